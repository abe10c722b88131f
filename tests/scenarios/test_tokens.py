"""Tokens, and what they are used for: encryption, access lists and quotas."""

import errno

import pytest

from lab.support import USERS, wait_until

pytestmark = pytest.mark.long_in_guest


def token(laptop):
    [only] = laptop.afs_json("tokens")["tokens"]
    return only


def test_a_token_has_the_name_and_id_that_the_cell_gives(laptop, cell):
    assert token(laptop) | {"expires": 0} == {
        "cell": cell.name, "user": "alice", "afs_id": USERS["alice"].afs_id, "state": "valid",
        "expires": 0}
    with cell.server.audit(laptop) as served:
        laptop.write("note", "")
    assert {call.user for call in served if call.is_change} == {"alice"}


def test_a_token_outlives_the_daemon_but_not_a_reboot(laptop, colleague):
    laptop.restart(kill=True)
    laptop.write("note", "sent")
    assert colleague.read("note") == "sent"
    assert laptop.run("find /run/roamfs/tokens -perm /077", user="root").stdout == ""
    laptop.reboot()
    laptop.cwd = "/"
    assert token(laptop)["state"] == "missing"


def test_an_expired_token_is_reported_and_work_is_never_sent_anonymously(laptop, colleague, cell,
                                                                         volume):
    volume.grant("system:anyuser", "all")
    laptop.write("note", "old")
    laptop.login(lifetime="8s")
    laptop.afs("disconnect")
    laptop.write("note", "new")
    wait_until(lambda: token(laptop)["state"] == "expired", "the token to expire")
    assert laptop.read("note") == "new"
    with cell.server.audit(laptop) as served:
        assert "afs login" in laptop.afs("reconnect", status=1).output
    assert [call for call in served if call.is_change] == []
    assert colleague.read("note") == "old"

    with cell.server.audit(laptop) as served:
        laptop.login()
        wait_until(lambda: laptop.afs_json("status")["pending"]["changes"] == 0, "replay")
    assert {call.user for call in served if call.is_change} == {"alice"}
    assert colleague.tree() == {"note": b"new"}


def test_logging_in_works_while_disconnected(laptop, colleague):
    laptop.listdir()
    laptop.afs("disconnect")
    laptop.write("note", "new")
    laptop.afs("logout")
    laptop.login()
    assert laptop.afs_json("status")["mode"] == "disconnected"
    assert colleague.tree() == {}
    laptop.afs("reconnect")
    assert colleague.tree() == {"note": b"new"}


@pytest.mark.parametrize("encrypt", [True, False], ids=["by-default", "turned-off"])
def test_file_data_is_encrypted_on_the_wire(laptop, cell, encrypt):
    if not encrypt:
        laptop.restart("--encrypt", "false")
    with cell.server.interpreter() as server:
        server("""
            import socket
            tap = socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_UDP)
            tap.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
            tap.setblocking(False)""")
        laptop.write("note", "a secret " * 400)
        arrived = server("""
            packets = []
            try:
                while True:
                    packets.append(tap.recv(65536))
            except BlockingIOError:
                pass
            b"".join(packets)""")
    assert len(arrived) > 3600
    assert (b"a secret" not in arrived) == encrypt


def test_an_access_list_is_read_changed_and_obeyed_at_once(laptop, volume):
    laptop.write("note", "for bob")
    laptop.login("bob")
    with pytest.raises(PermissionError):
        laptop.read("note", "bob")
    laptop.afs("acl", "set", ".", "bob", "read")
    assert volume.acl()["bob"] == "rl"
    assert {"name": "bob", "rights": "rl"} in laptop.afs_json("acl")["granted"]
    assert laptop.read("note", "bob") == "for bob"

    assert "exists" in laptop.afs("acl", "set", ".", "nobody", "read", status=1).stderr
    laptop.afs("acl", "set", volume.path, "bob", "all", user="bob", status=1)
    volume.grant("-bob", "r")
    with pytest.raises(PermissionError):
        laptop.read("note", "bob")


def test_a_quota_is_shown_and_close_reports_it(laptop, colleague, volume):
    volume.set_quota(100)
    laptop.write("small", "x" * 50_000)
    quota = laptop.afs_json("quota")
    assert (quota["volume"], quota["quota"]) == (volume.name, 100 << 10)
    assert 50_000 <= quota["used"] < 60_000
    with pytest.raises(OSError) as caught:
        laptop.write("large", "y" * 2_000_000)  # A server allows an overdraft of 1 MiB.
    assert caught.value.errno == errno.EDQUOT
    volume.set_quota(0)
    laptop.afs("sync")
    assert colleague.read("large") == "y" * 2_000_000


@pytest.mark.only("fuse")
def test_a_denial_is_believed_only_on_a_new_connection(laptop, colleague, cell, volume):
    group = f"alice:{volume.name}"
    laptop.write("note", "old")
    laptop.afs("disconnect", "--fetch-only")
    laptop.write("note", "new")
    # The server still has alice's former groups for the connections that are open.
    cell.pts("creategroup", group, "-owner", "alice")
    cell.pts("adduser", "alice", group)
    volume.set_acl(volume.acl() | {"alice": "none", group: "all"})
    laptop.afs("sync", cwd="/")
    assert colleague.tree() == {"note": b"new"}
