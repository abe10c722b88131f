"""The run's last line, `N passed, N failed`, in which a C++ test program counts as its cases."""

import re
from typing import Any, Callable

import pytest

_outcomes: dict[str, tuple[int, int]] = {}


@pytest.fixture
def count_cases(record_property: Callable[[str, Any], None]) -> Callable[[int, str], None]:
    """Takes a program's exit status and its output, which ends with its own count."""

    def count(status: int, output: str) -> None:
        counts = re.findall(r"^(\d+) passed, (\d+) failed$", output, re.M)
        if counts:
            record_property("cases", [int(number) for number in counts[-1]])
        if status != 0 or not counts:
            pytest.fail(f"exit status {status}\n{output[-20000:]}", pytrace=False)

    return count


def pytest_runtest_logreport(report: pytest.TestReport) -> None:
    cases: Any = dict(report.user_properties).get("cases")
    if report.failed:
        _outcomes[report.nodeid] = (cases[0], max(1, cases[1])) if cases else (0, 1)
    elif report.passed and report.when == "call":
        _outcomes[report.nodeid] = (cases[0] if cases else 1, 0)


def pytest_collectreport(report: pytest.CollectReport) -> None:
    if report.failed:
        _outcomes[report.nodeid] = (0, 1)


def pytest_unconfigure(config: pytest.Config) -> None:
    if _outcomes and not hasattr(config, "workerinput"):
        passed, failed = map(sum, zip(*_outcomes.values()))
        print(f"{passed} passed, {failed} failed")
