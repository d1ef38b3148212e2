"""Steps that make a column from others."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sojourn._base import metadata
from sojourn._base.checks import Floats, instance, listed, number
from sojourn._base.errors import InputError
from sojourn._base.parameters import Formula
from sojourn.prepare._step import Change, Columns, Step, fix_names, numbers, rows_of, timed, with_columns

_ROUNDING = 1e-12  # of the water that passes; a smaller range of storage is no range


@dataclass(frozen=True, kw_only=True)
class Derive(Step):
    """Work out a column from others, row by row. A result that depends on a gap is a gap.

    Parameters
    ----------
    column
        The column to make, or to replace.
    formula
        A `sojourn.Formula`, or its text, such as ``"P - ET - dS"``. To fit a coefficient, give the formula to
        the model instead.
    """

    column: str
    formula: str | Formula

    def __post_init__(self) -> None:
        instance("Derive's column", self.column, str)
        if not isinstance(self.formula, Formula):
            Formula(self.formula)

    def _apply(self, table: pd.DataFrame, time_unit: str | None) -> tuple[pd.DataFrame, Change]:
        formula = self.formula if isinstance(self.formula, Formula) else Formula(self.formula)
        columns = {name: numbers(table, "formula", name) for name in formula._columns(table.columns)}
        values = np.full(len(table), formula._evaluate(columns))
        gaps = np.isnan(values) & np.isnan(list(columns.values())).any(axis=0)
        rows_of(table).require(
            np.isfinite(values) | gaps,
            f"The formula {formula.formula!r} must give a finite number",
            values,
            "Keep it in range with clip, max or where.",
        )
        missing = int(gaps.sum())
        extent = "" if gaps.all() else f" It runs from {np.nanmin(values):.4g} to {np.nanmax(values):.4g}."
        message = f"{_verb(table, self.column)} {self.column} = {formula.formula}.{extent}"
        message += f" It has {missing} gaps." if missing else ""
        new = _with_column(table, self.column, values)
        metadata.carry_over(table, columns, new, self.column)
        return new, {"message": message, "gaps": missing}


@dataclass(frozen=True, kw_only=True)
class Wetness(Step):
    """Make a wetness index: the storage in the middle of each row, scaled to run from 0 to 1.

    The storage is the running sum of the inflow less the outflows. Over many years, a small error in the
    water balance grows into a trend that hides the seasons: use `CloseBalance` first.

    Parameters
    ----------
    inflow
        The column of the inflow [L/T].
    outflows
        The columns of the outflows [L/T].
    column
        The column to make, or to replace.
    limits
        The storages at which the index is 0 and 1 [L], counted from the storage at the start of the table.
        By default they are the lowest and the highest of the table, so that every row depends on all the
        others. For a scenario or a longer record, give the ``limits`` that the step reported for the first
        table. The index can then go below 0 or above 1.
    """

    inflow: str
    outflows: Columns
    column: str = "wetness"
    limits: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        instance("Wetness's inflow", self.inflow, str)
        instance("Wetness's column", self.column, str)
        fix_names(self, "outflows")
        if not self.outflows:
            raise InputError("Wetness's outflows is empty. Give at least one column, such as ['Q', 'ET'].")
        if self.column in (self.inflow, *self.outflows):
            raise InputError(f"Wetness's column {self.column!r} is one of its fluxes. Choose another name.")
        if self.limits is not None:
            limits = tuple(
                number("Each of Wetness's limits", one) for one in listed("Wetness's limits", self.limits)
            )
            if len(limits) != 2 or limits[0] >= limits[1]:
                raise InputError(f"Wetness's limits must be (low, high), but they are {self.limits!r}.")
            object.__setattr__(self, "limits", limits)

    def _apply(self, table: pd.DataFrame, time_unit: str | None) -> tuple[pd.DataFrame, Change]:
        rows = timed(table, time_unit, True)
        entering = rows.flux("inflow", self.inflow) * rows.time.durations
        gains = entering - sum(rows.flux("outflows", name) for name in self.outflows) * rows.time.durations
        storage = np.cumsum(gains) - gains / 2
        has_unit = time_unit is not None or not rows.time.dated
        if self.limits is not None and not has_unit:
            raise InputError("Wetness's limits are depths of water, so time_unit is required. Give it.")
        low, high = self.limits or (float(storage.min()), float(storage.max()))
        extent, change = high - low, float(gains.sum())
        if self.limits is None and extent <= _ROUNDING * entering.sum():
            raise InputError(
                "The storage is the same in every row, so there is no wetness to scale. Check that outflows "
                "names measured fluxes, and not one that was worked out to balance each row."
            )
        wetness = (storage - low) / extent
        message = (
            f"{_verb(table, self.column)} {self.column}, from {wetness.min():z.3g} to {wetness.max():z.3g}. "
            f"The storage changes by {change / extent:+z.0%} of its range from the start to the end."
        )
        report: Change = {"message": message, "trend": change / extent}
        if has_unit:
            report["message"] += f" That range is {extent:.4g}."
            report["limits"] = [low, high]
        if has_unit and self.limits is None:
            report["message"] += f" To keep this scale for a scenario, give limits = [{low:.6g}, {high:.6g}]."
        return _with_column(table, self.column, wetness), report


def _verb(table: pd.DataFrame, column: str) -> str:
    return "Replaced" if column in table else "Made"


def _with_column(table: pd.DataFrame, column: str, values: Floats) -> pd.DataFrame:
    """Return a table with a column of which neither the unit nor the kind is known."""
    table = with_columns(table, {column: values}, new_unit=True)
    metadata.mark_kinds(table, {column: None})
    return table
