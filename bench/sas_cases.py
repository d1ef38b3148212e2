"""SAS beside mesas and the Euler scheme, and on long records."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import formats
import numpy as np
import sas_range
from processes import attempt_afresh, peak_megabytes, reset_peak_memory
from sas_mesas import run_mesas
from sas_problems import Problem, beta, lower_hafren, power_variable
from timing import Measurement, Omission, Row, attempt, check, installed, sized, timed

import sojourn
from sojourn import sas

daily = cache(power_variable)

# Each problem, with the error that we are allowed on it.
PROBLEMS = {
    "Time-varying power law, daily": (daily, 1e-4),
    "The same, every 3 hours": (partial(power_variable, hours=3, days=sized(730, 30)), 1e-4),
    "Beta function, daily": (beta, 1e-4),
    "Lower Hafren chloride": (lower_hafren, 3e-4),
}
MESAS_ERROR = 0.05  # beyond this, mesas was given another problem
AGES = sojourn.Ages(quantiles=[0.5], younger_than=[2160])


def _check_balance(result: sas.Result) -> None:
    check((result.balance["relative_error"].abs() < 1e-10).all(), "a balance does not close")


def _ours(problem: Problem, **fields: float) -> tuple[float, float]:
    """Return the time and the error of a run with these fields in the model."""
    result, seconds = timed(problem.changed(**fields).run, repeats=30, budget=1)
    _check_balance(result)
    return seconds, problem.error(result.table["C_Q"])


@cache
def _mesas(make: Callable[[], Problem], substeps: int) -> tuple[float, float]:
    """Return the time and the error of mesas. Cached, so that the figure shares a run with the table."""
    problem = make()
    concentration, seconds = run_mesas(problem, substeps=substeps)
    error = problem.error(concentration)
    check(error < MESAS_ERROR, f"mesas is off by {error:.2g}")
    return seconds, error


def beside_mesas(name: str, make: Callable[[], Problem], allowed: float) -> Iterator[Measurement]:
    """Set our defaults against mesas, with all its recording off."""
    problem = make()
    seconds, error = _ours(problem)
    check(error < allowed, f"the error is {error:.2g}")
    peer_seconds, peer_error = _mesas(make, 1) if installed("mesas") else (None, None)
    cells = {
        "Case": name,
        "Rows": f"{len(problem.forcing):,}",
        "Our time": formats.duration(seconds),
        "mesas": formats.duration(peer_seconds),
        "Times as fast": formats.ratio(peer_seconds, seconds),
        "Our error": formats.error(error),
        "Its error": formats.error(peer_error),
    }
    yield Measurement(
        name, seconds, "mesas", peer_seconds, error, peer_error, row=Row("SAS beside mesas", cells)
    )


def _point(curve: str, setting: str, seconds: float, error: float) -> Measurement:
    return Measurement(f"{curve}, {setting}", seconds, error=error, note=setting, curve=curve)


def _substeps(count: int) -> str:
    return "1 step a row" if count == 1 else f"{count} steps a row"


def adaptive_curve(name: str) -> Iterator[Measurement]:
    for digits in range(2, 8):
        seconds, error = _ours(daily(), tolerance=10.0**-digits)
        check(error < max(10.0 ** (1 - digits), 1e-5), f"the error at tolerance 1e-{digits} is {error:.2g}")
        yield _point(name, f"tolerance 1e-{digits}", seconds, error)


def mesas_curve(name: str) -> Iterator[Measurement]:
    for count in (1, 2, 4):
        yield _point(name, _substeps(count), *_mesas(daily, count))


def euler_curve(name: str) -> Iterator[Measurement]:
    """Cut every row into equal steps, and average the answer back."""
    problem, coarser_error = daily(), 0.2
    for count in (1, 2, 4, 8):
        steps = np.arange(count * len(problem.forcing))
        forcing = problem.forcing.iloc[steps // count].set_axis(steps * problem.step / count)
        result, seconds = timed(replace(problem, forcing=forcing).changed(method="euler").run, budget=1)
        error = problem.error(result.table["C_Q"].to_numpy().reshape(-1, count).mean(axis=1))
        check(error < coarser_error, f"Euler's error with {_substeps(count)} is {error:.2g}")
        coarser_error = error
        yield _point(name, _substeps(count), seconds, error)


def longer_record(name: str) -> Iterator[Measurement]:
    """Run 10 and 100 times the rows. The state holds all that the solver carries from row to row."""
    short = daily()
    first, seconds = timed(short.run, repeats=30, budget=1)
    for factor in sized((10, 100), (10,)):
        result, longer = timed(power_variable(days=factor * len(short.forcing)).run, budget=1)
        _check_balance(result)
        start = result.table["C_Q"].iloc[: len(short.forcing)]
        check(short.error(start) < 1e-4, "a longer record starts differently")
        sizes = [sum(array.nbytes for array in run.state._arrays.values()) / 1000 for run in (result, first)]
        note = (
            f"{longer / seconds:.1f} times the time; a state of {sizes[0]:.1f} kB against {sizes[1]:.1f} kB"
        )
        yield Measurement(f"{name}, {factor} times the rows", longer, note=note)


def with_ages(name: str) -> Iterator[Measurement]:
    """Set a median and a young fraction against the plain run. The peak memory needs a fresh process."""
    problem = power_variable(hours=1, days=sized(10_958, 200))
    reset_peak_memory()
    result, seconds = timed(partial(problem.run, ages=AGES), repeats=3)
    peak = peak_megabytes()
    plain, plain_seconds = timed(problem.run, repeats=3)
    _check_balance(result)
    table, tracer = result.table, plain.table["C_Q"]
    check((table["C_Q"] - tracer).std() < 1e-4 * tracer.std(), "asking for ages changes the concentration")
    young, median = table["young_2160_Q"], table["age_q50_Q"]
    clear = median.notna() & ((young - 0.5).abs() > 1e-3)
    check(((young > 0.5) == (median <= 2160))[clear].all(), "the median contradicts the young fraction")
    note = f"{len(table):,} rows; {seconds / plain_seconds:.2f} times the plain run"
    note += f"; peak memory {peak:.0f} MB" if peak else ""
    yield Measurement(name, seconds, "The plain run", plain_seconds, note=note)


def measure() -> Iterator[Measurement | Omission]:
    for name, (make, allowed) in PROBLEMS.items():
        yield from attempt(name, beside_mesas, make, allowed)
    yield from sas_range.measure()
    yield from attempt("sojourn", adaptive_curve)
    yield from attempt("mesas", mesas_curve)
    yield from attempt("Euler (tran-SAS)", euler_curve)
    yield from attempt("SAS, the time-varying power law", longer_record)
    yield from attempt_afresh("SAS, thirty years of hours with a median and a young fraction", with_ages)


def workload(scale: int) -> Callable[[], object]:
    """Return `power_variable` over `scale` times sixteen years of generated days."""
    return power_variable(days=scale * 5844, generated=True).run
