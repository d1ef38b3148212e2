"""The water in a finite store: how much a record needs, and a saved state with more or less of it."""

import re
from dataclasses import replace

import numpy as np

from sojourn._base.checks import Floats
from sojourn._base.errors import InputError
from sojourn._base.forcing import Forcing
from sojourn._base.spin_up import storage_advice
from sojourn._base.state import State

# The solvers' saved arrays that hold volumes, masses or fluxes. The others hold times, shares and
# concentrations, or the masses of pools, whose capacity does not change with the storage.
_AMOUNTS = re.compile(r"water|storage|masses|ranks|edges|(parcel_mass|parcel_tilt|cell_base|cell_made)_\d+")
# Arrays of records: the size of a record, and the places of the amounts in it.
_RECORDS = {"tracer_": (7, [2, 3, 4]), "entries": (7, [3, 4, 5, 6]), "entry_solutes": (6, [3])}


def least_storage(forcing: Forcing, net_inflow: Floats, start: float, from_state: bool) -> Floats:
    """Return each row's least storage, or refuse a store that would run dry."""
    storage = start + np.concatenate([[0.0], net_inflow * forcing.time.durations]).cumsum()
    if storage.min() <= 0:
        raise InputError(
            f"The store would run dry in {forcing.time.place(int((storage[1:] <= 0).argmax()))}: "
            f"the outflows take more than the storage at the start ({start:g}) and the inflow supply. "
            f"{storage_advice(start - storage.min(), from_state)}; or check the fluxes and their time_unit."
        )
    return np.minimum(storage[:-1], storage[1:])


def stored_water(state: State, prefix: str = "") -> float:
    """Return the storage of a state, or of the part of it whose arrays have this prefix."""
    return float(state._arrays[prefix + ("water" if f"{prefix}water" in state._arrays else "storage")].sum())


def with_storage(state: State, storage: float) -> State:
    """Return a state with all its ranks and masses scaled to this storage. Ages and concentrations stay."""
    gain, arrays = storage - stored_water(state), {}
    for key, values in state._arrays.items():
        # Solutes that sorb are in stores of their own, which are larger by the sorption.
        store, dot, name = key.rpartition(".")
        held: float | Floats = stored_water(state, store + dot)
        if name == "masses" and "storage" in state._arrays:  # a mixed tank has two numbers for each solute
            reactions = state._layout.get("reactions", {})
            sorbed = [reactions.get(one, {}).get("solids * sorption", 0) for one in state._layout["solutes"]]
            held = held + np.repeat(sorbed, 2)
        arrays[key] = values * (1 + gain / held) if _AMOUNTS.fullmatch(name) else values.copy()
        if record := _RECORDS.get(name.rstrip("0123456789")):
            size, amounts = record
            arrays[key].reshape(-1, size)[:, amounts] *= 1 + gain / held
    return replace(state, _arrays=arrays)
