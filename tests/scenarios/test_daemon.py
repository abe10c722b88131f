"""venusd as a process: starting, stopping, and saying why it cannot."""

import signal

import pytest

from lab import wait_until

on_the_host = pytest.mark.only("fuse")


def refusal(laptop, *options, user="root", status=1):
    """The one line with which a further venusd refuses to start."""
    process = laptop.run(laptop.venusd_command(*options), user=user, cwd="/", check=False)
    assert process.check(status).output.count("\n") == 1, process.output
    return process.output.strip()


@pytest.mark.long_in_guest
def test_a_second_daemon_leaves_the_first_alone(laptop):
    line = refusal(laptop, "--mount", "/tmp/elsewhere")
    assert "another venusd is using the cache /disk/cache" in line and "--cache-dir" in line
    line = refusal(laptop, "--cache-dir", "/disk/second", "--socket", "/run/second/control",
                   "--port", "0")
    assert "/afs" in line and "--mount" in line
    line = refusal(laptop, "--cache-dir", "/disk/second", "--mount", "/tmp/elsewhere",
                   "--port", "0")
    assert "/run/roamfs/control" in line
    assert "/tmp/elsewhere" not in laptop.mounts()
    laptop.run("echo fine >file; afs status")


@on_the_host
def test_bad_input_gets_one_line_with_cause_and_cure(bare_laptop):
    laptop = bare_laptop
    laptop.run("mkdir /tmp/sealed; mount -t tmpfs -o ro none /tmp/sealed; touch /tmp/file\n"
               "printf '\\ncache-size = 10G\\n' >/tmp/bad.toml", user="root")
    for options, user, cause, cure in [
        (["--cache-dir", "/tmp/sealed"], "root", "Read-only file system", "--cache-dir"),
        (["--cache-dir", "/tmp/file"], "root", "Not a directory", "--cache-dir"),
        (["--cache-dir", "/var/cache/roamfs"], "alice", "Permission denied", "as root"),
        (["--cache-dir", "/afs/cache"], "root", "would hide", "--mount"),
        (["--mount", "/tmp/file"], "root", "Not a directory", "--mount"),
        (["--config", "/tmp/none.toml"], "root", "No such file", "--config"),
        (["--config", "/tmp/bad.toml"], "root", "/tmp/bad.toml:2:", 'cache-size = "10G"'),
    ]:
        line = refusal(laptop, *options, user=user)
        assert cause in line and cure in line
    assert "Did you mean --cache-dir?" in refusal(laptop, "--cachedir", "/x", status=2)
    assert "/afs" not in laptop.mounts()


def test_another_afs_client_is_not_covered_up(colleague, cell):
    process = colleague.run(["venusd", "--foreground", "--cache-dir", "/tmp/cache",
                             "--mount", cell.path], check=False)
    assert f"another AFS client holds {cell.path}" in process.check(1).stderr


@pytest.mark.only("kmod")
def test_without_the_module_it_falls_back_to_fuse_and_says_why(bare_laptop, colleague):
    laptop = bare_laptop
    line = refusal(laptop, "--frontend", "kmod")
    assert "module" in line and "--frontend fuse" in line
    laptop.run("modprobe fuse", user="root")
    laptop.frontend = "fuse"
    laptop.start("--frontend", "auto")
    laptop.venusd.wait_for_output("using FUSE, which is slower: " + line.removeprefix("venusd: "))
    laptop.login()
    laptop.write(colleague.path("file"), "through FUSE")
    assert colleague.read("file") == "through FUSE"


@pytest.mark.long_in_guest
def test_a_clean_stop_says_what_is_pending_and_unmounts(laptop, colleague):
    assert "stopped with nothing pending" in laptop.stop().stderr
    assert "/afs" not in laptop.mounts()
    laptop.start()
    laptop.listdir()  # The token has outlasted the restart.
    laptop.go_offline()
    laptop.run("mkdir one two")
    assert "stopped with 2 changes pending" in laptop.stop().stderr
    laptop.start()
    laptop.go_online()
    assert colleague.listdir() == ["one", "two"]


@pytest.mark.parametrize("kill", [False, True], ids=["stop", "kill"])
@pytest.mark.long_in_guest
def test_a_file_that_is_open_as_the_daemon_ends_is_kept(laptop, colleague, kill):
    with laptop.interpreter() as python:
        python("fd = os.open('open', os.O_RDWR | os.O_CREAT, 0o644); os.write(fd, b'written')")
        if not kill:
            python("import mmap; mapping = mmap.mmap(fd, 0); mapping[:1] = b'W'")
        laptop.restart(kill=kill)
    expected = "written" if kill else "Written"
    assert laptop.read("open") == expected
    wait_until(lambda: colleague.read("open") == expected, "the store")
    assert laptop.read("/proc/mounts").count(" /afs ") == 1


@pytest.mark.long_in_guest
def test_unmounting_ends_the_daemon(laptop):
    daemon = laptop.expect_daemon_end()
    laptop.run("umount /afs", user="root")
    assert "stopped with nothing pending" in daemon.check().stderr


@on_the_host
def test_without_foreground_it_returns_once_it_serves(bare_laptop, cell):
    command = ["venusd", "--frontend", "fuse", "--cache-dir", "cache"]
    bare_laptop.run(command, user="root", cwd="/disk")
    assert bare_laptop.listdir(cell.path) == ["vol"]
    second = bare_laptop.run(command, user="root", cwd="/disk", check=False)
    assert "another venusd is using the cache /disk/cache" in second.check(1).stderr


@on_the_host
def test_it_tells_its_supervisor_when_it_is_ready_even_with_no_network(bare_laptop):
    laptop = bare_laptop
    laptop.link.cut()
    with laptop.interpreter(user="root") as supervisor:
        supervisor("""
            import socket
            inbox = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
            inbox.bind("/run/notify")""")
        supervisor.begin("inbox.recv(999), os.path.ismount('/afs')")
        laptop.start(env={"NOTIFY_SOCKET": "/run/notify"})
        assert supervisor.result() == (b"READY=1", True)
        assert supervisor("inbox.recv(999)") == b"STATUS=serving /afs through fuse, connected"
        laptop.stop()
        assert supervisor("[inbox.recv(999) for _ in range(2)]") == [
            b"STOPPING=1", b"STATUS=stopped with nothing pending"]


@on_the_host
def test_a_reload_applies_a_good_file_and_survives_a_bad_one(laptop):
    config = "/tmp/venusd.toml"
    laptop.write(config, 'sys-names = ["one"]')
    laptop.restart("--config", config)
    laptop.write_tree({"one": "1", "two": "2"})
    for text, logged, content in [("sys-names = two", f"{config}:1:", "1"),
                                  ('sys-names = ["two"]', "applied", "2")]:
        laptop.write(config, text)
        laptop.venusd.signal(signal.SIGHUP)
        laptop.venusd.wait_for_output(logged)
        assert laptop.read("@sys") == content
