"""This version beside an earlier release. Each has a process of its own, and the two take turns.

SOJOURN_BENCH_RELEASE is the path of the release's `sojourn` command, in another environment.
"""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import formats
import numpy as np
import release_problems
from processes import on_all_cores
from timing import Measurement, Omission, Row, attempt, check, sized

TURNS, LEAST_TURNS = 30, 3
BUDGET = 2  # s: beyond the least number, no turn begins once a problem has taken this long
ALLOWED_ERROR = 1e-3  # beyond this, the two versions do not give the same answer
SAME_ANSWER = 1e-9
EQUAL_ERROR = 1e-4
LADDER = (3e-3, 1e-3, 5e-4, 3e-4, 2e-4, 1e-4, 5e-5, 3e-5, 2e-5, 1e-5, 5e-6, 3e-6, 1e-6)  # of tolerances

Runner = Callable[[str, float | None], tuple[float, np.ndarray]]


@contextmanager
def _runner(python: str) -> Iterator[Runner]:
    """Yield a function that returns the time and the answer of a problem under this interpreter."""
    command = [python, release_problems.__file__]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def run(name: str, tolerance: float | None) -> tuple[float, np.ndarray]:
            print(json.dumps([name, tolerance]), file=process.stdin, flush=True)
            if not (line := process.stdout.readline()):
                raise RuntimeError(f"{python} stopped without an answer")
            reply = json.loads(line)
            return reply["seconds"], np.array(reply["answer"])

        yield run


def _tolerance(name: str, run: Runner, truth: np.ndarray | None) -> float | None:
    """Return the loosest tolerance at which a version solves an ordinary problem well enough."""
    if name not in release_problems.ORDINARY:
        return None
    error = release_problems.problem(name).error
    return next((one for one in LADDER if error(run(name, one)[1], truth) < EQUAL_ERROR), LADDER[-1])


def in_turns(name: str, ours: Runner, theirs: Runner, truth: np.ndarray | None) -> Iterator[Measurement]:
    tolerance, peer_tolerance = (_tolerance(name, run, truth) for run in (ours, theirs))
    (seconds, answer), (peer_seconds, peer_answer) = ours(name, tolerance), theirs(name, peer_tolerance)
    if truth is None:
        check(np.allclose(answer, peer_answer, rtol=SAME_ANSWER, atol=0), "the release has another answer")
        error = peer_error = None
    else:
        error, peer_error = (
            release_problems.problem(name).error(one, truth) for one in (answer, peer_answer)
        )
        check(error < ALLOWED_ERROR, f"the error is {error:.2g}")
        check(peer_error < ALLOWED_ERROR, f"the release's error is {peer_error:.2g}")
    times = [(seconds, peer_seconds)]
    while len(times) < sized(TURNS, 1) and (len(times) < LEAST_TURNS or np.sum(times) < BUDGET):
        times.append((ours(name, tolerance)[0], theirs(name, peer_tolerance)[0]))
    seconds, peer_seconds = np.min(times, axis=0)
    cells = {
        "Case": name,
        "Our time": formats.duration(seconds),
        "The release": formats.duration(peer_seconds),
        "Times as fast": formats.ratio(peer_seconds, seconds),
        "Our error": formats.error(error),
        "Its error": formats.error(peer_error),
    }
    row = Row("Beside the release", cells)
    yield Measurement(f"release, {name}", seconds, "the release", peer_seconds, error, peer_error, row=row)


def measure() -> Iterator[Measurement | Omission]:
    if not (command := os.environ.get("SOJOURN_BENCH_RELEASE")):
        yield Omission("release", "SOJOURN_BENCH_RELEASE is not set", failed=False)
        return
    python = shutil.which("python", path=Path(command).parent)
    if not python or subprocess.run([python, "-c", "import sojourn"], check=False).returncode:
        reason = f"there is no python with sojourn beside {command}. Correct SOJOURN_BENCH_RELEASE"
        yield Omission("release", reason, failed=True)
        return
    names = [*release_problems.ORDINARY, *release_problems.PROBLEMS]
    truths = on_all_cores(release_problems.truth, names)
    with _runner(sys.executable) as ours, _runner(python) as theirs:
        for name, truth in zip(names, truths, strict=True):
            yield from attempt(name, in_turns, ours, theirs, truth)
