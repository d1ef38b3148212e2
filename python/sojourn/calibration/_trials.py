"""Running a model at many points."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from sojourn._base.checks import Floats
from sojourn._base.errors import AccuracyWarning, warn
from sojourn._base.progress import progress_bar
from sojourn._batch.dispatch import Dispatcher, Done, reason
from sojourn._batch.warned import collected, count_of_inaccurate, inaccuracy
from sojourn._batch.workers import workers_for
from sojourn.calibration._experiment import Experiment, Measure, Rejection
from sojourn.calibration._journal import Entry, Journal

_checking: ContextVar[bool] = ContextVar("checking", default=False)


@dataclass(frozen=True, eq=False)
class Job:
    """Runs an experiment at a point, and measures the result. A journal knows the measure by `name`."""

    name: str
    experiment: Experiment
    measure: Measure

    def __call__(self, point: Floats) -> Any:
        return self.experiment.attempt(self.measure, point)


class Trials:
    """Runs batches of points, and counts them. Outcomes come in the order of the points.

    A model's warnings are held back, since they say nothing of use about parameters that are only tried.
    The runs that lose accuracy are counted. A run that is taken from the journal counts like any other.
    """

    def __init__(
        self, dispatcher: Dispatcher, report: Callable[[int], None] | None, journal: Journal | None
    ) -> None:
        self._dispatcher, self._report, self._journal = dispatcher, report, journal
        self.runs = 0
        self.rejected = 0
        self.inaccurate = 0
        self._example: str | None = None

    def __call__(self, job: Job, points: Iterable[Floats]) -> list[Any]:
        points, journal = list(points), self._journal
        if _checking.get():
            job(points[0])  # only a result shows whether it has the columns that were named
            raise _Checked

        def record(batch: Sequence[Done]) -> None:
            if journal is not None:
                journal.add(job.name, ((one.item, _entry(one)) for one in batch if one.crash is None))
            self._count(len(batch))

        known = [journal and journal.find(job.name, point) for point in points]
        missing = [point for point, entry in zip(points, known, strict=True) if entry is None]
        self._count(len(points) - len(missing))
        fresh = map(_entry, self._dispatcher.map(job, missing, record) if missing else ())
        entries = [entry or next(fresh) for entry in known]
        self.rejected += sum(isinstance(entry.outcome, Rejection) for entry in entries)
        messages = [entry.inaccuracy for entry in entries if entry.inaccuracy]
        self.inaccurate += len(messages)
        self._example = self._example or next(iter(messages), None)
        return [entry.outcome for entry in entries]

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


def _entry(done: Done) -> Entry:
    outcome = done.value if done.crash is None else Rejection(reason(done.crash))
    return Entry(outcome, inaccuracy(done.warnings))


@contextmanager
def running(
    threads: int | None,
    executor: object,
    progress: bool | None,
    journal: AbstractContextManager[Journal | None] | None = None,
    total: int | None = None,
) -> Iterator[Trials]:
    """Yield `Trials`, with their workers, their journal and their progress bar."""
    with (
        workers_for(executor, threads) as workers,
        journal or nullcontext() as records,
        progress_bar(total, "runs", progress) as report,
    ):
        yield Trials(Dispatcher(workers), report, records)


class _Checked(Exception):
    """Ends a call that has passed its checks."""


def check_only(call: Callable[[], object]) -> None:
    """Let a search or an analysis refuse what it would refuse, but stop it after its first run."""
    token = _checking.set(True)
    try:
        with collected(), suppress(_Checked):
            call()
    finally:
        _checking.reset(token)
