"""HEIST: the paper's model beside a plain numba loop of it, and with dispersion beside the soil column."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from records import Omission, Row, beside
from timing import attempt, check, in_turns, reference_data

from sojourn import heist, richards
from sojourn.examples import leaching

warnings.filterwarnings("ignore", "Without dispersion")  # the paper's model is timed as it is

STORMS = 1_000_000
SOIL = heist.Soil.preset("fine")
PESTICIDES = {
    name: heist.Chemical.preset(name) for name in ("atrazine", "bromacil", "ethylene_dibromide", "oxamyl")
}


def _simulate(climate: heist.Climate, names: list[str], storms: int, **options: bool) -> heist.Simulation:
    model = heist.Model(soil=SOIL, chemicals={name: PESTICIDES[name] for name in names})
    simulation = model.simulate(climate, storms=storms, seed=1, progress=False, **options)
    if not options:
        len(simulation.loads)  # the table is built on first use, and belongs in the time
    return simulation


def _peer(climate: heist.Climate, names: list[str]) -> list[float]:
    import heist_peer

    soil = (SOIL.depth, SOIL.field_capacity, SOIL.wilting_point)
    storms = (climate.storm_rate, climate.storm_depth, climate.max_et, STORMS, 1)
    chemicals = [(SOIL.retardation(PESTICIDES[name]), PESTICIDES[name].decay) for name in names]
    return [heist_peer.simulate(*soil, *chemical, *storms)[0] for chemical in chemicals]


def beside_numba(name: str, preset: str, names: list[str]) -> Iterator[Row]:
    climate = heist.Climate.preset(preset)
    peer = partial(_peer, climate, names)
    expected = [np.nanmean(times) for times in peer()]  # this call compiles it
    ours, theirs = in_turns(partial(_simulate, climate, names, STORMS), peer)
    # The two draw different storms. Five standard errors of the difference are 3% in the semiarid climate.
    ratio = ours.answer.summary["travel_time_mean"] / expected
    check(np.allclose(ratio, 1, atol=0.03), "the mean travel times differ from numba's")
    yield beside(name, ours.seconds, "A plain numba loop for each pesticide", theirs.seconds)


def on_record(name: str) -> Iterator[Row]:
    model = heist.Model(soil=SOIL, chemicals=PESTICIDES, rain="P", max_et="PET")
    weather = leaching.forcing()
    feddes, bucket = in_turns(
        *(partial(replace(model, et_scheme=one).run, weather, time_unit="D") for one in ("feddes", "bucket"))
    )
    for result in (feddes.answer, bucket.answer):
        check(result.balance["relative_error"].max() < 1e-10, "a balance does not close")
    yield beside(
        f"{name} on {len(weather):,} days, with `feddes` ET", feddes.seconds, "`bucket` ET", bucket.seconds
    )


def beside_column(name: str) -> Iterator[Row]:
    """Ten years of a pesticide in a metre of sandy loam, with a dose each spring."""
    if folder := reference_data():
        weather = pd.read_csv(folder / "reference/fate_forcing.csv", index_col="date", parse_dates=True)
        weather = weather.rename(columns={"rain": "P", "pet": "PET"})
    else:
        weather = leaching.forcing().loc[:"2010"]
    dose, chemical = heist.Schedule(yearly="05-01"), heist.Chemical.from_half_life(60, koc=100)
    soil = replace(SOIL, wilting_point=0.066, bulk_density=1.5, dispersivity=50)
    screen = heist.Model(
        soil=soil, chemicals={"c": chemical}, rain="P", max_et="PET", applications=dose, decay_at_surface=True
    )
    loam = richards.VanGenuchten.preset("sandy loam")
    column = richards.Model(
        layers=[richards.Layer(thickness=1000, soil=loam, dispersivity=50, bulk_density=1.5)],
        inflow="P",
        et="PET",
        initial_head=-1000,
        solutes={
            "c": richards.Solute(applications=dose, sorption=1, decay=chemical.decay, partition={"et": 0})
        },
    )
    runs = [partial(model.run, weather, time_unit="D", progress=False) for model in (screen, column)]
    ours, theirs = in_turns(*runs)
    ratio = ours.answer.balance.loc["c", "left"] / theirs.answer.balance.loc["c", "left"]
    check(abs(ratio - 1) < 0.25, "the leached mass differs from the column's")
    yield beside(name, ours.seconds, "The soil column", theirs.seconds)


def measure() -> Iterator[Row | Omission]:
    storms = "HEIST, a million {} storms on the fine soil, {}"
    yield from attempt(storms.format("humid", "atrazine"), beside_numba, "humid", ["atrazine"])
    yield from attempt(storms.format("humid", "four pesticides"), beside_numba, "humid", list(PESTICIDES))
    yield from attempt(storms.format("semiarid", "atrazine"), beside_numba, "semiarid", ["atrazine"])
    yield from attempt("HEIST, four pesticides", on_record)
    name = "HEIST with dispersion, ten years of a pesticide with a half-life of 60 days"
    yield from attempt(name, beside_column)


def workload(scale: int) -> Callable[[], object]:
    """Return a simulation of `scale` times 200,000 storms, for its statistics."""
    return partial(
        _simulate, heist.Climate.preset("humid"), ["atrazine"], scale * 200_000, statistics_only=True
    )
