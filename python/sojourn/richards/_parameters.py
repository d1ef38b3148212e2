"""The parameters of a soil column, and their checks."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, Literal, Self, cast

from sojourn._base.checks import (
    FINITE,
    FRACTION,
    NON_NEGATIVE,
    NOT_GIVEN,
    POSITIVE,
    Floats,
    LeftOut,
    Range,
    changed,
    choice,
    instance,
    number,
)
from sojourn._base.columns import Meaning, meanings_of
from sojourn._base.errors import InputError
from sojourn._base.model import GivenFlux
from sojourn._base.parameters import Parameter, check_parameter, varies
from sojourn._base.result import Result
from sojourn._chemistry import solute as _solute
from sojourn._chemistry.isotope import Isotope, isotope_layout
from sojourn._chemistry.yearly import SLIGHT_DISPERSIVITY
from sojourn._linking.store import Linkable
from sojourn._linking.streams import Stream
from sojourn.richards._parts import HEAD, Feddes, FixedHead, Layer, Solute, each_layer, is_sequence, numbers
from sojourn.richards._solutes import for_column, groundwater_of, idle_in, sorption_by_layer
from sojourn.richards._temperature import celsius, diffusivity_warnings

_STARTS = ("initial_water_content", "initial_head", "initial_water_table")
_STATE_VERSION = 1  # of the arrays in a saved state


@dataclass(frozen=True, kw_only=True)
class Parameters(Linkable):
    """The fields of `Model`, which explains each, and all that follows from them without a run."""

    layers: Sequence[Layer]
    inflow: Parameter
    et: Parameter = NOT_GIVEN
    roots: Feddes = field(default_factory=Feddes)
    max_ponding: float | None = None
    bottom: Literal["free-drainage", "seepage-face"] | FixedHead = "free-drainage"
    initial_water_content: float | Sequence[float] | None = None
    initial_head: float | None = None
    initial_water_table: float | None = None
    solutes: Mapping[str, Solute | Isotope] = field(default_factory=dict)
    refinement: float = 1.0
    tolerance: float = 3e-4
    temperature: Parameter | None = None
    thermal_diffusivity: float | None = None
    initial_temperature: float | None = None
    evaporation: Parameter | None = None
    min_surface_head: float | None = None

    _has_ages = False

    def __post_init__(self) -> None:
        self._check_layers()
        check_parameter("inflow", self.inflow, NON_NEGATIVE)
        check_parameter("et", self.et, NON_NEGATIVE)
        self._check_roots()
        self._check_evaporation()
        if self.max_ponding is not None:
            number("max_ponding", self.max_ponding, NON_NEGATIVE)
        if not isinstance(self.bottom, FixedHead):
            choice("bottom, unless it is a FixedHead,", self.bottom, ["free-drainage", "seepage-face"])
        self._check_start()
        self._check_temperature()
        self._check_solutes()
        number("refinement", self.refinement, Range("from 0.1 to 100", 0.1, 100))
        number("tolerance", self.tolerance, Range("from 1e-10 to 0.01", 1e-10, 0.01))

    @property
    def _depth(self) -> float:
        return sum(layer.thickness for layer in self.layers)

    @property
    def _bottom(self) -> str:
        return "fixed-head" if isinstance(self.bottom, FixedHead) else self.bottom

    def _unit(self, kind: str) -> str | None:
        """Return the length_unit or time_unit that the soils state, if any does."""
        units = sorted({getattr(layer.soil, kind) for layer in self.layers} - {None})
        if len(units) > 1:
            raise InputError(f"The layers' soils differ in {kind}: {units}. Convert them all to one.")
        return units[0] if units else None

    def _check_layers(self) -> None:
        if not is_sequence(self.layers) or len(self.layers) == 0:
            raise InputError(f"layers must be a list of one Layer or more, but it is {self.layers!r}.")
        layers = tuple(instance(f"layers[{i}]", layer, Layer) for i, layer in enumerate(self.layers))
        object.__setattr__(self, "layers", layers)
        self._unit("length_unit")
        self._unit("time_unit")

    def _check_roots(self) -> None:
        depth = instance("roots", self.roots, Feddes).depth
        if isinstance(depth, Real) and depth > self._depth * (1 + 1e-12):
            raise InputError(
                f"roots.depth is {depth:g}, but the column is only {self._depth:g} deep. "
                "Shorten the roots, or deepen the column."
            )
        if self.et != 0:
            self.roots._heads(self._unit("length_unit"))
        elif isinstance(self.et, LeftOut) and changed(self, "roots"):
            raise InputError(
                "roots has no effect without et. Give the potential uptake as et, or leave it out."
            )

    def _check_evaporation(self) -> None:
        if self.evaporation is not None:
            check_parameter("evaporation", self.evaporation, NON_NEGATIVE)
        if self.min_surface_head is not None:
            number("min_surface_head", self.min_surface_head, HEAD)
            if self.evaporation is None:
                raise InputError(
                    "min_surface_head has no effect without evaporation. Give that, or leave it out."
                )
            if self.layers[0].soil.water_content(self.min_surface_head) >= self.layers[0].soil.saturated:
                raise InputError(
                    f"min_surface_head is {self.min_surface_head:g}, at which the top soil is still "
                    "saturated. Give a lower head, in the unit of the layers."
                )

    def _check_start(self) -> None:
        given = [name for name in _STARTS if getattr(self, name) is not None]
        if len(given) != 1:
            found = f"but it has {' and '.join(given)}" if given else "but it has none"
            raise InputError(f"The column needs exactly one of {', '.join(_STARTS)}, {found}.")
        if self.initial_head is not None:
            number("initial_head", self.initial_head, HEAD)
        if self.initial_water_table is not None:
            pond = -number("initial_water_table", self.initial_water_table, FINITE)
            if self.max_ponding is not None and pond > self.max_ponding:
                raise InputError(
                    f"initial_water_table is {-pond:g}, which is a pond deeper than max_ponding "
                    f"({self.max_ponding:g}). Give its depth below the surface as a positive number."
                )
        if self.initial_water_content is not None:
            name = "initial_water_content"
            check = numbers if is_sequence(self.initial_water_content) else number
            object.__setattr__(self, name, check(name, self.initial_water_content, FRACTION))
            for i, content in enumerate(each_layer(name, self.initial_water_content, len(self.layers))):
                soil = self.layers[i].soil
                if not soil.residual <= content <= soil.saturated:
                    raise InputError(
                        f"{name} is {content:g}, but layers[{i}] holds only {soil.residual:g} to "
                        f"{soil.saturated:g}. Give a value in that range for each layer, or an initial_head."
                    )

    def _check_temperature(self) -> None:
        if self.temperature is not None:
            check_parameter("temperature", self.temperature)
            if not varies(self.temperature):
                celsius("temperature", self.temperature)
        if self.thermal_diffusivity is not None:
            number("thermal_diffusivity", self.thermal_diffusivity, POSITIVE)
            if self.temperature is None:
                raise InputError(
                    "thermal_diffusivity has no effect without the temperature at the surface. Give it as "
                    "temperature, or leave it out."
                )
        if self.initial_temperature is not None:
            celsius("initial_temperature", self.initial_temperature)
            if self.thermal_diffusivity is None:
                raise InputError(
                    "initial_temperature has no effect without a thermal_diffusivity, since all the soil "
                    "then has the temperature of its row. Give one, or leave it out."
                )

    def _check_solutes(self) -> None:
        solutes = {
            name: for_column(solute)
            for name, solute in _solute.checked_solutes(self.solutes, "richards").items()
        }
        object.__setattr__(self, "solutes", solutes)
        _solute.check_partitions(solutes, [flow for flow in self._outflows() if flow != "overflow"])
        for name, solute in solutes.items():
            if solute.partition.get("drainage", 1) != 1:
                raise InputError(
                    f"solutes.{name}.{solute._partition_field[0]}.drainage must be 1 in a column, whose "
                    "drainage is the soil water itself. To hold solute back, give it sorption or decay."
                )
            sorption_by_layer(name, solute, self.layers)
            each_layer(f"solutes.{name}.initial", solute.initial, len(self.layers))
            if solute.q10 != 1 and self.temperature is None:
                raise InputError(
                    f"solutes.{name}.q10 has no effect without the model's temperature. Give it in degrees "
                    "Celsius, or leave q10 out."
                )
            if solute.moisture_exponent != 0 and self._unit("length_unit") is None:
                raise InputError(
                    f"solutes.{name}.moisture_exponent refers to a suction of 1 m, but the unit of length is "
                    "unknown. Give the soil a length_unit."
                )

    def _solved_solutes(self) -> Mapping[str, Solute]:
        return cast("Mapping[str, Solute]", self.solutes)  # each has passed through for_column

    def _meanings(self) -> dict[str, Meaning]:
        return meanings_of(["infiltration", *self._outflows(), "capillary_rise"], self.solutes)

    def _carriers(self) -> list[str]:
        return [*self._outflows(), "storage", "ponding"]

    def _idle_arguments(self) -> Iterator[str]:
        yield from _solute.idle_in(self.solutes)
        for name, solute in self._solved_solutes().items():
            yield from idle_in(name, solute)
            if solute.groundwater is not None and not isinstance(self.bottom, FixedHead):
                yield (
                    f"solutes.{name}.groundwater has no effect, since no water enters at a bottom of "
                    f"{self.bottom!r}. Give bottom=FixedHead(...), or leave it out."
                )
        if any(solute.decay != 0 for solute in self.solutes.values()):
            yield from self._slight_dispersivities()
        if self.et == 0 and changed(self, "roots"):
            yield "roots has no effect while et is 0."
        if self.thermal_diffusivity is not None:
            yield from diffusivity_warnings(
                self.thermal_diffusivity, self._unit("length_unit"), self._unit("time_unit")
            )
        felt = self.thermal_diffusivity is not None or any(
            one.q10 != 1 for one in self._solved_solutes().values()
        )
        if self.temperature is not None and not felt:
            yield "temperature has no effect until a solute has a q10. Give one, or leave it out."

    def _slight_dispersivities(self) -> Iterator[str]:
        for i, layer in enumerate(self.layers):
            if layer.dispersivity and layer.dispersivity < SLIGHT_DISPERSIVITY * self._depth:
                yield (
                    f"layers[{i}].dispersivity is only {layer.dispersivity:g} in a column {self._depth:g} "
                    "deep, so too little may leach of a solute that decays. Give both in the same unit, or "
                    "give 0 for no dispersion."
                )

    def _groundwater(self, solute: str) -> Parameter:
        return groundwater_of(self._solved_solutes()[solute])

    def _layout(self) -> dict[str, Any]:
        """Return what a model must share with this one to continue its state."""
        layout: dict[str, Any] = {
            "version": _STATE_VERSION,
            "solutes": _solute.chain_order(self.solutes),
            **isotope_layout(self.solutes),
            "thicknesses": [float(layer.thickness) for layer in self.layers],
            "refinement": float(self.refinement),
            "bottom": self._bottom,
            "max_ponding": None if self.max_ponding is None else float(self.max_ponding),
            "conduction": self.thermal_diffusivity is not None,
        }
        for i, layer in enumerate(self.layers):
            curve = {"saturated": layer.soil.saturated, "residual": layer.soil.residual} | layer.soil._curve()
            layout[f"the retention curve of layers[{i}]"] = {key: float(one) for key, one in curve.items()}
        return layout

    def _given_fluxes(self) -> dict[str, GivenFlux]:
        return {
            "inflow": GivenFlux("inflow", self.inflow),
            "et": GivenFlux("et", self.et),
            "evaporation": GivenFlux("et", self.evaporation or 0),
        }

    def _outflows(self) -> list[str]:
        return ["drainage", "overflow", "et", *["evaporation"] * (self.evaporation is not None)]

    def _with_tracer(self, name: str, tracer: Isotope) -> Self:
        return super()._with_tracer(name, replace(tracer, groundwater=tracer.inflow))

    def _additions(self, result: Result, solutes: Sequence[str]) -> Floats:
        amounts, forcing = super()._additions(result, solutes), result._forcing
        if "capillary_rise" in result.table:
            rising = {name: forcing.parameter("groundwater", self._groundwater(name)) for name in solutes}
            amounts += Stream(result.table["capillary_rise"].to_numpy(), rising).amounts(
                forcing.time.durations
            )
        return amounts
