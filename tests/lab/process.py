"""The test's end of the agent's channel, and the processes started through it. Thread-safe."""

import itertools
import json
import marshal
import os
import signal
import socket
import threading
from contextlib import suppress
from typing import Any, Callable, Optional, TypeVar

from .agent import CANNOT_START, frame, read_frame
from .support import TIMEOUT, LabError

T = TypeVar("T")

POWER_LOST = -1000  # The status of a process whose machine went away.


class CommandFailed(AssertionError):
    def __init__(self, process: "Process") -> None:
        super().__init__(f"{process.name} exited {process.returncode}\n{process.output[-6000:]}")
        self.process = process


class Process:
    """A running or finished process. `returncode` is None, its exit status, or minus a signal."""

    def __init__(self, channel: "Channel", ident: int, name: str) -> None:
        self.name = name
        self.pid = 0  # As its machine sees it.
        self.returncode: Optional[int] = None
        self.raw = {1: bytearray(), 2: bytearray()}
        self._channel = channel
        self._ident = ident

    def __repr__(self) -> str:
        return f"<{self.name}: status {self.returncode}, output {self.output[-2000:]!r}>"

    @property
    def stdout(self) -> str:
        return os.fsdecode(bytes(self.raw[1]))

    @property
    def stderr(self) -> str:
        return os.fsdecode(bytes(self.raw[2]))

    @property
    def output(self) -> str:
        return self.stdout + self.stderr

    @property
    def running(self) -> bool:
        return self.returncode is None

    def json(self) -> Any:
        return json.loads(self.stdout)

    def send(self, data: bytes | str) -> None:
        if data:
            self._channel.send("input", self._ident, os.fsencode(data))

    def close_input(self) -> None:
        self._channel.send("input", self._ident, b"")

    def signal(self, number: int) -> None:
        """Signals its whole process group."""
        self._channel.send("signal", self._ident, int(number))

    def kill(self) -> None:
        self.signal(signal.SIGKILL)
        self.wait()

    def until(self, condition: Callable[[], T], what: str, timeout: float = TIMEOUT) -> T:
        """Waits until `condition`, which looks at this process, is true or the process ends."""
        with self._channel.changed:
            if not self._channel.changed.wait_for(lambda: condition() or not self.running, timeout):
                raise TimeoutError(f"waited {timeout:g} s for {what} of {self!r}")
            return condition()

    def wait(self, timeout: float = TIMEOUT) -> "Process":
        self.until(lambda: False, "the end", timeout)
        if self.returncode == CANNOT_START and self.stderr.startswith("lab agent:"):
            raise LabError(f"{self.name}: {self.stderr}")
        return self

    def wait_for_output(self, text: str, timeout: float = TIMEOUT) -> None:
        if not self.until(lambda: text in self.output, repr(text), timeout):
            raise CommandFailed(self)

    def check(self, status: int = 0) -> "Process":
        if self.wait().returncode != status:
            raise CommandFailed(self)
        return self


class Channel:
    def __init__(self, connection: socket.socket) -> None:
        self.changed = threading.Condition()
        self.open = True
        self._socket = connection
        self._sending = threading.Lock()
        self._idents = itertools.count(1)
        self._processes: dict[int, Process] = {}
        self._reader = threading.Thread(target=self._receive, daemon=True)
        self._reader.start()

    def send(self, *message: Any) -> None:
        with self._sending, suppress(OSError):  # The reader reports a lost machine.
            self._socket.sendall(frame(marshal.dumps(message)))

    def spawn(self, name: str, spec: dict[str, Any]) -> Process:
        with self.changed:
            if not self.open:
                raise LabError(f"cannot run {name}: the machine is off")
            ident = next(self._idents)
            process = self._processes[ident] = Process(self, ident, name)
        self.send("spawn", ident, spec)
        process.until(lambda: process.pid, "the start")
        return process

    def running(self) -> list[Process]:
        with self.changed:
            return list(self._processes.values())

    def close(self) -> None:
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._reader.join()
        self._socket.close()

    def _receive(self) -> None:
        with suppress(ConnectionError), self._socket.makefile("rb") as stream:
            while body := read_frame(stream):
                with self.changed:
                    self._handle(*marshal.loads(body))
                    self.changed.notify_all()
        with self.changed:
            self.open = False
            while self._processes:
                self._processes.popitem()[1].returncode = POWER_LOST
            self.changed.notify_all()

    def _handle(self, kind: str, ident: int, argument: Any) -> None:
        if (process := self._processes.get(ident)) is None:
            return  # Output from what a finished process left in the background.
        if kind == "started":
            process.pid = argument
        elif kind == "output":
            process.raw[argument[0]] += argument[1]
        else:
            process.returncode = argument
            del self._processes[ident]
