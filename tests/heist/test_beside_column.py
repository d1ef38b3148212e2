"""HEIST with dispersion beside the Richards column, in De Bilt's weather and in climates scaled from it."""

import re
import warnings
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from sojourn import Schedule, datasets, heist, richards
from sojourn.heist import Chemical, Horizon

pytestmark = pytest.mark.filterwarnings("ignore:.*Without (dispersion|decay at the surface)")

SOIL = heist.Soil(depth=1000, field_capacity=0.2, wilting_point=0.066, bulk_density=1.5, dispersivity=50)
LAYERED = [
    Horizon(thickness=300, organic_carbon=0.015),
    Horizon(thickness=300, organic_carbon=0.005, decay_factor=0.5),
    Horizon(thickness=400, organic_carbon=0.001, decay_factor=0.3),
]


@pytest.fixture(scope="module")
def forcing(shared):
    table = pd.read_csv(shared / "reference/fate_forcing.csv", index_col="date", parse_dates=True)
    return table.assign(dose=table["rain"] * table["parent_in"])


def layers_of(horizons, soil):
    return [
        richards.Layer(
            thickness=one.thickness,
            soil=soil,
            dispersivity=50,
            bulk_density=1.5,
            organic_carbon=one.organic_carbon,
            decay_factor=one.decay_factor,
        )
        for one in horizons
    ]


def leached(forcing, soil, chemicals):
    """Return the mass of each chemical that leaves each model."""
    chemicals = {f"Koc {koc}, {days} d": Chemical.from_half_life(days, koc=koc) for koc, days in chemicals}
    screen = heist.Model(soil=soil, chemicals=chemicals, rain="rain", max_et="pet", applications="dose")
    column = richards.Model(
        layers=layers_of(soil.horizons, richards.VanGenuchten.preset("sandy loam")),
        inflow="rain",
        et="pet",
        roots=richards.Feddes(depth=soil.root_depth),
        initial_head=-1000,
        solutes={
            name: richards.Solute(inflow="parent_in", koc=one.koc, decay=one.decay, partition={"et": 0})
            for name, one in chemicals.items()
        },
    )
    models = {
        "column": column,
        "heist": screen,
        "without": replace(screen, soil=replace(soil, dispersivity=0)),
    }
    masses = pd.DataFrame(
        {name: one.run(forcing, time_unit="D").balance["left"][1:] for name, one in models.items()}
    )
    masses["ratio"] = masses["heist"] / masses["column"]
    print(masses)
    return masses


def test_in_a_uniform_root_zone_they_agree(forcing):
    soil = replace(SOIL, horizons=[Horizon(thickness=1000, organic_carbon=0.01)])
    masses = leached(forcing, soil, [(100, 60), (100, 200)])
    assert masses["column"].tolist() == pytest.approx([0.197, 24.4], rel=0.003)
    assert masses["heist"].tolist() == pytest.approx([0.188, 24.5], rel=0.003)
    assert masses["without"].tolist() == pytest.approx([0.00176, 11.6], rel=0.005)


@pytest.mark.parametrize(
    ("horizons", "ratios"),
    [
        ([Horizon(thickness=1000, organic_carbon=0.005)], [1.13, 1.13, 1.25, 1.07, 1.14, 0.34]),
        (LAYERED, [1.08, 1.11, 1.22, 1.17, 1.42, 0.87]),
    ],
    ids=["uniform", "layered"],
)
def test_in_other_soils_the_ratio_depends_on_the_chemical(forcing, horizons, ratios):
    soil = replace(SOIL, root_depth=500, horizons=horizons)
    masses = leached(forcing, soil, [(20, 60), (60, 30), (60, 15), (150, 30), (10, 10), (0, 7)])
    assert masses["ratio"].tolist() == pytest.approx(ratios, abs=0.01)


def numbers_in(cell):
    return [float(number) for number in re.findall(r"[\d.]+", cell)]


def climate_rows():
    """Return the cells of the table in the manual that goes from wet to dry climates."""
    page = (Path(__file__).parents[2] / "docs/validation/heist.md").read_text(encoding="utf-8")
    return [
        line.strip("| ").split(" | ") for line in re.findall(r"^\| (?:sandy )?loam \|.*", page, re.MULTILINE)
    ]


@pytest.mark.parametrize("cells", climate_rows(), ids=lambda cells: " ".join(cells[:2]))
def test_from_wet_to_dry_climates(shared, data_cache, cells):
    soil, (rain, pet) = richards.VanGenuchten.preset(cells[0]), map(float, cells[1].split(", "))
    weather = datasets.de_bilt().loc["1994":"2019", ["rain", "PET"]] * [rain, pet]
    dose = Schedule(yearly="05-01", mass=100_000)
    chemicals = {
        f"{koc}": Chemical.from_half_life(days, koc=koc) for koc, days in [(20, 60), (60, 30), (10, 10)]
    }
    column = richards.Model(
        layers=layers_of(LAYERED, soil),
        inflow="rain",
        et="PET",
        roots=richards.Feddes(depth=500),
        initial_head=-1000,
        solutes={
            name: richards.Solute(applications=dose, koc=one.koc, decay=one.decay, partition={"et": 0})
            for name, one in chemicals.items()
        },
    ).run(weather, time_unit="D")
    percentiles = column.yearly_percentile(warm_up_years=6)
    found = [f"{column.yearly['drainage'].mean():.0f}"]
    for suction in (500, 1000, 3300):
        capacity, wilting = soil.water_content([-suction, -150_000])
        zone = replace(SOIL, root_depth=500, horizons=LAYERED, field_capacity=capacity, wilting_point=wilting)
        screen = heist.Model(
            soil=zone,
            chemicals=chemicals,
            rain="rain",
            max_et="PET",
            applications=dose,
            decay_at_surface=True,
        )
        with warnings.catch_warnings(record=True, action="always") as raised:
            ratios = screen.run(weather, time_unit="D").yearly_percentile(warm_up_years=6) / percentiles
        listed = ", ".join(f"{float(f'{one:.2g}'):g}" for one in ratios[percentiles > 1e-3])
        found.append(listed + "\\*" * len(raised))
    print("|", " | ".join([*cells[:2], *found]), "|")
    for cell, stated in zip(found, cells[2:], strict=True):
        assert cell.endswith("*") == stated.endswith("*")
        assert numbers_in(cell) == pytest.approx(numbers_in(stated), rel=0.1)
