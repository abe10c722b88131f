"""Random system calls give the same results, errnos and trees as on the laptop's own disk."""

from pathlib import Path

import pytest

pytestmark = pytest.mark.long

PROGRAM = Path(__file__).with_name("random_calls.py")


def walk(laptop, colleague, offline, seeds, calls):
    laptop.write("/tmp/random_calls.py", PROGRAM.read_bytes())
    for seed in seeds:
        local, remote = f"/disk/local/{seed}-{offline}", laptop.path(f"{seed}-{offline}")
        laptop.run(["mkdir", local, remote])
        if offline:
            laptop.afs("disconnect")
        walked = laptop.run(["python3", "-IS", "/tmp/random_calls.py", local, remote, seed, calls])
        assert int(walked.stdout) > calls / 3, "too few calls succeeded to show anything"
        shown = laptop.tree(remote, digest=True, metadata=True)
        if offline:
            laptop.afs("reconnect")
        assert colleague.tree(remote, digest=True) == laptop.tree(local, digest=True), seed
        assert colleague.tree(remote, digest=True, metadata=True) == shown, seed
        assert laptop.tree(remote, digest=True, metadata=True) == shown, seed


def test_random_calls(laptop, colleague):
    walk(laptop, colleague, offline=False, seeds=[1], calls=400)
    walk(laptop, colleague, offline=True, seeds=[2], calls=400)


@pytest.mark.every_kernel
@pytest.mark.parametrize("offline", [False, True], ids=["connected", "offline"])
def test_many_random_calls(laptop, colleague, offline):
    walk(laptop, colleague, offline, seeds=range(10, 30), calls=600)


REFUSALS = """
import ctypes

def exchange(one, other):
    if ctypes.CDLL(None, use_errno=True).renameat2(-100, one, -100, other, 2):
        raise OSError(ctypes.get_errno(), "renameat2")

def outcome(call):
    try:
        eval(call)
    except OSError as error:
        return errno.errorcode[error.errno]

os.mkdir("d")
open("a", "w").close()
os.link("a", "b")
os.symlink("a", "symlink")
{call: outcome(call) for call in calls}
"""


@pytest.mark.parametrize("offline", [False, True], ids=["connected", "offline"])
def test_what_afs_cannot_do_is_refused_as_documented(laptop, offline):
    expected = {
        "os.link('a', 'd/a')": "EXDEV",
        "os.rename('a', 'd/a')": "EXDEV",
        "os.link('symlink', 'c', follow_symlinks=False)": "EPERM",
        "os.mkfifo('fifo')": "EPERM",
        "exchange(b'a', b'd')": "EINVAL",
        "os.open('.', os.O_TMPFILE | os.O_RDWR)": "ENOTSUP",
        "os.setxattr('a', 'user.note', b'')": "ENOTSUP",
        "os.symlink('x' * 1024, 'long')": "ENAMETOOLONG",
        "os.symlink('x' * 1023, 'long')": None,
    }
    if offline:
        laptop.listdir()
        laptop.afs("disconnect")
    assert laptop.python(REFUSALS, calls=list(expected)) == expected
