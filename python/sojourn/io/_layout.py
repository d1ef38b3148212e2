"""Finding the header and the first row of data among titles, comments and units."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, zip_longest
from typing import NamedTuple

from sojourn._base.errors import InputError
from sojourn.io._dates import is_clock, is_date
from sojourn.io._names import counts_time, part_of_date, says_time
from sojourn.io._numbers import GAPS, is_number, tidy

_UNIT = re.compile(
    r"[\[(].*[\])]|.*[/%°‰].*|-+|\d+[sdn]|(yy|dd|mm|hh)[-.: ].*"
    r"|[mck]?m[23]?|in|inch(es)?|ft|cfs|k?g|mg|ml|l|pp[mbt]"
    r"|deg.*|[hk]?pa|permil|units?|text|number|h|d|s|min|days?|hours?|utc|ts|rn|avg|smp|tot|max",
    re.IGNORECASE,
)
_LEGEND = re.compile(r"\s*[^\s=:]+\s+[=:]\s|[^()]*\([^()]*$")  # "RH = rain", or a bracket that a comma cuts
_TOTAL = re.compile(r"(grand )?(totals?|totaal|totale|sum|summe|som|somme|gesamt)\b", re.IGNORECASE)
_STATISTIC = re.compile(r"(grand )?(mean|average|min|max)\b", re.IGNORECASE)


class Row:
    """A line's cells, and the kind of each: d for a date or time, n a number, t text, and a space nothing."""

    def __init__(self, line: int, cells: list[str], comment: bool = False) -> None:
        self.line, self.cells, self.comment = line, cells, comment
        self.kinds = "".join(_kind(tidy(cell)) for cell in cells).rstrip()
        self.values = 0 if comment else self.kinds.count("d") + self.kinds.count("n")

    @property
    def key(self) -> tuple[int, str]:
        """The place and kind of the first date, or else of the first number."""
        kind = "d" if "d" in self.kinds else "n"
        return self.kinds.find(kind), kind

    @property
    def like_data(self) -> bool:
        """Whether numbers and dates outweigh the text."""
        return self.values > 0 and ("d" in self.kinds or self.values >= self.kinds.count("t"))

    @property
    def like_units(self) -> bool:
        """Whether most cells are units."""
        filled = [cell.strip() for cell in self.cells if cell.strip()]
        return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in filled) > len(filled)

    @property
    def names_time(self) -> bool:
        """Whether a cell is the name of a date, a time or a part of one."""
        return any(says_time(cell) or part_of_date(cell.strip()) for cell in self.cells)

    @property
    def like_legend(self) -> bool:
        """Whether this explains one column, in a sentence that separators happen to cut."""
        return bool(_LEGEND.match(self.cells[0])) or (self.cells[1:2] in (["="], [":"]))

    def sums_up(self, data: "Row") -> bool:
        """Say whether this sums up rows like `data`. Where they have labels, "max" may be one."""
        label = next((cell.strip() for cell in self.cells if cell.strip()), "")
        summary = _TOTAL.match(label) or (_STATISTIC.match(label) and self.kinds != data.kinds)
        return "d" not in self.kinds and bool(summary)

    def describes(self, data: "Row") -> bool:
        """Say whether this is a note such as "data,first,2001-03-01", with text where `data` has numbers.

        A row of data has that too if its values are flags, but then it starts with a date and is no wider.
        """
        under = {self.kinds[i : i + 1] or " " for i, kind in enumerate(data.kinds) if kind == "n"}
        other = self.key != data.key or len(self.kinds) > len(data.kinds)
        return other and "n" not in under and bool(under - {" "})

    def resembles(self, data: "Row") -> bool:
        """Say whether this is a row like `data`, but for one cell that is empty or damaged."""
        differing = [
            this for this, that in zip_longest(self.kinds, data.kinds, fillvalue=" ") if this != that
        ]
        return len(self.cells) >= len(data.kinds) and (
            differing == [" "] or (len(differing) == 1 and self.values > 0)
        )


class Layout(NamedTuple):
    """Where a table is in a file."""

    header: Row | None
    units: Row | None
    first: Row


def find_layout(rows: Sequence[Row], named: bool, timed: bool) -> Layout:
    """Return the layout of the first lines of a file.

    With `named`, it needs no header. Unless it is `timed`, one column will do.
    """
    rows = [row for row in rows if any(cell.strip() for cell in row.cells)]
    keys: Counter[tuple[int, str]] = Counter()
    for row in reversed(rows):
        keys[row.key] += row.values
    if not keys.total():
        raise InputError("The file has no rows of data. Check the export, or give separator= and skip=.")
    place, kind = keys.most_common(1)[0][0]
    live = [row for row in rows if not row.comment]
    fewest = 2 if timed or any(len(row.cells) > 1 for row in live) else 1
    keyed = [row.kinds[place : place + 1] == kind and len(row.cells) >= fewest for row in live]
    if not any(keyed):
        raise InputError("No line holds a time and a value side by side. Check the file, or give separator=.")
    widths = Counter(len(row.kinds) for row, fits in zip(live[::-1], keyed[::-1], strict=True) if fits)
    width = widths.most_common(1)[0][0]
    # A lone date or number in a title is followed by more text, and the first row of data by more data.
    runs = [this and following for this, following in pairwise([*keyed, True])]
    first = live[(runs if any(runs) else keyed).index(True)]
    above = rows[: rows.index(first)]
    candidates = [
        row
        for row in above
        if len(row.cells) >= fewest and row.kinds[place : place + 1] != "d" and not (named and row.like_data)
    ]
    header = max(candidates, key=lambda row: _merit(row, width), default=None)
    if header is not None and not header.names_time:
        # A sentence may have as many parts as the table has columns. A comment below it that names the
        # time is then the header.
        below = [row for row in candidates if row.line > header.line and row.comment and row.names_time]
        exact = [row for row in below if len(row.kinds) == row.kinds.count("t") == width]
        header = header if any(map(counts_time, header.cells)) else next(reversed(exact), header)
    if header is not None:  # where it is repeated, data may follow its first copy
        header = next(row for row in candidates if (row.cells, row.comment) == (header.cells, header.comment))
    # No row that may be data is passed over, even one whose time is damaged.
    below = [row for row in above if header is None or row.line > header.line]
    if header is None:
        below = [row for row in below if len(row.cells) >= width]
    # Notes on the station may stand where a header would.
    usual = max((row for row, fits in zip(live, keyed, strict=True) if fits), key=lambda row: row.values)
    notes = [row for row in below if row.like_data and row.describes(usual)]
    if not named and (header is None or (notes and not header.names_time)):
        raise InputError(
            f"The data starts on line {first.line}, with no header above it. Name the "
            f"{max(len(row.cells) for row in live if row.line >= first.line)} columns with names=[...]."
        )
    if named and notes:
        below = [row for row in below if row not in notes and not row.like_units]
    data = [row for row in below if row.like_data or (not row.comment and row.resembles(first))]
    first = next((row for row in data if not row.like_units), first)
    units = next((row for row in below if row.line < first.line and row.like_units), None)
    return Layout(header, units, first)


def _merit(row: Row, width: int) -> tuple[int, ...]:
    """Rank a row as the header. Group names repeat, units are units, and titles are short."""
    names = [cell.strip() for cell in row.cells if cell.strip()]
    return (
        len(row.cells) >= width and 2 * len(names) >= width,
        not row.like_legend,
        not row.comment or len(names) == width,
        not row.like_data,
        not row.like_units,
        len(names) >= width - (not row.cells[0].strip()),
        not row.comment,
        row.names_time,
        min(len(set(names)), width),
        min(row.kinds.count("t"), width),
        row.line,
    )


def _kind(cell: str) -> str:
    if cell in GAPS:
        return " "
    if is_number(cell) and not cell[-1].isalpha():
        return "n"
    return "d" if is_date(cell) or is_clock(cell) else "t"
