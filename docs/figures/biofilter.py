"""Draw the pictures of the biofilter, sizing and ages pages."""

from matplotlib.figure import Figure
from pages import draw, output_folder

import sojourn
from sojourn import biofilter, sas
from sojourn._base.scores import nse
from sojourn._figures.panels import new_figure


def kortright() -> Figure:
    """Return both selection functions against the measured bromide."""
    test = sojourn.datasets.kortright()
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
            solutes={"Br": sojourn.Solute(applications="Br_dose")},
        )
        bromide = model.run(test).table["Br_drainage"]
        score = nse(bromide[samples.index].to_numpy(), samples.to_numpy())
        panel.plot(bromide, label=f"{name}, NSE {score:.2f}")
    panel.plot(samples, "ko", markersize=3, label="measured (Rodgers et al. 2022)")
    panel.set(xlabel="time [min]", ylabel="bromide in the drainage [mg/L]", ylim=(0, 1.6 * samples.max()))
    panel.legend(frameon=False)
    return figure


if __name__ == "__main__":
    folder = output_folder()
    draw("biofilter.md", folder)
    draw("sizing.md", folder)
    draw("ages.md", folder)
    kortright().savefig(folder / "biofilter_kortright.png", dpi=90)
