"""Runs the benchmarks, prints their tables, and writes them with a chart and as JSON."""

import argparse
import os
import re
from pathlib import Path

from lab import Lab
from lab.qemu import Kernel, accelerator
from lab.support import BUILD

from . import report, scale
from .clients import IN_GUEST, ON_HOST
from .results import Results
from .works import Shelf, Works

ALONE = ["optimiser", "crowd", "growth"]


def describe_machine() -> dict[str, str]:
    return {"cpu": re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0],
            "cores": str(os.cpu_count()), "guest": Kernel("6.1").release,
            "accelerator": accelerator()[1]}


def measure(results: Results, arguments: argparse.Namespace) -> None:
    works = [work for work in Works.NAMES if work in arguments.works]
    with Lab() as lab:
        if works:
            shelf = Shelf(lab, arguments.repeats, works)
        for kind in IN_GUEST + ON_HOST if works else []:
            if kind.name not in arguments.clients:
                continue
            with kind(lab) as client:
                given = Works(client, shelf, results, arguments.repeats)
                for work in works:
                    getattr(given, work)()
        if "optimiser" in arguments.works:
            scale.optimiser(lab, results)
        if "crowd" in arguments.works:
            scale.crowd(lab, results, arguments.repeats)
        if "growth" in arguments.works:
            scale.Growth(lab, results, arguments.repeats).run()


def main() -> None:
    clients = [kind.name for kind in IN_GUEST + ON_HOST]
    parser = argparse.ArgumentParser("bench", description=__doc__)
    parser.add_argument("--clients", nargs="+", choices=clients, default=clients)
    parser.add_argument("--works", nargs="+", choices=Works.NAMES + ALONE,
                        default=Works.NAMES + ALONE)
    parser.add_argument("--repeats", type=int, choices=range(1, 10), default=3)
    parser.add_argument("--redraw", nargs="+", type=Path, metavar="JSON",
                        help="measure nothing: use these")
    parser.add_argument("--into", type=Path, metavar="FOLDER", default=BUILD / "bench")
    arguments = parser.parse_args()
    results = Results.load(arguments.redraw) if arguments.redraw else Results(describe_machine())
    try:
        if not arguments.redraw:
            measure(results, arguments)
    finally:
        report.write(results, arguments.into)
        print(f"{report.tables(results)}\nWritten to {arguments.into}")


main()
