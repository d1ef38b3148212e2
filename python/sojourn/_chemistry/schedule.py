"""When chemicals are applied."""

import datetime
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sojourn._base.checks import POSITIVE, Floats, changed, count, number
from sojourn._base.errors import InputError, warn
from sojourn._base.time import COMMON_YEAR, SECONDS, Moment, TimeAxis, in_zone

_ROUNDING = 1e-6  # of a unit of time, by which a date may precede a stepper's start
_YEARS_AHEAD = 100  # for which a stepper knows the yearly applications

Day: TypeAlias = int | str  # of every year


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """Applications on given dates, or on the same days of each year. Each belongs to the row that holds it.

    Parameters
    ----------
    dates
        Dates, or numbers if the forcing's index is numeric.
    yearly
        A day of the year from 1 to 365, a month and day such as ``"05-01"``, or a list of these. On an index
        without dates, years start at time zero, and last 365 days unless they are the unit of time.
    mass
        The mass of each application, for each unit of area [M/L2]. A list has one for each of `dates`, and
        then one for each day of `yearly`.
    """

    dates: Sequence[Moment] = ()
    yearly: Day | Sequence[Day] | None = None
    mass: float | Sequence[float] = 1.0

    def __post_init__(self) -> None:
        if isinstance(self.dates, str | Mapping) or not isinstance(self.dates, Iterable):
            raise InputError(
                f"Schedule's dates must be a list, but it is {self.dates!r}. Put it in brackets."
            )
        object.__setattr__(self, "dates", tuple(self.dates))
        for name in ("yearly", "mass"):
            if pd.api.types.is_list_like(given := getattr(self, name), allow_sets=False):
                if isinstance(given, Mapping):
                    raise InputError(
                        f"Schedule's {name} is {given!r}. Give the days and their masses as two lists."
                    )
                object.__setattr__(self, name, tuple(given))
        self._check_dates()
        days = [day_in("Schedule's yearly", day) for day in self._days]
        if len(set(days)) < len(days):
            raise InputError(f"Schedule's yearly is {self.yearly!r}, which repeats a day. Give each once.")
        self._check_masses()

    @property
    def _days(self) -> Sequence[Any]:
        if self.yearly is None:
            return ()
        return self.yearly if isinstance(self.yearly, tuple) else (self.yearly,)

    def _check_dates(self) -> None:
        seen = set()
        for date in self.dates:
            if not isinstance(date, Hashable):
                raise InputError(f"Each date of application must be a date or a number, but one is {date!r}.")
            if date in seen:
                raise InputError(
                    f"The date of application {date} is repeated. Give each once; "
                    "if these are masses, put them in a column of the forcing and give its name."
                )
            seen.add(date)

    def _check_masses(self) -> None:
        times = len(self.dates) + len(self._days)
        if not isinstance(self.mass, tuple):
            number("Schedule's mass", self.mass, POSITIVE)
            if not times and changed(self, "mass"):
                warn("Schedule's mass has no effect without a time to apply it. Give dates or yearly.")
            return
        for place, mass in enumerate(self.mass):
            number(f"Schedule's mass[{place}]", mass, POSITIVE)
        if len(self.mass) != times:
            raise InputError(
                f"Schedule's mass has {len(self.mass)} values, but its dates and yearly have {times}. "
                "Give one number, or one for each."
            )

    def _dated_times(self, time: TimeAxis) -> Floats:
        return np.array([time.elapsed("An application", date) for date in self.dates], dtype=float)

    def _applications(self, time: TimeAxis) -> tuple[Floats, Floats]:
        """Return the rising times since the start, which may lie outside the record, and the mass at each."""
        yearly = [yearly_times("A yearly application", day, time) for day in self._days]
        times = np.concatenate([self._dated_times(time), *yearly])
        repeats = np.array([1] * len(self.dates) + [len(one) for one in yearly], dtype=np.intp)
        masses = np.repeat(np.broadcast_to(np.asarray(self.mass, dtype=float), len(repeats)), repeats)
        order = np.argsort(times, kind="stable")
        return times[order], masses[order]

    def _masses(self, time: TimeAxis) -> Floats:
        """Return the mass that is applied in each row."""
        times, masses = self._applications(time)
        rows = _rows(time, times)
        within = (rows >= 0) & (rows < len(time))
        return np.bincount(rows[within], masses[within], len(time)).astype(float)

    def _warn_of_past_dates(self, time: TimeAxis) -> None:
        """For a stepper that starts where `time` does, from no state: warn of a date that has passed."""
        times = self._dated_times(time)
        if times.min(initial=0) < -_ROUNDING:
            first = self.dates[int(times.argmin())]
            warn(
                f"The application at {first} is before the start, {time.index[0]}, so it is left out. "
                "Correct the date, or give an earlier start."
            )

    def _times_ahead(self, time: TimeAxis) -> tuple[list[float], list[float], float]:
        """For a stepper that starts where `time` does: times, masses, and up to when they are known."""
        if not time.dated and any(
            isinstance(date, str | datetime.date | np.datetime64) for date in self.dates
        ):
            raise InputError(
                "The applications are on dates, so the Stepper needs one too. Give it as start=."
            )
        horizon = math.inf
        if self._days:
            horizon = _YEARS_AHEAD * COMMON_YEAR * SECONDS["D"] / SECONDS[time.unit or "D"]
            time = replace(time, durations=np.array([horizon]))
        times, masses = self._applications(time)
        ahead = times >= -_ROUNDING
        return times[ahead].tolist(), masses[ahead].tolist(), horizon


def day_in(name: str, day: Any, year: int = 2001) -> datetime.date:
    """Return the date of a `Day` in a year, which by default is not a leap year."""
    if isinstance(day, str):
        try:
            return datetime.datetime.strptime(f"2001-{day}", "%Y-%m-%d").date().replace(year=year)
        except ValueError:
            pass
    elif (ordinal := count(name, day)) <= COMMON_YEAR:
        return datetime.date(year, 1, 1) + datetime.timedelta(days=ordinal - 1)
    raise InputError(
        f"{name} is {day!r}, which is not a day of every year. "
        "Give a day from 1 to 365, or a month and day such as '05-01'."
    )


def yearly_times(name: str, day: Day, time: TimeAxis) -> Floats:
    """Return the times since the start at which a day begins, from before the record until after it."""
    if time.dated:
        days = [day_in(name, day, year) for year in range(time.index[0].year - 1, time.end.year + 2)]
        stamps = in_zone(pd.DatetimeIndex(days, dtype="M8[us]"), time.index.tz)
        return np.array([time.elapsed(name, stamp) for stamp in stamps])
    if time.unit is None:
        raise InputError(f"{name} needs time_unit, to know how long a year is. Give it.")
    zero, year = time.undated_years()
    first = (zero + (day_in(name, day).timetuple().tm_yday - 1) * (SECONDS["D"] / SECONDS[time.unit])) % year
    return first + year * np.arange(-1, math.ceil(time.edges[-1] / year) + 1)


Applications: TypeAlias = str | Schedule | Sequence[Moment]


def as_applications(name: str, given: Any) -> str | Schedule:
    """Return the name of a column or a `Schedule`, which a list of dates becomes."""
    if isinstance(given, str | Schedule):
        return given
    if isinstance(given, pd.Series | Mapping) or not isinstance(given, Iterable):
        raise InputError(
            f"{name} must be a column's name, a list of dates or a Schedule, but it is a "
            f"{type(given).__name__}. Put masses in a column of the forcing; for a day of each year, give "
            "Schedule(yearly=day)."
        )
    return Schedule(dates=tuple(given))


def _rows(time: TimeAxis, elapsed: Floats) -> Any:
    """Return the row that holds each time. A time on an edge starts a row, whatever the rounding."""
    return np.searchsorted(time.edges - 1e-6 * time.durations.min(), elapsed, side="right") - 1


def warn_of_missed_dates(schedule: Schedule, time: TimeAxis) -> None:
    """For a run from no state. Dates after its end alone are in order, since it may be continued."""
    rows = _rows(time, schedule._dated_times(time))
    if len(rows) and (rows.min() < 0 or rows.min() >= len(time)):
        warn(
            f"The application at {schedule.dates[rows.argmin()]} is outside the record, which runs from "
            f"{time.index[0]} to {time.end}, so it is left out. Correct the date, or extend the record."
        )
