"""What a network is made of, and what it needs to know of each kind."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd

from sojourn import biofilter, richards, sas
from sojourn._base.checks import NON_NEGATIVE, Floats, named
from sojourn._base.errors import InputError
from sojourn._base.forcing import Forcing
from sojourn._base.parameters import Parameter, check_parameter
from sojourn._base.state import State
from sojourn._chemistry.series import applied
from sojourn.network._streams import Stream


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

    def __post_init__(self) -> None:
        check_parameter("Junction's inflow", self.inflow, NON_NEGATIVE)
        concentrations = named("Junction's concentrations", self.concentrations, object)
        for solute, value in concentrations.items():
            check_parameter(f"Junction's concentrations.{solute}", value)
        object.__setattr__(self, "concentrations", concentrations)


Store: TypeAlias = sas.Model | biofilter.Model | richards.Model
Node: TypeAlias = Store | Junction


def outflows(node: Node) -> list[str]:
    """Name the ways out of a node. Together they carry all that leaves it, once."""
    if isinstance(node, Junction):
        return ["outflow"]
    if isinstance(node, sas.Model):
        return list(node.outflows)
    if isinstance(node, richards.Model):
        return ["drainage", "overflow", "et"]
    return ["outlet" if node.outlet_lag > 0 else "underdrain", "exfiltration", "overflow", "et"]


def stated_area(node: Node) -> float | None:
    """Return the area that a node's own fields give it."""
    return node.inflow.filter_area if isinstance(node.inflow, biofilter.Rational) else None


def own_inflow(node: Node, forcing: Forcing, solutes: Sequence[str]) -> Stream:
    """Return what a node takes from outside the network."""
    if isinstance(node.inflow, biofilter.Rational):
        flow = node.inflow._inflow(forcing)
    else:
        flow = forcing.flux("inflow", node.inflow)
    flow = np.broadcast_to(flow, len(forcing))
    concentrations = {}
    for solute in solutes:
        if isinstance(node, biofilter.Model) and isinstance(node.inflow, biofilter.Rational):
            concentrations[solute] = node.inflow._concentration(
                forcing, solute, node.solutes[solute], flow > 0
            )
            continue
        if isinstance(node, Junction):
            name, value = f"concentrations.{solute}", node.concentrations.get(solute, 0.0)
        else:
            name, value = f"solutes.{solute}.inflow", node.solutes[solute].inflow
        concentrations[solute] = forcing.parameter(name, value, needed=flow > 0)
    return Stream(flow, concentrations)


def additions(store: Store, table: pd.DataFrame, forcing: Forcing, solutes: Sequence[str]) -> Floats:
    """Return what entered a store other than with its inflow: applications, and rising groundwater.

    There is a line for the water and then one for each solute, with the amount in each row.
    """
    amounts = np.zeros((1 + len(solutes), len(forcing)))
    if isinstance(store, richards.Model) and "capillary_rise" in table:
        rising = {name: forcing.parameter("groundwater", store._groundwater(name)) for name in solutes}
        amounts += Stream(table["capillary_rise"].to_numpy(), rising).amounts(forcing.time.durations)
    for line, name in zip(amounts[1:], solutes, strict=True):
        line += applied(forcing, f"solutes.{name}.applications", store.solutes[name].applications)
    return amounts


def leaving(
    store: Store, outflow: str, table: pd.DataFrame, forcing: Forcing, solutes: Sequence[str]
) -> Stream:
    """Return one outflow of a store that has been run."""
    if isinstance(store, sas.Model):
        flow, carrier = np.broadcast_to(forcing.parameter(*store._rate(outflow)), len(forcing)), outflow
    else:
        flow = table[outflow].to_numpy()
        carrier = store._carrier(outflow) if isinstance(store, biofilter.Model) else outflow
    return Stream(flow, {solute: table[f"{solute}_{carrier}"].to_numpy() for solute in solutes})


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
