"""The time axis: how long each row is, and where a moment falls."""

import datetime
import math
import numbers
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sojourn._base.checks import POSITIVE, Floats, choice, number
from sojourn._base.errors import InputError, warn
from sojourn._base.uneven import WOBBLE, diagnose

SECONDS = {"D": 86400.0, "h": 3600.0, "min": 60.0, "s": 1.0, "Y": 365.25 * 86400}
COMMON_YEAR = 365  # days, where the index has no calendar
_TICKS_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_BLOCK = 2**14  # labels that are compared at once, and stay in the cache
_DAY_AND_MONTH = re.compile(r"(?<![\d:./-])(\d\d?)[-/. ]+(\d\d?)[-/. ]+\d{4}")
_MONTH_ENDS = (
    "The rows are dated the last days of months, and each is taken to start on its date. If a date stands "
    "for the period that it ends, use prepare.StampsToStart. If not, pass uneven=True."
)

Moment: TypeAlias = float | str | datetime.date | np.datetime64
Step: TypeAlias = float | str | datetime.timedelta

_NOT_A_TIME = np.iinfo(np.int64).min  # NaT, as ticks


@dataclass(frozen=True)
class TimeAxis:
    """The rows of a table in time. A row lasts from its own label to the next.

    Where all rows are exactly as long, `durations` is a view of one number.
    """

    index: pd.Index
    durations: Floats
    unit: str | None

    @classmethod
    def of(
        cls, index: pd.Index, unit: str | None, step: Step | None = None, uneven: bool = False
    ) -> "TimeAxis":
        """Check an index and measure its rows in `unit`."""
        if unit is not None:
            choice("time_unit", unit, list(SECONDS))
        if len(index) == 0:
            raise InputError("The forcing has no rows. Check the file, and the period that you selected.")
        labels = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
        gaps = _gaps(labels, unit)
        last = None if step is None else _step_length(step, unit)
        if len(gaps) == 0 and last is None:
            raise InputError("A table of one row does not say how long that row is. Give step=.")
        _check_rising(labels, gaps)
        usual: Any = gaps[-1] if len(gaps) else last
        unequal = len(gaps) > 0 and gaps.max() > gaps.min() * (1 + WOBBLE)
        if unequal or (len(gaps) and _may_follow_calendar(labels, gaps, unit)):
            by_calendar = _calendar_row(labels)
            if by_calendar is not None:
                usual = by_calendar / SECONDS[str(unit)]
                if not uneven and ends_months(labels):
                    warn(_MONTH_ENDS)
            elif unequal and not uneven:
                raise _uneven_error(labels, gaps, unit)
        if last is not None and usual is not None and not uneven and abs(last / usual - 1) > WOBBLE:
            raise InputError(
                f"step is {last:g}, but the index advances by {usual:g}. step gives only the last row's "
                "length: put the true times in the index, or pass uneven=True if the last row really differs."
            )
        final = float(usual if last is None else last)
        if len(gaps) <= 1 and (gaps == final).all():
            return cls(labels, np.broadcast_to(final, len(labels)), unit)
        return cls(labels, np.append(np.broadcast_to(gaps, len(labels) - 1), final), unit)

    def __len__(self) -> int:
        return len(self.durations)

    @property
    def dated(self) -> bool:
        """Whether the rows are labelled by dates."""
        return isinstance(self.index, pd.DatetimeIndex)

    @property
    def shortest(self) -> float:
        """The length of the shortest row."""
        return float(self.durations.min() if self.durations.strides[0] else self.durations[0])

    @property
    def longest(self) -> float:
        """The length of the longest row."""
        return float(self.durations.max() if self.durations.strides[0] else self.durations[0])

    @cached_property
    def edges(self) -> Floats:
        """The time since the start at which each row begins, and at which the last ends."""
        if self.index.dtype.kind in "mM":
            ticks = self.index.asi8
            starts = (ticks - ticks[0]) / (_TICKS_PER_SECOND[self.index.unit] * SECONDS[str(self.unit)])
        else:
            starts = self.index.to_numpy(dtype=float) - float(self.index[0])
        return np.append(starts, starts[-1] + self.durations[-1])

    @property
    def end(self) -> Any:
        """The label at which the last row ends."""
        return self._after(self.index[-1], self.durations[-1])

    def undated_years(self) -> tuple[float, float]:
        """For an index without dates: the time from the start to time zero, and the length of a year."""
        zero = self.elapsed("Time zero", pd.Timedelta(0) if self.index.dtype.kind == "m" else 0)
        return zero, 1.0 if self.unit == "Y" else COMMON_YEAR * SECONDS["D"] / SECONDS[str(self.unit)]

    def years(self) -> tuple[Any, Floats]:
        """Return the record's years and the next, and the time since the start at which each begins."""
        if self.unit is None:
            raise InputError(
                "A result by year needs time_unit, to know how long a year is. Give it to the run."
            )
        if self.dated:
            years = np.arange(self.index[0].year, self.end.year + 2)
            days = pd.DatetimeIndex((years - 1970).astype("M8[Y]").astype("M8[us]"))
            days = in_zone(days, self.index.tz)
            starts = np.array([self.elapsed("A year's start", day) for day in days])
        else:
            zero, length = self.undated_years()
            years = (
                np.arange(
                    math.floor(-zero / length),
                    math.floor((self.elapsed("The end", self.end) - zero) / length) + 2,
                )
                + 1
            )
            starts = zero + (years - 1) * length
        return years, starts

    def label(self, elapsed: Any) -> Any:
        """Return the date or number of a time since the start, or of an array of them."""
        return self._after(self.index[0], elapsed)

    def elapsed(self, name: str, moment: Any) -> float:
        """Return the time from the start to `moment`, which may lie outside the record."""
        if self.index.dtype.kind not in "mM":
            return number(f"{name} (the index is numeric)", moment) - float(self.index[0])
        if isinstance(moment, numbers.Real):
            raise InputError(
                f"{name} is {moment!r}, but the index holds times. Write one like '{self.index[0]}'."
            )
        if self.dated:
            refuse_ambiguous_date(name, moment)
        try:
            stamp = pd.Timestamp(moment) if self.dated else pd.Timedelta(moment)
            if self.dated and stamp.tz is None and self.index.tz is not None:
                stamp = stamp.tz_localize(self.index.tz)
            return number(name, (stamp - self.index[0]).total_seconds()) / SECONDS[str(self.unit)]
        except (ValueError, TypeError) as error:
            raise InputError(
                f"{name} is {moment!r}, which is not a time like '{self.index[0]}': {error}"
            ) from None

    def edge(self, name: str, moment: Any) -> int:
        """Return how many rows have ended at `moment`, which must be the start or the end of a row."""
        elapsed = self.elapsed(name, moment)
        after = min(int(np.searchsorted(self.edges, elapsed)), len(self))
        nearest = (
            after - 1 if after and elapsed - self.edges[after - 1] < self.edges[after] - elapsed else after
        )
        if abs(elapsed - self.edges[nearest]) <= WOBBLE * self.durations[max(nearest - 1, 0)]:
            return nearest
        if not 0 <= elapsed <= self.edges[-1]:
            raise InputError(
                f"{name} is {moment}, outside the record. Choose from {self.index[0]} to {self.end}."
            )
        raise InputError(
            f"{name} is {moment}, inside a row. Choose a row's edge, such as {self.index[after - 1]}."
        )

    def rows(self, name: str, period: Any) -> slice:
        """Return the rows of ``(start, end)``. The end is left out, and None stands for the record's own."""
        if isinstance(period, str) or not hasattr(period, "__len__") or len(period) != 2:
            raise InputError(f"{name} must be a pair (start, end), but it is {period!r}.")
        start = 0 if period[0] is None else self.edge(f"The start of {name}", period[0])
        stop = len(self) if period[1] is None else self.edge(f"The end of {name}", period[1])
        if stop <= start:
            raise InputError(f"{name} is {period!r}, which holds no row. Its end must come after its start.")
        return slice(start, stop)

    def place(self, row: int) -> str:
        """Name a row for a message."""
        return _place(self.index, row)

    def _after(self, label: Any, elapsed: Any) -> Any:
        if self.index.dtype.kind not in "mM":
            return float(label) + elapsed
        return label + duration(elapsed * SECONDS[str(self.unit)])


def duration(seconds: Any) -> Any:
    """Return seconds as one duration or several, in microseconds: nanoseconds end in the year 2262."""
    ticks = np.round(np.asarray(seconds) * 1e6).astype("m8[us]")
    return pd.TimedeltaIndex(ticks) if np.ndim(ticks) else pd.Timedelta(ticks[()])


def refuse_ambiguous_date(name: str, moment: Any) -> None:
    """Refuse 01/05/2020, which pandas would read month first, and 05-01, which it would put in the year 1."""
    if not isinstance(moment, str):
        return
    found = _DAY_AND_MONTH.search(moment)
    if not re.search(r"\d{4}", moment) or (found and 12 >= int(found[1]) != int(found[2]) <= 12):
        raise InputError(
            f"{name} is {moment!r}, which does not name one date for certain. "
            "Write it as year-month-day, such as '2020-05-31'."
        )


def ends_months(index: pd.Index) -> bool:
    """Say whether every label is the last day of a month."""
    return isinstance(index, pd.DatetimeIndex) and bool(index.is_month_end.all()) and index.is_normalized


def _place(index: pd.Index, row: int) -> str:
    label = index[row]
    text = f"{label:.10g}" if isinstance(label, float) else str(label).removesuffix(" 00:00:00")
    return f"row {row} ({text})"


def require_times(index: pd.Index) -> None:
    """Refuse an index that holds neither numbers, dates nor durations."""
    if index.dtype.kind not in "mMiuf":
        raise InputError(
            f"The forcing's index must hold numbers or dates, but it starts with {index[0]!r}. "
            "Read the file with sojourn.read_table, or convert the index with pandas.to_datetime."
        )


def _common_gap(index: pd.Index) -> Any:
    """Return the difference between all neighbouring labels, if there is one. It copies no whole index."""
    if len(index) < 2:
        return None
    if isinstance(index, pd.RangeIndex):
        return index.step
    values = index.asi8 if index.dtype.kind in "mM" else index.to_numpy()
    if values.dtype not in (np.int64, np.float64) or _NOT_A_TIME in (values[0], values[-1]):
        return None
    with np.errstate(invalid="ignore"):
        gap = values[1] - values[0]
        blocks = (values[first : first + _BLOCK + 1] for first in range(0, len(values), _BLOCK))
        return gap if np.isfinite(gap) and all((np.diff(block) == gap).all() for block in blocks) else None


def _gaps(index: pd.Index, unit: str | None) -> Floats:
    """Return the time from each label to the next, or only one if all are the same."""
    require_times(index)
    timed = index.dtype.kind in "mM"
    if (common := _common_gap(index)) is not None:
        out = np.array([common], dtype=float)
    else:
        values = index.asi8 if timed else index.to_numpy(dtype=float, na_value=np.nan)
        missing = index.isna() if timed else ~np.isfinite(values)
        if missing.any():
            row = int(missing.argmax())
            raise InputError(f"The time of row {row} is missing. Give it one, or drop the row.")
        out = np.subtract(values[1:], values[:-1], out=np.empty(len(values) - 1))
    if not timed:
        return out
    if unit is None:
        raise InputError(
            "The forcing is indexed by dates, so time_unit is required. Give the unit of time that its rates "
            "are in: time_unit='D' for mm/d, 'h' for mm/h, 'min', 's' or 'Y' for years."
        )
    return np.divide(out, _TICKS_PER_SECOND[index.unit] * SECONDS[unit], out=out)


def _step_length(step: Step, unit: str | None) -> float:
    if not isinstance(step, str | datetime.timedelta | np.timedelta64):
        return number("step", step, POSITIVE)
    if unit is None:
        raise InputError(
            f"step is the duration {step!r}, so time_unit is required. Give it, or give a number."
        )
    try:
        if isinstance(step, str) and not re.search(r"[^\d\s.]", step):
            raise ValueError  # pandas would take a bare number for nanoseconds
        seconds = pd.Timedelta(
            f"1{step}" if isinstance(step, str) and step.isalpha() else step
        ).total_seconds()
    except ValueError:
        raise InputError(
            f"step is {step!r}. Give a number of time units, or a duration like '15min'."
        ) from None
    return number("step", seconds / SECONDS[unit], POSITIVE)


def _check_rising(index: pd.Index, gaps: Floats) -> None:
    if len(gaps) == 0 or gaps.min() > 0:
        return
    row = int((gaps <= 0).argmax()) + 1
    if gaps[row - 1] == 0:
        raise InputError(
            f"The time of {_place(index, row)} is repeated. Remove or merge the repeated row. If the "
            "table holds several stations or variables, read it with select= or pivot=. Sum a log of events "
            "with prepare.Resample(amounts=...)."
        )
    raise InputError(
        f"The time of {_place(index, row)} is earlier than that of {_place(index, row - 1)}. "
        "Sort the rows, and remove any that are repeated."
    )


def _may_follow_calendar(index: pd.Index, gaps: Floats, unit: str | None) -> bool:
    """Say whether equal gaps may still be followed by a longer or shorter month, or by a change of clocks."""
    return isinstance(index, pd.DatetimeIndex) and (
        index.tz is not None or gaps[0] * SECONDS[str(unit)] > 2.4e6
    )


def _calendar_row(index: pd.Index) -> float | None:
    """Return the last row's seconds, if the rows are whole months or whole days of the wall clock."""
    if not isinstance(index, pd.DatetimeIndex):
        return None
    wall = index.tz_localize(None)
    days = np.diff(wall.asi8) / (_TICKS_PER_SECOND[wall.unit] * SECONDS["D"])
    if (days != np.round(days)).any() or days.min() < 1:
        return None
    months = np.diff(wall.year * 12 + wall.month)
    if months[0] > 0 and (months == months[0]).all() and wall.is_month_end.all() and wall.day.nunique() > 1:
        following = wall[-1] + pd.offsets.MonthEnd(int(months[0]))
    elif months[0] > 0 and (months == months[0]).all() and wall.day.nunique() == 1:
        following = wall[-1] + pd.DateOffset(months=int(months[0]))
    elif (days == days[0]).all():
        following = wall[-1] + duration(days[0] * SECONDS["D"])
    else:
        return None
    following = following.tz_localize(index.tz, ambiguous=True, nonexistent="shift_forward")
    return float((following - index[-1]).total_seconds())


def in_zone(wall: pd.DatetimeIndex, zone: datetime.tzinfo | None) -> pd.DatetimeIndex:
    """Return the first moment at or after each time on the wall clock, which may change even at midnight."""
    return wall.tz_localize(zone, ambiguous=np.ones(len(wall), dtype=bool), nonexistent="shift_forward")


def _uneven_error(index: pd.Index, gaps: Floats, unit: str | None) -> InputError:
    row, usual, remedy = diagnose(index, gaps)
    suffix = f" {unit}" if unit else ""
    return InputError(
        f"The step from {_place(index, row)} to {_place(index, row + 1)} is {gaps[row]:g}{suffix}, but "
        f"other rows are {usual:g}{suffix} long. {remedy}"
    )
