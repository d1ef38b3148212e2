"""What a network is made of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from sojourn._base.checks import NON_NEGATIVE, named
from sojourn._base.errors import InputError
from sojourn._base.forcing import Forcing
from sojourn._base.model import GivenFlux
from sojourn._base.parameters import Parameter, check_parameter
from sojourn._base.state import State
from sojourn._linking.store import Linkable
from sojourn._linking.streams import Stream


@dataclass(frozen=True, kw_only=True)
class Junction:
    """A point that holds no water, at which flows enter the network, mix or divide.

    Parameters
    ----------
    inflow
        What enters here from outside the network [L/T over the junction's area].
    concentrations
        Those of that inflow [M/L3], by solute. One left out is zero, but an isotope must be given.
    """

    inflow: Parameter = 0.0
    concentrations: Mapping[str, Parameter] = field(default_factory=dict)

    _takes_links = True

    def __post_init__(self) -> None:
        check_parameter("Junction's inflow", self.inflow, NON_NEGATIVE)
        concentrations = named("Junction's concentrations", self.concentrations, object)
        for solute, value in concentrations.items():
            check_parameter(f"Junction's concentrations.{solute}", value)
        object.__setattr__(self, "concentrations", concentrations)

    def _outflows(self) -> list[str]:
        return ["outflow"]

    def _outflow_aliases(self) -> dict[str, list[str]]:
        return {}

    def _stated_area(self) -> None:
        return None

    def _given_fluxes(self) -> dict[str, GivenFlux]:
        return {"inflow": GivenFlux("inflow", self.inflow)}

    def _own_inflow(self, forcing: Forcing, solutes: Sequence[str]) -> Stream:
        flow = np.broadcast_to(forcing.flux("inflow", self.inflow), len(forcing))
        carried = {
            name: forcing.parameter(
                f"concentrations.{name}", self.concentrations.get(name, 0.0), needed=flow > 0
            )
            for name in solutes
        }
        return Stream(flow, carried)


Node: TypeAlias = Linkable | Junction


def state_of(state: State, name: str) -> State:
    """Return one store's part of a network's state."""
    try:
        kind, layout = state._layout["layouts"][name]
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"The state does not describe the store {name!r}. Use one that this network made."
        ) from None
    prefix, arrays = f"store.{name}.", state._arrays
    own = {key.removeprefix(prefix): values for key, values in arrays.items() if key.startswith(prefix)}
    return State(kind, None, state.time_unit, layout, own)


def entry_state(state: State) -> tuple[float, State]:
    """Return the time since the first run began, and the state of the pass that follows the time of entry."""
    try:
        elapsed, layout = state._layout["entry"]
        own = {
            key.removeprefix("entry."): one for key, one in state._arrays.items() if key.startswith("entry.")
        }
        return float(elapsed), replace(state, _layout=dict(layout), _arrays=own)
    except (LookupError, TypeError, ValueError):
        raise InputError("The state has no ages since entry. Make it with Ages(since='entry') too.") from None


def with_entry_state(state: State, elapsed: float, part: State) -> State:
    """Return a network's state with those two added."""
    arrays = {**state._arrays, **{f"entry.{key}": values for key, values in part._arrays.items()}}
    return replace(state, _layout={**state._layout, "entry": [elapsed, part._layout]}, _arrays=arrays)
