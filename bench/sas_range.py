"""SAS beside mesas over the range that a calibration explores."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import formats
import numpy as np
from processes import on_all_cores
from sas_mesas import mesas_answer, run_mesas
from sas_problems import Problem, finite, record
from scipy.stats import qmc
from timing import Measurement, Omission, Row, attempt, check, installed, sized, timed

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

    `timed_as` names the range whose runs of mesas give the times for this one. The time of mesas hardly
    depends on the solute, and a conservative tracer is the least work that it can be given.
    """

    make: Callable[[float, float, float], Problem]
    points: int = 64
    largest_exponent: float = 3
    ages: sojourn.Ages | None = None
    timed_as: str | None = None

    def problems(self) -> Iterator[Problem]:
        lower, upper = np.log([[0.1, 0.1, 400], [self.largest_exponent, self.largest_exponent, 5000]])
        shares = qmc.Sobol(3, seed=1).random(sized(self.points, 2))
        return (self.make(*map(float, point)) for point in np.exp(qmc.scale(shares, lower, upper)))


PLAIN = "A conservative tracer"
RANGES = {
    PLAIN: Range(partial(_powers, TRACER)),
    "The same, with a median age": Range(
        partial(_powers, TRACER), ages=sojourn.Ages(quantiles=[0.5]), timed_as=PLAIN
    ),
    "Chloride, which ET leaves behind": Range(partial(_powers, CHLORIDE), timed_as=PLAIN),
    "An isotope as 1000 + delta, with a partition of 0.991": Range(partial(_powers, ISOTOPE), timed_as=PLAIN),
    "Chloride, under beta functions": Range(_betas, points=16, largest_exponent=1),
    "Chloride, under gamma functions": Range(_gammas, points=16, largest_exponent=1),
}


@dataclass
class Point:
    """The concentrations in the flow at one point of a range, and the times that they took."""

    problem: Problem
    ours: np.ndarray
    seconds: float
    warned: bool
    theirs: np.ndarray | None = None
    peer_seconds: float | None = None


def _time_ours(problem: Problem, ages: sojourn.Ages | None) -> Point:
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", sojourn.AccuracyWarning)
        result, seconds = timed(partial(problem.run, ages=ages), repeats=3, budget=0.15)
    check((result.balance["relative_error"].abs() < 1e-10).all(), "a balance does not close")
    return Point(problem, result.table["C_Q"].to_numpy(), seconds, bool(raised))


def _time_in_turns(names: list[str]) -> dict[str, list[Point]]:
    """At each point, time our run of each range, and then mesas on the first, without ages."""
    points: dict[str, list[Point]] = {name: [] for name in names}
    for problems in zip(*(RANGES[name].problems() for name in names), strict=True):
        for name, problem in zip(names, problems, strict=True):
            points[name].append(_time_ours(problem, RANGES[name].ages))
        if installed("mesas"):
            theirs, seconds = run_mesas(problems[0], repeats=1)
            for name, problem in zip(names, problems, strict=True):
                points[name][-1].peer_seconds = seconds
                if problem.model == problems[0].model:
                    points[name][-1].theirs = theirs
    return points


def _errors(point: Point) -> tuple[float, float]:
    """Return our error and that of mesas, which is run here if it was timed with another solute."""
    problem = point.problem
    with warnings.catch_warnings(action="ignore", category=sojourn.AccuracyWarning):
        fine = problem.changed(tolerance=FINE).run().table["C_Q"].to_numpy()
    if point.peer_seconds is None:
        return problem.error(point.ours, fine), np.nan
    theirs = mesas_answer(problem) if point.theirs is None else point.theirs
    return problem.error(point.ours, fine), problem.error(theirs, fine)


def _summary(name: str, points: list[Point], errors: np.ndarray, peer_errors: np.ndarray) -> Measurement:
    times = np.array([point.seconds for point in points])
    peer_seconds = peer_error = least_ratio = None
    if installed("mesas"):
        peer_times = np.array([point.peer_seconds for point in points])
        peer_seconds, peer_error = peer_times.mean(), np.nanmedian(peer_errors)
        least_ratio = (peer_times / times).min()
    cells = {
        "Case": name,
        "Our mean time": formats.duration(times.mean()),
        "Our slowest": formats.duration(times.max()),
        "Times as fast as mesas: mean": formats.ratio(peer_seconds, times.mean()),
        "Least": formats.ratio(least_ratio, 1),
        "Our error: median": formats.error(np.median(errors)),
        "Largest": formats.error(errors.max()),
        "Its median error": formats.error(peer_error),
        "Runs that warn": f"{sum(point.warned for point in points)} of {len(points)}",
    }
    row = Row("Over the range of a calibration", cells)
    return Measurement(
        f"range, {name}", times.mean(), "mesas", peer_seconds, np.median(errors), peer_error, row=row
    )


def over_range(first: str) -> Iterator[Measurement]:
    """Measure a range, and those that are timed as it is."""
    points = _time_in_turns([first, *(name for name, one in RANGES.items() if one.timed_as == first)])
    errors = on_all_cores(_errors, [point for some in points.values() for point in some])
    for (name, some), pairs in zip(points.items(), np.reshape(errors, (len(points), -1, 2)), strict=True):
        yield _summary(name, some, *pairs.T)


def measure() -> Iterator[Measurement | Omission]:
    for name, chosen in RANGES.items():
        if chosen.timed_as is None:
            yield from attempt(name, over_range)
