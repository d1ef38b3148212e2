"""The units of a result's columns, as far as the model and the forcing's file show them."""

import re
from collections.abc import Iterable

from sojourn._base.forcing import Forcing
from sojourn._base.metadata import is_per, per_time
from sojourn._base.model import Model, traits
from sojourn._base.units import METRES, UDUNITS_TIMES

_AGE = re.compile(r"age_(mean|q[\d.e+-]+)_")
_SHARE = re.compile(r"initial_share_|young_[\d.e+-]+_")
_DEPTHS = ("storage", "storage_change", "ponding", "reservoir")
_PER_MIL = "1e-3"


def known_units(model: Model, forcing: Forcing, columns: Iterable[str]) -> dict[str, str]:
    """Return the unit of each column whose unit is known, in the form of UDUNITS."""
    own, time = traits(model), UDUNITS_TIMES.get(forcing.time.unit or "")
    stated = forcing.frame.attrs.get("units", {})
    known: dict[str, str] = {}
    if length := _length_unit(model, forcing):
        known |= dict.fromkeys(_DEPTHS, length)
        known |= {name: f"{length} {time}-1" for name, (kind, _) in own._meanings().items() if kind == "flux"}
    for name, solute in own._solved_solutes().items():
        inflow = getattr(solute, "inflow", None)
        unit = _PER_MIL if solute._offset else stated.get(inflow) if isinstance(inflow, str) else None
        known |= {f"{name}_{carrier}": unit for carrier in own._carriers() if unit}

    def unit_of(column: str) -> str | None:
        names = column, column.partition(".")[2]  # in a network, a column starts with its node
        if any(map(_SHARE.match, names)):
            return "1"
        return time if any(map(_AGE.match, names)) else known.get(column)

    return {column: unit for column in columns if (unit := unit_of(column))}


def _length_unit(model: Model, forcing: Forcing) -> str | None:
    """Return the unit of length, if the file gives one store its fluxes in it, and per time_unit."""
    fluxes, stated = traits(model)._given_fluxes().values(), forcing.frame.attrs.get("units", {})
    units = [stated[flux.source] for flux in fluxes if isinstance(flux.source, str) and flux.source in stated]
    time = forcing.time.unit
    if time is None or any(flux.store for flux in fluxes):
        return None
    lengths = {re.split(r"[ /.]", unit)[0] if per_time(unit) and is_per(unit, time) else "" for unit in units}
    return lengths.pop() if len(lengths) == 1 and lengths <= METRES.keys() else None
