"""A model inside someone else's time loop."""

import copy
import numbers
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sojourn._ages.request import Ages
from sojourn._base.audit import unaudited, warn_if_open, warn_of_idle
from sojourn._base.balance import Budget, balance_table
from sojourn._base.checks import Floats, instance
from sojourn._base.core import _core
from sojourn._base.errors import InputError, suggest, warn
from sojourn._base.model import Model, any_of, traits
from sojourn._base.offsets import budgets_in_per_mil, offsets
from sojourn._base.result import check_names
from sojourn._base.state import State, resume
from sojourn._base.time import Moment, Step, TimeAxis, _step_length, refuse_ambiguous_date
from sojourn._stepping.input_warnings import InputWarnings
from sojourn._stepping.parts import Steppable
from sojourn._stepping.tracing import TracedForcing

# The steps between two looks for warnings grow, so that these cost a loop little.
_REVIEW_GROWTH, _LONGEST_INTERVAL = 3, 5000


def get_include() -> str:
    """Return the folder of C and C++ headers, for extension modules that call a `Stepper`."""
    return str(Path(__file__).parents[1] / "include")


class Stepper:
    """A model that advances a row at a time, with the results of its ``run``.

    It can be copied and pickled, and driven from Cython or C without the GIL. Use one in each thread.

    It gives the warnings of ``run``, each once. `step` looks for them at growing intervals, and `balance`
    always does. So read `balance` at the end, above all after a loop in Cython or C.

    Parameters
    ----------
    model
        Any but a soil column or a network. Whatever is to change between steps must name a column, alone or
        in a `Linear` or a `Formula`.
    time_unit
        ``"D"``, ``"h"``, ``"min"``, ``"s"`` or ``"Y"``: the unit of every rate, duration and age. Dates
        require it. The default is that of `state`.
    start
        The date or number at which the first step starts. The default is the time of `state`. Without
        either, time counts from zero, and the stepper's states are undated. If the model has a `Schedule`,
        a stepper that continues from such a state goes on counting.
    state
        Where to start, from a result or from another stepper.
    ages
        The mean ages, quantiles and young fractions to add to the outputs.

    Attributes
    ----------
    model
        The model.
    inputs : tuple of str
        The columns that the model names, for each of which `step` needs a value.
    outputs : tuple of str
        The columns of the table that ``model.run`` gives.
    """

    def __init__(
        self,
        model: Model,
        *,
        time_unit: str | None = None,
        start: Moment | None = None,
        state: State | None = None,
        ages: Ages | None = None,
    ) -> None:
        if isinstance(model, type) or not isinstance(model, Steppable):
            raise InputError(f"A Stepper needs {any_of(Steppable)}, but it has {model!r}.")
        if ages is not None and (instance("ages", ages, Ages).at or ages.leaving or ages.entering):
            raise InputError(
                "A Stepper gives mean ages, quantiles and young fractions, but ages asks for whole "
                "distributions. Leave out at, leaving and entering, or use the model's run."
            )
        if state is not None:
            instance("state", state, State)
            time_unit = state.time_unit if time_unit is None else time_unit
            start = state.time if start is None else start
        self.model, self._ages = model, ages
        self._open(time_unit, start, state, steps=0, budgets=None)
        warn_of_idle(model)
        if state is None:
            for schedule in self._schedules:
                schedule._warn_of_past_dates(self._axis)
        if state is not None and self._parts.warn_of_state:
            self._parts.warn_of_state(state)
        self._review()

    def _open(
        self, time_unit: str | None, start: Any, state: State | None, steps: int, budgets: list[Budget] | None
    ) -> None:
        self._undated = start is None
        self._axis = _axis(state._clock if state and self._undated else start, time_unit)
        forcing = TracedForcing.starting(self._axis)
        self._parts = parts = self.model._stepper_parts(forcing, self._axis, self._ages)
        self._schedules = list(dict.fromkeys(forcing.schedules))
        check_names(parts.outputs)
        arrays = resume(state, parts.kind, parts.layout, self._axis)
        if arrays is not None:
            parts.engine.restore(arrays)
        self.inputs, self.outputs = tuple(forcing.columns), tuple(parts.outputs)
        offset = offsets(traits(self.model)._solved_solutes(), traits(self.model)._carriers())
        shifted = [(place, offset[name]) for place, name in enumerate(self.outputs) if name in offset]
        self._input_warnings = InputWarnings(self.model, forcing, parts)
        self._driver = _core.Driver(parts.engine, forcing, steps, shifted, self._input_warnings.cells())
        self._earlier = budgets
        self._warned: set[str] = set()
        self._until_review = 1

    def _review(self, is_last: bool = False) -> None:
        """Give each warning that a run through the rows so far would give, once."""
        self._until_review = min(max(_REVIEW_GROWTH * self._driver.clock()[0], 1), _LONGEST_INTERVAL)
        found = self._driver.findings()
        messages = self._input_warnings.by_subject(found, is_last)
        if self._parts.step_warnings:
            messages |= self._parts.step_warnings(found)
        for subject, message in messages.items():
            if message and subject not in self._warned:
                self._warned.add(subject)
                warn(message)

    def step(
        self,
        duration: Step,
        row: Mapping[str, float] | pd.Series | Sequence[float] | Floats | None = None,
        /,
        **columns: float,
    ) -> dict[str, float]:
        """Advance by one row. A row that is refused leaves the stepper as it was.

        Parameters
        ----------
        duration
            The row's length [T], or a duration such as ``"15min"``. It may differ from step to step.
        row
            The row's values: a dict or a Series, whose other entries are ignored, or a sequence in the order
            of `inputs`. Fluxes are mean rates over the row [L/T].
        **columns
            Values by name [as their columns], which take the place of those in `row`.

        Returns
        -------
        dict
            The value of each of `outputs`.
        """
        if type(duration) is not float:
            duration = _step_length(duration, self._axis.unit)
        values = self._values(row, columns)
        try:
            outputs = self._driver.step(duration, values, self.outputs)
        except TypeError:
            for name, value in zip(self.inputs, values, strict=True):
                if not isinstance(value, numbers.Real):
                    raise InputError(f"The input {name!r} must be a number, but it is {value!r}.") from None
            raise
        self._until_review -= 1
        if self._until_review <= 0:
            self._review()
        return outputs

    def _values(self, row: Any, columns: dict[str, float]) -> list[float]:
        for name in columns:
            if name not in self.inputs:
                raise InputError(f"The model has no input {name!r}. {suggest(name, self.inputs)}")
        if row is None:
            row = columns
        elif not hasattr(row, "keys"):
            if np.ndim(row) != 1 or len(row) != len(self.inputs):
                raise InputError(f"The row must have a value for each of {self.inputs}, but it is {row!r}.")
            row = dict(zip(self.inputs, row, strict=True))
        try:
            return [columns[name] if name in columns else row[name] for name in self.inputs]
        except KeyError as error:
            raise InputError(f"The row lacks {error}. Give a value for each of {self.inputs}.") from None

    @property
    def time(self) -> Any:
        """The date or number at which the next step starts."""
        return self._axis.label(self._driver.clock()[1])

    @property
    def state(self) -> State:
        """The state now, which can be saved, and which a model's ``run`` or another stepper can continue."""
        time = None if self._undated else self.time
        clock = self.time if self._undated and self._schedules else None
        parts = self._parts
        return State(parts.kind, time, self._axis.unit, parts.layout, self._driver.save(), _clock=clock)

    @property
    def balance(self) -> pd.DataFrame:
        """The balance of water and of each solute over all the steps, as in ``result.balance``."""
        budgets = dict(zip(["water", *self._parts.substances], self._budgets(), strict=True))
        budgets = budgets_in_per_mil(traits(self.model)._solved_solutes(), budgets)
        self._review(is_last=True)
        warn_if_open(self.model, budgets)
        return balance_table(budgets, traits(self.model)._balance_terms())

    def _budgets(self) -> list[Budget]:
        budgets = [Budget(*terms) for terms in self._driver.budgets()]
        if self._earlier is None:
            return budgets
        return [
            Budget(*np.add(earlier, later).tolist())._replace(initial=earlier.initial, stored=later.stored)
            for earlier, later in zip(self._earlier, budgets, strict=True)
        ]

    def copy(self) -> "Stepper":
        """Return a stepper that continues from here on its own."""
        return copy.copy(self)

    def __getstate__(self) -> tuple[Any, ...]:
        self._review()  # a copy does not know what happened before it
        steps, _ = self._driver.clock()
        return self.model, self._ages, self.time, self.state, steps, self._budgets(), self._warned

    def __setstate__(self, saved: tuple[Any, ...]) -> None:
        self.model, self._ages, time, state, steps, budgets, warned = saved
        with unaudited():
            self._open(state.time_unit, time, state, steps, budgets)
        self._undated, self._warned = state.time is None, set(warned)

    def __repr__(self) -> str:
        return f"<{self._parts.kind} stepper at {self.time}: {self.inputs} -> {self.outputs}>"


def driver_of(stepper: object) -> "_core.Driver":
    """Return what the C interface's handle points to."""
    return instance("The argument of stepper_of", stepper, Stepper)._driver


def _axis(start: Any, time_unit: str | None) -> TimeAxis:
    """Return a time axis of one row, which ties elapsed time to dates or numbers."""
    if start is None:
        start = 0.0
    elif not isinstance(start, numbers.Real | pd.Timedelta):
        written = start
        try:
            start = pd.Timestamp(start)
        except (TypeError, ValueError):
            raise InputError(f"start must be a date or a number, but it is {start!r}.") from None
        refuse_ambiguous_date("start", written)
    return TimeAxis.of(pd.Index([start]), time_unit, step=1)
