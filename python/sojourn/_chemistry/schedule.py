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
from sojourn._base.time import COMMON_YEAR, SECONDS, Moment, TimeAxis

_YEARS_AHEAD = 100  # for which a stepper knows the yearly applications


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """Applications on given dates, or on one day of each year. Each belongs to the row that holds it.

    Parameters
    ----------
    dates
        Dates, or numbers if the forcing's index is numeric.
    yearly
        A day of the year from 1 to 365, or a month and day such as ``"05-01"``. On an index without dates,
        years start at time zero, and last 365 days unless they are the unit of time.
    mass
        The mass of each application, for each unit of area [M/L2].
    """

    dates: Sequence[Moment] = ()
    yearly: int | str | None = None
    mass: float = 1.0

    def __post_init__(self) -> None:
        if isinstance(self.dates, str | Mapping) or not isinstance(self.dates, Iterable):
            raise InputError(
                f"Schedule's dates must be a list, but it is {self.dates!r}. Put it in brackets."
            )
        object.__setattr__(self, "dates", tuple(self.dates))
        self._check_dates()
        number("Schedule's mass", self.mass, POSITIVE)
        if self.yearly is not None:
            self._day_in(2001)
        elif not self.dates and changed(self, "mass"):
            warn("Schedule's mass has no effect without a time to apply it. Give dates or yearly.")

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

    def _day_in(self, year: int) -> datetime.date:
        if isinstance(self.yearly, str):
            try:
                return datetime.datetime.strptime(f"2001-{self.yearly}", "%Y-%m-%d").date().replace(year=year)
            except ValueError:
                pass
        elif (day := count("Schedule's yearly", self.yearly)) <= COMMON_YEAR:
            return datetime.date(year, 1, 1) + datetime.timedelta(days=day - 1)
        raise InputError(
            f"Schedule's yearly is {self.yearly!r}, which is not a day of every year. "
            "Give a day from 1 to 365, or a month and day such as '05-01'."
        )

    def _yearly_times(self, time: TimeAxis) -> Floats:
        """Return the time since the start of the day in each year that the record touches."""
        if self.yearly is None:
            return np.empty(0)
        if time.dated:
            days = [self._day_in(year) for year in range(time.index[0].year, time.end.year + 1)]
            # Some zones change their clocks at midnight.
            stamps = pd.DatetimeIndex(days, dtype="M8[us]").tz_localize(
                time.index.tz, ambiguous=np.ones(len(days), dtype=bool), nonexistent="shift_forward"
            )
            return np.array([time.elapsed("A yearly application", stamp) for stamp in stamps])
        if time.unit is None:
            raise InputError("A yearly application needs time_unit, to know how long a year is. Give it.")
        zero, year = time.undated_years()
        day = SECONDS["D"] / SECONDS[time.unit]
        first = (zero + (self._day_in(2001).timetuple().tm_yday - 1) * day) % year
        return first + year * np.arange(-1, math.ceil(time.edges[-1] / year) + 1)

    def _dated_times(self, time: TimeAxis) -> Floats:
        return np.array([time.elapsed("An application", date) for date in self.dates], dtype=float)

    def _masses(self, time: TimeAxis) -> Floats:
        """Return the mass that is applied in each row."""
        rows = _rows(time, np.append(self._dated_times(time), self._yearly_times(time)))
        within = rows[(rows >= 0) & (rows < len(time))]
        return np.bincount(within, minlength=len(time)).astype(float) * float(self.mass)

    def _times_ahead(self, time: TimeAxis) -> tuple[list[float], float]:
        """For a stepper that starts where `time` does: the rising times, and up to when they are known."""
        if not time.dated and any(
            isinstance(date, str | datetime.date | np.datetime64) for date in self.dates
        ):
            raise InputError(
                "The applications are on dates, so the Stepper needs one too. Give it as start=."
            )
        times, horizon = self._dated_times(time), math.inf
        if self.yearly is not None:
            horizon = _YEARS_AHEAD * COMMON_YEAR * SECONDS["D"] / SECONDS[time.unit or "D"]
            times = np.append(times, self._yearly_times(replace(time, durations=np.array([horizon]))))
        return sorted(times[times >= -1e-6].tolist()), horizon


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
