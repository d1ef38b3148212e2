"""Saved states and spin-up. All the data is synthetic."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sojourn import InputError, Schedule, SpinUp, State
from sojourn.richards import Feddes, FixedHead, Layer, Model, Solute, VanGenuchten

DAY = np.arange(40)
FORCING = pd.DataFrame(
    {
        "rain": np.where(DAY * DAY % 7 < 2, DAY * 37 % 23, 0) + 300 * (DAY == 19),
        "pet": 1 + DAY % 3,
        "T": 5 + DAY * 11 % 17,
        "roots": 50 + 5 * DAY,
        "head": -20 * (DAY // 8),
    },
    pd.date_range("2020-04-20", periods=len(DAY)),
)
PARENT = Solute(
    applications=Schedule(yearly="05-01", mass=100),
    koc=30,
    freundlich=0.8,
    reference_concentration=1,
    decay=0.05,
    q10=2.58,
    moisture_exponent=0.7,
)
PRODUCT = Solute(initial=[0.5, 0], koc=10, decay=0.01, parents={"parent": 0.5})


def column(top="loam", bottom="sandy loam", dispersivity=20, **fields):
    common = {"thickness": 150, "dispersivity": dispersivity, "bulk_density": 1.5}
    layers = [
        Layer(soil=VanGenuchten.preset(top), organic_carbon=0.01, **common),
        Layer(soil=VanGenuchten.preset(bottom), organic_carbon=0, decay_factor=0.5, **common),
    ]
    return Model(
        layers=layers,
        inflow="rain",
        et="pet",
        roots=Feddes(depth="roots"),
        initial_head=-500,
        temperature="T",
        thermal_diffusivity=40_000,
        **{"solutes": {"product": PRODUCT, "parent": PARENT}, "refinement": 0.5} | fields,
    )


def run(model, rows=slice(None), **options):
    return model.run(FORCING[rows], time_unit="D", step=1, **options)


@pytest.fixture(scope="module")
def state():
    return run(column(), slice(20)).state


@settings(max_examples=12)
@given(
    soils=st.lists(st.sampled_from(["sand", "sandy loam", "loam", "clay loam"]), min_size=2, max_size=2),
    dispersivity=st.sampled_from([0, 5, 100]),
    exponents=st.lists(st.sampled_from([0.1, 0.4, 0.9, 1, 1.2, 2]), min_size=2, max_size=2),
    bottom=st.sampled_from(["free-drainage", "seepage-face", FixedHead("head")]),
    max_ponding=st.sampled_from([None, 0, 10]),
    cut=st.integers(1, 39),
)
def test_a_restart_equals_a_straight_run(soils, dispersivity, exponents, bottom, max_ponding, cut):
    solutes = {
        "product": replace(PRODUCT, freundlich=exponents[0], reference_concentration=1),
        "parent": replace(PARENT, freundlich=exponents[1]),
    }
    model = replace(column(*soils, dispersivity, solutes=solutes, max_ponding=max_ponding), bottom=bottom)
    whole, first = run(model, profiles=FORCING.index), run(model, slice(cut))
    second = run(model, slice(cut, None), state=first.state)
    pd.testing.assert_frame_equal(second.table, whole.table[cut:], rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(second.balance["initial"], first.balance["stored"], rtol=1e-14)
    for result in (whole, second):
        assert result.balance["relative_error"].max() < 1e-12
    assert (whole.profiles[list(solutes)] >= 0).all(axis=None)
    assert (whole.table.filter(regex="^(parent|product)") >= 0).all(axis=None)


def test_a_pond_is_saved_to_a_file(state, tmp_path):
    state.save(tmp_path / "column.state")
    whole = run(column()).table
    assert whole["ponding"].iloc[19] > 0
    table = run(column(), slice(20, None), state=State.load(tmp_path / "column.state")).table
    pd.testing.assert_frame_equal(table, whole[20:], rtol=1e-9, atol=1e-12)


def test_a_state_of_version_1_continues():
    # It was saved from the first 20 rows, and is never written again.
    stored = State.load(Path(__file__).with_name("version-1.state"))
    table, whole = run(column(), slice(20, None), state=stored).table, run(column()).table[20:]
    assert ((table - whole).abs() <= 1e-3 * whole.abs().max() + 1e-9).all(axis=None)


@pytest.mark.parametrize("change", [{"koc": 300}, {"freundlich": 1}, {"freundlich": 0.5}])
def test_another_isotherm_divides_the_same_mass(state, change):
    parent = replace(PARENT, **change)
    before = run(column(), slice(20, 21), state=state)
    after = run(column(solutes={"product": PRODUCT, "parent": parent}), slice(20, 21), state=state)
    np.testing.assert_allclose(after.balance["initial"], before.balance["initial"], rtol=1e-14)

    def mass(result, solute):
        top = result.profiles.iloc[3]
        return top["water_content"] * top["parent"] + 0.015 * solute.koc * top["parent"] ** solute.freundlich

    assert mass(after, parent) == pytest.approx(mass(before, PARENT), rel=1e-6)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (column(refinement=1), "refinement = 0.5"),
        (column(top="silt"), r"retention curve of layers\[0\]"),
        (column(dispersivity=1), "dispersivities"),
        (column(solutes={"parent": PARENT}), "solutes"),
        (column(max_ponding=1), "max_ponding"),
        (replace(column(), thermal_diffusivity=None), "conduction"),
    ],
)
def test_another_column_refuses_the_state(state, other, message):
    with pytest.raises(InputError, match=message):
        run(other, slice(20, None), state=state)


def test_a_damaged_state_is_refused(state):
    def continued(name, values):
        return run(column(), slice(20, 21), state=replace(state, _arrays={**state._arrays, name: values}))

    for name, values in state._arrays.items():
        for damaged in (values[:-1], *(np.append(values[:-1], bad) for bad in (np.nan, np.inf, -np.inf))):
            with pytest.raises(InputError, match="state"):
                continued(name, damaged)
    for name in ("water", "wetness", "pace", "solute0.mass", "solute0.ratio"):
        with pytest.raises(InputError, match="damaged"):
            continued(name, -state._arrays[name])


def test_a_spin_up_is_the_record_repeated():
    first = run(column(), profiles=[])
    expected = run(column(), state=first.state.undated())
    pd.testing.assert_frame_equal(run(column(), spin_up=1).table, expected.table)


def test_a_spin_up_settles_where_a_cycle_stores_nothing():
    model = replace(column(), thermal_diffusivity=None)
    period = SpinUp(period=(None, "2020-05-15"))
    balance = run(model, slice(25), spin_up=period).balance
    np.testing.assert_allclose(balance["stored"], balance["initial"], rtol=1e-3)
    assert run(model, spin_up=period, profiles=["2020-05-25"]).profiles.index.unique("time").size == 1
