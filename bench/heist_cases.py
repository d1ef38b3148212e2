"""HEIST: the paper's model beside a plain numba loop of it, and with dispersion beside the soil column."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from timing import Measurement, best_time, best_times, check, reference_data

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


def _beside_peer(name: str, preset: str, names: list[str], **options: bool) -> Measurement:
    climate = heist.Climate.preset(preset)
    ours, theirs = partial(_simulate, climate, names, STORMS, **options), partial(_peer, climate, names)
    # The two draw different storms. Five standard errors of the difference are 3% in the semiarid climate.
    ratio = ours().summary["travel_time_mean"] / [np.nanmean(times) for times in theirs()]
    check(np.allclose(ratio, 1, atol=0.03), f"{name}: the mean travel times differ from numba's")
    seconds, peer_seconds = best_times(ours, theirs, repeats=7)
    return Measurement(name, seconds, "A plain numba loop for each chemical", peer_seconds)


def _on_record(et_scheme: str) -> Measurement:
    weather = leaching.forcing()
    model = heist.Model(soil=SOIL, chemicals=PESTICIDES, rain="P", max_et="PET", et_scheme=et_scheme)
    run = partial(model.run, weather, time_unit="D")
    check(run().balance["relative_error"].max() < 1e-10, f"HEIST's balance under {et_scheme} ET")
    return Measurement(f"HEIST, four pesticides on {len(weather):,} days, `{et_scheme}` ET", best_time(run))


def _beside_column(half_life: float) -> Measurement:
    """Ten years of a pesticide in a metre of sandy loam, with a dose each spring."""
    if folder := reference_data():
        weather = pd.read_csv(folder / "reference/fate_forcing.csv", index_col="date", parse_dates=True)
        weather = weather.rename(columns={"rain": "P", "pet": "PET"})
    else:
        weather = leaching.forcing().loc[:"2010"]
    dose, chemical = heist.Schedule(yearly="05-01"), heist.Chemical.from_half_life(half_life, koc=100)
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
    ours, theirs = (run().balance.loc["c", "left"] for run in runs)
    name = f"HEIST with dispersion, ten years of a pesticide with a half-life of {half_life:g} days"
    check(abs(ours / theirs - 1) < 0.25, f"{name}: the leached mass differs from the column's")
    seconds, column_seconds = best_times(*runs, repeats=5)
    return Measurement(name, seconds, "The soil column", column_seconds)


def measure() -> list[Measurement]:
    """Check and time each case."""
    return [
        _beside_peer("HEIST, a million humid storms, atrazine", "humid", ["atrazine"]),
        _beside_peer(
            "HEIST, a million humid storms, statistics only", "humid", ["atrazine"], statistics_only=True
        ),
        _beside_peer("HEIST, a million humid storms, four pesticides", "humid", list(PESTICIDES)),
        _beside_peer("HEIST, a million semiarid storms, atrazine", "semiarid", ["atrazine"]),
        _on_record("bucket"),
        _on_record("feddes"),
        _beside_column(60),
        _beside_column(200),
    ]


def workload(scale: int) -> Callable[[], object]:
    """Return a simulation of `scale` times 200,000 storms, for its statistics."""
    return partial(
        _simulate, heist.Climate.preset("humid"), ["atrazine"], scale * 200_000, statistics_only=True
    )
