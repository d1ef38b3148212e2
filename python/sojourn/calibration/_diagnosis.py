"""How well the observations pin down each parameter at the optimum."""

from typing import NamedTuple

import numpy as np

from sojourn._base.checks import Floats
from sojourn.calibration._experiment import Rejection
from sojourn.calibration._landscape import Landscape
from sojourn.calibration._slopes import Differences

_LOOSE = 0.25  # of the range; a uniform distribution's standard deviation is 0.29
_MIMICKED = 2e-3  # if the others mimic all but this share of its effect, the rest may be numerical noise
_ABOVE_NOISE = 2  # how far an effect must rise above the numerical noise that was found
_LEAST_NOISE = 1e-4  # of a series' spread, so that an exact fit does not make rounding look like information


class Diagnosis(NamedTuple):
    """Standard errors in the unit cube, and what the user should be told."""

    errors: Floats
    concerns: list[str]


def diagnose(landscape: Landscape, differences: Differences) -> Diagnosis:
    """Linearise the model about the best point."""
    space, point = landscape.problem.space, landscape.best
    steps = space.steps(point, differences.step)
    noise = _noise(landscape)
    jacobian, numerical, blocked = differences.at(point)
    errors, concerns = np.full(len(space), np.inf), []
    for i, (name, value) in enumerate(zip(space.names, space.values(point), strict=True)):
        own, rival = _own_effect(jacobian, i)
        hidden = 0 < np.linalg.norm(own) < _ABOVE_NOISE * numerical[i]
        if (
            own @ own > _MIMICKED**2 * (jacobian[:, i] @ jacobian[:, i])
            and np.isfinite(noise).all()
            and not hidden
        ):
            # Frisch-Waugh: the estimate is the regression of the residuals on this parameter's own effect.
            errors[i] = np.linalg.norm(own * noise) / (own @ own)
        if errors[i] > _LOOSE:
            cause = (
                f"a change in {space.names[rival]} makes up for it"
                if rival is not None
                else "the model's own numerical noise hides its effect"
                if hidden
                else "they say little about it"
            )
            concerns.append(
                f"The observations do not constrain {name}: {cause}. Its value, {value:.4g}, means little. "
                "Hold it fixed, or add observations."
            )
        elif min(point[i], 1 - point[i]) < steps[i] / 2:
            side, bound = ("lower", space.lower[i]) if point[i] < 0.5 else ("upper", space.upper[i])
            concerns.append(
                f"{name} ended at its {side} bound, {bound:g}. Widen the bounds, if that is physical."
            )
        elif name in blocked:
            concerns.append(
                f"{name} ended at {value:.4g}, at the edge of what is feasible. Beyond it: {blocked[name]}"
            )
    return Diagnosis(errors, concerns)


def _noise(landscape: Landscape) -> Floats:
    """Estimate each observation's weighted error from the residuals of its series."""
    problem, objective = landscape.problem, landscape.objective
    [simulated] = landscape.simulated([landscape.best])
    freedom = 1 - len(problem.space) / len(problem.observed)
    noise = np.full(len(problem.observed), np.inf)
    if freedom > 0 and not isinstance(simulated, Rejection):
        squares = objective.correlation.squares(simulated)
        noise = np.repeat(np.sqrt(squares / (problem.counts * freedom)), problem.counts)
    return objective.weights * np.maximum(noise, _LEAST_NOISE * objective.spreads)


def _own_effect(jacobian: Floats, i: int) -> tuple[Floats, int | None]:
    """Return the part of column `i` that the others cannot mimic, and the chief mimic if it is small."""
    sizes = np.linalg.norm(jacobian, axis=0)
    others = jacobian / np.where(sizes > 1e-9, sizes, np.inf)
    others[:, i] = 0
    shares = np.linalg.lstsq(others, jacobian[:, i], rcond=_MIMICKED / 10)[0]
    own = jacobian[:, i] - others @ shares
    return own, int(np.abs(shares).argmax()) if np.linalg.norm(own) < 0.3 * sizes[i] else None
