"""A SAS solver that follows every parcel in tiny steps. It shares no code with the package.

Each step is backward Euler. Its equation gives the rank before the step from the rank after it, so one table
of that solves it for all parcels, however stiff it is. The error is of the first order, and `solve`
extrapolates it away.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

# Shares of the storage, which crowd towards both ends because densities can be infinite there.
_NEAREST = np.geomspace(1e-280, 1e-41, 60)  # where even an exponent of 0.95 has a vast density
_NEAR_END = np.concatenate([_NEAREST, np.geomspace(1e-40, 1e-8, 150), np.geomspace(1.1e-8, 0.05, 400)])
_SHARES = np.unique([0, *_NEAR_END, *np.linspace(0.052, 0.948, 449), *(1 - _NEAR_END[_NEAR_END > 1e-13]), 1])


@dataclass
class Chemical:
    inflow: str | None = None
    initial: float = 0.0
    decay: float = 0.0
    equilibrium: float = 0.0
    partition: dict = field(default_factory=dict)
    parents: dict = field(default_factory=dict)
    capacity: float = 0.0  # of its pool
    exchange: float = 0.0


def follow(
    forcing, omegas, storage, chemicals, steps, cuts=(0, 1), younger_than=(), initial_age=0.0, unbounded=False
):
    """Return the columns of a SAS result, for rows that last 1.

    Each step's rain is cut into parcels at the shares `cuts`, from 0 for its last water to 1.

    `omegas` has a function Omega(rank, storage, row) for each outflow. The initial water is one mixed parcel.
    If it is `unbounded`, it keeps its concentration, and `storage` must dwarf the scales of the functions.
    """
    chemicals = {**chemicals, "entry": Chemical("time", -initial_age)}
    ranks, entered, spans = np.array([0.0, storage]), np.array([]), np.array([])  # from young to old
    masses = {name: np.array([storage * one.initial]) for name, one in chemicals.items()}
    pools = {name: one.capacity * one.initial for name, one in chemicals.items()}
    table, dt = [], 1 / steps
    for day, row in enumerate(forcing.to_dict("records")):
        found = {f"{name}_{q}": 0.0 for name in chemicals for q in omegas}
        for time in day + dt * np.arange(1, steps + 1):
            row["time"] = time - dt / 2
            if row["J"] > 0:
                rain = row["J"] * dt * np.diff(cuts)
                ranks = np.concatenate([[0], rain.cumsum(), ranks[1:] + row["J"] * dt])
                entered = np.append(time - dt * np.array(cuts[:-1]), entered)
                spans = np.append(dt * np.diff(cuts), spans)
                for name, one in chemicals.items():
                    masses[name] = np.append(rain * row.get(one.inflow, 0), masses[name])
            storage += (row["J"] - sum(row[q] for q in omegas)) * dt
            after = _SHARES * storage
            shares = {q: omega(after, storage, row) for q, omega in omegas.items()}
            ranks = np.interp(ranks, after + dt * sum(row[q] * shares[q] for q in omegas), after)
            ranks[-1] = storage
            volumes = np.diff(ranks)
            densities = {q: _density(ranks, after, shares[q]) for q in omegas}

            for name, one in chemicals.items():  # parents come before their products
                gain = one.decay * one.equilibrium * volumes
                for parent, share in one.parents.items():
                    formed = masses[parent] + pools[parent] * volumes / storage
                    gain = gain + share * chemicals[parent].decay * formed
                if one.capacity:
                    gain = gain + one.exchange * pools[name] / one.capacity * volumes
                    pools[name] += (
                        dt * one.exchange * (masses[name].sum() - pools[name] / one.capacity * storage)
                    )
                    pools[name] += dt * one.decay * (one.equilibrium * one.capacity - pools[name])
                taken = {q: one.partition.get(q, 1) * densities[q] for q in omegas}
                loss = one.decay + one.exchange + sum(row[q] * taken[q] for q in omegas)
                masses[name] = (masses[name] + dt * gain) / (1 + dt * loss)
                if unbounded:
                    masses[name][-1] = one.initial * volumes[-1]
                for q in omegas:
                    found[f"{name}_{q}"] += dt * masses[name] @ taken[q]

        for q, omega in omegas.items():
            found[f"age_mean_{q}"] = day + 0.5 + dt / 2 - found.pop(f"entry_{q}")
            for age in younger_than:
                rank = _rank_of(time - age, ranks, entered, spans) if age < time + initial_age else storage
                found[f"young_{age:g}_{q}"] = float(omega(np.array(rank), storage, row))
        found |= {
            f"{name}_storage": (masses[name].sum() + pools[name]) / storage for name in list(chemicals)[:-1]
        }
        table.append(found)
    return pd.DataFrame(table, forcing.index)


def _density(ranks, grid, shares):
    """Return Omega's mean slope over each parcel, or its slope at a parcel that has no width."""
    place = np.clip(np.searchsorted(grid, ranks, side="right") - 1, 0, len(grid) - 2)
    slopes = np.diff(shares) / np.diff(grid)
    rises = np.diff(shares[place] + slopes[place] * (ranks - grid[place]))
    if slopes[1] > 1.000001 * slopes[2]:  # it is still growing, and so is infinite at rank 0
        slopes[0] *= 1e20
    wide = place[1:] > place[:-1]
    return np.where(wide, rises / np.where(wide, np.diff(ranks), 1), slopes[place[1:]])


def _rank_of(time, ranks, entered, spans):
    """Return the volume that has entered since a time. The parcels took `spans` to enter."""
    return np.diff(ranks)[:-1] @ np.clip((entered - time) / spans, 0, 1)


def solve(*arguments, steps=32, **options):
    """Return the result of steps of no length, by extrapolation."""
    coarse, fine = (follow(*arguments, steps=count, **options) for count in (steps, 2 * steps))
    return 2 * fine - coarse
