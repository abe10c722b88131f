"""Runs the Check program of each folder here."""

import subprocess
from pathlib import Path

import pytest

from lab.support import BUILD

AREAS = sorted(file.parent.name for file in Path(__file__).parent.glob("*/CMakeLists.txt"))


@pytest.mark.parametrize("area", AREAS)
def test_unit(area, count_cases):
    program = subprocess.run([BUILD / f"bin/unit_{area}"], stdout=subprocess.PIPE,
                             stderr=subprocess.STDOUT, errors="backslashreplace")
    count_cases(program.returncode, program.stdout)
