"""From a file to a table indexed by time."""

import contextlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd

from sojourn._base import limits
from sojourn._base.codes import replace_values
from sojourn._base.errors import InputError, warn
from sojourn._base.metadata import mark_as_read
from sojourn.io import _netcdf
from sojourn.io._columns import from_cells
from sojourn.io._delimited import read_cells, suggesting_skip
from sojourn.io._excel import UNSAVED, sheet_as_text
from sojourn.io._options import Options
from sojourn.io._text import GUESSED, as_utf8, garbled, read_bytes
from sojourn.io._write import unescape

_DRIFT = 0.05  # seconds by which rounding in a spreadsheet or a file may move a time off its minute
_CODE_PAGE = "in the Western code page. Give its encoding=, such as 'cp1250', 'cp1251', 'gbk' or 'cp932'."


class Dataset(Protocol):
    """An xarray Dataset or DataArray."""

    def isel(self, *arguments: Any, **keywords: Any) -> Any: ...


def read_table(
    path: str | os.PathLike[str] | Dataset,
    *,
    time: str | int | Sequence[str | int] | bool | None = None,
    columns: Sequence[str | int] | Mapping[str, str | int] | None = None,
    missing: float | str | Sequence[float | str] = (),
    names: Sequence[str] | None = None,
    skip: int = 0,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    date_format: str | None = None,
    day_first: bool | None = None,
    time_zone: str | None = None,
    sheet: str | None = None,
    select: Mapping[str, float | str | Sequence[float | str]] | None = None,
    pivot: Sequence[str | int] | None = None,
    first_year: int | None = None,
    group: str | None = None,
) -> pd.DataFrame:
    """Read a table of time series from delimited text, Excel, NetCDF or xarray.

    The form is worked out from the content. Where it is ambiguous, an `InputError` names the option that
    settles it. No gap is filled, and the steps need not be even. An option that this kind of file cannot
    use is refused.

    Parameters
    ----------
    path
        The file, or an xarray Dataset.
    time
        The column that holds the time, or the columns that it is split over. False numbers the rows.
    columns
        The columns to keep, or a dict from the name that each is to have to its name in the file. Spaces
        and letter case need not match. Here and in `time`, a number is a position, counted from 1.
    missing
        Numbers and texts that stand for a missing value, besides an empty cell, NaN, NA and the like.
    names
        A name for every column, where there is no header or in place of it.
    skip
        How many lines to pass over before looking for the header.
    separator
        A comma, semicolon, tab or bar, or ``" "`` for any run of blanks.
    decimal
        ``"."`` or ``","``. The other mark then sets off thousands.
    encoding
        Such as ``"cp1251"``. UTF-8, UTF-16 and the Western code page need none.
    date_format
        A ``strftime`` format. For times that are counted: ``"serial"``, ``"serial-1904"``, ``"unix"``,
        ``"year"``, or a unit and an origin such as ``"hours since 2020-01-31"``. A unit alone, such as
        ``"hours"``, gives durations, and ``"number"`` keeps the numbers.
    day_first
        Whether 01/02/2020 is in February.
    time_zone
        A place such as ``"Europe/Berlin"``, or an offset such as ``"+01:00"``. Times without a zone are
        taken to be in it. Others are converted to it, also if a heading or another column gives their zone.
    sheet
        The name of an Excel sheet.
    select
        Keeps the rows in which each named column holds this label, or one of a list of labels. In NetCDF and
        xarray, the names are those of dimensions, or of variables along one.
    pivot
        For a long table, the column that names each row's variable, and the column of values. Each variable
        becomes a column, from which `columns` then chooses. The file's other columns are left out.
    first_year
        The first of the hundred years that two-digit years stand for. By default it is 1950.
    group
        The group of a NetCDF file that holds the series, such as ``"forcing/daily"``.

    Returns
    -------
    pandas.DataFrame
        Oldest row first, with numbers as floats. A unit in square brackets is taken off its name and put in
        ``attrs["units"]``. Text such as ``<0.05`` stays text, which a model refuses.
    """
    options = Options.of(
        time=time, columns=columns, missing=missing, names=names, skip=skip, separator=separator,
        decimal=decimal, encoding=encoding, date_format=date_format, day_first=day_first, time_zone=time_zone,
        sheet=sheet, select=select, pivot=pivot, first_year=first_year, group=group,
    )  # fmt: skip
    label = str(path) if isinstance(path, str | os.PathLike) else "The dataset"
    try:
        frame = _read(path, options, label)
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    return _finish(frame, options.codes, label)


def _read(source: Any, options: Options, label: str) -> pd.DataFrame:
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "isel"):
            raise InputError(
                f"path must be a file's path or an xarray Dataset, not a {type(source).__name__}."
            )
        options.check_for("xarray")
        return _netcdf.from_dataset(source, options)
    if _is_netcdf(Path(source)):
        options.check_for("NetCDF")
        return _netcdf.from_file(Path(source), options)
    data = read_bytes(Path(source), limits.FILE_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("This is an old or encrypted Excel workbook. Save it as .xlsx or .csv.")
    if data.startswith(b"PK\x03\x04"):
        return _from_workbook(data, options, label)
    options.check_for("text")
    data, found = as_utf8(data, options.encoding)
    guessed = options.encoding is None and found == GUESSED
    frame = _from_text(data, options.separator, options, check_names=guessed and options.names is None)
    if guessed:
        _warn_if_illegible(frame, label)
    return frame


def _from_workbook(data: bytes, options: Options, label: str) -> pd.DataFrame:
    options.check_for("Excel")
    text, advice, serial = sheet_as_text(data, options.sheet)
    options = replace(options, calendar=options.calendar._replace(serial=serial))
    try:
        frame = _from_text(text, ";", options)
    except InputError as error:
        raise InputError(f"{advice} Without them: {error}" if advice else str(error)) from None
    if advice and UNSAVED not in options.codes and frame.eq(UNSAVED).any(axis=None):
        warn(f"{label}: {advice} Until then they hold the text {UNSAVED!r}, which a model will refuse.")
    return frame


def _from_text(
    data: bytes, separator: str | None, options: Options, check_names: bool = False
) -> pd.DataFrame:
    # Dates and labels keep their leading zeros.
    as_text = "%" in (options.calendar.date_format or "") or bool(options.select or options.pivot)
    with suggesting_skip(data, separator, options.skip):
        cells = read_cells(
            data, separator, options.decimal, options.skip, options.names, as_text, options.times != []
        )
        if check_names:
            _check_legible(cells.names)
        return from_cells(cells, options)


def _is_netcdf(path: Path) -> bool:
    with contextlib.suppress(OSError, ValueError):  # read_bytes has the message for these
        if path.is_file():
            with path.open("rb") as stream:
                return stream.read(4) in (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
    return False


def _check_legible(names: Sequence[str]) -> None:
    for name in filter(garbled, names):
        raise InputError(f"The file is not UTF-8, and a column's name reads {name!r} {_CODE_PAGE}")


def _warn_if_illegible(frame: pd.DataFrame, label: str) -> None:
    texts = (cell for _, column in frame.items() if column.dtype.kind == "O" for cell in column.unique())
    found = next(filter(garbled, map(str, texts)), None)
    if found is not None:
        warn(f"{label} is not UTF-8, and a cell reads {found!r} {_CODE_PAGE}")


def _finish(frame: pd.DataFrame, codes: list[float | str], label: str) -> pd.DataFrame:
    """Make gaps of the codes, put the rows in order, and say what a model will refuse."""
    lines, units = frame.attrs.pop("lines", None), frame.attrs.pop("units")

    def place(row: int) -> str:
        return f"at {frame.index[row]}" if lines is None else f"on line {lines[row]}"

    arrays, notes = {}, []
    for n, (name, column) in enumerate(frame.items()):
        # pandas 3 lends its arrays read-only, and a table that is made of those refuses every edit.
        arrays[n] = values = np.require(replace_values(column.to_numpy(), codes, np.nan), requirements="W")
        if values.dtype == object:
            text = np.array([isinstance(value, str) for value in values], dtype=bool)
            text[text] = values[text] != UNSAVED  # these have a warning of their own
            if text.any() and pd.notna(values[~text & (values != UNSAVED)]).any():
                notes.append(f"{name!r} holds {values[text.argmax()]!r} {place(int(text.argmax()))}")
            values[text] = [unescape(value) for value in values[text]]
    if notes:
        warn(
            f"{label} has text among its numbers, which a model will refuse: {'; '.join(notes[:5])}. Declare "
            "it with missing=[...], give it a value with prepare.Replace or prepare.StripFlags, or leave "
            "the column out with columns=[...]."
        )
    if frame.columns.has_duplicates:
        warn(
            f"{label} has several columns called {frame.columns[frame.columns.duplicated()][0]!r}, which a "
            "model will refuse. Choose one by its position, as in "
            "columns={'name': 3}, or give each a name of its own with names=[...]."
        )
    table = pd.DataFrame(arrays, index=_usual_resolution(_without_drift(frame.index)), copy=False)
    table.columns = frame.columns
    if not table.index.is_monotonic_increasing:
        if table.index.is_monotonic_decreasing:
            table = table.iloc[::-1]
        else:
            row = int((table.index[1:] < table.index[:-1]).argmax()) + 1
            warn(f"{label} goes back in time {place(row)}, to {table.index[row]}. The rows were sorted.")
            table = table.sort_index(kind="stable")
    sized = frame.attrs.pop("as_read", ())
    table.attrs = frame.attrs | ({"units": units} if units else {})
    mark_as_read(table, sized)
    return table


def _without_drift(index: pd.Index) -> pd.Index:
    """Put times such as 00:59:59.998 on their minute, if all of them are that close to one."""
    if index.dtype.kind not in "mM" or index.unit == "s":
        return index
    second = {"ms": 10**3, "us": 10**6, "ns": 10**9}[index.unit]
    if (index.asi8[:1000] % second).max() == 0 and index.asi8[-1] % second == 0:
        return index
    drift = (index.asi8 + 30 * second) % (60 * second) - 30 * second
    rounded = index - drift.astype(f"m8[{index.unit}]")
    close = np.abs(drift).max() < _DRIFT * second and rounded.nunique() == index.nunique()
    return rounded.rename(index.name) if close else index


def _usual_resolution(index: pd.Index) -> pd.Index:
    """Give dates the resolution that pandas gives them, so that every form of a table compares equal."""
    if isinstance(index, pd.DatetimeIndex):
        with contextlib.suppress(pd.errors.OutOfBoundsDatetime):
            return index.as_unit(pd.to_datetime(["2000-01-01 00:00:00"]).unit)
    return index
