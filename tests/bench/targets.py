"""The figures that RoamFS aims at, each as a value from one run and a limit."""

from typing import Callable, NamedTuple

from .clients import Kafs, OpenAfs, RoamFs
from .results import Results
from .scale import NAME as HOST
from .works import ROUND_TRIP_MS

MODULE, PEERS = RoamFs.name, (OpenAfs.name, Kafs.name)


class Verdict(NamedTuple):
    what: str
    value: float
    limit: float
    at_most: bool

    @property
    def met(self) -> bool:
        return self.value <= self.limit if self.at_most else self.value >= self.limit


def judge(results: Results) -> list[Verdict]:
    """Leaves out the targets whose work was not run."""
    verdicts = []
    median = results.median

    def aim(what: str, value: Callable[[], float], *, most: float = -1, least: float = -1) -> None:
        try:
            verdicts.append(Verdict(what, float(f"{value():.3g}"), max(most, least), most >= 0))
        except KeyError:
            pass

    def speed_up(work: str, theirs: str, peers: tuple[str, ...] = PEERS[:1]) -> Callable[[], float]:
        return lambda: min(median(theirs, peer) for peer in peers) / median(work, MODULE)

    def growth(work: str, small: str, large: str) -> Callable[[], float]:
        return lambda: median(f"{work}-{large}", HOST) / median(f"{work}-{small}", HOST)

    for work, name in (("stat", "stat"), ("read", "open, read, close"), ("readdir", "readdir")):
        aim(f"Warm {name}: time against ext4", lambda: results.against_disk(work, MODULE), most=1.2)
        aim(f"Warm {name}: speed against the faster peer",
            lambda: min(results.against_disk(work, peer) for peer in PEERS)
            / results.against_disk(work, MODULE), least=1)
    aim("Warm work: upcalls", lambda: median("upcalls", MODULE), most=0)
    aim("Warm work: path walks that left RCU mode", lambda: median("rcu_exits", MODULE), most=0)
    for work, name in (("read-large", "read"), ("write-large", "write"), ("map-read", "mmap read"),
                       ("map-write", "mmap write")):
        aim(f"Cached 256 MiB, {name}: rate against ext4",
            lambda: 1 / results.against_disk(work, MODULE), least=0.9)
    aim("Offline create: time against ext4", lambda: results.against_disk("create", MODULE), most=3)
    aim("Offline Andrew-style: time against ext4", lambda: results.against_disk("andrew", MODULE),
        most=1.15)
    aim("Replay of new files: rate against OpenAFS", speed_up("replay-create", "replay-create"),
        least=50)
    aim("Cold grep: speed against OpenAFS", speed_up("grep", "grep"), least=10)
    aim("Pin: speed against OpenAFS's grep", speed_up("pin", "grep"), least=30)
    aim("Cold 256 MiB: rate against OpenAFS", speed_up("download", "download"), least=4)
    aim("Cold 256 MiB: round trips to the first byte",
        lambda: median("first-byte", MODULE) * 1000 / ROUND_TRIP_MS, most=10)
    aim("Untar, connected: speed against the faster peer", speed_up("untar", "untar", PEERS),
        least=1)
    aim("Untar, write-back: speed against the faster peer",
        speed_up("untar-write-back", "untar", PEERS), least=50)
    aim("Revalidating 100,000 objects: round trips",
        lambda: median("revalidate", HOST) * 1000 / ROUND_TRIP_MS, most=200)
    aim("20 builds: bytes sent against the final source",
        lambda: median("bytes-on", HOST) / median("bytes-final", HOST), most=1)
    aim("Tenfold cache: cost of a stat", growth("stat", "100k", "1M"), most=1.5)
    aim("Tenfold cache: cost of a create", growth("create", "100k", "1M"), most=1.5)
    aim("Tenfold log: cost of a create", growth("append", "10k", "100k"), most=1.5)
    aim("Tenfold log: cost of a replayed record", growth("replay", "10k", "100k"), most=1.5)
    aim("100,000 records: most resident MiB", lambda: median("memory-log-100k", HOST), most=150)
    aim("1,000,000 objects: most resident MiB", lambda: median("memory-1M", HOST), most=150)
    aim("1,000,000 objects: seconds until it serves", lambda: median("start-1M", HOST), most=1)
    aim("Idle: wake-ups a second", lambda: median("idle", HOST), most=1)
    return verdicts
