"""From a file's cells to named columns on a time index."""

import contextlib
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from sojourn._base.errors import InputError
from sojourn._base.metadata import mark_axis
from sojourn.io import _numbers, _rows
from sojourn.io._dates import Stamps, is_clock, is_date
from sojourn.io._delimited import Cells
from sojourn.io._index import make_index, read_times
from sojourn.io._names import matches, position, says_zone, split_unit, time_unit_of
from sojourn.io._options import Options
from sojourn.io._qualifiers import Qualifiers
from sojourn.io._time_columns import mostly, time_columns
from sojourn.io._write import unescape
from sojourn.io._zones import with_stated_zone


def from_cells(cells: Cells, options: Options) -> pd.DataFrame:
    """Return the table, with its units and its line numbers in ``attrs``."""
    split = [split_unit(unescape(name)) for name in cells.names]
    shared = Counter(name for name, _ in set(split))
    # Where only the unit tells two columns apart, it stays in their names.
    names = [f"{name} [{unit}]" if shared[name] > 1 and unit else name for name, unit in split]
    units = [unit or below for (_, unit), below in zip(split, cells.units, strict=True)]
    raw = _without_empty_rows(cells.columns)
    text = [column.dtype.kind not in "iufb" and not _holds_dates(column) for column in raw]
    marks = cells.marks.union(
        *(
            _numbers.decimal_marks(_numbers.tidy(str(cell)) for cell in column.dropna().unique())
            for column, is_text in zip(raw, text, strict=True)
            if is_text and not cells.marks
        )
    )
    raw = _rows.selected(raw, names, options.select)
    lines = raw[0].index

    def converted(i: int) -> pd.Series:
        return (
            _numbers.convert(raw[i], names[i], options.decimal, marks, cells.separator) if text[i] else raw[i]
        )

    pivot = [position("pivot", name, names) for name in options.pivot]
    groups: dict[str, Any] = _rows.groups(raw[pivot[0]], names[pivot[0]]) if pivot else {"": slice(None)}
    if options.times is None:
        rows = max(groups.values(), key=len) if pivot else slice(None)
        free = [i for i in range(len(raw)) if i not in pivot]
        lenient = [_lenient(raw[i].iloc[rows], marks) if text[i] else raw[i].iloc[rows] for i in free]
        at = [free[i] for i in time_columns(lenient, [names[i] for i in free])]
    else:
        at = [position("time", name, names) for name in options.times]
    unit = time_unit_of(names[at[0]], units[at[0]]) if len(at) == 1 else None
    indexes: list[pd.Index] = [pd.RangeIndex(len(lines))]
    if at:
        stamps = [raw[i] if "%" in (options.calendar.date_format or "") else converted(i) for i in at]
        times = read_times(stamps, [names[i] for i in at], options.calendar, unit)
        if options.zone is not None and isinstance(times, Stamps):
            unix = options.calendar.date_format == "unix"  # which counts in UTC
            headings = ["UTC"] if unix else [f"{names[i]} {units[i]}" for i in at]
            times = with_stated_zone(
                times, options.zone, headings, cells.preamble, _zone_column(raw, names, at)
            )
        label = (names[at[0]] or None) if len(at) == 1 else "date"
        indexes = [make_index(times, rows, lines, options.zone).rename(label) for rows in groups.values()]
    chosen = [i for name in options.select for i in matches(name, names)]
    free = [i for i in range(len(raw)) if i not in (*at, *pivot[:1])]
    qualifiers = Qualifiers(raw, names, free, chosen, pivot[1] if pivot else None, converted)
    if pivot:
        values = qualifiers.with_remarks(pivot[1], ()).to_numpy()
        others = {names[i]: raw[i] for i in free if i not in pivot}
        series = {
            name: pd.Series(values[rows], index=index, dtype=values.dtype)
            for (name, rows), index in zip(groups.items(), indexes, strict=True)
        }
        variables = list(groups)
        kept = _kept(options, variables, list(range(len(variables))))
        wanted = [variables[i] for _, i in kept]
        stated = [qualifiers.unit_of(pivot[1], name, groups[name]) or units[pivot[1]] for name in wanted]
        frame = _rows.side_by_side(series, wanted, lambda name: lines[groups[name]], others)
    else:
        kept = _kept(options, names, [i for i in free if names[i] or raw[i].notna().any()])
        places = [i for _, i in kept]
        for i in places:
            qualifiers.warn_of_units(i, places)
        arrays = {n: qualifiers.with_remarks(i, places).to_numpy() for n, i in enumerate(places)}
        frame, stated = pd.DataFrame(arrays, index=indexes[0], copy=False), [units[i] for i in places]
    frame.columns = pd.Index([name for name, _ in kept])
    frame.attrs = {
        "units": {name: one for (name, _), one in zip(kept, stated, strict=True) if one},
        "lines": None if pivot else lines,
    }
    mark_axis(frame, unit)
    return frame


def _kept(options: Options, names: list[str], every: list[int]) -> list[tuple[str, int]]:
    """Return the name and the position of each column of the table."""
    places: list[tuple[str | None, int]] = [(None, i) for i in every]
    if options.wanted is not None:
        places = [(new, position("columns", old, names)) for new, old in options.wanted]
    return [(new or names[i] or f"column {i + 1}", i) for new, i in places]


def _zone_column(columns: list[pd.Series], names: list[str], at: list[int]) -> pd.Series | None:
    """Return the column that may give each time's zone: the first after the time, or else the last before."""
    found = [
        i for i, name in enumerate(names) if i not in at and says_zone(name) and columns[i].notna().any()
    ]
    nearest = min(found, key=lambda i: (i < at[0], abs(i - at[0])), default=None)
    return None if nearest is None else columns[nearest].rename(names[nearest])


def _holds_dates(column: pd.Series) -> bool:
    return mostly(column, is_date) or mostly(column, is_clock)


def _lenient(column: pd.Series, marks: set[str]) -> pd.Series:
    """Return a column of text as numbers if it is, well enough to tell whether it holds the time."""
    with contextlib.suppress(InputError):
        return _numbers.convert(column, "", None, marks if len(marks) == 1 else ["."], "")
    return column


def _without_empty_rows(columns: list[pd.Series]) -> list[pd.Series]:
    if not columns:
        raise InputError("The header names no columns. Name them with names=[...].")
    empty = np.ones(len(columns[0]), dtype=bool)
    for column in sorted(columns, key=lambda column: column.dtype.kind not in "iuf"):
        rows = np.flatnonzero(empty)
        cells = column.iloc[rows]
        empty[rows] = (
            cells.isna() if cells.dtype.kind in "iufb" else [pd.isna(c) or not str(c).strip() for c in cells]
        )
    if empty.all():
        raise InputError("The file has no rows of data. Check the export.")
    return [column[~empty] for column in columns] if empty.any() else columns
