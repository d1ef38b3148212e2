"""Spin-ups over a period whose water balance does not close. All the data is synthetic."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sojourn import (
    Ages,
    Exchange,
    InputError,
    Isotope,
    SojournWarning,
    Solute,
    SpinUp,
    biofilter,
    network,
    sas,
)
from sojourn.sas._storage import with_storage

RANDOM = np.random.default_rng(4)
RAIN = RANDOM.exponential(7, 90) * (RANDOM.random(90) < 0.4)
# The store loses 20 in each cycle.
LOSING = pd.DataFrame({"J": RAIN * 250 / RAIN.sum(), "Q": 2.0, "ET": 1.0, "C": RANDOM.uniform(1, 9, 90)})
TRACER = {"C": Solute("C", initial=3)}
REACTIVE = TRACER | {"N": Solute("C", 2, 0.03, 4, {"ET": 0.2}), "d": Isotope("C", -9, {"ET": 0.99})}
STORE = sas.Model(
    inflow="J",
    outflows={"Q": sas.Power(0.6), "ET": sas.Uniform()},
    initial_storage=200,
    initial_age=30,
    solutes=REACTIVE,
)
TANK = replace(STORE, outflows={"Q": sas.Uniform(), "ET": sas.Uniform()}, method="exact")
MODELS = {"adaptive": STORE, "exact": TANK, "euler": replace(STORE, method="euler", solutes=TRACER)}
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
AGES = Ages(quantiles=[0.3], younger_than=[20])
HELD = SpinUp(cycles=3, hold_storage=True)


@each_model
def test_a_scaled_state_is_that_of_a_larger_store(model):
    doubled = LOSING * [2, 2, 2, 1]
    small = model.run(LOSING, ages=AGES).state
    large = replace(model, initial_storage=400).run(doubled, ages=AGES).state
    for name, values in with_storage(small, 360)._arrays.items():
        assert_allclose(values, large._arrays[name], rtol=1e-9, atol=1e-9, err_msg=name)


@each_model
def test_holding_keeps_ages_and_concentrations(model):
    still = pd.DataFrame({"J": 0.0, "Q": 1e-9, "ET": 0.0, "C": 0.0}, index=[0, 1e-9])
    state = model.run(LOSING, ages=AGES).state.undated()
    held, free = (model.run(still, state=one, ages=AGES).table for one in (with_storage(state, 200), state))
    assert_allclose([held["storage"], free["storage"]], [[200, 200], [180, 180]])
    kept = held.filter(regex="_(Q|storage)$").columns
    assert_allclose(held[kept], free[kept], rtol=1e-5)


POOLED = TRACER | {
    "sorbed": Solute("C", 1, sorption=2),
    "slow": Solute("C", 1, decay=0.01, exchange=Exchange(capacity=80, rate=0.05)),
    "formed": Solute(parents={"slow": 1}),
}


@pytest.mark.parametrize("model", [STORE, TANK], ids=["adaptive", "exact"])
def test_holding_keeps_the_concentrations_of_solutes_that_are_held_back(model):
    model = replace(model, solutes=POOLED, solids=100)
    still = pd.DataFrame({"J": 0.0, "Q": 1e-9, "ET": 0.0, "C": 0.0}, index=[0, 1e-9])
    state = model.run(LOSING, ages=AGES).state.undated()
    held, free = (model.run(still, state=one, ages=AGES).table for one in (with_storage(state, 300), state))
    kept = held.filter(regex="_(Q|sorbed|pooled)$").columns
    assert_allclose(held[kept], free[kept], rtol=1e-5)
    assert_allclose(held["sorbed_dissolved"], free["sorbed_dissolved"] * 300 / 180)
    model.run(LOSING, spin_up=HELD)  # which warns if a balance is open


def test_a_pooled_store_is_held_alike_by_both_solvers():
    tank = replace(TANK, solutes=POOLED, solids=100)
    store = replace(tank, outflows={"Q": sas.Power(1 + 1e-9), "ET": sas.Uniform()}, method="adaptive")
    found, expected = (one.run(LOSING, spin_up=HELD).table for one in (store, tank))
    assert_allclose(found[expected.columns], expected, rtol=1e-4)


@each_model
def test_a_held_spin_up_settles_at_the_stated_storage(model):
    settled, long = (
        model.run(LOSING, spin_up=SpinUp(hold_storage=True, cycles=cycles)) for cycles in (None, 14)
    )
    assert_allclose(settled.table["storage"], model.run(LOSING).table["storage"], rtol=1e-12)
    assert_allclose(settled.table["C_Q"], long.table["C_Q"], rtol=3e-4)


def test_a_held_tank_starts_each_cycle_from_the_last_concentration():
    concentration = 3
    for _ in range(4):
        expected = replace(TANK, solutes={"C": Solute("C", concentration)}).run(LOSING).table
        concentration = expected["C_storage"].iloc[-1]
    for method in ("exact", "adaptive"):
        table = replace(TANK, method=method).run(LOSING, spin_up=HELD).table
        assert_allclose(table[expected.columns], expected, rtol=1e-4)


def test_a_drift_of_over_five_percent_is_warned_of():
    replace(STORE, initial_storage=410).run(LOSING, spin_up=1)
    with pytest.warns(SojournWarning, match="from 200 to 140.*hold_storage=True") as raised:
        replace(STORE, solutes=TRACER).run(LOSING, spin_up=3, estimate_error=True)
    assert len(raised) == 1


def test_a_network_holds_each_store():
    model = network.Model(nodes={"a": STORE, "b": TANK})
    table = model.run(LOSING, spin_up=HELD).table
    assert_allclose(table["a.N_Q"], STORE.run(LOSING, spin_up=HELD).table["N_Q"])
    assert_allclose(table[["a.storage", "b.storage"]].iloc[-1], 180)
    with pytest.warns(SojournWarning, match="storage of nodes.[ab] from 200 to 160"):
        model.run(LOSING, spin_up=2)
    with pytest.raises(InputError, match=r"nodes.a: The store would run dry.*hold_storage=True"):
        model.run(LOSING, spin_up=12)


@pytest.mark.parametrize(
    "plan",
    [
        SpinUp(cycles=12),
        SpinUp(cycles=12, hold_storage=True),
        SpinUp(),
        SpinUp(hold_storage=True),
        *(SpinUp(period=period, cycles=5) for period in [(0, 10), (20, 50), (60, 90)]),
    ],
)
@pytest.mark.parametrize("storage", [2, 25])
def test_the_advice_for_a_store_that_runs_dry_works(plan, storage):
    model = replace(TANK, initial_storage=storage)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The spin-up moved")
        try:
            model.run(LOSING, spin_up=plan)
            assert storage > 2
            return
        except InputError as error:
            remedies = str(error).partition("supply.")[2].split("Or:")
        for remedy in remedies:
            mended = replace(plan, hold_storage=plan.hold_storage or "hold_storage=True" in remedy)
            named = re.search(r"initial_storage of (\S+)", remedy)
            replace(model, initial_storage=float(named[1]) if named else storage).run(LOSING, spin_up=mended)
            if named:
                with pytest.raises(InputError, match="run dry"):
                    replace(model, initial_storage=0.99 * float(named[1])).run(LOSING, spin_up=mended)


@pytest.mark.parametrize(
    "model",
    [
        sas.Model(inflow="J", outflows={"Q": sas.Uniform(scale=9)}),
        biofilter.Model(inflow="J", max_storage=9, conductivity=4),
    ],
)
def test_only_a_finite_sas_store_can_be_held(model):
    with pytest.raises(InputError, match="hold_storage has no effect"):
        model.run(LOSING, spin_up=HELD)
