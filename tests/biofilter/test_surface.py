"""A limit on infiltration, and filtration: against closed forms, and against SciPy's integration."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import sojourn
from sojourn import InputError, Solute, biofilter, network, sas
from sojourn.biofilter import Filtration

CRUSTED = biofilter.Model(
    inflow="I",
    max_storage=200,
    conductivity=60,
    initial_storage=80,
    max_ponding=100,
    max_infiltration="F",
    solutes={"c": Solute(inflow="c", initial=5)},
    filtration={"c": Filtration(share=0.8, floor=10)},
)
STORM = pd.DataFrame(
    {"I": [50, 70, 5, 0, 0, 0.0], "F": [20, 25, 30, 10, 30, 15.0], "c": [2, 60, 0, 0, 0, 0.0]}
)


def test_a_crust_makes_the_pond_overflow():
    model = biofilter.Model(inflow="I", max_storage=200, conductivity=50, max_ponding=58, max_infiltration=2)
    result = model.run(pd.DataFrame({"I": [120.0] + [0] * 40}), time_unit="h")
    assert result.table["infiltration"].max() == pytest.approx(2)
    assert result.summary[["overflow", "overflows", "longest_ponding"]].tolist() == pytest.approx([60, 1, 30])


@pytest.mark.parametrize("selection", [{}, {"drainage": sas.Power(1)}])
def test_a_pond_over_unsaturated_media(selection):
    def change(_, state, inflow, limit, entering):
        pond, media, pond_mass, media_mass, _ = state
        ponded = pond_mass / pond
        captured, draining = 0.8 * max(ponded - 10, 0), 60 * (media / 200) ** 5
        masses = (
            inflow * entering - limit * ponded,
            limit * (ponded - captured) - draining * media_mass / media,
        )
        return inflow - limit, limit - draining, *masses, limit * captured

    states = [[1e-12, 80, 2e-12, 400, 0]]
    for row in STORM[:5].to_numpy():
        states.append(
            solve_ivp(change, (0, 0.9), states[-1], args=tuple(row), rtol=1e-11, atol=1e-13).y[:, -1]
        )
    pond, media, _, mass, captured = np.transpose(states[1:4])
    result = replace(CRUSTED, selection=selection).run(STORM[:3].set_axis([0, 0.9, 1.8]))
    assert_allclose(result.table[["ponding", "storage"]], np.c_[pond, media], rtol=1e-8)
    assert_allclose(result.table["c_storage"], mass / media, rtol=1e-4)
    assert result.balance.loc["c", "captured"] == pytest.approx(captured[-1], rel=1e-4)


@pytest.mark.parametrize(("entering", "leaving"), [(110, 30), (8, 8)])
def test_filtration_in_steady_flow_spares_the_overflow(entering, leaving):
    forcing = pd.DataFrame({"I": 50.0, "F": 20.0, "c": entering}, np.arange(0, 500, 5.0))
    result = CRUSTED.run(forcing)
    last = result.table.iloc[-1]
    assert last[["c_drainage", "c_overflow", "overflow"]].tolist() == pytest.approx([leaving, entering, 30])
    assert result.balance.loc["c", "captured"] == pytest.approx(20 * 500 * (entering - leaving))


GRAVEL = biofilter.Reservoir(depth=50, porosity=0.4, outlet_coefficient=0.4, media_depth=500)


@given(st.integers(0, 10**6), st.sampled_from([None, GRAVEL]), st.sampled_from([0, 30, 300]))
def test_any_crust_balances_and_does_not_depend_on_the_rows(seed, reservoir, max_ponding):
    random = np.random.default_rng(seed)
    forcing = pd.DataFrame(
        {
            "I": random.exponential(40, 12) * (random.random(12) < 0.5),
            "F": random.choice([0, 3, 10, 11, 40, 1e4], 12),
            "c": random.uniform(0, 50, 12),
        },
        4.0 * np.arange(12),
    )
    model = replace(
        CRUSTED, et=0.5, reservoir=reservoir, max_ponding=max_ponding, initial_storage=seed % 2 * 200
    )
    result = model.run(forcing)
    fine = model.run(forcing.reindex(np.arange(0, 48, 0.5), method="ffill"), columns=[])
    assert (result.table["infiltration"] <= forcing["F"] * (1 + 1e-12)).all()
    assert result.balance["relative_error"].max() < 1e-12
    figures = ["overflow", "underdrain", "c_load_out", "longest_ponding"]
    assert_allclose(fine.summary[figures], result.summary[figures], rtol=2e-4, atol=1e-4)


def test_a_limit_that_is_never_reached_changes_nothing():
    free = replace(CRUSTED, max_infiltration=None, conductivity=5, initial_storage=190)
    pd.testing.assert_frame_equal(replace(free, max_infiltration=1e3).run(STORM).table, free.run(STORM).table)


def test_restarts_steppers_and_networks_agree_with_a_run():
    whole, first = CRUSTED.run(STORM), CRUSTED.run(STORM[:2])
    assert_allclose(CRUSTED.run(STORM[2:], state=first.state).table, whole.table[2:], rtol=1e-12)
    with pytest.raises(InputError, match="has a pond"):
        replace(CRUSTED, max_infiltration=None).run(STORM[2:], state=first.state)
    stepper = sojourn.Stepper(CRUSTED)
    for row in STORM.to_dict("records"):
        stepper.step(1.0, **row)
    linked = network.Model(nodes={"cell": CRUSTED}, links=[]).run(STORM)
    for balance in (stepper.balance, linked.balance):
        pd.testing.assert_frame_equal(balance, whole.balance, atol=1e-12)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"max_infiltration": -1}, "max_infiltration must be"),
        ({"filtration": {"C": Filtration(share=1)}}, "Did you mean 'c'"),
        ({"filtration": {"c": 0.9}}, "must be a Filtration"),
        ({"solutes": {"c": sojourn.Isotope(inflow=-8, initial=-8)}}, "Isotope"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        replace(CRUSTED, **changes)
