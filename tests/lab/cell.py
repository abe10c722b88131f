"""A real OpenAFS cell with its own MIT Kerberos realm."""

import os
import re
import signal
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any, Callable, Iterator, NamedTuple, Optional

from .colleague import Colleague
from .machine import Machine
from .network import Addressed
from .process import Process
from .support import USERS, wait_until
from .volume import COLLEAGUES, Volume

if TYPE_CHECKING:
    from .lab import Lab

KEYS = "/etc/openafs/server/KeyFileExt"
MOUNT_POINT_BATCH = 32
AUDIT_LINE = re.compile(r"EVENT AFS_SRX_(\w+) CODE (-?\d+) NAME (\S+) HOST (\S+) (.*)")
CHANGES = {"StData", "StStat", "StACL", "RmFile", "CrFile", "RNmFile", "SymLink", "Link",
           "MakeDir", "RmDir"}


class Rpc(NamedTuple):
    """A line of a file server's audit log."""
    name: str  # As the server abbreviates it: "FchData", "FchStat", "StData"...
    code: int
    user: str
    address: str
    details: str

    @property
    def is_change(self) -> bool:
        return self.name in CHANGES


class Server(Machine):
    def __init__(self, cell: "Cell", name: str) -> None:
        super().__init__(name)
        self.cell = cell
        self.link = cell.lab.attach(self)
        self.address = self.link.address
        self.services: dict[str, Process] = {}
        self.run("""
            rm -rf /var/lib/openafs /var/log/openafs
            mkdir -p /vicepa /disk/vicepa /disk/log /etc/openafs/server
            mkdir -m 700 /var/lib/openafs /var/lib/openafs/db /var/lib/openafs/local
            ln -s /disk/log /var/log/openafs
            mount --bind /disk/vicepa /vicepa
            touch /vicepa/AlwaysAttach""")
        self._audit_log = cell.lab.scratch.path / name / "disk/log/audit"

    def configure(self, database: "Server") -> None:
        self.write_tree(self.cell.lab.system_files(self.cell) | {
            "/etc/openafs/server/ThisCell": self.cell.name + "\n",
            "/etc/openafs/server/CellServDB": self.cell.database_entry([database])})

    def start(self, program: str, *arguments: Any) -> None:
        self.services[program] = self.spawn([program, *arguments])

    def stop(self, program: str, number: int = signal.SIGKILL) -> None:
        service = self.services.pop(program)
        service.signal(number)
        service.wait()

    def start_file_service(self) -> None:
        """Returns once volumes are served."""
        self.start("fileserver", "-L", "-p", 32, "-auditlog", "/disk/log/audit")
        self.await_success("test -S /var/lib/openafs/local/fssync.sock")
        self.await_success("grep -q 'File Server started' /disk/log/FileLog")
        self.start("volserver")
        self.await_success("grep -q 'Starting AFS Volserver' /disk/log/VolserLog")

    def stop_file_service(self) -> None:
        """A clean shutdown. For a server that just goes silent, use link.black_hole()."""
        self.stop("volserver")
        self.stop("fileserver", signal.SIGQUIT)
        self.run("rm -f /disk/log/FileLog /disk/log/VolserLog /var/lib/openafs/local/fssync.sock")

    def restart_file_service(self) -> None:
        self.stop_file_service()
        self.start_file_service()

    def await_success(self, command: str) -> None:
        def succeeded() -> bool:
            for service in self.services.values():
                assert service.running, f"{service!r}\n{self.run('tail /disk/log/*Log').stdout}"
            return self.run(command, check=False).returncode == 0

        wait_until(succeeded, f"`{command}` on {self.name}")

    def file_log(self) -> str:
        log = self._audit_log.with_name("FileLog")
        return log.read_text(errors="replace") if log.exists() else ""

    def watch(self, client: Optional[Addressed] = None) -> Callable[[], list[Rpc]]:
        """Gives a function that lists the RPCs served from now on (to `client` alone)."""
        start = self._audit_log.stat().st_size

        def calls() -> list[Rpc]:
            with self._audit_log.open("rb") as log:
                log.seek(start)
                lines = AUDIT_LINE.findall(os.fsdecode(log.read()))
            return [Rpc(name, int(code), user, address, details)
                    for name, code, user, address, details in lines
                    if client is None or address == client.address]

        return calls

    @contextmanager
    def audit(self, client: Optional[Addressed] = None) -> Iterator[list[Rpc]]:
        """Gives a list that, after the block, holds the RPCs served in it."""
        served = self.watch(client)
        calls: list[Rpc] = []
        yield calls
        calls += served()


class Cell:
    """`server` runs the KDC, the databases and a file server. Every user of USERS exists."""

    def __init__(self, lab: "Lab", name: str) -> None:
        self.lab = lab
        self.name = name
        self.realm = name.upper()
        self.path = f"/afs/{name}"
        self.server = Server(self, f"afs1.{name}")
        self.vl_servers = [self.server]
        self._volumes = 0

    def start(self) -> None:
        server = self.server
        server.configure(server)
        self._start_kerberos()
        server.start("ptserver")
        server.start("vlserver")
        server.await_success("pts createuser afs -id 1999 -localauth")  # Whom -localauth means.
        for name, user in USERS.items():
            if user.afs_id:
                self.pts("createuser", name, "-id", user.afs_id)
        self.pts("adduser", "-user", "afs", "admin", "-group", "system:administrators")
        self.pts("creategroup", COLLEAGUES, "-owner", "system:administrators")
        server.await_success("udebug localhost 7003 | grep -q 'Recovery state 1\\?f'")
        server.start_file_service()
        self._administrator = server.interpreter()
        self._administrator("""
            import sys
            sys.path.append("/opt/lab")
            from administrator import Administrator
            administrator = Administrator()""")
        self.root = Volume(self, server, "root.cell", self.path)
        self._index = Volume(self, server, "index", f"{self.path}/vol")
        for volume in (self.root, self._index):
            volume.grant("system:anyuser", "read")
        self.root.make_mount_points({"vol": "#index"})

    def _start_kerberos(self) -> None:
        users = [name for name, user in USERS.items() if user.afs_id]
        self.server.write_tree({"/etc/krb5kdc/kdc.conf": f"""
[realms]
{self.realm} = {{
    database_name = /run/principal
    key_stash_file = /run/stash
    max_life = 24h
    supported_enctypes = aes256-cts-hmac-sha1-96:normal
}}
"""})
        self.server.run(["kdb5_util", "create", "-s", "-P", os.urandom(16).hex()])
        keytabs = {f"afs/{self.name}": "/etc/openafs/server/rxkad.keytab"}
        keytabs |= {name: f"/run/{name}.keytab" for name in users}
        self.server.run(["kadmin.local"], input="".join(
            f"addprinc -randkey {name}\nktadd -k {keytabs[name]} {name}\n" for name in keytabs))
        self.server.run(["akeyconvert"])
        self.server.start("krb5kdc", "-n")
        self.keytabs = {name: self.server.read_bytes(keytabs[name]) for name in users}

    def database_entry(self, servers: Optional[list[Server]] = None) -> str:
        """This cell's lines in a CellServDB."""
        return f">{self.name} #Lab\n" + "".join(
            f"{server.address} #{server.name}\n" for server in servers or self.vl_servers)

    def vos(self, *arguments: Any) -> str:
        return self.server.run(["vos", *arguments, "-localauth"]).stdout

    def pts(self, *arguments: Any) -> str:
        return self.server.run(["pts", *arguments, "-localauth"]).stdout

    def administer(self, method: str, *arguments: Any) -> Any:
        return self._administrator(f"administrator.{method}(*arguments)", arguments=arguments)

    def new_volume(self, server: Optional[Server] = None) -> Volume:
        """An empty, mounted volume with no quota, open to alice and the colleague."""
        number = self._volumes
        self._volumes += 1
        # Each change to the index waits for the clients that have vanished since the last.
        if number % MOUNT_POINT_BATCH == 0:
            self._index.make_mount_points(
                {f"v{n}": f"#v{n}" for n in range(number, number + MOUNT_POINT_BATCH)})
        volume = Volume(self, server or self.server, f"v{number}", f"{self._index.path}/v{number}")
        volume.set_acl({"system:administrators": "all", "alice": "all", COLLEAGUES: "all"})
        return volume

    @cached_property
    def colleague(self) -> Colleague:
        return Colleague(self)

    @cached_property
    def second_server(self) -> Server:
        """Another file server, started on first use."""
        server = Server(self, f"afs2.{self.name}")
        server.write(KEYS, self.server.read_bytes(KEYS))
        server.configure(self.server)
        server.start_file_service()
        return server

    @contextmanager
    def second_vl_server(self) -> Iterator[Server]:
        """A VL server with a copy of the database as it is now: an election would take minutes.

        It comes first in the CellServDB of every venusd that is started during the block.
        """
        server = Server(self, f"vl2.{self.name}")
        server.write_tree({file: self.server.read_bytes(file)
                           for file in (KEYS, "/var/lib/openafs/db/vldb.DB0")})
        server.configure(server)
        server.start("vlserver")
        server.await_success("vos listvldb root.cell -noauth -config /etc/openafs/server")
        self.vl_servers.insert(0, server)
        try:
            yield server
        finally:
            self.vl_servers.remove(server)
            self.lab.detach(server)
