"""The cache's disk fails a sync, and says afterwards that all is well."""

import errno

import pytest

from lab import wait_until

ORDER = "/run/sync-fault"  # See tests/faults/sync_faults.cc.
PRELOAD = {"LD_PRELOAD": "/opt/roamfs/lib/libsync_faults.so"}


@pytest.fixture
def failing_laptop(laptop):
    laptop.stop()
    laptop.start(env=PRELOAD)
    laptop.login()
    return laptop


def fail_next_sync(laptop, code):
    laptop.run(f"echo {code} >{ORDER}", user="root")


@pytest.mark.long_in_guest
@pytest.mark.parametrize("code", [errno.EIO, errno.ENOSPC], ids=errno.errorcode.get)
def test_changes_are_refused_and_accepted_work_can_be_exported(failing_laptop, code):
    laptop = failing_laptop
    laptop.listdir()
    laptop.go_offline()
    laptop.write("closed", "accepted")
    with laptop.interpreter() as python:
        python("fd = os.open('open', os.O_WRONLY | os.O_CREAT); os.write(fd, b'written')")
        fail_next_sync(laptop, code)
        wait_until(lambda: not laptop.exists(ORDER), "a sync")
        for call in ("os.fsync(fd)", "os.close(fd)", "os.mkdir('dir')", "os.remove('closed')",
                     "open('closed', 'w')", "open('new', 'w')"):
            with pytest.raises(OSError) as refusal:
                python(call)
            assert refusal.value.errno == errno.EIO, call
    assert laptop.read("closed") == "accepted"
    status = laptop.afs("status", status=None).stdout
    assert "disk failed" in status and "afs export" in status
    assert "disk failed" in laptop.afs("doctor", status=None).stdout

    laptop.afs("export", "/tmp/work.tar")
    saved = laptop.run("tar -xOf /tmp/work.tar --wildcards '*/closed' '*/open'").stdout
    assert saved == "acceptedwritten"

    # The same from the cache of a stopped daemon, on a disk that still fails.
    laptop.kill()
    fail_next_sync(laptop, code)
    rescue = laptop.afs("export", "--cache-dir", "/disk/cache", "/tmp/all.tar", user="root",
                        env=PRELOAD, status=None)
    assert not laptop.exists(ORDER) and "the archive is whole" in rescue.stderr
    saved = laptop.run("tar -xOf /tmp/all.tar --wildcards '*/closed'", user="root").stdout
    assert saved == "accepted"


@pytest.mark.long_in_guest
def test_a_lock_that_cannot_sync_passes_no_old_bytes_for_new(failing_laptop, colleague):
    laptop = failing_laptop
    colleague.write("file", "old")
    with laptop.interpreter() as python:
        python("import fcntl; fd = os.open('file', os.O_RDWR)")
        colleague.write("file", "new")
        fail_next_sync(laptop, errno.EIO)
        with pytest.raises(OSError):
            python("fcntl.flock(fd, fcntl.LOCK_EX)")
        python("os.close(fd)")
    # Through FUSE the daemon hears of the close a moment later.
    wait_until(lambda: laptop.read("file") == "new", "their bytes", timeout=20)
