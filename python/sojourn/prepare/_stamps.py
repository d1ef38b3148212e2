"""Steps that move or choose the rows' times, and the grid of a given step."""

import datetime
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sojourn._base import limits, metadata
from sojourn._base.checks import POSITIVE, choice, number
from sojourn._base.errors import InputError, warn
from sojourn._base.time import SECONDS, Moment, TimeAxis, duration, ends_months, in_zone
from sojourn._base.time import Step as Duration
from sojourn.prepare._step import Change, Step, timed, times_of

_MONTHS = {"month": 1, "months": 1, "MS": 1, "year": 12, "years": 12, "YS": 12}
_CALENDAR_UNITS = {"day": "M8[D]", "month": "M8[M]", "year": "M8[Y]"}


@dataclass(frozen=True, kw_only=True)
class StampsToStart(Step):
    """Move each time from the end of its row to the start, which is what the models expect.

    Parameters
    ----------
    by
        How far to move every time back, such as ``"15h"`` for a day that ends at 09:00 on its date, or
        ``"30min"`` for the middle of an hour. By default each row takes the time of the row before, and the
        first is as long as the second.
    uneven
        Whether the rows may differ in length.
    to
        In place of `by`: ``"day"``, ``"month"`` or ``"year"`` moves each time to the start of the one that it
        lies in. Use ``"month"`` for monthly values that are dated the 15th.
    """

    by: Duration | None = None
    uneven: bool = False
    to: str | None = None

    def __post_init__(self) -> None:
        if self.to is not None:
            choice("StampsToStart's to", self.to, list(_CALENDAR_UNITS))
            if self.by is not None:
                raise InputError("StampsToStart has both by and to. Give only one of them.")

    def _apply(self, table: pd.DataFrame, time_unit: str | None) -> tuple[pd.DataFrame, Change]:
        index = times_of(table)
        if "bounds" in table.attrs:
            known = f"The times already start their rows, since they come from {table.attrs['bounds']}."
            if self.by is None and self.to is None:
                raise InputError(f"{known} Remove this step.")
            warn(f"{known} StampsToStart moves them again. Remove it, unless you mean to shift the record.")
        if self.to is not None:
            starts = _calendar_starts(index, self.to)
        elif self.by is not None:
            metadata.check_axis(table, None if isinstance(self.by, float | int) else time_unit)
            starts = shifted(index, length("by", self.by, index, time_unit), -1)
        else:
            ends = table
            if ends_months(table.index):  # a month's total that is dated its last day includes that day
                ends = table.set_axis(shifted(table.index, duration(SECONDS["D"]), 1))
            starts = _starts(timed(ends, time_unit, self.uneven).time)
        message = f"Moved the times to the start of their rows: the first from {index[0]} to {starts[0]}."
        return table.set_axis(starts.rename(index.name)), {"message": message, "start": starts[0]}


@dataclass(frozen=True, kw_only=True)
class Period(Step):
    """Keep the rows that start from `start` and before `end`. Either may be left out.

    Parameters
    ----------
    start
        The first time to keep, written like the index.
    end
        The time at which to stop. A row that starts then is left out.
    """

    start: Moment | None = None
    end: Moment | None = None

    def _apply(self, table: pd.DataFrame, time_unit: str | None) -> tuple[pd.DataFrame, Change]:
        keep, times = np.ones(len(table), dtype=bool), times_of(table)
        if self.start is not None:
            keep &= times >= moment("start", self.start, times)
        if self.end is not None:
            keep &= times < moment("end", self.end, times)
        if not keep.any():
            raise InputError(
                f"No row is in the period. Choose one from {table.index[0]} to {table.index[-1]}."
            )
        kept = table[keep]
        message = f"Kept {len(kept)} of {len(table)} rows, from {kept.index[0]} to {kept.index[-1]}."
        return kept, {"message": message, "dropped": len(table) - len(kept)}


def moment(name: str, value: Moment, index: pd.Index) -> Any:
    """Return a moment as a label of the same kind as those of `index`."""
    if index.dtype.kind not in "mM":
        return number(f"{name} (the index is numeric)", value)
    elapsed = TimeAxis(index, np.ones(1), "s").elapsed(name, value)
    return index[0] + duration(elapsed)


def length(name: str, value: Duration, index: pd.Index, time_unit: str | None) -> Any:
    """Return a step as a number for a numeric index, and else as a Timedelta or a number of months."""
    if not isinstance(value, str | datetime.timedelta | np.timedelta64):
        size = number(name, value, POSITIVE)
        if index.dtype.kind not in "mM":
            return size
        if time_unit is None:
            raise InputError(f"{name} is the number {size:g}, which needs time_unit. Or write it like '1D'.")
        value = f"{size * SECONDS[time_unit]:.6f}s"
    months = re.fullmatch(r"([1-9]\d{0,3})? ?([A-Za-z]+)", value) if isinstance(value, str) else None
    if months and months[2] in _MONTHS and isinstance(index, pd.DatetimeIndex):
        return pd.DateOffset(months=int(months[1] or 1) * _MONTHS[months[2]])
    try:
        if isinstance(value, str) and not re.search(r"[^\d\s.]", value):
            raise ValueError  # pandas would take it for nanoseconds
        span = pd.Timedelta(f"1{value}" if isinstance(value, str) and value.isalpha() else value)
    except (ValueError, OverflowError):
        span = pd.NaT
    if not span >= pd.Timedelta(microseconds=1):
        raise InputError(f"{name} is {value!r}. Give a duration like '15min', '1h', '1D' or '1 month'.")
    if index.dtype.kind in "mM":
        return span.as_unit("us")
    if time_unit is None:
        raise InputError(f"{name} is a duration and the index is numeric, so time_unit is required. Give it.")
    return span.total_seconds() / SECONDS[time_unit]


def shifted(index: pd.Index, step: Any, times: Any) -> pd.Index:
    """Return the labels some steps later. Whole days and months follow the wall clock."""
    try:
        if not _by_wall_clock(index, step):
            return index + step * times
        wall = index.tz_localize(None)
        if isinstance(step, pd.DateOffset) and np.ndim(times):
            wall = pd.DatetimeIndex([wall[0] + step * int(n) for n in times], dtype=wall.dtype)
        else:
            wall = wall + step * times
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"The step leads beyond the dates that pandas holds ({error}). Shorten it."
        ) from None
    return in_zone(wall, index.tz)


def usual_origin(index: pd.Index, step: Any) -> Any:
    """Return the time from which steps count by default: midnight, the first of the month, or zero."""
    if not isinstance(index, pd.DatetimeIndex):
        return index[0] * 0
    first = index[0].normalize()
    if isinstance(step, pd.DateOffset):
        return first.replace(day=1, month=first.month - (first.month - 1) % step.months)
    return first


def grid(index: pd.Index, origin: Any, step: Any, last: Any) -> pd.Index:
    """Return the times a whole number of steps from `origin`, from before `index` starts to after `last`."""
    least = most = step
    if isinstance(step, pd.DateOffset):
        least, most = (duration(days * step.months * SECONDS["D"]) for days in (28, 31))
    ends = [(label - origin) / size for label in (index[0], last) for size in (least, most)]
    limits.check("rows", max(ends) - min(ends), limits.ROWS, "Choose a longer step.")
    steps = np.arange(int(np.floor(min(ends))) - 1, int(np.ceil(max(ends))) + 2)
    # Left to itself, pandas 2 puts a date in nanoseconds, which end in the year 2262.
    kind = pd.DatetimeIndex([], tz=origin.tz).as_unit(origin.unit).dtype if index.dtype.kind == "M" else None
    return shifted(pd.Index([origin], dtype=kind).repeat(len(steps)), step, steps)


def _by_wall_clock(index: pd.Index, step: Any) -> bool:
    days = isinstance(step, pd.Timedelta) and not step % pd.Timedelta(days=1)
    return isinstance(index, pd.DatetimeIndex) and (days or isinstance(step, pd.DateOffset))


def _calendar_starts(index: pd.Index, unit: str) -> pd.Index:
    if not isinstance(index, pd.DatetimeIndex):
        raise InputError(f"to is {unit!r}, but the table's times are not dates. Give by= instead.")
    wall = index.tz_localize(None).to_numpy()
    starts = pd.DatetimeIndex(wall.astype(_CALENDAR_UNITS[unit]).astype(wall.dtype))
    if (shared := starts.duplicated() & ~index.duplicated()).any():
        raise InputError(
            f"The row at {index[shared.argmax()]} is not the only one in its {unit}. Join them with Resample."
        )
    return in_zone(starts, index.tz)


def _starts(time: TimeAxis) -> pd.Index:
    index = time.index
    if not time.dated:
        return index[:-1].insert(0, index[0] - (index[1] - index[0]))
    wall = index[:2].tz_localize(None)
    months = int(np.diff(wall.year * 12 + wall.month)[0])
    step = index[1] - index[0]
    if months and index.day.nunique() == 1:
        step = pd.DateOffset(months=months)
    elif wall[0].time() == wall[1].time() and wall[0] != wall[1]:
        step = wall[1] - wall[0]
    return shifted(index[:1], step, -1).append(index[:-1])
