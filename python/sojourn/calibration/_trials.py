"""Running a model at many points, on threads."""

import dataclasses
import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeAlias

import pandas as pd

from sojourn import _dotted
from sojourn._checks import Floats
from sojourn._errors import ConvergenceError, InputError, SojournWarning, suggest
from sojourn._forcing import Forcing
from sojourn._progress import progress_bar
from sojourn._threads import thread_count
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
        model: Any,
        forcing: pd.DataFrame,
        parameters: Mapping[str, Bounds],
        options: Mapping[str, Any],
        caller: Callable[..., Any],
    ) -> None:
        if isinstance(model, type) or not dataclasses.is_dataclass(model) or not hasattr(model, "run"):
            raise InputError(f"model must be a model such as sas.Model(...), but it is {model!r}.")
        self.model: Any = model
        self.space = Space(model, parameters)
        keywords = inspect.signature(model.run).parameters
        if all(keyword.kind != keyword.VAR_KEYWORD for keyword in keywords.values()):
            for name in options.keys() - keywords.keys():
                known = [*inspect.signature(caller).parameters, *keywords]
                raise InputError(
                    f"Neither {caller.__name__} nor the model's run takes {name!r}. {suggest(name, known)}"
                )
        self._options = {**options, "progress": False} if "progress" in keywords else dict(options)
        checked = Forcing.of(
            forcing, options.get("time_unit"), options.get("step"), options.get("uneven", False)
        )
        # A fit is sampled and drawn later, by when the caller may have edited the table.
        self.forcing = Forcing(forcing.copy(), checked.time)

    def model_at(self, point: Floats) -> Any:
        """Return the model with the parameters at a point."""
        return _dotted.replace(self.model, self.space.named(point))

    def run(self, model: Any) -> Any:
        """Run any model on the forcing."""
        return model.run(self.forcing.frame, **self._options)

    def attempt(self, point: Floats, measure: Measure) -> Floats | Rejection:
        """Run the model at a point, and `measure` its result. An error in measuring is not a rejection."""
        try:
            result = self.run(self.model_at(point))
        except (InputError, ConvergenceError) as error:
            return Rejection(str(error))
        return measure(result)


class Trials:
    """Runs batches of points, and counts them. Outcomes come in the order of the points."""

    def __init__(
        self, experiment: Experiment, pool: ThreadPoolExecutor | None, report: Callable[[int], None] | None
    ) -> None:
        self._experiment, self._pool, self._report = experiment, pool, report
        self.runs = 0
        self.rejected = 0

    def __call__(self, points: Iterable[Floats], measure: Measure) -> list[Floats | Rejection]:
        points = list(points)
        mapping = self._pool.map if self._pool is not None and len(points) > 1 else map
        outcomes = []
        for outcome in mapping(lambda point: self._experiment.attempt(point, measure), points):
            outcomes.append(outcome)
            self.runs += 1
            self.rejected += isinstance(outcome, Rejection)
            if self._report is not None:
                self._report(self.runs)
        return outcomes


@contextmanager
def running(
    experiment: Experiment, threads: int | None, progress: bool | None, total: int | None = None
) -> Iterator[Trials]:
    """Yield `Trials` with its threads and progress bar."""
    threads = thread_count(threads)
    pool = ThreadPoolExecutor(threads) if threads > 1 else None
    with progress_bar(total, "runs", progress) as report, quiet():
        try:
            yield Trials(experiment, pool, report)
        finally:
            if pool is not None:
                pool.shutdown(cancel_futures=True)


def quiet() -> Any:
    """Hold back a model's warnings, which say nothing of use about parameters that are only being tried."""
    return warnings.catch_warnings(action="ignore", category=SojournWarning)
