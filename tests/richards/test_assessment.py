"""Fluxes within the column, net yearly leaching, and the warnings that guard an assessment."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sojourn import InputError, Isotope, Schedule, SojournWarning
from sojourn.richards import FixedHead, Layer, Model, Solute, VanGenuchten

LOAM = Layer(thickness=400, soil=VanGenuchten.preset("loam"), dispersivity=30, bulk_density=1.5)
COLUMN = Model(layers=[LOAM], inflow="P", initial_head=-500, max_ponding=1)
STORMS = pd.DataFrame({"P": np.tile([300.0, 0, 0, 0, 15, 0], 3)})


@pytest.mark.parametrize("dispersivity", [0, 30])
def test_the_flux_at_each_depth_is_what_the_soil_below_gains_and_loses(dispersivity):
    model = replace(
        COLUMN,
        layers=[replace(LOAM, dispersivity=dispersivity)],
        evaporation=4,
        bottom=FixedHead(-100),
        solutes={"s": Solute(applications=Schedule(dates=[0, 10], mass=50), groundwater=0.2, diffusion=40)},
    )
    plain = model.run(STORMS)
    nodes = plain.profiles.loc[0].index.to_numpy()
    faces = (nodes[1:] + nodes[:-1]) / 2
    lengths = np.diff(faces, prepend=0, append=400)
    places = [0, 20, 50, len(faces) - 1]
    result = model.run(STORMS, flux_depths=[*faces[places], 400])
    table = result.table
    pd.testing.assert_frame_equal(table[plain.table.columns], plain.table)
    assert_allclose(table["flux_400"], table["drainage"] - table["capillary_rise"], atol=1e-12)
    assert_allclose(
        table["s_flux_400"], table.eval("drainage * s_drainage - 0.2 * capillary_rise"), atol=1e-12
    )
    start, end = (result.profiles.loc[time] for time in (0, len(STORMS)))
    for prefix, held in (("", "water_content"), ("s_", "water_content * s")):
        gained = lengths * (end.eval(held) - start.eval(held)).to_numpy()
        for place in places:
            net = table[f"{prefix}flux_{faces[place]:g}"] - table[f"{prefix}flux_400"]
            assert net.sum() == pytest.approx(gained[place + 1 :].sum(), abs=1e-9)


def test_the_steady_flux_of_a_decaying_solute_falls_exponentially():
    solutes = {"s": Solute(inflow=1, decay=0.1), "o": Isotope(inflow=-8, initial=-8)}
    model = replace(COLUMN, layers=[replace(LOAM, thickness=1000)], inflow=5, solutes=solutes)
    result = model.run(pd.DataFrame(index=[0, 200, 400]), flux_depths=[123, 500])
    last, content = result.table.iloc[-1], result.table["storage"].iloc[-1] / 1000
    falloff = (1 - np.sqrt(1 + 4 * 30 * 0.1 * content / 5)) / (2 * 30)
    for depth in (123, 500):
        assert last[f"s_flux_{depth}"] == pytest.approx(5 * np.exp(falloff * depth), rel=2e-3)
        assert last[f"o_flux_{depth}"] == pytest.approx(-8 * 5)


def seasons(years):
    months = pd.date_range("2001", periods=12 * years, freq="MS")
    return pd.DataFrame({"P": np.where(months.month <= 6, 4.0, 0)}, months)


def test_above_a_water_table_the_years_are_net():
    solutes = {"p": Solute(inflow=1), "same": Solute(inflow=3, initial=3, partition={"evaporation": 1})}
    model = replace(COLUMN, evaporation=1.2, bottom=FixedHead(0), solutes=solutes, refinement=0.5)
    result = model.run(seasons(4), time_unit="D", columns=["capillary_rise"])
    assert result.table["capillary_rise"].max() > 1
    # Once a year repeats the one before, all that enters leaves.
    last = result.yearly.loc[2003]
    assert last["drainage"] == pytest.approx(4 * 181 - 1.2 * 365, rel=1e-4)
    assert last["p_concentration"] == pytest.approx(4 * 181 / (4 * 181 - 1.2 * 365), rel=1e-3)
    assert_allclose(result.yearly["same_concentration"], 3)

    losing = replace(model, evaporation=2.5, solutes={"p": solutes["p"]}).run(seasons(3), time_unit="D")
    assert losing.yearly["p_concentration"].isna().all()
    with pytest.warns(SojournWarning, match="Most of p leaches in years without net drainage"):
        assert losing.yearly_percentile()["p"] == 0


def test_the_percentile_is_taken_at_a_depth():
    model = replace(COLUMN, solutes={"p": Solute(inflow=1, decay=0.02)}, refinement=0.5)
    result = model.run(seasons(2), time_unit="D", flux_depths=[100])
    totals = result.table.mul(result.table.index.days_in_month, axis=0).loc["2002"].sum()
    found = result.yearly_percentile(depth=100, warm_up_years=1)["p"]
    assert found == pytest.approx(totals["p_flux_100"] / totals["flux_100"])
    assert found > result.yearly_percentile()["p"] == result.yearly_percentile(depth=400)["p"]
    with pytest.raises(InputError, match=r"flux_depths=\[200\]"):
        result.yearly_percentile(depth=200)


@pytest.mark.parametrize(
    ("depths", "message"),
    [([500], "400 deep"), ([0], "above 0"), (100, "must be a list"), ([100, 100.0], "repeats")],
)
def test_bad_depths_are_refused(depths, message):
    with pytest.raises(InputError, match=message):
        COLUMN.run(STORMS, flux_depths=depths)


def test_an_isotherm_without_its_reference_gives_a_warning():
    solute = pickle.loads(pickle.dumps(Solute(sorption=1, freundlich=0.9)))
    assert repr(solute.reference_concentration) == "1.0"
    with pytest.warns(SojournWarning, match="reference_concentration=1000"):
        replace(COLUMN, solutes={"p": solute}).run(STORMS[:2])
    replace(COLUMN, solutes={"p": replace(solute, reference_concentration=1)}).run(STORMS[:2])


def test_a_field_that_stays_ponded_gives_a_warning():
    clay = Model(
        layers=[replace(LOAM, soil=VanGenuchten.preset("silty clay"))],
        inflow="P",
        initial_head=-500,
        refinement=0.3,
    )
    storm = pd.DataFrame({"P": [0, 80.0, *[0] * 20]}, pd.date_range("2001-05-01", periods=22))
    with pytest.warns(SojournWarning, match="Water stands on the soil for 1. days from .*2001-05-02"):
        clay.run(storm, time_unit="D")
    replace(clay, max_ponding=500).run(storm, time_unit="D")
    assert clay.run(storm / 4, time_unit="D").table["ponding"].any()


def test_the_work_is_linear_in_the_record():
    def effort(repeats):
        return COLUMN.run(pd.concat([STORMS] * repeats, ignore_index=True))._effort

    short, long = effort(2), effort(20)
    for count in ("steps", "iterations"):
        assert long[count] == pytest.approx(10 * short[count], rel=0.05)
