"""From a sheet of an Excel workbook to CSV, so that one reader finds the table in both."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from typing import Any, NamedTuple

import numpy as np

from sojourn._base import limits
from sojourn._base.errors import InputError, import_extra, suggest

UNSAVED = "unsaved formula"  # stands in a cell whose formula has no saved value
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_NEVER_WORKED_OUT = re.compile(rb'fullCalcOnLoad="(1|true)"')
_FINE_SECONDS = 2  # times that are closer together than this keep their fractions of a second


class Sheet(NamedTuple):
    """A sheet as CSV, and what to tell the user if it has formulas without values."""

    text: bytes
    advice: str
    serial: str  # the date_format of its day numbers


def sheet_as_text(data: bytes, sheet: str | None) -> Sheet:
    """Return a sheet with a line for each row. A formula gives its saved value, and is never worked out."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            entries = archive.infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError) as error:
        raise InputError(f"The workbook is damaged ({error}). Save it again.") from None
    if not any(entry.filename == "[Content_Types].xml" for entry in entries):
        raise InputError("This archive is not an Excel workbook. Unpack it, or save it as .xlsx or .csv.")
    limits.check("unpacked bytes", sum(entry.file_size for entry in entries), limits.FILE_BYTES)
    openpyxl = import_extra("openpyxl", "io")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            chosen = _choose(book, sheet)
            cells = _cells(chosen)
            unsaved = _mark_unsaved(data, chosen, cells)
            rows = _as_text(cells, book.epoch)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged part makes its parsers raise
        raise InputError(f"The workbook is damaged ({error}). Save it again.") from None
    width = max(map(len, rows), default=0)
    limits.check("cells", width * len(rows), limits.CELLS)
    text = io.StringIO()
    csv.writer(text, delimiter=";", lineterminator="\n").writerows(
        row + [""] * (width - len(row)) for row in rows
    )
    advice = (
        f"Formulas have no saved value, in {len(unsaved)} cells from {unsaved[0]} on. Open the workbook in a "
        "spreadsheet program, recalculate it and save it."
        if unsaved
        else ""
    )
    return Sheet(text.getvalue().encode(), advice, "serial-1904" if book.epoch.year == 1904 else "serial")


def _choose(book: Any, name: str | None) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if name is not None:
        if name not in sheets:
            raise InputError(f"There is no sheet {name!r}. {suggest(name, sheets)}")
        return sheets[name]
    tables = [title for title, sheet in sheets.items() if _holds_numbers(sheet)] or list(sheets)[:1]
    if len(tables) > 1:
        raise InputError(f"Several sheets hold data: {', '.join(map(repr, tables))}. Name one with sheet=.")
    return sheets[tables[0]]


def _holds_numbers(sheet: Any) -> bool:
    rows = sheet.iter_rows(max_row=400, values_only=True)
    return sum(any(cell is not None and str(cell)[:1].isdigit() for cell in row) for row in rows) > 1


def _cells(sheet: Any) -> list[list[Any]]:
    sheet.reset_dimensions()  # some programs record a wrong size
    rows = []
    for row in sheet.iter_rows(values_only=True):
        cells = list(row)
        while cells and cells[-1] is None:
            cells.pop()
        rows.append(cells)
        limits.check("rows", len(rows), 2**20, "No sheet has that many, so the workbook is damaged.")
    return rows


def _mark_unsaved(data: bytes, sheet: Any, rows: list[list[Any]]) -> list[str]:
    """Put `UNSAVED` in each cell whose formula was never worked out, and return the names of those cells."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.namelist()
        if not any(_FORMULA.search(archive.read(part)) for part in parts if "worksheets/" in part):
            return []
        stale = any(_NEVER_WORKED_OUT.search(archive.read(p)) for p in parts if p.endswith("workbook.xml"))
    book = import_extra("openpyxl", "io").load_workbook(io.BytesIO(data), read_only=True, keep_links=False)
    written = book[sheet.title]
    written.reset_dimensions()
    formulas = [
        (formula, saved.value, saved.data_type)
        for pair in zip(written.iter_rows(), sheet.iter_rows(), strict=True)
        for formula, saved in zip(*pair, strict=True)
        if formula.data_type == "f"
    ]
    # Some programs save a zero for every formula, and ask the spreadsheet to work them out on opening.
    zeros = stale and all(value in (0, datetime.time(0)) for _, value, _ in formulas)
    # A formula that gave empty text has no value either, but it has the type of text.
    unsaved = [cell for cell, value, kind in formulas if zeros or (value is None and kind == "n")]
    for cell in unsaved:
        row = rows[cell.row - 1]
        row += [None] * (cell.column - len(row))
        row[cell.column - 1] = UNSAVED
    return [cell.coordinate for cell in unsaved]


def _as_text(rows: list[list[Any]], epoch: datetime.datetime) -> list[list[str]]:
    timed: dict[int, list[list[Any]]] = {}
    for row in rows:
        for i, cell in enumerate(row):
            if isinstance(cell, datetime.datetime | datetime.time | datetime.timedelta):
                timed.setdefault(i, []).append(row)
    for i, holders in timed.items():
        for row, text in zip(holders, _times([row[i] for row in holders], epoch), strict=True):
            row[i] = text
    texts = [[_text(cell) for cell in row] for row in rows]
    for cells in texts:
        while cells and not cells[-1]:
            cells.pop()
    while texts and not texts[-1]:
        texts.pop()
    return texts


def _times(cells: list[Any], epoch: datetime.datetime) -> list[str]:
    """Return a column's dates and times. Filled down, they drift by milliseconds, so they are rounded."""
    to_excel = import_extra("openpyxl.utils.datetime", "io").to_excel
    seconds = np.array([86400.0 * to_excel(cell, epoch) for cell in cells])
    steps = np.abs(np.diff(seconds))
    digits = 3 if np.any(steps > 0) and np.median(steps[steps > 0]) < _FINE_SECONDS else 0
    clocks = any(isinstance(cell, datetime.time) for cell in cells)
    texts = []
    for cell, count in zip(cells, np.round(seconds, digits), strict=True):
        # Among times of day, 24:00 and later come as the first days of the spreadsheet's calendar.
        if isinstance(cell, datetime.datetime) and not (clocks and count < 60 * 86400):
            rounded = cell if digits else cell + datetime.timedelta(seconds=0.5)
            texts.append(rounded.isoformat(" ", "milliseconds" if digits else "seconds"))
        else:
            minutes, second = divmod(count, 60)
            texts.append(
                f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{second:0{6 if digits else 2}.{digits}f}"
            )
    return texts


def _text(cell: Any) -> str:
    if isinstance(cell, float):  # with an exponent, a point cannot be taken to set off thousands
        whole = cell.is_integer() and abs(cell) < 1e15
        return f"{cell:.0f}" if whole else np.format_float_scientific(cell, min_digits=1)
    return "" if cell is None else " ".join(str(cell).split())
