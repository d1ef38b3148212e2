"""The time axis, seen through a store that gains one unit of water in each unit of time."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sojourn import Ages, InputError, SojournWarning, prepare, sas

CLOCK = sas.Model(inflow=1, outflows={"Q": sas.Uniform(scale=1)})
BERLIN = "Europe/Berlin"


def run(index, **options):
    return CLOCK.run(pd.DataFrame({"Q": 0.0}, index), **options)


def lengths(index, **options):
    return np.diff(run(index, **options).table["storage_change"], prepend=0)


def dates(*texts, **options):
    return pd.DatetimeIndex(texts, **options)


@pytest.mark.parametrize("resolution", ["s", "ms", "us", "ns"])
@pytest.mark.parametrize(("unit", "length"), [("D", 0.25), ("h", 6), ("min", 360), ("s", 21600)])
def test_dates_are_measured_in_the_time_unit(resolution, unit, length):
    index = pd.date_range("1969-12-31", periods=9, freq="6h", unit=resolution)
    assert_allclose(lengths(index, time_unit=unit), length)


@pytest.mark.parametrize(
    ("index", "unit", "expected"),
    [
        ([5, 7, 9], None, [2, 2, 2]),
        ([-0.5, 0, 0.5], "h", [0.5, 0.5, 0.5]),
        ([0, 0.333, 0.667, 1], None, [0.333, 0.334, 0.333, 0.333]),
        (pd.Index([1, 2, 3], dtype="uint8"), None, [1, 1, 1]),
        (pd.Index([1, 2, 3], dtype="Int64"), None, [1, 1, 1]),
        (pd.to_timedelta([0, 30, 60], unit="min"), "h", [0.5, 0.5, 0.5]),
        (pd.date_range("2020-01-01", periods=4, freq="MS"), "D", [31, 29, 31, 30]),
        (pd.date_range("2021-07-01", periods=3, freq="MS"), "D", [31, 31, 30]),
        (dates("2021-01-15", "2021-02-15", "2021-03-15"), "D", [31, 28, 31]),
        (pd.period_range("2021-01", periods=3, freq="M"), "D", [31, 28, 31]),
        (pd.date_range("2018-01-01", periods=3, freq="YS"), "D", [365, 365, 366]),
        (pd.date_range("2021-01-01", periods=3, freq="QS"), "D", [90, 91, 92]),
        (pd.date_range("2021-03-27", periods=3, tz=BERLIN), "h", [24, 23, 24]),
        (pd.date_range("2021-10-29", periods=3, tz=BERLIN), "h", [24, 24, 25]),
        (pd.date_range("2021-10-31", periods=5, freq="h", tz=BERLIN), "h", [1] * 5),
        (pd.date_range("2021-03-26", periods=4, tz="UTC").tz_convert(BERLIN), "h", [24] * 4),
    ],
)
def test_rows_keep_their_true_lengths(index, unit, expected):
    assert_allclose(lengths(index, time_unit=unit), expected)


def test_uneven_rows_are_taken_on_request():
    assert_allclose(lengths([0, 1, 4, 4.5], uneven=True), [1, 3, 0.5, 0.5])
    assert_allclose(lengths([0, 1, 4, 4.5], uneven=True, step=7), [1, 3, 0.5, 7])


@pytest.mark.parametrize(
    "step", [0.25, "15min", datetime.timedelta(minutes=15), pd.Timedelta("15min"), np.timedelta64(15, "m")]
)
def test_one_row_lasts_its_step(step):
    assert_allclose(lengths(dates("2020-01-01"), time_unit="h", step=step), [0.25])


@pytest.mark.parametrize(
    ("index", "options", "message"),
    [
        ([], {}, "no rows"),
        ([0], {}, "Give step="),
        ([0], {"step": 0}, "step must be"),
        ([0], {"step": "1h"}, "time_unit is required"),
        ([0], {"step": "hourly", "time_unit": "h"}, "a duration like '15min'"),
        ([0], {"step": "24", "time_unit": "h"}, "a duration like '15min'"),
        ([0, 1, 2], {"step": 24}, "step is 24, but the index advances by 1"),
        ([0, 1, 2], {"time_unit": "d"}, "Did you mean 'D'"),
        ([0, 1, 3, 4], {}, r"row 1 \(1\) to row 2 \(3\) is 2, .*prepare.InsertRows.*uneven=True"),
        ([0, 1, 2, 2.5, 3.5], {}, r"row 2 \(2\) to row 3 \(2.5\) is 0.5, .*prepare.Resample.*uneven=True"),
        ([0, 1, 1, 2], {"uneven": True}, r"row 2 \(1\) is repeated"),
        ([2, 1, 0], {}, r"row 1 \(1\) is earlier .* Sort"),
        ([0, np.nan, 2], {}, "row 1 is missing"),
        (dates("2020-01-01", None), {"time_unit": "D"}, "row 1 is missing"),
        (["2020-01-01", "2020-01-02"], {"time_unit": "D"}, "pandas.to_datetime"),
        (pd.MultiIndex.from_tuples([(2020, 1), (2020, 2)]), {}, "numbers or dates"),
        (pd.bdate_range("2021-01-06", periods=6), {"time_unit": "D"}, r"\(2021-01-08\) to .* is 3 D"),
        (
            dates("2021-01-01", "2021-02-01", "2021-03-01", "2021-05-01"),
            {"time_unit": "D"},
            r"\(2021-03-01\) to row 3 \(2021-05-01\)",
        ),
    ],
)
def test_a_bad_index_is_refused(index, options, message):
    with pytest.raises(InputError, match=message):
        run(index, **options)


def test_stamps_at_the_ends_of_months_are_queried():
    index = pd.date_range("2021-01-31", periods=3, freq="ME")
    with pytest.warns(SojournWarning, match="prepare.StampsToStart"):
        assert_allclose(lengths(index, time_unit="D"), [28, 31, 30])
    assert_allclose(lengths(index, time_unit="D", uneven=True), [28, 31, 30])
    moved = prepare.apply(pd.DataFrame({"Q": 0.0}, index), [prepare.StampsToStart()]).table
    assert_allclose(lengths(moved.index, time_unit="D"), [31, 28, 31])


@pytest.mark.parametrize("form", [None, "%Y-%m-%dT%H:%M", "%d.%m.%Y %H", "%d-%b-%Y %H"])
def test_dates_left_in_a_column_are_noticed(form):
    hours = pd.date_range("2020-01-01", periods=3, freq="h")
    forcing = pd.DataFrame({"site": "12-A-7", "day": hours.strftime(form) if form else hours, "Q": 0.0})
    with pytest.raises(InputError, match="The dates are in column 'day'"):
        CLOCK.run(forcing, time_unit="D")


@pytest.mark.parametrize(
    ("moment", "hours"),
    [
        ("2021-03-28 04:00", 3),
        ("2021-03-28 02:00Z", 3),
        (datetime.datetime(2021, 3, 28, 1), 1),
        ("2021-03-28 07:00", 6),
    ],
)
def test_a_moment_without_a_zone_is_in_that_of_the_index(moment, hours):
    index = pd.date_range("2021-03-28", periods=6, freq="h", tz=BERLIN)
    result = run(index, time_unit="h", ages=Ages(at=[moment], grid=[0.5 + i for i in range(9)]))
    assert result.age_distribution()["rank_storage"].max() + 0.5 == pytest.approx(hours)


@pytest.mark.parametrize(
    ("moment", "message"),
    [
        ("2021-01-02 12:00", "inside a row"),
        ("2022", "outside the record"),
        (2, "Write one like"),
        ("May", "May"),
    ],
)
def test_a_moment_must_be_the_edge_of_a_row(moment, message):
    with pytest.raises(InputError, match=message):
        run(pd.date_range("2021-01-01", periods=4), time_unit="D", ages=Ages(at=[moment]))


def first_kept(start):
    table = pd.DataFrame({"Q": 0.0}, pd.date_range("2020-01-01", "2020-12-31"))
    return prepare.apply(table, [prepare.Period(start=start)]).table.index[0]


@pytest.mark.parametrize(
    "start", ["01/05/2020", "1.5.2020 12:00", "12:00 01-05-2020", "20-05-13", "05-01", "12:00"]
)
def test_a_date_that_reads_two_ways_is_refused(start):
    with pytest.raises(InputError, match=r"start is .* year-month-day"):
        first_kept(start)


@pytest.mark.parametrize(
    "start",
    ["2020-05-05", "2020/5/5 00:00", "2020.05.05 00:00:00.00", "05/05/2020", "5 May 2020", "20200505"],
)
def test_a_date_that_reads_one_way_is_taken(start):
    assert first_kept(start) == pd.Timestamp(2020, 5, 5)
