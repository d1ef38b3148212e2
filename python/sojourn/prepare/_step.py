"""What the steps share, and the loop that applies them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from sojourn._base.checks import Floats, choice, instance
from sojourn._base.codes import is_missing_code, warn_of_codes
from sojourn._base.errors import InputError
from sojourn._base.forcing import Forcing
from sojourn._base.time import SECONDS, TimeAxis, require_times

Columns: TypeAlias = str | Sequence[str]
Change: TypeAlias = dict[str, Any]


class Prepared(NamedTuple):
    """A prepared table, and what was done to it.

    Attributes
    ----------
    table : pandas.DataFrame
        The table after the last step.
    changes : list of dict
        For each step, its name under ``"step"``, a sentence under ``"message"``, and its counts and totals.
    """

    table: pd.DataFrame
    changes: list[Change]


@dataclass(frozen=True, kw_only=True)
class Step(ABC):
    """The base of every step."""

    @abstractmethod
    def _apply(self, table: pd.DataFrame, time_unit: str | None) -> tuple[pd.DataFrame, Change]:
        """Return the new table, and a report with a ``"message"``."""


def apply(table: pd.DataFrame, steps: Sequence[Step], *, time_unit: str | None = None) -> Prepared:
    """Apply steps to a table, in order.

    Parameters
    ----------
    table
        A table indexed by time, as `sojourn.read_table` gives.
    steps
        The steps.
    time_unit
        The unit of time of the rates, as for a model's ``run``. Steps that make or add up rates need it.
    """
    instance("table", table, pd.DataFrame)
    if time_unit is not None:
        choice("time_unit", time_unit, list(SECONDS))
    changes = []
    for number, step in enumerate(steps if pd.api.types.is_list_like(steps) else [steps], 1):
        if not isinstance(step, Step):
            raise InputError(f"Step {number} must be a step such as prepare.Scale(...), but it is {step!r}.")
        name = type(step).__name__
        try:
            if table.index.empty:
                raise InputError("The table has no rows. Check the file.")
            table, change = step._apply(table, time_unit)
        except InputError as error:
            raise InputError(f"Preparation step {number}, {name}: {error}") from None
        changes.append({"step": name, **change})
    return Prepared(table, changes)


def fix_names(step: Step, *fields: str) -> None:
    """Check fields that hold one name or several, and store each as a tuple."""
    for field in fields:
        value = getattr(step, field)
        names = tuple(value) if pd.api.types.is_list_like(value) else (value,)
        for name in names:
            instance(f"Each of {type(step).__name__}'s {field}", name, str)
        object.__setattr__(step, field, tuple(dict.fromkeys(names)))


def times_of(table: pd.DataFrame) -> pd.Index:
    """Return the time at which each row starts, in any order and with any steps."""
    index = table.index.to_timestamp() if isinstance(table.index, pd.PeriodIndex) else table.index
    require_times(index)
    return index


def rows_of(table: pd.DataFrame) -> Forcing:
    """Return a table for its columns alone, whatever its steps."""
    return Forcing(table, TimeAxis(table.index, np.ones(len(table)), None))


def timed(table: pd.DataFrame, time_unit: str | None, uneven: bool) -> Forcing:
    """Return a table with its time axis, in days if the step has no use for the unit."""
    return Forcing.of(table, time_unit or ("D" if times_of(table).dtype.kind in "mM" else None), None, uneven)


def numbers(table: pd.DataFrame, argument: str, column: str) -> Floats:
    """Return a column's numbers and gaps. Arithmetic would hide a code such as -999, so it is refused."""
    rows = rows_of(table)
    values = rows.column(argument, column)
    bad = is_missing_code(values) | np.isinf(values)
    if bad.any():
        raise InputError(
            f"Column {column!r} is {values[bad][0]:g} at {rows.time.place(int(bad.argmax()))}, which looks "
            f"like a code for a missing value. Declare it first, with missing=[{values[bad][0]:g}]."
        )
    warn_of_codes(f"Column {column!r}", values, rows.time.place)
    return values


def with_columns(table: pd.DataFrame, columns: Mapping[str, Any], new_unit: bool = False) -> pd.DataFrame:
    """Return a table with these columns. With `new_unit`, the units that the file gave them are dropped."""
    table = table.copy(deep=False)
    for name, values in columns.items():
        table[name] = values
    for key in table.attrs.keys() & {"units", "as_read"} if new_unit else ():
        table.attrs[key] = {name: one for name, one in table.attrs[key].items() if name not in columns}
    return table


def counted(counts: Mapping[str, int]) -> str:
    """Return "3 in J, 0 in Q"."""
    return ", ".join(f"{count} in {name}" for name, count in counts.items()) or "none"
