"""Makes the same random system calls in two directories, and fails at the first difference.

usage: random_calls.py LOCAL_DIRECTORY AFS_DIRECTORY SEED COUNT

Where AFS must differ (Documentation/differences.md), its answer is checked and the local call is
left out.
"""

import ctypes
import errno
import mmap
import os
import random
import stat
import sys
from typing import Any, Callable, Optional

NAMES = ["a", "b", "c", "d", "\udcff\n", "n" * 255]
SLOTS = 5
LONG_AGO = 1_000_000_000
RENAME_NOREPLACE = 1
LIBC = ctypes.CDLL(None, use_errno=True)


def outline(status: os.stat_result) -> tuple[Any, ...]:
    """The part of a status that two file systems share. A recent mtime is just "recent"."""
    mtime = int(status.st_mtime) if status.st_mtime < LONG_AGO + 1000 else "recent"
    if stat.S_ISLNK(status.st_mode):
        return "symlink", status.st_size
    if stat.S_ISDIR(status.st_mode):
        return stat.filemode(status.st_mode), mtime
    return stat.filemode(status.st_mode), status.st_nlink, status.st_size, mtime


class Side:
    """One of the two directories. Each public method is a call."""

    def __init__(self, root: str) -> None:
        self.root = os.open(root, os.O_RDONLY | os.O_DIRECTORY)
        self.fds = [-1] * SLOTS

    def open(self, slot: int, path: str, flags: int, mode: int) -> None:
        opened = os.open(path, flags, mode)
        self.close(slot)
        self.fds[slot] = opened

    def close(self, slot: int) -> None:
        fd, self.fds[slot] = self.fds[slot], -1
        if fd >= 0:
            os.close(fd)

    def on_fd(self, name: str, slot: int, *arguments: Any) -> Any:
        return getattr(os, name)(self.fds[slot], *arguments) if self.fds[slot] >= 0 else "EBADF"

    def on_path(self, name: str, *arguments: Any) -> Any:
        return getattr(os, name)(*arguments)

    def seek(self, slot: int, offset: int, whence: int) -> Optional[int]:
        return os.lseek(self.fds[slot], offset, whence) if self.is_file(slot) else None

    def copy(self, source: int, target: int, count: int, offset: int) -> int:
        return os.copy_file_range(self.fds[source], self.fds[target], count, 0, offset)

    def write_mapped(self, slot: int, data: bytes) -> Optional[bytes]:
        if not self.is_file(slot) or os.fstat(self.fds[slot]).st_size < len(data):
            return None
        with mmap.mmap(self.fds[slot], 0) as mapping:
            mapping[-len(data):] = data
            mapping.flush()
            return mapping[:]

    def rename_noreplace(self, source: str, target: str) -> None:
        if LIBC.renameat2(self.root, os.fsencode(source), self.root, os.fsencode(target),
                          RENAME_NOREPLACE):
            raise OSError(ctypes.get_errno(), "renameat2")

    def is_file(self, slot: int) -> bool:
        return self.fds[slot] >= 0 and stat.S_ISREG(os.fstat(self.fds[slot]).st_mode)

    def tree(self, folder: str = ".") -> dict[str, Any]:
        found = {}
        for entry in os.scandir(folder):
            found[entry.path] = [outline(entry.stat(follow_symlinks=False))]
            if entry.is_symlink():
                found[entry.path].append(os.readlink(entry.path))
            elif entry.is_dir():
                found |= self.tree(entry.path)
            elif os.access(entry.path, os.R_OK):
                with open(entry.path, "rb") as file:
                    found[entry.path].append(file.read())
        return found

    def answer(self, method: str, *arguments: Any) -> Any:
        os.fchdir(self.root)
        try:
            value = getattr(self, method)(*arguments)
        except OSError as error:
            return errno.errorcode[error.errno]
        if isinstance(value, os.stat_result):
            return outline(value)
        return sorted(value) if isinstance(value, list) else value


class Walk:
    def __init__(self, local: str, afs: str, seed: int) -> None:
        self.local, self.afs = Side(local), Side(afs)
        self.random = random.Random(seed)
        self.made: list[str] = []
        self.succeeded = 0

    def path(self, fresh: float = 0.1) -> str:
        """Mostly one that exists; with the odds `fresh`, any name in a directory."""
        os.fchdir(self.local.root)
        found = sorted((os.path.join(folder, name), name in folders)
                       for folder, folders, files in os.walk(".") for name in folders + files)
        if found and self.random.random() >= fresh:
            return self.random.choice(found)[0]
        folders = [path for path, is_folder in found if path.count("/") < 4
                   and (is_folder or self.random.random() < 0.05)]
        name = "n" * 256 if self.random.random() < 0.02 else self.random.choice(NAMES)
        return os.path.join(self.random.choice([".", *folders]), name)

    def slot(self) -> int:
        return self.random.randrange(SLOTS)

    def size(self) -> int:
        return self.random.randrange(self.random.choice([10, 10, 5000, 70000]))

    def data(self) -> bytes:
        return self.random.randbytes(1 + self.size())

    def flags(self) -> int:
        flags = self.random.choice([os.O_RDONLY, os.O_WRONLY, os.O_RDWR, os.O_RDWR])
        for flag, odds in ((os.O_CREAT, 0.6), (os.O_EXCL, 0.15), (os.O_APPEND, 0.2),
                           (os.O_NOFOLLOW, 0.1), (os.O_TRUNC, 0.2)):
            flags |= flag if self.random.random() < odds else 0
        return flags

    def mode(self) -> int:
        return self.random.choice([0o644, 0o644, 0o600, 0o755, 0o444])

    def chmod(self) -> tuple[Any, ...]:
        path = self.path()
        return "on_path", "chmod", path, self.mode() | (0o700 if os.path.isdir(path) else 0)

    def next_call(self) -> tuple[Any, ...]:
        slot, size, path = self.slot, self.size, self.path
        calls: list[tuple[int, Callable[[], tuple[Any, ...]]]] = [
            (16, lambda: ("open", slot(), path(0.4), self.flags(), self.mode())),
            (4, lambda: ("close", slot())),
            (8, lambda: ("on_fd", "write", slot(), self.data())),
            (4, lambda: ("on_fd", "pwrite", slot(), self.data(), size())),
            (4, lambda: ("on_fd", "read", slot(), 1 + size())),
            (4, lambda: ("on_fd", "pread", slot(), 1 + size(), size())),
            (2, lambda: ("seek", slot(), size(), self.random.choice([os.SEEK_SET, os.SEEK_END]))),
            (3, lambda: ("on_fd", "ftruncate", slot(), size())),
            (4, lambda: ("on_fd", "fstat", slot())),
            (1, lambda: ("on_fd", "fsync", slot())),
            (2, lambda: ("write_mapped", slot(), self.data()[:100])),
            (1, lambda: ("copy", slot(), slot(), size(), size())),
            (4, lambda: ("on_path", "mkdir", path(0.9), 0o755)),
            (3, lambda: ("on_path", "rmdir", path())),
            (5, lambda: ("on_path", "unlink", path())),
            (8, lambda: ("on_path", "rename", path(), path(0.6))),
            (2, lambda: ("rename_noreplace", path(), path(0.6))),
            (4, lambda: ("on_path", "link", path(), path(0.9))),
            (2, lambda: ("on_path", "symlink", self.random.choice(NAMES), path(0.9))),
            (1, lambda: ("on_path", "readlink", path())),
            (6, lambda: ("on_path", self.random.choice(["stat", "lstat"]), path())),
            (3, lambda: ("on_path", "listdir", os.path.dirname(path()))),
            (2, lambda: ("on_path", "access", path(), self.random.randrange(8))),
            (2, lambda: ("on_path", "truncate", path(), size())),
            (2, lambda: ("on_path", "utime", path(),
                         (LONG_AGO + self.random.randrange(1000),) * 2)),
            (3, self.chmod),
        ]
        return self.random.choices(calls, [weight for weight, _ in calls])[0][1]()

    def afs_refusals(self, call: tuple[Any, ...]) -> set[str]:
        """The errors that AFS has for this call, and a local file system has not."""
        name = call[1] if call[0] == "on_path" else call[0]
        if name not in ("link", "rename", "rename_noreplace"):
            return set()
        os.fchdir(self.local.root)
        try:
            source = os.lstat(call[-2])
            crosses = not os.path.samefile(*map(os.path.dirname, call[-2:]))
        except OSError:
            return set()
        if name == "link":
            return ({"EPERM"} if stat.S_ISLNK(source.st_mode) else set()) | (
                {"EXDEV"} if crosses and not stat.S_ISDIR(source.st_mode) else set())
        has_links = stat.S_ISREG(source.st_mode) and source.st_nlink > 1
        return {"EXDEV"} if crosses and has_links else set()

    def compare(self, *call: Any) -> None:
        self.made.append(repr(call).replace("n" * 250, "n...")[:120])
        refusals = self.afs_refusals(call)
        actual = self.afs.answer(*call)
        if isinstance(actual, str) and actual in refusals:
            return
        expected = self.local.answer(*call)
        if isinstance(expected, dict) and isinstance(actual, dict):
            expected, actual = ({path: one[path] for path in one if one[path] != other.get(path)}
                                for one, other in ((expected, actual), (actual, expected)))
        if actual != expected or (refusals and actual is None):
            sys.exit("\n".join([*self.made[-40:], f"call {len(self.made)} gave {actual!r:.600}",
                                f"and should give {refusals or expected!r:.600}"]))
        self.succeeded += not isinstance(actual, str)


def main(local: str, afs: str, seed: str, count: str) -> None:
    walk = Walk(local, afs, int(seed))
    for _ in range(int(count)):
        walk.compare(*walk.next_call())
    walk.compare("tree")
    for slot in range(SLOTS):
        walk.compare("close", slot)
    walk.compare("tree")
    print(walk.succeeded)


if __name__ == "__main__":
    main(*sys.argv[1:])
