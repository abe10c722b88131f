"""The main job from end to end: work offline across a reboot, then meet a colleague's changes."""

import errno
import re

import pytest

HELLO = '#include <stdio.h>\nint main(void) { puts("%s"); return 0; }\n'

EVERY_KIND_OF_CHANGE = """
echo 'a new file' >new.txt
echo '/* appended */' >>linux/fs.h
echo 'rewritten' >linux/stat.h
truncate -s 100 linux/time.h
chmod 600 linux/types.h
touch -d @1500000000 linux/errno.h
mkdir -p drafts/deep
echo 'deep down' >drafts/deep/idea.txt
ln new.txt hard.txt
ln -s linux/fs.h soft
mv linux/limits.h linux/limits-renamed.h
mv linux/kernel.h drafts/
mv linux/sched.h linux/signal.h
mv linux/can drafts/can
rm linux/fcntl.h
rm -r linux/hdlc
"""


def test_trip(laptop, new_laptop, colleague, cell, volume):
    # 1. A real tree and a git repository are in the cell. Alice reads them and leaves.
    colleague.run("cp -r /usr/include/linux .; mkdir shared; echo 'first draft' >plan.txt")
    colleague.write("unread.txt", "never opened before the trip\n")
    desktop = new_laptop("fuse")
    desktop.write_tree({"project/hello.c": HELLO % "hello from home"})
    desktop.run("git init -q; git add .; git commit -qm 'Say hello'", cwd="project")
    desktop.stop()

    headers = laptop.tree("linux", digest=True)
    assert sum(content is not None for content in headers.values()) >= 500
    assert headers == laptop.tree("/usr/include/linux", digest=True)
    assert laptop.tree("project") == colleague.tree("project")
    assert laptop.read("plan.txt") == "first draft\n"
    assert laptop.listdir("shared") == []
    laptop.go_offline()

    # 2. Offline she edits, compiles, runs, commits, and makes every kind of change.
    laptop.write("project/hello.c", HELLO % "hello from the train")
    built = laptop.run("gcc -o hello hello.c; ./hello; git commit -qam 'Greet from the train'",
                       cwd="project")
    assert built.stdout == "hello from the train\n"
    laptop.run(EVERY_KIND_OF_CHANGE)
    laptop.write_tree({"plan.txt": "alice's plan\n", "todo.txt": "alice's list\n",
                       "shared/notes.txt": "alice's notes\n"})
    with pytest.raises(OSError) as miss:
        laptop.read("unread.txt")
    assert miss.value.errno == errno.ENETDOWN

    def her_work(machine):
        """All that the colleague leaves alone."""
        return machine.run("""
            export LC_ALL=C
            find linux drafts project/hello* new.txt hard.txt soft \\
                -type f -printf '%p %m %n %s %Ts\\n' -o -printf '%p %y %l\\n' | sort
            find linux drafts project/hello* new.txt -type f -print0 | sort -z | xargs -0 cksum
            """).stdout.splitlines()

    before_reboot = her_work(laptop)
    inode = laptop.stat("new.txt").st_ino

    # 3. Powered off, and booted with no network, all of it is there and work goes on.
    laptop.shut_down()
    laptop.reboot()
    assert laptop.read("/sys/class/net/eth0/carrier") == "0\n"
    assert her_work(laptop) == before_reboot
    assert laptop.stat("new.txt").st_ino == inode
    assert laptop.run("./hello", cwd="project").stdout == "hello from the train\n"
    laptop.run("echo 'After the reboot' >NEWS; git add NEWS; git commit -qm 'Add news'",
               cwd="project")

    # 4. The colleague edits the same file, takes the same name and removes her directory.
    colleague.write_tree({"plan.txt": "the colleague's plan\n",
                          "todo.txt": "the colleague's list\n"})
    colleague.run("rmdir shared")

    # 5. Fetch-only brings what is missing and writes nothing.
    with cell.server.audit(laptop) as calls:
        laptop.link.restore()
        laptop.afs("disconnect", "--fetch-only")
        laptop.login()
        assert laptop.read("unread.txt") == "never opened before the trip\n"
        laptop.write("late.txt", "written while fetching only\n")
    assert "FchData" in {call.name for call in calls}
    assert [call for call in calls if call.is_change] == []
    assert not colleague.exists("new.txt") and not colleague.exists("late.txt")

    # 6. Replay names three conflicts, and the stock client sees everyone's work.
    report = laptop.afs("reconnect", status=3).output
    assert "plan.txt.ren" in report and "todo.txt.creat" in report
    assert len(laptop.afs_json("conflicts", status=None)["conflicts"]) == 3
    assert her_work(colleague) == before_reboot
    assert {name: colleague.read(name) for name in (
        "plan.txt", "plan.txt.ren", "todo.txt", "todo.txt.creat", "late.txt")} == {
        "plan.txt": "the colleague's plan\n", "plan.txt.ren": "alice's plan\n",
        "todo.txt": "the colleague's list\n", "todo.txt.creat": "alice's list\n",
        "late.txt": "written while fetching only\n"}
    assert colleague.listdir() == laptop.listdir() == [
        "drafts", "hard.txt", "late.txt", "linux", "new.txt", "orphanage", "plan.txt",
        "plan.txt.ren", "project", "soft", "todo.txt", "todo.txt.creat", "unread.txt"]

    orphan = re.search(r"/afs/\S*/orphanage/\S*notes\.txt", report)[0]
    assert orphan == f"{volume.path}/orphanage/alice/shared/notes.txt"
    for folder in ("orphanage/alice", "orphanage/alice/shared"):
        assert volume.acl(folder).keys() == {"alice"}
        volume.grant("colleagues", "read", folder)
    assert colleague.read(orphan) == "alice's notes\n"

    assert colleague.run("git fsck --strict --no-dangling", cwd="project").output == ""
    assert colleague.run("git log --format=%s", cwd="project").stdout.splitlines() == [
        "Add news", "Greet from the train", "Say hello"]
    assert laptop.stat("new.txt").st_ino == inode
