"""Ages through time, and whole distributions, for any model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sojourn._ages.results import AgeReport, AgeResult
from sojourn._base.errors import InputError
from sojourn._figures.panels import (
    at_row_ends,
    draw_means,
    draw_states,
    finish,
    literal,
    new_figure,
    time_panels,
)

_TITLES = {
    "age_distributions": "share of that age or less",
    "outflow_ages": "flow-weighted share\nof that age or less",
    "transit_times": "share of the inflow that has left",
}
_LINES = ("-", "--", ":", "-.")


def figures(result: AgeResult) -> dict[str, Figure]:
    """Return the figures of whatever ages the run recorded, by file stem."""
    found = {"ages": bands(result)} if result._ages else {}
    if result._distributions():
        found["age_distributions"] = distributions(result)
    return found


def bands(result: AgeResult) -> Figure:
    """Draw a panel of ages for each outflow and the store, and one of the young and initial shares."""
    report = _report(result)
    sources = report.sources if report.request.mean or report.request.quantiles else []
    figure, axes = time_panels(result._forcing.time, len(sources) + 1)
    for panel, source in zip(axes, sources, strict=False):
        draw_bands(panel, result, source)
    statistics = ["initial_share", *report.request.ages._young_names()]
    for colour, source in enumerate(report.sources):
        for line, statistic in enumerate(reversed(statistics)):
            name = f"{statistic}_{source}"
            draw_states(axes[-1], result, result.table[name], name, color=f"C{colour}", ls=_LINES[line % 4])
    finish(axes[-1], "share")
    return figure


def draw_bands(panel: Axes, result: AgeResult, source: str) -> None:
    """Draw one source's mean age and quantiles. Quantiles pair off from the outside in, as bands."""
    request, table = _report(result).request, result.table
    names = [name for _, name in sorted(zip(request.quantiles, request.ages._quantile_names(), strict=True))]
    while len(names) > 1:
        low, high = names.pop(0), names.pop()
        limits = table[f"{low}_{source}"].to_numpy(), table[f"{high}_{source}"].to_numpy()
        label = f"{low.removeprefix('age_q')} to {high.removeprefix('age_q')}%"
        panel.fill_between(*at_row_ends(result, *limits), color="C0", alpha=0.2, linewidth=0, label=label)
    for name in names:
        label = "median" if name == "age_q50" else f"{name.removeprefix('age_q')}%"
        draw_states(panel, result, table[f"{name}_{source}"], label, color="C0")
    if request.mean:
        draw = draw_states if source in _report(result).stores else draw_means
        draw(panel, result, table[f"age_mean_{source}"].to_numpy(), "mean", color="black", linestyle="--")
    finish(panel, _with_unit(result, f"age of {source}"))


def distributions(result: AgeResult, log: bool = False) -> Figure:
    """Draw the cdf and the pdf of each recorded distribution, with a row of panels for each kind."""
    kinds = result._distributions()
    if not kinds:
        raise InputError("The run recorded no distribution. Run again with ages=sojourn.Ages(at=[...]).")
    figure, axes = new_figure(len(kinds), 2, size=(10, 3.2 * len(kinds)), sharex="row")
    for (stem, frames), cumulative, density in zip(kinds.items(), axes[::2], axes[1::2], strict=True):
        sources = [name[4:] for name in next(iter(frames.values())) if name.startswith("cdf_")]
        for colour, (label, frame) in enumerate(frames.items()):
            for line, source in enumerate(sources):
                # Where there are more sources than kinds of line, they take the colours.
                hue, dash = (colour, line) if len(sources) <= len(_LINES) else (line, colour)
                style = {"color": f"C{hue}", "linestyle": _LINES[dash % 4], "linewidth": 1.1}
                cumulative.plot(frame[f"cdf_{source}"], label=literal(f"{source}, {label}"), **style)
                steps = "default" if stem == "age_distributions" else "steps-pre"
                density.plot(frame[f"pdf_{source}"], drawstyle=steps, **style)
        cumulative.set_ylabel(_TITLES[stem])
        if log:
            _logarithmic(cumulative, density, float(result._forcing.time.durations.min()))
        else:
            cumulative.set_xlim(0, _oldest_shown(list(frames.values())))
        cumulative.legend(frameon=False, fontsize="small")
        density.set_ylabel("density")
        for panel in (cumulative, density):
            panel.set_xlabel(_with_unit(result, "transit time" if stem == "transit_times" else "age"))
    return figure


def _logarithmic(cumulative: Axes, density: Axes, row: float) -> None:
    """Show the ages from a tenth of a row on, and the densities down to a millionth of their peak there."""
    youngest = row / 10
    cumulative.set_xscale("log", nonpositive="mask")
    cumulative.set_xlim(left=max(youngest, cumulative.get_xlim()[0]))
    shown = np.concatenate([line.get_xydata() for line in density.lines])
    values = shown[(shown[:, 0] >= youngest) & (shown[:, 1] > 0), 1]
    if len(values):
        density.set_ylim(max(values.min(), 1e-6 * values.max()) / 2, 2 * values.max())
        density.set_yscale("log", nonpositive="mask")


def _oldest_shown(frames: Sequence[pd.DataFrame]) -> float | None:
    """Return the age by which every curve has all but finished rising."""
    oldest = 0.0
    for frame in frames:
        cdfs = frame.filter(regex="^cdf_")
        finished = (cdfs >= 0.995 * cdfs.max()).idxmax()
        oldest = max(oldest, float(finished.max()))
    return 1.05 * oldest or None


def _with_unit(result: AgeResult, label: str) -> str:
    unit = result._forcing.time.unit
    return f"{label} [{unit}]" if unit else label


def _report(result: AgeResult) -> AgeReport:
    if result._ages is None:
        raise InputError(
            "The run recorded no ages. Run again with ages=sojourn.Ages(quantiles=[0.05, 0.5, 0.95])."
        )
    return result._ages
