"""The reservoir's balances and hard cases, its input, and its place in the rest of the package."""

import importlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import sojourn
from sojourn import InputError, biofilter, network, sas
from sojourn.io import read_case

MEAN = sojourn.Ages(mean=True)
GRAVEL = biofilter.Reservoir(
    depth=0.3,
    porosity=0.4,
    exfiltration=0.002,
    outlet_height=0.1,
    outlet_coefficient=0.08,
    media_depth=1,
    initial_level=0.05,
)
SOLUTES = {
    "d18O": sojourn.Isotope(inflow=-8.0, initial=-8.0),
    "NH4": sojourn.Solute(inflow="C", decay=0.1, sorption=0.5, applications="E"),
    "NO3": sojourn.Solute(
        inflow="C", parents={"NH4": 1.0}, sorption=0.5, exchange=sojourn.Exchange(capacity=0.1, rate=0.05)
    ),
}


@pytest.fixture
def model(make_model):
    gravel = replace(GRAVEL, decay={"NO3": sojourn.Linear("E", 0.1, 50)})
    return make_model(et="E", max_ponding=0.1, solutes=SOLUTES, solids=0.9, reservoir=gravel)


def decades(low, high):
    return st.floats(low, high).map(lambda power: 10**power)


@given(
    inflow=st.lists(st.just(0.0) | decades(-6, 2.5), min_size=8, max_size=8),
    valve=st.lists(st.just(0.0) | decades(-2, 5), min_size=8, max_size=8),
    exfiltration=st.just(0.0) | decades(-9, 2),
    height=st.sampled_from([0, 1e-9, 40, 100 - 1e-9, 100]),
    level=st.sampled_from([0, 40, 100]),
    exponent=st.sampled_from([0.1, 0.5, 1, 2.5]),
    media_depth=st.sampled_from([None, 300]),
    decay=st.just(0.0) | decades(-2, 3),
    et=st.sampled_from([0, 3]),
)
def test_balances_close(inflow, valve, exfiltration, height, level, exponent, media_depth, decay, et):
    gravel = biofilter.Reservoir(
        depth=100,
        porosity=0.3,
        exfiltration=exfiltration,
        outlet_height=height,
        outlet_coefficient="valve",
        outlet_exponent=exponent,
        media_depth=media_depth,
        initial_level=level,
        decay={"N": decay},
    )
    solutes = {"N": sojourn.Solute(inflow="valve", initial=3), "even": sojourn.Solute(inflow=2.0, initial=2)}
    model = biofilter.Model(
        inflow="I", et=et, max_storage=60, conductivity=80, max_ponding=50, solutes=solutes, reservoir=gravel
    )
    result = model.run(pd.DataFrame({"I": inflow, "valve": valve}))
    table = result.table
    assert result.balance["relative_error"].abs().max() < 1e-12
    assert table["reservoir"].between(0, 30 + 1e-10).all()
    assert table["exfiltration"].between(0, exfiltration + 1e-10).all()
    assert (table["underdrain"][np.equal(valve, 0)] == 0).all()
    assert_allclose(table["even_underdrain"][table["underdrain"] > 0], 2, rtol=1e-9)


@pytest.mark.parametrize("nudge", [-1e-9, 0, 1e-15, 1e-9])
@pytest.mark.parametrize(
    ("level", "height", "flow"), [(0, 0, 2), (0, 100, 2), (100, 100, 2), (200, 100, 12), (200, 200, 2)]
)
def test_a_level_that_hovers_at_a_threshold_stays_there(level, height, flow, nudge):
    gravel = replace(GRAVEL, depth=200, exfiltration=2, outlet_coefficient=1, media_depth=None)
    model = biofilter.Model(
        inflow=flow * (1 + nudge),
        max_storage=200,
        conductivity=50,
        initial_storage=200 * (flow / 50) ** 0.2,
        reservoir=replace(gravel, outlet_height=height, initial_level=level),
    )
    table = model.run(pd.DataFrame(index=np.arange(500.0))).table
    assert_allclose(
        table[["reservoir", "underdrain", "exfiltration"]] - [0.4 * level, flow - 2, 2], 0, atol=1e-5
    )


@pytest.mark.parametrize("height", [0, 100, 200 - 1e-7, 200])
@pytest.mark.parametrize("coefficient", [1, 1e6])
def test_it_exfiltrates_at_the_full_rate_for_as_long_as_it_has_water(height, coefficient):
    gravel = replace(
        GRAVEL, depth=200, exfiltration=5, outlet_exponent=1.5, media_depth=500, initial_level=200
    )
    gravel = replace(gravel, outlet_height=height, outlet_coefficient=coefficient)
    model = biofilter.Model(inflow=0, max_storage=200, conductivity=50, initial_storage=200, reservoir=gravel)
    table = model.run(pd.DataFrame(index=np.arange(30.0))).table
    assert_allclose(table["exfiltration"][table["reservoir"] > 0], 5, atol=1e-6)


def test_a_shut_valve_holds_the_water_until_it_opens():
    gravel = biofilter.Reservoir.from_orifice(
        50,
        filter_area=10,
        area_unit="m2",
        length_unit="mm",
        time_unit="h",
        depth=300,
        porosity=0.4,
        opening="open",
    )
    model = biofilter.Model(inflow="I", max_storage=200, conductivity=50, max_ponding=100, reservoir=gravel)
    forcing = pd.DataFrame({"I": [30.0] * 20 + [0.0] * 20, "open": [0.0] * 25 + [1.0] * 15})
    table = model.run(forcing, time_unit="h").table
    assert table.loc[24, ["reservoir", "storage", "ponding", "drainage"]].tolist() == pytest.approx(
        [120, 200, 100, 0]
    )
    assert table["overflow"].sum() == pytest.approx(600 - 420)
    assert table.loc[25, "underdrain"] > 120
    with pytest.raises(InputError, match="per 'h', but time_unit is 'min'"):
        model.run(forcing, time_unit="min")


@pytest.mark.parametrize("lag", [0, 1.5])
def test_hourly_rows_agree_with_shorter_ones(model, storms, cut, lag):
    model = replace(
        model, outlet_lag=lag, solutes={**SOLUTES, "NH4": replace(SOLUTES["NH4"], applications=None)}
    )
    coarse, fine = model.run(storms), model.run(cut(storms, 20))
    assert coarse.table["overflow"].any()
    totals = [name for name in coarse.summary.index if "peak" not in name]
    assert_allclose(coarse.summary[totals], fine.summary[totals], rtol=1e-5, atol=1e-9)
    assert_allclose(coarse.table["reservoir"], fine.table["reservoir"].iloc[19::20], atol=1e-7)


@pytest.mark.parametrize("selection", [{}, {"drainage": sas.Beta(3, 2)}], ids=["uniform", "beta"])
def test_the_report_follows_every_kind_of_solute_to_the_underdrain(model, storms, selection):
    result = replace(model, selection=selection, tolerance=1e-4 if selection else 1e-6).run(storms.iloc[:14])
    assert result.balance["relative_error"].abs().max() < 1e-10
    assert_allclose(result.table["d18O_underdrain"], -8, atol=1e-8)
    for name in SOLUTES:
        left = result.summary[[f"{name}_load_{way}" for way in ("out", "exfiltrated", "et")]].sum()
        assert left == pytest.approx(result.balance.loc[name, "left"], rel=1e-10)


@pytest.mark.parametrize("lag", [0, 0.33])
@pytest.mark.parametrize(
    "gravel", [{}, {"initial_level": 0, "exfiltration": 0}, {"depth": 3, "outlet_coefficient": 0.01}]
)
def test_the_summary_alone_keeps_the_peaks_that_follow_a_storm(model, storms, cut, gravel, lag):
    solutes = {"N": sojourn.Solute(inflow="C", decay=0.5)}
    model = replace(
        model, et=0.002, solutes=solutes, solids=None, outlet_lag=lag, reservoir=replace(GRAVEL, **gravel)
    )
    whole, alone = (model.run(cut(storms, 10), columns=columns) for columns in (None, []))
    assert_frame_equal(alone.storms, whole.storms, rtol=1e-5, atol=1e-8)


def test_the_underdrains_age_can_be_the_only_column(model, storms):
    chosen = model.run(storms, ages=MEAN, columns=["age_mean_underdrain"]).table
    assert_frame_equal(chosen, model.run(storms, ages=MEAN).table[["age_mean_underdrain"]])


def test_the_plot_shows_the_reservoir(model, storms):
    pytest.importorskip("matplotlib")
    fluxes, stores, solute, *_ = (
        panel.get_legend_handles_labels()[1] for panel in model.run(storms).plot().axes
    )
    assert "exfiltration" in fluxes and "reservoir" in stores and "underdrain" in solute


def test_states_and_steppers_continue_a_run(model, storms, tmp_path):
    whole = model.run(storms, ages=MEAN).table
    model.run(storms.iloc[:4], ages=MEAN).state.save(tmp_path / "state")
    state = sojourn.State.load(tmp_path / "state")
    assert_frame_equal(model.run(storms.iloc[4:], ages=MEAN, state=state).table, whole.iloc[4:], rtol=1e-10)
    stepper = sojourn.Stepper(model, state=state, ages=MEAN)
    rows = [stepper.step(1.0, row) for _, row in storms.iloc[4:].iterrows()]
    assert_frame_equal(pd.DataFrame(rows, storms.index[4:]), whole.iloc[4:], rtol=1e-10)

    plain = replace(model, reservoir=None)
    for one, other in ((plain, state), (model, plain.run(storms.iloc[:4]).state)):
        with pytest.raises(InputError, match="made with reservoir"):
            one.run(storms.iloc[4:], state=other)


def test_a_network_takes_what_leaves_the_reservoir(model, storms):
    nodes = {
        "cell": replace(model, outlet_lag=0.5),
        "sewer": network.Junction(),
        "ground": network.Junction(),
    }
    links = [network.Link("cell.underdrain", "sewer"), network.Link("cell.exfiltration", "ground")]
    result = network.Model(nodes=nodes, links=links).run(storms)
    assert result.balance["relative_error"].abs().max() < 1e-10
    assert_allclose(
        result.table["ground.NO3_outflow"], model.run(storms).table["NO3_exfiltration"], rtol=1e-5
    )


def test_a_fit_finds_the_outlet(make_model, storms):
    true = make_model(reservoir=GRAVEL)
    start = replace(true, reservoir=replace(GRAVEL, outlet_coefficient=0.05))
    measured = {"underdrain": true.run(storms).table["underdrain"]}
    fit = sojourn.calibrate(start, storms, measured, {"reservoir.outlet_coefficient": (0.01, 0.2)})
    assert fit.model.reservoir.outlet_coefficient == pytest.approx(0.08, rel=1e-4)


def test_direct_rain_has_its_own_concentrations(make_model, storms):
    rain = biofilter.Rational(
        rain="I", catchment_area=4, filter_area=2, runoff_coefficient=0.5, direct_rain=True
    )
    own = replace(rain, rain_concentrations={"N": sojourn.Linear("C", 1, 0.5), "d": -12})
    solutes = {
        "N": sojourn.Solute(inflow="C"),
        "d": sojourn.Isotope(inflow=-8),
        "Cl": sojourn.Solute(inflow="C"),
    }
    model = make_model(inflow=own, solutes=solutes)
    mixed = {"N": sojourn.Solute(inflow=sojourn.Linear("C", 0.5, 0.75)), "d": sojourn.Isotope(inflow=-10)}
    expected = make_model(inflow=rain, solutes=solutes | mixed).run(storms)
    assert_frame_equal(model.run(storms).table, expected.table, rtol=1e-9)
    assert_allclose(model.run(storms).summary, expected.summary, rtol=1e-9)
    assert_allclose(network.Model(nodes={"cell": model}).run(storms).nodes["cell"].summary, expected.summary)
    stepper = sojourn.Stepper(model)
    assert_allclose(
        [list(stepper.step(1.0, row).values()) for _, row in storms.iterrows()], expected.table, atol=1e-9
    )

    with pytest.raises(InputError, match="direct_rain=True"):
        replace(own, direct_rain=False)
    with pytest.raises(InputError, match="'N', which is not a solute"):
        make_model(inflow=own)


@pytest.mark.parametrize(
    ("gravel", "changes", "message"),
    [
        ({"outlet_height": 0.31}, {}, r"outlet_height \(0.31\) is above its depth \(0.3\)"),
        ({"initial_level": 50}, {}, "initial_level .* is above its depth"),
        ({"porosity": 40}, {}, "If that is a percentage, write 0.4"),
        ({"outlet_coefficient": -1}, {}, "outlet_coefficient must be"),
        ({"media_depth": 0.1}, {}, "below max_storage"),
        ({"decay": {"NO4": 1}}, {}, "'NO4', which is not a solute"),
        ({"decay": {"d18O": 1}}, {}, "an Isotope is stable"),
        ({}, {"underdrain_fraction": 0.5}, "underdrain_fraction is 0.5, but a reservoir"),
        ({}, {"underdrain_fraction": "share"}, "Give only one of the two"),
    ],
)
def test_a_bad_design_is_refused(model, gravel, changes, message):
    with pytest.raises(InputError, match=message):
        replace(model, reservoir=replace(GRAVEL, **gravel), **changes)


def test_an_outlet_without_a_coefficient_is_questioned(make_model, storms):
    with pytest.warns(UserWarning, match="outlet_height has no effect"):
        make_model(reservoir=biofilter.Reservoir(depth=0.3, porosity=0.4, outlet_height=0.1)).run(storms)


def test_the_initial_water_of_the_reservoir_needs_an_age(make_model, storms):
    with pytest.raises(InputError, match="initial_age"):
        make_model(initial_storage=0, initial_age=None, reservoir=GRAVEL).run(storms, ages=MEAN)


def test_the_totals_of_a_year_agree_with_swmm(monkeypatch):
    pytest.importorskip("swmm.toolkit")
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "bench")
    swmm = importlib.import_module("biofilter_swmm")
    year = swmm.weather(swmm.YEAR)
    percentages = {
        "free drain": [2.5, -2.4, -0.2],
        "raised outlet": [1.5, -1.5, -0.2],
        "small orifice": [1.2, -1.3, -0.1],
        "lined, small raised orifice": [-0.1, 0, -0.1],
        "no underdrain": [0, -0.2, 0.1],
    }
    for name, gravel in swmm.DESIGNS.items():
        found = 100 * swmm.compare(year, gravel)["difference"]
        ways = ["underdrain", "exfiltration", "overflow", "et", "inflow"]
        assert_allclose(found[ways], [*percentages[name], 0.2, 0.1], atol=0.06, err_msg=name)
    usual = 100 * swmm.compare(year, swmm.DESIGNS["free drain"], suction=60)["difference"]
    assert_allclose(usual[["overflow", "underdrain"]], [-3.3, 5.6], atol=0.06)


def test_a_case_file_describes_an_orifice(tmp_path):
    (tmp_path / "flow.csv").write_text("time,I,open\n2024-01-01 00:00,5,1\n2024-01-01 01:00,0,0.5\n")
    (tmp_path / "case.toml").write_text(
        """format = 1
        forcing.path = "flow.csv"
        run.time_unit = "h"
        [model]
        type = "biofilter"
        inflow = "I"
        max_storage = 200
        conductivity = 50
        solutes.N.inflow = 1
        [model.reservoir.from_orifice]
        diameter = 20
        filter_area = 10
        area_unit = "m2"
        length_unit = "mm"
        time_unit = "h"
        depth = 300
        porosity = 0.4
        opening = "open"
        decay = { N = 0.1 }
        """
    )
    gravel = read_case(tmp_path / "case.toml").model.reservoir
    assert gravel.outlet_coefficient.slope == pytest.approx(0.6 * np.pi * 1e-5 * np.sqrt(2 * 9806.65) * 3600)
    assert gravel.decay == {"N": 0.1}
