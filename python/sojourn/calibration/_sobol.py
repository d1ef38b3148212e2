"""Sobol' indices: which parameters an output's variance is due to."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from sojourn._base.checks import Floats, count
from sojourn._base.errors import InputError
from sojourn._base.model import Model
from sojourn._base.result import drawing
from sojourn._base.scores import rmse
from sojourn._base.time import Moment
from sojourn.calibration._experiment import Experiment, Rejection
from sojourn.calibration._journal import Folder, journal
from sojourn.calibration._periods import Periods, Spans
from sojourn.calibration._problem import Observations, Problem
from sojourn.calibration._samples import arrays_of, column_of
from sojourn.calibration._search import sobol_design
from sojourn.calibration._space import Parameters
from sojourn.calibration._trials import Job, Trials, running

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Outputs: TypeAlias = str | Sequence[str] | Mapping[str, Callable[[Any], float]]
_RESAMPLES = 200


class Sensitivity:
    """The outcome of `sobol`.

    Attributes
    ----------
    indices : pandas.DataFrame
        By output and parameter. ``first_order`` is the share of the output's variance that is due to the
        parameter alone, and ``total_order`` adds its interactions. Each has a 95% bootstrap interval, from
        ``_lower`` to ``_upper``. An output that never changes has NaN.
    runs : int
        How many runs were made.
    """

    def __init__(self, indices: pd.DataFrame, runs: int) -> None:
        self.indices, self.runs = indices, runs

    def plot(self) -> "Figure":
        """Draw the indices of each output."""
        return drawing("calibration").sensitivity(self)

    def __repr__(self) -> str:
        return self.indices.to_string(float_format="{:.3f}".format)


def sobol(
    model: Model,
    forcing: pd.DataFrame,
    parameters: Parameters,
    *,
    outputs: Outputs = (),
    observed: Observations | None = None,
    samples: int = 512,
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
) -> Sensitivity:
    """Estimate Sobol' indices with SciPy, for parameters that are uniform within their bounds.

    Parameters
    ----------
    outputs
        Columns of the result, each taken as its mean over time, or a dict of functions that take a result
        and return a number. A mean covers the rows of the calibration period on which the column has a value.
    observed
        As for `calibrate`. Each series adds the output ``rmse_<column>``.
    samples
        A power of two. It takes ``samples * (len(parameters) + 2)`` runs.
    output
        A folder in which each run is recorded. The same call resumes, and one with more `samples` makes only
        the runs that are new.
    overwrite
        Whether to discard the analysis that `output` holds.
    model, forcing, parameters, warm_up, calibration, validation, seed, threads, executor, progress, **options
        The bounds [as each parameter], as for `calibrate`. The indices are defined over the whole of the
        bounds, so all must be feasible. Tied parameters go by the first of their names.
    """
    experiment = Experiment(model, forcing, parameters, options, sobol)
    periods = Periods(experiment.forcing.time, warm_up, calibration, validation)
    problem = None if observed is None else Problem(experiment, observed, periods)
    functions = _functions(outputs, experiment, periods)
    names = [*functions, *(f"rmse_{column}" for column in (problem.parts if problem else ()))]
    if not names:
        raise InputError("There is nothing to analyse. Give outputs=, such as ['Cl_Q'], or observed=.")
    if isinstance(outputs, Mapping) and problem is None:
        for name, value in (("warm_up", warm_up), ("calibration", calibration), ("validation", validation)):
            if value is not None:
                raise InputError(
                    f"{name} has no effect on outputs that are functions, which take the whole result. Leave "
                    "it out, and choose the rows in each function."
                )
    samples = count("samples", samples, 8)
    if samples & (samples - 1):
        raise InputError(
            f"samples must be a power of two, but it is {samples}. Use {2 ** samples.bit_length()}."
        )

    measure = partial(_measured, list(functions.values()), problem, names)
    random, dimensions = np.random.default_rng(count("seed", seed, 0)), len(experiment.space)
    first, second = np.hsplit(sobol_design(2 * dimensions, random).random(samples), 2)
    # Saltelli et al. 2010: A, B, and A with each column in turn from B.
    designs = [first, second, *(np.where(swap, second, first) for swap in np.eye(dimensions, dtype=bool))]
    inputs = (problem or experiment).inputs | {"outputs": outputs, "periods": vars(periods), "seed": seed}
    if not isinstance(outputs, Mapping):  # a function may read any part of a result
        experiment = experiment.checked_only([*functions, *(problem.columns if problem else ())], measure)
    job, record = Job("outputs", experiment, measure), journal(output, "sobol", overwrite, inputs)
    with running(threads, executor, progress, record, samples * len(designs)) as trials:
        values = np.array([_evaluated(trials, job, design) for design in designs])
    trials.warn()
    index = pd.MultiIndex.from_product([names, experiment.space.names], names=["output", "parameter"])
    return Sensitivity(pd.DataFrame(_with_intervals(values, random), index), trials.runs)


def _functions(
    outputs: Outputs, experiment: Experiment, periods: Periods
) -> dict[str, Callable[[Any], float]]:
    if isinstance(outputs, Mapping) and all(map(callable, outputs.values())):
        return dict(outputs)
    columns = [outputs] if isinstance(outputs, str) else outputs
    if not isinstance(columns, Sequence) or not all(isinstance(column, str) for column in columns):
        raise InputError(
            f"outputs must be a list of columns, or a dict of functions of a result, but it is {outputs!r}."
        )
    time = experiment.forcing.time
    weights = time.durations * (periods.of(time.edges[:-1], time.edges[1:]) == "calibration")
    return {column: partial(_mean, column, weights) for column in columns}


def _measured(
    functions: Sequence[Callable[[Any], float]], problem: Problem | None, names: Sequence[str], result: Any
) -> Floats | Rejection:
    values = [float(function(result)) for function in functions]
    if problem is not None:
        simulated = problem.simulated(result)
        if isinstance(simulated, Rejection):
            return simulated
        values += [rmse(simulated[part], problem.observed[part]) for part in problem.parts.values()]
    finite = np.isfinite(values)
    return np.array(values) if finite.all() else Rejection(f"{names[int(finite.argmin())]} has no value.")


def _mean(column: str, weights: Floats, result: Any) -> float:
    values = column_of(arrays_of(result), column, "outputs")
    known = ~np.isnan(values) & (weights > 0)
    return float(np.average(values[known], weights=weights[known])) if known.any() else np.nan


def _evaluated(trials: Trials, job: Job, design: Floats) -> Floats:
    """Return a row for each output, and a column for each point."""
    outcomes = trials(job, design)
    for point, outcome in zip(design, outcomes, strict=True):
        if isinstance(outcome, Rejection):
            where = ", ".join(
                f"{name} = {value:.4g}" for name, value in job.experiment.space.named(point).items()
            )
            raise InputError(
                f"Sobol' indices need every parameter set within the bounds, but {trials.rejected} of "
                f"{trials.runs} could not be run. With {where}: {outcome.reason}"
            )
    return np.array(outcomes).T


def _with_intervals(values: Floats, random: np.random.Generator) -> dict[str, Floats]:
    """SciPy's own bootstrap takes no seed."""
    samples = values.shape[-1]
    resampled = [_indices(values[..., random.integers(samples, size=samples)]) for _ in range(_RESAMPLES)]
    estimates = np.array([_indices(values), *np.quantile(resampled, [0.025, 0.975], axis=0)])
    return {
        f"{order}{suffix}": estimates[j, i].ravel()
        for i, order in enumerate(["first_order", "total_order"])
        for j, suffix in enumerate(["", "_lower", "_upper"])
    }


def _indices(values: Floats) -> Floats:
    """Return the first-order and the total indices, by output and parameter."""
    from scipy.stats import sobol_indices

    _, outputs, samples = values.shape
    constant = np.ptp(values, axis=(0, 2)) <= 1e-12 * np.abs(values).max(axis=(0, 2))
    # SciPy centres its arguments in place, and cannot take one output with one parameter: give each twice.
    first, second, *mixed = np.concatenate([values, values], axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        found = sobol_indices(func={"f_A": first, "f_B": second, "f_AB": np.array(mixed)}, n=samples)
    both = np.reshape([found.first_order, found.total_order], (2, 2 * outputs, -1))[:, :outputs]
    return np.where(constant[:, None], np.nan, both)
