"""The temperature of the soil: its checks, and how deep it is followed."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sojourn._base.checks import Floats, number
from sojourn._base.errors import InputError
from sojourn._base.forcing import Forcing
from sojourn._base.parameters import Parameter
from sojourn._base.time import SECONDS
from sojourn.richards._soils import MILLIMETRES

_COLDEST, _HOTTEST = -90.0, 80.0  # degrees Celsius, a little beyond the records for air and for bare soil
_FREEZING = 273.15  # kelvin
_YEAR = 365.25 * SECONDS["D"]
# Heat is followed this far below the column, in damping depths of the yearly wave. The wave that comes back
# from there is exp(-6) of that which went down. Deeper soil would only remember its start for longer.
_DAMPING_DEPTHS = 3
_COLUMN_DEPTHS = 1000  # the same, where the length of a year is unknown
_USUAL_DIFFUSIVITY = 40_000  # mm2/d
_DIFFUSIVITY_SPREAD = 30  # dry peat and frozen sand are well within this factor of it


def celsius(name: str, value: Any) -> float:
    """Return `value` as a float, if it is a temperature that soil can have, in degrees Celsius."""
    degrees = number(name, value)
    if not _COLDEST <= degrees <= _HOTTEST:
        raise InputError(f"{_rule(name)}, but it is {degrees:g}. {_remedy(degrees)}")
    return degrees


def surface_temperature(forcing: Forcing, temperature: Parameter | None) -> Floats:
    """Return the temperature of each row."""
    if temperature is None:
        return np.zeros(())
    values = forcing.parameter("temperature", temperature)
    possible = (values >= _COLDEST) & (values <= _HOTTEST)
    name = f"Column {temperature!r} (temperature)" if isinstance(temperature, str) else "temperature"
    forcing.require(possible, _rule(name), values, _remedy(values.flat[np.argmin(possible)]))
    return values


def depth_below(diffusivity: float, depth: float, time_unit: str | None) -> float:
    """Return how far below a column of this depth heat is followed."""
    if time_unit is None:
        return _COLUMN_DEPTHS * depth
    return _DAMPING_DEPTHS * math.sqrt(diffusivity * _YEAR / SECONDS[time_unit] / math.pi)


def diffusivity_warnings(diffusivity: float, length_unit: str | None, time_unit: str | None) -> Iterator[str]:
    """Yield a warning for a thermal diffusivity that seems to be in other units than the soil."""
    if length_unit is None or time_unit is None:
        return
    usual = _USUAL_DIFFUSIVITY / MILLIMETRES[length_unit] ** 2 * SECONDS[time_unit] / SECONDS["D"]
    if not 1 / _DIFFUSIVITY_SPREAD < diffusivity / usual < _DIFFUSIVITY_SPREAD:
        yield (
            f"thermal_diffusivity is {diffusivity:g}, but soil has about {usual:,g} {length_unit}2 per "
            f"{time_unit}. Convert it to that unit."
        )


def _rule(name: str) -> str:
    return f"{name} must be in degrees Celsius, from {_COLDEST:g} to {_HOTTEST:g}"


def _remedy(degrees: float) -> str:
    if _COLDEST <= degrees - _FREEZING <= _HOTTEST:
        return f"If it is in kelvin, subtract {_FREEZING}."
    return "If it is in tenths of a degree or in Fahrenheit, convert it."
