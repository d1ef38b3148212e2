"""A biofilter's water balance, breakthrough, storm shares and drainage law."""

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from sojourn._ages import _plots as age_plots
from sojourn._base.checks import choice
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
    positions,
    time_panels,
)
from sojourn.biofilter._drainage import DrainageFit
from sojourn.biofilter._inputs import OUTFLOWS
from sojourn.biofilter._result import Result

_FLUXES = ["infiltration", "drainage", "underdrain", "exfiltration", "outlet", "overflow", "et"]
_CARRIERS = ["drainage", "underdrain", "outlet", "exfiltration", "overflow", "et", "storage"]
_MOST_LABELS = 11
_MOST_POINTS = 3000


def figures(result: Result, observed: Observed) -> dict[str, Figure]:
    """Return every figure of a run, by file stem."""
    return {
        "series": plot(result, observed),
        "storm_shares": storm_shares(result, "storage"),
        **age_plots.figures(result),
    }


def plot(result: Result, observed: Observed) -> Figure:
    """Draw the fluxes, the water in each store, and each solute's breakthrough."""
    table, solutes = result.table, list(result.model.solutes)
    gravel = result.model.reservoir
    measured = observations(result, observed)
    figure, axes = time_panels(result._forcing.time, 2 + len(solutes))

    sampled = any(name in measured for name in _FLUXES)
    draw_means(axes[0], result, result._inflow, "inflow", backdrop=sampled, color="0.65")
    shown = {
        "drainage": True,
        "underdrain": table["underdrain" if gravel else "exfiltration"].any(),
        "exfiltration": gravel and table["exfiltration"].any(),
        "outlet": "outlet" in table,
        "overflow": table["overflow"].any(),
        "et": table["et"].any(),
    }
    for name in _FLUXES:
        if shown.get(name) or name in measured:
            draw_means(axes[0], result, table[name].to_numpy(), name)
    draw_observed(axes[0], measured, _FLUXES)
    finish(axes[0], flux_label(result))

    axes[1].axhline(result.model.max_storage, color="0.65", linestyle=":", linewidth=0.9, label="saturated")
    stores = ["storage", "ponding"]
    if gravel:
        stores.append("reservoir")
        full = gravel.depth * gravel.porosity
        axes[1].axhline(full, color="0.65", linestyle="--", linewidth=0.9, label="reservoir full")
    for name in stores:
        draw_states(axes[1], result, table[name], name)
    draw_observed(axes[1], measured, stores)
    finish(axes[1], "depth of water")

    for panel, (solute, inflow) in zip(axes[2:], result._entering_solutes.items(), strict=True):
        entering = np.where(result._inflow > 0, inflow, np.nan)
        draw_means(panel, result, entering, "inflow", backdrop=True, color="0.65")
        names = {f"{solute}_{carrier}": carrier for carrier in _CARRIERS}
        for name, carrier in names.items():
            if name in measured or (carrier in ("drainage", "underdrain", "outlet") and name in table):
                draw = draw_states if carrier == "storage" else draw_means
                draw(panel, result, table[name].to_numpy(), carrier)
        draw_observed(panel, measured, names)
        finish(panel, isotope.label(solute, result.model.solutes[solute]), solute=True)
    return draw_remaining(figure, result, measured)


def storm_shares(result: Result, of: str) -> Figure:
    """Draw each storm's share as a band, the youngest lowest, under the fluxes."""
    choice("of", of, ["storage", *OUTFLOWS])
    figure, axes = time_panels(result._forcing.time, 2)
    axes[0].get_gridspec().set_height_ratios([1, 2])
    draw_means(axes[0], result, result.table["infiltration"].to_numpy(), "infiltration", color="C3")
    draw_means(axes[0], result, result.table["drainage"].to_numpy(), "drainage", color="black")
    finish(axes[0], flux_label(result))
    _draw_shares(axes[1], result, of)
    finish(axes[1], f"share of {of}")
    return figure


def _draw_shares(panel: Axes, result: Result, of: str) -> None:
    labels = ["earlier water", *(f"storm {label}" for label in result._storms.labels)]
    rows = np.unique(np.linspace(0, len(result.table) - 1, _MOST_POINTS).astype(np.intp))
    shares = result._shares(of, np.arange(len(labels)), rows)
    time = result._forcing.time
    times, top = panel.convert_xunits(positions(time, time.edges[rows + 1])), np.ones(len(rows))
    bands, colours = [], []
    for position, (label, share) in enumerate(zip(labels, shares, strict=True)):
        present = np.flatnonzero(share > 1e-4)
        if len(present):
            span = slice(max(present[0] - 1, 0), present[-1] + 2)
            colour = mpl.colormaps["tab10"]((position - 1) % 10) if position else "0.8"
            upper, lower = (np.column_stack([times[span], edge[span]]) for edge in (top, top - share))
            # Dry media have no shares, and part a band.
            known = np.isfinite(lower[:, 1])
            for part in np.split(np.arange(len(known)), np.flatnonzero(np.diff(known)) + 1):
                if known[part[0]]:
                    bands.append(np.concatenate([upper[part], lower[part][::-1]]))
                    colours.append(colour)
            if len(labels) <= _MOST_LABELS:
                panel.fill([], [], color=colour, linewidth=0, label=literal(label))
        top = top - share
    # One artist for all, since a record may have thousands of storms.
    panel.add_collection(PolyCollection(bands, facecolors=colours, linewidths=0), autolim=False)
    panel.set_ylim(0, 1)


def drainage_fit(fit: DrainageFit) -> Figure:
    """Draw drainage against storage, both over their values at saturation."""
    figure, (panel,) = new_figure(size=(5.5, 4.2))
    saturation, flow = fit._storage / fit.max_storage, fit._drainage / fit.conductivity
    for points, colour, label in ((~fit._used & (flow > 0), "0.75", "left out"), (fit._used, "C0", "fitted")):
        if points.any():
            panel.plot(saturation[points], flow[points], "o", color=colour, markersize=2, label=label)
    storage = np.geomspace(fit._storage[fit._used].min(), fit._storage.max(), 200)
    law, spread = fit.drainage(storage), 1.96 * fit.rmse
    band = law * np.exp([[-spread], [spread]]) if fit._logarithms else law + np.array([[-spread], [spread]])
    panel.plot(storage / fit.max_storage, law / fit.conductivity, "k", label=f"exponent {fit.exponent:.3g}")
    limits = np.where(band > 0, band, np.nan).T / fit.conductivity
    panel.plot(storage / fit.max_storage, limits, "k--", linewidth=0.8, label=["95% prediction", "_upper"])
    panel.set(xscale="log", yscale="log", xlabel="storage / max_storage", ylabel="drainage / conductivity")
    panel.xaxis.set_minor_formatter("{x:g}")
    panel.xaxis.set_major_formatter("{x:g}")
    panel.legend(frameon=False, fontsize="small")
    return figure
