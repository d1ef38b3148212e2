"""A global search, and then a local one."""

import inspect
from typing import Any

import numpy as np

from sojourn._base.checks import Floats
from sojourn._base.errors import InputError
from sojourn.calibration._experiment import Rejection
from sojourn.calibration._landscape import Landscape, RunsSpent
from sojourn.calibration._slopes import SMOOTH_STEP, Differences

_NEAR = 0.02  # the spread of the points that set out along an edge
_GLOBAL_SHARE = 0.75  # of the runs
_MOST_SCATTERED = 2048  # points that are tried in looking for feasible ones


def global_search(landscape: Landscape, runs: int, smooth: bool, random: np.random.Generator) -> None:
    """Run differential evolution from the best of a Sobol' design, on a share of the `runs`."""
    dimensions, budget = len(landscape.best), int(_GLOBAL_SHARE * runs)
    size = min(max(16, (8 if smooth else 16) * dimensions), max(5, budget // 4))
    population = _first_population(landscape, size, budget, random)
    # Where there are slopes to follow, it need only find the right valley.
    strategy, enough = ("best1bin", 1e-3) if smooth else ("rand1bin", 1e-8)
    _evolve(landscape, population, budget, random, strategy=strategy, tol=0.01, atol=enough)


def local_search(
    landscape: Landscape, differences: Differences | None, runs: int, random: np.random.Generator
) -> bool:
    """Search from the best point, by slopes if there are `differences`. Say if it settled within `runs`."""
    landscape.max_runs = runs
    try:
        if differences is None or not _least_squares(landscape, differences, runs):
            _nelder_mead(landscape, runs)
        return _follow_edge(landscape, runs, random)
    except RunsSpent:
        return False
    finally:
        landscape.max_runs = np.inf


def _follow_edge(landscape: Landscape, runs: int, random: np.random.Generator) -> bool:
    """If the best point is beside infeasible ones, follow their edge. Say whether it settled within `runs`.

    Slopes and simplices both stall against such an edge, while a population spreads along it.
    """
    best = landscape.best
    if not landscape.trials.rejected or not Differences(landscape, SMOOTH_STEP).at(best).blocked:
        return True
    near = np.clip(random.normal(best, _NEAR, (max(16, 8 * len(best)), len(best))), 0, 1)
    population = np.vstack([landscape.best, near])
    left = runs - len(near)  # unlike the first population, this one has not been run
    return _evolve(landscape, population, left, random, strategy="randtobest1bin", tol=1e-5, atol=1e-9)


def _least_squares(landscape: Landscape, differences: Differences, runs: int) -> bool:
    """Run trust-region least squares from the best point. Say whether all that it tried was feasible.

    It halts where it meets infeasible sets, while a simplex can go round them.
    """
    from scipy.optimize import least_squares

    objective = landscape.objective

    # The first trust region is as large as x, so x is the point plus one.
    def residuals(x: Floats) -> Floats:
        [outcome] = landscape.simulated([x - 1])
        return (
            np.full(len(objective.weights), np.inf)
            if isinstance(outcome, Rejection)
            else objective.residuals(outcome)
        )

    def jacobian(x: Floats) -> Floats:
        return differences.at(x - 1).jacobian

    rejected, start = landscape.trials.rejected, np.clip(landscape.best, 1e-9, 1 - 1e-9) + 1
    if np.isfinite(residuals(start)).all():
        with np.errstate(divide="ignore", invalid="ignore"):  # a parameter may have no effect at all
            least_squares(residuals, start, jacobian, (1, 2), ftol=1e-7, gtol=1e-14, max_nfev=runs)
    return landscape.trials.rejected == rejected


def _nelder_mead(landscape: Landscape, runs: int) -> None:
    """Run Nelder-Mead from the best point, afresh while that helps."""
    from scipy.optimize import minimize

    dimensions = len(landscape.best)
    while True:
        start, before = landscape.best, landscape.least
        simplex = np.vstack([start, start + np.diag(np.where(start < 0.5, 0.05, -0.05))])
        options = {"initial_simplex": simplex, "maxiter": runs, "xatol": 1e-5, "fatol": np.inf}
        with np.errstate(invalid="ignore"):
            minimize(
                lambda point: landscape.losses(point[None])[0],
                start,
                method="Nelder-Mead",
                bounds=[(0, 1)] * dimensions,
                options={**options, "adaptive": dimensions > 2},
            )
        if landscape.least >= before * (1 - 1e-4) - 1e-9:
            return


def sobol_design(dimensions: int, random: np.random.Generator) -> Any:
    """Return a scrambled Sobol' sequence."""
    from scipy.stats.qmc import Sobol

    return Sobol(dimensions, **{_seed_keyword(Sobol): random})


def _evolve(
    landscape: Landscape, population: Floats, runs: int, random: np.random.Generator, **options: Any
) -> bool:
    from scipy.optimize import differential_evolution

    generations = (runs - landscape.trials.runs) // len(population)
    if generations < 1:
        return False
    with np.errstate(invalid="ignore"):
        found = differential_evolution(
            lambda columns: landscape.losses(columns.T),
            [(0, 1)] * population.shape[1],
            init=population,
            maxiter=generations,
            recombination=0.9,
            polish=False,
            vectorized=True,
            updating="deferred",
            **options,
            **{_seed_keyword(differential_evolution): random},
        )
    return bool(found.success)


def _first_population(landscape: Landscape, size: int, budget: int, random: np.random.Generator) -> Floats:
    """Return the best `size` of the model's own point and a design that grows until enough are feasible."""
    design = sobol_design(len(landscape.best), random)
    points = np.vstack([landscape.best, design.random_base2(int(np.log2(3 * size)))])
    losses = landscape.losses(points)
    while np.isfinite(losses).sum() < size and 2 * len(points) <= min(budget, _MOST_SCATTERED + 2):
        points = np.vstack([points, design.random(design.num_generated)])
        losses = landscape.losses(points)
    if np.isinf(losses).all():
        raise InputError(
            f"None of the {len(points)} parameter sets that were tried within the bounds could be run. "
            f"{landscape.usual_rejection()}"
        )
    return points[np.argsort(losses, kind="stable")[:size]]


def _seed_keyword(function: Any) -> str:
    """SciPy 1.15 renamed it."""
    return "rng" if "rng" in inspect.signature(function).parameters else "seed"
