"""The young water fraction, against sines that a known gamma distribution has damped and delayed."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sojourn import InputError, SojournWarning
from sojourn.tracers import young_water_fraction

W = 2 * np.pi / 365.25
DAYS = pd.date_range("2001", "2004-12-31")
FORTNIGHTS = DAYS[5::14] + pd.Timedelta(hours=10)


def cycle(dates, response=1.0, phase=0.0):
    days = (dates - DAYS[0]) / pd.Timedelta(days=1)
    return pd.Series(-10 + 3 * np.real(response * np.exp(1j * (W * days.to_numpy() - phase))), dates)


def gamma(shape, scale):
    return (1 + 1j * W * scale) ** -shape


RAIN, STREAM = cycle(DAYS), cycle(FORTNIGHTS, gamma(0.5, 400))


@given(st.floats(0.25, 1.9), st.floats(20, 2000), st.floats(0, 7), st.booleans())
def test_the_gamma_distribution_is_recovered(shape, scale, phase, robust):
    rain, stream = cycle(DAYS[::9], 1, phase), cycle(FORTNIGHTS, gamma(shape, scale), phase)
    young = young_water_fraction(rain, stream, rain=None, robust=robust)
    assert (young.shape, young.scale) == pytest.approx((shape, scale), rel=1e-6)
    assert young.phase_shift == pytest.approx(shape * np.arctan(W * scale))
    assert young.standard_error < 1e-9
    assert young.fraction == pytest.approx(stats.gamma.cdf(young.threshold_age, shape, scale=scale), abs=0.07)


@pytest.mark.parametrize(
    ("stamp", "layout"),
    [*product(["start", "middle", "end"], ["daily rain", "rain by bottle"]), ("end", "one daily table")],
)
def test_monthly_bottles(stamp, layout):
    rain = pd.Series(2.0, DAYS)
    if layout != "rain by bottle":
        rain *= np.random.default_rng(0).exponential(1, len(DAYS))
    totals = rain.resample("MS").sum()
    bottles = (rain * cycle(DAYS + pd.Timedelta(hours=12)).to_numpy()).resample("MS").sum() / totals
    bottles.index += {
        "start": pd.Timedelta(0),
        "middle": pd.Timedelta(days=15.2),
        "end": pd.offsets.MonthBegin(),
    }[stamp]
    rain = totals.set_axis(bottles.index) if layout == "rain by bottle" else rain
    bottles = bottles.reindex(DAYS) if layout == "one daily table" else bottles
    young = young_water_fraction(bottles, STREAM, rain=rain, stamp=stamp)
    assert young.fraction == pytest.approx(abs(gamma(0.5, 400)), rel=2e-3)  # averaging alone would add 1.1%
    assert young.shape == pytest.approx(0.5, abs=0.005)


def test_bottles_without_a_stamp_are_questioned():
    bottles = RAIN.resample("MS").mean()
    with pytest.warns(SojournWarning, match="half a period.*stamp="):
        young_water_fraction(bottles, STREAM, rain=None)
    with pytest.warns(SojournWarning, match="only 3% of the rain.*stamp="):
        young_water_fraction(bottles, STREAM, rain=pd.Series(1.0, DAYS))


def test_a_pause_is_not_silently_given_to_one_bottle():
    bottles = cycle(DAYS + pd.Timedelta(hours=12)).set_axis(DAYS).resample("MS").mean()
    arguments = {"rain": pd.Series(1.0, DAYS), "stamp": "start"}
    with pytest.warns(SojournWarning, match=f"bottle of {bottles.index[4]:%Y-%m-%d} is taken to hold"):
        young_water_fraction(bottles.drop(bottles.index[5:12]), STREAM, **arguments)
    bottles.iloc[5] = np.nan
    young = young_water_fraction(bottles.drop(bottles.index[6:12]), STREAM, **arguments)
    assert young.fraction == pytest.approx(abs(gamma(0.5, 400)), rel=2e-3)


def test_a_robust_fit_ignores_a_wild_sample():
    stream = STREAM.copy()
    stream.iloc[26] = 20
    plain, robust = (young_water_fraction(RAIN, stream, rain=None, robust=r).fraction for r in (False, True))
    assert robust == pytest.approx(abs(gamma(0.5, 400)), rel=1e-6)
    assert plain > 1.3 * robust


def test_flow_weights_where_and_classes():
    flow = pd.Series(np.where(np.arange(len(DAYS)) % 2, 9.0, 1.0), DAYS, name="Q")
    stream = cycle(DAYS, np.where(flow > 5, 0.6, 0.2))
    arguments = {"rain": None, "robust": False}
    assert young_water_fraction(RAIN, stream, **arguments).fraction == pytest.approx(0.4, abs=1e-3)
    weighted = young_water_fraction(RAIN, stream, **arguments, flow=flow)
    assert weighted.fraction == pytest.approx(0.56, abs=1e-3)
    assert young_water_fraction(RAIN, stream, **arguments, where=flow < 5).fraction == pytest.approx(0.2)
    with pytest.warns(SojournWarning, match="from 10 to inf has no estimate"):
        table = weighted.by_class(flow, [0, 5, 10, np.inf]).table
    np.testing.assert_allclose(table["fraction"], [0.2, 0.6, np.nan])
    assert table["samples"].tolist() == [731, 730, 0]


def test_the_standard_error_of_white_noise_is_that_of_least_squares():
    stream = cycle(DAYS, 0.3) + np.random.default_rng(1).normal(0, 0.5, len(DAYS))
    young = young_water_fraction(RAIN, stream, rain=None, robust=False)
    assert young.standard_error == pytest.approx(0.5 * np.sqrt(2 / len(DAYS)) / 3, rel=0.15)
    assert young.phase_shift_error == pytest.approx(young.standard_error / 0.3, rel=0.1)


def test_a_stream_that_leads_has_no_gamma_distribution():
    young = young_water_fraction(RAIN, cycle(DAYS, 0.3, -0.2), rain=None)
    assert young.phase_shift == pytest.approx(-0.2)
    assert np.isnan([young.shape, young.scale, young.threshold_age]).all()
    assert "none has this" in repr(young)


ONES = pd.Series(1.0, DAYS)
GOOD = {"rain_tracer": RAIN, "stream_tracer": STREAM, "rain": ONES}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stream_tracer": STREAM[:20]}, "stream_tracer is too short"),
        ({"stream_tracer": STREAM[::20]}, "too few samples"),
        ({"stream_tracer": STREAM[::-1]}, "out of order"),
        ({"stream_tracer": STREAM.to_numpy()}, "must be a pandas Series"),
        ({"stream_tracer": STREAM.reset_index(drop=True)}, "needs a date"),
        ({"stream_tracer": STREAM.tz_localize("UTC")}, "time zone"),
        ({"stream_tracer": STREAM.where(STREAM < -9, -999)}, "is -999.0 on 2001-01-20"),
        ({"stream_tracer": STREAM.astype(object).where(STREAM < -9, "<1")}, "is <1 on"),
        ({"stream_tracer": STREAM * np.nan}, "no values"),
        ({"rain_tracer": ONES}, "no annual cycle"),
        ({"rain": -ONES}, "zero or more"),
        ({"rain": ONES[:-100]}, "does not cover"),
        ({"flow": -STREAM[1:], "stream_tracer": RAIN[:400:3]}, "does not cover"),
        ({"flow": ONES.drop(DAYS[5])}, "does not match"),
        ({"where": ONES * 2}, "True and False"),
        ({"where": ONES < 0}, "too few samples"),
        ({"stamp": "begin"}, "stamp cannot be"),
        ({"rain_tracer": RAIN[::30], "rain": ONES[:-100], "stamp": "start"}, "does not cover"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        young_water_fraction(**GOOD | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stream_tracer": cycle(DAYS, 1.2)}, "amplitude ratio is 1.2"),
        ({"rain": ONES.where(DAYS.day != 3)}, "rain has no value for 48 of the 1461"),
        ({"flow": ONES.where(DAYS[5] != DAYS)}, "flow has no value for 1 of"),
        ({"flow": ONES.where(DAYS[5] != DAYS, 1e3)}, "nearly all the weight"),
        ({"where": DAYS.to_series().dt.month.isin([6, 7, 8])}, "days of every year"),
        ({"stream_tracer": STREAM.shift(2922, "D")}, "no period in common"),
    ],
)
def test_doubtful_input_is_questioned(changes, message):
    with pytest.warns(SojournWarning, match=message):
        young_water_fraction(**GOOD | changes)
