"""Files that are open for writing: which bytes are stored, when, and with whose token."""

import errno
import os

import pytest

from lab import wait_until

MIB = 1 << 20
OPEN = "fd = os.open('file', os.O_RDWR)"


def bytes_stored(laptop):
    return laptop.afs_json("status")["bytes_stored"]


def stores(calls):
    return [call.user for call in calls if call.name == "StData"]


def test_only_what_was_written_is_stored(laptop, colleague):
    # It is too large for an open to copy, so only the front end can know the ranges.
    expected = bytearray(os.urandom(5 * MIB))
    colleague.write("file", bytes(expected))
    with laptop.interpreter() as python:
        python(OPEN)
        before = bytes_stored(laptop)
        for offsets, ending in ([MIB, 7, 5 * MIB, MIB + 2], "fsync"), ([3 * MIB], "close"):
            for offset in offsets:
                python("os.pwrite(fd, b'new', offset)", offset=offset)
                expected[offset:offset + 3] = b"new"
            python(f"os.{ending}(fd)")
        assert bytes_stored(laptop) - before == 3 + 5 + 3 + 3
        assert colleague.read_bytes("file") == expected

        # More ranges than anyone keeps, and then a write through a mapping.
        python(OPEN + "\nfor at in range(100): os.pwrite(fd, b'x', at * at * 500 % 4999999)")
        for at in range(100):
            expected[at * at * 500 % 4999999] = ord("x")
        python("os.fsync(fd)")
        assert colleague.read_bytes("file") == expected
        python("import mmap; pages = mmap.mmap(fd, 0); pages[99] = expected; pages.close()",
               expected=(value := expected[99] ^ 1))
        expected[99] = value
        python("os.close(fd)")
        wait_until(lambda: colleague.read_bytes("file") == expected, "the mapping's store")


@pytest.mark.long_in_guest
def test_the_last_closer_wins_whole(laptop, colleague):
    colleague.write("file", b"o" * MIB)
    with laptop.interpreter() as python:
        python(OPEN + "; os.pwrite(fd, b'ours', 0)")
        colleague.write("file", b"t" * 2 * MIB)
        python("os.close(fd)")
    assert colleague.read_bytes("file") == b"ours" + b"o" * (MIB - 4)


@pytest.mark.long_in_guest
def test_a_cable_pulled_during_an_append_leaves_the_old_bytes(laptop, colleague, volume):
    old, more = os.urandom(6 * MIB), os.urandom(MIB)
    colleague.write("file", old)
    fid = volume.fid("file")
    with laptop.interpreter() as python:
        python(OPEN + "; os.pwrite(fd, more, size)", more=more, size=len(old))
        laptop.link.shape(kbit=2000)
        start = laptop.link.sent().bytes
        python.begin("os.close(fd)")
        wait_until(lambda: laptop.link.sent().bytes - start > MIB // 4, "the store to begin")
        laptop.link.cut()
        python.result()
    # The server holds the file until it has given the call up.
    cut = colleague.read_bytes("file")
    assert len(old) <= len(cut) < len(old + more) and (old + more).startswith(cut)

    before = bytes_stored(laptop)
    laptop.link.unshape()
    laptop.go_online()
    assert colleague.tree() == {"file": old + more} and volume.fid("file") == fid
    assert bytes_stored(laptop) - before <= len(more)


def test_what_was_not_written_is_not_stored(laptop, colleague, cell):
    for name in "mapped", "idle":
        colleague.write(name, b"o" * 5 * MIB)
    with laptop.interpreter() as python:
        python("""
            import ctypes, mmap
            mapped, idle, reader = (os.open(name, flags) for name, flags in (
                ("mapped", os.O_RDWR), ("idle", os.O_RDWR), ("idle", os.O_RDONLY)))
            pages = mmap.mmap(mapped, 0, mmap.MAP_SHARED, mmap.PROT_READ)
            assert pages[0] == ord("o")
            """)
        colleague.run("echo theirs >mapped; echo theirs >idle")
        with cell.server.audit(laptop) as calls:
            python("""
                os.fsync(reader), os.fsync(idle), os.fsync(mapped), pages.close()
                os.close(mapped), os.close(idle), os.close(reader)
                """)
        assert not stores(calls)
        assert colleague.tree() == {"mapped": b"theirs\n", "idle": b"theirs\n"}

        # The same mapping is stored once mprotect has let it write.
        python("""
            libc = ctypes.CDLL(None)
            libc.mmap.restype = ctypes.c_void_p
            fd = os.open("mapped", os.O_RDWR)
            page = ctypes.c_void_p(libc.mmap(None, 4096, mmap.PROT_READ, mmap.MAP_SHARED, fd, 0))
            assert libc.mprotect(page, 4096, mmap.PROT_READ | mmap.PROT_WRITE) == 0
            for letter in b"XT":
                ctypes.memset(page, letter, 1)
                os.fsync(fd)
            """)
        assert colleague.read("mapped") == "Theirs\n"


def test_a_store_has_the_token_of_the_user_who_wrote(laptop, colleague, cell, volume):
    volume.grant("bob", "write")
    laptop.login("bob")
    laptop.write("file", "old")
    with laptop.interpreter() as alice, laptop.interpreter(user="bob") as bob:
        alice(OPEN + "; os.write(fd, b'A')")
        bob(OPEN)
        with cell.server.audit(laptop) as calls:
            bob("os.close(fd); " + OPEN)
            assert colleague.read("file") == "old"
            bob("os.fsync(fd)")
            alice("os.write(fd, b'A'); os.close(fd)")
            bob("os.pwrite(fd, b'B', 2); os.close(fd)")
    assert stores(calls) == ["alice", "alice", "bob"]
    assert colleague.read("file") == "AAB"


def test_a_close_leaves_anothers_writes_alone_once_its_own_are_stored(
        laptop, colleague, cell, volume):
    volume.grant("bob", "write")
    laptop.login("bob")
    laptop.write("file", "old")
    with laptop.interpreter() as alice, laptop.interpreter(user="bob") as bob:
        with cell.server.audit(laptop) as calls:
            alice(OPEN + "; os.write(fd, b'A'); os.fsync(fd)")
            bob(OPEN + "; os.pwrite(fd, b'B', 2)")
            alice("os.close(fd)")
            assert colleague.read("file") == "Ald"
            bob("os.close(fd)")
    assert stores(calls) == ["alice", "bob"]
    assert colleague.read("file") == "AlB"


@pytest.mark.long_in_guest
def test_a_close_after_a_blink_reports_withdrawn_rights(laptop, colleague, volume):
    laptop.run("mkdir dir; echo old >dir/file")
    with laptop.interpreter() as python:
        python("fd = os.open('dir/file', os.O_WRONLY | os.O_APPEND); os.write(fd, b'new')")
        laptop.link.cut()
        wait_until(lambda: not laptop.afs_json("status")["link_up"], "the cut to be noticed")
        laptop.link.restore()
        wait_until(lambda: laptop.afs_json("status", "dir")["path"]["reachable"], "the server")
        volume.grant("alice", "read", "dir")
        with pytest.raises(OSError) as refusal:
            python("os.close(fd)")
    assert refusal.value.errno == errno.EACCES
    assert colleague.read("dir/file") == "old\n"
    [conflict] = laptop.afs_json("conflicts", status=None)["conflicts"]
    assert laptop.read(conflict["ours_path"]) == "old\nnew"


@pytest.mark.long_in_guest
def test_a_close_through_replay_does_not_wait_for_an_unrelated_upload(laptop, colleague):
    laptop.write("file", "old")
    with laptop.interpreter() as python, laptop.interpreter() as uploader:
        python(OPEN + "; os.write(fd, b'new')")
        laptop.afs("disconnect")
        laptop.afs("reconnect")
        uploader("fd = os.open('large', os.O_WRONLY | os.O_CREAT); os.write(fd, bytes(30 << 20))")
        laptop.link.shape(kbit=4000)
        start = laptop.link.sent().bytes
        uploader.begin("os.close(fd)")
        wait_until(lambda: laptop.link.sent().bytes - start > MIB // 8, "the upload to begin")
        python("os.close(fd)")
        assert laptop.link.sent().bytes - start < 20 * MIB
        assert colleague.read("file") == "new"
        laptop.link.unshape()
        uploader.result()


# Reads the laptop's own unencrypted packets, and gives the attribute mask of each StoreData64.
LISTEN = """
import socket, struct
tap = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(3))
tap.bind(("eth0", 0))
tap.setblocking(False)

def store_masks():
    masks = {}
    while True:
        try:
            packet = tap.recv(2000)
        except BlockingIOError:
            return list(masks.values())
        if len(packet) >= 76 and packet[22:24] == struct.pack("!H", 7000):
            call, sequence, kind, opcode, mask = struct.unpack_from("!12sI4xB7xI12xI", packet, 28)
            if (sequence, kind, opcode) == (1, 1, 65538):
                masks[call] = mask
"""
AFS_FSYNC = 1024


@pytest.mark.long_in_guest
def test_fsync_and_replay_ask_the_server_to_sync(laptop):
    laptop.restart("--encrypt=false")
    laptop.login()
    laptop.write("file", "old")
    with laptop.interpreter(user="root") as listener:
        def synced():
            return [bool(mask & AFS_FSYNC) for mask in listener("store_masks()")]

        listener(LISTEN)
        laptop.python(OPEN + "; os.write(fd, b'1'); os.fsync(fd); os.write(fd, b'2'); os.close(fd)")
        assert synced() == [True, False]
        laptop.afs("disconnect")
        laptop.run("echo edit >>file; echo made >new")
        laptop.afs("reconnect")
        assert synced() == [True, True]


@pytest.mark.long_in_guest
def test_a_thread_counts_as_its_process(laptop, colleague):
    colleague.write("source", "old")
    laptop.read("source")
    laptop.go_offline()
    colleague.write("source", "new")
    process = laptop.python("""
        import threading
        def in_thread(work):
            thread = threading.Thread(target=work)
            thread.start(), thread.join()
        in_thread(lambda: open("source").close())
        in_thread(lambda: open("product", "w").close())
        os.getpid()
        """)
    laptop.go_online(status=None)
    [read] = laptop.afs_json("stale", status=None)["reads"]
    assert (read["pid"], read["written"]) == (process, [laptop.path("product")])


# Lets the process do all but truncate files.
FORBID_TRUNCATING = """
import ctypes, struct
libc = ctypes.CDLL(None, use_errno=True)
CREATE_RULESET, RESTRICT_SELF, NO_NEW_PRIVILEGES, TRUNCATE = 444, 446, 38, 1 << 14
rules = libc.syscall(CREATE_RULESET, struct.pack("Q", TRUNCATE), 8, 0)
assert rules >= 0 and libc.prctl(NO_NEW_PRIVILEGES, 1, 0, 0, 0) == 0
assert libc.syscall(RESTRICT_SELF, rules, 0) == 0
"""


@pytest.mark.every_kernel
@pytest.mark.only("kmod-6.12")  # Landlock has known of truncation since Linux 6.2.
def test_a_truncation_that_landlock_refuses_leaves_the_file_unchanged(laptop, colleague):
    laptop.write("file", "old")
    with laptop.interpreter() as python:
        python(FORBID_TRUNCATING)
        with pytest.raises(PermissionError):
            python("os.open('file', os.O_WRONLY | os.O_TRUNC)")
    assert laptop.read("file") == colleague.read("file") == "old"


@pytest.mark.only("kmod")
@pytest.mark.long_in_guest
def test_sync_commits_the_log_and_the_open_files(laptop):
    laptop.write("file", "old")
    laptop.afs("disconnect")
    with laptop.interpreter() as python:
        # Until it has been open for two seconds, only a sync can save what is written to a file.
        python(OPEN + "; os.write(fd, b'new'); os.mkdir('dir')\n"
               "assert __import__('ctypes').CDLL(None).syncfs(fd) == 0")
        laptop.power_cut()
    laptop.reboot()
    assert laptop.read("file") == "new" and laptop.exists("dir")
