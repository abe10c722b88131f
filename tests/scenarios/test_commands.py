"""The afs command against a real daemon: what it prints, and how it ends."""

import json
import os
import re
import signal

import pytest

from lab.support import wait_until

pytestmark = pytest.mark.long_in_guest

# Runs a command on a terminal, and gives its status and all that it printed.
ON_A_TERMINAL = """
import pty, subprocess
ours, theirs = pty.openpty()
child = subprocess.Popen(argv, stdin=theirs, stdout=theirs, stderr=theirs, env=os.environ | env)
os.close(theirs)
os.write(ours, typed)
printed = b""
try:
    while more := os.read(ours, 4096):
        printed += more
except OSError:
    pass
child.wait(), printed.decode()
"""


def on_a_terminal(laptop, *arguments, typed=b"", **env):
    return laptop.python(ON_A_TERMINAL, argv=["afs", *arguments], typed=typed, env=env)


def refusal(laptop, *arguments, status=1, **how):
    """The one line of a command that must fail."""
    failed = laptop.afs(*arguments, status=status, **how)
    assert failed.stdout == "" and failed.stderr.startswith("afs: ")
    assert failed.stderr.count("\n") == 1
    return failed.stderr


def make_conflicts(laptop, colleague, *names):
    """Each file's first line is changed here, and its last line on the server."""
    colleague.write_tree({name: "1\n2\n3\n" for name in names})
    laptop.tree()
    laptop.afs("disconnect")
    laptop.write_tree({name: "one\n2\n3\n" for name in names})
    colleague.write_tree({name: "1\n2\nthree\n" for name in names})


@pytest.mark.only("fuse")
def test_bad_input_gets_one_line_with_cause_and_cure(bare_laptop, cell):
    laptop = bare_laptop
    assert "venusd is not running" in refusal(laptop, "status")
    assert "/disk/local/s" in refusal(laptop, "log", env={"AFS_SOCKET": "/disk/local/s"})
    assert laptop.afs_json("log", status=1)["error"]["code"] == "ECONNREFUSED"
    assert "Did you mean 'status'?" in refusal(laptop, "stauts", status=2)
    assert "is not a size" in refusal(laptop, "cache", "--size", "lots", status=2)
    assert "systemctl start" in laptop.afs("doctor", status=1).stdout

    laptop.start()
    assert refusal(laptop, "login").endswith("Next: kinit\n")
    laptop.kinit()
    assert "CellServDB" in refusal(laptop, "login", "no-such.test")
    assert "afs/" + cell.name in refusal(laptop, "login", "--realm", "NO-SUCH.TEST")
    assert "is not in AFS" in refusal(laptop, "pin", "/etc")
    laptop.afs("login", cell.name.upper())
    for command in "status", "log", "diff", "revert", "sync", "conflicts", "acl", "quota":
        assert f"{cell.path}/absent does not exist" in refusal(laptop, command,
                                                               f"{cell.path}/absent")
    assert "cannot write" in laptop.run("afs tokens >/dev/full", check=False).check(1).stderr


def test_login_tokens_and_logout(laptop, cell):
    (token,) = laptop.afs_json("tokens")["tokens"]
    assert (token["cell"], token["user"], token["afs_id"], token["state"]) == (
        cell.name, "alice", 2001, "valid")
    assert laptop.afs_json("tokens", user="bob") == {"tokens": []}
    laptop.write("private", "text")

    assert laptop.afs("logout").stdout == f"Logged out of {cell.name}.\n"
    with pytest.raises(PermissionError):
        laptop.read("private")
    assert "afs login" in laptop.afs_json("status", cwd="/")["next"][0]
    assert laptop.afs("login", cwd="/").stdout.startswith(f"Logged in as alice in {cell.name}")
    assert laptop.read("private") == "text"


def test_offline_work_is_listed_shown_undone_and_sent(laptop, colleague, volume):
    odd = "a\x1b[2J\n\udcff"
    colleague.write_tree({"edited": "old\n", "removed": "x\n", "docs/moved": "y\n"})
    laptop.tree()
    assert laptop.afs_json("disconnect")["mode"] == "disconnected"
    laptop.write_tree({"edited": "new\n", odd: "odd\n"})
    laptop.run("rm removed; mv docs/moved docs/there")

    records = laptop.afs_json("log")["records"]
    assert {(one["op"], one["path"].removeprefix(volume.path)) for one in records} >= {
        ("store", "/edited"), ("create", r"/a\x1b[2J\x0a\xff"), ("remove", "/removed"),
        ("rename", "/docs/moved")}
    assert "moved -> there" in laptop.afs("log", ".", cwd="docs").stdout
    assert "\x1b" not in laptop.afs("log").stdout + laptop.afs("diff").stdout
    assert [one["op"] for one in laptop.afs_json("log", "removed")["records"]] == ["remove"]
    status = laptop.afs_json("status")
    assert (status["pending"]["changes"], status["pending"]["bytes"]) == (len(records), 8)
    assert status["next"][-1].startswith("afs reconnect")
    assert laptop.afs_json("status", "edited")["path"]["volume"] == volume.name
    assert "unsent" in laptop.afs("disconnect").stdout

    assert laptop.afs("diff", "edited").stdout == (
        "changed  edited\n--- edited\t(before)\n+++ edited\t(yours)\n@@ -1 +1 @@\n-old\n+new\n")
    assert laptop.python("""
        import subprocess
        reader, writer = os.pipe()
        os.close(reader)
        status = subprocess.call(["afs", "diff"], stdout=writer)
        status, [name for name in os.listdir("/tmp") if name.startswith("afs-")]
        """) == (-signal.SIGPIPE, [])
    assert laptop.afs_json("diff", "removed")["changes"][0]["diff"][-1] == "-x"
    assert "Would undo" in laptop.afs("revert", "--dry-run", "edited").stdout
    assert laptop.read("edited") == "new\n"
    laptop.afs("revert", "edited")
    assert laptop.read("edited") == "old\n"

    laptop.afs("sync", "removed")
    assert colleague.listdir() == ["docs", "edited"] and colleague.listdir("docs") == ["moved"]
    forecast = laptop.afs_json("reconnect", "--dry-run")
    assert forecast["plan"] == laptop.afs_json("log")["records"]
    assert forecast["mode"] == "disconnected" and colleague.listdir("docs") == ["moved"]
    done = laptop.afs_json("reconnect")
    assert done["mode"] == "connected" and done["changes_sent"] == forecast["changes_sent"] > 0
    assert colleague.tree() == {"edited": b"old\n", odd: b"odd\n", "docs": None,
                                "docs/there": b"y\n"}
    assert laptop.afs("log").stdout == "No pending changes.\n"


@pytest.mark.only("fuse")
def test_a_held_change_gives_status_1_and_its_cause(laptop, volume):
    laptop.listdir()
    laptop.afs("disconnect")
    laptop.write("big", bytes(2 << 20))
    volume.set_quota(100)
    assert "quota" in laptop.afs("reconnect", status=1).stdout.lower()
    assert "quota" in laptop.afs_json("log")["records"][-1]["held"].lower()
    assert laptop.afs_json("ready", status=1)["unsent_paths"] == [laptop.path("big")]
    volume.set_quota(0)
    laptop.afs("sync")


@pytest.mark.only("fuse")
def test_a_reconnection_shows_progress_and_can_be_interrupted(laptop, colleague):
    files = {f"f{number}": os.urandom(2000) for number in range(150)}
    laptop.restart("--replay-width", 2)
    laptop.listdir()
    laptop.afs("disconnect")
    laptop.write_tree(files)
    laptop.link.shape(rtt_ms=400)
    run = laptop.spawn(["afs", "reconnect", "--json"])
    wait_until(colleague.listdir, "the first file")
    assert laptop.afs_json("status")["replaying"]
    run.signal(signal.SIGINT)
    report = run.check(1).json()
    assert report["interrupted"] and report["mode"] == "disconnected"
    assert report["left"]["changes"] > 0 and run.stderr == ""

    laptop.link.unshape()
    status, printed = on_a_terminal(laptop, "reconnect")
    assert status == 0 and f"/{report['left']['changes']} changes" in printed
    assert colleague.tree() == files


@pytest.mark.only("fuse")
def test_colour_is_for_terminals_alone(laptop):
    assert "\x1b[32mconnected" in on_a_terminal(laptop, "status")[1]
    assert "\x1b" not in on_a_terminal(laptop, "status", NO_COLOR="1")[1]
    assert "\x1b" not in laptop.afs("status").stdout


def test_each_way_to_resolve(laptop, colleague):
    make_conflicts(laptop, colleague, "mine", "theirs", "merge", "tool", "asked", "d/a", "d/b")
    assert len(laptop.afs_json("reconnect", "--dry-run", status=3)["conflicts"]) == 7
    assert "7 conflicts" in laptop.afs("reconnect", status=3).stdout
    (conflict,) = laptop.afs_json("conflicts", "mine")["conflicts"]
    assert (conflict["kind"], conflict["path"], conflict["ours_path"]) == (
        "both-changed", laptop.path("mine"), laptop.path("mine.ren"))
    assert conflict["changed_by"] and conflict["changed_at"]
    assert "is mine.ren. Next: afs resolve mine\n  Changed by" in laptop.afs("conflicts").stdout
    assert "-1\n+one\n 2\n-three\n+3\nChoose with" in laptop.afs("resolve", "mine").stdout

    colleague.write("mine", "once more")
    assert refusal(laptop, "resolve", "--mine", "mine").startswith("afs: mine: it has changed")
    assert colleague.read("mine") == "once more"
    laptop.afs("resolve", "--mine", "mine")
    laptop.afs("resolve", "--theirs", "theirs.ren")
    assert laptop.afs_json("resolve", "--merge", "merge")["outcomes"][0]["settled"]
    assert "status 1" in refusal(laptop, "resolve", "--tool", "false", "tool")
    laptop.afs("resolve", "--tool", "sed -i s/2/two/ {merged}", "tool")
    assert on_a_terminal(laptop, "resolve", "asked", typed=b"m\nmine\n")[0] == 0
    assert "--all" in refusal(laptop, "resolve", "--both", "d")
    laptop.afs("resolve", "--both", "--all", "d")

    ours, theirs = b"one\n2\n3\n", b"1\n2\nthree\n"
    assert colleague.tree() == laptop.tree() == {
        "mine": ours, "theirs": theirs, "merge": b"one\n2\nthree\n", "tool": b"one\ntwo\nthree\n",
        "asked": ours, "d": None, "d/a": theirs, "d/a.ren": ours, "d/b": theirs, "d/b.ren": ours}
    assert "has no conflict" in refusal(laptop, "resolve", "mine")
    assert laptop.run("ls /tmp | grep ^afs-", check=False).stdout == ""
    laptop.afs("reconnect")


@pytest.mark.only("fuse")
def test_an_orphan_on_the_local_disk_moves_back(laptop, colleague, volume):
    laptop.run("mkdir d; echo old >d/file")
    laptop.afs("disconnect")
    laptop.write("d/file", "new\n")
    volume.grant("alice", "rl")
    volume.grant("alice", "rl", "d")
    (conflict,) = laptop.afs_json("reconnect", status=3)["conflicts"]
    assert conflict["ours_is_local"] and laptop.read(conflict["ours_path"]) == "new\n"
    volume.grant("alice", "all", "d")
    assert "only its author" in refusal(laptop, "resolve", "--mine", conflict["ours_path"],
                                        user="root")
    assert "-old\n+new\n" in laptop.afs("resolve", "--diff", "d/file").stdout
    laptop.afs("resolve", "--mine", conflict["ours_path"])
    assert colleague.tree("d") == {"file": b"new\n"}


@pytest.mark.only("fuse")
def test_resolver_rules_and_stale_reads(laptop, colleague):
    laptop.afs("resolver", "add", "*.txt", "union")
    laptop.afs("resolver", "add", "*.po", "--", "/bin/cat", "-s", "{ours}", "{theirs}")
    rules = laptop.afs_json("resolver", "add", "*.txt", "merge")["resolvers"]
    assert [(rule["glob"], rule["method"]) for rule in rules] == [
        ("*.txt", "merge"), ("*.po", "command")]
    assert "absolute path" in refusal(laptop, "resolver", "add", "*", "cat", status=2)
    assert "*.po" not in laptop.afs("resolver", "remove", "*.po").stdout
    assert laptop.afs_json("resolver", user="bob") == {"resolvers": []}

    colleague.write("input", "1")
    make_conflicts(laptop, colleague, "a.txt")
    colleague.write("input", "2")
    laptop.run("cp input output")
    report = laptop.afs("reconnect").stdout
    assert "a.txt: merged" in report and "Next: afs stale" in report
    (read,) = laptop.afs_json("stale", "input")["reads"]
    assert (read["program"], read["written"]) == ("cp", [laptop.path("output")])
    assert laptop.afs_json("stale", user="bob")["reads"] == []
    laptop.afs("stale", "--clear")
    assert laptop.afs_json("stale")["reads"] == []


@pytest.mark.only("fuse")
def test_events_are_streamed_and_turned_into_notifications(laptop, colleague):
    laptop.write("/disk/local/notify-send", '#!/bin/sh\necho "shown: $*"\n')
    laptop.run("chmod +x /disk/local/notify-send")
    make_conflicts(laptop, colleague, "notes")
    mine, others = (laptop.spawn(["afs", "status", "--watch", "--json"], user=user, cwd="/")
                    for user in ("alice", "bob"))
    for watch in mine, others:
        watch.wait_for_output("disconnected")
    laptop.afs("reconnect", status=3)
    mine.wait_for_output('"conflict"')
    mine.wait_for_output('"replay-finished"')
    laptop.afs("disconnect", "--fetch-only")
    for watch in mine, others:
        watch.wait_for_output("fetch-only")
        watch.signal(signal.SIGINT)
    events = [json.loads(line) for line in mine.check().stdout.splitlines()]
    assert ("conflict", laptop.path("notes")) in [(one["type"], one["subject"]) for one in events]
    assert "notes" not in others.check().stdout

    desktop = laptop.spawn(["afs", "status", "--notify"],
                           env={"PATH": "/disk/local:/opt/roamfs/bin"})
    desktop.wait_for_output(f"-- Conflict in AFS {laptop.path('notes')} was changed")
    laptop.stop()
    assert "venusd stopped" in desktop.check(1).stderr


@pytest.mark.only("fuse")
def test_pins_priorities_lists_and_misses(laptop, colleague):
    colleague.write_tree({"thesis/a": "a", "papers/b": "bb", "used": "ccc", "far": "dddd"})
    laptop.run(["ln", "-s", laptop.path("thesis"), "/home/alice/thesis"])
    assert "Next: afs pin thesis" in laptop.afs("ready", "thesis", status=1).stdout
    assert re.search(r"\[[#-]+\] \d+/\d+ files.*Pinned 1 file",
                     on_a_terminal(laptop, "pin", "/home/alice/thesis")[1])
    laptop.afs("hoard", "add", "--priority", 500, "papers")
    assert "1000" in refusal(laptop, "hoard", "add", "--priority", 5000, "papers")
    assert laptop.afs("hoard", "record", "--", "cat", "used").stdout.startswith("cccPinned")
    rules = laptop.afs_json("hoard")["rules"]
    assert {(laptop.path("thesis"), None), (laptop.path("papers"), 500),
            (laptop.path("used"), None)} <= {(rule["path"], rule["priority"]) for rule in rules}

    laptop.afs("hoard", "export", "/disk/local/list")
    laptop.afs("unpin", "/afs")
    assert laptop.afs_json("hoard") == {"rules": []}
    laptop.afs("hoard", "import", "-", input=laptop.read("/disk/local/list").replace("\n", "\r\n"))
    assert laptop.afs_json("hoard", "list")["rules"] == rules
    assert laptop.afs("ready").stdout.startswith("Ready")
    assert laptop.afs_json("cache", "--size", "500mb")["size"] == 500 << 20

    laptop.afs("disconnect")
    laptop.run("cat far", check=False).check(1)
    assert [(miss["path"], miss["program"]) for miss in laptop.afs_json("misses")["misses"]] == [
        (laptop.path("far"), "cat")]
    assert laptop.afs_json("misses", user="bob") == {"misses": []}
    laptop.afs("pin", "far", status=1)
    assert "missing      far" in laptop.afs("disconnect").stdout


@pytest.mark.only("fuse")
def test_work_is_exported_with_and_without_the_daemon(laptop, colleague, new_laptop):
    laptop.listdir()
    laptop.afs("disconnect")
    laptop.write("work", "precious")
    assert laptop.afs_json("export", "/disk/local/a.tar")["bytes"] == 8
    assert "--force" in refusal(laptop, "export", "/disk/local/a.tar")
    assert on_a_terminal(laptop, "export", "-")[0] == 2
    laptop.kill()
    assert "sudo afs export" in refusal(laptop, "export", "--cache-dir", "/disk/cache", "-")
    laptop.afs("export", "--cache-dir", "/disk/cache", "--user", "alice", "/disk/local/b.tar",
               user="root")

    other = new_laptop()
    assert "archive" in refusal(other, "import", "/etc/passwd")
    other.afs("import", "-", input=laptop.read_bytes("/disk/local/b.tar"))
    assert colleague.tree() == {"work": b"precious"}
    again = other.afs_json("import", "-", input=laptop.read_bytes("/disk/local/a.tar"))
    assert again["changes"] == 0 and again["already_known"] > 0


def test_a_bind_mount_leads_into_afs(laptop, volume):
    volume.grant("system:anyuser", "l")
    laptop.run("mkdir home; touch home/file")
    laptop.run(["sh", "-ec", 'mkdir /home/bound; mount --bind "$0" /home/bound', laptop.path(".")],
               user="root")
    try:
        status = laptop.afs_json("status", "home/file", cwd="/home/bound")
    finally:
        laptop.run("umount /home/bound; rmdir /home/bound", user="root")
    assert status["path"]["path"] == laptop.path("home/file")


def test_acl_and_quota(laptop, volume):
    laptop.run("mkdir shared; echo text >shared/file")
    volume.grant("bob", "l")
    laptop.login("bob")
    laptop.afs("acl", "set", "shared", "bob", "read")
    assert volume.acl("shared")["bob"] == "rl" and laptop.read("shared/file", "bob") == "text\n"
    assert "lack the rights" in refusal(laptop, "acl", "set", laptop.path("shared"), "bob", "all",
                                        user="bob")
    laptop.afs("acl", "set", "--negative", "shared", "bob", "r")
    with pytest.raises(PermissionError):
        laptop.read("shared/file", "bob")
    listed = laptop.afs_json("acl", "shared/file")
    assert {entry["name"]: entry["rights"] for entry in listed["granted"]} | {"-bob": "r"} == (
        volume.acl("shared"))
    assert listed["denied"] == [{"name": "bob", "rights": "r"}]
    assert "exists" in refusal(laptop, "acl", "set", ".", "nobody-at-all", "rl")
    assert "rlidwka" in refusal(laptop, "acl", "set", ".", "bob", "rwx")
    assert "only a directory" in refusal(laptop, "acl", "set", "shared/file", "bob", "rl")

    volume.set_quota(5000)
    quota = laptop.afs_json("quota")
    assert (quota["volume"], quota["quota"]) == (volume.name, 5000 * 1024) and quota["used"] > 0
    laptop.afs("disconnect")
    assert "cannot be asked" in refusal(laptop, "quota")


def test_the_doctor_tells_health_from_a_silent_network(laptop):
    def verdicts(status):
        checks = laptop.afs_json("doctor", status=status, cwd="/")["checks"]
        return {check["name"]: check["verdict"] for check in checks if check["verdict"] != "ok"}

    laptop.afs("cache", "--size", "20M")
    laptop.listdir()
    assert verdicts(0) == ({"module": "warning"} if laptop.frontend == "fuse" else {})
    laptop.link.cut()
    assert verdicts(1)["servers"] == "failed"


@pytest.mark.only("fuse")
def test_bash_completes_commands_options_and_files(bare_laptop, request):
    script = (request.config.rootpath.parent / "utils/completion/afs.bash").read_text()
    bare_laptop.write("/disk/local/two words", "")

    def complete(*words):
        return bare_laptop.run(["bash", "-c", script + """
            COMP_WORDS=(afs "$@") COMP_CWORD=$#; _afs; printf '%s\\n' "${COMPREPLY[@]}"
            """, "-", *words], cwd="/disk/local").stdout.splitlines()

    assert complete("reco") == ["reconnect"]
    assert complete("hoard", "re") == ["remove", "record"]
    assert complete("reconnect", "--d") == ["--dry-run"]
    assert complete("pin", "") == ["two words"]


@pytest.mark.only("fuse")
def test_zsh_completes_commands_options_and_files(bare_laptop, request):
    script = (request.config.rootpath.parent / "utils/completion/_afs").read_text()
    bare_laptop.write_tree({"/disk/local/zsh/_afs": script, "/disk/local/zsh/two words": ""})
    shell = bare_laptop.spawn(["script", "-qec", "zsh -f", "/dev/null"], cwd="/disk/local/zsh")
    shell.send('fpath+=($PWD); autoload compinit; compinit -u -D; afs() { echo "got:${*}:" }\n')
    for typed, meant in [("reco\t--d\t", "reconnect --dry-run"), ("pin t\t", "pin two words")]:
        shell.send(f"afs {typed}\n")
        shell.wait_for_output(f"got:{meant}:")
