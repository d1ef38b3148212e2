"""The soil column: time against error on a biofilter's storms, on leaching, and with a metabolite.

With the reference data, errors are against HYDRUS-1D. Without it, the forcing is generated, and errors are
against this solver at three times the default refinement.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import formats
import numpy as np
import pandas as pd
from records import Row, Title, beside
from timing import check, in_turns, reference_data, sized

from sojourn import richards
from sojourn.examples import column, leaching

REFINEMENTS = (0.25, 0.5, 1, 2)

SAND = richards.VanGenuchten(saturated=0.41, residual=0.057, alpha=12.4, n=2.28, conductivity=0.2)
BIOFILTER = richards.Model(
    layers=[richards.Layer(thickness=0.6, soil=SAND)], inflow="inflow", initial_water_content=0.0902
)
COARSE = richards.BrooksCorey(saturated=0.4, air_entry=121, pore_size_index=0.375, conductivity=15200)
LEACHING = richards.Model(
    layers=[richards.Layer(thickness=500, soil=COARSE, dispersivity=5, bulk_density=1.5)],
    inflow="rain_mm",
    et=600 / 365,
    roots=richards.Feddes(stress_head=COARSE.head(0.1), wilting_head=COARSE.head(0.046)),
    initial_water_content=0.1,
    solutes={"bromacil": richards.Solute(inflow="dose", sorption=0.144, decay=1 / 505, partition={"et": 0})},
)
PARENT = richards.Solute(inflow="parent_in", koc=60, decay=np.log(2) / 30, partition={"et": 0})
METABOLITE = richards.Solute(koc=20, decay=np.log(2) / 60, parents={"parent": 0.5}, partition={"et": 0})
FATE = richards.Model(
    layers=[
        richards.Layer(
            thickness=thickness,
            soil=richards.VanGenuchten.preset(texture),
            dispersivity=50,
            bulk_density=density,
            organic_carbon=carbon,
            decay_factor=factor,
        )
        for thickness, texture, density, carbon, factor in [
            (300, "sandy loam", 1.5, 0.015, 1),
            (300, "sandy loam", 1.6, 0.005, 0.5),
            (400, "loamy sand", 1.6, 0.001, 0.3),
        ]
    ],
    inflow="rain",
    et="pet",
    roots=richards.Feddes(depth=500),
    initial_head=-1000,
    solutes={"parent": replace(PARENT, freundlich=0.9, reference_concentration=1), "metabolite": METABOLITE},
)


def biofilter_curves(result: richards.Result) -> np.ndarray:
    """Return the storage, the pond and the total drained, every five minutes [m]."""
    table = result.table
    return np.column_stack([table["storage"], table["ponding"], table["drainage"].cumsum() / 60])[4::5]


def leaching_curves(result: richards.Result) -> np.ndarray:
    """Return the totals of water drained and of mass leached, each day."""
    table = result.table
    return np.column_stack([table["drainage"], table["drainage"] * table["bromacil_drainage"]]).cumsum(axis=0)


def biofilter_case() -> tuple[pd.DataFrame, np.ndarray]:
    if folder := reference_data():
        hydrus = pd.read_csv(folder / "reference/biofilter_hydrus.csv").iloc[1:]
        forcing = pd.read_csv(folder / "reference/biofilter_forcing.csv", index_col=0)
        return forcing, hydrus[["storage_m", "pond_m", "cum_drainage_m"]].to_numpy()
    hours = np.arange(7200) / 60
    forcing = pd.DataFrame({"inflow": np.interp(hours % 18, [1, 1.5, 2.7], [0, 0.46, 0])}, index=hours)
    return forcing, biofilter_curves(replace(BIOFILTER, refinement=3).run(forcing))


def leaching_case() -> tuple[pd.DataFrame, np.ndarray]:
    if folder := reference_data():
        hydrus = pd.read_csv(folder / "reference/leaching_hydrus.csv")
        forcing = pd.read_csv(folder / "reference/leaching_rain.csv", index_col=0)
        forcing["dose"] = forcing["applied_mass"] / forcing["rain_mm"]
        return forcing, hydrus[["cum_drainage_mm", "cum_solute_leached"]].to_numpy()
    random = np.random.default_rng(1)
    forcing = pd.DataFrame(
        {"rain_mm": random.exponential(8.5, 3650) * (random.random(3650) < 0.3), "dose": 0.0}
    )
    forcing.loc[::365, ["rain_mm", "dose"]] = 10, 0.1
    return forcing, leaching_curves(replace(LEACHING, refinement=3).run(forcing))


def ladder(
    name: str,
    model: richards.Model,
    forcing: pd.DataFrame,
    error_of: Callable[[richards.Result], float],
    allowed: float,
    what: str,
) -> Iterator[Row]:
    """Time a case at each refinement."""
    runs = [partial(replace(model, refinement=one).run, forcing, progress=False) for one in REFINEMENTS]
    for refinement, (result, seconds) in zip(REFINEMENTS, in_turns(*runs, rounds=2), strict=True):
        error = error_of(result)
        check(result.balance["relative_error"].max() < 1e-8, f"the balance of {name}")
        check(
            error < allowed / min(1, refinement), f"{name} is off by {error:.2g} at refinement {refinement}"
        )
        cells = {
            "`refinement`": f"{refinement:g}",
            name: formats.duration(seconds),
            what: formats.number(error),
        }
        yield Row(Title.COLUMN, cells, seconds, error, name=f"{name}, refinement {refinement:g}")


def fate() -> Row:
    """Time a Freundlich parent and its metabolite against the same column with one linear solute."""
    if folder := reference_data():
        forcing = pd.read_csv(folder / "reference/fate_forcing.csv", index_col=0, parse_dates=True)
        expected = pd.read_csv(folder / "reference/fate_hydrus.csv", index_col=0)
    else:
        forcing = leaching.forcing().loc[: sized("2010", "2003")].set_axis(["rain", "pet"], axis=1)
        forcing["parent_in"] = 0.0
        forcing.loc[forcing.index.day_of_year == 121, ["rain", "parent_in"]] = 10.0
        finer = replace(FATE, refinement=sized(3, 1.5)).run(forcing, time_unit="D", progress=False)
        expected = finer.yearly[["drainage", "parent_leached", "metabolite_leached"]]
    models = (FATE, replace(FATE, solutes={"parent": PARENT}))
    chain, single = in_turns(*(partial(one.run, forcing, time_unit="D", progress=False) for one in models))
    result = chain.answer
    error = ((result.yearly[expected.columns] - expected).abs().max() / expected.max()).max()
    check(result.balance["relative_error"].max() < 1e-10, "the balance of the parent and its metabolite")
    check(error < 0.05, f"a yearly total is off by {error:.2g} of the largest")
    name = "Soil column, ten years of a parent with Freundlich sorption and its metabolite"
    return replace(beside(name, chain.seconds, "One linear solute", single.seconds), error=error)


def measure() -> list[Row]:
    storms, levels = biofilter_case()
    years, totals = leaching_case()

    def level_error(result: richards.Result) -> float:
        return 1000 * np.abs(biofilter_curves(result) - levels).max()

    def total_error(result: richards.Result) -> float:
        return 100 * (np.abs(leaching_curves(result) - totals) / totals[-1]).max()

    return [
        *ladder(
            "Seven storms on a biofilter",
            BIOFILTER,
            storms,
            level_error,
            1,
            "Worst error in storage, pond or drainage [mm]",
        ),
        *ladder(
            "Ten years of leaching",
            LEACHING,
            years,
            total_error,
            1,
            "Worst error in drainage or mass [% of its total]",
        ),
        fate(),
    ]


def workload(scale: int) -> Callable[[], object]:
    """Return a run of loam with one solute, over `scale` summers of daily weather."""
    forcing = pd.concat([column.forcing()] * scale, ignore_index=True)
    model = richards.Model(
        layers=[richards.Layer(thickness=1000, soil=richards.VanGenuchten.preset("loam"))],
        inflow="rain",
        et="pet",
        initial_head=-1000,
        solutes={"herbicide": richards.Solute(inflow="herbicide_in", decay=0.005)},
    )
    return partial(model.run, forcing, progress=False)
