"""Random SAS models on synthetic weather, each compared with the brute-force solver by its worst row.

As a script, this checks many: python tests/sas/random_models.py FIRST_SEED COUNT
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from brute_force import Chemical, solve
from scipy import signal, special

from sojourn import AccuracyWarning, Ages, Exchange, Isotope, Solute, sas

LIMIT = 0.05  # of a series' standard deviation
TOLERANCES = (1e-4, 1e-5, 1e-7)
# The brute force's steps in a row, its parcels in a step, and the power by which they crowd towards the
# youngest. Its steps delay the drying of a parcel, and its parcels dry up whole. Either can be its larger
# error.
EFFORTS = ((8, 4, 1), (24, 16, 1), (128, 8, 1), (32, 128, 1), (8, 4096, 3), (128, 64, 1), (32, 1024, 1))
ROWS = 30
YOUNG = (0.6, 7)
INITIAL_AGE = 20.0
UNBOUNDED = 1e5  # a storage that stands for unbounded old water


def weather(random):
    """Return synthetic daily forcing: steady or flashy, with drizzle and a dry spell."""
    wet = random.choice([0.12, 0.3, 0.6])
    rain = random.exponential(3.5 / wet, ROWS) * (random.random(ROWS) < wet)
    rain += 10 ** random.uniform(-3, 0, ROWS) * (random.random(ROWS) < 0.12)
    dry = random.integers(3, ROWS - 12)
    rain[dry : dry + random.integers(3, 12)] = 0
    rain[0] = random.uniform(5, 30)
    flow = 0.4 * signal.lfilter([0.3], [1, -0.7], rain) + 0.1 * rain.mean()
    et = 0.5 * rain.mean() * random.uniform(0.3, 1.7, ROWS)
    columns = {"J": rain, "Q": flow, "ET": et, "k": random.uniform(0.3, 1.2, ROWS)}
    return pd.DataFrame({**columns, "C": random.lognormal(2, 0.5, ROWS), "delta": random.normal(-9, 3, ROWS)})


def _from_old_end(share, power):
    """Return 1 - (1 - share)^power, without losing the slope at 0 to rounding."""
    with np.errstate(divide="ignore"):
        return -np.expm1(power * np.log1p(-np.minimum(share, 1)))


def selection(random, kind):
    """Return a function for the package, and the same as Omega(rank, storage, row)."""
    a, b = np.exp(random.uniform(np.log(0.3), np.log(3), 2))
    young, scale, upper = random.uniform(0.3, 0.9), random.uniform(20, 400), random.uniform(0.05, 0.9)

    def gamma(rank):
        return special.gammainc(a, rank / scale)

    return {
        "uniform": (sas.Uniform(), lambda x, s, _: x / s),
        "young": (sas.Power(young), lambda x, s, _: (x / s) ** young),
        "power": (sas.Power(a), lambda x, s, _: (x / s) ** a),
        "varying": (sas.Power("k"), lambda x, s, row: (x / s) ** row["k"]),
        "old": (sas.InversePower(a), lambda x, s, _: _from_old_end(x / s, a)),
        "two-sided": (sas.Kumaraswamy(a, b), lambda x, s, _: _from_old_end((x / s) ** a, b)),
        "shallow": (sas.Uniform(upper=upper), lambda x, s, _: np.minimum(x / s / upper, 1)),
        "gamma": (sas.Gamma(a, scale=scale), lambda x, s, _: gamma(x) / gamma(s)),
        "roots": (sas.Uniform(scale=scale), lambda x, s, _: np.minimum(x / min(scale, s), 1)),
    }[kind]


def chemicals(random, kind):
    decay, initial = 10 ** random.uniform(-2.5, -0.3), random.uniform(0, 15)
    left = {"ET": random.choice([0, 0, 0.5])}
    return {
        "tracer": {"A": Chemical("C", initial)},
        "isotope": {"A": Chemical("ratio", 992, partition={"ET": 0.991})},
        "chloride": {"A": Chemical("C", initial, partition=left)},
        "decay": {"A": Chemical("C", initial, decay)},
        "weathering": {"A": Chemical("C", initial, decay, 20, left)},
        "pool": {
            "A": Chemical("C", initial, decay / 5, capacity=random.uniform(20, 300), exchange=decay / 2)
        },
        "chain": {
            "A": Chemical("C", initial, decay, partition=left),
            "B": Chemical(None, 0, decay / 3, partition={"ET": random.choice([0, 1])}, parents={"A": 0.7}),
        },
    }[kind]


def as_solute(one):
    if one.inflow == "ratio":
        return Isotope("delta", one.initial - 1000, one.partition)
    fields = {"decay": one.decay, "equilibrium": one.equilibrium} if one.decay else {}
    exchange = Exchange(capacity=one.capacity, rate=one.exchange) if one.capacity else None
    return Solute(
        one.inflow or 0,
        one.initial,
        partition=one.partition,
        parents=one.parents,
        exchange=exchange,
        **fields,
    )


@dataclass
class Case:
    model: sas.Model
    forcing: pd.DataFrame
    ages: Ages | None
    omegas: dict
    chemicals: dict

    @classmethod
    def draw(cls, seed):
        random = np.random.default_rng(seed)
        forcing = weather(random)
        kind = [
            "tracer",
            "isotope",
            "chloride",
            "decay",
            "weathering",
            "pool",
            "chain",
            "isotope",
            "chloride",
        ][seed % 9]
        unbounded = kind in ("tracer", "isotope", "chloride") and random.random() < 0.15
        flows = (
            ["gamma"] if unbounded else ["young", "young", "power", "varying", "old", "two-sided", "gamma"]
        )
        ets = (
            ["roots", "gamma"]
            if unbounded
            else ["uniform", "uniform", "young", "power", "old", "shallow", "roots"]
        )
        chosen = {"Q": selection(random, random.choice(flows)), "ET": selection(random, random.choice(ets))}
        needed = -min((forcing["J"] - forcing["Q"] - forcing["ET"]).cumsum().min(), 0)
        reactions = chemicals(random, kind)
        model = sas.Model(
            inflow="J",
            outflows={q: pair[0] for q, pair in chosen.items()},
            initial_storage=None if unbounded else needed + 10 ** random.uniform(1.3, 3.3),
            initial_age=INITIAL_AGE,
            solutes={name: as_solute(one) for name, one in reactions.items()},
        )
        ages = Ages(mean=not unbounded, younger_than=YOUNG) if random.random() < 0.3 else None
        return cls(model, forcing, ages, {q: pair[1] for q, pair in chosen.items()}, reactions)

    def brute_force(self, steps, parcels=1, crowding=1):
        forcing = self.forcing.assign(ratio=self.forcing["delta"] + 1000)
        storage = self.model.initial_storage or UNBOUNDED
        arguments = forcing, self.omegas, storage, self.chemicals
        table = solve(
            *arguments,
            steps=steps,
            cuts=np.linspace(0, 1, parcels + 1) ** crowding,
            younger_than=YOUNG,
            initial_age=INITIAL_AGE,
            unbounded=storage == UNBOUNDED,
        )
        if isinstance(self.model.solutes["A"], Isotope):
            table[["A_Q", "A_ET", "A_storage"]] -= 1000
        return table

    def run(self, tolerance):
        """Return the table, and whether the run warned of its accuracy."""
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always")
            result = replace(self.model, tolerance=tolerance).run(self.forcing, ages=self.ages)
        assert result.balance["relative_error"].max() < 1e-10
        return result.table, any(issubclass(one.category, AccuracyWarning) for one in raised)


def worst_row(found, expected):
    """Return the largest difference over its column's standard deviation, and that column."""
    expected = expected[[name for name in expected if name in found]]
    # A column that is all but constant is judged against a thousandth of its size, and a share against 1e-4.
    scale = np.maximum(expected.std(), np.maximum(1e-3 * expected.abs().max(), 1e-4))
    errors = ((found[expected.columns] - expected).abs() / scale).fillna(np.inf).max()
    return errors.max(), errors.idxmax()


def check(seed):
    """Return a row for each tolerance. The brute force takes finer steps for as long as it disagrees."""
    case = Case.draw(seed)
    runs = {tolerance: case.run(tolerance) for tolerance in TOLERANCES}
    for steps, *parcels in EFFORTS:
        expected = case.brute_force(steps, *parcels)
        errors = {tolerance: worst_row(table, expected) for tolerance, (table, _) in runs.items()}
        if max(errors.values())[0] < LIMIT:
            break
    return [(seed, one, *errors[one], warned, steps) for one, (_, warned) in runs.items()]


def main(first, count):
    with ProcessPoolExecutor() as pool:
        rows = [row for each in pool.map(check, range(first, first + count)) for row in each]
    table = pd.DataFrame(rows, columns=["seed", "tolerance", "error", "column", "warned", "steps"])
    print(table.groupby("tolerance").agg({"error": ["count", "median", "max"], "warned": "sum"}))
    failed = table[(table["error"] > LIMIT) & ~table["warned"]]
    print(failed.to_string() if len(failed) else f"No row is off by {LIMIT:.0%} without a warning.")
    return len(failed) > 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
