"""Runs each fuzzer from its seeds: briefly and repeatably, or for as long as `make fuzz` says."""

import os
import subprocess
from pathlib import Path

import pytest

from lab.support import BUILD

HERE = Path(__file__).parent
NAMES = sorted(file.name.removesuffix("_fuzzer.cc") for file in HERE.glob("*_fuzzer.cc"))


@pytest.mark.parametrize("name", NAMES)
def test_fuzzer(name, tmp_path):
    seconds = os.environ.get("ROAMFS_FUZZ_SECONDS")
    length = [f"-max_total_time={seconds}"] if seconds else ["-seed=1", "-runs=5000"]
    seeds = HERE / "seeds" / name
    fuzzer = subprocess.run(
        [BUILD / f"fuzz/{name}_fuzzer", *length, "-timeout=60",
         f"-artifact_prefix={BUILD}/fuzz/{name}-", tmp_path, *([seeds] if seeds.exists() else [])],
        stderr=subprocess.PIPE, errors="backslashreplace")
    assert fuzzer.returncode == 0 and "DONE" in fuzzer.stderr, fuzzer.stderr[-5000:]
