"""Times that a file counts: spreadsheet serials, years, and hours or other units since an origin."""

import datetime
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sojourn._base.checks import Floats, choice
from sojourn._base.errors import InputError, warn
from sojourn._base.metadata import COUNTS, count_named
from sojourn._base.time import duration, refuse_ambiguous_date
from sojourn.io._dates import LIKELY_YEARS, Stamps, add_seconds, calendar_days, full_years, quote, refuse
from sojourn.io._names import counts_time, says_date

_EPOCHS = {
    "serial": "days since 1899-12-30",
    "serial-1904": "days since 1904-01-01",
    "unix": "seconds since 1970-01-01",
}
_LIKELY = {"serial": (10_000, 80_000), "serial-1904": (8_500, 80_000), "unix": (1e8, 7e9)}  # to 2119 or so
_MONTHS = {"months": 1, "years": 12}
_MOST_SECONDS = 2e11  # 6,000 years


class Count(NamedTuple):
    """What a time counts, and from when."""

    unit: str
    origin: pd.Timestamp | None


def check_format(date_format: str) -> None:
    """Refuse a `date_format` that means nothing."""
    if "%" not in date_format and date_format not in ("number", "year") and count_of(date_format) is None:
        examples = ["%d/%m/%Y", *_EPOCHS, "year", "hours", "hours since 2020-01-31", "number"]
        choice("date_format", date_format, examples)


def count_of(text: str) -> Count | None:
    """Return the meaning of "hours" or "hours since 2020-01-31", or None for other text."""
    found = re.fullmatch(r"\s*(\w+)(?:\s+since\s+(.+))?", _EPOCHS.get(text, text), re.IGNORECASE)
    unit = count_named(found[1]) if found else None
    if found is None or unit is None:
        return None
    if found[2] is None:
        return Count(unit, None)
    refuse_ambiguous_date(f"The origin of {text!r}", found[2])
    try:
        return Count(unit, pd.Timestamp(found[2]))
    except ValueError:
        raise InputError(f"The origin of {text!r} is not a date. Write it like 2020-01-31 12:00.") from None


def counted_times(column: pd.Series, date_format: str, stated: str | None) -> Stamps | pd.Index:
    """Return the times of a column of numbers. `stated` is the unit that the file gives them."""
    values = column.to_numpy(dtype=float)
    if date_format == "number":
        whole = (values == np.round(values)).all() and np.abs(values).max() < 2**53
        return pd.Index(values.astype(np.int64) if whole else values)
    unit, origin = count_of(date_format) or Count("years", None)
    if stated is not None and stated.split()[0] != unit:
        raise InputError(
            f"date_format {date_format!r} counts {unit}, but the file says {stated}. Correct one."
        )
    if date_format == "year":
        return _years(column)
    size = COUNTS[unit][0]
    if np.abs(values).max() > _MOST_SECONDS / size:
        fault = "is too large. For milliseconds, give date_format='milliseconds since 1970-01-01'"
        refuse(column, int(np.abs(values).argmax()), fault if date_format == "unix" else "is not a date")
    if origin is None and unit in _MONTHS:
        raise InputError(
            f"{unit.capitalize()} differ in length, so they need an origin. Give date_format='{unit} since "
            "2020-01-01', or 'year' for a column that holds the year itself."
        )
    if origin is None:
        return duration(_seconds(values, size))
    start = origin.tz_localize(None).to_datetime64()
    if unit in _MONTHS:
        wall = after_months(start, values * _MONTHS[unit])
    else:
        wall = add_seconds(start, _seconds(values, size))
    low, high = _LIKELY.get(date_format, (-np.inf, np.inf))
    if np.abs(values).max() < low or values.min() > high:
        years = " For years, give date_format='year'." if _like_years(values) else ""
        warn(
            f"By date_format {date_format!r}, the times run from {wall.min()} to {wall.max()}, which is not "
            f"likely.{years} If they are right, give date_format={_EPOCHS[date_format]!r}."
        )
    return Stamps(wall if origin.tz is None else wall.tz_localize(origin.tz))


def after_months(origin: Any, months: Floats) -> pd.DatetimeIndex:
    """Return the times these calendar months after `origin`. A fraction is a share of its month."""
    whole = np.floor(months + 1e-6)
    first = origin.astype("M8[M]")
    starts, ends = ((first + (whole + n).astype("m8[M]")).astype("M8[us]") for n in (0, 1))
    lengths = (ends - starts) / np.timedelta64(1, "s")
    # From the 31st, a month later is the last day of a shorter month.
    within = (origin - first) / np.timedelta64(1, "s")
    within = np.minimum(within, lengths - 86400 + within % 86400)
    return add_seconds(starts, within + np.round(np.maximum(months - whole, 0) * lengths / 60) * 60)


def format_of(column: pd.Series, name: str, stated: str | None) -> str:
    """Say whether numbers are years, spreadsheet serials or plain times, or ask."""
    values = column.to_numpy(dtype=float)
    low, high = _LIKELY["serial"]
    serials = low <= values.min() and values.max() <= high
    whole = bool((values == np.round(values)).all())
    if not says_date(name) and (counts_time(name) or stated or not (serials or values.min() > 1e8)):
        return "number"
    if says_date(name) and whole and _like_years(values):
        return "year"
    packed, days = _packed_format(values)
    if says_date(name) and serials and days >= np.ptp(values):
        first = add_seconds(np.datetime64("1899-12-30"), [86400 * values.min()])[0]
        if first.year > datetime.date.today().year + 1:
            other = f"date_format={packed!r}" if packed and days == np.ptp(values) else "their date_format"
            warn(
                f"Column {name!r} is read as a spreadsheet's dates, which start in the future, on "
                f"{first.date()}. If that is right, give date_format='serial'. If not, give {other}."
            )
        return "serial"
    readings = {
        "'year' for years": _like_years(values),
        f"{packed!r} for dates written without marks": packed is not None,
        "'%Y%m' for months": whole and _like_years(values // 100) and (values % 100 <= 12).all(),
        "'serial' for a spreadsheet's dates": serials,
        "'unix' for seconds since 1970": 1e8 < values.min() < 1e11,
        "'milliseconds since 1970-01-01'": values.min() >= 1e11,
        "'days since 2020-01-31' for a count from an origin, or a format like '%d%m%Y'": True,
    }
    raise InputError(
        f"Column {name!r} starts with {quote(column.iloc[0])}, which may be a date or a plain number. Give "
        f"date_format={', '.join(text for text, fits in readings.items() if fits)}; or 'number'."
    )


def _like_years(values: Floats) -> bool:
    return bool(LIKELY_YEARS[0] <= values.min() and values.max() <= LIKELY_YEARS[1])


def _packed_format(values: Floats) -> tuple[str | None, float]:
    """Return the format in which numbers such as 010261 are the closest dates, and their span in days."""
    if values.min() < 10_000 or values.max() >= 1e6 or (values % 1).any():
        return None, np.inf
    pairs = values // 10_000, values // 100 % 100, values % 100
    spans = {}
    for order in ("mdy", "dmy", "ymd"):
        year, month, day = (pairs[order.index(part)] for part in "ymd")
        days = calendar_days(full_years(year, 1901 + (int(year[0]) + 49) % 100), month, day)
        if not np.isnat(days).any():
            spans["".join(f"%{part}" for part in order)] = np.ptp(days).astype(np.int64)
    return min(spans.items(), key=lambda item: item[1], default=(None, np.inf))


def _years(column: pd.Series) -> Stamps:
    values = column.to_numpy(dtype=float)
    starts, ends = (calendar_days(np.floor(values) + n, 1, 1) for n in (0, 1))
    if np.isnat(ends).any() or np.isnat(starts).any():
        refuse(column, int((np.isnat(starts) | np.isnat(ends)).argmax()), "is not a year of four digits")
    return Stamps(add_seconds(starts, np.round(values % 1 * (ends - starts).astype(float) * 1440) * 60))


def _seconds(values: Floats, size: float) -> Floats:
    if size < COUNTS["hours"][0]:
        return np.round(values * size, 6)
    # A serial with four decimals misses the minute by up to 4.3 s.
    seconds, minutes = np.round(values * size), np.round(values * size / 60) * 60
    by_minute = np.abs(seconds - minutes).max() <= 5 and len(np.unique(minutes)) == len(np.unique(seconds))
    if by_minute:
        return minutes
    return seconds if len(np.unique(seconds)) == len(np.unique(values)) else np.round(values * size, 6)
