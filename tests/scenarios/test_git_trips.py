"""Real git on both sides of a trip, by seed, with replays that are cut or held by quota."""

import os
import random

import pytest
from cuts import FAULTS, cut_replay, finish_replay, start_with_faults

SEEDS = int(os.environ.get("ROAMFS_GIT_SEEDS", 200))

# Each commit adds a file of its own, so that merges and rebases need no hand.
COMMANDS = """
commit() { echo "$1" >"$1"; git add "$1" && git commit -qm "$1"; }
big() { head -c 2000000 /dev/urandom >"$1"; git add "$1" && git commit -qm "$1"; }
stash() { echo "$1" >>README; git stash -q; }
worktree() { git worktree add -q $2 "../$1" && (cd "../$1" && commit "$1"); }
prune() { git reflog expire --expire=now --all; git gc -q --prune=now; }
"""

BEFORE = COMMANDS + """
git init -q --template= repo; cd repo; git config gc.auto 0
commit README; git tag -am first v0
for branch in one two old/three; do git checkout -qb $branch main; commit ${branch#*/}; done
git checkout -q main
"""
LAYOUTS = ["", "git pack-refs --all", "git gc -q; commit later", "stash before",
           "git gc -q; git checkout -q one; commit later; git checkout -q main"]

# What points into the repository. A stash counts by its commit, since the stack is renumbered.
POINTERS = """
git for-each-ref --format='%(objectname) %(refname)'
git worktree list --porcelain | awk '/^worktree/ {w=$2} /^HEAD/ {h=$2} /^detached/ {print h, w}'
git stash list --format='%H stash-%H'
"""


def some_work(chance, who, count):
    steps = []
    for number in range(count):
        name = f"{who}{number}"
        branch = chance.choice(["main", "one", "two", "old/three", "shared", "new/shared"])
        steps.append(chance.choice([
            f"commit {name}", f"commit {name}", f"commit {name}",
            f"git checkout -q {branch} && commit {name}",
            f"git checkout -qb {chance.choice([name, branch])} && commit {name}",
            f"git checkout -qb {name} {branch} && commit {name}",
            f"git checkout -q --detach && commit {name}",
            f"git branch -D {branch}", f"git branch -m {branch} {name}",
            f"git merge -q --no-edit {branch} || git merge --abort",
            f"git rebase -q {branch} || git rebase --abort",
            f"git commit -q --amend -m {name}",
            f"stash {name}", f"stash {name}; git stash drop",
            f"git tag -fam {name} {chance.choice(['v0', 'v1', name])}",
            f"worktree {name}", f"worktree {name} --detach",
            "git gc -q", "prune", "git pack-refs --all", "git status"]))
    return steps


def pointers(machine, steps=()):
    """Takes the steps, of which some may have nothing to work on, and lists the pointers."""
    script = "".join(f"({step}) >&2\n" for step in steps)
    listed = machine.run(f"set +e\n{COMMANDS}\ncd repo\n{script}set -e\n{POINTERS}").stdout
    return {name: value for value, name in map(str.split, listed.splitlines())}


def fsck(machine):
    checked = machine.run("git -C repo fsck --full --no-dangling", check=False)
    assert checked.returncode == 0 and "error" not in checked.output, checked


def make_trip(laptop, colleague, volume, seed):
    chance = random.Random(seed)
    start_with_faults(laptop)
    laptop.cwd = volume.path
    laptop.run(BEFORE + chance.choice(LAYOUTS))
    base = pointers(laptop)
    laptop.afs("disconnect")

    is_held = chance.random() < 0.3
    our_steps = some_work(chance, "ours", chance.randint(2, 7))
    our_steps.insert(chance.randrange(len(our_steps)), "big large" if is_held else "true")
    is_alone = chance.random() < 0.15
    their_steps = some_work(chance, "theirs", 0 if is_alone else chance.randint(1, 5))
    print("ours:", *our_steps, "theirs:", *their_steps, sep="\n  ")
    ours, theirs = pointers(laptop, our_steps), pointers(colleague, their_steps)
    our_tree = laptop.tree(digest=True) if is_alone else None

    if is_held:
        volume.set_quota(500)
        laptop.afs("sync", status=None)
        fsck(colleague)
        volume.set_quota(0)
    for number in range(chance.randint(0, 3)):
        fault, call = chance.choice(FAULTS[1:]), chance.randint(1, 150)
        step = chance.choice(["true", "true", "git gc -q", "git gc -q --prune=now",
                              "git pack-refs --all",
                              f"git branch late{number} $(git commit-tree -m late v0^{{tree}})"])
        print(f"{fault} at call {call}, then: {step}")

        def meanwhile(replay, struck):
            fsck(colleague)
            if not is_alone:
                colleague.run(step, cwd=volume.path + "/repo")

        cut_replay(laptop, "sync", fault, call, meanwhile)

    foretold = laptop.afs("reconnect", "--dry-run", status=None)
    replay = finish_replay(laptop)
    print(replay.output, laptop.afs("log").output)
    assert replay.returncode in ((0,) if is_alone else (0, 3)), replay
    assert foretold.returncode == replay.returncode, foretold.output
    fsck(colleague)
    fsck(laptop)
    final = pointers(colleague)
    assert pointers(laptop) == final
    if is_alone:
        assert colleague.tree(digest=True) == our_tree

    reached = colleague.run("""cd repo; git rev-list --objects --all $(
        git for-each-ref --format='%(refname)' 'refs/stash*' |
        xargs -r -n 1 git reflog show --format=%H)""").stdout
    for side, other in ((ours, theirs), (theirs, ours)):
        for name, value in side.items():
            if base.get(name) != value or other.get(name) == value:
                assert value in reached, f"{name} led to {value}, which nothing reaches now"
    for name, value in theirs.items():
        if base.get(name) != value and name.startswith("refs/"):
            assert final[name] == value, f"{name} is no longer theirs"
    assert not colleague.run("find . -name '.roamfs-*' -o -name '*.lock'").stdout


@pytest.mark.long_in_guest
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_few_trips(bare_laptop, colleague, volume, seed):
    make_trip(bare_laptop, colleague, volume, seed)


@pytest.mark.long
@pytest.mark.only("fuse")
@pytest.mark.parametrize("seed", range(4, SEEDS + 1))
def test_many_trips(bare_laptop, colleague, volume, seed):
    make_trip(bare_laptop, colleague, volume, seed)


@pytest.mark.long
@pytest.mark.only("kmod")
@pytest.mark.parametrize("seed", range(4, SEEDS // 10 + 1))
def test_many_trips_through_the_module(bare_laptop, colleague, volume, seed):
    make_trip(bare_laptop, colleague, volume, seed)
