"""A full cache, and files that are large beside it or beside the link."""

import errno
import random

import pytest

from lab import wait_until

MIB = 1 << 20


def noise(size):
    return random.Random(size).randbytes(size)


def bytes_fetched(laptop):
    return laptop.afs_json("status")["bytes_fetched"]


def test_unsent_data_stays_and_writers_get_enospc(laptop, colleague):
    laptop.afs("cache", "--size", "4M", user="root")
    laptop.listdir()
    laptop.afs("disconnect")
    laptop.write("first", noise(2 * MIB))
    with pytest.raises(OSError) as refusal:
        laptop.write("second", noise(4 * MIB))
    assert refusal.value.errno == errno.ENOSPC
    laptop.afs("cache", "--size", "1M", user="root")
    laptop.run("rm second")
    laptop.afs("reconnect")
    assert colleague.tree() == {"first": noise(2 * MIB)}
    wait_until(lambda: laptop.afs_json("cache")["used"] <= MIB, "the cache to shrink")


def test_a_file_larger_than_the_cache_is_read_and_written(laptop, colleague):
    data = noise(10 * MIB + 1)
    laptop.afs("cache", "--size", "4M", user="root")
    laptop.write("large", data)
    assert laptop.afs_json("cache")["used"] <= 4 * MIB
    laptop.python("""
        with open("large", "r+b") as file:
            file.seek(offset)
            file.write(b"patch")
        """, offset=7 * MIB - 2)
    data = data[:7 * MIB - 2] + b"patch" + data[7 * MIB + 3:]
    assert colleague.read_bytes("large") == data
    assert laptop.read_bytes("large") == data
    assert laptop.afs_json("cache")["used"] <= 4 * MIB


@pytest.mark.long
def test_a_large_file_streams_and_resumes_after_a_cut(laptop, colleague):
    data = noise(24 * MIB)
    colleague.write("large", data)
    laptop.stat("large")
    laptop.link.shape(kbit=8000)
    with laptop.interpreter() as reader:
        assert reader("file = open('large', 'rb', 0); file.read(100)") == data[:100]
        reader("file.read(size)", size=2 * MIB)
        laptop.link.unshape()
        laptop.link.cut()
        before_cut = bytes_fetched(laptop)
        assert before_cut < len(data)
        with pytest.raises(OSError) as refusal:
            reader("os.pread(file.fileno(), 100, offset)", offset=len(data) - 100)
        assert refusal.value.errno == errno.ENETDOWN
    with pytest.raises(OSError) as refusal:
        laptop.read_bytes("large")
    assert refusal.value.errno == errno.ENETDOWN

    laptop.go_online()
    assert laptop.read_bytes("large") == data
    assert bytes_fetched(laptop) - before_cut <= len(data) - 2 * MIB
