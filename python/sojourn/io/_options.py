"""The options of `read_table`, checked, and which of them each kind of file can use."""

import datetime
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sojourn._base.checks import choice, count, instance
from sojourn._base.codes import listed_codes
from sojourn._base.errors import InputError
from sojourn.io._counts import check_format
from sojourn.io._dates import Calendar
from sojourn.io._delimited import SEPARATORS
from sojourn.io._names import Column
from sojourn.io._zones import zone_named

Label: TypeAlias = float | str

_OF_DATES = ("date_format", "day_first", "first_year", "time_zone")
# Spelt out, so that their years follow first_year.
_SHORTHANDS = {"%x": "%m/%d/%y", "%D": "%m/%d/%y"}
_OF_TEXT = ("separator", "encoding")
_OF_CELLS = ("names", "skip", "decimal", "day_first", "first_year", "pivot")
_NO_USE = {
    "text": ("sheet", "group"),
    "Excel": ("group", *_OF_TEXT),
    "NetCDF": ("sheet", *_OF_TEXT, *_OF_CELLS),
    "xarray": ("sheet", "group", *_OF_TEXT, *_OF_CELLS),
}


@dataclass(frozen=True)
class Options:
    """What to take from a file. `times` is None to find the time, and empty to number the rows."""

    times: list[Column] | None
    wanted: list[tuple[str | None, Column]] | None  # each column's new name, if it has one, and its source
    codes: list[float | str]
    names: list[str] | None
    skip: int
    separator: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | None
    group: str | None
    calendar: Calendar
    zone: datetime.tzinfo | None
    select: dict[str, list[Label]]
    pivot: list[Column]
    given: tuple[str, ...]

    @classmethod
    def of(cls, **raw: Any) -> "Options":
        """Check the keyword arguments of `read_table`."""
        time = raw["time"]
        times = None if time is None or time is True else [] if time is False else _columns("time", time)
        for name in ("encoding", "sheet", "group", "time_zone", "date_format"):
            if raw[name] is not None:
                instance(name, raw[name], str)
        for name, choices in (("separator", SEPARATORS), ("decimal", [".", ","])):
            if raw[name] is not None:
                choice(name, raw[name], choices)
        pivot = [] if raw["pivot"] is None else _columns("pivot", raw["pivot"])
        if raw["pivot"] is not None and (len(pivot) != 2 or pivot[0] == pivot[1]):
            raise InputError(
                f"pivot is {raw['pivot']!r}. Give the column of names and the column of values, as in "
                "pivot=['variable', 'value']."
            )
        skip = count("skip", raw["skip"], 0)
        options = cls(
            times=times,
            wanted=_wanted(raw["columns"]),
            codes=listed_codes("missing", raw["missing"]),
            names=_header(raw["names"]),
            skip=skip,
            separator=raw["separator"],
            decimal=raw["decimal"],
            encoding=raw["encoding"],
            sheet=raw["sheet"],
            group=raw["group"],
            calendar=_calendar(raw["date_format"], raw["day_first"], raw["first_year"]),
            zone=None if raw["time_zone"] is None else zone_named(raw["time_zone"]),
            select=_selection(raw["select"]),
            pivot=pivot,
            given=tuple(name for name, value in (raw | {"skip": skip or None}).items() if value is not None),
        )
        if times == []:
            options._refuse((*_OF_DATES, "pivot"), "with time=False, which numbers the rows")
        return options

    def check_for(self, kind: str) -> None:
        """Refuse the options that a file of this kind cannot use."""
        self._refuse(_NO_USE[kind], f"here, since the file is read as {kind}")

    def _refuse(self, names: tuple[str, ...], reason: str) -> None:
        for name in names:
            if name in self.given:
                raise InputError(f"{name} has no use {reason}. Remove it.")


def _listed(values: Any) -> list[Any]:
    return list(values) if pd.api.types.is_list_like(values) else [values]


def _header(names: Any) -> list[str] | None:
    if names is None:
        return None
    items = _listed(names)
    if not items:
        raise InputError("names is empty. Give a name for each column, or leave it out.")
    if not all(isinstance(item, str) for item in items):
        raise InputError(f"names must be a list of names, but it is {names!r}.")
    return items


def _columns(option: str, values: Any) -> list[Column]:
    items = _listed(values)
    if not all(isinstance(item, str | int | np.integer) and not isinstance(item, bool) for item in items):
        raise InputError(f"{option} must be a list of names or positions, but it is {values!r}.")
    return [item if isinstance(item, str) else int(item) for item in items]


def _wanted(columns: Any) -> list[tuple[str | None, Column]] | None:
    if columns is None:
        return None
    if isinstance(columns, Mapping):
        return list(zip(columns, _columns("columns", list(columns.values())), strict=True))
    return [
        (old if isinstance(old, str) else None, old) for old in dict.fromkeys(_columns("columns", columns))
    ]


def _selection(select: Any) -> dict[str, list[Label]]:
    if select is None:
        return {}
    example = "Write it like select={'station': 'A'}, or with a list of labels."
    if not isinstance(select, Mapping):
        raise InputError(f"select must be a dict, but it is {select!r}. {example}")
    selection = {name: _listed(labels) for name, labels in select.items()}
    for name, labels in selection.items():
        plain = all(isinstance(it, str | numbers.Real | datetime.date | np.datetime64) for it in labels)
        if not (isinstance(name, str) and labels and plain):
            raise InputError(f"select cannot ask for {name!r} = {select[name]!r}. {example}")
        # As text, NaN stands for an empty cell and True for the word.
        selection[name] = [it if _is_number(it) else str(it) for it in labels]
    return selection


def _is_number(label: Any) -> bool:
    return isinstance(label, numbers.Real) and not isinstance(label, bool) and math.isfinite(label)


def _calendar(date_format: str | None, day_first: Any, first_year: Any) -> Calendar:
    if day_first is not None:
        instance("day_first", day_first, bool)
    if first_year is not None and not 1000 <= count("first_year", first_year) <= 9000:
        raise InputError(f"first_year is {first_year}. Give a year of four digits, such as 1901.")
    if date_format is not None:
        check_format(date_format)
        for short, whole in _SHORTHANDS.items():
            date_format = date_format.replace(short, whole)
        day, month = date_format.find("%d"), max(map(date_format.find, ("%m", "%b", "%B")))
        if day_first is not None and (min(day, month) < 0 or day_first != (day < month)):
            raise InputError(f"day_first has no use with date_format {date_format!r}. Remove one of them.")
        if first_year is not None and "%y" not in date_format:
            raise InputError(
                f"first_year has no use, since date_format {date_format!r} has no %y. Remove it."
            )
    return Calendar(date_format, day_first, None if first_year is None else int(first_year))
