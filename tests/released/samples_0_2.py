"""The runs behind the samples of what release 0.2.0 stores. All the data is synthetic.

Each folder of ``0.2.0`` has a ``case.toml`` that uses fields which are new in that release. With that release
installed, ``python tests/released/samples_0_2.py`` writes the other files beside it. They are never written
again by a later release.
"""

import json
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from sojourn import cli
from sojourn.io import read_case

STORED = Path(__file__).with_name("0.2.0")
NAMES = sorted(path.parent.name for path in STORED.glob("*/case.toml"))
FITTED = "fit"  # this case is fitted; each other is run, saved and swept
ROWS = 366  # a whole year, for the yearly results
SAVED_AT = 13  # the last row is dry, so a dose is waiting for rain
KEPT_ROWS = 8  # of a table
SAMPLES = """date,station,variable,value
01/03/20,A,C,8.1
01/03/20,B,C,2
01/06/20,A,C,7.0
01/09/20,A,C,6.5
01/12/20,A,C,6.1
"""


def forcing():
    """Whole numbers over powers of two, so that a digest of them is the same on every machine."""
    day = np.arange(ROWS)
    columns = {
        "J": np.where(day * day % 7 < 2, (day * 37 % 23) / 2, 0),
        "Q": 1.25 + day % 5 / 8,
        "ET": 0.5 + day % 3 / 4,
        "C": 4 + day * 11 % 17 / 4,
        "delta": -12 + day * 11 % 17 / 2,
        "T": 4 + abs(day - 183) // 12,
        "wet": day % 16 / 16,
        "gappy": np.resize([4, 6.5, np.nan, 7, 5], ROWS),
    }
    return pd.DataFrame(columns, pd.date_range("2020-01-01", periods=ROWS, name="date"))


def write_case(name, folder):
    """Copy a case to a folder, and write its inputs there."""
    forcing().to_csv(folder / "forcing.csv")
    (folder / "samples.csv").write_text(SAMPLES)
    return shutil.copy(STORED / name / "case.toml", folder)


def command(word, name, folder):
    """Run a command on a case, and return the folder that it wrote."""
    assert cli.main([word, write_case(name, folder), "-o", str(folder / word)]) == 0
    return folder / word


def thinned(table):
    return table[:: len(table) // KEPT_ROWS]


def continued(case, state):
    """Return some rows that follow the saved ones."""
    later = replace(case, forcing=case.forcing[SAVED_AT : 5 * SAVED_AT])
    return thinned(later.run(state=state, spin_up=None).table)


def keep_summary(ran, path):
    path.write_text(json.dumps(json.loads((ran / "summary.json").read_bytes())) + "\n")


def write_samples(name, scratch):
    kept = STORED / name
    ran = command("fit" if name == FITTED else "run", name, scratch)
    keep_summary(ran, kept / "summary.json")
    table = thinned(pd.read_csv(ran / "table.csv", index_col=0))
    table.to_csv(kept / "table.csv", float_format="%.10g")
    if name == FITTED:
        return
    case = read_case(scratch / "case.toml")
    state = replace(case, forcing=case.forcing[:SAVED_AT]).run().state
    state.save(kept / "saved.state")
    continued(case, state).to_csv(kept / "continued.csv", float_format="%.10g")
    swept = command("sweep", name, scratch)
    keep_summary(swept, kept / "sweep.summary.json")
    shutil.copytree(swept / "sweep", kept / "sweep", ignore=shutil.ignore_patterns("lock"))


if __name__ == "__main__":
    for name in NAMES:
        with tempfile.TemporaryDirectory() as scratch:
            write_samples(name, Path(scratch))
