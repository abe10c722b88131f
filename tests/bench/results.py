"""The samples of one run, as they are kept in JSON."""

import json
import statistics
import sys
from pathlib import Path
from typing import Any, Optional


class Results:
    """`rows[work][client]` has `samples` and, where they apply, `disk`, `rpcs` and `items`.

    A sample of time is the seconds for one item, so that runs of different sizes compare. `disk`
    holds the samples of the same work on the machine's local disk, taken in turn with the client's.
    """

    def __init__(self, machine: dict[str, str]) -> None:
        self.machine = machine
        self.rows: dict[str, dict[str, dict[str, Any]]] = {}

    @classmethod
    def load(cls, paths: list[Path]) -> "Results":
        """Joins runs that each measured a part."""
        results = cls({})
        for stored in (json.loads(path.read_text()) for path in paths):
            results.machine = stored["machine"]
            for work, cells in stored["rows"].items():
                results.rows.setdefault(work, {}).update(cells)
        return results

    def add(self, work: str, client: str, value: float, series: str = "samples",
            items: Optional[int] = None) -> None:
        cell = self.rows.setdefault(work, {}).setdefault(client, {})
        cell.setdefault(series, []).append(float(f"{value / (items or 1):.4g}"))
        if items:
            cell["items"] = items
        print(f"{work:22} {client:17} {series:8} {cell[series][-1]:g}", file=sys.stderr)

    def median(self, work: str, client: str, series: str = "samples") -> float:
        """Raises KeyError if that was not measured."""
        return statistics.median(self.rows[work][client][series])

    def spread(self, work: str, client: str) -> float:
        """The range of the samples, as a share of their median."""
        samples = self.rows[work][client]["samples"]
        return (max(samples) - min(samples)) / (statistics.median(samples) or 1)

    def against_disk(self, work: str, client: str) -> float:
        return self.median(work, client) / self.median(work, client, "disk")
