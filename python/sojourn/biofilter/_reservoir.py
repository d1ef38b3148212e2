"""The gravel under the media, and its outlet."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Self

from sojourn._base.checks import NON_NEGATIVE, NOT_GIVEN, POSITIVE, LeftOut, Range, choice, named, number
from sojourn._base.errors import InputError
from sojourn._base.forcing import Forcing
from sojourn._base.parameters import Linear, Parameter, check_parameter
from sojourn._base.time import SECONDS
from sojourn._base.units import METRES, SQUARE_METRES
from sojourn._chemistry.series import SoluteSeries
from sojourn._chemistry.solute import Solute
from sojourn.biofilter._filtration import check_pollutants
from sojourn.biofilter._inputs import ReservoirRecord, ReservoirSetup

_GRAVITY = 9.80665  # m/s2
_SHARE = Range("a fraction above 0 and at most 1", 0, 1, open_below=True)
# Real outlets lie between an orifice, at 0.5, and a notched weir, at 2.5.
_EXPONENT = Range("a number from 0.1 to 5, such as 0.5 for an orifice", 0.1, 5)


@dataclass(frozen=True, kw_only=True)
class Reservoir:
    """The gravel under the media. It is well mixed, and their drainage feeds it.

    Its underdrain carries ``outlet_coefficient * (level - outlet_height) ** outlet_exponent``. When it is
    full, the media drain only as fast as it empties, so they fill, then pond, then overflow.

    Parameters
    ----------
    depth
        The thickness of the gravel [L].
    porosity
        The share of that which water can fill [-]. The reservoir holds ``depth * porosity``.
    exfiltration
        The rate at which water soaks into the ground, while there is any [L/T].
    outlet_height
        The height of the underdrain above the bottom [L], from 0 to `depth`.
    outlet_coefficient
        The underdrain's flow for each unit of the filter's area, under a unit head [L^(1 - exponent)/T].
        Let it vary in time for a valve. Leave it out if there is no underdrain.
    outlet_exponent
        Of the outlet's law [-]: 0.5 for an orifice, 1 for a linear drain, or 1.5 for a weir.
    media_depth
        The thickness of the media [L]. With it, the water above a full reservoir adds to its level: that of
        the media in proportion to their wetness, and then the pond.
    initial_level
        The height of the water at the start [L]. It has the model's ``initial_age``, and each solute's
        ``initial`` concentration.
    decay
        Rates of decay in the reservoir [1/T], by solute. One left out decays as it does in the media.
    time_unit
        The unit of time of these rates, if it is stated. A run in another unit is then refused.
    filter_area
        The area for which `outlet_coefficient` holds [m2], if it is stated. With a `Street` of another
        ``filter_area``, the outlet then keeps its true size. A `Rational` with another gives a warning.
    """

    depth: float
    porosity: float
    exfiltration: Parameter = 0.0
    outlet_height: float = 0.0
    outlet_coefficient: Parameter = NOT_GIVEN
    outlet_exponent: float = 0.5
    media_depth: float | None = None
    initial_level: float = 0.0
    decay: Mapping[str, Parameter] = field(default_factory=dict)
    time_unit: str | None = None
    filter_area: float | None = field(default=None, metadata={"digested": False})

    def __post_init__(self) -> None:
        number("Reservoir's depth", self.depth, POSITIVE)
        number("Reservoir's porosity", self.porosity, _SHARE)
        check_parameter("Reservoir's exfiltration", self.exfiltration, NON_NEGATIVE)
        check_parameter("Reservoir's outlet_coefficient", self.outlet_coefficient, NON_NEGATIVE)
        number("Reservoir's outlet_exponent", self.outlet_exponent, _EXPONENT)
        for name in ("outlet_height", "initial_level"):
            if number(f"Reservoir's {name}", getattr(self, name), NON_NEGATIVE) > self.depth:
                raise InputError(
                    f"Reservoir's {name} ({getattr(self, name):g}) is above its depth ({self.depth:g}). Both "
                    "count from the bottom of the gravel, in one unit: lower it, or raise depth."
                )
        for name in ("media_depth", "filter_area"):
            if getattr(self, name) is not None:
                number(f"Reservoir's {name}", getattr(self, name), POSITIVE)
        if self.time_unit is not None:
            choice("Reservoir's time_unit", self.time_unit, list(SECONDS))
        decay: dict[str, Parameter] = named("Reservoir's decay", self.decay, object)  # type: ignore[arg-type]
        for solute, rate in decay.items():
            check_parameter(f"Reservoir's decay.{solute}", rate, NON_NEGATIVE)
        object.__setattr__(self, "decay", decay)

    @classmethod
    def from_orifice(
        cls,
        diameter: float,
        *,
        filter_area: float,
        area_unit: str,
        length_unit: str,
        time_unit: str,
        depth: float,
        porosity: float,
        discharge_coefficient: float = 0.6,
        opening: str | None = None,
        exfiltration: Parameter = 0.0,
        outlet_height: float = 0.0,
        media_depth: float | None = None,
        initial_level: float = 0.0,
        decay: Mapping[str, Parameter] | None = None,
    ) -> Self:
        """Return a reservoir that drains through a round orifice.

        Its ``outlet_coefficient`` is ``discharge_coefficient * orifice area * sqrt(2 g) / filter_area``.

        Parameters
        ----------
        diameter
            Of the orifice [L], in `length_unit`.
        filter_area
            The filter's area [L2], in `area_unit`.
        area_unit
            Such as ``"m2"``, ``"ha"`` or ``"ft2"``.
        length_unit
            The model's unit of length: ``"mm"``, ``"cm"``, ``"m"``, ``"in"`` or ``"ft"``.
        time_unit
            The unit of time of the runs: ``"D"``, ``"h"``, ``"min"``, ``"s"`` or ``"Y"``.
        discharge_coefficient
            The true flow over that of an ideal jet [-]. The default suits a sharp edge.
        opening
            For a valve, a column with the share of the orifice that is open.
        depth, porosity, exfiltration, outlet_height, media_depth, initial_level, decay
            As in `Reservoir`: `porosity` is a share [-], `exfiltration` a flux [L/T] and `decay` holds rates
            [1/T]. The others are lengths [L].
        """
        metres = METRES[choice("length_unit", length_unit, list(METRES))]
        seconds = SECONDS[choice("time_unit", time_unit, list(SECONDS))]
        square_metres = SQUARE_METRES[choice("area_unit", area_unit, list(SQUARE_METRES))]
        area = number("filter_area", filter_area, POSITIVE) * square_metres
        hole = math.pi / 4 * (number("diameter", diameter, NON_NEGATIVE) * metres) ** 2
        if hole > area:
            raise InputError(
                f"An orifice of {diameter:g} {length_unit} is larger than the filter, of {filter_area:g} "
                f"{area_unit}. Give the diameter in length_unit, and the area in area_unit."
            )
        jet = number("discharge_coefficient", discharge_coefficient, _SHARE) * hole / area
        coefficient = jet * math.sqrt(2 * _GRAVITY / metres) * seconds
        return cls(
            depth=depth,
            porosity=porosity,
            exfiltration=exfiltration,
            outlet_height=outlet_height,
            outlet_coefficient=(
                coefficient if opening is None else Linear(column=opening, intercept=0, slope=coefficient)
            ),
            media_depth=media_depth,
            initial_level=initial_level,
            decay={} if decay is None else decay,
            time_unit=time_unit,
            filter_area=area,
        )

    def _check_within(self, solutes: Mapping[str, Solute], max_storage: float) -> None:
        """Refuse what does not fit the rest of the model."""
        check_pollutants("reservoir.decay", self.decay, solutes)
        if self.media_depth is not None and self.media_depth < max_storage:
            raise InputError(
                f"reservoir.media_depth ({self.media_depth:g}) is below max_storage ({max_storage:g}), but "
                "the media cannot hold more water than their thickness. Give both in one unit."
            )

    def _idle_arguments(self) -> Iterator[str]:
        if isinstance(self.outlet_coefficient, LeftOut):
            for name, usual in (("outlet_height", 0), ("outlet_exponent", 0.5), ("media_depth", None)):
                if getattr(self, name) != usual:
                    yield f"reservoir.{name} has no effect without an outlet_coefficient. Give one."

    def _other_area(self, area: float) -> Iterator[str]:
        """Yield a warning unless this area, whose unit is unknown, can be the one that the outlet is for."""
        if self.filter_area is None:
            return
        if not any(
            math.isclose(area * unit, self.filter_area, rel_tol=1e-3) for unit in SQUARE_METRES.values()
        ):
            yield (
                f"The reservoir's outlet was made for a filter_area of {self.filter_area:g} m2, but the "
                "inflow has another. The outlet's flow is per unit of area, so the orifice grows and shrinks "
                "with the filter. Make the reservoir again for each area. If the growth is meant, set "
                "reservoir.filter_area to None."
            )

    def _setup(self) -> ReservoirSetup:
        return ReservoirSetup(
            depth=self.depth,
            porosity=self.porosity,
            outlet_height=self.outlet_height,
            outlet_exponent=self.outlet_exponent,
            media_depth=self.media_depth or 0.0,
            initial_level=self.initial_level,
        )

    def _record(self, forcing: Forcing, solutes: Mapping[str, SoluteSeries], gain: float) -> ReservoirRecord:
        if self.time_unit is not None and forcing.time.unit not in (None, self.time_unit):
            raise InputError(
                f"The reservoir's rates are per {self.time_unit!r}, but time_unit is {forcing.time.unit!r}. "
                f"Make the reservoir with time_unit={forcing.time.unit!r}, and its rates in that unit."
            )
        coefficient = forcing.parameter("reservoir.outlet_coefficient", self.outlet_coefficient, NON_NEGATIVE)
        return ReservoirRecord(
            forcing.flux("reservoir.exfiltration", self.exfiltration),
            coefficient if gain == 1 else coefficient * gain,
            [
                forcing.parameter(f"reservoir.decay.{name}", self.decay[name], NON_NEGATIVE)
                if name in self.decay
                else series.decay
                for name, series in solutes.items()
            ],
        )
