"""Runs on a record: units, schedules, the summary, and what is drawn and written."""

import pickle
from dataclasses import replace
from functools import partial
from importlib.resources import files

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import sojourn
from sojourn import heist
from sojourn.examples import leaching
from sojourn.heist._plots import figures
from sojourn.io import read_case

WEATHER = leaching.forcing().iloc[:1500]
SOIL, BROMACIL = heist.Soil.preset("coarse"), heist.Chemical.preset("bromacil")
MODEL = heist.Model(soil=SOIL, chemicals={"b": BROMACIL}, rain="P", max_et="PET")


def applied(applications, weather=WEATHER, time_unit="D"):
    loads = replace(MODEL, applications=applications).run(weather, time_unit=time_unit).loads
    return list(loads["applied"])


def test_a_column_dates_and_a_day_of_the_year_agree():
    dates = list(pd.to_datetime([f"{year}-02-10" for year in range(2001, 2005)]))
    assert applied("M", WEATHER.assign(M=WEATHER.index.isin(dates) * 1.0)) == dates
    assert applied(dates) == applied([f"{date:%Y-%m-%d} 14:00" for date in dates]) == dates
    assert applied(heist.Schedule(yearly=41)) == applied(heist.Schedule(yearly="02-10")) == dates
    zoned = applied(heist.Schedule(yearly=41), WEATHER.tz_localize("Europe/Amsterdam"))
    assert [date.tz_localize(None) for date in zoned] == dates


def test_years_on_a_numeric_index_count_from_zero():
    assert applied(heist.Schedule(yearly=11), WEATHER.set_axis(range(100, 1600))) == [375, 740, 1105, 1470]


def test_each_chemical_can_have_its_own_applications():
    applications = {"a": heist.Schedule(dates=["2002-01-01", "2002-01-01 12:00"], mass=2.5), "b": []}
    model = replace(MODEL, chemicals={"b": BROMACIL, "a": BROMACIL}, applications=applications)
    assert model.run(WEATHER, time_unit="D").balance["entered"][["a", "b"]].tolist() == [5, 0]


@pytest.mark.parametrize("dates", [["1999-01-01", "2002-01-01"], ["2102-01-01"]])
def test_a_date_that_is_left_out_is_reported(dates):
    with pytest.warns(sojourn.SojournWarning, match="outside the record"):
        applied(dates)


def test_the_unit_of_time_does_not_change_the_answer():
    daily = replace(MODEL, soil=replace(SOIL, conductivity=2), infiltration="green-ampt")
    soil = replace(heist.Soil.preset("coarse", time_unit="h"), conductivity=2 / 24)
    hourly = replace(daily, soil=soil, chemicals={"b": heist.Chemical.preset("bromacil", time_unit="h")})
    days, hours = daily.run(WEATHER, time_unit="D"), hourly.run(WEATHER / 24, time_unit="h")
    assert days.table["runoff"].any()
    assert_allclose(hours.table[["runoff", "et"]] * 24, days.table[["runoff", "et"]], atol=1e-10)
    assert_allclose(hours.table["b_leached"], days.table["b_leached"])
    assert_allclose(hours.loads["travel_time"] / 24, days.loads["travel_time"])


def test_the_summary_is_the_kaplan_meier_estimate():
    generator = np.random.default_rng(0)
    rain = pd.DataFrame({"P": generator.exponential(6, 150), "PET": 1.0}, generator.random(150).cumsum())
    result = MODEL.run(rain, uneven=True)
    loads, end = result.loads, result.state.time
    inside = loads["travel_time"].isna()
    data = stats.CensoredData(loads["travel_time"][~inside], right=end - loads["entered"][inside])
    cdf = stats.ecdf(data).cdf
    mean = np.diff(cdf.probabilities, prepend=0) @ cdf.quantiles
    assert result.summary["travel_time_mean"]["b"] == pytest.approx(mean)
    assert mean > loads["travel_time"].mean()
    assert result.summary["remaining"]["b"] == inside.sum()


def test_the_summary_of_a_record_that_is_too_short_says_so():
    result = MODEL.run(WEATHER.iloc[:10], time_unit="D")
    with pytest.warns(sojourn.SojournWarning, match="no load left"):
        assert np.isnan(result.summary["travel_time_mean"]["b"])


def test_a_climate_from_a_record():
    record = pd.DataFrame({"P": [2, 4, 0, 6, 0, 0, 0, 12]}, index=np.arange(8) / 2)
    each, merged = (heist.Climate.from_record(record, rain="P", max_et=3, dry_gap=gap) for gap in (0, 1))
    assert (each.storm_rate, each.storm_depth, each.max_et) == (1, 3, 3)
    assert (merged.storm_rate, merged.storm_depth) == (0.5, 6)


def test_models_and_results_pickle():
    model = replace(MODEL, applications=["2002-01-01"])
    assert pickle.loads(pickle.dumps(model)) == model
    result = model.run(WEATHER, time_unit="D")
    assert pickle.loads(pickle.dumps(result)).loads.equals(result.loads)
    simulation = model.simulate(heist.Climate.preset("humid"), storms=50)
    assert pickle.loads(pickle.dumps(simulation)).table.equals(simulation.table)


@pytest.mark.parametrize(
    "index",
    [
        WEATHER.index.tz_localize("Asia/Tokyo"),
        WEATHER.index - WEATHER.index[0],
        WEATHER.index.to_period(),
        range(1500),
    ],
)
def test_figures_draw_on_any_index(index):
    model = replace(MODEL, applications=heist.Schedule(yearly=100))
    result = model.run(WEATHER.set_axis(index), time_unit="D", paths=True, spin_up=1)
    drawn = figures(result, {"drainage": "P"})
    assert list(drawn) == ["series", "paths"]
    panel = drawn["paths"].axes[0]
    times = np.concatenate(panel.collections[0].get_segments())[:, 0]
    assert panel.get_xlim()[0] <= times.min() < times.max() <= panel.get_xlim()[1]
    plt.close("all")


def test_figures_of_a_simulation():
    model = replace(MODEL, chemicals={"b": BROMACIL, "tracer": heist.Chemical()})
    drawn = figures(model.simulate(heist.Climate.preset("humid"), storms=500, paths=True), {})
    assert list(drawn) == ["series", "paths", "distributions"]
    plt.close("all")


def test_the_example_runs_on_its_record_and_on_random_storms(tmp_path):
    text = (files("sojourn.examples") / "leaching.toml").read_text()
    leaching.forcing().to_csv(tmp_path / "leaching.csv")
    (tmp_path / "record.toml").write_text(text)
    assert (read_case(tmp_path / "record.toml").run().summary["left"] == 20).all()

    model = text[text.index("\n[model]") : text.index("\n[run]")]
    simulate = text[text.index("# [simulate]") :].replace("# ", "").replace("100_000", "1000")
    (tmp_path / "storms.toml").write_text(f"format = 1\n{model}\n{simulate}")
    assert read_case(tmp_path / "storms.toml").run().summary["delivery_ratio_mean_se"].notna().all()


@pytest.mark.parametrize("times", [[1], [0], (1, 2), np.array([0, 2]), pd.Index([1]), 2, 1.0, "2020-05-01"])
@pytest.mark.parametrize("report", ["profiles", "paths"])
@pytest.mark.filterwarnings("ignore:.*Without (dispersion|decay at the surface)")
def test_a_choice_of_times_warns_that_all_are_kept(report, times):
    model = heist.Model(soil=heist.Soil.preset("fine"), chemicals={"a": heist.Chemical()})
    runs = (
        partial(replace(model, rain="P", max_et=1).run, pd.DataFrame({"P": [9, 0, 9]})),
        partial(model.simulate, heist.Climate.preset("humid"), storms=5),
    )
    for run in runs:
        with pytest.warns(sojourn.SojournWarning, match=f"so all {report} are kept"):
            kept = getattr(run(**{report: times}), report)
        pd.testing.assert_frame_equal(kept, getattr(run(**{report: True}), report))
        with pytest.raises(sojourn.InputError, match=f"{report}=True"):
            getattr(run(**{report: []}), report)


@pytest.mark.parametrize("size", [{"storms": 10**10}, {"storms": 10**6, "replicates": 10**4}])
def test_more_loads_than_memory_holds_are_refused_at_once(size):
    with pytest.raises(sojourn.InputError, match="statistics_only=True"):
        MODEL.simulate(heist.Climate.preset("humid"), **size)


def test_a_count_beyond_the_integers_is_refused_but_a_seed_is_not():
    climate = heist.Climate.preset("humid")
    with pytest.raises(sojourn.InputError, match="spin_up"):
        MODEL.simulate(climate, storms=10, spin_up=1e30)
    assert len(MODEL.simulate(climate, storms=10, seed=2**100).loads) == 10
