"""Losing the network needs no command.

A time-out of ten minutes is set where a test shows that nothing waits for one: the lab's own bound
is shorter.
"""

import signal
import time

import pytest

from lab import wait_until

pytestmark = pytest.mark.long_in_guest

NEVER = ("--server-timeout", "10min", "--probe-interval", "24h")
BRISK = ("--server-timeout", "2s", "--probe-interval", "1s")

TIMED_MISS = """
import time
start = time.monotonic()
try:
    open(name).close()
    code = 0
except OSError as error:
    code = error.errno
errno.errorcode.get(code), time.monotonic() - start
"""


@pytest.fixture
def start(bare_laptop, colleague, volume):
    """Starts venusd with options. `cached` is then cached, and `miss1` and `miss2` are not."""
    def start_with(*options):
        colleague.write_tree({"cached": "old\n", "miss1": "1", "miss2": "2"})
        bare_laptop.start("--read-ahead-size", "0", *options)
        bare_laptop.login()
        bare_laptop.cwd = volume.path
        bare_laptop.run("ls -l; cat cached")
        return bare_laptop

    return start_with


def await_replay(laptop, colleague):
    ours = {name: laptop.read(name) for name in laptop.listdir() if not name.startswith("miss")}
    expected = {name: text.encode() for name, text in ours.items()} | {"miss1": b"1", "miss2": b"2"}

    def arrived():
        try:
            return colleague.tree() == expected
        except FileNotFoundError:  # A staging name came and went.
            return False

    wait_until(arrived, "replay to start on its own")
    laptop.afs("sync")  # Exits 3 on a conflict.
    assert colleague.tree() == expected


def await_packets(laptop, since, count):
    wait_until(lambda: laptop.link.sent().packets >= since + count, "the call to be under way")


def test_a_pulled_cable_is_seen_at_once_and_so_is_its_return(start, colleague):
    laptop = start(*NEVER)
    laptop.link.cut()
    assert laptop.python(TIMED_MISS, name="miss1")[0] == "ENETDOWN"
    laptop.run("echo new >>cached; echo made >offline")
    assert colleague.read("cached") == "old\n"
    laptop.link.restore()
    await_replay(laptop, colleague)
    assert laptop.read("miss1") == "1"


def test_only_the_first_call_waits_for_a_silent_server(start, colleague):
    laptop = start("--probe-interval", "1s")
    # The interpreter is up first, or a probe would find the server silent before the call does.
    with laptop.interpreter() as python:
        python("None")
        laptop.link.black_hole()
        code, first = python(TIMED_MISS, name="miss1")
    # The upper bound leaves room for a busy machine, and is still below Rx's own 12 s.
    assert code == "ENETDOWN" and 1 < first < 11
    code, second = laptop.python(TIMED_MISS, name="miss2")
    assert code == "ENETDOWN" and second < 3
    laptop.run("echo new >>cached")
    laptop.link.restore()
    await_replay(laptop, colleague)


@pytest.mark.parametrize("fault, options", [
    pytest.param("cut", NEVER, id="cut"),
    pytest.param("black_hole", BRISK, id="silent", marks=pytest.mark.long)])
def test_a_store_in_flight_becomes_pending_work(start, colleague, fault, options):
    laptop = start(*options)
    laptop.link.shape(kbit=800)
    before = laptop.link.sent().packets
    writer = laptop.spawn(["dd", "if=/dev/zero", "of=cached", "bs=1M", "count=3"])
    await_packets(laptop, before, 40)
    assert writer.running
    getattr(laptop.link, fault)()
    writer.check()
    assert laptop.read_bytes("cached") == bytes(3 << 20)
    laptop.link.unshape()
    laptop.link.restore()
    await_replay(laptop, colleague)


def test_a_program_that_waits_for_a_server_can_be_killed(start):
    laptop = start(*NEVER)
    with laptop.interpreter() as python:
        python("import signal; signal.signal(signal.SIGUSR1, lambda *_: None); None")
        laptop.link.black_hole()
        before = laptop.link.sent().packets
        python.begin("open('miss1').read()")
        await_packets(laptop, before, 1)
        # FUSE tells of the first signal alone, and this one must not end the wait.
        python.process.signal(signal.SIGUSR1)
        await_packets(laptop, laptop.link.sent().packets, 1)
        python.process.signal(signal.SIGKILL)
        python.process.check(-signal.SIGKILL)
    reader = laptop.spawn(["cat", "miss2"])
    await_packets(laptop, laptop.link.sent().packets, 2)
    reader.signal(signal.SIGINT)
    reader.check(-signal.SIGINT)
    assert laptop.read("cached") == "old\n"


@pytest.mark.long
def test_a_slow_link_is_not_taken_for_a_dead_one(start, colleague):
    laptop = start()
    colleague.write("large", "d" * 30_000)
    laptop.link.shape(rtt_ms=300, loss=0.05, kbit=256)
    assert laptop.read("large") == "d" * 30_000
    laptop.write("cached", "u" * 170_000)  # Longer on the wire than the time-out.
    assert colleague.read("cached") == "u" * 170_000


@pytest.mark.only("fuse")
def test_a_command_waits_for_a_path_that_is_slow_to_walk(start, colleague):
    laptop = start()
    path = "/".join("abcdefghijkl")
    colleague.run(f"mkdir -p {path}; echo here >{path}/file")
    laptop.link.shape(rtt_ms=1000)
    assert laptop.afs_json("pin", path)["files"] == 1


@pytest.mark.long
def test_a_flapping_link_does_no_harm(start, colleague):
    laptop = start(*BRISK)
    with laptop.interpreter() as python:
        python.begin("""
            count = 0
            while not os.path.exists("/tmp/enough"):
                count += 1
                with open("cached", "a") as file:
                    file.write(f"{count}\\n")
                with open("temporary", "w") as file:
                    file.write(str(count))
                os.rename("temporary", f"saved{count % 5}")
                __import__("time").sleep(0.03)
            count""")
        for pause in 0.3, 0.05, 1.2, 0.1, 0.02, 0.6:
            for flip in laptop.link.cut, laptop.link.restore:
                flip()
                time.sleep(pause)  # The link's rhythm: nothing is being waited for.
        laptop.write("/tmp/enough", "")
        count = python.result()
    await_replay(laptop, colleague)
    assert colleague.read("cached").split() == ["old", *map(str, range(1, count + 1))]
