"""SAS beside mesas over the range that a calibration explores."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import formats
import numpy as np
from processes import on_all_cores
from records import Omission, Row, Title
from sas_mesas import mesas_run
from sas_problems import Problem, finite, record
from scipy.stats import qmc
from timing import attempt, check, in_turns, installed, sized

import sojourn
from sojourn import Solute, sas

ROWS = 1461
FINE = 1e-7  # the tolerance of the run that errors are measured from
CHLORIDE = Solute(inflow="Cin", initial=50, partition={"ET": 0})
TRACER = Solute(inflow="Cin", initial=50)
# The tracer's values, taken as minus delta.
ISOTOPE = Solute(inflow="Cin", initial=950, partition={"ET": 0.991})


def _powers(solute: Solute, flow: float, et: float, storage: float) -> Problem:
    forcing = record(24, sized(ROWS, 200))
    if solute is ISOTOPE:
        forcing = forcing.assign(Cin=1000 - forcing["Cin"])
    functions = {
        name: (sas.Power(k), "kumaraswamy", {"a": k, "b": 1}) for name, k in (("Q", flow), ("ET", et))
    }
    return finite(functions, forcing, storage, solute)


def _betas(flow: float, et: float, storage: float) -> Problem:
    functions = {name: (sas.Beta(a, 2), "beta", {"a": a, "b": 2}) for name, a in (("Q", flow), ("ET", et))}
    return finite(functions, record(24, sized(ROWS, 200)), storage, CHLORIDE)


def _gammas(flow: float, et: float, scale: float) -> Problem:
    shapes = {"Q": flow, "ET": et}
    model = sas.Model(
        inflow="J",
        outflows={name: sas.Gamma(shape, scale=scale) for name, shape in shapes.items()},
        solutes={"C": CHLORIDE},
    )
    functions = {
        name: {"func": "gamma", "args": {"a": shape, "loc": 0, "scale": scale}}
        for name, shape in shapes.items()
    }
    return Problem(model, functions, record(24, sized(ROWS, 200)))


@dataclass(frozen=True)
class Range:
    """Sobol' points for two exponents and a storage in mm, each uniform in its logarithm.

    mesas is slow, and runs only at the first `peer_points`, which are evenly spread too.
    `timed_as` names the range whose runs of mesas give the times for this one. The time of mesas hardly
    depends on the solute, and a conservative tracer is the least work that it can be given.
    """

    make: Callable[[float, float, float], Problem]
    points: int = 64
    peer_points: int = 16
    largest_exponent: float = 3
    ages: sojourn.Ages | None = None
    timed_as: str | None = None

    @cached_property
    def values(self) -> list[list[float]]:
        lower, upper = np.log([[0.1, 0.1, 400], [self.largest_exponent, self.largest_exponent, 5000]])
        shares = qmc.Sobol(3, seed=1).random(sized(self.points, 2))
        return np.exp(qmc.scale(shares, lower, upper)).tolist()

    def problem(self, index: int) -> Problem:
        return self.make(*self.values[index])


PLAIN = "A conservative tracer"
RANGES = {
    PLAIN: Range(partial(_powers, TRACER)),
    "The same, with a median age": Range(
        partial(_powers, TRACER), ages=sojourn.Ages(quantiles=[0.5]), timed_as=PLAIN
    ),
    "Chloride, which ET leaves behind": Range(partial(_powers, CHLORIDE), timed_as=PLAIN),
    "An isotope as 1000 + delta, with a partition of 0.991": Range(partial(_powers, ISOTOPE), timed_as=PLAIN),
    "Chloride, under beta functions": Range(_betas, points=16, peer_points=8, largest_exponent=1),
    "Chloride, under gamma functions": Range(_gammas, points=16, peer_points=8, largest_exponent=1),
}


@dataclass(frozen=True)
class Sample:
    """The concentrations in the flow at one point of a range, and the times that they took."""

    problem: Problem
    ours: np.ndarray
    seconds: float
    warned: bool
    theirs: np.ndarray | None
    peer_seconds: float | None


def _run(problem: Problem, ages: sojourn.Ages | None) -> tuple[sas.Result, bool]:
    """Return the result, and whether it came with a warning."""
    with warnings.catch_warnings(record=True, action="always", category=sojourn.AccuracyWarning) as raised:
        return problem.run(ages=ages), bool(raised)


def _samples(names: list[str], index: int) -> Iterator[Sample]:
    """At one point, time our run of each range in turns with mesas on the first, without ages."""
    problems = [RANGES[name].problem(index) for name in names]
    works = [partial(_run, one, RANGES[name].ages) for name, one in zip(names, problems, strict=True)]
    with_peer = installed("mesas") and index < RANGES[names[0]].peer_points
    peer = [mesas_run(problems[0])] if with_peer else []
    runs = in_turns(*works, *peer, rounds=1, length=0.1)
    theirs, peer_seconds = runs.pop() if peer else (None, None)
    for problem, ((result, warned), seconds) in zip(problems, runs, strict=True):
        check((result.balance["relative_error"].abs() < 1e-10).all(), "a balance does not close")
        same = theirs if problem.model == problems[0].model else None
        yield Sample(problem, result.table["C_Q"].to_numpy(), seconds, warned, same, peer_seconds)


def _errors(sample: Sample) -> tuple[float, float]:
    """Return our error and that of mesas, which is run here if it was timed with another solute."""
    problem = sample.problem
    fine = _run(problem.changed(tolerance=FINE), None)[0].table["C_Q"].to_numpy()
    if sample.peer_seconds is None:
        return problem.error(sample.ours, fine), np.nan
    theirs = mesas_run(problem)() if sample.theirs is None else sample.theirs
    return problem.error(sample.ours, fine), problem.error(theirs, fine)


def _summary(name: str, samples: Sequence[Sample], errors: np.ndarray, peer_errors: np.ndarray) -> Row:
    times = np.array([sample.seconds for sample in samples])
    peer_seconds = peer_error = None
    if peer_times := [sample.peer_seconds for sample in samples if sample.peer_seconds]:
        peer_seconds, peer_error = np.mean(peer_times), np.nanmedian(peer_errors)
    cells = {
        "Case": name,
        "Our mean time": formats.duration(times.mean()),
        "Our slowest": formats.duration(times.max()),
        "Times as fast as mesas: mean": formats.ratio(peer_seconds, times.mean()),
        "Slowest": formats.ratio(peer_seconds, times.max()),
        "Our error: median": formats.error(np.median(errors)),
        "Largest": formats.error(errors.max()),
        "Its median error": formats.error(peer_error),
        "Our runs that warn": f"{sum(sample.warned for sample in samples)} of {len(samples)}",
    }
    return Row(Title.RANGE, cells, times.mean(), np.median(errors))


def over_range(first: str) -> Iterator[Row]:
    """Measure a range, and those that are timed as it is."""
    names = [first, *(name for name, one in RANGES.items() if one.timed_as == first)]
    # In this order, the turns of mesas are spread evenly among ours.
    order = sorted(range(len(RANGES[first].values)), key=lambda index: index % RANGES[first].peer_points)
    points = [list(_samples(names, index)) for index in order]
    ranges = list(zip(*points, strict=True))
    errors = on_all_cores(_errors, [sample for samples in ranges for sample in samples])
    for name, samples, pairs in zip(names, ranges, np.reshape(errors, (len(names), -1, 2)), strict=True):
        yield _summary(name, samples, *pairs.T)


def measure() -> Iterator[Row | Omission]:
    for name, chosen in RANGES.items():
        if chosen.timed_as is None:
            yield from attempt(name, over_range)
