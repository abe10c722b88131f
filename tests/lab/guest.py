"""A laptop that runs roamfs.ko, in a guest. It is cleaned and used again, since a boot is slow."""

from typing import Any, Optional

from .lab import Lab
from .laptop import MOUNT, Laptop
from .qemu import KERNEL_TROUBLE, Kernel, Qemu
from .support import LabError

_CLEAN = f"""
! grep -q ' {MOUNT} ' /proc/mounts || umount -i {MOUNT}
[ ! -d /sys/module/roamfs ] || rmmod roamfs
find /disk /tmp /run /home /etc/openafs -xdev -mindepth 1 -delete
rm -rf /etc/roamfs
"""


class GuestLaptop(Laptop):
    frontend = "kmod"

    def __init__(self, lab: Lab, name: str, series: str) -> None:
        super().__init__(lab, name)
        self.kernel = Kernel(series)
        self.module = f"/opt/roamfs/kmod/{self.kernel.release}/roamfs.ko"
        self.qemu = Qemu(lab, name, self.kernel, self.link)

    def _boot(self) -> None:
        self.channel = self.qemu.boot()
        try:
            self.link.configure(self)
        except (LabError, AssertionError, TimeoutError) as error:
            self._halt()
            raise LabError(f"the guest did not boot:\n{self.qemu.console()}") from error
        self._mount_points = self.mounts().keys()

    def _halt(self) -> None:
        self.qemu.kill()
        if self.channel:
            self.channel.close()

    def load_module(self) -> None:
        self.run(f"[ -d /sys/module/roamfs ] || insmod {self.module}", user="root")

    def start(self, *options: Any, env: Optional[dict[str, str]] = None) -> None:
        if self.frontend == "kmod":
            self.load_module()
        super().start(*options, env=env)

    def check_health(self) -> None:
        """Also fails on any kernel warning."""
        console = self.qemu.console()
        assert not KERNEL_TROUBLE.search(console), f"the guest's kernel complained:\n{console}"
        super().check_health()

    def logs(self) -> dict[str, str]:
        return super().logs() | {f"{self.name} console": self.qemu.console()}

    def release(self) -> None:
        """Unmounts and unloads, so that leaks show. A guest that will not clean is switched off."""
        if self.venusd and self.venusd.running:
            self.expect_daemon_end()
        try:
            for process in self.channel.running() if self.channel else []:
                process.kill()
            clean = (self.on and self.run(_CLEAN, user="root", check=False).returncode == 0
                     and self.mounts().keys() == self._mount_points)
        except (LabError, TimeoutError):
            clean = False
        if not clean or KERNEL_TROUBLE.search(self.qemu.console()):
            self._halt()
            self.qemu.format_disk()

    def renew(self) -> None:
        """Makes a released guest like a new one that is switched on."""
        self.user, self.cwd, self.frontend = "alice", "/", "kmod"
        self.venusd, self.options, self.past_daemons = None, (), []
        self.qemu.clear_console()
        self.link.unshape()
        self.link.restore()
        if self.on:
            self._set_up_system()
        else:
            self.power_on()
