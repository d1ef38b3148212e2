"""What the water carries."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields
from graphlib import CycleError, TopologicalSorter
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from sojourn._base.checks import (
    FINITE,
    NON_NEGATIVE,
    NOT_GIVEN,
    LeftOut,
    Range,
    changed,
    instance,
    named,
    number,
)
from sojourn._base.errors import InputError, suggest, warn
from sojourn._base.forcing import Forcing
from sojourn._base.parameters import Parameter, check_parameter
from sojourn._base.time import TimeAxis
from sojourn._chemistry.schedule import Applications, Schedule, as_applications, warn_of_missed_dates

# Fields of a column's solute that mean nothing in a store, so that one solute may serve both.
_HARMLESS_IN_A_STORE = ("diffusion", "groundwater")
# The fields of Solute that only some models honour. For the fields of a subclass, see Solute._models.
_HONOURED_BY = {"exchange": ("sas", "biofilter")}


@dataclass(frozen=True, kw_only=True)
class Exchange:
    """Slow exchange of a solute with one well-mixed pool: slow sorption, or stagnant water.

    Water of every age follows ``dC/dt = rate (P - C)``, and the pool gains what the water loses. The pool's
    concentration P starts at the solute's `initial`. The solute decays in the pool as it does in the water.

    Parameters
    ----------
    capacity
        The mass in the pool over its concentration [L]. For stagnant water it is the depth of that water.
    rate
        The first-order rate of exchange [1/T].
    """

    capacity: float
    rate: Parameter

    def __post_init__(self) -> None:
        number("Exchange's capacity", self.capacity, NON_NEGATIVE)
        check_parameter("Exchange's rate", self.rate, NON_NEGATIVE)


@dataclass(frozen=True)
class Solute:
    """A solute or tracer, which reacts as ``dC/dt = decay (equilibrium - C)``.

    Concentrations are in any one unit, and may be negative.

    Parameters
    ----------
    inflow
        The concentration of the inflow [M/L3]. It may be missing on rows without inflow.
    initial
        The concentration of the initial water [M/L3], at the start of the run.
    decay
        The first-order rate [1/T]. The default is 0.
    equilibrium
        The concentration that the reaction tends to [M/L3].
    partition
        For each outflow, its concentration over that of the water it takes [-]. The default is 1; 0 leaves
        the solute behind, as evaporation does with chloride.
    sorption
        The distribution coefficient Kd [L3/M] of instant, linear sorption. A store then needs `solids`, and
        a column a `bulk_density`. Sorbed solute reacts as dissolved solute does.
    exchange
        An `Exchange` with a slow pool.
    parents
        The solutes whose decay forms this one, each with its yield: the mass formed over the mass that decays
        [-]. For nitrate from ammonium, both as nitrogen, give ``{"NH4": 1}``.
    applications
        Masses that are added per area [concentration times L]: a column of the mass in each row, or a
        `Schedule`. In a store, each enters with its row's inflow, or waits for the next row that has some.
    """

    inflow: Parameter = 0.0
    initial: float = 0.0
    decay: Parameter = NOT_GIVEN
    equilibrium: Parameter = 0.0
    partition: Mapping[str, Parameter] = field(default_factory=dict)
    _: KW_ONLY
    sorption: float = NOT_GIVEN
    exchange: Exchange | None = None
    parents: Mapping[str, float] = field(default_factory=dict)
    applications: Applications | None = None

    # The models that honour the fields which a subclass adds.
    _models: ClassVar[tuple[str, ...]] = ()
    # For an Isotope: what a solver adds to each value, the range of the values, and its name for partition.
    _offset: ClassVar[float] = 0.0
    _values: ClassVar[Range] = FINITE
    _partition_field: ClassVar[tuple[str, Range]] = ("partition", NON_NEGATIVE)

    def __post_init__(self) -> None:
        check_parameter("Solute's inflow", self.inflow)
        self._check_initial()
        check_parameter("Solute's decay", self.decay, NON_NEGATIVE)
        check_parameter("Solute's equilibrium", self.equilibrium)
        if not isinstance(self.partition, Mapping):
            raise InputError(
                f"Solute's partition must be a dict such as {{'ET': 0}}, not {self.partition!r}."
            )
        for outflow, value in self.partition.items():
            instance("Each key of a Solute's partition", outflow, str)
            check_parameter(f"Solute's partition.{outflow}", value, NON_NEGATIVE)
        object.__setattr__(self, "partition", dict(self.partition))
        object.__setattr__(self, "sorption", self._checked_sorption())
        if self.exchange is not None:
            instance("Solute's exchange", self.exchange, Exchange)
        if not isinstance(self.parents, Mapping):
            raise InputError(
                f"Solute's parents must be a dict from names to yields, such as {{'NH4': 1}}, not "
                f"{self.parents!r}."
            )
        for parent, value in self.parents.items():
            instance("Each key of a Solute's parents", parent, str)
            number(f"Solute's parents.{parent}", value, NON_NEGATIVE)
        object.__setattr__(self, "parents", dict(self.parents))
        if self.applications is not None:
            object.__setattr__(
                self, "applications", as_applications("Solute's applications", self.applications)
            )

    def _check_initial(self) -> None:
        number("Solute's initial", self.initial)

    def _carried(self, value: Any) -> Any:
        """Return a concentration as the solvers carry it."""
        return value + self._offset if self._offset else value

    def _warn_of_missing_inflow(self, name: str, flow: Any) -> None:
        """Warn if water enters at the rate `flow`, and what it carries was left out and cannot be none."""

    def _misread_delta(self, name: str, forcing: Forcing | None) -> str | None:
        outflow = next((outflow for outflow, value in self.partition.items() if value != 1), None)
        if outflow is None or self._offset:
            return None
        inflow = self.inflow
        negative = forcing.goes_negative(inflow) if forcing else isinstance(inflow, Real) and inflow < 0
        if not (negative or np.min(self.initial) < 0):
            return None
        return (
            f"solutes.{name} has negative values, and a partition other than 1 in {outflow}. If they are "
            "delta values, the result is wrong, since a partition multiplies delta and not the isotope "
            f"ratio. Use sojourn.Isotope(inflow=..., initial=..., fractionation={{{outflow!r}: ...}}), or in "
            "a case file write fractionation in place of partition."
        )

    def _checked_sorption(self) -> Any:
        value = number("Solute's sorption", self.sorption, NON_NEGATIVE)
        return self.sorption if isinstance(self.sorption, LeftOut) else value


def checked_solutes(given: object, model: str) -> dict[str, Solute]:
    """Return the solutes of the model in the module `model`, which must honour every field that they set."""
    solutes = named("solutes", given, Solute)
    for name, solute in solutes.items():
        common = {solute._partition_field[0], *(one.name for one in fields(Solute))}
        for key in (one.name for one in fields(solute)):
            able = _HONOURED_BY.get(key, (model,)) if key in common else solute._models
            if isinstance(getattr(solute, key), tuple):  # one for each layer
                able = solute._models
            if model not in able and changed(solute, key):
                others = " or ".join(f"{other}.Model" for other in able)
                remedy = f"Leave it out, or use a {others}." if able else "Leave it out."
                message = f"solutes.{name}.{key} has no effect in a {model}.Model. {remedy}"
                if key not in _HARMLESS_IN_A_STORE:
                    raise InputError(message)
                warn(message)
    chain_order(solutes)
    return solutes


def chain_order(solutes: Mapping[str, Solute]) -> list[str]:
    """Return the names with each parent before its products. Refuse parents that cannot be followed."""
    if not any(solute.parents for solute in solutes.values()):
        return list(solutes)
    for name, solute in solutes.items():
        for parent in solute.parents:
            if parent not in solutes:
                raise InputError(
                    f"solutes.{name}.parents names {parent!r}, which is not one of the solutes. Add it to "
                    f"them, or correct the name. {suggest(parent, [s for s in solutes if s != name])}"
                )
            if solutes[parent]._offset:
                raise InputError(f"solutes.{name}.parents names {parent!r}, a stable isotope. Leave it out.")
            if solutes[parent].equilibrium != 0:
                raise InputError(
                    f"solutes.{parent} is a parent of {name}, so it cannot have an equilibrium: all that it "
                    f"loses forms its products. Leave solutes.{parent}.equilibrium out."
                )
    try:
        return list(TopologicalSorter({name: one.parents for name, one in solutes.items()}).static_order())
    except CycleError as error:
        cycle = error.args[1]
        raise InputError(
            f"The solutes' parents form a cycle, {' -> '.join(cycle)}. A solute cannot form from itself or "
            f"from its own products: remove {cycle[-2]!r} from solutes.{cycle[-1]}.parents."
        ) from None


def idle_in(solutes: Mapping[str, Solute], decaying: Collection[str] = ()) -> Iterator[str]:
    """Yield a warning for each argument that has no effect. The model itself gives `decaying` a decay."""
    stable = {
        name for name, one in solutes.items() if isinstance(one.decay, LeftOut) and name not in decaying
    }
    for name, solute in solutes.items():
        if name in stable and solute.equilibrium != 0:
            yield f"solutes.{name}.equilibrium has no effect without a decay. Give one, or leave it out."
        for parent in solute.parents:
            if parent in stable:
                yield f"solutes.{name}.parents.{parent} has no effect until {parent} has a decay. Give one."


def warn_of_missed_applications(solutes: Mapping[str, Solute], time: TimeAxis) -> None:
    """For a run from no state: warn of each `Schedule` with a date that the record leaves out."""
    for solute in solutes.values():
        if isinstance(solute.applications, Schedule):
            warn_of_missed_dates(solute.applications, time)


def check_partitions(solutes: Mapping[str, Solute], outflows: Iterable[str]) -> None:
    """Refuse a partition for an outflow that the model does not have."""
    known = list(outflows)
    for name, solute in solutes.items():
        for outflow in solute.partition:
            if outflow not in known:
                raise InputError(
                    f"solutes.{name}.{solute._partition_field[0]} names {outflow!r}, which is not an "
                    f"outflow. {suggest(outflow, known)}"
                )
