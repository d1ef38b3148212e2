"""Figures of a HEIST result."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.dates import date2num
from matplotlib.figure import Figure

from sojourn._base.result import Observed
from sojourn._figures.panels import (
    draw_means,
    draw_observed,
    draw_remaining,
    draw_states,
    finish,
    flux_label,
    literal,
    observations,
    row_edges,
    time_panels,
)
from sojourn.heist._distribution_plots import plot_distributions
from sojourn.heist._result import Result
from sojourn.heist._simulation import Simulation

__all__ = ["draw_paths", "figures", "plot", "plot_distributions", "plot_paths"]

_MOST_ROWS = 100_000  # of a simulation; more make a solid block, slowly
_MOST_PATHS = 200  # for each chemical
_FAINTEST = 0.12


def figures(result: Result, observed: Observed) -> dict[str, Figure]:
    """Return every figure that the result has the data for."""
    drawn = {}
    if not isinstance(result, Simulation) or 1 < len(result.table) <= _MOST_ROWS:
        drawn["series"] = plot(result, observed)
    if result.model.chemicals and result._keep.jumps:
        drawn["paths"] = plot_paths(result)
    if result.model.chemicals and result._keep.loads and isinstance(result, Simulation):
        drawn["distributions"] = plot_distributions(result)
    return drawn


def plot(result: Result, observed: Observed) -> Figure:
    """Draw the fluxes, the storage, and the mass stored and leached."""
    table, chemicals = result.table, list(result.model.chemicals)
    measured = observations(result, observed)
    figure, axes = time_panels(result._forcing.time, 4 if chemicals else 2)

    fluxes = ["rain", "drainage", *["runoff"] * bool(table["runoff"].any()), "et"]
    fluxes += [name for name in ("infiltration", "runoff") if name in measured and name not in fluxes]
    sampled = any(name in measured for name in fluxes)
    for name in fluxes:
        draw_means(axes[0], result, table[name], name, backdrop=sampled and name == "rain")
    draw_observed(axes[0], measured, fluxes)
    finish(axes[0], "depth in each storm" if isinstance(result, Simulation) else flux_label(result))

    draw_states(axes[1], result, table["storage"], "storage", linewidth=0.7)
    draw_observed(axes[1], measured, ["storage"])
    finish(axes[1], "storage")

    for name in chemicals:
        draw_states(axes[2], result, table[f"{name}_stored"], name)
        draw_states(axes[3], result, table[f"{name}_leached"].cumsum(), name)
    if chemicals:
        draw_observed(axes[2], measured, [f"{name}_stored" for name in chemicals])
        totals = {column: series.cumsum() for column, series in measured.items()}
        draw_observed(axes[3], totals, [f"{name}_leached" for name in chemicals])
        finish(axes[2], "mass stored", solute=True)
        finish(axes[3], "mass leached so far", solute=True)
    return draw_remaining(figure, result, measured)


def plot_paths(result: Result) -> Figure:
    """Draw a panel of load paths for each chemical."""
    chemicals = result.paths["chemical"].cat.categories
    figure, axes = time_panels(result._forcing.time, len(chemicals))
    for position, (panel, name) in enumerate(zip(axes, chemicals, strict=True)):
        draw_paths(panel, result, name, f"C{position}")
        finish(panel, "depth")
    return figure


def draw_paths(panel: Axes, result: Result, chemical: str, color: str) -> None:
    """Draw a chemical's loads as stairs that fade as they decay. Of many loads, an even sample is drawn."""
    paths = result.paths[result.paths["chemical"] == chemical]
    loads = paths["load"].unique()
    stride = len(loads) // _MOST_PATHS + 1
    paths = paths[paths["load"].isin(loads[::stride])]
    jumps, base = result.jumps.loc[paths.index], float(result.model.soil.depth)

    time, depth, load = _positions(result, paths["time"]), paths["depth"].to_numpy(), paths["load"].to_numpy()
    end = row_edges(result)[-1:]
    end = date2num(end)[0] if result._forcing.time.dated else end[0]
    last = np.diff(load, append=-1) != 0
    until = np.where(last, np.where(depth < base, end, time), np.roll(time, -1))
    corners = np.stack([time, jumps["depth"], time, depth, until, depth], axis=1).reshape(-1, 3, 2)

    surviving = paths["mass"].to_numpy() / result.loads["mass"].to_numpy()[load]
    colors = np.column_stack(
        [np.tile(to_rgb(color), (len(load), 1)), _FAINTEST + (1 - _FAINTEST) * surviving]
    )
    panel.add_collection(LineCollection(list(corners), colors=colors, linewidths=1.1), autolim=False)
    panel.plot(
        [], [], color=color, label=literal(chemical if stride == 1 else f"{chemical}, 1 load in {stride}")
    )
    panel.set_ylim(base, 0)


def _positions(result: Result, labels: pd.Series) -> Any:
    time = result._forcing.time
    if time.dated:
        return date2num(pd.DatetimeIndex(labels))
    return time.edges[time.index.searchsorted(labels)] if labels.dtype.kind == "m" else labels.to_numpy(float)
