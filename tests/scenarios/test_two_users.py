"""Rights hold in the cache: what one local user has cached is of no use to another."""

import pytest

from lab import wait_until

# The outcome of each way to get at the directory `top`.
ATTEMPTS = """
import ctypes

def cached_size(path):
    # AT_STATX_DONT_SYNC asks the kernel for whatever it has.
    status = ctypes.create_string_buffer(256)
    if ctypes.CDLL(None, use_errno=True).statx(-100, path.encode(), 0x4000, 0x200, status) != 0:
        raise OSError(ctypes.get_errno(), "statx")
    if not any(status.raw[40:48]):
        raise PermissionError(errno.EACCES, "no size was shown")

def outcome(call, *arguments):
    try:
        call(*arguments)
        return "allowed"
    except OSError as error:
        return errno.errorcode[error.errno]

secret = top + "/secret"
{
    "list": outcome(os.listdir, top),
    "miss": outcome(os.stat, top + "/missing"),
    "stat": outcome(os.stat, secret),
    "cached size": outcome(cached_size, secret),
    "read": outcome(os.open, secret, os.O_RDONLY),
    "readlink": outcome(os.readlink, top + "/link"),
    "write": outcome(os.open, secret, os.O_WRONLY),
    "truncate": outcome(os.truncate, secret, 0),
    "chmod": outcome(os.chmod, secret, 0o777),
    "create": outcome(os.open, top + "/new", os.O_WRONLY | os.O_CREAT),
    "mkdir": outcome(os.mkdir, top + "/dir"),
    "rename": outcome(os.rename, secret, top + "/moved"),
    "remove": outcome(os.unlink, secret),
}
"""
WARM_UP = "ls -l . home; cat home/secret home/link; ! stat home/missing"
READING = {"list": "allowed", "miss": "ENOENT", "stat": "allowed", "cached size": "allowed",
           "read": "allowed", "readlink": "allowed"}


def not_denied(laptop, user):
    outcomes = laptop.python(ATTEMPTS, user=user, cwd="/", top=laptop.path("home"))
    return {name: outcome for name, outcome in outcomes.items() if outcome != "EACCES"}


@pytest.fixture
def home(laptop, volume):
    """Alice's private directory, in a volume that anyone can read, with all of it cached."""
    laptop.run("mkdir home; echo hidden >home/secret; ln -s secret home/link")
    laptop.run("chmod 666 home/secret")
    volume.grant("system:anyuser", "read")
    laptop.login("bob")
    laptop.run(["ls", "-l", laptop.cwd], user="bob")
    laptop.run(WARM_UP)


def test_others_can_neither_read_nor_change_what_alice_cached(laptop, home):
    with laptop.interpreter() as alice:
        alice("held = open('home/secret', 'r+')")
        for go in (lambda: None, laptop.go_offline):
            go()
            for user in "bob", "admin", "root":  # With a token, and two without.
                laptop.run(WARM_UP)
                assert not_denied(laptop, user) == {}, user
        assert alice("held.read()") == "hidden\n"
    assert laptop.tree("home") == {"secret": b"hidden\n", "link": "-> secret"}


def test_the_right_to_list_is_not_the_right_to_read(laptop, volume, home):
    volume.grant("system:anyuser", "l", "home")
    laptop.run(WARM_UP)
    for go in (lambda: None, laptop.go_offline):
        go()
        laptop.run(WARM_UP)
        assert not_denied(laptop, "bob") == {"list": "allowed", "miss": "ENOENT",
                                             "readlink": "allowed"}


def test_a_right_that_is_withdrawn_leaves_the_cache_too(laptop, volume, home):
    volume.grant("system:anyuser", "read", "home")
    for _ in range(2):
        assert not_denied(laptop, "bob") == READING
    volume.grant("system:anyuser", "none", "home")
    # Well within the time for which FUSE would otherwise keep the names.
    wait_until(lambda: not not_denied(laptop, "bob"), "the kernel to forget", timeout=8)


def test_a_file_that_moves_out_of_public_view_is_hidden(laptop, home):
    laptop.run("mv home/secret .; stat secret; cat secret; mv secret home")
    wait_until(lambda: not not_denied(laptop, "bob"), "the kernel to forget", timeout=8)


def test_logging_out_ends_the_use_of_the_cache(laptop, home):
    laptop.afs("logout")
    assert not_denied(laptop, "alice") == {}


def test_the_mount_is_nosuid_and_nodev_and_the_cache_is_private(laptop):
    line, = (line for line in laptop.read("/proc/mounts").splitlines() if " /afs " in line)
    assert {"nosuid", "nodev"} <= set(line.split()[3].split(","))
    for folder in "/disk/cache", "/run/roamfs/tokens":
        with pytest.raises(PermissionError):
            laptop.listdir(folder)
