"""The CF conventions, on synthetic files. Where netCDF4 follows one itself, it is the reference."""

import re

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray
from numpy.testing import assert_allclose

from sojourn import Formula, InputError, Linear, SojournWarning, prepare, read_table
from sojourn._base.forcing import Forcing

nan = np.nan
DAYS = {"units": "days since 2020-01-01"}


@pytest.fixture
def write(netcdf_folder):
    def write(**variables):
        """Store each variable, given as its dimensions, values and attributes, just as it is."""
        with netCDF4.Dataset(path := netcdf_folder / "file.nc", "w") as file:
            for name, (dimensions, values, attrs) in variables.items():
                values, attrs = np.asarray(values), dict(attrs)
                for dimension, size in zip(dimensions.split(), values.shape, strict=True):
                    if dimension not in file.dimensions:
                        file.createDimension(dimension, size)
                kind, fill = str if values.dtype.kind == "U" else values.dtype, attrs.pop("_FillValue", None)
                variable = file.createVariable(name, kind, dimensions.split(), fill_value=fill)
                variable.set_auto_maskandscale(False)
                variable[:] = values
                variable.setncatts(attrs)
        return path

    return write


@pytest.mark.parametrize(
    ("values", "attrs"),
    [
        (np.float32([0, 0.1, 900, -1]), {"valid_range": np.float32([0, 0.1])}),
        (np.float64([0, 5, 900, -1]), {"valid_min": 0.0}),
        (np.int16([0, 500, 501, -9]), {"valid_range": np.int16([0, 500]), "scale_factor": np.float32(0.1)}),
        (np.int16([0, 500, 501, -32767]), {"scale_factor": 0.1, "add_offset": 7.0}),
        (np.int32([0, 5, -2147483647, 1]), {}),
        (np.float32([0, 5, 9.96921e36, 1]), {}),
        (np.float64([0, 5, 9.969209968386869e36, -1]), {"missing_value": -1.0}),
        (np.int16([0, 5, -32767, -1]), {"_FillValue": -1}),
        (np.int8([1, -56, -55, 2]), {"_Unsigned": "true", "valid_max": np.int8(-56), "_FillValue": -1}),
    ],
)
def test_values_that_are_not_data_are_gaps(write, values, attrs):
    path = write(time=("time", np.arange(4.0), DAYS), P=("time", values, attrs))
    with netCDF4.Dataset(path) as file:
        expected = file["P"][:].astype(float).filled(nan)
    assert np.isnan(expected).any()
    assert_allclose(read_table(path)["P"], expected, rtol=1e-6)
    for unpack in (True, False):
        with xarray.open_dataset(path, mask_and_scale=unpack) as dataset:
            assert_allclose(read_table(dataset)["P"], expected, rtol=1e-6)


def test_a_range_in_the_unpacked_unit_and_a_packed_code(write):
    attrs = {"scale_factor": 0.1, "valid_range": np.float32([-2000, 50])}
    path = write(time=("time", np.arange(4.0), DAYS), P=("time", np.int16([1, 500, 501, -9999]), attrs))
    for code in (-9999, -999.9):
        assert_allclose(read_table(path, missing=code)["P"], [0.1, 50, nan, nan])


@pytest.mark.parametrize("code", [9.96921e36, 1e20, -999.9, -9999.99])
def test_the_code_that_a_message_names_matches_the_stored_one(read, code):
    content = f"t,P\n0,1\n1,{float(np.float32(code))!r}\n"
    with pytest.raises(InputError, match="missing=") as caught:
        Forcing.of(read(content), None).flux("rain", "P")
    named = float(re.search(r"missing=\[(.*?)\]", str(caught.value))[1])
    assert_allclose(read(content, missing=[named])["P"], [1, nan])


def test_bounds_move_the_rows_once_and_say_so(write):
    path = write(
        time=("time", [1.0, 2], DAYS | {"bounds": "edges"}),
        edges=("time side", [[0, 1], [1, 2]], {}),
        P=("time", [3.0, 4], {}),
    )
    with pytest.warns(SojournWarning, match="moved.*time='edges'"):
        table = read_table(path)
    pd.testing.assert_frame_equal(read_table(path, time="edges"), table)
    assert table["P"].to_dict() == {pd.Timestamp("2020-01-01"): 3, pd.Timestamp("2020-01-02"): 4}
    steps = [prepare.Scale(columns="P", factor=2), prepare.StampsToStart()]
    with pytest.raises(InputError, match="already start their rows"):
        prepare.apply(table, steps)
    with pytest.warns(SojournWarning, match="moves them again"):
        prepare.apply(table, [prepare.StampsToStart(by="1D")])


def test_one_of_several_forecasts_is_chosen_by_its_date(write):
    path = write(
        issued=("issued", [0, 1], DAYS), time=("time", [5, 6], DAYS), P=("issued time", [[9, 9], [1, 2]], {})
    )
    assert read_table(path, select={"issued": "2020-01-02"})["P"].tolist() == [1, 2]


ROLE = {"cf_role": "timeseries_id"}
NAMES = {
    "texts": ("station", ["Ash", "Elm"], ROLE),
    "characters": ("station letter", np.array([list("Ash "), list("Elm ")], "S1"), ROLE),
}
LAYOUTS = {
    "shared times": {"time": ("time", [0.0, 1], DAYS), "P": ("station time", [[9.0, 9], [1, 2]], {})},
    "own times": {
        "time": ("station obs", [[5.0, 6, 7], [0, 1, -1]], DAYS | {"_FillValue": -1.0}),
        "P": ("station obs", [[9.0, 9, 9], [1, 2, nan]], {}),
    },
    "contiguous": {
        "count": ("station", [1, 2], {"sample_dimension": "obs"}),
        "time": ("obs", [5.0, 0, 1], DAYS),
        "P": ("obs", [9.0, 1, 2], {}),
    },
    "indexed": {
        "owner": ("obs", [1, 0, 1], {"instance_dimension": "station"}),
        "time": ("obs", [0.0, 5, 1], DAYS),
        "P": ("obs", [1.0, 9, 2], {}),
    },
}


@pytest.mark.parametrize("names", NAMES)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_station_is_chosen_by_name(write, names, layout):
    path = write(name=NAMES[names], lat=("station", np.float32([52.1, 52.2]), {}), **LAYOUTS[layout])
    with pytest.raises(InputError, match=r"select={'station': 'Ash'}"):
        read_table(path)
    with pytest.raises(InputError, match="Did you mean 'Elm'"):
        read_table(path, select={"station": "Elms"})
    for select in ({"station": "Elm"}, {"name": "Elm"}, {"lat": 52.2}, {"station": 1}):
        table = read_table(path, select=select)
        assert table.to_dict() == {"P": {pd.Timestamp("2020-01-01"): 1, pd.Timestamp("2020-01-02"): 2}}


@pytest.mark.parametrize(
    ("counts", "units", "calendar", "expected"),
    [
        ([0, 1, 14], "months since 1960-1-1", "standard", ["1960-01-01", "1960-02-01", "1961-03-01"]),
        ([0.5, 1.5], "months since 1960-01-01", "360", ["1960-01-01", "1960-02-01"]),
        ([0, 1], "years since 1999-01-01 00:00:00", "standard", ["1999-01-01", "2000-01-01"]),
        ([0, 30, 60], "days since 2000-01-01", "360_day", ["2000-01-01", "2000-02-01", "2000-03-01"]),
        ([58, 59], "days since 2000-01-01", "noleap", ["2000-02-28", "2000-03-01"]),
        ([0, 1], "days since 2299-12-31", "standard", ["2299-12-31", "2300-01-01"]),
        ([0, 1], "days since 0001-01-01", "noleap", ["0001-01-01", "0001-01-02"]),
        ([0, 6], "hours since 2000-01-01 00:00 -6:00", "standard", ["2000-01-01 06:00", "2000-01-01 12:00"]),
        (np.float32([1, 2]) / 24, "days since 2000-1-1", "standard", ["2000-1-1 01:00", "2000-1-1 02:00"]),
    ],
)  # fmt: skip
def test_calendars(write, counts, units, calendar, expected):
    path = write(
        T=("T", counts, {"units": units, "calendar": calendar}), P=("T X", np.ones((len(counts), 1)), {})
    )
    assert read_table(path).index.tolist() == [pd.Timestamp(date) for date in expected]


@pytest.mark.parametrize("calendar", ["noleap", "360_day"])
def test_the_advice_for_days_of_a_model_calendar_works(write, calendar):
    path = write(time=("time", np.arange(90), DAYS | {"calendar": calendar}), P=("time", np.ones(90), {}))
    with pytest.raises(InputError, match=f"{calendar} calendar.*date_format='number'"):
        Forcing.of(read_table(path), "D")
    counted = read_table(path, date_format="number")
    assert Forcing.of(counted, "D").time.durations.sum() == 90
    with pytest.raises(InputError, match="date_format='days since 2020-01-01'"):
        Forcing.of(counted, "h")
    assert Forcing.of(read_table(path, date_format=DAYS["units"]), "h").time.durations.sum() == 90 * 24


@pytest.mark.parametrize(("stored", "declared"), [(-99.9, np.float64(-99.9)), (-99, "-99")])
def test_a_missing_value_of_another_type_is_a_gap(netcdf_folder, stored, declared):
    with netCDF4.Dataset(netcdf_folder / "rain.nc", "w") as file:
        file.createDimension("time", 3)
        file.createVariable("time", "f8", "time")[:] = range(3)
        rain = file.createVariable("P", "f4", "time")
        rain[:] = [1, stored, 3]
        rain.setncatts({"missing_value": declared})
    np.testing.assert_array_equal(read_table(netcdf_folder / "rain.nc")["P"], [1, np.nan, 3])


def test_bounds_that_cover_a_part_of_each_step_are_questioned():
    days = pd.date_range("2020-01-01", periods=3)
    edges = np.column_stack([days, days + pd.Timedelta(hours=12)])
    variables = {"P": ("time", [1.0, 2, 3]), "edges": (("time", "end"), edges)}
    with pytest.warns(SojournWarning, match="covers 0.5 times the step"):
        read_table(xarray.Dataset(variables, {"time": ("time", days, {"bounds": "edges"})}))


HOURS = ("time", 3.0 * np.arange(16), {"units": "hours since 2020-01-01"})


def rain_of(table, unit="D"):
    return Forcing.of(table, unit).flux("inflow", "P")


@pytest.mark.parametrize(
    "attrs",
    [
        {"cell_methods": "time: sum", "units": "mm"},
        {"cell_methods": "area: mean time: sum (interval: 1 hour)", "units": "kg m-2"},
        {"cell_methods": "lat: time: sum"},
        {"standard_name": "precipitation_amount"},
        {"GRIB_stepType": "accum"},
    ],
)
def test_totals_are_not_taken_for_rates(write, attrs):
    table = read_table(write(time=HOURS, tp=("time", np.ones(16), attrs)), columns={"P": "tp"})
    for part in (table, table[:8], prepare.apply(table, [prepare.Scale(columns="P", factor=2)]).table):
        with pytest.warns(SojournWarning, match="TotalsToRates"):
            rain_of(part)
    assert_allclose(
        rain_of(prepare.apply(table, [prepare.TotalsToRates(columns="P")], time_unit="D").table), 8
    )
    table["P"] /= 3
    rain_of(table, "h")


@pytest.mark.parametrize(
    "attrs",
    [
        {"cell_methods": "time: mean", "standard_name": "precipitation_amount"},
        {"cell_methods": "area: sum time: mean (comment: time: sum)"},
        {"cell_methods": "time: sum", "units": "mm d-1"},
        {"units": "kg m**-2 day**-1"},
        {"units": "mm/24h"},
    ],
)
def test_rates_raise_no_alarm(write, attrs):
    assert_allclose(rain_of(read_table(write(time=HOURS, P=("time", np.ones(16), attrs)))), 1)


@pytest.mark.parametrize(
    "unit",
    ["kg m**-2 s**-1", "kg s-1 m-2", "mm/second", "kg/m2/s", "kg/(m^2 s)", "kg/m2s", "kg m⁻² s⁻¹",
     "kg.m-2.s-1", "mm per hour", "mm/3hr", "mm/month", "m s-1"],
)  # fmt: skip
def test_a_rate_per_another_time_is_questioned_until_it_is_converted(write, unit):
    table = read_table(write(time=HOURS, P=("time", np.full(16, 1e-5), {"units": unit})))
    joined = prepare.apply(table[[]], [prepare.Join(table=table, rates="P")], time_unit="D").table
    for one in (table, table[3:], joined):
        with pytest.warns(SojournWarning, match=re.escape(f"gives P in {unit}, but time_unit is 'D'")):
            rain_of(one)
    rain_of(prepare.apply(table, [prepare.Scale(columns="P", factor=86400)]).table)
    table["P"] *= 86400
    rain_of(table)


def test_the_bounds_of_a_climatology_are_not_data(write):
    path = write(
        time=("time", [15.0, 45], DAYS | {"climatology": "span"}),
        span=("time two", [[0.0, 3684], [31, 3712]], {}),
        P=("time", [1.0, 2], {"cell_methods": "time: sum within years time: mean over years"}),
    )
    with pytest.warns(SojournWarning, match="is a climatology"):
        table = read_table(path)
    assert table.to_dict() == {"P": {pd.Timestamp("2020-01-01"): 1, pd.Timestamp("2020-02-01"): 2}}


def test_a_group_is_chosen_and_uses_the_times_above_it(write):
    path = write(
        time=("time", [0.5, 1.5], DAYS | {"bounds": "ends"}), ends=("time two", [[0.0, 1], [1, 2]], {})
    )

    def add(group, values):
        with netCDF4.Dataset(path, "a") as file:
            file.createVariable(f"{group}/P", float, ["time"])[:] = values

    add("sites/a", [1, 2])
    assert read_table(path)["P"].to_dict() == {pd.Timestamp("2020-01-01"): 1, pd.Timestamp("2020-01-02"): 2}
    add("sites/b", [3, 4])
    assert read_table(path, group="/sites/b")["P"].tolist() == [3, 4]
    with pytest.raises(InputError, match=r"'sites/a', 'sites/b'. Name one with group="):
        read_table(path)
    with pytest.raises(InputError, match=r"no group 'site/b'. Did you mean 'sites/b'"):
        read_table(path, group="site/b")


@pytest.mark.parametrize(
    ("attrs", "factor", "remedy"),
    [({"cell_methods": "time: sum"}, 8, "TotalsToRates"), ({"units": "kg m-2 s-1"}, 86400, "Scale")],
)
def test_a_correction_or_another_name_hides_no_unit(write, attrs, factor, remedy):
    rain, wind = np.random.default_rng(0).exponential(1, (2, 16))
    table = read_table(write(time=HOURS, pr=("time", rain, attrs), wind=("time", wind, {"units": "m s-1"})))

    def after(step):
        return prepare.apply(table, [step]).table

    def uses(factor):
        yield table, Formula(f"{factor} * pr + 0.01 * wind")
        yield table, Linear(column="pr", intercept=0, slope=factor)
        yield table.assign(pr=factor * table["pr"]), "pr"
        yield after(prepare.Derive(column="P", formula=f"{factor} * pr")), "P"

    corrected = after(prepare.Scale(columns="pr", factor=1.1))
    for frame, flux in [*uses(1.1), (corrected, "pr"), (table.rename(columns={"pr": "P"}), "P")]:
        with pytest.warns(SojournWarning, match=remedy):
            Forcing.of(frame, "D").flux("inflow", flux)
    for frame, flux in uses(factor):
        Forcing.of(frame, "D").flux("inflow", flux)
