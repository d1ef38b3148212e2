"""Green-Ampt and Feddes against independent solutions, and the balances under every scheme."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from sojourn import heist

pytestmark = pytest.mark.filterwarnings("ignore:.*Without (dispersion|decay at the surface)")

SOIL = replace(heist.Soil.preset("fine"), residual=0.02, conductivity=20)
PONDING = heist.Model(soil=SOIL, rain="P", max_et="E", infiltration="green-ampt")


def capillary_drive(water_content):
    n, saturation = SOIL.pore_size_index, (water_content - SOIL.residual) / (SOIL.saturated - SOIL.residual)
    return SOIL.air_entry * (2 + 3 * n - saturation ** (3 + 1 / n)) / (1 + 3 * n)


@pytest.mark.parametrize("demand", [0, 100])
@pytest.mark.parametrize(("intensity", "duration"), [(15, 1), (60, 0.1), (100, 1), (2000, 0.05), (1e7, 1)])
def test_green_ampt_matches_the_classic_solution(intensity, duration, demand):
    forcing = pd.DataFrame({"P": [0, intensity * duration], "E": [demand, 0]})
    table = replace(PONDING, storm_duration=duration).run(forcing).table
    water_content, conductivity = table["storage"][0] / SOIL.depth, SOIL.conductivity
    suction = capillary_drive(water_content) * (SOIL.saturated - water_content)
    at_ponding = suction * conductivity / (intensity - conductivity)
    expected = intensity * duration
    if 0 < at_ponding < expected:  # Mein and Larson's form

        def time(depth):
            ponded = depth - at_ponding - suction * np.log((depth + suction) / (at_ponding + suction))
            return at_ponding / intensity + ponded / conductivity

        expected = brentq(lambda depth: time(depth) - duration, at_ponding, expected, xtol=1e-13)
    assert table["infiltration"][1] == pytest.approx(expected, rel=2e-11)
    assert table["runoff"][1] == pytest.approx(intensity * duration - expected, abs=1e-8)


def test_green_ampt_through_layers_matches_an_ode_solver():
    forcing = pd.DataFrame({"P": [0, 12, 0.5, 400], "E": [200, 4, 0, 0]})
    result = PONDING.run(forcing, profiles=True)
    layers = result.profiles.query("time == 2")
    assert len(layers) == 3

    def rates(_, state, water_content, bottom):
        rate = min(400, SOIL.conductivity * (1 + capillary_drive(water_content) / max(state[0], 1e-9)))
        return [rate / (SOIL.saturated - water_content), rate]

    def leaves_layer(_, state, water_content, bottom):
        return state[0] - bottom

    # The solver would lose its accuracy across the jump between two layers, so it starts again at each.
    leaves_layer.terminal = True
    time, state = 0, [0, 0]
    for layer in zip(layers["water_content"], [*layers["bottom"].iloc[:2], np.inf], strict=True):
        solved = solve_ivp(rates, (time, 1), state, args=layer, events=leaves_layer, rtol=1e-13, atol=1e-13)
        time, state = solved.t[-1], solved.y[:, -1]
    assert state[0] > layers["bottom"].iloc[1]
    assert result.table["infiltration"][3] == pytest.approx(state[1], rel=1e-10)


@pytest.mark.parametrize(("residual", "index"), [(0, 0.282), (0.05, 0.05), (0.0599, 0.5), (0.02, 5)])
def test_feddes_matches_an_ode_solver(residual, index):
    soil = replace(SOIL, residual=residual, pore_size_index=index)

    def head(water_content):
        return -soil.air_entry * ((water_content - residual) / (soil.saturated - residual)) ** (-1 / index)

    def drying(_, water_content):
        stress = (head(np.maximum(water_content, 0.06)) - head(0.06)) / (head(0.2) - head(0.06))
        return -3 / soil.depth * stress

    days = np.arange(1, 301)
    solved = solve_ivp(drying, (0, 300), [0.2], "DOP853", days, rtol=1e-13, atol=1e-14, max_step=0.5)
    model = heist.Model(soil=soil, rain=0, max_et=3, et_scheme="feddes")
    assert_allclose(
        model.run(pd.DataFrame(index=days)).table["storage"] / 1000, solved.y[0], atol=1e-11, rtol=0
    )


def test_feddes_is_unstressed_when_the_wilting_point_is_the_residual():
    model = heist.Model(soil=replace(SOIL, residual=0.06), rain=0, max_et=50, et_scheme="feddes")
    assert_allclose(model.run(pd.DataFrame(index=range(4))).table["et"], [50, 50, 40, 0], atol=1e-9)


def test_feddes_dries_each_layer_on_its_own():
    model = heist.Model(soil=SOIL, rain="P", max_et=50, et_scheme="feddes")
    dry = model.run(pd.DataFrame({"P": [0, 0, 0]})).table["storage"] / 1000
    layers = model.run(pd.DataFrame({"P": [0, 0, 10]}), profiles=True).profiles.query("time == 2")
    assert_allclose(layers["water_content"], [dry[0], dry[2]])


@st.composite
def soils(draw):
    capacity = draw(st.floats(0.01, 0.6))
    wilting = capacity * draw(st.floats(0, 0.99))
    return heist.Soil(
        depth=draw(st.floats(1, 1e4)),
        field_capacity=capacity,
        wilting_point=wilting,
        residual=wilting * draw(st.floats(0, 1)),
        saturated=capacity + draw(st.floats(1e-3, 0.4)),
        pore_size_index=draw(st.floats(0.02, 10)),
        conductivity=draw(st.floats(1e-3, 1e3)),
        air_entry=draw(st.floats(0.1, 2e3)),
        bulk_density=1.4,
        organic_carbon=0.01,
    )


AMOUNTS = st.one_of(st.just(0.0), st.floats(0, 30), st.floats(0, 1e4))
ROWS = st.lists(st.tuples(st.floats(1e-3, 50), AMOUNTS, AMOUNTS, AMOUNTS), min_size=2, max_size=60)


@pytest.mark.parametrize("et_scheme", ["bucket", "feddes"])
@pytest.mark.parametrize("infiltration", ["all", "green-ampt"])
@given(soil=soils(), rows=ROWS, koc=st.floats(0, 500), decay=st.floats(0, 5))
def test_balances_close_and_states_stay_physical(et_scheme, infiltration, soil, rows, koc, decay):
    forcing = pd.DataFrame(rows, columns=["gap", "P", "E", "M"])
    forcing.index = forcing["gap"].cumsum()
    model = heist.Model(
        soil=soil,
        chemicals={"a": heist.Chemical(koc=koc, decay=decay), "b": heist.Chemical()},
        rain="P",
        max_et="E",
        applications="M",
        et_scheme=et_scheme,
        infiltration=infiltration,
    )
    result = model.run(forcing, uneven=True, profiles=True)
    assert result.balance["relative_error"].max() < 1e-12
    assert (result.table >= -1e-12).all(axis=None)
    assert result.table["a_stored"].iloc[-1] == pytest.approx(result.balance["stored"]["a"], rel=1e-6)
    water_content = result.profiles["water_content"]
    assert water_content.between(soil.wilting_point - 1e-15, soil.field_capacity).all()
    assert not (water_content.groupby(result.profiles["time"]).diff() > 0).any()
    model.run(forcing, uneven=True, state=result.state.undated())


@pytest.mark.parametrize("et_scheme", ["bucket", "feddes"])
@pytest.mark.parametrize("ponding", [{}, {"infiltration": "green-ampt", "storm_duration": 0.02}])
def test_balances_close_over_a_long_simulation(et_scheme, ponding):
    chemicals = {name: heist.Chemical.preset(name) for name in ("oxamyl", "ethylene_dibromide")}
    model = heist.Model(soil=SOIL, chemicals=chemicals, et_scheme=et_scheme, **ponding)
    result = model.simulate(heist.Climate.preset("humid"), storms=200_000, statistics_only=True)
    assert result.balance["relative_error"].max() < 1e-12
    assert (result.table["runoff"].sum() > 0) == bool(ponding)
