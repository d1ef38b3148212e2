"""This version beside earlier releases. Each has a process of its own, and all take turns.

SOJOURN_BENCH_RELEASE lists the releases' `sojourn` commands, as PATH lists folders. Each is in another
environment. Only the first runs over the range of a calibration, where 0.1.0 can take seconds for a point.
The tables give only ratios of times, and are not on the manual's page.
"""

import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import formats
import numpy as np
import release_problems
from conceptual_cases import selecting_study
from processes import on_all_cores
from records import Omission, Row
from sas_range import RANGES
from timing import Elsewhere, Timed, attempt, check, in_turns, take_turn

ALLOWED_ERROR = 1e-3  # beyond this, the versions do not give the same answer
SAME_ANSWER = 1e-9
EQUAL_ERROR = 1e-4
LADDER = (3e-3, 1e-3, 5e-4, 3e-4, 2e-4, 1e-4, 5e-5, 3e-5, 2e-5, 1e-5, 5e-6, 3e-6, 1e-6)  # of tolerances
SLOWEST = 3  # so many of a version's slowest points in a range are timed again


@dataclass(frozen=True)
class Version:
    """A process that runs `release_problems` under one version."""

    name: str
    process: subprocess.Popen[str]

    def work(self, kind: str, *arguments: Any) -> Elsewhere:
        return Elsewhere(partial(self._turn, kind, arguments))

    def _turn(self, kind: str, arguments: Sequence[Any], length: float) -> Timed:
        request = {"kind": kind, "arguments": arguments, "length": length}
        print(json.dumps(request), file=self.process.stdin, flush=True)
        answer, seconds = _reply(self.process)
        return Timed(np.array(answer), seconds)


def _reply(process: subprocess.Popen[str]) -> Any:
    if not (line := process.stdout.readline()):
        raise RuntimeError(f"{process.args[0]} stopped without an answer")
    return json.loads(line)


@contextmanager
def _started(python: str, variables: Mapping[str, str]) -> Iterator[Version]:
    command, pipe = [python, release_problems.__file__], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=variables) as process:
        yield Version(_reply(process), process)


def _gains(versions: list[Version], times: Sequence[float], what: str = "Times") -> dict[str, str]:
    """Return the cells that set the first version, which is ours, against each of the others."""
    pairs = zip(versions[1:], times[1:], strict=True)
    return {f"{what} as fast as {one.name}": formats.ratio(seconds, times[0]) for one, seconds in pairs}


def _tolerance(name: str, version: Version, truth: np.ndarray | None) -> float | None:
    """Return the loosest tolerance at which a version solves an ordinary problem well enough."""
    if name not in release_problems.ORDINARY:
        return None
    for tolerance in LADDER:
        answer = version.work("named", name, tolerance).take_turn(0).answer
        if release_problems.problem(name).error(answer, truth) < EQUAL_ERROR:
            break
    return tolerance


def _timed(
    name: str, versions: list[Version], truth: np.ndarray | None
) -> tuple[list[float], dict[str, str]]:
    """Return the time of each version on a problem, and the cells of their errors."""
    works = [one.work("named", name, _tolerance(name, one, truth)) for one in versions]
    answers, times = zip(*in_turns(*works, rounds=7, length=0.05), strict=True)
    if truth is None:
        check(np.allclose(answers, answers[0], rtol=SAME_ANSWER, atol=0), "a release has another answer")
        return list(times), {}
    errors = [release_problems.problem(name).error(answer, truth) for answer in answers]
    check(max(errors) < ALLOWED_ERROR, f"the errors are {', '.join(map(formats.error, errors))}")
    columns = ["Our error", *(f"Error of {one.name}" for one in versions[1:])]
    return list(times), dict(zip(columns, map(formats.error, errors), strict=True))


def at_equal_error(title: str, versions: list[Version], truths: dict[str, Any]) -> Iterator[Row]:
    found = []
    for name in release_problems.ORDINARY:
        times, errors = _timed(name, versions, truths[name])
        found.append(np.array([*times, min(times[1:])]))
        gain = {"As the fastest release": formats.ratio(min(times[1:]), times[0])}
        yield Row(title, {"Case": name, **_gains(versions, times), **gain, **errors})
    *means, fastest = np.exp(np.log(found).mean(axis=0))
    gain = {"As the fastest release": formats.ratio(fastest, means[0])}
    yield Row(title, {"Case": "The geometric mean", **_gains(versions, means), **gain})


def at_default(name: str, versions: list[Version], truth: np.ndarray | None) -> Iterator[Row]:
    times, errors = _timed(name, versions, truth)
    yield Row(
        "Beside releases, at the default tolerance", {"Case": name, **_gains(versions, times), **errors}
    )


def over_range(name: str, versions: list[Version]) -> Iterator[Row]:
    """Time every point once. One late call could pass for the slowest point, so time those again."""

    def at(index: int, rounds: int) -> list[float]:
        runs = in_turns(*(one.work("range", name, index) for one in versions), rounds=rounds, length=0.02)
        check(all(np.isfinite(run.answer).all() for run in runs), "a concentration is not finite")
        return [run.seconds for run in runs]

    times = np.array([at(index, 1) for index in range(len(RANGES[name].values))])
    for index in np.unique(times.argsort(axis=0)[-SLOWEST:]):
        times[index] = np.minimum(times[index], at(int(index), 2))
    mean = _gains(versions, times.mean(axis=0), "Mean: times")
    slowest = _gains(versions, times.max(axis=0), "Slowest: times")
    yield Row("Beside releases, over the range of a calibration", {"Case": name, **mean, **slowest})


def selecting_row(title: str, versions: list[Version]) -> Iterator[Row]:
    """Set a row of HBV with two selecting fluxes against a row of one SAS store in each release."""
    run, flows = selecting_study()
    peers = {
        "One SAS store with the same flows": ("one store", flows.to_dict("list")),
        "A tracer under a power law, at the default tolerance": ("named", "A tracer under a power law", None),
    }
    here = Elsewhere(partial(take_turn, run, clock=time.process_time))
    for name, request in peers.items():
        ours, *others = in_turns(here, *(one.work(*request) for one in versions[1:]))
        cells = {
            f"Multiple of a row in {one.name}": formats.ratio(
                ours.seconds / len(flows), seconds / len(answer)
            )
            for one, (answer, seconds) in zip(versions[1:], others, strict=True)
        }
        yield Row(title, {"Beside": name, **cells})


def _compare(versions: list[Version]) -> Iterator[Row | Omission]:
    names = [*release_problems.ORDINARY, *release_problems.PROBLEMS]
    truths = dict(zip(names, on_all_cores(release_problems.truth, names), strict=True))
    title = f"Beside releases, at an error below {formats.error(EQUAL_ERROR)}"
    yield from attempt(title, at_equal_error, versions, truths)
    for name in release_problems.PROBLEMS:
        yield from attempt(name, at_default, versions, truths[name])
    yield from attempt("Beside releases, a row of HBV with two selecting fluxes", selecting_row, versions)
    for name in RANGES:
        yield from attempt(name, over_range, versions[:2])


def measure() -> Iterator[Row | Omission]:
    if not (commands := os.environ.get("SOJOURN_BENCH_RELEASE")):
        yield Omission("release", "SOJOURN_BENCH_RELEASE is not set", failed=False)
        return
    with ExitStack() as stack:
        versions = [stack.enter_context(_started(sys.executable, os.environ))]
        for command in filter(None, commands.split(os.pathsep)):
            python = shutil.which("python", path=Path(command).parent)
            variables = dict(os.environ)
            if Path(command).parent != Path(sys.executable).parent:
                variables.pop("PYTHONPATH", None)  # it could make the release import this version
            if not python or subprocess.call([python, "-c", "import sojourn"], env=variables):
                reason = f"there is no python with sojourn beside {command}. Correct SOJOURN_BENCH_RELEASE"
                yield Omission("release", reason, failed=True)
                return
            versions.append(stack.enter_context(_started(python, variables)))
        yield from _compare(versions)
