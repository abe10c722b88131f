"""Fixtures and options for pytest. One cell serves a session; each test has its own volume."""

import itertools
from typing import Any, Callable, Iterator

import pytest

from .cell import Cell
from .colleague import Colleague
from .guest import GuestLaptop
from .lab import Lab
from .laptop import FuseLaptop, Laptop
from .volume import Volume

USUAL = ["fuse", "kmod-6.1"]
EVERY_KERNEL = [*USUAL, "kmod-6.12"]

_laptops = pytest.StashKey[list[Laptop]]()
_numbers = itertools.count(1)


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--frontend", help=f"run scenarios on these of {','.join(EVERY_KERNEL)}")


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    if "frontend" not in metafunc.fixturenames:
        return
    marker = metafunc.definition.get_closest_marker
    names = EVERY_KERNEL if marker("every_kernel") else USUAL
    if chosen := metafunc.config.getoption("frontend"):
        names = chosen.split(",")
    if only := marker("only"):
        names = [name for name in names if name.startswith(only.args)]
    in_guest = [pytest.mark.long] if marker("long_in_guest") else []
    metafunc.parametrize("frontend", [pytest.param(name, marks=[] if name == "fuse" else in_guest)
                                      for name in names])


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    """The slow runs in guests go first, so that all workers finish together."""
    items.sort(key=lambda item: "kmod" not in item.name)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Iterator[None]:
    outcome: Any = yield
    report = outcome.get_result()
    if report.failed:
        for laptop in item.stash.get(_laptops, []):
            report.sections += [(title, text[-12000:]) for title, text in laptop.logs().items()]
        if cell := getattr(item, "funcargs", {}).get("cell"):
            report.sections.append(("file server", cell.server.file_log()[-4000:]))


@pytest.fixture(scope="session")
def lab() -> Iterator[Lab]:
    with Lab() as running:
        yield running


@pytest.fixture(scope="session")
def cell(lab: Lab) -> Cell:
    return lab.cell


@pytest.fixture
def volume(cell: Cell) -> Volume:
    return cell.new_volume()


@pytest.fixture
def colleague(cell: Cell, volume: Volume) -> Colleague:
    """The stock client, in the test's volume."""
    cell.colleague.cwd = volume.path
    return cell.colleague


@pytest.fixture(scope="session")
def idle_guests() -> dict[str, list[GuestLaptop]]:
    return {}


@pytest.fixture
def new_laptop(request: pytest.FixtureRequest, lab: Lab, volume: Volume,
               idle_guests: dict[str, list[GuestLaptop]]) -> Iterator[Callable[..., Laptop]]:
    """Makes laptops: new_laptop(frontend="fuse", start=True). Each is checked after the test."""
    laptops = request.node.stash.setdefault(_laptops, [])

    def make(frontend: str = "fuse", start: bool = True) -> Laptop:
        name = f"laptop{next(_numbers)}"
        laptop: Laptop
        if frontend == "fuse":
            laptop = FuseLaptop(lab, name)
            laptop.power_on()
        else:
            series = frontend.removeprefix("kmod-")
            idle = idle_guests.setdefault(series, [])
            laptop = idle.pop() if idle else GuestLaptop(lab, name, series)
            laptop.renew()
        laptops.append(laptop)
        if start:
            laptop.start()
            laptop.login()
            laptop.cwd = volume.path
        return laptop

    yield make
    for laptop in laptops:
        laptop.release()
        if isinstance(laptop, GuestLaptop):
            idle_guests[laptop.kernel.series].append(laptop)
    for laptop in laptops:
        laptop.check_health()


@pytest.fixture
def laptop(new_laptop: Callable[..., Laptop], frontend: str) -> Laptop:
    """venusd runs, and alice is logged in and stands in the test's volume."""
    return new_laptop(frontend)


@pytest.fixture
def bare_laptop(new_laptop: Callable[..., Laptop], frontend: str) -> Laptop:
    """Switched on, with no module loaded and no venusd. Alice stands in /."""
    return new_laptop(frontend, start=False)
