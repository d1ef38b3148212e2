"""Running a model at many points."""

import copy
import dataclasses
import inspect
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any, TypeAlias

import pandas as pd

from sojourn._ages.request import Ages
from sojourn._base import dotted
from sojourn._base.checks import Floats
from sojourn._base.dotted import is_instance
from sojourn._base.errors import AccuracyWarning, ConvergenceError, InputError, warn
from sojourn._base.forcing import Forcing
from sojourn._base.model import Model, traits
from sojourn._base.progress import progress_bar
from sojourn._base.trial import Trial
from sojourn._batch.call import Call, checked_forcing, table_of
from sojourn._batch.dispatch import Dispatcher, reason
from sojourn._batch.warned import collected, count_of_inaccurate, inaccuracy
from sojourn._batch.workers import workers_for
from sojourn.calibration._space import Bounds, Space


@dataclasses.dataclass(frozen=True)
class Rejection:
    """The outcome of a parameter set that is infeasible."""

    reason: str


Measure: TypeAlias = Callable[[Any], Floats | Rejection]


class Experiment:
    """A model with free parameters, and all that its runs need.

    `caller` is the public function whose other keywords are `options`, for advice on a misspelt one.
    """

    def __init__(
        self,
        model: Model,
        forcing: pd.DataFrame,
        parameters: Mapping[str, Bounds],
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
        return Trial(model, self.space.names, self.forcing, self._options)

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

    def attempt(self, measure: Measure, point: Floats) -> Floats | Rejection:
        """Run the model at a point, and `measure` its result. An error in measuring is not a rejection."""
        try:
            trial = self._trial
            result = trial(self.space.values(point)) if trial else self.run(self.model_at(point))
        except (InputError, ConvergenceError) as error:
            return Rejection(str(error))
        if trial is None:
            table_of(result, len(self.forcing))
        return measure(result)


class Trials:
    """Runs batches of points, and counts them. Outcomes come in the order of the points.

    A model's warnings are held back, since they say nothing of use about parameters that are only tried.
    The runs that lose accuracy are counted.
    """

    def __init__(
        self, job: Callable[[Floats], Any], dispatcher: Dispatcher, report: Callable[[int], None] | None
    ) -> None:
        self._job, self._dispatcher, self._report = job, dispatcher, report
        self.runs = 0
        self.rejected = 0
        self.inaccurate = 0
        self._example: str | None = None

    def __call__(self, points: Iterable[Floats]) -> list[Floats | Rejection]:
        finished = self._dispatcher.map(self._job, list(points), self._count)
        outcomes = [one.value if one.crash is None else Rejection(reason(one.crash)) for one in finished]
        self.rejected += sum(isinstance(outcome, Rejection) for outcome in outcomes)
        messages = list(filter(None, (inaccuracy(one.warnings) for one in finished)))
        self.inaccurate += len(messages)
        self._example = self._example or next(iter(messages), None)
        return outcomes

    def concern(self, best: str | None = None) -> str | None:
        """Return the one warning about accuracy, if it is due. `best` is that of the best fit's own run."""
        counted = count_of_inaccurate(self.inaccurate, self.runs, "runs")
        if best is not None:
            return f"{counted}. The fitted model is not accurate: {best}" if self.inaccurate else best
        return self._example and f"{counted}. For example: {self._example}"

    def warn(self) -> None:
        """Warn once of the runs that lost accuracy."""
        if concern := self.concern():
            warn(concern, AccuracyWarning)

    def _count(self, runs: int) -> None:
        self.runs += runs
        if self._report is not None:
            self._report(self.runs)


@contextmanager
def running(
    experiment: Experiment,
    measure: Measure,
    threads: int | None,
    executor: object,
    progress: bool | None,
    total: int | None = None,
) -> Iterator[Trials]:
    """Yield `Trials` that `measure` each run, with their workers and their progress bar."""
    with workers_for(executor, threads) as workers, progress_bar(total, "runs", progress) as report:
        yield Trials(partial(experiment.attempt, measure), Dispatcher(workers), report)
