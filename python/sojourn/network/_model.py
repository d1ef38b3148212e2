"""The network model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from sojourn._ages.request import Ages
from sojourn._base.checks import instance
from sojourn._base.columns import Meaning, chosen_columns, meanings_of
from sojourn._base.errors import warn
from sojourn._base.forcing import Forcing
from sojourn._base.spin_up import SpinUp, run_after_spin_up
from sojourn._base.state import State
from sojourn._base.time import Step, TimeAxis
from sojourn.network._nodes import Junction
from sojourn.network._parameters import Parameters
from sojourn.network._result import Result
from sojourn.network._routing import column_names, route, spin_up_cycle


@dataclass(frozen=True, kw_only=True)
class Model(Parameters):
    """Stores and junctions, joined by links that lead downstream.

    A node mixes its own ``inflow``, which comes from outside the network, with what its links bring. Whatever
    no link takes leaves the network.

    Parameters
    ----------
    nodes
        By name: SAS models, biofilters, soil columns, linked stores and junctions. All the stores carry the
        same solutes. Give ``inflow=0`` to one that only its links feed.
    links
        Where the outflows go.
    areas
        The area of each store [L2], in any one unit, since its fluxes and storage are depths. By default all
        are 1. A junction that is left out has area 1, so that its flows are volumes. A biofilter with a
        `Rational` or `Street` inflow must have its ``filter_area``, which it takes if it is left out.
    spills
        For a SAS store, the outflow that is not read from the forcing, but takes whatever would raise the
        storage above its initial value.
    """

    def run(
        self,
        forcing: pd.DataFrame,
        *,
        time_unit: str | None = None,
        step: Step | None = None,
        uneven: bool = False,
        ages: Ages | None = None,
        columns: Sequence[str] | None = None,
        state: State | None = None,
        spin_up: SpinUp | int | None = None,
        progress: bool | None = None,
    ) -> Result:
        """Run each node in turn, from upstream to downstream. Links pass on the means of each row.

        Parameters
        ----------
        forcing
            The columns of all the nodes. A row holds mean rates from its own time to the next.
        time_unit
            ``"D"``, ``"h"``, ``"min"``, ``"s"`` or ``"Y"``: the unit of every rate and age. Dates require it.
        step
            The length of the last row, which a table of one row needs.
        uneven
            Whether the rows may differ in length.
        ages
            What each store reports about ages. Age starts anew in each, and a soil column has none. With
            ``Ages(since="entry")``, every node reports the mean age since the water entered the network.
        columns
            The names of the columns to keep in ``result.table``. The default is all.
            ``transfers``, ``balance`` and the stores' summaries stay whole.
        state
            The ``result.state`` of the run to continue.
        spin_up
            How to repeat the forcing before the run, or how many times.
        progress
            Whether to show a progress bar. By default, a long run on a terminal does.
        """
        checked = Forcing.of(forcing, time_unit, step, uneven)
        if ages is not None:
            instance("ages", ages, Ages)
            if ages.since != "entry" and not any(store._has_ages for store in self._stores.values()):
                warn(
                    "ages has no effect, since junctions hold no water and soil columns keep no ages. Add a "
                    "SAS store or a biofilter, or leave it out."
                )
        chosen = chosen_columns(columns, self._table_columns(checked.time, ages))
        run = partial(route, self, ages=ages, progress=progress)
        cycle = partial(spin_up_cycle, self, ages=ages, progress=progress)
        noise = max((store._noise(ages) for store in self._stores.values()), default=0.0)
        return run_after_spin_up(run, checked, state, spin_up, cycle, self, noise)._keeping(chosen)

    def _meanings(self) -> dict[str, Meaning]:
        meanings = {}
        for name, node in self.nodes.items():
            own = meanings_of(["outflow" if isinstance(node, Junction) else "inflow"], self._solutes)
            for column, (kind, flow) in (
                own if isinstance(node, Junction) else node._meanings() | own
            ).items():
                meanings[f"{name}.{column}"] = Meaning(kind, flow and f"{name}.{flow}")
                if kind == "flux":
                    meanings[f"{name}.age_mean_{column}"] = Meaning("carried", f"{name}.{column}")
        return meanings

    def _table_columns(self, time: TimeAxis, ages: Any) -> list[str]:
        return column_names(self, time, ages)
