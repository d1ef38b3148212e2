"""Checks on single arguments, shared by every constructor."""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import MISSING, dataclass, fields
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from sojourn._base.errors import InputError, suggest

Floats: TypeAlias = NDArray[np.float64]
T = TypeVar("T")


@dataclass(frozen=True)
class Range:
    """The finite values that a quantity may take, and how a message describes them."""

    wording: str
    lower: float = -math.inf
    upper: float = math.inf
    open_below: bool = False

    def holds(self, values: Any) -> Any:
        """Say whether a number, or each of an array, is finite and in range."""
        above = values > self.lower if self.open_below or self.lower == -math.inf else values >= self.lower
        return above & (values < self.upper if self.upper == math.inf else values <= self.upper)


FINITE = Range("a finite number")
NON_NEGATIVE = Range("a finite number, zero or more", 0)
POSITIVE = Range("a finite number above zero", 0, open_below=True)
FRACTION = Range("a fraction from 0 to 1", 0, 1)


def number(name: str, value: Any, allowed: Range = FINITE) -> float:
    """Return `value` as a float, if it is a number in range."""
    if type(value) is not float and (isinstance(value, bool) or not isinstance(value, numbers.Real)):
        raise InputError(f"{name} must be {allowed.wording}, but it is {value!r}. Give a number.")
    result = float(value)
    if not allowed.holds(result):
        percent = allowed.upper == 1 and 1 < result <= 100
        remedy = (
            f" If that is a percentage, write {result / 100:g}."
            if percent
            else " Give a value in that range."
        )
        raise InputError(f"{name} must be {allowed.wording}, but it is {result:g}.{remedy}")
    return result


def count(name: str, value: Any, least: int = 1) -> int:
    """Return `value` as an int, if it is a whole number of at least `least`. 1e6 counts as whole."""
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or value < least:
        raise InputError(f"{name} must be a whole number, {least} or more, but it is {value!r}.")
    if name != "seed" and value >= 2**63:
        raise InputError(f"{name} is {value!r}, which is too many to count. Give a number below 9e18.")
    return int(value)


def choice(name: str, value: Any, choices: Sequence[str]) -> str:
    """Return `value`, if it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} cannot be {value!r}. {suggest(value, choices)}")
    return value


def instance(name: str, value: Any, kind: type[T]) -> T:
    """Return `value`, if it is a `kind`."""
    if not isinstance(value, kind):
        article = "an" if kind.__name__[0] in "AEIOaeio" else "a"
        raise InputError(f"{name} must be {article} {kind.__name__}, but it is {value!r}.")
    return value


class LeftOut(float):
    """A default that can be told from the same number when it is given on purpose."""


NOT_GIVEN = LeftOut(0)


def changed(holder: Any, *names: str) -> str | None:
    """Return the first of these fields of a dataclass that is not at its default."""
    for field in fields(holder):
        if field.name in names:
            default = field.default if field.default_factory is MISSING else field.default_factory()
            if getattr(holder, field.name) != default:
                return field.name
    return None


def named(name: str, items: Any, kind: type[T]) -> dict[str, T]:
    """Return a copy of a mapping from names to `kind`, so that the caller's later edits miss the model."""
    if not isinstance(items, Mapping):
        raise InputError(f"{name} must be a dict from names to {kind.__name__}, but it is {items!r}.")
    for key, item in items.items():
        if not isinstance(key, str) or not key:
            raise InputError(f"Each key of {name} must be a name, but one is {key!r}. Use text.")
        instance(f"{name}.{key}", item, kind)
    return dict(items)


def listed(name: str, values: Any) -> tuple[Any, ...]:
    """Return the items of an argument that must be a list."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list, but it is {values!r}. Write [{values!r}].")
    return tuple(values)
