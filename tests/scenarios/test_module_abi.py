"""roamfs.ko against a scripted daemon: what it refuses, and how it takes races and silence."""

import inspect

import pytest

import scripted_daemon
from lab import wait_until

pytestmark = pytest.mark.only("kmod")

SET_UP = """
def read(path):
    with open(path, "rb", buffering=0) as file:
        return file.read()

def size(path):
    return os.stat(path).st_size

def set_parameter(name, value):
    with open("/sys/module/roamfs/parameters/" + name, "w") as file:
        file.write(str(value))

def set_thread_euid(uid):  # The C library's would wait for the other threads.
    assert ctypes.CDLL(None).syscall(117, -1, uid, -1) == 0

def child(function, *arguments, uid=0):
    if not (pid := os.fork()):
        try:
            d.socket.close()
            os.setuid(uid)
            function(*arguments)
            os._exit(0)
        except OSError as error:
            os._exit(error.errno)
    return pid

def status_of(pid):
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])

d = Daemon()
assert not d.attach() and not d.mount("/afs")
"""


@pytest.fixture
def script(bare_laptop):
    """Root's interpreter, in which the daemon `d` serves /afs."""
    bare_laptop.load_module()
    with bare_laptop.interpreter(user="root") as interpreter:
        interpreter(inspect.getsource(scripted_daemon))
        interpreter(SET_UP)
        yield interpreter
        interpreter("set_parameter('restart_wait', 0); d.socket.close()")


def test_only_the_attached_privileged_daemon_is_heard(script, bare_laptop):
    assert script("Daemon().attach(abi=2, cache=1)") == "EPROTO"
    wait_until(lambda: "speaks ABI 2: this module speaks 1"
               in bare_laptop.run("dmesg", user="root").stdout)
    assert script("Daemon().attach()") == "EBUSY"
    assert script("d.mount('/mnt', cache=43)") == "EINVAL"

    script("program = Program(size, '/afs/file'); request = d.expect('lookup')")
    forged = "reply(request, lease=u32(HOUR), node=node(FILE, size=666))"
    assert script(f"Daemon().{forged}") == "ENOTCONN"
    assert script(f"other = Daemon(); other.attach(cache=43); other.{forged}") == "ESRCH"
    assert script(f"""
        set_thread_euid(1001)
        stranger = Daemon()
        refusals = stranger.attach(cache=44), stranger.revoke(), stranger.{forged}, d.{forged}
        set_thread_euid(0)
        refusals
        """) == ("EPERM",) * 4
    assert script("d.reply(request, **d.usual(request)), d.finish(program)") == (None, 5)


LOOKUP = "size, '/afs/file'", "lookup"
OPEN = "read, '/afs/file'", "open"
LIST = "os.listdir, '/afs'", "list"
READLINK = "os.readlink, '/afs/link'", "readlink"
MALFORMED = [
    (LOOKUP, "error=u32(512)"),
    (LOOKUP, "error=b'x'"),
    (LOOKUP, "node=node(FILE)"),
    (LOOKUP, "lease=u32(1), node=node(FILE)[:-4]"),
    (LOOKUP, "lease=u32(1), node=node(0, 0o100644)"),
    (LOOKUP, "lease=u32(1), node=node(ROOT, 0o100644)"),
    (LOOKUP, "lease=u32(1), node=node(FILE, 0o060666)"),
    (LOOKUP, "lease=u32(1), node=node(FILE, size=2**63)"),
    (OPEN, "node=node(FILE)"),
    (OPEN, "node=node(DIR), window=window(d.container)"),
    (OPEN, "node=node(FILE, container=0), window=window(d.container)"),
    (OPEN, "node=node(FILE), window=window(999)"),
    (OPEN, "node=node(FILE), window=window(d.socket.fileno())"),
    (OPEN, "node=node(FILE), window=window(os.open('/dev/zero', os.O_RDWR))"),
    (OPEN, "node=node(FILE), window=window(os.open('/etc/hosts', os.O_RDONLY))"),
    (OPEN, "node=node(FILE), window=window(inside, write_end=0)"),
    (OPEN, "node=node(FILE), window=window(d.container, begin=-1)"),
    (LIST, "node=node(ROOT), listing=u32(inside)"),
    (READLINK, "data=b''"),
    (READLINK, r"data=b'a\0b'"),
    (READLINK, "data=b'a' * 1024"),
]
BAD_LISTINGS = ["dirent(b'a/b')", r"dirent(b'a\0')", "dirent(b'')", "dirent(b'a', size=0)",
                "dirent(b'a', size=32)", "dirent(b'a')[:10]", "dirent(b'a', ident=0)"]


def test_a_malformed_reply_is_refused_and_fails_its_call(script):
    script("inside, _ = d.run(os.open, '/afs/file', os.O_RDONLY)")

    def outcome(program, op, results):
        return script(f"""
            d.revoke()
            program = Program({program})
            d.reply(d.expect({op!r}), {results}), d.finish(program)
            """)

    for call, results in MALFORMED:
        assert outcome(*call, results) == ("EINVAL", "EIO"), results
    for listing in BAD_LISTINGS:
        results = f"node=node(ROOT), listing=u32(memfd({listing}))"
        assert outcome(*LIST, results) == (None, "EIO"), listing
    # What a later version of the ABI may add is not malformed.
    grown = "lease=u32(1), node=node(FILE, size=9, lease=HOUR) + bytes(8), novelty=b'x'"
    assert outcome(*LOOKUP, grown) == (None, 9)
    assert script("d.run(read, '/afs/link')[0]") == b"hello"


@pytest.mark.every_kernel
def test_what_is_kept_and_for_how_long(script):
    def requests(program):
        return script(f"d.run({program})[1]")

    assert requests("read, '/afs/link'") == ["getattr", "lookup", "readlink", "lookup", "open"]
    assert requests("read, '/afs/link'") == []
    script("d.revoke(FILE)")
    assert requests("read, '/afs/file'") == ["open"]
    script("d.revoke(ROOT)")
    assert requests("size, '/afs/file'") == ["getattr", "lookup"]

    # A revoke that overtakes the reply wins, even for an object that was unknown until then.
    for revoked, asked_again in [("DIR", "getattr"), ("ROOT", "lookup"), ("", "lookup")]:
        assert script(f"""
            program = Program(os.open, "/afs/dir", os.O_PATH)
            request = d.expect("lookup")
            d.revoke({revoked})
            d.reply(request, **d.usual(request))
            os.close(d.finish(program))
            asked = d.run(size, "/afs/dir")[1]
            d.revoke(ROOT)
            asked[-1:]
            """) == [asked_again], revoked

    script("""
        program = Program(size, "/afs/file")
        d.reply(d.expect("lookup"), lease=u32(300), node=node(FILE))
        d.finish(program)
        """)
    wait_until(lambda: requests("size, '/afs/file'") == ["lookup"], "the lease to end")

    # Each user has a grant, and a directory's revoke ends all grants on what it names.
    script("""
        def as_bob():
            return d.run(status_of, child(size, "/afs/file", uid=1002))
        def grant_bob():
            pid = child(size, "/afs/file", uid=1002)
            while (request := d.expect("getattr")).id != FILE:
                d.reply(request, **d.usual(request))
            d.reply(request, node=node(FILE, may=0))
            return request.uid, status_of(pid)
        """)
    assert script("grant_bob()") == (1002, 13)
    assert script("as_bob()") == (13, [])
    assert script("d.run(size, '/afs/file')") == (5, [])
    script("d.revoke(ROOT); d.run(size, '/afs/file')")
    assert script("as_bob()") == (0, ["getattr", "getattr"])


def test_io_stays_inside_its_window(script):
    assert script("""
        program = Program(os.open, "/afs/file", os.O_RDWR)
        d.reply(d.expect("open"), node=node(FILE, size=10),
                window=window(memfd(b"01234-----"), read_end=5, write_end=0))
        fd = d.finish(program)
        program = Program(os.pread, fd, 100, 2)
        request = d.expect("widen")
        d.reply(request, window=window(memfd(b"-----56789"), begin=5, read_end=10, write_end=0))
        request.offset, request.container, d.finish(program)
        """) == (5, 7, b"23456789")
    assert script("""
        program = Program(os.pwrite, fd, b"abcd", 8)
        first, second = memfd(bytes(10)), memfd(bytes(10))
        d.reply(d.expect("widen"), window=window(first, begin=8, read_end=10, write_end=10))
        d.reply(d.expect("widen"), window=window(second, begin=10))
        d.finish(program), os.pread(first, 9, 8), os.pread(second, 9, 10), os.fstat(fd).st_size
        """) == (4, b"ab", b"cd", 12)
    assert script("""
        program = Program(os.pread, fd, 1, 0)
        d.reply(d.expect("widen"), error=u32(errno.ENETDOWN))
        d.finish(program)
        """) == "ENETDOWN"
    assert script("d.run(os.close, fd)") == (None, ["release"])


def test_a_flush_names_the_writer_and_its_ranges_until_one_succeeds(script):
    WRITTEN, RANGES = 1 << 4, 1 << 13
    script("""
        def flushed(**results):
            program = Program(os.fsync, fd)
            request = d.expect("flush")
            d.reply(request, **(results or d.usual(request))), d.finish(program)
            return request.flags, request.pid, list(struct.iter_unpack("QQ", request.data))

        def write_thrice():
            for offset in 100, 0, 102:
                os.pwrite(fd, b"abc", offset)
            ctypes.CDLL(None).pause()

        fd = d.run(os.open, "/afs/file", os.O_RDWR)[0]
        writer = child(write_thrice)
        """)
    wait_until(lambda: script("os.fstat(d.container).st_size") == 105, "the writes")
    for results in "error=u32(errno.EDQUOT)", "":
        flags, pid, ranges = script(f"flushed({results})")
        assert flags & WRITTEN and flags & RANGES
        assert (pid, ranges) == (script("writer"), [(0, 3), (100, 105)])
    flags, _, ranges = script("flushed()")
    assert not flags & WRITTEN and not ranges
    script("os.kill(writer, 9); d.run(status_of, writer); d.run(os.close, fd)")


def test_a_killed_callers_open_is_released(script):
    assert script("""
        pid = child(os.open, "/afs/file", os.O_WRONLY)
        request = d.expect("open")
        os.kill(pid, 9)
        killed = status_of(pid)
        d.reply(request, **d.usual(request))
        killed, d.expect("release").id
        """) == (-9, scripted_daemon.FILE)


def test_nothing_is_written_to_a_window_that_a_killed_caller_had_moved(script):
    assert script("""
        program = Program(os.open, "/afs/file", os.O_RDWR)
        first, second = memfd(bytes(10)), memfd(bytes(10))
        d.reply(d.expect("open"), node=node(FILE), window=window(first, read_end=5, write_end=5))
        fd = d.finish(program)
        pid = child(os.pread, fd, 1, 7)
        request = d.expect("widen")
        os.kill(pid, 9)
        status_of(pid)
        d.reply(request, window=window(second, begin=5))
        program = Program(os.pwrite, fd, b"x", 0)
        d.reply(d.expect("widen"), window=window(second))
        d.finish(program), os.pread(first, 1, 0), os.pread(second, 1, 0)
        """) == (1, b"\0", b"x")


@pytest.mark.long
def test_a_killed_writer_ends_although_its_close_is_not_answered(script):
    assert script("""
        set_parameter("silence_limit", 3600)
        pid = child(lambda: (os.open("/afs/file", os.O_WRONLY), os.kill(os.getpid(), 9)))
        d.expect("release")
        status_of(pid)
        """) == -9


def test_a_new_daemon_gets_the_writers_and_the_harmless_requests(script):
    script("""
        set_parameter("restart_wait", 600)
        fds = [d.run(os.open, "/afs/file", mode)[0] for mode in (os.O_RDWR, os.O_RDWR, os.O_RDONLY)]
        change = Program(os.chmod, "/afs/file", 0o600)
        d.expect("setattr")
        question = Program(size, "/afs/dir")
        d.expect("lookup")
        d.socket.close()
        """)
    assert script("os.write(fds[0], b'jellied'), os.read(fds[2], 9), os.fstat(fds[2]).st_size") == (
        7, b"jellied", 7)
    assert script("d = Daemon(); d.attach(), d.held") == (None, [scripted_daemon.FILE] * 2)
    assert script("d.finish(change), d.finish(question)") == ("ENOTCONN", 5)

    script("set_parameter('restart_wait', 0); d.socket.close()")
    with pytest.raises(OSError, match="not connected"):
        script("size('/afs/file')")
    with pytest.raises(OSError, match="not connected"):
        script("os.close(fds[0])")
    assert script("d = Daemon(); d.attach(), d.held") == (None, [scripted_daemon.FILE])


def test_a_wait_lasts_only_while_the_daemon_shows_life(script):
    script("""
        set_parameter("silence_limit", 1)
        program = Program(size, "/afs/file")
        request = d.expect("lookup")
        """)
    assert script("select.select([program.ended], [], []); program.outcome") == "ETIMEDOUT"


@pytest.mark.long
def test_a_slow_daemon_that_answers_pings_is_awaited(script):
    assert script("""
        set_parameter("silence_limit", 6)
        program = Program(size, "/afs/file")
        request = d.expect("lookup")
        for _ in range(3):
            d.reply(d.expect("ping"))
        d.reply(request, **d.usual(request))
        d.finish(program)
        """) == 5


@pytest.mark.long
def test_waiting_programs_do_not_keep_the_machine_awake(script, bare_laptop):
    script("""
        d.run(size, "/afs/file")
        programs = [Program(read, "/afs/file") for _ in range(2)]
        request = d.expect("open")
        """)
    # The freezer's test mode freezes every task, waits, and thaws them. It fails if one refuses.
    suspend = bare_laptop.spawn(
        "echo 1 >/sys/module/suspend/parameters/pm_test_delay; cd /sys/power; "
        "echo freezer >pm_test; echo freeze >state; echo none >pm_test", user="root")
    # Linux syncs before it freezes, so the log is committed.
    assert script("sync = d.expect('flush'); d.reply(sync, **d.usual(sync)), sync.id") == (None, 1)
    suspend.wait().check()
    assert script("d.reply(request, **d.usual(request)); list(map(d.finish, programs))") == [
        b"hello"] * 2


@pytest.mark.long
def test_a_hundred_unloads_leave_nothing_behind(script, bare_laptop):
    script("""
        import fcntl
        libc = ctypes.CDLL(None, use_errno=True)
        image = read(module)

        def use():
            fd = os.open("/afs/link", os.O_RDWR)
            os.write(fd, b"j")
            os.close(fd)
            return read("/afs/file"), os.listdir("/afs")

        def unload_and_load(daemon_ends_first):
            global d
            assert d.run(use)[0] == (b"jello", ["file", "dir", "link"])
            assert libc.delete_module(b"roamfs", os.O_NONBLOCK)
            if daemon_ends_first:
                d.socket.close()
            assert not libc.umount(b"/afs")
            d.socket.close()
            assert not libc.delete_module(b"roamfs", os.O_NONBLOCK)
            left = [name for name in ("modules", "filesystems", "slabinfo", "mounts")
                    if b"roamfs" in read("/proc/" + name)]
            left += {"roamfs", "openafs"} & set(os.listdir("/proc/fs"))
            # A lock lasts for as long as anyone, even the kernel, holds its open file.
            again = os.open(f"/proc/self/fd/{d.container}", os.O_RDONLY)
            fcntl.flock(d.container, fcntl.LOCK_EX)
            os.close(d.container)
            fcntl.flock(again, fcntl.LOCK_EX | fcntl.LOCK_NB)
            os.close(again)
            assert not libc.init_module(image, ctypes.c_ulong(len(image)), b"")
            d = Daemon()
            assert not d.attach() and not d.mount("/afs")
            return left
        """, module=bare_laptop.module)
    for number in range(100):
        assert script(f"unload_and_load({number % 2})") == [], number
