"""afs diff, revert, export and import."""

import io
import json
import tarfile

import pytest

pytestmark = pytest.mark.long_in_guest

HOME = {"notes": b"one\ntwo\n", "old": b"old\n", "dir": None, "dir/file": b"file\n"}


@pytest.fixture
def away(laptop, colleague):
    """The laptop, offline, with HOME cached."""
    colleague.write_tree({name: data for name, data in HOME.items() if data})
    assert laptop.tree() == HOME
    laptop.afs("disconnect")
    return laptop


def test_diff_shows_and_revert_undoes(away, colleague):
    away.run("sed -i s/two/2/ notes; rm old; echo kept >>dir/file; mkdir new; echo n >new/file")
    shown = away.afs("diff").stdout
    for line in ("-two\n+2\n", "-old\n", "+kept\n", "+n\n"):
        assert line in shown
    assert "kept" not in away.afs("diff", "notes").stdout
    assert "kept" not in away.afs("diff", user="bob").stdout

    for path in ("notes", "old", "new"):
        away.afs("revert", path)
    expected = HOME | {"dir/file": b"file\nkept\n"}
    assert away.tree() == expected
    away.afs("reconnect")
    assert colleague.tree() == expected


@pytest.mark.only("fuse")
def test_work_is_rescued_from_a_dead_daemon_to_another_machine(away, colleague, new_laptop):
    away.run("echo mine >>notes; echo mine >dir/file; rm old; mkdir new; ln -s ../notes new/link")
    away.write(b"new/caf\xe9", "odd name")
    colleague.write("dir/file", "theirs\n")
    away.kill()
    away.afs("export", "--cache-dir", "/disk/cache", "--user", "alice", "/disk/local/work.tar",
             user="root")
    archive = away.read_bytes("/disk/local/work.tar")
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        members = {member.name: tar.extractfile(member).read() for member in tar}
    assert json.loads(members["manifest.jsonl"].splitlines()[0])["version"] == 1
    assert members["files" + away.path("notes").removeprefix("/afs")] == b"one\ntwo\nmine\n"

    spare = new_laptop()
    assert "afs export" in spare.afs("import", "-", input=archive[:2000], status=1).stderr
    spare.afs("import", "-", input=archive, status=3)
    rescued = {"notes": b"one\ntwo\nmine\n", "dir": None, "dir/file": b"theirs\n",
               "dir/file.ren": b"mine\n", "new": None, "new/link": "-> ../notes",
               "new/caf\udce9": b"odd name"}
    assert colleague.tree() == rescued
    assert spare.afs_json("import", "-", input=archive, status=None)["changes"] == 0
    assert colleague.tree() == rescued


@pytest.mark.only("fuse")
def test_only_the_author_and_root_export(away):
    away.write("notes", "private words")
    for user, sees in (("alice", True), ("root", True), ("bob", False)):
        away.afs("export", f"/disk/local/{user}.tar", user=user)
        assert (b"private words" in away.read_bytes(f"/disk/local/{user}.tar", user)) == sees
    away.afs("export", "--user", "alice", "/disk/local/stolen.tar", user="bob", status=1)


@pytest.mark.only("fuse")
def test_work_is_exported_from_a_cache_with_a_damaged_database(away):
    away.write("notes", "my only copy")
    away.stop()
    away.python("""
        with open("/disk/cache/cache.db", "r+b") as database:
            # The page of an index, which holds nothing that the rows do not.
            root, = __import__("sqlite3").connect("/disk/cache/cache.db").execute(
                "SELECT rootpage FROM sqlite_schema WHERE name = 'objects_by_fid'").fetchone()
            database.seek((root - 1) * 4096)
            database.write(b"\\xff" * 4096)
        """, user="root")
    said = away.afs("export", "--cache-dir", "/disk/cache", "/disk/local/work.tar", user="root",
                    status=1).stderr
    assert "It was set aside in /disk/cache/damaged/" in said
    assert b"my only copy" in away.read_bytes("/disk/local/work.tar", "root")
    away.start()
    assert "database" in away.afs("status", user="root", status=None).stdout


@pytest.mark.only("fuse")
def test_a_full_cache_disk_gives_enospc_and_keeps_earlier_work(bare_laptop, colleague, volume):
    laptop = bare_laptop
    laptop.run("mkdir /disk/cache; mount -t tmpfs -o size=16m,mode=700 small /disk/cache",
               user="root")
    laptop.start()
    laptop.login()
    laptop.cwd = volume.path
    laptop.listdir()
    laptop.go_offline()
    laptop.write("earlier", "kept")
    assert "No space left" in laptop.run("head -c 20M /dev/zero >large", check=False).stderr
    laptop.run("cat /dev/zero >/disk/cache/filler", user="root", check=False)
    laptop.restart(kill=True)
    assert b"kept" in bytes(laptop.afs("export", "-").raw[1])
    laptop.go_online()
    assert colleague.read("earlier") == "kept"
