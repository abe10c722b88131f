"""The owner of everything: the network, the cells and the machines."""

from functools import cached_property
from pathlib import Path
from typing import Optional, Sequence

from .cell import Cell
from .machine import Machine
from .network import Link, Network
from .sandbox import Sandbox, Scratch
from .support import MODE_GROUP, USERS


class Lab:
    """Shares nothing writable with another Lab, and leaves nothing behind even after SIGKILL."""

    def __init__(self) -> None:
        self.scratch = Scratch()
        self.network = Network(self.scratch)
        self.cells: dict[str, Cell] = {}
        self.sandboxes: dict[Machine, Sandbox] = {}
        self._links: dict[Machine, Link] = {}

    def __enter__(self) -> "Lab":
        return self

    def __exit__(self, *_: object) -> None:
        for sandbox in [*reversed(self.sandboxes.values()), self.network.sandbox]:
            sandbox.close()
        self.scratch.close()

    @cached_property
    def cell(self) -> Cell:
        return self._start_cell("lab.test")

    @cached_property
    def second_cell(self) -> Cell:
        """Another cell and realm, known to every venusd that starts after its first use."""
        return self._start_cell("other.test")

    def _start_cell(self, name: str) -> Cell:
        cell = self.cells[name] = Cell(self, name)
        cell.start()
        return cell

    def link(self, machine: Machine) -> Link:
        if machine not in self._links:
            self._links[machine] = self.network.new_link()
        return self._links[machine]

    def attach(self, machine: Machine, shared: Sequence[Path] = ()) -> Link:
        """Starts `machine` in new namespaces on the network."""
        self.sandboxes[machine] = Sandbox(machine, self.scratch, shared)
        self.link(machine).plug(machine, self.sandboxes[machine])
        return self.link(machine)

    def detach(self, machine: Machine) -> None:
        self.link(machine).unplug()
        self.sandboxes.pop(machine).close()

    def system_files(self, home: Optional[Cell] = None) -> dict[str, str]:
        """The files in /etc of a machine that belongs to `home` and knows of the lab alone."""
        home = home or self.cell
        cells = self.cells.values()
        return {
            "/etc/resolv.conf": "",
            "/etc/nsswitch.conf": "passwd: files\ngroup: files\nhosts: files\n",
            "/etc/hosts": "127.0.0.1 localhost\n" + "".join(
                f"{link.address} {machine.name}\n" for machine, link in self._links.items()),
            "/etc/passwd": "".join(f"{name}:x:{user.uid}:{user.uid}::/home/{name}:/bin/bash\n"
                                   for name, user in USERS.items()),
            "/etc/group": f"roamfs:x:{MODE_GROUP}:alice\n" + "".join(
                f"{name}:x:{user.uid}:\n" for name, user in USERS.items()),
            "/etc/openafs/ThisCell": home.name + "\n",
            "/etc/openafs/CellServDB": "".join(cell.database_entry() for cell in cells),
            "/etc/krb5.conf": (
                f"[libdefaults]\ndefault_realm = {home.realm}\ndns_lookup_kdc = false\n"
                "dns_lookup_realm = false\nrdns = false\n[realms]\n" + "".join(
                    f"{cell.realm} = {{\nkdc = {cell.server.address}\n}}\n" for cell in cells)
                + "[domain_realm]\n" + "".join(
                    f"{dot}{cell.name} = {cell.realm}\n" for cell in cells for dot in ("", "."))),
        }
