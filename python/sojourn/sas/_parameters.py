"""The parameters of a SAS model, and their checks."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from sojourn._base.checks import NON_NEGATIVE, POSITIVE, Floats, Range, choice, named, number
from sojourn._base.columns import Meaning, meanings_of
from sojourn._base.errors import InputError
from sojourn._base.forcing import Forcing
from sojourn._base.model import GivenFlux
from sojourn._base.parameters import Parameter, check_parameter
from sojourn._base.result import check_names
from sojourn._base.state import State
from sojourn._chemistry.isotope import Isotope, isotope_layout
from sojourn._chemistry.reactions import check_solids, idle_solids, mass_columns, reaction_layout, reaction_of
from sojourn._chemistry.solute import Solute, check_partitions, checked_solutes, idle_in
from sojourn._linking.store import Linkable
from sojourn.sas._custom import as_selection
from sojourn.sas._families import Power, Uniform
from sojourn.sas._reactions import check_reactions
from sojourn.sas._selection import Selection
from sojourn.sas._storage import stored_water, with_storage

EULER = ("euler", "classic-euler")
TOLERANCE = Range("a number from 1e-10 to 0.01", 1e-10, 1e-2)
_UNIFORM = (Uniform(), Power(1))


@dataclass(frozen=True, kw_only=True)
class Parameters(Linkable):
    """The fields of `Model`, which explains each, and all that follows from them without a run."""

    inflow: Parameter
    outflows: Mapping[str, Selection]
    rates: Mapping[str, Parameter] = field(default_factory=dict)
    initial_storage: float | None = None
    initial_age: float | None = None
    solutes: Mapping[str, Solute | Isotope] = field(default_factory=dict)
    method: str = "adaptive"
    tolerance: float = 1e-5
    old_pool: float = 1.0
    solids: float | None = None

    _reports = ("ages", "estimate_error")

    def __post_init__(self) -> None:
        check_parameter("inflow", self.inflow, NON_NEGATIVE)
        outflows = named("outflows", self.outflows, object)
        if not outflows:
            raise InputError("outflows is empty. Give at least one, such as {'Q': sas.Uniform()}.")
        object.__setattr__(
            self, "outflows", {q: as_selection(f"outflows.{q}", f) for q, f in outflows.items()}
        )
        object.__setattr__(self, "rates", named("rates", self.rates, object))
        for name, rate in self.rates.items():
            check_parameter(f"rates.{choice('A key of rates', name, list(outflows))}", rate, NON_NEGATIVE)
        object.__setattr__(self, "solutes", checked_solutes(self.solutes, "sas"))
        check_partitions(self.solutes, self.outflows)
        check_solids(self.solutes, self.solids)
        check_names(self._columns())
        check_names(["water", *self.solutes], "rows of the balance")
        if self.initial_storage is not None:
            number("initial_storage", self.initial_storage, POSITIVE)
        if self.initial_age is not None:
            number("initial_age", self.initial_age, NON_NEGATIVE)
        number("tolerance", self.tolerance, TOLERANCE)
        number("old_pool", self.old_pool, Range("a fraction above 0 and at most 1", 0, 1, open_below=True))
        self._check_method(choice("method", self.method, ("adaptive", "exact", *EULER)))
        self._check_reactions()

    def _check_method(self, method: str) -> None:
        if self.old_pool < 1 and method not in EULER:
            raise InputError(
                f"old_pool is for the Euler methods, not {method!r}. Leave it at 1, or use method='euler'."
            )
        remedy = "Use method='adaptive'."
        if method != "adaptive" and self.initial_storage is None:
            raise InputError(
                f"method={method!r} needs an initial_storage. Give one, or use method='adaptive'."
            )
        for name, function in self.outflows.items():
            if method == "exact" and function not in _UNIFORM:
                raise InputError(
                    f"method='exact' needs Uniform() throughout, but outflows.{name} is {function}. {remedy}"
                )
        for name, solute in self.solutes.items():
            if method in EULER and (
                solute.decay != 0 or any(value != 1 for value in solute.partition.values())
            ):
                raise InputError(
                    f"method={method!r} takes conservative solutes only, but solutes.{name} has a decay or a "
                    f"{solute._partition_field[0]}. {remedy}"
                )

    def _rate(self, outflow: str) -> tuple[str, Parameter]:
        """Return the field that gives an outflow's rate, and that rate."""
        if outflow in self.rates:
            return f"rates.{outflow}", self.rates[outflow]
        return f"outflows.{outflow}", outflow

    def _check_reactions(self) -> None:
        for name, solute in self.solutes.items():
            key = reaction_of(solute)
            if key and self.method in EULER:
                raise InputError(
                    f"method={self.method!r} takes conservative solutes only, but solutes.{name} has {key}. "
                    "Use method='adaptive'."
                )
            if key in ("sorption", "exchange") and self.initial_storage is None:
                raise InputError(
                    f"solutes.{name}.{key} needs a store of known size, but old water is unbounded. Give an "
                    "initial_storage."
                )
        if self._solver_method == "adaptive":
            check_reactions(self.solutes, {f"outflows.{name}": one for name, one in self.outflows.items()})

    @property
    def _solver_method(self) -> str:
        """The method that runs. In a mixed store, solutes that are held or formed need no characteristics."""
        held = self.initial_storage is not None and any(map(reaction_of, self.solutes.values()))
        return "exact" if held and all(one in _UNIFORM for one in self.outflows.values()) else self.method

    def _columns(self) -> list[str]:
        finite = self.initial_storage is not None
        sources = [*self.outflows, "storage"] if finite else list(self.outflows)
        concentrations = [f"{solute}_{source}" for solute in self.solutes for source in sources]
        return [
            "storage" if finite else "storage_change",
            *concentrations,
            *mass_columns(self.solutes, self.solids),
        ]

    def _layout(self) -> dict[str, Any]:
        """Return what a model must share with this one to continue its state."""
        return {
            "method": self._solver_method,
            "outflows": list(self.outflows),
            "solutes": list(self.solutes),
            **isotope_layout(self.solutes),
            **reaction_layout(self.solutes, self.solids),
            "unbounded storage": self.initial_storage is None,
            "initial_age": None if self.initial_age is None else float(self.initial_age),
        }

    def _drifting_storages(self, state: State | None) -> dict[str, float]:
        if self.initial_storage is None:
            return {}
        return {"": self.initial_storage if state is None else stored_water(state)}

    def _with_storages(self, state: State, storages: Mapping[str, float]) -> State:
        return with_storage(state, storages[""])

    def _storage_changes(self, forcing: Forcing) -> Floats:
        leaving = sum(forcing.flux(*self._rate(name)) for name in self.outflows)
        return ((forcing.flux("inflow", self.inflow) - leaving) * forcing.time.durations).cumsum()

    def _conserves(self, row: str) -> bool:
        return row == "water" or self.method not in EULER

    def _solved_solutes(self) -> Mapping[str, Solute]:
        return self.solutes

    def _meanings(self) -> dict[str, Meaning]:
        return meanings_of(self.outflows, [*self.solutes, "age_mean"])

    def _carriers(self) -> list[str]:
        return [*self.outflows, "storage"]

    def _idle_arguments(self) -> Iterator[str]:
        yield from idle_in(self.solutes)
        yield from idle_solids(self.solutes, self.solids)
        # The closed form meets any tolerance, and a looser one asks for nothing.
        if self.method in EULER and self.tolerance < Parameters.tolerance:
            yield (
                f"tolerance has no effect on the results of method={self.method!r}, which takes one step "
                "a row. For more accuracy, use method='adaptive'."
            )

    def _given_fluxes(self) -> dict[str, GivenFlux]:
        outflows = {place: GivenFlux("outflow", rate) for place, rate in map(self._rate, self.outflows)}
        return {"inflow": GivenFlux("inflow", self.inflow), **outflows}

    def _outflows(self) -> list[str]:
        return list(self.outflows)

    def _given_outflows(self) -> dict[str, tuple[str, Parameter]]:
        return {name: self._rate(name) for name in self.outflows}

    def _fed(self, inflow: str, concentrations: Mapping[str, str], outflows: Mapping[str, str]) -> Self:
        fed = super()._fed(inflow, concentrations, outflows)
        return replace(fed, rates={**self.rates, **outflows})
