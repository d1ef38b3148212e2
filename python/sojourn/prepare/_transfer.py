"""Carrying columns onto other rows, so that water and solute mass are conserved."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sojourn._base import metadata
from sojourn._base.checks import Floats, named
from sojourn._base.errors import InputError, warn
from sojourn._base.matching import check_comparable, elapsed, rows_holding, snap
from sojourn._base.running import warn_of_running_total
from sojourn._base.time import TimeAxis
from sojourn._base.uneven import share_of_even, warn_of_events, warn_of_wet_rows
from sojourn.prepare._step import Columns, Step, fix_names, numbers, timed, times_of

_MANY_STEPS = 10  # so many equal steps are no accident
_MID_MONTH = (14, 15, 16, 17)


@dataclass(frozen=True, kw_only=True)
class _Transfer(Step):
    """How each column is carried over. None is guessed, since a plain mean of concentrations loses mass."""

    rates: Columns = ()
    concentrations: Mapping[str, str] = field(default_factory=dict)
    samples: Columns = ()
    amounts: Columns = ()
    uneven: bool = False

    def __post_init__(self) -> None:
        fix_names(self, "rates", "samples", "amounts")
        object.__setattr__(self, "concentrations", named("concentrations", self.concentrations, str))
        names = [*self.rates, *self.concentrations, *self.samples, *self.amounts]
        if not names or len(set(names)) < len(names):
            raise InputError(
                f"{type(self).__name__} needs each column that it is to keep under just one of rates=[...], "
                "amounts=[...], concentrations={column: its flux} and samples=[...]."
            )

    def _is_log(self, table: pd.DataFrame) -> bool:
        """Say whether a table lists events. A record keeps to a step, and lists its empty rows too."""
        times = times_of(table)
        if not self.amounts or self.rates or not set(self.concentrations.values()) <= set(self.amounts):
            return False
        if times.hasnans:
            raise InputError(f"The time of row {times.isna().argmax()} is missing. Give it one.")
        gaps = np.diff(np.unique(times.asi8 if times.dtype.kind in "mM" else times.to_numpy())).astype(float)
        even = share_of_even(gaps) if len(gaps) else 0.0
        if all((np.abs(numbers(table, "amounts", name)) > 0).all() for name in self.amounts):
            return len(gaps) < _MANY_STEPS or even < 0.9
        return even < 0.5

    def _carry(
        self, table: pd.DataFrame, target: TimeAxis, edges: Floats, whole: bool = True
    ) -> tuple[dict[str, Floats], dict[str, str | None]]:
        """Return the columns on the rows with these `edges`, which count from the start of `target`.

        Their kinds, as `metadata` keeps them, are returned too.
        """
        check_comparable(times_of(table), target.index)
        rows = rows_holding(snap(elapsed(times_of(table), target), edges), edges)
        columns: dict[str, Floats] = {}
        kinds: dict[str, str | None] = dict.fromkeys(self.amounts, "amount")
        pieces = None
        if (self.rates or self.concentrations or self.amounts) and not self._is_log(table):
            source = timed(table, target.unit, self.uneven).time
            pieces = _Pieces(source.edges + target.elapsed("The table's start", source.index[0]), edges)
            if (self.rates or self.concentrations) and not pieces.alike:
                _warn_of_mid_months(source.index)
                if whole:  # the rows are those of the user's table
                    _warn_of_mid_months(target.index)

        def summed(values: Any) -> Floats:
            sums = np.bincount(rows[rows >= 0], values[rows >= 0], len(edges) - 1).astype(float)
            # A gap in a record spoils every new row that its own row reaches.
            return sums if pieces is None else sums + pieces.total(0.0 * values, whole)

        def integrated(values: Any) -> Floats:
            assert pieces is not None  # a log has no rates
            return pieces.total(values, whole)

        rates = {name: numbers(table, "rates", name) for name in self.rates}
        # Any other column that changes would be the reason for the rows.
        if rates and not (self.concentrations or self.samples or self.amounts):
            warn_of_events(rates, source.durations)
        for name, values in rates.items():
            warn_of_running_total(name, values)
            metadata.warn_if_amount(table, "rates", name, source.durations)
            warn_of_wet_rows(name, values, source.durations, is_rain=False)
            columns[name] = integrated(values) / np.diff(edges)
            kinds[name] = metadata.kind_of(table, name) if pieces and pieces.alike else "rate"
        for name in self.amounts:
            metadata.warn_if_rate(table, "amounts", name)
            values = numbers(table, "amounts", name)
            warn_of_running_total(name, values)
            columns[name] = summed(values)
        for name, flux in self.concentrations.items():
            columns[name] = _weighted(table, name, flux, summed if flux in self.amounts else integrated)
            kinds[name] = metadata.kind_of(table, name) if pieces and pieces.alike else "mean"
        for name in self.samples:
            values = numbers(table, "samples", name)
            known = (rows >= 0) & ~np.isnan(values)
            sums, counts = (np.bincount(rows[known], w, len(edges) - 1) for w in (values[known], None))
            columns[name] = _ratio(sums, counts)
            if counts.max() > 1:
                kinds[name] = "mean"
        return {name: columns[name] for name in table.columns if name in columns}, kinds


def _warn_of_mid_months(index: pd.Index) -> None:
    """Warn of monthly rows that are dated mid-month, which is how most archives label a calendar month."""
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 2 or index[0].day not in _MID_MONTH:
        return
    if index.day.isin(_MID_MONTH).all() and np.diff(index.year * 12 + index.month).min() == 1:
        warn(
            "The rows are dated the middle of each month, and each is taken to start on its date, such as "
            f"{index[0].date()}. If they are calendar months, first move them with "
            "prepare.StampsToStart(to='month'). In a Join, that goes under steps= for the other table."
        )


def _weighted(table: pd.DataFrame, name: str, flux: str, total: Any) -> Floats:
    """Return the mass over the water in each new row. `total` adds up a column over those rows."""
    values, weights = (numbers(table, "concentrations", column) for column in (name, flux))
    if (weights < 0).any():
        raise InputError(f"Column {flux!r} is negative at {table.index[(weights < 0).argmax()]}. Correct it.")
    water, mass = total(weights), total(np.where(weights == 0, 0.0, weights * values))
    # Without flow, the concentration is the mean of those that are known.
    dry = _ratio(total(np.nan_to_num(values)), total(~np.isnan(values)))
    return np.where(water == 0, dry, _ratio(mass, water))


class _Pieces:
    """The stretches of time between the edges of both the old rows and the new."""

    def __init__(self, old: Floats, new: Floats) -> None:
        old = snap(old, new)
        edges = np.union1d(old, new)
        edges = edges[(edges >= max(old[0], new[0])) & (edges <= min(old[-1], new[-1]))]
        self._lengths = np.diff(edges)
        self._old, self._new = (np.searchsorted(rows, edges[:-1], side="right") - 1 for rows in (old, new))
        self._covered = (new[:-1] >= old[0]) & (new[1:] <= old[-1])
        # Where the rows stay as they are, a mean and a sum are the same.
        self.alike = np.array_equal(np.diff(old)[self._old], np.diff(new)[self._new])

    def total(self, rates: Any, whole: bool) -> Floats:
        """Return the integral over each new row. With `whole`, a row that is covered in part gets NaN."""
        totals = np.bincount(self._new, rates[self._old] * self._lengths, len(self._covered))
        return np.where(self._covered | (not whole), totals, np.nan)


def _ratio(top: Any, bottom: Any) -> Floats:
    return np.divide(top, bottom, out=np.full(len(top), np.nan), where=bottom != 0)
