"""Steps that change values row by row: codes and units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sojourn._base import metadata
from sojourn._base.checks import POSITIVE, choice, number
from sojourn._base.codes import listed_codes, replace_values
from sojourn._base.errors import InputError, suggest
from sojourn._base.forcing import Forcing
from sojourn._base.running import warn_of_running_total
from sojourn._base.time import SECONDS
from sojourn._base.units import FOOT, METRES, SQUARE_METRES
from sojourn.prepare._step import Change, Columns, Step, counted, fix_names, numbers, with_columns

_CUBIC_METRES_PER_SECOND = {
    "m3/s": 1.0, "m3/h": 1 / 3600, "m3/d": 1 / 86400, "L/s": 1e-3, "L/min": 1e-3 / 60, "ML/d": 1e3 / 86400,
    "ft3/s": FOOT**3,
}  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class Missing(Step):
    """Turn codes into gaps, in some columns only. ``read_table(missing=...)`` does so in all.

    Parameters
    ----------
    columns
        The columns.
    codes
        The numbers and texts that stand for a missing value.
    """

    columns: Columns
    codes: float | str | Sequence[float | str]

    def __post_init__(self) -> None:
        fix_names(self, "columns")
        listed_codes("Missing's codes", self.codes)

    def _apply(self, table: pd.DataFrame, time_unit: str | None) -> tuple[pd.DataFrame, Change]:
        codes = listed_codes("codes", self.codes)
        table, counts = _replace(table, self.columns, codes, np.nan)
        return table, {"message": f"Made gaps of {codes}: {counted(counts)}.", "changed": counts}


@dataclass(frozen=True, kw_only=True)
class Replace(Step):
    """Give a value to a code or a text, such as -1 for a trace of rain, or ``"<0.05"``.

    Parameters
    ----------
    columns
        The columns.
    old
        The number or text, or several.
    new
        The value that it gets [as the column].
    """

    columns: Columns
    old: float | str | Sequence[float | str]
    new: float

    def __post_init__(self) -> None:
        fix_names(self, "columns")
        listed_codes("Replace's old", self.old)
        number("Replace's new", self.new)

    def _apply(self, table: pd.DataFrame, time_unit: str | None) -> tuple[pd.DataFrame, Change]:
        old = listed_codes("old", self.old)
        table, counts = _replace(table, self.columns, old, float(self.new))
        return table, {"message": f"Replaced {old} by {self.new:g}: {counted(counts)}.", "changed": counts}


@dataclass(frozen=True, kw_only=True)
class StripFlags(Step):
    """Keep the number of each cell that has a flag beside it, such as ``"0.07s"`` or ``"E12"``.

    Parameters
    ----------
    columns
        The columns.
    flags
        The text to remove from before or after a number, or several.
    """

    columns: Columns
    flags: str | Sequence[str]

    def __post_init__(self) -> None:
        fix_names(self, "columns", "flags")
        if not self.flags or any(re.search(r"\d|^[-.,\s]*$", flag) for flag in self.flags):
            raise InputError(f"StripFlags' flags are {self.flags!r}. Give text that is no part of a number.")

    def _apply(self, table: pd.DataFrame, time_unit: str | None) -> tuple[pd.DataFrame, Change]:
        flag = rf"(?:{'|'.join(map(re.escape, self.flags))}|\s)*"
        # The file's decimal mark is not known here, so 1,234 stays text.
        flagged = re.compile(rf"{flag}([-+]?(?:\d+\.?\d*|\.\d+|0,\d+|\d+,(?:\d\d?|\d{{4,}}))){flag}")
        stripped, counts = {}, {}
        for name in self.columns:
            cells = _cells(table, name)
            found = [flagged.fullmatch(cell) if isinstance(cell, str) else None for cell in cells]
            values = [float(it[1].replace(",", ".")) if it else c for it, c in zip(found, cells, strict=True)]
            stripped[name] = replace_values(np.array(values, dtype=object), [], np.nan)
            counts[name] = sum(map(bool, found))
        message = f"Removed the flags {list(self.flags)}: {counted(counts)}."
        return with_columns(table, stripped), {"message": message, "changed": counts}


@dataclass(frozen=True, kw_only=True)
class Scale(Step):
    """Change a unit: ``factor * value + offset``.

    Parameters
    ----------
    columns
        The columns.
    factor, offset
        What multiplies each value [-], and what is then added [as the new column]. For tenths of a
        millimetre, ``factor=0.1``; for kelvin, ``offset=-273.15``.
    """

    columns: Columns
    factor: float = 1.0
    offset: float = 0.0

    def __post_init__(self) -> None:
        fix_names(self, "columns")
        number("Scale's factor", self.factor)
        number("Scale's offset", self.offset)

    def _apply(self, table: pd.DataFrame, time_unit: str | None) -> tuple[pd.DataFrame, Change]:
        scaled = {name: self.factor * numbers(table, "columns", name) + self.offset for name in self.columns}
        added = f" and added {self.offset:g}" if self.offset else ""
        message = f"Multiplied {', '.join(scaled)} by {self.factor:g}{added}."
        new = with_columns(table, scaled, True)
        for name in scaled:
            metadata.carry_over(table, [name], new, name)
        return new, {"message": message, "factor": self.factor, "offset": self.offset}


@dataclass(frozen=True, kw_only=True)
class TotalsToRates(Step):
    """Divide the total of each row by the row's length, in `time_unit`.

    Parameters
    ----------
    columns
        The columns of totals [L], which become rates [L/T].
    uneven
        Whether the rows may differ in length.
    """

    columns: Columns
    uneven: bool = False

    def __post_init__(self) -> None:
        fix_names(self, "columns")

    def _apply(self, table: pd.DataFrame, time_unit: str | None) -> tuple[pd.DataFrame, Change]:
        durations = Forcing.of(table, time_unit, None, self.uneven).time.durations
        totals = {name: numbers(table, "columns", name) for name in self.columns}
        rates = {name: values / durations for name, values in totals.items()}
        for name in rates:
            warn_of_running_total(name, totals[name])
            metadata.warn_if_rate(table, "TotalsToRates", name)
        new = with_columns(table, rates, True)
        metadata.mark_kinds(new, dict.fromkeys(rates, None if np.allclose(durations, 1) else "rate"))
        return new, {
            "message": (
                f"Turned {', '.join(rates)} from totals per row into rates per {time_unit or 'unit of time'}."
            ),
            "totals": {name: float(np.nansum(values)) for name, values in totals.items()},
        }


@dataclass(frozen=True, kw_only=True)
class DischargeToDepth(Step):
    """Spread a discharge over an area, as a depth per `time_unit`.

    Parameters
    ----------
    columns
        The columns of discharge.
    unit
        Theirs: "m3/s", "m3/h", "m3/d", "L/s", "L/min", "ML/d" or "ft3/s".
    area, area_unit
        The area [L2], in "km2", "ha", "m2", "mi2", "acre" or "ft2".
    depth_unit
        "mm", "cm", "m" or "in".
    """

    columns: Columns
    unit: str
    area: float
    area_unit: str
    depth_unit: str = "mm"

    def __post_init__(self) -> None:
        fix_names(self, "columns")
        choice("DischargeToDepth's unit", self.unit, list(_CUBIC_METRES_PER_SECOND))
        number("DischargeToDepth's area", self.area, POSITIVE)
        choice("DischargeToDepth's area_unit", self.area_unit, list(SQUARE_METRES))
        choice("DischargeToDepth's depth_unit", self.depth_unit, list(METRES))

    def _apply(self, table: pd.DataFrame, time_unit: str | None) -> tuple[pd.DataFrame, Change]:
        if time_unit is None:
            raise InputError(
                "time_unit is required, since it is the unit of the new rates. Give 'D' for mm/d."
            )
        speed = _CUBIC_METRES_PER_SECOND[self.unit] / (self.area * SQUARE_METRES[self.area_unit])
        factor = speed * SECONDS[time_unit] / METRES[self.depth_unit]
        depths = {name: factor * numbers(table, "columns", name) for name in self.columns}
        message = (
            f"Turned {', '.join(depths)} from {self.unit} into {self.depth_unit}/{time_unit}: times "
            f"{factor:g}."
        )
        return with_columns(table, depths, True), {"message": message, "factor": factor}


def _cells(table: pd.DataFrame, name: str) -> Any:
    if list(table.columns).count(name) != 1:
        raise InputError(f"The table must have one column {name!r}. {suggest(name, table.columns)}")
    return table[name].to_numpy()


def _replace(
    table: pd.DataFrame, columns: Columns, old: list[float | str], new: float
) -> tuple[pd.DataFrame, dict[str, int]]:
    replaced, counts = {}, {}
    for name in columns:
        values = _cells(table, name)
        replaced[name] = replace_values(values, old, new)
        counts[name] = int((pd.isna(replace_values(values, old, np.nan)) & pd.notna(values)).sum())
    return with_columns(table, replaced), counts
