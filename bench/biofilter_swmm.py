"""One bioretention cell in SWMM, under an impervious catchment, at one-minute steps."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from sojourn import biofilter

CATCHMENT_RATIO = 20
YEAR = 365 * 1440  # minutes

# SWMM's soil, in mm and hours. Above field capacity it drains at conductivity * exp(-slope * unfilled pores).
_THICKNESS, _POROSITY, _FIELD_CAPACITY, _WILTING_POINT = 600, 0.41, 0.15, 0.06
_CONDUCTIVITY, _SLOPE = 50, 30
_MAX_PONDING, ET = 150, 0.1
# Our media take all the inflow until they are saturated. So strong a suction lets SWMM's surface do the same.
_OPEN_SURFACE, _USUAL_SUCTION = 5000, 60

_GRAVEL = biofilter.Reservoir(depth=300, porosity=0.4, exfiltration=2, media_depth=_THICKNESS)
DESIGNS = {
    "free drain": replace(_GRAVEL, outlet_coefficient=20),
    "raised outlet": replace(_GRAVEL, outlet_coefficient=20, outlet_height=200),
    "small orifice": replace(_GRAVEL, outlet_coefficient=0.15),
    "lined, small raised orifice": replace(
        _GRAVEL, outlet_coefficient=0.2, outlet_height=150, exfiltration=0
    ),
    "no underdrain": replace(_GRAVEL, media_depth=None),
}

# Whether SWMM writes the catchment for each minute, as our table does. If not, it still writes the whole
# system's totals at each reporting step, so that step is a day.
_REPORTS = {True: "00:01:00\n[REPORT]\nSUBCATCHMENTS ALL", False: "24:00:00"}

# The cell covers 100 square metres.
_INPUT = """\
[OPTIONS]
FLOW_UNITS LPS
FLOW_ROUTING STEADY
IGNORE_ROUTING YES
START_DATE {start:%m/%d/%Y}
END_DATE {end:%m/%d/%Y}
END_TIME {end:%H:%M}
WET_STEP 00:01:00
DRY_STEP 00:01:00
ROUTING_STEP 60
REPORT_STEP {report}
[EVAPORATION]
CONSTANT {daily_et}
DRY_ONLY YES
[RAINGAGES]
gauge INTENSITY 0:01 1 TIMESERIES rain
[SUBCATCHMENTS]
lot gauge out {hectares} 100 1000 5 0
[SUBAREAS]
lot 0.01 0.1 0 0 100 OUTLET
[INFILTRATION]
lot 3 0.5 4 7 0
{street}
[LID_CONTROLS]
cell BC
cell SURFACE {max_ponding} 0 0.1 1 5
cell SOIL {soil} {suction}
cell STORAGE {gravel.depth} {void_ratio} {gravel.exfiltration} 0
cell DRAIN {gravel.outlet_coefficient} {gravel.outlet_exponent} {gravel.outlet_height} 6
[LID_USAGE]
lot cell 1 100 0 0 100 0
[OUTFALLS]
out 0 FREE
[TIMESERIES]
{rain}
"""


def weather(minutes: int) -> pd.DataFrame:
    """Return generated rain in mm/h: a hundred triangular storms a year, of 8 mm on average."""
    random = np.random.default_rng(1)
    rain, tracer = np.zeros(minutes), np.zeros(minutes)
    for start in random.integers(0, minutes - 400, round(100 * minutes / YEAR)):
        shape = np.bartlett(random.integers(30, 400))
        rain[start : start + len(shape)] += 60 * random.exponential(8) * shape / shape.sum()
        tracer[start : start + len(shape)] = random.uniform(5, 50)
    return pd.DataFrame(
        {"rain": rain, "tracer_in": tracer}, pd.date_range("2021", periods=minutes, freq="min")
    )


def matching_model(gravel: biofilter.Reservoir) -> biofilter.Model:
    """Return SWMM's cell as a model. Storage counts from the wilting point.

    The exponent and min_storage are fitted to SWMM's drainage law where that exceeds ET, not to any run.
    """
    content = np.linspace(_FIELD_CAPACITY, _POROSITY, 101)[1:]
    law = biofilter.fit_drainage(
        (content - _WILTING_POINT) * _THICKNESS,
        _CONDUCTIVITY * np.exp(-_SLOPE * (_POROSITY - content)),
        max_storage=(_POROSITY - _WILTING_POINT) * _THICKNESS,
        conductivity=_CONDUCTIVITY,
        min_drainage=ET,
    )
    return biofilter.Model(
        inflow=biofilter.Rational(
            rain="rain", catchment_area=CATCHMENT_RATIO, filter_area=1, direct_rain=True
        ),
        et=ET,
        max_ponding=_MAX_PONDING,
        reservoir=gravel,
        **law.parameters,
    )


def write_input(
    folder: Path,
    rain: pd.Series,
    gravel: biofilter.Reservoir,
    suction: float = _OPEN_SURFACE,
    street: str = "",
    series: bool = False,
) -> Path:
    """Write the case for a record of rain in mm/h. SWMM does not route the flow to the outfall.

    With the sections of a `street` that drains to it, the lot holds the cell alone. With `series`, SWMM
    writes its results for each minute.
    """
    lines = (f"rain {time:%m/%d/%Y %H:%M} {rate:.6f}" for time, rate in rain[rain > 0].items())
    path = folder / ("series.inp" if series else "totals.inp")
    hectares = (1 if street else CATCHMENT_RATIO + 1) / 100
    path.write_text(
        _INPUT.format(
            start=rain.index[0],
            end=rain.index[-1],
            report=_REPORTS[series],
            hectares=hectares,
            daily_et=24 * ET,
            max_ponding=_MAX_PONDING,
            soil=f"{_THICKNESS} {_POROSITY} {_FIELD_CAPACITY} {_WILTING_POINT} {_CONDUCTIVITY} {_SLOPE}",
            suction=suction,
            street=street,
            gravel=gravel,
            void_ratio=gravel.porosity / (1 - gravel.porosity),
            rain="\n".join(lines),
        )
    )
    return path


def run_swmm(path: Path) -> dict[str, float]:
    """Run a case, and return the cell's totals in mm, by the names of a result's summary."""
    from swmm.toolkit import solver

    report = path.with_suffix(".rpt")
    with _silenced():
        solver.swmm_run(str(path), str(report), str(path.with_suffix(".out")))
    summary = report.read_text().partition("LID Performance Summary")[2]
    line = next(line.split() for line in summary.splitlines() if line.split()[:2] == ["lot", "cell"])
    names = ("inflow", "et", "exfiltration", "overflow", "underdrain")
    return dict(zip(names, map(float, line[2:7]), strict=True))


def compare(
    forcing: pd.DataFrame, gravel: biofilter.Reservoir, suction: float = _OPEN_SURFACE
) -> pd.DataFrame:
    """Return the totals of both programs in mm, and their difference as a share of the inflow."""
    with tempfile.TemporaryDirectory() as folder:
        theirs = pd.Series(run_swmm(write_input(Path(folder), forcing["rain"], gravel, suction)))
    ours = (
        matching_model(gravel).run(forcing, time_unit="h", columns=[], progress=False).summary[theirs.index]
    )
    return pd.DataFrame({"sojourn": ours, "SWMM": theirs, "difference": (ours - theirs) / theirs["inflow"]})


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


if __name__ == "__main__":
    year = weather(YEAR)
    for suction in (_OPEN_SURFACE, _USUAL_SUCTION):
        print(f"With a suction of {suction} mm at SWMM's wetting front:")
        print(pd.concat({name: compare(year, one, suction) for name, one in DESIGNS.items()}).round(4))
