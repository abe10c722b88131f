"""Write-back mode, and the background traffic that it makes."""

import time

import pytest

from lab import wait_until


def pending(laptop):
    return laptop.afs_json("status")["pending"]["changes"]


def test_changes_are_local_first_and_scratch_files_never_leave(laptop, colleague, cell):
    laptop.listdir()
    laptop.afs("reconnect", "--write-back")
    with cell.server.audit(laptop) as calls:
        laptop.python("""
            for name, data in (("scratch", b"x"), ("kept", b"draft"), ("kept", b"final")):
                with open(name, "wb") as file:
                    file.write(data)
            os.remove("scratch")
            """)
        wait_until(lambda: pending(laptop) == 0, "the write-back", timeout=30)
    assert colleague.tree() == {"kept": b"final"}
    assert [call.name for call in calls].count("StData") == 1
    assert not any("scratch" in call.details for call in calls)
    assert laptop.afs_json("status")["mode"] == "write-back"


@pytest.mark.parametrize("command", ["reconnect --write-back", "disconnect --fetch-only"])
@pytest.mark.long_in_guest
def test_a_directory_shows_their_changes_with_ours(laptop, colleague, command):
    colleague.write_tree({"they-remove": "", "we-remove": ""})
    laptop.tree()
    laptop.afs(*command.split())
    laptop.run("echo >ours; rm we-remove")
    colleague.run("echo >theirs; rm they-remove")
    wait_until(lambda: laptop.listdir() == ["ours", "theirs"], "the merged listing")


@pytest.mark.long
def test_background_traffic_keeps_to_its_rate_and_programs_do_not(laptop, colleague):
    data = bytes(range(256)) * 8192
    colleague.write("wanted", data * 8)
    laptop.restart("--background-rate", "128K")
    laptop.afs("reconnect", "--write-back")
    started = time.monotonic()
    laptop.write("slow", data)
    wait_until(lambda: laptop.afs_json("status")["replaying"], "the write-back to start")
    assert laptop.read_bytes("wanted") == data * 8
    wait_until(lambda: pending(laptop) == 0, "the write-back")
    # 16 s for the store. At that rate the read would have taken 128 s.
    assert 14 < time.monotonic() - started < 120
    assert colleague.read_bytes("slow") == data
