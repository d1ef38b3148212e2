"""One pass through a network, from upstream to downstream."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sojourn._ages.request import Ages
from sojourn._base import result as _result
from sojourn._base.audit import unaudited
from sojourn._base.balance import Budget
from sojourn._base.checks import Floats
from sojourn._base.errors import ConvergenceError, InputError
from sojourn._base.forcing import Forcing
from sojourn._base.state import State, resume
from sojourn._base.time import TimeAxis
from sojourn._linking.store import Linkable, Pipe
from sojourn._linking.streams import Stream, mix, spill
from sojourn.network._entry_ages import add_ages, age_names, since_entry, with_entry_time
from sojourn.network._links import Wiring
from sojourn.network._nodes import Junction, state_of
from sojourn.network._parameters import Parameters
from sojourn.network._result import Result, Transfer

_TRANSIT_ROUNDING = 1e-6  # of the water that a filter and its pipe hold


def route(
    model: Parameters, forcing: Forcing, state: State | None, *, ages: Ages | None, progress: bool | None
) -> Result:
    """Run a network through a record."""
    if not since_entry(ages):
        return _Pass(model, forcing, state, {"ages": ages, "progress": progress}).run()
    with_entry_time(model)  # which refuses an unknown initial age before any work
    run = partial(route, ages=None, progress=progress)
    result = run(model, forcing, state)
    add_ages(result, state, run)
    return result


def column_names(model: Parameters, time: TimeAxis, ages: Ages | None) -> list[str]:
    """Name the columns of a run's table."""
    if since_entry(ages):
        return [
            *column_names(model, time, None),
            *age_names(column_names(with_entry_time(model), time, None)).values(),
        ]
    names = []
    for name, node in model.nodes.items():
        label = "outflow" if isinstance(node, Junction) else "inflow"
        own = [label, *(f"{solute}_{label}" for solute in model._solutes)] * node._takes_links
        if not isinstance(node, Junction):
            with _naming(name):
                own += [*node._given_outflows(), *node._table_columns(time, ages)]
        names += [f"{name}.{column}" for column in own]
    return names


def spin_up_cycle(
    model: Parameters, forcing: Forcing, state: State | None, *, ages: Ages | None, progress: bool | None
) -> _result.Result:
    """Run one cycle, and return the stores' columns under names that the test for settling understands."""
    # The run's own times may lie outside the cycle.
    within = ages
    if ages and (ages.at or ages.leaving or ages.entering):
        within = replace(ages, at=[forcing.time.index[0]], leaving=(), entering=())
    result = route(model, forcing, state, ages=within, progress=progress)
    columns = [
        (f"{column} of {name}", values.to_numpy())
        for name, store in result.nodes.items()
        for column, values in store.table.items()
        if column != "storage_change"
    ]
    if since_entry(ages):
        columns += [
            (name, values.to_numpy()) for name, values in result.table.items() if ".age_mean_" in name
        ]
    return _result.Result(model, forcing, columns, [], result.state)


class _Pass:
    """The work of one run. Streams between nodes are volumes, and those within a node are depths."""

    def __init__(
        self, model: Parameters, forcing: Forcing, state: State | None, options: dict[str, Any]
    ) -> None:
        self.model, self.forcing, self.state, self.options = model, forcing, state, options
        self.solutes = model._solutes
        self.layout = {
            "stores": sorted(model._stores),
            "solutes": self.solutes,
            "spills": dict(model.spills),
        }
        self.before = resume(state, "network", self.layout, forcing.time)
        self.after: dict[str, Floats] = {}
        self.arriving: dict[str, list[Stream]] = {name: [] for name in model.nodes}
        self.columns: dict[str, list[tuple[str, Floats]]] = {name: [] for name in model.nodes}
        self.results: dict[str, Any] = {}
        self.transfers: list[Transfer] = []
        self.terms = {term: np.zeros(1 + len(self.solutes)) for term in Budget._fields}

    def run(self) -> Result:
        wiring = Wiring.of(self.model.nodes, self.model.links)
        # The links and the inflows are checked before any store is run.
        shares = {source: wiring.shares(*source, self.forcing) for source in wiring.links}
        for name, node in self.model.nodes.items():
            with _naming(name):
                own = self._own_inflow(name, node)
            for solute, one in ({} if isinstance(node, Junction) else node.solutes).items():
                one._warn_of_missing_inflow(solute, own.flow)
            self._send(None, name, own.times(self.model._area(name)))
        for name in wiring.order:
            for outflow, stream in self._run_node(name).items():
                for target, share in shares[name, outflow]:
                    self._send(f"{name}.{outflow}", target, stream.times(self.model._area(name) * share))

        stores = {name: self.results[name] for name in self.model._stores}
        layouts = {name: [one.state.kind, one.state._layout] for name, one in stores.items()}
        time = self.forcing.time
        for name, isotope in self.model._isotopes.items():  # as in a store's own balance
            water = self.terms["turnover"][0] + self.terms["initial"][0]
            self.terms["turnover"][1 + self.solutes.index(name)] += isotope._offset * water
        budgets = (Budget(*terms) for terms in np.transpose(list(self.terms.values())).tolist())
        return Result(
            self.model,
            self.forcing,
            [(f"{name}.{column}", values) for name, own in self.columns.items() for column, values in own],
            zip(["water", *self.solutes], budgets, strict=True),
            State("network", time.end, time.unit, {**self.layout, "layouts": layouts}, self.after),
            nodes=stores,
            transfers=self.transfers,
        )

    def _own_inflow(self, name: str, node: Junction | Linkable) -> Stream:
        if isinstance(node, Junction):
            return node._own_inflow(self.forcing, self.solutes)
        before = state_of(self.state, name)._arrays if self.state else None
        stream, columns, after = node._upstream(self.forcing, self.solutes, before)
        self.columns[name] += columns.items()
        self.after |= {f"store.{name}.{key}": values for key, values in after.items()}
        return stream

    def _send(self, source: str | None, target: str | None, stream: Stream) -> None:
        """Deliver a stream, and book it if it crosses the network's boundary, which is None."""
        amounts = stream.amounts(self.forcing.time.durations)
        totals = amounts.sum(axis=1)
        self.transfers.append(Transfer(source, target, totals))
        if target is not None:
            self.arriving[target].append(stream)
        if source is None or target is None:
            self.terms["entered" if source is None else "left"] += totals
            self.terms["turnover"] += np.abs(amounts).sum(axis=1)

    def _add(self, name: str, depths: Floats) -> None:
        """Book what entered a store from outside the network, besides its own inflow."""
        amounts = depths * self.model._area(name)
        own = next(one for one in self.transfers if (one.source, one.target) == (None, name))
        own.totals[:] += amounts.sum(axis=1)
        self.terms["entered"] += amounts.sum(axis=1)
        self.terms["turnover"] += np.abs(amounts).sum(axis=1)

    def _run_node(self, name: str) -> dict[str, Stream]:
        node = self.model.nodes[name]
        inflow = mix(self.arriving.pop(name)).times(1 / self.model._area(name))
        if node._takes_links:
            self._report(name, "outflow" if isinstance(node, Junction) else "inflow", inflow)
        if isinstance(node, Junction):
            return {"outflow": inflow}
        with _naming(name), unaudited():
            return self._run_store(name, node, inflow)

    def _report(self, name: str, label: str, stream: Stream) -> None:
        carried = [(f"{solute}_{label}", values) for solute, values in stream.concentrations.items()]
        self.columns[name] += [(label, stream.flow), *carried]

    def _run_store(self, name: str, store: Linkable, inflow: Stream) -> dict[str, Stream]:
        time = self.forcing.time
        frame = self.forcing.frame.copy(deep=False)

        def added(column: str, values: Floats) -> str:
            """Add a column to the store's forcing, under a name that hides none of the user's."""
            while column in frame:
                column += "'"
            frame[column] = values
            return column

        if store._takes_links:
            spills = [self.model.spills[name]] if name in self.model.spills else []
            store = store._fed(
                added(f"{name}.inflow", inflow.flow),
                {s: added(f"{name}.{s}_inflow", values) for s, values in inflow.concentrations.items()},
                {outflow: added(outflow, self._spill(name, store, inflow.flow)) for outflow in spills},
            )
        state = self.state and state_of(self.state, name)
        options = {key: value for key, value in self.options.items() if key != "ages" or store._has_ages}
        result = store.run(
            frame, time_unit=time.unit, step=float(time.durations[-1]), uneven=True, state=state, **options
        )
        self.results[name] = result
        self._add(name, store._additions(result, self.solutes))
        streams = {outflow: store._leaving(result, outflow, self.solutes) for outflow in store._outflows()}
        self.columns[name] += [(outflow, streams[outflow].flow) for outflow in store._given_outflows()]
        self.columns[name] += [(column, values.to_numpy()) for column, values in result.table.items()]
        self._keep(name, result)
        if pipe := store._pipe():
            water = store._water_in_pipe(state._arrays) if state else 0.0
            entering = store._leaving(result, pipe.entrance, self.solutes)
            self._keep_in_transit(name, pipe, water, entering, streams[pipe.exit])
        return streams

    def _spill(self, name: str, store: Linkable, inflow: Floats) -> Floats:
        others = [rate for q, rate in store._given_outflows().items() if q != self.model.spills[name]]
        net_inflow = inflow - sum(self.forcing.flux(*rate) for rate in others)
        (deficit,) = self._earlier(f"deficit.{name}", 1)
        if deficit < 0:
            raise _unusable(f"deficit.{name}")
        flow, deficit = spill(net_inflow, self.forcing.time.durations, deficit)
        self.after[f"deficit.{name}"] = np.array([deficit])
        return flow

    def _keep(self, name: str, result: Any) -> None:
        """Add a store's state to the network's, and its contents and reactions to the balance."""
        self.after |= {f"store.{name}.{key}": values for key, values in result.state._arrays.items()}
        budgets = [result._budgets[row] for row in ("water", *self.solutes)]
        for term in ("initial", "formed", "reacted", "captured", "stored"):
            self.terms[term] += [self.model._area(name) * getattr(budget, term) for budget in budgets]
        self.terms["turnover"] += [
            self.model._area(name) * (abs(budget.reacted) + abs(budget.formed)) for budget in budgets
        ]

    def _keep_in_transit(
        self, name: str, pipe: Pipe, water: float, entering: Stream, leaving: Stream
    ) -> None:
        """Count what is in a pipe, which began with `water`: it has left the store, but not the network."""
        durations = self.forcing.time.durations
        initial = self._earlier(f"transit.{name}", 1 + len(self.solutes))
        if abs(initial[0] - water) > _TRANSIT_ROUNDING * (water + pipe.capacity):
            raise _unusable(f"transit.{name}")
        stored = initial + (entering.amounts(durations) - leaving.amounts(durations)).sum(axis=1)
        self.after[f"transit.{name}"] = stored
        self.terms["initial"] += self.model._area(name) * initial
        self.terms["stored"] += self.model._area(name) * stored

    def _earlier(self, key: str, size: int) -> Floats:
        if self.before is None:
            return np.zeros(size)
        values = self.before.get(key, np.empty(0))
        if len(values) != size or not np.isfinite(values).all():
            raise _unusable(key)
        return values


def _unusable(key: str) -> InputError:
    return InputError(f"The state has no usable {key!r}. Use one that this network made.")


@contextmanager
def _naming(node: str) -> Iterator[None]:
    try:
        yield
    except (InputError, ConvergenceError) as error:
        raise type(error)(f"nodes.{node}: {error}") from None
