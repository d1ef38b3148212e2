"""Sorption, pools, products and applications in a store, as the core reads them."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from sojourn._base.checks import POSITIVE, Floats, LeftOut, number
from sojourn._base.errors import InputError
from sojourn._chemistry.solute import Solute

_MASSES = ("dissolved", "sorbed", "pooled")  # in the order of Masses in the core


class Chemistry(NamedTuple):
    """How one solute is held and formed."""

    sorption: float  # solids times Kd: the water that would hold as much as the solids do
    capacity: float
    parents: dict[int, float]  # the yields, by the parent's place among the solutes
    itemized: bool  # whether the table has its masses


def chemistry(solutes: Mapping[str, Solute], solids: float | None) -> list[Chemistry]:
    """Return an entry for each solute."""
    places = {name: place for place, name in enumerate(solutes)}
    return [
        Chemistry(
            float(solute.sorption * (solids or 0)),
            float(solute.exchange.capacity if solute.exchange else 0),
            {places[parent]: float(value) for parent, value in solute.parents.items()},
            # Not by the values, so that every member of a sweep has the same columns.
            solute.exchange is not None or (solids is not None and not isinstance(solute.sorption, LeftOut)),
        )
        for solute in solutes.values()
    ]


def reaction_of(solute: Solute) -> str | None:
    """Name the first field by which a solute is held or formed."""
    given = {"sorption": solute.sorption, "exchange": solute.exchange, "parents": solute.parents}
    return next((name for name, value in given.items() if value), None)


def check_solids(solutes: Mapping[str, Solute], solids: float | None) -> None:
    """Refuse sorption with nothing to sorb to."""
    if solids is not None:
        number("solids", solids, POSITIVE)
    for name, solute in solutes.items():
        if solute.sorption > 0 and solids is None:
            raise InputError(
                f"solutes.{name} sorbs, so the model needs solids: the mass of solids for each unit of area. "
                "Give solids=, as the bulk density times the depth."
            )


def idle_solids(solutes: Mapping[str, Solute], solids: float | None) -> Iterator[str]:
    """Yield a warning if nothing sorbs to the solids."""
    if solids is not None and all(isinstance(solute.sorption, LeftOut) for solute in solutes.values()):
        yield "solids has no effect, since no solute has a sorption. Give one, or leave solids out."


def mass_columns(solutes: Mapping[str, Solute], solids: float | None) -> list[str]:
    """Name the columns that show where each solute's mass is."""
    entries = zip(solutes, chemistry(solutes, solids), strict=True)
    return [f"{name}_{mass}" for name, entry in entries if entry.itemized for mass in _MASSES]


def reaction_layout(solutes: Mapping[str, Solute], solids: float | None) -> dict[str, Any]:
    """Return the entry of a state's layout that says how its solutes are held and formed, if any are."""
    entries = {
        name: {
            "solids * sorption": entry.sorption,
            "capacity": entry.capacity,
            "parents": list(solute.parents),
        }
        for (name, solute), entry in zip(solutes.items(), chemistry(solutes, solids), strict=True)
        if entry.sorption or entry.capacity or entry.parents
    }
    return {"reactions": entries} if entries else {}


def dissolved_applications(applied: Floats, volumes: Floats, waiting: float) -> Floats:
    """Return what applications add to the concentration of each row's inflow, which has these `volumes`.

    `waiting` is the mass that was applied before the first row, and has not entered.
    """
    added, wet = np.zeros(len(volumes)), np.flatnonzero(volumes > 0)
    if len(wet):
        masses = np.add.reduceat(
            np.broadcast_to(applied, len(volumes))[: wet[-1] + 1], np.append(0, wet[:-1] + 1)
        )
        masses[0] += waiting
        added[wet] = masses / volumes[wet]
    return added
