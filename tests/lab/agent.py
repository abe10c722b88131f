"""Process 1 of every lab machine, in a namespace or in a guest. It starts processes for the test.

Frames on the channel are a 4-byte length and a marshalled tuple.
  In:  ("spawn", id, spec), ("input", id, bytes; empty closes), ("signal", id, number)
  Out: ("started", id, pid), ("output", id, (fd, bytes)), ("exit", id, status)

It ends when the channel does, and its PID namespace ends with it: that is the lab's clean-up. It
has one thread so that it can fork, which gives Python snippets an interpreter that is already warm.
"""

import ast
import marshal
import os
import pickle
import select
import signal
import sys
from typing import Any, BinaryIO, NoReturn, Optional

CANNOT_START = 125


def frame(body: bytes) -> bytes:
    return len(body).to_bytes(4, "big") + body


def read_frame(stream: BinaryIO) -> Optional[bytes]:
    header = stream.read(4)
    size = int.from_bytes(header, "big")
    body = stream.read(size)
    return body if len(header) == 4 and len(body) == size else None


def take_frame(buffer: bytearray) -> Optional[bytes]:
    end = 4 + int.from_bytes(buffer[:4], "big")
    if len(buffer) < end:
        return None
    body = bytes(buffer[4:end])
    del buffer[:end]
    return body


def evaluate(code: str, scope: dict[str, Any]) -> Any:
    """Runs `code`; its value is that of its last statement, if that is an expression."""
    tree = ast.parse(code, "<snippet>")
    last = tree.body.pop() if tree.body and isinstance(tree.body[-1], ast.Expr) else None
    exec(compile(tree, "<snippet>", "exec"), scope)
    if not isinstance(last, ast.Expr):
        return None
    return eval(compile(ast.Expression(last.value), "<snippet>", "eval"), scope)


def interpret() -> None:
    """Answers each (code, variables) on standard input with (value, exception, line)."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    scope: dict[str, Any] = {"os": os, "errno": __import__("errno")}
    while request := read_frame(requests):
        code, variables = pickle.loads(request)
        scope.update(variables)
        try:
            reply = pickle.dumps((evaluate(code, scope), None, 0))
        except Exception as error:
            line, trace = 0, error.__traceback__
            while trace:
                if trace.tb_frame.f_code.co_filename == "<snippet>":
                    line = trace.tb_lineno
                trace = trace.tb_next
            reply = pickle.dumps((None, error, line))
        sys.stdout.flush()
        replies.write(frame(reply))
        replies.flush()


def become(spec: dict[str, Any], standard_fds: tuple[int, int, int]) -> NoReturn:
    try:
        signal.set_wakeup_fd(-1)
        for number in (signal.SIGCHLD, signal.SIGPIPE, signal.SIGXFSZ, signal.SIGINT):
            signal.signal(number, signal.SIG_DFL)
        os.setsid()
        for target, fd in enumerate(standard_fds):
            os.dup2(fd, target)
        os.closerange(3, 4096)
        os.setgroups(spec["groups"])
        os.setgid(spec["uid"])
        os.setuid(spec["uid"])
        os.chdir(spec["cwd"])
        if spec["argv"]:
            os.execvpe(spec["argv"][0], spec["argv"], spec["env"])
        os.environ.update(spec["env"])
        signal.signal(signal.SIGPIPE, signal.SIG_IGN)
        interpret()
        os._exit(0)
    except BaseException as error:
        os.write(2, f"lab agent: cannot start: {error}\n".encode(errors="replace"))
        os._exit(CANNOT_START)


class Agent:
    def __init__(self, channel: int) -> None:
        self.channel = channel
        self.received = bytearray()
        self.pids: dict[int, int] = {}  # By id, while they run.
        self.outputs: dict[int, tuple[int, int]] = {}  # Pipe: (id, the child's fd).
        self.inputs: dict[int, int] = {}  # Id: pipe.
        self.unwritten: dict[int, list[memoryview]] = {}  # By id; an empty piece closes the pipe.

    def send(self, *message: Any) -> None:
        data = memoryview(frame(marshal.dumps(message)))
        while data:
            data = data[os.write(self.channel, data):]

    def spawn(self, ident: int, spec: dict[str, Any]) -> None:
        stdin, stdout, stderr = os.pipe(), os.pipe(), os.pipe()
        theirs = (stdin[0], stdout[1], stderr[1])
        pid = os.fork()
        if pid == 0:
            become(spec, theirs)
        for fd in theirs:
            os.close(fd)
        for fd in (stdin[1], stdout[0], stderr[0]):
            os.set_blocking(fd, False)
        self.pids[ident] = pid
        self.inputs[ident] = stdin[1]
        self.outputs.update({stdout[0]: (ident, 1), stderr[0]: (ident, 2)})
        self.send("started", ident, pid)

    def handle(self, kind: str, ident: int, argument: Any) -> None:
        if kind == "spawn":
            self.spawn(ident, argument)
        elif kind == "input" and ident in self.inputs:
            self.unwritten.setdefault(ident, []).append(memoryview(argument))
        elif kind == "signal" and ident in self.pids:
            try:
                os.killpg(self.pids[ident], argument)
            except ProcessLookupError:  # It has not made its session yet.
                os.kill(self.pids[ident], argument)

    def close_input(self, ident: int) -> None:
        self.unwritten.pop(ident, None)
        if ident in self.inputs:
            os.close(self.inputs.pop(ident))

    def feed(self, ident: int) -> None:
        pieces = self.unwritten[ident]
        if not pieces[0]:
            return self.close_input(ident)
        try:
            pieces[0] = pieces[0][os.write(self.inputs[ident], pieces[0]):]
        except BrokenPipeError:
            return self.close_input(ident)
        if not pieces[0]:
            del pieces[0]
        if not pieces:
            del self.unwritten[ident]

    def forward(self, pipe: int) -> None:
        try:
            data = os.read(pipe, 1 << 20)  # More than a pipe holds.
        except BlockingIOError:
            return
        ident, fd = self.outputs[pipe]
        if data:
            self.send("output", ident, (fd, data))
        else:
            del self.outputs[pipe]
            os.close(pipe)

    def reap(self) -> None:
        while True:
            try:
                pid, status = os.waitpid(-1, os.WNOHANG)
            except ChildProcessError:
                return
            if pid == 0:
                return
            for ident in [ident for ident, known in self.pids.items() if known == pid]:
                for pipe in [pipe for pipe, owner in self.outputs.items() if owner[0] == ident]:
                    self.forward(pipe)
                del self.pids[ident]
                self.close_input(ident)
                self.send("exit", ident, os.waitstatus_to_exitcode(status))

    def serve(self) -> None:
        woken, wake = os.pipe2(os.O_NONBLOCK)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        signal.set_wakeup_fd(wake, warn_on_full_buffer=False)
        while True:
            waiting = {self.inputs[ident]: ident for ident in self.unwritten}
            readable, writable, _ = select.select([self.channel, woken, *self.outputs], waiting, [])
            for pipe in writable:
                self.feed(waiting[pipe])
            for pipe in self.outputs.keys() & readable:
                self.forward(pipe)
            if woken in readable:
                os.read(woken, 4096)
                self.reap()
            if self.channel in readable:
                data = os.read(self.channel, 1 << 16)
                if not data:
                    return
                self.received += data
                while body := take_frame(self.received):
                    self.handle(*marshal.loads(body))


if __name__ == "__main__":
    os.umask(0o022)
    try:
        Agent(os.open(sys.argv[1], os.O_RDWR) if len(sys.argv) > 1 else 0).serve()
    except ConnectionError:
        pass
