"""Linked stores: beside SuperflexPy, over the presets' bounds, and with selection."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import formats
import numpy as np
import pandas as pd
from records import Omission, Row, Title
from sas_problems import one_store
from scipy.stats import qmc
from timing import Timed, attempt, check, in_turns, sized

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


def _row(name: str, ours: Timed, peer: str, peer_seconds: float, *errors: float | None) -> Row:
    error, peer_error = errors or (None, None)
    cells = {
        "Case": name,
        "Time for a row": formats.duration(ours.seconds / len(ours.answer.table)),
        "Beside": peer,
        "Multiple of its time": formats.ratio(ours.seconds, peer_seconds),
        "Our error": formats.error(error),
        "Its error": formats.error(peer_error),
    }
    return Row(Title.LINKED, cells, ours.seconds, error)


def beside_superflex(name: str) -> Iterator[Row]:
    forcing = weather(sized(30, 5))
    peer = superflex(forcing)
    truth = replace(M4, tolerance=1e-10).run(forcing).table["Q"].to_numpy()
    peer_error = error_of(peer(), truth)  # this call compiles it
    ours, theirs = in_turns(partial(M4.run, forcing, progress=False), peer)
    error = error_of(ours.answer.table["Q"].to_numpy(), truth)
    check(error < 1e-4 and peer_error < 1, "the two do not solve the same model")
    yield _row(name, ours, "SuperflexPy with numba", theirs.seconds, error, peer_error)


def with_tracers(name: str) -> Iterator[Row]:
    forcing, model = weather(sized(30, 5)), conceptual.hbv(solutes=SOLUTES, initial_age=200)
    carried, water = in_turns(
        partial(model.run, forcing, ages=sojourn.Ages(), progress=False),
        partial(conceptual.hbv().run, forcing, progress=False),
    )
    check(carried.answer.balance["relative_error"].max() < 1e-9, "a balance does not close")
    yield _row(name, carried, "Its water alone", water.seconds)


def selecting_study() -> tuple[Callable[[], conceptual.Result], pd.DataFrame]:
    """Return a run of HBV with selection, and its forcing joined with the flows that it gives."""
    forcing = weather(sized(10, 5))
    run = partial(selecting().run, forcing, progress=False)
    return run, forcing.join(run().table[["Q", "ET"]])


def with_selection(name: str) -> Iterator[Row]:
    run, flows = selecting_study()
    truth = replace(selecting(), tolerance=1e-8).run(flows.drop(columns=["Q", "ET"])).table
    ours, single = in_turns(run, one_store(flows).run)
    error = error_of(ours.answer.table["d18O_Q"].to_numpy(), truth["d18O_Q"].to_numpy())
    check(error < 3e-3, "the tracer is off")
    yield _row(name, ours, "One SAS store with the same flows", single.seconds, error, None)


def over_bounds(name: str, preset: conceptual.Model) -> Iterator[Row]:
    """Find the slowest and the median run, and then time those two with more care."""
    forcing, names = weather(5)[: sized(1096, 100)], [key.partition(".")[2] for key in preset.bounds]
    shares = qmc.Sobol(len(names), seed=0).random(sized(256, 4))
    runs = []
    for values in qmc.scale(shares, *zip(*preset.bounds.values(), strict=True)):
        model = replace(preset, parameters={**preset.parameters, **dict(zip(names, values, strict=True))})
        runs.append(partial(model.run, forcing, progress=False))
    order = np.argsort([run.seconds for run in in_turns(*runs, rounds=2, length=0)])
    slowest, median = in_turns(runs[order[-1]], runs[order[len(runs) // 2]])
    check(slowest.answer.balance["relative_error"].max() < 1e-9, "a balance does not close")
    yield _row(name, slowest, "The median run", median.seconds)


def selecting() -> conceptual.Model:
    model = conceptual.hbv(solutes=SOLUTES)
    exponents = {"recharge": 0.5, "baseflow": 0.7}
    chosen = {name: replace(model.fluxes[name], selection=sas.Power(k)) for name, k in exponents.items()}
    return replace(model, fluxes={**model.fluxes, **chosen})


def measure() -> Iterator[Row | Omission]:
    yield from attempt("The model M4, water alone", beside_superflex)
    yield from attempt("HBV with a tracer and mean ages", with_tracers)
    yield from attempt("HBV with a tracer and two selecting fluxes", with_selection)
    for name, make in (
        ("`hbv` with a tracer, the slowest run within its bounds", conceptual.hbv),
        ("The same for `two_box`", conceptual.two_box),
        ("The same for `gr4j`, which has 16 stores", conceptual.gr4j),
    ):
        yield from attempt(name, over_bounds, make(solutes=SOLUTES))


def workload(scale: int) -> Callable[[], object]:
    """Return a run of HBV with selection, over `scale` times five years."""
    return partial(selecting().run, weather(5 * scale), progress=False)
