"""The figures of the tracer statistics."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, MaxNLocator

from sojourn._base.checks import Floats
from sojourn._figures.panels import finish, literal, new_figure
from sojourn.tracers._sine import Sine

_SIZE = (6.5, 4.2)  # inches
_BARS = {"marker": "o", "markersize": 4, "capsize": 3, "linewidth": 1.1}


def sines(rain: Sine, stream: Sine, title: str) -> Figure:
    """Draw both sets of samples, with areas in proportion to their weights, and both sines."""
    figure, (panel,) = new_figure(size=(10, _SIZE[1]))
    for label, sine, color in (("rain", rain, "C0"), ("stream", stream, "C1")):
        days, _, values, weights = sine.samples
        panel.scatter(_dates(days), values, _areas(weights), color, alpha=0.4, linewidths=0)
        curve = np.arange(days[0], days[-1])
        label = f"{label}, amplitude {sine.amplitude:.3g}"
        panel.plot(_dates(curve), sine.at(curve), color=color, linewidth=2, label=label)
    finish(panel, "tracer")
    figure.suptitle(title)
    return figure


def separation(x: Floats, y: Floats, weights: Floats, line: tuple[float, float], title: str) -> Figure:
    """Draw the stream's change against the rain's difference from it, with an intercept and a slope."""
    figure, (panel,) = new_figure(size=_SIZE)
    panel.scatter(x, y, _areas(weights), alpha=0.4, linewidths=0, label="wet rows")
    ends = np.array([x.min(), x.max()])
    panel.plot(ends, line[0] + line[1] * ends, color="black", label="regression")
    panel.set_xlabel("tracer in the rain, less that in the stream a row earlier")
    finish(panel, "change of the tracer in the stream")
    figure.suptitle(title)
    return figure


def distribution(table: pd.DataFrame) -> Figure:
    """Draw a transit time distribution."""
    figure, (panel,) = new_figure(size=_SIZE)
    panel.axhline(0, color="black", linewidth=0.6)
    panel.errorbar(table.index, table["fraction"], table["standard_error"], label="of the stream", **_BARS)
    if table["forward"].notna().any():
        panel.plot(table["forward"], linestyle="--", linewidth=1.1, label="of the rain (forward)")
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    panel.set_xlabel("transit time [rows]")
    finish(panel, "fraction")
    return figure


def classes(table: pd.DataFrame, estimate: str, variable: str) -> Figure:
    """Draw each estimate that has a standard error."""
    figure, (panel,) = new_figure(size=_SIZE)
    for errors in (name for name in table if name.endswith("standard_error") and table[name].notna().any()):
        name = errors.removesuffix("standard_error").rstrip("_")
        panel.errorbar(table["median"], table[name or "fraction"], table[errors], label=name, **_BARS)
    if table["median"].max() > 10 * table["median"].min() > 0:
        panel.set_xscale("log")
        panel.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    panel.set_ylim(bottom=min(0, panel.get_ylim()[0]))
    panel.set_xlabel(literal(f"{variable}, median of the class"))
    finish(panel, estimate)
    return figure


def _dates(days: Floats) -> pd.DatetimeIndex:
    return pd.DatetimeIndex((days * 86400).astype("M8[s]"))


def _areas(weights: Floats) -> Floats:
    return 10 * weights / weights.mean()
