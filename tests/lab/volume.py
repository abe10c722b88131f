"""A volume, as its administrator sees it. Paths are relative to its root."""

import os
import re
import time
from typing import TYPE_CHECKING, Any, Optional

from .support import wait_until

if TYPE_CHECKING:
    from .cell import Cell, Server

RIGHTS = "rwildka"  # In the order of their bits.
SHORTHANDS = {"all": "rlidwka", "write": "rlidwk", "read": "rl", "none": ""}
COLLEAGUES = "colleagues"  # The group that holds the stock client's address.


class Volume:
    def __init__(self, cell: "Cell", server: "Server", name: str, path: str) -> None:
        self.cell = cell
        self.server = server
        self.name = name
        self.path = path  # The same on every client.
        created = cell.vos("create", server.address, "a", name, "-maxquota", 0)
        self.id = int(re.findall(r"Volume (\d+) created", created)[0])
        self._born = time.time()

    def _administer(self, method: str, path: str, *arguments: Any) -> Any:
        inside = os.path.relpath(os.path.join(self.path, path), self.path)
        return self.cell.administer(method, self.server.address, self.id, inside, *arguments)

    def fid(self, path: str = ".") -> tuple[int, int, int]:
        return self._administer("fid", path)

    def acl(self, path: str = ".") -> dict[str, str]:
        """Rights such as "rlidwka" by user or group. A negative entry's name starts with "-"."""
        positive, _, *words = self._administer("acl", path).split()
        return {("" if index < int(positive) else "-") + name:
                "".join(right for right in "rlidwka" if int(bits) >> RIGHTS.index(right) & 1)
                for index, (name, bits) in enumerate(zip(words[::2], words[1::2]))}

    def set_acl(self, entries: dict[str, str], path: str = ".") -> None:
        """Replaces a directory's ACL. Rights are letters, or all, write, read or none."""
        lines: dict[bool, list[str]] = {False: [], True: []}
        for name, rights in entries.items():
            if bits := sum(1 << RIGHTS.index(right) for right in SHORTHANDS.get(rights, rights)):
                lines[name.startswith("-")].append(f"{name.lstrip('-')}\t{bits}\n")
        counts = f"{len(lines[False])}\n{len(lines[True])}\n"
        self._administer("set_acl", path, counts + "".join(lines[False] + lines[True]))

    def grant(self, who: str, rights: str, path: str = ".") -> None:
        """Changes one entry of a directory's ACL."""
        self.set_acl(self.acl(path) | {who: rights}, path)

    def symlink(self, path: str, target: str) -> None:
        """For the colleague, whose client garbles the symlinks that it makes."""
        folder, name = os.path.split(path)
        self._administer("symlinks", folder, {name: target}, 0o755)

    def make_mount_points(self, targets: dict[str, str], folder: str = ".") -> None:
        """`targets` gives each name a target such as "#volume" or "%cell:volume"."""
        self._administer("symlinks", folder, {name: targets[name] + "." for name in targets}, 0o644)

    def set_quota(self, kibibytes: int) -> None:
        """0 is no limit."""
        self.cell.vos("setfields", self.name, "-maxquota", kibibytes)

    def move(self, server: "Server") -> None:
        self.cell.vos("move", self.name, self.server.address, "a", server.address, "a")
        self.server = server

    def release(self, *new_sites: "Server") -> None:
        for server in new_sites:
            self.cell.vos("addsite", server.address, "a", self.name)
        self.cell.vos("release", self.name)

    def dump(self) -> str:
        """Takes a full backup, for restore()."""
        file = f"/disk/{self.name}.dump"
        self.cell.vos("dump", self.name, "-file", file)
        return file

    def restore(self, dump: str, server: Optional["Server"] = None) -> None:
        # A restore shows only in the creation date: whole seconds, from a clock that lags a tick.
        wait_until(lambda: time.time() > int(self._born) + 1.1, "the next second")
        self.server = server or self.server
        self.cell.vos("restore", self.server.address, "a", self.name, "-file", dump,
                      "-id", self.id, "-overwrite", "full")
        self._born = time.time()

    def remove(self) -> None:
        self.cell.vos("remove", self.server.address, "a", self.name)
