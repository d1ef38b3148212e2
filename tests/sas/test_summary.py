"""The flow-weighted summary, against the balance and the closed forms of a mixed tank."""

import numpy as np
import pandas as pd
import pytest

from sojourn import Ages, Formula, Isotope, Solute, sas, sweep

MIXED = {"Q": sas.Uniform(), "ET": sas.Uniform()}


@pytest.mark.parametrize("storage", [300, None])
def test_volume_times_concentration_is_the_mass_that_left(storage):
    random = np.random.default_rng(3)
    forcing = pd.DataFrame(random.random((50, 4)), random.uniform(0.1, 3, 50).cumsum(), ["J", "Q", "ET", "C"])
    model = sas.Model(
        inflow="J",
        outflows={"Q": sas.Power(0.7, scale=200), "ET": sas.Uniform(scale=50)},
        initial_storage=storage,
        solutes={"share": Solute(inflow="C", initial=2, partition={"ET": 0.3})},
    )
    result = model.run(forcing, uneven=True)
    forcing.loc[:, "Q"] = 0.0  # a later change to the forcing is no change to the result
    summary, left = result.summary, result.balance["left"]
    assert list(summary) == ["volume", "share", "share_concentration"]
    assert summary["volume"].sum() == pytest.approx(left["water"])
    assert summary["volume"] @ summary["share_concentration"] == pytest.approx(left["share"])
    np.testing.assert_allclose(summary["share"], summary["volume"] / left["water"])


def test_a_steady_tank_has_exponential_ages():
    forcing = pd.DataFrame({"J": 4.0, "Q": 3.0, "ET": 1.0}, range(200))
    model = sas.Model(inflow="J", outflows=MIXED, initial_storage=40, initial_age=10)
    summary = model.run(forcing, ages=Ages(quantiles=[0.5], younger_than=[5]), spin_up=1).summary
    expected = {"volume": 600, "share": 0.75, "age_mean": 10, "age_q50": 10 * np.log(2)}
    expected |= {"young_5": 1 - np.exp(-0.5), "initial_share": 0}
    assert summary.loc["Q"].to_dict() == pytest.approx(expected, rel=1e-3, abs=1e-6)


def test_an_unknown_age_counts_only_while_water_flows():
    flow = np.repeat([0.0, 4.0], 30)
    forcing = pd.DataFrame({"J": 4.0, "Q": flow, "ET": 4 - flow, "never": 0.0})
    model = sas.Model(inflow="J", outflows=MIXED | {"never": sas.Uniform()}, initial_storage=40)
    summary = model.run(forcing, ages=Ages(quantiles=[0.5], younger_than=[5])).summary
    assert summary.loc["ET", "young_5"] == pytest.approx(1 - np.exp(-0.5), rel=1e-3)
    medians = summary["age_q50"]
    assert medians["Q"] == pytest.approx(10 * np.log(2), rel=1e-3)
    assert medians[["ET", "never"]].isna().all()


def test_a_sweep_measures_it():
    forcing = pd.DataFrame({"J": 4.0, "Q": 3.0, "ET": 1.0}, range(20))
    model = sas.Model(inflow="J", outflows=MIXED, initial_storage=40, solutes={"Cl": Solute(inflow=1)})
    table = sweep(model, forcing, grid={"initial_storage": [40, 80]}).table
    turnovers = np.array([2, 1])
    expected = 1 + np.expm1(-turnovers) / turnovers
    np.testing.assert_allclose(table["by_outflow.Q.Cl_concentration"], expected, rtol=1e-4)


def test_it_follows_given_rates_and_reports_isotopes_in_per_mil():
    forcing = pd.DataFrame({"J": 4.0, "PET": 2.0}, range(20))
    rates = {"Q": 3, "ET": Formula("c * PET", c=0.5)}
    solutes = {"d2H": Isotope(inflow=-60, initial=-60)}
    model = sas.Model(inflow="J", outflows=MIXED, rates=rates, initial_storage=40, solutes=solutes)
    np.testing.assert_allclose(model.run(forcing).summary, [[60, 0.75, -60], [20, 0.25, -60]])


def test_its_young_fractions_are_those_of_the_whole_outflow(weather):
    model = sas.Model(inflow="J", outflows=MIXED | {"Q": sas.Power(0.6)}, initial_storage=100, initial_age=50)
    result = model.run(weather(100), ages=Ages(younger_than=[2], leaving=[(0, 100)], grid=[2]))
    assert result.summary.loc["Q", "young_2"] == pytest.approx(result.outflow_ages()["cdf_Q"][2], rel=1e-3)
