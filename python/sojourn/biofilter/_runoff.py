"""Inflow from rain."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sojourn._base.checks import FRACTION, NON_NEGATIVE, POSITIVE, Floats, instance, named, number
from sojourn._base.errors import InputError, suggest
from sojourn._base.forcing import Forcing
from sojourn._base.parameters import Parameter, check_parameter, varies
from sojourn._chemistry.solute import Solute


class Catchment:
    """What `Rational` and `Street` share: rain on the land that drains to the filter, and on the filter."""

    rain: Parameter
    filter_area: float
    direct_rain: bool
    rain_concentrations: Mapping[str, Parameter]

    def _check_rain(self) -> None:
        own = f"{type(self).__name__}'s"
        check_parameter(f"{own} rain", self.rain, NON_NEGATIVE)
        number(f"{own} filter_area", self.filter_area, POSITIVE)
        instance(f"{own} direct_rain", self.direct_rain, bool)
        given: dict[str, Any] = named(f"{own} rain_concentrations", self.rain_concentrations, object)
        for name, value in given.items():
            check_parameter(f"{own} rain_concentrations.{name}", value)
        if given and not self.direct_rain:
            raise InputError(
                f"{own} rain_concentrations are for the rain on the filter itself, which is left out. "
                "Give direct_rain=True."
            )
        object.__setattr__(self, "rain_concentrations", given)

    def _check_solutes(self, solutes: Mapping[str, Solute]) -> None:
        for name, value in self.rain_concentrations.items():
            if name not in solutes:
                raise InputError(
                    f"inflow.rain_concentrations names {name!r}, which is not a solute. "
                    f"{suggest(name, solutes)}"
                )
            check_parameter(f"inflow.rain_concentrations.{name}", value, solutes[name]._values)

    def _in_rain(self, forcing: Forcing, name: str, solute: Solute, wet: Any) -> Floats:
        place = f"inflow.rain_concentrations.{name}"
        return forcing.parameter(place, self.rain_concentrations[name], solute._values, wet)


@dataclass(frozen=True, kw_only=True)
class Rational(Catchment):
    """Inflow by the rational method: ``rain * runoff_coefficient * catchment_area / filter_area``.

    Parameters
    ----------
    rain
        The rain's intensity [L/T], in the model's units.
    catchment_area, filter_area
        The area that drains to the filter, and the filter's own, in any one unit [L2].
    runoff_coefficient
        The share of the catchment's rain that runs off [-].
    direct_rain
        Whether to add the rain that falls on the filter itself.
    rain_concentrations
        Those of that rain, by solute [M/L3]. A solute's own ``inflow`` is then that of the runoff alone. For
        one that is left out, the rain carries the same as the runoff.
    """

    rain: Parameter
    catchment_area: float
    filter_area: float
    runoff_coefficient: Parameter = 1.0
    direct_rain: bool = False
    rain_concentrations: Mapping[str, Parameter] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        self._check_rain()
        number("Rational's catchment_area", self.catchment_area, NON_NEGATIVE)
        check_parameter("Rational's runoff_coefficient", self.runoff_coefficient, FRACTION)

    def _runoff(self, forcing: Forcing) -> Floats:
        """Return the runoff that reaches a unit of the filter's area, for a unit of rain."""
        runoff = forcing.parameter("inflow.runoff_coefficient", self.runoff_coefficient, FRACTION)
        return runoff * self.catchment_area / self.filter_area

    def _inflow(self, forcing: Forcing) -> Floats:
        rain, gain = self._factors(forcing)
        return rain * gain

    def _factors(self, forcing: Forcing) -> tuple[Floats, float]:
        """Return a series and a number whose product is the inflow. The series is the rain, if it can be."""
        gain = self._runoff(forcing) + self.direct_rain
        rain = forcing.flux("inflow.rain", self.rain)
        return (rain * gain, 1.0) if varies(self.runoff_coefficient) or gain == 0 else (rain, float(gain))

    def _concentration(self, forcing: Forcing, name: str, solute: Solute, wet: Any) -> Floats:
        """Return a solute's concentration in the runoff and the direct rain together."""
        washed = forcing.parameter(f"solutes.{name}.inflow", solute.inflow, solute._values, wet)
        if name not in self.rain_concentrations:
            return washed
        fallen = self._in_rain(forcing, name, solute, wet)
        runoff = self._runoff(forcing)
        return (runoff * washed + fallen) / (runoff + 1)
