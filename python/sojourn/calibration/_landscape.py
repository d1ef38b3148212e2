"""The loss over the unit cube, with a record of every point that was tried."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sojourn._base.checks import Floats
from sojourn.calibration._experiment import Experiment, Rejection
from sojourn.calibration._objective import Objective
from sojourn.calibration._problem import Problem
from sojourn.calibration._trials import Job, Trials


class RunsSpent(Exception):
    """The next step of a search would take more runs than are left."""


class _Visit(NamedTuple):
    point: Floats
    loss: float
    stage: str
    outcome: Floats | Rejection  # the loss of each series


class Landscape:
    """Rejected points have an infinite loss. `best` is the best point so far."""

    def __init__(
        self, problem: Problem, objective: Objective, experiment: Experiment, trials: Trials
    ) -> None:
        self.problem, self.objective, self.trials = problem, objective, trials
        self.stage = "global"
        self.best = problem.space.start
        self.max_runs = np.inf
        self._visits: list[_Visit] = []
        self._use(experiment, "")

    def _use(self, experiment: Experiment, prefix: str) -> None:
        self._for_values = Job(f"{prefix}values", experiment, self.problem.simulated)
        self._for_losses = Job(f"{prefix}losses", experiment, self.problem.measure(self.objective.losses))
        self.least = np.inf
        self._losses: dict[bytes, float] = {}
        self._latest: dict[bytes, Floats | Rejection] = {}

    def use_default_tolerance(self) -> None:
        """From now on, run a model that has a loose tolerance at its default one."""
        if (precise := self._for_values.experiment.precise()) is not None:
            self._use(precise, "precise ")
            self.losses(self.best[None])

    def simulated(self, points: Iterable[Floats]) -> list[Floats | Rejection]:
        """Return what each point gives for the observations."""
        keyed = [(point.tobytes(), point) for point in points]
        fresh = {key: point for key, point in keyed if key not in self._latest}
        known = self._latest | dict(zip(fresh, self._run(self._for_values, fresh.values()), strict=True))
        for key, point in fresh.items():
            outcome = known[key]
            self._visit(point, outcome if isinstance(outcome, Rejection) else self.objective.losses(outcome))
        self._latest = {key: known[key] for key, _ in keyed}
        return [known[key] for key, _ in keyed]

    def losses(self, points: Floats) -> Floats:
        """Return the loss at each row of `points`."""
        keys = [point.tobytes() for point in points]
        fresh = {
            key: point for key, point in zip(keys, points, strict=True) if key not in self._losses
        }.values()
        for point, outcome in zip(fresh, self._run(self._for_losses, fresh), strict=True):
            self._visit(point, outcome)
        return np.array([self._losses[key] for key in keys])

    def _run(self, job: Job, points: Iterable[Floats]) -> list[Any]:
        points = list(points)
        if self.trials.runs + len(points) > self.max_runs:
            raise RunsSpent
        return self.trials(job, points)

    def _visit(self, point: Floats, outcome: Floats | Rejection) -> None:
        loss = np.inf if isinstance(outcome, Rejection) else float(self.objective.shares @ outcome)
        point = point.copy()  # an optimiser may write to its own
        self._visits.append(_Visit(point, loss, self.stage, outcome))
        self._losses[point.tobytes()] = loss
        if loss < self.least and self.stage != "check":
            self.best, self.least = point, loss

    def usual_rejection(self) -> str:
        """Return the commonest reason for which points were rejected."""
        reasons = (visit.outcome.reason for visit in self._visits if isinstance(visit.outcome, Rejection))
        return Counter(reasons).most_common(1)[0][0]

    def history(self) -> pd.DataFrame:
        """Return a row for each run."""
        points, losses, stages, outcomes = zip(*self._visits, strict=True)
        unknown = np.full(len(self.problem.parts), np.nan)
        by_series = np.array([unknown if isinstance(one, Rejection) else one for one in outcomes])
        table = self.problem.space.table(np.array(points)).rename_axis("run")
        return table.assign(
            loss=np.where(np.isinf(losses), np.nan, losses),
            stage=stages,
            rejection=[one.reason if isinstance(one, Rejection) else None for one in outcomes],
            **{f"loss.{name}": values for name, values in zip(self.problem.parts, by_series.T, strict=True)},
        )
