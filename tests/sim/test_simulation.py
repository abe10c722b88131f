"""Plays the first 2,000 histories. `make soak` plays 200,000."""

import subprocess

import pytest

from lab.support import BUILD

HISTORIES = 1000
RARE = [2206, 2389, 2552, 3018, 4049, 4053, 4134, 4739, 5171, 6251, 13980, 46201, 53547, 130690,
        138254, 138750, 145605, 150039, 150879, 154458, 163060, 165974, 171218, 177349, 186447]


def play(first, count):
    played = subprocess.run([BUILD / "bin/simulate", "--first", str(first),
                             "--histories", str(count)], capture_output=True, text=True)
    assert played.returncode == 0, played.stdout + played.stderr
    assert played.stdout.endswith(f"{count} passed, 0 failed\n")


@pytest.mark.parametrize("first", [1, 1 + HISTORIES])
def test_histories(first):
    play(first, HISTORIES)


def test_histories_that_reach_a_rare_path():
    for seed in RARE:
        play(seed, 1)
