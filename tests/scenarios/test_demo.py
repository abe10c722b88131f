"""`make demo` and `make demo-shell`, each in a lab of its own."""

import subprocess

import pytest

from lab.support import SOURCE

FRONTENDS = ["fuse", pytest.param("kmod", marks=pytest.mark.long)]


def demo(act, through, keys=""):
    return subprocess.run([SOURCE / "tests/demo", act, "--frontend", through], input=keys,
                          stdout=subprocess.PIPE, text=True, check=True, timeout=900).stdout


@pytest.mark.parametrize("through", FRONTENDS)
def test_story(through):
    ending = demo("story", through).partition("Nobody's work was lost")[2]
    for line in ("plan.txt:Back on Thursday.", "plan.txt.ren:Back on Friday.", "todo.txt:Call.",
                 "todo.txt.creat:Pack.", "Hello from the train", "shared/notes.txt:A good idea."):
        assert line in ending


@pytest.mark.parametrize("through", FRONTENDS)
def test_shell(through):
    screen = demo("shell", through, "echo $((6 * 7)) >sum; sed 's/^/seen /' /colleague/home/sum\n")
    assert "seen 42" in screen
