"""Figures that several models share: yearly concentrations, and logarithmic axes."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sojourn._chemistry.yearly import Assessment, LeachingResult
from sojourn._figures.panels import SOLUTE, finish, new_figure

_FAR_LIMIT = 20  # a limit this many times the highest year would flatten the bars, so only the legend has it
_GAP = 0.2  # between bars, in years
_DECADES = 6  # that a logarithmic axis shows below its top, unless samples lie lower
_LOG_MARGIN = 2  # as a factor


def plot_yearly(result: LeachingResult, assessment: Assessment) -> Figure:
    """Draw a panel of bars for each chemical."""
    periods, limit = result._periods(assessment), assessment.limit
    percentiles = periods.percentiles(assessment.percentile)
    unused = periods.complete & ~periods.counted
    warming = periods.first_year < periods.first_year[0] + assessment.warm_up_years
    span = "yearly" if assessment.period_years == 1 else f"{assessment.period_years}-year"
    kinds: dict[str, tuple[Any, dict[str, Any]]] = {
        f"{span} concentration": (periods.counted, {"color": "C0"}),
        "warm-up": (unused & warming, {"color": "0.8"}),
        "part period": (unused & ~warming, {"color": "white", "edgecolor": "0.6"}),
        "part year": (~periods.complete, {"color": "white", "edgecolor": "0.6", "hatch": "///"}),
    }
    middles, widths = periods.first_year + (periods.years - 1) / 2, periods.years - _GAP
    figure, axes = new_figure(len(percentiles), sharex=True)
    for panel, (name, percentile) in zip(axes, percentiles.items(), strict=True):
        values = periods.concentrations(str(name))
        for label, (chosen, style) in kinds.items():
            if chosen.any():
                panel.bar(middles[chosen], values[chosen], widths[chosen], label=label, **style)
        if not np.isnan(percentile):
            label = f"percentile {assessment.percentile:g}: {percentile:.3g}"
            panel.axhline(percentile, color="black", linestyle="--", linewidth=1, label=label)
        if limit is not None and limit > _FAR_LIMIT * values.max() > 0:
            panel.plot([], [], color="C3", label=f"limit: {limit:g}, far above")
        elif limit is not None:
            panel.axhline(limit, color="C3", label=f"limit: {limit:g}")
        finish(
            panel,
            f"{name}\n" + ("in drainage" if assessment.depth is None else f"at depth {assessment.depth:g}"),
        )
    axes[-1].xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes[-1].ticklabel_format(axis="x", useOffset=False)
    axes[-1].set_xlabel("year")
    return figure


def with_log_axes(figure: Figure) -> Figure:
    """Make the axis of each solute logarithmic. One with nothing above zero, such as a delta value, stays."""
    for panel in (panel for panel in figure.axes if panel.get_gid() == SOLUTE):
        values = {line: np.asarray(line.get_ydata(), dtype=float) for line in panel.lines}
        positive = {
            line: kept for line, one in values.items() if len(kept := one[np.isfinite(one) & (one > 0)])
        }
        if not positive:
            continue
        top, least = max(one.max() for one in positive.values()), min(one.min() for one in positive.values())
        samples = [one.min() for line, one in positive.items() if line.get_linestyle() == "None"]
        panel.set_yscale("log", nonpositive="mask")
        panel.set_ylim(min([max(least, top / 10**_DECADES), *samples]) / _LOG_MARGIN, top * _LOG_MARGIN)
    return figure
