"""Steps that add missing rows and fill missing values."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sojourn._base import metadata
from sojourn._base.checks import Floats, choice, count, instance, number
from sojourn._base.errors import InputError, warn
from sojourn._base.time import Step as Duration
from sojourn._base.uneven import looks_like_rain
from sojourn.prepare._stamps import grid, length
from sojourn.prepare._step import Change, Columns, Step, counted, fix_names, numbers, timed, with_columns

_LONG_GAP = 2.5  # times the usual one; a visit that is skipped only doubles it


@dataclass(frozen=True, kw_only=True)
class InsertRows(Step):
    """Add an empty row for each time that is missing from an even record. `Fill` can then fill it.

    Parameters
    ----------
    step
        The record's step, such as ``"1D"``, or a number of time units.
    """

    step: Duration

    def _apply(self, table: pd.DataFrame, time_unit: str | None) -> tuple[pd.DataFrame, Change]:
        time = timed(table, time_unit, True).time
        index = time.index
        full = grid(index, index[0], length("step", self.step, index, time_unit), index[-1])
        rows = full.get_indexer(index, method="nearest")
        off = np.asarray(abs(full[rows] - index) > 0.01 * (full[1] - full[0])) | (
            np.diff(rows, prepend=-1) == 0
        )
        if off.any():
            raise InputError(
                f"The time of {time.place(int(off.argmax()))} is not a whole number of steps after the "
                "first. Correct it or the step. To sum totals or bucket tips into even rows, use Resample "
                "with amounts=."
            )
        kept = np.arange(rows[0], rows[-1] + 1)
        filled = table.set_axis(rows).reindex(kept).set_axis(full[kept].rename(index.name))
        added = len(filled) - len(table)
        first = f", the first at {full[np.setdiff1d(kept, rows)[0]]}" if added else ""
        return filled, {"message": f"Added {added} empty rows{first}.", "added": added}


@dataclass(frozen=True, kw_only=True)
class Fill(Step):
    """Fill gaps by a stated rule.

    Parameters
    ----------
    columns
        The columns.
    rule
        ``"constant"`` gives `value`; ``"previous"`` and ``"next"`` the nearest value on that side;
        ``"linear"`` interpolates in time; ``"mean"`` gives the mean of the known values. ``"seasonal"`` is
        for a tracer in the rain: it gives the mean of the same calendar month in all years, weighted by
        `rain`. A gap stays if it lacks the neighbour or the month that its rule needs. On a column of rain,
        any rule but a constant warns.
    value
        The constant [as the column].
    longest
        A gap of more rows than this is left as it is.
    rain
        For ``"seasonal"``: the column of rain [L/T].
    """

    columns: Columns
    rule: str
    value: float | None = None
    longest: int | None = None
    rain: str | None = None

    def __post_init__(self) -> None:
        fix_names(self, "columns")
        choice("Fill's rule", self.rule, ["constant", "previous", "next", "linear", "mean", "seasonal"])
        if self.rain is not None:
            instance("Fill's rain", self.rain, str)
            if self.rule != "seasonal":
                raise InputError(
                    f"Fill's rain has no use with rule {self.rule!r}. Remove it, or give rule='seasonal'."
                )
        elif self.rule == "seasonal":
            raise InputError("Fill's rule 'seasonal' weights by the rain. Give its column as rain.")
        if self.rule == "constant":
            number("Fill's value", self.value)
        elif self.value is not None:
            raise InputError(
                f"Fill's value has no use with rule {self.rule!r}. Remove it, or give rule='constant'."
            )
        if self.longest is not None:
            count("Fill's longest", self.longest)

    def _apply(self, table: pd.DataFrame, time_unit: str | None) -> tuple[pd.DataFrame, Change]:
        columns, filled, left = {}, {}, {}
        for name in self.columns:
            values = numbers(table, "columns", name)
            before, after = _neighbours(values)
            wanted = np.isnan(values) & (after - before - 1 <= (self.longest or len(values)))
            columns[name] = np.where(wanted, self._estimates(table, values, before, after), values)
            if (
                self.rule != "constant"
                and (columns[name][wanted] > 0).any()
                and looks_like_rain(name, values)
            ):
                warn(
                    f"Column {name!r} looks like rain, and rule {self.rule!r} invents some: the values that "
                    f"it adds sum to {np.nansum(columns[name][wanted]):g}, beside {np.nansum(values):g} "
                    "measured. If the gaps were dry, give rule='constant' and value=0. If not, take them "
                    "from another gauge."
                )
            left[name] = int(np.isnan(columns[name]).sum())
            filled[name] = int(np.isnan(values).sum()) - left[name]
        rule = f"with {self.value:g}" if self.value is not None else f"by rule {self.rule!r}"
        remain = f" Still missing: {counted(left)}." if any(left.values()) else ""
        message = f"Filled gaps {rule}: {counted(filled)}.{remain}"
        return with_columns(table, columns), {"message": message, "filled": filled, "left": left}

    def _estimates(self, table: pd.DataFrame, values: Floats, before: Any, after: Any) -> Any:
        known = ~np.isnan(values)
        if self.rule == "constant":
            return self.value
        if self.rain is not None:
            return _monthly_means(table, values, self.rain)
        if known.all() or not known.any():
            return values
        if self.rule == "mean":
            return values[known].mean()
        if self.rule == "linear":
            times = timed(table, None, True).time.edges[:-1]
            return np.interp(times, times[known], values[known], left=np.nan, right=np.nan)
        return np.append(values, np.nan)[before if self.rule == "previous" else after]


@dataclass(frozen=True, kw_only=True)
class SpreadSamples(Step):
    """Give the concentration of each composite sample to all the rows whose rain it collected.

    The mass that enters is then the sample's concentration times that rain.

    Parameters
    ----------
    columns
        The concentrations, with a value on the row of each sample and gaps between.
    rain
        The column of rain.
    sample_row
        Where a sample stands among the rows that it covers: ``"last"``, ``"first"``, or ``"after"`` them, as
        when its time is the moment of collection.
    longest
        The most rows that one sample covers. By default a sample reaches to its neighbour, and the one
        without a neighbour reaches as far as the longest of the others. A sample that then covers far more
        rows and rain than the others gives a warning.
    """

    columns: Columns
    rain: str
    sample_row: str = "last"
    longest: int | None = None

    def __post_init__(self) -> None:
        fix_names(self, "columns")
        instance("SpreadSamples' rain", self.rain, str)
        choice("SpreadSamples' sample_row", self.sample_row, ["last", "first", "after"])
        if self.longest is not None:
            count("SpreadSamples' longest", self.longest)

    def _apply(self, table: pd.DataFrame, time_unit: str | None) -> tuple[pd.DataFrame, Change]:
        wet = numbers(table, "rain", self.rain) > 0
        columns, samples, unsampled = {}, {}, {}
        for name in self.columns:
            values = numbers(table, "columns", name)
            if self.sample_row == "after":
                values = np.append(values[1:], np.nan)
            rows = np.flatnonzero(~np.isnan(values))
            source = _neighbours(values)[self.sample_row != "first"]
            longest = self.longest or (np.diff(rows).max() if len(rows) > 1 else len(values))
            near = np.abs(source - np.arange(len(values))) < longest
            columns[name] = np.where(near, np.append(values, np.nan)[source], np.nan)
            if self.longest is None and len(rows) > 2:
                _warn_of_long_gap(name, rows, wet, self.sample_row != "first", table.index)
            samples[name], unsampled[name] = len(rows), int((wet & np.isnan(columns[name])).sum())
        remain = f" Rainy rows without a sample: {counted(unsampled)}." if any(unsampled.values()) else ""
        message = f"Spread samples over their rain: {counted(samples)}.{remain}"
        return with_columns(table, columns), {"message": message, "samples": samples, "left": unsampled}


def _warn_of_long_gap(name: str, rows: Any, wet: Any, backward: bool, times: pd.Index) -> None:
    """Warn of a gap between the samples on `rows` that no one bottle is likely to have covered."""
    gaps, rainy = np.diff(rows), np.diff(np.append(0, np.cumsum(wet))[rows + backward])
    usual = np.sort(gaps)[(len(gaps) - 1) // 2]
    long = gaps > _LONG_GAP * usual
    ordinary = gaps[~long].max()
    # A bottle may well stand through a dry season.
    long &= rainy > rainy[~long].max()
    if long.any():
        worst = int(np.argmax(rainy * long))
        warn(
            f"One sample of {name!r} is spread over the {gaps[worst]} rows from "
            f"{times[rows[worst] + backward]}, of which {rainy[worst]} have rain, though a sample usually "
            f"covers {usual}. If that rain was not collected, give longest={ordinary}, and fill the gap with "
            f"Fill. If it was, give longest={gaps.max()}."
        )


def _monthly_means(table: pd.DataFrame, values: Floats, rain: str) -> Floats:
    """Return for each row the rain-weighted mean of its calendar month, or NaN if no rain was sampled."""
    rows = timed(table, None, True)
    if not rows.time.dated:
        raise InputError(
            "Rule 'seasonal' needs dates, but the table's times are numbers. Read it with a date_format, "
            "such as 'days since 2020-01-01'."
        )
    rates = numbers(table, "rain", rain)
    rows.require(~(rates < 0), f"Column {rain!r} (rain) must be zero or more", rates, "Correct the value.")
    depths = rates if metadata.kind_of(table, rain) == "amount" else rates * rows.time.durations
    sampled, months = (depths > 0) & ~np.isnan(values), rows.time.index.month.to_numpy() - 1
    weights, masses = (np.bincount(months[sampled], one[sampled], 12) for one in (depths, depths * values))
    return np.divide(masses, weights, out=np.full(12, np.nan), where=weights > 0)[months]


def _neighbours(values: Floats) -> tuple[Any, Any]:
    """Return the nearest row with a value at or before each row, or -1; and at or after it, or the length."""
    rows, gap = np.arange(len(values)), np.isnan(values)
    before = np.maximum.accumulate(np.where(gap, -1, rows))
    return before, np.minimum.accumulate(np.where(gap, len(values), rows)[::-1])[::-1]
