"""The parameters of a soil and its chemicals, and their checks."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from sojourn._base.checks import NON_NEGATIVE, POSITIVE, Floats, choice, instance, named
from sojourn._base.errors import InputError
from sojourn._base.forcing import Forcing
from sojourn._base.model import GivenFlux, OwnModel
from sojourn._base.parameters import Parameter, check_parameter, varies
from sojourn._base.result import check_names
from sojourn._chemistry.schedule import Applications
from sojourn.heist._chemical import Chemical
from sojourn.heist._properties import Properties, common_unit, require_numbers
from sojourn.heist._schedule import checked_applications
from sojourn.heist._soil import Soil


@dataclass(frozen=True, kw_only=True)
class Parameters(OwnModel):
    """The fields of `Model`, which explains each, and all that follows from them without a run."""

    soil: Soil
    chemicals: Mapping[str, Chemical] = field(default_factory=dict)
    rain: Parameter | None = None
    max_et: Parameter | None = None
    applications: Applications | Mapping[str, Applications] | None = None
    et_scheme: Literal["bucket", "feddes"] = "bucket"
    infiltration: Literal["all", "green-ampt"] = "all"
    storm_duration: Parameter | None = None
    decay_at_surface: bool = False

    _smooth = False  # a load leaves in one storm or in the next
    _reports = ("profiles", "paths")

    def __post_init__(self) -> None:
        instance("soil", self.soil, Soil)
        object.__setattr__(self, "chemicals", named("chemicals", self.chemicals, Chemical))
        object.__setattr__(self, "applications", checked_applications(self.applications, self.chemicals))
        if instance("decay_at_surface", self.decay_at_surface, bool) and not self.chemicals:
            raise InputError("decay_at_surface has no effect without chemicals. Give some, or leave it out.")
        check_names(["water", *self.chemicals], "rows of the balance")
        require_numbers(self._parts())
        common_unit(self._parts())
        for chemical in self.chemicals.values():
            self.soil.retardation(chemical)
        for name, allowed in (("rain", NON_NEGATIVE), ("max_et", NON_NEGATIVE), ("storm_duration", POSITIVE)):
            if getattr(self, name) is not None:
                check_parameter(name, getattr(self, name), allowed)
        if choice("et_scheme", self.et_scheme, ["bucket", "feddes"]) == "feddes":
            self.soil._require(["pore_size_index"], "Feddes ET")
        if choice("infiltration", self.infiltration, ["all", "green-ampt"]) == "green-ampt":
            self.soil._require(["saturated", "conductivity", "air_entry", "pore_size_index"], "Green-Ampt")
        elif self.storm_duration is not None:
            raise InputError(
                "storm_duration has no effect while all rain enters. Add infiltration='green-ampt'."
            )

    def _idle_arguments(self) -> Iterator[str]:
        if self.applications and not self.chemicals:
            yield "applications has no effect without chemicals. Give some, or leave it out."

    def _mass_columns(self) -> list[tuple[str, str]]:
        """Return the chemical and the ending of each of the table's columns for chemicals, in order."""
        groups = (("leached", "decayed", "stored"), ("uptake", "drainage"))
        return [(name, ending) for group in groups for name in self.chemicals for ending in group]

    @property
    def _depth(self) -> float:
        return float(self.soil.depth)

    def _options_for(self, options: Mapping[str, Any], depth: float) -> dict[str, Any]:
        if not math.isclose(depth, self._depth):
            raise InputError(self._only_at_bottom(depth))
        return {}

    def _only_at_bottom(self, depth: float) -> str:
        return (
            f"depth is {depth:g}, but HEIST has leaching only at the bottom of its soil, at {self._depth:g}. "
            f"Give the soil a depth of {depth:g}."
        )

    def _applications(self) -> list[Any]:
        given = self.applications
        return [given[name] if isinstance(given, Mapping) else given for name in self.chemicals]

    def _parts(self) -> dict[str, Properties]:
        return {"soil": self.soil, **{f"chemicals.{name}": one for name, one in self.chemicals.items()}}

    def _decay(self, name: str, forcing: Forcing) -> Floats:
        decay: Any = self.chemicals[name].decay
        return forcing.parameter(f"chemicals.{name}.decay", decay, NON_NEGATIVE)

    def _uptake(self, name: str, forcing: Forcing) -> Floats:
        return forcing.parameter(
            f"chemicals.{name}.uptake", self.chemicals[name].uptake, Chemical._ranges["uptake"]
        )

    def _constants(self, field: str) -> list[Any]:
        """Return a field of each chemical, or None where it varies."""
        values = (getattr(one, field) for one in self.chemicals.values())
        return [None if varies(value) else value for value in values]

    def _for_core(self) -> dict[str, Any]:
        retardations = [self.soil._retardations(one) for one in self.chemicals.values()]
        return {
            "soil": {name: getattr(self.soil, name) or 0.0 for name in Soil._ranges},
            "horizons": [
                layer | {"retardations": [each[place] for each in retardations]}
                for place, layer in enumerate(self.soil._layers())
            ],
            "losses": list(zip(self._constants("decay"), self._constants("uptake"), strict=True)),
            "decay_at_surface": self.decay_at_surface,
            "feddes": self.et_scheme == "feddes",
            "green_ampt": self.infiltration == "green-ampt",
        }

    def _layout(self) -> dict[str, Any]:
        """Return what gives a saved state its meaning, and so cannot change in a continued run."""
        retention = ["residual", "pore_size_index"] if self.et_scheme == "feddes" else []
        fixed = ["thickness", "field_capacity", "wilting_point", "decay_factor"]
        return {
            "chemicals": list(self.chemicals),
            "decay": self._constants("decay"),
            "et_scheme": self.et_scheme,
            **{
                name: getattr(self.soil, name)
                for name in ["depth", "field_capacity", "wilting_point", *retention]
            },
            # None stands for the default, so that a state which lacks these keys is continued.
            "horizons": [[layer[name] for name in fixed] for layer in self.soil._layers()]
            if self.soil.horizons
            else None,
            "root_depth": self.soil.root_depth if self.soil._has_subsoil else None,
            "dispersivity": self.soil.dispersivity or None,
            # The shares of the stream tubes follow from how the horizons differ.
            "retardations": [
                list(map(float, self.soil._retardations(one))) for one in self.chemicals.values()
            ]
            if self.soil.dispersivity and len(self.soil.horizons) > 1
            else None,
            "decay_at_surface": self.decay_at_surface or None,
            "chemicals with uptake": [name for name, one in self.chemicals.items() if one.uptake != 0]
            or None,
        }

    def _given_fluxes(self) -> dict[str, GivenFlux]:
        return {"rain": GivenFlux("rain", self.rain or 0), "max_et": GivenFlux("et", self.max_et or 0)}
