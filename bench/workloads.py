"""What is measured on each model's `workload`: size, instruction sets and threads."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib import import_module

import formats
from processes import attempt_afresh, peak_megabytes, reset_peak_memory
from records import Omission, Row, Title
from timing import check, in_turns, sized, take_turn

from sojourn import _core

PARTS = {
    "biofilter": "Biofilter",
    "conceptual": "Linked stores, HBV with selection",
    "heist": "HEIST, statistics only",
    "richards": "Soil column",
    "sas": "SAS",
}
_SETS = {"avx2": "AVX2", "avx512": "AVX-512"}


def _workload(part: str, scale: int) -> Callable[[], object]:
    return import_module(f"{part}_cases").workload(scale)


def _check_balance(answer: object) -> None:
    if (balance := getattr(answer, "balance", None)) is not None:
        check((balance["relative_error"].abs() < 1e-8).all(), "a balance does not close")


def size(name: str, part: str, scale: int) -> Iterator[Row]:
    """Measure one size. The memory is that of the first run, so this needs a fresh process."""
    work = _workload(part, scale)
    reset_peak_memory()
    before = peak_megabytes()
    answer, seconds = take_turn(work)
    added = None if before is None else peak_megabytes() - before
    _check_balance(answer)
    del answer
    if scale == 1:
        yield Row(Title.SIZE, {"Part": PARTS[part], "Memory": formats.megabytes(added)})
        return
    large, usual = in_turns(work, _workload(part, 1), rounds=2 if seconds > 1 else 4, length=seconds)
    cells = {
        "Part": PARTS[part],
        f"Time at {scale} times": formats.ratio(large.seconds, usual.seconds),
        f"Memory at {scale} times": formats.megabytes(added),
    }
    yield Row(Title.SIZE, cells, large.seconds, megabytes=added, name=name)


def instruction_sets(name: str, part: str) -> Iterator[Row]:
    """Force each set that the processor has. The last is left in force, so this needs a fresh process."""
    work, sets = _workload(part, 1), _core.available_instruction_sets()

    def forced(chosen: str) -> object:
        os.environ["SOJOURN_SIMD"] = chosen
        return work()

    runs = dict(zip(sets, in_turns(*(partial(forced, one) for one in sets), length=0.1), strict=True))
    for run in runs.values():
        _check_balance(run.answer)
    baseline = runs.pop("baseline").seconds
    gains = {f"Gain from {_SETS[one]}": formats.ratio(baseline, run.seconds) for one, run in runs.items()}
    yield Row(Title.SIZE, {"Part": PARTS[part], **gains})


def threads(name: str, part: str) -> Iterator[Row]:
    """Time eight runs from a pool of one thread, and from a pool of two."""
    work = _workload(part, 1)

    def eight_runs(pool: ThreadPoolExecutor) -> list[object]:
        return list(pool.map(lambda _: work(), range(8)))

    with ThreadPoolExecutor(1) as single, ThreadPoolExecutor(2) as double:
        one, two = in_turns(partial(eight_runs, single), partial(eight_runs, double))
    for answer in one.answer + two.answer:
        _check_balance(answer)
    gain = formats.ratio(one.seconds, two.seconds)
    yield Row(Title.SIZE, {"Part": PARTS[part], "Gain from two threads": gain})


def measure(part: str) -> Iterator[Row | Omission]:
    for scale in sized((1, 10, 100), (1, 2)):
        yield from attempt_afresh(f"{part}, {scale} times the usual size", size, part, scale)
    yield from attempt_afresh(f"{part}, instruction sets", instruction_sets, part)
    yield from attempt_afresh(f"{part}, threads", threads, part)
