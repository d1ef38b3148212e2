"""Sorption, pools, products and applications under uniform selection."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

from sojourn import Exchange, Schedule, SojournWarning, Solute, Stepper, biofilter, network, sas

MIXED = {"Q": sas.Uniform(), "ET": sas.Uniform()}


def store(solutes, **others):
    return sas.Model(inflow="J", outflows=MIXED, initial_storage=100, solutes=solutes, **others)


def assert_matches(result, expected, outflow, flow, accuracy):
    for name in result.model.solutes:
        found = {"load": result.table[f"{name}_{outflow}"] * flow}
        found |= {kind: result.table[f"{name}_{kind}"] for kind in ("dissolved", "sorbed", "pooled")}
        for kind, values in found.items():
            wanted = expected[f"{name}_{kind}"]
            np.testing.assert_allclose(values, wanted, atol=accuracy * wanted.max() + 1e-14, rtol=0)
        assert result.balance["formed"][name] == pytest.approx(expected[f"{name}_formed"].sum(), rel=accuracy)
    assert result.balance["relative_error"].max() < 1e-13


@pytest.mark.parametrize("speed", [0.01, 1, 300])
def test_a_store_matches_an_ode_solver(weather, nitrogen, mixed_reference, speed):
    solutes, weather = nitrogen(speed=speed), weather[:8]
    reference = mixed_reference(solutes, 400, MIXED, lambda storage, row: (row["J"], row["Q"], row["ET"]))
    result = store(solutes, solids=400).run(weather)
    assert_matches(result, reference.run(weather, 100), "Q", weather["Q"], 1e-8)
    whole = sum(result.table[f"org_{kind}"] for kind in ("dissolved", "sorbed", "pooled"))
    np.testing.assert_allclose(result.table["org_storage"] * result.table["storage"], whole)


@pytest.mark.parametrize("speed", [1, 300])
def test_a_biofilter_matches_an_ode_solver(weather, nitrogen, mixed_reference, speed):
    solutes, weather = nitrogen("et", speed), weather[:8]
    reference = mixed_reference(
        solutes, 400, ["drainage", "et"], lambda storage, row: (row["J"], 90 * (storage / 80) ** 5, row["ET"])
    )
    cell = biofilter.Model(
        inflow="J", et="ET", max_storage=80, conductivity=90, initial_storage=30, solutes=solutes, solids=400
    )
    result = cell.run(weather)
    assert_matches(result, reference.run(weather, 30), "drainage", result.table["drainage"], 1e-6)


def test_equal_rates_and_a_faint_tail_follow_the_matrix_exponential():
    chain = {
        f"s{i}": Solute(initial=float(i == 0), decay=3, parents={f"s{i - 1}": 1} if i else {})
        for i in range(5)
    }
    still = pd.DataFrame({"J": 0.0, "Q": 0.0, "ET": 0.0}, index=range(30))
    table = store(chain).run(still).table
    expected = expm(30 * 3 * (np.eye(5, k=-1) - np.eye(5)))[:, 0]
    np.testing.assert_allclose([table[f"{name}_storage"].iloc[-1] for name in chain], expected, rtol=1e-6)


@pytest.mark.parametrize("rate", [1e9, 1e30])
def test_instant_exchange_is_sorption(weather, rate):
    solutes = {
        "pooled": Solute(inflow="C", decay=0.1, exchange=Exchange(capacity=70, rate=rate)),
        "sorbed": Solute(inflow="C", decay=0.1, sorption=1),
    }
    result = store(solutes, solids=70).run(weather)
    np.testing.assert_allclose(result.table["pooled_Q"], result.table["sorbed_Q"], rtol=1e-6)
    assert result.balance["relative_error"].max() < 1e-13


def test_a_parent_that_decays_at_once_enters_as_its_product(weather):
    weather = weather[:4]
    solutes = {"A": Solute(inflow="C", decay=1e12), "B": Solute(parents={"A": 1}), "same": Solute(inflow="C")}
    result = biofilter.Model(
        inflow="J", max_storage=80, conductivity=90, initial_storage=30, solutes=solutes
    ).run(weather)
    np.testing.assert_allclose(
        result.table["B_drainage"], result.table["same_drainage"], rtol=1e-8, atol=1e-12
    )
    assert result.balance["relative_error"].max() < 1e-12


def test_dry_media_keep_reacting():
    solutes = {
        "A": Solute(initial=2, decay=0.1, partition={"et": 0}),
        "B": Solute(parents={"A": 0.5}, partition={"et": 0}, exchange=Exchange(capacity=5, rate=0.2)),
    }
    cell = biofilter.Model(
        inflow=0, et=4, max_storage=50, min_storage=20, conductivity=9, initial_storage=10, solutes=solutes
    )
    result = cell.run(pd.DataFrame(index=range(10)))
    assert result.table["storage"].iloc[-1] == 0
    assert result.table["B_drainage"].iloc[3:].isna().all()
    assert result.balance["stored"][["A", "B"]].tolist() == pytest.approx([20 / np.e, 10 * (1 - 1 / np.e)])


def test_the_next_storm_washes_out_what_formed_in_dry_media():
    solutes = {"NH4": Solute(initial=9, decay=0.01, partition={"et": 0}), "NO3": Solute(parents={"NH4": 1})}
    cell = biofilter.Model(
        inflow="J", et=0.1, max_storage=50, conductivity=90, initial_storage=1, solutes=solutes
    )
    forcing = pd.DataFrame({"J": [0, 0, 60.0, 0]}, index=[0, 20, 500, 510])
    with pytest.warns(SojournWarning, match=r"dry out, and solutes\.NO3 goes on forming"):
        dry = cell.run(forcing[:2], uneven=True, step=480, columns=["drainage"])
    with pytest.warns(SojournWarning, match=r"dry out, and solutes\.NO3 goes on forming"):
        Stepper(cell).step(20, J=0)
    storm = cell.run(forcing[2:], state=dry.state)
    assert storm.summary["NO3_load_out"] == pytest.approx(dry.balance["stored"]["NO3"], rel=0.06)
    # Neither remedy leaves anything to warn of.
    replace(cell, stress_storage=5).run(forcing, uneven=True)
    left = replace(cell, solutes=solutes | {"NO3": replace(solutes["NO3"], partition={"et": 0})})
    assert left.run(forcing, uneven=True).summary["NO3_load_et"] == 0


def test_a_yearly_application_keeps_its_day_when_years_are_the_unit():
    solutes = {"Br": Solute(applications=Schedule(yearly=1))}
    forcing = pd.DataFrame({"J": 1.0, "Q": 1.0, "ET": 0.0}, index=1950 + np.arange(40) / 4)
    model = store(solutes)
    by_hand = store({"Br": Solute(applications="dose")}).run(forcing.assign(dose=[1.0, 0, 0, 0] * 10)).table
    pd.testing.assert_frame_equal(model.run(forcing, time_unit="Y").table, by_hand)
    stepper = Stepper(model, start=1950, time_unit="Y")
    stepped = [stepper.step(0.25, row)["Br_Q"] for _, row in forcing.iterrows()]
    assert stepped == pytest.approx(by_hand["Br_Q"].tolist())


@pytest.mark.parametrize("method", ["adaptive", "exact", "euler"])
def test_an_application_waits_for_inflow(weather, method):
    by_hand = weather.assign(C=np.bincount([2, 4], [30 / 9, 50 / 6], len(weather)))
    expected = store({"Br": Solute(inflow="C")}, method=method).run(by_hand)
    dosed = store({"Br": Solute(applications="dose")}, method=method)
    pd.testing.assert_frame_equal(dosed.run(weather).table, expected.table)
    waiting = dosed.run(weather[:4]).balance.loc["Br"]
    assert waiting["entered"] == pytest.approx(80)
    assert waiting["stored"] == pytest.approx(50 + expected.table.eval("Br_storage * storage")[3], rel=1e-3)


def test_the_storm_report_counts_applications_and_what_et_takes(weather):
    solutes = {"Br": Solute(applications=Schedule(dates=[3], mass=7)), "bug": Solute(inflow=1e4, decay=2)}
    cell = biofilter.Model(inflow="J", et="ET", max_storage=30, conductivity=40, solutes=solutes)
    result = cell.run(weather, storms=[0, 4])
    assert result.storms["Br_load_in"].tolist() == pytest.approx([0, 7])
    later = cell.run(weather[4:], state=cell.run(weather[:4]).state)
    assert later.summary["Br_load_in"] == pytest.approx(7)
    summary, stored = result.summary, result.balance["stored"]["Br"]
    assert summary["Br_et_removal"] > 0.1
    assert summary["Br_et_removal"] + stored / 7 == pytest.approx(summary["Br_mass_removal"])
    assert 10 ** -summary["bug_log_removal"] == pytest.approx(1 - summary["bug_concentration_removal"])


def test_a_network_counts_what_is_applied_and_formed(weather, nitrogen):
    cell = biofilter.Model(
        inflow="J", et="ET", max_storage=30, conductivity=40, solutes=nitrogen("et"), solids=400
    )
    train = network.Model(
        nodes={"first": cell, "second": replace(cell, inflow=0, solids=100)},
        links=[network.Link("first.underdrain", "second")],
        areas={"first": 3, "second": 2},
    )
    result = train.run(weather)
    assert result.balance["relative_error"].max() < 1e-13
    assert result.balance["entered"]["org"] == pytest.approx(3 * weather["J"] @ weather["C"] + 5 * 80)
    assert result.balance["formed"]["NH4"] == pytest.approx(0.7 * result.balance["reacted"]["org"])
    assert result.transfers.loc[("(outside)", "second"), "org"] == pytest.approx(2 * 80)
