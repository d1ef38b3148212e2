"""What a search minimises: a sum of squares, which is about 1 for a useless model."""

import numpy as np

from sojourn._base import dotted
from sojourn._base.checks import Floats, choice
from sojourn._base.errors import InputError, warn
from sojourn._base.scores import kge, kge_terms
from sojourn._chemistry.isotope import Isotope
from sojourn.calibration._correlation import BySeries, Correlation
from sojourn.calibration._problem import Problem


class Objective:
    """The weighted mean over the series of ``1 - NSE``, of ``(1 - KGE)^2``, or of the squared RMSE.

    `weights` are those of the errors, one for each observation, and `spreads` the size of its series.
    """

    def __init__(self, problem: Problem, name: str, autocorrelation: BySeries = 0.0) -> None:
        self.name = choice("objective", name, ("nse", "rmse", "kge"))
        self.correlation = Correlation(problem, autocorrelation)
        self._problem = problem
        if name == "kge":
            if self.correlation:
                raise InputError(
                    "autocorrelation has no effect on the KGE. Leave it out, or use objective='nse'."
                )
            check_kge(problem)
        series = [problem.observed[part] for part in problem.parts.values()]
        shares = np.array([problem.targets[column].samples.weight for column in problem.parts], dtype=float)
        self.shares = shares / shares.sum()
        spreads = np.array([values.std() if np.ptp(values) else abs(values[0]) or 1.0 for values in series])
        variances = self.shares @ spreads**2 if name == "rmse" else spreads**2
        self.weights = np.repeat(np.sqrt(self.shares / (problem.counts * variances)), problem.counts)
        self.spreads = np.repeat(spreads, problem.counts)

    def weighted(self, errors: Floats) -> Floats:
        """Return errors, or changes in the simulated values, as terms of least squares."""
        return self.weights * self.correlation.removed(errors)

    def residuals(self, simulated: Floats) -> Floats:
        """Return the terms whose squares add up to the loss, unless that is the KGE's."""
        return self.weighted(simulated - self._problem.observed)

    def losses(self, simulated: Floats) -> Floats:
        """Return the loss of each series. The number to minimise is their mean, weighted by `shares`."""
        problem = self._problem
        if self.name != "kge":
            return problem.sums(self.residuals(simulated) ** 2) / self.shares
        terms = np.array(
            [kge_terms(simulated[part], problem.observed[part]) for part in problem.parts.values()]
        )
        return ((terms - 1) ** 2).sum(axis=1)


def check_kge(problem: Problem) -> None:
    """Refuse a series that has no KGE, and warn of one whose zero is arbitrary."""
    isotopes = tuple(
        f"{name.partition('solutes.')[2] or name}_"
        for name, part in dotted.walk(problem.experiment.model)
        if isinstance(part, Isotope)
    )
    for column, part in problem.parts.items():
        values = problem.observed[part]
        if np.isnan(kge(values, values)):
            raise InputError(
                f"The KGE of {column} is undefined, since its observations do not vary or have a mean of "
                "zero. Use objective='rmse'."
            )
        if problem.targets[column].samples.transform == "log":
            fault = "is compared in logarithms, whose mean depends on the unit"
        elif column.startswith(isotopes) or column.partition(".")[2].startswith(isotopes):
            fault = "holds delta values, whose zero is only a convention"
        elif values.min() < 0:
            fault = "has negative values, so the size of its mean says little"
        else:
            continue
        warn(
            f"The KGE judges a bias as a share of the observed mean, but {column} {fault}. A large bias may "
            "score well, or a small one badly. Use objective='nse'."
        )
