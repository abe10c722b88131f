"""The stock OpenAFS client: someone else at work in the cell, and the witness of what is there."""

from typing import TYPE_CHECKING, Sequence

from .machine import Machine
from .support import wait_until
from .volume import COLLEAGUES

if TYPE_CHECKING:
    from .cell import Cell

UNCACHED = ("-s", "-oattr_timeout=0,entry_timeout=0,negative_timeout=0")


def mount_stock_client(machine: Machine, cell: "Cell", mount_point: str,
                       fuse_options: Sequence[str] = UNCACHED) -> None:
    """Mounts root.cell with afsd.fuse. It has no token: ACLs know its address as COLLEAGUES."""
    address = cell.lab.link(machine).address
    cell.pts("createuser", address)
    cell.pts("adduser", address, COLLEAGUES)
    machine.write("/etc/openafs/cacheinfo", f"{mount_point}:/run/cache:200000\n", "root")
    machine.run(["mkdir", "-p", mount_point, "/run/cache"], user="root")
    client = machine.spawn([
        "afsd.fuse", "-cachedir", "/run/cache", "-mountdir", mount_point,
        "-confdir", "/etc/openafs", "-rootvol", "root.cell", "-files", 4000, "-stat", 10000,
        "-f", *fuse_options], user="root")
    wait_until(lambda: mount_point in machine.mounts() or not client.running, "afsd.fuse to mount")
    assert client.running, client


class Colleague(Machine):
    """Has the cell where a laptop has it. Cannot set times or make symlinks: see Volume.symlink."""

    def __init__(self, cell: "Cell") -> None:
        super().__init__(f"colleague.{cell.name}")
        self._mounted = False
        self.link = cell.lab.attach(self)
        self.address = self.link.address
        self.write_tree(cell.lab.system_files(cell) | {
            "/etc/gitconfig": "[safe]\ndirectory = *\n[user]\nname = Colleague\n"
                              f"email = colleague@{cell.name}\n"})
        mount_stock_client(self, cell, cell.path)
        self._barrier = self.interpreter(cwd=cell.path)
        self._mounted = True
        self._settle()

    def _settle(self) -> None:
        # It stores a file after close() has returned, but serves one request at a time, in order.
        if self._mounted:
            self._barrier("os.stat('.')")
