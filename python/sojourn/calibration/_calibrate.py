"""Calibration in one call."""

from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from sojourn._base.checks import choice, count
from sojourn._base.errors import AccuracyWarning, InputError, warn
from sojourn._base.model import Model, traits
from sojourn._base.time import Moment
from sojourn._batch.warned import collected, inaccuracy
from sojourn.calibration import _search
from sojourn.calibration._correlation import BySeries
from sojourn.calibration._diagnosis import diagnose
from sojourn.calibration._experiment import Experiment
from sojourn.calibration._fit import Fit
from sojourn.calibration._journal import Folder, journal
from sojourn.calibration._landscape import Landscape
from sojourn.calibration._objective import Objective
from sojourn.calibration._periods import Periods, Spans
from sojourn.calibration._problem import Observations, Problem
from sojourn.calibration._slopes import ROUGH_STEP, SMOOTH_STEP, Differences
from sojourn.calibration._space import Parameters
from sojourn.calibration._trials import running

Search = Literal["auto", "derivative-free", "local"]
_RUNS_PER_PARAMETER = 2000


def calibrate(
    model: Model,
    forcing: pd.DataFrame,
    observed: Observations,
    parameters: Parameters,
    *,
    objective: Literal["nse", "rmse", "kge"] = "nse",
    warm_up: Moment | None = None,
    calibration: Spans | None = None,
    validation: Spans | None = None,
    search: Search = "auto",
    max_runs: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    autocorrelation: BySeries = 0.0,
    output: Folder | None = None,
    overwrite: bool = False,
    **options: Any,
) -> Fit:
    """Find the parameters with which a model best matches observations.

    A parameter set that the model refuses is rejected and counted. There is a warning if a parameter ends at
    a bound, or if the observations do not constrain it. One `AccuracyWarning` counts the runs that lost
    accuracy.

    Parameters
    ----------
    model
        Any `Model`. It supplies the parameters that are not fitted, and a first guess at those that are.
    forcing
        The table to run it on.
    observed
        For columns of the result, the measurements: a column of the forcing, a Series on times of its own,
        or `Samples`. Gaps are left out.
    parameters
        For dotted names such as ``"outflows.Q.k"``, the bounds [as that parameter]: ``(lower, upper)`` or
        ``(lower, upper, "log")``. A tuple of names ties those parameters to one value.
    objective
        ``"nse"`` and ``"rmse"`` are least squares, and agree for one series. For several, ``"nse"`` scales
        each by its spread, while ``"rmse"`` leaves them in their own units. ``"kge"`` is the Kling-Gupta
        efficiency, which does not suit delta values or logarithms.
    warm_up
        The time before which observations are ignored.
    calibration, validation
        The observations to fit and to hold out: ``(start, end)`` without its end, or a list of these. None
        stands for the record's own start or end. If only one is given, the other is the rest.
    search
        ``"auto"`` is differential evolution and then least squares. ``"derivative-free"`` is a longer
        evolution and then Nelder-Mead; HEIST always gets it, since its output jumps with its parameters.
        ``"local"`` starts from the model's own values, without the evolution. The last stage runs a
        model with a loose ``tolerance`` at its default one, since a solver's noise would mislead it.
    max_runs
        The most runs that the search may take. The default is 2,000 for each parameter, which is seldom used.
    seed
        The same seed gives the same fit, whoever runs the models.
    threads
        How many runs go at once. The default is one for each processor.
    executor
        A `concurrent.futures.Executor` or a Dask ``Client`` to use instead. It is left open.
    progress
        Whether to show a progress bar. By default, a long fit on a terminal does.
    autocorrelation
        The correlation between the errors of successive samples [-], or a dict by series. The least squares
        are then generalised, and the standard errors and the posterior allow for it.
    output
        A folder in which each run is recorded. To resume after Ctrl-C or a crash, make the same call again.
        Only `max_runs`, and who runs the models, may differ.
    overwrite
        Whether to discard the search that `output` holds.
    **options
        The keywords of the model's ``run``, such as ``time_unit`` and ``spin_up``. Ages that are not
        observed are worked out only for the final result.
    """
    experiment = Experiment(model, forcing, parameters, options, calibrate)
    periods = Periods(experiment.forcing.time, warm_up, calibration, validation)
    problem = Problem(experiment, observed, periods)
    goal = Objective(problem, objective, autocorrelation)
    choice("search", search, get_args(Search))
    smooth = search != "derivative-free" and traits(model)._smooth
    runs = _RUNS_PER_PARAMETER * len(problem.space) if max_runs is None else count("max_runs", max_runs, 20)
    random = np.random.default_rng(count("seed", seed, 0))

    lean = experiment.checked_only(problem.columns, problem.simulated)
    method = {"objective": (objective, goal.correlation.of_series), "search": search, "seed": seed}
    with running(
        threads, executor, progress, journal(output, "search", overwrite, problem.inputs | method)
    ) as trials:
        landscape = Landscape(problem, goal, lean, trials)
        landscape.losses(problem.space.start[None])
        if search != "local":
            _search.global_search(landscape, runs, smooth, random)
        elif np.isinf(landscape.least):
            raise InputError(f"A local search cannot start from this model. {landscape.usual_rejection()}")
        landscape.stage = "local"
        landscape.use_default_tolerance()
        differences = Differences(landscape, SMOOTH_STEP if smooth else ROUGH_STEP)
        settled = _search.local_search(
            landscape, differences if smooth and objective != "kge" else None, runs, random
        )
        spent, landscape.stage = trials.runs, "check"
        errors, concerns = diagnose(landscape, differences)

    if not settled:
        concerns.insert(0, f"The search had not settled after {spent} runs. Raise max_runs, which is {runs}.")
    with collected() as raised:
        fit = Fit(problem, goal.correlation, landscape.best, errors, landscape.history(), concerns)
    for own in raised:
        if not isinstance(own, AccuracyWarning):
            warn(str(own))
    for concern in concerns:
        warn(concern)
    if accuracy := trials.concern(inaccuracy(raised)):
        fit.warnings.append(accuracy)
        warn(accuracy, AccuracyWarning)
    return fit
