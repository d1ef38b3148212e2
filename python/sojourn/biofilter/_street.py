"""Runoff and pollutants from a paved street, as a small model of linked stores."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from sojourn import conceptual
from sojourn._base.checks import NON_NEGATIVE, POSITIVE, Floats, Range, choice, named, number
from sojourn._base.core import _core
from sojourn._base.errors import InputError
from sojourn._base.forcing import Forcing
from sojourn._base.parameters import Parameter, check_parameter
from sojourn._base.time import SECONDS
from sojourn._base.units import METRES
from sojourn._chemistry.solute import Solute
from sojourn.biofilter._filtration import check_pollutants
from sojourn.biofilter._runoff import Catchment
from sojourn.conceptual._compiler import Compiler
from sojourn.conceptual._inputs import with_gaps

_SLOPE = Range("a drop over a distance, above 0 and at most 1", 0, 1, open_below=True)
_EXPONENT = Range("a number from 0.1 to 5", 0.1, 5)
# Under Manning's law a street never stops draining. Without rain, a film of this many metres stays.
_FILM = 1e-6
_TOLERANCE = 1e-5
_WATER = ["inflow", "runoff", "street_evaporation", "street_storage"]  # as in Street::Column


@dataclass(frozen=True, kw_only=True)
class Buildup:
    """A pollutant on a `Street`, with ``dB/dt = rate * (maximum - B) - washoff * runoff ** exponent * B``.

    B is a mass for each unit of the street's area: mg/m2, if lengths are in mm and concentrations in mg/L.
    1 kg/ha is 100 mg/m2. The runoff is a depth over the street [L/T].

    Parameters
    ----------
    maximum
        The mass that builds up in a long dry spell [M/L2].
    rate
        Of the build-up [1/T].
    washoff
        The coefficient of wash-off [T^(exponent - 1) / L^exponent].
    exponent
        Of the runoff [-]. At 1, each unit of runoff takes the same share, however fast it comes.
    initial
        The mass at the start [M/L2].
    """

    maximum: float
    rate: float
    washoff: float
    exponent: float = 1.0
    initial: float = 0.0

    def __post_init__(self) -> None:
        number("Buildup's maximum", self.maximum, POSITIVE)
        number("Buildup's rate", self.rate, NON_NEGATIVE)
        number("Buildup's washoff", self.washoff, NON_NEGATIVE)
        number("Buildup's exponent", self.exponent, _EXPONENT)
        if number("Buildup's initial", self.initial, NON_NEGATIVE) > self.maximum:
            raise InputError(
                f"Buildup's initial ({self.initial:g}) is above its maximum ({self.maximum:g}). Lower it."
            )


class StreetInputs(NamedTuple):
    """A street and its forcing, as in ``biofilter/street.hpp``."""

    compiled: Compiler
    initial: list[float]
    buildups: list[tuple[int, float, float]]
    solutes: list[tuple[str, float]]
    area_ratio: float
    direct_rain: bool
    depression_storage: float
    still_depth: float
    tolerance: float
    duration: Floats
    rain: Floats
    evaporation: Floats
    inputs: list[Any]
    in_runoff: list[Floats]
    in_rain: list[Floats | None]


@dataclass(frozen=True, kw_only=True)
class Street(Catchment):
    """Inflow from a paved surface, which holds back some rain, delays the rest, and gathers pollutants.

    The water on it runs off by Manning's law, as on an impervious subcatchment of SWMM. It starts dry. A run
    needs a ``time_unit``.

    Parameters
    ----------
    rain
        The rain's intensity [L/T], in the model's units.
    catchment_area, filter_area
        The street's area without the filter, and the filter's own [m2].
    width
        Of the sheet of water that flows off: the area over the length of its path [m].
    slope
        Along that path [-].
    length_unit
        The model's unit of length: ``"mm"``, ``"cm"``, ``"m"``, ``"in"`` or ``"ft"``.
    roughness
        Manning's n [s/m^(1/3)]. The default suits smooth asphalt or concrete.
    depression_storage
        The depth that never runs off [L].
    evaporation
        The potential evaporation from the wet street [L/T]. It alone empties the depression storage.
    buildup
        What gathers on the street, by solute. What washes off is added to the solute's own ``inflow``.
    direct_rain
        Whether to add the rain that falls on the filter itself.
    rain_concentrations
        Those of that rain, by solute [M/L3]. The default is each solute's own ``inflow``.
    """

    rain: Parameter
    catchment_area: float
    filter_area: float
    width: float
    slope: float
    length_unit: str
    roughness: float = 0.013
    depression_storage: float = 0.0
    evaporation: Parameter = 0.0
    buildup: Mapping[str, Buildup] = field(default_factory=dict, hash=False)
    direct_rain: bool = False
    rain_concentrations: Mapping[str, Parameter] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        self._check_rain()
        for name in ("catchment_area", "width", "roughness"):
            number(f"Street's {name}", getattr(self, name), POSITIVE)
        number("Street's slope", self.slope, _SLOPE)
        choice("Street's length_unit", self.length_unit, list(METRES))
        number("Street's depression_storage", self.depression_storage, NON_NEGATIVE)
        check_parameter("Street's evaporation", self.evaporation, NON_NEGATIVE)
        object.__setattr__(self, "buildup", named("Street's buildup", self.buildup, Buildup))

    def _check_solutes(self, solutes: Mapping[str, Solute]) -> None:
        super()._check_solutes(solutes)
        check_pollutants("inflow.buildup", self.buildup, solutes)

    def _columns(self, solutes: Mapping[str, Solute]) -> list[str]:
        carried = [f"{name}_{flow}" for flow in ("inflow", "runoff") for name in solutes]
        return [*_WATER, *carried, *(f"{name}_buildup" for name in self.buildup)]

    def _inputs(self, forcing: Forcing, solutes: Mapping[str, Solute]) -> StreetInputs:
        if forcing.time.unit is None:
            raise InputError(
                "A Street needs time_unit, since Manning's law is in seconds. Give it to the run."
            )
        metres, seconds = METRES[self.length_unit], SECONDS[forcing.time.unit]
        conveyance = self.width * math.sqrt(self.slope) / (self.roughness * self.catchment_area)
        conveyance = conveyance * metres ** (2 / 3) * seconds
        rain = forcing.flux("inflow.rain", self.rain)
        evaporation = forcing.flux("inflow.evaporation", self.evaporation)
        values: dict[Any, Any] = {"P": rain, "PET": evaporation, "depression": self.depression_storage}
        values["conveyance"] = conveyance
        pollutants = self.buildup.values()
        for i, one in enumerate(pollutants):
            values |= {f"rate{i}": one.rate, f"coefficient{i}": one.washoff * conveyance**one.exponent}
        compiled = _compiled(tuple(float(one.exponent) for one in pollutants))
        in_runoff = [
            one._carried(with_gaps(forcing, f"solutes.{name}.inflow", one.inflow, one._values))
            for name, one in solutes.items()
        ]
        fallen = {
            name: self._in_rain(forcing, name, one, rain > 0)
            for name, one in solutes.items()
            if name in self.rain_concentrations
        }
        return StreetInputs(
            compiled=compiled,
            initial=[0.0, *(one.initial / one.maximum for one in pollutants)],
            buildups=[
                (list(solutes).index(name), one.maximum, one.rate) for name, one in self.buildup.items()
            ],
            solutes=[(name, one._offset) for name, one in solutes.items()],
            area_ratio=self.catchment_area / self.filter_area,
            direct_rain=self.direct_rain,
            depression_storage=self.depression_storage,
            still_depth=self.depression_storage + _FILM / metres,
            tolerance=_TOLERANCE,
            duration=forcing.time.durations,
            rain=rain,
            evaporation=evaporation,
            inputs=[values.get(key, key) for key in compiled.inputs],
            in_runoff=in_runoff,
            in_rain=[one._carried(fallen[name]) if name in fallen else None for name, one in solutes.items()],
        )

    def _run(
        self,
        forcing: Forcing,
        solutes: Mapping[str, Solute],
        state: Mapping[str, Floats] | None,
        wanted: Sequence[str] | None = None,
    ) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """Return the inflow, its concentrations and the `wanted` columns, and then the state's arrays."""
        names = self._columns(solutes)
        needed = {"inflow", *(f"{name}_inflow" for name in solutes), *(names if wanted is None else wanted)}
        kept = [place for place, name in enumerate(names) if name in needed]
        table, arrays = _core.street_run(self._inputs(forcing, solutes), state, kept, forcing.time.place)
        return {names[place]: values for place, values in zip(kept, table, strict=True)}, arrays

    def _inflow(self, forcing: Forcing) -> Floats:
        return replace(self, buildup={})._run(forcing, {}, None, [])[0]["inflow"]


@functools.lru_cache(maxsize=64)
def _compiled(exponents: tuple[float, ...]) -> Compiler:
    """Return the equations of a street whose pollutants have these exponents of wash-off.

    A pollutant's store holds a share of its maximum, so that the tolerance does not depend on its unit.
    Wash-off is a power of the depth and not of the runoff, so that one power need not wait for the other.
    """
    depth = "max(street - depression, 0)"
    stores = {"street": conceptual.Store()}
    fluxes = {
        "rain": conceptual.Flux(None, "street", rate="P"),
        "evaporation": conceptual.Flux("street", "out", rate="PET"),
        "runoff": conceptual.Flux("street", "out", rate=f"conveyance * {depth} ** (5 / 3)"),
    }
    for i, exponent in enumerate(exponents):
        force = f"{depth} ** {5 / 3 * exponent!r}"
        stores[f"share{i}"] = conceptual.Store()
        fluxes[f"buildup{i}"] = conceptual.Flux(None, f"share{i}", rate=f"rate{i} * (1 - share{i})")
        fluxes[f"washoff{i}"] = conceptual.Flux(
            f"share{i}", "out", rate=f"coefficient{i} * share{i} * {force}"
        )
    return conceptual.Model(stores=stores, fluxes=fluxes, outlets=["out"])._compiled()
