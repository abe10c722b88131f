"""The work that every client is given, and the checks of what it did."""

import itertools
from contextlib import contextmanager
from typing import Callable, Iterator

from lab import Lab

from .clients import LOCAL_DISK, Client, RoamFs, RoamFsFuse, RoamFsOnHost
from .results import Results

ROUND_TRIP_MS = 50
WARM_FILES = 500
SOURCES = "/opt/source/tests/bench/andrew"


class Shelf:
    """What is on the server before any client starts: for each repeat, data that none has seen."""

    FILES = 2000
    LARGE_MIB = 256

    def __init__(self, lab: Lab, repeats: int, works: list[str]) -> None:
        self.path = lab.cell.new_volume().path
        with RoamFsOnHost(lab) as client:
            client.run("afs reconnect --write-back")
            trees = [f"{use}{n}" for use in ("grep", "pin") if use in works for n in range(repeats)]
            for name in ["warm", *trees]:
                count = WARM_FILES if name == "warm" else self.FILES
                client.work("mkdirs", f"{self.path}/{name}", count)
                client.work("create", f"{self.path}/{name}", count)
            for repeat in range(repeats if "download" in works else 0):
                client.work("write-large", f"{self.path}/large{repeat}", self.LARGE_MIB)
            client.reconnect()
            client.disconnect()


class Works:
    """Each public method is one kind of work, which it repeats."""

    NAMES = ["warm", "large", "create", "andrew", "replay", "grep", "pin", "download", "untar"]

    def __init__(self, client: Client, shelf: Shelf, results: Results, repeats: int) -> None:
        self._client, self._shelf, self._results = client, shelf.path, results
        self._repeats = range(repeats)
        self._cell = client.lab.cell
        self._home = self._cell.new_volume().path
        self._numbers = itertools.count()
        self._is_roamfs = isinstance(client, RoamFs)
        client.run(f"ls {self._home} {self._shelf}")

    def _size(self, full: int, for_peers: int) -> int:
        """The targets are for the module. The rest would take hours at the full sizes."""
        return full if type(self._client) is RoamFs else full // 4 if self._is_roamfs else for_peers

    def _new_path(self, top: str = "") -> str:
        return f"{top or self._home}/n{next(self._numbers)}"

    def _beside_disk(self, work: str, items: int, measure: Callable[[str], float], ours: str,
                     local: str) -> None:
        self._results.add(work, self._client.name, measure(ours), items=items)
        self._results.add(work, self._client.name, measure(local), "disk", items)

    @contextmanager
    def _far_away(self) -> Iterator[None]:
        self._client.machine.link.shape(rtt_ms=ROUND_TRIP_MS)
        yield
        self._client.machine.link.unshape()

    def _over_link(self, work: str, items: int, measure: Callable[[], float]) -> None:
        with self._far_away(), self._cell.server.audit(self._client.machine) as calls:
            self._results.add(work, self._client.name, measure(), items=items)
        self._results.add(work, self._client.name, len(calls), "rpcs", items)

    def _witness(self, line: str) -> str:
        """Runs a check through the stock client."""
        return self._cell.colleague.run(line, cwd="/").stdout

    def warm(self) -> None:
        client, ours = self._client, f"{self._shelf}/warm"
        # As deep as the other, since a path walk costs by the name.
        local = f"{LOCAL_DISK}/a/b/warm"
        client.run(f"mkdir -p {LOCAL_DISK}/a/b")
        client.work("mkdirs", local, WARM_FILES)
        client.work("create", local, WARM_FILES)
        for action in ("read", "readdir", "stat") * 2:
            client.work(action, ours, WARM_FILES)
        client.run("sync; sleep 3")
        before = client.counters() if isinstance(client, RoamFs) else {}
        for action, rounds in (("stat", 60), ("read", 20), ("readdir", 200)):
            if isinstance(client, RoamFsFuse):  # Each call takes milliseconds under emulation.
                rounds //= 20
            for _ in range(3 * len(self._repeats)):
                self._beside_disk(action, WARM_FILES * rounds, lambda path: client.work(
                    action, path, WARM_FILES, rounds), ours, local)
        if isinstance(client, RoamFs) and before:
            for name in ("upcalls", "rcu_exits"):
                self._results.add(name, client.name, client.counters()[name] - before[name])

    def large(self) -> None:
        """RoamFS is offline meanwhile, which only saves the stores between the timed parts."""
        client, mib = self._client, self._size(256, 16)
        paths = self._new_path(), self._new_path(LOCAL_DISK)
        if self._is_roamfs:
            client.disconnect()
        for path in paths:
            client.work("write-large", path, mib)

        def measure(action: str, path: str) -> float:
            client.run("sync")
            return client.work(action, path, mib)

        for action in ("read-large", "map-read", "write-large", "map-write"):
            for _ in range(2 * len(self._repeats) - 1):
                self._beside_disk(action, mib, lambda path: measure(action, path), *paths)
        client.run(f"rm {paths[0]} {paths[1]}")
        if self._is_roamfs:
            client.reconnect()

    @contextmanager
    def _offline(self, *scratch: str) -> Iterator[None]:
        """What is made below `scratch` is removed again before the client comes back."""
        self._client.disconnect()
        yield
        self._client.run(f"find {' '.join(scratch)} -mindepth 1 -delete")
        self._client.reconnect()

    def create(self) -> None:
        client, count = self._client, self._size(2000, 500)
        for _ in self._repeats if client.has_offline_mode else []:
            paths = self._new_path(), self._new_path(LOCAL_DISK)
            for path in paths:
                client.work("mkdirs", path, count)
            client.run(f"ls -R {paths[0]}; sync")
            with self._offline(*(f"{path}/*" for path in paths)):
                self._beside_disk("create", count, lambda path: client.work("create", path, count),
                                  *paths)
                client.work("read", paths[0], count)

    def andrew(self) -> None:
        client, source = self._client, self._new_path(LOCAL_DISK)
        if not client.has_offline_mode:
            return
        client.run(f"{SOURCES} sources {source}; {SOURCES} run {source} {source}.first")
        for _ in self._repeats:
            paths = self._new_path(), self._new_path(LOCAL_DISK)
            client.run(f"mkdir {paths[0]} {paths[1]}; ls {paths[0]}; sync")
            with self._offline(*paths):
                self._beside_disk("andrew", 1, lambda path: client.timed(
                    f"{SOURCES} run {source} {path}/tree")[0], *paths)

    def replay(self) -> None:
        client, files = self._client, self._size(2000, 40)
        checks = {"create": "bench_work read {} {}", "edit": "bench_work read-edited {} {}",
                  "remove": 'test -z "$(find {}/d0 -type f)"'}
        for _ in self._repeats if client.has_offline_mode else []:
            path = self._new_path()
            client.work("mkdirs", path, files)
            client.run(f"ls -R {path}")
            for action, check in checks.items():
                count = files if action == "create" else min(files, 500)
                client.disconnect()
                client.work(action, path, count)
                self._over_link(f"replay-{action}", count, client.reconnect)
                self._witness(check.format(path, count))
                if action != "remove":
                    client.work("read" if action == "create" else "read-edited", path, count)

    def grep(self) -> None:
        count = Shelf.FILES if self._is_roamfs else 100

        def search(tree: str) -> float:
            parts = tree if count == Shelf.FILES else f"{tree}/d0"
            took, found = self._client.timed(f"grep -rl xxxx {parts}")
            assert len(found.split()) == count, found
            return took

        for repeat in self._repeats:
            self._over_link("grep", count, lambda: search(f"{self._shelf}/grep{repeat}"))

    def pin(self) -> None:
        client = self._client
        for repeat in self._repeats if self._is_roamfs else []:
            tree = f"{self._shelf}/pin{repeat}"
            self._over_link("pin", Shelf.FILES, lambda: client.timed(f"afs pin {tree}")[0])
            client.disconnect()
            client.work("read", tree, Shelf.FILES)
            client.run(f"afs unpin {tree}")
            client.reconnect()

    def download(self) -> None:
        client, mib = self._client, self._size(Shelf.LARGE_MIB, 4)

        def read(path: str) -> float:
            first, rest = map(float, client.run(f"bench_work read-large {path} {mib}").split())
            self._results.add("first-byte", client.name, first)
            return first + rest

        for repeat in self._repeats:
            self._over_link("download", mib, lambda: read(f"{self._shelf}/large{repeat}"))
            if self._is_roamfs:  # It would go on fetching the rest behind the next reader.
                client.disconnect()
                client.reconnect()

    def untar(self) -> None:
        self._untar("untar", 40)
        if self._is_roamfs:
            self._client.run("afs reconnect --write-back")
            self._untar("untar-write-back", self._size(2000, 500))
            self._client.reconnect()

    def _untar(self, work: str, count: int) -> None:
        client, source = self._client, self._new_path(LOCAL_DISK)
        client.work("mkdirs", source, count)
        client.work("create", source, count)
        client.run(f"tar -C {source} -cf {source}.tar .")
        # afsd.fuse cannot set times.
        options = "--no-same-owner --no-same-permissions" + " -m" * client.on_host

        def extract(path: str) -> float:
            took = client.timed(f"tar -C {path} {options} -xf {source}.tar")[0]
            if self._is_roamfs:
                client.run("afs sync")
            return took

        for _ in self._repeats:
            path = self._new_path()
            client.run(f"mkdir {path}")
            self._over_link(work, count, lambda: extract(path))
            self._witness(f"bench_work read {path} {count}")
