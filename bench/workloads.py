"""What is measured on each model's `workload`: size, instruction sets and threads."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from importlib import import_module

from processes import peak_megabytes, reset_peak_memory
from timing import best_time, best_times, check, timed

from sojourn import _core

PARTS = ("sas", "heist", "biofilter", "richards", "conceptual")


@dataclass(frozen=True)
class Size:
    """A workload at `scale` times its usual size.

    `added_megabytes` is the run's share of the peak. `multiple` is its time over that of the usual size.
    """

    scale: int
    seconds: float
    peak_megabytes: float | None
    added_megabytes: float | None
    multiple: float


@dataclass(frozen=True)
class InstructionSet:
    name: str
    seconds: float


@dataclass(frozen=True)
class Threads:
    """The time for the same runs on `count` threads."""

    count: int
    seconds: float


def _workload(part: str, scale: int) -> Callable[[], object]:
    return import_module(f"{part}_cases").workload(scale)


def _check_balance(answer: object) -> None:
    if (balance := getattr(answer, "balance", None)) is not None:
        check((balance["relative_error"].abs() < 1e-8).all(), "a balance does not close")


def size(name: str, part: str, scale: int) -> Iterator[Size]:
    """Measure one size. The memory is that of the first run, so this needs a fresh process."""
    work = _workload(part, scale)
    reset_peak_memory()
    before = peak_megabytes()
    answer, seconds = timed(work, repeats=1)
    peak = peak_megabytes()
    _check_balance(answer)
    if seconds < 2:
        seconds = min(seconds, best_time(work, repeats=15, budget=1))
    del answer
    multiple = _multiple(work, _workload(part, 1), scale) if scale > 1 else 1.0
    yield Size(scale, seconds, peak, None if peak is None else peak - before, multiple)


def _multiple(large: Callable[[], object], usual: Callable[[], object], scale: int) -> float:
    """Time a large run in turns with as many usual ones.

    A machine's speed can change by half within seconds. The best of many short runs meets it at its fastest,
    which a long run cannot, so the two must be equally long.
    """

    def as_many() -> None:
        for _ in range(scale):
            usual()

    once, repeated = best_times(large, as_many, repeats=5, budget=10)
    return scale * once / repeated


def instruction_sets(name: str, part: str) -> Iterator[InstructionSet]:
    """Force each set that the processor has. The last is left in force, so this needs a fresh process."""
    work = _workload(part, 1)
    for forced in _core.available_instruction_sets():
        os.environ["SOJOURN_SIMD"] = forced
        _check_balance(work())
        yield InstructionSet(forced, best_time(work, repeats=15, budget=0.7))


def threads(name: str, part: str) -> Iterator[Threads]:
    """Time eight runs from a pool of one thread, and from a pool of two."""
    work = _workload(part, 1)
    for count in (1, 2):
        with ThreadPoolExecutor(count) as pool:
            answers, seconds = timed(lambda: list(pool.map(lambda _: work(), range(8))), budget=1.5)
        for answer in answers:
            _check_balance(answer)
        yield Threads(count, seconds)
