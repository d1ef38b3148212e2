"""Each option of the reader takes effect or is refused. All data are synthetic."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sojourn import InputError, SojournWarning, read_table
from sojourn.io import read_case

nan = np.nan
PLAIN = "date,J\n2020-01-13,1\n2020-01-14,2\n"
LONG = """date,station,variable,value,unit
2021-06-01,007,P,1,mm
2021-06-01,007,00060,0.5,L/s
2021-06-01,7,P,100,mm
2021-06-03,007,P,3,mm
2021-06-02,007,00060,0.7,L/s
2021-06-02,7,P,200,mm
"""


@pytest.mark.parametrize(
    ("select", "values"),
    [
        ({"station": "7"}, [100, 200]),
        ({"station": "007", "Variable": "P"}, [1, 3]),
        ({"variable": 60}, [0.5, 0.7]),
        ({"value": [1, 3]}, [1, 3]),
    ],
)
def test_select_keeps_the_rows_with_a_label(read, select, values):
    assert read(LONG, select=select)["value"].tolist() == values


def test_labels_that_nearly_match_are_questioned(read):
    content = LONG.replace("7,P,200", "7,p.,200")
    with pytest.warns(SojournWarning, match=r"keeps variable = 'P', and leaves out 'p\.'"):
        read(content, select={"variable": "P"})
    with pytest.warns(SojournWarning, match=r"both 'P' and 'p\.'"):
        read(content, select={"station": "7"}, pivot=["variable", "value"])
    assert read(content, select={"station": "7", "variable": ["P", "p."]})["value"].tolist() == [100, 200]


def test_select_works_on_a_workbook_and_along_the_time_of_a_dataset(tmp_path):
    table = pd.DataFrame(
        {"site": [1.5, 2, 1.5], "C": [1.0, 2, 3]}, pd.date_range("2020", periods=3, name="t")
    )
    table.to_excel(tmp_path / "book.xlsx")
    for source in (tmp_path / "book.xlsx", table.to_xarray()):
        assert read_table(source, select={"site": 1.5})["C"].tolist() == [1, 3]
        assert read_table(source, select={"site": 2})["C"].tolist() == [2]


def test_a_long_table_is_pivoted(read):
    table = read(LONG, select={"station": "007"}, pivot=["variable", "value"])
    assert table.index.tolist() == pd.date_range("2021-06-01", periods=3).tolist()
    assert_array_equal(table[["P", "00060"]].T, [[1, nan, 3], [0.5, 0.7, nan]])
    assert table.attrs == {"units": {"P": "mm", "00060": "L/s"}}
    stations = read(LONG, select={"variable": "P"}, pivot=[2, 4], columns={"far": "7"})
    assert_array_equal(stations["far"], [100, 200, nan])


def test_each_variable_of_a_long_table_passes_through_a_change_of_clocks(read):
    times = pd.date_range("2020-10-25", periods=6, freq="h", tz="Europe/Berlin")
    rows = "".join(f"{t:%Y-%m-%d %H:%M},{name},{n}\n" for n, t in enumerate(times) for name in "PQ")
    table = read(f"time,name,value\n{rows}", pivot=["name", "value"], time_zone="Europe/Berlin")
    assert table.index.tolist() == times.tolist()
    assert table["Q"].tolist() == list(range(6))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (LONG, {"select": {"variable": "p"}}, "not there. Did you mean 'P'"),
        (LONG, {"select": {"site": "7"}}, "column 'site', which is not there"),
        (LONG, {"select": {"station": "7", "variable": "00060"}}, "No row has all"),
        (LONG, {"select": "7"}, "must be a dict"),
        (LONG, {"pivot": ["variable", "value"]}, r"Lines 2 and 4 both give 'P'.*select={'station'"),
        (LONG, {"pivot": "variable"}, "the column of values"),
        (LONG.replace("3,mm", "3,in"), {"pivot": ["variable", "value"]}, "both mm and in"),
        (LONG.replace("7,P,200", "7,,200"), {"pivot": ["variable", "value"]}, "Line 7 has no name"),
        (PLAIN, {"sheet": "daily"}, "sheet has no use"),
        (PLAIN, {"time": False, "time_zone": "UTC"}, "time_zone has no use"),
        (PLAIN, {"time": False, "date_format": "%Y-%m-%d"}, "date_format has no use"),
        (PLAIN, {"date_format": "%Y-%m-%d", "day_first": True}, "day_first has no use"),
        (PLAIN, {"date_format": "%Y-%m-%d", "first_year": 1901}, "first_year has no use"),
        (PLAIN, {"columns": [3]}, "Positions run from 1 to 2"),
        (PLAIN, {"first_year": 1901}, "first_year has no use"),
        ("year,month,day,J\n2020,1,2,1\n2020,1,3,1\n", {"first_year": 1901}, "first_year has no use"),
        ("date;J\n13.01.2020;1\n14.01.2020;1\n", {"first_year": 1901}, "first_year has no use"),
        ("t,J\n0,1\n1,2\n", {"day_first": True}, "holds no dates"),
        ("year,month,J\n2020,1,1\n2020,2,2\n", {"date_format": "serial"}, "has no use"),
    ],
)
def test_options_that_cannot_take_effect_are_refused(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


@pytest.mark.parametrize(
    ("suffix", "option"),
    [
        *(("xlsx", option) for option in ({"separator": ","}, {"encoding": "cp1251"})),
        *(("nc", option) for option in ({"skip": 1}, {"names": ["a"]}, {"sheet": "a"}, {"decimal": ","})),
        *(("nc", option) for option in ({"time": False}, {"time": ["t", "J"]}, {"date_format": "%Y"})),
    ],
)
def test_options_for_another_kind_of_file_are_refused(netcdf_folder, suffix, option):
    table = pd.DataFrame({"J": [1.0, 2]}, pd.date_range("2020", periods=2, name="t"))
    path = netcdf_folder / f"table.{suffix}"
    table.to_excel(path) if suffix == "xlsx" else table.to_xarray().to_netcdf(path)
    with pytest.raises(InputError, match=next(iter(option))):
        read_table(path, **option)


def test_a_repeated_column_is_chosen_by_position(read):
    content = "date,Q,date,Q\n2020-01-01,1,2021-01-01,5\n2020-01-02,2,2021-01-02,6\n"
    with pytest.raises(InputError, match=r"columns={'Q': 2}"):
        read(content, time=1, columns=["Q"])
    assert read(content, time=3, columns={"flow": 4})["flow"].to_dict() == {
        pd.Timestamp("2021-01-01"): 5,
        pd.Timestamp("2021-01-02"): 6,
    }
    assert read(content, time=1, columns=[2]).to_dict("list") == {"Q": [1, 2]}


@pytest.mark.parametrize(
    "preamble",
    [
        "depth,sand\n" + "".join(f"{n},{n % 3}\n" for n in range(9)),
        "Stations\nopened,id\n2001-01-01,1\n2002-01-01,2\n\n",
    ],
)
def test_the_skip_that_a_message_suggests_works(read, preamble):
    with pytest.raises(InputError, match=r"give skip=\d+") as caught:
        read(preamble + PLAIN)
    skip = int(re.search(r"skip=(\d+)", str(caught.value))[1])
    assert read(preamble + PLAIN, skip=skip)["J"].tolist() == [1, 2]


@pytest.mark.parametrize("fault", ["2020-01-15,1,5\n", "date,J\n"])
def test_no_skip_is_suggested_that_would_lose_data(read, fault):
    with pytest.raises(InputError, match="ine 4") as caught:
        read(f"{PLAIN}{fault}2020-01-16,3\n2020-01-17,4\n")
    assert "give skip=" not in str(caught.value)


@pytest.mark.parametrize(
    "content",
    [
        "Invented by us, at home, last week\n# date,J,Q\n2020-01-01,1,3\n2020-01-02,2,4\n",
        "date J Q\n2020-01-01\t1\t3\n2020-01-02\t2\t4\n",
        "Year Mnth Day\tJ\tQ\n2020 01 01\t1\t3\n2020 01 02\t2\t4\n",
        "date J Q\n mm mm\n2020-01-01 1 3\n2020-01-02 2 4\n",
    ],
)
def test_headers_that_differ_from_their_rows(read, content):
    table = read(content)
    assert (table.index[0], table.to_dict("list")) == (pd.Timestamp("2020"), {"J": [1, 2], "Q": [3, 4]})


def test_a_case_selects_its_samples_and_pivots_its_forcing(tmp_path):
    (tmp_path / "long.csv").write_text(LONG)
    (tmp_path / "samples.csv").write_text(
        "date,river,C\n2021-06-01,A,1\n2021-06-01,B,50\n2021-06-02,A,2\n2021-06-02,B,60\n"
    )

    def case(select):
        (tmp_path / "case.toml").write_text(f"""format = 1
            forcing = {{ path = "long.csv", select = {{ station = ["7"] }}, pivot = ["variable", 4] }}
            model = {{ type = "heist", rain = "P", max_et = 1, soil = "coarse" }}
            observed.storage = {{ path = "samples.csv", column = "C"{select} }}""")
        return read_case(tmp_path / "case.toml")

    chosen = case(', select = { river = "A" }')
    assert (chosen.forcing["P"].tolist(), chosen.observed["storage"].tolist()) == ([100, 200], [1, 2])
    with pytest.warns(SojournWarning, match='select = { "river" = "A" }'):
        case("")


@pytest.mark.parametrize("date", ["2020-01-02", "20200102", "2 Jan 2020", "2020/01/02"])
def test_day_first_is_questioned_where_the_dates_leave_no_choice(read, date):
    with pytest.warns(SojournWarning, match="day_first has no effect.*2 January"):
        assert read(f"date,J\n{date},1\n", day_first=True).index[0] == pd.Timestamp("2020-01-02")


@pytest.mark.parametrize("text", ["year,month,day,J\n20,1,13,1", "date,time,J\n13-Jan-20,00:00,1"])
def test_first_year_serves_dates_in_several_columns(read, text):
    options = {} if text.startswith("year") else {"day_first": True}
    assert read(text, first_year=1901, **options).index[0] == pd.Timestamp("1920-01-13")


def test_select_takes_one_of_two_numbers_that_are_close(read):
    text = "date,id,Q\n2020-01-01,1234567.1,1\n2020-01-02,1234567.2,5\n"
    assert read(text, select={"id": 1234567.2})["Q"].tolist() == [5]
