"""Shows that the checks can fail: takes each safeguard out of a copy of the tree, in turn.

usage: take_out_safeguards.py SCRATCH_FOLDER [CMAKE_OPTION...]

It fails unless the tests pass on the copy as it is, and the simulation notices each change.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

SOURCE = Path(__file__).resolve().parents[2]
PROGRAMS = ["simulate", "unit_replay", "unit_core"]


class Safeguard(NamedTuple):
    name: str
    file: str
    code: str
    without: str


SAFEGUARDS = [
    Safeguard("the version check", "replay/rules.cc",
              "theirs.file == base ?", "theirs.file == base || base ?"),
    Safeguard("the intent record", "replay/job.cc",
              "record.intent = encode(next);", ""),
    Safeguard("the data sync", "venusd/store/containers.cc",
              "disk_.sync(names)", "disk_.sync({})"),
    Safeguard("the last wake-up of replay's workers", "replay/schedule.cc",
              "changed_.notify_all();", ""),
]


def failures(build: Path) -> dict[str, list[str]]:
    """Builds and runs the programs, and gives what each has to complain of."""
    subprocess.run(["ninja", "-C", build, "--quiet", *PROGRAMS], check=True,
                   stdout=sys.stderr)
    found = {}
    for program in PROGRAMS:
        options = ["--survey", "--histories", "300"] if program == "simulate" else []
        ran = subprocess.run([build / "bin" / program, *options], stdout=subprocess.PIPE,
                             stderr=subprocess.STDOUT, errors="backslashreplace")
        lines = re.findall(r"^(seed \d+ FAILED.*)|:[FE]:(\w+):", ran.stdout, re.M)
        if ran.returncode != 0:
            found[program] = ["".join(line) for line in lines[:5]] or [ran.stdout[-500:]]
    return found


def main(scratch: str, *options: str) -> None:
    copy = Path(scratch).resolve()
    build = copy / "build"
    for part in ("cmake", "include", "replay", "tests", "utils", "venusd"):
        shutil.rmtree(copy / part, ignore_errors=True)
        shutil.copytree(SOURCE / part, copy / part)
    shutil.copy2(SOURCE / "CMakeLists.txt", copy)
    for safeguard in SAFEGUARDS:
        os.utime(copy / safeguard.file)  # An earlier run may have been ended with it taken out.
    subprocess.run(["cmake", "-S", copy, "-B", build, "-G", "Ninja", "--log-level=WARNING",
                    "-DCMAKE_BUILD_TYPE=Debug", "-DCMAKE_UNITY_BUILD=ON",
                    "-DCMAKE_UNITY_BUILD_BATCH_SIZE=0", *options], check=True, stdout=sys.stderr)
    if unprovoked := failures(build):
        sys.exit(f"These fail with every safeguard in place: {unprovoked}")

    missed = []
    for safeguard in SAFEGUARDS:
        file = copy / safeguard.file
        text = file.read_text()
        if text.count(safeguard.code) != 1:
            sys.exit(f"{safeguard.file} no longer has `{safeguard.code}` once. Update {__file__}.")
        file.write_text(text.replace(safeguard.code, safeguard.without))
        caught = failures(build)
        file.write_text(text)
        print(f"Without {safeguard.name} ({safeguard.file}):", flush=True)
        for program, tests in caught.items():
            print("".join(f"  {program}: {test}\n" for test in tests), end="", flush=True)
        if "simulate" not in caught:
            missed.append(safeguard.name)
    if missed:
        sys.exit(f"The simulation did not miss {' or '.join(missed)}.")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(*sys.argv[1:])
