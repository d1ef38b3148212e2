"""Redraw figs. 2-4 and 7-13 of Harman et al. (2011): python docs/figures/heist_paper.py [FOLDER]."""

import sys
import warnings
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from matplotlib.patches import Patch

from sojourn import SojournWarning, heist
from sojourn._figures.panels import new_figure
from sojourn.heist._distribution_plots import draw_distribution
from sojourn.heist._plots import draw_paths

PESTICIDES = {
    name: heist.Chemical.preset(name) for name in ("atrazine", "bromacil", "ethylene_dibromide", "oxamyl")
}
SCENARIOS = {
    f"{soil}, {climate}": (
        heist.Model(soil=heist.Soil.preset(soil), chemicals=PESTICIDES),
        heist.Climate.preset(climate),
    )
    for soil, climate in product(("coarse", "fine"), ("humid", "semiarid"))
}
GAMMA, PHI = np.logspace(-1, 2, 120)[:, None], np.logspace(-1, 1, 120)
NUMBERS = list(product((0.5, 3, 10), (0.5, 2)))  # gamma and phi, for the jumps


def load_paths():
    figure, axes = new_figure(2, 2, size=(9, 5.2))
    for panel, (title, (model, climate)) in zip(axes, SCENARIOS.items(), strict=True):
        years = 15 if title == "fine, semiarid" else 5
        storms = round(1.2 * 365 * years * climate.storm_rate)
        result = model.simulate(climate, storms=storms, seed=2, load_interval=365, paths=True)
        for position, name in enumerate(PESTICIDES):
            draw_paths(panel, result, name, f"C{position}")
        panel.set(title=title, xlim=(0, 365 * years), xlabel="time [d]", ylabel="depth [mm]")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    return figure


def jumps_by_depth(gamma, phi):
    """Return the theory, and the jumps that start in each third of the root zone."""
    theory = heist.Theory.from_numbers(gamma=gamma, phi=phi)
    model = heist.Model(soil=theory.soil, chemicals={"tracer": theory.chemical})
    jumps = model.simulate(theory.climate, storms=100_000, paths=True).jumps.dropna()
    return theory, jumps.groupby((3 * jumps["depth"] / theory.soil.depth).astype(int))


def draw_density(panel, values, edges, **style):
    counts = np.histogram(values, edges)[0]
    density = np.where(counts >= 20, counts, np.nan) / (len(values) * np.diff(edges))
    panel.plot((edges[1:] + edges[:-1]) / 2, density, ".", markersize=4, **style)


def jump_sizes():
    figure, (panel,) = new_figure(size=(5.5, 3.4))
    edges = np.linspace(0, 6, 31)
    for theory, thirds in (jumps_by_depth(*numbers) for numbers in NUMBERS):
        for third, jumps in thirds:
            draw_density(panel, jumps["size"] / theory.jump_size, edges, color=f"C{third}")
    panel.plot(edges, np.exp(-edges), color="black")
    panel.legend(
        [*panel.lines[:3], panel.lines[-1]], ["top third", "middle", "bottom", "eq. 17"], frameon=False
    )
    panel.set(yscale="log", xlabel="jump over the mean of eq. 17", ylabel="density")
    return figure


def waiting_times():
    figure, axes = new_figure(3, 2, size=(8, 6.4), sharex=True, sharey=True)
    edges = np.logspace(-1, 3, 30)
    for panel, (gamma, phi) in zip(axes, NUMBERS, strict=True):
        theory, thirds = jumps_by_depth(gamma, phi)
        for third, jumps in thirds:
            draw_density(panel, jumps["wait"], edges, label=("top third", "middle", "bottom")[third])
        for rate, style, label in ((1, "k-", "storms"), (theory.recharge_ratio, "k--", "drainage, eq. 18")):
            panel.plot(edges, rate * np.exp(-rate * edges), style, linewidth=1, label=label)
        panel.set(xscale="log", yscale="log", ylim=(1e-6, 2), title=rf"$\gamma$ = {gamma}, $\phi$ = {phi}")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)
    figure.supxlabel("wait, in mean intervals between storms")
    figure.supylabel("density")
    return figure


def delivery_densities():
    figure, axes = new_figure(2, 2)
    for panel, (title, (model, climate)) in zip(axes, SCENARIOS.items(), strict=True):
        bromacil = replace(model, chemicals={"bromacil": PESTICIDES["bromacil"]})
        draw_distribution(panel, bromacil.simulate(climate, storms=300_000), "bromacil", "delivery_ratio")
        panel.set(title=title, xlabel="delivery ratio of bromacil", ylabel="density")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return figure


def draw_contours(panel, values, levels, title):
    grid = np.broadcast_arrays(PHI, GAMMA)
    lines = panel.contour(*grid, values, levels, colors=["C0"], linewidths=1)
    panel.set(xscale="log", yscale="log", xlabel=r"$\phi$", ylabel=r"$\gamma$", title=title)
    panel.clabel(lines, fmt="%g", fontsize="small", colors="black")


def slowing():
    figure, (panel,) = new_figure(size=(4.8, 3.6))
    ratio = heist.Theory.from_numbers(gamma=GAMMA, phi=PHI).recharge_ratio
    draw_contours(panel, ratio**-0.5, [1.05, 1.1, 1.25, 1.5, 2, 4, 10, 1000], r"$\Omega^{-1/2}$")
    return figure


def travel_time_contours():
    figure, axes = new_figure(1, 2, size=(9, 3.6))
    time = heist.Theory.from_numbers(gamma=GAMMA, phi=PHI, as_printed=True).travel_time
    draw_contours(axes[0], time.mean(), [0.3, 1, 3, 10, 30, 100, 1000], r"$\lambda_p \mu_T / RF$")
    draw_contours(
        axes[1], time.std() / time.mean(), [0.2, 0.3, 0.5, 1, 2, 4, 10], r"$\sqrt{RF}\,\sigma_T / \mu_T$"
    )
    return figure


def delivery_contours(statistic, levels):
    """Keep the true atom: as printed, eq. 35 turns back towards 1 where the soil hardly drains."""
    figure, axes = new_figure(2, 2, size=(8, 6))
    for panel, (kappa, retardation) in zip(axes, product((1, 0.01), (1, 3)), strict=True):
        theory = heist.Theory.from_numbers(
            gamma=GAMMA, phi=PHI, kappa=kappa, adjusted_retardation=retardation
        )
        values = getattr(theory.delivery_ratio, statistic)()
        draw_contours(panel, values, levels, rf"$\kappa$ = {kappa}, $RF$ = {retardation}")
    return figure


def scenario_bars(quantity, column, label, **axis):
    """Draw the mean and a standard deviation on either side, simulated and in closed form."""
    figure, axes = new_figure(2, 2, sharey=True)
    for panel, (title, (model, climate)) in zip(axes, SCENARIOS.items(), strict=True):
        for shift, alpha, weather in ((-0.2, 1, climate), (0.2, 0.4, replace(climate, max_et=0))):
            result = model.simulate(weather, storms=200_000, statistics_only=True)
            for row, name in enumerate(PESTICIDES):
                form = getattr(replace(result.theory(name), as_printed=True), quantity)
                simulated = result.summary.loc[name, [f"{column}_mean", f"{column}_sd"]]
                for offset, color, (mean, sd) in (
                    (-0.09, "C0", simulated),
                    (0.09, "C1", (form.mean(), form.std())),
                ):
                    panel.barh(row + shift + offset, 2 * sd, 0.16, mean - sd, color=color, alpha=alpha)
                    panel.plot(mean, row + shift + offset, "k|", markersize=4, clip_on=False)
        panel.set(title=title, xlabel=label, ylim=(3.5, -0.5), **axis)
        panel.set_yticks(range(4), [name.replace("_", "\n") for name in PESTICIDES])
    keys = [
        Patch(color=color, alpha=alpha, label=source + weather)
        for (weather, alpha), (source, color) in product(
            (("", 1), (" without ET", 0.4)), (("simulated", "C0"), ("closed form", "C1"))
        )
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=4, frameon=False)
    return figure


FIGURES = {
    2: load_paths,
    3: jump_sizes,
    4: waiting_times,
    7: delivery_densities,
    8: slowing,
    9: travel_time_contours,
    10: lambda: delivery_contours("mean", [0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99]),
    11: lambda: delivery_contours("var", [1e-4, 1e-3, 0.01, 0.05, 0.1, 0.15]),
    12: lambda: scenario_bars("travel_time", "travel_time", "travel time [d]", xlim=(0, None)),
    13: lambda: scenario_bars("delivery_ratio", "delivery", "delivery ratio", xlim=(0, 1)),
}

if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "images"
    # The paper's figures reach into the regimes where the closed forms are poor.
    warnings.filterwarnings("ignore", "The closed form", SojournWarning)
    for number, draw in FIGURES.items():
        draw().savefig(folder / f"heist_fig{number}.png", dpi=90)
