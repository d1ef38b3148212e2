"""The biofilter model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sojourn._ages.request import AgeRequest, Ages, age_columns, age_request, per_row, reduced
from sojourn._ages.results import AgeReport
from sojourn._base.balance import Budget
from sojourn._base.checks import FRACTION, Floats
from sojourn._base.columns import Chosen, chosen_columns
from sojourn._base.core import _core
from sojourn._base.forcing import Forcing
from sojourn._base.progress import progress_bar
from sojourn._base.result import check_names
from sojourn._base.spin_up import SpinUp, run_after_spin_up
from sojourn._base.state import State, resume
from sojourn._base.time import Moment, Step, TimeAxis
from sojourn._base.work import Shortfalls, Work
from sojourn._chemistry.reactions import reaction_of
from sojourn._chemistry.series import solute_series
from sojourn._chemistry.solute import warn_of_missed_applications
from sojourn._stepping.parts import StepperParts
from sojourn.biofilter._drying import drying_warnings, exposed_products, step_warnings
from sojourn.biofilter._filtration import Filtration
from sojourn.biofilter._inputs import OUTFLOWS, Inputs, Record
from sojourn.biofilter._long_rows import long_row_warnings, storm_rates
from sojourn.biofilter._parameters import Parameters
from sojourn.biofilter._performance import Sums
from sojourn.biofilter._result import Result
from sojourn.biofilter._runoff import Rational
from sojourn.biofilter._storms import NO_STORMS, StormRule, first_rows_of_years
from sojourn.biofilter._street import Street
from sojourn.sas import Uniform
from sojourn.sas._reactions import check_rates
from sojourn.sas._selection import Component, check_storage, has_first_rank

_AGE_SOURCES = [*OUTFLOWS, "storage"]
_UNFILTERED = Filtration(share=0)


@dataclass(frozen=True, kw_only=True)
class Model(Parameters):
    """A pond over filter media that drain as ``conductivity * ((S - Smin) / (Smax - Smin)) ** exponent``.

    Volumes and fluxes are per unit of the filter's area. Age starts at infiltration. The model is that of
    Parker et al. (2021), and equation numbers are those of its preprint.

    Parameters
    ----------
    inflow
        What reaches the pond [L/T], or a `Rational` or a `Street` that makes it from rain.
    et
        Potential evapotranspiration [L/T].
    max_storage
        The water in saturated media, Smax [L].
    min_storage
        The submerged zone, Smin [L], which does not drain. ET still takes it.
    conductivity
        The drainage of saturated media [L/T]. It limits infiltration only once they are saturated.
    exponent
        Of the drainage law [-].
    initial_storage
        The water in the media at the start [L]. The pond starts empty.
    initial_age
        The age of that water [T], or None if it is unknown.
    max_ponding
        The depth [L] above which the pond overflows, or None if it never does.
    stress_storage
        The storage [L] below which ET falls in proportion, or None for potential ET until the media are dry.
    underdrain_fraction
        The share of the drainage that reaches the underdrain [-]. The rest exfiltrates. Not for a
        `reservoir`.
    outlet_lag
        The travel time [T] from the underdrain to the outlet. Above zero, the table gains ``outlet`` columns.
    selection
        Selection functions from `sojourn.sas`, for ``"drainage"`` and ``"et"``. One left out is uniform.
    solutes
        What the water carries, by name. Partitions are for ``"drainage"`` and ``"et"``.
    tolerance
        Of the SAS solver, as in `sojourn.sas.Model` [-]. Uniform selection does not use it.
    solids
        The mass of the media that solutes sorb to, for each unit of area [M/L2]: bulk density times depth.
    reservoir
        The gravel under the media, with its exfiltration and its outlet.
    max_infiltration
        The most that can enter the media [L/T], or None for no limit. Let it fall in time for clogging.
    filtration
        What the media capture for good, by solute.
    """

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
        columns: Sequence[str] | None = None,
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
            ``"D"``, ``"h"``, ``"min"``, ``"s"`` or ``"Y"``: the unit of every rate and age. Dates require it.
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
            The least time without inflow [T] that separates two storms, and without overflow that separates
            two overflows. The default is six hours, or any dry row if there is no `time_unit`.
        columns
            The names of the columns to keep in ``result.table``. The default is all.
            ``summary``, ``storms``, ``yearly`` and ``balance`` stay whole. With ``[]``, dry spells cost
            almost no time, and memory does not grow with the rows.
        state
            Where to start, from an earlier ``result.state``.
        spin_up
            How to repeat a period before the run.
        progress
            Whether to show a progress bar. By default a long run shows one on a terminal.
        """
        checked = Forcing.of(forcing, time_unit, step, uneven)
        request = age_request(ages, checked.time, self._setup().initial_age)
        chosen = chosen_columns(columns, self._all_columns(request))
        if state is None:
            warn_of_missed_applications(self.solutes, checked.time)
        rule = StormRule.of(checked, storms, dry_gap)
        run = partial(self._run, request=request, chosen=chosen, storms=rule, progress=progress)
        # Only a spin-up that goes on until the results settle reads the tables of its cycles.
        settles = isinstance(spin_up, SpinUp) and spin_up.cycles is None
        cycle = partial(run, request=per_row(request), chosen=None if settles else chosen, storms=NO_STORMS)
        return run_after_spin_up(run, checked, state, spin_up, cycle)

    def _table_columns(self, time: TimeAxis, ages: Any) -> list[str]:
        return self._all_columns(age_request(ages, time, self._setup().initial_age))

    def _all_columns(self, request: AgeRequest | None) -> list[str]:
        return self._filter_columns(request) + self._street_columns()

    def _filter_columns(self, request: AgeRequest | None) -> list[str]:
        return self._columns(bool(request and request.mean)) + age_columns(request, _AGE_SOURCES)

    def _run(
        self,
        forcing: Forcing,
        state: State | None,
        request: AgeRequest | None,
        chosen: Chosen,
        storms: StormRule,
        progress: bool | None,
    ) -> Result:
        time, setup, layout = forcing.time, self._setup(), self._layout()
        record, before = self._record(forcing), resume(state, "biofilter", layout, time)
        record, street, street_arrays = self._with_street(forcing, record, before, chosen)
        inputs = Inputs(setup, record, before)
        if setup.selective:
            self._check_rates(forcing, inputs.record)
        bounded = [part for parts in inputs.record.selections for part in parts if has_first_rank(part)]

        asked = reduced(request, chosen)
        names = self._filter_columns(asked)
        check_names(self._all_columns(asked))
        exposed = exposed_products(self)
        watched = ["storage"] if bounded or exposed else []
        kept = (
            names
            if chosen is None
            else [name for name in dict.fromkeys(chosen + watched) if name not in street]
        )
        means = len(_AGE_SOURCES) if asked and asked.mean else 0
        cells = [
            *names[: len(self._columns(means > 0)) + means],
            "inflow",
            *(f"{s}_inflow" for s in self.solutes),
            "longest_ponding",
            "overflows",
        ]
        sums = Sums.needed_by(self)
        years = first_rows_of_years(time)
        wanted = [names.index(name) for name in kept], sums.request(cells, *storms.for_core(time), years[1:])
        with progress_bar(len(forcing), "rows", progress) as report:
            answer = _core.biofilter_run(*inputs, asked, *wanted, report)
        values, (starts, summed), budgets, arrays, recorded, short_rows, work = answer
        table = dict(zip(kept, values, strict=True)) | street
        if bounded:
            # Storage moves one way within a row. That at the very start is not checked, so that it may be 0.
            storage = table["storage"]
            check_storage(bounded, forcing, np.minimum(storage, np.append(storage[0], storage[:-1])))
        done = Work(*work) if kept else Shortfalls(np.array(short_rows, np.intp), Work(*work).likely_error)
        result = Result(
            self,
            forcing,
            [(name, table[name]) for name in (table if chosen is None else chosen)],
            zip(["water", *self.solutes], (Budget(*budget) for budget in budgets), strict=True),
            State("biofilter", time.end, time.unit, layout, arrays | street_arrays),
            AgeReport.apart(request, recorded, OUTFLOWS, self.solutes),
            done if setup.selective else None,
            inputs=inputs,
            storms=storms.found(starts),
            sums=sums.answered(summed, starts, years),
            warnings=[
                *(drying_warnings(self, table["storage"]) if exposed else ()),
                *long_row_warnings(setup, time, *storm_rates(inputs.record)),
            ],
        )
        result._dropped = tuple(name for name in self._all_columns(request) if name not in result.table)
        return result

    def _with_street(
        self, forcing: Forcing, record: Record, state: dict[str, Floats] | None, chosen: Chosen
    ) -> tuple[Record, dict[str, Floats], dict[str, Floats]]:
        """Run any street. Return the record with its inflow, its columns, and the arrays of its state."""
        if not isinstance(self.inflow, Street):
            return record, {}, {}
        table, arrays = self.inflow._run(forcing, self.solutes, state, chosen)
        solutes = [
            series._replace(inflow=table[f"{name}_inflow"])
            for name, series in zip(self.solutes, record.solutes, strict=True)
        ]
        return record._replace(inflow=table["inflow"], solutes=solutes, rain=record.inflow), table, arrays

    def _check_rates(self, forcing: Forcing, record: Record) -> None:
        """Bound the SAS solver's work on solutes that are held or formed."""
        if any(map(reaction_of, self.solutes.values())):
            for key in ("decay", "exchange"):
                check_rates(forcing, key, zip(self.solutes, record.solutes, strict=True))

    def _stepper_parts(self, forcing: Forcing, time: TimeAxis, ages: Ages | None) -> StepperParts:
        setup = self._setup()
        request = age_request(ages, time, setup.initial_age)
        outputs = self._all_columns(request)
        street = self.inflow._inputs(forcing, self.solutes) if isinstance(self.inflow, Street) else None
        record = self._record(forcing)
        engine = _core.biofilter_engine(setup, record, request, street)
        gain: Any = record.inflow_gain
        if isinstance(self.inflow, Street):  # the record holds its rain, nearly all of which runs off
            gain = self.inflow.catchment_area / self.inflow.filter_area
        return StepperParts(
            "biofilter",
            self._layout(),
            outputs,
            list(self.solutes),
            engine,
            step_warnings=partial(step_warnings, self),
            watched=storm_rates(record._replace(inflow_gain=gain)),
            row_warnings=partial(long_row_warnings, setup),
        )

    def _components(self, outflow: str, forcing: Forcing) -> list[Component]:
        return self.selection.get(outflow, Uniform())._components(f"selection.{outflow}", forcing)

    def _record(self, forcing: Forcing) -> Record:
        if isinstance(self.inflow, Rational):
            inflow, gain = self.inflow._factors(forcing)
        elif isinstance(self.inflow, Street):  # the rain stands in until the street has run
            inflow, gain = forcing.flux("inflow.rain", self.inflow.rain), 1.0
        else:
            inflow, gain = forcing.flux("inflow", self.inflow), 1.0
        et, conductivity = forcing.flux("et", self.et), forcing.flux("conductivity", self.conductivity)
        fraction = forcing.parameter("underdrain_fraction", self.underdrain_fraction, FRACTION)
        solutes = {
            name: solute_series(forcing, name, one, inflow, OUTFLOWS) for name, one in self.solutes.items()
        }
        if isinstance(self.inflow, Rational):
            for name in self.inflow.rain_concentrations:
                solute = self.solutes[name]
                mixed = self.inflow._concentration(forcing, name, solute, inflow > 0)
                solutes[name] = solutes[name]._replace(inflow=solute._carried(mixed))
        limit = self.max_infiltration
        return Record(
            duration=forcing.time.durations,
            inflow=inflow,
            inflow_gain=gain,
            et=et,
            conductivity=conductivity,
            underdrain_fraction=fraction,
            solutes=list(solutes.values()),
            selections=[self._components(name, forcing) for name in OUTFLOWS if self._selective],
            reservoir=self.reservoir._record(forcing, solutes, self._outlet_gain) if self.reservoir else None,
            max_infiltration=None if limit is None else forcing.flux("max_infiltration", limit),
            filtration=[self.filtration.get(name, _UNFILTERED)._series(name, forcing) for name in solutes],
            rain=None,
        )
