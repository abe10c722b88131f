"""The stock OpenAFS client: someone else at work in the cell, and the witness of what is there."""

from typing import TYPE_CHECKING

from .machine import Machine
from .support import wait_until
from .volume import COLLEAGUES

if TYPE_CHECKING:
    from .cell import Cell


class Colleague(Machine):
    """afsd.fuse, mounted where a laptop has the cell. It has no token: ACLs know it as COLLEAGUES.

    It cannot set times or make symlinks (see Volume.symlink).
    """

    def __init__(self, cell: "Cell") -> None:
        super().__init__(f"colleague.{cell.name}")
        self._mounted = False
        self.link = cell.lab.attach(self)
        self.address = self.link.address
        cell.pts("createuser", self.address)
        cell.pts("adduser", self.address, COLLEAGUES)
        self.write_tree(cell.lab.system_files(cell) | {
            "/etc/openafs/cacheinfo": f"{cell.path}:/run/cache:200000\n",
            "/etc/gitconfig": "[safe]\ndirectory = *\n[user]\nname = Colleague\n"
                              f"email = colleague@{cell.name}\n"})
        self.run(["mkdir", "-p", cell.path, "/run/cache"])
        client = self.spawn([
            "afsd.fuse", "-cachedir", "/run/cache", "-mountdir", cell.path,
            "-confdir", "/etc/openafs", "-rootvol", "root.cell", "-files", 4000, "-stat", 10000,
            "-f", "-s", "-oattr_timeout=0,entry_timeout=0,negative_timeout=0"])
        wait_until(lambda: cell.path in self.mounts() or not client.running, "afsd.fuse to mount")
        assert client.running, client
        self._barrier = self.interpreter(cwd=cell.path)
        self._mounted = True
        self._settle()

    def _settle(self) -> None:
        # It stores a file after close() has returned, but serves one request at a time, in order.
        if self._mounted:
            self._barrier("os.stat('.')")
