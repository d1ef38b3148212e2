"""HEIST with dispersion beside the Richards column, in ten years of De Bilt's weather."""

from dataclasses import replace

import pandas as pd
import pytest

from sojourn import heist, richards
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


def leached(forcing, soil, chemicals):
    """Return the mass of each chemical that leaves each model."""
    chemicals = {f"Koc {koc}, {days} d": Chemical.from_half_life(days, koc=koc) for koc, days in chemicals}
    screen = heist.Model(soil=soil, chemicals=chemicals, rain="rain", max_et="pet", applications="dose")
    loam = richards.VanGenuchten.preset("sandy loam")
    column = richards.Model(
        layers=[
            richards.Layer(
                thickness=one.thickness,
                soil=loam,
                dispersivity=50,
                bulk_density=1.5,
                organic_carbon=one.organic_carbon,
                decay_factor=one.decay_factor,
            )
            for one in soil.horizons
        ],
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
def test_in_other_soils_heist_is_a_little_higher_for_chemicals_that_sorb(forcing, horizons, ratios):
    soil = replace(SOIL, root_depth=500, horizons=horizons)
    masses = leached(forcing, soil, [(20, 60), (60, 30), (60, 15), (150, 30), (10, 10), (0, 7)])
    assert masses["ratio"].tolist() == pytest.approx(ratios, abs=0.01)
