"""Figures of a network's run."""

from typing import Any

from matplotlib.figure import Figure

from sojourn._base.result import Observed
from sojourn._chemistry import isotope
from sojourn._figures import panels
from sojourn.network._result import Result


def plot(result: Result, observed: Observed) -> Figure:
    """Draw the flows that links take and junctions give, the storages, and a panel for each solute."""
    model, table = result.model, result.table
    measured = panels.observations(result, observed)
    figure, (flows, storages, *solute_panels) = panels.time_panels(
        result._forcing.time, 2 + len(model._solutes)
    )
    shown = _flows_to_show(result, measured)
    styles = _styles(list(model.nodes), shown)
    inlets = set(model.nodes) - set(model._stores) - {link.target for link in model.links}
    sampled = any(f"{name}.{outflow}" in measured for name, outflow in shown)

    for (name, outflow), style in styles.items():
        column = f"{name}.{outflow}"
        panels.draw_means(
            flows,
            result,
            table[column] * model._area(name),
            column,
            backdrop=sampled and name in inlets,
            **style,
        )
    volumes = {column: series * model._area(column.partition(".")[0]) for column, series in measured.items()}
    panels.draw_observed(flows, volumes, [f"{name}.{outflow}" for name, outflow in shown])
    unit = result._forcing.time.unit
    panels.finish(
        flows,
        ("flux \N{MULTIPLICATION SIGN} area" if model.areas else "flux") + (f" [per {unit}]" if unit else ""),
    )

    for position, name in enumerate(model.nodes):
        for column in {f"{name}.storage", f"{name}.storage_change"}.intersection(table):
            panels.draw_states(storages, result, table[column], column, color=f"C{position}")
            panels.draw_observed(storages, measured, [column])
    panels.finish(storages, "storage")

    for panel, solute in zip(solute_panels, model._solutes, strict=True):
        columns = []
        for (name, outflow), style in styles.items():
            columns.append(_concentration(result, name, outflow, solute))
            flowing = table[columns[-1]].where(table[f"{name}.{outflow}"] > 0)
            panels.draw_means(panel, result, flowing, f"{name}.{outflow}", backdrop=name in inlets, **style)
        panels.draw_observed(panel, measured, dict.fromkeys(columns))
        panels.finish(panel, isotope.label(solute, model._isotopes.get(solute), "concentration"), solute=True)
    return panels.draw_remaining(figure, result, measured)


def figures(result: Result, observed: Observed) -> dict[str, Figure]:
    """Return the figures that the command line saves: the network's, and each store's own."""
    drawn = {"overview": plot(result, observed)}
    for name, store in result.nodes.items():
        own = {
            column: observed[f"{name}.{column}"] for column in store.table if f"{name}.{column}" in observed
        }
        drawn[f"{name}.overview"] = store.plot(own)
    return drawn


def _flows_to_show(result: Result, measured: Any) -> list[tuple[str, str]]:
    """Return each node's first outflow, and any other that feeds a node or was measured."""
    linked = {one.source for one in result._transfers if one.target and one.totals[0] > 0}
    shown = []
    for name, node in result.model.nodes.items():
        for position, outflow in enumerate(node._outflows()):
            columns = [f"{name}.{outflow}", *(f"{name}.{s}_{outflow}" for s in result.model._solutes)]
            if position == 0 or columns[0] in linked or any(column in measured for column in columns):
                shown.append((name, outflow))
    return shown


def _styles(nodes: list[str], shown: list[tuple[str, str]]) -> dict[tuple[str, str], dict[str, Any]]:
    """Give each node a colour, and each of its outflows a dash."""
    styles: dict[tuple[str, str], dict[str, Any]] = {}
    for name, outflow in shown:
        earlier = sum(other == name for other, _ in styles)
        styles[name, outflow] = {
            "color": f"C{nodes.index(name)}",
            "linestyle": ["-", "--", ":", "-."][earlier % 4],
        }
    return styles


def _concentration(result: Result, name: str, outflow: str, solute: str) -> str:
    store = result.model._stores.get(name)
    return f"{name}.{solute}_{store._carrier(outflow) if store else outflow}"
