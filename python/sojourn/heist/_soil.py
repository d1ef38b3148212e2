"""The soil."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sojourn._base.checks import FRACTION, NON_NEGATIVE, POSITIVE, Range, instance, listed
from sojourn._base.errors import InputError
from sojourn._chemistry.sorbent import check_sorbent
from sojourn.heist._chemical import Chemical
from sojourn.heist._horizon import Horizon, check_water_contents
from sojourn.heist._properties import Properties, Values, first_where

_ROUNDING = 1e-9  # lengths that differ by less than this share of the depth are the same
_MOST_DISPERSIVITY = 10  # times the depth; beyond it the stream tubes would be too far apart


@dataclass(frozen=True, kw_only=True)
class Soil(Properties):
    """The soil, down to where leaching is counted. The presets are ``"coarse"`` and ``"fine"``.

    Water contents are fractions of the soil's volume. For `Theory`, any number may be an array.

    Parameters
    ----------
    depth
        From the surface to where water drains and chemicals leach [L].
    field_capacity
        The water content that a storm leaves behind [-].
    wilting_point
        The water content at which uptake stops [-].
    residual
        The water content that storms do not displace [-]. It is at most the wilting point.
    bulk_density
        The mass of dry soil in a volume [g/cm3], for chemicals that sorb.
    organic_carbon
        As a fraction of the soil's mass [-], for chemicals that sorb.
    pore_size_index
        The Brooks-Corey exponent [-], for Feddes ET and Green-Ampt infiltration.
    saturated, conductivity, air_entry
        The water content and the conductivity [L/T] at saturation, and the air-entry suction [L], for
        Green-Ampt infiltration.
    root_depth
        How deep the roots take water [L]. Below it the soil stays at field capacity. The default is `depth`.
    dispersivity
        How much a load spreads as it moves [L]. A twentieth of the depth is usual. The default is no
        spreading, as in the paper, which gives far too little leaching of a chemical that mostly decays.
    horizons
        A list of `Horizon`, from the surface down. Their thicknesses must add up to `depth`.
    time_unit
        The unit of `conductivity`. If it is given, a run in another unit is refused.
    """

    depth: Values
    field_capacity: Values
    wilting_point: Values
    residual: Values = 0.0
    bulk_density: Values | None = None
    organic_carbon: Values | None = None
    pore_size_index: Values | None = None
    saturated: Values | None = None
    conductivity: Values | None = None
    air_entry: Values | None = None
    root_depth: Values | None = None
    dispersivity: Values = 0.0
    horizons: Sequence[Horizon] = ()

    _ranges: ClassVar[Mapping[str, Range]] = {
        **dict.fromkeys(["depth", "bulk_density", "conductivity", "air_entry", "root_depth"], POSITIVE),
        **dict.fromkeys(["field_capacity", "wilting_point", "residual", "saturated"], FRACTION),
        "organic_carbon": FRACTION,
        "dispersivity": NON_NEGATIVE,
        "pore_size_index": Range("above zero and at most 10, not a percentage", 0, 10, open_below=True),
    }
    _rates = ("conductivity",)
    # Table 1, whose two air-entry values are exchanged here: a coarser soil admits air at less suction.
    _presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "coarse": {
            "depth": 500, "field_capacity": 0.10, "wilting_point": 0.046,
            "bulk_density": 1.5, "organic_carbon": 0.002,
            "pore_size_index": 0.375, "saturated": 0.40, "conductivity": 15200, "air_entry": 121,
        },
        "fine": {
            "depth": 1000, "field_capacity": 0.20, "wilting_point": 0.06,
            "bulk_density": 1.2, "organic_carbon": 0.01,
            "pore_size_index": 0.282, "saturated": 0.45, "conductivity": 601, "air_entry": 478,
        },
    }  # fmt: skip

    def __post_init__(self) -> None:
        super().__post_init__()
        check_water_contents("Soil", vars(self))
        check_sorbent("Soil", self.organic_carbon, self.bulk_density)
        for name, most, wording in (
            ("root_depth", 1 + _ROUNDING, "its depth"),
            ("dispersivity", _MOST_DISPERSIVITY, "ten times its depth"),
        ):
            length = getattr(self, name)
            if length is not None and (wrong := np.greater(length, most * self.depth)).any():
                raise InputError(
                    f"Soil's {name} ({first_where(wrong, length):g}) must be at most {wording} "
                    f"({first_where(wrong, self.depth):g}). Give both in the same unit."
                )
        object.__setattr__(self, "horizons", listed("Soil's horizons", self.horizons))
        if self.horizons:
            self._check_horizons()

    def _check_horizons(self) -> None:
        for place, horizon in enumerate(self.horizons):
            instance(f"Soil's horizons[{place}]", horizon, Horizon)
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                raise InputError(
                    f"Soil's {name} is an array. Give a soil with horizons one number at a time."
                )
        depth = float(self.depth)
        total = math.fsum(horizon.thickness for horizon in self.horizons)
        if abs(total - depth) > _ROUNDING * depth:
            raise InputError(
                f"The thicknesses of Soil's horizons add up to {total:.12g}, but its depth is "
                f"{depth:.12g}. Change a thickness or the depth, so that the horizons fill the soil."
            )
        for place, (given, layer) in enumerate(zip(self.horizons, self._layers(), strict=True)):
            check_water_contents(f"horizons[{place}]", vars(self) | layer)
            if given.organic_carbon is not None or given.bulk_density is not None:
                check_sorbent(f"horizons[{place}]", layer["organic_carbon"], layer["bulk_density"])

    def _layers(self) -> list[dict[str, Any]]:
        """Return the fields of each horizon, with the soil's in place of None. A uniform soil is one."""
        whole = {name: getattr(self, name) for name in Horizon._inherited}
        whole |= {"thickness": self.depth, "decay_factor": 1.0}
        return [
            whole | {name: value for name, value in vars(horizon).items() if value is not None}
            for horizon in self.horizons
        ] or [whole]

    @property
    def _surface_decay_factor(self) -> float:
        return self.horizons[0].decay_factor if self.horizons else 1.0

    @property
    def _has_subsoil(self) -> bool:
        """Whether the roots end above the bottom."""
        return self.root_depth is not None and bool(
            np.less(self.root_depth, (1 - _ROUNDING) * self.depth).any()
        )

    def _require(self, names: list[str], purpose: str) -> None:
        """Refuse a soil that lacks these values, or whose horizons differ in their water contents."""
        missing = [name for name in names if getattr(self, name) is None]
        if missing:
            raise InputError(f"{purpose} needs the soil's {' and '.join(missing)}. Add that to the soil.")
        if len({(layer["field_capacity"], layer["wilting_point"]) for layer in self._layers()}) > 1:
            raise InputError(
                f"{purpose} needs the same field_capacity and wilting_point in all the horizons. Give them "
                "the same, or use bucket ET and let all the rain enter."
            )

    def retardation(self, chemical: Chemical) -> Values:
        """Return R, the water's speed over that of a chemical (eq. 10, at field capacity).

        With horizons it is the mean of theirs, weighted by the water that each holds.

        Parameters
        ----------
        chemical
            The chemical, of which only ``koc`` counts.
        """
        each = self._retardations(chemical)
        if len(each) == 1:
            return each[0]
        water = [layer["thickness"] * layer["field_capacity"] for layer in self._layers()]
        return sum(one * held for one, held in zip(each, water, strict=True)) / sum(water)

    def _retardations(self, chemical: Chemical) -> list[Values]:
        """Return R in each horizon."""
        found = []
        for place, layer in enumerate(self._layers()):
            missing = [name for name in ("bulk_density", "organic_carbon") if layer[name] is None]
            if missing and np.any(chemical.koc):
                where = f", in horizons[{place}] or for the whole soil" if self.horizons else ""
                raise InputError(
                    f"A chemical with a koc needs the soil's {' and '.join(missing)}. "
                    f"Give a value for each{where}."
                )
            sorbent = 0.0 if missing else layer["bulk_density"] * layer["organic_carbon"]
            found.append(1 + sorbent * chemical.koc / layer["field_capacity"])
        return found

    def _adjusted_retardation(self, chemical: Chemical) -> Values:
        """Return RF: the water that carries a load through the soil, over that available to roots."""
        if not self.horizons and not self._has_subsoil:
            mobile = self.field_capacity - self.residual
            return self.retardation(chemical) * mobile / (self.field_capacity - self.wilting_point)
        carrying, available, roots_left = 0.0, 0.0, self.root_depth or self.depth
        for layer, retardation in zip(self._layers(), self._retardations(chemical), strict=True):
            carrying += retardation * (layer["field_capacity"] - self.residual) * layer["thickness"]
            rooted = np.clip(roots_left, 0, layer["thickness"])
            available += (layer["field_capacity"] - layer["wilting_point"]) * rooted
            roots_left -= layer["thickness"]
        return carrying / available
