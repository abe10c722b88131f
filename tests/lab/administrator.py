"""ACLs and mount points, set with the cell's own key through OpenAFS's Rx library.

`fs` would do this, but it needs a kernel client. This file runs in an interpreter on a server.
"""

import ctypes
import os
import socket
import struct
from ctypes import byref, c_char_p, c_int, c_uint, c_ushort, c_void_p
from typing import Any

Fid = tuple[int, int, int]

FETCH_DATA, FETCH_ACL, STORE_ACL, SYMLINK = 130, 131, 134, 139
WHO_ARE_YOU, TELL_ME_ABOUT_YOURSELF = 212, 65538
UNKNOWN_OPCODE = -455
SET_MODE = 8

library = ctypes.CDLL("libafsauthent.so.2")


def function(name: str, result: Any, *arguments: Any) -> Any:
    return ctypes.CFUNCTYPE(result, *arguments)((name, library))


Handler = ctypes.CFUNCTYPE(c_int, c_void_p)
new_call = function("rx_NewCall", c_void_p, c_void_p)
end_call = function("rx_EndCall", c_int, c_void_p, c_int)
read = function("rx_ReadProc", c_int, c_void_p, c_char_p, c_int)
write = function("rx_WriteProc", c_int, c_void_p, c_char_p, c_int)


def receive(call: int, size: int) -> bytes:
    buffer = ctypes.create_string_buffer(size)
    length = read(call, buffer, size)
    return buffer.raw[:length]


@Handler
def answer_callback(call: int) -> int:
    """Caches nothing, so every break is done; claims no UUID."""
    opcode = int.from_bytes(receive(call, 4), "big")
    return UNKNOWN_OPCODE if opcode in (WHO_ARE_YOU, TELL_ME_ABOUT_YOURSELF) else 0


def opaque(data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + data + bytes(-len(data) % 4)


def unpack_opaque(reply: bytes) -> bytes:
    return reply[4:4 + int.from_bytes(reply[:4], "big")]


class Administrator:
    def __init__(self) -> None:
        library.rx_Init(0)
        self._anonymous = c_void_p(function("rxnull_NewServerSecurityObject", c_void_p)())
        function("rx_NewService", c_void_p, c_ushort, c_ushort, c_char_p, c_void_p, c_int, Handler)(
            0, 1, b"callbacks", byref(self._anonymous), 1, answer_callback)
        library.rx_StartServer(0)
        keys = function("afsconf_Open", c_void_p, c_char_p)(b"/etc/openafs/server")
        self._security, self._index = c_void_p(), c_int()
        library.afsconf_ClientAuth(c_void_p(keys), byref(self._security), byref(self._index))
        self._connections: dict[str, int] = {}

    def _call(self, server: str, opcode: int, fid: Fid, arguments: bytes = b"") -> bytes:
        if server not in self._connections:
            connect = function("rx_NewConnection", c_void_p, c_uint, c_ushort, c_ushort, c_void_p,
                               c_int)
            self._connections[server] = connect(
                struct.unpack("=I", socket.inet_aton(server))[0], socket.htons(7000), 1,
                self._security, self._index)
        call = new_call(self._connections[server])
        request = struct.pack(">4I", opcode, *fid) + arguments
        write(call, request, len(request))
        reply = b""
        while piece := receive(call, 1 << 16):
            reply += piece
        if code := end_call(call, 0):
            raise RuntimeError(f"RPC {opcode} on {fid} at {server} failed with code {code}")
        return reply

    def fid(self, server: str, volume: int, path: str) -> Fid:
        fid = (volume, 1, 1)
        for name in filter(None, os.fsencode(path).split(b"/")):
            whole = struct.pack(">2I", 0, 1 << 21)
            pages = unpack_opaque(self._call(server, FETCH_DATA, fid, whole))
            entries = {}
            for slot in struct.unpack_from(">128H", pages, 160):
                while slot:
                    start = slot * 32
                    slot, vnode, unique = struct.unpack_from(">HII", pages, start + 2)
                    entries[pages[start + 12:pages.index(0, start + 12)]] = (volume, vnode, unique)
            if name not in entries:
                raise FileNotFoundError(2, "not on the server", path)
            fid = entries[name]
        return fid

    def acl(self, server: str, volume: int, path: str) -> str:
        reply = self._call(server, FETCH_ACL, self.fid(server, volume, path))
        return unpack_opaque(reply).rstrip(b"\0").decode()

    def set_acl(self, server: str, volume: int, path: str, text: str) -> None:
        self._call(server, STORE_ACL, self.fid(server, volume, path), opaque(text.encode() + b"\0"))

    def symlinks(self, server: str, volume: int, path: str, targets: dict[str, str],
                 mode: int) -> None:
        directory = self.fid(server, volume, path)
        status = struct.pack(">6I", SET_MODE, 0, 0, 0, mode, 0)
        for name, target in targets.items():
            self._call(server, SYMLINK, directory,
                       opaque(os.fsencode(name)) + opaque(os.fsencode(target)) + status)
