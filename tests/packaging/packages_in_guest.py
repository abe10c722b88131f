"""The packages, from installation to purge, on a clean Debian under systemd."""

import shutil
import subprocess

import pytest

from lab import Laptop, wait_until
from lab.qemu import KERNEL_TROUBLE, Qemu
from lab.support import BUILD, SOURCE

APT = "DEBIAN_FRONTEND=noninteractive apt-get -y --no-install-recommends"
SLOW = 3600  # DKMS compiles the module, perhaps under emulation.


class DebianKernel:
    """The kernel and the initramfs of the system in `root`, as Qemu wants them."""

    series = "6.1"
    options = "root=/dev/vda rw net.ifnames=0"

    def __init__(self, root, folder):
        self.root, self.folder = root, folder
        shutil.copy(next(root.glob("boot/vmlinuz-*")), folder / "vmlinux")

    def write_initramfs(self, _folder):
        return next(self.root.glob("boot/initrd.img-*"))


class DebianQemu(Qemu):
    def format_disk(self):
        subprocess.run(["/sbin/mkfs.ext4", "-q", "-d", self._kernel.root, self._folder / "disk.img",
                        "8G"], check=True)


class DebianLaptop(Laptop):
    frontend = "kmod"

    def __init__(self, lab):
        super().__init__(lab, "debian")
        root = lab.scratch.folder("debian-root")
        packages = [next(BUILD.glob(f"deb/{name}_*.deb")) for name in ("roamfs", "roamfs-dkms")]
        subprocess.run([SOURCE / "tests/packaging/make-root", root, *packages], check=True)
        kernel = DebianKernel(root, lab.scratch.folder("debian-kernel"))
        self.qemu = DebianQemu(lab, self.name, kernel, self.link)

    def _boot(self):
        self.channel = self.qemu.boot()
        self.link.configure(self)

    def _halt(self):
        self.qemu.kill()
        self.channel.close()

    def _set_up_system(self):
        """Only what tells it of the cell: users and groups are the system's own."""
        files = self.lab.system_files()
        self.write_tree({path: files[path] for path in files
                         if path.startswith(("/etc/openafs", "/etc/krb5"))}, "root")

    def as_root(self, command, **how):
        return self.run(command, user="root", **how).stdout

    def as_alice(self, command):
        """With the groups that the system gives her."""
        return self.as_root(["runuser", "-u", "alice", "--", "sh", "-ec",
                             f"cd {self.cwd}; {command}"])

    def shut_down(self):
        self.spawn("systemctl poweroff", user="root")
        wait_until(lambda: not self.on, "the guest to switch off")
        self._halt()

    def journal(self, *options):
        return self.as_root(["journalctl", "-u", "roamfs", "-o", "cat", *options])


@pytest.fixture
def debian(lab, cell):
    laptop = DebianLaptop(lab)
    try:
        laptop.power_on()
        yield laptop
    finally:
        console = laptop.qemu.console()
        print(console[-4000:], laptop.journal() if laptop.on else "")
        laptop.qemu.kill()
    assert not KERNEL_TROUBLE.search(console)


def test_install_travel_reboot_upgrade_and_purge(debian, colleague, volume):
    colleague.write("notes", "at home\n")

    print("The programs alone serve through FUSE, and say why.")
    debian.as_root(f"useradd -m -u 1001 alice; {APT} install /root/roamfs_*.deb krb5-user "
                   "openafs-client openafs-krb5 -o Dpkg::Options::=--force-confold", timeout=SLOW)
    assert debian.mounts()["/afs"] == "fuse.roamfs"
    assert "using FUSE" in debian.journal()
    assert "RoamFS" in debian.as_root("man roamfs")
    assert "cache-size" in debian.as_root("man venusd.toml")
    debian.as_root("systemctl reload roamfs")
    debian.as_root("systemd-analyze verify roamfs.service; usermod -aG roamfs alice")

    print("DKMS builds the module, and a restart moves to it.")
    debian.as_root(f"{APT} install /root/roamfs-dkms_*.deb", timeout=SLOW)
    debian._set_up_system()
    debian.as_root("systemctl restart roamfs")
    assert debian.mounts()["/afs"] == "roamfs"

    print("The stock aklog logs in. A killed daemon comes back onto the same mount.")
    debian.kinit()
    debian.run("aklog")
    debian.cwd = volume.path
    with debian.interpreter() as python:
        python("held = open('held', 'w'); held.write('before '); held.flush()")
        debian.as_root("systemctl kill --signal=KILL roamfs")
        state = "systemctl show -P NRestarts,SubState roamfs"
        wait_until(lambda: set(debian.as_root(state).split()) == {"1", "running"}, "the restart")
        debian.as_root("systemctl restart roamfs")
        python("held.write('after'); held.close()")
    wait_until(lambda: colleague.read("held") == "before after", "the store")

    print("Work offline outlasts a shutdown, and a boot with no network.")
    debian.as_alice("cat notes; afs disconnect")
    debian.link.cut()
    debian.as_alice("echo on the train >>notes")
    debian.shut_down()
    debian.power_on()
    assert "stopped with 1 change pending" in debian.journal("--boot=-1")
    assert debian.mounts()["/afs"] == "roamfs"
    debian.as_alice("echo after the boot >>notes")

    print("It outlasts an upgrade, a removal and a purge too.")
    debian.as_root("dpkg -i /root/roamfs_*.deb")
    said = debian.as_root(f"{APT} remove roamfs roamfs-dkms; {APT} purge roamfs", timeout=SLOW)
    assert "Kept /var/cache/roamfs" in said and "/afs" not in debian.mounts()
    debian.as_root("rmmod roamfs; ! test -e /etc/roamfs; dpkg -i /root/roamfs_*.deb")
    assert colleague.read("notes") == "at home\n"

    debian.link.restore()
    debian.login()
    debian.as_alice("afs reconnect")
    assert colleague.read("notes") == "at home\non the train\nafter the boot\n"
