"""The likelihood of the observations: normal errors, which may follow a first-order autoregression."""

import numpy as np

from sojourn._base.checks import POSITIVE, Floats
from sojourn._base.errors import InputError
from sojourn.calibration._correlation import BySeries, Correlation
from sojourn.calibration._problem import Problem

_TINY = 1e-300  # an exact fit has a sum of squares of zero


class Likelihood:
    """A series without a given `noise` has it integrated out, under the prior ``1 / noise``.

    Arrays by series are in the order of the problem's parts. `noise` is NaN where it is inferred.
    """

    def __init__(self, problem: Problem, noise: BySeries | None, autocorrelation: BySeries) -> None:
        self._problem = problem
        given = problem.by_series("noise", noise, POSITIVE)
        self.noise = np.array([given.get(name, np.nan) for name in problem.parts])
        self.correlation = Correlation(problem, autocorrelation)
        for name, count in zip(problem.parts, problem.counts, strict=True):
            if name not in given and count <= len(problem.space):
                raise InputError(f"{name} has too few observations to infer its noise from. Give noise=.")

    def __call__(self, simulated: Floats) -> float:
        """Return the logarithm of the likelihood, but for a constant."""
        return float(self.terms(self.correlation.squares(simulated)).sum())

    def terms(self, squares: Floats) -> Floats:
        """Return each series' part of the logarithm of the likelihood, from its `squares`."""
        inferred = self._problem.counts * np.log(squares + _TINY)
        return -0.5 * np.where(np.isnan(self.noise), inferred, squares / self.noise**2)

    def draw_noise(self, squares: Floats, random: np.random.Generator) -> Floats:
        """Return the noise for each of `squares`: the given one, or a draw from its posterior there."""
        drawn = np.sqrt(squares / random.chisquare(self._problem.counts, squares.shape))
        return np.where(np.isnan(self.noise), drawn, self.noise)

    def concerns(self, simulated: Floats) -> list[str]:
        """Say which series have residuals that are clearly more correlated than was assumed."""
        problem, assumed, found = self._problem, self.correlation.of_series, {}
        for (name, part), noise in zip(problem.parts.items(), np.nan_to_num(self.noise), strict=True):
            errors = simulated[part] - problem.observed[part]
            if errors @ errors > len(errors) * (0.3 * noise) ** 2:
                seen = min(errors[1:] @ errors[:-1] / (errors @ errors), 0.99)
                if seen - assumed[name] > max(0.2, 3 / np.sqrt(len(errors))):
                    found[name] = round(float(seen), 2)
        # The advice covers every series, since a dict that left one out would set its correlation to 0.
        advised = {name: value for name, value in (assumed | found).items() if value}
        return [
            f"Successive residuals of {name} have a correlation of {seen:.2f}, so the posterior is too "
            f"narrow. Pass autocorrelation={advised if len(assumed) > 1 else f'{seen:.2f}'} to calibrate, "
            "and sample the new fit."
            for name, seen in found.items()
        ]


def greatest_likelihood(problem: Problem, correlation: Correlation, simulated: Floats) -> float:
    """Return the logarithm of the density of the observations, in their own units, at the likeliest noise."""
    variances = correlation.squares(simulated) / problem.counts
    normal = -0.5 * problem.counts @ (np.log(2 * np.pi * variances + _TINY) + 1)
    return float(normal + correlation.log_determinant + problem.log_determinant)
