"""What a design is judged by, and the warnings that keep a designer from a wrong number."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sojourn
from sojourn import InputError, SojournWarning, biofilter

# The pond holds 50 mm and sinks by 10 mm/h. An hour of 100 mm makes 40 mm overflow, and ponds for 6 hours.
MODEL = biofilter.Model(
    inflow="I",
    max_storage=300,
    conductivity=100,
    max_ponding=50,
    max_infiltration=10,
    solutes={"c": sojourn.Solute(inflow=2)},
)


def three_years(zone=None):
    inflow = pd.Series(0.0, pd.date_range("2020-07-01", "2022-12-31 23:00", freq="h", tz=zone))
    for moment in ("2020-08-01 00", "2021-03-01 00", "2021-03-01 03", "2021-06-01 00", "2021-12-31 23"):
        inflow[f"{moment}:00"] = 100
    inflow["2022-05-01 00:00"] = 25
    return inflow.to_frame("I")


@pytest.mark.parametrize("zone", [None, "Europe/Zurich"])
@pytest.mark.parametrize("columns", [None, []])
def test_the_years(columns, zone):
    forcing = three_years(zone)
    result = MODEL.run(forcing, time_unit="h", columns=columns)
    yearly = result.yearly
    assert yearly["complete"].to_dict() == {2020: False, 2021: True, 2022: True}
    assert yearly["overflows"].tolist() == [1, 3, 0]  # two overflows three hours apart are one
    assert_allclose(yearly["longest_ponding"], [6, 9, 6])  # the last began in the old year
    table = MODEL.run(forcing, time_unit="h").table.assign(I=forcing["I"])
    table["load"] = table["underdrain"] * table["c_drainage"].fillna(0) + 2 * table["overflow"]
    totals = table.groupby(table.index.year).sum()
    assert_allclose(
        yearly["volume_reduction"], 1 - (totals["underdrain"] + totals["overflow"]) / totals["I"], 1e-6
    )
    assert_allclose(yearly["c_mass_removal"], 1 - totals["load"] / (2 * totals["I"]), 1e-6)
    assert result.storms["inflow"].tolist() == [100, 200, 100, 100, 25]
    assert result.storms["drainage"].sum() == pytest.approx(yearly["drainage"].sum())


def test_years_without_dates():
    forcing = pd.DataFrame({"I": 1.0}, np.arange(100.0, 800))
    yearly = MODEL.run(forcing, time_unit="D").yearly
    assert yearly["inflow"].to_dict() == {1: 265, 2: 365, 3: 70}
    assert yearly["complete"].tolist() == [False, True, False]
    with pytest.raises(InputError, match="needs time_unit"):
        _ = MODEL.run(forcing).yearly


def test_a_sweep_collects_the_whole_years():
    table = sojourn.sweep(
        MODEL, three_years(), grid={"max_ponding": [50, 500]}, time_unit="h", columns=[]
    ).table
    assert table["yearly.max.overflows"].tolist() == [3, 0]
    assert table["yearly.mean.overflows"].tolist() == [1.5, 0]
    assert table["yearly.max.longest_ponding"].tolist() == pytest.approx([9, 20])
    assert {"yearly.min.volume_reduction", "yearly.mean.c_mass_removal"} <= set(table)


def test_rows_that_hide_the_overflow_are_questioned():
    daily = three_years().resample("D").mean()
    with pytest.warns(SojournWarning, match="Rows of 24 hours are too long"):
        assert MODEL.run(daily, time_unit="h").summary["overflow"] == 0
    replace(MODEL, max_ponding=500).run(daily, time_unit="h")  # nothing overflows, whatever the rows


def test_neither_a_baseflow_nor_some_short_rows_silence_that():
    hourly = three_years()
    daily = hourly.resample("D").mean()
    with pytest.warns(SojournWarning, match="Rows of 24 hours"):
        MODEL.run(daily + 1e-4, time_unit="h")
    with pytest.warns(SojournWarning, match="Rows of 24 hours"):
        MODEL.run(pd.concat([hourly[:24], daily[1:]]), time_unit="h", uneven=True)
    MODEL.run(daily + 5, time_unit="h")  # a steady supply has no bursts
    MODEL.run(hourly[hourly["I"].diff() != 0], time_unit="h", uneven=True)  # only dry rows are long


def test_an_orifice_is_not_silently_used_for_another_area():
    gravel = biofilter.Reservoir.from_orifice(
        20, filter_area=40, area_unit="m2", length_unit="mm", time_unit="h", depth=300, porosity=0.4
    )

    def run(area, gravel=gravel):
        inflow = biofilter.Rational(rain="rain", catchment_area=20 * area, filter_area=area)
        replace(MODEL, inflow=inflow, reservoir=gravel).run(pd.DataFrame({"rain": [5.0, 0]}), time_unit="h")

    run(40)
    run(0.004)  # the same, in hectares
    run(80, replace(gravel, filter_area=None))
    with pytest.warns(SojournWarning, match="made for a filter_area of 40 m2"):
        run(80)


def test_a_folder_tells_an_orifice_that_keeps_its_size_from_one_that_grows(tmp_path):
    gravel = biofilter.Reservoir(depth=300, porosity=0.4, outlet_coefficient=1, filter_area=40)
    street = biofilter.Street(
        rain="I", catchment_area=800, filter_area=40, width=20, slope=0.01, length_unit="mm"
    )

    def sweep(gravel):
        model, grid = replace(MODEL, inflow=street, reservoir=gravel), {"inflow.filter_area": [40, 80]}
        sojourn.sweep(model, pd.DataFrame({"I": [5.0, 0]}), grid=grid, time_unit="h", output=tmp_path / "out")

    sweep(gravel)
    sweep(gravel)
    with pytest.raises(InputError, match="model"):
        sweep(replace(gravel, filter_area=None))
