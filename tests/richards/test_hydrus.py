"""The runs of HYDRUS-1D in the reference data."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sojourn.richards import BrooksCorey, Feddes, Layer, Model, Solute, VanGenuchten


@pytest.fixture(scope="module")
def storms(shared):
    sand = VanGenuchten(saturated=0.41, residual=0.057, alpha=12.4, n=2.28, conductivity=0.2)
    model = Model(layers=[Layer(thickness=0.6, soil=sand)], inflow="inflow", initial_water_content=0.0902)
    return model.run(pd.read_csv(shared / "reference/biofilter_forcing.csv", index_col=0))


def as_reported(differences):
    """The manual reports these differences. A tenth of each is left for other processors."""
    return pytest.approx(differences, rel=0.1)


@pytest.mark.parametrize(("refinement", "worst"), [(0.25, 0.75), (0.5, 0.26), (1, 0.26), (2, 0.27)])
def test_a_biofilter_is_within_a_millimetre_throughout(storms, shared, refinement, worst):
    hydrus = pd.read_csv(shared / "reference/biofilter_hydrus.csv").iloc[1:]
    forcing = pd.read_csv(shared / "reference/biofilter_forcing.csv", index_col=0)
    result = replace(storms.model, refinement=refinement).run(forcing)
    table = result.table.assign(drained=result.table["drainage"].cumsum() / 60).iloc[4::5]
    ours, theirs = table[["storage", "ponding", "drained"]], hydrus[["storage_m", "pond_m", "cum_drainage_m"]]
    millimetres = 1000 * np.abs(ours.to_numpy() - theirs.to_numpy()).max(axis=0)
    assert millimetres.max() == as_reported(worst)
    if refinement == 1:
        assert millimetres == as_reported([0.10, 0.09, 0.26])
        assert 1000 * table["drained"].iloc[-1] == pytest.approx(2679, abs=1)
    assert result.balance.loc["water", "relative_error"] < 1e-12


def test_the_drainage_exponent_is_that_of_hydrus(storms):
    fit = storms.fit_drainage()
    assert fit.exponent == pytest.approx(5.17, abs=0.005)
    assert (fit.conductivity, fit.max_storage, fit.min_storage) == pytest.approx((0.2, 0.246, 0))
    freed = storms.fit_drainage(min_storage=None)
    assert freed.min_storage == pytest.approx(0.054, abs=0.0005)
    assert freed.exponent == pytest.approx(3.70, abs=0.01)


@pytest.mark.parametrize(("refinement", "worst"), [(0.25, 0.64), (0.5, 0.17), (1, 0.088), (2, 0.072)])
def test_ten_years_of_leaching(shared, refinement, worst):
    forcing = pd.read_csv(shared / "reference/leaching_rain.csv", index_col=0)
    hydrus = pd.read_csv(shared / "reference/leaching_hydrus.csv")
    soil = BrooksCorey(saturated=0.4, air_entry=121, pore_size_index=0.375, conductivity=15200)
    result = Model(
        layers=[Layer(thickness=500, soil=soil, dispersivity=5, bulk_density=1.5)],
        inflow="rain_mm",
        et=600 / 365,
        roots=Feddes(stress_head=soil.head(0.1), wilting_head=soil.head(0.046)),
        initial_water_content=0.1,
        solutes={"bromacil": Solute(inflow="dose", sorption=0.144, decay=1 / 505, partition={"et": 0})},
        refinement=refinement,
    ).run(forcing.assign(dose=forcing["applied_mass"] / forcing["rain_mm"]))
    table = result.table
    ours = np.cumsum([table["drainage"], table["et"], table.eval("drainage * bromacil_drainage")], axis=1)
    theirs = hydrus[["cum_drainage_mm", "cum_transpiration_mm", "cum_solute_leached"]].to_numpy().T
    percentages = 100 * np.abs(ours - theirs).max(axis=1) / theirs[:, -1]
    assert percentages.max() == as_reported(worst)
    if refinement == 1:
        assert percentages == as_reported([0.011, 0.006, 0.088])
        assert [ours[0, -1], theirs[0, -1]] == pytest.approx([3648.6, 3648.2], abs=0.1)
        assert [ours[2, -1], theirs[2, -1]] == pytest.approx([8.139, 8.133], abs=0.001)
    assert (result.balance["relative_error"] < 1e-12).all()


def differences_in_fate(shared, file, freundlich, refinement):
    """The largest difference of any year, over the largest year: for drainage, parent and metabolite."""
    layers = [
        Layer(
            thickness=thickness,
            soil=VanGenuchten.preset(texture),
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
    ]
    left = {"et": 0}
    solutes = {
        "parent": Solute(
            "parent_in",
            decay=np.log(2) / 30,
            partition=left,
            koc=60,
            freundlich=freundlich,
            reference_concentration=1,
        ),
        "metabolite": Solute(decay=np.log(2) / 60, partition=left, koc=20, parents={"parent": 0.5}),
    }
    forcing = pd.read_csv(shared / "reference/fate_forcing.csv", index_col=0, parse_dates=True)
    result = Model(
        layers=layers,
        inflow="rain",
        et="pet",
        roots=Feddes(depth=500),
        initial_head=-1000,
        solutes=solutes,
        refinement=refinement,
    ).run(forcing, time_unit="D")
    assert (result.balance["relative_error"] < 1e-12).all()
    hydrus = pd.read_csv(shared / "reference" / file, index_col=0)
    return (result.yearly[hydrus.columns] - hydrus).abs().max() / hydrus.max()


@pytest.mark.parametrize(
    ("freundlich", "refinement", "percentages"),
    [
        (0.9, 0.25, [0.37, 4.6, 0.66]),
        (0.9, 0.5, [0.11, 0.78, 0.20]),
        (0.9, 1, [0.08, 0.40, 0.12]),
        (0.9, 2, [0.05, 0.33, 0.12]),
        (1, 0.25, [0.37, 2.1, 0.67]),
        (1, 1, [0.08, 0.25, 0.10]),
    ],
)
def test_a_pesticide_and_its_metabolite_year_by_year(shared, freundlich, refinement, percentages):
    file = "fate_linear_hydrus.csv" if freundlich == 1 else "fate_hydrus.csv"
    assert 100 * differences_in_fate(shared, file, freundlich, refinement).to_numpy() == as_reported(
        percentages
    )
