"""Each row of the replay rules, against the real cell.

Most rows share one trip. Each has a directory of its own, in which alice prepares, works offline
while the colleague works online, and returns. The stock client then says what the server has.
"""

import os
from typing import NamedTuple

import pytest

pytestmark = pytest.mark.long_in_guest


class Row(NamedTuple):
    before: str  # Alice, connected.
    ours: str  # Alice, offline.
    theirs: str  # The colleague, meanwhile.
    result: str  # "a=text d/ s=->target"
    reports: str = ""  # "kind path [ours]", separated by commas.
    orphans: str = ""  # As `result`, in the orphanage.


EDIT = "printf theirs >a"
SAVE = "printf theirs >t; mv t a"
OLD = "printf old >a"
OURS = "printf ours >a"
LONG = "€" * 85

ROWS = {
    "create_name_free": Row(
        OLD, "printf new >f; mkdir d; ln -s f s; ln a b", ":", "a=old b=old d/ f=new s=->f"),
    "create_name_taken_by_equal_bytes": Row(":", "printf same >a", "printf same >a", "a=same"),
    "symlink_name_taken_by_equal_symlink": Row(":", "ln -s target s", ":", "s=->target"),
    "create_name_taken": Row(":", OURS, EDIT, "a=theirs a.creat=ours", "name-taken a a.creat"),
    "mkdir_merged": Row(
        ":", "mkdir d; printf ours >d/f", "mkdir d; printf theirs >d/g", "d/ d/f=ours d/g=theirs"),
    "mkdir_name_taken": Row(
        ":", "mkdir d; printf ours >d/f", "mkdir d; printf theirs >d/f",
        "d/ d/f=theirs d.creat/ d.creat/f=ours", "name-taken d d.creat"),
    "symlink_name_taken": Row(
        ":", "ln -s x a", EDIT, "a=theirs a.creat=->x", "name-taken a a.creat"),
    "link_name_taken": Row(
        "printf old >f", "ln f a", EDIT, "a=theirs a.creat=old f=old", "name-taken a a.creat"),
    "suffix_is_appended_until_unique": Row(
        ":", OURS, f"{EDIT}; printf also >a.creat", "a=theirs a.creat=also a.creat.creat=ours",
        "name-taken a a.creat.creat"),
    "long_stem_is_cut_between_characters": Row(
        ":", f"printf ours >{LONG}", f"printf theirs >{LONG}",
        f"{LONG}=theirs {LONG[:83]}.creat=ours", f"name-taken {LONG} {LONG[:83]}.creat"),
    "create_parent_gone": Row(
        "mkdir d", "printf ours >d/f; mkdir d/e; printf deep >d/e/g", "rmdir d", "",
        "orphaned d/e d/e, orphaned d/f d/f", "d/ d/e/ d/e/g=deep d/f=ours"),

    "store_same_version": Row(OLD, OURS, ":", "a=ours"),
    "store_by_truncate": Row(OLD, "truncate -s 1 a", ":", "a=o"),
    "store_same_version_moved": Row(f"{OLD}; mkdir d", OURS, "mv a d/b", "d/ d/b=ours"),
    "store_keeps_hard_links": Row(f"{OLD}; ln a b", OURS, ":", "a=ours b=ours"),
    "store_other_version_equal_bytes": Row(OLD, OURS, OURS, "a=ours"),
    "store_other_version": Row(OLD, OURS, EDIT, "a=theirs a.ren=ours", "both-changed a a.ren"),
    "store_name_holds_another_file": Row(
        OLD, OURS, SAVE, "a=theirs a.ren=ours", "both-changed a a.ren"),
    "store_file_removed": Row(OLD, OURS, "rm a", "a=ours", "restored a a"),
    "store_parent_gone": Row(
        "mkdir d; printf old >d/a", "printf ours >d/a", "rm -r d", "", "orphaned d/a d/a",
        "d/ d/a=ours"),

    "remove_same_version": Row(OLD, "rm a", ":", ""),
    "remove_already_gone": Row(OLD, "rm a", "rm a", ""),
    "remove_changed": Row(OLD, "rm a", EDIT, "a=theirs", "not-removed a"),
    "remove_replaced": Row(OLD, "rm a", SAVE, "a=theirs", "not-removed a"),
    "rmdir_empty": Row("mkdir d; printf old >d/a", "rm -r d", ":", ""),
    "rmdir_gone": Row("mkdir d", "rmdir d", "rmdir d", ""),
    "rmdir_not_empty": Row(
        "mkdir d; printf old >d/a", "rm -r d", "printf theirs >d/b", "d/ d/b=theirs",
        "not-removed d"),
    "rmdir_replaced": Row("mkdir d", "rmdir d", "rmdir d; mkdir d", "d/", "not-removed d"),

    "rename_target_free": Row(
        f"{OLD}; printf two >b; mkdir d e", "mv a c; mv b d; mv e d", ":", "c=old d/ d/b=two d/e/"),
    "rename_target_as_replaced": Row(f"{OLD}; printf ours >b", "mv b a", ":", "a=ours"),
    "rename_target_new": Row(
        "printf ours >b", "mv b a", EDIT, "a=theirs a.ren=ours", "target-changed a a.ren"),
    "rename_target_changed": Row(
        f"{OLD}; printf ours >b", "mv b a", EDIT, "a=theirs a.ren=ours", "target-changed a a.ren"),
    "rename_source_moved": Row(OLD, "mv a b", "mv a c", "c=old", "not-renamed a"),
    "rename_source_removed": Row(OLD, "mv a b", "rm a", "", "not-renamed a"),
    "rename_source_moved_and_ours_edited": Row(
        OLD, "mv a b; printf ours >b", "mv a c", "c=ours", "not-renamed a"),
    "rename_source_removed_and_ours_edited": Row(
        OLD, "mv a b; printf ours >b", "rm a", "b=ours", "not-renamed a, restored b b"),
    "rename_would_loop": Row("mkdir d e", "mv d e", "mv e d", "d/ d/e/", "not-renamed d"),
    "rename_parent_gone_unchanged": Row(
        f"{OLD}; mkdir d", "mv a d", "rmdir d", "a=old", "not-renamed a"),
    "rename_parent_gone_changed_before": Row(
        f"{OLD}; mkdir d", f"{OURS}; mv a d", "rmdir d", "a=old", "orphaned d/a d/a",
        "d/ d/a=ours"),
    "rename_parent_gone_changed_after": Row(
        f"{OLD}; mkdir d", "mv a d; printf ours >d/a", "rmdir d", "a=old", "orphaned d/a d/a",
        "d/ d/a=ours"),

    "setattr_as_cached": Row(OLD, "chmod 664 a", EDIT, "a=theirs"),
    "setattr_already_as_wanted": Row(OLD, "chmod 664 a", "chmod 664 a", "a=old"),
    "setattr_changed": Row(OLD, "chmod 664 a", "chmod 755 a", "a=old", "attributes-dropped a"),

    "editor_renames_over": Row(
        OLD, "printf ours >t; mv t a", EDIT, "a=theirs a.ren=ours", "target-changed a a.ren"),
    "editor_renames_away": Row(
        OLD, f"mv a a~; {OURS}; rm a~", EDIT, "a=theirs a.ren=ours", "both-changed a a.ren"),
    "editor_keeps_its_backup": Row(
        OLD, f"mv a a~; {OURS}", EDIT, "a=theirs a.ren=ours", "both-changed a a.ren"),
    "editor_alone": Row(OLD, f"mv a a~; {OURS}; sed -i s/o/y/ a", ":", "a=yurs a~=old"),
}
MODES = {"setattr_as_cached": "0o664", "setattr_already_as_wanted": "0o664",
         "setattr_changed": "0o755"}


def parse(text):
    tree = {}
    for word in text.split():
        name, _, content = word.partition("=")
        tree[name.rstrip("/")] = (None if name.endswith("/") else
                                  "-> " + content[2:] if content.startswith("->") else
                                  content.encode())
    return tree


def below(tree, folder):
    return {name[len(folder) + 1:]: tree[name] for name in tree if name.startswith(folder + "/")}


def in_each(field):
    return "\n".join(f"(cd {name}; {getattr(row, field)})" for name, row in ROWS.items())


def reports_of(laptop):
    return [(found["kind"], *(os.path.relpath(found[key], laptop.cwd)
                              for key in ("path", "ours_path") if found[key]))
            for found in laptop.afs_json("conflicts")["conflicts"]]


def take_trip(laptop, colleague, volume):
    laptop.run(f"mkdir {' '.join(ROWS)}\n{in_each('before')}")
    laptop.tree()
    laptop.go_offline()
    laptop.run(in_each("ours"))
    colleague.run(in_each("theirs"))
    volume.symlink("symlink_name_taken_by_equal_symlink/s", "target")
    laptop.link.restore()
    foretold = laptop.afs_json("reconnect", "--dry-run", status=3)["conflicts"]
    laptop.go_online(status=3)
    trip = {"foretold": {os.path.relpath(found["path"], laptop.cwd) for found in foretold},
            "reports": reports_of(laptop), "left": laptop.afs_json("log")["records"],
            "acl": volume.acl("orphanage/alice"), "laptop": laptop.tree(metadata=True)}
    for name, content in trip["laptop"].items():
        if content is None and name.startswith("orphanage/"):
            assert volume.acl(name) == trip["acl"]
            volume.grant("colleagues", "rl", name)
    return trip | {"server": colleague.tree(metadata=True)}


@pytest.fixture(scope="module")
def trips():
    return {}


@pytest.fixture
def trip(request, frontend, trips):
    if frontend not in trips:
        trips[frontend] = None  # A trip that fails is not taken again for each row.
        trips[frontend] = take_trip(
            *map(request.getfixturevalue, ("laptop", "colleague", "volume")))
    assert trips[frontend], "the shared trip failed"
    return trips[frontend]


@pytest.mark.parametrize("name", ROWS)
def test_rule(trip, name):
    row = ROWS[name]
    server = {path: found[0] if isinstance(found, tuple) else found
              for path, found in trip["server"].items()}
    assert below(server, name) == parse(row.result)
    assert below(server, f"orphanage/alice/{name}") == parse(row.orphans)
    wanted = [words.split() for words in row.reports.split(",") if words]
    assert [found for found in trip["reports"] if found[1].startswith(name + "/")] == [
        (kind, f"{name}/{path}",
         *(f"{'orphanage/alice/' * (kind == 'orphaned')}{name}/{other}" for other in ours))
        for kind, path, *ours in wanted]
    if name in MODES:
        assert trip["server"][f"{name}/a"][1] == MODES[name]


def test_after_conflicts_the_laptop_shows_exactly_what_the_server_has(trip):
    assert trip["left"] == []
    assert trip["laptop"] == trip["server"]


def test_the_orphanage_admits_the_author_alone(trip):
    assert trip["acl"] == {"alice": "rlidwka"}


def test_a_version_that_was_never_cached_is_neither_removed_nor_replaced(laptop, colleague):
    laptop.write("mine", "ours")
    colleague.write_tree({"a": "unseen", "b": "unseen"})
    assert laptop.listdir() == ["a", "b", "mine"]
    laptop.go_offline()
    laptop.run("rm a; mv mine b")
    laptop.go_online(status=3)
    assert colleague.tree() == parse("a=unseen b=unseen b.ren=ours")
    assert reports_of(laptop) == [("not-removed", "a"), ("target-changed", "b", "b.ren")]


@pytest.mark.long
def test_held_records_give_cause_and_cure_and_are_retried(laptop, colleague, cell, volume):
    def held():
        return " ".join(record["held"] for record in laptop.afs_json("log")["records"])

    laptop.listdir()
    laptop.go_offline()
    laptop.run("head -c 4000000 /dev/zero >big; printf fits >small")
    laptop.cwd = "/"
    laptop.afs("reconnect", status=1)
    assert "does not answer" in held()

    laptop.afs("logout")
    laptop.go_online(status=1)
    assert "afs login" in held()
    assert colleague.tree() == {}

    cell.vos("offline", "-server", volume.server.address, "-partition", "a", "-id", volume.name)
    laptop.login()
    laptop.afs("sync", status=1)
    assert "busy or offline" in held()

    laptop.afs("disconnect")
    cell.vos("online", "-server", volume.server.address, "-partition", "a", "-id", volume.name)
    volume.set_quota(100)
    laptop.afs("reconnect", status=1)
    assert "over its quota" in held()
    assert colleague.read("small") == "fits"
    assert laptop.stat(f"{volume.path}/big").st_size == 4000000

    volume.set_quota(0)
    laptop.afs("sync")
    assert colleague.read_bytes("big") == bytes(4000000)


def test_rights_withdrawn_sends_new_content_to_the_orphanage(laptop, colleague, volume):
    laptop.write_tree({"d/a": "old", "d/b": "old"})
    laptop.go_offline()
    laptop.run("printf ours >d/a; rm d/b; printf new >d/c")
    volume.grant("alice", "rl", "d")
    laptop.go_online(status=3)
    assert colleague.tree("d") == laptop.tree("d") == parse("a=old b=old")
    assert laptop.tree("orphanage/alice/d") == parse("a=ours c=new")
    assert [found[:2] for found in reports_of(laptop)] == [
        ("orphaned", "d/a"), ("refused", "d/b"), ("orphaned", "d/c")]


@pytest.mark.parametrize("loss", ["volume_deleted", "no_right_to_set_acls"])
def test_the_orphanage_is_local_where_the_server_cannot_keep_it_private(laptop, volume, loss):
    laptop.write_tree({"d/a": "old"})
    laptop.go_offline()
    laptop.write("d/a", "ours")
    if loss == "volume_deleted":
        volume.remove()
    else:
        volume.grant("alice", "rl", "d")
        volume.grant("alice", "write")
    laptop.cwd = "/"
    laptop.go_online(status=3)
    [found] = laptop.afs_json("conflicts")["conflicts"]
    assert not found["ours_path"].startswith("/afs/")
    assert laptop.read(found["ours_path"]) == "ours"
    with pytest.raises(PermissionError):
        laptop.read(found["ours_path"], user="bob")


def test_after_a_restore_no_cached_version_is_trusted(laptop, colleague, volume):
    laptop.write_tree({"a": "old", "b": "old", "c": "old"})
    backup = volume.dump()
    laptop.run("printf lost >a; printf lost >b")
    laptop.go_offline()
    laptop.run("printf ours >a; rm b; printf old >c")
    volume.restore(backup)
    # These have the very version numbers that the laptop has cached.
    colleague.run("printf theirs | dd of=a conv=notrunc; printf theirs | dd of=b conv=notrunc")
    laptop.go_online(status=3)
    assert colleague.tree() == laptop.tree() == parse("a=theirs a.ren=ours b=theirs c=old")
    assert reports_of(laptop) == [("both-changed", "a", "a.ren"), ("not-removed", "b")]


def test_the_dry_run_foretold_the_rows_that_conflict(trip):
    assert {path.split("/")[0] for path in trip["foretold"]} == {
        name for name, row in ROWS.items() if row.reports}
