"""The server's promises: they spare calls, and the cache is never staler than they allow."""

import errno

import pytest

from lab.support import wait_until


def calls(laptop):
    return laptop.afs_json("status")["rpc_calls"]


def test_close_to_open_holds_in_both_directions(laptop, colleague):
    for turn in range(5):
        colleague.write("shared", f"theirs {turn}")
        assert laptop.read("shared") == f"theirs {turn}"
        laptop.write("shared", f"ours   {turn}")
        assert colleague.read("shared") == f"ours   {turn}"


def test_a_promise_spares_every_call_until_it_is_broken(laptop, colleague, cell):
    colleague.write_tree({"d/changed": "old", "d/removed": "", "d/still": "same"})
    look = "ls -l d; cat d/*; test ! -e d/added"
    laptop.run(look)
    laptop.run(look)
    with cell.server.audit(laptop) as served:
        laptop.run(look)
    assert served == []

    colleague.run("echo new >d/changed; chmod 600 d/changed; rm d/removed; echo >d/added")
    assert laptop.tree("d") == {"added": b"\n", "changed": b"new\n", "still": b"same"}
    assert laptop.stat("d/changed").st_mode & 0o777 == 0o600
    assert calls(laptop)["CB.CallBack"] >= 2


@pytest.mark.long
def test_a_break_that_overtakes_its_reply_is_not_lost(laptop, colleague):
    """The colleague stores again while the laptop's fetches are on a lossy wire."""
    colleague.write("counter", "0")
    laptop.link.shape(rtt_ms=20, loss=0.03)
    reader = laptop.spawn("while :; do cat counter >/dev/null; done")
    for turn in range(1, 6):
        colleague.run(f"for n in a b {turn}; do printf $n >counter; done")
        assert laptop.read("counter") == str(turn)
    assert reader.running


@pytest.mark.long_in_guest
def test_a_restart_revalidates_in_bulk_and_fetches_only_what_changed(laptop, colleague):
    files = {f"d/f{number}": "old " * 1000 for number in range(60)}
    colleague.write_tree(files)
    laptop.run("cat d/* >/dev/null")
    laptop.stop()
    colleague.write("d/f7", "new")
    laptop.start()
    assert laptop.tree("d") == {name[2:]: text.encode() for name, text in files.items()} | {
        "f7": b"new"}
    made = calls(laptop)
    assert made["FetchData64"] <= 2  # The file, and the index of volumes if that has grown.
    assert made.get("FetchStatus", 0) + made["InlineBulkStatus"] < 20


@pytest.mark.long_in_guest
def test_leaving_gives_the_promises_up_so_that_no_one_waits_for_us(laptop, colleague, cell):
    colleague.write("shared", "old")
    assert laptop.read("shared") == "old"
    laptop.afs("disconnect")
    with laptop.link.silence():
        colleague.write("shared", "new")
        assert laptop.read("shared") == "old"
    assert "failed" not in "".join(
        line for line in cell.server.read("/disk/log/FileLog").splitlines()
        if f"{laptop.address}:" in line)
    laptop.afs("reconnect")
    assert laptop.read("shared") == "new"


@pytest.mark.long_in_guest
def test_keepalives_flow_only_while_connected(laptop):
    laptop.restart("--keepalive-interval", "1s")
    laptop.write("note", "")
    before, made = laptop.link.sent().packets, calls(laptop)
    wait_until(lambda: laptop.link.sent().packets >= before + 3, "keep-alives", timeout=30)
    assert calls(laptop) == made
    laptop.afs("disconnect")
    with laptop.link.silence():
        laptop.run("sleep 2")


@pytest.mark.long_in_guest
def test_a_new_address_gets_the_breaks(laptop, colleague, lab):
    colleague.write("shared", "old")
    assert laptop.read("shared") == "old"
    old, new = laptop.address, lab.network.new_link().address
    change = "ip address del {}/24 dev eth0; ip address add {}/24 dev eth0"
    laptop.run(change.format(old, new), user="root")
    try:
        laptop.write("ours", "sent")
        wait_until(lambda: laptop.afs_json("status")["pending"]["changes"] == 0, "the store")
        assert colleague.read("ours") == "sent"
        assert laptop.read("shared") == "old"
        colleague.write("shared", "new")
        assert laptop.read("shared") == "new"
    finally:
        laptop.run(change.format(new, old), user="root")


@pytest.mark.long
def test_a_break_lost_in_a_partition_arrives_without_any_use(laptop, colleague):
    colleague.write("shared", "old")
    assert laptop.read("shared") == "old"
    laptop.link.black_hole()
    colleague.write("shared", "new")
    laptop.link.restore()
    wait_until(lambda: laptop.read("shared") == "new", "the break", timeout=120)


LOCK = """
import fcntl
def lock(how):
    try:
        fcntl.flock(file, how | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno
    return 0
file = open("locked", "a+")
"""
SHARED, EXCLUSIVE, UNLOCK = 1, 2, 8


def test_locks_hold_between_machines_and_are_local_offline(laptop, new_laptop):
    other = new_laptop()
    with laptop.interpreter() as here, other.interpreter() as there:
        here(LOCK)
        there(LOCK)
        assert here("lock(how)", how=EXCLUSIVE) == 0
        assert there("lock(how)", how=SHARED) == errno.EAGAIN
        with pytest.raises(BlockingIOError):
            there("fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)")
        assert here("lock(how)", how=SHARED) == 0
        assert there("lock(how)", how=SHARED) == 0
        assert here("lock(how)", how=UNLOCK) == 0
        assert there("lock(how)", how=EXCLUSIVE) == 0
        assert here("lock(how)", how=EXCLUSIVE) == errno.EAGAIN
        laptop.afs("disconnect")
        assert here("lock(how)", how=EXCLUSIVE) == 0


@pytest.mark.long
def test_a_held_lock_is_renewed(laptop):
    with laptop.interpreter() as here:
        here(LOCK)
        assert here("lock(how)", how=EXCLUSIVE) == 0
        wait_until(lambda: calls(laptop).get("ExtendLock"), "a renewal", timeout=240)
