"""A fraction for each class of flow, rain or anything else."""

import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sojourn._base.checks import Floats, count, listed, number
from sojourn._base.errors import InputError, warn
from sojourn._base.result import drawing
from sojourn.tracers._series import Mask

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Classes:
    """A fraction by class.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each class. ``lower`` and ``upper`` are its limits, ``samples`` counts its samples, and
        ``median`` is their median. A class includes its upper limit. The other columns are the estimates.
    """

    table: pd.DataFrame
    _estimate: str
    _variable: str

    def plot(self) -> "Figure":
        """Draw the fraction against the median of each class, with one standard error either side."""
        return drawing("tracers").classes(self.table, self._estimate, self._variable)

    def __repr__(self) -> str:
        table = self.table.to_string(float_format="{:.4g}".format)
        return f"{self._estimate.capitalize()} by {self._variable}\n{table}"


def by_class(
    values: Floats,
    sampled: Mask,
    classes: int | Sequence[float],
    estimate: Callable[[Mask], dict[str, float]],
) -> pd.DataFrame:
    """Return the table of `Classes`. `estimate` works on the rows of one class."""
    sampled = sampled & ~np.isnan(values)
    limits = _limits(values[sampled], classes)
    rows, refusals = [], []
    for lower, upper in pairwise(limits):
        inside = (values >= lower if lower == limits[0] else values > lower) & (values <= upper)
        members = values[inside & sampled]
        median = np.median(members) if len(members) else np.nan
        rows.append({"lower": lower, "upper": upper, "median": median, "samples": len(members)})
        try:
            rows[-1] |= estimate(inside)
        except InputError as error:
            refusals.append(f"The class from {lower:.4g} to {upper:.4g} has no estimate. {error}")
    if len(refusals) == len(rows):
        raise InputError(f"{refusals[0]} Nor has any other. Ask for fewer or wider classes.")
    for refusal in refusals:
        warn(refusal)
    return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="class"))


def _limits(values: Floats, classes: int | Sequence[float]) -> Floats:
    if not isinstance(classes, numbers.Real):
        given = listed("classes", classes)
        limits = np.array([one if one in (-np.inf, np.inf) else number("classes", one) for one in given])
        if len(limits) < 2 or not (limits[1:] > limits[:-1]).all():
            raise InputError(f"classes must be a count, or two or more rising limits, but it is {classes!r}.")
        return limits
    wanted = count("classes", classes)
    if wanted > len(values) or np.ptp(values) == 0:
        raise InputError(
            f"The {len(values)} samples cannot be split into {classes} classes. Ask for fewer, or sort them "
            "by a series that varies."
        )
    limits = np.unique(np.quantile(values, np.linspace(0, 1, wanted + 1)))
    if len(limits) <= wanted:
        warn(f"Many samples have the same value, so there are {len(limits) - 1} classes and not {classes}.")
    return limits
