"""The promises about replay, and the stale-read report, against the real cell."""

import os
import signal
import time

import pytest

from lab.support import wait_until

pytestmark = pytest.mark.long_in_guest

BIG = 6 << 20


def settings(laptop, text):
    laptop.write("/disk/local/venusd.toml", text, user="root")
    laptop.cwd, cwd = "/", laptop.cwd
    laptop.restart("--config", "/disk/local/venusd.toml")
    laptop.login()
    laptop.cwd = cwd


def start_slow_replay(laptop):
    """Returns `afs reconnect` once a part of BIG bytes, and far from all, is on its way."""
    laptop.link.restore()
    laptop.link.shape(kbit=4000)
    before = laptop.link.sent().bytes
    replay = laptop.spawn(["afs", "reconnect"])
    wait_until(lambda: laptop.link.sent().bytes > before + 300_000, "the store to begin")
    return replay


def test_promise_1_work_survives_a_kill_even_in_an_open_file(laptop, colleague):
    laptop.write("edited", "old")
    laptop.go_offline()
    laptop.write("edited", "new")
    with laptop.interpreter() as program:
        program("os.write(os.open('open', os.O_WRONLY | os.O_CREAT), b'never closed')")
        laptop.kill()
    laptop.start()
    laptop.link.restore()
    laptop.login()
    laptop.go_online()
    assert colleague.tree() == {"edited": b"new", "open": b"never closed"}


def test_promise_1_a_refused_store_fails_close_and_stays_in_the_log(laptop, colleague, volume):
    volume.set_quota(100)
    with pytest.raises(OSError, match="quota"):
        laptop.write("big", bytes(4 << 20))
    volume.set_quota(0)
    laptop.afs("sync")
    assert colleague.read_bytes("big") == bytes(4 << 20)


def test_promise_2_an_edit_made_while_ours_is_being_sent_is_kept(laptop, colleague):
    laptop.write("a", "old")
    laptop.go_offline()
    laptop.write("a", bytes(BIG))
    replay = start_slow_replay(laptop)
    colleague.write("a", "theirs")
    laptop.link.unshape()
    replay.wait().check(3)
    assert colleague.tree() == {"a": b"theirs", "a.ren": bytes(BIG)}


@pytest.mark.long  # The server waits most of a minute for the rest of the store.
@pytest.mark.parametrize("kind", ["new", "staged", "in_place"])
def test_promises_3_and_4_a_store_that_is_cut_resumes_without_conflict(laptop, colleague, kind):
    laptop.run({"new": "ls", "staged": "printf old >a", "in_place": "printf old >a; ln a b"}[kind])
    laptop.go_offline()
    content = os.urandom(BIG)
    laptop.write("a", content)
    replay = start_slow_replay(laptop)
    laptop.kill()
    replay.wait()
    laptop.link.unshape()
    if kind == "staged":
        assert colleague.read("a") == "old"
    laptop.start()
    laptop.login()
    wait_until(lambda: laptop.afs("reconnect", status=None).returncode != 1, "replay to finish")
    assert laptop.afs_json("conflicts")["conflicts"] == []
    assert colleague.tree() == {name: content for name in "ab"[:1 + (kind == "in_place")]}


@pytest.mark.long
def test_promise_5_a_stuck_record_holds_back_only_what_depends_on_it(laptop, colleague, volume):
    laptop.write_tree({"a": "old", "b": "old", "c": "old"})
    laptop.go_offline()
    laptop.run("head -c 4000000 /dev/zero >a; mv a b; printf new >c; mkdir d")
    volume.set_quota(100)
    laptop.go_online(status=1)
    # Retries in the background show a hidden name now and then.
    assert [colleague.read(name) for name in "abc"] == ["old", "old", "new"]
    assert colleague.listdir("d") == []
    laptop.write("b", "small again")
    laptop.afs("sync")
    assert colleague.tree() == {"b": b"small again", "c": b"new", "d": None}


def test_promises_6_and_7_modes_mtimes_and_identities_hold(laptop, colleague):
    survey = """{name: (s.st_mode & 0o777, int(s.st_mtime)) + (s.st_ino,) * inodes
                 for name in names for s in [os.lstat(name)]}"""
    names = [".", "d", "d/edited", "d/moved", "made", "made/new", "dated", "dated/f"]
    laptop.write_tree({"d/edited": "old", "moved": "old", "removed": "old"})
    laptop.go_offline()
    laptop.run("""printf new >d/edited; mv moved d; rm removed; mkdir -m 750 made dated
                  printf new >made/new; chmod 751 made/new; touch -d 2001-02-03 dated/f dated""")
    with laptop.interpreter(cwd="made") as program:
        program("edited, new = os.open('../d/edited', os.O_RDWR), os.open('new', os.O_RDWR)")
        offline = laptop.python(survey, names=names, inodes=True)
        wait_until(lambda: time.time() > max(found[1] for found in offline.values()) + 2,
                   "the server's clock to move on")
        laptop.go_online()
        assert laptop.python(survey, names=names, inodes=True) == offline
        assert colleague.python(survey, names=names, inodes=False) == {
            name: found[:2] for name, found in offline.items()}
        program("[(os.pwrite(fd, b'er', 3), os.close(fd)) for fd in (edited, new)]")
        assert program("os.listdir()") == ["new"]
    assert colleague.read("d/edited") == colleague.read("made/new") == "newer"


def test_a_file_can_be_written_while_it_is_being_sent(laptop, colleague):
    laptop.listdir()
    laptop.go_offline()
    laptop.write("a", bytes(BIG))
    replay = start_slow_replay(laptop)
    writer = laptop.spawn("printf more >>a")
    wait_until(lambda: laptop.stat("a").st_size == BIG + 4, "the write")
    assert replay.running
    laptop.link.unshape()
    writer.wait().check()
    replay.wait()
    laptop.afs("sync")
    assert colleague.tree() == {"a": bytes(BIG) + b"more"}


def test_a_dry_run_changes_nothing_and_sync_sends_one_path(laptop, colleague, cell):
    laptop.write("a", "old")
    laptop.go_offline()
    laptop.run("printf ours >a; mkdir d; printf 1 >d/wanted; printf 2 >d/other")
    colleague.write("a", "theirs")
    laptop.link.restore()
    with cell.server.audit(laptop) as calls:
        plan = laptop.afs_json("reconnect", "--dry-run", status=None)
    assert calls and not any(call.is_change for call in calls)
    assert len(plan["plan"]) == 4
    assert [found["ours_path"] for found in plan["conflicts"]] == [laptop.path("a.ren")]
    laptop.afs("sync", "d/wanted")
    assert colleague.tree() == {"a": b"theirs", "d": None, "d/wanted": b"1"}


def test_an_interrupted_reconnect_is_resumed(laptop, colleague):
    laptop.write("b", "old")
    laptop.go_offline()
    laptop.write("a", bytes(BIG))
    laptop.run("mv a b")
    replay = start_slow_replay(laptop)
    replay.signal(signal.SIGINT)
    laptop.link.unshape()
    assert replay.wait().returncode != 0
    laptop.afs("reconnect")
    assert colleague.tree() == {"b": bytes(BIG)}


STALE_ROWS = {
    "same_version": None,
    "higher_before_the_open": "stale",
    "higher_by_one_after_the_open": None,
    "higher_by_more_after_the_open": "maybe-stale",
    "higher_inside_the_window": "maybe-stale",
    "attributes_changed": "attributes-maybe-stale",
    "replaced_before_the_open": "stale",
    "changed_only_by_us": None,
    "never_opened": None,
}
DRIFT = 3


def take_reading_trip(laptop, colleague):
    def pass_the_window():
        end = time.time() + DRIFT + 1
        wait_until(lambda: time.time() > end, "the drift window to pass")

    def store(name):  # In one step of the version.
        return f"printf new | dd of={name} conv=notrunc;"

    settings(laptop, f'clock-drift = "{DRIFT}s"')
    laptop.write_tree(dict.fromkeys(STALE_ROWS, "old"))
    laptop.go_offline()
    colleague.run(store("higher_before_the_open") + store("never_opened")
                  + "chmod 755 attributes_changed; echo >t; mv t replaced_before_the_open")
    pass_the_window()
    laptop.python("""
        for name in names:
            open(name).read()
        for name in "product", "changed_only_by_us":
            with open(name, "w") as file:
                file.write("ours")
        """, names=[name for name in STALE_ROWS if name != "never_opened"])
    colleague.run(store("higher_inside_the_window"))
    pass_the_window()
    colleague.run(store("higher_by_one_after_the_open")
                  + store("higher_by_more_after_the_open") * 2)
    laptop.go_online()
    return laptop.afs_json("stale")


@pytest.fixture(scope="module")
def reading_trips():
    return {}


@pytest.mark.parametrize("name", STALE_ROWS)
def test_stale_read(request, frontend, reading_trips, name):
    if frontend not in reading_trips:
        reading_trips[frontend] = take_reading_trip(
            *map(request.getfixturevalue, ("laptop", "colleague")))
    report = reading_trips[frontend]
    reads = [read for read in report["reads"] if os.path.basename(read["path"]) == name]
    assert [read["verdict"] for read in reads] == [STALE_ROWS[name]] * bool(STALE_ROWS[name])
    for read in reads:
        assert "python" in read["program"]
        assert sorted(map(os.path.basename, read["written"])) == ["changed_only_by_us", "product"]
    assert report["offline_lookups"] > 0


@pytest.mark.only("fuse")
def test_parallel_moves_do_not_deadlock_the_server(laptop, colleague):
    """Each child is older than its parent, so a move between them locks the child first."""
    laptop.python("""
        for n in range(8):
            os.mkdir(f"child{n}")
        os.mkdir("parent")
        for n in range(8):
            os.rename(f"child{n}", f"parent/{n}.0")
            for m in range(12):
                os.mkdir(f"parent/{n}.0/{n}-{m}")
        """)
    laptop.restart("--optimise-log=false")
    laptop.tree()
    laptop.afs("disconnect")
    laptop.python("""
        for n in range(8):
            for m in range(12):
                os.rename(f"parent/{n}.{m}/{n}-{m}", f"parent/{n}-{m}")
                os.rename(f"parent/{n}.{m}", f"parent/{n}.{m + 1}")
        """)
    expected = laptop.tree()
    laptop.afs("reconnect", timeout=60)
    assert colleague.tree() == expected


@pytest.mark.only("fuse")
def test_creates_go_to_one_directory_of_a_volume_at_a_time(laptop, colleague):
    """Overlapping ones can damage the server's index. Each of these needs its own round trip."""
    laptop.run("mkdir $(seq 24)")
    laptop.tree()
    laptop.afs("disconnect")
    laptop.run("for dir in *; do touch $dir/file; done")
    expected = laptop.tree()
    laptop.link.shape(rtt_ms=200)
    began = time.monotonic()
    laptop.afs("reconnect")
    assert time.monotonic() - began > 24 * 0.2
    assert colleague.tree() == expected
