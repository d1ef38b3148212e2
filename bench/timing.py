"""What the benchmarks share: timing in turns, checks, and the reference data."""

import math
import os
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from records import Omission

QUICK = "SOJOURN_BENCH_QUICK"  # an environment variable, so that it reaches every fresh process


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


class Timed(NamedTuple):
    answer: Any
    seconds: float


class Elsewhere(NamedTuple):
    """Work that another process does and times. `take_turn` is given the length of a turn."""

    take_turn: Callable[[float], Timed]


def take_turn(
    work: Callable[[], Any], length: float = 0, clock: Callable[[], float] = time.perf_counter
) -> Timed:
    """Call `work` once, and again until `length` seconds have passed. Give the mean time of a call."""
    calls, start = 0, clock()
    while not calls or clock() - start < sized(length, 0):
        answer = None  # two answers at once would raise the peak memory
        answer = work()
        calls += 1
    return Timed(answer, (clock() - start) / calls)


def in_turns(*works: Callable[[], Any] | Elsewhere, rounds: int = 3, length: float = 0.2) -> list[Timed]:
    """Give each work a turn in each round. Return its last answer, and its time in its fastest turn.

    The speed of a machine drifts, and in turns a change meets all the works. The fastest of many short calls
    would meet the machine at its best, which a long call cannot. So a short call repeats to fill its turn.
    """
    answers: list[Any] = [None] * len(works)
    least = [math.inf] * len(works)
    for _ in range(sized(rounds, 1)):
        for index, work in enumerate(works):
            turn = work.take_turn if isinstance(work, Elsewhere) else partial(take_turn, work)
            answers[index] = None
            answers[index], seconds = turn(length)
            least[index] = min(least[index], seconds)
    return list(map(Timed, answers, least))


def reference_data() -> Path | None:
    """Return the folder that holds data/ and reference/, or None if benchmarks must generate their input."""
    folder = os.environ.get("SOJOURN_REFERENCE_DATA")
    return Path(folder) if folder else None
