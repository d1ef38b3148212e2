"""The fields of a model of linked stores, and all that follows from them without a run."""

import copy
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Self

import numpy as np

from sojourn._base.checks import NON_NEGATIVE, Floats, Range, choice, instance, listed, named, number
from sojourn._base.columns import Meaning, meanings_of
from sojourn._base.expression import parse
from sojourn._base.forcing import Forcing
from sojourn._base.model import GivenFlux
from sojourn._base.parameters import Parameter, check_parameter
from sojourn._base.result import Result, check_names
from sojourn._base.time import SECONDS
from sojourn._chemistry.isotope import Isotope, isotope_layout
from sojourn._chemistry.solute import Solute, check_partitions, checked_solutes, idle_in
from sojourn._linking.store import Linkable
from sojourn._linking.streams import Stream
from sojourn.conceptual._checks import check_fixed_formulas, check_solutes, check_structure
from sojourn.conceptual._compiler import Compiler, Outline, compiled
from sojourn.conceptual._order import Route
from sojourn.conceptual._parts import Flux, Store, names_in
from sojourn.conceptual._selections import with_selections

TOLERANCE = Range("a number from 1e-10 to 0.01", 1e-10, 1e-2)
_CELL_ERROR = 3e-3  # what the joining of cells allows at the default tolerance
_STATE_VERSION = 1  # of the arrays in a saved state
_WEATHER: dict[str, Literal["rain", "et"]] = {"P": "rain", "PET": "et"}  # inputs that are checked as such


@dataclass(frozen=True, kw_only=True)
class Parameters(Linkable):
    """The fields of `Model`, which explains each."""

    parameters: Mapping[str, float] = field(default_factory=dict)
    stores: Mapping[str, Store]
    fluxes: Mapping[str, Flux]
    outlets: Sequence[str] = ()
    inputs: Mapping[str, Parameter] = field(default_factory=dict)
    solutes: Mapping[str, Solute | Isotope] = field(default_factory=dict)
    initial_age: float | None = None
    tolerance: float = 1e-5
    time_unit: str | None = None
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    _reports = ("ages",)
    _takes_links = False

    def __post_init__(self) -> None:
        for name, kind in (("stores", Store), ("fluxes", Flux), ("inputs", object), ("bounds", object)):
            object.__setattr__(self, name, named(name, getattr(self, name), kind))
        given = named("parameters", self.parameters, object)
        object.__setattr__(self, "parameters", {k: number(f"parameters.{k}", v) for k, v in given.items()})
        outlets = tuple(instance("Each of outlets", name, str) for name in listed("outlets", self.outlets))
        object.__setattr__(self, "outlets", outlets)
        object.__setattr__(self, "solutes", checked_solutes(self.solutes, "conceptual"))
        for name, value in self.inputs.items():
            check_parameter(f"inputs.{name}", value)
        if self.initial_age is not None:
            number("initial_age", self.initial_age, NON_NEGATIVE)
        if self.time_unit is not None:
            choice("time_unit", self.time_unit, list(SECONDS))
        number("tolerance", self.tolerance, TOLERANCE)
        check_structure(self.stores, self.fluxes, self.outlets)
        check_fixed_formulas(self.stores, self.fluxes, self.parameters)
        check_solutes(self.solutes, self.stores, self.fluxes)
        check_partitions(self.solutes, [*self.outlets, *self.fluxes])
        check_names(self._columns())
        check_names(["water", *self.solutes], "rows of the balance")
        self._compiled()
        self._volumes("initial")
        self._volumes("passive")

    def __str__(self) -> str:
        lines = []
        for name, store in self.stores.items():
            terms = [f"+ {key}" for key, flux in self.fluxes.items() if flux.target == name]
            terms += [f"- {key}" for key, flux in self.fluxes.items() if flux.source == name]
            passive = f", with {store.passive} passive" if store.passive else ""
            lines.append(
                f"d {name} / dt = {' '.join(terms).removeprefix('+ ')}    (from {store.initial}{passive})"
            )
        lines.append("")
        for name, flux in self.fluxes.items():
            spill = f"whatever would raise {flux.source} above {flux.above}"
            lines.append(f"{name} = {spill if flux.rate is None else flux.rate}")
            if flux._selects:
                lines[-1] += f"    (selects by {flux.selection})"
        for name in self.outlets:
            lines.append(
                f"{name} = {' + '.join(key for key, flux in self.fluxes.items() if flux.target == name)}"
            )
        lines.append("")
        lines += [f"{name} = {value:g}" for name, value in self.parameters.items()]
        for name, given in self.inputs.items():
            lines.append(f"{name} = {'column ' * isinstance(given, str)}{given!r}")
        return "\n".join(lines).rstrip()

    def _compiled(self) -> Compiler:
        routes = (Route(name, f.source, f.target, f.rate, f.above) for name, f in self.fluxes.items())
        water = compiled(
            Outline(tuple(self.parameters), tuple(self.stores), tuple(routes), tuple(self._outflows()))
        )

        return with_selections(water, self.fluxes, self.parameters)

    def _volumes(self, key: Literal["initial", "passive"]) -> list[float]:
        """Return that water in each store."""
        known, volumes = {"pi": math.pi, **self.parameters}, []
        for name, store in self.stores.items():
            volume = getattr(store, key)
            if isinstance(volume, str):
                volume = number(
                    f"stores.{name}.{key}, {volume!r},", parse(volume).evaluate(known), NON_NEGATIVE
                )
            volumes.append(float(volume))
        return volumes

    def _varying(self, names: Sequence[str]) -> Callable[[Sequence[float]], Self]:
        general = super()._varying(names)
        if type(self).__post_init__ is not Parameters.__post_init__ or not all(
            name.startswith("parameters.") for name in names
        ):
            return general

        def with_values(values: Sequence[float]) -> Any:
            """No check of the structure depends on these values."""
            new = {
                name.partition(".")[2]: number(name, value) for name, value in zip(names, values, strict=True)
            }
            model = copy.copy(self)
            object.__setattr__(model, "parameters", {**self.parameters, **new})
            return model

        return with_values

    def _columns(self) -> list[str]:
        """Name the columns that come before those about ages."""
        carried = [f"{solute}_{source}" for solute in self.solutes for source in self._carriers()]
        return [*self.stores, *self.fluxes, *self.outlets, *carried]

    def _layout(self) -> dict[str, Any]:
        """Return what a model must share with this one to continue its state."""
        return {
            "version": _STATE_VERSION,
            "stores": list(self.stores),
            "solutes": list(self.solutes),
            **isotope_layout(self.solutes),
            "selection": any(flux._selects for flux in self.fluxes.values()),
            "initial_age": None if self.initial_age is None else float(self.initial_age),
        }

    def _solved_solutes(self) -> Mapping[str, Solute]:
        return self.solutes

    def _carriers(self) -> list[str]:
        return [*self._outflows(), *self.stores]

    def _meanings(self) -> dict[str, Meaning]:
        return meanings_of(self.fluxes, ()) | meanings_of(self._outflows(), [*self.solutes, "age_mean"])

    def _given_fluxes(self) -> dict[str, GivenFlux]:
        given = {
            f"inputs.{name}": GivenFlux(role, self.inputs[name])
            for name, role in _WEATHER.items()
            if name in self.inputs
        }
        own = {*self.parameters, *self.stores, *self.inputs}
        for name, flux in self.fluxes.items():
            if not isinstance(flux.rate, str) or names_in(flux.rate) != [flux.rate] or flux.rate in own:
                continue
            is_column = flux.rate == name or flux.rate not in (*self.fluxes, "pi")
            if is_column and (flux.source is None or flux.target not in self.stores):
                role: Any = "inflow" if flux.source is None else "outflow"
                given[f"fluxes.{name}.rate"] = GivenFlux(role, flux.rate, linked=True)
        return given

    def _idle_arguments(self) -> Iterator[str]:
        yield from idle_in(self.solutes, [name for store in self.stores.values() for name in store.decay])
        compiler = self._compiled()
        fixed = [
            name for one in self.stores.values() for name in (*names_in(one.initial), *names_in(one.passive))
        ]
        for name in self.parameters:
            if name not in compiler.inputs and name not in fixed:
                yield f"parameters.{name} has no effect, since no formula reads it. Use it, or leave it out."
        for name in self.inputs:
            if name not in compiler.readers:
                yield f"inputs.{name} has no effect, since no formula reads it. Use it, or leave it out."
        for name, store in self.stores.items():
            for solute in store.equilibrium:
                if solute in self.solutes and solute not in store.decay and self.solutes[solute].decay == 0:
                    yield f"stores.{name}.equilibrium.{solute} has no effect without a decay. Give one there."

    def _noise(self, ages: Any) -> float:
        # Each cycle joins other cells. Their error is the square of their width.
        has_cells = any(flux._selects for flux in self.fluxes.values()) or (ages and ages.quantiles)
        return _CELL_ERROR * (self.tolerance / Parameters.tolerance) ** (2 / 3) if has_cells else 0.0

    def _outflows(self) -> list[str]:
        return [*self.outlets, *(name for name, flux in self.fluxes.items() if flux.target is None)]

    def _own_inflow(self, forcing: Forcing, solutes: Sequence[str]) -> Stream:
        nothing = np.zeros(len(forcing))
        return Stream(nothing, dict.fromkeys(solutes, nothing))

    def _additions(self, result: Result, solutes: Sequence[str]) -> Floats:
        return np.array([[result._budgets[row].entered] for row in ("water", *solutes)])
