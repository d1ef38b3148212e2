"""Sampling the posterior around a fit."""

from contextlib import AbstractContextManager

import numpy as np

from sojourn._base.checks import Floats, count
from sojourn._base.errors import import_extra, warn
from sojourn.calibration._chains import LENGTH, R_HAT, Chains, walk
from sojourn.calibration._correlation import BySeries
from sojourn.calibration._experiment import Rejection
from sojourn.calibration._journal import Folder, Journal, journal
from sojourn.calibration._likelihood import Likelihood
from sojourn.calibration._optimum import Optimum
from sojourn.calibration._posterior import Posterior
from sojourn.calibration._problem import Problem
from sojourn.calibration._trials import Job, running

MAX_STEPS = 5000
_OUTSIDE = 3  # standard deviations of the posterior, from its mean


class Sampling:
    """The arguments of `Fit.sample`, which can be checked before there is a fit."""

    def __init__(
        self,
        problem: Problem,
        noise: BySeries | None = None,
        autocorrelation: BySeries = 0.0,
        walkers: int | None = None,
        max_steps: int = MAX_STEPS,
        seed: int = 0,
    ) -> None:
        import_extra("emcee", "uncertainty")
        dimensions = len(problem.space)
        self._problem = problem
        self._likelihood = Likelihood(problem, noise, autocorrelation)
        least = max(4, 2 * dimensions)
        self._walkers = max(16, 4 * dimensions) if walkers is None else count("walkers", walkers, least)
        self._max_steps, self._seed = count("max_steps", max_steps, 10), count("seed", seed, 0)

    def journal(self, output: Folder | None, overwrite: bool) -> AbstractContextManager[Journal | None]:
        """Return the record of these chains. Those that start from another fit only share no runs with it."""
        inputs = self._problem.inputs | {
            "noise": self._likelihood.noise,
            "autocorrelation": self._likelihood.correlation.of_series,
            "walkers": self._walkers,
            "seed": self._seed,
        }
        return journal(output, "chain", overwrite, inputs)

    def run(
        self,
        fit: Optimum,
        threads: int | None,
        executor: object,
        progress: bool | None,
        output: Folder | None,
        overwrite: bool,
    ) -> Posterior:
        """Do the work of `Fit.sample`."""
        problem, likelihood = fit._problem, self._likelihood
        for concern in likelihood.concerns(fit._simulated()):
            warn(concern)
        measure = problem.measure(likelihood.correlation.squares)
        job = Job("squares", problem.experiment.only(problem.columns), measure)
        with running(threads, executor, progress, self.journal(output, overwrite)) as trials:

            def density(points: Floats) -> Floats:
                """Return a row for each point: the logarithm of its density, and each series' squares."""
                inside = ((points >= 0) & (points <= 1)).all(axis=1)
                squares = np.full((len(points), len(problem.parts)), np.inf)
                for place, outcome in zip(np.flatnonzero(inside), trials(job, points[inside]), strict=True):
                    if not isinstance(outcome, Rejection):
                        squares[place] = outcome
                return np.column_stack([likelihood.terms(squares).sum(axis=1), squares])

            spread, random = np.clip(0.3 * fit._errors, 1e-7, 0.03), np.random.default_rng(self._seed)
            chains = walk(density, fit._point, spread, self._walkers, self._max_steps, random)
        trials.warn()
        if message := _concern(fit, chains):
            warn(message)
        drawn = likelihood.draw_noise(chains.extras[chains.burn_in :], np.random.default_rng([self._seed, 2]))
        noise = {name: drawn[..., place] for place, name in enumerate(problem.parts)}
        inferred = [name for name, given in zip(noise, likelihood.noise, strict=True) if np.isnan(given)]
        return Posterior(fit, chains, noise, inferred, (trials.runs, trials.rejected), self._seed, threads)


def _concern(fit: Optimum, chains: Chains) -> str | None:
    if not chains.converged:
        spanned = np.nan_to_num(len(chains.kept) / chains.autocorrelation_time.max())
        return (
            f"The chains have not converged in {len(chains.points)} steps: they span {spanned:.0f} "
            f"autocorrelation times of the {LENGTH} needed, and r_hat is up to {chains.r_hat.max():.2f} "
            f"where {R_HAT} will do. Raise max_steps, or hold a parameter that the observations do not "
            "constrain."
        )
    distances = abs(fit._point - chains.kept.mean(axis=(0, 1))) / chains.kept.std(axis=(0, 1))
    if distances.max() <= _OUTSIDE:
        return None
    return (
        f"The fitted {fit._problem.space.names[distances.argmax()]} is {distances.max():.1f} standard "
        "deviations from the mean of its posterior, so the search and the likelihood weigh the errors "
        "differently. Give calibrate the same autocorrelation, or report the posterior and not the fit."
    )
