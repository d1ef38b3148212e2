"""Each file of measured data runs through a case file as it was downloaded."""

import json

import pytest

from sojourn import _core, read_table
from sojourn.cli import _report, main

CATCHMENT = """
[model]
type = "sas"
inflow = "J"
initial_storage = 1000
outflows = { Q = { type = "Power", k = 0.7 }, ET = { type = "Uniform" } }
solutes.C = { inflow = "Cin", initial = 50 }
[run]
time_unit = "h"
[observed]
C_Q = "measC_Q"
"""
CASES = {
    "transas_testdata.csv": CATCHMENT,
    "transas_v1_testdata.dat": "missing = [-999]" + CATCHMENT,
    "lower_hafren.csv": """
[model]
type = "sas"
inflow = "J"
initial_storage = "none"
outflows.Q = { type = "Gamma", shape = 0.6856, scale = "S_scale" }
outflows.ET = { type = "Uniform", scale = 398 }
solutes.Cl = { inflow = "Cl_in", initial = 7.11, partition = { ET = 0 } }
[run]
time_unit = "D"
[observed]
Cl_Q = "Cl_obs"
""",
    "kortright_bromide.csv": """
[model]
type = "biofilter"
inflow = "inflow"
max_storage = 200
conductivity = 3
exponent = 3
initial_storage = 60
solutes.Br = { inflow = "Br_in" }
[run]
time_unit = "min"
[observed]
Br_drainage = "Br_obs"
""",
    "knmi_de_bilt.txt": """
[[prepare]]
type = "Replace"
columns = "RH"
old = -1
new = 0
[[prepare]]
type = "Scale"
columns = ["RH", "EV24", "TG"]
factor = 0.1
[[prepare]]
type = "Scale"
columns = "Q"
factor = 0.01
[[prepare]]
type = "PotentialET"
method = "makkink-knmi"
temperature = "TG"
radiation = "Q"
[model]
type = "heist"
rain = "RH"
max_et = "EV24"
soil = "coarse"
[run]
time_unit = "D"
""",
}


@pytest.fixture
def case(shared, tmp_path, monkeypatch):
    monkeypatch.setattr(_report, "can_draw", lambda: False)

    def write(file):
        path = tmp_path / "case.toml"
        path.write_text(f"format = 1\n[forcing]\npath = '{shared / 'data' / file}'\n{CASES[file]}")
        return str(path)

    return write


@pytest.fixture
def summary(case, tmp_path):
    def run(file):
        assert main(["run", case(file)]) == 0
        return json.loads((tmp_path / "case-results/summary.json").read_text())

    return run


@pytest.mark.parametrize("file", ["transas_testdata.csv", "transas_v1_testdata.dat", "kortright_bromide.csv"])
def test_files_run_as_they_are(summary, file):
    found = summary(file)
    assert found["balance"]["water"]["relative_error"] < 1e-10
    assert all(score["count"] > 0 for score in found["scores"].values())


def test_lower_hafren(summary, shared, tmp_path):
    found = summary("lower_hafren.csv")
    score = found["scores"]["Cl_Q"]
    assert (score["count"], round(score["nse"], 3)) == (1340, 0.367)
    assert found["instruction_set"] == _core.instruction_set()
    written = read_table(tmp_path / "case-results/table.csv")["Cl_Q"]
    converged = read_table(shared / "reference/lower_hafren_converged.csv")["Cl_Q"]
    half = slice(len(converged) // 2, None)
    assert ((written - converged)[half] ** 2).mean(skipna=False) ** 0.5 < 3e-4 * converged[half].std()


def test_de_bilt(case, summary, capsys):
    assert main(["check", case("knmi_de_bilt.txt")]) == 0
    assert "mean per year 839.1 565.7" in " ".join(capsys.readouterr().out.split())
    # The agency's own ET is by the same formula, rounded to a tenth of a millimetre each day.
    assert summary("knmi_de_bilt.txt")["preparation"][-1]["mm_per_year"] == pytest.approx(565.7, rel=0.005)
