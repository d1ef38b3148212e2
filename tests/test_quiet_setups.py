"""Set-ups whose results would mislead unless they are put right or questioned."""

import pickle
import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sojourn import (
    Ages,
    InputError,
    Isotope,
    Schedule,
    SojournWarning,
    Solute,
    SpinUp,
    State,
    Stepper,
    biofilter,
    network,
    richards,
    sas,
)

TANK = sas.Model(inflow="J", outflows={"Q": sas.Uniform()}, initial_storage=900, initial_age=0)
STEADY = pd.DataFrame({"J": np.ones(1000), "Q": 1.0})
FILTER = biofilter.Model(inflow="J", max_storage=100, conductivity=10, initial_storage=100, max_ponding=5)
COLUMN = richards.Model(
    inflow="J",
    layers=[richards.Layer(thickness=100, soil=richards.VanGenuchten.preset("sand"))],
    initial_head=-300,
)
SHOWER = pd.DataFrame({"J": [0, 30.0, 0, 0, 0, 0], "Q": 1.0, "d": [np.nan, -8, *[np.nan] * 4]})


def dosed(**when):
    return replace(TANK, solutes={"Br": Solute(applications=Schedule(mass=10, **when))})


def applied_in(stepper, rows):
    for _ in range(rows):
        stepper.step(1.0, J=1, Q=1)
    return stepper.balance.loc["Br", "entered"]


@pytest.mark.parametrize("when", [{"dates": [2, 5, 7]}, {"yearly": [3, 6, 8]}])
def test_an_undated_stepper_carries_its_clock_through_a_state(when, tmp_path):
    model = dosed(**when)
    first = Stepper(model, time_unit="D")
    assert applied_in(first, 5) == pytest.approx(10)
    first.state.save(tmp_path / "state")
    for state in (first.state, State.load(tmp_path / "state"), pickle.loads(pickle.dumps(first)).state):
        second = Stepper(model, state=state)
        assert (state.time, second.time) == (None, 5)
        assert applied_in(second, 1) == pytest.approx(10)
        assert applied_in(Stepper(model, state=second.state), 9) == pytest.approx(10)
    assert applied_in(Stepper(model, state=first.state.undated()), 9) == pytest.approx(30)


def test_a_stored_clock_is_read():
    stepper = Stepper(dosed(dates=[2, 7]), state=State.load(Path(__file__).with_name("clock_at_5.state")))
    assert (stepper.time, applied_in(stepper, 9)) == (5, pytest.approx(10))


def test_a_stepper_warns_of_a_dose_before_its_start():
    with pytest.warns(SojournWarning, match="application at 2020-01-01 is before the start"):
        stepper = Stepper(dosed(dates=["2020-01-01", "2020-02-02"]), time_unit="D", start="2020-02-01")
    assert applied_in(stepper.copy(), 3) == pytest.approx(10)
    Stepper(stepper.model, state=stepper.state)
    Stepper(dosed(yearly=1, dates=["2020-02-01"]), time_unit="D", start="2020-02-01")


@pytest.mark.parametrize("model", [TANK, FILTER])
def test_an_isotope_has_no_masses_beside_a_solute_that_sorbs(model):
    solutes = {"d": Isotope(inflow="d", initial=-8), "Zn": Solute(inflow=1, sorption=2)}
    table = replace(model, solutes=solutes, solids=10).run(SHOWER).table
    assert [name for name in table if name.endswith(("dissolved", "sorbed"))] == ["Zn_dissolved", "Zn_sorbed"]


@pytest.mark.parametrize("store", [TANK, FILTER, COLUMN])
@pytest.mark.parametrize("linked", [False, True])
def test_an_isotope_without_inflow_is_questioned_if_water_enters(store, linked):
    def run(isotope, forcing):
        model = replace(store, solutes={"d": isotope})
        return (network.Model(nodes={"a": model}) if linked else model).run(forcing, time_unit="D")

    with pytest.warns(SojournWarning, match="solutes.d has no inflow.*0 per mil") as raised:
        run(Isotope(initial=-8), SHOWER)
    assert len(raised) == 1
    run(Isotope(initial=-8), SHOWER.assign(J=0.0))
    run(Isotope(inflow=0, initial=-8), SHOWER)


def test_a_stepper_questions_an_isotope_without_inflow():
    model = replace(TANK, solutes={"d": Isotope(initial=-8)})
    with pytest.warns(SojournWarning, match="has no inflow"):
        stepper = Stepper(model)
    stepper.copy()
    Stepper(replace(model, inflow=0))


@pytest.mark.parametrize("store", [FILTER, replace(FILTER, selection={"drainage": sas.Power(2)}), COLUMN])
def test_an_isotope_overflows_with_no_delta_where_there_is_no_water(store):
    model = replace(store, solutes={"d": Isotope(inflow="d", initial=-3)})
    table = model.run(SHOWER, time_unit="D").table
    wet = (SHOWER["J"] > 0) | (table["ponding"].shift() > 0)
    assert_allclose(table["d_overflow"], np.where(wet, -8, np.nan))
    if store is not COLUMN:
        stepper = Stepper(model)
        assert_allclose(
            [stepper.step(1.0, row)["d_overflow"] for _, row in SHOWER.iterrows()], table["d_overflow"]
        )
    given = model.run(SHOWER.assign(d=-8.0), time_unit="D").table
    assert_allclose(given["d_overflow"], -8)


@pytest.mark.parametrize("spin_up", [None, 2, SpinUp(cycles=2, hold_storage=True)])
def test_a_state_that_runs_dry_is_told_what_it_must_hold(spin_up):
    def state_of(storage):
        return replace(TANK, initial_storage=storage).run(STEADY[:2]).state.undated()

    losing = pd.DataFrame({"J": 0.0, "Q": np.ones(10)})
    with pytest.raises(InputError, match="The state sets the storage") as caught:
        TANK.run(losing, state=state_of(5), spin_up=spin_up)
    assert "An initial_storage" not in str(caught.value)
    enough = float(re.search(r"holds (\S+) or more", str(caught.value))[1])
    assert enough == pytest.approx(30 if spin_up == 2 else 10, rel=2e-3)


@pytest.mark.parametrize(
    ("period", "cycles"), [((0, 1000), 1), ((0, 1000), 2), ((100, 465), 2), ((0, 30), 40)]
)
@pytest.mark.parametrize("linked", [False, True])
def test_a_short_spin_up_says_where_the_age_is_heading(period, cycles, linked):
    """In steady flow, the mean age is T (1 - exp(-t / T)), with T the storage over the flow."""
    if linked and cycles == 1:
        cycles, period = 2, (0, 500)
    model = network.Model(nodes={"a": TANK}) if linked else TANK
    with pytest.warns(SojournWarning, match="has not settled.*age_mean") as raised:
        model.run(STEADY, ages=Ages(), spin_up=SpinUp(period=period, cycles=cycles))
    reached, settled = map(float, re.search(r"is (\S+),.*towards (\S+)\.", str(raised[0].message)).groups())
    assert reached == pytest.approx(900 * -np.expm1(-cycles * (period[1] - period[0]) / 900), rel=2e-3)
    assert settled == pytest.approx(900, rel=0.02)


@pytest.mark.filterwarnings("error")
def test_only_a_spin_up_that_matters_is_questioned():
    with pytest.warns(SojournWarning, match="has not settled.*'Cl_"):
        replace(TANK, solutes={"Cl": Solute(inflow=5)}).run(STEADY, spin_up=1)
    replace(TANK, solutes={"Cl": Solute(inflow=5, initial=5)}).run(STEADY, spin_up=1)
    replace(TANK, solutes={"Cl": Solute(initial=5)}).run(STEADY, spin_up=4)
    replace(TANK, initial_age=900).run(STEADY, ages=Ages(), spin_up=1)
    TANK.run(STEADY, ages=Ages(), spin_up=3)
    TANK.run(STEADY.assign(Q=1.01), ages=Ages(), spin_up=4)


def test_a_decay_in_the_reservoir_alone_gives_effect_to_parents_and_equilibrium():
    solutes = {"a": Solute(inflow=1), "b": Solute(parents={"a": 1}), "c": Solute(equilibrium=2)}
    gravel = biofilter.Reservoir(depth=300, porosity=0.4, exfiltration=1, decay={"a": 1, "c": 1})
    result = replace(FILTER, solutes=solutes, reservoir=gravel).run(SHOWER)
    assert result.balance.loc["b", "formed"] > 0
    assert result.table["c_exfiltration"].iloc[-1] > 0
    with pytest.warns(SojournWarning, match="parents.a has no effect"):
        replace(FILTER, solutes=solutes, reservoir=replace(gravel, decay={"c": 1})).run(SHOWER)


def warnings_of_run_and_steps(model, table, time_unit):
    with warnings.catch_warnings(record=True, action="always") as by_run:
        model.run(table, time_unit=time_unit)
    with warnings.catch_warnings(record=True, action="always") as by_steps:
        stepper = Stepper(model, time_unit=time_unit)
        for row in table.to_dict("records"):
            stepper.step(1.0, row)
        assert stepper.balance.equals(stepper.balance)  # a second look repeats no warning
    return [[str(one.message) for one in found] for found in (by_run, by_steps)]


@pytest.mark.parametrize("rows", [200, 1500])
@pytest.mark.parametrize("fault", [None, "code for a missing value", "running total", "too long"])
def test_a_stepper_questions_its_rows_as_a_run_does(fault, rows):
    random = np.random.default_rng(0)
    table = pd.DataFrame({"J": random.exponential(1, rows) * (random.random(rows) < 0.3)})
    table["C"] = random.normal(-9, 2, rows)
    if fault == "running total":
        table["J"] = table["J"].groupby(table.index // 24).cumsum()
    elif fault == "too long":
        table["J"] *= 200
    elif fault:
        table.loc[rows - 5, "C"] = -99
    model = biofilter.Model(
        inflow="J", max_storage=100, conductivity=200, exponent=4, initial_storage=30, max_ponding=50,
        solutes={"d": Isotope(inflow="C", initial=-9)},
    )  # fmt: skip
    for found in warnings_of_run_and_steps(model, table, "D" if fault == "too long" else "h"):
        assert [fault in message for message in found] == [True] * bool(fault)


def test_deltas_that_evaporation_leaves_behind_are_questioned_whatever_the_roots_take():
    model = richards.Model(
        layers=[richards.Layer(thickness=300, soil=richards.VanGenuchten.preset("loam"), dispersivity=30)],
        inflow="J",
        evaporation=1,
        initial_head=-500,
        solutes={"d": Solute(inflow=-8, initial=-8, partition={"et": 1})},
    )
    with pytest.warns(SojournWarning, match="partition other than 1 in evaporation"):
        model.run(pd.DataFrame({"J": [2.0, 0.0]}), time_unit="D")
