"""From the columns that hold the time to an index."""

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sojourn._base.errors import InputError, warn
from sojourn.io import _dates
from sojourn.io._counts import counted_times, format_of
from sojourn.io._dates import LIKELY_YEARS, Calendar, Stamps, add_seconds, calendar_days, refuse
from sojourn.io._names import says_date, words
from sojourn.io._time_columns import PARTS, mostly, named_parts
from sojourn.io._zones import place_in_zone

_FAR_DAYS = 50 * 365  # between a stray date and the rest


def read_times(
    columns: Sequence[pd.Series], names: Sequence[str], calendar: Calendar, unit: str | None
) -> Stamps | pd.Index:
    """Return the dates, durations or numbers in these columns. `unit` is what the file says they count."""
    for column, name in zip(columns, names, strict=True):
        if column.dtype.kind == "f" and np.isinf(column).any():
            refuse(column, int(np.isinf(column).argmax()), "is not finite")
        if column.hasnans:
            raise InputError(
                f"Line {column.index[column.isna().argmax()]} has no time in column {name!r}. Give it one, "
                "or remove the line."
            )
    if "%" in (calendar.date_format or ""):
        found = _dates.parse_format(_joined(columns), str(calendar.date_format), calendar.first_year)
    elif len(columns) == 1:
        found = _one_column(columns[0], names[0], calendar, unit)
    else:
        found = _several_columns(columns, names, calendar)
    if isinstance(found, Stamps):
        _warn_of_unlikely_dates(found.wall, columns[0].index)
        if calendar.first_year is not None and "first_year" not in found.used:
            raise InputError(
                "first_year has no use, since these dates have no years of two digits. Remove it."
            )
        if calendar.day_first is not None and "day_first" not in found.used:
            warn(
                f"day_first has no effect on these dates. That on line {columns[0].index[0]} is read as "
                f"{found.wall[0].day} {found.wall[0].month_name()}. Leave it out, or give a date_format."
            )
    elif calendar.day_first is not None or calendar.first_year is not None:
        raise InputError(
            f"Column {names[0]!r} holds no dates, so day_first and first_year have no use. Remove them, or "
            "name the dates with time= and date_format=."
        )
    return found


def make_index(
    times: Stamps | pd.Index, rows: Any, lines: pd.Index, zone: datetime.tzinfo | None
) -> pd.Index:
    """Return the index of some of the rows."""
    if isinstance(times, Stamps):
        zones = None if times.zones is None else times.zones.iloc[rows]
        return place_in_zone(Stamps(times.wall[rows], zones), zone, lines[rows])
    if zone is not None:
        raise InputError("time_zone is given, but the times are not dates. Remove it, or give date_format=.")
    return times[rows]


def _warn_of_unlikely_dates(wall: pd.DatetimeIndex, lines: pd.Index) -> None:
    """Warn of dates in no likely year, and of one that lies far from all the others."""
    first, last = wall.min(), wall.max()
    row = int(wall.argmin() if first.year < LIKELY_YEARS[0] else wall.argmax())
    if LIKELY_YEARS[0] <= first.year and last.year <= LIKELY_YEARS[1]:
        if last.year - first.year < _FAR_DAYS // 365:
            return
        days = np.unique(wall.tz_localize(None).to_numpy().astype("M8[D]")).astype(np.int64)
        gaps = np.diff(days)
        if len(gaps) < 2 or gaps.max() < max(_FAR_DAYS, 20 * np.sort(gaps)[-2]):
            return
        row = int(wall.argmin() if gaps.argmax() < len(gaps) / 2 else wall.argmax())
    warn(
        f"The date on line {lines[row]} is in the year {wall[row].year}, which is not likely in this record. "
        "Check the line, and date_format=."
    )


def _one_column(column: pd.Series, name: str, calendar: Calendar, unit: str | None) -> Stamps | pd.Index:
    date_format = calendar.date_format
    if column.dtype.kind not in "iuf":
        text = np.array([isinstance(cell, str) for cell in column.iloc[:1000]])
        if date_format is not None or text.mean() <= 0.5:
            text = np.array([isinstance(cell, str | bool) for cell in column])
            refuse(column, int(text.argmax()), "is not a number like the others")
        if mostly(column, _dates.is_clock):
            return _durations(column)
        return _dates.parse_dates(column, calendar)
    compact = _compact(column, name) if date_format is None else None
    if compact is not None:
        return compact
    found = date_format or format_of(column, name, unit)
    return counted_times(
        column, calendar.serial if found == "serial" else found, unit if date_format else None
    )


def _compact(column: pd.Series, name: str) -> Stamps | None:
    """Return the dates of numbers such as 20200131 or 202001311200."""
    values = column.to_numpy(dtype=float)
    digits = len(f"{np.median(values):.0f}")
    if digits not in (8, 10, 12, 14) and not (digits == 6 and says_date(name)):
        return None
    padded = values * 10.0 ** (14 - digits) + (1e6 if digits == 6 else 0)
    year, month, day, hour, minute, second = (
        padded // 10.0 ** (10 - 2 * i) % (100 if i else np.inf) for i in range(6)
    )
    days, seconds = calendar_days(year, month, day), 3600 * hour + 60 * minute + second
    bad = np.isnat(days) | (year < LIKELY_YEARS[0]) | (year > LIKELY_YEARS[1]) | (values != np.round(values))
    bad |= (seconds > 86400) | (minute > 59) | (second > 59)
    # 210601 and 210602 are more likely two days of 2021 than two months of 2106.
    if (
        digits == 6
        and np.ptp(year) == 0
        and year[0] > datetime.date.today().year
        and "yyyymm" not in words(name)
    ):
        return None
    if not bad.any():
        return Stamps(add_seconds(days, seconds))
    if bad.mean() <= 0.5 and digits != 10:
        refuse(column, int(bad.argmax()))
    return None


def _durations(column: pd.Series) -> pd.TimedeltaIndex:
    text = column.astype(str).str.strip().str.replace(r"^(\d+:\d\d)$", r"\1:00", regex=True)
    text = text.where(text.str.fullmatch(r"(\d{1,4} days? )?\d{1,5}:[0-5]\d:[0-5]\d(\.\d{1,9})?"))
    if text.hasnans:
        refuse(column, int(text.isna().argmax()), "is not a duration like 12:30:00")
    return pd.TimedeltaIndex(pd.to_timedelta(text))


def _several_columns(columns: Sequence[pd.Series], names: Sequence[str], calendar: Calendar) -> Stamps:
    """Return the dates of a date and a clock, or of a year, a month, a day and so on."""
    parts = {part: columns[i] for part, i in named_parts(names).items()}
    in_order = all(PARTS[i : i + 1] == (part,) for part, i in named_parts(names).items())
    if (
        (in_order or "year" not in parts)
        and columns[0].dtype.kind in "iuf"
        and columns[0].between(1000, 2600).all()
    ):
        parts = dict(zip(PARTS, columns, strict=False))
    if "year" in parts:
        if calendar.date_format is not None:
            raise InputError(
                f"date_format {calendar.date_format!r} has no use, since the time is split over "
                f"{', '.join(names)}. Remove it, or name one column with time=."
            )
        days = _days_from_parts(parts, _joined(columns), calendar.first_year)
        taken = [parts[part] for part in ("year", "month", "day", "day of year") if part in parts]
        rest = [column for column in columns if not any(column is other for other in taken)]
        used: tuple[str, ...] = ("first_year",) if pd.to_numeric(parts["year"]).min() < 100 else ()
    else:
        date = _one_column(columns[0], "date", calendar, None)
        if not isinstance(date, Stamps) or (date.wall != date.wall.normalize()).any():
            raise InputError(
                f"Column {names[0]!r} must hold dates without times. Name the right one with time=."
            )
        days, rest, used = date.wall.to_numpy(), list(columns[1:]), date.used
    if not rest:
        return Stamps(add_seconds(days, 0), used=used)
    if rest[0].dtype.kind not in "iuf":
        dates = pd.Series(np.datetime_as_string(days, "D"), index=columns[0].index)
        return _dates.parse_dates(_joined([dates, *rest]), Calendar())._replace(used=used)
    return Stamps(add_seconds(days, _seconds_from_parts(rest)), used=used)


def _days_from_parts(parts: dict[str, pd.Series], shown: pd.Series, first_year: int | None) -> Any:
    def numbers(part: str) -> Any:
        column = parts[part]
        if part == "month" and column.dtype.kind not in "iuf":
            column = column.map({cell: _dates.month_number(str(cell)) or cell for cell in column.unique()})
        return pd.to_numeric(column, errors="coerce").to_numpy(dtype=float)

    years = _dates.full_years(numbers("year"), first_year)
    if "month" in parts:
        days = calendar_days(years, numbers("month"), numbers("day") if "day" in parts else 1)
    elif parts.keys() & {"day", "day of year"}:
        count, start = (
            numbers("day of year" if "day of year" in parts else "day"),
            calendar_days(years, 1, 1),
        )
        valid = np.isin(count, np.arange(1, 367))
        days = start + np.where(valid, count - 1, -1).astype("m8[D]")
        days[days.astype("M8[Y]") != start.astype("M8[Y]")] = np.datetime64("NaT", "D")
    else:
        raise InputError("time names a year, but no month or day of the year. Add that column to it.")
    if np.isnat(days).any():
        refuse(shown, int(np.isnat(days).argmax()))
    if numbers("year").min() < 100:
        _dates.check_century(days, first_year)
    return days


def _seconds_from_parts(columns: Sequence[pd.Series]) -> Any:
    if len(columns) > 3:
        raise InputError("time names more columns than a date, an hour, a minute and a second. Name fewer.")
    values = [pd.to_numeric(column, errors="coerce").to_numpy(dtype=float) for column in columns]
    if len(values) == 1:
        (hours,) = values
        if (hours % 1).max() < 0.6 and (hours % 0.25).any():
            refuse(columns[0], int((hours % 0.25).argmax()), "may be decimal hours, or hours and minutes")
        if hours.max() >= 100:  # written as HHMM
            values = list(np.divmod(hours, 100))
        elif hours.max() < 1:  # a spreadsheet's part of a day
            values = [hours * 24]
    seconds = np.round(sum(part * unit for part, unit in zip(values, (3600, 60, 1), strict=False)))
    valid = (
        (seconds <= 86400) & (np.min(values, axis=0) >= 0) & (np.max([0 * seconds, *values[1:]], axis=0) < 60)
    )
    if not valid.all():
        refuse(_joined(columns), int(valid.argmin()), "is not a time of day")
    return seconds


def _joined(columns: Sequence[pd.Series]) -> pd.Series:
    first, *others = (column.astype(str).str.strip() for column in columns)
    return first.str.cat(others, sep=" ") if others else first
