"""Real sqlite3 on both sides of a trip."""

import itertools

import pytest
from cuts import cut_replay, finish_replay, start_with_faults

ENDINGS = ["closed", "open", "killed"]

# It spills a transaction to the database, so that a kill leaves a journal that must be rolled back.
UNFINISHED = """PRAGMA cache_size = 1; BEGIN; WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL
    SELECT i + 1 FROM n WHERE i < 40) INSERT INTO filler SELECT zeroblob(3000) FROM n;"""


class Shell:
    """A sqlite3 that stays open."""

    def __init__(self, machine, path):
        self.process = machine.spawn(["sqlite3", "-bail", path])
        self.marks = itertools.count()

    def run(self, sql):
        mark = f"done {next(self.marks)}."
        self.process.send(f"{sql}\nSELECT '{mark}';\n")
        self.process.wait_for_output(mark)

    def insert(self, row):
        self.run(f"INSERT INTO t VALUES ('{row}');")

    def end(self, how):
        if how == "killed":
            self.run(UNFINISHED)
            self.process.kill()
        elif how == "closed" and self.process.running:
            self.process.close_input()
            self.process.check()


def create(laptop, path, mode):
    laptop.run(["sqlite3", path, f"""PRAGMA journal_mode = {mode}; CREATE TABLE filler (b);
        CREATE TABLE t (row); INSERT INTO t VALUES ('base');"""])


def rows(machine, path):
    """Looks at a copy on the local disk, so that the set on the server stays as it is."""
    lines = machine.run(f"""copy=$(mktemp -d); cp {path} $copy/db
        for kind in wal journal; do [ ! -e {path}-$kind ] || cp {path}-$kind $copy/db-$kind; done
        sqlite3 $copy/db 'PRAGMA integrity_check; SELECT row FROM t'; rm -r $copy
        """).stdout.splitlines()
    assert lines[0] == "ok", path
    return set(lines[1:])


@pytest.mark.long_in_guest
@pytest.mark.parametrize("client", ["stock", "roamfs"])
@pytest.mark.parametrize("mode", ["wal", "delete"])
def test_both_sides_write(laptop, colleague, new_laptop, mode, client):
    other = colleague if client == "stock" else new_laptop()
    cases = {f"{ours}-{theirs}": (ours, theirs) for ours in ENDINGS for theirs in ENDINGS
             # afsd.fuse stores nothing at fsync, so the server would see no sign of that commit.
             if (mode, client, theirs) != ("delete", "stock", "open")}
    for path in cases:
        create(laptop, path, mode)
    laptop.go_offline()
    shells = {}
    for path, endings in cases.items():
        shells[path] = Shell(laptop, path), Shell(other, path)
        for shell, row, ending in zip(shells[path], ("ours", "theirs"), endings):
            shell.insert(row)
            shell.end(ending)
    colleague.listdir()

    laptop.link.restore()
    foretold = laptop.afs_json("reconnect", "--dry-run", status=3)["conflicts"]
    laptop.go_online(status=3)
    found = laptop.afs_json("conflicts")["conflicts"]
    assert sorted(one["path"] for one in foretold) == [one["path"] for one in found]
    assert [(one["path"], one["ours_path"]) for one in found] == [
        (laptop.path(path), laptop.path(path + ".ren")) for path in sorted(cases)]

    for path in cases:
        expected = {"base", "ours"}, {"base", "theirs"}
        assert rows(colleague, path + ".ren") == expected[0]
        # Each program that is still running goes on with its own.
        for shell, row, kept in zip(shells[path], ("ours too", "theirs too"), expected):
            if shell.process.running:
                shell.insert(row)
                kept.add(row)
                shell.end("closed")
        for machine in (colleague, laptop):
            assert (rows(machine, path + ".ren"), rows(machine, path)) == expected, path
    assert laptop.afs_json("conflicts")["conflicts"] == found


@pytest.mark.long_in_guest
@pytest.mark.parametrize("mode", ["wal", "delete"])
def test_a_laptop_alone_has_no_conflict(laptop, colleague, mode):
    cases = {f"{ending}-{since}": (ending, since) for ending in ENDINGS
             for since in ("before", "away")}
    shells = {}
    for path, (_, since) in cases.items():
        create(laptop, path, mode)
        if since == "before":
            shells[path] = Shell(laptop, path)
            shells[path].insert("early")
    laptop.go_offline()
    for path, (ending, since) in cases.items():
        shell = shells[path] = shells.get(path) or Shell(laptop, path)
        shell.insert("ours")
        shell.run("PRAGMA wal_checkpoint(RESTART);")
        shell.insert("more")
        shell.end(ending)
    laptop.go_online()
    for path, (ending, since) in cases.items():
        expected = {"base", "ours", "more"} | ({"early"} if since == "before" else set())
        assert rows(colleague, path) == expected, path
        if ending == "open":
            shells[path].insert("back")
            shells[path].end("closed")
            assert rows(colleague, path) == expected | {"back"}, path
    assert laptop.afs_json("conflicts")["conflicts"] == []
    assert not [name for name in colleague.listdir() if name.startswith(".") or ".ren" in name]


@pytest.mark.long_in_guest
@pytest.mark.parametrize("is_away", [True, False], ids=["away", "connected"])
def test_an_idle_program_lays_no_journal_beside_their_database(laptop, colleague, is_away):
    for path in ("db", "alone"):
        create(laptop, path, "delete")
    if is_away:
        laptop.go_offline()
    shells = [Shell(laptop, path) for path in ("db", "alone")]
    for shell in shells:
        shell.run("SELECT * FROM t;")
    colleague.run(["sqlite3", "db", "INSERT INTO t VALUES ('theirs')"])
    if is_away:
        laptop.go_online()
    for shell in shells:
        shell.insert("ours")
        shell.end("closed")
    assert colleague.listdir() == ["alone", "db", "db.ren"]
    assert rows(colleague, "db") == {"base", "theirs"}
    assert rows(colleague, "db.ren") == rows(colleague, "alone") == {"base", "ours"}

    # The manual's way to join the two.
    laptop.run(["sqlite3", "db", "ATTACH 'db.ren' AS mine; INSERT INTO t SELECT * FROM mine.t"])
    laptop.afs("resolve", "--theirs", "db")
    assert colleague.listdir() == ["alone", "db"]
    assert rows(colleague, "db") == {"base", "ours", "theirs"}


def test_a_log_that_outlives_a_reboot_is_set_apart_with_its_base(laptop, colleague):
    for path in ("mine", "theirs"):
        create(laptop, path, "wal")
    laptop.go_offline()
    for path in ("mine", "theirs"):
        Shell(laptop, path).insert("ours")
    cwd, laptop.cwd = laptop.cwd, "/"
    laptop.reboot()
    for path in ("mine", "theirs"):
        colleague.run(["sqlite3", path, "CREATE TABLE more (x); INSERT INTO t VALUES ('theirs')"])
    laptop.link.restore()
    laptop.login()
    # A fetch must not take the base away.
    laptop.afs("disconnect", "--fetch-only")
    laptop.cwd = cwd
    assert rows(laptop, "mine") == {"base", "ours"}

    assert "The database mine was changed" in laptop.go_online(status=3).output
    for path in ("mine", "theirs"):
        assert rows(colleague, path) == {"base", "theirs"}
        assert rows(colleague, path + ".ren") == {"base", "ours"}
        laptop.afs("resolve", f"--{path}", path)
    assert laptop.afs_json("conflicts")["conflicts"] == []
    assert rows(colleague, "mine") == rows(laptop, "mine") == {"base", "ours"}
    assert rows(colleague, "theirs") == rows(laptop, "theirs") == {"base", "theirs"}
    assert not [name for name in colleague.listdir() if ".ren" in name]


@pytest.mark.long_in_guest
def test_a_set_is_read_reverted_orphaned_and_settled_as_one(laptop, colleague):
    laptop.run("mkdir gone")
    for path in ("read", "reverted", "open", "gone/orphan"):
        create(laptop, path, "wal")
    laptop.go_offline()
    laptop.run(["sqlite3", "-readonly", "read", "SELECT * FROM t"])
    shells = {path: Shell(laptop, path) for path in ("reverted", "open", "gone/orphan")}
    for path, shell in shells.items():
        shell.insert("ours")
        if path != "open":
            shell.process.kill()
    laptop.afs("revert", "reverted")
    assert rows(laptop, "reverted") == {"base"}
    for path in ("read", "open"):
        colleague.run(["sqlite3", path, "INSERT INTO t VALUES ('theirs')"])
    colleague.run("rm -r gone")

    laptop.go_online(status=3)
    assert [one["path"] for one in laptop.afs_json("conflicts")["conflicts"]] == [
        laptop.path("gone/orphan"), laptop.path("open")]
    assert "Close it" in laptop.afs("resolve", "--theirs", "open", status=1).output
    shells["open"].end("closed")
    laptop.afs("resolve", "--theirs", "open")
    laptop.afs("resolve", "--mine", "gone/orphan")
    assert laptop.afs_json("conflicts")["conflicts"] == []
    assert rows(colleague, "gone/orphan") == {"base", "ours"}
    assert colleague.listdir() == ["gone", "open", "orphanage", "read", "reverted"]


@pytest.mark.long
@pytest.mark.only("fuse")
def test_a_cut_never_lays_an_old_log_over_a_new_database(bare_laptop, colleague, volume):
    laptop = bare_laptop
    start_with_faults(laptop)
    for call in itertools.count(1):
        path = f"{volume.path}/db{call}"
        create(laptop, path, "wal")
        first = Shell(laptop, path)
        first.insert("early")
        first.process.kill()
        laptop.afs("disconnect")
        second = Shell(laptop, path)
        second.run("INSERT INTO t VALUES ('ours'); PRAGMA wal_checkpoint(TRUNCATE);")
        second.insert("last")
        second.process.kill()

        def check(replay, struck):
            assert rows(colleague, path) in [
                {"base", "early"}, {"base"}, {"base", "early", "ours"},
                {"base", "early", "ours", "last"}]

        struck = cut_replay(laptop, "sync", "kill-after", call, check)
        finish_replay(laptop).check()
        assert rows(colleague, path) == {"base", "early", "ours", "last"}
        if not struck:
            break
    assert call > 10 and not [name for name in colleague.listdir() if name.startswith(".")]
