"""Solutes and mean ages in well-mixed stores."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sojourn import Ages, Isotope, Solute, conceptual, sas
from sojourn.conceptual import Flux, Model, Store


def test_one_store_with_measured_flows_is_the_sas_model(mountain):
    forcing = mountain.assign(flow=0.7 * mountain["P"].rolling(20, min_periods=1).mean())
    solutes = {
        "Cl": Solute("C", 3, partition={"ET": 0}),
        "Si": Solute("C", 1, decay=0.05, equilibrium=9),
        "d18O": Isotope("delta", -10, fractionation={"ET": 0.991}),
    }
    common = {"solutes": solutes, "initial_age": 50}
    fluxes = {"rain": Flux(None, "s", "P"), "q": Flux("s", "Q", "flow"), "e": Flux("s", "ET", "PET")}
    linked = Model(
        stores={"s": Store(initial=500, passive=100)}, fluxes=fluxes, outlets=["Q", "ET"], **common
    )
    outflows, rates = dict.fromkeys(["Q", "ET"], sas.Uniform()), {"Q": "flow", "ET": "PET"}
    single = sas.Model(
        inflow="P", outflows=outflows, rates=rates, initial_storage=600, method="exact", **common
    )
    ours, theirs = (model.run(forcing, time_unit="D", ages=Ages()) for model in (linked, single))
    for column in theirs.table.columns.drop("storage"):
        found = ours.table[column.replace("_storage", "_s")]
        assert found.to_numpy() == pytest.approx(theirs.table[column], rel=1e-6, abs=1e-6), column
    terms = ["entered", "left", "reacted"]
    assert ours.balance[terms].to_numpy() == pytest.approx(theirs.balance[terms].to_numpy(), rel=1e-7)
    assert ours.balance.loc["d18O", "initial"] == pytest.approx(-10 * 600)
    assert ours.summary.to_numpy() == pytest.approx(theirs.summary.to_numpy(), rel=1e-6)


def test_evaporation_alone_follows_rayleigh():
    solutes = {"d": Isotope(initial=-60, fractionation={"vapour": 0.95})}
    model = Model(stores={"s": Store(initial=10)}, fluxes={"vapour": Flux("s", None, 3)}, solutes=solutes)
    table = model.run(pd.DataFrame(index=range(3))).table
    assert table["d_s"].to_numpy() == pytest.approx(940 * (table["s"] / 10) ** -0.05 - 1000, rel=1e-4)


def test_salt_waits_in_a_dried_store_and_goes_on_reacting():
    fluxes = {"rain": Flux(None, "s", "P"), "vapour": Flux("s", None, "E"), "drip": Flux("s", None, above=0)}
    model = Model(
        stores={"s": Store()}, fluxes=fluxes, solutes={"c": Solute(3, decay=0.1, partition={"vapour": 0})}
    )
    table = model.run(pd.DataFrame({"P": [2, 0, 4, 4], "E": [5, 5, 0, 0]})).table
    left = 6 * (1 - np.exp(-0.1)) / 0.1 * np.exp(-0.1)
    assert table["c_drip"].to_list() == pytest.approx([np.nan, np.nan, 3 + left / 4, 3], nan_ok=True)
    assert table["c_s"].isna().all()


def test_a_store_has_its_own_reaction_and_a_flux_its_own_concentration():
    ground = Store(initial=50, initial_concentrations={"Si": 7}, decay={"Si": 0.3}, equilibrium={"Si": 12})
    fluxes = {
        "rain": Flux(None, "soil", 2),
        "irrigation": Flux(None, "soil", 3, concentrations={"Si": 6}),
        "recharge": Flux("soil", "ground", 5),
        "spring": Flux("ground", None, 5),
    }
    model = Model(
        stores={"soil": Store(initial=20), "ground": ground}, fluxes=fluxes, solutes={"Si": Solute(1, 4)}
    )
    table = model.run(pd.DataFrame(index=range(5))).table
    assert table["Si_soil"].to_numpy() == pytest.approx(4)
    assert table["Si_ground"].to_numpy() == pytest.approx(10 - 3 * np.exp(-0.4 * np.arange(1, 6)), rel=1e-5)


def test_an_outlet_without_flow_has_what_it_would_have_had():
    stores = {"a": Store(initial=1), "b": Store(initial=1, initial_concentrations={"c": 6}), "dry": Store()}
    fluxes = {name + "_out": Flux(name, "Q", 0) for name in stores} | {"rain": Flux(None, "dry", 0)}
    model = Model(
        stores=stores, fluxes=fluxes, outlets=["Q"], solutes={"c": Solute(initial=2)}, initial_age=10
    )
    table = model.run(pd.DataFrame(index=range(2)), ages=Ages()).table
    assert table[["c_Q", "age_mean_Q", "initial_share_Q"]].iloc[1].to_list() == pytest.approx([4, 11.5, 1])


def test_random_structures_against_brute_force(brute):
    models, forcing = brute.random_models(1, 24), brute.weather(1, 8)
    expected = brute.extrapolated(models, forcing, 150)
    for m in range(24):
        model = brute.as_model(models, m)
        errors = brute.worst_errors(model, model.run(forcing, ages=Ages()).table, expected, m)
        assert max(errors.values()) < 5e-3, (m, errors)  # the error of the brute force


@settings(max_examples=20, derandomize=True)
@given(st.integers(0, 10**6))
def test_any_structure_balances_and_ignores_the_length_of_its_rows(brute, seed):
    model, forcing = brute.as_model(brute.random_models(seed, 1), 0), brute.weather(seed, 24)
    result = model.run(forcing)
    assert result.balance["relative_error"].max() < 1e-9
    tracer = result.table.filter(regex="^tracer_").stack().dropna()
    assert tracer.between(forcing["C"].min() - 1e-4, forcing["C"].max() + 1e-4).all()

    thirds = model.run(forcing.iloc[np.arange(72) // 3].set_axis(np.arange(72) / 3)).table
    for loads in (lambda table: table["Q"], lambda table: (table["Q"] * table["decaying_Q"]).fillna(0)):
        whole = loads(result.table).to_numpy()
        assert loads(thirds).to_numpy().reshape(-1, 3).mean(axis=1) == pytest.approx(
            whole, abs=1e-4 * whole.max()
        )


def test_solutes_do_not_change_the_water(mountain, chloride):
    water = conceptual.hbv().run(mountain, time_unit="D").table
    table = conceptual.hbv(solutes=chloride, initial_age=0).run(mountain, time_unit="D", ages=Ages()).table
    pd.testing.assert_frame_equal(table[water.columns], water, check_exact=True)


def test_hbv_against_the_reference(erlenbach):
    model, forcing, error = erlenbach
    errors = []
    for tolerance in (model.tolerance, 1e-8):
        table = replace(model, tolerance=tolerance).run(forcing, time_unit="D", ages=Ages()).table
        errors.append(error(table, "mixed"))
    assert len(errors[0]) == 10
    assert errors[0].max() < 1e-4
    assert errors[1].max() < 1e-6
