"""Files behave as programs expect, connected and offline, and the server ends up agreeing."""

import pytest

from lab import wait_until

PRELUDE = """
import ctypes, mmap, subprocess

def put(name, data):
    with open(name, "wb") as file:
        file.write(data)

def get(name):
    with open(name, "rb") as file:
        return file.read()

def error_of(call, *arguments):
    try:
        call(*arguments)
    except OSError as error:
        return errno.errorcode[error.errno]

libc = ctypes.CDLL(None, use_errno=True)

def rename2(old, new, flags):
    if libc.renameat2(-100, old, -100, new, flags) != 0:
        raise OSError(ctypes.get_errno(), "renameat2")
"""

# Each runs in a directory of its name.
CHECKS = {
    "names of any bytes": r"""
        names = [b"n" * 255, "é".encode() * 127, b" ", b"-", b"a", b"A", b"...", b"%s\n\\'\"*",
                 bytes(range(1, 47)) + bytes(range(48, 256)), *(b"x" * n for n in range(15, 21))]
        for name in names:
            put(name, name)
        assert sorted(os.listdir(b".")) == sorted(names)
        assert [get(name) for name in names] == names
        assert error_of(put, "n" * 256, b"") == "ENAMETOOLONG"
        """,
    "sparse files": """
        with open("holes", "wb") as file:
            file.seek(300_000)
            file.write(b"middle")
            file.truncate(700_000)
        assert get("holes") == bytes(300_000) + b"middle" + bytes(399_994)
        put("regrown", b"x" * 9000)
        os.truncate("regrown", 2)
        os.truncate("regrown", 9000)
        assert get("regrown") == b"xx" + bytes(8998)
        """,
    "unlink of an open file": """
        put("read", b"still here")
        reader, writer = os.open("read", os.O_RDONLY), os.open("new", os.O_RDWR | os.O_CREAT)
        os.unlink("read")
        os.unlink("new")
        assert os.listdir(".") == []
        os.write(writer, b"scratch")
        os.ftruncate(writer, 5)
        os.fsync(writer)
        assert (os.read(reader, 99), os.pread(writer, 99, 0)) == (b"still here", b"scrat")
        assert (os.fstat(writer).st_size, os.fstat(writer).st_nlink) == (5, 0)
        put("new", b"another")
        os.close(reader)
        os.close(writer)
        assert get("new") == b"another"
        """,
    "rename of open files": """
        os.mkdir("sub")
        put("sub/target", b"replaced")
        victim, writer = os.open("sub/target", os.O_RDONLY), os.open("a", os.O_WRONLY | os.O_CREAT)
        os.write(writer, b"before ")
        os.rename("a", "sub/target")
        os.write(writer, b"after")
        assert os.stat("sub/target").st_ino == os.fstat(writer).st_ino
        os.close(writer)
        assert (os.read(victim, 99), get("sub/target")) == (b"replaced", b"before after")
        os.close(victim)
        """,
    "O_APPEND": """
        put("log", b"0")
        first, second = (os.open("log", os.O_WRONLY | os.O_APPEND) for _ in range(2))
        reader = os.open("log", os.O_RDONLY)
        assert os.read(reader, 99) == b"0"
        for fd, data in (first, b"1"), (second, b"2"), (first, b"3"):
            os.lseek(fd, 0, os.SEEK_SET)
            os.write(fd, data)
        assert (os.read(reader, 99), os.stat("log").st_size) == (b"123", 4)
        for fd in first, second, reader:
            os.close(fd)
        """,
    "O_EXCL": """
        exclusive = os.O_WRONLY | os.O_CREAT | os.O_EXCL
        fd = os.open("lock", exclusive, 0o444)
        os.write(fd, b"mine")
        os.close(fd)
        os.symlink("nowhere", "dangling")
        for name in "lock", "dangling":
            assert error_of(os.open, name, exclusive) == "EEXIST"
        assert get("lock") == b"mine"
        """,
    "RENAME_NOREPLACE": """
        put("a", b"a")
        put("b", b"b")
        assert error_of(rename2, b"a", b"b", 1) == "EEXIST"
        assert error_of(rename2, b"a", b"b", 2) == "EINVAL"  # AFS has no exchange.
        rename2(b"a", b"c", 1)
        assert {name: get(name) for name in os.listdir(".")} == {"b": b"b", "c": b"a"}
        """,
    "a shared mapping": """
        put("mapped", bytes(20_000))
        fd = os.open("mapped", os.O_RDWR)
        mapping = mmap.mmap(fd, 0)
        mapping[:3] = b"one"
        os.pwrite(fd, b"two", 8192)
        assert (get("mapped")[:3], mapping[8192:8195]) == (b"one", b"two")
        mapping.flush()
        mapping.close()
        os.close(fd)
        """,
    "sendfile and copy_file_range": """
        data = bytes(range(251)) * 1000
        put("source", data)
        with open("source") as source, open("sent", "w") as sent, open("copied", "w") as copied:
            while os.sendfile(sent.fileno(), source.fileno(), None, 100_000):
                pass
            os.lseek(source.fileno(), 7, os.SEEK_SET)
            while os.copy_file_range(source.fileno(), copied.fileno(), 100_000):
                pass
        assert (get("sent"), get("copied")) == (data, data[7:])
        """,
    "seekdir while the directory changes": """
        libc.opendir.restype = libc.readdir.restype = ctypes.c_void_p
        libc.telldir.restype = ctypes.c_long

        def next_name():
            entry = libc.readdir(stream)
            return entry and ctypes.string_at(entry + 19)

        for number in range(30):
            put(f"old{number}", b"")
        stream = ctypes.c_void_p(libc.opendir(b"."))
        head = [next_name() for _ in range(12)]
        mark = ctypes.c_long(libc.telldir(stream))
        tail = list(iter(next_name, None))
        assert len(set(head + tail)) == 32
        for name in set(head) - {b".", b".."}:
            os.rename(name, b"new" + name)
        libc.seekdir(stream, mark)
        assert [name for name in iter(next_name, None) if not name.startswith(b"new")] == tail
        libc.rewinddir(stream)
        assert set(iter(next_name, None)) == {b".", b"..", *os.listdir(b".")} != set(head + tail)
        libc.closedir(stream)
        """,
    "truncation by the shell": """
        put("emptied", b"old")
        put("rewritten", b"old and long")
        subprocess.run(": >emptied; echo new >rewritten", shell=True, check=True)
        assert (get("emptied"), get("rewritten")) == (b"", b"new\\n")
        """,
    "what AFS cannot hold": """
        assert error_of(os.mkfifo, "fifo") == "EPERM"
        os.mknod("plain")
        os.mkdir("sub")
        assert error_of(os.link, "plain", "sub/link") == "EXDEV"
        """,
}


@pytest.fixture(params=["connected", "offline"])
def settle(request, laptop):
    """Puts the laptop in the mode. Call the result to bring the server up to date."""
    laptop.listdir()
    if request.param == "connected":
        return lambda: None
    laptop.go_offline()

    def reconnect():
        laptop.link.restore()
        laptop.afs("reconnect", timeout=6000 if request.node.get_closest_marker("long") else 300)

    return reconnect


def test_system_calls(laptop, colleague, settle):
    with laptop.interpreter() as python:
        python(PRELUDE)
        for name, check in CHECKS.items():
            print("checking", name)
            python("os.mkdir(path); os.chdir(path)", path=laptop.path(name))
            python(check)
    ours = laptop.tree()
    settle()
    assert colleague.tree() == ours == laptop.tree()


def test_writes_through_a_mapping_after_close_reach_the_server(laptop, colleague):
    laptop.write("mapped", bytes(8192))
    laptop.python("""
        import ctypes
        libc = ctypes.CDLL(None)
        libc.mmap.restype = ctypes.c_void_p
        fd = os.open("mapped", os.O_RDWR)
        address = libc.mmap(None, ctypes.c_size_t(8192), 3, 1, fd, ctypes.c_long(0))
        os.close(fd)
        ctypes.memmove(address + 5000, b"late", 4)
        """)
    wait_until(lambda: colleague.read_bytes("mapped")[5000:5004] == b"late", "the last release")


def test_a_redirection_never_shows_others_an_empty_file(laptop, colleague):
    laptop.write("out", "old\n")
    shell = laptop.spawn("{ /bin/true; echo started >&2; read -r line; echo new; } >out")
    shell.wait_for_output("started")
    assert colleague.read("out") == "old\n"
    shell.send("\n")
    shell.check()
    assert colleague.read("out") == "new\n"


@pytest.mark.long_in_guest
def test_a_colleagues_store_leaves_a_running_program_alone(laptop, colleague):
    colleague.run("cp /bin/dash program; echo first version >data")
    program = laptop.spawn(["./program", "-c", """
        exec 3<data; echo ready; read -r line
        cat <&3; echo $((6 * 7))"""])
    program.wait_for_output("ready")
    inode = laptop.stat("program").st_ino
    colleague.run("printf '#!/bin/sh\\necho second\\n' >program; echo 2nd >data")
    assert laptop.run("./program; cat data").stdout == "second\n2nd\n"
    assert laptop.stat("program").st_ino == inode
    assert laptop.python("""
        maps = map(str.split, open(f"/proc/{pid}/maps"))  # The program lies below its libraries.
        span, _, offset = next(fields[:3] for fields in maps if fields[1] == "r-xp")
        start, end = (int(address, 16) for address in span.split("-"))
        running = os.pread(os.open(f"/proc/{pid}/mem", os.O_RDONLY), end - start, start)
        running == os.pread(os.open("/bin/dash", os.O_RDONLY), end - start, int(offset, 16))
        """, user="root", pid=program.pid)
    program.send("\n")
    assert program.check().stdout == "ready\nfirst version\n42\n"


def test_an_append_follows_what_a_colleague_added(laptop, colleague, volume):
    volume.grant("system:anyuser", "read")  # So that FUSE's caches are in play.
    laptop.run("echo 1 >log; cat log; stat log")
    colleague.run("echo 2 >>log")
    laptop.run("echo 3 >>log")
    assert colleague.read("log") == laptop.read("log") == "1\n2\n3\n"


def test_a_working_directory_outlasts_changes_to_its_parent(laptop, colleague, volume):
    volume.grant("system:anyuser", "read")
    laptop.run("mkdir here; ls here")
    with laptop.interpreter(cwd="here") as python:
        assert not python("os.path.exists('../new')")
        colleague.write("new", "")
        wait_until(lambda: python("os.path.exists('../new')"), "the name to appear", timeout=8)
        assert python("os.getcwd()") == laptop.path("here")


def test_locks_between_local_processes(laptop):
    laptop.write("db", bytes(100))
    with laptop.interpreter() as one, laptop.interpreter() as two:
        for python in one, two:
            python(PRELUDE)
            python("from fcntl import *; fd = os.open('db', os.O_RDWR)")
        one("lockf(fd, LOCK_EX, 10, 0); flock(fd, LOCK_SH)")
        assert two("error_of(lockf, fd, LOCK_SH | LOCK_NB, 1, 9)") == "EAGAIN"
        assert two("error_of(flock, fd, LOCK_EX | LOCK_NB)") == "EAGAIN"
        two("lockf(fd, LOCK_EX | LOCK_NB, 10, 10)")
        assert two("""
            import signal
            signal.signal(signal.SIGALRM, lambda *_: os.close(-1))
            signal.setitimer(signal.ITIMER_REAL, 0.5)
            error_of(lockf, fd, LOCK_EX, 1, 0)""") == "EBADF"  # The signal ended the wait.
        two.begin("lockf(fd, LOCK_EX, 1, 0); flock(fd, LOCK_EX)")
        one("os.close(fd)")
        two.result()


@pytest.mark.long
def test_a_directory_of_30000_entries(laptop, colleague, settle):
    names = [f"entry-{number:05}" for number in range(30_000)]
    with laptop.interpreter() as python:
        python("for name in names: os.close(os.open(name, os.O_CREAT | os.O_WRONLY, 0o644))",
               names=names, timeout=3000)
    assert laptop.listdir() == names
    settle()
    assert colleague.listdir() == names
    colleague.run(["mv", names[-1], "last"])
    assert laptop.listdir() == [*names[:-1], "last"]


MARKS = {0: b"head", 2**31 - 2: b"sign", 2**32 - 2: b"wrap", 2**32 + 12345: b"tail"}
MARKED = (2**32 + 12349, MARKS)
WRITE_MARKS = """
    fd = os.open("big", os.O_WRONLY | os.O_CREAT, 0o644)
    for at, mark in marks.items():
        os.pwrite(fd, mark, at)
    os.close(fd)"""
READ_MARKS = """
    fd = os.open("big", os.O_RDONLY)
    os.fstat(fd).st_size, {at: os.pread(fd, 4, at) for at in marks}"""


@pytest.mark.long_in_guest
def test_offsets_beyond_4_gib_reach_the_server(laptop, colleague):
    laptop.restart("--cache-size", "16M")  # So that only the parts in use are moved.
    colleague.python(WRITE_MARKS, marks=MARKS | {2**32 - 2: b"...."})
    laptop.python(WRITE_MARKS, marks={2**32 - 2: b"wrap"})
    assert laptop.python(READ_MARKS, marks=MARKS) == MARKED
    assert colleague.python(READ_MARKS, marks=MARKS) == MARKED


@pytest.mark.long
def test_a_whole_file_of_more_than_4_gib(laptop, colleague, settle):
    with laptop.interpreter() as python:
        python(WRITE_MARKS, marks=MARKS, timeout=6000)
        assert python(READ_MARKS) == MARKED
    settle()
    assert colleague.python(READ_MARKS, marks=MARKS) == MARKED


@pytest.mark.long
def test_a_colleagues_directory_of_30000_entries(laptop, volume):
    names = [f"entry-{number:05}" for number in range(30_000)]
    volume.make_mount_points(dict.fromkeys(names, "#nowhere"))
    assert laptop.listdir() == names
    laptop.go_offline()
    laptop.write("last", "")
    assert laptop.listdir() == [*names, "last"]
