"""The network model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import pandas as pd

from sojourn import sas
from sojourn._ages import Ages
from sojourn._checks import POSITIVE, choice, instance, named, number
from sojourn._errors import InputError, suggest
from sojourn._forcing import Forcing
from sojourn._spin_up import SpinUp, run_after_spin_up
from sojourn._state import State
from sojourn._time import Step
from sojourn.network._links import Link, Wiring
from sojourn.network._nodes import Junction, Node, Store
from sojourn.network._result import Result
from sojourn.network._routing import route, spin_up_cycle


@dataclass(frozen=True, kw_only=True)
class Model:
    """Stores and junctions, joined by links that lead downstream.

    A node mixes its own ``inflow``, which comes from outside the network, with what its links bring. Whatever
    no link takes leaves the network.

    Parameters
    ----------
    nodes
        By name: SAS models, biofilter models and junctions. All the stores carry the same solutes. Give
        ``inflow=0`` to one that only its links feed.
    links
        Where the outflows go.
    areas
        The area of each store, in any one unit, since its fluxes and storage are depths. By default all are
        1. A junction that is left out has area 1, so that its flows are volumes.
    spills
        For a SAS store, the outflow that is not read from the forcing, but takes whatever would raise the
        storage above its initial value.
    """

    nodes: Mapping[str, Node]
    links: Sequence[Link] = ()
    areas: Mapping[str, float] = field(default_factory=dict)
    spills: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("nodes", "areas", "spills"):
            object.__setattr__(self, name, named(name, getattr(self, name), object))
        if not isinstance(self.links, list | tuple):
            raise InputError(f"links must be a list of Link, but it is {self.links!r}.")
        links = tuple(instance(f"links.{i}", link, Link) for i, link in enumerate(self.links))
        object.__setattr__(self, "links", links)
        self._check_nodes()
        self._check_solutes()
        self._check_areas()
        self._check_spills()
        Wiring.of(self.nodes, self.links)

    def run(
        self,
        forcing: pd.DataFrame,
        *,
        time_unit: str | None = None,
        step: Step | None = None,
        uneven: bool = False,
        ages: Ages | None = None,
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
            ``"D"``, ``"h"``, ``"min"`` or ``"s"``: the unit of every rate and age. Dates require it.
        step
            The length of the last row, which a table of one row needs.
        uneven
            Whether the rows may differ in length.
        ages
            What each store reports about ages. Age starts anew in each store.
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
        run = partial(route, self, ages=ages, progress=progress)
        cycle = partial(spin_up_cycle, self, ages=ages, progress=progress)
        return run_after_spin_up(run, checked, state, spin_up, cycle)

    @property
    def _stores(self) -> dict[str, Store]:
        return {name: node for name, node in self.nodes.items() if not isinstance(node, Junction)}

    @property
    def _solutes(self) -> list[str]:
        carried = [store.solutes for store in self._stores.values()]
        junctions = [node.concentrations for node in self.nodes.values() if isinstance(node, Junction)]
        return list(dict.fromkeys(solute for solutes in carried or junctions for solute in solutes))

    def _check_nodes(self) -> None:
        if not self.nodes:
            raise InputError("nodes is empty. Give at least one store.")
        for name, node in self.nodes.items():
            if "." in name:
                raise InputError(
                    f"The node {name!r} has a dot in its name, where links need none. Rename it."
                )
            if not isinstance(node, Node):
                kind = f"{type(node).__module__.partition('._')[0]}.{type(node).__name__}"
                raise InputError(
                    f"nodes.{name} is a {kind}. Give a sas.Model, a biofilter.Model or a network.Junction."
                )

    def _check_solutes(self) -> None:
        solutes = self._solutes
        for name, node in self.nodes.items():
            if isinstance(node, Junction):
                for solute in node.concentrations:
                    if solute not in solutes:
                        raise InputError(
                            f"nodes.{name}.concentrations names {solute!r}, which the stores do not carry. "
                            f"Add it to their solutes, or correct it. {suggest(solute, solutes)}"
                        )
            elif missing := [solute for solute in solutes if solute not in node.solutes]:
                raise InputError(
                    f"nodes.{name} lacks the solute {missing[0]!r}, which another store carries. Add it to "
                    "its solutes: Solute() starts at zero and does not react."
                )

    def _check_areas(self) -> None:
        for name, area in self.areas.items():
            choice("A key of areas", name, list(self.nodes))
            number(f"areas.{name}", area, POSITIVE)
        if self.areas and (missing := [name for name in self._stores if name not in self.areas]):
            raise InputError(f"areas lacks {missing[0]!r}. Give the area of every store, or of none.")

    def _check_spills(self) -> None:
        for name, outflow in self.spills.items():
            node = self.nodes[choice("A key of spills", name, list(self.nodes))]
            if not isinstance(node, sas.Model):
                raise InputError(
                    f"spills names {name!r}, which finds its own outflows. Name only SAS stores."
                )
            choice(f"spills.{name}", outflow, list(node.outflows))
