"""The guest loses power during offline work and during replay.

Every file holds one of its numbered versions, whose bytes follow from its name and number. After
a cut each must be whole, and no older than the last version that was synced.
"""

import os
import random
import time

import pytest

from lab import wait_until

pytestmark = pytest.mark.only("kmod")

FILES = [f"d{number % 3}/f{number}" for number in range(9)]

CONTENT = """
def content(name, version):
    line = f"{name} version {version}\\n".encode()
    return line * (1 + (version * 7919 + len(name)) % 4000)
"""
scope = {}
exec(CONTENT, scope)
content = scope["content"]

WORKER = CONTENT + """
def sync_folder(name):
    folder = os.open(os.path.dirname(name), os.O_RDONLY)
    os.fsync(folder)
    os.close(folder)

def write(path, data, sync):
    with open(path, "wb") as file:
        file.write(data)
        if sync:
            file.flush()
            os.fsync(file.fileno())

def save(name, version, in_place, sync):
    write(name if in_place else name + ".tmp", content(name, version), sync)
    if not in_place:
        os.rename(name + ".tmp", name)
        if sync:
            sync_folder(name)
    if sync:
        os.write(2, f"synced {name} {version}\\n".encode())

def work(steps):
    for step in steps:
        save(*step)
"""


class Trial:
    def __init__(self, laptop, colleague, cell, seed):
        self.laptop, self.colleague, self.server = laptop, colleague, cell.server
        self.random = random.Random(seed)
        self.version = 0
        self.durable = dict.fromkeys(FILES, 0)  # The oldest version that the laptop may show.
        self.served = dict(self.durable)  # And the server.
        laptop.write_tree({name: content(name, 0) for name in FILES})
        laptop.go_offline()

    def steps(self, count, in_place):
        """Saves of old files, half of them synced, and now and then a new, synced file."""
        for _ in range(count):
            self.version += 1
            if self.random.random() < 0.2:
                yield f"d0/new{self.version}", self.version, True, True
            else:
                yield (self.random.choice(FILES), self.version,
                       in_place and self.random.random() < 0.5, self.random.random() < 0.5)

    def work(self):
        worker = self.laptop.interpreter()
        worker(WORKER + "work(steps)", steps=list(self.steps(12, in_place=True)))
        return worker

    def cut(self, worker):
        self.laptop.power_cut()
        for line in worker.process.stderr.split("\n")[:-1]:
            _, name, version = line.split()
            self.durable[name] = int(version)

    def check(self, machine, oldest):
        """Asserts that each file is whole and recent enough, and then expects no older one."""
        found = machine.python("{name: open(name, 'rb').read() for name in names}",
                               names=list(oldest))
        for name, data in found.items():
            assert data, f"{name} is empty on {machine.name}"
            version = int(data.split(b"\n")[0].split()[-1])
            assert data == content(name, version), f"{name} is torn on {machine.name}"
            assert version >= oldest[name], f"{name} went back to {version} on {machine.name}"
            oldest[name] = version

    def recover(self):
        self.laptop.link.unshape()
        self.laptop.link.cut()
        self.laptop.check_health()
        self.laptop.reboot()
        self.laptop.afs("disconnect")
        self.check(self.laptop, self.durable)

    def cut_while_working(self):
        worker = self.work()
        # A program that rewrites a file in place may itself leave it cut short, so these do not.
        worker.begin("work(steps)", steps=list(self.steps(400, in_place=False)))
        goal = worker.process.stderr.count("\n") + self.random.randrange(8)
        worker.process.until(lambda: worker.process.stderr.count("\n") >= goal, "more saves")
        time.sleep(self.random.random() * 0.1)
        self.cut(worker)

    def cut_after_a_pause(self):
        """Nothing is synced, but the promised five seconds pass, with a margin for a busy host."""
        worker = self.work()
        self.version += 1
        worker("work(steps); __import__('time').sleep(8)",
               steps=[(name, self.version, index % 2 == 0, False)
                      for index, name in enumerate(FILES)])
        self.cut(worker)
        self.durable |= dict.fromkeys(FILES, self.version)

    def cut_while_replaying(self):
        worker = self.work()
        self.laptop.link.restore()
        self.laptop.kinit()
        self.laptop.afs("disconnect", "--fetch-only")
        self.laptop.afs("login")
        self.laptop.link.shape(rtt_ms=150)
        calls = self.server.watch(self.laptop)
        goal = self.random.randint(1, 16)
        replay = self.laptop.spawn(["afs", "reconnect"], cwd="/")
        wait_until(lambda: sum(call.is_change for call in calls()) >= goal or not replay.running)
        assert replay.running, f"replay ended before its change number {goal}: {replay!r}"
        self.cut(worker)
        self.check(self.colleague, self.served)

    def finish(self):
        self.laptop.link.restore()
        self.laptop.afs("disconnect", "--fetch-only")
        self.laptop.login()
        offline = self.laptop.tree(digest=True)
        self.laptop.afs("reconnect")  # Status 0: a laptop alone never conflicts with itself.
        self.check(self.colleague, self.durable)
        assert self.colleague.tree(digest=True) == self.laptop.tree(digest=True) == offline


def survive(trial, cuts):
    for cut in cuts:
        cut(trial)
        trial.recover()
    trial.finish()


def test_power_cuts(laptop, colleague, cell):
    survive(Trial(laptop, colleague, cell, seed=0),
            [Trial.cut_while_working, Trial.cut_while_replaying])


@pytest.mark.long
@pytest.mark.parametrize("seed", range(1, 1 + int(os.environ.get("ROAMFS_POWER_CUTS", "50")) // 5))
def test_five_more_power_cuts(laptop, colleague, cell, seed):
    cuts = [Trial.cut_while_working, Trial.cut_while_replaying] * 2 + [Trial.cut_after_a_pause]
    random.Random(seed).shuffle(cuts)
    survive(Trial(laptop, colleague, cell, seed), cuts)
