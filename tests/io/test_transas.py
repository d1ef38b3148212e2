"""tran-SAS data files, in both layouts."""

import numpy as np
import pandas as pd
import pytest

from sojourn import InputError, Linear, SojournWarning, Solute, sas
from sojourn.io import read_transas

# The same synthetic record in each layout. It starts off the grid of any longer step.
CSV = """date,J,Q,ET,Cin,measC_Q,wi
01-Mar-2020 01:00:00,1,0.1,0,10,NaN,0.2
01-Mar-2020 02:00:00,3,0.3,0,-6,-4.5,0.4
01-Mar-2020 03:00:00,0,0.2,0.1,8,NaN,0.6
01-Mar-2020 04:00:00,0,0.2,0.3,4,NaN,0.6
"""
HEADER = "date [yyyy-mm-dd HH:MM] J [mm/h] Q [mm/h] ET [mm/h] Cin [-] wi [-] measC_Q [-]"
ROWS = """
   2020-03-01 01:00   1.00   0.10   0.00   10.00   0.20   -999.00
   2020-03-01 02:00   3.00   0.30   0.00   -6.00   0.40     -4.50
   2020-03-01 03:00   0.00   0.20   0.10    8.00   0.60   -999.00
   2020-03-01 04:00   0.00   0.20   0.30    4.00   0.60   -999.00
"""
EXPECTED = pd.DataFrame(
    {
        "J": [1.0, 3, 0, 0],
        "Q": [0.1, 0.3, 0.2, 0.2],
        "ET": [0, 0, 0.1, 0.3],
        "Cin": [10.0, -6, 8, 4],
        "wi": [0.2, 0.4, 0.6, 0.6],
        "measC_Q": [np.nan, -4.5, np.nan, np.nan],
    },
    pd.to_datetime([f"2020-03-01 0{hour}:00:00" for hour in range(1, 5)]).rename("date"),
)


@pytest.fixture
def read(tmp_path):
    def read(text, name="data.csv", **options):
        (tmp_path / name).write_text(text)
        return read_transas(tmp_path / name, **options)

    return read


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (CSV, "data.csv"),
        (CSV.replace("measC_Q", "Meas C Q"), "data.csv"),
        (HEADER + ROWS, "data.dat"),
        (HEADER.replace("J", "rain").replace("Cin", "Cl") + ROWS, "data.dat"),
    ],
    ids=["by name", "names in words", "version 1.0", "version 1.0 by position"],
)
def test_each_layout_gives_the_same_table(read, text, name):
    pd.testing.assert_frame_equal(read(text, name), EXPECTED, check_freq=False)


def test_joined_rows_start_at_the_first_and_conserve_water_and_solute(read):
    joined = read(CSV, hours=2)
    assert joined.index.equals(EXPECTED.index[::2])
    np.testing.assert_allclose(joined, [[2, 0.2, 0, -2, 0.3, -4.5], [0, 0.2, 0.2, 6, 0.6, np.nan]])


def test_hours_left_over_are_reported(read):
    with pytest.warns(SojournWarning, match="from 2020-03-01 04:00:00 on"):
        assert len(read(CSV, hours=3)) == 1


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (CSV.replace("Cin", "Cl"), {}, "no column 'Cin'"),
        (
            HEADER.replace("J", "ET", 1).replace(" ET [mm/h] C", " rain [mm/h] C") + ROWS,
            {"name": "a.dat"},
            "no column 'J'",
        ),
        (CSV.replace("04:00", "05:00"), {}, "03:00:00 is followed by 2020-03-01 05:00"),
        ("t,J,Q,ET,Cin\n0,1,1,1,1\n1,1,1,1,1\n", {}, "does not hold dates"),
        (CSV, {"hours": 1.5}, "hours must be a whole number"),
        (CSV, {"hours": 5}, "only 4 rows"),
    ],
)
def test_bad_input_is_refused(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_the_published_files_agree(shared):
    new = read_transas(shared / "data/transas_testdata.csv")
    old = read_transas(shared / "data/transas_v1_testdata.dat")
    assert (len(new), len(old)) == (35065, 2160)
    pd.testing.assert_frame_equal(old, new.iloc[:2160].round({"wi": 2}), check_freq=False)


def test_the_published_file_gives_the_results_of_transas(shared):
    with pytest.warns(SojournWarning, match="does not fill a row"):
        daily = read_transas(shared / "data/transas_testdata.csv", hours=24)
    model = sas.Model(
        inflow="J",
        outflows={"Q": sas.Power(Linear("wi", 0.9, -0.6)), "ET": sas.Uniform()},
        initial_storage=1000,
        solutes={"C": Solute(inflow="Cin", initial=50)},
        method="euler",
    )
    expected = pd.read_csv(shared / "reference/sas_transas.csv")["power_variable"].iloc[len(daily) :]
    found = model.run(daily, time_unit="h", spin_up=1).table["C_Q"]
    np.testing.assert_allclose(found.iloc[:-1], expected, rtol=0, atol=1e-7)  # tran-SAS gives no last row
