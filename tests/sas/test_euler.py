"""The Euler methods, without the files of tran-SAS."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from sojourn import Solute, read_table, sas

METHODS = ["euler", "classic-euler"]


def model(method, **options):
    return sas.Model(
        inflow="J",
        outflows={"Q": sas.Power("k"), "ET": sas.Uniform(upper=0.8)},
        initial_storage=120,
        solutes={"C": Solute(inflow="Cin", initial=-10)},
        method=method,
        **options,
    )


def split(forcing, parts):
    rows = forcing.iloc[np.repeat(np.arange(len(forcing)), parts)]
    return rows.set_axis(np.arange(len(rows)) / parts)


@pytest.mark.parametrize("method", METHODS)
def test_the_error_falls_with_the_step(method, weather):
    forcing = weather(40).assign(k=1.5)
    converged = model("adaptive", tolerance=1e-8).run(forcing).table["C_Q"]
    errors = []
    for parts in (2, 8, 32):
        found = model(method).run(split(forcing, parts)).table["C_Q"].to_numpy()
        errors.append(np.abs(found.reshape(-1, parts).mean(axis=1) - converged).max())
    assert_allclose(np.divide(errors[:-1], errors[1:]), 4, rtol=0.2)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("old_pool", [1, 0.7])
def test_the_balance_reports_the_true_residual(method, old_pool, weather):
    forcing = weather(300)
    result = model(method, old_pool=old_pool).run(forcing)
    table = result.table
    entered = forcing["J"] * forcing["Cin"]
    left = forcing[["Q", "ET"]].to_numpy() * table[["C_Q", "C_ET"]].to_numpy()
    stored = (table["storage"] * table["C_storage"]).iloc[-1]
    residual = -1200 + entered.sum() - left.sum() - stored
    relative = abs(residual) / (1200 + entered.abs().sum() + np.abs(left).sum())
    assert old_pool == 1 or relative > 1e-8
    assert_allclose(
        result.balance.loc["C"],
        [-1200, entered.sum(), left.sum(), 0, stored, relative],
        rtol=1e-7,
        atol=1e-14,
    )


@pytest.mark.parametrize("method", METHODS)
def test_the_old_pool_may_be_negative(method, weather):
    forcing = weather(200).assign(Cin=-10.0)
    assert_allclose(model(method, old_pool=0.5).run(forcing).table.filter(like="C_"), -10, rtol=1e-12)


def scheme(forcing, length, storage, initial, omegas, event_water, old_pool):
    """Return the concentration of Q by the steps of tran-SAS, written out."""
    ranks, parcels, youngest = np.array([float(storage)]), np.array([float(initial)]), np.ones(2)
    flowing = []
    for step, row in enumerate(forcing.itertuples()):
        flows = np.array([row.Q, row.ET])
        event = max(0, length * (row.J - flows @ youngest)) if event_water else 0
        ranks, parcels = np.append(0, ranks), np.append(row.Cin, parcels)
        below = np.array([omega((ranks + event) / (ranks[-1] + event)) for omega in omegas])
        ranks = np.maximum.accumulate(np.maximum(ranks + length * (row.J - flows @ below), 0))
        youngest = below[:, 0]
        if step and ranks[-2] >= old_pool * ranks[-1]:
            volumes = np.diff(ranks, prepend=0)[-2:]
            pool = np.average(parcels[-2:], weights=volumes) if volumes.any() else parcels[-2]
            ranks, parcels, below = (
                np.delete(ranks, -2),
                np.append(parcels[:-2], pool),
                np.delete(below, -2, 1),
            )
        flowing.append(np.diff(below[0], prepend=0) @ parcels)
    return flowing


def assert_follows_the_scheme(forcing, length, storage, method, old_pool):
    forcing = forcing.set_axis(length * np.arange(len(forcing)))
    outflows = {"Q": sas.Beta(1.5, 0.8), "ET": sas.Uniform()}
    options = {"initial_storage": storage, "solutes": {"C": Solute("Cin", 50)}, "old_pool": old_pool}
    found = sas.Model(inflow="J", outflows=outflows, method=method, **options).run(forcing).table["C_Q"]
    omegas = [lambda x: special.betainc(1.5, 0.8, x), lambda x: x]
    expected = scheme(forcing, length, storage, 50, omegas, method == "euler", old_pool)
    assert_allclose(found, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("old_pool", [1, 0.7])
def test_each_step_is_that_of_the_scheme(method, old_pool, weather, instruction_set):
    assert_follows_the_scheme(weather(200), 1, 120, method, old_pool)


def test_a_pool_that_runs_out_on_the_reference_forcing_follows_the_scheme(shared):
    assert_follows_the_scheme(read_table(shared / "reference" / "sas_forcing.csv"), 24, 1000, "euler", 1)
