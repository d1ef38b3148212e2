"""Each recipe in the manual, as it is printed, on an invented file in the layout of its source."""

from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sojourn import SojournWarning, prepare

nan = np.nan
PAGE = (Path(__file__).parents[2] / "docs/data.md").read_text(encoding="utf-8")
LINES = [line for line in PAGE.partition("## Recipes")[2].partition("\n## ")[0].splitlines() if "|" in line]
RECIPES = {cells[1]: cells[2:5] for cells in ([c.strip(" `") for c in it.split("|")] for it in LINES[2:])}
CUBIC_FEET_A_DAY = 0.3048**3 * 86400
# The file, and then the start, the step and the values that it holds.
FILES = {
    "USGS RDB, daily": (
        "# Invented data\n#\n#    TS   parameter     statistic     Description\n"
        "#   101       00060     00003     Discharge, cubic feet per second (Mean)\n#\n"
        "agency_cd\tsite_no\tdatetime\t101_00060_00003\t101_00060_00003_cd\n5s\t15s\t20d\t14n\t10s\n"
        "USGS\t00000001\t2021-01-01\t10.0\tA\nUSGS\t00000001\t2021-01-02\tIce\tA\n"
        "USGS\t00000001\t2021-01-03\t20.0\tA:e\n",
        "2021-01-01", "D", {"Q": np.array([10, nan, 20]) * CUBIC_FEET_A_DAY / (10 * 1609.344**2) * 1000},
    ),
    "NOAA GHCN-Daily, by station": (
        "XX000000001,20210101,TMAX,-12,,,7,0700\nXX000000001,20210101,PRCP,25,,,7,0700\n"
        "XX000000001,20210102,PRCP,9000,,G,7,0700\nXX000000001,20210103,TMAX,31,,,7,0700\n"
        "XX000000001,20210103,PRCP,0,T,,7,0700\nXX000000001,20210104,PRCP,130,,,7,\n",
        "2021-01-01", "D", {"P": [2.5, nan, 0, 13]},
    ),
    "NOAA LCD, in inches": (
        "STATION,DATE,REPORT_TYPE,SOURCE,DailyPrecipitation,HourlyPrecipitation,REPORT_TYPE\n"
        "1,2021-06-01T20:52:00,FM-15,7,,0.03,FM-15\n"
        "1,2021-06-01T22:20:00,FM-16,7,,0.04,FM-16\n"
        "1,2021-06-01T22:52:00,FM-15,7,,0.10s,FM-15\n1,2021-06-01T23:52:00,FM-15,7,,0.05,FM-15\n"
        "1,2021-06-01T23:59:00,SOD  ,6,0.15,,SOD  \n1,2021-06-02T00:53:00,FM-15,7,,T,FM-15\n",
        "2021-06-01 21:00", "h", {"P": [nan, 2.54, 1.27, 0]},
    ),
    "DWD, hourly": (
        "STATIONS_ID;MESS_DATUM;QN_8;  R1;RS_IND;WRTR;eor\n"
        "          1;2021060123;    3;   0.4;   1;   6;eor\n          1;2021060200;    3;-999;-999;-999;eor\n"
        "          1;2021060202;    3;   1.2;   1;-999;eor\n",
        "2021-06-01 22:00", "h", {"P": [0.4, nan, nan, 1.2]},
    ),
    "KNMI, hourly": (
        "SOURCE: invented\n\nHH = time (HH uur/hour, UT. 12 UT=13 MET, 14 MEZT, and so, on)\n"
        "RH = rain (in 0.1 mm) (-1 for <0.05 mm)\nVV = sight (0=none, 1=short, 2=fair, 3=far, 4=very far)\n\n"
        "# STN,YYYYMMDD,   HH,   RH,   VV\n\n  999,20210601,   23,   12,    2\n"
        "  999,20210601,   24,   -1,     \n  999,20210602,    1,    3,    2\n",
        "2021-06-01 22:00", "h", {"P": [1.2, 0, 0.3]},
    ),
    "CAMELS forcing": (
        "  45.00\n 200.00\n 5000000\nYear Mnth Day Hr dayl(s) prcp(mm/day) srad(W/m2) swe(mm) "
        "tmax(C) tmin(C) vp(Pa)\n"
        "1999 12 31 12\t31000.00\t1.50\t90.00\t0.00\t-3.00\t-9.00\t300.00\n"
        "2000 01 01 12\t31000.00\t0.00\t95.00\t0.00\t2.00\t-4.00\t420.00\n",
        "1999-12-31", "D", {"P": [1.5, 0]},
    ),
    "CAMELS streamflow": (
        "00000001 1999 12 31    10.00 A\n00000001 2000 01 01  -999.00 M\n00000001 2000 01 02    20.00 A:e\n",
        "1999-12-31", "D", {"Q": np.array([10, nan, 20]) * CUBIC_FEET_A_DAY / 1e7 * 1000},
    ),
    "Campbell TOA5": (
        '"TOA5","Site","CR1000","1234","CR1000.Std.32","CPU:rain.CR1","5678","Table1"\n'
        '"TIMESTAMP","RECORD","BattV_Min","Rain_mm_Tot"\n"TS","RN","Volts","mm"\n"","","Min","Tot"\n'
        '"2021-06-01 00:15:00",0,12.5,0.2\n"2021-06-01 00:30:00",1,12.5,"NAN"\n'
        '"2021-06-01 00:45:00",2,12.4,1\n',
        "2021-06-01", "15min", {"P": [0.8, nan, 4]},
    ),
    "UK river flow archive": (
        "file,timestamp,2022-01-01T09:00:00\nstation,id,12345\nstation,name,Made-up Brook\n"
        "data,first,2021-06-01\ndata,last,2021-06-03\n2021-06-01,0.5\n2021-06-02,,M\n2021-06-03,1.0\n",
        "2021-06-01", "D", {"Q": [4.32, nan, 8.64]},
    ),
    "ERA5-Land, hourly": (
        "valid_time,tp\n2021-06-01 23:00,0.004\n2021-06-02 00:00,0.005\n2021-06-02 01:00,0.002\n"
        "2021-06-02 02:00,0.002\n",
        "2021-06-01 22:00", "h", {"P": [nan, 1, 2, 0]},
    ),
    "Tip log": (
        "time,mm\n2021-06-13 14:01:10,0.2\n2021-06-13 14:02:40,0.2\n2021-06-13 14:02:40,0.2\n"
        "2021-06-13 14:45:00,0.2\n",
        "2021-06-13 14:00", "15min", {"P": [2.4, 0, 0, 0.8]},
    ),
    "SWMM rain, as depths in mm": (
        ";Invented rain, in mm\nG1 2021 6 1 22 0 4\nG1 2021 6 1 23 0 2\nG1 2021 6 2 3 0 6\n"
        "G2 2021 6 1 22 0 9\n",
        "2021-06-01 22:00", "h", {"P": [4, 2, 0, 0, 0, 6]},
    ),
    "PRZM weather": (
        " 123149      0.10      0.05       2.5     310.0     120.0\n"
        " 010150      1.20      0.00      -1.5     280.0      95.5\n",
        "1949-12-31", "D", {"P": [1, 12], "pan": [0.5, 0]},
    ),
    "PEARL weather": (  # the second day is example 18 of FAO Irrigation and Drainage Paper 56
        "* Invented weather, 1901\n" + "*" * 60 + "\n* Station DD MM YYYY RAD Tmin Tmax HUM WIND RAIN ETref\n"
        "*         nr nr nr kJ/m2 C C kPa m/s mm mm\n" + "*" * 60 + "\n"
        "'Site'  5  7 1901   -99.9 11.0 19.0 1.300 3.000 4.2 -99.9\n"
        "'Site'  6  7 1901 22070.0 12.3 21.5 1.409 2.078 0.0 -99.9\n",
        "1901-07-05", "D", {"P": [4.2, 0], "PET": [nan, 3.9]},
    ),
}  # fmt: skip


@pytest.mark.parametrize("source", RECIPES | FILES)
def test_recipe(read, source):
    (options, steps, time_unit), (content, start, step, expected) = RECIPES[source], FILES[source]
    with pytest.warns(SojournWarning, match="StripFlags") if "LCD" in source else nullcontext():
        table = read(content, **eval(f"dict({options})"))
    table = prepare.apply(table, eval(f"[{steps}]", dict(vars(prepare))), time_unit=eval(time_unit)).table
    for name, values in expected.items():
        assert table.index.tolist() == pd.date_range(start, periods=len(values), freq=step).tolist()
        assert_allclose(table[name], values, atol=0.05 if name == "PET" else 0)


@pytest.mark.parametrize(
    ("source", "first", "column", "values"),
    [
        ("KNMI, hourly", "2021-06-01 23:00", "RH", [12, -1, 3]),
        ("CAMELS forcing", "1999-12-31 12:00", "prcp(mm/day)", [1.5, 0]),
        ("PEARL weather", "1901-07-05", "RAIN", [4.2, 0]),
    ],
)
def test_files_with_a_header_need_no_option(read, source, first, column, values):
    table = read(FILES[source][0])
    assert (table.index[0], table[column].tolist()) == (pd.Timestamp(first), values)
    assert table.attrs.get("units", {}).get(column, "mm") == "mm"
