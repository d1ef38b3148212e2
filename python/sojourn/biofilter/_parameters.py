"""The parameters of a biofilter, and their checks."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from sojourn._base.checks import (
    FRACTION,
    NON_NEGATIVE,
    NOT_GIVEN,
    POSITIVE,
    Floats,
    LeftOut,
    changed,
    choice,
    instance,
    named,
    number,
)
from sojourn._base.columns import Meaning, meanings_of
from sojourn._base.errors import InputError
from sojourn._base.forcing import Forcing
from sojourn._base.model import GivenFlux
from sojourn._base.offsets import offsets
from sojourn._base.parameters import Parameter, check_parameter, varies
from sojourn._base.result import check_names
from sojourn._chemistry.isotope import Isotope, isotope_layout
from sojourn._chemistry.reactions import check_solids, chemistry, idle_solids, mass_columns, reaction_layout
from sojourn._chemistry.solute import Solute, check_partitions, checked_solutes, idle_in
from sojourn._linking.store import Linkable, Pipe, Upstream
from sojourn._linking.streams import Stream
from sojourn.biofilter._filtration import Filtration, check_pollutants
from sojourn.biofilter._inputs import OUTFLOWS, Setup
from sojourn.biofilter._reservoir import Reservoir
from sojourn.biofilter._runoff import Catchment, Rational
from sojourn.biofilter._street import Street
from sojourn.sas import Selection, Uniform
from sojourn.sas._custom import as_selection
from sojourn.sas._parameters import TOLERANCE
from sojourn.sas._reactions import check_reactions

# In the order of biofilter::Columns in the core.
_WATER = ["storage", "ponding", "infiltration", "drainage", "underdrain", "exfiltration", "overflow", "et"]
_CARRIERS = ["drainage", "et", "overflow", "storage"]
_STREET_FLOWS = ["inflow", "runoff", "street_evaporation"]
_FROM_RESERVOIR = ["underdrain", "exfiltration"]


class Recession(NamedTuple):
    """The constants of ``dQ/dt = -a Q^b``."""

    a: float
    b: float


@dataclass(frozen=True, kw_only=True)
class Parameters(Linkable):
    """The fields of `Model`, which explains each, and all that follows from them without a run."""

    inflow: Parameter | Rational | Street
    et: Parameter = NOT_GIVEN
    max_storage: float
    min_storage: float = 0.0
    conductivity: Parameter
    exponent: float = 5.0
    initial_storage: float = 0.0
    initial_age: float | None = None
    max_ponding: float | None = None
    stress_storage: float | None = None
    underdrain_fraction: Parameter = 1.0
    outlet_lag: float = 0.0
    selection: Mapping[str, Selection] = field(default_factory=dict)
    solutes: Mapping[str, Solute | Isotope] = field(default_factory=dict)
    tolerance: float = 1e-6
    solids: float | None = None
    reservoir: Reservoir | None = None
    max_infiltration: Parameter | None = None
    filtration: Mapping[str, Filtration] = field(default_factory=dict)

    _reports = ("ages",)
    # What the reservoir's outlet_coefficient is multiplied by, to keep its orifice under another area.
    _outlet_gain = 1.0

    def __post_init__(self) -> None:
        if not isinstance(self.inflow, Catchment):
            check_parameter("inflow", self.inflow, NON_NEGATIVE)
        check_parameter("et", self.et, NON_NEGATIVE)
        check_parameter("conductivity", self.conductivity, POSITIVE)
        check_parameter("underdrain_fraction", self.underdrain_fraction, FRACTION)
        if self.max_infiltration is not None:
            check_parameter("max_infiltration", self.max_infiltration, NON_NEGATIVE)
        for name in ("max_storage", "exponent"):
            number(name, getattr(self, name), POSITIVE)
        for name in ("min_storage", "initial_storage", "outlet_lag"):
            number(name, getattr(self, name), NON_NEGATIVE)
        for name in ("initial_age", "max_ponding", "stress_storage"):
            if getattr(self, name) is not None:
                number(name, getattr(self, name), NON_NEGATIVE)
        number("tolerance", self.tolerance, TOLERANCE)
        self._check_levels()
        if isinstance(self.et, LeftOut) and self.stress_storage:
            raise InputError(
                "stress_storage has no effect without et. Give the potential ET, or leave it out."
            )
        selection = {
            choice("A key of selection", name, OUTFLOWS): as_selection(f"selection.{name}", function)
            for name, function in named("selection", self.selection, object).items()
        }
        object.__setattr__(self, "selection", selection)
        object.__setattr__(self, "solutes", checked_solutes(self.solutes, "biofilter"))
        check_partitions(self.solutes, OUTFLOWS)
        check_solids(self.solutes, self.solids)
        object.__setattr__(self, "filtration", named("filtration", self.filtration, Filtration))
        check_pollutants("filtration", self.filtration, self.solutes)
        if isinstance(self.inflow, Catchment):
            self.inflow._check_solutes(self.solutes)
        self._check_reservoir()
        if self._selective:
            check_reactions(self.solutes, {f"selection.{name}": one for name, one in selection.items()})
        check_names(self._columns() + self._street_columns())
        check_names(["water", *self.solutes], "rows of the balance")

    def _check_levels(self) -> None:
        if self.min_storage >= self.max_storage:
            raise InputError(
                f"min_storage ({self.min_storage:g}) must be below max_storage ({self.max_storage:g}), or "
                "nothing could drain. Lower it, or raise max_storage."
            )
        for name in ("initial_storage", "stress_storage"):
            if (getattr(self, name) or 0) > self.max_storage:
                raise InputError(
                    f"{name} ({getattr(self, name):g}) is above max_storage ({self.max_storage:g}). "
                    "Both are depths of water, not saturations: lower it, or raise max_storage."
                )

    def _check_reservoir(self) -> None:
        if self.reservoir is None:
            return
        instance("reservoir", self.reservoir, Reservoir)._check_within(self.solutes, self.max_storage)
        if isinstance(self.inflow, Street) and self.reservoir.filter_area:
            object.__setattr__(self, "_outlet_gain", self.reservoir.filter_area / self.inflow.filter_area)
        if self.underdrain_fraction != 1:
            raise InputError(
                f"underdrain_fraction is {self.underdrain_fraction!r}, but a reservoir divides the drainage "
                "by its outlet and its exfiltration. Give only one of the two."
            )

    def _also_digested(self) -> list[float | None]:
        """Return what a sweep's folder must recognise, though the field that holds it is not digested."""
        return [self.reservoir.filter_area] if self.reservoir and isinstance(self.inflow, Street) else []

    def recession(self, conductivity: float | None = None) -> Recession:
        """Return ``(a, b)`` of the recession ``dQ/dt = -a Q^b`` without inflow or ET (eqs. 3c and 3d).

        Parameters
        ----------
        conductivity
            The value [L/T] to use. It is needed only if the model's varies in time.
        """
        if conductivity is None and varies(self.conductivity):
            raise InputError("The model's conductivity varies in time. Give one value, as conductivity=.")
        rate = number("conductivity", self.conductivity if conductivity is None else conductivity, POSITIVE)
        a = self.exponent * rate ** (1 / self.exponent) / (self.max_storage - self.min_storage)
        return Recession(a, 2 - 1 / self.exponent)

    def _layout(self) -> dict[str, Any]:
        """Return what a model must share with this one to continue its state."""
        setup = self._setup()
        return {
            "solutes": list(self.solutes),
            **isotope_layout(self.solutes),
            **reaction_layout(self.solutes, self.solids),
            "initial_age": setup.initial_age,
            "outlet_lag": setup.outlet_lag,
            "uniform selection": not setup.selective,
            **({"reservoir": True} if self.reservoir else {}),
            **({"street": list(self.inflow.buildup)} if isinstance(self.inflow, Street) else {}),
        }

    def _columns(self, mean_ages: bool = False) -> list[str]:
        """Name the columns that the core writes before the mean ages in the media."""
        names = _WATER + [f"{solute}_{carrier}" for solute in self.solutes for carrier in _CARRIERS]
        if self.outlet_lag > 0:
            names += ["outlet", *(f"{solute}_outlet" for solute in self.solutes)]
        if self.reservoir:
            names += ["reservoir", *(f"{solute}_{way}" for solute in self.solutes for way in _FROM_RESERVOIR)]
        names += mass_columns(self.solutes, self.solids)
        return [*names, "age_mean_underdrain"] if mean_ages and self.reservoir else names

    def _street_columns(self) -> list[str]:
        return self.inflow._columns(self.solutes) if isinstance(self.inflow, Street) else []

    def _carrier(self, flux: str) -> str:
        return "drainage" if flux in _FROM_RESERVOIR and not self.reservoir else flux

    @property
    def _selective(self) -> bool:
        """Whether any selection is other than uniform, and so needs the SAS solver."""
        return any(function != Uniform() for function in self.selection.values())

    def _setup(self) -> Setup:
        # A filter that starts empty has no water of unknown age.
        empty = self.initial_storage == 0 and not (self.reservoir and self.reservoir.initial_level)
        initial_age = 0.0 if empty else self.initial_age
        return Setup(
            max_storage=self.max_storage,
            min_storage=self.min_storage,
            exponent=self.exponent,
            max_ponding=math.inf if self.max_ponding is None else self.max_ponding,
            stress_storage=self.stress_storage or 0.0,
            initial_storage=self.initial_storage,
            initial_concentrations=[solute._carried(solute.initial) for solute in self.solutes.values()],
            initial_age=None if initial_age is None else float(initial_age),
            outlet_lag=float(self.outlet_lag),
            selective=self._selective,
            tolerance=self.tolerance,
            chemistry=chemistry(self.solutes, self.solids),
            reservoir=self.reservoir._setup() if self.reservoir else None,
            gap_concentrations=[solute._offset or None for solute in self.solutes.values()],
        )

    def _given_fluxes(self) -> dict[str, GivenFlux]:
        fluxes = {"inflow": GivenFlux("inflow", self.inflow), "et": GivenFlux("et", self.et)}
        if isinstance(self.inflow, Catchment):
            return {"inflow.rain": GivenFlux("catchment rain", self.inflow.rain), **fluxes}
        return fluxes

    def _solved_solutes(self) -> Mapping[str, Solute]:
        return self.solutes

    def _captures(self) -> bool:
        return bool(self.filtration)

    def _meanings(self) -> dict[str, Meaning]:
        flows = [name for name in (*_WATER, "outlet") if name not in ("storage", "ponding")]
        flows += [name for name in self._street_columns() if name in _STREET_FLOWS]
        return meanings_of(flows, [*self.solutes, "age_mean"])

    def _carriers(self) -> list[str]:
        return [*_CARRIERS, "outlet", *_FROM_RESERVOIR, *(_STREET_FLOWS if self._street_columns() else ())]

    def _idle_arguments(self) -> Iterator[str]:
        yield from idle_in(self.solutes, self.reservoir.decay if self.reservoir else ())
        yield from idle_solids(self.solutes, self.solids)
        if self.reservoir:
            yield from self.reservoir._idle_arguments()
            if isinstance(self.inflow, Rational):
                yield from self.reservoir._other_area(self.inflow.filter_area)
        if self.et == 0 and self.stress_storage:
            yield "stress_storage has no effect while et is 0."
        if not self._selective and changed(self, "tolerance"):
            yield "tolerance has no effect, since uniform selection is solved exactly. Leave it out."

    def _outflows(self) -> list[str]:
        return ["outlet" if self.outlet_lag > 0 else "underdrain", "exfiltration", "overflow", "et"]

    def _outflow_aliases(self) -> dict[str, list[str]]:
        pipe = self._outflows()[0]  # it is named by whether it has a lag
        return {"drainage": [pipe, "exfiltration"], "underdrain": [pipe], "outlet": [pipe]}

    def _stated_area(self) -> float | None:
        return self.inflow.filter_area if isinstance(self.inflow, Catchment) else None

    def _own_inflow(self, forcing: Forcing, solutes: Sequence[str]) -> Stream:
        if not isinstance(self.inflow, Rational):
            return super()._own_inflow(forcing, solutes)
        flow = np.broadcast_to(self.inflow._inflow(forcing), len(forcing))
        carried = {s: self.inflow._concentration(forcing, s, self.solutes[s], flow > 0) for s in solutes}
        return Stream(flow, carried)

    def _upstream(
        self, forcing: Forcing, solutes: Sequence[str], state: Mapping[str, Floats] | None
    ) -> Upstream:
        if not isinstance(self.inflow, Street):
            return super()._upstream(forcing, solutes, state)
        table, arrays = self.inflow._run(forcing, self.solutes, state)
        for name, offset in offsets(self.solutes, ["inflow", "runoff"]).items():
            table[name] -= offset
        carried = {name: table.pop(f"{name}_inflow") for name in solutes}
        return Upstream(Stream(table.pop("inflow"), carried), table, arrays)

    def _fed(self, inflow: str, concentrations: Mapping[str, str], outflows: Mapping[str, str]) -> Self:
        fed = super()._fed(inflow, concentrations, outflows)
        object.__setattr__(fed, "_outlet_gain", self._outlet_gain)
        return fed

    def _initial_age(self) -> float | None:
        return self._setup().initial_age

    def _pipe(self) -> Pipe | None:
        return Pipe("underdrain", "outlet", self.max_storage) if self.outlet_lag > 0 else None

    def _water_in_pipe(self, arrays: Mapping[str, Floats]) -> float:
        # Each part of the pipe has a duration, a rate and the concentrations.
        parts = arrays["outlet"].reshape(-1, 2 + len(self.solutes))
        return float(parts[:, 0] @ parts[:, 1])
