"""The free parameters, mapped to the unit cube in which every search and sampler works."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from sojourn._base import dotted
from sojourn._base.checks import Floats, number
from sojourn._base.errors import InputError
from sojourn._base.model import Model

Bounds: TypeAlias = tuple[float, float] | tuple[float, float, str]


class Space:
    """A point's coordinates run from 0 at the lower bounds to 1 at the upper ones."""

    def __init__(self, model: Model, parameters: Mapping[str, Bounds]) -> None:
        if not isinstance(parameters, Mapping) or not parameters:
            raise InputError(
                "parameters must be a dict from names to bounds, such as {'max_storage': (0.1, 2)}, "
                f"but it is {parameters!r}."
            )
        self.names = list(parameters)
        self._own = np.array([_own_value(model, name) for name in self.names])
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

    def named(self, point: Floats) -> dict[str, float]:
        """Return the parameters at a point, by name."""
        return dict(zip(self.names, self.values(point).tolist(), strict=True))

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
