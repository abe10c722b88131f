"""Cuts a replay at a chosen call to the file server. See tests/faults/rx_faults.cc."""

ORDER = "/run/rx-fault"
PRELOAD = {"LD_PRELOAD": "/opt/roamfs/lib/librx_faults.so"}
FAULTS = ["lose-request", "lose-reply", "kill-before", "kill-after"]


def start_with_faults(laptop, *options):
    laptop.start("--server-timeout", "1s" if laptop.frontend == "fuse" else "3s", *options,
                 env=PRELOAD)
    laptop.login()


def cut_replay(laptop, command, fault, call, meanwhile):
    """Runs `afs COMMAND`, then `meanwhile()` before the laptop can go on.

    Returns False if the replay had fewer calls, and so met no fault.
    """
    laptop.write(ORDER, f"{fault} {call}", "root")
    replay = laptop.afs(command, status=None, cwd="/")
    struck = laptop.exists(ORDER + ".struck")
    meanwhile(replay, struck)
    laptop.run(f"rm {ORDER}", user="root")
    # The call may also have been one of the revalidation that follows a replay.
    if laptop.run(f"rm {ORDER}.struck", user="root", check=False).returncode == 0:
        if fault.startswith("kill"):
            laptop.expect_daemon_end().wait()
    if not laptop.venusd.running:
        laptop.start(env=PRELOAD)
    return struck


def finish_replay(laptop):
    """Reconnects. On a loaded machine the short time-out can cut a replay too."""
    for _ in range(10):
        replay = laptop.afs("reconnect", status=None)
        if replay.returncode != 1:
            break
    return replay
