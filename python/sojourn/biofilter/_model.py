"""The biofilter model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sojourn import _core
from sojourn._age_results import AgeReport
from sojourn._ages import AgeRequest, Ages, age_request, per_row
from sojourn._balance import Budget
from sojourn._checks import FRACTION, NON_NEGATIVE, POSITIVE, choice, named, number
from sojourn._errors import InputError
from sojourn._forcing import Forcing
from sojourn._parameters import Parameter, check_parameter, varies
from sojourn._progress import progress_bar
from sojourn._result import check_names
from sojourn._solute import Solute, check_partitions
from sojourn._spin_up import SpinUp, run_after_spin_up
from sojourn._state import State, resume
from sojourn._stepper_parts import StepperParts, age_columns
from sojourn._time import Moment, Step, TimeAxis
from sojourn.biofilter._inputs import OUTFLOWS, Inputs, Record, Setup
from sojourn.biofilter._result import Result
from sojourn.biofilter._runoff import Rational
from sojourn.biofilter._storms import StormRule
from sojourn.sas import Selection, Uniform
from sojourn.sas._custom import as_selection
from sojourn.sas._model import TOLERANCE
from sojourn.sas._selection import Component, check_storage

_WATER = ["storage", "ponding", "infiltration", "drainage", "underdrain", "exfiltration", "overflow", "et"]
_CARRIERS = ["drainage", "et", "overflow", "storage"]


class Recession(NamedTuple):
    """The constants of ``dQ/dt = -a Q^b``."""

    a: float
    b: float


@dataclass(frozen=True, kw_only=True)
class Model:
    """A pond over filter media that drain as ``conductivity * ((S - Smin) / (Smax - Smin)) ** exponent``.

    Volumes and fluxes are per unit of the filter's area. Age starts at infiltration.

    Parameters
    ----------
    inflow
        What reaches the pond [L/T], or a `Rational` that makes it from rain.
    et
        Potential evapotranspiration [L/T].
    max_storage
        The water in saturated media, Smax [L].
    min_storage
        The submerged zone, Smin [L], which does not drain. ET still takes it.
    conductivity
        The drainage of saturated media [L/T]. Let it fall in time for clogging.
    exponent
        Of the drainage law.
    initial_storage
        The water in the media at the start [L]. The pond starts empty.
    initial_age
        The age of that water [T], or None if it is unknown.
    max_ponding
        The depth [L] above which the pond overflows, or None if it never does.
    stress_storage
        The storage [L] below which ET falls in proportion, or None for potential ET until the media are dry.
    underdrain_fraction
        The share of the drainage that reaches the underdrain. The rest exfiltrates.
    outlet_lag
        The travel time [T] from the underdrain to the outlet. Above zero, the table gains ``outlet`` columns.
    selection
        Selection functions from `sojourn.sas`, for ``"drainage"`` and ``"et"``. One left out is uniform.
    solutes
        What the water carries, by name. Partitions are for ``"drainage"`` and ``"et"``.
    tolerance
        Of the SAS solver, as in `sojourn.sas.Model`. Uniform selection does not use it.
    """

    inflow: Parameter | Rational
    et: Parameter = 0.0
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
    solutes: Mapping[str, Solute] = field(default_factory=dict)
    tolerance: float = 1e-6

    def __post_init__(self) -> None:
        if not isinstance(self.inflow, Rational):
            check_parameter("inflow", self.inflow, NON_NEGATIVE)
        check_parameter("et", self.et, NON_NEGATIVE)
        check_parameter("conductivity", self.conductivity, POSITIVE)
        check_parameter("underdrain_fraction", self.underdrain_fraction, FRACTION)
        for name in ("max_storage", "exponent"):
            number(name, getattr(self, name), POSITIVE)
        for name in ("min_storage", "initial_storage", "outlet_lag"):
            number(name, getattr(self, name), NON_NEGATIVE)
        for name in ("initial_age", "max_ponding", "stress_storage"):
            if getattr(self, name) is not None:
                number(name, getattr(self, name), NON_NEGATIVE)
        number("tolerance", self.tolerance, TOLERANCE)
        self._check_levels()
        selection = {
            choice("A key of selection", name, OUTFLOWS): as_selection(f"selection.{name}", function)
            for name, function in named("selection", self.selection, object).items()
        }
        object.__setattr__(self, "selection", selection)
        object.__setattr__(self, "solutes", named("solutes", self.solutes, Solute))
        check_partitions(self.solutes, OUTFLOWS)
        check_names(self._columns())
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

    def run(
        self,
        forcing: pd.DataFrame,
        *,
        time_unit: str | None = None,
        step: Step | None = None,
        uneven: bool = False,
        ages: Ages | None = None,
        storms: str | Sequence[Moment] | None = None,
        dry_gap: float | None = None,
        state: State | None = None,
        spin_up: SpinUp | int | None = None,
        progress: bool | None = None,
    ) -> Result:
        """Run the filter over a record.

        Parameters
        ----------
        forcing
            A row lasts from its label to the next, and its fluxes are mean rates.
        time_unit
            ``"D"``, ``"h"``, ``"min"`` or ``"s"``: the unit of every rate and age. Dates require it.
        step
            The length of the last row, which a table of one row needs.
        uneven
            Whether to allow rows of unequal length.
        ages
            What to report about ages.
        storms
            The times at which storms start, or a column that labels them (0 or blank between storms).
            By default they are found from the gaps in the inflow.
        dry_gap
            The least time without inflow [T] that separates two storms. The default is six hours, or any
            dry row if there is no `time_unit`.
        state
            Where to start, from an earlier ``result.state``.
        spin_up
            How to repeat a period before the run.
        progress
            Whether to show a progress bar. By default a long run shows one on a terminal.
        """
        checked = Forcing.of(forcing, time_unit, step, uneven)
        request = age_request(ages, checked.time, self._setup().initial_age)
        run = partial(
            self._run, request=request, storms=StormRule.of(checked, storms, dry_gap), progress=progress
        )
        cycle = partial(self._run, request=per_row(request), storms=StormRule(), progress=progress)
        return run_after_spin_up(run, checked, state, spin_up, cycle)

    def _run(
        self,
        forcing: Forcing,
        state: State | None,
        request: AgeRequest | None,
        storms: StormRule,
        progress: bool | None,
    ) -> Result:
        setup, layout = self._setup(), self._layout()
        inputs = Inputs(setup, self._record(forcing), resume(state, "biofilter", layout, forcing.time))
        with progress_bar(len(forcing), "rows", progress) as report:
            table, budgets, arrays, recorded = _core.biofilter_run(*inputs, request, report)
        if setup.selective:
            # Storage moves one way within a row. That at the very start is not checked, so that it may be 0.
            least = np.minimum(table[0], np.append(table[0][0], table[0][:-1]))
            for components in inputs.record.selections:
                check_storage(components, forcing, least)
        names = self._columns()
        means, shares = np.split(table[len(names) :], [3 if request and request.mean else 0])
        recorded = recorded and (list(shares), *recorded[1:])
        return Result(
            self,
            forcing,
            zip(names, table, strict=False),
            zip(["water", *self.solutes], (Budget(*budget) for budget in budgets), strict=True),
            State("biofilter", forcing.time.end, forcing.time.unit, layout, arrays),
            AgeReport.of(request, recorded, OUTFLOWS, self.solutes, list(means)),
            inputs=inputs,
            storms=storms,
        )

    def _stepper_parts(self, forcing: Forcing, time: TimeAxis, ages: Ages | None) -> StepperParts:
        setup = self._setup()
        request = age_request(ages, time, setup.initial_age)
        outputs = self._columns() + age_columns(request, [*OUTFLOWS, "storage"])
        engine = _core.biofilter_engine(setup, self._record(forcing), request)
        return StepperParts("biofilter", self._layout(), outputs, list(self.solutes), engine)

    def _layout(self) -> dict[str, Any]:
        """Return what a model must share with this one to continue its state."""
        setup = self._setup()
        return {
            "solutes": list(self.solutes),
            "initial_age": setup.initial_age,
            "outlet_lag": setup.outlet_lag,
            "uniform selection": not setup.selective,
        }

    def _columns(self) -> list[str]:
        """Name the columns that the core writes before the mean ages."""
        names = _WATER + [f"{solute}_{carrier}" for solute in self.solutes for carrier in _CARRIERS]
        if self.outlet_lag > 0:
            names += ["outlet", *(f"{solute}_outlet" for solute in self.solutes)]
        return names

    @property
    def _selective(self) -> bool:
        """Whether any selection is other than uniform, and so needs the SAS solver."""
        return any(function != Uniform() for function in self.selection.values())

    def _components(self, outflow: str, forcing: Forcing) -> list[Component]:
        return self.selection.get(outflow, Uniform())._components(f"selection.{outflow}", forcing)

    def _setup(self) -> Setup:
        # A filter that starts empty has no water of unknown age.
        initial_age = 0.0 if self.initial_storage == 0 else self.initial_age
        return Setup(
            max_storage=self.max_storage,
            min_storage=self.min_storage,
            exponent=self.exponent,
            max_ponding=math.inf if self.max_ponding is None else self.max_ponding,
            stress_storage=self.stress_storage or 0.0,
            initial_storage=self.initial_storage,
            initial_concentrations=[solute.initial for solute in self.solutes.values()],
            initial_age=None if initial_age is None else float(initial_age),
            outlet_lag=float(self.outlet_lag),
            selective=self._selective,
            tolerance=self.tolerance,
        )

    def _record(self, forcing: Forcing) -> Record:
        if isinstance(self.inflow, Rational):
            inflow = np.asarray(self.inflow._inflow(forcing))
        else:
            inflow = forcing.flux("inflow", self.inflow)
        return Record(
            duration=forcing.time.durations,
            inflow=inflow,
            et=forcing.flux("et", self.et),
            conductivity=forcing.flux("conductivity", self.conductivity),
            underdrain_fraction=forcing.parameter("underdrain_fraction", self.underdrain_fraction, FRACTION),
            solutes=[forcing.solute(name, solute, inflow, OUTFLOWS) for name, solute in self.solutes.items()],
            selections=[self._components(name, forcing) for name in OUTFLOWS if self._selective],
        )
