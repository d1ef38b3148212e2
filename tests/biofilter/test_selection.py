"""Selection functions, through the SAS solver."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import sojourn
from sojourn import biofilter, sas
from sojourn._base.scores import nse

LAGGED = {"drainage": sas.Beta(5.8, 3.6)}
AGES = sojourn.Ages(younger_than=[2.5])


def assert_close(found, expected, share):
    for name in expected:
        span = expected[name].max() - expected[name].min()
        assert_allclose(found[name], expected[name], rtol=0, atol=share * span + 1e-12, err_msg=name)


@pytest.mark.parametrize(
    "changes",
    [
        {"et": "E", "max_ponding": 0.1},
        {"initial_storage": 0},
        {"min_storage": 0.2, "et": "E", "stress_storage": 0.3},
        {"et": 0.03},
    ],
    ids=["overflowing", "empty start", "submerged", "drying out"],
)
def test_the_solver_agrees_with_the_exact_integrals(make_model, storms, solutes, changes):
    exact = make_model(solutes=solutes, **changes).run(storms, ages=AGES)
    solved = make_model(solutes=solutes, selection={"drainage": sas.Power(1)}, **changes).run(
        storms, ages=AGES
    )
    assert_close(solved.table, exact.table, 1e-6)
    assert_close(solved.storm_shares("drainage"), exact.storm_shares("drainage"), 1e-6)


def test_the_solver_follows_a_salt_as_the_storage_tends_to_zero(make_model, storms, solutes):
    solved, exact = (
        make_model(et=0.5, stress_storage=0.1, solutes=solutes, selection=selection).run(storms).table
        for selection in ({"drainage": sas.Power(1)}, {})
    )
    wet = exact["storage"] > 1e-12
    assert exact["storage"][wet].min() < 1e-10
    assert_allclose(solved["salt_storage"][wet], exact["salt_storage"][wet], rtol=1e-6)


def test_uniform_selection_is_exact(make_model, storms, solutes):
    spelt_out = make_model(solutes=solutes, selection={"drainage": sas.Uniform(), "et": sas.Uniform()})
    assert spelt_out.run(storms).table.equals(make_model(solutes=solutes).run(storms).table)


def test_hours_and_minutes_agree(make_model, storms, solutes, cut):
    model = make_model(et="E", max_ponding=0.1, solutes=solutes, selection=LAGGED)
    hours, minutes = model.run(storms, ages=AGES), model.run(cut(storms, 60), ages=AGES)
    assert_close(
        hours.table.filter(regex="storage|young"),
        minutes.table.filter(regex="storage|young").iloc[59::60],
        1e-5,
    )
    assert_allclose(hours.balance.iloc[:, :5], minutes.balance.iloc[:, :5], rtol=1e-4, atol=1e-9)
    for name in solutes:
        load = minutes.table.eval(f"drainage * {name}_drainage").to_numpy().reshape(-1, 60).mean(axis=1)
        assert_allclose(
            hours.table.eval(f"drainage * {name}_drainage"), load, rtol=0, atol=1e-5 * np.ptp(load)
        )


@pytest.mark.parametrize(
    "changes",
    [
        {"max_ponding": 0},
        {"initial_storage": 0, "et": "E"},
        {"et": 0.03},
        {"et": 0.5, "stress_storage": 0.1},
        {"inflow": 1e-9},
    ],
    ids=["no pond", "empty start", "drying out", "drying under stress", "trickle"],
)
def test_balances_close(make_model, storms, solutes, changes):
    result = make_model(solutes=solutes, selection=LAGGED, **changes).run(storms, ages=AGES)
    assert (result.balance["relative_error"] < 1e-10).all()
    assert result.table["tracer_storage"].isna().equals(result.table["storage"] == 0)


def test_a_run_continues_from_a_saved_state(make_model, storms, solutes, tmp_path):
    model = make_model(et="E", solutes=solutes, selection=LAGGED)
    straight = model.run(storms, ages=AGES).table
    for row in (1, 3, 4, 20, 32):
        model.run(storms.iloc[:row], step=1).state.save(tmp_path / f"{row}")
        rest = model.run(storms.iloc[row:], ages=AGES, state=sojourn.State.load(tmp_path / f"{row}"))
        pd.testing.assert_frame_equal(rest.table, straight.iloc[row:], rtol=1e-11, atol=1e-13)


def test_a_scipy_distribution_selects_like_its_twin(make_model, storms, solutes):
    tables = [
        make_model(solutes=solutes, selection={"drainage": f}).run(storms).table
        for f in (stats.beta(2, 3), sas.Beta(2, 3))
    ]
    assert_close(*tables, 1e-4)


@pytest.mark.parametrize("selection", [{"Q": sas.Power(2)}, {"drainage": 2}, sas.Power(2)], ids=str)
def test_bad_selections(make_model, selection):
    with pytest.raises(sojourn.InputError, match="selection"):
        make_model(selection=selection)


@pytest.mark.parametrize(("selection", "storage", "expected"), [(LAGGED, 211, 0.83), ({}, 475, 0.21)])
def test_the_kortright_tracer_test(shared, selection, storage, expected):
    test = pd.read_csv(shared / "data/kortright_bromide.csv", index_col=0)
    model = biofilter.Model(
        inflow="inflow",
        max_storage=storage,
        conductivity=8,
        initial_storage=0.22 * storage,
        selection=selection,
        solutes={"Br": sojourn.Solute(inflow="Br_in")},
    )
    sampled = test["Br_obs"].notna()
    assert sampled.sum() == 38
    simulated = model.run(test).table["Br_drainage"]
    assert nse(simulated[sampled].to_numpy(), test["Br_obs"][sampled].to_numpy()) == pytest.approx(
        expected, abs=0.005
    )
