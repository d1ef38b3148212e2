"""Figures of a fit, a posterior, a Pareto front and a sensitivity analysis."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from sojourn._figures.panels import finish, literal, new_figure, positions, time_panels
from sojourn.calibration._bands import Bands
from sojourn.calibration._fit import Fit
from sojourn.calibration._optimum import Optimum
from sojourn.calibration._pareto import Front
from sojourn.calibration._posterior import Posterior
from sojourn.calibration._samples import Target, arrays_of
from sojourn.calibration._sobol import Sensitivity

_MODEL = "tab:blue"
_PERIODS = {"calibration": "black", "validation": "tab:orange", "warm-up": "0.7", "unused": "0.7"}


def fit(found: Fit) -> Figure:
    """Draw each series through time, and its simulated values against the observed ones."""
    targets = found._problem.targets
    figure, axes = time_panels(found._problem.experiment.forcing.time, len(targets))
    figure.set_size_inches(11, 0.6 + 2.7 * len(targets))
    grid = figure.add_gridspec(len(targets), 2, width_ratios=[3, 1])
    for row, (panel, target) in enumerate(zip(axes, targets.values(), strict=True)):
        panel.set_subplotspec(grid[row, 0])
        curve = target.curve(arrays_of(found.result))
        panel.plot(_positions(found, target), curve, color=_MODEL, linewidth=0.8, label="fitted")
        _observations(panel, found, target)
        _agreement(figure.add_subplot(grid[row, 1]), found, target.column)
    return figure


def bands(found: Bands) -> Figure:
    """Draw each band, through time unless it is of a function with an index of its own."""
    time, count = found.experiment.forcing.time, len(found.tables)
    timed = all(name in found.targets or one.index.equals(time.index) for name, one in found.tables.items())
    figure, axes = time_panels(time, count) if timed else new_figure(count, sharex=True)
    figure.set_size_inches(10 if timed else 7, 0.6 + 2.7 * count)
    for panel, (name, table) in zip(axes, found.tables.items(), strict=True):
        target, label = found.targets.get(name), f"{100 * found.level:g}%"
        if target:
            across = _positions(found.fit, target)
        else:
            across = positions(time, time.edges[:-1]) if timed else table.index
        if timed or (len(table) > 1 and across.dtype.kind in "iufmM"):
            for prefix, due, alpha in (("predictive_", "with noise", 0.2), ("", "parameters", 0.5)):
                if f"{prefix}lower" in table:
                    limits = table[f"{prefix}lower"], table[f"{prefix}upper"]
                    panel.fill_between(
                        across, *limits, color=_MODEL, alpha=alpha, linewidth=0, label=f"{label}, {due}"
                    )
            panel.plot(across, table["median"].to_numpy(), color=_MODEL, linewidth=0.7, label="median")
        else:
            across = [literal(str(one)) for one in table.index]
            panel.vlines(across, table["lower"], table["upper"], _MODEL, label=f"{label}, parameters")
            panel.plot(across, table["median"].to_numpy(), "o", color=_MODEL, label="median")
        if target:
            _observations(panel, found.fit, target)
        else:
            finish(panel, str(name))
    if not timed:
        axes[-1].set_xlabel(literal(str(table.index.name or "")))
    return figure


def front(found: Front) -> Figure:
    """Draw the scores of each pair of series against each other, and each parameter along the front."""
    table, space, series = found.table, found._problem.space, list(found._problem.parts)
    pairs, score = list(combinations(series, 2)), found._objective
    count = len(pairs) + len(space)
    columns = min(count, 4)
    rows = -(-count // columns)
    figure, axes = new_figure(rows, columns, size=(3.3 * columns, 0.4 + 2.7 * rows))
    for panel, (across, up) in zip(axes, pairs, strict=False):
        for prefix, period in (("", "calibration"), ("validation.", "validation")):
            names = [f"{prefix}{score}.{one}" for one in (across, up)]
            if all(name in table for name in names):
                panel.plot(*table[names].to_numpy().T, ".", color=_PERIODS[period], label=period)
        panel.set_xlabel(literal(f"{score.upper()} of {across}"))
        finish(panel, f"{score.upper()} of {up}")
    for panel, name, log in zip(axes[len(pairs) :], space.names, space.log, strict=False):
        panel.plot(table[f"{score}.{series[0]}"], table[name], ".", color=_MODEL)
        wide = log and table[name].max() > 10 * table[name].min()
        panel.set(xlabel=literal(f"{score.upper()} of {series[0]}"), yscale="log" if wide else "linear")
        finish(panel, name)
    for panel in axes[count:]:
        panel.remove()
    for panel in axes[:count]:
        _few_ticks(panel.xaxis)
    return figure


def search(found: Fit) -> Figure:
    """Draw the loss of every run against each parameter. Rejected runs are ticks along the top."""
    space, history = found._problem.space, found.history
    columns = min(len(space), 3)
    figure, axes = new_figure(-(-len(space) // columns), columns, sharey=True)
    rejected = history["loss"].isna()
    for panel, name, log in zip(axes, space.names, space.log, strict=False):
        panel.plot(
            history[name], history["loss"].clip(lower=1e-12), ".", color=_MODEL, markersize=3, alpha=0.5
        )
        ticks = history.loc[rejected, name]
        panel.plot(
            ticks, np.full(len(ticks), 0.98), "|", color="tab:red", transform=panel.get_xaxis_transform()
        )
        panel.axvline(found.parameters[name], color="black", linewidth=0.8)
        panel.set(xlabel=literal(name), xscale="log" if log else "linear", yscale="log")
    for panel in axes[::columns]:
        panel.set_ylabel("loss")
    for panel in axes[len(space) :]:
        panel.remove()
    return figure


def corner(posterior: Posterior) -> Figure:
    """Draw each parameter's histogram, and each pair's density. The lines mark the fit."""
    space, samples, best = posterior._fit._problem.space, posterior.samples, posterior._fit.parameters
    size = len(space)
    figure, axes = new_figure(size, size, size=(1.5 + 2 * size, 1.2 + 1.9 * size), sharex="col")
    # A narrow posterior reads better on a plain axis, whatever the scale of the search.
    wide = {
        name: log and samples[name].max() > 10 * samples[name].min()
        for name, log in zip(space.names, space.log, strict=True)
    }
    bins = {name: _bins(samples[name], wide[name]) for name in space.names}
    for (row, column), panel in np.ndenumerate(axes.reshape(size, size)):
        across, up = space.names[column], space.names[row]
        if column > row:
            panel.remove()
            continue
        panel.grid(False)
        if column == row:
            panel.hist(samples[across], bins[across], color=_MODEL, alpha=0.7)
            panel.set_yticks([])
            panel.spines["left"].set_visible(False)
        else:
            panel.hist2d(samples[across], samples[up], [bins[across], bins[up]], cmap="Blues", cmin=1)
            panel.axhline(best[up], color="black", linewidth=0.6)
            panel.set(yscale="log" if wide[up] else "linear", ylabel="" if column else literal(up))
            _few_ticks(panel.yaxis)
            panel.tick_params(labelleft=column == 0)
        panel.axvline(best[across], color="black", linewidth=0.6)
        panel.set(
            xscale="log" if wide[across] else "linear", xlabel=literal(across) if row == size - 1 else ""
        )
        _few_ticks(panel.xaxis)
    return figure


def chains(posterior: Posterior) -> Figure:
    """Draw the path of every walker, with the burn-in shaded."""
    space, walked = posterior._fit._problem.space, posterior._chains
    figure, axes = new_figure(len(space), size=(10, 0.6 + 1.7 * len(space)), sharex=True)
    for panel, name, paths in zip(axes, space.names, space.values(walked.points).T, strict=True):
        panel.plot(paths.T, color=_MODEL, linewidth=0.4, alpha=0.3)
        panel.axvspan(0, walked.burn_in, color="0.9", zorder=0)
        panel.set_title(literal(name), loc="left", fontsize="medium")
    axes[-1].set(xlabel="step", xlim=(0, len(walked.points) - 1))
    return figure


def sensitivity(found: Sensitivity) -> Figure:
    """Draw each output's first-order and total indices, with their intervals."""
    outputs, names = (found.indices.index.unique(level) for level in ("output", "parameter"))
    figure, axes = new_figure(
        len(outputs), size=(7, 0.7 + (0.5 + 0.45 * len(names)) * len(outputs)), sharex=True
    )
    for panel, output in zip(axes, outputs, strict=True):
        table, places = found.indices.xs(output), np.arange(len(names))
        for order, offset, alpha in (("first_order", -0.19, 1), ("total_order", 0.19, 0.4)):
            panel.barh(
                places + offset, table[order], 0.36, color=_MODEL, alpha=alpha, label=order.replace("_", " ")
            )
            panel.hlines(
                places + offset, table[f"{order}_lower"], table[f"{order}_upper"], "black", linewidth=1
            )
        panel.set_yticks(places, [literal(name) for name in names])
        panel.invert_yaxis()
        panel.set_title(literal(output), loc="left", fontsize="medium")
    axes[0].legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, fontsize="small", borderpad=0
    )
    axes[-1].set_xlabel("share of the variance")
    return figure


def _positions(found: Optimum, target: Target) -> Any:
    """Return where on the time axis each value of a target's curve belongs."""
    edges = found._problem.experiment.forcing.time.edges
    if target.composite:
        return _on_axis(found, (target.starts + target.ends) / 2)
    return _on_axis(found, edges[1:] if target.samples.kind == "state" else edges[:-1])


def _on_axis(found: Optimum, elapsed: Any) -> Any:
    return positions(found._problem.experiment.forcing.time, elapsed)


def _observations(panel: Axes, found: Optimum, target: Target) -> None:
    periods = found._problem.periods.of(target.starts, target.ends)
    times = _on_axis(found, (target.starts + target.ends) / 2)
    size = 2 if len(times) > 300 else 3
    for period, colour in _PERIODS.items():
        if (chosen := periods == period).any():
            panel.plot(
                times[chosen],
                target.values[chosen],
                "o",
                color=colour,
                markersize=size,
                markeredgewidth=0,
                label=period,
            )
    kind = target.samples.kind
    if target.samples.transform == "log" and target.values.min() > 0:
        panel.set_yscale("log")
    finish(panel, target.column if kind in ("row", "state") else f"{target.column}, {kind}")


def _agreement(panel: Axes, found: Fit, column: str) -> None:
    for (period, series), nse in found.scores["nse"].items():
        if series != column:
            continue
        pairs = found.pairs[(found.pairs["series"] == column) & (found.pairs["period"] == period)]
        label = f"NSE {nse:.2f}"
        panel.plot(
            pairs["observed"],
            pairs["simulated"],
            ".",
            color=_PERIODS[period],
            markersize=3,
            alpha=0.7,
            label=label,
        )
    target = found._problem.targets[column]
    if target.samples.transform == "log" and target.values.min() > 0:
        panel.set(xscale="log", yscale="log")
    limits = (*panel.get_xlim(), *panel.get_ylim())
    span = min(limits), max(limits)
    panel.plot(span, span, color="0.6", linewidth=0.8, zorder=0)
    panel.set(xlim=span, ylim=span, xlabel="observed")
    panel.spines[["top", "right"]].set_visible(False)
    finish(panel, "simulated")


def _bins(values: pd.Series, log: bool) -> Any:
    return np.geomspace(values.min(), values.max(), 31) if log else np.histogram_bin_edges(values, 30)


def _few_ticks(axis: Any) -> None:
    axis.set_major_locator(LogLocator(numticks=4) if axis.get_scale() == "log" else MaxNLocator(3))
    axis.set_minor_formatter(NullFormatter())
