import json

import numpy as np
import pandas as pd
import pytest

from sojourn.cli import main

CASE = """
format = 1
forcing.path = "a.csv"
observed.C_storage = "seen"
[model]
type = "sas"
inflow = "Q"
initial_storage = 2
method = "exact"
outflows.Q.type = "Uniform"
solutes.C.inflow = 1
[sweep]
"""
SIMULATED = """
format = 1
model = { type = "heist", soil = "coarse", chemicals.x = "bromacil" }
simulate = { climate = "humid", storms = 2000, replicates = 2, threads = 2 }
sweep.grid = { climate.storm_rate = [0.3, 0.5], run.seed = [1, 2] }
"""


@pytest.fixture
def sweep(tmp_path):
    for name, flow in (("a", 1), ("b", 0.5)):
        seen = 1 - np.exp(-flow * np.arange(1, 6) / 2)
        pd.DataFrame({"Q": flow, "seen": seen}).to_csv(tmp_path / f"{name}.csv", index_label="time")

    def run(case, *arguments):
        (tmp_path / "case.toml").write_text(case)
        return main(["sweep", str(tmp_path / "case.toml"), *arguments])

    return run


def members(tmp_path):
    return pd.read_csv(tmp_path / "case-sweep/members.csv", index_col="member")


def test_a_grid_is_scored_and_resumed(sweep, tmp_path, capsys):
    case = CASE + 'keep = ["C_Q"]\ngrid = { initial_storage = [0, 2, 4], solutes.C.inflow = [1, 2] }'
    assert sweep(case) == 0
    table = members(tmp_path)
    best = table.loc[table["scores.C_storage.nse"].idxmax()]
    assert best[["initial_storage", "solutes.C.inflow", "scores.C_storage.nse"]].to_list() == pytest.approx(
        [2, 1, 1]
    )
    assert json.loads((tmp_path / "case-sweep/summary.json").read_text())["failed"] == 2
    assert pd.read_csv(tmp_path / "case-sweep/series.C_Q.csv", index_col=0).shape == (5, 4)
    assert "2 of 6 members failed" in capsys.readouterr().err

    assert sweep(case + "\n# a comment changes nothing", "--threads", "1") == 0
    assert len((tmp_path / "case-sweep/sweep/members.jsonl").read_text().splitlines()) == 6
    assert sweep(case.replace("[0, 2, 4]", "[3]")) == 2
    assert "differs in its members" in capsys.readouterr().err
    assert sweep(case.replace("[0, 2, 4]", "[3]"), "--overwrite") == 0
    assert len(members(tmp_path)) == 2


@pytest.mark.parametrize("names", [("north", "south"), ("101", "102"), ("007", "08")])
def test_a_file_of_members_chooses_sites(names, sweep, tmp_path):
    a, b = names
    (tmp_path / "members.csv").write_text(
        f"member,site,initial_storage,solutes.C.decay\nx,{b},2,0\ny,{a},3,0.5\n"
    )
    assert sweep(CASE + f'members = "members.csv"\nsites = {{ {a} = "a.csv", {b}.path = "b.csv" }}') == 0
    assert members(tmp_path)["balance.water.entered"].to_dict() == {"x": 2.5, "y": 5}


def test_a_file_of_members_as_a_spreadsheet_saves_it(sweep, tmp_path, capsys):
    (tmp_path / "members.csv").write_text("Member;initial_storage\nmin;1,5\nmax;3\n")
    assert sweep(CASE + 'members = "members.csv"') == 0
    assert members(tmp_path)["initial_storage"].to_dict() == {"min": 1.5, "max": 3}
    (tmp_path / "members.csv").write_text("member,initial_storage\nx,1\n,3\n")
    assert sweep(CASE + 'members = "members.csv"') == 2
    assert "empty cell in column 'member'" in capsys.readouterr().err


def test_a_simulation_is_swept_in_processes(sweep, tmp_path):
    assert sweep(SIMULATED, "--processes", "1") == 0
    assert members(tmp_path)["recharge_ratio"].nunique() == 4


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (CASE.replace("[sweep]", ""), "no [sweep] table"),
        (CASE, "nothing to sweep"),
        (CASE + "initial_storage = [1, 2]", "It belongs under [sweep.grid]"),
        (CASE + 'keep = "C_Q"', "Put a list in [brackets]."),
        (CASE + "gird = {}", "Did you mean 'grid'"),
        (CASE + "grid.storage = [1]", "no parameter 'storage'"),
        (CASE + 'sites.c = "c.csv"', "sweep.sites.c"),
        (SIMULATED + 'sweep.sites.a = "a.csv"', "makes its own weather"),
    ],
)
def test_a_bad_table_is_refused(case, message, sweep, tmp_path, capsys):
    assert sweep(case) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "case-sweep").exists()
