"""What is applied to the soil."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from sojourn._base.checks import NON_NEGATIVE, POSITIVE, Range
from sojourn._base.errors import InputError
from sojourn._base.parameters import Parameter, varies
from sojourn.heist._properties import Properties, Values, values


@dataclass(frozen=True, kw_only=True)
class Chemical(Properties):
    """A chemical that sorbs linearly and decays at first order. The default is a tracer of the water.

    The presets are ``"atrazine"``, ``"bromacil"``, ``"ethylene_dibromide"`` and ``"oxamyl"``. For `Theory`,
    `koc` and `decay` may be arrays.

    Parameters
    ----------
    koc
        The coefficient of sorption to organic carbon [cm3/g].
    decay
        The rate of decay in the soil [1/T]. For a run on a record it may vary in time, with the temperature
        for example: give a column's name, a `Linear` or a `Formula`.
    uptake
        The concentration in the water that ET takes, over that in the soil water [-]. The default is none, as
        in the paper. It may vary in time as `decay` does. Give 0 while the soil is bare, since evaporation
        takes no chemical.
    time_unit
        The unit of `decay`. If it is given, a run in another unit is refused.
    """

    koc: Values = 0.0
    decay: Values | Parameter = 0.0
    uptake: Parameter = 0.0

    _ranges: ClassVar[Mapping[str, Range]] = {
        "koc": NON_NEGATIVE,
        "decay": NON_NEGATIVE,
        "uptake": Range("a factor from 0 to 10, not a percentage", 0, 10),
    }
    _rates = ("decay",)
    _may_vary = ("decay", "uptake")
    _presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {  # Table 3
        "atrazine": {"koc": 160, "decay": 1 / 92},
        "bromacil": {"koc": 72, "decay": 1 / 505},
        "ethylene_dibromide": {"koc": 44, "decay": 1 / 5266},
        "oxamyl": {"koc": 6, "decay": 1 / 9},
    }

    @classmethod
    def from_half_life(
        cls, half_life: Values, *, koc: Values = 0.0, uptake: Parameter = 0.0, time_unit: str | None = None
    ) -> Self:
        """Return a chemical of which half decays in `half_life` [T].

        Parameters
        ----------
        half_life
            The time in which half decays [T].
        koc
            The coefficient of sorption to organic carbon [cm3/g].
        uptake
            The concentration in the water that ET takes, over that in the soil water [-].
        time_unit
            The unit of `half_life`. With one, a run in another unit is refused.
        """
        return cls(
            koc=koc,
            decay=math.log(2) / values("half_life", half_life, POSITIVE),
            uptake=uptake,
            time_unit=time_unit,
        )


def require_constant(name: str, chemical: Chemical, purpose: str) -> None:
    """Refuse a decay or an uptake that follows a forcing, where there is none."""
    for field in Chemical._may_vary:
        if varies(value := getattr(chemical, field)):
            raise InputError(
                f"{name}.{field} is {value!r}, which varies in time, but {purpose} has no record to read "
                "it from. Give a number, or use Model.run."
            )
