"""Random linked stores, and a brute-force solver for them that shares no code with the package.

The solver takes tiny explicit steps, one store after another, and keeps a few parcels of water for each row.
It solves many models at once: the first axis of each array is the model.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sojourn import Solute, sas
from sojourn.conceptual import Flux, Model, Store

STORES = 3
TARGETS = [f"s{i}" for i in range(STORES)] + ["Q", "ET"]
Q, ET = STORES, STORES + 1
INITIAL_AGE, YOUNG = 20, 3
INITIAL = {"tracer": 5.0, "salt": 5.0, "decaying": 5.0}
DECAY, EQUILIBRIUM = 0.2, 1.0


class Models(NamedTuple):
    """From store i to target j, the rate is linear * S^exponent + constant. A level may be infinite."""

    initial: np.ndarray
    passive: np.ndarray
    rain_share: np.ndarray
    linear: np.ndarray
    exponent: np.ndarray
    constant: np.ndarray
    level: np.ndarray
    spill_target: np.ndarray
    selection: np.ndarray  # the exponent of each flux's power function, where it has a rate
    spill_selection: np.ndarray


def weather(seed, rows):
    random = np.random.default_rng(seed)
    rain = random.exponential(12, rows) * (np.arange(rows) % 8 < 4) * (random.random(rows) < 0.8)
    return pd.DataFrame({"P": rain, "C": random.uniform(0, 10, rows)})


def random_models(seed, count, selecting=False):
    """Stores that dry up, spill, turn over up to 25 times a row, and pass water round in cycles."""
    random = np.random.default_rng(seed)
    stores, routes = (count, STORES), (count, STORES, len(TARGETS))

    def sometimes(chance, values):
        return np.where(random.random(np.shape(values)) < chance, values, 0.0)

    exponent = random.choice([1, 1, 1.5, 2], routes)
    linear = sometimes(0.3, 10 ** random.uniform(-1.5, 0, routes)) / 5 ** (exponent - 1)
    constant = sometimes(0.2, random.uniform(0, 3, routes))
    for i in range(STORES):
        linear[:, i, i] = constant[:, i, i] = 0
        linear[:, i, i + 1] += random.uniform(0.01, 0.1, count)
    linear[:, :, ET] = 0
    constant[:, :, ET] = sometimes(0.6, random.uniform(0, 3, stores))
    constant[:, 0, ET] += 0.1
    channel = random.random(count) < 0.25
    linear[channel, -1, Q], exponent[channel, -1, Q] = 25, 1
    rain_share = sometimes(0.3, random.random(stores))
    rain_share[:, 0] = 1
    powers = [0.4, 0.7, 1, 1, 2] if selecting else [1]
    selection = random.choice(powers, routes)
    selection[:, :, ET] = 1
    return Models(
        sometimes(0.7, random.uniform(0, 30, stores)),
        sometimes(0.5, random.uniform(5, 60, stores)),
        rain_share,
        linear,
        exponent,
        constant,
        np.where(random.random(stores) < 0.4, random.uniform(2, 25, stores), np.inf),
        random.integers(np.arange(1, STORES + 1), Q + 1, stores),
        selection,
        random.choice(powers, stores),
    )


def as_model(models, m, **options):
    """Return one of the models in the package's terms."""

    def chosen(k):
        return {} if k == 1 else {"selection": sas.Power(float(k))}

    one = Models(*(values[m] for values in models))
    fluxes = {}
    for i, store in enumerate(TARGETS[:STORES]):
        if one.rain_share[i]:
            fluxes[f"rain_{i}"] = Flux(None, store, f"{one.rain_share[i]} * P")
        for j, target in enumerate(TARGETS):
            if one.linear[i, j] or one.constant[i, j]:
                rate = f"{one.linear[i, j]} * {store} ** {one.exponent[i, j]} + {one.constant[i, j]}"
                fluxes[f"from_{i}_to_{j}"] = Flux(store, target, rate, **chosen(one.selection[i, j]))
        if one.level[i] < np.inf:
            target = TARGETS[one.spill_target[i]]
            fluxes[f"spill_{i}"] = Flux(store, target, above=one.level[i], **chosen(one.spill_selection[i]))
    return Model(
        stores={f"s{i}": Store(initial=one.initial[i], passive=one.passive[i]) for i in range(STORES)},
        fluxes=fluxes,
        outlets=["Q", "ET"],
        solutes={
            "tracer": Solute("C", INITIAL["tracer"]),
            "salt": Solute("C", INITIAL["salt"], partition={"ET": 0}),
            "decaying": Solute("C", INITIAL["decaying"], DECAY, EQUILIBRIUM),
        },
        initial_age=INITIAL_AGE,
        **options,
    )


def solve(models, forcing, steps, parcels):
    """Return columns by name, each by model and row. Those of outlets are amounts: water, or mass."""
    count, rows, dt = len(models.initial), len(forcing), 1 / steps
    every = np.arange(count)
    # By place, quantity, model and parcel, with the youngest parcel first and the initial water last.
    held = np.zeros((len(TARGETS), 5, count, rows * parcels + 1))
    held[:STORES, :, :, -1] = np.multiply.outer(
        models.initial + models.passive, [1, *INITIAL.values(), INITIAL_AGE]
    ).transpose(1, 2, 0)

    def move(i, target, volume, power, evaporates=False):
        water = held[i, 0]
        power = np.where(before[i] + models.passive[:, i] > 0, power, 1)  # an empty store cannot select
        total = water.sum(axis=1, keepdims=True)
        wanted = volume[:, None] * np.diff(
            (water.cumsum(axis=1) / (total + 1e-300)) ** power[:, None], prepend=0
        )
        # What a parcel cannot give comes from all the others.
        taken = np.minimum(wanted, water)
        rest = water - taken
        taken += rest * np.minimum((volume - taken.sum(axis=1)) / (rest.sum(axis=1) + 1e-300), 1)[:, None]
        # A parcel without water loses its solute as water of its rank would.
        density = power[:, None] * (water.cumsum(axis=1) / (total + 1e-300) + 1e-12) ** (power[:, None] - 1)
        share = np.where(
            water > 1e-12, taken / (water + 1e-300), volume[:, None] * density / (total + 1e-200)
        )
        moved = held[i] * share.clip(0, 1)
        moved[2] *= not evaporates
        held[i] -= moved
        held[target, :, every] += moved.transpose(1, 0, 2)

    def spill(i, parts=1):
        excess = np.maximum(held[i, 0].sum(axis=1) - models.passive[:, i] - models.level[:, i], 0)
        for _ in range(parts * excess.any()):
            move(i, models.spill_target[:, i], excess / parts, models.spill_selection[:, i])

    before = np.ones((STORES, count))
    for i in range(STORES):
        spill(i, steps)
    columns = {}
    for row, (rain, inflow) in enumerate(forcing[["P", "C"]].to_numpy()):
        for step in range(steps):
            newest = (rows - row) * parcels - 1 - step * parcels // steps
            before = np.maximum(held[:STORES, 0].sum(axis=2) - models.passive.T, 0)
            before[before < 1e-9] = 0
            for i in range(STORES):
                held[i, :, :, newest] += np.outer(
                    [1, inflow, inflow, inflow, 0], rain * dt * models.rain_share[:, i]
                )
                water = np.maximum(held[i, 0].sum(axis=1) - models.passive[:, i], 0)
                volumes = dt * (
                    models.linear[:, i] * before[i, :, None] ** models.exponent[:, i] + models.constant[:, i]
                )
                volumes *= np.minimum(water / (volumes.sum(axis=1) + 1e-300), 1)[:, None]
                for j in np.flatnonzero(volumes.any(axis=0)):
                    move(i, np.full(count, j), volumes[:, j], models.selection[:, i, j], j == ET)
                spill(i)
            held[:STORES, 3] += DECAY * dt * (EQUILIBRIUM * held[:STORES, 0] - held[:STORES, 3])
            held[:STORES, 4] += dt * held[:STORES, 0]
        totals = held.sum(axis=3)
        found = {name: totals[i, 0] - models.passive[:, i] for i, name in enumerate(TARGETS[:STORES])}
        found |= {"Q": totals[Q, 0], "ET": totals[ET, 0]}
        found |= {f"{name}_Q": totals[Q, n] for n, name in enumerate([*INITIAL, "age_mean"], 1)}
        young = held[:STORES, 0, :, : min(newest + YOUNG * parcels, rows * parcels)].sum(axis=2)
        found |= {f"young_{YOUNG}_s{i}": young[i] for i in range(STORES)}
        for name, values in found.items():
            columns.setdefault(name, []).append(values)
        held[STORES:] = 0
    return {name: np.transpose(values) for name, values in columns.items()}


def extrapolated(models, forcing, steps, parcels=1):
    """Remove the error of first order, from two runs."""
    coarse, fine = (solve(models, forcing, n, parcels) for n in (steps, 2 * steps))
    return {name: 2 * fine[name] - coarse[name] for name in fine}


def worst_errors(model, table, expected, m):
    """Return each column's error in its worst row, as a share of the column's largest value."""
    errors = {}
    for name in expected.keys() & set(table):
        found, place = table[name].to_numpy(), name.rpartition("_")[2]
        if place != name:  # a concentration or a share, which the brute force gives times its water
            water = table[place].to_numpy() + (model.stores[place].passive if place in model.stores else 0)
            found = np.where(water > 0, found * water, 0)
        errors[name] = np.abs(found - expected[name][m]).max() / max(np.abs(expected[name][m]).max(), 1)
    return errors
