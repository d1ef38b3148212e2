"""Time zones, and clocks that change for daylight saving."""

import datetime
import re
import zoneinfo
from typing import Any

import numpy as np
import pandas as pd

from sojourn._base.errors import InputError, suggest, warn
from sojourn.io._dates import Stamps

# Hours east of UTC. CST, IST and BST are left out, since each stands for several zones.
_ABBREVIATIONS = {
    "Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2,
    "EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "JST": 9,
    "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "CDT": -5, "AKST": -9, "AKDT": -8, "HST": -10,
}  # fmt: skip
_PLAIN_WORDS = ("EAST", "WEST", "WET")
_OFFSET = r"[-+] ?\d\d?(?::?\d\d)?(?![\d.])"
_NAMED = rf"(?i:UTC|GMT)(?: ?{_OFFSET})?|{'|'.join(_ABBREVIATIONS)}|[A-Z]{{1,2}}[SD]T"
_WORD_START = r"(?:(?<![A-Za-z])|(?<=[a-z])(?=[A-Z]))"  # also within DateTimeUTC
_IN_HEADING = re.compile(rf"{_WORD_START}(?!LST|LDT|DST|[EL]AST|TEST)({_NAMED})(?![A-Za-z])")
_PLACE = r"[A-Z][a-z]+/[A-Za-z_/]+"
_IN_PREAMBLE = re.compile(
    r'(?i:(?:time|zeit|tijd|tids)[ _]?zone?|\bTZ|\btimes? (?:are |is )?in)[\s:=;,"]*'
    rf"((?:(?:{_NAMED})/?)+|{_OFFSET}|{_PLACE})"
)
_REMEDY = "give the place with time_zone=, such as 'Europe/Berlin' or 'America/Chicago'"


def zone_named(name: str) -> datetime.tzinfo:
    """Return the zone for a place such as "Europe/London", or for an offset such as "+01:00"."""
    offset = _offset(name)
    if offset is not None and (name.upper() in ("UTC", "GMT", "Z") or not name.isalpha()):
        return datetime.timezone(datetime.timedelta(seconds=offset))
    try:
        return zoneinfo.ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        advice = suggest(name, sorted(zoneinfo.available_timezones()))
        advice = advice if advice.endswith("?") else "Give a place like 'Europe/London', or '+01:00'."
        raise InputError(f"time_zone cannot be {name!r}. {advice}") from None


def with_stated_zone(
    stamps: Stamps, zone: datetime.tzinfo, headings: list[str], preamble: str, column: pd.Series | None
) -> Stamps:
    """Give times the zone that their file states: in a column, in their headings, or above the table."""
    if stamps.zones is not None or stamps.wall.tz is not None:
        return stamps
    # A column that is only called "zone" may hold the parts of a field.
    if column is not None and not (str(column.name).casefold() == "zone" and column.isin(_PLAIN_WORDS).any()):
        if "offset" in str(column.name).casefold():  # in hours, perhaps without a sign
            hours = pd.to_numeric(column, errors="coerce")
            column = column.astype(object).mask(hours.abs() <= 14, hours.dropna().map(_as_offset))
        column = column.map({cell: str(cell).strip() for cell in column.dropna().unique()})
        if all(re.fullmatch(f"{_NAMED}|{_OFFSET}|{_PLACE}", cell) for cell in column.dropna().unique()):
            return stamps._replace(zones=column)
    named = _IN_HEADING.findall(" ".join(headings)) or _IN_PREAMBLE.findall(preamble)
    # Two names, as in CET/CEST, stand for a clock that changes. So may one, and then the steps show it.
    if len(set(named)) != 1 or len(_IN_HEADING.findall(named[0])) > 1:
        return stamps
    if named[0] in _own_names(zone, stamps.wall) and _follows_clock(stamps.wall, zone):
        return stamps
    return stamps._replace(zones=pd.Series(named[0], index=range(len(stamps.wall))))


def _as_offset(hours: float) -> str:
    return f"{'-' if hours < 0 else '+'}{abs(hours) // 1:02.0f}:{abs(hours) % 1 * 60:02.0f}"


def _own_names(zone: datetime.tzinfo, wall: pd.DatetimeIndex) -> dict[str | None, float]:
    """Return what a zone calls its winter and summer time, with their seconds east of UTC."""
    days = (pd.Timestamp(wall[0].year, month, 1).to_pydatetime().replace(tzinfo=zone) for month in (1, 7))
    return {day.tzname(): (day.utcoffset() or datetime.timedelta()).total_seconds() for day in days}


def _follows_clock(wall: pd.DatetimeIndex, zone: datetime.tzinfo) -> bool:
    """Say whether the steps are more even on a clock that changes than on one that does not."""
    try:
        local = _localize(wall, zone, range(len(wall)))
    except InputError:
        return False
    return len(np.unique(np.diff(local.asi8))) < len(np.unique(np.diff(wall.asi8)))


def place_in_zone(stamps: Stamps, zone: datetime.tzinfo | None, lines: Any) -> pd.DatetimeIndex:
    """Return the times in `zone`. Without one, they keep their own offset, or go to UTC if it varies."""
    wall = stamps.wall
    if stamps.zones is not None:
        codes, names = pd.factorize(stamps.zones)
        own = ({"CST": -6 * 3600.0} if "CDT" in names else {}) | _own_names(zone, wall) if zone else {}
        offsets = np.array([*(own.get(name, _offset(name)) for name in names), None], dtype=float)[codes]
        row = int(np.isnan(offsets).argmax())
        if not np.isnan(offsets[row]):
            wall = _apply_offsets(wall, offsets, zone)
        elif zone is not None and len(names) == 1 and "/" in names[0]:
            wall = place_in_zone(Stamps(wall), zone_named(names[0]), lines)
        else:
            fault = (
                "has no time zone, unlike others" if codes[row] < 0 else f"has the zone {names[codes[row]]!r}"
            )
            if zone is None:
                raise InputError(f"The time on line {lines[row]} {fault}. Correct it, or {_REMEDY}.")
            warn(
                f"The time on line {lines[row]} {fault}, so no time was converted, and all are taken to be "
                f"in {zone}. If they are not, give their own place as time_zone=."
            )
    if wall.tz is not None:
        return wall if zone is None else wall.tz_convert(zone)
    if zone is None:
        _look_for_clock_changes(wall, lines)
        return wall
    if wall[0] > wall[-1]:
        return _localize(wall[::-1], zone, lines[::-1])[::-1]
    return _localize(wall, zone, lines)


def _offset(name: str) -> float | None:
    """Return the seconds east of UTC."""
    found = re.fullmatch(r"(?:UTC|GMT)?\s*([-+]) ?(\d\d?):?([0-5]\d)?", name.upper())
    if found and int(found[2]) <= 14:
        return float(f"{found[1]}1") * (3600 * int(found[2]) + 60 * int(found[3] or 0))
    return 3600.0 * _ABBREVIATIONS[name.upper()] if name.upper() in _ABBREVIATIONS else None


def _apply_offsets(wall: pd.DatetimeIndex, offsets: Any, zone: datetime.tzinfo | None) -> pd.DatetimeIndex:
    if (offsets == offsets[0]).all():
        return wall.tz_localize(datetime.timezone(datetime.timedelta(seconds=offsets[0])))
    if zone is None and (wall - wall.normalize()).nunique() == 1:
        warn(f"The rows are days on a clock that changes, and are now in UTC. To keep whole days, {_REMEDY}.")
    return (wall - offsets.astype("m8[s]")).tz_localize(datetime.UTC)


def _localize(wall: pd.DatetimeIndex, zone: datetime.tzinfo, lines: Any) -> pd.DatetimeIndex:
    """Place rising times in a zone. In the hour that comes twice, the clock's step back parts the two."""
    summer, winter = (
        wall.tz_localize(zone, ambiguous=np.full(len(wall), first), nonexistent="NaT")
        for first in (True, False)
    )
    if summer.hasnans:
        row = int(summer.isna().argmax())
        raise InputError(
            f"The time on line {lines[row]}, {wall[row]}, does not exist in {zone}: the clocks skipped it. "
            "If the logger keeps one time all year, give its offset, such as time_zone='+01:00'."
        )
    twice = np.flatnonzero(summer != winter)
    second = np.zeros(len(wall), dtype=bool)
    for rows in (
        np.split(twice, np.flatnonzero(np.diff(wall[twice].normalize().asi8)) + 1) if len(twice) else []
    ):
        back = np.flatnonzero(np.diff(wall.asi8[rows]) <= 0)
        if len(back) != 1:
            raise InputError(
                f"The time on line {lines[rows[0]]}, {wall[rows[0]]}, came twice in {zone}, and the rows do "
                "not show which is meant. Add the missing rows, or write each time with its offset."
            )
        second[rows[back[0] + 1 :]] = True
    return summer.where(~second, winter)


def _look_for_clock_changes(wall: pd.DatetimeIndex, lines: Any) -> None:
    """Notice an hour that is repeated or skipped early on a Sunday in spring or autumn."""
    if len(wall) < 4:
        return
    if wall[0] > wall[-1]:
        wall, lines = wall[::-1], lines[::-1]
    gaps, hour = np.diff(wall.to_numpy()), np.timedelta64(1, "h")
    if gaps.min() == gaps.max():
        return
    usual = np.median(gaps)
    for row in np.flatnonzero(abs(gaps - usual) == hour)[:1000] + 1 if usual <= hour else []:
        time = wall[row]
        if time.day_of_week == 6 and time.month in (3, 4, 9, 10, 11) and 1 <= time.hour <= 4:
            found = f"on line {lines[row]} ({time}), as it does for daylight saving. If so, {_REMEDY}"
            if gaps[row - 1] < usual:
                raise InputError(f"The clock goes back an hour {found}; if not, give time_zone='UTC'.")
            warn(f"The clock skips an hour {found}.")
