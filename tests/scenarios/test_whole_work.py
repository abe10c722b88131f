"""Work that spans several files arrives whole, or is kept whole."""

import pytest

pytestmark = pytest.mark.long_in_guest

REPOSITORY = """git init -q --template= repo; cd repo; git config gc.auto 0
echo base >base; git add .; git commit -qm base"""


def commit(name, count=1):
    return f"""for n in $(seq {count}); do echo {name} $n >{name}$n; done
        git add {name}*; git commit -qm {name}"""


def git(machine, arguments):
    return machine.run(f"git -C repo {arguments}").stdout.strip()


def conflicts(laptop):
    return laptop.afs_json("conflicts")["conflicts"]


def test_commits_on_two_branches_are_no_conflict(laptop, colleague):
    laptop.run(REPOSITORY)
    laptop.go_offline()
    laptop.run(f"cd repo; git checkout -qb ours; {commit('ours', 40)}")
    colleague.run(f"cd repo; git checkout -qb theirs; {commit('theirs', 40)}")
    laptop.go_online()
    git(colleague, "fsck --full")
    for branch in ("ours", "theirs"):
        assert len(git(colleague, f"ls-tree {branch}").splitlines()) == 41
    assert not colleague.run("find repo -name '*.creat' -o -name '*.ren'").stdout


@pytest.mark.parametrize("way", ["merge", "mine", "theirs"])
def test_a_branch_that_moved_on_both_sides_becomes_two(laptop, colleague, way):
    laptop.run(f"{REPOSITORY}; git pack-refs --all")
    laptop.go_offline()
    laptop.run(f"cd repo; {commit('ours')}")
    colleague.run(f"cd repo; {commit('theirs')}; git gc -q")
    report = laptop.go_online(status=3).output
    assert "The branch main of repo/.git was also moved" in report
    assert "git merge main.ren" in report
    assert [git(laptop, f"log -1 --format=%s {name}") for name in ("main", "main.ren")] == [
        "theirs", "ours"]
    [found] = conflicts(laptop)
    assert found["choices"] == ["mine", "theirs", "both"]

    if way == "merge":
        laptop.run("cd repo; git add ours1; git commit -qm same; git merge -q --no-edit main.ren;"
                   "git branch -d main.ren")
    else:
        git(colleague, "pack-refs --all")
        laptop.afs("resolve", f"--{way}", found["path"])
        assert git(colleague, "log -1 --format=%s main") == way.replace("mine", "ours")
    assert conflicts(laptop) == []
    assert git(colleague, "branch --format='%(refname:short)'") == "main"
    git(colleague, "fsck --full")


@pytest.mark.parametrize("layout", [":", "git gc -q"], ids=["loose", "packed"])
@pytest.mark.parametrize("pruner", ["ours", "theirs"])
def test_a_commit_outlives_the_other_sides_pruning(laptop, colleague, pruner, layout):
    laptop.run(f"""{REPOSITORY}; git checkout -qb topic; {commit('topic')}
                   git checkout -q main; {layout}""")
    laptop.go_offline()
    sides = (laptop, colleague) if pruner == "ours" else (colleague, laptop)
    sides[0].run("""cd repo; git branch -D topic; git reflog expire --expire=now --all
                    git gc -q --prune=now""")
    sides[1].run("cd repo; git branch more $(git commit-tree -p topic -m more topic^{tree})")
    laptop.go_online()
    git(colleague, "fsck --full")
    assert git(colleague, "show more:topic1") == "topic 1"


def test_their_packing_does_not_split_a_branch_that_only_we_move(laptop, colleague):
    laptop.run(REPOSITORY)
    laptop.afs("disconnect", "--fetch-only")
    laptop.run("cd repo; git branch other")
    git(colleague, "gc -q")
    laptop.run(f"cd repo; {commit('ours')}")
    colleague.run("cd repo; git tag theirs; git gc -q")
    laptop.go_online()
    assert git(colleague, "log -1 --format=%s main") == "ours"


def test_an_unfinished_rebase_does_not_go_on_from_their_head(laptop, colleague):
    laptop.run(f"{REPOSITORY}; git checkout -qb topic; {commit('topic')}; git checkout -q main")
    laptop.go_offline()
    laptop.run("cd repo; git checkout -q topic; git rebase -q -f --exec false main || true")
    assert laptop.exists("repo/.git/rebase-merge")
    colleague.run(f"cd repo; {commit('theirs')}")
    laptop.go_online(status=None)
    assert "rebase" not in git(laptop, "status")
    assert git(laptop, "log -1 --format=%s topic") == "topic"


@pytest.mark.parametrize("removed", ["repo", "repo/.git"])
def test_a_repository_that_they_removed_comes_back_whole(laptop, colleague, removed):
    laptop.run(REPOSITORY)
    laptop.go_offline()
    laptop.run(f"cd repo; {commit('ours')}")
    assert "depends on" in laptop.afs("revert", "repo/.git/objects", status=1).output
    colleague.run(f"rm -rf {removed}")
    laptop.go_online(status=3)
    assert [one["path"] for one in conflicts(laptop) if ".git" in one["path"]] == [
        laptop.path("repo/.git")]
    laptop.afs("resolve", "--all", "--mine", ".")
    git(laptop, "fsck --full")
    assert git(laptop, "log --format=%s").split() == ["ours", "base"]


@pytest.mark.parametrize("ours, theirs, status", [
    ("git branch -qD old", ":", 0),
    ("git branch a/b", "git branch a", 3),
    ("git branch a", "git branch a/b; git pack-refs --all", 3),
], ids=["deleted", "below-theirs", "above-theirs"])
def test_a_dry_run_foresees_what_becomes_of_branches(laptop, colleague, ours, theirs, status):
    laptop.run(f"{REPOSITORY}; git branch old")
    laptop.go_offline()
    laptop.run(f"cd repo; {ours}")
    colleague.run(f"cd repo; {theirs}")
    laptop.link.restore()
    laptop.afs("reconnect", "--dry-run", status=status)
    laptop.go_online(status=status)
    git(colleague, "fsck --full")
    branches = git(colleague, "branch --format='%(refname:short)'").split()
    assert len(branches) == (4 if status else 1)
    assert not {"a", "a/b"} <= set(branches)


def test_a_file_that_both_sides_make_anew_alike_is_no_conflict(laptop, colleague):
    laptop.write("a", "old")
    laptop.go_offline()
    for machine in (laptop, colleague):
        machine.run("rm a; echo new >a")
    laptop.link.restore()
    laptop.afs("reconnect", "--dry-run")
    laptop.go_online()


def test_a_ref_waits_for_its_blob_and_a_removal_for_its_replacement(laptop, colleague, volume):
    laptop.run(f"echo old >log; echo old >saved; {REPOSITORY}")
    before = git(colleague, "rev-parse main")
    laptop.go_offline()
    laptop.run("""head -c 3000000 /dev/urandom >>log; cp log repo/big
                  mv saved saved~; cp log saved; rm saved~; gzip log
                  cd repo; git add big; git commit -qm big; echo small >../unrelated""")
    volume.set_quota(200)
    laptop.go_online(status=1)
    laptop.afs("disconnect")
    assert [colleague.read(name) for name in ("log", "saved", "unrelated")] == [
        "old\n", "old\n", "small\n"]
    assert git(colleague, "rev-parse main") == before
    git(colleague, "fsck --full")

    volume.set_quota(0)
    laptop.go_online()
    assert colleague.listdir() == ["log.gz", "repo", "saved", "unrelated"]
    assert git(colleague, "cat-file -s main:big") == "3000004"


def test_moving_a_directory_amid_edits_is_no_conflict(laptop, colleague):
    laptop.write_tree({f"from/d/{number}": "old" for number in range(200)} | {"to/x": ""})
    laptop.go_offline()
    laptop.write_tree({f"from/d/{number}": "new" for number in range(100)})
    laptop.run("mv from/d to")
    laptop.write_tree({f"to/d/{number}": "new" for number in range(100, 200)})
    laptop.link.shape(rtt_ms=20)
    laptop.go_online()
    assert list(colleague.tree("to/d").values()) == [b"new"] * 200


def test_a_dry_run_foresees_the_conflict_of_a_store_that_is_in_doubt(laptop, colleague):
    laptop.write("a", "old")
    with laptop.interpreter() as python:
        python("import os; fd = os.open('a', os.O_WRONLY | os.O_APPEND); os.write(fd, b' ours')")
        laptop.link.black_hole()
        python("os.close(fd)")
    laptop.afs("disconnect")
    assert laptop.afs_json("log")["records"][0]["in_doubt"]
    colleague.write("a", "theirs")
    laptop.link.restore()
    for _ in ("before the conflict", "while it is open"):
        laptop.afs("reconnect", "--dry-run", status=3)
        laptop.afs("reconnect", status=3)
    assert colleague.tree() == {"a": b"theirs", "a.ren": b"old ours"}


def test_directories_merge_only_where_that_is_safe(laptop, colleague, volume):
    laptop.listdir()
    laptop.go_offline()
    names = ["safe", "clash", "open", "private"]
    laptop.write_tree({f"{name}/{path}": text for name in names
                       for path, text in {"ours": "1", "sub/same": "2"}.items()})
    laptop.run("chmod 700 private")
    colleague.write_tree({f"{name}/{path}": text for name in names
                          for path, text in {"theirs": "3", "sub/same": "2"}.items()})
    colleague.write("clash/sub/same", "differs")
    volume.grant("system:anyuser", "all", "open/sub")
    laptop.go_online(status=3)
    assert sorted(colleague.tree("safe")) == ["ours", "sub", "sub/same", "theirs"]
    for name in names[1:]:
        assert sorted(colleague.tree(name + ".creat")) == ["ours", "sub", "sub/same"]
    assert len(conflicts(laptop)) == 3


def test_each_choice_settles_two_directories(laptop, colleague):
    laptop.write_tree({"held/old": "old"})
    laptop.go_offline()
    for name in ("mine", "theirs", "merge"):
        laptop.run(f"""mkdir -p {name}/sub; cd {name}; echo ours | tee clash ours >sub/clash
                       echo same >same; ln ours linked; ln -s ours symlink""")
        colleague.write_tree({f"{name}/{path}": "theirs\n" for path in ("clash", "sub/clash", "t")}
                             | {f"{name}/same": "same\n"})
    laptop.run("rm -r held")
    colleague.write_tree({"held/deep/new": "theirs"})
    ours, theirs = laptop.tree("mine"), colleague.tree("theirs")
    laptop.go_online(status=3)
    assert "Choose with --mine, --theirs, --both or --merge." in laptop.afs(
        "resolve", "merge").output

    colleague.write("mine/sub/clash", "newer")
    assert "on the server again" in laptop.afs("resolve", "--mine", "mine", status=1).output
    for name in ("mine", "theirs", "merge"):
        laptop.afs("resolve", f"--{name}", name)
    laptop.afs("resolve", "--mine", "held")
    assert colleague.listdir() == ["merge", "mine", "theirs"]
    assert (colleague.tree("mine"), colleague.tree("theirs")) == (ours, theirs)
    assert colleague.tree("merge") == ours | theirs | {
        "clash.creat": b"ours\n", "sub/clash.creat": b"ours\n"}
    assert colleague.stat("merge/linked").st_nlink == 2

    assert [one["path"] for one in conflicts(laptop)] == [
        laptop.path("merge/clash"), laptop.path("merge/sub/clash")]
    laptop.afs("resolve", "--all", "--mine", "merge")
    assert conflicts(laptop) == []
    assert laptop.tree("merge") == colleague.tree("merge") == theirs | ours


@pytest.mark.parametrize("ours, tree", [
    (":", {}),
    ("mkdir x; echo ours >x/f", {"x": None, "x/f": b"ours\n"}),
], ids=["removed", "made-again"])
def test_settling_a_directory_ends_the_reports_below_it(laptop, colleague, ours, tree):
    laptop.run("mkdir x; echo base >x/f")
    laptop.go_offline()
    laptop.run(f"rm -r x; {ours}")
    colleague.write("x/f", "theirs")
    laptop.go_online(status=3)
    laptop.afs("resolve", "--all", "--mine", "x")
    assert conflicts(laptop) == []
    assert colleague.tree() == tree
