"""A model with free parameters, on its forcing."""

import copy
import dataclasses
import inspect
from collections.abc import Callable, Collection, Mapping
from functools import cached_property
from typing import Any, TypeAlias

import pandas as pd

from sojourn._ages.request import Ages
from sojourn._base import dotted
from sojourn._base.checks import Floats
from sojourn._base.dotted import is_instance
from sojourn._base.errors import ConvergenceError, InputError
from sojourn._base.forcing import Forcing
from sojourn._base.model import Model, OwnModel, traits
from sojourn._base.trial import Trial
from sojourn._batch.call import Call, checked_forcing, table_of
from sojourn._batch.warned import collected
from sojourn.calibration._space import Parameters, Space


@dataclasses.dataclass(frozen=True)
class Rejection:
    """The outcome of a parameter set that is infeasible."""

    reason: str


Measure: TypeAlias = Callable[[Any], Any]  # of a result; it may return a Rejection


class Experiment:
    """A model with free parameters, and all that its runs need.

    `caller` is the public function whose other keywords are `options`, for advice on a misspelt one.
    """

    def __init__(
        self,
        model: Model,
        forcing: pd.DataFrame,
        parameters: Parameters,
        options: Mapping[str, Any],
        caller: Callable[..., Any],
    ) -> None:
        if not is_instance(model) or not isinstance(model, Model):
            raise InputError(
                "model must be a model such as sas.Model(...), or a dataclass of your own with a method run, "
                f"but it is {model!r}."
            )
        self.model: Model = model
        self.space = Space(model, parameters)
        self._parameters = dict(parameters)
        self._call = Call.of(model, None, options, inspect.signature(caller).parameters)
        self._options = dict(options)
        time = checked_forcing(forcing, options).time
        # A fit is sampled and drawn later, by when the caller may have edited the table.
        self.forcing = Forcing(forcing.copy(), time)
        self._whole = True  # whether a measure may read any part of a result, and not only its columns

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_trial"}

    @cached_property
    def _trial(self) -> Trial | None:
        model: Any = self.model
        if self._whole or not Trial.serves(model, self._options):
            return None
        return Trial(model, list(self.space.places), self.forcing, self._options)

    @property
    def inputs(self) -> dict[str, Any]:
        """What decides the outcome of a point, by the names that a message gives it."""
        space = self.space
        return {
            "model": self.model,
            "forcing": self.forcing.frame,
            "parameters": (space.groups, space.lower, space.upper, space.log),
            "options": dict(sorted(self._options.items())),
        }

    def changed(self, forcing: pd.DataFrame | None, options: Mapping[str, Any], caller: Any) -> "Experiment":
        """Return this experiment on another forcing, or with some other options."""
        forcing = self.forcing.frame if forcing is None else forcing
        return Experiment(self.model, forcing, self._parameters, {**self._options, **options}, caller)

    def precise(self) -> "Experiment | None":
        """Return this experiment with each loose tolerance at its default, or None if none is loose.

        The error of an adaptive solver jumps as the parameters change, and so spoils differences.
        """
        parts = [("", self.model), *((f"{name}.", part) for name, part in dotted.walk(self.model))]
        defaults = {
            f"{place}tolerance": default
            for place, part in parts
            if isinstance(part, OwnModel)
            and (default := getattr(type(part), "tolerance", None))
            and (getattr(part, "tolerance", None) or 0) > default
        }
        if not defaults:
            return None
        precise = copy.copy(self)
        precise.model = dotted.replace(self.model, defaults)
        return precise

    def only(self, columns: Collection[str]) -> "Experiment":
        """Return this experiment for a measure that reads only these columns, as `Arrays`."""
        reports = traits(self.model)._reports
        options = {name: value for name, value in self._options.items() if name not in reports}
        for name in reports:
            if isinstance(ages := self._options.get(name), Ages):
                options[name] = ages._only(columns)
        lean = copy.copy(self)
        lean._options, lean._whole = options, False
        return lean

    def checked_only(self, columns: Collection[str], measure: Measure) -> "Experiment":
        """Return `only` those columns, but first refuse a fault in a report that the trials will not meet."""
        lean = self.only(columns)
        if all(self._options.get(name) == lean._options.get(name) for name in traits(self.model)._reports):
            return lean
        start = self.space.start
        with collected():
            whole = self.attempt(measure, start)
            if isinstance(whole, Rejection) and not isinstance(lean.attempt(measure, start), Rejection):
                raise InputError(whole.reason)
        return lean

    def model_at(self, point: Floats) -> Model:
        """Return the model with the parameters at a point."""
        return dotted.replace(self.model, self.space.named(point))

    def run(self, model: Model) -> Any:
        """Run any model on the forcing."""
        return self._call(model, self.forcing.frame, self._options)

    def attempt(self, measure: Measure, point: Floats) -> Any:
        """Run the model at a point, and `measure` its result. An error in measuring is not a rejection."""
        try:
            trial = self._trial
            result = trial(self.space.each(point)) if trial else self.run(self.model_at(point))
        except (InputError, ConvergenceError) as error:
            return Rejection(str(error))
        if trial is None:
            table_of(result, len(self.forcing))
        return measure(result)
