"""Errors that follow a first-order autoregression from each sample of a series to the next."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from sojourn._base.checks import Floats, Range
from sojourn.calibration._problem import Problem

BySeries: TypeAlias = float | Mapping[str, float]
_CORRELATION = Range("a number from -0.999 to 0.999", -0.999, 0.999)


class Correlation:
    """`of_series` has the correlation between the errors of successive samples, for each fitted series."""

    def __init__(self, problem: Problem, autocorrelation: BySeries) -> None:
        given = problem.by_series("autocorrelation", autocorrelation, _CORRELATION)
        self.of_series = {name: given.get(name, 0.0) for name in problem.parts}
        self._problem = problem
        self._with_previous = np.zeros(len(problem.observed))
        for name, part in problem.parts.items():
            self._with_previous[part.start + 1 : part.stop] = self.of_series[name]
        self._scale = 1 / np.sqrt(1 - self._with_previous**2)

    def __bool__(self) -> bool:
        return any(self.of_series.values())

    def removed(self, errors: Floats) -> Floats:
        """Return independent errors with the variance of these. The last axis is that of the observations."""
        if not self:
            return errors
        return (errors - self._with_previous * np.roll(errors, 1, axis=-1)) * self._scale

    def squares(self, simulated: Floats) -> Floats:
        """Return each series' sum of squared errors, once they are independent."""
        return self._problem.sums(self.removed(simulated - self._problem.observed) ** 2)

    @property
    def log_determinant(self) -> float:
        """That of `removed`, as a linear map."""
        return float(np.log(self._scale).sum())
