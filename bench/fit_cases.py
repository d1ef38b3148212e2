"""What a fit costs beyond its solver. All the data is synthetic. Run it alone to print the results."""

import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from timing import Measurement, best_times, check, sized, timed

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


class WholeRuns(sas.Model):
    """A fit must call the `run` of a user's class, and so builds each result in full."""

    def run(self, forcing: pd.DataFrame, **options: Any) -> sas.Result:
        return super().run(forcing, **options)


def trials() -> Measurement:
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
    ours, whole = (
        partial(sobol, kind(**fields), forcing, bounds, **options) for kind in (sas.Model, WholeRuns)
    )
    found = ours()
    check(found.indices.equals(whole().indices), "trials and whole runs differ")
    seconds, peer_seconds = np.divide(best_times(ours, whole, repeats=3, budget=12), found.runs)
    return Measurement("A trial of a SAS model on 20 rows", seconds, "A whole run", peer_seconds)


def hbv_study(years: int) -> tuple[Callable[..., Fit], conceptual.Model]:
    """Return the default fit to daily flow and weekly oxygen-18, and the model that made them."""
    forcing, random = catchment.forcing(years=years), np.random.default_rng(0)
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
        fit, seconds = timed(work, 1)
    return fit, seconds, sum(spent) / seconds


def hbv() -> Iterator[Measurement]:
    years = sized(10, 1)
    study, truth = hbv_study(years)
    first, seconds, share = in_solver(partial(study, threads=1))
    started = time.process_time()
    fits, times = zip(*(timed(partial(study, threads=2, seed=seed), 1) for seed in range(3)), strict=True)
    # Unlike a ratio of two long timings, this does not change with the speed of a shared machine.
    busy = (time.process_time() - started) / sum(times)
    check(fits[0].history.equals(first.history), "a fit differs between one thread and two")
    scores, true_score = [fit.scores["nse"].mean() for fit in fits], first.scores_of(truth)["nse"].mean()
    found = min(scores) >= true_score and np.ptp(scores) < SAME_SCORE
    check(sized(found, True), f"the seeds reach an NSE of {scores}, and the true parameters {true_score}")
    name = f"A fit of HBV to {years} years of flow and a tracer"
    note = (
        f"{first.runs:,} runs, and {share:.0%} of the time in the solver. Three seeds reach a mean NSE of "
        f"{', '.join(f'{score:.5f}' for score in scores)}, and the true parameters {true_score:.5f}"
    )
    yield Measurement(name, seconds, note=note)
    yield Measurement(
        f"{name}, on two threads", times[0], "One thread", seconds, note=f"{busy:.2f} cores are busy"
    )


def measure() -> Iterator[Measurement]:
    yield trials()
    with warnings.catch_warnings(action="ignore", category=sojourn.SojournWarning):  # the scores are checked
        yield from hbv()


if __name__ == "__main__":
    for measurement in measure():
        print(measurement)
