"""A machine that runs RoamFS. One interface serves both front ends."""

import abc
import signal
from typing import Any, Optional

from .cell import Cell
from .lab import Lab
from .machine import Machine
from .process import CommandFailed, Process
from .support import USERS, LabError, wait_until

CACHE_DIR = "/disk/cache"
CONTROL_SOCKET = "/run/roamfs/control"
MOUNT = "/afs"

_SERVING = """
import _socket
probe = _socket.socket(_socket.AF_UNIX)
try:
    probe.connect(control)
    serving = os.stat(mount).st_dev != os.stat("/").st_dev
except OSError:
    serving = False
probe.close()
serving
"""


class Laptop(Machine, abc.ABC):
    """Its default user is alice. /disk is its local disk: all else is lost with the power."""

    frontend: str

    def __init__(self, lab: Lab, name: str) -> None:
        super().__init__(name)
        self.lab = lab
        self.user = "alice"
        self.link = lab.link(self)
        self.address = self.link.address
        self.venusd: Optional[Process] = None
        self.options: tuple[Any, ...] = ()
        self.past_daemons: list[Process] = []
        self._ended_on_purpose: list[Process] = []

    @abc.abstractmethod
    def _boot(self) -> None:
        """Brings up the agent and eth0."""

    @abc.abstractmethod
    def _halt(self) -> None:
        """Ends everything at once."""

    def power_on(self) -> None:
        """Boots, with the link as it was left, and does not start venusd."""
        self._boot()
        self._set_up_system()

    def power_cut(self) -> None:
        """In a guest, this loses whatever had not reached the disk. On the host it is a kill."""
        if self.venusd and self.venusd.running:
            self._ended_on_purpose.append(self.venusd)
        self._halt()

    def shut_down(self) -> None:
        """Stops venusd and switches off in good order."""
        self.stop()
        self.run("sync -f /disk", user="root")
        self.power_cut()

    def reboot(self) -> None:
        """A power cut if it is on, a boot and a new venusd. Kerberos tickets are gone."""
        if self.on:
            self.power_cut()
        self.power_on()
        self.start()

    def _set_up_system(self) -> None:
        self.python("""
            for path, text in files.items():
                with open(path, "w") as file:
                    file.write(text)
            for name, uid in uids.items():
                os.makedirs(f"/home/{name}", exist_ok=True)
                os.chown(f"/home/{name}", uid, uid)
                with open(f"/home/{name}/.gitconfig", "w") as file:
                    file.write(f"[user]\\nname = {name}\\nemail = {name}@lab.test\\n"
                               "[init]\\ndefaultBranch = main\\n")
            os.makedirs("/disk/local", exist_ok=True)
            os.chmod("/disk/local", 0o1777)
            """, user="root", files=self.lab.system_files(),
                    uids={name: user.uid for name, user in USERS.items()})
        self._known_cells = self.lab.system_files()["/etc/openafs/CellServDB"]

    def venusd_command(self, *options: Any) -> list[Any]:
        """The lab's own options are left out where `options` gives them."""
        defaults = {"--cache-dir": CACHE_DIR, "--frontend": self.frontend}
        return ["venusd", "--foreground", *options,
                *(word for pair in defaults.items() if pair[0] not in options for word in pair)]

    def start(self, *options: Any, env: Optional[dict[str, str]] = None) -> None:
        """Starts venusd and waits until it serves. `options` are kept for later starts."""
        self.options = options or self.options
        if self._known_cells != self.lab.system_files()["/etc/openafs/CellServDB"]:
            self._set_up_system()
        daemon = self.spawn(self.venusd_command(*self.options), user="root", env=env)
        with self.interpreter(user="root") as probe:
            wait_until(lambda: not daemon.running
                       or probe(_SERVING, control=CONTROL_SOCKET, mount=MOUNT), "venusd to serve")
        if not daemon.running:
            raise CommandFailed(daemon)
        self.venusd = daemon
        self.past_daemons.append(daemon)
        mounted = self.mounts().get(MOUNT, "nothing")
        if (mounted == "roamfs") != (self.frontend == "kmod") or mounted == "nothing":
            raise LabError(f"{mounted} is mounted on {MOUNT}, not the {self.frontend} front end")

    def stop(self) -> Process:
        """Asks venusd to end, and checks that it does so cleanly."""
        return self._end_daemon(signal.SIGTERM).check()

    def kill(self) -> None:
        """kill -9 of venusd."""
        self._end_daemon(signal.SIGKILL)

    def restart(self, *options: Any, kill: bool = False) -> None:
        if kill:
            self.kill()
        else:
            self.stop()
        self.start(*options)

    def expect_daemon_end(self) -> Process:
        """Says that the running venusd is meant to end, which would otherwise fail the test."""
        if not self.venusd:
            raise LabError("venusd was never started")
        self._ended_on_purpose.append(self.venusd)
        return self.venusd

    def _end_daemon(self, number: int) -> Process:
        if self.venusd and not self.venusd.running:
            raise CommandFailed(self.venusd)
        daemon = self.expect_daemon_end()
        daemon.signal(number)
        return daemon.wait()

    def afs(self, *arguments: Any, status: Optional[int] = 0, **how: Any) -> Process:
        """Runs `afs` and checks its exit status, unless `status` is None."""
        if not (self.venusd and self.venusd.running) or how.get("user", self.user) != self.user:
            how.setdefault("cwd", "/")
        process = self.run(["afs", *arguments], check=False, **how)
        return process if status is None else process.check(status)

    def afs_json(self, *arguments: Any, **how: Any) -> Any:
        return self.afs(*arguments, "--json", **how).json()

    def kinit(self, user: Optional[str] = None, cell: Optional[Cell] = None,
              lifetime: str = "10h") -> None:
        user, cell = user or self.user, cell or self.lab.cell
        self.run(f"umask 77; cat >~/keytab; exec kinit -l {lifetime} -kt ~/keytab "
                 f"{user}@{cell.realm}", user=user, cwd="/", input=cell.keytabs[user])

    def login(self, user: Optional[str] = None, cell: Optional[Cell] = None,
              lifetime: str = "10h") -> None:
        self.kinit(user, cell, lifetime)
        self.afs("login", *([cell.name] if cell else []), user=user, cwd="/")

    def go_offline(self) -> None:
        """`afs disconnect`, then the cable is pulled."""
        self.afs("disconnect")
        self.link.cut()

    def go_online(self, status: Optional[int] = 0) -> Process:
        """The cable is put back, then `afs reconnect` must exit with `status`."""
        self.link.restore()
        return self.afs("reconnect", status=status)

    def check_health(self) -> None:
        """Fails if a venusd ended unasked."""
        for daemon in self.past_daemons:
            if not daemon.running and daemon not in self._ended_on_purpose:
                raise CommandFailed(daemon)

    def logs(self) -> dict[str, str]:
        return {f"{self.name} venusd {number}": daemon.output
                for number, daemon in enumerate(self.past_daemons, 1)}

    def release(self) -> None:
        """Ends a test's use of the laptop."""
        if self.on:
            self.power_cut()


class FuseLaptop(Laptop):
    """Namespaces on the host's kernel."""

    frontend = "fuse"

    def _boot(self) -> None:
        self.lab.attach(self)

    def _halt(self) -> None:
        self.lab.detach(self)
