"""From the texts of formulas to instructions for the core, which work on an array of registers."""

import copy
import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

from sojourn._base.expression import parse
from sojourn._stepping.tracing import Cell
from sojourn.conceptual._order import Route, in_order, spilling_order
from sojourn.conceptual._parts import Amount

Instruction: TypeAlias = tuple[str, int, int, int, int]  # an operation, its result and three operands


class Outline(NamedTuple):
    """All that the instructions depend on. The trials of a fit share one."""

    parameters: tuple[str, ...]
    stores: tuple[str, ...]
    routes: tuple[Route, ...]
    outlets: tuple[str, ...]


class Register(Cell):
    """A place for one value. That of a `state` changes within a row."""

    def __init__(self, compiler: "Compiler", number: int, state: bool) -> None:
        self.compiler, self.number, self.state = compiler, number, state

    def record(self, operation: str, operands: Sequence[Any]) -> "Register":
        return self.compiler.operation(operation, operands)


class Compiler:
    """A model's structure as the core reads it: see ``conceptual/structure.hpp``."""

    def __init__(self, outline: Outline) -> None:
        self.outline, self.stores = outline, outline.stores
        self.row_instructions: list[Instruction] = []
        self.instructions: list[Instruction] = []
        # What each row gives: numbers, and the names of parameters and columns.
        self.inputs: dict[float | str, Register] = {}
        # For each name that is not a parameter, the first field that reads it.
        self.readers: dict[str, str] = {}
        names = [*outline.stores, *(route.name for route in outline.routes)]
        self.registers = len(names)
        self._states = {name: Register(self, number, True) for number, name in enumerate(names)}
        self._known: dict[tuple[Any, ...], Register] = {}
        # See _selections.py.
        self.selections: list[list[Any]] = [[] for _ in outline.routes]
        self.selection_instructions: list[Instruction] = []
        self.checks: list[tuple[int, int, str, str]] = []
        self._writing = self.instructions

        places = {name: place for place, name in enumerate(outline.stores)}
        self.groups: list[tuple[list[int], int]] = []
        rates: dict[Route, int] = {}
        for group in in_order(outline.stores, outline.routes, outline.parameters):
            rates |= {route: self._rate(route) for route in outline.routes if route.settled_by in group}
            if group[0] in places:
                self.groups.append(([places[name] for name in group], len(self.instructions)))
        self.fluxes = [
            (
                one.name,
                places.get(one.source or ""),
                places.get(one.target or ""),
                rates[one],
                self._level(one),
            )
            for one in outline.routes
        ]
        self.outlets = [
            [place for place, route in enumerate(outline.routes) if (route.target or route.name) == outlet]
            for outlet in outline.outlets
        ]
        self.spilling = [places[name] for name in spilling_order(outline.routes)]

    @property
    def input_registers(self) -> list[int]:
        return [register.number for register in self.inputs.values()]

    def for_selections(self) -> "Compiler":
        """Return a copy that goes on to write `selection_instructions`."""
        other = copy.copy(self)
        other.row_instructions, other.readers = list(self.row_instructions), dict(self.readers)
        other.inputs = {key: Register(other, one.number, False) for key, one in self.inputs.items()}
        other._states = {name: Register(other, one.number, True) for name, one in self._states.items()}
        other._known, other.checks = {}, []
        other._writing = other.selection_instructions = []
        return other

    def operation(self, operation: str, operands: Sequence[Any]) -> Register:
        """Return the register of an operation's result. One that comes twice is carried out once."""
        registers = [self.register(operand) for operand in operands]
        key = (operation, *(register.number for register in registers))
        if key not in self._known:
            result = self._known[key] = self._new(any(register.state for register in registers))
            self._write(operation, result, registers)
        return self._known[key]

    def register(self, value: Any) -> Register:
        """Return the register of a number, or of a name whose value each row gives."""
        if isinstance(value, Register):
            return value
        value = value if isinstance(value, str) else float(value)
        if value not in self.inputs:
            self.inputs[value] = self._new(False)
        return self.inputs[value]

    def named(self, place: str, name: str, own: str = "") -> Any:
        """Return what a name means in the field `place`. In the rate of the flux `own`, that is a column."""
        if name not in self.outline.parameters:
            if name in self._states and name != own:
                return self._states[name]
            if name == "pi":
                return math.pi
            self.readers.setdefault(name, place)
        return self.register(name)

    def _formula(self, place: str, amount: Amount, own: str = "") -> Register:
        if not isinstance(amount, str):
            return self.register(amount)
        expression = parse(amount)
        return self.register(
            expression.evaluate({name: self.named(place, name, own) for name in expression.names})
        )

    def _rate(self, route: Route) -> int:
        rate = self._formula(f"fluxes.{route.name}.rate", route.rate or 0.0, route.name)
        self._write("maximum", self._states[route.name], [rate, self.register(0.0)])
        return rate.number

    def _level(self, route: Route) -> int | None:
        return (
            None if route.above is None else self._formula(f"fluxes.{route.name}.above", route.above).number
        )

    def _new(self, state: bool) -> Register:
        self.registers += 1
        return Register(self, self.registers - 1, state)

    def _write(self, operation: str, result: Register, operands: Sequence[Register]) -> None:
        a, b, c, *_ = [operand.number for operand in operands] * 3
        (self._writing if result.state else self.row_instructions).append((operation, result.number, a, b, c))


compiled = functools.lru_cache(maxsize=64)(Compiler)
