"""Markov chains in the unit cube, and whether they have converged."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sojourn._base.checks import Floats
from sojourn._base.errors import ConvergenceError, import_extra

LENGTH = 50  # autocorrelation times; on a shorter chain, emcee's estimate of that time is too low
R_HAT = 1.05
_CHECK_EVERY = 100  # steps


class Chains(NamedTuple):
    """`points` and their `extras` are indexed by step and walker. The diagnostics leave out the `burn_in`."""

    points: Floats
    extras: Floats
    acceptance: float
    burn_in: int
    autocorrelation_time: Floats
    r_hat: Floats

    @property
    def kept(self) -> Floats:
        """The points after the burn-in."""
        return self.points[self.burn_in :]

    @property
    def converged(self) -> bool:
        """Whether the chains are long enough, and agree with each other."""
        return bool(((LENGTH * self.autocorrelation_time <= len(self.kept)) & (self.r_hat <= R_HAT)).all())


def walk(
    density: Callable[[Floats], Floats],
    centre: Floats,
    spread: Floats,
    walkers: int,
    max_steps: int,
    random: np.random.Generator,
) -> Chains:
    """Sample a `density` of rows of points, starting within about `spread` of `centre`.

    It returns a row for each point: the logarithm of the density, and then any extras to keep with it.
    """
    emcee = import_extra("emcee", "uncertainty")
    # Differential evolution mixes fastest on the ridges that these models have; stretching gathers strays.
    moves = [(emcee.moves.DEMove(), 0.8), (emcee.moves.StretchMove(), 0.2)]
    sampler = emcee.EnsembleSampler(walkers, len(centre), density, moves=moves, vectorize=True)
    points, rows = _starts(density, centre, spread, walkers, random)
    stream = np.random.RandomState(random.integers(2**32)).get_state()
    # emcee drops the axis of a single extra.
    extras = rows[:, 1] if rows.shape[1] == 2 else rows[:, 1:]
    state = emcee.State(points, log_prob=rows[:, 0], blobs=extras, random_state=stream)
    while True:
        steps = min(_CHECK_EVERY, max_steps - sampler.iteration)
        state = sampler.run_mcmc(state, steps, skip_initial_state_check=True)
        chains = _assessed(
            sampler.get_chain(), np.atleast_3d(sampler.get_blobs()), float(sampler.acceptance_fraction.mean())
        )
        if chains.converged or sampler.iteration >= max_steps:
            return chains


def _starts(
    density: Callable[[Floats], Floats],
    centre: Floats,
    spread: Floats,
    walkers: int,
    random: np.random.Generator,
) -> tuple[Floats, Floats]:
    points, rows = np.empty((walkers, len(centre))), np.full((walkers, 1), -np.inf)
    for attempt in range(100):
        lost = np.isinf(rows[:, 0])
        if not lost.any():
            return points, rows
        drawn = random.normal(centre, spread * 0.9**attempt, (lost.sum(), len(centre)))
        points[lost] = 1 - np.abs(1 - np.abs(drawn))  # reflected at the bounds
        if attempt == 0:
            rows = density(points)
        else:
            rows[lost] = density(points[lost])
    raise ConvergenceError("Nearly every parameter set around the fit is infeasible. Fit fewer parameters.")


def _assessed(points: Floats, extras: Floats, acceptance: float) -> Chains:
    burn_in = len(points) // 4
    return Chains(points, extras, acceptance, burn_in, *mixing(points[burn_in:]))


def mixing(kept: Floats) -> tuple[Floats, Floats]:
    """Return the autocorrelation time and the split r_hat of values by step, walker and quantity."""
    half = len(kept) // 2
    halves = np.concatenate([kept[:half], kept[-half:]], axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):  # a walker may never have moved
        # Gelman et al. 2013, eq. 11.4
        within, between = halves.var(axis=0, ddof=1).mean(axis=0), halves.mean(axis=0).var(axis=0, ddof=1)
        r_hat = np.sqrt((half - 1) / half + between / within)
        return import_extra("emcee", "uncertainty").autocorr.integrated_time(kept, tol=0), r_hat
