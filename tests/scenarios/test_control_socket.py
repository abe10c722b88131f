"""Who may do what through the control socket, and what a rude client cannot do."""

import pytest

from lab.laptop import CONTROL_SOCKET
from lab.support import wait_until

# A client that knows the wire format alone. field() encodes one length-delimited field.
RAW_CLIENT = """
import socket, struct

def number(value):
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + number(value >> 7)

def field(tag, content):
    return number(tag << 3 | 2) + number(len(content)) + content

def ask(*fields):
    client = socket.socket(socket.AF_UNIX)
    client.connect(control)
    request = b"\\x08\\x01" + b"".join(fields)
    client.sendall(struct.pack(">I", len(request)) + request)
    return client

def all_replies(client):
    client.shutdown(socket.SHUT_WR)
    with client:
        return client.makefile("rb").read()
"""
LOGOUT, WATCH, EXPORT, INSPECT, RESOLVE = 12, 24, 33, 41, 42


def raw_client(laptop, user):
    client = laptop.interpreter(user=user, cwd="/")
    client(RAW_CLIENT, control=CONTROL_SOCKET)
    return client


@pytest.mark.only("fuse")
def test_only_root_and_the_group_change_the_mode(laptop):
    for command in ["disconnect"], ["reconnect", "--write-back"], ["cache", "--size", "1G"]:
        assert "the group roamfs" in laptop.afs(*command, user="bob", status=1).stderr
    assert laptop.afs_json("status", user="bob")["mode"] == "connected"
    assert laptop.afs_json("disconnect", "--fetch-only", user="root")["mode"] == "fetch-only"
    assert laptop.afs_json("reconnect", "--write-back")["mode"] == "write-back"


@pytest.mark.only("fuse")
def test_a_user_sees_and_touches_only_their_own_work(laptop, colleague, volume):
    volume.grant("bob", "write")
    laptop.login("bob")
    colleague.write("secret-plan", "1")
    for user in "alice", "bob":
        laptop.tree(user=user)
    laptop.afs("disconnect")
    laptop.write("secret-plan", "secret words")
    laptop.write("bobs", "b", "bob")
    colleague.write("secret-plan", "2")

    def nothing_shows():
        for command in "log", "diff", "status", "conflicts", "ready", "stale", "sync":
            shown = laptop.afs(command, "--json", user="bob", status=None)
            assert "secret" not in shown.output and "error" not in shown.json()
        assert "secret" not in laptop.afs("export", "-", user="bob").stdout

    assert "secret-plan" in laptop.afs("log", user="root").stdout
    assert "only root" in laptop.afs("export", "--user", "alice", "-", user="bob", status=1).stderr
    laptop.afs("revert", laptop.path("secret-plan"), user="bob", status=None)
    nothing_shows()
    assert colleague.tree() == {"secret-plan": b"2", "bobs": b"b"}
    assert laptop.afs_json("status", user="bob")["pending"]["of_others"] > 0

    (conflict,) = laptop.afs_json("reconnect", status=3)["conflicts"]
    nothing_shows()
    with raw_client(laptop, "bob") as bob:
        for command in INSPECT, RESOLVE:
            assert b"settled already" in bob(
                r"all_replies(ask(field(command, field(1, key) + b'\x10\x02')))",
                command=command, key=conflict["key"].encode())
    assert colleague.read("secret-plan.ren") == "secret words"
    assert laptop.afs_json("conflicts", user="root")["conflicts"] == [conflict]


@pytest.mark.only("fuse")
def test_rude_clients_hold_up_no_one(laptop, colleague):
    laptop.listdir()
    laptop.afs("disconnect")
    laptop.write("big", bytes(4 << 20))
    with raw_client(laptop, "alice") as deaf, raw_client(laptop, "bob") as greedy:
        deaf("stuck = ask(field(command, b'')); stuck.recv(100000, socket.MSG_WAITALL); None",
             command=EXPORT)
        greedy("idle = [ask(field(command, b'')) for _ in range(32)]", command=WATCH)
        assert "too many" in laptop.afs("status", user="bob", status=1).stderr
        laptop.write("small", "s")
        laptop.afs("reconnect")
        assert colleague.listdir() == ["big", "small"]
        laptop.stop()


@pytest.mark.only("fuse")
def test_odd_requests_get_an_answer(laptop, volume):
    laptop.write("file", "text")
    below = volume.path.removeprefix("/afs/").encode()
    with raw_client(laptop, "alice") as client:
        assert client(r"""
            bodies = [b"", b"\x08\x01", b"\x08" + number(2**64 - 1), field(1, b"\xff\0" * 300),
                      field(1, field(1, b"x")) + b"\x10\x63"]
            paths = [b"", below, below + b"/file/x", below + b"/" + b"n" * 300]
            all(all_replies(ask(field(2, path), field(command, body)))
                for command in range(10, 72) if command != logout
                for body in bodies for path in paths)
            """, below=below, logout=LOGOUT)
        assert b"too old" in client("all_replies(ask(field(999, b'')))")
    wait_until(lambda: laptop.afs("status", status=None).returncode == 0, "a free connection")
    assert laptop.read("file") == "text"


@pytest.mark.long
@pytest.mark.only("kmod")
def test_a_pag_has_its_own_tokens(laptop):
    laptop.write("file", "text")
    inside = laptop.run(["pagsh.openafs", "-ec", """
        afs tokens --json
        if cat "$0" 2>/dev/null; then exit 1; fi
        afs login >/dev/null; cat "$0"; afs logout >/dev/null
        """, laptop.path("file")], cwd="/")
    assert inside.stdout == '{"tokens":[]}\ntext'
    assert laptop.afs_json("tokens")["tokens"][0]["state"] == "valid"
