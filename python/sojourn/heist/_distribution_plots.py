"""Simulated distributions of travel time and delivery against HEIST's closed forms."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sojourn._base.errors import InputError
from sojourn._figures.panels import literal, new_figure
from sojourn.heist._distributions import DeliveryRatio, Distribution
from sojourn.heist._simulation import Simulation
from sojourn.heist._theory import beyond_theory

_BINS = 50


def plot_distributions(simulation: Simulation) -> Figure:
    """Draw a row for each chemical: the density of its travel time, and that of its delivery ratio."""
    chemicals = list(simulation.model.chemicals)
    if not chemicals:
        raise InputError("The model has no chemicals, so there is nothing to draw. Give it one.")
    len(simulation.loads)  # refuses a run without loads before a figure is opened
    figure, axes = new_figure(len(chemicals), 2)
    for name, pair in zip(chemicals, axes.reshape(-1, 2), strict=True):
        draw_distribution(pair[0], simulation, name, "travel_time")
        draw_distribution(pair[1], simulation, name, "delivery_ratio")
        pair[0].set_ylabel(f"{literal(name)}\ndensity")
    unit = simulation._time_unit
    axes[-2].set_xlabel(f"travel time [{unit}]" if unit else "travel time")
    axes[-1].set_xlabel("delivery ratio")
    entries = {
        text: line for one in axes for line, text in zip(*one.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(entries.values(), entries.keys(), loc="outside upper center", ncols=3, frameon=False)
    return figure


def draw_distribution(panel: Axes, simulation: Simulation, chemical: str, quantity: str) -> None:
    """Draw the density of a column of the loads, without its atom, beside the closed forms."""
    loads = simulation.loads[simulation.loads["chemical"] == chemical].dropna()
    values = loads[quantity].to_numpy()[loads["travel_time"] > 0]
    if len(values) == 0 or np.ptp(values) < 1e-300:
        note = "no load left the soil" if loads.empty else f"always {loads[quantity].iloc[-1]:.3g}"
        panel.text(0.5, 0.5, note, ha="center", va="center", transform=panel.transAxes)
        return
    forms = _closed_forms(simulation, chemical, quantity)
    low, high = np.quantile(values, [0.001, 0.995])
    if "closed form without ET" in forms:
        middle = forms["closed form without ET"].ppf([0.05, 0.95])
        low, high = min(low, np.min(middle)), max(high, np.max(middle))
    edges = np.linspace(low, high, _BINS + 1)
    density = np.histogram(values, edges)[0] / (len(loads) * np.diff(edges))
    panel.stairs(density, edges, fill=True, color="0.8", label="simulated")
    points = np.linspace(low, high, 8 * _BINS + 1)[1:]
    for (label, form), style in zip(forms.items(), ("-", "--"), strict=False):
        panel.plot(points, form.pdf(points), style, color="C0" if style == "-" else "C1", label=label)
    # A delivery ratio's density can be infinite at zero.
    panel.set_ylim(0, min(panel.get_ylim()[1], 4 * density.max()))


def _closed_forms(simulation: Simulation, chemical: str, quantity: str) -> dict[str, Distribution]:
    """Return them without the warnings of `Theory`, since the figure itself shows how good they are."""
    if beyond_theory(simulation.model.soil) or simulation.model.chemicals[chemical].uptake:
        return {}
    theory = simulation.theory(chemical)
    theories = {"closed form": theory}
    if theory.phi > 0:
        theories["closed form without ET"] = replace(theory, climate=replace(theory.climate, max_et=0))
    times: dict[str, Any] = {label: one._travel_time(as_printed=False) for label, one in theories.items()}
    if quantity == "travel_time":
        return times
    return {label: DeliveryRatio(time, theory._decay) for label, time in times.items()}
