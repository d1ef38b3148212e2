"""Draw the pictures of the biofilter and ages pages. The Kortright one needs the reference data."""

import os
import sys
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import sojourn
from sojourn import biofilter, sas
from sojourn._scores import nse
from sojourn.examples import biofilter as example
from sojourn.plots._panels import new_figure


def tutorial() -> dict[str, Figure]:
    """Return the figures of the biofilter page."""
    model = biofilter.Model(
        inflow=biofilter.Rational(rain="rain", catchment_area=82.3, filter_area=3.6, runoff_coefficient=0.95),
        et="PET",
        max_storage=420,
        min_storage=60,
        conductivity=150,
        initial_storage=140,
        max_ponding=100,
        underdrain_fraction=0.46,
        solutes={
            "Br": sojourn.Solute(inflow="Br_in"),
            "NO3": sojourn.Solute(inflow="NO3_in", initial=0.5, decay=0.05),
        },
    )
    result = model.run(example.forcing(), time_unit="h", dry_gap=2)
    return {"biofilter_series": result.plot(), "biofilter_shares": result.plot_storm_shares()}


def ages() -> dict[str, Figure]:
    """Return the figures of the ages page."""
    runoff = biofilter.Rational(rain="rain", catchment_area=82.3, filter_area=3.6)
    model = biofilter.Model(
        inflow=runoff, et="PET", max_storage=420, conductivity=150, initial_storage=92, initial_age=50
    )
    asked = sojourn.Ages(
        quantiles=[0.05, 0.5, 0.95],
        younger_than=[6],
        at=["2024-06-06"],
        leaving=[("2024-06-03", None)],
        entering=[("2024-06-01", "2024-06-02")],
    )
    result = model.run(example.forcing(), time_unit="h", ages=asked)
    return {"ages_bands": result.plot_ages(), "ages_distributions": result.plot_age_distributions()}


def kortright(path: Path) -> Figure:
    """Return both selection functions against the measured bromide."""
    test = pd.read_csv(path, index_col=0)
    samples = test["Br_obs"].dropna()
    figure, (panel,) = new_figure(size=(7, 3.6))
    for name, function, storage in (
        ("uniform", sas.Uniform(), 475),
        ("Beta(5.8, 3.6)", sas.Beta(5.8, 3.6), 211),
    ):
        model = biofilter.Model(
            inflow="inflow",
            max_storage=storage,
            conductivity=8,
            initial_storage=0.22 * storage,
            selection={"drainage": function},
            solutes={"Br": sojourn.Solute(inflow="Br_in")},
        )
        bromide = model.run(test).table["Br_drainage"]
        score = nse(bromide[samples.index].to_numpy(), samples.to_numpy())
        panel.plot(bromide, label=f"{name}, NSE {score:.2f}")
    panel.plot(samples, "ko", markersize=3, label="measured (Rodgers et al. 2022)")
    panel.set(xlabel="time [min]", ylabel="bromide in the drainage [mg/L]", ylim=(0, 1.6 * samples.max()))
    panel.legend(frameon=False)
    return figure


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "images"
    figures = tutorial() | ages()
    if reference := os.environ.get("SOJOURN_REFERENCE_DATA"):
        figures["biofilter_kortright"] = kortright(Path(reference) / "data/kortright_bromide.csv")
    for stem, drawn in figures.items():
        drawn.savefig(folder / f"{stem}.png", dpi=90)
