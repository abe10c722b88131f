"""`afs resolve` and resolver rules, against the real cell."""

import pytest

pytestmark = pytest.mark.long_in_guest

BASE, OURS, THEIRS, MERGED = "1\n2\n3\n", "x\n2\n3\n", "1\n2\ny\n", "x\n2\ny\n"


def quarrel(laptop, colleague, names, ours=OURS, theirs=THEIRS):
    laptop.write_tree(dict.fromkeys(names, BASE))
    laptop.go_offline()
    laptop.write_tree(dict.fromkeys(names, ours))
    colleague.write_tree(dict.fromkeys(names, theirs))


def texts(machine):
    return {name: data.decode() for name, data in machine.tree().items() if data is not None}


def test_each_choice_settles_a_conflict_in_one_command(laptop, colleague):
    quarrel(laptop, colleague, ["mine", "theirs", "both", "merge", "tool", "again"])
    laptop.go_online(status=3)
    found = laptop.afs_json("conflicts")["conflicts"][0]
    assert found["changed_by"] and found["changed_at"] <= found["found_at"]
    shown = laptop.afs("resolve", "--diff", "merge", status=None).output
    assert {"x", "y"} <= {line[1:] for line in shown.splitlines() if line[:1] in "+-"}

    for choice in ("mine", "theirs", "both", "merge"):
        laptop.afs("resolve", f"--{choice}", choice)
    laptop.run("""printf '#!/bin/sh\\ncat "$1" "$3" >"$2"' >~/tool; chmod +x ~/tool""")
    laptop.afs("resolve", "--tool", "/home/alice/tool", "tool")
    colleague.write("again", "newer")
    assert "on the server again" in laptop.afs("resolve", "--mine", "again", status=1).output
    assert colleague.read("again") == "newer"
    laptop.afs("resolve", "--mine", "again")

    assert laptop.afs_json("conflicts")["conflicts"] == []
    assert texts(colleague) == texts(laptop) == {
        "mine": OURS, "theirs": THEIRS, "both": THEIRS, "both.ren": OURS, "merge": MERGED,
        "tool": OURS + THEIRS, "again": OURS}


def test_orphans_move_back_from_the_server_and_from_the_local_disk(laptop, colleague, volume):
    for folder, rights in (("d", "all"), ("e", "write")):
        volume.grant("alice", rights)
        laptop.write_tree({f"{folder}/deep/a": "old"})
        laptop.go_offline()
        laptop.write(f"{folder}/deep/a", "ours")
        colleague.run(f"rm -r {folder}")
        if folder == "e":
            volume.grant("alice", "rl", "orphanage/alice")
        laptop.go_online(status=3)
        [found] = laptop.afs_json("conflicts")["conflicts"]
        assert found["ours_path"].startswith(volume.path) == (folder == "d")
        laptop.afs("resolve", "--mine", f"{folder}/deep/a")
        assert laptop.afs_json("conflicts")["conflicts"] == []
        assert colleague.read(f"{folder}/deep/a") == laptop.read(f"{folder}/deep/a") == "ours"


def test_rules_run_at_replay_and_a_failure_leaves_both(laptop, colleague):
    laptop.write("/disk/local/venusd.toml", 'resolver-timeout = "5s"\nhost-in-suffix = true',
                 "root")
    laptop.restart("--config", "/disk/local/venusd.toml")
    laptop.login()
    laptop.run("""printf '#!/bin/sh\\nid -un; echo "$3"; cat "$1" "$2"' >~/mine; chmod +x ~/mine
                  mkdir Mail""")
    for rule in (["*.tex", "merge"], ["history", "union"], ["Mail/*", "mh"],
                 ["own", "--", "/home/alice/mine", "{ours}", "{theirs}", "$(id); *"],
                 ["slow", "--", "/usr/bin/tail", "-f", "{ours}", "{theirs}"]):
        laptop.afs("resolver", "add", *rule)
    quarrel(laptop, colleague, ["a.tex", "history", "own", "slow", "no-rule"])
    laptop.write_tree({"history": BASE + "ours\n", "Mail/7": "ours"})
    colleague.write_tree({"history": BASE + "theirs\n", "Mail/7": "theirs", "Mail/8": "theirs"})

    assert "was ended after 5 s" in laptop.go_online(status=3).output
    host = laptop.run("hostname -s").output.strip()
    assert texts(colleague) == {
        "a.tex": MERGED, "history": BASE + "theirs\nours\n",
        "Mail/7": "theirs", "Mail/8": "theirs", "Mail/9": "ours",
        "own": "alice\n$(id); *\n" + OURS + THEIRS,
        "slow": THEIRS, f"slow.{host}.ren": OURS, "no-rule": THEIRS, f"no-rule.{host}.ren": OURS}
