"""The posterior of the parameters, and what it predicts."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sojourn._base.checks import Floats, Range, count, number
from sojourn._base.errors import InputError, warn
from sojourn._base.result import drawing
from sojourn._batch.call import table_of
from sojourn.calibration._chains import LENGTH, R_HAT, Chains, walk
from sojourn.calibration._likelihood import Likelihood
from sojourn.calibration._optimum import Optimum
from sojourn.calibration._problem import Problem
from sojourn.calibration._samples import arrays_of, column_of
from sojourn.calibration._trials import Rejection, running

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEVEL = 0.9
_PROBABILITY = Range("a fraction above 0 and below 1", 0, 1 - 1e-9, open_below=True)


class Posterior:
    """The outcome of `Fit.sample`.

    Attributes
    ----------
    samples : pandas.DataFrame
        A column for each parameter, indexed by step and walker. The first quarter of the steps is left out.
    summary : pandas.DataFrame
        For each parameter: ``mean``, ``sd``, ``q2.5``, ``q50``, ``q97.5``, the ``autocorrelation_time`` in
        steps, ``effective_samples`` and the split ``r_hat``.
    converged : bool
        Whether the samples span 50 autocorrelation times, and no ``r_hat`` is above 1.05.
    acceptance : float
        The share of the proposed moves that were made.
    runs, rejected : int
        How many parameter sets were run, and how many of them were infeasible.
    """

    def __init__(
        self,
        fit: Optimum,
        likelihood: Likelihood,
        chains: Chains,
        counts: tuple[int, int],
        seed: int,
        threads: int | None,
    ) -> None:
        space = fit._problem.space
        steps, walkers, _ = chains.points.shape
        self._points = chains.kept.reshape(-1, len(space))
        index = pd.MultiIndex.from_product(
            [range(chains.burn_in, steps), range(walkers)], names=["step", "walker"]
        )
        self.samples = pd.DataFrame(space.values(self._points), index, space.names)
        self.summary = pd.DataFrame(
            {
                "mean": self.samples.mean(),
                "sd": self.samples.std(),
                **{f"q{share:g}": self.samples.quantile(share / 100) for share in (2.5, 50, 97.5)},
                "autocorrelation_time": chains.autocorrelation_time,
                "effective_samples": len(self.samples) / np.maximum(chains.autocorrelation_time, 1),
                "r_hat": chains.r_hat,
            }
        ).rename_axis("parameter")
        self.converged, self.acceptance = chains.converged, chains.acceptance
        self.runs, self.rejected = counts
        self._fit, self._likelihood, self._chains = fit, likelihood, chains
        self._seed, self._threads = seed, threads

    def bands(self, column: str | None = None, *, level: float = LEVEL, draws: int = 200) -> pd.DataFrame:
        """Run the model on draws from the posterior, and return the range of a column of its results.

        Parameters
        ----------
        column
            Any column of the result. The default is the first that was observed. An observed one is taken
            as its `Samples` say, so composites have a row each.
        level
            The probability within each band [-].
        draws
            How many runs to make.

        Returns
        -------
        pandas.DataFrame
            ``lower``, ``median`` and ``upper`` are due to the parameters alone. A fitted column also has
            ``predictive_lower`` and ``predictive_upper``, which add the noise and should hold new samples.
        """
        problem = self._fit._problem
        column = next(iter(problem.targets)) if column is None else column
        target, fitted = problem.targets.get(column), len(problem.observed)
        tail = (1 - number("level", level, _PROBABILITY)) / 2
        random = np.random.default_rng([self._seed, 1])
        points = random.choice(self._points, count("draws", draws, 2))

        measure = partial(_with_curve, problem, column)
        # The whole result is asked for a column that it lacks, so that the advice can offer any of its own.
        known = column in table_of(self._fit.result)
        lean = problem.experiment.only([*problem.columns, column]) if known else problem.experiment
        with running(lean, measure, self._threads, None, None, len(points)) as trials:
            outcomes = np.array(trials(points))
        trials.warn()
        simulated, curves = outcomes[:, :fitted], outcomes[:, fitted:]
        bands = dict(
            zip(["lower", "median", "upper"], np.quantile(curves, [tail, 0.5, 1 - tail], axis=0), strict=True)
        )
        if column in problem.parts:
            noise = np.array([self._likelihood.draw_noise(column, run, random) for run in simulated])
            bands["predictive_lower"] = _mixture_quantile(curves, noise, tail)
            bands["predictive_upper"] = _mixture_quantile(curves, noise, 1 - tail)
        return pd.DataFrame(
            bands, target.labels if target and target.composite else table_of(self._fit.result).index
        )

    def plot(self) -> "Figure":
        """Draw each parameter's distribution, and that of each pair."""
        return drawing("calibration").corner(self)

    def plot_chains(self) -> "Figure":
        """Draw the path of every walker."""
        return drawing("calibration").chains(self)

    def plot_bands(self, *, level: float = LEVEL, draws: int = 200) -> "Figure":
        """Draw the observations over their `bands`.

        Parameters
        ----------
        level
            The probability within each band [-].
        draws
            How many runs to make.
        """
        bands = {
            column: self.bands(column, level=level, draws=draws) for column in self._fit._problem.targets
        }
        return drawing("calibration").bands(self._fit, bands, level)

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else "NOT converged"
        table = self.summary.to_string(float_format="{:.4g}".format)
        return f"{table}\n\n{self.runs} runs, {self.acceptance:.0%} of moves accepted, {verdict}"


def sample(
    fit: Optimum,
    likelihood: Likelihood,
    walkers: int | None,
    max_steps: int,
    seed: int,
    threads: int | None,
    executor: object,
    progress: bool | None,
) -> Posterior:
    """Do the work of `Fit.sample`."""
    problem, dimensions = fit._problem, len(fit.parameters)
    walkers = (
        max(16, 4 * dimensions) if walkers is None else count("walkers", walkers, max(4, 2 * dimensions))
    )
    max_steps, seed = count("max_steps", max_steps, 10), count("seed", seed, 0)
    best = problem.simulated(fit.result)
    if isinstance(best, Rejection):
        raise InputError(f"The fit's result has been edited: {best.reason} Calibrate again.")
    for concern in likelihood.concerns(best):
        warn(concern)

    lean = problem.experiment.only(problem.columns)
    with running(lean, problem.simulated, threads, executor, progress) as trials:

        def density(points: Floats) -> Floats:
            inside = ((points >= 0) & (points <= 1)).all(axis=1)
            outcomes = trials(points[inside])
            densities = np.full(len(points), -np.inf)
            densities[inside] = [
                -np.inf if isinstance(one, Rejection) else likelihood(one) for one in outcomes
            ]
            return densities

        spread = np.clip(0.3 * fit._errors, 1e-7, 0.03)
        chains = walk(density, fit._point, spread, walkers, max_steps, np.random.default_rng(seed))
    trials.warn()
    if not chains.converged:
        spanned = np.nan_to_num(len(chains.kept) / chains.autocorrelation_time.max())
        warn(
            f"The chains have not converged in {max_steps} steps: they span {spanned:.0f} autocorrelation "
            f"times of the {LENGTH} needed, and r_hat is up to {chains.r_hat.max():.2f} where {R_HAT} will "
            "do. Raise max_steps, or hold a parameter that the observations do not constrain."
        )
    return Posterior(fit, likelihood, chains, (trials.runs, trials.rejected), seed, threads)


def _with_curve(problem: Problem, column: str, result: Any) -> Floats | Rejection:
    """Return what a run gives for the observations, and then a whole column."""
    simulated, target, table = problem.simulated(result), problem.targets.get(column), arrays_of(result)
    curve = target.curve(table) if target else column_of(table, column, "bands")
    return simulated if isinstance(simulated, Rejection) else np.append(simulated, curve)


def _mixture_quantile(curves: Floats, noise: Floats, share: float) -> Floats:
    """Return a quantile of the runs with normal noise on each, by bisection, which adds no scatter."""
    from scipy.special import ndtr, ndtri

    noise = np.maximum(noise, 1e-100)[:, None]
    each = curves + ndtri(share) * noise
    low, high = each.min(axis=0), each.max(axis=0)
    for _ in range(16):
        middle = (low + high) / 2
        below = ndtr((middle - curves) / noise).mean(axis=0) < share
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2
