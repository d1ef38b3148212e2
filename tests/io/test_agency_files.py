"""Invented files in the layouts of agencies and laboratories, and good files that look like them."""

import datetime
import re

import numpy as np
import pandas as pd
import pytest

from sojourn import InputError, SojournWarning, read_table

PIVOT = {"pivot": ["name", "value"]}
PORTAL = (
    "ActivityStartDate,ActivityDepthHeightMeasure/MeasureValue,ActivityDepthHeightMeasure/MeasureUnitCode,"
    "ResultDetectionConditionText,CharacteristicName,ResultMeasureValue,ResultMeasure/MeasureUnitCode,"
    "DetectionQuantitationLimitTypeName,DetectionQuantitationLimitMeasure/MeasureValue,"
    "DetectionQuantitationLimitMeasure/MeasureUnitCode\n"
    "2021-05-03,1,m,,Zinc,7,ug/l,Reporting Level,0.002,mg/l\n"
    "2021-06-07,3,ft,Not Detected,Zinc,,,Reporting Level,2,{}\n"
    "2021-07-05,1,m,,Zinc,9,ug/l,,,\n"
)


def dated(header, *rows):
    return f"date,{header}\n" + "".join(f"2021-05-{day:02},{row}\n" for day, row in enumerate(rows, 1))


@pytest.mark.parametrize(
    "column", ["unit", "Result_MeasureUnit", "uom", "determinand.unit.label", "Enhet", "x"]
)
@pytest.mark.parametrize(
    "units", [("mg/l", "ug/l"), ("ppm", "ppb"), ("mg/l as N", "mg/l as NO3"), ("cfs", "m3/s")]
)
def test_mixed_units_are_found_whatever_their_column_is_called(read, column, units):
    text = dated(f"name,value,{column}", f"N,3,{units[0]}", f"N,4000,{units[1]}", f"N,5,{units[0]}")
    with pytest.raises(InputError, match=re.escape(f"both {units[0]} and {units[1]}")):
        read(text, **PIVOT)
    for options in ({}, {"select": {"name": "N"}, "columns": ["value"]}):
        with pytest.warns(SojournWarning, match="'value' is in both"):
            read(text, **options)
    assert read(text, **PIVOT, select={column: units[0]})["N"].tolist() == [3, 5]


@pytest.mark.parametrize(
    "units",
    [
        ("mg/l", "mg L-1"),
        ("ug/L", "μg/l"),
        ("mg/L", "ppm"),
        ("mg/l", "mg/l as N"),
        ("cfs", "ft³/sec"),
        ("mg/l", ""),
    ],
)
def test_two_spellings_are_one_unit(read, units):
    table = read(dated("name,value,uom", f"N,3,{units[0]}", f"N,4,{units[1]}"), **PIVOT)
    assert table["N"].tolist() == [3, 4]


def test_other_columns_are_not_taken_for_units(read):
    read(dated("name,value,unit", "N,3,mg/l", "Q,4,m3/s", "N,5,mg/l"))
    read(dated("Q,unit,ok", "3,A,yes/no", "4,B,n/d"))
    read(dated("name,value,HydrologicUnitCode,uom", "N,3,upper,mg/l", "N,4,lower,mg/l"), **PIVOT)
    read(dated("Cl,Cl unit,depth,depth unit", "3,mg/l,1,cm", "4,mg/l,2,mm"), columns=["Cl"])


def test_a_limit_stands_in_for_a_result_that_was_not_detected(read):
    pivot = ["CharacteristicName", "ResultMeasureValue"]
    with pytest.warns(SojournWarning, match="text among its numbers"):
        table = read(PORTAL.format("ug/l"), pivot=pivot)
    assert (table["Zinc"].tolist(), table.attrs["units"]) == ([7, "<2", 9], {"Zinc": "ug/l"})
    with pytest.raises(InputError, match="both ug/l and mg/l"):
        read(PORTAL.format("mg/l"), pivot=pivot)


@pytest.mark.parametrize(
    ("header", "rows", "expected"),
    [
        ("parm_cd,remark_cd,result_va,rpt_lev_va", ["940,<,0.05,0.1", "940,E,0.3,0.1"], "<0.05"),
        ("r00930,p00930,r00940,p00940", [",1,<,0.05", "<,2,,0.3"], "<0.05"),
        ("value,x", ["2400,>", "0.3,"], ">2400"),
        ("LOD,Qualifier,value", ["0.05,ND,0", "0.05,,0.3"], "<0.05"),
        ("MDL,lab_qualifier,value", ["0.05,U,", "0.05,J,0.3"], "<0.05"),
        ("censored,value", ["TRUE,0.05", "FALSE,0.3"], "<0.05"),
        ("detect_flag,value", ["N,0.05", "Y,0.3"], "<0.05"),
        ("Comment,value", ["below detection limit,", ",0.3"], "<limit"),
    ],
)
def test_a_remark_that_is_left_out_goes_into_its_cell(read, header, rows, expected):
    (name,) = {"result_va", "p00940", "value"}.intersection(header.split(","))
    with pytest.warns(SojournWarning, match="text among its numbers"):
        assert read(dated(header, *rows), columns=[name])[name].tolist() == [expected, 0.3]
    with pytest.warns(SojournWarning, match="is no measurement there") as raised:
        assert read(dated(header, *rows))[name].dtype == float
    assert repr(name) in str(raised[-1].message)


def test_a_remark_is_found_after_many_other_comments(read):
    days = pd.date_range("2020-01-01", periods=80)
    text = "date,NO3,comment\n" + "".join(f"{day:%Y-%m-%d},1.5,taken on {day:%B %d}\n" for day in days)
    with pytest.warns(SojournWarning, match="text among its numbers"):
        table = read(text + "2021-01-01,0.05,below detection limit\n", columns=["NO3"])
    assert table["NO3"].tolist() == [1.5] * 80 + ["<0.05"]


def test_a_comment_on_several_values_changes_none(read):
    with pytest.warns(SojournWarning, match="not which value it means"):
        table = read(dated("Cl,Zn,Comments", "3,1,not detected", "4,2,"), columns=["Zn"])
    assert table["Zn"].tolist() == [1, 2]


def test_other_text_is_no_remark(read):
    assert read(dated("state,Cl,Atrazine", "ND,3,<LOD", "ND,4,n.d."), columns=["Cl"])["Cl"].tolist() == [3, 4]
    assert read(dated("Q,quality,comment", "3,U,< 5 m from bank", "4,G,"), columns=["Q"])["Q"].tolist() == [
        3,
        4,
    ]
    text = dated("Cl,flag,Zn,flag2", "3,,1,<", "4,,2,")
    assert read(text, columns=["Cl"])["Cl"].tolist() == [3, 4]
    assert read(text, columns=["Zn"], select={"flag2": "<"})["Zn"].tolist() == [1]


def test_only_the_variables_that_are_asked_for_must_be_in_order(read):
    text = "date,name,value,unit\n2021-05-01,Q,9,cfs\n2021-05-01,Q,0.3,m3/s\n"
    text += "2021-05-01,Cl,7,mg/l\n2021-05-02,Cl,8,mg/l"
    assert read(text, **PIVOT, columns={"C": "Cl"})["C"].tolist() == [7, 8]
    with pytest.raises(InputError, match="'Q' is in both"):
        read(text, **PIVOT)


@pytest.mark.parametrize(
    ("text", "hour"),
    [
        ("Datum;Tid (UTC);P\n2019-07-01;06:00:00;1\n2019-07-01;07:00:00;2", 8),
        ("time_utc,P\n2019-07-01 06:00,1\n2019-07-01 07:00,2", 8),
        ('"Date Time, GMT-07:00",P\n2019-07-01 06:00,1\n2019-07-01 07:00,2', 15),
        ("Zeit [MEZ],P\n2019-07-01 06:00,1\n2019-07-01 07:00,2", 7),
        ("time,P\nUTC,mm\n2019-07-01 06:00,1\n2019-07-01 07:00,2", 8),
        ("# Time zone: UTC+03:00\ntime,P\n2019-07-01 06:00,1\n2019-07-01 07:00,2", 5),
        ("time,tz_cd,P\n2019-07-01 06:00,EDT,1\n2019-07-01 07:00,EDT,2", 12),
        ("time,tz_cd,P\n2019-07-01 06:00,CDT,1\n2019-12-01 07:00,CST,2", 13),
        ("time,P,TimeZoneCode\n2019-07-01 06:00,1,Europe/London\n2019-07-01 07:00,2,Europe/London", 7),
        ("time,P,utc_offset\n2019-07-01 06:00,1,5\n2019-07-01 07:00,2,5", 3),
        ("time,P,zone\n2019-07-01 06:00,1,1\n2019-07-01 07:00,2,2", 6),
        ("Time (CET/CEST),P\n2019-07-01 06:00,1\n2019-07-01 07:00,2", 6),
        ("Time (LST),WET,EST\n2019-07-01 06:00,1,EST\n2019-07-01 07:00,2,EST", 6),
        ("Time (CET),P\n2019-03-31 01:00,1\n2019-03-31 03:00,2\n2019-03-31 04:00,2", 1),
    ],
)
def test_the_zone_that_a_file_states_is_converted(read, text, hour):
    assert read(text, time_zone="Europe/Stockholm").index[0].hour == hour
    assert read(text).index.tz is None


def test_a_zone_of_several_meanings_is_that_of_the_place_or_is_questioned(read):
    text = "time,tz_cd,P\n2019-01-01 06:00,CST,1\n2019-01-01 07:00,CST,2"
    assert read(text, time_zone="America/Chicago").index[0] == pd.Timestamp("2019-01-01 12:00Z")
    with pytest.warns(SojournWarning, match="has the zone 'CST', so no time was converted"):
        read(text, time_zone="UTC")


def test_unix_times_are_in_utc(read):
    table = read("t,P\n1561960800,1\n1561964400,2", date_format="unix", time_zone="Europe/Stockholm")
    assert table.index[0] == pd.Timestamp("2019-07-01 06:00Z")


NOTES = "file,timestamp,2020-01-05T09:00:00\nstation,id,12345\nstation,name,Made-up Brook\n"
NOTES += "station,latitude,51.4\ndataType,units,m3/s\ndata,first,2021-05-01\ndata,last,2021-05-09\n"


@pytest.mark.parametrize("gap", [1, 5, 9])
def test_flags_on_some_rows_below_notes_are_read_by_following_the_advice(read, gap):
    text = NOTES + "".join(f"2021-05-0{day},{',M' if day == gap else day}\n" for day in range(1, 10))
    with pytest.raises(InputError, match="give skip=7"):
        read(text)
    with pytest.raises(InputError, match="Name the 3 columns with names="):
        read(text, skip=7)
    with pytest.raises(InputError, match="give 3 names"):
        read(text, skip=7, names=["date", "Q"])
    for skip in (0, 7):
        table = read(text, names=["date", "Q", "flag"], skip=skip)
        assert (len(table), table["Q"].sum(), table.attrs) == (9, 45 - gap, {})


def test_a_preamble_with_dates_is_passed_over_but_damaged_data_is_not(read):
    notes = "Pegel:;Irgendwo\nLage:\n ab:;X;Y\n 05.05.1975;12 30 00;48 10 00\n"
    notes += "Von:;01.05.2021;bis;13.05.2021\nWerte:\n"
    rows = "".join(f"{day}.05.2021;{day},5\n" for day in range(11, 14))
    assert read(notes + rows, names=["date", "Q"])["Q"].sum() == 37.5
    with pytest.raises(InputError, match="give skip=6"):
        read(notes + rows)
    with pytest.raises(InputError, match="line 1, '1O"):
        read(f"1O.05.2021;10,5\n{rows}", names=["date", "Q"])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("site,agno,mes,dia,P", "A,2014,7,{},1.5"),
        ("rok,miesiac,dzien,P", "2014,7,{},1.5"),
        ("dag,maaned,aar,P", "{},7,2014,1.5"),
        ("year,kk,day,P", "2014,7,{},1.5"),
        ("M,D,Y,P", "7,{},2014,1.5"),
    ],
)
def test_a_year_a_month_and_a_day_are_known_by_their_numbers(read, header, row):
    table = read("\n".join([header, *map(row.format, range(1, 11))]))
    assert table.index.equals(pd.date_range("2014-07-01", periods=10))


def test_numbers_that_only_resemble_a_date_are_left_alone(read):
    assert read("t,Y,M,D\n0,2014,7,1\n24,2014,7,2\n48,2014,7,3").index.tolist() == [0, 24, 48]
    assert read("n,Y,M,D\n1,2014,7,5\n2,2014,7,6\n3,2014,7,7").index.tolist() == [1, 2, 3]
    assert read("year,month,wet days\n2014,7,1\n2014,8,2\n2014,9,3")["wet days"].tolist() == [1, 2, 3]
    with pytest.warns(SojournWarning, match="'agno' seems to hold a year"):
        read("agno,mes,P\n2014,7,1.5\n2014,8,2.5")
    assert read("agno,mes,P\n2014,7,1.5\n2014,8,2.5", time=["agno", "mes"]).index[1] == pd.Timestamp(
        "2014-08"
    )


def test_a_name_that_no_row_reaches_is_questioned(read):
    with pytest.warns(SojournWarning, match="Line 2 has 3 fields, but there are 4 names"):
        read(dated("mean,Q,status", "1,ok", "2,ok"))
    read(dated("Q,status", "1,", "2,"))
    read(dated("Q,status,,", "1", "2,ok"))


@pytest.mark.parametrize("options", [{}, {"date_format": "serial"}])
@pytest.mark.parametrize(("year", "first"), [(1904, 42369), (1899, 43831)])
def test_day_numbers_follow_the_system_of_their_workbook(tmp_path, options, year, first):
    book = pytest.importorskip("openpyxl").Workbook()
    book.epoch = datetime.datetime(1904, 1, 1) if year == 1904 else datetime.datetime(1899, 12, 30)
    for row in (["date", "P"], [first, 1.5], [first + 1, 2.5]):
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    assert read_table(tmp_path / "book.xlsx", **options).index[0] == np.datetime64("2020-01-01")


def test_a_cell_of_the_table_can_be_corrected(read):
    table = read(dated("P,Q", "1.5,2.5", "2.5,3.5"))
    table.iloc[0, 1] = 0
    assert table["Q"].tolist() == [0, 3.5]


def read_text(tmp_path, text, **options):
    (tmp_path / "file.csv").write_text(text, encoding="utf-8")
    return read_table(tmp_path / "file.csv", **options)


def test_mixed_units_are_found_among_many_unknown_ones(tmp_path):
    rows = "EC,14,mS/m", "EC,160,uS/cm", "pH,7,pH", "turbidity,3,NTU", "colour,5,Hazen"
    with pytest.raises(InputError, match="both mS/m and uS/cm"):
        read_text(tmp_path, dated("name,value,enhet", *rows), **PIVOT)


@pytest.mark.parametrize("remark", ["<BG", "Not Detected", "below LOQ"])
def test_a_long_table_may_have_its_remarks_under_any_name(tmp_path, remark):
    with pytest.warns(SojournWarning, match="<0.05"):
        table = read_text(tmp_path, dated("name,value,Zusatz", "N,1.4,", f"N,0.05,{remark}"), **PIVOT)
    assert table["N"].tolist() == [1.4, "<0.05"]


@pytest.mark.parametrize(
    ("header", "cell", "hour"),
    [
        ("DateTimeUTC,plot", "A", 8),
        ("time,zone", "UTC", 8),
        ("time,zone", "WEST", 6),
        ("time,zone", "EAST", 6),
    ],
)
def test_a_time_zone_is_told_from_the_zone_of_a_field(tmp_path, header, cell, hour):
    text = f"{header},Q\n2020-07-01 06:00,{cell},1\n2020-07-01 07:00,{cell},2\n"
    assert read_text(tmp_path, text, time_zone="Europe/Stockholm").index[0].hour == hour
