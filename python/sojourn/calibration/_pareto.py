"""The trade-off between series: the parameter sets that no other beats on all of them."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from sojourn._base import dotted
from sojourn._base.checks import Floats, count
from sojourn._base.errors import InputError, import_extra, warn
from sojourn._base.model import Model
from sojourn._base.result import drawing
from sojourn._base.time import Moment
from sojourn.calibration._experiment import Experiment, Rejection
from sojourn.calibration._journal import Folder, journal
from sojourn.calibration._objective import Objective
from sojourn.calibration._periods import Periods, Spans
from sojourn.calibration._problem import Observations, Problem, score_row
from sojourn.calibration._search import sobol_design
from sojourn.calibration._space import Parameters
from sojourn.calibration._trials import Job, Trials, running

if TYPE_CHECKING:
    from matplotlib.figure import Figure

POINTS = 60
_RUNS_PER_PARAMETER = 4000
# It has settled when no loss has fallen by _GAIN for some generations, and for more with many parameters.
_GAIN, _LEAST_PATIENCE, _PATIENCE_PER_PARAMETER = 5e-4, 25, 5


class Front:
    """The outcome of `pareto`.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each point of the front, from the best fit of the first series to the worst. It has the
        parameters and the scores ``nse.<series>``, ``kge.<series>`` and ``rmse.<series>``. Those of a
        validation period have ``validation.`` in front.
    runs, rejected : int
        How many parameter sets were run, and how many of them were infeasible.
    """

    def __init__(self, problem: Problem, objective: str, table: pd.DataFrame, trials: Trials) -> None:
        self.table, self.runs, self.rejected = table, trials.runs, trials.rejected
        self._problem, self._objective = problem, objective

    def model(self, point: int) -> Model:
        """Return the model with the parameters of one row.

        Parameters
        ----------
        point
            A label in the index of `table`.
        """
        if point not in self.table.index:
            raise InputError(f"The front has no point {point!r}. Give one from 0 to {len(self.table) - 1}.")
        values = self.table.loc[point, list(self._problem.space.places)]
        return dotted.replace(self._problem.experiment.model, values.to_dict())

    def plot(self) -> "Figure":
        """Draw the scores of each pair of series against each other, and each parameter along the front."""
        return drawing("calibration").front(self)

    def __repr__(self) -> str:
        scores = [f"{self._objective}.{name}" for name in self._problem.parts]
        shown = self.table[[*self._problem.space.places, *scores]]
        text = shown.to_string(float_format="{:.5g}".format, max_rows=10)
        return f"{text}\n\n{len(shown)} points from {self.runs} runs, of which {self.rejected} were rejected"


def pareto(
    model: Model,
    forcing: pd.DataFrame,
    observed: Observations,
    parameters: Parameters,
    *,
    objective: Literal["nse", "rmse", "kge"] = "nse",
    points: int = POINTS,
    max_runs: int | None = None,
    warm_up: Moment | None = None,
    calibration: Spans | None = None,
    validation: Spans | None = None,
    seed: int = 0,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    output: Folder | None = None,
    overwrite: bool = False,
    **options: Any,
) -> Front:
    """Find the parameter sets at which one series can only be fitted better if another is fitted worse.

    The search is pymoo's generalised differential evolution (GDE3).

    Parameters
    ----------
    observed
        As for `calibrate`, with two series or more. Their weights do not matter.
    objective
        The score of each series. ``"nse"`` and ``"rmse"`` give the same front.
    points
        The size of the population, and so the most points that the front can have.
    max_runs
        The search stops when the front no longer moves, or with a warning after this many runs. The default
        is 4,000 for each parameter.
    output, overwrite
        As for `calibrate`. A call with a larger `max_runs` continues the search.
    model, forcing, parameters, warm_up, calibration, validation, seed, threads, executor, progress, **options
        The bounds [as each parameter], and the rest, as for `calibrate`.
    """
    import_extra("pymoo", "uncertainty")
    experiment = Experiment(model, forcing, parameters, options, pareto)
    problem = Problem(
        experiment, observed, Periods(experiment.forcing.time, warm_up, calibration, validation)
    )
    if len(problem.parts) < 2:
        raise InputError(
            f"A trade-off needs two series or more in the calibration period, but only "
            f"{next(iter(problem.parts))} is observed there. Add another, or use calibrate."
        )
    # The RMSE has the front of the NSE, whose losses are of a known size.
    goal = Objective(problem, "nse" if objective == "rmse" else objective)
    size = count("points", points, 8)
    runs = max(_RUNS_PER_PARAMETER * len(problem.space), 100 * size)
    runs = runs if max_runs is None else count("max_runs", max_runs, size)
    inputs = problem.inputs | {"objective": objective, "points": size, "seed": count("seed", seed, 0)}

    lean = experiment.checked_only(problem.columns, problem.simulated)
    with running(threads, executor, progress, journal(output, "pareto", overwrite, inputs)) as trials:
        found = _evolve(
            trials, Job("losses", lean, problem.measure(goal.losses)), problem, size, runs, int(seed)
        )
    with running(threads, executor, False) as last:
        scores = pd.DataFrame(map(score_row, last(Job("scores", lean, problem.scores), found)))
    trials.warn()
    return Front(problem, objective, problem.space.table(found).join(scores).rename_axis("point"), trials)


def _evolve(trials: Trials, job: Job, problem: Problem, size: int, runs: int, seed: int) -> Floats:
    """Return the points that no other dominates, by the loss of the first series."""
    from pymoo.algorithms.moo.gde3 import GDE3
    from pymoo.core.problem import Problem as Outline
    from pymoo.core.termination import NoTermination
    from pymoo.problems.static import StaticProblem

    dimensions, series = len(problem.space), len(problem.parts)
    outline = Outline(n_var=dimensions, n_obj=series, n_ieq_constr=1, xl=0.0, xu=1.0)
    design = sobol_design(dimensions, np.random.default_rng(seed)).random_base2(size.bit_length())
    algorithm = GDE3(size, CR=0.9, sampling=np.vstack([problem.space.start, design[: size - 1]]))
    algorithm.setup(outline, termination=NoTermination(), seed=seed)
    # Points keep moving along a front, so its progress is judged by the least of some weighted losses: those
    # of its ends, of its middle, and of the places halfway between.
    weights = np.vstack([share * np.eye(series) + (1 - share) / series for share in (0, 0.5, 1)])
    least, idle, reason = np.full(len(weights), np.inf), 0, ""
    patience = max(_LEAST_PATIENCE, _PATIENCE_PER_PARAMETER * dimensions)
    while idle < patience and trials.runs + size <= runs:
        population = algorithm.ask()
        outcomes = trials(job, population.get("X"))
        rejected = np.array([isinstance(one, Rejection) for one in outcomes])
        reason = outcomes[rejected.argmax()].reason if rejected.any() else reason
        losses = np.array(
            [np.full(series, np.inf) if isinstance(one, Rejection) else one for one in outcomes]
        )
        algorithm.evaluator.eval(StaticProblem(outline, F=losses, G=1.0 * rejected[:, None]), population)
        algorithm.tell(population)
        reached = (losses[~rejected] @ weights.T).min(axis=0, initial=np.inf)
        gained = reached < least - _GAIN
        least, idle = np.where(gained, reached, least), 0 if gained.any() else idle + 1
    if trials.rejected == trials.runs:
        raise InputError(f"None of the {trials.runs} parameter sets that were tried could be run. {reason}")
    if idle < patience:
        warn(f"The front had not settled after {trials.runs} runs. Raise max_runs, which is {runs}.")
    found, losses = algorithm.opt.get("X", "F")
    return found[np.unique(losses, axis=0, return_index=True)[1]]
