"""Awkward functions and records, against a slow integration by SciPy that shares nothing with the solver."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special

from sojourn import Linear, Solute, sas

TARGET = 3e-5
STORAGE = 90
INITIAL = 40


def placed(cdf, loc=0, scale=None):
    """Return Omega(rank, storage, row), for a distribution function of x and the row."""

    def omega(rank, storage, row):
        width = storage - loc if scale is None else row.get(scale, scale)
        top = (storage - loc) / width
        return cdf(np.clip((rank - loc) / width, 0, top), row) / (cdf(top, row) if top < np.inf else 1)

    return omega


def power(k, **place):
    return sas.Power(k, **place), placed(lambda x, row: np.minimum(x, 1) ** row.get(k, k), **place)


def beta(a, b, **place):
    return sas.Beta(a, b, **place), placed(lambda x, _: special.betainc(a, b, np.minimum(x, 1)), **place)


def gamma(shape, **place):
    return sas.Gamma(shape, **place), placed(lambda x, _: special.gammainc(shape, x), **place)


def uniform(lower=0, upper=1, **place):
    return sas.Uniform(lower, upper, **place), placed(
        lambda x, _: np.interp(x, [lower, upper], [0, 1]), **place
    )


def normal(mean, sd):
    omega = placed(lambda x, _: special.ndtr((x - mean) / sd) - special.ndtr(-mean / sd))
    return sas.TruncatedNormal(mean, sd), omega


def mixture(first, second):
    def omega(rank, storage, row):
        return row["wet"] * first[1](rank, storage, row) + (1 - row["wet"]) * second[1](rank, storage, row)

    return sas.Mixture([first[0], second[0]], ["wet", None]), omega


PIECEWISE = (
    sas.Piecewise([0, 0.05, 0.3, 0.5, 0.9], [0, Linear("wet", 0, 0.5), 0.5, 0.5, 1]),
    placed(lambda x, row: np.interp(x, [0, 0.05, 0.3, 0.5, 0.9], [0, row["wet"] / 2, 0.5, 0.5, 1])),
)
KUMARASWAMY = sas.Kumaraswamy(0.6, 4), placed(lambda x, _: 1 - (1 - x**0.6) ** 4)
OLDEST = sas.InversePower(0.4), placed(lambda x, _: 1 - (1 - x) ** 0.4)
CASES = {  # the record, and the functions of Q and ET
    "variable power": ("storms", power("k"), uniform()),
    "narrow": ("storms", normal(0.4, 0.01), uniform(upper=0.3)),
    "narrow band": ("storms", uniform(0.3, 0.32), uniform()),
    "narrow beta": ("storms", beta(200, 300), power(0.7)),
    "U-shaped": ("storms", beta(0.5, 0.5), uniform()),
    "steep, young": ("storms", power(0.3), uniform()),
    "steep, old": ("storms", power(25), KUMARASWAMY),
    "oldest first": ("storms", OLDEST, uniform()),
    "loc": ("storms", power(0.5, loc=12), uniform(scale=20)),
    "loc and scale": ("storms", beta(2, 0.7, loc=5, scale=30), uniform()),
    "cut at the storage": ("storms", gamma(1.7, scale=60), uniform(scale=100)),
    "variable scale": ("storms", gamma(0.6, scale="size"), uniform(scale=25)),
    "piecewise": ("storms", PIECEWISE, uniform()),
    "mixture": ("storms", mixture(uniform(scale=8), gamma(3, scale=20, loc=4)), power(2)),
    "unbounded": ("unbounded", gamma(0.6, scale="size"), uniform(scale=25)),
    "nearly empty": ("nearly empty", power(0.6), uniform()),
    "nearly empty, U-shaped": ("nearly empty", beta(0.6, 0.7), uniform(upper=0.5)),
    "nearly empty, narrow": ("nearly empty", normal(0.5, 0.03), uniform()),
    "drought": ("drought", power("k"), uniform(upper=0.3)),
    "drought, narrow": ("drought", normal(0.3, 0.03), power(0.5)),
    "negative": ("negative", power(0.6), beta(1.5, 0.8)),
    "uneven rows": ("uneven", power("k"), uniform()),
}


@pytest.fixture(scope="module")
def records(weather):
    storms = weather(45).assign(size=lambda table: 90 - 80 * table["wet"])
    dry = pd.DataFrame(storms.iloc[-1].to_dict(), range(100)).assign(J=0.0, Q=0.3, ET=0.2)
    drawn_down = storms.copy()
    left = STORAGE + (storms["J"] - storms["Q"] - storms["ET"])[:25].sum()
    drawn_down.loc[24, "Q"] += left - 0.05
    drawn_down.loc[25, "J"] = 60
    return {
        "storms": storms,
        "unbounded": storms,
        "nearly empty": drawn_down,
        "drought": pd.concat([storms[:25], dry, storms[25:]], ignore_index=True),
        "negative": storms.assign(Cin=storms["Cin"] - 55),
        "uneven": storms.set_axis(np.cumsum(np.resize([1, 0.01, 2.5, 0.3], len(storms)))),
    }


def rows_of(forcing):
    lengths = np.diff(forcing.index)
    return zip(forcing.to_dict("records"), [*lengths, lengths[-1]], strict=True)


def follow_ranks(forcing, storage, omegas):
    """Return the concentration of Q and ET, from the rank of every row's first water.

    A conservative tracer's concentration is the initial one, plus each jump in the inflow's times the share
    that is younger than that jump.
    """
    ranks, jumps, last, means = np.empty(0), [], INITIAL, []
    for row, length in rows_of(forcing):
        if row["J"] > 0:
            ranks, jumps, last = np.append(ranks, 0), [*jumps, row["Cin"] - last], row["Cin"]
        net = row["J"] - row["Q"] - row["ET"]

        def rates(time, y, row=row, jumps=jumps, start=storage, net=net):
            flow, et = (omega(y[2:], start + net * time, row) for omega in omegas)
            return np.concatenate([[flow @ jumps, et @ jumps], row["J"] - row["Q"] * flow - row["ET"] * et])

        end = integrate.solve_ivp(rates, (0, length), [0, 0, *ranks], rtol=1e-9, atol=1e-9).y[:, -1]
        storage += net * length
        ranks = np.clip(end[2:], 0, storage)
        means.append(INITIAL + end[:2] / length)
    return np.array(means)


@pytest.fixture(scope="module")
def expected(records):
    @cache
    def solve(name):
        record, flow, et = CASES[name]
        return follow_ranks(records[record], np.inf if record == "unbounded" else STORAGE, (flow[1], et[1]))

    return solve


def run(records, record, flow, et, solute, **options):
    model = sas.Model(
        inflow="J",
        outflows={"Q": flow[0], "ET": et[0]},
        initial_storage=None if record == "unbounded" else STORAGE,
        solutes={"C": solute},
        **options,
    )
    result = model.run(records[record], uneven=True)
    assert result.balance["relative_error"].max() < 1e-10
    return result.table[["C_Q", "C_ET"]].to_numpy()


def error(found, expected):
    """The RMS difference over the standard deviation, for the worse of the outflows."""
    return (np.sqrt(np.mean((found - expected) ** 2, axis=0)) / expected.std(axis=0)).max()


@pytest.mark.parametrize("name", CASES)
def test_a_conservative_tracer(name, records, expected, instruction_set):
    assert error(run(records, *CASES[name], Solute("Cin", INITIAL)), expected(name)) < TARGET


@pytest.mark.parametrize("name", CASES)
def test_a_tighter_tolerance_comes_closer(name, records, expected):
    assert error(run(records, *CASES[name], Solute("Cin", INITIAL), tolerance=1e-8), expected(name)) < 1e-6


def follow_parcels(forcing, omegas, solute, parts):
    """Return the concentration of Q and ET, with each row's inflow as `parts` mixed parcels."""
    ranks, masses, means = np.array([float(STORAGE)]), np.array([STORAGE * solute.initial]), []
    partitions = np.array([solute.partition.get(name, 1) for name in ("Q", "ET")])
    for row, length in rows_of(forcing):

        def rates(_, y, row=row):
            rank, mass = np.split(y[2:], 2)
            below = np.array([omega(rank, rank[-1], row) for omega in omegas])
            volume = np.diff(rank, prepend=0)
            drawn = partitions[:, None] * np.diff(below, prepend=0) * mass / np.maximum(volume, 1e-300)
            flows = np.array([row["Q"], row["ET"]])
            change = (
                row.get(solute.decay, solute.decay) * (solute.equilibrium * volume - mass) - flows @ drawn
            )
            change[0] += row["J"] * row["Cin"]
            return np.concatenate([drawn.sum(axis=1), row["J"] - flows @ below, change])

        total = np.zeros(2)
        for _ in range(parts if row["J"] > 0 else 1):
            if row["J"] > 0:
                ranks, masses = np.append(0, ranks), np.append(0, masses)
            span = (0, length / parts if row["J"] > 0 else length)
            end = integrate.solve_ivp(rates, span, [0, 0, *ranks, *masses], rtol=1e-8, atol=1e-9).y[:, -1]
            total += end[:2]
            ranks, masses = np.split(end[2:], 2)
        means.append(total / length)
    return np.array(means)


REACTIVE = {  # The initial water is one mixed parcel, in the model as here.
    "decay": (power(2), beta(1, 3), Solute("Cin", INITIAL, decay=0.1, equilibrium=15)),
    "variable decay": (beta(3, 2), uniform(), Solute("Cin", INITIAL, decay="wet", equilibrium=70)),
    "left behind": (beta(2, 3), beta(1, 4), Solute("Cin", INITIAL, partition={"ET": 0.1})),
    "all at once": (gamma(2, scale=15), power(2), Solute("Cin", -INITIAL, 0.05, -9, {"Q": 0.8, "ET": 1.5})),
}


@pytest.mark.filterwarnings("ignore:.* has negative values")
@pytest.mark.parametrize("name", REACTIVE)
def test_a_reactive_solute(name, records):
    flow, et, solute = REACTIVE[name]
    short = {"storms": records["storms"][:20]}
    coarse, fine = (follow_parcels(short["storms"], (flow[1], et[1]), solute, parts) for parts in (6, 12))
    converged = fine + (fine - coarse) / 3
    assert error(fine, converged) < 1e-4
    assert error(run(short, "storms", flow, et, solute), converged) < TARGET


def test_the_exact_method_on_an_unsteady_record(records):
    solute = Solute("Cin", INITIAL, "wet", 20, {"Q": 0.9, "ET": 0.1})
    found = run(records, "nearly empty", uniform(), uniform(), solute, method="exact")
    # Under uniform selection it makes no difference how the water is cut into parcels.
    assert_allclose(found, follow_parcels(records["nearly empty"], [uniform()[1]] * 2, solute, 1), rtol=1e-6)
