"""The scales on which a series can be compared."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sojourn._base.checks import Floats


class Transform(NamedTuple):
    """A rising function, its inverse, and the logarithm of its slope."""

    forward: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]
    log_slope: Callable[[Floats], Floats]


def _log(values: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(values, 0))


def _root(values: Floats) -> Floats:
    """A simulated value below zero, if only by rounding, keeps its sign."""
    return np.copysign(np.sqrt(np.abs(values)), values)


TRANSFORMS = {
    None: Transform(np.asarray, np.asarray, np.zeros_like),
    "log": Transform(_log, np.exp, lambda values: -_log(values)),
    "sqrt": Transform(_root, lambda roots: np.maximum(roots, 0) ** 2, lambda values: -_log(4 * values) / 2),
}
