"""From text to dates: the order of day and month, the clock, and the offset from UTC.

Each function takes a column whose index holds line numbers, for its messages.
"""

import contextlib
import datetime
import re
from functools import lru_cache
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from sojourn._base.errors import InputError, warn
from sojourn.io._names import words
from sojourn.io._numbers import tidy

# In English, German, Dutch, French, Spanish, Italian and Portuguese. Any start that fits one month will do.
_MONTHS = (
    "january januar janner januari janvier enero gennaio janeiro",
    "february februar februari fevrier febrero febbraio fevereiro",
    "march marz maerz mrz maart mrt mars marzo marco",
    "april avril abril aprile",
    "may mai mei mayo maggio maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august augustus aout agosto",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_FILLER = re.compile(r"(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?|st|nd|rd|th|de|of|at|[年月日]")
_CLOCK = r"(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap]\.?m\.?)?"
_BARE_CLOCK = r"(?<=T)\d\d(?:\d\d){0,2}|(?<=\d{8} )\d{4}|\d{1,2}\s*[ap]m"  # T1230, 20200131 1230 or 1 pm
_ZONE = r"(?:utc|gmt)?\s*[-+]\d\d?(?::?\d\d)?|[a-z]{1,5}"
_STAMP = re.compile(
    rf"(?P<date>.*?\d[^\d:]??)(?:(?:[\s,_]+|T)(?P<clock>{_CLOCK}|{_BARE_CLOCK})\s*(?P<zone>{_ZONE})?)?",
    re.IGNORECASE | re.ASCII,
)
_DAY = r"\d{1,4}[-/.]\w{1,9}[-/.]\d{1,4}"
_WORDY = r"(?:\d\d?\.? M|M \d\d?,?) \d{4}".replace(
    "M", "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
)
_TIME = r" +\d\d?:\d\d[\d:.+Z-]*(?: [ap]m)?(?: (?:UTC|GMT))?"
SPACED_DATE = rf"(?:{_DAY}|\d{{8}}){_TIME}|{_WORDY}(?:{_TIME})?"  # a date with a blank in it
_ISO = {10: "%Y-%m-%d", 16: "%Y-%m-%d %H:%M", 19: "%Y-%m-%d %H:%M:%S"}
_FIRST_YEAR = 1950  # of the hundred that two digits stand for
LIKELY_YEARS = (1600, 2600)


class Calendar(NamedTuple):
    """What the user says about how dates are written."""

    date_format: str | None = None
    day_first: bool | None = None
    first_year: int | None = None
    serial: str = "serial"  # the format of a spreadsheet's day numbers, which a workbook states


class Stamps(NamedTuple):
    """Times on the wall clock, and any zone that is written with each."""

    wall: pd.DatetimeIndex
    zones: pd.Series | None = None
    used: tuple[str, ...] = ()  # those of day_first and first_year that the reading depends on


def is_date(cell: str) -> bool:
    """Say whether a cell is written like a date, with or without a time."""
    found = _STAMP.fullmatch(cell) if 5 < len(cell) < 60 and not cell.isdigit() else None
    return found is not None and _fields(found["date"]) is not None


def is_clock(cell: str) -> bool:
    """Say whether a cell is a time of day, or a duration."""
    return re.fullmatch(rf"(?:\d+ days? )?\d*{_CLOCK}\s*(?:{_ZONE})?", cell, re.IGNORECASE) is not None


def parse_dates(column: pd.Series, calendar: Calendar) -> Stamps:
    """Return the dates in a column of text, whose order of day and month is the same throughout."""
    plain = _plain_iso(column)
    if plain is not None:
        return plain
    matches = (_STAMP.fullmatch(tidy(str(cell))[:100]) for cell in column.to_numpy())
    found = [match and match.group("date", "clock", "zone") for match in matches]
    if None in found:
        refuse(column, found.index(None))
    parts = pd.DataFrame(found, dtype=object)
    codes, dates = pd.factorize(parts[0])
    days, used = _days(list(dates), calendar, column.iloc[np.unique(codes, return_index=True)[1]])
    days = days[codes]
    codes, clocks = pd.factorize(parts[1].where(parts[1].notna(), "0:00"))
    seconds = np.array([clock_seconds(clock) for clock in clocks])[codes]
    if np.isnan(seconds).any():
        refuse(column, int(np.isnan(seconds).argmax()))
    wall = add_seconds(days, seconds)
    return Stamps(wall, parts[2].set_axis(column.index) if parts[2].notna().any() else None, used)


def parse_format(column: pd.Series, date_format: str, first_year: int | None) -> Stamps:
    """Return the dates in a column that follows a ``strftime`` format."""
    text = column.astype(str).str.strip()
    late = text.str.contains(r"[ T]24:00(?!:\d*[1-9])") & ("%H:%M" in date_format)
    text = text.mask(late, text.str.replace(r"(?<=[ T])24:00", "00:00", regex=True))
    try:
        if text.iloc[0].isdigit():  # a spreadsheet drops a leading zero
            text = text.str.zfill(len(datetime.date(2000, 1, 1).strftime(date_format)))
        zoned = "%z" in date_format.lower()
        wall = pd.DatetimeIndex(pd.to_datetime(text, format=date_format, errors="coerce", utc=zoned))
    except (ValueError, re.error) as error:
        raise InputError(
            f"date_format cannot be {date_format!r} ({error}). Give one like '%d/%m/%Y'."
        ) from None
    if wall.hasnans:
        wall = _beyond_nanoseconds(wall, text, date_format)
    unread = wall.isna() | text.isin(["now", "today"]).to_numpy()
    if unread.any():
        refuse(column, int(unread.argmax()), f"does not follow date_format {date_format!r}")
    if "%y" in date_format:
        days = calendar_days(full_years(wall.year.to_numpy() % 100, first_year), wall.month, wall.day)
        if np.isnat(days).any():
            refuse(column, int(np.isnat(days).argmax()))
        check_century(days, first_year)
        wall = add_seconds(days, (wall - wall.normalize()).total_seconds()).tz_localize(wall.tz)
    elif not re.search("%[YGcs]", date_format):
        warn(f"date_format {date_format!r} has no year, so the dates are in 1900. Add the year to the times.")
    # Options has compared both with the format.
    return Stamps(wall + late.to_numpy(dtype=np.int64).astype("m8[D]"), used=("day_first", "first_year"))


def full_years(years: Any, first_year: int | None) -> Any:
    """Return years with each of two digits placed in the hundred years from `first_year`."""
    first = first_year or _FIRST_YEAR
    return np.where((years >= 0) & (years < 100), first + (years - first) % 100, years)


def check_century(days: Any, first_year: int | None) -> None:
    """Refuse two-digit years that the turn of their hundred years cuts apart, and warn of any to come."""
    first, years = first_year or _FIRST_YEAR, days.astype("M8[Y]").astype(np.int64) + 1970
    rule = f"Two-digit years run from {first} to {first + 99}"
    remedy = "Give the first year of the record as first_year=."
    if years.min() == first and years.max() == first + 99 and len(np.unique(years)) < 100:
        raise InputError(f"{rule}, which tears this record apart. {remedy}")
    if first_year is None and years.max() > datetime.date.today().year + 1:
        warn(f"{rule}, which puts dates in the future, up to {days.max()}. {remedy}")


def _beyond_nanoseconds(wall: pd.DatetimeIndex, text: pd.Series, date_format: str) -> pd.DatetimeIndex:
    """Read the dates before 1677 and after 2262, which pandas 2 leaves out."""
    times = wall.tz_localize(None).to_numpy().astype("M8[us]")
    with contextlib.suppress(ValueError):  # the caller names the first that is left
        for row in np.flatnonzero(wall.isna()):
            time = datetime.datetime.strptime(text.iloc[row], date_format)
            times[row] = time.replace(tzinfo=None) - (time.utcoffset() or datetime.timedelta())
    return pd.DatetimeIndex(times).tz_localize(wall.tz)


def clock_seconds(clock: str) -> float:
    """Return the seconds since midnight, up to 24:00, or NaN if this is no time of day."""
    clock = re.sub(r"^(\d\d?)(?=\s*[aApP]|$)", r"\1:00", clock)
    found = re.fullmatch(_CLOCK, clock, re.IGNORECASE) or re.fullmatch(r"(\d\d)(\d\d)(\d\d)?()", clock)
    if found is None:
        return np.nan
    hour, minute, second = int(found[1]), int(found[2]), float((found[3] or "0").replace(",", "."))
    if found[4]:
        if hour > 12:
            return np.nan
        hour = hour % 12 + 12 * (found[4][0] in "pP")
    seconds = 3600 * hour + 60 * minute + second
    return seconds if minute < 60 and second < 60 and seconds <= 86400 else np.nan


def month_number(name: str) -> int | None:
    """Return the month that a word of three letters or more stands for."""
    word = words(name)
    fits = [n for n, names in enumerate(_MONTHS, 1) if any(full.startswith(word) for full in names.split())]
    return fits[0] if len(fits) == 1 and len(word) >= 3 else None


def calendar_days(year: Any, month: Any, day: Any) -> Any:
    """Return the dates with these numbers, and NaT where the calendar has none."""
    year, month, day = (np.asarray(part, dtype=float) for part in np.broadcast_arrays(year, month, day))
    valid = (year >= 1000) & (year <= 9998) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    valid &= (year == np.round(year)) & (month == np.round(month)) & (day == np.round(day))
    year, month, day = (np.where(valid, part, 1).astype(np.int64) for part in (year, month, day))
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    dates = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    return np.where(valid & (dates.astype("M8[M]") == months), dates, np.datetime64("NaT", "D"))


def add_seconds(days: Any, seconds: Any) -> pd.DatetimeIndex:
    """Return the times that lie these seconds after the start of these days."""
    return pd.DatetimeIndex(np.asarray(days, "M8[us]") + np.round(np.asarray(seconds) * 1e6).astype("m8[us]"))


def refuse(column: pd.Series, row: int, fault: str = "is not a date") -> NoReturn:
    """Name a time that cannot be read."""
    raise InputError(
        f"The time on line {column.index[row]}, {quote(column.iloc[row])}, {fault}. Correct the line, or say "
        "how to read the times with time=, date_format= or skip=."
    )


def quote(cell: Any) -> str:
    """Return a cell as a message shows it."""
    return repr(cell[:60]) if isinstance(cell, str) else f"{cell:.15g}"


def _plain_iso(column: pd.Series) -> Stamps | None:
    """Return the dates if all are like 2020-01-31 12:00, which pandas reads in one quick pass."""
    cells, zones = column.to_numpy(), None
    first = re.fullmatch(r"(\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d)?)?)(Z|[-+][\d:]+)?", str(cells[0]))
    if first is None:
        return None
    size = len(first[1])
    if first[2]:
        zones = pd.Series([str(cell)[size:] for cell in cells], index=column.index, dtype=object)
        if size == 10 or not all(re.fullmatch(r"Z|[-+][\d:]+", zone) for zone in zones.unique()):
            return None
        cells = np.array([cell[:size] for cell in cells], dtype=object)
    try:
        dates = pd.to_datetime(cells, format=_ISO[size].replace(" ", first[1][10:11]), cache=False)
    except ValueError:
        return None
    # pandas reads "now" and "today" under any format, and gives them a fraction of a second.
    return Stamps(dates, zones) if (dates.to_numpy().astype("M8[s]") == dates.to_numpy()).all() else None


@lru_cache(maxsize=4096)
def _fields(date: str) -> tuple[str, tuple[int, ...]] | None:
    """Return a date's shape and numbers. In the shape, Y is a full year, M a month's name and n the rest."""
    if re.fullmatch(r"\d{8}", date, re.ASCII):
        return "Ynn", (int(date[:4]), int(date[4:6]), int(date[6:]))
    if re.search(r"[^\w\s/.,-]", date):
        return None
    shape, numbers = "", []
    for token in re.findall(r"[0-9]+|[^\W0-9]+", date):
        if token.isascii() and token.isdigit() and len(token) in (1, 2, 4):
            shape += "Y" if len(token) == 4 else "n"
            numbers.append(int(token))
        elif month := month_number(token):
            shape += "M"
            numbers.append(month)
        elif not _FILLER.fullmatch(token.lower()):
            return None
    if "M" not in shape and re.search(r"\d,|\d\s+\d|^\W", re.sub(r"(?<=\.) ", "", date)):
        return None  # numbers side by side
    if shape in ("Yn", "YM", "nY", "MY"):  # a month
        return "month", (*(numbers if shape[0] == "Y" else numbers[::-1]), 1)
    return (shape, tuple(numbers)) if shape in _ORDERS else None


# The orders of year, month and day that each shape allows.
_ORDERS = {
    "month": ["ymd"],
    "Ynn": ["ymd"],
    "YMn": ["ymd"],
    "nMY": ["dmy"],
    "MnY": ["mdy"],
    "Mnn": ["mdy"],
    "nnY": ["dmy", "mdy"],
    "nMn": ["dmy", "ymd"],
    "nnn": ["dmy", "mdy", "ymd"],
}


def _days(dates: list[str], calendar: Calendar, column: pd.Series) -> tuple[Any, tuple[str, ...]]:
    """Return the day of each distinct date, and `Stamps.used`. `column` holds the first cell with each."""
    parsed = [_fields(date) for date in dates]
    if None in parsed:
        refuse(column, parsed.index(None))
    shapes = [fields[0] for fields in parsed if fields]
    numbers = np.array([fields[1] for fields in parsed if fields])
    for row, shape in enumerate(shapes):
        # A spreadsheet in the wrong locale converts just the dates it can, and swaps their day and month.
        if shape != shapes[0] and {shape, shapes[0]} & {"month", "nnY", "nnn", "nMn"}:
            refuse(column, row, f"is not written like {quote(column.iloc[0])} on line {column.index[0]}")
    orders = _ORDERS[shapes[0]]
    if calendar.day_first is not None and len(orders) > 1:
        orders = ["dmy" if calendar.day_first or shapes[0] == "nMn" else "mdy"]
    readings = {}
    for order in orders:
        each = [order if len(_ORDERS[shape]) > 1 else _ORDERS[shape][0] for shape in shapes]
        year, month, day = (numbers[np.arange(len(each)), [o.index(part) for o in each]] for part in "ymd")
        readings[order] = calendar_days(full_years(year, calendar.first_year), month, day)
    days = _one_reading(readings, column)
    used: tuple[str, ...] = ("day_first",) if len(_ORDERS[shapes[0]]) > 1 else ()
    if any("Y" not in shape and shape != "month" for shape in shapes):
        check_century(days, calendar.first_year)
        used += ("first_year",)
    return days, used


def _one_reading(readings: dict[str, Any], column: pd.Series) -> Any:
    valid = {order: days for order, days in readings.items() if not np.isnat(days).any()}
    if not valid:
        faults = {order: np.isnat(days) for order, days in readings.items()}
        best = min(faults.values(), key=np.sum)
        fault = "is not a date" if len(readings) == 1 else "is not a date in the order that the others have"
        refuse(column, int(best.argmax()), fault)
    # 15/01/20 and 16/01/20 could have the year first, but would then be a year apart.
    if "ymd" in valid and any(np.ptp(valid["ymd"]) > 10 * np.ptp(days) for days in valid.values()):
        del valid["ymd"]
    first, *others = valid.values()
    for other in others:
        if (first != other).any():
            row = int((first != other).argmax())
            remedy = (
                "date_format=, such as '%d/%m/%y'" if "ymd" in valid else "day_first=True or day_first=False"
            )
            raise InputError(
                f"The date on line {column.index[row]}, {quote(column.iloc[row])}, may be {first[row]} or "
                f"{other[row]}, and no other line settles the order of day and month. Give {remedy}."
            )
    return first
