"""A forcing whose values arrive later, a row at a time.

A model turns columns into parameters with a little NumPy arithmetic and some checks: a `Formula`, the
weights of a mixture, rain times a row's length. A stepper runs that same code once, on cells that record what
is done to them, and the core replays the record for each row without Python.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.mixins import NDArrayOperatorsMixin

from sojourn._base.checks import Floats, Range
from sojourn._base.codes import MISSING_CODES
from sojourn._base.expression import Deferred
from sojourn._base.forcing import Dated, Forcing
from sojourn._base.parameters import Parameter
from sojourn._base.time import TimeAxis

# The core's name for each NumPy function that a cell takes. All are exact or rounded correctly, so that a run
# and a stepper agree to the last bit. Anything else must go through a formula.
_OPERATIONS: dict[Any, str] = {
    **{one: one.__name__ for one in (np.add, np.subtract, np.multiply, np.minimum, np.maximum, np.absolute)},
    np.divide: "divide",
    np.isnan: "is_nan",
    np.bitwise_and: "both",
    np.bitwise_or: "either",
    np.invert: "negate",
}
_COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal, np.equal)


class Instruction(NamedTuple):
    """One operation, as the core reads it. A check has the words for its refusal."""

    operation: str
    result: "Cell"
    operands: list[Floats]
    rule: str
    remedy: str


class Timetable(NamedTuple):
    """A `Schedule`, as the core reads it. For each row, it writes the mass that is applied to `cell`."""

    cell: "Cell"
    times: list[float]  # since the start, rising
    masses: list[float]
    horizon: float  # up to which they are known


class Cell(NDArrayOperatorsMixin, Deferred):
    """A value that changes from row to row.

    As an array it is the one number that the core rewrites at each step. That starts as NaN, so arithmetic
    that escapes the record gives a refusal and not a wrong result.
    """

    def __init__(self, instructions: list[Instruction]) -> None:
        self._instructions = instructions
        self._value = np.full(1, np.nan)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return self._value

    def __bool__(self) -> bool:
        raise TypeError("A cell has no value until a row is given.")

    def record(self, operation: str, operands: Sequence[Any]) -> "Cell":
        return _record(self._instructions, operation, operands)

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        if ufunc in _COMPARISONS:  # with NaN, NumPy's are false, and the core's are NaN
            return self.record(ufunc.__name__, operands) & True
        return self.record(_OPERATIONS[ufunc], operands) if ufunc in _OPERATIONS else NotImplemented

    def __array_function__(self, function: Any, types: Any, operands: Any, options: Any) -> Any:
        if function is np.clip:
            _, lower, upper = operands
            raised = self if lower is None else np.maximum(self, lower)
            return raised if upper is None else np.minimum(raised, upper)
        return self.record("where", operands) if function is np.where else NotImplemented


def _record(
    instructions: list[Instruction], operation: str, operands: Any, rule: str = "", remedy: str = ""
) -> Cell:
    result = Cell(instructions)
    arrays = [np.asarray(operand, dtype=float) for operand in operands]
    instructions.append(Instruction(operation, result, arrays, rule, remedy))
    return result


@dataclass(frozen=True)
class TracedForcing(Forcing):
    """A `Forcing` of one row, which hands out a `Cell` for each column that a model asks for."""

    instructions: list[Instruction]
    columns: dict[str, Cell] = field(default_factory=dict)
    fluxes: dict[str, Any] = field(default_factory=dict)  # by the name that warnings give them
    timetables: list[Timetable] = field(default_factory=list)
    schedules: list[Dated] = field(default_factory=list)
    start: TimeAxis | None = None  # a first row of any length
    missing_codes = tuple(MISSING_CODES.tolist())

    @classmethod
    def starting(cls, time: TimeAxis) -> "TracedForcing":
        """Return a forcing that starts where `time` does, and whose row may have any length."""
        instructions: list[Instruction] = []
        duration: Any = Cell(instructions)
        return cls(pd.DataFrame(), replace(time, durations=duration), instructions, start=time)

    def __len__(self) -> int:
        return 1

    def column(self, name: str, column: str) -> Any:
        return self.columns.setdefault(column, Cell(self.instructions))

    def _check_flux(self, name: str, value: Parameter, rates: Any) -> None:
        if isinstance(rates, Cell):
            self.fluxes[self._flux_name(name, value)] = rates

    def scheduled(self, schedule: Dated) -> Any:
        if self.start is None:
            return super().scheduled(schedule)
        cell = Cell(self.instructions)
        self.schedules.append(schedule)
        self.timetables.append(Timetable(cell, *schedule._times_ahead(self.start)))
        return cell

    def require(self, holds: Any, rule: str, values: Floats, remedy: str) -> None:
        if isinstance(holds, Cell):
            _record(self.instructions, "require", (values, holds), rule, remedy)
        else:
            super().require(holds, rule, values, remedy)

    def _check(self, subject: str, values: Floats, allowed: Range) -> None:
        lower, upper = (
            bound if allowed.holds(bound) else math.nextafter(bound, inward)
            for bound, inward in ((allowed.lower, math.inf), (allowed.upper, -math.inf))
        )
        rule = f"{subject} must be {allowed.wording}"
        _record(self.instructions, "require_range", (values, lower, upper), rule, "Correct the value.")
