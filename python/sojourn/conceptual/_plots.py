"""Figures of linked stores: their structure, and a run."""

from statistics import fmean
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from sojourn._ages import _plots as age_plots
from sojourn._base.result import Observed
from sojourn._chemistry import isotope
from sojourn._figures import panels
from sojourn.conceptual._parameters import Parameters
from sojourn.conceptual._result import Result

_MOST_STORES = 6  # in the panel of a run, which shows the largest
_BULGE = 2.2  # inches: twice as far as a curved arrow strays


def plot(result: Result, observed: Observed) -> Figure:
    """Draw the inflow and the outlets, the stores, and a panel for each solute."""
    model, table = result.model, result.table
    measured = panels.observations(result, observed)
    figure, (flows, stores, *solute_panels) = panels.time_panels(result._forcing.time, 2 + len(model.solutes))
    outlets = {name: f"C{place}" for place, name in enumerate(model._outflows())}

    if entering := [name for name, flux in model.fluxes.items() if flux.source is None]:
        panels.draw_means(flows, result, table[entering].sum(axis=1).to_numpy(), "inflow", color="0.8")
    for name, colour in outlets.items():
        panels.draw_means(flows, result, table[name].to_numpy(), name, color=colour)
    panels.draw_observed(flows, measured, outlets)
    panels.finish(flows, panels.flux_label(result))

    largest = table[list(model.stores)].max().nlargest(_MOST_STORES)
    shown = [name for name in model.stores if largest.get(name, 0) > 0 or name in measured]
    for place, name in enumerate(shown, len(outlets)):
        panels.draw_states(stores, result, table[name], name, color=f"C{place}")
    panels.draw_observed(stores, measured, shown)
    panels.finish(stores, "storage")

    for panel, (name, solute) in zip(solute_panels, model.solutes.items(), strict=True):
        columns = {f"{name}_{q}": colour for q, colour in outlets.items() if solute.partition.get(q) != 0}
        for order, (column, colour) in enumerate(columns.items()):
            values = table[column].to_numpy()
            panels.draw_means(
                panel, result, values, column, backdrop=order > 0, color=colour, zorder=3 - order / 100
            )
        panels.draw_observed(panel, measured, columns)
        panels.finish(panel, isotope.label(name, solute, "concentration"), solute=True)
    return panels.draw_remaining(figure, result, measured)


def figures(result: Result, observed: Observed) -> dict[str, Figure]:
    """Return the figures that the command line saves."""
    return {
        "overview": plot(result, observed),
        "structure": structure(result.model),
        **age_plots.figures(result),
    }


def structure(model: Parameters) -> Figure:
    """Draw the stores from top to bottom, with the inflows on the left and the outlets on the right."""
    compiler = model._compiled()
    order = [compiler.stores[place] for group, _ in compiler.groups for place in group]
    places = {name: (0.0, -float(level)) for level, name in enumerate(order)}
    figure, (panel,) = panels.new_figure(size=(7, len(order) + 0.4))
    panel.set(xlim=(-3.3, 3.7), ylim=(0.3 - len(order), 0.7))  # in inches
    panel.set_axis_off()
    box = {"boxstyle": "round,pad=0.6", "facecolor": "#dbe9f6", "edgecolor": "C0"}
    texts = {name: _label(panel, place, name, bbox=box) for name, place in places.items()}
    for outlet in model._outflows():
        sources = [flux.source for name, flux in model.fluxes.items() if (flux.target or name) == outlet]
        height = fmean(places[source][1] if source else 0.5 for source in sources)
        while any(x > 0 and abs(y - height) < 0.3 for x, y in places.values()):
            height -= 0.3
        places[outlet] = (3.2, height)
        texts[outlet] = _label(panel, places[outlet], outlet, weight="bold")

    joined: dict[tuple[str, str], list[str]] = {}
    for name, flux in model.fluxes.items():
        joined.setdefault((flux.source or "", flux.target or name), []).append(name)
    for (source, target), names in joined.items():
        end = places[target]
        start = places[source] if source else (-3.2, end[1] if target in order else 0.5)
        drop = start[1] - end[1]
        # An arrow that would cross a store, or lie on the one that comes back, curves aside.
        bend = _BULGE / abs(drop) if source and target in order and drop != 1 else 0
        arrow = {
            "arrowstyle": "-|>",
            "color": "0.35",
            "connectionstyle": f"arc3,rad={bend}",
            "linestyle": "--" if all(model.fluxes[name].rate is None for name in names) else "-",
            "patchA": texts.get(source),
            "patchB": texts[target],
        }
        panel.annotate("", end, start, arrowprops=arrow)
        middle = (
            start[0] + 0.6 * (end[0] - start[0]) - bend * drop / 2,
            start[1] - drop * (0.6 if end[0] else 0.5),
        )
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        _label(
            panel, middle if source else (-2.4, start[1]), ", ".join(names), fontsize="small", bbox=backing
        )
    return figure


def _label(panel: Axes, place: tuple[float, float], name: str, **style: Any) -> Text:
    return panel.text(*place, panels.literal(name), ha="center", va="center", zorder=4, **style)
