"""One table, saved in every form that people have, reads as the same frame."""

import gzip
import re

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sojourn import InputError, SojournWarning, read_table

TIMES = pd.to_datetime(["2020-01-30 12:00", "2020-01-31 00:00", "2020-01-31 12:00", "2020-02-01 00:00"])
TABLE = pd.DataFrame(
    {"J": [0.25, 0.0, 6.125, 11.0], "Q": [1234.5, 3.125, -2.9, 3.8], "Cl µg": [np.nan, 6.6, np.nan, 7.0]},
    index=TIMES.rename("date"),
)
DAILY = TABLE.set_axis(
    pd.to_datetime(["2020-01-30", "2020-01-31", "2020-02-01", "2020-02-02"]).rename("date")
)


def written(time, stamp):
    """On Windows, strftime takes only the letters of the system's code page."""
    return re.sub("%.", lambda code: time.strftime(code[0]), stamp)


def text(stamp="%Y-%m-%d %H:%M", number="{:g}".format, gap="", separator=",", header="date", table=TABLE):
    rows = [[header, *table.columns]]
    for time, row in table.iterrows():
        cells = [gap if np.isnan(value) else number(value) for value in row]
        rows.append([stamp(time) if callable(stamp) else written(time, stamp), *cells])
    return "".join(separator.join(row) + "\n" for row in rows)


def grouped(thousands, decimal):
    return lambda value: f"{value:,g}".translate({ord(","): thousands, ord("."): decimal})


def hour_24(form):
    def stamp(time):
        day = time - pd.Timedelta(hours=1)
        return day.strftime(form).format(hour=time.hour or 24)

    return stamp


def below_header(line):
    return CLEAN.replace("\n", f"\n{line}\n", 1)


def serial(time):
    return f"{(time - pd.Timestamp('1899-12-30')) / pd.Timedelta(days=1):.4f}"


CLEAN = text()
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
BLANKS = text(separator="   ", gap="NaN").replace("Cl µg", '"Cl µg"')
FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "no-break spaces in times": text("%Y-%m-%d\xa0%I:%M\u202f%p"),
    "ctrl-z": CLEAN + "\x1a",
    "semicolons": text(separator=";"),
    "tabs": text(separator="\t"),
    "bars": text(separator="|"),
    "comma and space": text(separator=" , "),
    "blanks": BLANKS,
    "blanks, two names for the time": BLANKS.replace("date", "date time"),
    "blanks, decimal commas": BLANKS.replace(".", ","),
    "blanks, month names": text("%d %b %Y %I:%M %p", separator=" ", gap="NA").replace("Cl µg", '"Cl µg"'),
    "declared separator": "sep=;\n" + text(separator=";"),
    "all in quotes": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "decimal commas": text(number=grouped("", ","), separator=";"),
    "decimal commas in quotes": text(number=lambda value: f'"{grouped("", ",")(value)}"'),
    "thousands points": text(number=grouped(".", ","), separator=";"),
    "thousands commas": text(number=lambda value: f'"{value:,g}"'),
    "thousands spaces": text(number=grouped("\u202f", ","), separator="\t"),
    "thousands plain spaces": text(number=grouped(" ", ","), separator="\t"),
    "thousands apostrophes": text(number=grouped("'", "."), separator=";"),
    "exponents": text(number="{:.5E}".format),
    "fortran exponents": text(number=lambda value: f"{value:.5E}".replace("E", "D")),
    "typographic minus": CLEAN.replace("-2.9", "\u22122.9"),
    **{f"gap {gap}": text(gap=gap) for gap in ("NaN", "NA", "#N/A", "  ")},
    "title": "Lower brook, 2020\n\n" + CLEAN,
    "export details": "Station,260,,\nExported,2024-05-01,,\nLatitude,52.1,,\n,,,\n" + CLEAN,
    "numbers above the header": "46.84\n353\n" + text("%Y,%m,%d,%H", header="Year,Mnth,Day,Hr"),
    "date as title": "2024-05-01\n" + CLEAN,
    "comments": "# made by hand, with care, in 2020, at home\n" + below_header("# a note") + "# the end\n",
    "comment between rows": HEADER + ROWS[0] + "# battery changed, 12.5\n" + "".join(ROWS[1:]),
    "header in a comment": "# Rain, flow\n# " + CLEAN,
    "units row": below_header(",mm/d,mm/d,µg/L"),
    "units row with a date format": below_header("yyyy-mm-dd hh:mm,mm,mm,ppb"),
    "units in names": CLEAN.replace("J,Q", "J [mm/d],Q[mm/d]"),
    "group names": ",water,water,solute\n" + CLEAN,
    "logger": '"TOA5","Site","CR1000","1234","Std.32"\n'
    + below_header('"TS","mm","mm",""\n"","Tot","Avg","Smp"'),
    "agency formats row": "# notes\n" + below_header("20d,14n,14n,14n").replace(",", "\t"),
    "line break in a name": CLEAN.replace("Cl µg", '"Cl\nµg"'),
    "padded names": CLEAN.replace("J,Q,Cl ", " J ,Q\u00a0,Cl  "),
    "empty rows": HEADER + "\n" + ROWS[0] + "  \n,,,\n" + "".join(ROWS[1:]) + ",,,\n\n",
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "trailing separators below the header": HEADER + "".join(ROWS).replace("\n", ",\n"),
    "leading separators": "".join(f",{line}" for line in [HEADER, *ROWS]),
    "footnote": CLEAN + "\nSource: the agency, as of 2021\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "newest first": HEADER + "".join(ROWS[::-1]),
    "time last": "".join("{1},{0}\n".format(*line.split(",", 1)) for line in CLEAN.splitlines()),
    **{
        stamp: text(stamp, separator=";")
        for stamp in (
            "%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S.%f", "%Y/%m/%d %H:%M", "%d/%m/%Y %H:%M",
            "%m/%d/%Y %I:%M %p",
            "%d.%m.%Y %H:%M", "%d.%m.%y %H:%M", "%m/%d/%y %H:%M", "%d-%b-%Y %H:%M:%S", "%d-%b-%y %H:%M",
            "%B %d, %Y %I%p", "%a, %d %b %Y %H:%M", "%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d %H%M", "%Y%m%dT%H%M%S",
        )
    },
    "German months": text("%d. %B %Y %H:%M").replace("January", "Januar").replace("February", "Februar"),
    "French months": text("%d %b %Y %H:%M").replace("Jan", "janv.").replace("Feb", "févr."),
    "midnight left out": CLEAN.replace(" 00:00", ""),
    "serials": text(serial),
    "serials with decimal commas": text(serial, separator=";").replace(".", ","),
    "hour 24": text(hour_24("%Y-%m-%d {hour}:00")),
    "hour 24, compact": text(hour_24("%Y%m%d{hour}")),
    "hour 24, split": text(hour_24("%Y%m%d,{hour}"), header="YYYYMMDD,HH"),
    "date and time": text("%d.%m.%Y,%H:%M", header="Datum,Uhrzeit"),
    "time and date": text("%H:%M,%Y-%m-%d", header="Time,Date"),
    "split": text("%Y,%m,%d,%H,%M", header="Year,Month,Day,Hour,Minute"),
    "split, short names": text("%Y,%m,%d,%H,%M", header="YYYY,MM,DD,hh,mm"),
    "split, month names": text("%d,%b,%Y,%H:%M", header="day,month,year,time"),
    "day of year": text("%Y,%j,%H%M", header="year,DOY,hhmm"),
}  # fmt: skip


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_frame(read, form):
    assert_frame_equal(read(FORMS[form]), TABLE, check_exact=True)


@pytest.mark.parametrize(
    "stamp", ["%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%Y年%m月%d日", serial]
)
def test_days(read, stamp):
    assert_frame_equal(read(text(stamp, table=DAILY)), DAILY)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("".join(ROWS), {"names": ["date", "J", "Q", "Cl µg"]}),
        ("A title\n" + "".join(ROWS), {"names": ["date", "J", "Q", "Cl µg"]}),
        ("a,b,b,b\n" + "".join(ROWS), {"names": ["date", "J", "Q", "Cl µg"]}),
        ("a,b\n1,2\n3,4\n5,6\n7,8\n9,10\n11,12\n13,14\n" + CLEAN, {"skip": 8}),
        (CLEAN.replace("J,Q,Cl µg", "j,q,CL µG"), {"columns": ["J", "Q", "Cl µg"]}),
        (CLEAN.replace("J,Q", "Rain (mm),Q"), {"columns": {"J": "rain", "Q": "Q", "Cl µg": "Cl µg"}}),
        (text(gap="-999.0"), {"missing": [-999]}),
        (text(gap="-99.9"), {"missing": ["-99.9"]}),
        (text(gap="--"), {"missing": "--"}),
        (text(gap="-99.9", separator=";").replace(".", ","), {"missing": [-99.9]}),
        (text("%Y%m%d,%H.%M", header="a,b"), {"time": ["a", "b"], "date_format": "%Y%m%d %H.%M"}),
        (text("%d%m%Y%H"), {"date_format": "%d%m%Y%H"}),
        (text("%Hh%M %d|%m|%Y"), {"date_format": "%Hh%M %d|%m|%Y"}),
        (text(hour_24("%d/%m/%Y {hour}:00")), {"date_format": "%d/%m/%Y %H:%M"}),
        (text(lambda time: f"{time.timestamp():.0f}"), {"date_format": "unix"}),
        (text(lambda time: f"{float(serial(time)) - 1462}"), {"date_format": "serial-1904"}),
        (text("%Y,%m,%d,%H", header="a,b,c,d"), {"time": ["a", "b", "c", "d"]}),
        (CLEAN.encode("mac-roman"), {"encoding": "mac-roman"}),
    ],
)
def test_forms_that_need_an_option(read, content, options):
    assert_frame_equal(read(content, **options), TABLE)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("date,J\n01/02/2020,1\n02/02/2020,2\n", r"line 2, '01/02/2020'.*day_first"),
        ("date,J\n01.02.2020,1\n01.03.2020,2\n", "day_first"),
        ("date,J\n20-01-30,1\n20-01-31,2\n", "date_format"),
        ("date,J\n13/01/2020,1\n01/14/2020,2\n15/01/2020,2\n", r"line 3.*order"),
        ("date,J\n2020-12-01,1\n13/01/2020,2\n", "line 3.*not written like"),
        ("date,J\n2020-02-28,1\n2020-02-30,2\n2020-03-01,3\n", "line 3, '2020-02-30'"),
        ("date,J\n2020-O1-01,1\n2020-01-02,2\n2020-01-03,3\n", "line 2, '2020-O1-01'"),
        ("date,J\n2020-01-01,1\nnow,2\n2020-01-03,3\n", "line 3, 'now'"),
        ("date,J\n2020-01-01,1\n2020-01,2\n2020-01-03,3\n", "line 3"),
        ("date,J\n2020-01-01,1\n2020-01-02,2\n2020-0", "line 4"),
        ("date,J\n2020-01-01,1\n,2\n2020-01-03,3\n", "Line 3 has no time"),
        ("date,J\n20200228,1\n20200230,2\n20200301,3\n", "line 3, 20200230"),
        ("date,J\n2020-01-01 23:00,1\n2020-01-01 25:00,2\n", "line 3"),
        ("time,J\n43831.5,1\n43832.5,2\n", "date_format='serial'"),
        ("timestamp,J\n1577836800,1\n1577840400,2\n", "'unix'"),
        ("date,J\n1983.5,1\n1983.6,2\n", "date_format"),
        ("a,b,J\n2020-01-01,2020-01-02,1\n2020-01-02,2020-01-03,2\n", "'a' and 'b'.*time="),
        ("J,Q\n0,1\n5,2\n1,3\n", "time=False"),
        ("date;time;J\n13.01.2020;00.00;1\n13.01.2020;00.30;2\n", "line 3.*decimal hours"),
        ("site,date,J\nA,2020-01-01,1\nA,2020-01-02,2\nA,2020-01-0x,3\n", "line 4"),
        ("date;Q\n2020-01-01;1,234\n2020-01-02;850\n", "'1,234' on line 2.*decimal="),
        ("date;Q\n2020-01-01;850\n2020-01-02;1.234\n", "'1.234' on line 3.*decimal="),
        ("date\tQ\n2020-01-01\t850\n2020-01-02\t1.234\n", "decimal="),
        ('date,Q\n2020-01-01,"1,234"\n2020-01-02,850\n', "decimal="),
        ("date;Q\n2020-01-01;1,5\n2020-01-02;2.5\n", "mixes decimal marks"),
        ("date;J;Q;E\n2020-01-01;1,5;2.5;1.234\n", "'E'.*decimal="),
        ("date,J,Q\n2020-01-01,1,5,2,5\n2020-01-02,1,5,2,5\n", "Line 2 has 5 fields.*3 names"),
        ("date,Q,C\n2020-01-01,850,\n2020-01-02,1,234.5,\n2020-01-03,900,2\n", "Line 3 has 4 fields"),
        ("date,Q,\n2020-01-01,850,\n2020-01-02,1,234.5,\n", "Line 3"),
        ("date J Q\n2020-01-01 1 2\n2020-01-02   3\n2020-01-03 1 2\n", "Line 3 has 2 fields"),
        ('date,J,note\n2020-01-01,1,"a\n2020-01-02,2,b\n2020-01-03,3,c"\n', "quote on line 2"),
        ("2020-01-01,1\n2020-01-02,2\n", "names="),
        (CLEAN + CLEAN, "line 6, 'date'"),
        ("date,Осадки\n2020-01-01,1\n".encode("cp1251"), "encoding="),
        (CLEAN.encode() + b"\0\0\0", "Line 6 holds zero bytes"),
        (b"\xd0\xcf\x11\xe0", "Save it as .xlsx"),
        ("", "empty"),
        (HEADER, "no rows of data"),
    ],
)
@pytest.mark.filterwarnings("ignore::sojourn.SojournWarning")
def test_ambiguous_or_damaged_forms_get_their_message(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_options_settle_the_ambiguity(read):
    content = "date;Q\n01/02/2020;1,234\n02/02/2020;850\n"
    european, american = (
        read(content, day_first=True, decimal=","),
        read(content, day_first=False, decimal="."),
    )
    assert (european.index[0], european["Q"].iloc[0]) == (pd.Timestamp("2020-02-01"), 1.234)
    assert (american.index[0], american["Q"].iloc[0]) == (pd.Timestamp("2020-01-02"), 1234)


def test_the_whole_column_settles_order_and_decimal_mark(read):
    times = pd.date_range("2020-01-01", periods=24 * 40, freq="h")
    lines = [f"{time:%m/%d/%Y %H:%M};1.250;0" for time in times]
    lines[-1] += ",5"
    table = read("\n".join(["date;Q;J", *lines]))
    assert table.index.equals(times)
    assert table.iloc[-1].tolist() == [1250, 0.5]


@pytest.mark.parametrize("cell", ["<0.05", "#DIV/0!", "-", "(2.9)", "2.9-", "5%", "1,23,4", "10³", "1_000"])
def test_text_among_numbers_is_named_and_kept(read, cell):
    with pytest.warns(SojournWarning, match="on line 4") as caught:
        table = read(text(separator=";").replace("-2.9", cell))
    assert repr(cell) in str(caught[0].message)
    assert table["Q"].tolist() == [1234.5, 3.125, cell, 3.8]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "Total,17.375,1238.5,\n", "Line 6.*left out"),
        (HEADER + "".join(ROWS[i] for i in (0, 2, 1, 3)), "line 4.*sorted"),
        (CLEAN.replace(",\n", "\n"), "Line 2 has 3 fields"),
    ],
)
def test_repairs_are_reported(read, content, message):
    with pytest.warns(SojournWarning, match=message):
        assert_frame_equal(read(content), TABLE)


@pytest.mark.parametrize("columns", [2, 4])
def test_a_first_row_with_a_gap_is_neither_a_header_nor_a_title(read, columns):
    rows = [["label", "a", "b", "site"], ["x", "", "1", "A"], ["y", "2", "3", "B"], ["z", "4", "5", "A"]]
    table = read("\n".join(",".join(row[:columns]) for row in rows), time=False)
    assert table["label"].tolist() == ["x", "y", "z"]
    np.testing.assert_array_equal(table["a"], [np.nan, 2, 4])


@pytest.mark.parametrize(
    "content", ["size\n800\n1.5\n", "# sets\nsize\r\n800\r\n1.5", "Sets\n\nsize\n800\n1.5\n"]
)
def test_one_column_will_do_without_a_time(read, content):
    assert read(content, time=False).to_dict("list") == {"size": [800, 1.5]}


def test_labels_may_be_the_names_of_statistics(read):
    assert read("member,k\nmin,1\nmean,2\nmax,3\n", time=False)["k"].tolist() == [1, 2, 3]


def test_text_in_another_code_page_is_noticed(read):
    content = "day,J,site\n1,0,Река\n2,3,Река\n".encode("cp1251")
    with pytest.warns(SojournWarning, match="encoding="):
        read(content)
    assert read(content, encoding="cp1251")["site"].tolist() == ["Река"] * 2


def test_repeated_names_are_never_taken_silently(read):
    content = CLEAN.replace("J,Q", "Q,Q")
    with pytest.warns(SojournWarning, match="several columns called 'Q'"):
        assert list(read(content)) == ["Q", "Q", "Cl µg"]
    with pytest.raises(InputError, match="columns 2 and 3"):
        read(content, columns=["Q"])
    assert list(read(CLEAN.replace("J,Q", "Q [mm],Q [m3/s]"))) == ["Q [mm]", "Q [m3/s]", "Cl µg"]


def test_units_are_kept_aside(read):
    assert read(FORMS["units row"]).attrs == {"units": {"J": "mm/d", "Q": "mm/d", "Cl µg": "µg/L"}}


def test_excel(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Made for a test"]}).to_excel(book, sheet_name="notes", index=False)
        TABLE.to_excel(book, sheet_name="data", startrow=2, startcol=1)
        book.sheets["data"]["A1"] = "A title"
    assert_frame_equal(read_table(path), TABLE, check_exact=True)
    with pd.ExcelWriter(path, mode="a") as book:
        (2 * TABLE).to_excel(book, sheet_name="doubled")
    with pytest.raises(InputError, match=r"'data', 'doubled'.*sheet="):
        read_table(path)
    assert_frame_equal(read_table(path, sheet="doubled"), 2 * TABLE)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="damaged"):
        read_table(path)


def test_netcdf_and_xarray(netcdf_folder):
    dataset = TABLE.to_xarray()
    assert_frame_equal(read_table(dataset), TABLE)
    assert_frame_equal(read_table(dataset["J"]), TABLE[["J"]])
    dataset.expand_dims(lat=np.float32([52.1, 52.2]), lon=[5.0]).to_netcdf(path := netcdf_folder / "grid.nc")
    assert_frame_equal(read_table(path, select={"lat": 52.1}), TABLE)
    with pytest.raises(InputError, match=r"2 series along 'lat'.*select="):
        read_table(path)
    with pytest.raises(InputError, match=r"nearest is 52\.2"):
        read_table(path, select={"lat": 53})


def test_netcdf_rows_start_at_their_lower_bound():
    half = pd.Timedelta(hours=6)
    dataset = TABLE.set_axis(TABLE.index + half).to_xarray()
    dataset["edges"] = ("date", "side"), np.stack([TIMES, TIMES + 2 * half], axis=1)
    dataset["date"].attrs["bounds"] = "edges"
    assert_frame_equal(read_table(dataset), TABLE)


@pytest.mark.parametrize("rows_before", [1, 2])
def test_a_repeated_header_hides_no_rows(tmp_path, rows_before):
    path = tmp_path / "joined.csv"
    path.write_text("".join([HEADER, *ROWS[:rows_before], HEADER, *ROWS[rows_before:]]), encoding="utf-8")
    with pytest.raises(InputError, match=f"line {rows_before + 2}"):
        read_table(path)


@pytest.mark.parametrize("option", [{"names": []}, {"encoding": 1252}])
def test_a_malformed_option_is_named(tmp_path, option):
    path = tmp_path / "clean.csv"
    path.write_text(CLEAN, encoding="utf-8")
    with pytest.raises(InputError, match=f"^{next(iter(option))} "):
        read_table(path, **option)


def test_one_offset_is_kept(read):
    table = read(text("%Y-%m-%dT%H:%M-05:30"))
    assert table.index[0].isoformat() == "2020-01-30T12:00:00-05:30"
