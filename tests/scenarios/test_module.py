"""roamfs.ko with the real venusd: the warm paths, and outliving the daemon."""

import errno
import signal

import pytest

from lab import wait_until

pytestmark = pytest.mark.only("kmod")

COUNT = """
def counters():
    with open("/proc/fs/roamfs/stats") as file:
        return {name: int(count) for name, count in map(str.split, file)}

def cost(work):
    before = counters()
    work()
    return {name: count - before[name] for name, count in counters().items()
            if count != before[name] and name != "notices"}
"""


def test_a_warm_hit_makes_no_upcall_and_stays_in_rcu_mode(laptop, colleague, volume):
    colleague.write_tree({"a/b/file": "old", "a/other": ""})
    volume.symlink("link", "a/b")
    with laptop.interpreter() as python:
        python(COUNT)
        python("""
            import mmap
            def use():
                global seen
                with open(top + "/link/file", "rb", buffering=0) as file:
                    seen = (file.read(), mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ)[:],
                            os.stat(top + "/a/b/file").st_size, sorted(os.listdir(top + "/a")),
                            os.access(top + "/a/other", os.R_OK), os.path.exists(top + "/a/none"))
            """, top=volume.path)
        assert python("cost(use)")["upcalls"] > 0
        # The first use fetched, which may have revoked what it had just learnt.
        python("use()")
        assert python("cost(use), seen") == ({}, (b"old", b"old", 3, ["b", "other"], True, False))

        colleague.write("a/b/file", "newer")
        wait_until(lambda: python("use(); seen[:3]") == (b"newer", b"newer", 5), "the new version")

        # The first open of each file after a change of mode must be seen, to be logged.
        laptop.afs("disconnect")
        assert python("cost(use)")["open"] == 1
        assert python("cost(use)") == {}

        python("""
            def create():
                fd = os.open(name, os.O_WRONLY | os.O_CREAT | os.O_TRUNC)
                os.write(fd, bytes(4096))
                os.close(fd)
            """, name="first")
        python("create()")
        assert python("cost(create)", name="second") == {"create": 1, "release": 1, "upcalls": 2}


# Each worker notes a file only once its close has succeeded.
LOAD = """
import threading, time
kept, errors, running = {}, set(), True

def work(worker):
    number = 0
    while running:
        number += 1
        name = f"{worker}.{number}"
        data = name.encode() * 500
        try:
            with open(name + ".new", "wb", buffering=0) as file:
                file.write(data)
            os.rename(name + ".new", name)
            kept[name] = data
            os.listdir(".")
        except OSError as error:
            errors.add(errno.errorcode[error.errno])
            time.sleep(0.1)

workers = [threading.Thread(target=work, args=[n], daemon=True) for n in range(4)]
for worker in workers:
    worker.start()
"""


def mount_id(laptop):
    lines = laptop.read("/proc/self/mountinfo", "root").splitlines()
    return [line.split()[0] for line in lines if " - roamfs " in line]


def kill_under_load(laptop, colleague, rounds, offline):
    laptop.write("log", "before\n")
    laptop.listdir()
    if offline:
        laptop.go_offline()
    mounted = mount_id(laptop)
    laptop.write("/sys/module/roamfs/parameters/restart_wait", "1", "root")
    expected = b"before\n"
    with laptop.interpreter() as python:
        python("log = os.open('log', os.O_RDWR | os.O_APPEND)")
        python(LOAD)

        def await_progress():
            done = python("len(kept)")
            wait_until(lambda: python("len(kept)") > done + 4, "work to go on")

        for _ in range(rounds):
            await_progress()
            laptop.kill()
            with pytest.raises(OSError, match="not connected"):
                python("os.stat('log')")
            expected += b"with no daemon\n"
            assert python(r"""
                os.write(log, b"with no daemon\n")
                os.pread(log, os.fstat(log).st_size, 0)
                """) == expected
            laptop.start()
        await_progress()
        kept, errors = python("""
            running = False
            for worker in workers:
                worker.join()
            os.close(log)
            kept, errors
            """)
    assert errors == {"ENOTCONN"}
    assert mount_id(laptop) == mounted and len(mounted) == 1

    laptop.go_online()
    tree = colleague.tree()
    assert {name: tree.get(name) for name in [*kept, "log"]} == kept | {"log": expected}


def test_a_new_daemon_takes_over_the_mount_with_no_lost_write(laptop, colleague):
    kill_under_load(laptop, colleague, rounds=1, offline=False)


@pytest.mark.long
@pytest.mark.parametrize("offline", [False, True], ids=["connected", "offline"])
def test_many_kills_under_load(laptop, colleague, offline):
    kill_under_load(laptop, colleague, rounds=8, offline=offline)


def test_a_busy_mount_stays_for_its_own_cache_alone(laptop):
    laptop.write("file", "mine")
    with laptop.interpreter() as python:
        python("os.getcwd()")
        laptop.stop()
        other = laptop.run(laptop.venusd_command("--cache-dir", "/disk/other"), user="root",
                           check=False)
        assert other.returncode == 1 and "is mounted for another cache" in other.stderr
        laptop.start()
        assert python("open('file').read()") == "mine"


def test_a_program_that_waits_for_a_stopped_daemon_can_be_killed(laptop):
    laptop.write("/sys/module/roamfs/parameters/silence_limit", "3600", "root")
    with laptop.interpreter() as python:
        python("os.stat('.')")
        laptop.venusd.signal(signal.SIGSTOP)
        try:
            python(COUNT + "before = counters()['upcalls']")
            python("if not (pid := os.fork()): os.statvfs('.'); os._exit(0)")
            wait_until(lambda: python("counters()['upcalls'] > before"), "the request")
            assert python("os.kill(pid, 15); os.waitpid(pid, 0)[1]") == signal.SIGTERM
        finally:
            laptop.venusd.signal(signal.SIGCONT)


LEFTOVERS = """
grep -h roamfs /proc/mounts /proc/modules /proc/filesystems /proc/slabinfo || true
ls /proc/fs | grep -E 'roamfs|openafs' || true
"""


@pytest.mark.parametrize("rounds", [1, pytest.param(100, marks=pytest.mark.long)])
def test_unmount_and_rmmod_leave_nothing_behind(laptop, volume, rounds):
    laptop.run("echo 0 >file; ln -s file link; cp /bin/true .")
    laptop.afs("disconnect")
    laptop.cwd = "/"
    assert laptop.run("rmmod roamfs", user="root", check=False).returncode != 0
    for number in range(rounds):
        laptop.run(f"cd {volume.path}; ./true; read n <link; [ $n = {number} ]; "
                   f"echo {number + 1} >file; echo * >gone; flock gone rm gone")
        if number % 2:
            laptop.kill()
            laptop.run("umount -i /afs", user="root")
        else:
            laptop.stop()
        assert laptop.run("rmmod roamfs" + LEFTOVERS, user="root").stdout == ""
        if number + 1 < rounds:
            laptop.start()
    # This fails if any container is still open for writing.
    laptop.run("mount -o remount,ro /disk; mount -o remount,rw /disk", user="root")


AFS_CALL = """
import ctypes, fcntl, struct

def afs_call(number, *arguments):
    with open("/proc/fs/openafs/afs_ioctl") as door:
        fcntl.ioctl(door, 0x40084301, struct.pack("5Q", *reversed((*arguments, 0, 0, 0, 0)[:4]),
                                                  number))

def pioctl(path, command, input_size=0):
    buffer, name = ctypes.create_string_buffer(1 << 16), ctypes.c_char_p(path)
    sizes = ctypes.create_string_buffer(struct.pack("QQHH", *[ctypes.addressof(buffer)] * 2,
                                                    input_size, 2048))
    afs_call(20, ctypes.cast(name, ctypes.c_void_p).value or 0, command, ctypes.addressof(sizes))
    return buffer.raw

def pag():
    return struct.unpack_from("i", pioctl(None, 0x4018430d))[0]
"""


def test_setpag_gives_a_new_pag_that_cannot_be_forged(laptop):
    with laptop.interpreter() as python:
        python(AFS_CALL)
        none, first, second = python("""
            none = pag()
            afs_call(21)
            first = pag()
            afs_call(21)
            none, first, pag()
            """)
        assert len({none, first, second}) == 3
        assert python("""
            if not (pid := os.fork()):
                os._exit(pag() == second)
            os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
            """, second=second) == 1

        python("def keyctl(*arguments): return ctypes.CDLL(None).syscall(250, *arguments)")
        chown, join, session = 4, 1, -3
        assert python(f"keyctl({chown}, {session}, -1, os.getgid()), pag()") == (-1, second)
        assert python(f"keyctl({join}, b'.roamfs_pag'), pag()") == (-1, second)
        assert python(f"keyctl({join}, None) > 0, pag()") == (True, none)

        for call, code in [("afs_call(28)", "ENOTSUP"), ("afs_call(20, 0, 0, 8)", "EFAULT"),
                           ("pioctl(b'/etc', 0x40185602)", "EINVAL"),
                           ("pioctl(None, 0x40185603, 16385)", "E2BIG")]:
            with pytest.raises(OSError) as raised:
                python(call)
            assert errno.errorcode[raised.value.errno] == code, call


def test_the_module_loads_when_another_client_holds_the_pioctl_path(bare_laptop):
    bare_laptop.run(["unshare", "-m", "sh", "-ec", "mount -t tmpfs none /proc/fs; "
                     f"mkdir /proc/fs/openafs; insmod {bare_laptop.module}"], user="root")
    assert "another AFS client holds" in bare_laptop.run("dmesg", user="root").stdout
    assert not bare_laptop.exists("/proc/fs/openafs")
    # The other client has left by the time that a daemon starts.
    bare_laptop.start()
    assert bare_laptop.exists("/proc/fs/openafs/afs_ioctl")
