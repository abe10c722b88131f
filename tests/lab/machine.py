"""What every machine in the lab can do: run commands and Python, and use files, as any user."""

import os
import pickle
import shlex
import signal
import textwrap
from typing import Any, Optional, Sequence

from .agent import frame, take_frame
from .process import Channel, Process
from .support import TIMEOUT, USERS, LabError

Command = str | Sequence[Any]  # A line for sh, or an argument list.
Name = str | bytes

PATH = "/opt/roamfs/bin:/usr/sbin:/usr/bin:/sbin:/bin:/usr/lib/openafs"

_TREE = """
def walk(folder, prefix):
    for name in os.listdir(folder):
        full = os.path.join(folder, name)
        status = os.lstat(full)
        kind = status.st_mode >> 12
        if kind == 0o12:
            yield prefix + name, "-> " + os.readlink(full)
        elif kind == 0o04:
            yield prefix + name, None
            yield from walk(full, prefix + name + "/")
        else:
            with open(full, "rb") as file:
                data = file.read()
            if digest:
                data = b"%d bytes, CRC %08x" % (len(data), __import__("zlib").crc32(data))
            if metadata:
                data = (data, oct(status.st_mode & 0o777), int(status.st_mtime))
            yield prefix + name, data
dict(walk(os.fsdecode(path), ""))
"""


class Interpreter:
    """A Python process on a machine. Variables and open files last from one call to the next."""

    def __init__(self, process: Process) -> None:
        self.process = process

    def __call__(self, code: str, timeout: float = TIMEOUT, **variables: Any) -> Any:
        """Runs `code` and gives the value of its last expression, or raises what it raised."""
        self.begin(code, **variables)
        return self.result(timeout)

    def begin(self, code: str, **variables: Any) -> None:
        """Starts `code` without waiting. Follow it with result()."""
        self.process.send(frame(pickle.dumps((textwrap.dedent(code), variables))))

    def result(self, timeout: float = TIMEOUT) -> Any:
        replies: list[bytes] = []

        def answered() -> bool:
            if not replies and (reply := take_frame(self.process.raw[1])):
                replies.append(reply)
            return bool(replies)

        if not self.process.until(answered, "the answer", timeout):
            raise LabError(f"the interpreter ended: {self.process!r}")
        value, error, line = pickle.loads(replies[0])
        if error is not None:
            error.add_note(f"at line {line} of the snippet, in {self.process.name}")
            raise error
        return value

    def close(self) -> None:
        self.process.close_input()
        self.process.wait()

    def __enter__(self) -> "Interpreter":
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()


class Machine:
    """Commands run as `self.user` in `self.cwd`, and relative names start there too."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.user = "root"
        self.cwd = "/"
        self.channel: Optional[Channel] = None

    @property
    def on(self) -> bool:
        return self.channel is not None and self.channel.open

    def spawn(self, command: Command, *, user: Optional[str] = None, cwd: Optional[str] = None,
              env: Optional[dict[str, str]] = None) -> Process:
        """Starts `command` in the background. Root starts in / unless it is the default user."""
        if self.channel is None:
            raise LabError(f"{self.name} is off")
        user = user or self.user
        if isinstance(command, str):
            text, argv = command, ["sh", "-ec", command]
        else:
            argv = [os.fsdecode(word) if isinstance(word, bytes) else str(word) for word in command]
            text = shlex.join(argv) or "python"
        environment = {"PATH": PATH, "HOME": f"/home/{user}", "USER": user, "LANG": "C.UTF-8"}
        environment.update({name: value for name, value in os.environ.items()
                            if name.endswith("SAN_OPTIONS")}, **(env or {}))
        return self.channel.spawn(f"{user}@{self.name}: {text}", {
            "argv": argv, "uid": USERS[user].uid, "groups": USERS[user].groups, "env": environment,
            "cwd": self.path(cwd or ("/" if user == "root" != self.user else self.cwd))})

    def run(self, command: Command, *, check: bool = True, input: bytes | str = b"",
            timeout: float = TIMEOUT, **how: Any) -> Process:
        """Runs `command` to its end. With `check`, any status but 0 raises CommandFailed."""
        process = self.spawn(command, **how)
        process.send(input)
        process.close_input()
        try:
            process.wait(timeout)
        finally:
            if process.running:
                process.signal(signal.SIGKILL)
        self._settle()
        return process.check() if check else process

    def interpreter(self, **how: Any) -> Interpreter:
        return Interpreter(self.spawn([], **how))

    def python(self, code: str, *, user: Optional[str] = None, cwd: Optional[str] = None,
               **variables: Any) -> Any:
        """Runs one snippet in a new Interpreter. `os` and `errno` are already imported."""
        with self.interpreter(user=user, cwd=cwd) as interpreter:
            value = interpreter(code, **variables)
        self._settle()
        return value

    def _settle(self) -> None:
        """Waits for whatever a finished command may have left under way."""

    def path(self, name: Name) -> str:
        return os.path.join(self.cwd, os.fsdecode(name))

    def _on_file(self, code: str, name: Name, user: Optional[str], **variables: Any) -> Any:
        return self.python(code, user=user, cwd="/", path=self.path(name), **variables)

    def read_bytes(self, name: Name, user: Optional[str] = None) -> bytes:
        return self._on_file("with open(path, 'rb') as f: data = f.read()\ndata", name, user)

    def read(self, name: Name, user: Optional[str] = None) -> str:
        return os.fsdecode(self.read_bytes(name, user))

    def write(self, name: Name, data: bytes | str, user: Optional[str] = None) -> None:
        self._on_file("with open(path, 'wb') as f: f.write(data)", name, user,
                      data=os.fsencode(data))

    def write_tree(self, files: dict[str, Any], user: Optional[str] = None) -> None:
        """Writes each file, making the directories above it."""
        self.python("""
            for path, data in files.items():
                os.makedirs(os.path.dirname(path), exist_ok=True)
                with open(path, "wb") as file:
                    file.write(os.fsencode(data))
            """, user=user, cwd="/", files={self.path(name): files[name] for name in files})

    def listdir(self, name: Name = ".", user: Optional[str] = None) -> list[str]:
        return self._on_file("sorted(os.listdir(path))", name, user)

    def stat(self, name: Name, user: Optional[str] = None) -> os.stat_result:
        """As lstat."""
        return self._on_file("os.lstat(path)", name, user)

    def exists(self, name: Name, user: Optional[str] = None) -> bool:
        """False on ENOENT alone: any other error is raised."""
        try:
            self.stat(name, user)
        except FileNotFoundError:
            return False
        return True

    def tree(self, name: Name = ".", user: Optional[str] = None, *, digest: bool = False,
             metadata: bool = False) -> dict[str, Any]:
        """Everything below `name`: a file's bytes, "-> target", or None for a directory.

        `digest` gives a checksum for the bytes. `metadata` makes a file (bytes, mode, mtime).
        """
        return self._on_file(_TREE, name, user, digest=digest, metadata=metadata)

    def mounts(self) -> dict[str, str]:
        """File system types by mount point."""
        lines = self.read("/proc/mounts", "root").splitlines()
        return {fields[1]: fields[2] for fields in map(str.split, lines)}
