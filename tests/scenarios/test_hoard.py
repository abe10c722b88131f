"""The right files are there: pins, priorities, misses and read-ahead."""

import errno

import pytest

from lab import wait_until

PROJECT = {"p/a": b"one", "p/sub/b": b"two"}
MIB = 1 << 20


def cached(laptop, path):
    """Whether it would be readable and current offline. It fetches no file."""
    return laptop.afs_json("ready", path, status=None)["ready"]


def read_offline(laptop, path):
    try:
        return laptop.read_bytes(path)
    except OSError as error:
        return errno.errorcode[error.errno]


@pytest.mark.long_in_guest
def test_a_pin_lasts_and_keeps_up_with_the_colleague(laptop, colleague):
    colleague.write_tree(PROJECT)
    report = laptop.afs_json("ready", "p", status=1)["coverage"]
    assert [gap["path"] for gap in report["gaps"]] == [laptop.path(name) for name in PROJECT]
    assert laptop.afs_json("pin", "p")["files_fetched"] == 2
    laptop.restart(kill=True)
    laptop.afs("ready")

    colleague.write_tree({"p/a": "changed", "p/sub/new/c": "future"})
    wait_until(lambda: cached(laptop, "p"), "the pin to be refreshed")
    laptop.go_offline()
    assert laptop.tree("p") == colleague.tree("p")
    laptop.write("p/a", "unsent")
    assert laptop.afs_json("ready", status=1)["unsent_paths"] == [laptop.path("p/a")]


@pytest.mark.long_in_guest
def test_misses_are_fetched_at_the_next_connection(laptop, colleague):
    colleague.write_tree(PROJECT)
    laptop.listdir("p")
    laptop.afs("disconnect")
    assert laptop.run("cat p/a p/sub/b", check=False).stderr.count("Network is down") == 2
    misses = laptop.afs_json("misses")["misses"]
    assert {(miss["path"], miss["program"]) for miss in misses} == {
        (laptop.path(name), "cat") for name in PROJECT}
    assert laptop.afs_json("misses", user="bob")["misses"] == []

    laptop.afs("reconnect")
    wait_until(lambda: all(miss["fetched"] for miss in laptop.afs_json("misses")["misses"]))
    laptop.afs("disconnect")
    assert laptop.run("cat p/a p/sub/b").stdout == "onetwo"


def test_record_pins_what_the_command_used_although_it_was_warm(laptop, colleague):
    colleague.write_tree(PROJECT | {"p/unused": "three"})
    laptop.tree("p")
    laptop.afs("hoard", "record", "--", "sh", "-c", "cat p/a; (cd p/sub && cat b)")
    assert {rule["path"] for rule in laptop.afs_json("hoard", "list")["rules"]} == {
        laptop.path(name) for name in PROJECT}


@pytest.mark.long_in_guest
def test_the_cache_keeps_to_its_size_by_priority(laptop, colleague):
    colleague.write_tree({name: bytes(MIB + 1) for name in ("pinned", "high", "low", "plain")}
                         | {"huge": bytes(6 * MIB)})
    laptop.afs("cache", "--size", "5M", user="root")
    laptop.afs("pin", "pinned")
    assert "6.0 MiB" in laptop.afs("pin", "huge", status=1).stderr
    laptop.afs("hoard", "import", "-",
               input=f"\ufeff900 {laptop.path('high')}\r\n\r\n5\t{laptop.path('low')} ")
    assert laptop.afs("hoard", "export").stdout == (
        f"900 {laptop.path('high')}\n5 {laptop.path('low')}\npin {laptop.path('pinned')}\n")
    laptop.run("cat plain >/dev/null")

    laptop.afs("disconnect")
    order = ["plain", "low", "high", "pinned"]
    for size, evicted in (("3500K", 1), ("2500K", 2), ("1M", 3)):
        laptop.afs("cache", "--size", size, user="root")
        assert [name for name in order if not cached(laptop, name)] == order[:evicted]
    assert read_offline(laptop, "high") == "ENETDOWN"
    laptop.afs("unpin", "pinned")
    laptop.afs("cache", "--size", "1M", user="root")
    assert laptop.afs_json("cache")["used"] == 0


@pytest.mark.only("fuse")
def test_disconnect_warns_of_what_is_not_ready(laptop, colleague):
    colleague.write_tree(PROJECT)
    laptop.listdir("p")
    laptop.afs("disconnect")
    laptop.afs("pin", "p/a", status=1)
    laptop.write("p/mine", "unsent")
    readiness = laptop.afs_json("disconnect")["readiness"]
    assert readiness["coverage"]["missing"] == 1 and readiness["unsent_changes"] == 1


@pytest.mark.only("fuse")
def test_a_pin_follows_mount_points_only_when_asked(laptop, colleague, cell, volume):
    other = cell.new_volume()
    colleague.write(other.path + "/far", "far")
    volume.make_mount_points({"other": "#" + other.name})
    assert laptop.afs_json("pin", ".")["mounts_skipped"] == 1
    assert not cached(laptop, "other/far")
    laptop.afs("pin", "--follow-mounts", ".")
    laptop.afs("disconnect")
    assert laptop.read("other/far") == "far"


@pytest.mark.long_in_guest
def test_read_ahead_and_revalidation_work_in_the_background(laptop, colleague, cell):
    files = {f"src/{number}": b"%d" % number for number in range(60)}
    colleague.write_tree(files)
    laptop.run("cat src/0 src/1 src/2")
    wait_until(lambda: cached(laptop, "src"), "read-ahead")

    laptop.stop()
    served = cell.server.watch(laptop)
    laptop.start()
    wait_until(lambda: laptop.afs_json("status")["rpc_calls"].get("InlineBulkStatus", 0) > 1,
               "revalidation")
    assert laptop.tree() == files | {"src": None}
    names = [call.name for call in served()]
    assert "FchData" not in names and len(names) < 20
