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


def _with_swmm(model: biofilter.Model, forcing: pd.DataFrame, swmm: Callable[[], object]) -> list[Timed]:
    """Time our summary alone, our whole table and SWMM, whose routing is off."""

    def run(columns: list[str] | None) -> pd.Series:
        return model.run(forcing, time_unit="h", columns=columns, progress=False).summary

    alone, whole, theirs = in_turns(partial(run, []), partial(run, None), swmm)
    check(
        np.allclose(alone.answer, whole.answer, rtol=1e-5), "the summary alone is not that of the whole table"
    )
    return [alone, whole, theirs]


def _rows(name: str, alone: Timed, whole: Timed, swmm: Timed) -> Iterator[Row]:
    for kept, ours in (("the summary alone", alone), ("with the whole table", whole)):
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
    with tempfile.TemporaryDirectory() as folder:
        swmm = partial(run_swmm, write_input(Path(folder), year["rain"], gravel))
        alone, whole, theirs = _with_swmm(model, year, swmm)
    difference = max(abs(alone.answer[way] - total) for way, total in theirs.answer.items())
    check(difference < 0.03 * alone.answer["inflow"], "SWMM's cell has other totals")
    yield from _rows(name, alone, whole, theirs)


def street_beside_swmm(name: str) -> Iterator[Row]:
    """Time a street with a pollutant, and its cell."""
    forcing = street_swmm.forcing(years=sized(5, 1))
    model = street_swmm.model(street_swmm.BUILDUPS["usual build-up"])
    with tempfile.TemporaryDirectory() as folder:
        swmm = partial(street_swmm.run_swmm, street_swmm.write_input(Path(folder), forcing, model))
        alone, whole, theirs = _with_swmm(model, forcing, swmm)
    check(abs(alone.answer["inflow"] / theirs.answer["inflow"] - 1) < 0.02, "SWMM's street has other runoff")
    yield from _rows(name, alone, whole, theirs)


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
