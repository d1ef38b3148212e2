"""Sorption, pools and products under selection that is not uniform."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sojourn import Ages, Exchange, Solute, biofilter, sas

FUNCTIONS = {
    "young": {"Q": sas.Power(0.5), "ET": sas.Uniform()},
    "old": {"Q": sas.Beta(5, 3), "ET": sas.Power(0.8)},
    "piston": {"Q": sas.TruncatedNormal(0.9, 0.02), "ET": sas.Uniform()},
}


def store(outflows, solutes, **others):
    return sas.Model(inflow="J", outflows=outflows, solutes=solutes, **{"initial_storage": 100, **others})


def assert_close(found, expected, accuracy):
    np.testing.assert_allclose(found, expected, rtol=0, atol=accuracy * np.abs(expected).max())


def long_record(rows):
    """Rows that are short beside the store's turnover, so that the solver groups its parcels."""
    random = np.random.default_rng(3)
    rain = random.exponential(1.5, rows) * (random.random(rows) < 0.5)
    return pd.DataFrame({"J": rain, "Q": 0.6, "ET": 0.15, "C": random.uniform(0, 10, rows) ** 2})


@pytest.mark.parametrize("name", FUNCTIONS)
def test_sorption_is_a_larger_store_and_leaves_the_water_alone(weather, name):
    solute = Solute(inflow="C", initial=1, decay=0.05, partition={"ET": 0.3})
    ages = Ages(quantiles=[0.1])
    sorbing = store(FUNCTIONS[name], {"A": replace(solute, sorption=0.5)}, solids=400).run(weather, ages=ages)
    larger = store(FUNCTIONS[name], {"A": solute}, initial_storage=300).run(weather).table
    np.testing.assert_allclose(sorbing.table["A_Q"], larger["A_Q"], rtol=1e-12)
    np.testing.assert_allclose(sorbing.table["A_sorbed"], 200 * larger["A_storage"], rtol=1e-6)
    water = store(FUNCTIONS[name], {}).run(weather, ages=ages).table
    pd.testing.assert_frame_equal(sorbing.table[water.columns], water)


def test_piston_flow_is_delayed_by_the_retardation_factor():
    steady = pd.DataFrame({"J": 1.0, "Q": 1.0, "dose": np.eye(1, 400)[0]})
    solutes = {"fast": Solute(applications="dose"), "slow": Solute(applications="dose", sorption=0.5)}
    table = store({"Q": sas.Uniform(0.99, 1)}, solutes, solids=400).run(steady).table
    fast, slow = (table.index.to_numpy() @ table[f"{name}_Q"].to_numpy() for name in solutes)
    assert (fast, slow) == pytest.approx((100, 300), rel=1e-4)
    assert table["slow_Q"][:296].abs().max() < 1e-9


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("speed", [0.01, 1, 20])
@pytest.mark.parametrize("partition", [1, 0])
def test_a_chain_obeys_batemans_identity(weather, name, speed, partition):
    forcing = long_record(400) if speed < 1 else weather
    a, b, c = speed * np.array([0.3, 0.1, 0.02])
    alone = Solute(inflow="C", initial=2, partition={"ET": partition})
    product = replace(alone, inflow=0, initial=0)
    chain = {
        "A": replace(alone, decay=a),
        "B": replace(product, decay=b, parents={"A": 0.8}),
        "C": replace(product, decay=c, parents={"B": 0.5}),
    }
    found = store(FUNCTIONS[name], chain).run(forcing).table
    apart = {f"k{i}": replace(alone, decay=rate) for i, rate in enumerate([a, b, c])}
    table = store(FUNCTIONS[name], apart, tolerance=1e-6).run(forcing).table
    for source in ("Q", "storage"):
        first, second, third = (table[f"{key}_{source}"] for key in apart)
        assert_close(found[f"B_{source}"], 0.8 * a * (first - second) / (b - a), 3e-4)
        terms = first / ((b - a) * (c - a)) + second / ((a - b) * (c - b)) + third / ((a - c) * (b - c))
        assert_close(found[f"C_{source}"], 0.4 * a * b * terms, 3e-4)


def test_what_a_parent_loses_its_product_has_at_every_age():
    solutes = {"A": Solute(inflow="C", decay=0.01), "B": Solute(parents={"A": 1}), "sum": Solute(inflow="C")}
    found = (
        store(FUNCTIONS["piston"], solutes).run(long_record(300), ages=Ages(at=[300])).age_distribution(300)
    )
    found = found.filter(regex="^(A|B|sum)").dropna()
    assert len(found) > 100
    assert_close(found.iloc[:, 0] + found.iloc[:, 1], found.iloc[:, 2], 1e-4)


def fine_steps(reference, shares, forcing, storage, steps):
    """Return the first outflow's concentrations, from `steps` new parcels and Runge-Kutta steps a row."""
    initial = reference.each({}, lambda one: one.initial)
    volumes, masses, pools = np.array([storage]), initial[:, None] * storage, initial * reference.capacity

    def slopes(volumes, masses, pools, _):
        edges = np.append(0, volumes.cumsum()) / volumes.sum()
        drawn = np.array([row[q] * np.diff(share(edges)) for q, share in shares.items()])
        concentrations = np.where(volumes > 0, masses / np.maximum(volumes, 1e-300), entering[:, None])
        pool = np.divide(pools, reference.capacity, out=0 * pools, where=reference.capacity > 0)
        taken = rate[:, None] * (masses - pool[:, None] * volumes)
        decaying = decay[:, None] * masses + np.outer(decay * pools, volumes / volumes.sum())
        gain = reference.yields @ decaying - taken - partitions.T @ drawn * concentrations
        gain += decay[:, None] * (np.outer(equilibrium, volumes) - masses)
        gain[:, 0] += row["J"] * entering
        pooling = taken.sum(axis=1) + decay * (equilibrium * reference.capacity - pools)
        return (
            row["J"] * np.eye(1, len(volumes))[0] - drawn.sum(axis=0),
            gain,
            pooling,
            concentrations @ drawn[0],
        )

    def moved(state, slope, share):
        return [value + change * share / steps for value, change in zip(state, slope, strict=True)]

    found = []
    for row in forcing.to_dict("records"):
        entering = reference.each(row, lambda one: one.inflow)
        decay, equilibrium, rate, partitions = reference.terms(row)
        load = 0 * initial
        for _ in range(steps):
            if row["J"] > 0:
                volumes, masses = np.append(0, volumes), np.insert(masses, 0, 0, axis=1)
            start = end = volumes, masses, pools, load
            slope = slopes(*start)
            for weight, ahead in ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1)):
                end, slope = moved(end, slope, weight), slopes(*moved(start, slope, ahead))
            volumes, masses, pools, load = moved(end, slope, 1 / 6)
        found.append(load / row["Q"])
    return np.array(found)


@pytest.mark.parametrize("speed", [0.3, 5])
def test_pools_and_products_converge_to_a_solution_in_fine_steps(weather, nitrogen, mixed_reference, speed):
    forcing = weather[:9]
    solutes = {
        name: replace(one, applications=None)
        for name, one in nitrogen(speed=speed, sorption=(0, 0, 0)).items()
    }
    shares = {"Q": lambda x: x**2, "ET": lambda x: 1 - (1 - x) ** 3}
    reference = mixed_reference(solutes, 0, shares, None)
    coarse, fine = (fine_steps(reference, shares, forcing, 100.0, steps) for steps in (64, 128))
    expected = fine + (fine - coarse) / 3
    errors = []
    for tolerance in (1e-5, 1e-8):
        result = store({"Q": sas.Power(2), "ET": sas.InversePower(3)}, solutes, tolerance=tolerance).run(
            forcing
        )
        found = result.table[[f"{name}_Q" for name in solutes]]
        errors.append(((found - expected).abs() / expected.max(axis=0)).max().max())
    assert errors[0] < 1e-4
    assert errors[1] < errors[0] / 5


@pytest.mark.parametrize("speed", [1, 100])
def test_the_adaptive_method_agrees_with_the_mixed_store(weather, nitrogen, speed):
    solutes = nitrogen(speed=speed, sorption=(0.2, 0.2, 0.2))
    almost = sas.Power(1 + 1e-9)
    found = store({"Q": almost, "ET": almost}, solutes, solids=400).run(weather)
    expected = store({"Q": sas.Uniform(), "ET": sas.Uniform()}, solutes, solids=400).run(weather)
    for column, values in expected.table.items():
        assert_close(found.table[column], values, 1e-4)
    pd.testing.assert_frame_equal(found.balance, expected.balance, rtol=1e-4, atol=1e-12)


@pytest.mark.filterwarnings("ignore:The SAS solver reached the limit")
def test_media_that_dry_out_agree_with_the_mixed_store(weather, nitrogen):
    solutes = nitrogen("et", sorption=(0, 0, 0))
    solutes |= {name: replace(solutes[name], partition={"et": 0}) for name in ("NH4", "NO3")}
    mixed = biofilter.Model(inflow="J", et=5, max_storage=20, conductivity=30, exponent=2, solutes=solutes)
    expected = mixed.run(weather[:20])
    found = replace(mixed, selection={"drainage": sas.Power(1 + 1e-9)}).run(weather[:20])
    assert (expected.table["storage"] == 0).sum() > 3
    for name in solutes:
        loads = [
            (one.table[f"{name}_drainage"] * one.table["drainage"]).fillna(0) for one in (found, expected)
        ]
        assert_close(*loads, 1e-3)
    assert found.balance["relative_error"].max() < 1e-12


@pytest.mark.parametrize("capacity", [1e-20, 0.01, 70])
def test_fast_exchange_mixes_the_store(weather, capacity):
    pooled = Solute(inflow="C", exchange=Exchange(capacity=capacity, rate=500))
    found = store({"Q": sas.Power(2), "ET": sas.Uniform()}, {"A": pooled}).run(weather[:10])
    mixed = store({"Q": sas.Uniform(), "ET": sas.Uniform()}, {"A": pooled}).run(weather[:10])
    assert_close(found.table["A_Q"], mixed.table["A_Q"], 2e-3)
    assert found.balance["relative_error"].max() < 1e-12


def test_a_pool_in_balance_stays_so(weather):
    solute = Solute(inflow=3, initial=3, exchange=Exchange(capacity=40, rate=0.7))
    table = store(FUNCTIONS["young"], {"A": solute}).run(weather).table
    np.testing.assert_allclose(table[["A_Q", "A_ET"]], 3, rtol=1e-12)
    np.testing.assert_allclose(table["A_pooled"], 120, rtol=1e-12)


def test_products_form_beside_unbounded_old_water(weather):
    solutes = {
        "A": Solute(inflow="C", initial=2, decay=0.1),
        "B": Solute(parents={"A": 1}),
        "sum": Solute(inflow="C", initial=2),
    }
    outflows = {"Q": sas.Gamma(0.7, scale=80), "ET": sas.Uniform(scale=40)}
    result = store(outflows, solutes, initial_storage=None).run(weather)
    assert_close(result.table["A_Q"] + result.table["B_Q"], result.table["sum_Q"], 1e-4)
    assert result.balance["relative_error"].max() < 1e-12
