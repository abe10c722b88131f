"""Plays the first 2,000 histories. `make soak` plays 200,000."""

import subprocess

import pytest

from lab.support import BUILD

HISTORIES = 1000


@pytest.mark.parametrize("first", [1, 1 + HISTORIES])
def test_histories(first):
    played = subprocess.run([BUILD / "bin/simulate", "--first", str(first),
                             "--histories", str(HISTORIES)], capture_output=True, text=True)
    assert played.returncode == 0, played.stdout + played.stderr
    assert played.stdout.endswith(f"{HISTORIES} passed, 0 failed\n")
