"""What the benchmarks share: a stopwatch, the reference data, and the record of a measurement."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Measurement:
    """One timed case. `peer` names what it is set against, timed in the same run."""

    name: str
    seconds: float
    peer: str | None = None
    peer_seconds: float | None = None
    error: float | None = None
    peer_error: float | None = None
    note: str = ""


def best_time(work: Callable[[], object], repeats: int = 5, budget: float = 3.0) -> float:
    """Return the least wall time of `repeats` calls, stopping early once `budget` seconds are spent."""
    times: list[float] = []
    while len(times) < repeats and sum(times) < budget:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def reference_data() -> Path | None:
    """Return the folder that holds data/ and reference/, or None if benchmarks must generate their input."""
    folder = os.environ.get("SOJOURN_REFERENCE_DATA")
    return Path(folder) if folder else None


def check(condition: bool, what: str) -> None:
    """Stop rather than time a wrong answer."""
    if not condition:
        raise SystemExit(f"Wrong answer, so nothing was timed: {what}")
