"""The lab's own faults and alarms work: other scenarios prove nothing without them."""

import os
import subprocess
import time

import pytest

from lab import wait_until
from lab.qemu import has_fast_kvm
from lab.support import HERE, SOURCE

# Asks the file server for its version, which any Rx server answers at once.
PING = """
import socket, struct
probe = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
probe.settimeout(patience)
try:
    probe.sendto(struct.pack(">5I4BHH", 1, 0, 1, 0, 0, 13, 5, 0, 0, 0, 0), (address, 7000))
    answered = b"OpenAFS" in probe.recv(2000)
except OSError:
    answered = False
answered
"""


def test_link_faults(bare_laptop, cell):
    link = bare_laptop.link

    def ping(patience):
        return bare_laptop.python(PING, address=cell.server.address, patience=patience)

    before = link.sent().packets
    assert ping(60)
    assert link.sent().packets == before + 1

    link.black_hole(cell.server)
    assert not ping(0.3)
    assert bare_laptop.read("/sys/class/net/eth0/carrier") == "1\n"
    link.restore()
    link.cut()
    assert bare_laptop.read("/sys/class/net/eth0/carrier") == "0\n"
    assert not ping(0.3)
    link.restore()

    link.shape(rtt_ms=300)
    started = time.monotonic()
    assert ping(60)
    assert time.monotonic() - started >= 0.3
    link.shape(loss=1)
    assert not ping(0.3)
    link.unshape()
    assert ping(60)


def test_audit_log_tells_changes_from_fetches(cell, colleague):
    with cell.server.audit(colleague) as calls:
        colleague.write("a", "text")
        colleague.run("mkdir d; ln a b; mv b c; chmod 600 c; rm c; rmdir d")
    assert {call.name for call in calls if call.is_change} == {
        "CrFile", "StData", "MakeDir", "Link", "RNmFile", "StStat", "RmFile", "RmDir"}


@pytest.mark.long
@pytest.mark.every_kernel
@pytest.mark.only("kmod")
def test_power_cut_drops_unsynced_data_and_warnings_are_noticed(bare_laptop):
    bare_laptop.run("cd /disk/local; echo kept >synced; sync; echo lost >unsynced")
    bare_laptop.power_cut()
    bare_laptop.power_on()
    files = bare_laptop.tree("/disk/local")
    assert files["synced"] == b"kept\n" and not files.get("unsynced")

    assert "slub_debug" in bare_laptop.read("/proc/cmdline")
    bare_laptop.check_health()
    bare_laptop.write("/dev/kmsg", "<4>WARNING: written by a test\n", "root")
    wait_until(lambda: "by a test" in bare_laptop.qemu.console())
    with pytest.raises(AssertionError, match="kernel complained"):
        bare_laptop.check_health()
    bare_laptop.qemu.clear_console()


def test_kvm_is_used_only_with_the_help_of_the_cpu(tmp_path):
    assert has_fast_kvm("flags\t\t: fpu vmx sse\n", os.devnull)
    assert has_fast_kvm("flags\t\t: fpu svm\n", os.devnull)
    assert not has_fast_kvm("flags\t\t: fpu hypervisor svm_lock\n", os.devnull)
    assert not has_fast_kvm("flags\t\t: fpu vmx sse\n", str(tmp_path / "absent"))


@pytest.mark.long
def test_nothing_outlives_a_killed_lab(tmp_path):
    runner = subprocess.Popen([HERE / "run", "sh", "-c", "echo ready; exec sleep 600"],
                              stdout=subprocess.PIPE, env=dict(os.environ, TMPDIR=str(tmp_path)))
    assert runner.stdout.readline() == b"ready\n"
    assert list(tmp_path.iterdir())
    runner.kill()
    # The scratch folder goes only after every machine has; the pipe closes with the last `sleep`.
    wait_until(lambda: not list(tmp_path.iterdir()), "the scratch folder to go")
    assert runner.communicate()[0] == b""


def test_a_kernel_whose_signed_image_is_not_out_yet_is_unpacked(tmp_path):
    packages = ["linux-image-6.12.121+deb12-amd64", "linux-image-6.12.122+deb12-amd64-unsigned",
                "linux-headers-6.12.122+deb12-amd64", "linux-headers-6.12.99+deb12-amd64",
                "linux-kbuild-6.12"]
    listing = "".join(f"{name} - Linux\n" for name in packages)
    for name, line in (("apt-cache", f"printf '{listing}'"), ("apt-get", 'echo "$@"; exit 1')):
        (tmp_path / name).write_text(f"#!/bin/sh\n{line}\n")
        (tmp_path / name).chmod(0o755)

    asked = subprocess.run(
        [SOURCE / "scripts/unpack-lab", "linux-6.12"], capture_output=True, text=True,
        env={"PATH": f"{tmp_path}:{os.environ['PATH']}", "ROAMFS_LAB_CACHE": str(tmp_path)}).stdout

    assert "linux-image-6.12.122+deb12-amd64-unsigned linux-headers-6.12.122+deb12-amd64" in asked
