"""What sorption, a pool and a chain cost, beside one decaying solute in the same model."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import biofilter_cases
import formats
import pandas as pd
from records import Omission, Row, Title
from timing import attempt, check, in_turns, sized

from sojourn import Exchange, Model, Solute, examples, sas

DECAY = 0.01  # a day in the catchment, and an hour in the biofilter
PARENT = Solute(inflow="tracer_in", decay=DECAY)
CASES = {
    "A sorbing, exchanging solute": {
        "A": replace(PARENT, sorption=0.5, exchange=Exchange(capacity=150, rate=5 * DECAY))
    },
    "The same, with exchange ten times as fast": {
        "A": replace(PARENT, sorption=0.5, exchange=Exchange(capacity=150, rate=50 * DECAY))
    },
    "A chain of three": {
        "A": PARENT,
        "B": Solute(decay=2 * DECAY, parents={"A": 1}),
        "C": Solute(decay=DECAY / 3, parents={"B": 1}),
    },
}
MIXED = sas.Model(
    inflow="rain", outflows={"Q": sas.Uniform(), "ET": sas.Uniform()}, initial_storage=900, method="exact"
)
SELECTIVE = replace(MIXED, outflows={"Q": sas.Power(0.6), "ET": sas.Uniform()}, method="adaptive")


def catchment(repeats: int) -> pd.DataFrame:
    """Return six generated years of days, so many times over, with a solute that is above zero."""
    forcing = examples.catchment.forcing()
    forcing["ET"] *= (forcing["rain"].sum() - forcing["Q"].sum()) / forcing["ET"].sum()
    return pd.concat([forcing.assign(tracer_in=forcing["d18O_rain"] + 30)] * repeats, ignore_index=True)


def runner(model: Model, solutes: dict[str, Solute], forcing: pd.DataFrame, unit: str) -> Callable[[], Any]:
    """Return a run of the model with these solutes."""
    solids = 400 if any(solute.sorption for solute in solutes.values()) else None
    return partial(
        replace(model, solutes=solutes, solids=solids).run, forcing, time_unit=unit, progress=False
    )


def beside_decay(name: str, model: Model, forcing: pd.DataFrame, unit: str) -> Iterator[Row]:
    """Time each case in turns with the parent alone."""
    runs = in_turns(*(runner(model, solutes, forcing, unit) for solutes in ({"A": PARENT}, *CASES.values())))
    alone, pooled, fast, chain = (run.answer.balance for run in runs)
    check(max(one["relative_error"].max() for one in (pooled, fast, chain)) < 1e-10, "a balance is open")
    check(abs(chain["formed"]["B"] / alone["reacted"]["A"] - 1) < 1e-3, "the product is not what decayed")
    check(pooled["left"]["A"] < alone["left"]["A"], "sorption and the pool held nothing back")
    for case, run in zip(CASES, runs[1:], strict=True):
        cells = {"Model": name, case: formats.ratio(run.seconds, runs[0].seconds)}
        yield Row(Title.REACTIONS, cells, run.seconds, name=f"{name}: {case}")


def measure() -> Iterator[Row | Omission]:
    """Time both kinds of store, under uniform and other selection."""
    minutes = biofilter_cases.weather(sized(biofilter_cases.YEAR // 4, 20_000))
    lagged = replace(biofilter_cases.MODEL, selection={"drainage": sas.Beta(5.8, 3.6)})
    yield from attempt("Mixed SAS store, daily", beside_decay, MIXED, catchment(sized(40, 1)), "D")
    yield from attempt("SAS, power law, daily", beside_decay, SELECTIVE, catchment(1), "D")
    yield from attempt("Biofilter, minutes", beside_decay, biofilter_cases.MODEL, minutes, "h")
    yield from attempt("Biofilter, beta function, minutes", beside_decay, lagged, minutes[:20_000], "h")
