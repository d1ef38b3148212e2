"""HEIST on the fine soil with a load in every storm, beside a plain numba loop of the same model."""

from collections.abc import Callable
from functools import partial

import numpy as np
from timing import Measurement, best_time, check

from sojourn import heist
from sojourn.examples import leaching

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
    return Measurement(name, best_time(ours), "numba", best_time(theirs), note=f"{STORMS:,} storms")


def _on_record(et_scheme: str) -> Measurement:
    weather = leaching.forcing()
    model = heist.Model(soil=SOIL, chemicals=PESTICIDES, rain="P", max_et="PET", et_scheme=et_scheme)
    run = partial(model.run, weather, time_unit="D")
    check(run().balance["relative_error"].max() < 1e-10, f"HEIST's balance under {et_scheme} ET")
    return Measurement(f"heist, record, {et_scheme} ET", best_time(run), note=f"{len(weather):,} days")


def measure() -> list[Measurement]:
    """Check and time each case."""
    return [
        _beside_peer("heist, humid, atrazine", "humid", ["atrazine"]),
        _beside_peer("heist, humid, atrazine, statistics only", "humid", ["atrazine"], statistics_only=True),
        _beside_peer("heist, humid, four pesticides", "humid", list(PESTICIDES)),
        _beside_peer("heist, semiarid, atrazine", "semiarid", ["atrazine"]),
        _on_record("bucket"),
        _on_record("feddes"),
    ]


def workload(scale: int) -> Callable[[], object]:
    """Return a simulation of `scale` times 200,000 storms, for its statistics."""
    return partial(
        _simulate, heist.Climate.preset("humid"), ["atrazine"], scale * 200_000, statistics_only=True
    )
