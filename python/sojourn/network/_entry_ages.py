"""Mean ages since the water entered the network.

The time of entry is a conservative tracer. A second pass carries it through every node, as an isotope, since
those go wherever the water goes. An age is then the time now, less that tracer.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from sojourn._ages.request import Ages
from sojourn._base.audit import unaudited
from sojourn._base.errors import InputError
from sojourn._base.forcing import Forcing
from sojourn._base.state import State
from sojourn._chemistry.isotope import Isotope
from sojourn.network._nodes import Junction, Node, entry_state, with_entry_state
from sojourn.network._parameters import Parameters
from sojourn.network._result import Result

_TRACER = "time of entry"  # its name, and that of its column


def since_entry(ages: Ages | None) -> bool:
    """Say whether these are the ages that are asked for."""
    if ages is None or ages.since != "entry":
        return False
    if ages.mean is False or replace(ages, mean=None) != Ages(since="entry"):
        raise InputError(
            "A network gives only mean ages since entry. Give Ages(since='entry') alone. For quantiles and "
            "distributions across stores, use a conceptual.Model."
        )
    return True


def with_entry_time(model: Parameters) -> Parameters:
    """Return the network with the time of entry as one more solute."""
    nodes: dict[str, Node] = {}
    for name, node in model.nodes.items():
        if isinstance(node, Junction):
            nodes[name] = replace(node, concentrations={**node.concentrations, _TRACER: _TRACER})
        else:
            nodes[name] = node._with_tracer(
                _TRACER, Isotope(_TRACER, _origin(model) - _initial_age(model, name))
            )
    return replace(model, nodes=nodes)


def age_names(columns: Iterable[str]) -> dict[str, str]:
    """Return the name of the mean age that each column of the tracer gives."""
    return {name: name.replace(f".{_TRACER}_", ".age_mean_") for name in columns if f".{_TRACER}_" in name}


def add_ages(
    result: Result, state: State | None, run: Callable[[Parameters, Forcing, State | None], Result]
) -> None:
    """Add the ages to the result of a run from `state`. `run` makes the second pass."""
    forcing, time = result._forcing, result._forcing.time
    elapsed, before = (0.0, None) if state is None else entry_state(state)
    ends = _origin(result.model) + elapsed + time.edges[1:]
    middles = ends - time.durations / 2
    with unaudited():
        timed = run(
            with_entry_time(result.model),
            replace(forcing, frame=forcing.frame.assign(**{_TRACER: middles})),
            before,
        )
    meanings = timed._meanings()
    ages = {
        age: np.maximum(
            (ends if meanings[name].kind == "state" else middles) - timed.table[name].to_numpy(), 0
        )
        for name, age in age_names(timed.table.columns).items()
    }
    result.table = pd.concat([result.table, pd.DataFrame(ages, result.table.index)], axis=1)
    if result.state and timed.state:
        result.state = with_entry_state(result.state, elapsed + float(time.edges[-1]), timed.state)


def _initial_age(model: Parameters, name: str) -> float:
    age = model._stores[name]._initial_age()
    if age is None:
        raise InputError(
            f"nodes.{name}: A mean age needs the age of the initial water, which is unknown. Give the model "
            "an initial_age."
        )
    return age


def _origin(model: Parameters) -> float:
    """Return the tracer's value at the start. No water is below 0, and no row has a code such as 9999."""
    return math.pi + max((_initial_age(model, name) for name in model._stores), default=0.0)
