"""The SAS model."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from sojourn._ages.request import AgeRequest, Ages, age_columns, age_request, per_row
from sojourn._ages.results import AgeRecord, AgeReport
from sojourn._ages.young import YoungFlow
from sojourn._base.audit import unaudited
from sojourn._base.balance import Budget
from sojourn._base.checks import Floats, instance
from sojourn._base.columns import chosen_columns
from sojourn._base.core import _core
from sojourn._base.errors import InputError, warn
from sojourn._base.forcing import Forcing
from sojourn._base.model import Solved
from sojourn._base.progress import progress_bar
from sojourn._base.spin_up import SpinUp, run_after_spin_up
from sojourn._base.state import State, resume
from sojourn._base.time import Step, TimeAxis
from sojourn._base.work import Work
from sojourn._chemistry.isotope import tolerance_for
from sojourn._chemistry.reactions import chemistry
from sojourn._chemistry.series import SoluteSeries, solute_series
from sojourn._chemistry.solute import warn_of_missed_applications
from sojourn._stepping.parts import StepperParts
from sojourn.sas._parameters import EULER, TOLERANCE, Parameters
from sojourn.sas._reactions import check_rates
from sojourn.sas._result import Result
from sojourn.sas._selection import Component, check_storage
from sojourn.sas._storage import least_storage


class Record(NamedTuple):
    """A model's values on the rows of a forcing, as the core reads them."""

    durations: Floats
    inflow: Floats
    outflows: list[Floats]
    selections: list[list[Component]]
    solutes: list[SoluteSeries]

    @property
    def components(self) -> list[Component]:
        return [part for selection in self.selections for part in selection]


@dataclass(frozen=True, kw_only=True)
class Model(Parameters):
    """A store of water whose outflows choose among its ages.

    Parameters
    ----------
    inflow
        The inflow's column [L/T].
    outflows
        For each outflow, its selection function. A frozen SciPy distribution or a function of x is taken as
        a `Custom`.
    rates
        For any of the outflows, its rate [L/T]: a number, a column, a `Linear` or a `Formula`. By default an
        outflow's rate is the column of its name.
    initial_storage
        [L]. None means unbounded old water of constant concentration, and every function then needs a scale.
    initial_age
        The age of the initial water at the start [T]. It is unknown by default, which rules out mean ages.
    solutes
        The solutes, by name.
    method
        ``"adaptive"`` controls its error, in time that is linear in the rows. ``"exact"`` is the closed form
        for uniform selection. ``"euler"`` is the scheme of tran-SAS, and ``"classic-euler"`` the same without
        event water; those two are quadratic in the rows, and take conservative solutes only.
    tolerance
        For ``"adaptive"``: about the error in the share of an outflow that is drawn from below any rank [-].
    old_pool
        For the Euler methods: the share of the storage beyond which the oldest water is merged [-].
    solids
        The mass of the solids that solutes sorb to, for each unit of area [M/L2]: bulk density times depth.
    """

    def run(
        self,
        forcing: pd.DataFrame,
        *,
        time_unit: str | None = None,
        step: Step | None = None,
        uneven: bool = False,
        ages: Ages | None = None,
        estimate_error: bool = False,
        columns: Sequence[str] | None = None,
        state: State | None = None,
        spin_up: SpinUp | int | None = None,
        progress: bool | None = None,
    ) -> Result:
        """Run the model through a record.

        Parameters
        ----------
        forcing
            A row holds mean rates from its own time to the next.
        time_unit
            ``"D"``, ``"h"``, ``"min"``, ``"s"`` or ``"Y"``: the unit of every rate and age. Dates require it.
        step
            The length of the last row, which a table of one row needs.
        uneven
            Whether the rows may differ in length.
        ages
            What to report about ages.
        estimate_error
            Whether to fill `Result.error`, by a second, adaptive run at 1/100 of the tolerance.
        columns
            The names of the columns to keep in ``result.table``. The default is all.
            ``summary`` and ``balance`` stay whole.
        state
            The ``result.state`` of the run to continue.
        spin_up
            How to repeat the forcing before the run, or how many times.
        progress
            Whether to show a progress bar. By default, a long run on a terminal does.
        """
        checked = Forcing.of(forcing, time_unit, step, uneven)
        request = age_request(ages, checked.time, self.initial_age)
        chosen = chosen_columns(columns, self._all_columns(request))
        if estimate_error and state is not None and self.method in EULER:
            raise InputError("An Euler run's error cannot be estimated from a state. Run it from the start.")
        if state is None:
            warn_of_missed_applications(self.solutes, checked.time)
        else:
            self._warn_of_state(instance("state", state, State))

        def solve(model: Model) -> Result:
            run, cycle = (
                partial(model._run, ages=asked, progress=progress) for asked in (request, per_row(request))
            )
            return run_after_spin_up(run, checked, state, spin_up, cycle, model)

        result = solve(self)
        if estimate_error:
            finer = replace(
                self, method="adaptive", old_pool=1.0, tolerance=max(self.tolerance / 100, TOLERANCE.lower)
            )
            with unaudited():
                result.error = abs(result.table - (result if self.method == "exact" else solve(finer)).table)
        return result._keeping(chosen)

    def _table_columns(self, time: TimeAxis, ages: Any) -> list[str]:
        return self._all_columns(age_request(ages, time, self.initial_age))

    def _all_columns(self, request: AgeRequest | None) -> list[str]:
        sources = [*self.outflows, *["storage"] * (self.initial_storage is not None)]
        return self._columns() + age_columns(request, sources)

    def _solver(self, ages: AgeRequest | None, arrays: dict[str, Floats] | None) -> "_core.SasStepper":
        solver = _core.SasStepper(
            len(self.outflows),
            self.initial_storage,
            [solute._carried(solute.initial) for solute in self.solutes.values()],
            ages is not None,
            self.initial_age if ages and ages.mean else None,
            self._solver_method,
            tolerance_for(self.solutes, self.tolerance),
            self.old_pool,
            chemistry(self.solutes, self.solids),
            ages.least_quantile if ages else 0,
            min(ages.younger_than, default=math.inf) if ages else 0,
        )
        if arrays is not None:
            solver.restore(arrays)
        return solver

    def _record(self, forcing: Forcing) -> Record:
        names = list(self.outflows)
        inflow = forcing.flux("inflow", self.inflow)
        return Record(
            forcing.time.durations,
            inflow,
            [forcing.flux(*self._rate(name)) for name in names],
            [self.outflows[name]._components(f"outflows.{name}", forcing) for name in names],
            [solute_series(forcing, name, solute, inflow, names) for name, solute in self.solutes.items()],
        )

    def _stepper_parts(self, forcing: Forcing, time: TimeAxis, ages: Ages | None) -> StepperParts:
        record, request = self._record(forcing), age_request(ages, time, self.initial_age)
        if self.initial_storage is None:
            check_storage(record.components, forcing, None)
        outputs = self._all_columns(request)
        engine = _core.sas_engine(self._solver(request, None), record, request)
        return StepperParts("sas", self._layout(), outputs, list(self.solutes), engine, self._warn_of_state)

    def _warn_of_state(self, state: State) -> None:
        """Warn where unbounded old water keeps the state's concentration, and not the model's."""
        if self.initial_storage is not None or state._layout != self._layout():
            return
        saved = state._arrays.get("initial_concentrations", ())
        for (name, solute), old in zip(self.solutes.items(), saved, strict=False):
            if old != solute._carried(solute.initial):
                warn(
                    f"solutes.{name}.initial is {solute.initial:g}, but the old water in the state has "
                    f"{old - solute._offset:g}, which this run keeps. Use that value, or drop the state."
                )

    def _check_run(self, forcing: Forcing, options: Mapping[str, Any]) -> None:
        if not (options.get("state") or options.get("spin_up")):
            self._checked_record(forcing, self.initial_storage)

    def _checked_record(self, forcing: Forcing, storage: float | None, from_state: bool = False) -> Record:
        """Return the record, if the model can run through it from this storage."""
        record = self._record(forcing)
        series = dict(zip(self.solutes, record.solutes, strict=True))
        check_rates(forcing, "decay", series.items())
        if self._solver_method != "exact":
            check_rates(forcing, "exchange", series.items())
        least = None
        if self.initial_storage is not None and storage is not None:
            net_inflow = record.inflow - sum(record.outflows)
            least = least_storage(forcing, net_inflow, storage, from_state)
        check_storage(record.components, forcing, least)
        return record

    def _run(
        self, forcing: Forcing, state: State | None, *, ages: AgeRequest | None, progress: bool | None
    ) -> Result:
        time = forcing.time
        start = resume(state, "sas", self._layout(), time)
        solver = self._solver(ages, start)
        record = self._checked_record(forcing, solver.storage, state is not None)
        with progress_bar(len(forcing), "rows", progress) as report:
            solved = self._advance(solver, record, time, ages, report)
        end = State("sas", time.end, time.unit, self._layout(), solver.save())
        result = Result(self, forcing, solved.columns, solved.budgets, end, solved.ages, solved.work)
        result._volumes = solved.volumes
        if ages and ages.younger_than:
            repeat = partial(self._ages_again, forcing.frozen(), start)
            result._young = YoungFlow.of(repeat, ages, list(self.outflows), result.table)
        return result

    def _ages_again(self, forcing: Forcing, start: dict[str, Floats] | None, ages: AgeRequest) -> AgeRecord:
        return AgeRecord(
            *self._solver(ages, start).run(self._record(forcing), ages, forcing.time.place, None)[3]
        )

    def _solve(self, forcing: Forcing, state: State | None, ages: Ages | None) -> Solved:
        request = age_request(ages, forcing.time, self.initial_age)
        arrays = None if state is None else resume(state, "sas", self._layout(), forcing.time)
        solver = self._solver(request, arrays)
        record = self._checked_record(forcing, solver.storage, state is not None)
        return self._advance(solver, record, forcing.time, request, None)

    def _advance(
        self,
        solver: "_core.SasStepper",
        record: Record,
        time: TimeAxis,
        ages: AgeRequest | None,
        report: Callable[[int], None] | None,
    ) -> Solved:
        """Take a solver through the rows."""
        storage, concentrations, means, answers, work = solver.run(record, ages, time.place, report)
        return Solved(
            zip(self._columns(), [storage, *concentrations], strict=True),
            zip(["water", *self.solutes], (Budget(*terms) for terms in solver.budgets()), strict=True),
            AgeReport.of(ages, answers, self.outflows, self.solutes, means),
            Work(*work),
            {q: rate * time.durations for q, rate in zip(self.outflows, record.outflows, strict=True)},
        )
