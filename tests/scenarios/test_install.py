"""What `make install` and `make uninstall` do. `make test-package` tests the Debian packages."""

import pytest

from lab.support import BUILD, SOURCE

pytestmark = pytest.mark.only("fuse")


def make(laptop, *words):
    return laptop.run(["make", "-C", SOURCE, "--assume-old=all", "--assume-old=deps",
                       f"BUILD={BUILD}", *words], user="root")


def files_below(laptop, folder):
    return set(laptop.run(["find", folder, "-type", "f", "-printf", "/%P\\n"]).stdout.split())


def test_destdir_holds_everything_and_uninstall_keeps_settings_and_work(bare_laptop):
    laptop, where = bare_laptop, ("DESTDIR=/tmp/stage", "PREFIX=/usr")
    make(laptop, "install", *where)
    assert files_below(laptop, "/tmp/stage") >= {
        "/usr/sbin/venusd", "/usr/bin/afs", "/usr/lib/systemd/system/roamfs.service",
        "/etc/roamfs/venusd.toml", "/usr/share/man/man5/venusd.toml.5",
        "/usr/share/bash-completion/completions/afs", "/usr/share/doc/roamfs/OpenAFS.copyright"}
    unit = laptop.read("/tmp/stage/usr/lib/systemd/system/roamfs.service")
    assert "ExecStart=/usr/sbin/venusd --foreground\n" in unit

    kept = {"/etc/roamfs/venusd.toml": "port = 0", "/var/cache/roamfs/work": "unsent"}
    laptop.write_tree({"/tmp/stage" + name: text for name, text in kept.items()}, "root")
    make(laptop, "install", *where)
    make(laptop, "uninstall", *where)
    assert {name: laptop.read("/tmp/stage" + name)
            for name in files_below(laptop, "/tmp/stage")} == kept


def test_the_installed_programs_need_no_checkout(bare_laptop, colleague, volume):
    laptop = bare_laptop
    make(laptop, "install", "PREFIX=/opt/installed")
    for folder in BUILD, SOURCE, "/opt/roamfs":
        laptop.run(["mount", "-t", "tmpfs", "hidden", folder], user="root")
    laptop.run("mkdir /opt/roamfs/bin; ln -s /opt/installed/*bin/* /opt/roamfs/bin", user="root")
    laptop.start("--config", "/opt/installed/etc/roamfs/venusd.toml")
    laptop.login()
    laptop.cwd = volume.path
    laptop.write("notes", "base")
    laptop.go_offline()
    laptop.write("notes", "ours")
    colleague.write("notes", "theirs")
    laptop.go_online(status=3)
    assert colleague.tree() == {"notes": b"theirs", "notes.ren": b"ours"}
