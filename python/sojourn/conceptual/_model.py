"""The model of linked stores."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

import pandas as pd

from sojourn._ages.request import AgeRequest, Ages, age_columns, age_request, per_row
from sojourn._ages.results import AgeRecord, AgeReport
from sojourn._ages.young import YoungFlow
from sojourn._base.balance import Budget
from sojourn._base.checks import Floats, choice
from sojourn._base.columns import chosen_columns
from sojourn._base.core import _core
from sojourn._base.errors import InputError
from sojourn._base.forcing import Forcing
from sojourn._base.model import Solved
from sojourn._base.parameters import Parameter
from sojourn._base.progress import progress_bar
from sojourn._base.result import drawing
from sojourn._base.spin_up import SpinUp, run_after_spin_up
from sojourn._base.state import State, resume
from sojourn._base.time import Step, TimeAxis
from sojourn._chemistry.isotope import Isotope
from sojourn._chemistry.solute import Solute
from sojourn._stepping.parts import StepperParts
from sojourn.conceptual._inputs import core_inputs
from sojourn.conceptual._parameters import Parameters
from sojourn.conceptual._result import Result, Shortfall

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class Model(Parameters):
    """Stores, and fluxes between them whose rates are formulas. Solutes and ages follow the water.

    Printing a model lists its equations. It may have up to 100 stores and 400 fluxes.

    Parameters
    ----------
    parameters
        Numbers that formulas read by name [any unit]. A fit names one as ``"parameters.<name>"``.
    stores
        Each `Store`, by name.
    fluxes
        Each `Flux`, by name. A name in a formula is looked up among the parameters, the stores, the other
        fluxes, the `inputs` and the columns of the forcing, in that order. Formulas have the operators and
        the functions of `sojourn.Formula`.
    outlets
        The names of the ways out, such as ``["Q", "ET"]``. Each is the sum of the fluxes that lead to it.
    inputs
        Names for what the forcing gives [any unit]: a number, a column, a `Linear` or a `Formula` of columns.
        ``P`` and ``PET`` are checked as rates of precipitation and potential evaporation.
    solutes
        The solutes, by name. A key of a partition is an outlet, or a flux, which takes precedence.
    initial_age
        The age of the initial water at the start [T]. It is unknown by default, which rules out mean ages.
    tolerance
        About the error of a step, as a share of each store and each flux [-].
    time_unit
        The unit of time that the parameters are in. A run with another one is refused.
    bounds
        Ranges by dotted name [as that parameter], to pass to `sojourn.calibrate`. A run does not use them.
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
            What to report about ages. Age counts from when the water entered the model.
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
        run, cycle = (partial(self._run, ages=one, progress=progress) for one in (request, per_row(request)))
        return run_after_spin_up(run, checked, state, spin_up, cycle, noise=self._noise(ages))._keeping(
            chosen
        )

    def plot(self) -> "Figure":
        """Draw the stores as boxes, and the fluxes as arrows."""
        return drawing("conceptual").structure(self)

    @classmethod
    def preset(
        cls,
        name: str,
        *,
        precipitation: Parameter = "P",
        temperature: Parameter | None = "T",
        pet: Parameter = "PET",
        solutes: Mapping[str, Solute | Isotope] | None = None,
        time_unit: str = "D",
        parameters: Mapping[str, float] | None = None,
    ) -> "Model":
        """Return a preset by its name, as a case file does with the key ``preset``.

        Parameters
        ----------
        name
            ``"hbv"``, ``"two_box"`` or ``"gr4j"``.
        precipitation, pet, temperature
            Columns [mm/T, and degrees Celsius]. Only `hbv` takes a temperature.
        solutes, time_unit
            As for `hbv`.
        parameters
            Values in place of the preset's own [as there].
        """
        make = getattr(
            import_module("sojourn.conceptual"), choice("preset", name, ["hbv", "two_box", "gr4j"])
        )
        if temperature not in (None, "T") and name != "hbv":
            raise InputError(f"temperature has no effect, since {name} has no snow. Leave it out.")
        weather = {"precipitation": precipitation, "pet": pet} | (
            {"temperature": temperature} if name == "hbv" else {}
        )
        return make(**weather, solutes=solutes, time_unit=time_unit, **(parameters or {}))

    def _table_columns(self, time: TimeAxis, ages: Any) -> list[str]:
        return self._all_columns(age_request(ages, time, self.initial_age))

    def _all_columns(self, request: AgeRequest | None) -> list[str]:
        return self._columns() + age_columns(request, self._carriers())

    def _check_run(self, forcing: Forcing, options: Mapping[str, Any]) -> None:
        core_inputs(self, forcing, None)

    def _stepper_parts(self, forcing: Forcing, time: TimeAxis, ages: Ages | None) -> StepperParts:
        request = age_request(ages, time, self.initial_age)
        engine = _core.conceptual_engine(*core_inputs(self, forcing, request))
        parts = StepperParts(
            "conceptual", self._layout(), self._all_columns(request), list(self.solutes), engine
        )
        return parts._replace(step_warnings=lambda found: Shortfall(found).messages("step {}".format))

    def _solve(self, forcing: Forcing, state: State | None, ages: Ages | None) -> Solved:
        return self._advance(forcing, state, age_request(ages, forcing.time, self.initial_age), None)[0]

    def _run(
        self, forcing: Forcing, state: State | None, *, ages: AgeRequest | None, progress: bool | None
    ) -> Result:
        with progress_bar(len(forcing), "rows", progress) as report:
            solved, arrays = self._advance(forcing, state, ages, report)
        end = State("conceptual", forcing.time.end, forcing.time.unit, self._layout(), arrays)
        result = Result(self, forcing, solved.columns, solved.budgets, end, solved.ages, solved.work)
        if ages and ages.younger_than:
            repeat = partial(self._ages_again, forcing.frozen(), state)
            result._young = YoungFlow.of(repeat, ages, self._outflows(), result.table)
        return result

    def _ages_again(self, forcing: Forcing, state: State | None, ages: AgeRequest) -> AgeRecord:
        report = self._advance(forcing, state, ages, None)[0].ages
        assert report is not None
        return report.record

    def _advance(
        self,
        forcing: Forcing,
        state: State | None,
        ages: AgeRequest | None,
        report: Callable[[int], None] | None,
    ) -> tuple[Solved, dict[str, Floats]]:
        """Solve the rows, and return the arrays of the state at their end too."""
        before = None if state is None else resume(state, "conceptual", self._layout(), forcing.time)
        values, budgets, after, distributions, found = _core.conceptual_run(
            *core_inputs(self, forcing, ages), before, forcing.time.place, report
        )
        solved = Solved(
            zip(self._all_columns(ages), values.reshape(-1, len(forcing)), strict=True),
            zip(["water", *self.solutes], (Budget(*terms) for terms in budgets), strict=True),
            AgeReport.apart(ages, distributions, self._outflows(), self.solutes, list(self.stores)),
            Shortfall(found),
        )
        return solved, after
