"""The selection functions of fluxes, compiled so that their arguments may read the stores."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sojourn._base.checks import FINITE, Range, number
from sojourn._base.errors import InputError
from sojourn._base.expression import operate, parse
from sojourn._base.parameters import Formula, Linear, Parameter
from sojourn.conceptual._compiler import Compiler, Register
from sojourn.conceptual._parts import Flux
from sojourn.sas._selection import Component


def with_selections(water: Compiler, fluxes: Mapping[str, Flux], parameters: Mapping[str, float]) -> Compiler:
    """Return the compiled water, with the fluxes' selection functions added."""
    if not any(flux._selects for flux in fluxes.values()):
        return water
    arguments: Any = _Arguments(water.for_selections(), parameters)
    arguments.compiler.selections = [
        [
            arguments.in_registers(part)
            for part in flux.selection._components(f"fluxes.{name}.selection", arguments)
        ]
        if flux.selection and flux._selects
        else []
        for name, flux in fluxes.items()
    ]
    return arguments.compiler


class _Arguments:
    """Stands in for the forcing that a selection function reads its arguments from."""

    def __init__(self, compiler: Compiler, parameters: Mapping[str, float]) -> None:
        self.compiler, self.parameters = compiler, parameters

    def parameter(self, name: str, value: Parameter, allowed: Range = FINITE) -> Any:
        """Return a number, or else a register that the core checks."""
        found: Any = value
        if isinstance(value, Formula):
            found = value._evaluate({one: self._named(name, one) for one in value._columns()})
        elif isinstance(value, Linear):
            found = value.intercept + value.slope * self._named(name, value.column)
            for operation, limit in (("maximum", value.lower), ("minimum", value.upper)):
                found = found if limit is None else operate(operation, (found, limit))
        elif isinstance(value, str):
            found = self._text(name, value)
        if not isinstance(found, Register):
            return np.asarray(number(name, found, allowed))
        remedy = "Change its coefficients, or keep it in range with clip, max or where."
        self.require(allowed.holds(found), f"{name} must be {allowed.wording}", found, remedy)
        return found

    def require(self, holds: Any, rule: str, value: Any, remedy: str) -> None:
        if isinstance(holds, Register):
            self.compiler.checks.append((holds.number, self.compiler.register(value).number, rule, remedy))
        elif not holds:
            raise InputError(f"{rule}, but it is {value:g}. {remedy}")

    def in_registers(self, part: Component) -> Component:
        """Put a register's number in place of each value. The core takes an array for one that varies."""

        def place(value: Any) -> Any:
            return np.full([1] * isinstance(value, Register), float(self.compiler.register(value).number))

        scale = None if part.scale is None else place(part.scale)
        shape = [place(value) for value in part.shape]
        return part._replace(shape=shape, loc=place(part.loc), scale=scale, weight=place(part.weight))

    def _text(self, place: str, text: str) -> Any:
        """Read a text as a rate's is. One that is no formula is the name of a column, as in `sas.Model`."""
        try:
            expression = parse(text)
        except InputError:
            return self._named(place, text)
        return expression.evaluate({name: self._named(place, name) for name in expression.names})

    def _named(self, place: str, name: str) -> Any:
        found = self.compiler.named(place, name)
        return self.parameters.get(name, found)
