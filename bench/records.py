"""What a benchmark reports: rows of the tables of docs/benchmarks.md, or why it has none."""

from dataclasses import dataclass
from enum import StrEnum

import formats


class Title(StrEnum):
    """The tables of the page, in its order."""

    MESAS = "SAS beside mesas"
    RANGE = "Over the range of a calibration"
    LINKED = "Linked stores"
    FIT = "Fitting"
    SWMM = "A biofilter beside SWMM"
    OTHER = "The other parts"
    REACTIONS = "Reactions"
    COLUMN = "The soil column"
    STEPPERS = "Steppers"
    SIZE = "Size, instruction sets and threads"
    MEMORY = "Memory"


@dataclass(frozen=True)
class Row:
    """Cells of a table, by column. Rows with the same first cell are joined into one.

    `python bench compare` sets `seconds`, `error` and `megabytes` against those of another report.
    It finds them by the first cell, or by `name` where rows are joined.
    """

    table: str
    cells: dict[str, str]
    seconds: float | None = None
    error: float | None = None
    megabytes: float | None = None
    name: str | None = None


@dataclass(frozen=True)
class Point:
    """A point in the figure of error against time."""

    curve: str
    label: str
    seconds: float
    error: float


@dataclass(frozen=True)
class Omission:
    """A case without a time: it `failed`, or else was skipped for want of a package or a release."""

    name: str
    reason: str
    failed: bool


def beside(name: str, seconds: float, peer: str, peer_seconds: float) -> Row:
    """Return a row of the table of the other parts."""
    cells = {
        "Case": name,
        "Our time": formats.duration(seconds),
        "Beside": peer,
        "Times as fast": formats.ratio(peer_seconds, seconds),
    }
    return Row(Title.OTHER, cells, seconds)


def finding(table: Title, name: str, result: str, **figures: float | None) -> Row:
    """Return a row of a table whose cases have no columns in common."""
    return Row(table, {"Case": name, "Result": result}, **figures)
