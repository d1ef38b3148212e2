"""From a table to checked arrays."""

import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd

from sojourn._base import metadata
from sojourn._base.checks import FINITE, NON_NEGATIVE, Floats, Range, number
from sojourn._base.codes import is_missing_code, may_hold_code, warn_of_codes
from sojourn._base.errors import InputError, loose, suggest
from sojourn._base.frames import PANDAS_3, column_array, float_column
from sojourn._base.parameters import Formula, Linear, Parameter
from sojourn._base.running import warn_of_running_total
from sojourn._base.time import Step, TimeAxis
from sojourn._base.uneven import warn_of_wet_rows

T = TypeVar("T")
_DATE = re.compile(r"\d{1,4}([-/.])(\d\d?|[A-Za-z]{3,9})\1\d{1,4}(?![^\sT])")


class Dated(Protocol):
    """Masses that are given on dates: a `Schedule`."""

    def _masses(self, time: TimeAxis) -> Floats: ...
    def _warn_of_past_dates(self, time: TimeAxis) -> None: ...
    def _times_ahead(self, time: TimeAxis) -> tuple[list[float], list[float], float]: ...


@dataclass(frozen=True)
class Forcing:
    """A table with a checked time axis.

    Its methods return float64 arrays with one value a row, or with no dimension for a constant. They may
    share memory with the user's table, so nothing may write to them.
    """

    frame: pd.DataFrame
    time: TimeAxis
    uneven: bool = field(default=False, kw_only=True)

    @classmethod
    def of(
        cls, frame: Any, time_unit: str | None, step: Step | None = None, uneven: bool = False
    ) -> "Forcing":
        """Check the table that was given to a model's ``run``."""
        if not isinstance(frame, pd.DataFrame):
            raise InputError(
                f"The forcing must be a pandas DataFrame, but it is a {type(frame).__name__}. "
                "Read a file with sojourn.read_table."
            )
        if isinstance(frame.index, pd.RangeIndex) and frame.index.name is None:
            for place in range(len(frame.columns)):
                kind = column_array(frame, place).dtype.kind
                if kind == "M":
                    remedy = f"Pass forcing.set_index({frame.columns[place]!r})."
                elif kind == "O" and len(frame) and _DATE.match(str(frame.iloc[0, place])):
                    remedy = "Read the file with sojourn.read_table, or drop that column to count rows."
                else:
                    continue
                raise InputError(
                    f"The dates are in column {frame.columns[place]!r}, and the index only counts the rows. "
                    f"{remedy}"
                )
        time = TimeAxis.of(frame.index, time_unit, step, uneven)
        metadata.check_axis(frame, time_unit)
        return cls(frame, time, uneven=uneven)

    def __len__(self) -> int:
        return len(self.time)

    def part(self, rows: slice) -> "Forcing":
        """Return some of the rows."""
        time = TimeAxis(self.time.index[rows], self.time.durations[rows], self.time.unit)
        return Forcing(self.frame.iloc[rows], time)

    def frozen(self) -> "Forcing":
        """Return this forcing as it is now, for work that is done after the user may have edited it."""
        return replace(self, frame=self.frame.copy(deep=not PANDAS_3))  # which copies on write

    def reused(self, place: Hashable, sources: tuple[Any, ...], work: Callable[[], T]) -> T:
        """Return ``work()``. A fit's trials reuse the answer at a `place` while its `sources` stay."""
        return work()

    def column(self, name: str, column: str) -> Floats:
        """Return a column as numbers, gaps included. `name` is the argument that asks for it."""
        columns = self.frame.columns
        if column not in columns:
            raise InputError(
                f"{name} needs column {column!r}, which the forcing lacks. {_hint(column, columns)}"
            )
        if (values := float_column(self.frame, column)) is not None:
            return values
        series = self.frame[column]
        if series.ndim != 1:
            raise InputError(
                f"{name} needs column {column!r}, but several have that name. Rename all but one."
            )
        if series.dtype.kind not in "fiub":
            converted = pd.to_numeric(series.astype(object), errors="coerce")
            text = (converted.isna() & series.notna()).to_numpy()
            if text.any():
                row = int(text.argmax())
                raise InputError(
                    f"Column {column!r} ({name}) must hold numbers, but {self.time.place(row)} holds "
                    f"{series.iloc[row]!r}. Give it a number with prepare.Replace or prepare.StripFlags, or "
                    "make it a gap with prepare.Missing."
                )
            series = converted
        if isinstance(series.dtype, np.dtype):
            return series.to_numpy(dtype=float)
        return series.to_numpy(dtype=float, na_value=np.nan)

    def flux(self, name: str, value: Parameter) -> Floats:
        """Return a rate of flow, which cannot be negative."""
        rates = self.parameter(name, value, NON_NEGATIVE)
        self._check_flux(name, value, rates)
        return rates

    def _check_flux(self, name: str, value: Parameter, rates: Floats) -> None:
        if np.ndim(rates) == 0:
            return
        columns = self._columns_in(value)
        if self.frame.attrs:
            for column in (
                columns if isinstance(value, str) else metadata.passed_on(self.frame, columns, rates)
            ):
                metadata.warn_if_amount(self.frame, name, column, self.time.durations)
                metadata.warn_of_rate_unit(self.frame, column, self.time.unit)
        warn_of_running_total(self._flux_name(name, value), rates)
        if isinstance(value, str) and self.uneven and self.time.dated:
            warn_of_wet_rows(value, rates, self.time.durations, is_rain=name.endswith(("rain", "inflow")))

    def _columns_in(self, value: Parameter) -> list[str]:
        if isinstance(value, Formula):
            return list(value._columns(self.frame.columns))
        return [value.column] if isinstance(value, Linear) else [value] if isinstance(value, str) else []

    def _flux_name(self, name: str, value: Parameter) -> str:
        """Name the column that a flux is made of, or the argument if there are several."""
        columns = self._columns_in(value)
        return columns[0] if len(columns) == 1 else name

    def amount(self, name: str, column: str) -> Floats:
        """Return a column that holds an amount for each row, such as a mass that is applied."""
        amounts = self.parameter(name, column, NON_NEGATIVE)
        metadata.warn_if_rate(self.frame, name, column)
        return amounts

    def scheduled(self, schedule: Dated) -> Floats:
        """Return the mass that a schedule brings in each row."""
        return schedule._masses(self.time)

    def parameter(self, name: str, value: Parameter, allowed: Range = FINITE, needed: Any = None) -> Floats:
        """Return a parameter's values, all in range. Where the mask `needed` is False, a gap becomes 0.

        A function in place of the mask is called only if there may be a gap.
        """
        mask = needed if callable(needed) else lambda: needed
        if isinstance(value, Formula):
            return self._formula(name, value, allowed, mask())
        if not isinstance(value, str | Linear):
            return np.asarray(number(name, value, allowed))
        column = value if isinstance(value, str) else value.column
        values = self.column(name, column)
        gapless = needed is None or (isinstance(values, np.ndarray) and not np.isnan(values.min()))
        if not gapless:
            values = np.where(np.isnan(values) & ~mask(), 0.0, values)
        self._check(f"Column {column!r} ({name})", values, allowed if isinstance(value, str) else FINITE)
        if isinstance(value, Linear):
            values = value.intercept + value.slope * values
            if value.lower is not None or value.upper is not None:
                values = np.clip(values, value.lower, value.upper)
            self.require(
                allowed.holds(values),
                f"{name}, a Linear of column {column!r}, must be {allowed.wording}",
                values,
                "Change the intercept or the slope, or give lower= and upper=.",
            )
        return values

    def goes_negative(self, value: Parameter) -> bool:
        """Say whether a parameter is below zero on any row that has a value."""
        if isinstance(value, str):
            return bool(np.fmin.reduce(self.column("A parameter", value), axis=None) < 0)
        return bool(self.parameter("A parameter", value, needed=np.False_).min() < 0)

    def require(self, holds: Any, rule: str, values: Floats, remedy: str) -> None:
        """Refuse the first row on which `holds` is False, quoting `rule` and that row of `values`."""
        if np.asarray(holds).all():
            return
        row = int(np.argmin(holds))
        where = f" at {self.time.place(row)}" if np.ndim(holds) else ""
        raise InputError(f"{rule}, but it is {np.broadcast_to(values, len(self))[row]:g}{where}. {remedy}")

    def _formula(self, name: str, formula: Formula, allowed: Range, needed: Any) -> Floats:
        columns = {column: self.column(name, column) for column in formula._columns(self.frame.columns)}
        values = formula._evaluate(columns)
        if needed is not None:
            values = np.where(needed | FINITE.holds(values), values, 0.0)
        finite = FINITE.holds(values)
        for column, given in columns.items():
            # A gap does no harm on a row whose result does not depend on it.
            self._check(f"Column {column!r} ({name})", np.where(np.isnan(given) & finite, 0.0, given), FINITE)
        self.require(
            allowed.holds(values),
            f"{name}, the formula {formula.formula!r}, must be {allowed.wording}",
            values,
            "Change its coefficients, or keep it in range with clip, max or where.",
        )
        return values if columns else np.asarray(values, dtype=float)

    def _check(self, subject: str, values: Floats, allowed: Range) -> None:
        least, most = float(values.min()), float(values.max())
        if may_hold_code(least, most):
            coded = is_missing_code(values)
            if coded.any():
                row = int(coded.argmax())
                raise InputError(
                    f"{subject} is {values[row]:g} at {self.time.place(row)}, which looks like a code "
                    f"for a missing value. Declare it with read_table(missing=[{values[row]:g}]) or "
                    "prepare.Missing, and fill the gap with prepare.Fill."
                )
        if allowed.holds(least) and allowed.holds(most):
            warn_of_codes(subject, values, self.time.place, least, most)
            return
        good = allowed.holds(values)
        first, remedy = values[good.argmin()], "Correct the value."
        if np.isnan(first):
            remedy = "Fill the gaps with prepare.Fill, by a rule of your choice."
        elif allowed.open_below and first <= allowed.lower and good.any():
            remedy = (
                "Correct the value, or hold the column at a least value of your choice: in place of its "
                f"name, give Linear(column=..., intercept=0, slope=1, lower={values[good].min():g})."
            )
        self.require(good, f"{subject} must be {allowed.wording}", values, remedy)


def _hint(column: str, columns: pd.Index) -> str:
    """Return the likeliest remedy for a column that is not there."""
    for other in columns:
        if isinstance(other, str) and loose(other) == loose(column):
            return f"Did you mean {other!r}? Letter case and spaces count."
    if re.fullmatch(r"[-+]?\d*[.,]?\d+(e[-+]?\d+)?", loose(column)):
        return "If that is meant as a number, write it without quotes."
    if re.search(r"[*+]| [-/] |\w\(", column) and not suggest(column, columns).endswith("?"):
        return (
            f"{suggest(column, columns)} If that is meant as a formula, write Formula({column!r}), or in a "
            f'case file {{ formula = "{column}" }}.'
        )
    return suggest(column, columns)
