"""Steps that carry columns onto other rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sojourn._base import limits, metadata
from sojourn._base.checks import Floats, choice, instance
from sojourn._base.errors import InputError
from sojourn._base.matching import elapsed, rows_holding, snap
from sojourn._base.time import Moment, TimeAxis
from sojourn._base.time import Step as Duration
from sojourn.prepare._stamps import grid, length, moment, usual_origin
from sojourn.prepare._step import Change, Step, apply, counted, timed, times_of, with_columns
from sojourn.prepare._transfer import _Transfer


@dataclass(frozen=True, kw_only=True)
class Resample(_Transfer):
    """Change the step, to a longer or a shorter one. Columns that are not named are left out.

    A new row that takes in a gap is a gap.

    Parameters
    ----------
    step
        The new step, such as ``"1D"``, ``"15min"`` or ``"1 month"``, or a number of time units.
    rates
        Columns that are averaged over time: fluxes, and also states and parameters.
    concentrations
        For each concentration, the flux that weights it.
    samples
        Columns of spot measurements. A new row gets the mean of those that fall in it.
    amounts
        Columns that are summed, such as an applied mass or the tips of a bucket. Each value goes whole to
        the new row that holds its time, and a row without any gets 0. A log of events needs no even step.
    start
        A time at which a new row starts. By default rows keep to midnight, the first of the month or zero.
    partial
        For a first or last row that the record covers in part: ``"refuse"``, ``"drop"`` it, or ``"spread"``
        its water over the whole row.
    uneven
        Whether the old rows may differ in length.
    """

    step: Duration
    start: Moment | None = None
    partial: str = "refuse"

    def __post_init__(self) -> None:
        super().__post_init__()
        choice("Resample's partial", self.partial, ["refuse", "drop", "spread"])

    def _apply(self, table: pd.DataFrame, time_unit: str | None) -> tuple[pd.DataFrame, Change]:
        log = self._is_log(table)
        time = _moments(table, time_unit) if log else timed(table, time_unit, self.uneven).time
        step = length("step", self.step, time.index, time_unit)
        origin = (
            usual_origin(time.index, step) if self.start is None else moment("start", self.start, time.index)
        )
        labels = grid(time.index, origin, step, time.end)
        limits.check("cells", len(labels) * table.shape[1], limits.CELLS, "Choose a longer step.")
        edges = elapsed(labels, time)
        if log:
            first, last = rows_holding(snap(time.edges[[0, -1]], edges), edges)
            rows, ends = np.arange(first, last + 1), 0
        else:
            edges = snap(edges, time.edges)
            rows, ends = self._covered(time, labels, edges)
        edges = edges[rows[0] : rows[-1] + 2]
        columns, kinds = self._carry(table, time, edges, False)
        new = pd.DataFrame(columns, index=labels[rows].rename(table.index.name))
        new.attrs = table.attrs
        metadata.mark_kinds(new, kinds)
        metadata.carry_axis(table, new)
        omitted = [str(name) for name in table.columns if name not in new]
        message = f"Resampled {len(table)} rows to {len(new)} rows of {self.step}."
        message += " The table is a log of events, so rows without one got 0." if log else ""
        message += f" Rows covered in part ({self.partial}): {ends}." if ends else ""
        message += f" Left out {', '.join(omitted)}." if omitted else ""
        totals = {"before": self._totals(table, time.durations), "after": self._totals(new, np.diff(edges))}
        return new, {"message": message, "partial_rows": ends, "left_out": omitted, "totals": totals}

    def _covered(self, time: TimeAxis, labels: pd.Index, edges: Floats) -> tuple[Any, int]:
        """Return the new rows to keep, and how many the record covers in part."""
        touching = (edges[1:] > 0) & (edges[:-1] < time.edges[-1])
        whole = (edges[:-1] >= 0) & (edges[1:] <= time.edges[-1])
        if self.partial == "refuse" and (touching != whole).any():
            raise InputError(
                f"The record, from {time.index[0]} to {time.end}, covers only part of the new row at "
                f"{labels[(touching != whole).argmax()]}. Give partial='drop' or partial='spread', or move "
                "the rows with start=."
            )
        rows = np.flatnonzero(whole if self.partial == "drop" else touching)
        if len(rows) == 0:
            raise InputError("The record is shorter than one new row. Choose a shorter step.")
        return rows, int((touching != whole).sum())

    def _totals(self, table: pd.DataFrame, durations: Floats) -> dict[str, float]:
        """Return the sum of each rate and amount, and the mass of each concentration whose flux is kept."""
        held = {name: table[name].to_numpy(dtype=float) * durations for name in self.rates}
        held |= {name: table[name].to_numpy(dtype=float) for name in self.amounts}
        held |= {
            name: table[name].to_numpy(dtype=float) * held[flux]
            for name, flux in self.concentrations.items()
            if flux in held
        }
        return {name: float(np.nansum(values)) for name, values in held.items()}


@dataclass(frozen=True, kw_only=True)
class Join(_Transfer):
    """Add columns from another table, whatever its step. Rows that it does not cover get gaps.

    Parameters
    ----------
    table
        The other table. In a case file, its path, or a table of `sojourn.read_table`'s keywords.
    steps
        Steps that prepare it first.
    rates, concentrations, samples, amounts
        Its columns to add, as for `Resample`. A concentration's flux is a column of the same table. A log of
        amounts, which lists nothing but events, gives 0 to every row without one.
    uneven
        Whether the rows of either table may differ in length. Samples need not be even.
    """

    table: pd.DataFrame = field(repr=False, compare=False)
    steps: Sequence[Step] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        instance("Join's table", self.table, pd.DataFrame)

    def _apply(self, table: pd.DataFrame, time_unit: str | None) -> tuple[pd.DataFrame, Change]:
        other, changes = apply(self.table, self.steps, time_unit=time_unit)
        time = timed(table, time_unit, self.uneven).time
        metadata.check_same_axis(other, table, time_unit)
        columns, kinds = self._carry(other, time, time.edges)
        outside = {
            name: float(np.nansum(other[name].to_numpy(dtype=float)) - np.nansum(columns[name]))
            for name in self.amounts
        }
        for name, values in columns.items():
            if name in table:
                raise InputError(
                    f"Both tables have a column {name!r}. Rename one with read_table's columns=."
                )
            if np.isnan(values).all() or (outside.get(name) and not np.nan_to_num(values).any()):
                raise InputError(
                    f"Column {name!r}, from {other.index[0]} to {other.index[-1]}, gives no row from "
                    f"{time.index[0]} to {time.end} a value. Check the dates of both tables."
                )
        known = {name: int((~np.isnan(values)).sum()) for name, values in columns.items()}
        joined = with_columns(table, columns)
        metadata.mark_kinds(joined, kinds)
        for key in ("units", "as_read"):
            if added := {name: one for name, one in other.attrs.get(key, {}).items() if name in columns}:
                joined.attrs[key] = table.attrs.get(key, {}) | added
        message = f"Joined a table, with values for these of the {len(table)} rows: {counted(known)}."
        if self._is_log(other):
            message += f" Its log runs from {other.index.min()} to {other.index.max()}; other rows got 0."
        for name, lost in outside.items():
            if abs(lost) > 1e-9 * np.nansum(np.abs(columns[name])):
                message += f" Of {name}, {lost:g} fell outside these rows, or in a gap."
        return joined, {
            "message": " ".join([*(c["message"] for c in changes), message]),
            "rows": known,
            "steps": changes,
        }


def _moments(log: pd.DataFrame, time_unit: str | None) -> TimeAxis:
    """Return the times of a log's events, in order, as rows of no length."""
    metadata.check_axis(log, time_unit)
    times = times_of(log).sort_values()
    return TimeAxis(times, np.zeros(len(times)), time_unit or ("D" if times.dtype.kind in "mM" else None))
