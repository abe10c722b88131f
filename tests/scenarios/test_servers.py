"""Work goes on while administrators move volumes, and while servers restart or vanish."""

import errno

import pytest

from lab.support import wait_until

pytestmark = pytest.mark.long_in_guest

KEPT = b"unchanged " * 20000  # Far larger than any directory here.


def fetched(laptop):
    return laptop.afs_json("status")["bytes_fetched"]


def settled(laptop):
    """Waits until all servers answer and nothing is left to send."""
    def quiet():
        status = laptop.afs_json("status")
        return status["pending"]["changes"] == 0 and all(each["up"] for each in status["servers"])
    wait_until(quiet, "the laptop to catch up")


def move(cell, volume):
    volume.move(cell.second_server)


def restart(_, volume):
    volume.server.restart_file_service()


@pytest.fixture
def second_volume(cell, volume):
    """The test's volume, on the server that tests may stop."""
    volume.move(cell.second_server)
    return volume


@pytest.mark.parametrize("offline", [False, True], ids=["connected", "offline"])
@pytest.mark.parametrize("event", [move, restart])
def test_work_goes_on_and_nothing_is_fetched_again(laptop, colleague, cell, volume, event, offline):
    if event is restart:
        volume.move(cell.second_server)
    colleague.write_tree({"kept": KEPT, "theirs": "old", "ours": "old"})
    assert laptop.tree() == {"kept": KEPT, "theirs": b"old", "ours": b"old"}
    before = fetched(laptop)
    if offline:
        laptop.go_offline()
        laptop.write("ours", "new")
    event(cell, volume)
    colleague.write("theirs", "new")
    if offline:
        laptop.go_online()
    else:
        laptop.write("ours", "new")
        settled(laptop)

    expected = {"kept": KEPT, "theirs": b"new", "ours": b"new"}
    assert laptop.tree() == colleague.tree() == expected
    assert fetched(laptop) - before < len(KEPT)
    colleague.write("theirs", "newer")
    assert laptop.read("theirs") == "newer"


def test_a_program_writes_through_a_move_without_an_error(laptop, colleague, cell, volume):
    writer = laptop.spawn("n=0; until [ -e /disk/local/stop ]; do n=$((n + 1)); echo $n >f$n; "
                          "echo wrote $n; done")
    writer.wait_for_output("wrote 3")
    volume.move(cell.second_server)
    laptop.write("/disk/local/stop", "")
    count = int(writer.wait().check().stdout.split()[-1])
    settled(laptop)
    assert colleague.tree() == {f"f{n}": b"%d\n" % n for n in range(1, count + 1)}


@pytest.mark.parametrize("offline", [False, True], ids=["connected", "offline"])
def test_a_release_shows_at_once_and_only_changes_are_fetched(laptop, colleague, cell, volume,
                                                              offline):
    volume.make_mount_points({"replica": f"#{volume.name}.readonly"})
    colleague.write_tree({"d/kept": KEPT, "d/news": "old"})
    volume.release(cell.server)
    colleague.write("d/news", "new")
    assert laptop.tree("replica/d") == {"kept": KEPT, "news": b"old"}
    before = fetched(laptop)
    if offline:
        laptop.go_offline()
    volume.release()
    if offline:
        assert laptop.read("replica/d/news") == "old"
        laptop.go_online()
    assert laptop.tree("replica/d") == {"kept": KEPT, "news": b"new"}
    assert fetched(laptop) - before < len(KEPT)


@pytest.mark.parametrize("offline", [False, True], ids=["connected", "offline"])
def test_another_replica_serves_when_one_is_lost(laptop, colleague, cell, volume, offline):
    laptop.restart("--server-timeout", "2s")
    volume.make_mount_points({"replica": f"#{volume.name}.readonly"})
    colleague.write_tree({"first": "1", "second": "2"})
    replicas = [cell.second_server, cell.server]
    volume.release(*replicas)
    with replicas[0].audit(laptop) as calls:
        assert laptop.read("replica/first") == "1"
    assert "FchData" in {call.name for call in calls}

    if offline:
        laptop.go_offline()
        laptop.link.restore()
    laptop.link.black_hole(replicas[0])
    if offline:
        laptop.afs("reconnect")
    assert laptop.read("replica/second") == "2"
    down = [each["address"] for each in laptop.afs_json("status")["servers"] if not each["up"]]
    assert down == [replicas[0].address]


@pytest.mark.parametrize("offline", [False, True], ids=["connected", "offline"])
def test_another_location_server_serves_when_one_is_lost(bare_laptop, cell, volume, offline):
    laptop = bare_laptop
    later = cell.new_volume()
    with cell.second_vl_server() as first:
        laptop.start("--server-timeout", "2s")
        laptop.login()
        laptop.write(f"{volume.path}/note", "one")
        if offline:
            laptop.afs("disconnect")
            laptop.write(f"{volume.path}/note", "two")
            laptop.restart()
        laptop.link.black_hole(first)
        laptop.afs("reconnect")
        laptop.write(f"{later.path}/note", "three")
        status = laptop.afs_json("status")
    assert (first.address, 7003) in {
        (each["address"], each["port"]) for each in status["servers"] if not each["up"]}
    assert cell.colleague.read(f"{volume.path}/note") == ("two" if offline else "one")
    assert cell.colleague.read(f"{later.path}/note") == "three"


def test_a_volume_is_found_again_after_it_left_a_silent_server(laptop, colleague, cell,
                                                               second_volume):
    laptop.restart("--server-timeout", "2s", "--probe-interval", "1s")
    laptop.write("note", "old")
    laptop.link.black_hole(cell.second_server)
    laptop.write("note", "new")
    assert laptop.afs_json("status")["pending"]["changes"] == 1
    second_volume.move(cell.server)
    wait_until(lambda: laptop.afs_json("status")["pending"]["changes"] == 0, "replay")
    assert colleague.tree() == {"note": b"new"}


def test_an_offline_volume_is_not_taken_for_a_deleted_one(laptop, colleague, cell, volume):
    laptop.write("note", "old")
    place = (cell.server.address, "a", volume.name)
    cell.vos("offline", *place)
    laptop.write("note", "new")
    assert laptop.read("note") == "new"
    cell.vos("online", *place)
    laptop.afs("sync")
    assert colleague.tree() == {"note": b"new"}


def test_a_restored_file_with_the_same_version_number_is_fetched(laptop, colleague, volume):
    colleague.write("note", "v1")
    backup = volume.dump()
    colleague.write("note", "lost")
    assert laptop.read("note") == "lost"
    laptop.go_offline()
    volume.restore(backup)
    colleague.write("note", "redo")
    laptop.go_online()
    assert laptop.read("note") == "redo"


def test_a_deleted_volume_gives_enodev(laptop, cell):
    doomed = cell.new_volume()
    laptop.write(f"{doomed.path}/note", "old")
    doomed.remove()
    with pytest.raises(OSError) as caught:
        laptop.write(f"{doomed.path}/other", "new")
    assert caught.value.errno == errno.ENODEV
