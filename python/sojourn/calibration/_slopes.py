"""The derivatives of the simulated values, by differences over steps that rise above a model's own noise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sojourn._base.checks import Floats
from sojourn.calibration._experiment import Rejection
from sojourn.calibration._landscape import Landscape

# The share of a parameter's range over which differences are first taken: well above a solver's usual noise,
# and for an output that jumps, wide enough to span many jumps.
SMOOTH_STEP, ROUGH_STEP = 1e-3, 2e-2
_WIDEST_STEP = 0.1
_WIDER = 4
_STRAIGHT = 0.05  # the most scatter, over the rise, that needs no wider step
# On a wider step, the scatter from noise stays as it is. That from a kink grows by _WIDER, and that from
# curvature by its square.
_NOISE_GROWTH = 0.75 * _WIDER


class Slopes(NamedTuple):
    """Derivatives of the objective's residuals, with a column for each parameter.

    `noise` is the size of the error in each column, or 0 if none was found. `blocked` says, by the name of a
    parameter, why a step in it was rejected.
    """

    jacobian: Floats
    noise: Floats
    blocked: dict[str, str]


class _Line(NamedTuple):
    """The residuals along one parameter. `scatter` is the error of `rise` if its three points are noisy."""

    rise: Floats
    width: float
    scatter: float
    rejection: str | None

    @property
    def straight(self) -> bool:
        return bool(self.scatter <= _STRAIGHT * np.linalg.norm(self.rise))


class Differences:
    """Takes central differences, or one-sided ones beside a bound or a rejected point.

    It remembers the parameters that needed wider steps.
    """

    def __init__(self, landscape: Landscape, step: float) -> None:
        self._landscape, self.step = landscape, step
        self._factors = np.ones(len(landscape.best))
        self._noise = np.zeros(len(landscape.best))

    def at(self, point: Floats) -> Slopes:
        """Return the slopes at a point."""
        space = self._landscape.problem.space
        steps = space.steps(point, self.step) * self._factors
        lines = self._lines(point, steps, range(len(point)))
        blocked = {space.names[i]: line.rejection for i, line in lines.items() if line.rejection}
        doubtful = list(lines)
        while doubtful := [
            i for i in doubtful if not lines[i].straight and _WIDER * steps[i] <= _WIDEST_STEP
        ]:
            for i, line in self._lines(point, _WIDER * steps, doubtful).items():
                if line.rejection or line.scatter > _NOISE_GROWTH * lines[i].scatter:
                    doubtful.remove(i)
                    continue
                self._noise[i], lines[i] = self._noise[i] or lines[i].scatter, line
                self._factors[i] *= _WIDER
                steps[i] *= _WIDER
        widths = np.array([line.width for line in lines.values()])
        return Slopes(
            np.array([line.rise for line in lines.values()]).T / widths, self._noise / widths, blocked
        )

    def _lines(self, point: Floats, steps: Floats, axes: Sequence[int]) -> dict[int, _Line]:
        shifts = np.diag(steps)[list(axes)]
        below, above = np.clip([point - shifts, point + shifts], 0, 1)
        centre, *sides = self._landscape.simulated([point, *below, *above])
        return {
            i: self._line([(below[n, i], sides[n]), (point[i], centre), (above[n, i], sides[len(axes) + n])])
            for n, i in enumerate(axes)
        }

    def _line(self, outcomes: list[tuple[float, Floats | Rejection]]) -> _Line:
        objective = self._landscape.objective
        rejection = next((one.reason for _, one in outcomes if isinstance(one, Rejection)), None)
        feasible = list({x: one for x, one in outcomes if not isinstance(one, Rejection)}.items())
        if len(feasible) < 2:
            return _Line(np.zeros(len(objective.weights)), 1.0, 0.0, rejection)
        (first, before), (middle, between), (last, after) = feasible[0], feasible[1], feasible[-1]
        # The middle point's distance from the chord. Independent errors of size e give it the size
        # e * sqrt(1 + s^2 + (1 - s)^2), and the rise an error of e * sqrt(2).
        share = (middle - first) / (last - first)
        off_chord = objective.weighted(between - (1 - share) * before - share * after)
        scatter = np.linalg.norm(off_chord) * np.sqrt(2 / (1 + share**2 + (1 - share) ** 2))
        return _Line(objective.weighted(after - before), last - first, float(scatter), rejection)
