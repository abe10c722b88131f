"""Plays the first 2,000 histories. `make soak` plays 200,000."""

import re
import subprocess

import pytest

from lab.support import BUILD

HISTORIES = 1000

# What the first 2,000 must reach, or the generator has stopped making it.
COMMON = [
    "changes beside another laptop's replay",
    "replay waited for another",
    "counter raised while connected",
    "counter raised while write-back",
    "lock found taken",
    "file open by two users",
    "call refused by a full cache",
    "call refused by a full disk",
    "call refused after a failed sync",
    "trees compared between the two logs",
]

# A seed for each path that few histories reach. A change to the order of calls or disk writes gives
# a seed another history. `make soak` prints the first seed that reaches each path now.
RARE = {
    "race lost to a store": 1090,
    "race lost to a rename": 4526,
    "hidden file given a name again": 9049,
    "conflict OVERWROTE": 9747,
    "conflict REFUSED": 465,
    "conflict ORPHANED": 225,
    "directory FID used again after a restore": 226,
}

# Histories that fail without a rule which no other test reaches.
CORNERS = {
    "directory time set while another run repairs a file": 50046,
    "disk full after the server has made a change": 60883,
    "second user opens what a full disk kept from being logged": 68999,
}


def simulate(first, count, *options):
    played = subprocess.run([BUILD / "bin/simulate", "--first", str(first),
                             "--histories", str(count), *options], capture_output=True, text=True)
    assert played.returncode == 0, played.stdout + played.stderr
    assert played.stdout.endswith(f"{count} passed, 0 failed\n")
    return played.stdout


def tally(output):
    return {what: int(count)
            for count, what in re.findall(r"^ *(\d+) (.*) \(first in seed \d+\)$", output, re.M)}


@pytest.mark.parametrize("first", [1, 1 + HISTORIES])
def test_histories(first):
    reached = tally(simulate(first, HISTORIES))
    assert [path for path in COMMON if path not in reached] == []


@pytest.mark.parametrize("path", RARE)
def test_a_seed_still_reaches_its_rare_path(path):
    assert path in tally(simulate(RARE[path], 1))


@pytest.mark.parametrize("case", CORNERS)
def test_a_corner(case):
    simulate(CORNERS[case], 1)


def test_a_seed_repeats_every_call_in_order_whatever_was_played_before():
    def trace(first, count):
        output = simulate(first, count, "--survey", "--trace")
        return re.findall(r"^.* laptop\d calls .*$", output, re.M)

    alone = [line for seed in range(1, 31) for line in trace(seed, 1)]
    assert len(alone) > 1000
    assert trace(1, 30) == alone


def test_jobs_share_the_seeds_out():
    assert simulate(1, 50, "--jobs", "3") == simulate(1, 50)
