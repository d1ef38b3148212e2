"""From delimited text to columns. pandas splits the rows; this module works out how."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sojourn._base import limits
from sojourn._base.errors import InputError, warn
from sojourn.io._dates import SPACED_DATE
from sojourn.io._layout import Layout, Row, find_layout
from sojourn.io._names import part_of_date, says_date, says_time
from sojourn.io._numbers import GAPS, decimal_marks, tidy

SEPARATORS = ("\t", ";", ",", "|", " ")
_HEAD_LINES, _HEAD_BYTES = 400, 100_000
_FEW_ROWS = 20  # among which one is likely to have no gap
# Before pandas 3.1, correct rounding takes several times as long. Beyond this size, the last digits of a
# number that has more than 15 may be off.
_EXACT_BYTES = 64 * 2**20
_ALWAYS_EXACT = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
_COMMENT = re.compile(rb"^[ \t]*\"?(?:#(?!N/A|NV|[A-Z/0]+[!?])|//|```).*", re.MULTILINE)
_COMMENT_MARK = re.compile(r"\s*(?:#(?!N/A|NV|[A-Z/0]+[!?])|//|```|%(?=\s*\w))#*")
_MODEL_COMMENT = re.compile(r"\*+(?=[-=\s]|$)|;+")  # as PEARL and SWMM write them
_REST_OF_HEADER = re.compile(rb'[^"]{0,200}"(?:[\t;,](?:"[^"]{0,200}"|[^"\t;,\n]*))*\n')
_NAME = re.compile(r'"[^"]*"|[^\s\[(]+(?:\s*(?:\[[^\]]*\]|\([^)]*\)))?\S*|\[[^\]]*\]|\S+', re.ASCII)
_ABOUT_LAYOUT = re.compile(r"time=|names=|skip=|has no time|asks for column|names has|not closed")
_SPACED = re.compile(rf"(?<!\S)({SPACED_DATE})(?!\S)".encode(), re.IGNORECASE)


@dataclass(frozen=True)
class Cells:
    """The columns of a file, as numbers or text, indexed by line number."""

    columns: list[pd.Series]
    names: list[str]
    units: list[str]
    separator: str
    marks: set[str]  # the decimal marks that the first rows prove
    preamble: str  # what stands above the data


def read_cells(
    data: bytes,
    separator: str | None,
    decimal: str | None,
    skip: int,
    names: Sequence[str] | None,
    as_text: bool,
    timed: bool,
) -> Cells:
    """Split UTF-8 text into its header and its columns. With `as_text`, numbers keep their zeros."""
    head, offsets = _head(data, skip)
    if head and (declared := re.fullmatch(r'"?sep=([\t;,|])"?\s*', next(iter(head.values())))):
        separator = separator or declared[1]
        del head[next(iter(head))]
    separator = separator or _separator(head)
    rows = [_row(line, text, separator) for line, text in head.items()]
    layout = find_layout(rows, names is not None, timed)
    sample = [row for row in rows if row.line >= layout.first.line and not row.comment]
    body = _body(data, offsets[layout.first.line], layout.first, separator)
    titles = _titles(layout, separator, names, body)
    marks = set(decimal_marks(tidy(cell) for row in sample for cell in row.cells))
    if decimal is None and (len(marks) == 1 or (separator == "," and not marks)):
        decimal = next(iter(marks), ".")
    frame = _parse(body, layout.first.line, separator, None if as_text else decimal, titles)
    while titles and not titles[-1]:  # separators at the end of the header
        extra = frame[len(titles) - 1].dropna()
        numbers = extra[[bool(Row(0, [str(cell)]).values) for cell in extra]] if len(extra) else extra
        if len(numbers):
            raise _too_long(numbers.index[0], len(titles), len(titles) - 1, separator)
        titles.pop()
    units = [cell.strip(" []()") for cell in layout.units.cells] if layout.units else []
    if separator == " " and len(units) != len(titles):  # between blanks, nothing shows whose each is
        units = []
    units = (units + [""] * len(titles))[: len(titles)]
    preamble = data[: offsets[layout.first.line]][-_HEAD_BYTES:].decode(errors="ignore")
    return Cells([frame[i] for i in range(len(titles))], titles, units, separator, marks, preamble)


@contextmanager
def suggesting_skip(data: bytes, separator: str | None, skip: int) -> Iterator[None]:
    """Add to an InputError the `skip` that passes over a preamble, if the file has one."""
    try:
        yield
    except InputError as error:
        lines = _preamble(data, separator, skip) if _ABOUT_LAYOUT.search(str(error)) else 0
        if lines <= skip:
            raise
        raise InputError(f"{error} If the table starts on line {lines + 1}, give skip={lines}.") from None


def _preamble(data: bytes, separator: str | None, skip: int) -> int:
    """Return how many lines stand above the last table in the first lines, and above its header."""
    try:
        head, _ = _head(data, skip)
    except InputError:
        return 0
    separator = separator or _separator(head)
    rows = [_row(line, text, separator) for line, text in head.items()]
    last = next((row for row in reversed(rows) if row.like_data), None)
    if last is None:
        return 0
    start = rows.index(last)
    usual = max(
        rows[max(start - _FEW_ROWS, 0) : start + 1][::-1], key=lambda row: (row.key == last.key) * row.values
    )

    def belongs(row: Row) -> bool:
        # After a date, a flag may follow on some rows only.
        alike = len(row.cells) == len(last.cells) or row.key == last.key == (0, "d")
        return row.like_data and alike and not row.describes(usual)

    while start and belongs(rows[start - 1]):
        start -= 1
    above = [row for row in rows[:start] if not row.like_units][-1:]
    header = [row for row in above if not row.like_data and len(row.cells) >= len(last.kinds)]
    first = (header or rows[start:])[0]
    preamble = [row for row in rows if row.line < first.line and not row.comment]
    # Above a damaged row or a repeated header stands data, which must not be passed over.
    same_table = any(
        row.cells == first.cells if header else row.key == last.key and not row.describes(usual)
        for row in preamble
    )
    return first.line - 1 if preamble and not same_table else 0


def _head(data: bytes, skip: int) -> tuple[dict[int, str], dict[int, int]]:
    """Return the first lines that hold anything, and where each starts, by line number."""
    lines: dict[int, str] = {}
    offsets: dict[int, int] = {}
    stream, number, count, size = io.BytesIO(data), 0, 0, 0
    while (
        count < _HEAD_LINES
        and number < skip + 100_000
        and (size < _HEAD_BYTES or count < 10)
        and (line := stream.readline())
    ):
        number += 1
        offset = stream.tell() - len(line)
        # A spreadsheet's header may break a line inside quotes.
        if number > skip and line.count(b'"') % 2 and re.search(rb'(^|[\t;,])"[^"]*$', line):
            rest = _REST_OF_HEADER.match(data, stream.tell())
            line += stream.read(len(rest[0])) if rest else b""
        if number > skip and line.strip():
            limits.check("bytes on one line", len(line), limits.LINE_BYTES)
            lines[number], offsets[number] = line.decode().rstrip("\n").replace("\n", " "), offset
            if not _COMMENT.match(line):
                count, size = count + 1, size + len(line)
        number += line.count(b"\n", 0, -1)
    if not lines:
        raise InputError("The file is empty. Check the export, and any skip=.")
    return lines, offsets


def _row(line: int, text: str, separator: str) -> Row:
    if (note := _MODEL_COMMENT.match(text)) and separator not in note[0]:
        rest = _row(line, text[note.end() :].lstrip("*; "), separator)
        if not rest.like_data:  # a row of data may be flagged with a star
            return Row(line, rest.cells, True)
    mark = _COMMENT_MARK.match(text)
    if mark and text.lstrip().startswith(f"#{separator}") and separator != " ":
        mark = None  # a column called "#"
    text = text[mark.end() :] if mark else text
    if separator == " ":
        text = re.sub(r"(?<!\d)\xa0|\xa0(?!\d)", " ", text)  # a no-break space, unless it is in a number
        cells = [cell.strip('"') for cell in _NAME.findall(_SPACED.sub(rb'"\1"', text.encode()).decode())]
    else:
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            cells = text.split(separator)
    return Row(line, cells[: limits.COLUMNS + 1], mark is not None)


def _separator(head: dict[int, str]) -> str:
    """Return the separator that sets off most numbers and dates."""
    lines = list(head.values())[-40:]

    def values(separator: str) -> int:
        rows = (_row(0, text, separator) for text in lines if separator in text)
        # Commas and blanks also stand inside numbers, so they need stronger evidence.
        weight = 1 if separator in ", " else 2
        return weight * sum(row.values for row in rows if row.like_data or separator != " ")

    best = max(SEPARATORS, key=values)
    return " " if best == "\t" and _mixes_blanks_and_tabs(list(head.values())) else best


def _mixes_blanks_and_tabs(lines: list[str]) -> bool:
    """Say whether tabs alone leave several numbers or names in a cell, and blanks too make a whole table."""
    first = next((n for n, text in enumerate(lines) if "\t" in text and _row(0, text, " ").like_data), 0)
    if first == 0:
        return False
    header, data = (_row(0, text, " ") for text in lines[first - 1 : first + 1])
    by_tabs = _row(0, lines[first], "\t")
    crowded = by_tabs.kinds.count("t") > data.kinds.count("t") or "\t" not in lines[first - 1]
    return crowded and not header.values and len(header.cells) == len(data.cells) >= len(by_tabs.cells)


def _titles(layout: Layout, separator: str, names: Sequence[str] | None, body: bytes) -> list[str]:
    header = layout.header.cells if layout.header else []
    titles = [name.strip() for name in (header if names is None else names)]
    limits.check("columns", len(titles), limits.COLUMNS)
    cells = layout.first.cells
    for i, cell in enumerate(cells[: len(titles) - 1]):
        # Between blanks, a date and its time are one cell, which the header may name in two words.
        clock = says_time(titles[i + 1]) or part_of_date(titles[i + 1]) == "hour"
        if separator == " " and len(titles) > len(cells) and ":" in cell and (clock or says_date(titles[i])):
            return titles[: i + 1] + titles[i + 2 :]
    # A flag may follow on some rows only.
    if (
        names is not None
        and len(titles) > len(cells)
        and len(titles) > _count_fields(body, layout.first.line, separator)[1].max()
    ):
        raise InputError(
            f"names has {len(titles)} entries, but line {layout.first.line} has {len(cells)} fields. "
            "Give one name for each column, that of the time included."
        )
    return titles


def _body(data: bytes, start: int, first: Row, separator: str) -> bytes:
    """Return the rows of data. Comments become empty lines, and notes or totals at the end are left out."""
    end = len(data)
    for _ in range(_HEAD_LINES):
        begin = data.rfind(b"\n", start, end) + 1
        text = data[begin:end].decode() if begin > start else "0"
        row = _row(0, text, separator)
        wide = len(row.kinds) >= len(first.kinds) and (separator != " " or row.like_data)
        fits = row.values and (wide or (row.like_data and row.key == first.key))
        if re.match(r'[\s"]*\d', text) or (fits and not row.sums_up(first)):
            break
        if row.values:
            number = first.line + data.count(b"\n", start, begin)
            warn(f"Line {number} ({text[:40]!r}) is a total or a note below the table, so it was left out.")
        end = begin - 1
    body = data[start:end]
    if b"#" in body or b"`" in body or (b"/" in body and b"\n//" in body):
        body = _COMMENT.sub(b"", body)
    if separator == " ":
        body = _SPACED.sub(rb'"\1"', re.sub(rb"(?m)^ +| +$", b"", body.replace(b"\t", b" ")))
    return body


def _parse(body: bytes, line: int, separator: str, decimal: str | None, titles: list[str]) -> pd.DataFrame:
    """Return a column for each title. Without a decimal mark, all stay text."""
    count, width = body.count(b"\n") + 1, len(titles)
    limits.check("rows", count, limits.ROWS)
    limits.check("cells", count * width, limits.CELLS)
    options: dict[str, Any] = {
        "sep": separator,
        "header": None,
        "skipinitialspace": True,
        "skip_blank_lines": False,
        "na_values": GAPS,
        "keep_default_na": False,
        "low_memory": False,
        **({"float_precision": "round_trip"} if len(body) < _EXACT_BYTES and not _ALWAYS_EXACT else {}),
        **({"decimal": decimal} if decimal else {"dtype": object}),
    }
    if separator != " " and body.count(separator.encode()) == count * (width - 1):
        try:
            frame = _read_in_chunks(body, options)
            if frame.shape == (count, width):
                frame.index = pd.RangeIndex(line, line + count)
                return frame
        except (ValueError, OverflowError):
            pass  # the careful way below names the line
    lines, fields = _count_fields(body, line, separator)
    limits.check("cells", count * int(fields.max()), limits.CELLS)
    limits.check("columns", int(fields.max()), limits.COLUMNS)
    try:
        header = separator.join("x" * max(width, fields.max())).encode() + b"\n"
        frame = _read_in_chunks(header + body + b"\n", {**options, "header": 0})
        frame.index, frame.columns = lines, range(frame.shape[1])
    except (ValueError, OverflowError) as error:
        raise InputError(f"The rows cannot be split ({str(error).strip()}). Check the quotes.") from None
    _check_fields(frame, fields, titles, separator)
    return frame.iloc[:, :width]


def _read_in_chunks(body: bytes, options: dict[str, Any]) -> pd.DataFrame:
    """Read in pieces that fit the cache, unless a column is numbers in one piece and text in another."""
    with pd.read_csv(io.BytesIO(body), chunksize=50_000, **options) as reader:
        chunks = list(reader)
    if len({tuple(dtype.kind in "iuf" for dtype in chunk.dtypes) for chunk in chunks}) > 1:
        return pd.read_csv(io.BytesIO(body), **options)
    return pd.concat(chunks, ignore_index=True)


def _count_fields(body: bytes, line: int, separator: str) -> tuple[Any, Any]:
    """Return the line on which each row starts, and how many fields it has."""
    reader = csv.reader(io.StringIO(body.decode() + "\n"), delimiter=separator, skipinitialspace=True)
    starts, fields = [0], []
    try:
        for cells in reader:
            if reader.line_num - starts[-1] > 1 and _swallows_rows(cells, separator):
                raise csv.Error
            starts.append(reader.line_num)
            fields.append(len(cells))
    except csv.Error:
        raise InputError(
            f"A quote on line {line + starts[-1]} is not closed. Close it or remove it."
        ) from None
    return line + np.array(starts[:-1]), np.array(fields)


def _swallows_rows(cells: list[str], separator: str) -> bool:
    inner = (text for cell in cells for text in cell.split("\n")[1:] if separator in text)
    return any(_row(0, text, separator).like_data for text in inner)


def _check_fields(frame: pd.DataFrame, fields: Any, titles: list[str], separator: str) -> None:
    """Refuse rows whose values may have slipped into other columns."""
    filled, width = frame.notna().to_numpy(), len(titles)
    used = filled.any(axis=1)
    last = filled[:, width - 1]
    long = filled[:, width:].any(axis=1)
    if (used & (fields == width) & ~last).any():
        # Other rows leave the last column empty, so a spare separator may have pushed a value into it.
        long |= (fields > width) & last
    if long.any():
        raise _too_long(frame.index[long.argmax()], fields[long.argmax()], width, separator)
    short = used & (fields < (width if separator == " " else _fields_needed(frame, fields, titles)))
    if short.any():
        found = (
            f"Line {frame.index[short.argmax()]} has {fields[short.argmax()]} fields, but there are {width} "
            "names."
        )
        if separator == " ":
            raise InputError(
                f"{found} Between blanks, an empty cell has no place: write NaN in it. If a name holds a "
                "blank, give names=[...]."
            )
        warn(f"{found} Its last columns were taken to be empty. Check that no value is in the wrong one.")


def _fields_needed(frame: pd.DataFrame, fields: Any, titles: list[str]) -> int:
    """Return how many fields a whole row has. It may leave out flags that follow its last number."""
    named = max((i + 1 for i, title in enumerate(titles) if title), default=0)
    if fields.max() < named:
        return named
    for i in reversed(range(len(titles))):
        if Row(0, [str(cell) for cell in frame[i].dropna().iloc[:_HEAD_LINES]]).values:
            return i + 1
    return 0


def _too_long(line: int, fields: int, width: int, separator: str) -> InputError:
    commas = " A number with a comma in it needs quotes." if separator == "," else ""
    return InputError(
        f"Line {line} has {fields} fields, but there are {width} names.{commas} Correct the line, or say how "
        f"to read the file with separator=, skip= or names=. If it is right, give {fields} names."
    )
