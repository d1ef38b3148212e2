"""The free parameters, mapped to the unit cube in which every search and sampler works."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sojourn._base import dotted
from sojourn._base.checks import Floats, number
from sojourn._base.errors import InputError
from sojourn._base.model import Model

Bounds: TypeAlias = tuple[float, float] | tuple[float, float, str]
Parameters: TypeAlias = Mapping[Any, Bounds]  # by a dotted name, or a tuple of names that are tied


class Space:
    """A point's coordinates run from 0 at the lower bounds to 1 at the upper ones.

    Each coordinate sets one of the `groups` of tied parameters, and `names` has the first of each group.
    `places` gives the coordinate of every parameter.
    """

    def __init__(self, model: Model, parameters: Parameters) -> None:
        if not isinstance(parameters, Mapping) or not parameters:
            raise InputError(
                "parameters must be a dict from names to bounds, such as {'max_storage': (0.1, 2)}, "
                f"but it is {parameters!r}."
            )
        self.groups = [key if isinstance(key, tuple) and key else (key,) for key in parameters]
        self.names = [group[0] for group in self.groups]
        self.places: dict[str, int] = {}
        for place, name in ((place, name) for place, group in enumerate(self.groups) for name in group):
            if name in self.places:
                raise InputError(f"parameters names {name!r} twice. Give it once, alone or in one tuple.")
            self.places[name] = place
        self._places = np.array(list(self.places.values()))
        own = {name: _own_value(model, name) for name in self.places}
        self._own = np.array([own[name] for name in self.names])
        bounds = [_checked(f"parameters[{name!r}]", given) for name, given in parameters.items()]
        self.lower, self.upper, self.log = (np.array(column) for column in zip(*bounds, strict=True))
        self._origin = self._scaled(self.lower)
        self._width = self._scaled(self.upper) - self._origin

    def __len__(self) -> int:
        return len(self.names)

    @property
    def start(self) -> Floats:
        """The point nearest to the model's own values, and midway where it has none."""
        return np.nan_to_num(self.point(np.clip(self._own, self.lower, self.upper)), nan=0.5)

    def values(self, points: Floats) -> Floats:
        """Return the parameters at a point, or at each row of an array."""
        scaled = self._origin + self._width * points
        return np.minimum(np.maximum(np.exp(scaled, out=scaled, where=self.log), self.lower), self.upper)

    def each(self, points: Floats) -> Floats:
        """Return `values` with one for every parameter, so that those of tied ones are repeated."""
        return self.values(points)[..., self._places]

    def by_name(self, values: Floats) -> dict[str, float]:
        """Give every parameter its own of some `values`, of which each coordinate has one."""
        return dict(zip(self.places, values[self._places].tolist(), strict=True))

    def named(self, point: Floats) -> dict[str, float]:
        """Return the parameters at a point, by name."""
        return self.by_name(self.values(point))

    def table(self, points: Floats, index: pd.Index | None = None) -> pd.DataFrame:
        """Return a row for each point, and a column for every parameter."""
        return pd.DataFrame(self.each(points), index, list(self.places))

    def point(self, values: Floats) -> Floats:
        """Return the point at which the parameters have these values."""
        return (self._scaled(values) - self._origin) / self._width

    def slopes(self, point: Floats) -> Floats:
        """Return the derivative of each parameter along its coordinate."""
        return self._width * np.where(self.log, self.values(point), 1.0)

    def steps(self, point: Floats, share: float) -> Floats:
        """Return a `share` of each range, or less for a positive parameter that is small beside its range."""
        size = np.where(self.log | (self.lower < 0), 1.0, 10 * self.values(point) / self._width)
        return share * np.clip(size, 0.01, 1)

    def _scaled(self, values: Floats) -> Floats:
        return np.log(values, out=np.array(values, dtype=float), where=self.log)


def _own_value(model: Model, name: str) -> float:
    value = dotted.get(model, name)
    if value is None or dotted.is_number(value):
        return np.nan if value is None else float(value)
    inner = [f"{name}.{part}" for part in dotted.numeric(value)]
    if inner:
        remedy = f"Name a number in it: {', '.join(map(repr, inner))}."
    else:
        remedy = "Give it a number in the model, or fit the slope of a Linear or a coefficient of a Formula."
    raise InputError(f"parameters names {name!r}, which is {value!r} and not a number. {remedy}")


def _checked(name: str, bounds: Any) -> tuple[float, float, bool]:
    listed = list(bounds) if isinstance(bounds, Sequence | np.ndarray) and not isinstance(bounds, str) else []
    if len(listed) < 2 or listed[2:] not in ([], ["log"]):
        raise InputError(f"{name} must be (lower, upper) or (lower, upper, 'log'), but it is {bounds!r}.")
    lower = number(f"The lower bound of {name}", listed[0])
    upper = number(f"The upper bound of {name}", listed[1])
    if lower >= upper:
        raise InputError(
            f"{name} runs from {lower:g} to {upper:g}. Put the lower bound first; to hold a parameter, "
            "set it in the model and leave it out of parameters."
        )
    log = len(listed) == 3
    if log and lower <= 0:
        raise InputError(f"{name} has a log scale and the lower bound {lower:g}. Give one above zero.")
    return lower, upper, log
