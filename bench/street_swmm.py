"""A street and its bioretention cell beside SWMM, at one-minute steps: python bench/street_swmm.py"""

import tempfile
from dataclasses import replace
from pathlib import Path

import biofilter_swmm as cell
import pandas as pd

import sojourn
from sojourn import biofilter

AREA = 100 * cell.CATCHMENT_RATIO  # m2
# SWMM builds up only while nothing runs off. Without build-up, the two programs define the load alike.
BUILDUPS = {
    "usual build-up": biofilter.Buildup(maximum=5000, rate=0.01, washoff=0.1, exponent=1.2),
    "wash-off alone": biofilter.Buildup(maximum=5000, rate=0, washoff=0.0002, exponent=1.5, initial=5000),
}
_KG_PER_HECTARE = 100  # mg/m2

_STREET = """\
[SUBCATCHMENTS]
street gauge lot {hectares} 100 {street.width} {percent} 0
[SUBAREAS]
street {street.roughness} 0.1 {street.depression_storage} 0 0 OUTLET
[INFILTRATION]
street 3 0.5 4 7 0
[POLLUTANTS]
TSS MG/L 0 0 0 0
[LANDUSES]
paved
[COVERAGES]
street paved 100
[LOADINGS]
street TSS {initial}
[BUILDUP]
paved TSS {buildup} AREA
[WASHOFF]
paved TSS EXP {dust.washoff} {dust.exponent} 0 0"""


def forcing(years: int) -> pd.DataFrame:
    """Return generated rain. As in SWMM's case, nothing evaporates from the street while it rains."""
    weather = cell.weather(years * cell.YEAR)
    return weather.assign(PET=cell.ET * (weather["rain"] == 0))


def model(dust: biofilter.Buildup) -> biofilter.Model:
    street = biofilter.Street(
        rain="rain",
        catchment_area=AREA,
        filter_area=100,
        width=40,
        slope=0.01,
        depression_storage=1.5,
        evaporation="PET",
        length_unit="mm",
        buildup={"TSS": dust},
        direct_rain=True,
    )
    alone = cell.matching_model(cell.DESIGNS["raised outlet"])
    return replace(alone, inflow=street, solutes={"TSS": sojourn.Solute()})


def write_input(folder: Path, weather: pd.DataFrame, ours: biofilter.Model, series: bool = False) -> Path:
    street = ours.inflow
    dust = street.buildup["TSS"]
    sections = _STREET.format(
        street=street,
        dust=dust,
        hectares=AREA / 1e4,
        percent=100 * street.slope,
        initial=dust.initial / _KG_PER_HECTARE,
        buildup=f"EXP {dust.maximum / _KG_PER_HECTARE} {24 * dust.rate} 0" if dust.rate else "NONE 0 0 0",
    )
    return cell.write_input(folder, weather["rain"], ours.reservoir, street=sections, series=series)


def run_swmm(path: Path) -> dict[str, float]:
    """Return the street's runoff in mm and its load in kg, and the cell's totals in mm."""
    totals = cell.run_swmm(path)
    report = path.with_suffix(".rpt").read_text()

    def of_street(table: str) -> list[float]:
        lines = (line.split() for line in report.partition(table)[2].splitlines())
        return [float(word) for word in next(words for words in lines if words[:1] == ["street"])[1:]]

    runoff, load = of_street("Subcatchment Runoff Summary")[6], of_street("Subcatchment Washoff Summary")[0]
    return {"runoff": runoff, "load": load, **totals}


def compare(weather: pd.DataFrame, dust: biofilter.Buildup) -> pd.DataFrame:
    """Return the totals of both programs, and their relative difference."""
    ours = model(dust)
    with tempfile.TemporaryDirectory() as folder:
        theirs = pd.Series(run_swmm(write_input(Path(folder), weather, ours)))
    result = ours.run(weather, time_unit="h", columns=["runoff"], progress=False)
    own = {"runoff": result.table["runoff"].sum() / 60, "load": result.summary["TSS_load_in"] * 100 / 1e6}
    totals = pd.Series({**result.summary, **own})[theirs.index]
    return pd.DataFrame({"sojourn": totals, "SWMM": theirs, "difference": totals / theirs - 1})


if __name__ == "__main__":
    print(pd.concat({name: compare(forcing(5), dust) for name, dust in BUILDUPS.items()}).round(4))
