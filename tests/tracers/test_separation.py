"""Ensemble hydrograph separation, against streams that are mixed by a known rule."""

import numpy as np
import pandas as pd
import pytest

from sojourn import InputError, SojournWarning
from sojourn.tracers import new_water_fraction, transit_times


def arguments(data, **changes):
    given = {
        "rain_tracer": data["rain"],
        "stream_tracer": data["stream"],
        "rain": data["P"],
        "flow": data["Q"],
    }
    return given | changes


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_three_fractions(mixed, weighted, robust):
    new = new_water_fraction(**arguments(mixed), weighted=weighted, robust=robust)
    wet = mixed[mixed["P"] >= 1]
    assert new.event == pytest.approx(0.1)
    assert new.backward == pytest.approx(
        0.1 * (wet["Q"].sum() / mixed["Q"].sum() if weighted else len(wet) / 1096)
    )
    assert new.forward == pytest.approx(0.1 * wet["Q"].sum() / (mixed if weighted else wet)["P"].sum())
    assert new.standard_errors.max() < 1e-8


def test_gaps_are_left_out_and_never_filled(mixed):
    mixed.loc[mixed.index[::5], "stream"] = mixed.loc[mixed.index[::7], "rain"] = np.nan
    assert new_water_fraction(**arguments(mixed), robust=False).event == pytest.approx(0.1)
    for name, column in (("rain", "P"), ("flow", "Q")):
        gappy = arguments(mixed, **{name: mixed[column].where(mixed.index.day != 2)})
        with pytest.warns(SojournWarning, match=f"{name} has no value for 36 of the 1096 rows"):
            assert np.isfinite(transit_times(**gappy, weighted=True).table).all(axis=None)


def test_only_the_forward_fraction_needs_a_flow(mixed):
    new = new_water_fraction(**arguments(mixed, flow=None))
    assert new.event == pytest.approx(0.1) and np.isnan(new.forward)


def test_where_and_classes(mixed):
    shares, stream = np.where(mixed["P"] > 10, 0.3, 0.1) * (mixed["P"] >= 1), [-10.0]
    for share, new in zip(shares, mixed["rain"], strict=True):
        stream.append(stream[-1] + share * (new - stream[-1]))
    mixed["stream"] = stream[1:]
    heavy = new_water_fraction(**arguments(mixed), where=mixed["P"] > 10)
    assert (heavy.event, heavy.backward) == pytest.approx((0.3, 0.3))
    new = new_water_fraction(**arguments(mixed))
    np.testing.assert_allclose(new.by_class(mixed["P"], [1, 10, np.inf]).table["event"], [0.1, 0.3])
    table = new.by_class(mixed["Q"], 5).table
    assert np.ptp(table["samples"]) <= 1
    np.testing.assert_allclose(table["event"].iloc[[0, -1]], [0.1, 0.3])
    with pytest.raises(InputError, match="fewer or wider"):
        new.by_class(mixed["Q"], 200)


@pytest.mark.parametrize("unsampled", [0, 0.3])
def test_a_known_distribution_is_recovered(unsampled):
    random, dates, truth = np.random.default_rng(0), pd.date_range("2001", periods=20_000), [0.1, 0.25, 0.05]
    tracer = pd.Series(random.normal(0, 3, len(dates)), dates)
    stream = np.zeros(len(dates))
    for row, recent in enumerate(np.convolve(tracer, truth, "valid")[1:], 3):
        stream[row] = recent + 0.6 * stream[row - 3]
    rain = pd.Series(2.0, dates)
    sampled = tracer.where(random.random(len(dates)) >= unsampled)
    result = transit_times(sampled, pd.Series(stream, dates), rain=rain, flow=rain / 2, lags=2, smoothing=0)
    np.testing.assert_allclose(result.table["fraction"], truth, atol=0.02 if unsampled else 1e-9)
    np.testing.assert_allclose(result.table["forward"], result.table["fraction"] / 2)


@pytest.mark.parametrize("method", [new_water_fraction, transit_times])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: arguments(data.drop(data.index[9])), r"even rows. The step from row 8 \(2001-01-09\)"),
        (lambda data: arguments(data[:12]), "too few samples"),
        (
            lambda data: arguments(data, stream_tracer=data["stream"][:-5]),
            "index of stream_tracer does not match",
        ),
        (lambda data: arguments(data, flow=data["Q"].shift(1, "D")), "index of flow does not match"),
        (lambda data: arguments(data, where=data["Q"][1:] > 0), "index of where does not match"),
        (lambda data: arguments(data, stream_tracer=data["stream"][::7].reindex(data.index)), "weekly rows"),
        (lambda data: arguments(data, threshold=1000), "reaches the threshold"),
        (lambda data: arguments(data, flow=None, weighted=True), "Give the flow"),
        (lambda data: arguments(data.assign(rain=1.0, stream=2.0)), "var(y|ies)"),
    ],
)
@pytest.mark.filterwarnings("ignore:stream_tracer repeats")
def test_bad_input_is_refused(mixed, method, change, message):
    with pytest.raises(InputError, match=message):
        method(**change(mixed))


@pytest.mark.parametrize("options", [{"lags": 0}, {"lags": 10**9}, {"smoothing": 1}])
def test_bad_options_are_refused(mixed, options):
    with pytest.raises(InputError, match=next(iter(options))):
        transit_times(**arguments(mixed), **options)


def test_an_impossible_fraction_is_questioned(mixed):
    with pytest.warns(SojournWarning, match="swapped"):
        new_water_fraction(**arguments(mixed, rain_tracer=2 * mixed["stream"].shift() - mixed["rain"]))


@pytest.mark.parametrize("method", [new_water_fraction, transit_times])
@pytest.mark.parametrize("factor", [0.01, 100])
def test_a_flow_in_another_unit_is_questioned(mixed, method, factor):
    with pytest.warns(SojournWarning, match="times the rain.*one unit"):
        method(**arguments(mixed, flow=factor * mixed["Q"]))


def test_samples_that_were_copied_until_the_next_are_questioned(mixed):
    copied = mixed["stream"][::7].reindex(mixed.index).ffill()
    with pytest.warns(SojournWarning, match="repeats the row before"):
        new_water_fraction(**arguments(mixed, stream_tracer=copied))
