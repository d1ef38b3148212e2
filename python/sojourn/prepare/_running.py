"""The step that undoes a running total."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sojourn._base import metadata
from sojourn._base.checks import Floats
from sojourn._base.errors import InputError
from sojourn._base.running import falls_in, restart_period
from sojourn.prepare._step import Change, Columns, Step, counted, fix_names, numbers, timed, with_columns


@dataclass(frozen=True, kw_only=True)
class Deaccumulate(Step):
    """Turn a running total into the amount in each row, which is what the total gained since the row before.

    Each time then marks the end of its row. The first row, and a row after a gap, become gaps unless the
    total is zero or starts again there.

    Parameters
    ----------
    columns
        The running totals [L].
    restart
        The time of day of the first row of each daily total, such as ``"01:00"`` for ERA5-Land. By default a
        total starts again wherever it falls. If its falls keep to a period, it starts again in every period.
    """

    columns: Columns
    restart: str | None = None

    def __post_init__(self) -> None:
        fix_names(self, "columns")
        if self.restart is not None:
            self._time_of_restart()

    def _time_of_restart(self) -> datetime.time:
        try:
            return datetime.datetime.strptime(str(self.restart), "%H:%M").time()
        except ValueError:
            raise InputError(
                f"Deaccumulate's restart is {self.restart!r}. Give a time of day, such as '01:00'."
            ) from None

    def _apply(self, table: pd.DataFrame, time_unit: str | None) -> tuple[pd.DataFrame, Change]:
        times = timed(table, time_unit, True).time.index
        amounts, restarts, unknown = {}, {}, {}
        for name in self.columns:
            totals = numbers(table, "columns", name)
            fresh = self._found_restarts(totals) if self.restart is None else self._given(name, totals, times)
            # Rounding may lower a total a little. Its highest value so far keeps the sum, and never falls.
            highest = pd.Series(totals).groupby(np.cumsum(fresh)).cummax().to_numpy()
            amounts[name] = np.where(fresh | (highest == 0), highest, np.diff(highest, prepend=np.nan))
            restarts[name] = int(fresh.sum())
            unknown[name] = int((np.isnan(amounts[name]) & ~np.isnan(totals)).sum())
        new = with_columns(table, amounts)
        metadata.mark_kinds(new, dict.fromkeys(amounts, "amount"))
        sums = {name: float(np.nansum(values)) for name, values in amounts.items()}
        message = f"Turned running totals into amounts per row. Restarts: {counted(restarts)}."
        if any(unknown.values()):
            message += f" Rows that became gaps, since the total before is unknown: {counted(unknown)}."
        return new, {"message": message, "restarts": restarts, "left": unknown, "totals": sums}

    @staticmethod
    def _found_restarts(totals: Floats) -> Any:
        falls, rows = falls_in(totals), np.arange(len(totals))
        if period := restart_period(totals, falls):
            return rows % period == falls[0] % period
        before = pd.Series(totals).ffill().shift().to_numpy()
        return np.isin(rows, falls) | (totals < before / 2)  # a small total may fall by less than the noise

    def _given(self, name: str, totals: Floats, times: pd.Index) -> Any:
        if not isinstance(times, pd.DatetimeIndex):
            raise InputError("restart is a time of day, but the table's times are not dates. Leave it out.")
        fresh, falls = times.time == self._time_of_restart(), falls_in(totals)
        if not fresh[falls].all():
            raise InputError(
                f"Column {name!r} falls at {times[falls[fresh[falls].argmin()]]}, but restart is "
                f"{self.restart!r}. Correct it or the value, or add any missing rows with InsertRows."
            )
        return fresh
