"""Draw the pictures of HEIST's tutorial and validation: python docs/figures/heist.py [FOLDER]."""

import os
from dataclasses import replace
from pathlib import Path

import pandas as pd
from pages import draw, output_folder

from sojourn import heist
from sojourn._figures.panels import new_figure

MODEL = heist.Model(
    soil=heist.Soil.preset("coarse"),
    chemicals={name: heist.Chemical.preset(name) for name in ("atrazine", "bromacil")},
    rain="P",
    max_et="PET",
    applications=heist.Schedule(yearly="04-15"),
)


def beside_hydrus(reference):
    forcing = pd.read_csv(reference / "leaching_rain.csv", index_col="day")
    hydrus = pd.read_csv(reference / "leaching_hydrus.csv", index_col="day")
    model = replace(MODEL, rain="rain_mm", max_et=600 / 365, applications="applied_mass")
    figure, axes = new_figure(1, 2, size=(9, 3.2))
    years = forcing.index / 365
    for panel, column in zip(axes, ("cum_solute_leached", "cum_drainage_mm"), strict=True):
        panel.plot(years, hydrus[column], color="black", label="HYDRUS-1D")
    for et_scheme, style in (("bucket", "-"), ("feddes", "--")):
        totals = replace(model, et_scheme=et_scheme).run(forcing).table.cumsum()
        for panel, column in zip(axes, ("bromacil_leached", "drainage"), strict=True):
            panel.plot(years, totals[column], style, label=et_scheme)
    axes[0].set(xlabel="years", ylabel="bromacil leached")
    axes[1].set(xlabel="years", ylabel="drainage [mm]")
    axes[0].legend(frameon=False)
    return figure


if __name__ == "__main__":
    folder = output_folder()
    draw("heist.md", folder)
    if data := os.environ.get("SOJOURN_REFERENCE_DATA"):
        beside_hydrus(Path(data) / "reference").savefig(folder / "heist_hydrus.png", dpi=90)
