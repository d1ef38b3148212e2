"""Reading a large clean file, beside pandas."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from timing import Measurement, best_time, check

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


def measure() -> list[Measurement]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "minutes.csv")
        write_minutes(path, 5_000_000)

        def with_pandas() -> pd.DataFrame:
            return pd.read_csv(path, index_col=0, parse_dates=True)

        check(sojourn.read_table(path).equals(with_pandas()), "read_table differs from pandas.read_csv")
        seconds = best_time(lambda: sojourn.read_table(path), repeats=2, budget=15)
        peer_seconds = best_time(with_pandas, repeats=2, budget=15)
    return [Measurement("read_table, five million rows", seconds, "pandas.read_csv", peer_seconds)]


def workload(scale: int) -> Callable[[], object]:
    folder = tempfile.TemporaryDirectory()  # removed along with the function that is returned
    write_minutes(Path(folder.name, "minutes.csv"), 20 * _BLOCK * scale)
    return lambda: sojourn.read_table(Path(folder.name, "minutes.csv"))
