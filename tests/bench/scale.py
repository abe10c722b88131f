"""What needs no peer, on the host: large caches and logs, many clients, and the optimiser."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from lab import Lab, Machine, Process, wait_until

from .clients import RoamFsInCrowd, RoamFsOnHost
from .results import Results
from .works import ROUND_TRIP_MS

NAME = RoamFsOnHost.name
OBJECTS = 100_000
SAMPLE = 5000


def _proc_numbers(machine: Machine, process: Process, pattern: str, threads: str = "") -> list[int]:
    found = machine.run(f"grep -h {pattern} /proc/{process.pid}/{threads}status", cwd="/")
    return [int(line.split()[1]) for line in found.stdout.splitlines()]


class Growth:
    """One laptop whose log, and then whose cache, grow tenfold."""

    def __init__(self, lab: Lab, results: Results, repeats: int) -> None:
        self._cell, self._results, self._repeats = lab.cell, results, range(repeats)
        self._volume = lab.cell.new_volume()
        self._scratch = lab.cell.new_volume().path
        self._tree = f"{self._volume.path}/tree"
        self._client = RoamFsOnHost(lab)
        self._machine = self._client.machine

    def run(self) -> None:
        with self._client:
            self._client.run(f"ls {self._scratch}")
            self._log("10k", f"{self._scratch}/tree", OBJECTS // 10)
            self._log("100k", self._tree, OBJECTS)
            self._cache("100k")
            self._revalidate()
            self._idle()
            self._multiply()
            self._cache("1M")

    def _add(self, work: str, value: float, items: int = 0) -> None:
        self._results.add(work, NAME, value, items=items)

    def _daemon(self) -> Process:
        assert self._machine.venusd
        return self._machine.venusd

    def _memory(self, work: str) -> None:
        self._add(work, _proc_numbers(self._machine, self._daemon(), "VmHWM")[0] / 1024)

    def _log(self, size: str, tree: str, count: int) -> None:
        self._client.work("mkdirs", tree, count)
        self._client.disconnect()
        self._add(f"append-{size}", self._client.work("touch", tree, count), count)
        self._add(f"replay-{size}", self._client.reconnect(), count)
        self._memory(f"memory-log-{size}")
        self._cell.colleague.run(["bench_work", "stat", tree, SAMPLE], cwd="/")

    def _cache(self, size: str) -> None:
        """After each restart neither the kernel nor the daemon has anything in memory."""
        self._memory(f"memory-{size}")
        self._client.disconnect()
        for repeat in self._repeats:
            self._machine.stop()
            began = time.monotonic()
            self._machine.start()
            self._machine.stat(self._tree)
            self._add(f"start-{size}", time.monotonic() - began)
            self._add(f"stat-{size}", self._client.work("stat", self._tree, SAMPLE), SAMPLE)
            path = f"{self._scratch}/{size}.{repeat}"
            self._client.work("mkdirs", path, SAMPLE)
            self._add(f"create-{size}", self._client.work("create", path, SAMPLE), SAMPLE)
            self._client.run(f"rm -r {path}")

    def _revalidate(self) -> None:
        def asked() -> int:
            return int(self._machine.afs_json("status")["rpc_calls"].get("InlineBulkStatus", 0))

        self._machine.link.shape(rtt_ms=ROUND_TRIP_MS)
        for _ in self._repeats:
            self._machine.restart()
            goal = self._machine.afs_json("cache")["objects"] * 0.999 // 50
            began = time.monotonic()
            self._client.reconnect()
            wait_until(lambda: asked() >= goal, "the revalidation")
            self._add("revalidate", (time.monotonic() - began) * OBJECTS / (goal * 50))
            self._client.disconnect()
        self._machine.link.unshape()
        self._client.reconnect()

    def _idle(self) -> None:
        def wakings() -> int:
            return sum(_proc_numbers(self._machine, self._daemon(), "^voluntary_ctxt", "task/*/"))

        def is_quiet() -> bool:
            before = wakings()
            time.sleep(2)
            return wakings() - before < 20

        time.sleep(35)  # The revalidation after a reconnection may rest for 30 s first.
        wait_until(is_quiet, "venusd to come to rest")
        before = wakings()
        time.sleep(60)
        self._add("idle", wakings() - before, 60)

    def _multiply(self) -> None:
        """Caches the statuses in nine copies. Six are clones, which are quick."""
        cell, address = self._cell, self._cell.server.address
        names = []
        for copy in ("copy1", "copy2", "copy3"):
            cell.vos("copy", self._volume.name, address, "a", copy, address, "a")
            cell.vos("backup", copy)
            cell.vos("addsite", address, "a", copy)
            cell.vos("release", copy)
            names += [copy, f"{copy}.backup", f"{copy}.readonly"]
        self._volume.make_mount_points({name: f"#{name}" for name in names})
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(lambda name: self._machine.run(
                ["bench_work", "stat", f"{self._volume.path}/{name}/tree", OBJECTS], timeout=3600),
                names))
        assert self._machine.afs_json("cache")["objects"] > 10 * OBJECTS


def crowd(lab: Lab, results: Results, repeats: int) -> None:
    """Each laptop pins the same 200 files, and replays 100 to its own volume, all at once."""
    cell = lab.cell

    def server_seconds() -> float:
        times = cell.server.read(f"/proc/{cell.server.services['fileserver'].pid}/stat").split()
        return (int(times[13]) + int(times[14])) / os.sysconf("SC_CLK_TCK")

    def trip(client: RoamFsOnHost, home: str, shared: str) -> None:
        own = f"{home}/{Path(shared).parent.name}"
        client.run(f"afs pin {shared}; bench_work mkdirs {own} 100; afs disconnect")
        client.run(f"bench_work read {shared} 200; bench_work create {own} 100; afs unpin {shared}")
        client.reconnect()

    with ExitStack() as stack:
        author = stack.enter_context(RoamFsOnHost(lab))
        clients: list[RoamFsOnHost] = []
        homes: list[str] = []
        for size in (1, 10, 50):
            while len(clients) < size:
                clients.append(RoamFsInCrowd(lab))
                stack.enter_context(clients[-1])
                homes.append(cell.new_volume().path)
            for _ in range(repeats):
                shared = f"{cell.new_volume().path}/shared"
                author.run(f"bench_work mkdirs {shared} 200; bench_work create {shared} 200")
                before = server_seconds()
                with ThreadPoolExecutor(size) as pool:
                    list(pool.map(trip, clients, homes, [shared] * size))
                results.add(f"server-{size}", NAME, server_seconds() - before, items=size)
        for client in [author, *clients]:
            client.disconnect()


def optimiser(lab: Lab, results: Results) -> None:
    """Edits a source as an editor does, builds and cleans, twenty times."""
    for state, setting in (("on", "true"), ("off", "false")):
        with RoamFsOnHost(lab) as client:
            client.machine.restart(f"--optimise-log={setting}")
            tree = f"{lab.cell.new_volume().path}/tree"
            client.run(f"/opt/source/tests/bench/andrew sources {tree}; afs disconnect")
            client.run(f"""cd {tree}; for round in $(seq 20); do
                sed -i "1i // $round" part0/c0.c
                gcc -I. -c main.c part*/*.c; gcc -o program *.o; ./program; rm program *.o
            done""")
            before = client.machine.afs_json("status")["bytes_stored"]
            replay = client.machine.afs_json("reconnect")
            results.add(f"records-{state}", NAME, replay["changes_sent"])
            results.add(f"bytes-{state}", NAME,
                        client.machine.afs_json("status")["bytes_stored"] - before)
            final = lab.cell.colleague.read_bytes(f"{tree}/part0/c0.c")
            assert final.startswith(b"// 20\n// 19\n"), final
            results.add("bytes-final", NAME, len(final))
            client.disconnect()
