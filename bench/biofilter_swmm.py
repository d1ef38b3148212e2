"""One bioretention cell in SWMM, under an impervious catchment, at one-minute steps."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

CATCHMENT_RATIO = 20

# The cell covers 100 square metres. SWMM reports the catchment each minute, as our table does.
_INPUT = """\
[OPTIONS]
FLOW_UNITS LPS
FLOW_ROUTING STEADY
IGNORE_ROUTING {ignored}
START_DATE {start:%m/%d/%Y}
END_DATE {end:%m/%d/%Y}
END_TIME {end:%H:%M}
WET_STEP 00:01:00
DRY_STEP 00:01:00
ROUTING_STEP 60
REPORT_STEP 00:01:00
[REPORT]
SUBCATCHMENTS ALL
[EVAPORATION]
CONSTANT 2.4
DRY_ONLY YES
[RAINGAGES]
gauge INTENSITY 0:01 1 TIMESERIES rain
[SUBCATCHMENTS]
lot gauge out {hectares} 100 1000 5 0
[SUBAREAS]
lot 0.01 0.1 0 0 100 OUTLET
[INFILTRATION]
lot 3 0.5 4 7 0
[LID_CONTROLS]
cell BC
cell SURFACE 300 0 0.1 1 5
cell SOIL 600 0.41 0.09 0.057 150 10 60
cell STORAGE 10 0.75 0 0
cell DRAIN 100 0.5 0 6
[LID_USAGE]
lot cell 1 100 0 10 100 0
[OUTFALLS]
out 0 FREE
[TIMESERIES]
{rain}
"""


def write_input(folder: Path, rain: pd.Series, routing: bool = True) -> Path:
    """Write the case for a record of rain in mm/h. SWMM routes to the outfall unless it is told not to."""
    lines = (f"rain {time:%m/%d/%Y %H:%M} {rate:.6f}" for time, rate in rain[rain > 0].items())
    path = folder / "cell.inp"
    hectares = (CATCHMENT_RATIO + 1) / 100
    path.write_text(
        _INPUT.format(
            start=rain.index[0],
            end=rain.index[-1],
            hectares=hectares,
            ignored="NO" if routing else "YES",
            rain="\n".join(lines),
        )
    )
    return path


def run_swmm(path: Path) -> dict[str, float]:
    """Run a case, and return the cell's inflow and outflow in mm."""
    from swmm.toolkit import solver

    report = path.with_suffix(".rpt")
    with _silenced():
        solver.swmm_run(str(path), str(report), str(path.with_suffix(".out")))
    summary = report.read_text().partition("LID Performance Summary")[2]
    line = next(line.split() for line in summary.splitlines() if line.split()[:2] == ["lot", "cell"])
    inflow, _, _, overflow, drained = map(float, line[2:7])
    return {"inflow": inflow, "outflow": overflow + drained}


@contextmanager
def _silenced() -> Iterator[None]:
    """Hide the progress that SWMM's C code prints."""
    sys.stdout.flush()
    saved = os.dup(1)
    with Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
