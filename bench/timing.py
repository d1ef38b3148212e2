"""What the benchmarks share: a stopwatch, the reference data, checks, and the record of a measurement."""

import os
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

QUICK = "SOJOURN_BENCH_QUICK"  # an environment variable, so that it reaches every fresh process


@dataclass(frozen=True)
class Row:
    """Cells of the table called `table`, by column. Rows with the same first cell are joined into one."""

    table: str
    cells: dict[str, str]


@dataclass(frozen=True)
class Measurement:
    """One timed case.

    `peer` names what it is set against, timed in the same run. `curve` names the line of the figure of error
    against time on which it is a point. A case with a `row` is shown there, and not in the general tables.
    """

    name: str
    seconds: float
    peer: str | None = None
    peer_seconds: float | None = None
    error: float | None = None
    peer_error: float | None = None
    note: str = ""
    curve: str | None = None
    row: Row | None = None


@dataclass(frozen=True)
class Omission:
    """A case without a time: it `failed`, or else was skipped for want of a package or a release."""

    name: str
    reason: str
    failed: bool


class WrongAnswerError(Exception):
    """A case failed its check."""


def check(condition: bool, what: str) -> None:
    """Stop the case rather than time a wrong answer."""
    if not condition:
        raise WrongAnswerError(what)


def attempt(name: str, case: Callable[..., Iterable[Any]], *arguments: Any) -> Iterator[Any]:
    """Yield the results of `case(name, *arguments)`, and an `Omission` if it stops short."""
    try:
        yield from case(name, *arguments)
    except WrongAnswerError as error:
        yield Omission(name, f"wrong answer: {error}", failed=True)
    except Exception as error:
        package = (error.name or "").partition(".")[0] if isinstance(error, ModuleNotFoundError) else ""
        if package not in ("", "sojourn") and not installed(package):
            yield Omission(name, f"{package} is not installed", failed=False)
        else:
            traceback.print_exc()
            yield Omission(name, f"{type(error).__name__}: {error}", failed=True)


def installed(package: str) -> bool:
    return find_spec(package) is not None


def sized(full: Any, quick: Any) -> Any:
    """Return a case's size, which is small under ``--quick``."""
    return quick if os.environ.get(QUICK) else full


def timed(
    work: Callable[[], Any],
    repeats: int = 5,
    budget: float = 3.0,
    clock: Callable[[], float] = time.perf_counter,
) -> tuple[Any, float]:
    """Return the answer, and the least time of `repeats` calls or of those begun within `budget` s."""
    times: list[float] = []
    while len(times) < sized(repeats, 1) and sum(times) < budget:
        answer = None  # two answers at once would raise the peak memory
        start = clock()
        answer = work()
        times.append(clock() - start)
    return answer, min(times)


def best_time(work: Callable[[], object], repeats: int = 5, budget: float = 3.0) -> float:
    """Return the time that `timed` gives."""
    return timed(work, repeats, budget)[1]


def best_times(*works: Callable[[], object], repeats: int, budget: float = 6.0) -> list[float]:
    """Return the least time of each. They take turns, so that a change in the machine's speed meets all."""
    rounds: list[list[float]] = []
    while len(rounds) < sized(repeats, 1) and sum(map(sum, rounds)) < budget:
        rounds.append([best_time(work, 1) for work in works])
    return [min(times) for times in zip(*rounds, strict=True)]


def reference_data() -> Path | None:
    """Return the folder that holds data/ and reference/, or None if benchmarks must generate their input."""
    folder = os.environ.get("SOJOURN_REFERENCE_DATA")
    return Path(folder) if folder else None
