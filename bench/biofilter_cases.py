"""The biofilter beside SWMM's bioretention cell, under steep selection functions, and with ages."""

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import formats
import numpy as np
import pandas as pd
import street_swmm
from biofilter_swmm import CATCHMENT_RATIO, DESIGNS, YEAR, matching_model, run_swmm, weather, write_input
from records import Omission, Row, Title, beside
from timing import Timed, attempt, check, in_turns, sized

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


def _with_swmm(
    model: biofilter.Model, forcing: pd.DataFrame, write: Callable[..., Path], swmm: Callable[[Path], object]
) -> dict[str, tuple[Timed, Timed]]:
    """Time our run and SWMM's, both without time series and both with them. `write` writes SWMM's input.

    A system may take back memory that lies free for a moment, so our whole table is timed twice in a row.
    """

    def run(columns: list[str] | None) -> pd.Series:
        return model.run(forcing, time_unit="h", columns=columns, progress=False).summary

    ours = [partial(run, columns) for columns in ([], None, None)]
    with tempfile.TemporaryDirectory() as folder:
        theirs = [partial(swmm, write(Path(folder), series=series)) for series in (False, True)]
        alone, whole, again, totals, series = in_turns(*ours, *theirs)
    check(
        np.allclose(alone.answer, whole.answer, rtol=1e-5), "the summary alone is not that of the whole table"
    )
    check(totals.answer == series.answer, "SWMM has other totals without its time series")
    return {
        "the summary alone": (alone, totals),
        "with the whole table": (whole, series),
        "with the whole table, straight after such a run": (again, series),
    }


def _rows(name: str, times: dict[str, tuple[Timed, Timed]]) -> Iterator[Row]:
    for kept, (ours, swmm) in times.items():
        cells = {
            "Case": f"{name}, {kept}",
            "Our time": formats.duration(ours.seconds),
            "SWMM": formats.duration(swmm.seconds),
            "Times as fast": formats.ratio(swmm.seconds, ours.seconds),
        }
        yield Row(Title.SWMM, cells, ours.seconds)


def beside_swmm(name: str) -> Iterator[Row]:
    """Time a cell with a reservoir and one solute."""
    year, gravel = weather(YEAR), DESIGNS["raised outlet"]
    model = replace(matching_model(gravel), solutes=MODEL.solutes)
    times = _with_swmm(model, year, partial(write_input, rain=year["rain"], gravel=gravel), run_swmm)
    ours, theirs = times["the summary alone"]
    difference = max(abs(ours.answer[way] - total) for way, total in theirs.answer.items())
    check(difference < 0.03 * ours.answer["inflow"], "SWMM's cell has other totals")
    yield from _rows(name, times)


def street_beside_swmm(name: str) -> Iterator[Row]:
    """Time a street with a pollutant, and its cell."""
    forcing = street_swmm.forcing(years=sized(5, 1))
    model = street_swmm.model(street_swmm.BUILDUPS["usual build-up"])
    write = partial(street_swmm.write_input, weather=forcing, ours=model)
    times = _with_swmm(model, forcing, write, street_swmm.run_swmm)
    ours, theirs = times["the summary alone"]
    check(abs(ours.answer["inflow"] / theirs.answer["inflow"] - 1) < 0.02, "SWMM's street has other runoff")
    yield from _rows(name, times)


def _check_balance(result: biofilter.Result) -> None:
    check(result.balance["relative_error"].max() < 1e-10, "the biofilter's balances do not close")


def with_selection(name: str) -> Iterator[Row]:
    forcing = weather(YEAR // sized(4, 40)).resample("h").mean()
    selection = {"drainage": sas.Power(0.5), "et": sas.Power(0.3)}
    runs = [
        partial(replace(MODEL, selection=selection, solutes={"C": solute}).run, forcing, time_unit="h")
        for solute in (sojourn.Solute("tracer_in", partition={"et": 0}), sojourn.Solute("tracer_in"))
    ]
    salt, tracer = in_turns(*runs, rounds=2)
    _check_balance(salt.answer)
    yield beside(name, salt.seconds, "A conservative tracer", tracer.seconds)


def with_ages(name: str) -> Iterator[Row]:
    run = partial(MODEL.run, weather(YEAR), time_unit="h", progress=False)
    percentiles, mean = in_turns(partial(run, ages=PERCENTILES), partial(run, ages=MEAN))
    for result in (percentiles.answer, mean.answer):
        _check_balance(result)
        check(result.table["tracer_storage"].dropna().between(0, 50).all(), "the tracer is out of range")
    yield beside(name, percentiles.seconds, "Mean ages alone", mean.seconds)


def measure() -> Iterator[Row | Omission]:
    yield from attempt("The filter for a year", beside_swmm)
    yield from attempt("A street and the filter for five years", street_beside_swmm)
    yield from attempt("Biofilter, a year of minutes with mean ages and three percentiles", with_ages)
    name = "Biofilter, 2,190 hours under power laws of 0.5 and 0.3, with a salt that ET leaves behind"
    yield from attempt(name, with_selection)


def workload(scale: int) -> Callable[[], object]:
    """Return a run of `scale` times three months of minutes."""
    forcing = weather(scale * YEAR // 4)
    return lambda: MODEL.run(forcing, time_unit="h", ages=MEAN, progress=False)
