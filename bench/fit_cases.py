"""What a fit costs beyond its solver. All the data is synthetic."""

import time
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any
from unittest import mock

import formats
import numpy as np
import pandas as pd
from processes import pool_of
from records import Omission, Row, Title, finding
from timing import attempt, check, in_turns, sized, take_turn

import sojourn
from sojourn import _core, conceptual, sas
from sojourn.calibration import Fit, sobol
from sojourn.examples import catchment

TRUTH = {
    "threshold": 0.8,
    "melt_factor": 4.2,
    "capacity": 140,
    "beta": 3.1,
    "limit": 0.55,
    "percolation": 2.2,
    "quick": 0.03,
    "alpha": 0.9,
    "slow": 0.025,
    "passive_soil": 220,
    "passive_upper": 40,
    "passive_lower": 900,
}
SAME_SCORE = 1e-4  # of the NSE
SHORT_FIT = 400  # runs. Whole fits are too long to take turns.


class WholeRuns(sas.Model):
    """A fit must call the `run` of a user's class, and so builds each result in full."""

    def run(self, forcing: pd.DataFrame, **options: Any) -> sas.Result:
        return super().run(forcing, **options)


def trials(name: str) -> Iterator[Row]:
    fields = {
        "inflow": "rain",
        "outflows": {"Q": sas.Power(sojourn.Linear("wetness", 1, 0)), "ET": sas.Uniform()},
        "initial_storage": 2000,
        "solutes": {"d18O": sojourn.Solute(inflow="d18O_rain", initial=-9.5)},
    }
    bounds = {
        "initial_storage": (100, 5000, "log"),
        "outflows.Q.k.intercept": (0.6, 1.5),
        "outflows.Q.k.slope": (-0.4, 0.5),
    }
    options = {"outputs": "d18O_Q", "samples": sized(512, 8), "time_unit": "D", "threads": 1}
    forcing = catchment.forcing(years=1)[:20]
    kinds = (sas.Model, WholeRuns)
    ours, whole = in_turns(*(partial(sobol, kind(**fields), forcing, bounds, **options) for kind in kinds))
    check(ours.answer.indices.equals(whole.answer.indices), "trials and whole runs differ")
    seconds, gain = ours.seconds / ours.answer.runs, formats.ratio(whole.seconds, ours.seconds)
    result = f"{formats.duration(seconds)}, which is {gain} times as fast as a call of `run`"
    yield finding(Title.FIT, name, result, seconds=seconds)


@cache
def hbv_study() -> tuple[Callable[..., Fit], conceptual.Model]:
    """Return the default fit to daily flow and weekly oxygen-18, and the model that made them."""
    forcing, random = catchment.forcing(years=sized(10, 1)), np.random.default_rng(0)
    winter = np.cos(2 * np.pi * (forcing.index.day_of_year - 15) / 365.25)
    forcing["T"] = 6 - 9 * winter + random.normal(0, 3, len(forcing))
    tracer = {"d18O": sojourn.Isotope(inflow="d18O_rain", initial=-9.5)}
    preset = partial(conceptual.hbv, precipitation="rain", pet="ET", solutes=tracer)
    table = preset(**TRUTH).run(forcing, time_unit="D").table
    flow, stream = table["Q"], table["d18O_Q"].iloc[::7]
    observed = {
        "Q": flow * np.exp(random.normal(0, 0.1, len(flow))),
        "d18O_Q": stream + random.normal(0, 0.1, len(stream)),
    }
    options = {"time_unit": "D", "max_runs": sized(None, 300)}
    return partial(sojourn.calibrate, preset(), forcing, observed, preset().bounds, **options), preset(
        **TRUTH
    )


def in_solver(work: Callable[[], Fit]) -> tuple[Fit, float, float]:
    """Return a fit, its time, and the share of that time which the core's run took."""
    solve, spent = _core.conceptual_run, []

    def timed_solve(*arguments: Any) -> Any:
        start = time.perf_counter()
        try:
            return solve(*arguments)
        finally:
            spent.append(time.perf_counter() - start)

    with mock.patch.object(_core, "conceptual_run", timed_solve):
        fit, seconds = take_turn(work)
    return fit, seconds, sum(spent) / seconds


def hbv(name: str) -> Iterator[Row]:
    study, truth = hbv_study()
    first, seconds, share = in_solver(partial(study, threads=1, seed=0))
    started = time.process_time()
    others = [take_turn(partial(study, threads=2, seed=seed)) for seed in (1, 2)]
    busy = (time.process_time() - started) / sum(other.seconds for other in others)
    scores = [fit.scores["nse"].mean() for fit in (first, *(other.answer for other in others))]
    true_score = first.scores_of(truth)["nse"].mean()
    found = min(scores) >= true_score and np.ptp(scores) < SAME_SCORE
    check(sized(found, True), f"the seeds reach an NSE of {scores}, and the true parameters {true_score}")
    result = f"{first.runs:,} runs in {formats.duration(seconds)}, of which {share:.0%} is in the solver"
    yield finding(Title.FIT, name, result, seconds=seconds)
    listed = ", ".join(f"{score:.5f}" for score in scores)
    yield finding(
        Title.FIT, "Its mean NSE, from three seeds", f"{listed}. The true parameters have {true_score:.5f}"
    )
    yield finding(Title.FIT, "The cores that it keeps busy on two threads", f"{busy:.2f}")


def short_fit(threads: int) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore", category=sojourn.SojournWarning):  # it has not settled
        return hbv_study()[0](threads=threads, max_runs=sized(SHORT_FIT, 60)).history


def two_threads(name: str) -> Iterator[Row]:
    """Two processes share no lock, so their gain is the most that the machine allows."""
    with pool_of(2) as pool:
        one, two, apart = in_turns(
            partial(short_fit, 1), partial(short_fit, 2), lambda: list(pool.map(short_fit, (1, 1)))
        )
    check(one.answer.equals(two.answer), "a fit differs between one thread and two")
    for label, seconds in ((name, two.seconds), ("Two such fits, in two processes", apart.seconds / 2)):
        yield finding(Title.FIT, label, f"{formats.ratio(one.seconds, seconds)} times as fast as one thread")


def measure() -> Iterator[Row | Omission]:
    yield from attempt("A trial of a SAS model on 20 rows", trials)
    with warnings.catch_warnings(action="ignore", category=sojourn.SojournWarning):  # the scores are checked
        yield from attempt("The fit of HBV", hbv)
    yield from attempt(f"A fit that stops after {SHORT_FIT} runs, on two threads", two_threads)
