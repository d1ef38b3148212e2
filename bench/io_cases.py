"""Reading a large clean file, beside pandas."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from records import Row, beside
from timing import check, in_turns, sized

import sojourn

_BLOCK = 1440  # rows in a day


def write_minutes(path: Path, rows: int) -> None:
    """Write generated rain, flow, ET and a sparse tracer, a row a minute. Each day repeats the first."""
    values = np.random.default_rng(1).gamma(0.5, 2, (_BLOCK, 4))
    values[np.arange(_BLOCK) % 60 > 0, 3] = np.nan
    clock = pd.date_range("2000-01-01", periods=_BLOCK, freq="min").strftime("DAY %H:%M:%S")
    day = pd.DataFrame(values, index=clock).to_csv(header=False, float_format="%.6g", lineterminator="\n")
    with path.open("w") as stream:
        stream.write("date,J,Q,ET,Cl\n")
        for date in pd.date_range("2000-01-01", periods=-(-rows // _BLOCK)).strftime("%Y-%m-%d"):
            stream.write(day.replace("DAY", date))


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "minutes.csv")
        write_minutes(path, sized(2_000_000, 50_000))
        ours, theirs = in_turns(
            lambda: sojourn.read_table(path),
            lambda: pd.read_csv(path, index_col=0, parse_dates=True),
            rounds=2,
        )
    check(ours.answer.equals(theirs.answer), "read_table differs from pandas.read_csv")
    name = "`read_table`, two million clean rows"
    return [beside(name, ours.seconds, "`pandas.read_csv` with dates", theirs.seconds)]
