"""Linked stores: beside SuperflexPy, over the presets' bounds, and with selection."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from timing import Measurement, Omission, attempt, best_time, best_times, check, sized

import sojourn
from sojourn import conceptual, sas
from sojourn.conceptual import Flux, Store
from sojourn.examples import mountain

SOLUTES = {"d18O": sojourn.Solute(inflow="d18O_in", initial=-11)}
SOIL = {"Smax": 50.0, "Ce": 1.0, "m": 0.01, "beta": 2.0}
FAST = {"k": 0.1, "alpha": 1.0}
M4 = conceptual.Model(
    parameters=SOIL | FAST,
    stores={"soil": Store(initial=25), "fast": Store(initial=10)},
    fluxes={
        "rain": Flux(None, "soil", "P"),
        "evaporation": Flux("soil", None, "Ce * PET * (1 + m) * (soil / Smax) / (soil / Smax + m)"),
        "runoff": Flux("soil", "fast", "P * (soil / Smax) ** beta"),
        "Q": Flux("fast", None, "k * fast ** alpha"),
    },
)


def weather(years: int) -> pd.DataFrame:
    """Return the example's generated days, repeated."""
    return pd.concat([mountain.forcing(years=5)] * (years // 5), ignore_index=True)


def error_of(found: np.ndarray, truth: np.ndarray) -> float:
    return float(np.sqrt(np.mean((found - truth) ** 2)) / np.std(truth))


def superflex(forcing: pd.DataFrame) -> Callable[[], np.ndarray]:
    from superflexpy.framework.unit import Unit
    from superflexpy.implementation.elements.hbv import PowerReservoir, UnsaturatedReservoir
    from superflexpy.implementation.numerical_approximators.implicit_euler import ImplicitEulerNumba
    from superflexpy.implementation.root_finders.pegasus import PegasusNumba

    method = ImplicitEulerNumba(root_finder=PegasusNumba())
    soil = UnsaturatedReservoir(parameters=SOIL, states={"S0": 25.0}, approximation=method, id="UR")
    fast = PowerReservoir(parameters=FAST, states={"S0": 10.0}, approximation=method, id="FR")
    unit = Unit(layers=[[soil], [fast]], id="M4")
    unit.set_timestep(1.0)
    unit.set_input([forcing["P"].to_numpy(copy=True), forcing["PET"].to_numpy(copy=True)])

    def run() -> np.ndarray:
        unit.reset_states()
        return unit.get_output()[0]

    return run


def beside_superflex(name: str) -> Iterator[Measurement]:
    forcing = weather(sized(30, 5))
    ours, theirs = partial(M4.run, forcing, progress=False), superflex(forcing)
    truth = replace(M4, tolerance=1e-10).run(forcing).table["Q"].to_numpy()
    error, peer_error = error_of(ours().table["Q"].to_numpy(), truth), error_of(theirs(), truth)
    check(error < 1e-4 and peer_error < 1, "the two do not solve the same model")
    seconds, peer_seconds = best_times(ours, theirs, repeats=25)
    yield Measurement(name, seconds, "SuperflexPy with numba", peer_seconds, error, peer_error)


def with_tracers(name: str) -> Iterator[Measurement]:
    forcing = weather(sized(30, 5))
    water = partial(conceptual.hbv().run, forcing, progress=False)
    model = conceptual.hbv(solutes=SOLUTES, initial_age=200)
    carried = partial(model.run, forcing, ages=sojourn.Ages(), progress=False)
    check(carried().balance["relative_error"].max() < 1e-9, "a balance does not close")
    seconds, peer_seconds = best_times(carried, water, repeats=15)
    yield Measurement(name, seconds, "Its water alone", peer_seconds)


def with_selection(name: str) -> Iterator[Measurement]:
    forcing = weather(sized(10, 5))
    ours = partial(selecting().run, forcing, progress=False)
    table = ours().table
    truth = replace(selecting(), tolerance=1e-8).run(forcing).table
    error = error_of(table["d18O_Q"].to_numpy(), truth["d18O_Q"].to_numpy())
    check(error < 3e-3, "the tracer is off")
    outflows = {"Q": sas.Power(0.5), "ET": sas.Uniform()}
    single = sas.Model(inflow="P", outflows=outflows, initial_storage=1000, solutes=SOLUTES)
    theirs = partial(single.run, forcing.join(table[["Q", "ET"]]), progress=False)
    seconds, peer_seconds = best_times(ours, theirs, repeats=15)
    yield Measurement(name, seconds, "One SAS store with the same flows", peer_seconds, error)


def over_bounds(name: str, preset: conceptual.Model) -> Iterator[Measurement]:
    from scipy.stats import qmc

    forcing, names = weather(5)[: sized(1096, 100)], [key.partition(".")[2] for key in preset.bounds]
    shares = qmc.Sobol(len(names), seed=0).random(sized(256, 4))
    times = []
    for values in qmc.scale(shares, *zip(*preset.bounds.values(), strict=True)):
        model = replace(preset, parameters={**preset.parameters, **dict(zip(names, values, strict=True))})
        times.append(best_time(partial(model.run, forcing, progress=False), repeats=2))
    yield Measurement(name, max(times), "The median run", float(np.median(times)))


def selecting() -> conceptual.Model:
    model = conceptual.hbv(solutes=SOLUTES)
    exponents = {"recharge": 0.5, "baseflow": 0.7}
    chosen = {name: replace(model.fluxes[name], selection=sas.Power(k)) for name, k in exponents.items()}
    return replace(model, fluxes={**model.fluxes, **chosen})


def measure() -> Iterator[Measurement | Omission]:
    yield from attempt("Linked stores, M4, 30 years of days", beside_superflex)
    yield from attempt("HBV with a tracer and mean ages", with_tracers)
    yield from attempt("HBV with a tracer and two selecting fluxes", with_selection)
    for make in (conceptual.hbv, conceptual.two_box, conceptual.gr4j):
        yield from attempt(
            f"{make.__name__}, the slowest run within its bounds", over_bounds, make(solutes=SOLUTES)
        )


def workload(scale: int) -> Callable[[], object]:
    """Return a run of HBV with selection, over `scale` times five years."""
    return partial(selecting().run, weather(5 * scale), progress=False)
