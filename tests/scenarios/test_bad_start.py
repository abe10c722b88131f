"""What a new user gets wrong first is answered by one line with the cause and the cure."""

import re

import pytest


def assert_one_line(process, cause, cure):
    assert process.returncode == 1, process
    assert process.stdout == "" and len(process.stderr.splitlines()) == 1, process
    assert re.search(cause, process.stderr) and re.search(cure, process.stderr), process


def refused_venusd(laptop, *options):
    return laptop.run(laptop.venusd_command(*options), user="root", check=False)


def test_wrong_cell_no_ticket_and_second_daemon(laptop, colleague):
    assert_one_line(laptop.afs("login", "lab.tset", status=None), "lab.tset", "CellServDB")
    assert_one_line(laptop.afs("login", user="bob", status=None), "[Tt]icket", "kinit")

    laptop.run("mkdir /run/second", user="root")
    second = refused_venusd(laptop, "--mount", "/run/second", "--socket", "/run/second.socket")
    assert_one_line(second, "/disk/cache.* in use|[Aa]nother venusd", "[Ss]top|--cache-dir")

    laptop.write("after", "the first daemon is unharmed")
    assert colleague.read("after") == "the first daemon is unharmed"


def test_no_daemon_and_unwritable_cache(bare_laptop):
    assert_one_line(bare_laptop.afs("status", status=None), "venusd is not running", "[Ss]tart")

    bare_laptop.run("mkdir /run/frozen; mount -t tmpfs -o ro tmpfs /run/frozen", user="root")
    unwritable = refused_venusd(bare_laptop, "--cache-dir", "/run/frozen/cache")
    bare_laptop.run("umount /run/frozen", user="root")
    assert_one_line(unwritable, "/run/frozen/cache.*[Rr]ead-only", "cache-dir")


@pytest.mark.only("kmod")
def test_no_module(bare_laptop):
    assert_one_line(refused_venusd(bare_laptop), "module|roamfs.ko", "insmod|modprobe")
    assert "/afs" not in bare_laptop.mounts()
