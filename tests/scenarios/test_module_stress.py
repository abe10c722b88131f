"""Races in the module: many programs on few names, while callers and the daemon are killed.

The kernel is the judge: the lab fails a test on any warning, and `make kasan` adds its checkers.
"""

import os

import pytest

from lab import wait_until

pytestmark = [pytest.mark.only("kmod"), pytest.mark.long]

ROUNDS = int(os.environ.get("ROAMFS_STRESS_ROUNDS", "12"))

RACE = """
import fcntl, mmap, random, signal

def name():
    return "/".join(random.choices("abc", k=random.randint(1, 2)))

def with_file(use):
    flags = random.choice([os.O_RDONLY, os.O_RDWR, os.O_RDWR | os.O_APPEND, os.O_RDWR | os.O_TRUNC])
    fd = os.open(name(), flags | random.choice([0, os.O_CREAT]))
    try:
        use(fd)
    finally:
        os.close(fd)

def mapped(fd):
    with mmap.mmap(fd, 0) as memory:
        os.pwrite(fd, memory, 100)  # The kernel faults on it while it writes to the same file.

FILE_USES = [
    mapped, os.fsync, os.fstat, lambda fd: os.write(fd, bytes(5000)), lambda fd: os.read(fd, 9000),
    lambda fd: os.ftruncate(fd, 6000), lambda fd: os.sendfile(fd, fd, 0, 3000),
    lambda fd: fcntl.flock(fd, random.choice([fcntl.LOCK_SH, fcntl.LOCK_EX])),
    lambda fd: fcntl.lockf(fd, fcntl.LOCK_EX | fcntl.LOCK_NB, random.choice([0, 1]))]
CALLS = [lambda use=use: with_file(use) for use in FILE_USES] + [
    lambda call=call: call(name())
    for call in (os.stat, os.listdir, os.readlink, os.mkdir, os.rmdir, os.unlink)] + [
    lambda call=call: call(name(), name()) for call in (os.rename, os.link, os.symlink)] + [
    lambda: os.chmod(name(), 0o755), lambda: os.truncate(name(), 10)]

successes = mmap.mmap(-1, len(CALLS))

def racer(top):
    if pid := os.fork():
        return pid
    try:
        random.seed()
        while True:
            index = random.randrange(len(CALLS))
            try:
                os.chdir(top)
                CALLS[index]()
                successes[index] = min(successes[index] + 1, 255)
            except (OSError, ValueError):
                pass
    finally:
        os._exit(1)

def replace_one():
    pid = racers.pop(0)
    os.kill(pid, signal.SIGKILL)
    status = os.waitpid(pid, 0)[1]
    assert status == signal.SIGKILL, status
    if running:
        racers.append(racer(random.choice(tops)))

running = True
racers = [racer(top) for top in tops * 3]
"""


@pytest.mark.parametrize("offline", [False, True], ids=["connected", "offline"])
def test_racing_programs(laptop, colleague, volume, offline):
    # Two paths to every directory.
    tops = [volume.path, volume.path.replace("/afs/", "/afs/.", 1)]
    for top in tops:
        laptop.listdir(top)
    if offline:
        laptop.afs("disconnect")
    with laptop.interpreter() as python:
        python(RACE, tops=tops)
        for round_number in range(ROUNDS):
            python("successes[:] = bytes(len(CALLS))")
            wait_until(lambda: python("sum(successes[:])") > 50, "the programs to get on")
            python("replace_one()")
            laptop.write("/proc/sys/vm/drop_caches", "2", "root")
            if not offline:
                colleague.run("rm -rf a; mkdir a; echo theirs >a/b; echo theirs >b", check=False)
            if round_number % 4 == 1:
                laptop.restart(kill=True)
        python("running = False\nwhile racers: replace_one()")

    laptop.afs("reconnect", status=None)
    wait_until(lambda: laptop.listdir() == colleague.listdir(), "both to see the same names")
    laptop.cwd = "/"
    laptop.stop()
    laptop.run("rmmod roamfs", user="root")
