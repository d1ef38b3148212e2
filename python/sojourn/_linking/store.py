"""What a network may ask of a store."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from sojourn._base.checks import Floats
from sojourn._base.forcing import Forcing
from sojourn._base.model import OwnModel
from sojourn._base.parameters import Parameter
from sojourn._base.result import Result
from sojourn._chemistry.isotope import Isotope
from sojourn._chemistry.series import applied
from sojourn._linking.streams import Stream


class Pipe(NamedTuple):
    """A delay between a store and one of its outflows. The store's own balance ends before it."""

    entrance: str  # the flux that fills it
    exit: str
    capacity: float  # of the store [L], as the scale of rounding errors


class Upstream(NamedTuple):
    """A store's inflow from outside the network, with the columns and the state of whatever makes it."""

    stream: Stream
    columns: Mapping[str, Floats] = {}
    state: Mapping[str, Floats] = {}


@dataclass(frozen=True)
class Linkable(OwnModel, ABC):
    """A model that can be a node of a network.

    The defaults suit a model with the fields ``inflow`` and ``solutes``, whose table has a column for each
    outflow and for each ``<solute>_<outflow>``.
    """

    if TYPE_CHECKING:

        @property
        def inflow(self) -> Any: ...
        @property
        def solutes(self) -> Mapping[str, Any]: ...

    # Whether its `run` takes ``ages``.
    _has_ages: ClassVar[bool] = True
    # Whether links may lead to it. If not, all that enters it counts among its `_additions`.
    _takes_links: ClassVar[bool] = True

    @abstractmethod
    def run(self, forcing: Any, /, *args: Any, **options: Any) -> Any: ...

    @abstractmethod
    def _outflows(self) -> list[str]:
        """Name the ways out. Together they carry all that leaves, once."""

    def _outflow_aliases(self) -> dict[str, list[str]]:
        """Return the other names by which a link may ask for one outflow or several."""
        return {}

    def _given_outflows(self) -> dict[str, tuple[str, Parameter]]:
        """Return the outflows that the forcing gives and the table lacks, each with its field and rate."""
        return {}

    def _stated_area(self) -> float | None:
        """Return the area that the model's own fields give it."""
        return None

    def _own_inflow(self, forcing: Forcing, solutes: Sequence[str]) -> Stream:
        """Return the inflow from outside the network."""
        flow = np.broadcast_to(forcing.flux("inflow", self.inflow), len(forcing))
        carried = {
            name: forcing.parameter(f"solutes.{name}.inflow", self.solutes[name].inflow, needed=flow > 0)
            for name in solutes
        }
        return Stream(flow, carried)

    def _upstream(
        self, forcing: Forcing, solutes: Sequence[str], state: Mapping[str, Floats] | None
    ) -> Upstream:
        """Return that inflow, for a model in which it has a state. `state` holds the arrays of the last."""
        return Upstream(self._own_inflow(forcing, solutes))

    def _fed(self, inflow: str, concentrations: Mapping[str, str], outflows: Mapping[str, str]) -> Self:
        """Return this model with these columns as its inflow, and as some of its `_given_outflows`."""
        solutes = {name: replace(one, inflow=concentrations[name]) for name, one in self.solutes.items()}
        changes: dict[str, Any] = {"inflow": inflow, "solutes": solutes}
        return replace(self, **changes)

    def _noise(self, ages: Any) -> float:
        """Return the `noise` of a spin-up that is asked for these `Ages`."""
        return 0.0

    def _with_tracer(self, name: str, tracer: Isotope) -> Self:
        """Return this model with one more solute. All water from outside must carry the tracer's inflow."""
        changes: dict[str, Any] = {"solutes": {**self.solutes, name: tracer}}
        return replace(self, **changes)

    def _initial_age(self) -> float | None:
        """Return the age of the initial water, or None if it is unknown. Without ages, it counts as new."""
        return getattr(self, "initial_age", 0.0)

    def _additions(self, result: Result, solutes: Sequence[str]) -> Floats:
        """Return what entered other than with the inflow: a line of amounts for water and for each solute."""
        forcing = result._forcing
        amounts = np.zeros((1 + len(solutes), len(forcing)))
        for line, name in zip(amounts[1:], solutes, strict=True):
            line += applied(forcing, f"solutes.{name}.applications", self.solutes[name].applications)
        return amounts

    def _leaving(self, result: Result, outflow: str, solutes: Sequence[str]) -> Stream:
        """Return one outflow of a run of this model."""
        table, forcing = result.table, result._forcing
        if given := self._given_outflows().get(outflow):
            flow = np.broadcast_to(forcing.parameter(*given), len(forcing))
        else:
            flow = table[outflow].to_numpy()
        return Stream(flow, {name: table[f"{name}_{self._carrier(outflow)}"].to_numpy() for name in solutes})

    def _carrier(self, flux: str) -> str:
        """Name the flux whose columns hold the concentrations of this one."""
        return flux

    def _pipe(self) -> Pipe | None:
        """Return the delay before an outflow, if there is one."""
        return None

    def _water_in_pipe(self, arrays: Mapping[str, Floats]) -> float:
        """Return the water in the `_pipe`, from the arrays of a state."""
        return 0.0
