"""The Basic Model Interface gives the results of run, and passes bmi-tester."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sojourn
from sojourn.io import read_case

pytest.importorskip("bmipy")

SOLUTE = 'solutes.c = { inflow = "C", initial = 1, decay = 0.01 }'
STORE = f'type = "sas"\ninflow = "rain"\ninitial_storage = 500\n{SOLUTE}\n'
STORE += 'outflows.Q = { type = "Power", k = 0.7 }\n[run]\ntime_unit = "D"\n'
FILTER = f'type = "biofilter"\ninflow = "rain"\net = "et"\nmax_storage = 20\nconductivity = 9\n{SOLUTE}\n'
FILTER += '[run]\ntime_unit = "D"\n'
CASES = {
    "sas": STORE + "ages = { quantiles = [0.1] }",
    "spun": STORE + "spin_up = { cycles = 2, hold_storage = true }",
    "biofilter": FILTER + "spin_up = 1\nages = { leaving = [[2021-03-02, 2021-03-05]] }",
    "heist": 'type = "heist"\nrain = "rain"\nmax_et = "et"\nsoil = "coarse"\nchemicals.c = "bromacil"\n'
    'applications = [2021-03-04]\n[run]\ntime_unit = "D"',
}


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Write a case on a month of synthetic days, and open it."""
    monkeypatch.chdir(tmp_path)

    def start(model, without=()):
        random = np.random.default_rng(2)
        rain = random.exponential(9, 30) * (np.arange(30) % 4 == 0)
        table = {"rain": rain, "Q": 2.0, "et": 0.5, "C": np.where(rain > 0, random.uniform(0, 9, 30), np.nan)}
        forcing = pd.DataFrame(table, pd.date_range("2021-03-01", periods=30, name="date"))
        forcing.drop(columns=list(without)).to_csv("forcing.csv")
        Path("case.toml").write_text(f'format = 1\n[forcing]\npath = "forcing.csv"\n[model]\n{model}\n')
        bmi = sojourn.bmi.Bmi()
        bmi.initialize("case.toml")
        return bmi, forcing

    return start


def outputs(bmi):
    return {name: bmi.get_value(name, np.empty(1))[0] for name in bmi.get_output_var_names()}


@pytest.mark.parametrize("kind", CASES)
def test_updates_give_the_table_of_run(start, kind):
    bmi, _ = start(CASES[kind])
    rows = []
    while bmi.get_current_time() < bmi.get_end_time():
        bmi.update()
        rows.append(outputs(bmi))
    expected = read_case("case.toml").run().table
    pd.testing.assert_frame_equal(pd.DataFrame(rows, expected.index), expected, rtol=1e-9, atol=1e-12)
    with pytest.raises(sojourn.InputError, match="The forcing ended at 2021-03-31"):
        bmi.update()
    bmi.finalize()


def test_a_value_replaces_the_forcing_for_one_call(start):
    bmi, forcing = start(FILTER, without=["Q", "et"])
    storage = bmi.get_value_ptr("storage")
    with pytest.raises(sojourn.InputError, match="no column 'et'"):
        bmi.update()
    bmi.set_value("et", np.array([0.5]))  # which the forcing lacks, so it stays
    bmi.update_until(4)
    assert bmi.get_value("rain", np.empty(1)) == pytest.approx(forcing["rain"].iloc[4])
    bmi.set_value_at_indices("C", np.array([0]), np.array([7.0]))
    bmi.get_value_ptr("rain")[0] = 3
    bmi.update_until(9)
    bmi.update_until(14)
    forcing.loc["2021-03-05":"2021-03-09", "C"] = 7
    forcing.loc["2021-03-05", "rain"] = 3  # a value in the array lasts one row
    expected = read_case("case.toml").model.run(forcing, time_unit="D").table.iloc[13]
    assert_allclose(list(outputs(bmi).values()), expected, rtol=1e-9)
    assert storage[0] == outputs(bmi)["storage"]
    assert (bmi.get_current_time(), bmi.get_time_step(), bmi.get_time_units()) == (14, 1, "d")


def test_the_forcing_returns_after_a_call_that_failed_on_its_way(start):
    bmi, forcing = start(CASES["sas"])
    bmi.set_value("Q", np.array([140.0]))
    bmi.set_value("rain", np.array([0.0]))
    with pytest.raises(sojourn.InputError, match="more water than the store holds"):
        bmi.update_until(20)
    assert bmi.get_current_time() == 3
    bmi.update_until(13)
    expected = 500 - 3 * 140 + (forcing["rain"] - forcing["Q"]).iloc[3:13].sum()
    assert outputs(bmi)["storage"] == pytest.approx(expected)


def test_a_value_cannot_be_lost_in_the_output_of_the_same_name(start):
    bmi, _ = start(CASES["heist"])
    assert "rain" in set(bmi.get_input_var_names()) & set(bmi.get_output_var_names())
    with pytest.raises(ValueError, match="read-only"):
        bmi.get_value_ptr("rain")[:] = 50


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda bmi: bmi.update_until(2.5), "inside row 2"),
        (lambda bmi: bmi.update_until(0), "from 1, the present, to 30"),
        (lambda bmi: bmi.set_value("storage", np.ones(1)), "no input"),
        (lambda bmi: bmi.set_value("rain", np.ones(2)), "one number"),
        (lambda bmi: bmi.get_value("storge", np.ones(1)), "Did you mean 'storage'"),
        (lambda bmi: bmi.get_value_at_indices("storage", np.ones(1), np.array([1])), "the index 0"),
        (lambda bmi: bmi.get_grid_rank(1), "the only grid is 0"),
        (lambda bmi: (bmi.set_value("rain", -np.ones(1)), bmi.update()), r"In row 1 \(2021-03-02\)"),
    ],
)
def test_a_bad_call_is_refused_and_takes_no_row(start, call, message):
    bmi, _ = start(FILTER)
    bmi.update()
    with pytest.raises(sojourn.InputError, match=message):
        call(bmi)
    assert bmi.get_current_time() == 1


def test_the_case_is_checked(start):
    with pytest.raises(sojourn.InputError, match="Call initialize"):
        sojourn.bmi.Bmi().update()
    with pytest.raises(sojourn.InputError, match=r"bmi\.units names 'rian'"):
        start(FILTER + '[bmi]\nunits.rian = "mm d-1"')
    column = (
        'type = "richards"\ninflow = "rain"\ninitial_head = -9\nlayers = [{ thickness = 99, soil = "sand" }]'
    )
    with pytest.raises(sojourn.InputError, match="sas, conceptual, heist or biofilter"):
        start(column)


def test_it_passes_bmi_tester(start, tmp_path):
    tester = pytest.importorskip("bmi_tester")
    bmi, _ = start(FILTER + '[bmi]\nunits.rain = "mm d-1"')
    assert (bmi.get_var_units("rain"), bmi.get_var_units("storage")) == ("mm d-1", "1")
    # The tester keeps its fixtures above the folders that it hands to pytest, which would not look there.
    options = f'--confcutdir="{Path(tester.__file__).parent.as_posix()}" -p no:cacheprovider'
    command = ["-m", "bmi_tester", "sojourn.bmi:Bmi", "--root-dir", tmp_path, "--config-file", "case.toml"]
    done = subprocess.run(
        [sys.executable, *command],
        env=os.environ | {"PYTEST_ADDOPTS": options},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count(" passed") == 4  # its stages


@pytest.mark.parametrize(
    "label", ['rain = "mm h-1"', 'drainage = "kg m-2 s-1"', 'age_mean_storage = "hours"']
)
def test_a_label_in_another_unit_of_time_is_questioned(start, label):
    with pytest.warns(sojourn.SojournWarning, match="but time_unit is 'D'.*Label it"):
        start(f"{FILTER}ages = {{ mean = true }}\n[bmi]\nunits.{label}")


def test_the_units_that_are_known_are_given(start):
    bmi, _ = start(f'{FILTER}ages = {{ mean = true }}\n[bmi]\nunits.et = "mm/day"')
    names = ["age_mean_storage", "rain", "storage", "drainage", "c_drainage"]
    assert [bmi.get_var_units(name) for name in names] == ["d", "1", "1", "1", "1"]
    forcing = Path("forcing.csv")
    forcing.write_text(forcing.read_text().replace("rain,Q,et,C", "rain [mm/d],Q,et,C [mg/L]"))
    bmi.initialize("case.toml")
    assert [bmi.get_var_units(name) for name in names] == ["d", "mm/d", "mm", "mm d-1", "mg/L"]
