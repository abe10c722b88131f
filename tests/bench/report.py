"""Turns results into tables, a chart and JSON."""

import json
import math
from html import escape
from pathlib import Path

from .clients import IN_GUEST, ON_HOST
from .results import Results
from .scale import NAME as HOST
from .targets import Verdict, judge

# The label of each row, and what turns a sample into its unit.
COMPARED = {
    "stat": ("Warm stat, µs", 1e6),
    "read": ("Warm open, read, close, µs", 1e6),
    "readdir": ("Warm readdir, µs a name", 1e6),
    "read-large": ("Cached read, ms a MiB", 1e3),
    "write-large": ("Cached write, ms a MiB", 1e3),
    "map-read": ("mmap read, ms a MiB", 1e3),
    "map-write": ("mmap write, ms a MiB", 1e3),
    "create": ("Offline create, µs", 1e6),
    "andrew": ("Offline Andrew-style, s", 1),
    "replay-create": ("Replay of new files, ms each", 1e3),
    "replay-edit": ("Replay of edits, ms each", 1e3),
    "replay-remove": ("Replay of removals, ms each", 1e3),
    "grep": ("Cold grep, ms a file", 1e3),
    "pin": ("Pin, ms a file", 1e3),
    "download": ("Cold read, ms a MiB", 1e3),
    "first-byte": ("Its first byte, ms", 1e3),
    "untar": ("Untar, connected, ms a file", 1e3),
    "untar-write-back": ("Untar, write-back, ms a file", 1e3),
}
ALONE = [
    ("Offline create with 10,000 and 100,000 records, µs", ["append-10k", "append-100k"], 1e6),
    ("Replay of as many, µs each", ["replay-10k", "replay-100k"], 1e6),
    ("Most resident memory with as many, MiB", ["memory-log-10k", "memory-log-100k"], 1),
    ("First stat with 100,000 and 1,000,000 objects, µs", ["stat-100k", "stat-1M"], 1e6),
    ("Offline create with as many, µs", ["create-100k", "create-1M"], 1e6),
    ("Clean start with as many, ms", ["start-100k", "start-1M"], 1e3),
    ("Revalidating 100,000 objects, s", ["revalidate"], 1),
    ("File server's CPU with 1, 10 and 50 clients, ms for each",
     ["server-1", "server-10", "server-50"], 1e3),
    ("20 builds, optimiser on and off: records sent", ["records-on", "records-off"], 1),
    ("The same: bytes sent", ["bytes-on", "bytes-off"], 1),
]


def number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def figure(results: Results, work: str, client: str, scale: float) -> str:
    cell = results.rows.get(work, {}).get(client)
    if cell is None:
        return ""
    text = number(results.median(work, client) * scale)
    if len(cell["samples"]) > 1:
        text += f" ±{results.spread(work, client) / 2:.0%}"
    if "disk" in cell:
        text += f" ({results.against_disk(work, client):.2f}×)"
    if "rpcs" in cell:
        text += f" [{results.median(work, client, 'rpcs'):.2g}]"
    return text


def table(heads: list[str], rows: list[list[str]]) -> str:
    rows = [row for row in rows if any(row[1:])]
    return "".join(f"| {' | '.join(row)} |\n" for row in [heads, ["---"] * len(heads), *rows])


def tables(results: Results) -> str:
    clients = [client.name for client in IN_GUEST + ON_HOST]
    targets = [[verdict.what, number(verdict.value),
                f"{'≤' if verdict.at_most else '≥'} {verdict.limit:g}",
                "met" if verdict.met else "**missed**"] for verdict in judge(results)]
    compared = [[label, *(figure(results, work, client, scale) for client in clients)]
                for work, (label, scale) in COMPARED.items()]
    alone = [[label, "; ".join(figure(results, work, HOST, scale) for work in works).strip("; ")]
             for label, works, scale in ALONE]
    return "\n".join([table(["Target", "Measured", "Limit", "Result"], targets),
                      table(["Work", *clients], compared),
                      table(["On the host", "Measured"], alone)])


def chart(verdicts: list[Verdict]) -> str:
    """A bar for each target: by what factor it is beaten, or missed."""
    verdicts = [verdict for verdict in verdicts if verdict.limit and verdict.value]
    axis, per_doubling, row = 600, 45, 20
    height = row * (len(verdicts) + 3)
    shapes = [f'<rect width="900" height="{height}" fill="white"/>']
    for power in range(-3, 5):
        x = axis + power * per_doubling
        label = "target" if power == 0 else f"{2 ** power}×" if power > 0 else f"1/{2 ** -power}"
        colour = "#ddd" if power else "#000"
        shapes += [f'<path d="M{x} {row + 6}V{height - row}" stroke="{colour}"/>',
                   f'<text x="{x}" y="{row}" text-anchor="middle">{label}</text>']
    for index, verdict in enumerate(verdicts):
        margin = math.log2(verdict.value / verdict.limit) * (-1 if verdict.at_most else 1)
        length = max(min(margin, 4.5), -3.5) * per_doubling
        y = row * (index + 2)
        shapes += [f'<text x="10" y="{y + 4}">{escape(verdict.what)}</text>',
                   f'<rect x="{axis + min(length, 0):.0f}" y="{y - 7}" height="14" '
                   f'width="{max(abs(length), 2):.0f}" fill="#{"27a" if verdict.met else "d52"}"/>',
                   f'<text x="890" y="{y + 4}" text-anchor="end">{number(verdict.value)}'
                   f'{"" if verdict.met else " (missed)"}</text>']
    return (f'<svg xmlns="http://www.w3.org/2000/svg" width="900" height="{height}" '
            'font-family="sans-serif" font-size="13">\n' + "\n".join(shapes) + "\n</svg>\n")


def write(results: Results, folder: Path) -> None:
    verdicts = judge(results)
    rows = {work: {client: cell | {"median": results.median(work, client),
                                   "spread": round(results.spread(work, client), 3)}
                   for client, cell in cells.items()} for work, cells in results.rows.items()}
    targets = [verdict._asdict() | {"met": verdict.met} for verdict in verdicts]
    folder.mkdir(parents=True, exist_ok=True)
    stored = {"format": 1, "machine": results.machine, "rows": rows, "targets": targets}
    (folder / "performance.json").write_text(json.dumps(stored) + "\n")
    (folder / "performance.svg").write_text(chart(verdicts))
    (folder / "tables.md").write_text(tables(results))
