"""Counted times, centuries and the rounding of spreadsheets. All data are synthetic."""

import datetime
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sojourn import InputError, SojournWarning, heist, prepare, read_table, richards, sas
from sojourn._base.forcing import Forcing
from sojourn._base.matching import Measurements

STORE = sas.Model(inflow="P", outflows={"Q": sas.Uniform()}, initial_storage=100)
HOURS = "{},P [mm/d],Q [mm/d]\n0,2,2\n24,2,2\n48,2,2\n72,2,2\n"


def rain(table, time_unit="D"):
    forcing = Forcing.of(table, time_unit)
    return forcing.flux("inflow", "P") @ forcing.time.durations


def times(*cells, name="date"):
    return f"{name},P\n" + "".join(f"{cell},1\n" for cell in cells)


def stamps(*dates):
    return [pd.Timestamp(date) for date in dates]


@pytest.mark.parametrize(
    "name", ["time [h]", "Time (hrs.)", "time_h", "hours", "elapsedHours", "time [hours since 2020-01-01]"]
)
def test_the_unit_of_a_numeric_time_is_never_ignored(read, name):
    with pytest.raises(InputError, match=r"in hours, but time_unit is 'D'.*date_format='hours"):
        STORE.run(read(HOURS.format(name)), time_unit="D")
    assert rain(read(HOURS.format(name), date_format="hours")) == 8
    dated = read(HOURS.format(name), date_format="hours since 2021-06-01 09:00")
    assert (rain(dated), dated.index[1]) == (8, pd.Timestamp("2021-06-02 09:00"))


def test_an_axis_in_hours_meets_rates_per_day(read):
    table = read("time,P,Q\nh,mm/d,mm/d\n0,2,2\n24,2,2\n48,2,2\n72,2,2\n")
    with pytest.warns(SojournWarning, match="per day and its times in hours"):
        rain(table, None)
    assert rain(table.set_axis(table.index / 24)) == 8
    for step in (prepare.TotalsToRates(columns="P"), prepare.StampsToStart(by="1h")):
        with pytest.raises(InputError, match="in hours"):
            prepare.apply(table, [step], time_unit="D")
    hourly = prepare.apply(table, [prepare.Resample(step=1, rates="P")]).table
    with pytest.raises(InputError, match="in hours"):
        rain(hourly)
    assert table.attrs["time_axis"] == {"unit": "hours", "step": 24}


def test_rows_that_the_user_thins_out_keep_their_unit(read):
    assert rain(read(times(*range(180), name="minute"))[::60], "min") == 180


def test_numeric_times_in_two_units_are_not_laid_side_by_side(read):
    hours, minutes = read(HOURS.format("hour")), read("minute,C\n0,1\n60,2\n")
    with pytest.raises(InputError, match="in minutes, and the other in hours"):
        prepare.apply(hours, [prepare.Join(table=minutes, samples="C")])
    with pytest.raises(InputError, match="in minutes, and the other in hours"):
        Measurements.of("observed", minutes["C"], Forcing.of(hours, None))


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (times("010161", "010261"), {"date_format": "%m%d%y"}, ["1961-01-01", "1961-01-02"]),
        (times("29.02.68 24:00"), {"date_format": "%d.%m.%y %H:%M"}, ["1968-03-01"]),
        (times("123199", "010100"), {"date_format": "%m%d%y"}, ["1999-12-31", "2000-01-01"]),
        (times("31/12/49", "01/01/50"), {"first_year": 1901}, ["1949-12-31", "1950-01-01"]),
        ("yy,mm,dd,P\n61,1,1,0\n61,1,2,0\n", {}, ["1961-01-01", "1961-01-02"]),
        (times(1961, 1962, name="Date"), {}, ["1961-01-01", "1962-01-01"]),
        (times(1984, 1984.5), {"date_format": "year"}, ["1984-01-01", "1984-07-02"]),
        (times(1, 13), {"date_format": "months since 2020-01-31"}, ["2020-02-29", "2021-02-28"]),
        (times(1), {"date_format": "days since 2020-01-01 00:00+01:00"}, ["2020-01-01 23:00Z"]),
        (times(1577836800000), {"date_format": "milliseconds since 1970-01-01"}, ["2020-01-01"]),
        (times(41201, 41202), {}, ["2012-10-19", "2012-10-20"]),
        (times("31/12/2299", "01/01/2300"), {"date_format": "%d/%m/%Y"}, ["2299-12-31", "2300-01-01"]),
        (times("2020-01-01 00:00:00", "2020-01-01 00:59:59.998"), {}, ["2020-01-01", "2020-01-01 01:00"]),
    ],
)  # fmt: skip
def test_dates_land_where_they_belong(read, content, options, expected):
    assert read(content, **options).index.tolist() == stamps(*expected)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (times("010161", "010261", "010361"), {}, "date_format='%m%d%y'"),
        (times(210601, 210602), {}, "date_format='%y%m%d'.*'%Y%m'"),
        (times(1961.5, 1962.5), {}, "date_format='year'"),
        (times("123149", "010150"), {"date_format": "%m%d%y"}, "first_year="),
        (times("31/12/49", "01/01/50"), {}, "first_year="),
        (times(0, 1, name="t [h]"), {"date_format": "days since 2020-01-01"}, "the file says hours"),
        (times(0, 1), {"date_format": "months"}, "need an origin"),
        (times(0, 1), {"date_format": "days since 01/02/2020"}, "year-month-day"),
    ],
)
def test_dates_in_doubt_are_refused(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (times(1961, 1962), {"date_format": "serial"}, "1905.*date_format='year'"),
        (times(43831, 43832), {"date_format": "unix"}, "1970.*not likely"),
        (times("13/01", "14/01"), {"date_format": "%d/%m"}, "no year"),
        (times("070101", "070102"), {}, "future.*'%y%m%d'"),
        (times(61001, 61002), {}, "spreadsheet's dates, which start in the future"),
        (times("13/01/48", "14/01/48"), {}, "future.*first_year="),
        (times("2021-01-01", "2021-01-02", "2201-01-03"), {}, "line 4 is in the year 2201"),
        (times("1021-01-01", "1021-01-02"), {}, "year 1021"),
    ],
)
def test_unlikely_dates_are_questioned(read, content, options, message):
    with pytest.warns(SojournWarning, match=message):
        read(content, **options)


def test_a_record_beyond_2262_is_prepared_and_run(read):
    days = np.arange("2299-12-01", "2300-03-01", dtype="M8[D]")
    steps = [
        prepare.InsertRows(step="1D"),
        prepare.Fill(columns="P", rule="constant", value=1),
        prepare.StampsToStart(),
        prepare.Period(start="2299-12-01", end="2300-02-01"),
        prepare.Join(table=read(times(*days[::9]).replace("P", "C")), samples="C"),
        prepare.Resample(step="1 month", rates="P"),
    ]
    table = prepare.apply(read(times(*np.delete(days, 5))), steps, time_unit="D").table
    assert (table.index.tolist(), rain(table)) == (stamps("2299-12-01", "2300-01-01"), 62)
    assert STORE.run(table.assign(Q=1), time_unit="D").table["storage"].tolist() == [100, 100]
    dosed = {"chemicals": {"X": heist.Chemical()}, "applications": heist.Schedule(mass=7, yearly="01-05")}
    zone = heist.Model(soil=heist.Soil.preset("coarse"), rain="P", max_et=1, **dosed)
    assert zone.run(table, time_unit="D").balance.loc["X"].max() == pytest.approx(7)


def workbook(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


def rewritten(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).replace(b"<v />", b"<v></v>") for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content.replace(b"<v/>", b"<v></v>").replace(old, new))
    return path


@pytest.mark.parametrize("saved", [b"<v></v>", b"<v>0</v>"])
def test_formulas_without_a_saved_value_are_no_gaps(tmp_path, saved):
    rows = [["date", "P", "Q"], ["2020-01-01", 1, 2], ["2020-01-02", 3, "=B3*2"]]
    path = rewritten(workbook(tmp_path / "book.xlsx", rows), b"<v></v>", saved)
    with pytest.warns(SojournWarning, match="no saved value.*C3"):
        table = read_table(path)
    with pytest.raises(InputError, match="unsaved formula"):
        STORE.run(table, time_unit="D")
    assert read_table(path, columns=["P"])["P"].tolist() == [1, 3]


def test_formulas_give_their_saved_values(tmp_path):
    rows = [["date", "P", "Q"], ["2020-01-01", 1, '=""'], ["2020-01-02", 3, "=B3*2"]]
    path = rewritten(workbook(tmp_path / "book.xlsx", rows), b"2</f><v></v>", b"2</f><v>6</v>")
    assert_allclose(read_table(rewritten(path, b'r="C2"', b'r="C2" t="str"'))["Q"], [np.nan, 6])
    rows[2][0] = "=A2+1"
    with pytest.raises(InputError, match=r"no saved value.*recalculate"):
        read_table(workbook(path, [*rows, ["2020-01-03", 1, 1]]))


def test_times_of_day_lose_their_drift(tmp_path):
    clocks = [datetime.time(23, 59, 29, 998_000), datetime.time(23, 59, 45, 2000), datetime.time.max]
    rows = [["date", "time", "P"], *([datetime.date(2020, 1, 1), clock, 1] for clock in clocks)]
    table = read_table(workbook(tmp_path / "book.xlsx", rows))
    assert table.index.tolist() == stamps("2020-01-01 23:59:30", "2020-01-01 23:59:45", "2020-01-02")


def test_fractions_of_a_second_that_matter_are_kept(tmp_path):
    index = pd.date_range("2020-01-01", periods=4, freq="250ms")
    rows = [["time", "P"], *([time.to_pydatetime(), 1] for time in index)]
    assert read_table(workbook(tmp_path / "book.xlsx", rows)).index.tolist() == index.tolist()


@pytest.mark.parametrize("short", ["%x", "%D"])
def test_a_shorthand_for_a_date_keeps_to_the_rule_for_centuries(read, short):
    assert list(read(times("01/02/61"), date_format=short).index) == stamps("1961-01-02")


def test_presets_in_days_question_an_axis_in_hours(read):
    table = read("time [h],P\n0,2\n1,2\n")
    loam = richards.Layer(thickness=200, soil=richards.VanGenuchten.preset("loam"))
    for model in (
        heist.Model(soil=heist.Soil.preset("coarse"), rain="P", max_et=1),
        richards.Model(layers=[loam], inflow="P", initial_head=-500),
    ):
        with pytest.warns(SojournWarning, match="in hours, but .* time_unit 'D'"):
            model.run(table)
        model.run(read("time [d],P\n0,2\n1,2\n"))


@pytest.mark.parametrize(
    ("content", "index"),
    [
        ("t,J\n0,1\n0.5,2\n2,3\n", pd.Index([0, 0.5, 2])),
        ("J,minute\n5,0\n2,1\n3,2\n", pd.Index([0, 1, 2])),
        ("time,10,20\n0,1,2\n1,2,3\n", pd.Index([0, 1])),
        ("date,J\n2020-01,1\n2020-02,2\n", pd.to_datetime(["2020-01-01", "2020-02-01"])),
        ("year,month,J\n2019,12,1\n2020,1,2\n", pd.to_datetime(["2019-12-01", "2020-01-01"])),
        ("n,T\n0,5\n1,2\n2,7\n", pd.Index([0, 1, 2])),
        (
            "date,hour,J\n2020-01-01,23,1\n2020-01-02,0,2\n",
            pd.date_range("2020-01-01 23:00", periods=2, freq="h"),
        ),
        ("date,time,J\n20200101,0:00,1\n20200101,1:00,2\n", pd.date_range("2020-01-01", periods=2, freq="h")),
        ("year,J\n2019,1\n2020,2\n", pd.Index([2019, 2020])),
        ("elapsed,J\n23:30,1\n24:30,2\n", pd.to_timedelta([23.5, 24.5], unit="h")),
        (",date,J\n1,2020-01-01,1\n2,2020-01-02,2\n", pd.to_datetime(["2020-01-01", "2020-01-02"])),
        (
            "end,start,J\n2020-01-02,2020-01-01,1\n2020-01-03,2020-01-02,1\n",
            pd.date_range("2020-01-01", periods=2),
        ),
        ("date,min,max\n2020-01-01,1,5\n2020-01-02,2,6\n", pd.to_datetime(["2020-01-01", "2020-01-02"])),
        ("date,peak\n2020-01-01,13:00\n2020-01-02,09:10\n", pd.to_datetime(["2020-01-01", "2020-01-02"])),
        ("date,J\n2300-01-01,1\n", pd.DatetimeIndex(np.array(["2300-01-01"], "M8[us]"))),
    ],
)
def test_other_kinds_of_time(read, content, index):
    assert read(content).index.tolist() == index.tolist()


def test_rows_without_a_time(read):
    assert_frame_equal(read("J,Q\n0,1\n5,2\n", time=False), pd.DataFrame({"J": [0.0, 5], "Q": [1.0, 2]}))


@pytest.mark.parametrize("start", ["2020-03-28 22:00", "2020-10-24 22:00"])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("zone", ["", "%z", " %Z"])
def test_daylight_saving(read, start, order, zone):
    times = pd.date_range(start, periods=16, freq="30min", tz="Europe/Berlin")
    content = "date,n\n" + "".join([f"{t:%Y-%m-%d %H:%M{zone}},{n}\n" for n, t in enumerate(times)][::order])
    for table in [read(content, time_zone="Europe/Berlin"), *([read(content)] if zone else [])]:
        assert (table.index == times).all()
        assert table["n"].tolist() == list(range(16))
    if not zone:
        with (
            pytest.warns(SojournWarning, match="time_zone")
            if "-03-" in start
            else pytest.raises(InputError, match="time_zone")
        ):
            read(content)


@pytest.mark.parametrize(
    ("stamps", "zone", "message"),
    [
        (["2020-03-29 01:00", "2020-03-29 02:00"], "Europe/Berlin", "line 3.*does not exist"),
        (["2020-10-25 01:00", "2020-10-25 02:00"], "Europe/Berlin", "line 3.*came twice"),
        (["2020-01-01 00:00Z", "2020-01-01 01:00"], None, "line 3 has no time zone"),
        (["2020-01-01 00:00 CST"], None, "'CST'"),
        (["2020-01-01 00:00"], "Europe/Berln", "Did you mean 'Europe/Berlin'"),
    ],
)
def test_times_that_a_zone_cannot_place(read, stamps, zone, message):
    with pytest.raises(InputError, match=message):
        read("date,J\n" + "".join(f"{stamp},1\n" for stamp in stamps), time_zone=zone)
