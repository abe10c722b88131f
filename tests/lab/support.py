"""Where things are, who exists, and how to wait."""

import os
import subprocess
import time
from pathlib import Path
from typing import Callable, NamedTuple, TypeVar

HERE = Path(__file__).resolve().parent
SOURCE = HERE.parent.parent
BUILD = Path(os.environ.get("ROAMFS_BUILD", SOURCE / "build")).resolve()
CACHE = Path(os.environ.get("ROAMFS_LAB_CACHE", "/var/cache/roamfs-lab")).resolve()

# Bounds a hang. It is far above any honest wait, since emulation on a busy host is slow.
TIMEOUT = float(os.environ.get("ROAMFS_LAB_TIMEOUT", "300"))

T = TypeVar("T")


class LabError(Exception):
    """The lab could not do what it was asked."""


class User(NamedTuple):
    uid: int
    afs_id: int = 0  # Never the uid, so that mixing them up shows.
    groups: tuple[int, ...] = ()


MODE_GROUP = 990  # "roamfs": may change the mode.
USERS = {
    "root": User(0),
    "admin": User(1000, 2000),  # In system:administrators.
    "alice": User(1001, 2001, (MODE_GROUP,)),
    "bob": User(1002, 2002),
}


def unpacked(part: str) -> Path:
    """The folder of a part of scripts/unpack-lab, which is fetched on first use."""
    if not (CACHE / part).is_dir():
        subprocess.run([SOURCE / "scripts/unpack-lab", part], check=True)
    return CACHE / part


def wait_until(condition: Callable[[], T], what: str = "a condition",
               timeout: float = TIMEOUT) -> T:
    """Polls `condition` until its value is true, and returns that value."""
    deadline = time.monotonic() + timeout
    pause = 0.02
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout:g} s for {what}")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.5)
    return value
