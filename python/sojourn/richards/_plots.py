"""Figures of a soil column."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sojourn._base import result as _result
from sojourn._base.checks import Floats
from sojourn._base.errors import InputError
from sojourn._base.result import Observed
from sojourn._chemistry import isotope
from sojourn._figures.panels import (
    draw_means,
    draw_observed,
    draw_remaining,
    draw_states,
    finish,
    flux_label,
    literal,
    new_figure,
    observations,
    time_panels,
)
from sojourn.richards._result import Result

_FLUXES = ("infiltration", "drainage", "overflow", "et", "evaporation", "capillary_rise")
_MOST_IN_LEGEND = 12


def plot(result: Result, observed: Observed) -> Figure:
    """Draw the fluxes, the storage, the pond if there is one, and each solute."""
    table, measured = result.table, observations(result, observed)

    def shown(name: str) -> bool:
        return name in table and (name in measured or name == "drainage" or bool(table[name].any()))

    groups = [(flux_label(result), list(filter(shown, _FLUXES))), ("storage", ["storage"])]
    if shown("ponding"):
        groups.append(("ponding", ["ponding"]))
    waters = len(groups)
    for solute in result.model.solutes:
        usual = [f"{solute}_drainage", f"{solute}_storage"]
        others = [f"{solute}_{carrier}" for carrier in ("overflow", "et", "evaporation", "ponding")]
        title = isotope.label(solute, result.model.solutes[solute])
        groups.append((title, usual + [name for name in others if name in measured]))

    figure, axes = time_panels(result._forcing.time, len(groups))
    for place, (panel, (label, names)) in enumerate(zip(axes, groups, strict=True)):
        sampled = any(name in measured for name in names)
        for name in names:
            if name.endswith(("storage", "ponding")):
                draw_states(panel, result, table[name], name)
            else:
                draw_means(panel, result, table[name], name, backdrop=sampled and name == "infiltration")
        draw_observed(panel, measured, names)
        finish(panel, label, solute=place >= waters)
    return draw_remaining(figure, result, measured)


def plot_profiles(result: Result) -> Figure:
    """Draw each column of the profiles against depth."""
    profiles = result.profiles
    if profiles.empty:
        raise InputError("This run kept no profiles. Run it again with a list of times in profiles=.")
    names = ["water_content", *profiles.columns.drop("water_content")]
    figure, axes = new_figure(1, len(names), size=(2.8 * len(names) + 1.6, 4.2), sharey=True)
    times = profiles.index.unique("time")
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(times)))
    labels = times.astype(str) if times.dtype.kind in "mM" else [f"{time:g}" for time in times]
    listed = np.linspace(0, len(times) - 1, _MOST_IN_LEGEND).round()
    for i, (_, profile) in enumerate(profiles.groupby(level="time")):
        for panel, name in zip(axes, names, strict=True):
            label = labels[i] if panel is axes[0] and i in listed else None
            panel.plot(profile[name], profile.index.get_level_values("depth"), color=colours[i], label=label)

    depths = np.cumsum([layer.thickness for layer in result.model.layers])
    for panel, name in zip(axes, names, strict=True):
        panel.set_xlabel(literal(isotope.label(name, result.model.solutes.get(name))))
        for depth in depths[:-1]:
            panel.axhline(depth, color="grey", linewidth=0.6, linestyle="--")
    if profiles["head"].min() < -10 * depths[-1]:  # dry soil would squeeze everything else against zero
        _compress_suction(axes[1], profiles["head"], depths[-1])
    axes[0].set(ylim=(depths[-1], 0), ylabel="depth")
    figure.legend(loc="outside right upper", title="time", frameon=False, fontsize="small")
    return figure


def plot_comparison(column: Result, other: _result.Result) -> Figure:
    """Draw the storage, pond, drainage and leaching of the column and of another model."""
    _check_comparable(column, other)
    runs = [(column, "column", "black"), (other, other._kind, "tab:orange")]
    ours, theirs = _quantities(column, column), _quantities(other, column)
    labels = [label for label in ours if label in theirs]
    if "ponding" in labels and not (ours["ponding"].any() or theirs["ponding"].any()):
        labels.remove("ponding")

    figure, axes = time_panels(column._forcing.time, len(labels))
    for panel, label in zip(axes, labels, strict=True):
        draw = draw_means if label == "drainage" or label.endswith(" in drainage") else draw_states
        for (result, name, colour), quantities in zip(runs, (ours, theirs), strict=True):
            draw(panel, result, quantities[label], name, color=colour)
        if panel is axes[0]:
            finish(panel, label)
        else:
            panel.set_ylabel(literal(label))
    return figure


def figures(result: Result, observed: Observed) -> dict[str, Figure]:
    """Return the figures that the command line writes, by file stem."""
    drawn = {"series": plot(result, observed)}
    if not result.profiles.empty:
        drawn["profiles"] = plot_profiles(result)
    return drawn


def _compress_suction(panel: Axes, heads: pd.Series, depth: float) -> None:
    """Make the axis of heads logarithmic beyond about a tenth of the column's depth."""
    first, last = int(np.floor(np.log10(depth / 10))), int(np.log10(-heads.min()))
    panel.set_xscale("symlog", linthresh=10.0**first)
    panel.set_xticks([0, *-(10.0 ** np.arange(last, first - 1, -1 - (last - first) // 3))])
    panel.set_xlim(1.5 * heads.min(), max(1.5 * heads.max(), 10.0**first / 4))


def _check_comparable(column: Result, other: Any) -> None:
    is_run = isinstance(other, _result.Result) and other._on_record
    for run in (column, other) if is_run else ():
        run._needs("plot_comparison")
    if not is_run or not {"storage", "drainage"} <= set(other.table):
        raise InputError(
            "A column can be compared only with a biofilter's or HEIST's run on a record, which this "
            f"{type(other).__name__} is not. Pass what that model's run(forcing) returns."
        )
    ours, theirs = column._forcing.time, other._forcing.time
    if ours.dated != theirs.dated or len({ours.unit, theirs.unit} - {None}) > 1:
        raise InputError(
            f"The column starts at {ours.index[0]} with time_unit {ours.unit!r}, and the other run at "
            f"{theirs.index[0]} with {theirs.unit!r}. Run both on the same forcing, in the same unit."
        )


def _quantities(result: _result.Result, column: Result) -> dict[str, pd.Series | Floats]:
    """Return what `result` has of the series that a comparison with `column` may show, by axis label."""
    table = result.table
    drained = table["drainage"] * result._forcing.time.durations
    found = {name: table[name] for name in ("storage", "ponding", "drainage") if name in table}
    found["total drained"] = drained.cumsum()
    for name in column.model.solutes:
        if f"{name}_leached" in table:  # of point loads, whose concentration is too spiky to compare
            found[f"total {name} leached"] = table[f"{name}_leached"].cumsum()
        elif f"{name}_drainage" in table:
            found[f"{name} in drainage"] = table[f"{name}_drainage"]
            found[f"total {name} leached"] = (drained * table[f"{name}_drainage"]).fillna(0).cumsum()
    return found
