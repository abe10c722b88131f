"""A QEMU guest on the lab's network that runs a Debian kernel and the host's own programs."""

import json
import lzma
import os
import re
import shutil
import socket
import subprocess
from pathlib import Path
from typing import Any, Optional

from .lab import Lab
from .machine import PATH
from .network import Link
from .process import Channel, Process
from .support import HERE, TIMEOUT, LabError, unpacked

BOOT_MODULES = ["virtio_pci", "virtio_net", "virtio_blk", "virtio_console", "9pnet_virtio", "9p",
                "overlay", "crc32c_generic", "ext4"]
# Fixed addresses let QEMU use its translations again, which makes exec four times as fast. The
# rest skips slow probing, and allows for a host that leaves the guest waiting.
FOR_EMULATION = ("norandmaps acpi=noirq mitigations=off cryptomgr.notests no_timer_check "
                 "tsc=reliable nosoftlockup rcupdate.rcu_cpu_stall_timeout=120")
KERNEL_TROUBLE = re.compile(
    r"WARNING:|\bBUG\b|Oops|Call Trace:|Kernel panic|general protection|blocked for more than|"
    r"Busy inodes|UBSAN:|list_(add|del) corruption|EXT4-fs error")


class Kernel:
    """linux-<series> in the download cache: `vmlinux`, `release`, any modules and `options`."""

    def __init__(self, series: str) -> None:
        self.series = series
        self.folder = unpacked(f"linux-{series}")
        self.release = (self.folder / "release").read_text().strip()
        own = self.folder / "options"
        self.options = own.read_text().strip() if own.exists() else "slub_debug=FZP preempt=full"

    def _boot_modules(self) -> list[str]:
        if not (self.folder / "lib/modules").is_dir():
            return []
        plan = subprocess.check_output(
            ["modprobe", "-C", os.devnull, "-d", self.folder, "-S", self.release, "--show-depends",
             "-a", *BOOT_MODULES], text=True, env={"PATH": PATH})
        return [file for file in dict.fromkeys(re.findall(r"^insmod (\S+)", plan, re.M))
                if "/arch/" not in file]  # Those need CPU features.

    def write_initramfs(self, folder: Path) -> Path:
        tree = folder / "initramfs"
        for name in ("bin", "modules"):
            (tree / name).mkdir(parents=True)
        shutil.copy("/bin/busybox", tree / "bin")
        shutil.copy(HERE / "guest-init.sh", tree / "init")
        for index, file in enumerate(self._boot_modules()):
            data = Path(file).read_bytes()
            (tree / f"modules/{index:02}.ko").write_bytes(
                lzma.decompress(data) if file.endswith(".xz") else data)
        subprocess.run("find . | /bin/busybox cpio -o -H newc >../initramfs.cpio 2>/dev/null",
                       shell=True, check=True, cwd=tree)
        return folder / "initramfs.cpio"


def has_fast_kvm(cpuinfo: str, device: str = "/dev/kvm") -> bool:
    """Some cloud hosts offer KVM without the CPU's help (PVM). A boot then takes many minutes."""
    return os.access(device, os.R_OK | os.W_OK) and bool(
        re.search(r"^flags\s*:.*\b(vmx|svm)\b", cpuinfo, re.M))


def accelerator() -> list[str]:
    """KVM where it is fast, else emulation. ROAMFS_LAB_ACCEL overrides the choice."""
    default = "kvm" if has_fast_kvm(Path("/proc/cpuinfo").read_text()) else "tcg"
    if os.environ.get("ROAMFS_LAB_ACCEL", default) == "kvm":
        return ["-accel", "kvm", "-cpu", "host"]
    return ["-accel", "tcg", "-cpu", "qemu64,+rdrand"]


class Qemu:
    """Owns a disk image and a console log, which last across boots."""

    def __init__(self, lab: Lab, name: str, kernel: Kernel, link: Link) -> None:
        # A second emulated CPU doubles the cost of everything, so the usual kernel has only one.
        self.cpus = int(os.environ.get("ROAMFS_LAB_CPUS", 1 if kernel.series == "6.1" else 2))
        self.memory = "1G"
        self.kernel_options = kernel.options
        self._name, self._kernel, self._link = name, kernel, link
        self._hub = lab.network.hub
        self._folder = lab.scratch.folder(name)
        self._initramfs = kernel.write_initramfs(self._folder)
        self._console = self._folder / "console"
        self._console.touch()
        self._process: Optional[Process] = None
        self._hub.run(f"ip tuntap add {link.port} mode tap; ip link set {link.port} master br0 up")
        link.set_carrier = self._set_carrier
        self.format_disk()

    def format_disk(self) -> None:
        self._hub.run(f"cd {self._folder}; rm -f disk.img; mkfs.ext4 -q -J size=64 "
                      "-E assume_storage_prezeroed=1 disk.img 16G")

    def boot(self) -> Channel:
        listeners = [self._listen("monitor"), self._listen("agent")]
        # Writes reach the image as the guest issues them, so the host need never flush it.
        self._process = self._hub.spawn([
            "qemu-system-x86_64", *accelerator(), "-smp", self.cpus, "-m", self.memory, "-S",
            "-nodefaults", "-display", "none", "-no-reboot", "-qmp", "unix:monitor",
            "-kernel", self._kernel.folder / "vmlinux", "-initrd", self._initramfs, "-append",
            f"console=ttyS0 loglevel=5 panic=-1 oops=panic ipv6.disable=1 {FOR_EMULATION} "
            f"{self.kernel_options} "
            f"lab_name={self._name} lab_kernel={self._kernel.folder}",
            "-chardev", "file,id=console,path=console,append=on", "-serial", "chardev:console",
            "-chardev", "socket,id=agent,path=agent", "-device", "virtio-serial-pci,max_ports=2",
            "-device", "virtserialport,chardev=agent,name=agent",
            "-drive", "file=disk.img,format=raw,if=virtio,cache=unsafe",
            "-virtfs",
            "local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap",
            "-netdev", f"tap,id=net,ifname={self._link.port},script=no,downscript=no",
            "-device", f"virtio-net-pci,id=nic,netdev=net,mac={self._link.mac},romfile=",
        ], cwd=str(self._folder))
        monitor, agent = map(self._accept, listeners)
        with monitor:
            self._monitor = monitor.makefile("rw")
        self._command("qmp_capabilities")
        self._set_carrier(self._link.carrier)
        self._command("cont")
        return Channel(agent)

    def kill(self) -> None:
        if self._process:
            self._process.kill()
            self._process = None
            self._monitor.close()

    def console(self) -> str:
        return self._console.read_text(errors="replace")

    def clear_console(self) -> None:
        os.truncate(self._console, 0)

    def _listen(self, name: str) -> socket.socket:
        (self._folder / name).unlink(missing_ok=True)
        listener = socket.socket(socket.AF_UNIX)
        listener.bind(str(self._folder / name))
        listener.listen()
        listener.settimeout(1)
        return listener

    def _accept(self, listener: socket.socket) -> socket.socket:
        with listener:
            for _ in range(int(TIMEOUT)):
                try:
                    return listener.accept()[0]
                except TimeoutError:
                    if not (self._process and self._process.running):
                        break
        raise LabError(f"QEMU did not start: {self._process!r}")

    def _command(self, name: str, /, **arguments: Any) -> None:
        print(json.dumps({"execute": name, "arguments": arguments}), file=self._monitor, flush=True)
        for reply in map(json.loads, self._monitor):
            if "return" in reply:
                return
            if "error" in reply:
                raise LabError(f"QEMU refused {name}: {reply}")
        raise LabError(f"QEMU has ended: {self._process!r}")

    def _set_carrier(self, up: bool) -> None:
        if self._process and self._process.running:
            self._command("set_link", name="nic", up=up)
