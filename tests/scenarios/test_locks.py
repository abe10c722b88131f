"""Whole-file locks hold between machines; byte ranges, and all locks offline, are local."""

import pytest

from lab import wait_until

LOCKS = """
import fcntl
SHARED, EXCLUSIVE, NONE = fcntl.LOCK_SH, fcntl.LOCK_EX, fcntl.LOCK_UN
fd = os.open("file", os.O_RDWR)

def gets(call, level, *range):
    try:
        call(fd, level | (fcntl.LOCK_NB if level != NONE else 0), *range)
        return True
    except BlockingIOError:
        return False

def flock(level):
    return gets(fcntl.flock, level)

def lockf(level, *range):
    return gets(fcntl.lockf, level, *range)
"""


@pytest.fixture
def lockers(laptop, new_laptop):
    """Two processes on the laptop and one on another machine, each with "file" open."""
    laptop.write("file", "old")
    with laptop.interpreter() as here, laptop.interpreter() as beside, \
            new_laptop().interpreter() as away:
        for python in here, beside, away:
            python(LOCKS)
        yield here, beside, away


@pytest.mark.long
def test_locks_between_machines(laptop, lockers):
    here, beside, away = lockers

    def await_free():
        wait_until(lambda: away("flock(EXCLUSIVE) and flock(NONE)"), "the lock to be free")

    for lock in "flock", "lockf":
        assert here(f"{lock}(EXCLUSIVE)") and not away("flock(SHARED)")
        assert here(f"{lock}(SHARED)") and away("flock(SHARED)")
        assert not here(f"{lock}(EXCLUSIVE)")
        assert away("flock(NONE)") and here(f"{lock}(SHARED)") and beside(f"{lock}(SHARED)")
        # The machine's lock lasts until the last process lets go.
        assert here(f"{lock}(NONE)") and not away("flock(EXCLUSIVE)")
        beside("os.close(fd); fd = os.open('file', os.O_RDWR)")
        await_free()

    # A byte range is this machine's own affair.
    assert away("flock(EXCLUSIVE)")
    assert here("lockf(EXCLUSIVE, 1)") and not beside("lockf(SHARED, 1)") and here("lockf(NONE)")

    laptop.afs("disconnect")
    assert here("flock(EXCLUSIVE)") and not beside("flock(SHARED)")


@pytest.mark.long
def test_the_next_holder_finds_what_the_last_wrote(lockers, colleague):
    here, _, away = lockers
    append = "os.lseek(fd, 0, os.SEEK_END); os.write(fd, text)"
    assert away("flock(EXCLUSIVE)")
    here.begin("fcntl.flock(fd, EXCLUSIVE); " + append, text=b", ours")
    away(append + "; flock(NONE)", text=b", theirs")
    here.result()
    assert here("flock(NONE)")
    assert colleague.read("file") == "old, theirs, ours"

    # A holder that is killed gives its lock back.
    assert here("flock(EXCLUSIVE)") and not away("flock(EXCLUSIVE)")
    here.process.kill()
    wait_until(lambda: away("flock(EXCLUSIVE)"), "the lock to be free")


@pytest.mark.long
def test_a_lock_is_renewed_beyond_the_servers_five_minutes(lockers):
    here, _, away = lockers
    assert here("flock(EXCLUSIVE)")
    with pytest.raises(TimeoutError):
        wait_until(lambda: away("flock(EXCLUSIVE)"), timeout=330)
