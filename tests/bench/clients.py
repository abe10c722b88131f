"""The file systems that are compared, each on a machine of its own with alice logged in."""

import abc
import itertools
from typing import Any

from lab import Lab, Laptop
from lab.colleague import mount_stock_client
from lab.guest import GuestLaptop
from lab.laptop import FuseLaptop
from lab.support import unpacked

LOCAL_DISK = "/disk/local"

_numbers = itertools.count()

# All commands descend from one process with a session keyring, which is where kAFS keeps tokens.
_SHELL = """
import ctypes, subprocess, time
KEYCTL, JOIN_SESSION_KEYRING = 250, 1
ctypes.CDLL(None).syscall(KEYCTL, JOIN_SESSION_KEYRING, None)

def shell(line):
    began = time.monotonic()
    done = subprocess.run(["sh", "-ec", line], stdin=subprocess.DEVNULL, capture_output=True)
    if done.returncode != 0:
        raise RuntimeError(f"{line} exited {done.returncode}: {done.stdout + done.stderr}")
    return time.monotonic() - began, done.stdout.decode()
"""


class Client(abc.ABC):
    name: str
    on_host = False
    has_offline_mode = False

    def __init__(self, lab: Lab) -> None:
        self.lab = lab
        self.machine = self._machine(f"client{next(_numbers)}")
        self.machine.user = "root"
        self.machine.power_on()
        self._python = self.machine.interpreter()
        self._python(_SHELL)
        self.machine.write("/run/keytab", lab.cell.keytabs["alice"])
        self.run(f"kinit -kt /run/keytab alice@{lab.cell.realm}")
        self._mount()

    def _machine(self, name: str) -> Laptop:
        if self.on_host:
            return FuseLaptop(self.lab, name)
        guest = GuestLaptop(self.lab, name, "6.1")
        guest.qemu.memory = "3G"
        # Without the lab's slow debugging options. kAFS needs IPv6 sockets, but no address.
        guest.qemu.kernel_options = "ipv6.disable=0 ipv6.disable_ipv6=1"
        return guest

    @abc.abstractmethod
    def _mount(self) -> None:
        """Makes the cell appear under /afs."""

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.machine.check_health()
        self.machine.power_cut()

    def timed(self, line: str) -> tuple[float, str]:
        """Runs a line of sh. Gives its time on the machine's own clock, and its output."""
        return self._python("shell(line)", timeout=3600, line=line)

    def run(self, line: str) -> str:
        return self.timed(line)[1]

    def work(self, *arguments: Any) -> float:
        """The seconds that an action of work.cc took."""
        return sum(map(float, self.run(" ".join(map(str, ["bench_work", *arguments]))).split()))

    def disconnect(self) -> None:
        raise NotImplementedError(f"{self.name} has no offline mode")

    def reconnect(self) -> float:
        """Replays, and gives the time that it took."""
        raise NotImplementedError(f"{self.name} has no offline mode")


class RoamFs(Client):
    name = "module"
    has_offline_mode = True
    frontend = "kmod"
    options: tuple[str, ...] = ()

    def _mount(self) -> None:
        self.machine.frontend = self.frontend
        self.start()

    def start(self, *options: str) -> None:
        self.machine.start(*self.options, *options)
        self.run("afs login")

    def disconnect(self) -> None:
        self.run("afs disconnect")

    def reconnect(self) -> float:
        return self.timed("afs reconnect")[0]

    def counters(self) -> dict[str, int]:
        """The module's, or none for FUSE."""
        lines = self.run("cat /proc/fs/roamfs/stats") if self.frontend == "kmod" else ""
        return {name: int(count) for name, count in map(str.split, lines.splitlines())}


class RoamFsFuse(RoamFs):
    name = "FUSE"
    frontend = "fuse"

    def _mount(self) -> None:
        self.run("modprobe fuse")
        super()._mount()


class RoamFsOnHost(RoamFs):
    name = "FUSE on the host"
    on_host = True
    frontend = "fuse"


class RoamFsOnHostInClear(RoamFsOnHost):
    """For the comparison with afsd.fuse, which has no token and so cannot encrypt."""

    options = ("--encrypt=false",)


class RoamFsInCrowd(RoamFsOnHost):
    """Fifty of these share the server's cores, and can keep it silent for seconds."""

    options = ("--server-timeout=60s",)


class OpenAfs(Client):
    name = "OpenAFS"
    has_offline_mode = True

    def _mount(self) -> None:
        self.run(f"""
            echo /afs:/disk/openafs:2000000 >/etc/openafs/cacheinfo
            mkdir /disk/openafs
            insmod {unpacked("linux-6.1")}/openafs.ko
            {unpacked("cell")}/sbin/afsd -dynroot -fakestat -files 20000 -stat 20000 >/dev/null 2>&1
            fs setcrypt on
            aklog""")

    def disconnect(self) -> None:
        self.run("fs discon offline")

    def reconnect(self) -> float:
        # By default it drops these edits, although no one else has touched the files.
        return self.timed("fs discon online -policy client")[0]


class Kafs(Client):
    name = "kAFS"

    def _mount(self) -> None:
        cell, tools = self.lab.cell, unpacked("kafs")
        self.run(f"""
            modprobe -a pcbc fcrypt
            modprobe kafs rootcell={cell.name}:{cell.server.address}
            LD_LIBRARY_PATH={tools}/usr/lib/x86_64-linux-gnu {tools}/usr/bin/aklog-kafs \\
                {cell.name} {cell.realm}
            mkdir -p {cell.path}
            mount -t afs %{cell.name}:root.cell. {cell.path}""")


class AfsdFuse(Client):
    name = "afsd.fuse"
    on_host = True

    def _mount(self) -> None:
        mount_stock_client(self.machine, self.lab.cell, self.lab.cell.path, fuse_options=["-s"])


IN_GUEST: list[type[Client]] = [RoamFs, RoamFsFuse, OpenAfs, Kafs]
ON_HOST: list[type[Client]] = [RoamFsOnHostInClear, AfsdFuse]
