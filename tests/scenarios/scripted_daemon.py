"""A daemon for roamfs.ko that a test steers message by message. Its source runs in the guest.

Left alone it serves a root that holds "file", "dir" and "link". It is written from
Documentation/netlink.md and shares no code with venusd, so it also pins the ABI.
"""

import _socket
import _thread
import ctypes
import os
import select
import struct
from typing import Any, Callable, Optional

ATTACH, REQUEST, REPLY, REVOKE = range(1, 5)
ATTRIBUTES = {name: number for number, name in enumerate(
    "abi cache held request name data error lease node dir to_dir replaced window listing usage"
    .split(), 1)}
OPERATIONS = """none lookup getattr setattr list readlink statfs create mkdir symlink link remove
    rmdir rename open widen flush release lock pioctl ping used forget unmounted""".split()
ENDLESS = 2**63 - 1
HOUR = 3600_000
ROOT, FILE, DIR, LINK = 1, 2, 3, 4
NAMES = {b"file": FILE, b"dir": DIR, b"link": LINK}
MODES = {ROOT: 0o40755, FILE: 0o100644, DIR: 0o40755, LINK: 0o120755}


def u32(value: int) -> bytes:
    return struct.pack("I", value)


def node(ident: int, mode: Optional[int] = None, size: int = 5, container: int = 7, may: int = 15,
         lease: int = HOUR) -> bytes:
    return struct.pack("QQqQ8I", ident, size, 0, container, MODES[ident] if mode is None else mode,
                       1, 0, 0, may, 0, lease, 0)


def window(fd: int, begin: int = 0, read_end: int = ENDLESS, write_end: int = ENDLESS) -> bytes:
    return struct.pack("iIqqq", fd, 1, begin, read_end, write_end)


def dirent(name: bytes, ident: int = FILE, size: Optional[int] = None) -> bytes:
    room = (16 + len(name) + 7) // 8 * 8
    head = struct.pack("QHBBI", ident, room if size is None else size, 0, len(name), 0)
    return (head + name).ljust(room, b"\0")


def memfd(data: bytes) -> int:
    fd = os.memfd_create("test")
    os.write(fd, data)
    return fd


def parse(message: bytes) -> list[tuple[int, bytes]]:
    found, at = [], 20
    while at < len(message):
        length, kind = struct.unpack_from("HH", message, at)
        found.append((kind, message[at + 4:at + length]))
        at += (length + 3) // 4 * 4
    return found


class Request:
    def __init__(self, message: bytes) -> None:
        attributes = dict(parse(message))
        self.raw = attributes[ATTRIBUTES["request"]]
        self.name = attributes.get(ATTRIBUTES["name"], b"")
        self.data = attributes.get(ATTRIBUTES["data"], b"")
        (self.unique, op, self.flags, self.uid, self.pag, self.pid, self.mode, self.id, self.other,
         self.container, self.offset, self.length) = struct.unpack_from("Q6I5Q", self.raw)
        self.op = OPERATIONS[op]


class Program:
    """A call in a thread of its own. `outcome` is its value, or the name of its errno."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self.ended, self._end = os.pipe()
        _thread.start_new_thread(self._run, (function, arguments))

    def _run(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        try:
            self.outcome = function(*arguments)
        except OSError as error:
            self.outcome = errno_name(error.errno)
        finally:
            os.close(self._end)


def errno_name(code: int) -> str:
    return __import__("errno").errorcode[code]


class Daemon:
    """Messages go through one socket; each of ours is answered with its errno's name, or None."""

    def __init__(self) -> None:
        self.socket = _socket.socket(_socket.AF_NETLINK, _socket.SOCK_RAW, 16)
        self.socket.bind((0, 0))
        self.socket.settimeout(120)
        self.waiting: list[bytes] = []
        self.seen: list[str] = []
        self.container = memfd(b"hello")
        self._send(0x10, 3, [(2, b"roamfs\0")])
        self.family = struct.unpack("H", dict(parse(self.waiting.pop()))[1])[0]

    def _send(self, family: int, command: int, attributes: list[tuple[int, bytes]]) -> Any:
        body = struct.pack("BBH", command, 1, 0)
        for kind, value in attributes:
            body += struct.pack("HH", len(value) + 4, kind) + value + b"\0" * (-len(value) % 4)
        self.socket.send(struct.pack("IHHII", len(body) + 16, family, 5, 0, 0) + body)
        while struct.unpack_from("H", message := self.socket.recv(65536), 4)[0] != 2:
            self.waiting.append(message)
        code = -struct.unpack_from("i", message, 16)[0]
        return errno_name(code) if code else None

    def send(self, command: int, **attributes: bytes) -> Any:
        return self._send(self.family, command,
                          [(ATTRIBUTES.get(name, 99), value) for name, value in attributes.items()])

    def attach(self, abi: int = 1, cache: int = 42) -> Any:
        refusal = self.send(ATTACH, abi=u32(abi), cache=struct.pack("Q", cache))
        if not refusal:
            self.held = [struct.unpack("Q", value)[0] for _, value in parse(self.waiting.pop(0))]
        return refusal

    def mount(self, folder: str, cache: int = 42) -> Any:
        libc = ctypes.CDLL(None, use_errno=True)
        if libc.mount(b"roamfs", folder.encode(), b"roamfs", 0, b"cache=%d" % cache):
            return errno_name(ctypes.get_errno())
        return None

    def reply(self, request: Request, **results: bytes) -> Any:
        return self.send(REPLY, request=request.raw, **results)

    def revoke(self, *ids: int) -> Any:
        return self.send(REVOKE, **({"data": struct.pack(f"{len(ids)}Q", *ids)} if ids else {}))

    def usual(self, request: Request) -> dict[str, bytes]:
        if request.op == "lookup":
            found = NAMES.get(request.name) if request.id == ROOT else None
            return {"lease": u32(HOUR), **({"node": node(found)} if found else {})}
        if request.op == "open":
            return {"node": node(request.id), "window": window(self.container)}
        if request.op == "list":
            return {"node": node(request.id), "listing": u32(memfd(b"".join(map(dirent, NAMES))))}
        if request.op == "readlink":
            return {"data": b"file"}
        if request.op in ("getattr", "setattr", "flush", "release"):
            return {"node": node(request.id)}
        return {}

    def _next(self) -> Request:
        request = Request(self.waiting.pop(0) if self.waiting else self.socket.recv(65536))
        if request.op != "used":
            self.seen.append(request.op)
        return request

    def _serve(self, request: Request) -> None:
        if request.unique or request.op == "ping":
            refusal = self.reply(request, **self.usual(request))
            assert not refusal, (request.op, refusal)

    def expect(self, op: str) -> Request:
        """Serves as usual until `op` is asked, and leaves that request unanswered."""
        while (request := self._next()).op != op:
            self._serve(request)
        return request

    def finish(self, program: Program) -> Any:
        """Serves as usual until `program` ends, and gives its outcome."""
        while self.waiting or program.ended not in select.select(
                [program.ended, self.socket], [], [])[0]:
            self._serve(self._next())
        os.close(program.ended)
        return program.outcome

    def run(self, function: Callable[..., Any], *arguments: Any) -> tuple[Any, list[str]]:
        """The outcome of a call, and the requests that it caused."""
        self.seen = []
        return self.finish(Program(function, *arguments)), self.seen
