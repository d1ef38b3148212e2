"""What must hold whatever the input: balances, bounds, and independence of how the rows are cut."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sojourn
from sojourn import biofilter

pytestmark = pytest.mark.filterwarnings("ignore:.* has negative values")  # drawn values have either sign

VOLUMES = ["infiltration", "drainage", "underdrain", "exfiltration", "overflow", "et"]
FILTERS = {
    "plain": {},
    "shallow pond": {"max_ponding": 0.05, "et": "E", "underdrain_fraction": 0.4},
    "no pond": {"max_ponding": 0, "et": "E"},
    "empty start": {"initial_storage": 0, "et": "E"},
    "submerged": {"min_storage": 0.2, "et": "E", "stress_storage": 0.25, "exponent": 1.5},
    "drying out": {"et": 0.03},
}


@pytest.mark.parametrize("changes", FILTERS.values(), ids=FILTERS)
def test_hours_and_minutes_agree(make_model, storms, solutes, cut, changes):
    model, ages = make_model(solutes=solutes, **changes), sojourn.Ages(quantiles=[0.3], younger_than=[1.5])
    hours, minutes = model.run(storms, ages=ages), model.run(cut(storms, 60), ages=ages)
    for name in ["ponding", *(name for name in hours.table if name.endswith("storage"))]:
        coarse, fine = hours.table[name].to_numpy(), minutes.table[name].to_numpy()[59::60]
        assert_allclose(coarse, fine, rtol=0, atol=2e-8 * (np.nanmax(fine) - np.nanmin(fine)), err_msg=name)
    assert_allclose(hours.summary[VOLUMES], minutes.summary[VOLUMES], rtol=1e-8)
    assert_allclose(hours.balance.iloc[:, :5], minutes.balance.iloc[:, :5], rtol=1e-5, atol=1e-9)
    for result in (hours, minutes):
        assert result.balance["relative_error"].max() < 1e-13


def test_the_table_itself_balances(make_model, storms, solutes):
    table = make_model(solutes=solutes, **FILTERS["shallow pond"]).run(storms).table
    assert table["overflow"].any()
    assert_allclose(
        np.diff(table["storage"], prepend=0.0924), table.eval("infiltration - drainage - et"), atol=1e-14
    )
    assert_allclose(
        np.diff(table["ponding"], prepend=0), storms["I"] - table.eval("infiltration + overflow"), atol=1e-14
    )
    assert_allclose(table["underdrain"], 0.4 * table["drainage"])
    left = sum((table[flux] * table[f"salt_{flux}"]).sum() for flux in ("drainage", "et", "overflow"))
    stored = table.eval("storage * salt_storage").iloc[-1]
    assert_allclose(left + stored, 5 * 0.0924 + storms.eval("I * C").sum(), rtol=1e-12)


@pytest.mark.parametrize("trickle", [1e-300, 1e-18, 1e-12, 1e-6])
@pytest.mark.parametrize("changes", [{}, {"initial_storage": 0}, {"initial_storage": 0, "exponent": 0.5}])
def test_a_trickle_balances(make_model, trickle, changes):
    model = make_model(inflow=trickle, solutes={"c": sojourn.Solute(inflow=3, initial=3)}, **changes)
    result = model.run(pd.DataFrame(index=np.arange(5000.0)), ages=sojourn.Ages(quantiles=[0.5]))
    assert result.balance.loc["water", "relative_error"] < 1e-12
    if trickle > 1e-200:
        assert result.balance.loc["c", "relative_error"] < 1e-12
        assert_allclose(result.table["c_storage"].dropna(), 3, rtol=1e-10)


def test_thirty_years_of_minutes_do_not_drift(make_model):
    random = np.random.default_rng(0)
    inflow = np.zeros(365 * 1440)
    for start in random.integers(0, len(inflow) - 100, 120):
        inflow[start : start + 100] += random.exponential(0.3) * np.bartlett(100)
    year = pd.DataFrame({"I": inflow}, index=pd.date_range("2021", periods=len(inflow), freq="min"))
    model = make_model(et=1e-4, max_ponding=0.2, solutes={"c": sojourn.Solute(inflow=7, initial=7)})
    ages = sojourn.Ages(quantiles=[0.5])
    second = model.run(year, time_unit="h", ages=ages, spin_up=1)
    last = model.run(
        year, time_unit="h", ages=ages, state=model.run(year, time_unit="h", spin_up=28).state.undated()
    )
    assert last.balance["relative_error"].max() < 1e-13
    assert_allclose(last.table["c_storage"], 7, rtol=1e-11)
    for name in ("storage", "age_mean_storage", "age_q50_storage"):
        assert_allclose(last.table[name], second.table[name], rtol=1e-9, atol=1e-9)
    assert len(last.state._arrays["media.entries"]) < 7 * len(inflow) / 10


def magnitudes(lowest, highest):
    return st.floats(lowest, highest).map(lambda power: 10**power)


@given(
    rows=st.lists(
        st.tuples(st.just(0.0) | magnitudes(-9, 1), st.just(0.0) | magnitudes(-5, 0), st.floats(-5, 5)),
        min_size=2,
        max_size=12,
    ),
    length=magnitudes(-3, 3),
    shape=st.fixed_dictionaries(
        {
            "conductivity": magnitudes(-3, 2),
            "exponent": st.sampled_from([0.3, 1, 1.3, 5, 20]),
            "min_storage": st.sampled_from([0, 0.3, 0.999]),
            "initial_storage": st.sampled_from([0, 1e-9, 0.3, 1]),
            "max_ponding": st.sampled_from([None, 0, 1e-6, 0.2]),
            "stress_storage": st.sampled_from([None, 0.3, 1]),
        }
    ),
    decay=magnitudes(-3, 3),
)
def test_any_filter_balances_and_stays_in_bounds(rows, length, shape, decay):
    forcing = pd.DataFrame(rows, columns=["I", "E", "C"], index=np.arange(len(rows)) * length)
    solutes = {
        "c": sojourn.Solute(inflow="C", initial=1),
        "r": sojourn.Solute(inflow="C", initial=1, decay=decay, equilibrium=2, partition={"et": 0}),
    }
    model = biofilter.Model(inflow="I", et="E", max_storage=1, initial_age=0, solutes=solutes, **shape)
    result = model.run(forcing, ages=sojourn.Ages(quantiles=[0.5]))
    table = result.table
    assert (result.balance["relative_error"] < 1e-11).all()
    assert (table[[*VOLUMES, "storage", "ponding"]] >= 0).all(axis=None)
    assert (table["storage"] <= 1).all()
    assert (table["et"] <= forcing["E"] * (1 + 1e-7) + 1e-11 / length).all()
    assert (table[["c_storage", "c_drainage", "c_et"]].abs().fillna(0) <= 5 + 1e-6).all(axis=None)
    wet = table[table["storage"] > 0]
    for name in ("age_mean_storage", "age_q50_storage"):
        assert wet[name].between(0, (wet.index + length) * (1 + 1e-9)).all()


# Without mean ages, a recession also takes rows in which the drainage falls faster.
WITH_AND_WITHOUT_AGES = pytest.mark.parametrize("ages", [None, sojourn.Ages()], ids=["no ages", "ages"])


@WITH_AND_WITHOUT_AGES
def test_taking_dry_rows_as_a_recession_changes_nothing(make_model, storms, cut, ages):
    forcing = cut(storms, 64)
    model = make_model(et="E", underdrain_fraction=0.3, solutes={"c": sojourn.Solute(inflow="C", initial=5)})
    together = model.run(forcing, ages=ages)
    stepped = model.run(forcing, ages=sojourn.Ages(quantiles=[0.5])).table
    pd.testing.assert_frame_equal(together.table, stepped[list(together.table)], rtol=1e-11, atol=1e-14)
    assert together.balance["relative_error"].max() < 1e-13


@pytest.mark.parametrize(
    "gravel",
    [
        {"exfiltration": 0.01, "outlet_coefficient": 0.3, "outlet_height": 0.2},
        {"exfiltration": 0.02, "outlet_coefficient": 0.3},
        {"exfiltration": 0.004, "initial_level": 0.1},
        {"exfiltration": 0, "depth": 1.7},
        {"exfiltration": 0.2},
        {"exfiltration": 0.01, "decay": {"c": 0.1}},
        {"exfiltration": 0.002, "outlet_coefficient": 0.03, "depth": 1.7},
    ],
    ids=[
        "raised outlet",
        "free drain",
        "no outlet",
        "fills in a dry spell",
        "stays empty",
        "decay",
        "small outlet",
    ],
)
@WITH_AND_WITHOUT_AGES
def test_a_recession_over_a_reservoir_changes_nothing(make_model, storms, cut, gravel, ages):
    forcing = cut(storms, 128)
    model = make_model(
        et="E",
        max_ponding=0.02,
        reservoir=biofilter.Reservoir(**{"depth": 0.3, "porosity": 0.4, **gravel}),
        solutes={"c": sojourn.Solute(inflow="C", initial=5)},
    )
    together = model.run(forcing, ages=ages)
    stepped = model.run(forcing, ages=sojourn.Ages(quantiles=[0.5]))
    # The single steps have the larger error, which is 2e-8 in the age.
    pd.testing.assert_frame_equal(together.table, stepped.table[list(together.table)], rtol=1e-7, atol=1e-12)
    pd.testing.assert_frame_equal(together.storms, stepped.storms, rtol=1e-8, atol=1e-12)
    assert together.balance["relative_error"].max() < 1e-13


def test_the_summary_has_a_peak_that_lies_within_a_recession(make_model):
    gravel = biofilter.Reservoir(depth=1.7, porosity=0.4, exfiltration=0.002, outlet_coefficient=0.03)
    model = make_model(inflow=0, initial_storage=0.4, reservoir=gravel)
    forcing = pd.DataFrame(index=np.arange(1000) / 60)
    underdrain = model.run(forcing).table["underdrain"]
    assert 100 < underdrain.argmax() < 900
    assert model.run(forcing, columns=["storage"]).summary["peak_outflow"] == underdrain.max()
