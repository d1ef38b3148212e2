"""Figures of a SAS run."""

import numpy as np
from matplotlib.figure import Figure

from sojourn._ages import _plots as age_plots
from sojourn._base.result import Observed
from sojourn._chemistry import isotope
from sojourn._figures import panels
from sojourn.sas._result import Result


def plot(result: Result, observed: Observed) -> Figure:
    """Draw the fluxes, the storage, and a panel for each solute."""
    model, forcing, table = result.model, result._forcing, result.table
    measured = panels.observations(result, observed)
    figure, (fluxes, storage, *solute_panels) = panels.time_panels(
        result._forcing.time, 2 + len(model.solutes)
    )
    colours = {name: f"C{i}" for i, name in enumerate([*model.outflows, "storage"])}

    label = model.inflow if isinstance(model.inflow, str) else "inflow"
    panels.draw_means(fluxes, result, forcing.flux("inflow", model.inflow), label, color="0.75")
    for name in model.outflows:
        panels.draw_means(fluxes, result, forcing.flux(*model._rate(name)), name, color=colours[name])
    panels.finish(fluxes, panels.flux_label(result))

    column = table.columns[0]
    panels.draw_states(storage, result, table[column], column, color=colours["storage"])
    panels.draw_observed(storage, measured, [column])
    panels.finish(storage, column.replace("_", " "))

    for panel, (name, solute) in zip(solute_panels, model.solutes.items(), strict=True):
        columns = {source: f"{name}_{source}" for source in colours if f"{name}_{source}" in table}
        for order, (source, column) in enumerate(columns.items()):
            if solute.partition.get(source) != 0:
                draw = panels.draw_states if source == "storage" else panels.draw_means
                draw(panel, result, table[column], column, color=colours[source], zorder=3 - order / 100)
        panels.draw_observed(panel, measured, columns.values())
        panels.finish(panel, isotope.label(name, solute, "concentration"), solute=True)
    return panels.draw_remaining(figure, result, measured)


def selection(result: Result) -> Figure:
    """Draw each outflow's function on rows spread over the run: their median, and the band that holds 90%."""
    model, frame = result.model, result._forcing.frame
    rows = np.unique(np.linspace(0, len(frame) - 1, 60).astype(np.int64))
    finite = "storage" in result.table
    storages = result.table["storage"].to_numpy()[rows] if finite else [None] * len(rows)
    reach = 1.0 if finite else _reach(result)
    shares = np.linspace(0, 1, 201)
    positions = reach * (1 - np.cos(np.pi * shares)) / 2  # closer together at the ends, which may be steep
    figure, (panel,) = panels.new_figure(size=(6, 4))
    for name, function in model.outflows.items():
        curves = [
            function.cdf(positions * (storage or 1), storage, frame.iloc[row])
            for row, storage in zip(rows, storages, strict=True)
        ]
        low, middle, high = np.quantile(curves, [0.05, 0.5, 0.95], axis=0)
        (line,) = panel.plot(positions, middle, label=panels.literal(name))
        panel.fill_between(positions, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    panel.set_xlabel("rank storage / total storage" if finite else "rank storage")
    panels.finish(panel, "share of the outflow from younger water")
    return figure


def figures(result: Result, observed: Observed) -> dict[str, Figure]:
    """Return the figures that the command line saves."""
    return {"overview": plot(result, observed), "selection": selection(result), **age_plots.figures(result)}


def _reach(result: Result) -> float:
    """Return a rank that holds most of every function, for unbounded storage."""
    functions = result.model.outflows.items()
    parts = [part for name, function in functions for part in function._components(name, result._forcing)]
    return max(float(np.median(part.loc + 3 * part.scale)) for part in parts if part.scale is not None)
