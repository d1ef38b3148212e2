"""What a search minimises: a sum of squares, which is about 1 for a useless model."""

import numpy as np

from sojourn._base.checks import Floats, choice
from sojourn._base.errors import InputError
from sojourn._base.scores import kge, kge_terms
from sojourn.calibration._problem import Problem


class Objective:
    """The weighted mean over the series of ``1 - NSE``, of ``(1 - KGE)^2``, or of the squared RMSE.

    `weights` are those of the errors, one for each observation, and `spreads` the size of its series.
    """

    def __init__(self, problem: Problem, name: str) -> None:
        self.name = choice("objective", name, ("nse", "rmse", "kge"))
        self._observed, self._parts = problem.observed, list(problem.parts.values())
        series = [problem.observed[part] for part in self._parts]
        for column, values in zip(problem.parts, series, strict=True):
            if name == "kge" and np.isnan(kge(values, values)):
                raise InputError(
                    f"The KGE of {column} is undefined, since its observations do not vary or have a mean of "
                    "zero. Use objective='rmse'."
                )
        shares = np.array([problem.targets[column].samples.weight for column in problem.parts], dtype=float)
        self._shares = shares / shares.sum()
        counts = np.array([len(values) for values in series])
        spreads = np.array([values.std() if np.ptp(values) else abs(values[0]) or 1.0 for values in series])
        variances = self._shares @ spreads**2 if name == "rmse" else spreads**2
        self.weights = np.repeat(np.sqrt(self._shares / (counts * variances)), counts)
        self.spreads = np.repeat(spreads, counts)

    def residuals(self, simulated: Floats) -> Floats:
        """Return the terms whose squares add up to the loss."""
        if self.name != "kge":
            return self.weights * (simulated - self._observed)
        terms = np.array([kge_terms(simulated[part], self._observed[part]) for part in self._parts])
        return (np.sqrt(self._shares)[:, None] * (terms - 1)).ravel()

    def loss(self, simulated: Floats) -> float:
        """Return the number to minimise."""
        return float((self.residuals(simulated) ** 2).sum())
