"""The biofilter beside SWMM's bioretention cell, under steep selection functions, and with ages."""

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import street_swmm
from biofilter_swmm import CATCHMENT_RATIO, DESIGNS, YEAR, matching_model, run_swmm, weather, write_input
from timing import Measurement, best_time, best_times, check

import sojourn
from sojourn import biofilter, sas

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


def beside_swmm(year: pd.DataFrame) -> Iterator[Measurement]:
    """Time a cell with a reservoir and one solute, in turns with SWMM, whose routing is off."""
    gravel = DESIGNS["raised outlet"]
    model = replace(matching_model(gravel), solutes=MODEL.solutes)

    def run(columns: list[str] | None) -> pd.Series:
        return model.run(year, time_unit="h", columns=columns, progress=False).summary

    with tempfile.TemporaryDirectory() as folder:
        swmm = partial(run_swmm, write_input(Path(folder), year["rain"], gravel))
        theirs, ours = pd.Series(swmm()), run([])
        check(
            (ours[theirs.index] - theirs).abs().max() < 0.03 * ours["inflow"], "SWMM's cell has other totals"
        )
        check(np.allclose(ours, run(None), rtol=1e-5), "the summary alone is not that of the whole table")
        *seconds, swmm_seconds = best_times(partial(run, []), partial(run, None), swmm, repeats=5)
    for kept, one in zip(("the summary alone", "the whole table"), seconds, strict=True):
        name = f"Biofilter, a year of minutes with a reservoir and a solute, {kept}"
        yield Measurement(name, one, "The same cell in SWMM, water only, with its routing off", swmm_seconds)


def street_beside_swmm() -> Iterator[Measurement]:
    """Time a street with a pollutant and its cell, in turns with SWMM, whose routing is off."""
    forcing, model = street_swmm.forcing(years=1), street_swmm.model(street_swmm.BUILDUPS["usual build-up"])
    with tempfile.TemporaryDirectory() as folder:
        swmm = partial(street_swmm.run_swmm, street_swmm.write_input(Path(folder), forcing, model))
        runs = [partial(model.run, forcing, time_unit="h", columns=one, progress=False) for one in ([], None)]
        check(
            abs(runs[0]().summary["inflow"] / swmm()["inflow"] - 1) < 0.02, "SWMM's street has other runoff"
        )
        *seconds, swmm_seconds = best_times(*runs, swmm, repeats=5)
    for kept, one in zip(("the summary alone", "the whole table"), seconds, strict=True):
        name = f"Street and biofilter, a year of minutes with a pollutant, {kept}"
        yield Measurement(name, one, "The same in SWMM, with its routing off", swmm_seconds)


def with_selection() -> Iterator[Measurement]:
    """Time a season of hours under steep power laws, with a salt that ET leaves behind."""
    forcing = weather(YEAR // 4).resample("h").mean()
    selection = {"drainage": sas.Power(0.5), "et": sas.Power(0.3)}
    runs = [
        partial(replace(MODEL, selection=selection, solutes={"C": solute}).run, forcing, time_unit="h")
        for solute in (sojourn.Solute("tracer_in", partition={"et": 0}), sojourn.Solute("tracer_in"))
    ]
    check(runs[0]().balance["relative_error"].max() < 1e-10, "the biofilter's balances do not close")
    salt, tracer = best_times(*runs, repeats=2)
    name = f"Biofilter, {len(forcing):,} hours under power laws of 0.5 and 0.3, with a salt left by ET"
    yield Measurement(name, salt, "A conservative tracer", tracer)


def measure() -> list[Measurement]:
    """Time a year of minutes beside SWMM, and then a filter without a reservoir, with its ages."""
    measurements = [*beside_swmm(weather(YEAR)), *street_beside_swmm(), *with_selection()]
    for label, ages in (("mean ages", MEAN), ("mean ages and three percentiles", PERCENTILES)):
        name = f"Biofilter, a year of minutes without a reservoir, with a solute, {label}"
        measurements.append(Measurement(name, best_time(checked_run(weather(YEAR), ages), repeats=3)))
    return measurements


def workload(scale: int) -> Callable[[], object]:
    """Return a run of `scale` times three months of minutes."""
    forcing = weather(scale * YEAR // 4)
    return lambda: MODEL.run(forcing, time_unit="h", ages=MEAN, progress=False)


if __name__ == "__main__":
    print(*measure(), sep="\n")
