"""Saved states, restarts and spin-up."""

import dataclasses
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sojourn

AGES = sojourn.Ages(quantiles=[0.5], younger_than=[4])
SAMPLE = Path(__file__).parent / "data/state_v1.zip"


@pytest.fixture
def model(make_model, solutes):
    return make_model(et="E", max_ponding=0.2, outlet_lag=1.5, solutes=solutes)


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found, expected, rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize("changes", [{}, {"et": 0.03, "outlet_lag": 0}], ids=["wet", "drying out"])
def test_a_run_continues_from_any_row(model, storms, changes, tmp_path):
    model = dataclasses.replace(model, **changes)
    straight = model.run(storms, ages=AGES).table
    for row in range(1, 40):
        model.run(storms.iloc[:row], step=1).state.save(tmp_path / "state", overwrite=True)
        rest = model.run(storms.iloc[row:], ages=AGES, state=sojourn.State.load(tmp_path / "state"))
        assert_same(rest.table, straight.iloc[row:])
        assert rest.balance["relative_error"].max() < 1e-13


def test_a_run_continues_in_a_new_process(model, storms, tmp_path):
    model.run(storms.iloc[:3]).state.save(tmp_path / "state")
    (tmp_path / "case").write_bytes(pickle.dumps((model, storms.iloc[3:], AGES)))
    script = (
        "import pandas, sojourn; model, forcing, ages = pandas.read_pickle('case');"
        "model.run(forcing, ages=ages, state=sojourn.State.load('state')).table.to_pickle('table')"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert_same(pd.read_pickle(tmp_path / "table"), model.run(storms, ages=AGES).table.iloc[3:])


def test_a_state_of_format_1_still_continues(model, storms):
    rest = model.run(storms.iloc[4:], ages=AGES, state=sojourn.State.load(SAMPLE))
    pd.testing.assert_frame_equal(
        rest.table, model.run(storms, ages=AGES).table.iloc[4:], rtol=1e-5, atol=1e-9
    )


def test_spin_up_equals_repeating_the_record(model, storms):
    thrice = model.run(pd.concat([storms] * 3, ignore_index=True), ages=AGES).table
    ages = dataclasses.replace(AGES, at=[10], leaving=[(0, 72)])
    assert_allclose(model.run(storms, ages=ages, spin_up=2).table, thrice.iloc[144:], rtol=1e-12, atol=1e-14)


def test_spin_up_forgets_the_start(model, storms):
    tables = [
        dataclasses.replace(model, initial_storage=start)
        .run(storms, ages=AGES, spin_up=sojourn.SpinUp())
        .table
        for start in (0.01, 0.4)
    ]
    assert_allclose(*tables, rtol=1e-4, atol=1e-4)


def test_storm_shares_follow_a_state(model, storms):
    straight = model.run(storms).storm_shares(storms=[3])
    rest = model.run(storms.iloc[20:], state=model.run(storms.iloc[:20]).state)
    assert_allclose(rest.storm_shares(storms=[1]), straight.iloc[20:], atol=1e-13)


@pytest.mark.parametrize(
    "changes",
    [
        {"solutes": {}},
        {"outlet_lag": 1},
        {"max_storage": 0.3},
        {"max_storage": 0.5},
        {"max_ponding": 0.01},
        {"initial_age": None},
    ],
)
def test_another_model_refuses_the_state(model, storms, changes):
    state = model.run(storms.iloc[:3]).state
    with pytest.raises(sojourn.InputError, match="state"):
        dataclasses.replace(model, **changes).run(storms.iloc[3:], state=state)


@pytest.mark.parametrize("damage", [lambda x: x[:-1], lambda x: x * np.nan], ids=["short", "nan"])
def test_a_damaged_state_is_refused(model, storms, damage):
    state = model.run(storms.iloc[:3]).state
    for name, values in state._arrays.items():
        damaged = dataclasses.replace(state, _arrays={**state._arrays, name: damage(values)})
        with pytest.raises(sojourn.InputError, match="state"):
            model.run(storms.iloc[3:], state=damaged)
