"""The mixed tank, and steady flow under other functions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special

from sojourn import Solute, sas

# As a share of the range of the concentrations in the store.
ACCURACY = {"adaptive": 3e-5, "exact": 1e-10}


def row_means(function, edges):
    nodes, weights = np.polynomial.legendre.leggauss(20)
    return function(edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2) @ weights / 2


def tank(solute, method):
    outflows = {"Q": sas.Uniform(), "ET": sas.Uniform()}
    return sas.Model(inflow="J", outflows=outflows, initial_storage=40, solutes={"C": solute}, method=method)


@pytest.mark.parametrize("method", ACCURACY)
@pytest.mark.parametrize("length", [0.25, 1, 30])
@pytest.mark.parametrize(
    ("decay", "equilibrium", "in_flow", "in_et"),
    [(0, 0, 1, 1), (0.05, 0, 1, 1), (0.05, 30, 1, 1), (0, 0, 1, 0), (0.2, -4, 0.7, 0.2), (0, 0, 1, 2.5)],
)
def test_a_steady_tank_with_decay_and_partitioning(method, length, decay, equilibrium, in_flow, in_et):
    solute = Solute(10, 2, decay, equilibrium, {"Q": in_flow, "ET": in_et})
    edges = length * np.arange(31)
    result = tank(solute, method).run(pd.DataFrame({"J": 5.0, "Q": 3.0, "ET": 2.0}, edges[:-1]))

    rate = (3 * in_flow + 2 * in_et) / 40 + decay
    final = (5 * 10 / 40 + decay * equilibrium) / rate
    stored = final + (2 - final) * np.exp(-rate * edges)
    mean = final - np.diff(stored) / (rate * length)
    expected = {"storage": 40.0, "C_Q": in_flow * mean, "C_ET": in_et * mean, "C_storage": stored[1:]}
    accuracy = ACCURACY[method] * np.ptp([10, 2, equilibrium])
    assert_allclose(result.table, pd.DataFrame(expected), rtol=0, atol=accuracy)

    water = 5 * edges[-1]
    budget = {
        "initial": 80,
        "entered": 10 * water,
        "left": (3 * in_flow + 2 * in_et) * length * mean.sum(),
        "reacted": 40 * decay * length * (mean - equilibrium).sum(),
        "stored": 40 * stored[-1],
    }
    assert_allclose(result.balance.loc["C", list(budget)], list(budget.values()), atol=accuracy * water)
    assert_allclose(result.balance.loc["water", list(budget)], [40, water, water, 0, 40])


@pytest.mark.parametrize("method", ACCURACY)
@pytest.mark.parametrize("inflow", [0, 3.1, 9])
def test_a_tank_that_fills_or_drains(method, inflow):
    edges = np.arange(8.0)
    model = tank(Solute(inflow=10, initial=2, partition={"ET": 0.25}), method)
    table = model.run(pd.DataFrame({"J": inflow, "Q": 3.0, "ET": 2.0}, edges[:-1])).table
    net, dilution = inflow - 5, inflow - 0.75 * 2

    def concentration(time):
        final = 10 * inflow / dilution
        return final + (2 - final) * (1 + net * time / 40) ** (-dilution / net)

    assert_allclose(table["storage"], 40 + net * edges[1:], rtol=1e-14)
    accuracy = ACCURACY[method] * np.ptp(concentration(edges))
    assert_allclose(table["C_storage"], concentration(edges[1:]), rtol=0, atol=accuracy)
    assert_allclose(table["C_Q"], row_means(concentration, edges), rtol=0, atol=accuracy)


@pytest.mark.parametrize("method", ACCURACY)
def test_still_water_only_reacts_and_gives_the_concentration_that_an_outflow_would_have(method):
    edges = np.arange(10.0)
    model = tank(Solute(initial=8, decay=0.3, equilibrium=3, partition={"ET": 0.5}), method)
    table = model.run(pd.DataFrame({"J": 0.0, "Q": 0.0, "ET": 0.0}, edges[:-1])).table
    mean = 3 - 5 * np.diff(np.exp(-0.3 * edges)) / 0.3
    expected = np.column_stack([mean, mean / 2, 3 + 5 * np.exp(-0.3 * edges[1:])])
    assert_allclose(table[["C_Q", "C_ET", "C_storage"]], expected, rtol=ACCURACY[method])


# Under steady flow, with ages in turnover times, the rank x of an age obeys dx/dT = 1 - Omega(x).
TURNOVER = 25
STEADY = {  # each function with its x(T), and the share Omega(x(T)) of the outflow that is younger than T
    "square": (sas.Power(2), np.tanh, np.square),
    "root": (
        sas.Power(0.5),
        lambda T: (1 + special.lambertw(-np.exp(-1 - np.maximum(T, 1e-14) / 2)).real) ** 2,
        np.sqrt,
    ),
    "inverse square": (sas.InversePower(2), lambda T: T / (1 + T), lambda x: 1 - (1 - x) ** 2),
    "inverse root": (
        sas.Beta(1, 0.5),
        lambda T: 1 - np.maximum(1 - T / 2, 0) ** 2,
        lambda x: 1 - (1 - x) ** 0.5,
    ),
    "kumaraswamy": (sas.Kumaraswamy(1, 3), lambda T: 1 - (1 + 2 * T) ** -0.5, lambda x: 1 - (1 - x) ** 3),
    "delayed": (
        sas.Uniform(lower=0.4),
        lambda T: np.minimum(T, 0.4) - 0.6 * np.expm1(-np.maximum(T - 0.4, 0) / 0.6),
        lambda x: np.maximum(x - 0.4, 0) / 0.6,
    ),
    "shallow": (sas.Uniform(upper=0.3), lambda T: -0.3 * np.expm1(-T / 0.3), lambda x: x / 0.3),
    "unbounded": (sas.Gamma(1, scale=2 * TURNOVER), np.log1p, lambda x: -np.expm1(-x)),
}


def steady(name, solute, inflow=0.0, rows=150):
    storage = None if name == "unbounded" else 2 * TURNOVER
    model = sas.Model(
        inflow="J", outflows={"Q": STEADY[name][0]}, initial_storage=storage, solutes={"C": solute}
    )
    return model.run(pd.DataFrame({"J": 2.0, "Q": 2.0, "Cin": inflow}, range(rows))).table


@pytest.mark.parametrize("name", STEADY)
def test_steady_flow_convolves_the_inflow_with_the_transit_times(name, instruction_set):
    inflow = np.random.default_rng(2).normal(-8, 3, 150)
    table = steady(name, Solute(inflow="Cin", initial=-5), inflow)
    rank = STEADY[name][1](np.arange(151) / TURNOVER)
    jumps = np.diff(inflow, prepend=-5)
    flowing = -5 + np.convolve(jumps, 1 - TURNOVER * np.diff(rank))[:150]
    assert_allclose(table["C_Q"], flowing, rtol=0, atol=4e-5 * inflow.std())
    if name != "unbounded":
        stored = -5 + np.convolve(jumps, rank[1:])[:150]
        assert_allclose(table["C_storage"], stored, rtol=0, atol=4e-5 * inflow.std())


@pytest.mark.parametrize("name", STEADY)
def test_steady_flow_with_decay(name):
    _, rank, omega = STEADY[name]
    decay = 0.06
    table = steady(name, Solute(inflow=1, decay=decay), rows=60)

    def surviving(age):
        return np.exp(-decay * age) * omega(rank(age / TURNOVER))

    def flowing(time):
        """The integral of exp(-decay age) over the outflow's ages, by parts."""
        kinks = [age for age in (0.4 * TURNOVER, 2 * TURNOVER) if age < time]
        return surviving(time) + decay * integrate.quad(surviving, 0, time, points=kinks or None)[0]

    for row in (0, 1, 12, 59):
        assert table["C_Q"][row] == pytest.approx(
            integrate.quad(flowing, row, row + 1, epsabs=1e-7)[0], abs=4e-6
        )


def test_unbounded_old_water_keeps_its_concentration_and_is_partitioned():
    model = sas.Model(
        inflow=0,
        outflows={"Q": sas.Gamma(0.5, scale=10), "ET": sas.Uniform(scale=5)},
        solutes={"C": Solute(initial=7, decay=0.5, partition={"ET": 0.2})},
    )
    table = model.run(pd.DataFrame({"Q": 3.0, "ET": 1.0}, range(5))).table
    expected = pd.DataFrame({"storage_change": -4.0 * np.arange(1, 6), "C_Q": 7.0, "C_ET": 1.4})
    pd.testing.assert_frame_equal(table, expected, rtol=1e-12)


@pytest.mark.parametrize("k", [0.8, 0.5])
def test_what_evaporation_leaves_at_rank_zero_is_flushed(k):
    """After one storm, powers below 1 use up its water from the young end, in finite time."""
    storm, scale, flow, et = 20, 400, 1, 3
    forcing = pd.DataFrame({"J": [storm] + 15 * [0], "Q": [0] + 15 * [flow], "ET": [0] + 15 * [et]})
    outflows = dict.fromkeys(["Q", "ET"], sas.Power(k, scale=scale))
    model = sas.Model(inflow="J", outflows=outflows, solutes={"C": Solute(1, partition={"ET": 0})})

    def stored(time):
        # Along a characteristic rank^(1 - k) falls steadily, and mass follows volume^(flow / outflow).
        fall = (1 - k) * (flow + et) * time / scale**k
        power = k / (1 - k) * flow / (flow + et)
        return integrate.quad(lambda x: (1 - fall / x ** (1 - k)) ** power, fall ** (1 / (1 - k)), storm)[0]

    expected = -np.diff([stored(time) for time in range(16)]) / flow
    assert_allclose(model.run(forcing).table["C_Q"].iloc[1:], expected, rtol=1e-4)


@pytest.mark.parametrize("function", [sas.Uniform(0.4, 0.42), sas.Power(0.3), sas.TruncatedNormal(0.9, 0.05)])
def test_a_solute_decays_towards_its_equilibrium_as_another_does_towards_zero(function, weather):
    forcing = weather(80).assign(above=lambda table: table["Cin"] + 1000)
    solutes = {"C": Solute("Cin", 40, decay=0.1), "D": Solute("above", 1040, decay=0.1, equilibrium=1000)}
    model = sas.Model(
        inflow="J", outflows={"Q": function, "ET": sas.Uniform()}, initial_storage=90, solutes=solutes
    )
    table = model.run(forcing).table
    assert_allclose(table["D_Q"] - 1000, table["C_Q"], rtol=0, atol=1e-4)


@pytest.mark.parametrize("width", [3, 0.3, 0.01, 1e-4])
@pytest.mark.parametrize("flow", [0, 2])
def test_a_storm_that_dwarfs_the_function_still_takes_time_to_fill_it(width, flow):
    model = sas.Model(inflow=30, outflows={"Q": sas.Uniform(scale=width)}, solutes={"C": Solute(1)})
    filling = -np.log1p(-flow / 30) * width / flow if flow else width / 30
    old_share = filling - (30 * filling - width) / flow if flow else filling / 2
    found = model.run(pd.DataFrame({"Q": [flow]}), step=1).table["C_Q"]
    assert_allclose(found, 1 - old_share, rtol=0, atol=3e-6)


def test_a_path_that_one_function_makes_stiff_still_meets_the_whole_of_another():
    outflows = {"Q": sas.Power(1.8, loc=1, scale=62), "ET": sas.Beta(0.18, 35, loc=19, scale=10)}
    model = sas.Model(inflow=86, outflows=outflows, solutes={"C": Solute(1)})
    found = model.run(pd.DataFrame({"Q": [0], "ET": [0]}), step=1).table.loc[0, ["C_Q", "C_ET"]]
    mean_ranks = np.array([1 + 62 * 1.8 / 2.8, 19 + 10 * 0.18 / 35.18])
    assert_allclose(found, 1 - mean_ranks / 86, rtol=0, atol=2e-5)


@pytest.mark.parametrize("tolerance", [1e-5, 1e-9])
def test_drizzle_that_evaporates_leaves_its_solute_at_the_rank_where_it_went(tolerance):
    """Ranks settle at once where the outflows match the inflow, and the solute leaves from there."""
    inflow, flow, et, k, scale = 0.0001, 1e-5, 4, 0.5, 500
    outflows = dict.fromkeys(["Q", "ET"], sas.Power(k, scale=scale))
    solutes = {"C": Solute(1, partition={"ET": 0})}
    model = sas.Model(inflow=inflow, outflows=outflows, solutes=solutes, tolerance=tolerance)
    found = model.run(pd.DataFrame({"Q": [flow], "ET": [et]}), step=1).table["C_Q"]
    rank = scale * (inflow / (flow + et)) ** (1 / k)
    rate = flow * k * (rank / scale) ** k / rank
    on_the_way = flow / (flow + et)  # for k = 0.5
    assert_allclose(found, inflow / flow * (on_the_way + 1 + np.expm1(-rate) / rate), rtol=0.02)


@pytest.mark.parametrize("decay", [0.1, 0.3, 0.5, 2])
@pytest.mark.parametrize(("k", "bound"), [(0.5, 3e-4), (2, 1.5e-3)])  # the second is a faint tail
def test_a_decaying_storm_dries_up_in_a_store_that_shrinks(k, bound, decay):
    """ET takes the share y = sqrt(x), so (1 - y) * sqrt(storage) is constant on a characteristic."""
    storm, full, et, rows = 20, 200, 4, 7

    def concentration(time):
        shrinkage = np.sqrt(1 - et * time / full)
        oldest = 1 - (1 - np.sqrt(storm / full)) / shrinkage

        def drawn(y):
            age = time + (1 - (1 - y) * shrinkage) ** 2 * full / storm
            return np.exp(-decay * age) * 2 * k * y ** (2 * k - 1)

        return integrate.quad(drawn, 0, oldest, epsabs=0)[0]

    outflows = {"Q": sas.Power(k), "ET": sas.Power(0.5)}
    solutes = {"C": Solute(1, decay=decay)}
    model = sas.Model(inflow="J", outflows=outflows, initial_storage=full - storm, solutes=solutes)
    forcing = pd.DataFrame({"J": [storm] + [0] * rows, "Q": 0, "ET": [0] + [et] * rows})
    expected = row_means(np.vectorize(concentration), np.arange(rows + 1))
    assert_allclose(model.run(forcing).table["C_Q"][1:], expected, rtol=bound)
