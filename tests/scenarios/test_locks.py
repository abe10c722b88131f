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


RAISE = """
def raise_counter(fd):
    os.pwrite(fd, b"%d" % (int(os.pread(fd, 9, 0)) + 1), 0)
"""


@pytest.mark.parametrize("call", ["flock", "lockf"])
def test_a_counter_under_a_lock_loses_no_step_in_write_back(laptop, new_laptop, colleague, volume,
                                                            call):
    laptop.write("file", "0")
    fid = volume.fid("file")
    laptop.afs("reconnect", "--write-back")
    with new_laptop().interpreter() as away:
        away(LOCKS + RAISE)
        for ending in f"{call}(NONE)", "os.close(fd)", "exit":
            with laptop.interpreter() as here:
                here(LOCKS + RAISE)
                here(f"fcntl.{call}(fd, EXCLUSIVE)")
                away.begin(f"fcntl.{call}(fd, EXCLUSIVE); raise_counter(fd); {call}(NONE)")
                here("raise_counter(fd)")
                if ending == "exit":
                    here.close()
                else:
                    here(ending)
                away.result()
            # A close after the unlock must not store the same bytes again.
    laptop.afs("sync")
    assert colleague.tree() == {"file": b"6"} and volume.fid("file") == fid


@pytest.mark.long_in_guest
def test_a_lock_file_carries_the_files_that_it_guards(laptop, new_laptop, colleague):
    laptop.run("echo 0 >counter; touch lock")
    laptop.afs("reconnect", "--write-back")
    step = "( flock 9; echo $(( $(cat counter) + 1 )) >counter.new; mv counter.new counter ) 9>lock"
    loops = [machine.spawn(f"for step in 1 2 3; do {step}; done")
             for machine in (laptop, new_laptop())]
    for loop in loops:
        loop.wait().check()
    laptop.afs("sync")
    assert colleague.tree() == {"counter": b"6\n", "lock": b""}


@pytest.mark.long_in_guest
def test_an_append_under_a_lock_goes_to_the_end_that_the_last_holder_left(laptop, colleague):
    laptop.write("file", "old")
    with laptop.interpreter() as here:
        here(LOCKS + "fcntl.fcntl(fd, fcntl.F_SETFL, os.O_APPEND); os.read(fd, 9)")
        for theirs in "a longer text", "less":
            colleague.write("file", theirs)
            here("flock(EXCLUSIVE); os.write(fd, b' and'); os.write(fd, b' ours'); flock(NONE)")
            assert colleague.read("file") == theirs + " and ours"
            assert here("os.pread(fd, 99, 0)").decode() == theirs + " and ours"
