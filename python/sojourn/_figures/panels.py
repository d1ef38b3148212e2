"""The stacked time-series panels that every model's figure is made of."""

from collections.abc import Iterable, Mapping
from typing import Any

import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sojourn._base.errors import InputError, suggest
from sojourn._base.matching import Measurements
from sojourn._base.result import Observed, Result
from sojourn._base.time import TimeAxis
from sojourn._figures.thinning import rows_to_draw

_PANEL_HEIGHT = 2.2  # inches
_BACKDROP = "backdrop"
SOLUTE = "solute"  # marks the panels that show one
_FLATTENED = 1 / 3  # a backdrop's spikes are cut off if they leave all else less than this share of the axis
_BRIEF = 0.2  # the greatest share of the rows that may be cut off, at the top or at the bottom
_ROUNDING = 1e-9  # lines that vary by less than this share of their size are level
_HEADROOM = 0.15  # of the range that is shown


def literal(name: object) -> str:
    """Return a user's name in a form that Matplotlib draws as it is: no maths, and never left out."""
    text = str(name).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def new_figure(rows: int = 1, columns: int = 1, size: Any = None, **options: Any) -> tuple[Figure, Any]:
    """Return a figure in the package's style, and its axes as a flat array."""
    size = size or (10 if columns == 1 else 4.5 * columns, 0.6 + _PANEL_HEIGHT * rows)
    figure, axes = plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False, **options)
    for panel in axes.flat:
        _styled(panel)
    return figure, axes.ravel()


def _styled(panel: Axes) -> Axes:
    panel.spines[["top", "right"]].set_visible(False)
    panel.grid(alpha=0.25, linewidth=0.5)
    return panel


def time_panels(time: TimeAxis, count: int) -> tuple[Figure, Any]:
    """Return `count` panels on one time axis."""
    figure, axes = new_figure(count, sharex=True)
    if time.dated:
        locator = mdates.AutoDateLocator(tz=time.index.tz)
        axes[-1].xaxis.set_major_locator(locator)
        axes[-1].xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator, tz=time.index.tz))
    else:
        axes[-1].set_xlabel(f"time [{time.unit}]" if time.unit else "time")
    axes[-1].set_xlim(*positions(time, time.edges[[0, -1]]))
    return figure, axes


def row_edges(result: Result) -> Any:
    """Return the positions on the time axis at which the rows start, and at which the last ends."""
    time = result._forcing.time
    return positions(time, time.edges)


def positions(time: TimeAxis, elapsed: Any) -> Any:
    """Return where on the time axis these times since the start belong."""
    return elapsed if isinstance(time.index, pd.TimedeltaIndex) else time.label(elapsed)


def draw_means(
    panel: Axes, result: Result, values: Any, label: str, *, backdrop: bool = False, **style: Any
) -> None:
    """Draw values that hold over each row. The spikes of a `backdrop`, such as an inflow, may be cut off."""
    values = np.broadcast_to(values, len(result.table))
    style = {"linewidth": 0.9, "drawstyle": "steps-post", "gid": _BACKDROP if backdrop else None, **style}
    time = result._forcing.time
    rows = rows_to_draw(time.edges, values)
    edges = positions(time, time.edges[np.append(rows, -1)])
    panel.plot(edges, np.append(values[rows], values[-1]), label=literal(label), **style)


def draw_states(panel: Axes, result: Result, values: Any, label: str, **style: Any) -> None:
    """Draw values at the end of each row."""
    panel.plot(*at_row_ends(result, values), label=literal(label), **{"linewidth": 1.1, **style})


def at_row_ends(result: Result, *series: Any) -> list[Any]:
    """Return the positions on the time axis at which to draw some states, and then the values of each."""
    time, arrays = result._forcing.time, [np.asarray(values) for values in series]
    rows = rows_to_draw(time.edges, *arrays)
    return [positions(time, time.edges[rows + 1]), *(values[rows] for values in arrays)]


def observations(result: Result, observed: Observed) -> dict[str, pd.Series]:
    """Return the measurements for each column of the table, without their gaps."""
    if not isinstance(observed, Mapping):
        raise InputError(f"observed must be a dict such as {{'Cl_Q': 'Cl_obs'}}, but it is {observed!r}.")
    found = {}
    for column, source in observed.items():
        if column not in result.table:
            raise InputError(
                f"observed names {column!r}, which the result lacks. {suggest(column, result.table)}"
            )
        _, values, times = Measurements.of(f"observed[{column!r}]", source, result._forcing, as_given=True)
        found[column] = pd.Series(values, positions(result._forcing.time, times)).dropna()
    return found


def draw_observed(panel: Axes, measured: Mapping[str, pd.Series], columns: Iterable[str]) -> None:
    """Draw the measurements of any of `columns`."""
    for column, marker in zip([name for name in columns if name in measured], "os^vD" * 20, strict=False):
        series = measured[column]
        label = _observed_label(column)
        panel.plot(
            series.index, series.to_numpy(), marker, color="black", markersize=2, label=label, zorder=1.5
        )


def _observed_label(column: str) -> str:
    return literal(f"{column}, observed")


def draw_remaining(figure: Figure, result: Result, measured: Mapping[str, pd.Series]) -> Figure:
    """Add a panel for each measured column that a figure of `time_panels` does not show yet."""
    usual = list(figure.axes)
    drawn = {line.get_label() for panel in usual for line in panel.lines}
    remaining = [column for column in measured if _observed_label(column) not in drawn]
    if not remaining:
        return figure
    grid = figure.add_gridspec(len(usual) + len(remaining), 1)
    for row, panel in enumerate(usual):
        panel.set_subplotspec(grid[row])
    figure.set_figheight(figure.get_figheight() + _PANEL_HEIGHT * len(remaining))
    for row, column in enumerate(remaining, len(usual)):
        panel = _styled(figure.add_subplot(grid[row], sharex=usual[-1]))
        panel.set_xlabel(usual[-1].get_xlabel())
        draw_means(panel, result, result.table[column].to_numpy(), column)
        draw_observed(panel, measured, [column])
        finish(panel, column)
    for panel in figure.axes:
        panel.label_outer()
    return figure


def flux_label(result: Result) -> str:
    """Return the label of an axis of rates, with the run's unit of time."""
    unit = result._forcing.time.unit
    return f"flux [per {unit}]" if unit else "flux"


def finish(panel: Axes, label: str, *, solute: bool = False) -> None:
    """Label a panel's vertical axis, and put its legend above it. `solute` says that it shows one."""
    if solute:
        panel.set_gid(SOLUTE)
    panel.set_ylabel(literal(label))
    _cut_spikes(panel)
    if panel.get_legend_handles_labels()[0]:
        panel.legend(
            loc="lower left", bbox_to_anchor=(0, 1), ncols=6, frameon=False, fontsize="small", borderpad=0
        )


def _cut_spikes(panel: Axes) -> None:
    """Fit the axis to the results and samples if a backdrop flattens them. The legend gives what is cut."""
    values = {line: np.asarray(line.get_ydata(), dtype=float) for line in panel.lines}
    backdrops = {line: values.pop(line) for line in panel.lines if line.get_gid() == _BACKDROP}
    if not backdrops:
        return
    shown = np.concatenate([*values.values(), *map(_lasting, backdrops.values())])
    shown = shown[np.isfinite(shown)]
    bottom, top = panel.get_ylim()
    if len(shown) == 0 or not _ROUNDING * np.abs(shown).max() < np.ptp(shown) < _FLATTENED * (top - bottom):
        return
    low, high = shown.min() - _HEADROOM * np.ptp(shown), shown.max() + _HEADROOM * np.ptp(shown)
    panel.set_ylim(max(low, bottom), min(high, top))
    for line, one in backdrops.items():
        reach = [f"down to {np.nanmin(one):.4g}"] if (one < low).any() else []
        reach += [f"up to {np.nanmax(one):.4g}"] if (one > high).any() else []
        if reach:
            line.set_label(f"{line.get_label()} ({' and '.join(reach)})")


def _lasting(values: Any) -> Any:
    """Return the values without their gaps, and without the few highest and lowest."""
    known, brief = np.sort(values[np.isfinite(values)]), int(_BRIEF * len(values))
    return known[brief : max(brief, len(known) - brief)]
