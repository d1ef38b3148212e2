"""Codes, running totals, monthly dates and unsampled spells in synthetic records, and their look-alikes."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sojourn import Formula, InputError, SojournWarning, prepare
from sojourn._base.forcing import Forcing
from sojourn._base.matching import Measurements

nan = np.nan
HOURS = pd.date_range("2021-01-01 01:00", periods=720, freq="h")
USES = {
    "samples": lambda table: Measurements.of("observed", "C", Forcing.of(table, None)),
    "inflow": lambda table: Forcing.of(table, None).parameter("inflow", "C", needed=table["C"].notna()),
    "step": lambda table: prepare.apply(table, [prepare.Scale(columns="C", factor=2)]),
}


def prepared(table, *steps):
    return prepare.apply(table, steps, time_unit="D").table


@pytest.mark.parametrize("use", USES.values(), ids=USES)
@pytest.mark.parametrize(
    ("low", "high", "codes"),
    [
        *((3, 9, [code]) for code in (-99.9, -99, -777, 9999, -9, 999.9, -8888, np.float32(-99.9))),
        *((3, 9, [code]) for code in (-88, -888.8, -998, -555)),
        (0.1, 400, [-99]),
        (3.1, 9, [-1, -1]),
        (-14, -3, [-99.9] * 60),
        (-14, -3, [-99, -777]),
        (-120, -40, [-777]),
    ],
)
def test_a_code_far_from_the_other_values_is_questioned(use, low, high, codes):
    with pytest.warns(SojournWarning, match=f"is {min(codes):g} at .*missing="):
        use(pd.DataFrame({"C": [*np.linspace(low, high, 20), nan, *codes]}))


@pytest.mark.parametrize("use", USES.values(), ids=USES)
@pytest.mark.parametrize(
    "values",
    [
        [-99, -95.2, -91, -97.4, -88],
        [-99.9, -70, -55, -62, -40],
        [-99, -99, nan, -99],
        [-99, -60, -60],
        [-9, -8.1, -8.2, -8.3],
        [-9.9, -3, 0, 4, 12],
        [-1, -1, 3, 4, 12],
        [0, 0, 999, 0],
        [0, 2, 99.9, 31, 7],
        [400, 999, 650, 720],
    ],
)
def test_a_value_among_its_like_is_data(use, values):
    use(pd.DataFrame({"C": values}, dtype=float))


def showers(seed, wet=0.1):
    random = np.random.default_rng(seed)
    return pd.Series(random.exponential(1.5, len(HOURS)) * (random.random(len(HOURS)) < wet), HOURS)


def running(rain, rows=24):
    return rain.groupby(np.arange(len(rain)) // rows).cumsum().to_frame("P")


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([0.05, 0.2, 0.7]), st.sampled_from([12, 24]))
def test_a_running_total_is_questioned_and_undone(seed, wet, rows):
    rain = showers(seed, wet)
    with pytest.warns(SojournWarning, match="running total.*Deaccumulate"):
        Forcing.of(running(rain, rows), "h").flux("inflow", "P")
    undone = prepared(running(rain, rows), prepare.Deaccumulate(columns="P"))
    assert_allclose(Forcing.of(undone, "h").flux("inflow", "P"), rain, atol=1e-12)


@pytest.mark.parametrize(
    "step",
    [prepare.Resample(step="1D", amounts="P", partial="drop"), prepare.TotalsToRates(columns="P")],
)
def test_a_running_total_is_questioned_before_a_step_hides_it(step):
    with pytest.warns(SojournWarning, match="running total"):
        prepared(running(showers(1)), step)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([0.01, 0.1, 0.9]))
def test_rates_are_not_taken_for_running_totals(seed, wet):
    rain, hour = showers(seed, wet), HOURS.hour.to_numpy()
    daily = rain.to_numpy()[:30].repeat(24)
    sun = np.maximum(np.sin((hour - 6) * np.pi / 12), 0) * (1 + daily)
    flow = rain.ewm(alpha=0.05).mean()
    sun = sun if seed % 2 else np.linspace(1, 2, len(rain)) * (rain == 0)
    for rates in (
        rain,
        daily,
        sun,
        flow,
        hour,
        daily * (hour == 9),
        np.ceil(flow * 10),
        rain.rolling(5, 1).max(),
    ):
        Forcing.of(pd.DataFrame({"P": rates}, HOURS), "h").flux("inflow", "P")


def test_a_gauge_that_is_emptied_now_and_then_is_undone():
    rain = showers(2, 0.3)
    rain.iloc[[0, 100, 333, 600]] = 0
    table = rain.groupby(np.searchsorted([100, 333, 600], np.arange(720), "right")).cumsum().to_frame("P")
    with pytest.warns(SojournWarning, match="running total"):
        Forcing.of(table, "h").flux("inflow", "P")
    assert_allclose(prepared(table, prepare.Deaccumulate(columns="P"))["P"], rain, atol=1e-12)


def test_a_restart_that_does_not_fall_can_be_named():
    table = pd.DataFrame({"P": [4, 5, 7, 7 - 1e-6, 8, nan, 9, 9]}, HOURS[22:30])
    undone = prepared(table, prepare.Deaccumulate(columns="P", restart="01:00"))
    assert_allclose(undone["P"], [nan, 1, 7, 0, 1, nan, nan, 0])
    with pytest.raises(InputError, match=r"falls at 2021-01-02 01:00.*restart is '00:00'"):
        prepared(running(showers(1, 0.9)), prepare.Deaccumulate(columns="P", restart="00:00"))
    with pytest.raises(InputError, match="time of day"):
        prepare.Deaccumulate(columns="P", restart="daily")


@pytest.mark.parametrize(
    "dates", [["01-15", "02-15", "03-15", "04-15"], ["01-16", "02-15", "03-16", "04-16"]]
)
def test_months_that_are_dated_in_their_middle_are_questioned_and_moved(dates):
    index = pd.DatetimeIndex([f"2018-{date}" for date in dates])
    months = pd.DataFrame({"d": [-15, -12, -9, -7.0], "rain": 2.0}, index)
    days = pd.DataFrame(index=pd.date_range("2018-01-01", "2018-04-30"))
    join = {"table": months, "concentrations": {"d": "rain"}, "uneven": True}
    with pytest.warns(SojournWarning, match=r"middle of each month.*to='month'"):
        prepared(days, prepare.Join(**join))
    moved = prepared(days, prepare.Join(**join, steps=[prepare.StampsToStart(to="month")]))
    assert_allclose(moved.loc["2018-03", "d"], -9)
    assert prepared(days, prepare.Join(table=months, samples="d"))["d"].count() == 4
    with pytest.raises(InputError, match="not the only one in its month"):
        prepared(days, prepare.StampsToStart(to="month"))


@pytest.mark.parametrize("sample_row", ["last", "first", "after"])
def test_a_long_gap_between_bottles_is_questioned_unless_it_was_dry(sample_row):
    rows = np.arange(400)
    table = pd.DataFrame({"rain": 1.0 * (rows % 3 == 0), "d": np.where(rows % 7 == 6, -8, nan)})
    spread = {"columns": "d", "rain": "rain", "sample_row": sample_row}
    table.loc[20, "d"] = nan
    prepared(table, prepare.SpreadSamples(**spread))
    table.loc[100:270, "d"] = nan
    with pytest.warns(SojournWarning, match="over the 175 rows.*usually covers 7.*longest=14"):
        prepared(table, prepare.SpreadSamples(**spread))
    assert prepare.apply(table, [prepare.SpreadSamples(**spread, longest=14)]).changes[0]["left"]["d"] > 50
    table.loc[100:270, "rain"] = 0
    prepared(table, prepare.SpreadSamples(**spread))


@pytest.mark.parametrize("code", [-2147483647.0, float(np.finfo(np.float32).min), 1e36])
def test_the_limit_of_a_number_format_is_questioned_with_all_its_digits(code):
    table = pd.DataFrame({"C": [*np.linspace(3, 9, 20), code]})
    with pytest.warns(SojournWarning, match=re.escape(f"missing=[{code}]")):
        USES["inflow"](table)


@pytest.mark.parametrize("period", [24, 400, len(HOURS)])
@pytest.mark.parametrize("flux", ["P", Formula("1000 * P")])
def test_a_running_total_is_questioned_however_seldom_it_restarts_and_in_a_formula(period, flux):
    random = np.random.default_rng(1)
    rain = pd.Series(random.exponential(1, len(HOURS)) * (random.random(len(HOURS)) < 0.15), HOURS)
    total = rain.groupby(np.arange(len(HOURS)) // period).cumsum()
    with pytest.warns(SojournWarning, match="'P' looks like a running total"):
        Forcing.of(total.to_frame("P"), "h").flux("inflow", flux)
    stages = np.repeat(np.arange(30) / 10, 24)
    for rates in (rain, stages, np.linspace(0, 3, len(HOURS)) ** 2):
        Forcing.of(pd.DataFrame({"P": rates}, HOURS), "h").flux("inflow", flux)
