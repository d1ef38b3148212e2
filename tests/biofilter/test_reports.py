"""Storms, their shares and figures, the outlet, and inflow from rain."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sojourn
from sojourn import biofilter


def test_figures_of_a_saturated_filter_by_hand(make_model):
    solutes = {"c": sojourn.Solute(inflow=10, initial=10, partition={"drainage": 0})}
    model = make_model(initial_storage=0.42, max_ponding=0, underdrain_fraction=0.4, solutes=solutes)
    result = model.run(pd.DataFrame({"I": [0.15, 0.35, 0.15, 0.25]}, index=[0, 2, 4, 6]), storms=[0, 4])
    first = {
        "inflow": 1,
        "underdrain": 0.24,
        "exfiltration": 0.36,
        "overflow": 0.4,
        "outflow": 0.64,
        "volume_reduction": 0.36,
        "peak_reduction": 1 - 0.26 / 0.35,
        "c_load_in": 10,
        "c_load_out": 4,
        "c_emc_in": 10,
        "c_emc_out": 6.25,
        "c_mass_removal": 0.6,
        "c_concentration_removal": 0.375,
    }
    assert result.storms.loc[1, list(first)].to_dict() == pytest.approx(first)
    assert result.summary["c_mass_removal"] == pytest.approx(1 - 6 / 18)


@pytest.mark.parametrize(
    ("options", "starts"),
    [
        ({}, [1, 9, 30, 60]),
        ({"time_unit": "h"}, [1, 30, 60]),
        ({"dry_gap": 5}, [1, 9, 30, 60]),
        ({"dry_gap": 20}, [1, 60]),
        ({"storms": [0, 25]}, [0, 25]),
        ({"storms": "name"}, [1, 30]),
        ({"storms": []}, []),
    ],
)
def test_storms_are_found_or_given(make_model, storms, options, starts):
    storms["name"] = pd.Series({1: "early", 9: "early", 30: "late"})
    result = make_model().run(storms, **options)
    assert result.storms["start"].tolist() == starts
    assert_allclose(result.storm_shares().sum(axis=1), 1)


def test_a_share_equals_a_tracer_in_that_storm(make_model, storms):
    storms["second"] = (storms.index >= 9) & (storms.index < 30)
    result = make_model(et="E", solutes={"c": sojourn.Solute(inflow="second")}).run(
        storms, ages=sojourn.Ages()
    )
    shares = result.storm_shares()
    assert_allclose(shares[2], result.table["c_storage"], atol=1e-13)
    assert_allclose(shares[0], result.table["initial_share_storage"], atol=1e-13)
    assert_allclose(result.storm_shares("drainage", storms=[3, 1], at=[40, 5]), shares.loc[[39, 4], [3, 1]])


@pytest.mark.parametrize("lag", [0.5, 2, 3.25])
def test_the_outlet_is_the_underdrain_delayed(make_model, storms, solutes, cut, lag):
    model = make_model(underdrain_fraction=0.5, outlet_lag=lag, solutes=solutes)
    hours, quarters = model.run(storms).table, model.run(cut(storms, 4)).table
    flow = quarters["underdrain"].shift(round(4 * lag), fill_value=0)
    load = quarters.eval("underdrain * tracer_drainage").shift(round(4 * lag), fill_value=0)
    assert_allclose(quarters["outlet"], flow, atol=1e-15)
    assert_allclose(hours["outlet"], flow.to_numpy().reshape(-1, 4).mean(axis=1), atol=1e-9)
    assert_allclose(
        hours.eval("outlet * tracer_outlet").fillna(0), load.to_numpy().reshape(-1, 4).mean(axis=1), atol=1e-5
    )


def test_rational_method(make_model, storms):
    runoff = biofilter.Rational(
        rain="E", catchment_area=80, filter_area=4, runoff_coefficient=0.5, direct_rain=True
    )
    expected = make_model().run(storms.assign(I=11 * storms["E"])).table
    pd.testing.assert_frame_equal(make_model(inflow=runoff).run(storms).table, expected)


@pytest.mark.parametrize("logarithms", [True, False])
@pytest.mark.parametrize("held", [{"max_storage": 420}, {"conductivity": 150}, {"min_storage": 80}, {}])
def test_the_fit_recovers_a_law(held, logarithms):
    storage = np.linspace(20, 420, 60)
    drainage = 150 * (np.maximum(storage - 80, 0) / 340) ** 3.5
    drainage[30] = np.nan
    fit = biofilter.fit_drainage(storage, drainage, logarithms=logarithms, **held)
    assert fit.parameters == pytest.approx(
        {"conductivity": 150, "max_storage": 420, "min_storage": 80, "exponent": 3.5}
    )


def test_the_fit_has_the_standard_error_of_a_regression():
    from scipy.stats import linregress

    storage = np.linspace(0.1, 0.4, 50)
    drainage = 0.2 * (storage / 0.4) ** 5 * np.random.default_rng(0).lognormal(0, 0.1, 50)
    line = linregress(np.log(storage), np.log(drainage))
    fit = biofilter.fit_drainage(storage, drainage, min_storage=0)
    assert (fit.exponent, fit.standard_errors["exponent"]) == pytest.approx(
        (line.slope, line.stderr), rel=1e-5
    )
    assert fit.plot().axes
    plt.close("all")


@pytest.mark.parametrize("inflow", ["I", 0])
def test_every_figure_draws(make_model, storms, solutes, inflow):
    ages = sojourn.Ages(
        quantiles=[0.1, 0.5, 0.9], younger_than=[3], at=[40], leaving=[(0, 72)], entering=[(0, 5)]
    )
    result = make_model(inflow=inflow, et=0.01, outlet_lag=1, solutes=solutes).run(storms, ages=ages)
    figures = result._drawing().figures(result, {"tracer_outlet": "C"})
    assert set(figures) == {"series", "storm_shares", "ages", "age_distributions"}
    assert set(result._tables()) == {"table", "storms", "age_distributions", "outflow_ages", "transit_times"}
    plt.close("all")


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([5.0, 6, 7]),
        pd.date_range("2020", periods=3, freq="h", tz="Europe/Berlin"),
        pd.to_timedelta([5, 6, 7], "h"),
    ],
    ids=["numbers", "dates", "durations"],
)
def test_a_series_of_measurements_is_drawn_where_a_column_is(make_model, index):
    forcing = pd.DataFrame({"I": 0.1, "seen": [1.0, 2, 3]}, index)
    result = make_model(solutes={"c": sojourn.Solute(inflow=1)}).run(forcing, time_unit="h")

    def points(source):
        lines = [line for panel in result.plot({"c_drainage": source}).axes for line in panel.lines]
        plt.close("all")
        return next(line.get_xydata() for line in lines if line.get_label() == "c_drainage, observed")

    assert_allclose(points(forcing["seen"]), points("seen"), rtol=1e-12)
    with pytest.raises(sojourn.InputError, match="or a Series indexed by time"):
        points(forcing["seen"].to_numpy())
    other_times = pd.RangeIndex(3) if index.dtype.kind != "f" else pd.date_range("2020", periods=3)
    with pytest.raises(sojourn.InputError, match="A time of observed"):
        points(forcing["seen"].set_axis(other_times))
