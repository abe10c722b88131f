"""scripts/release-check, with a make whose targets fail on demand."""

import subprocess
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "scripts/release-check"


@pytest.fixture
def project(tmp_path):
    (tmp_path / "tree").mkdir()
    (tmp_path / "tree/Makefile").write_text(
        "a b:\n\t@echo $@ >>../ran; test ! -e ../$@-fails\nedit:\n\ttouch stray\n")
    subprocess.run(["git", "init", "-q"], cwd=tmp_path / "tree", check=True)
    commit(tmp_path)
    return tmp_path


def commit(project):
    subprocess.run("git add .; git -c user.name=a -c user.email=a@lab.test commit -qm a "
                   "--allow-empty", shell=True, cwd=project / "tree", check=True)


def check(project, *targets, options=()):
    done = subprocess.run([SCRIPT, *options, "../results", *targets], cwd=project / "tree",
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    return done.returncode, done.stdout


def test_it_resumes_until_all_have_passed_on_this_commit(project):
    (project / "a-fails").touch()
    status, output = check(project, "a", "b")
    assert status == 1 and "failed on" in output and "1 of 2 passed" in output
    (project / "a-fails").unlink()
    assert check(project, "a", "b")[0] == 0
    assert (project / "ran").read_text().split() == ["a", "b", "a"]

    commit(project)
    status, output = check(project, "a", "c", options=["--list"])
    assert status == 1 and "never ran" in output and "0 of 2 passed" in output
    assert check(project, "a")[0] == 0
    assert (project / "ran").read_text().split() == ["a", "b", "a", "a"]


def test_a_changed_tree_gives_no_result(project):
    status, output = check(project, "edit")
    assert status == 1 and "does not count" in output
    status, output = check(project, "a")
    assert status == 1 and "uncommitted changes" in output
    assert (project / "results/results").read_text() == ""
