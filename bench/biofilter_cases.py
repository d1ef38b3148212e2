"""The biofilter beside SWMM's bioretention cell, and its cost against the number of rows."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from biofilter_swmm import CATCHMENT_RATIO, run_swmm, write_input
from timing import Measurement, best_time, check, timed

import sojourn
from sojourn import biofilter

YEAR = 365 * 1440  # minutes
MODEL = biofilter.Model(
    inflow=biofilter.Rational(rain="rain", catchment_area=CATCHMENT_RATIO, filter_area=1, direct_rain=True),
    et=0.1,
    max_storage=246,
    conductivity=150,
    initial_storage=54,
    initial_age=50,
    max_ponding=300,
    solutes={"tracer": sojourn.Solute(inflow="tracer_in")},
)
MEAN = sojourn.Ages(mean=True)
PERCENTILES = sojourn.Ages(mean=True, quantiles=[0.05, 0.5, 0.95])


def weather(minutes: int) -> pd.DataFrame:
    """Return generated rain in mm/h: a hundred triangular storms a year, of 8 mm on average."""
    random = np.random.default_rng(1)
    rain, tracer = np.zeros(minutes), np.zeros(minutes)
    for start in random.integers(0, minutes - 400, round(100 * minutes / YEAR)):
        shape = np.bartlett(random.integers(30, 400))
        rain[start : start + len(shape)] += 60 * random.exponential(8) * shape / shape.sum()
        tracer[start : start + len(shape)] = random.uniform(5, 50)
    return pd.DataFrame(
        {"rain": rain, "tracer_in": tracer}, pd.date_range("2021", periods=minutes, freq="min")
    )


def checked_run(forcing: pd.DataFrame, ages: sojourn.Ages) -> Callable[[], biofilter.Result]:
    """Return a run of `MODEL` whose balances close and whose tracer stays within its inputs."""

    def run() -> biofilter.Result:
        return MODEL.run(forcing, time_unit="h", ages=ages, progress=False)

    result = run()
    check(result.balance["relative_error"].max() < 1e-10, "the biofilter's balances do not close")
    check(
        result.table["tracer_storage"].dropna().between(0, 50).all(), "the biofilter's tracer is out of range"
    )
    return run


def measure() -> list[Measurement]:
    """Time a year of minutes beside SWMM, then with percentiles, and then four years."""
    year = weather(YEAR)
    run = checked_run(year, MEAN)
    name, ours = "biofilter, a year of minutes, solute and mean age", run().summary
    measurements = []
    for peer, routing in (("SWMM", True), ("SWMM without routing", False)):
        with tempfile.TemporaryDirectory() as folder:
            swmm = partial(run_swmm, write_input(Path(folder), year["rain"], routing))
            theirs, swmm_seconds = timed(swmm, repeats=5, budget=6)
        check(abs(theirs["inflow"] / ours["inflow"] - 1) < 0.01, "SWMM's cell got another inflow")
        check(abs(theirs["outflow"] / ours["outflow"] - 1) < 0.05, "SWMM's cell let another volume through")
        label = name if routing else f"{name}, again"
        measurements.append(
            Measurement(label, best_time(run), peer, swmm_seconds, note="SWMM computes the water only")
        )
    for label, ages, years in (
        ("and three percentiles", PERCENTILES, 1),
        ("", MEAN, 4),
        ("and three percentiles", PERCENTILES, 4),
    ):
        seconds = best_time(checked_run(weather(years * YEAR), ages), repeats=3)
        name = f"biofilter, {years * YEAR:,} minutes, solute, mean age {label}".strip()
        measurements.append(Measurement(name, seconds, note=f"{seconds / (years * YEAR) * 1e9:.0f} ns a row"))
    return measurements


def workload(scale: int) -> Callable[[], object]:
    """Return a run of `scale` times three months of minutes."""
    forcing = weather(scale * YEAR // 4)
    return lambda: MODEL.run(forcing, time_unit="h", ages=MEAN, progress=False)


if __name__ == "__main__":
    print(*measure(), sep="\n")
