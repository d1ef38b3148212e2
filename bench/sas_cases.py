"""SAS beside mesas and the Euler scheme, and on long records."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import formats
import numpy as np
import sas_range
from processes import attempt_afresh, peak_megabytes, reset_peak_memory
from records import Omission, Point, Row, Title, beside, finding
from sas_mesas import mesas_run
from sas_problems import Problem, beta, lower_hafren, power_variable
from timing import Timed, attempt, check, in_turns, installed, sized

import sojourn
from sojourn import sas

MESAS_ERROR = 0.05  # beyond this, mesas was given another problem
LADDER = (1e-2, 5e-3, 3e-3, 2e-3, 1e-3, 5e-4, 3e-4, 1e-4)  # of tolerances, from the loosest allowed
AGES = sojourn.Ages(quantiles=[0.5], younger_than=[2160])


@dataclass(frozen=True)
class Outcome:
    seconds: float
    error: float


# A run is named by its method and its setting, which is a tolerance or the number of steps in a row.
Outcomes = dict[tuple[str, float], Outcome]
OURS, MESAS, EULER = "sojourn", "mesas", "Euler (tran-SAS)"


def _check_balance(result: sas.Result) -> None:
    check((result.balance["relative_error"].abs() < 1e-10).all(), "a balance does not close")


def _euler(problem: Problem, count: int) -> Callable[[], sas.Result]:
    """Return a run that cuts every row into equal steps."""
    steps = np.arange(count * len(problem.forcing))
    forcing = problem.forcing.iloc[steps // count].set_axis(steps * problem.step / count)
    return replace(problem, forcing=forcing).changed(method="euler").run


def _outcome(problem: Problem, method: str, run: Timed) -> Outcome:
    if method == MESAS:
        error = problem.error(run.answer)
        check(error < MESAS_ERROR, f"mesas is off by {error:.2g}")
        return Outcome(run.seconds, error)
    if method == OURS:  # the Euler scheme does not conserve solute exactly
        _check_balance(run.answer)
    steps = run.answer.table["C_Q"].to_numpy().reshape(len(problem.forcing), -1)
    return Outcome(run.seconds, problem.error(steps.mean(axis=1)))


def _solve(
    problem: Problem, tolerances: Sequence[float] = (), mesas: Sequence[int] = (1,), euler: Sequence[int] = ()
) -> Outcomes:
    """Time our default, and each other setting of each method, all in turns."""
    works = {
        (OURS, one): problem.changed(tolerance=one).run for one in (*tolerances, problem.model.tolerance)
    }
    if installed("mesas"):
        works |= {(MESAS, count): mesas_run(problem, count) for count in mesas}
    works |= {(EULER, count): _euler(problem, count) for count in euler}
    runs = in_turns(*works.values(), rounds=2)
    return {key: _outcome(problem, key[0], run) for key, run in zip(works, runs, strict=True)}


def _row(name: str, problem: Problem, ours: Outcome, theirs: Outcome | None) -> Row:
    peer_seconds, peer_error = (theirs.seconds, theirs.error) if theirs else (None, None)
    cells = {
        "Case": name,
        "Rows": f"{len(problem.forcing):,}",
        "Our time": formats.duration(ours.seconds),
        "mesas": formats.duration(peer_seconds),
        "Times as fast": formats.ratio(peer_seconds, ours.seconds),
        "Our error": formats.error(ours.error),
        "Its error": formats.error(peer_error),
    }
    return Row(Title.MESAS, cells, ours.seconds, ours.error)


def _at_default(name: str, problem: Problem, found: Outcomes, allowed: float = 1e-4) -> Row:
    ours = found[OURS, problem.model.tolerance]
    check(ours.error < allowed, f"the error is {ours.error:.2g}")
    return _row(name, problem, ours, found.get((MESAS, 1)))


def beside_mesas(name: str, make: Callable[[], Problem]) -> Iterator[Row]:
    problem = make()
    yield _at_default(name, problem, _solve(problem))


def _tolerance(value: float) -> str:
    return f"{value:.0e}".replace("e-0", "e-")


def with_figure(name: str) -> Iterator[Row | Point]:
    """Give the daily power law its row and the figure, from the same runs."""
    problem = power_variable()
    found = _solve(problem, (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7), mesas=(1, 2), euler=(1, 2, 4, 8))
    yield _at_default(name, problem, found)
    for (method, setting), one in found.items():
        label = f"{setting} steps a row" if setting > 1 else "1 step a row"
        if method == OURS:
            label = f"tolerance {_tolerance(setting)}"
            check(one.error < max(10 * setting, 1e-5), f"the error at {label} is {one.error:.2g}")
        elif method == EULER:
            allowed = found[EULER, setting // 2].error if setting > 1 else 0.2
            check(one.error < allowed, f"Euler's error with {label} is {one.error:.2g}")
        yield Point(method, label, one.seconds, one.error)


def at_equal_error(name: str) -> Iterator[Row]:
    """Time Lower Hafren at the default, and at the loosest tolerance that is as accurate as mesas."""
    problem = lower_hafren()
    found = _solve(problem, LADDER)
    yield _at_default(name, problem, found, allowed=3e-4)
    if theirs := found.get((MESAS, 1)):
        enough = [one for one in LADDER if found[OURS, one].error <= theirs.error]
        check(bool(enough), "no tolerance on the ladder is as accurate as mesas")
        name = f"The same, as accurate as mesas: a tolerance of {_tolerance(enough[0])}"
        yield _row(name, problem, found[OURS, enough[0]], theirs)


def size_of_state(name: str) -> Iterator[Row]:
    """The state holds all that the solver carries from row to row."""
    short = power_variable()
    rows = len(short.forcing)
    results = short.run(), power_variable(days=sized(100, 10) * rows).run()
    _check_balance(results[1])
    check(short.error(results[1].table["C_Q"].iloc[:rows]) < 1e-4, "a longer record starts differently")
    for result in results:
        size = sum(array.nbytes for array in result.state._arrays.values())
        label = f"{name} after {len(result.table):,} rows"
        yield finding(Title.MEMORY, label, f"{size / 1000:,.0f} kB", megabytes=size / 1e6)


def with_ages(name: str) -> Iterator[Row]:
    """Set a median and a young fraction against the plain run. The peak memory needs a fresh process."""
    problem = power_variable(hours=1, days=sized(10_958, 200))
    reset_peak_memory()
    problem.run(ages=AGES)
    peak = peak_megabytes()
    aged, plain = in_turns(partial(problem.run, ages=AGES), problem.run, rounds=2)
    _check_balance(aged.answer)
    table, tracer = aged.answer.table, plain.answer.table["C_Q"]
    check((table["C_Q"] - tracer).std() < 1e-4 * tracer.std(), "asking for ages changes the concentration")
    young, median = table["young_2160_Q"], table["age_q50_Q"]
    clear = median.notna() & ((young - 0.5).abs() > 1e-3)
    check(((young > 0.5) == (median <= 2160))[clear].all(), "the median contradicts the young fraction")
    yield beside(name, aged.seconds, "The run without ages", plain.seconds)
    yield finding(Title.MEMORY, f"{name}: the peak of the process", formats.megabytes(peak), megabytes=peak)


def measure() -> Iterator[Row | Point | Omission]:
    yield from attempt("Time-varying power law, daily", with_figure)
    every_3_hours = partial(power_variable, hours=3, days=sized(730, 30))
    yield from attempt("The same, every 3 hours", beside_mesas, every_3_hours)
    yield from attempt("Beta function, daily", beside_mesas, beta)
    yield from attempt("Lower Hafren chloride", at_equal_error)
    yield from sas_range.measure()
    yield from attempt("SAS, the solver's state", size_of_state)
    yield from attempt_afresh("SAS, thirty years of hours with a median age and a young fraction", with_ages)


def workload(scale: int) -> Callable[[], object]:
    """Return `power_variable` over `scale` times sixteen years of generated days."""
    return power_variable(days=scale * 5844, generated=True).run
