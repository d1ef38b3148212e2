"""Weighted least squares, plain or robust."""

from typing import NamedTuple

import numpy as np

from sojourn._base.checks import Floats
from sojourn._base.errors import AccuracyWarning, warn

# In median absolute residuals. With it, Cauchy's weights keep 95% of the efficiency under normal errors.
_CAUCHY_SCALE = 3.536
_MOST_ITERATIONS = 500
_NEGLIGIBLE = 1e-9  # of the largest value: a residual, or its change in an iteration


class Regression(NamedTuple):
    """A linear fit. The intercept is the first coefficient."""

    coefficients: Floats
    residuals: Floats
    robust_weights: Floats

    def errors(self) -> Floats:
        """Return the errors of the plain fit that behaves as this one does, to first order.

        These are psi / mean(psi'). With the weights g, psi is g times the residual and psi' is g (2 g - 1).
        """
        damping = self.robust_weights
        return self.residuals * damping / np.mean(damping * (2 * damping - 1))


def regress(x: Floats, y: Floats, weights: Floats, robust: bool) -> Regression:
    """Fit `y` to an intercept and the columns of `x`. A robust fit reweighs until its weights settle."""
    design = np.column_stack([np.ones(len(y)), x])
    robust_weights, residuals, negligible = np.ones(len(y)), y, _NEGLIGIBLE * np.abs(y).max()
    for _ in range(_MOST_ITERATIONS):
        root = np.sqrt(weights * robust_weights)
        coefficients = np.linalg.lstsq(design * root[:, None], y * root, rcond=None)[0]
        earlier, residuals = residuals, y - design @ coefficients
        if not robust or not residuals.any() or np.abs(residuals - earlier).max() <= negligible:
            break
        usual = max(np.median(np.abs(residuals[residuals != 0])), negligible)
        robust_weights = 1 / (1 + (residuals / (_CAUCHY_SCALE * usual)) ** 2)
    else:
        warn("The weights of a robust fit did not settle. Compare it with robust=False.", AccuracyWarning)
    return Regression(coefficients, residuals, robust_weights)


def effective_count(weights: Floats) -> float:
    """Return the number of equally weighted values that would give as precise a mean."""
    return float(weights.sum() ** 2 / (weights**2).sum())


def correlation(x: Floats, y: Floats, weights: Floats) -> float:
    """Return the weighted correlation, or 0 if either series is constant."""
    (xx, xy), (_, yy) = np.cov(x, y, aweights=weights, ddof=0)
    return float(np.clip(xy / np.sqrt(xx * yy), -1, 1)) if xx * yy > 0 else 0.0


def independent_share(residuals: Floats, weights: Floats) -> float:
    """Return ``(1 - s) / (1 + s)``, for the correlation s of each residual with the one before."""
    serial = correlation(residuals[1:], residuals[:-1], np.sqrt(weights[1:] * weights[:-1]))
    return (1 - serial) / (1 + serial)
