"""Which columns of a file hold the time."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from sojourn._base.errors import InputError, warn
from sojourn.io import _dates
from sojourn.io._names import counts_time, part_of_date, says_date, says_start, says_time, words

PARTS = ("year", "month", "day", "hour", "minute", "second")
_YEARS = (1850, 2100)  # in which a column without a known name may hold years


def time_columns(columns: Sequence[pd.Series], names: Sequence[str]) -> list[int]:
    """Return the positions of the columns that hold the time."""
    if not columns:
        raise InputError("No column is left for the time. Check pivot=.")
    parts = named_parts(names)
    hours = [parts[part] for part in PARTS[3:] if part in parts]
    clocks = [i for i, column in enumerate(columns) if mostly(column, _dates.is_clock)]
    named_clocks = [i for i in clocks if says_time(names[i]) or i in hours]
    dates = [i for i, column in enumerate(columns) if mostly(column, _dates.is_date)]
    dates = dates or [i for i, name in enumerate(names) if says_date(name) and _may_be_time(columns[i])]
    if not dates and (hours or named_clocks):  # all in one day
        dates = [i for i, name in enumerate(names) if says_date(name)]
    if dates:
        date = _choose(dates, columns, names)
        cells = columns[date].iloc[:100_000]
        # A spreadsheet gives a plain date the time 00:00:00, which says nothing.
        if cells.iloc[:100].astype(str).str.contains(r"(?<!00):|:(?!00)").any():
            return [date]
        if named_clocks or (clocks and not cells.is_unique):
            return [date, _choose(named_clocks or clocks, columns, names)]
        if cells.is_unique and not (hours and columns[hours[0]].isin(range(25)).all()):
            return [date]
        return [date, *(hours or [i for i, name in enumerate(names) if words(name) == "time" and i != date])]
    unnamed = [] if {"year", "month", "day"} <= parts.keys() else _year_month_day(columns)
    if (
        unnamed
        and "day of year" not in parts
        and ("year" in parts or not _has_count(columns, names, unnamed))
    ):
        return [*unnamed, *(named_clocks[:1] or hours)]
    if "year" in parts and parts.keys() & {"month", "day", "day of year"}:
        by_month = "day of year" not in parts or {"month", "day"} <= parts.keys()
        days = [parts[part] for part in (("month", "day") if by_month else ("day of year",)) if part in parts]
        return [parts["year"], *days, *(named_clocks[:1] or hours)]
    time = _counted_time(columns, names)
    _warn_of_part_of_date(time, columns, names)
    return [time]


def _has_count(columns: Sequence[pd.Series], names: Sequence[str], date: list[int]) -> bool:
    """Say whether the file counts its time in a column besides those of the `date`."""
    try:
        time = _counted_time(columns, names)
    except InputError:
        return False
    return time not in date and columns[time].dtype.kind in "iuf" and _steady(columns[time])


def _warn_of_part_of_date(time: int, columns: Sequence[pd.Series], names: Sequence[str]) -> None:
    """Warn if the time is a month or a day that stands near a year whose name is not known."""
    if part_of_date(names[time]) not in ("month", "day", "day of year") or not _within(columns[time], 1, 366):
        return
    for i in range(max(time - 2, 0), min(time + 3, len(columns))):
        if _holds_years(columns[i]) and columns[i].nunique() == 1:  # or the time would not rise steadily
            warn(
                f"The numbers in {names[time]!r} are taken as the time, though {names[i]!r} seems to hold a "
                "year. For dates, name the year, the month and the day in that order with time=[...]. For "
                f"numbers, give time={names[time]!r}."
            )


def _year_month_day(columns: Sequence[pd.Series]) -> list[int]:
    """Return three columns side by side that make a run of days, whatever their names."""
    for year in (i for i, column in enumerate(columns) if _holds_years(column)):
        for month, day in ((year + 1, year + 2), (year - 1, year - 2), (year - 2, year - 1)):
            if not 0 <= min(month, day) <= max(month, day) < len(columns):
                continue
            if _within(columns[month], 1, 12) and _within(columns[day], 1, 31):
                days = _dates.calendar_days(columns[year], columns[month], columns[day])
                steps = np.diff(days).astype(np.int64)
                in_order = not np.isnat(days).any() and (steps.min(initial=0) == 0 or steps.max() <= 0)
                # Beside a year and a month, a count of rainy days is no day.
                if in_order and len(np.unique(days)) > len(np.unique(days.astype("M8[M]"))):
                    return [year, month, day]
    return []


def _holds_years(column: pd.Series) -> bool:
    return _within(column.iloc[:1], *_YEARS) and _within(column, *_YEARS)


def _within(column: pd.Series, least: int, most: int) -> bool:
    """Say whether a column holds only whole numbers in this range."""
    return column.dtype.kind in "iuf" and bool(column.between(least, most).all() and not (column % 1).any())


def _counted_time(columns: Sequence[pd.Series], names: Sequence[str]) -> int:
    """Return the position of a time that is not a date."""
    named = [
        i
        for i, name in enumerate(names)
        if (says_time(name) or counts_time(name)) and _may_be_time(columns[i])
    ]
    # T may as well be a temperature, and "min" a minimum.
    certain = [i for i in named if words(names[i]) == "time"]
    steady = [i for i in named if _steady(columns[i])]
    if certain or steady:
        return 0 if 0 in (certain or steady) else _choose(certain or steady, columns, names)
    if _steady(columns[0]) or 0 in named:
        return 0
    raise InputError(
        f"No column looks like the time: the first, {names[0]!r}, does not rise steadily. Name the column "
        "with time=, or give time=False if the rows are just numbered."
    )


def _steady(column: pd.Series) -> bool:
    """Say whether numbers only rise or only fall. Text passes, so that its fault is named later."""
    if column.dtype.kind not in "iuf":
        return True
    steps = np.diff(column[np.isfinite(column)].to_numpy(dtype=float))
    return bool((steps > 0).all() or (steps < 0).all())


def named_parts(names: Sequence[str]) -> dict[str, int]:
    """Return the position of the year, the month and so on."""
    parts: dict[str, int] = {}
    for i, name in enumerate(names):
        part = part_of_date(name)
        # "mm" and "min" have other meanings, so a minute or a second counts only beside its larger part.
        if words(name) == "mm" and parts.get("hour") == i - 1:
            part = "minute"
        if part is not None:
            parts.setdefault(part, i)
    for small, large in (("minute", "hour"), ("second", "minute")):
        if small in parts and abs(parts[small] - parts.get(large, -9)) != 1:
            del parts[small]
    return parts


def mostly(column: pd.Series, test: Callable[[str], bool]) -> bool:
    """Say whether half of a column's first cells are text that passes a test."""
    if column.dtype.kind in "iufb":
        return False
    cells = column.iloc[:20]
    return 2 * sum(isinstance(cell, str) and test(cell.strip()) for cell in cells) >= len(cells)


def _may_be_time(column: pd.Series) -> bool:
    """Say whether a column is full, and is not one value throughout."""
    return len(column) == 1 or (column.iloc[:1000].notna().mean() > 0.7 and (column != column.iloc[0]).any())


def _choose(candidates: list[int], columns: Sequence[pd.Series], names: Sequence[str]) -> int:
    """Return the one candidate that is the time of each row."""
    if len(candidates) > 1:
        candidates = [i for i in candidates if _may_be_time(columns[i])] or candidates
    for test in (says_start, lambda name: says_time(name) and " " not in words(name)):
        candidates = [i for i in candidates if test(names[i])] or candidates
    if len(candidates) > 1:
        listed = " and ".join(repr(names[i]) for i in candidates[:5])
        raise InputError(
            f"Columns {listed} may each be the time. Name the one that starts each row with time=."
        )
    return candidates[0]
