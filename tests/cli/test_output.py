"""The table [output] of a case: its columns, its step and its formats."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import sojourn
from sojourn._figures.thinning import rows_to_draw, thinned
from sojourn.cli import main
from sojourn.io import read_case
from sojourn.io._write import write_csv

SOLUTE = 'solutes.c = { inflow = "C", initial = 1, decay = 0.01 }'
STORE = f'type = "sas"\ninflow = "J"\ninitial_storage = 500\ninitial_age = 9\n{SOLUTE}\n'
STORE += 'outflows.Q = { type = "Power", k = 0.7 }'
FILTER = f'type = "biofilter"\ninflow = "J"\nmax_storage = 20\nconductivity = 3\nmax_ponding = 1\n{SOLUTE}'
MODELS = {
    "sas": STORE,
    "biofilter": FILTER,
    "heist": 'type = "heist"\nrain = "J"\nmax_et = 0.1\nsoil = { preset = "coarse", time_unit = "h" }\n'
    "chemicals.c = { koc = 1, decay = 0.01 }",
    "richards": f'type = "richards"\ninflow = "J"\ninitial_head = -200\n{SOLUTE}\n'
    'layers = [{ thickness = 100, soil = { preset = "sand", time_unit = "h" } }]',
    "network": 'type = "network"\nlinks = [{ source = "a.Q", target = "b" }]\n'
    f"[model.nodes.a]\n{STORE}\n[model.nodes.b]\n{FILTER}",
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run two days of synthetic hours with an [output] table. Return the exit status."""
    monkeypatch.chdir(tmp_path)

    def run(kind, output, start="2021-03-01", options="", figures="false"):
        random = np.random.default_rng(3)
        rain = random.exponential(6, 48) * (np.arange(48) % 16 < 5)
        table = {"J": rain, "Q": random.uniform(0, 3, 48), "C": random.uniform(0, 9, 48)}
        pd.DataFrame(table, pd.date_range(start, periods=48, freq="h", name="date")).to_csv("forcing.csv")
        Path("case.toml").write_text(
            f'format = 1\n[forcing]\npath = "forcing.csv"\n[model]\n{MODELS[kind]}\n'
            f'[run]\ntime_unit = "h"\n{options}\n[output]\nfigures = {figures}\n{output}\n'
        )
        return main(["run", "case.toml", "-o", "out", "--overwrite"])

    return run


def in_sixes(values):
    return np.nan_to_num(np.asarray(values)).reshape(-1, 6).sum(axis=1)


@pytest.mark.parametrize(
    ("kind", "flow", "carried", "states"),
    [
        ("sas", "Q", ["c_Q", "age_mean_Q"], ["storage", "c_storage", "age_mean_storage", "age_q50_Q"]),
        ("biofilter", "overflow", ["c_overflow"], ["ponding", "initial_share_drainage"]),
        ("biofilter", "drainage", ["c_drainage", "age_mean_drainage"], ["c_storage"]),
        ("richards", "drainage", ["c_drainage"], ["storage", "c_storage"]),
        ("network", "a.Q", ["a.c_Q", "a.age_mean_Q"], ["a.storage"]),
        ("network", "b.inflow", ["b.c_inflow"], ["b.c_storage"]),
    ],
)
def test_a_coarser_step_conserves_water_and_loads(run, kind, flow, carried, states):
    assert run(kind, 'step = "6h"', options="ages = { quantiles = [0.5] }" * (kind != "richards")) == 0
    case = read_case("case.toml")
    fine, coarse = case.run().table, sojourn.read_table("out/table.csv")
    assert list(coarse) == list(fine)
    assert coarse.index.equals(fine.index[::6])
    volumes = fine[flow] if flow in fine else case.forcing[flow]
    if flow in fine:
        assert_allclose(6 * coarse[flow], in_sixes(volumes), rtol=1e-12)
    for name in carried:
        assert_allclose(
            coarse[name].fillna(0) * in_sixes(volumes), in_sixes(volumes * fine[name]), rtol=1e-12
        )
    assert_allclose(coarse[states], fine[states].iloc[5::6], rtol=1e-12)


def test_amounts_are_summed(run):
    assert run("heist", "step = 6") == 0
    fine, coarse = read_case("case.toml").run().table, sojourn.read_table("out/table.csv")
    for name, scale in {"c_leached": 1, "c_decayed": 1, "drainage": 6, "et": 6}.items():
        assert fine[name].any()
        assert_allclose(scale * coarse[name], in_sixes(fine[name]), rtol=1e-12)
    assert_allclose(coarse["c_stored"], fine["c_stored"].iloc[5::6])


@pytest.mark.parametrize(
    ("kind", "column"), [("sas", "c_Q"), ("biofilter", "c_drainage"), ("network", "a.c_Q")]
)
def test_a_column_is_weighted_by_a_flow_that_is_not_written(run, kind, column):
    run(kind, 'step = "1D"')
    whole = sojourn.read_table("out/table.csv")
    assert run(kind, f'step = "1D"\ncolumns = ["{column}"]') == 0
    assert_frame_equal(sojourn.read_table("out/table.csv"), whole[[column]])


def test_a_step_that_is_covered_in_part_is_told(run, capsys):
    assert run("biofilter", 'step = "1D"', start="2021-03-01 18:00") == 0
    assert "part of the first and of the last step" in capsys.readouterr().err
    fine, coarse = read_case("case.toml").run().table, sojourn.read_table("out/table.csv")
    assert coarse.index.equals(fine.index[[0, 6, 30]])
    assert coarse["drainage"] @ [6, 24, 18] == pytest.approx(fine["drainage"].sum())


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize(
    ("form", "suffix", "module"), [("parquet", "parquet", "pyarrow"), ("netcdf", "nc", "netCDF4")]
)
def test_each_format_holds_the_same_tables(run, kind, form, suffix, module):
    pytest.importorskip(module)
    start = "2021-03-01T00:00+02:00" if kind in ("biofilter", "heist") else "2021-03-01"
    run(kind, 'step = "6h"', start)
    expected, stems = sojourn.read_table("out/table.csv"), {path.stem for path in Path("out").glob("*.csv")}
    assert run(kind, f'step = "6h"\nformat = "{form}"', start) == 0
    assert {path.stem for path in Path("out").glob(f"*.{suffix}")} == stems
    assert not list(Path("out").glob("*.csv"))
    found = (pd.read_parquet if form == "parquet" else sojourn.read_table)(f"out/table.{suffix}")
    assert list(found) == list(expected)
    assert_allclose(found, expected, rtol=1e-15)
    assert pd.to_datetime(found.index, utc=True).equals(pd.to_datetime(expected.index, utc=True))


def test_netcdf_on_numbered_rows_is_read_back(run):
    pytest.importorskip("netCDF4")
    run("sas", 'step = 6\nformat = "netcdf"')
    pd.read_csv("forcing.csv", index_col=0).set_axis(pd.Index(np.arange(48.0), name="t")).to_csv(
        "forcing.csv"
    )
    assert main(["run", "case.toml", "-o", "numbered"]) == 0
    dated, numbered = (sojourn.read_table(f"{folder}/table.nc") for folder in ("out", "numbered"))
    assert numbered.index.tolist() == list(range(0, 48, 6))
    assert_allclose(numbered, dated)


def test_netcdf_follows_the_conventions_that_it_names(run, netcdf_folder):
    xarray = pytest.importorskip("xarray")
    run("biofilter", 'format = "netcdf"', options="ages = { younger_than = [2] }")
    forcing = Path("forcing.csv")
    forcing.write_text(forcing.read_text().replace("date,J,Q,C", "Date Time,J [mm/h],Q,C [mg/L]"))
    assert main(["run", "case.toml", "-o", "named"]) == 0
    expected = read_case("case.toml").run().table
    with xarray.open_dataset(netcdf_folder / "named/table.nc", decode_timedelta=False) as file:
        assert file.attrs["Conventions"].startswith("CF-")
        assert file["drainage"].attrs["cell_methods"] == "Date_Time: mean"
        assert file["storage"].encoding["coordinates"] == "Date_Time_end"
        assert "coordinates" not in file["drainage"].encoding
        first = file["storage"].sel(Date_Time="2021-03-01 00:00")  # as programs for 0.2.0 select it
        assert first == expected["storage"].iloc[0]
        assert first["Date_Time_end"] == pd.Timestamp("2021-03-01 01:00")
        assert file["drainage"].sel(Date_Time="2021-03-01 01:00") == expected["drainage"].iloc[1]
        names = ["drainage", "storage", "c_drainage", "age_mean_storage", "young_2_et"]
        assert [file[name].attrs["units"] for name in names] == ["mm h-1", "mm", "mg/L", "h", "1"]
    found = sojourn.read_table("named/table.nc")
    assert_frame_equal(found, expected, check_names=False, check_freq=False)
    plain = xarray.load_dataset(netcdf_folder / "out/table.nc", decode_timedelta=False)
    assert "units" not in plain["storage"].attrs


def test_no_columns_leave_the_summary_whole(run, capsys):
    run("biofilter", "")
    whole = json.loads(Path("out/summary.json").read_text())
    for output, options, figures in (("columns = []", "", "false"), ("", "columns = []", "true")):
        assert run("biofilter", output, options=options, figures=figures) == 0
        summary = json.loads(Path("out/summary.json").read_text())
        assert summary["files"] == ["storms.csv", "state.zip"]
        assert summary["overall"] == pytest.approx(whole["overall"], rel=1e-6)
    assert "not drawn" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ('columns = ["storgae"]', "output.columns names 'storgae', which the result lacks. Did you mean"),
        ('step = "90min"', "would start at 2021-03-01 01:30:00, inside row 1"),
        ('step = "10min"', "inside row 0"),
        ('step = "often"', "Give a duration"),
        ('step = "1D"\ncolumns = []', "step has no effect"),
        ('format = "xlsx"', "format"),
        ('colums = ["storage"]', "Did you mean 'columns'"),
    ],
)
def test_bad_output_is_refused_before_the_run(run, capsys, output, message):
    assert run("biofilter", output) == 2
    assert message in capsys.readouterr().err
    with pytest.raises(sojourn.InputError):
        read_case("case.toml")


@given(
    st.lists(st.floats() | st.sampled_from([0.0, -0.0, 1e16, 1e-5]), min_size=6, max_size=6),
    st.integers(0, 4),
)
def test_numbers_are_written_as_pandas_writes_them(values, kind):
    index = [
        pd.date_range("2020", periods=3),
        pd.date_range("2020", periods=3, freq="90ms"),
        pd.date_range("2020", periods=3, freq="h", tz="Europe/Rome"),
        pd.Index([0.1, 1 / 3, 2e22]),
        pd.RangeIndex(3),
    ][kind]
    table, stream = pd.DataFrame({"a": values[:3], "b": values[3:]}, index.rename("t")), io.BytesIO()
    write_csv(table, stream)
    assert stream.getvalue().decode() == table.to_csv(lineterminator="\n")


def test_a_thinned_line_keeps_its_spikes_and_gaps():
    values, edges = np.sin(np.arange(500_000) / 999), np.arange(500_001.0)
    values[[1234, 77_777, 400_003]] = 9, np.nan, -9
    assert len(rows_to_draw(edges, values)) == len(values)
    with thinned():
        rows = rows_to_draw(edges, values)
    assert {0, 1234, 77_777, 400_003, 499_999} <= set(rows)
    assert len(rows) < 10_000
