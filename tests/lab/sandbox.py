"""Machines that are namespaces on the host, and the scratch folder that they share."""

import os
import socket
import subprocess
import tempfile
from pathlib import Path
from typing import Sequence

from .machine import PATH, Machine
from .process import Channel
from .support import BUILD, CACHE, HERE, SOURCE, LabError, unpacked


class Scratch:
    """A folder that is removed once this process and every sandbox have ended, however they end."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="roamfs-lab-"))
        self.path.chmod(0o711)
        released, self.lease = os.pipe()
        self._janitor = subprocess.Popen(["sh", "-c", 'read -r _; rm -rf "$0"', self.path],
                                         stdin=released, start_new_session=True)
        os.close(released)

    def folder(self, name: str) -> Path:
        (self.path / name).mkdir(parents=True, exist_ok=True)
        return self.path / name

    def close(self) -> None:
        os.close(self.lease)
        self._janitor.wait()


class Sandbox:
    """Network, mount, UTS, IPC and PID namespaces whose first process is `machine`'s agent.

    Only /disk, the scratch folder, the source and build trees and `shared` are the host's own.
    """

    def __init__(self, machine: Machine, scratch: Scratch, shared: Sequence[Path] = ()) -> None:
        BUILD.mkdir(exist_ok=True)
        ours, theirs = socket.socketpair()
        with theirs:
            self._holder = subprocess.Popen(
                ["unshare", "--net", "--mount", "--uts", "--ipc", "--pid", "--fork", "--kill-child",
                 HERE / "sandbox.sh", machine.name, scratch.folder(f"{machine.name}/root"),
                 unpacked("cell"), BUILD, scratch.folder(f"{machine.name}/disk"),
                 *shared, SOURCE, BUILD, CACHE, scratch.path],
                stdin=theirs, stdout=subprocess.DEVNULL, pass_fds=[scratch.lease],
                env={"PATH": PATH, "LANG": "C.UTF-8"}, start_new_session=True)
        self.pid = self._holder.pid
        self._channel = machine.channel = Channel(ours)
        try:
            machine.python("", user="root", cwd="/")
        except LabError as error:
            raise LabError(f"cannot make the namespaces of {machine.name}: the lab needs root, "
                           "overlayfs and veth") from error

    def enter(self, cwd: str) -> list[str]:
        """The prefix that runs a command inside, on the caller's own terminal."""
        return ["nsenter", f"--target={self.pid}", "--net", "--mount", "--uts", "--ipc",
                f"--pid=/proc/{self.pid}/ns/pid_for_children", f"--wdns={cwd}"]

    def close(self) -> None:
        """Ends every process inside at once, as a power cut would."""
        self._channel.close()
        self._holder.wait()
