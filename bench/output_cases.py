"""Ten years of five-minute rows through the command: written hourly, beside written whole."""

import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd
from biofilter_cases import YEAR, weather
from records import Row, beside
from timing import check, in_turns, sized

CASE = """format = 1
[forcing]
path = "weather.csv"
[model]
type = "biofilter"
inflow = { type = "Rational", rain = "rain", catchment_area = 20, filter_area = 1 }
et = 0.1
max_storage = 246
conductivity = 150
initial_storage = 54
max_ponding = 300
underdrain_fraction = 0.5
solutes.tracer = { inflow = "tracer_in", decay = 0.05 }
[run]
time_unit = "h"
"""


def write_cases(folder: Path, minutes: int) -> None:
    weather(minutes).resample("5min").mean().round(3).to_csv(folder / "weather.csv", index_label="date")
    (folder / "whole.toml").write_text(CASE)
    (folder / "hourly.toml").write_text(f'{CASE}[output]\nstep = "1h"\n')


def run(case: Path) -> None:
    command = [sys.executable, "-m", "sojourn", "run", str(case), "--overwrite"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_cases(folder, sized(10, 1) * YEAR)
        ours, theirs = in_turns(
            *(partial(run, folder / case) for case in ("hourly.toml", "whole.toml")), rounds=2
        )
        whole = json.loads((folder / "whole-results/summary.json").read_text())
        hourly = pd.read_csv(folder / "hourly-results/table.csv")
        load = hourly.eval("underdrain * tracer_drainage + overflow * tracer_overflow").sum()
        check(
            abs(load / whole["overall"]["tracer_load_out"] - 1) < 1e-9, "the hourly rows carry another load"
        )
        check((folder / "hourly-results/series.png").exists(), "no figure was drawn")
    name = "`sojourn run`, ten years of 5-minute rows, written hourly, with figures"
    return [beside(name, ours.seconds, "Writing every row", theirs.seconds)]
