"""What a table carries about itself in ``attrs``, and the checks that this allows.

``"units"`` holds the unit of each column, and ``"time_axis"`` the unit and the usual step of a numeric index.
``"kinds"`` says of a prepared column whether it is a ``"rate"``, an ``"amount"`` or another ``"mean"``.
``"bounds"`` names the source of times that are known to start their rows.
``"as_read"`` holds the rows and the largest value that a column of a NetCDF file had when it was read.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sojourn._base.errors import InputError, warn

BY_COLUMN = ("units", "kinds", "as_read")  # the attrs that hold an entry for each column
# For each unit in which a file may count time: its seconds, and its spellings.
COUNTS = {
    "milliseconds": (1e-3, "ms|msecs?|milliseconds?"),
    "seconds": (1.0, "s|secs?|seconds?|sekunden?|secondes?|segundos?"),
    "minutes": (60.0, "mins?|minutes?|minuten|minuut|minutos?"),
    "hours": (3600.0, "hh?|hrs?|hours?|stunden?|uur|uren|heures?|horas?"),
    "days": (86400.0, "d|days?|doy|tage?|dag|dagen|jours?|dias?"),
    "weeks": (604800.0, "wks?|weeks?"),
    "months": (2629800.0, "months?|monate?"),
    "years": (31557600.0, "a|y|yrs?|years?|jahre?|jaar"),
}
_TIME_UNITS = {"days": "D", "hours": "h", "minutes": "min", "seconds": "s", "years": "Y"}
_FACTOR = re.compile(r"(?:(?<![\w-])(\d+) ?|(?<![^\W_]))([A-Za-z]+)(?![\w-])")  # as in 3h, but not in m2
_INVERSE = re.compile(r"(?:\((\d+) ?)?([A-Za-z]+)\)? ?-1(?!\d)")  # as in s-1 and (3 h)-1
_LEAST_CONVERSION = 20  # a factor; a part of a record may have a lower peak, but a day has 24 hours
_CORRECTION = 1.5  # a factor below this corrects a column, as for a gauge's undercatch, and keeps its unit


def count_named(word: str) -> str | None:
    """Return the unit of time that a word stands for, as a key of `COUNTS`."""
    fits = (unit for unit, (_, spellings) in COUNTS.items() if re.fullmatch(spellings, word, re.IGNORECASE))
    return next(fits, None)


def mark_axis(table: pd.DataFrame, unit: str | None) -> None:
    """Record what a new table's numeric index counts, such as "hours" or "days since 2000-01-01"."""
    if unit is not None and table.index.dtype.kind in "iuf":
        table.attrs["time_axis"] = {"unit": unit, "step": _usual_step(table.index)}


def carry_axis(old: pd.DataFrame, new: pd.DataFrame) -> None:
    """Give a table with another step the unit of `old`, unless the user may have converted its index."""
    mark = new.attrs.pop("time_axis", None)
    if mark is not None and old.index.dtype.kind in "iuf" and _has_step(old.index, mark["step"]):
        mark_axis(new, mark["unit"])


def axis_unit(table: pd.DataFrame | pd.Series, expected: str | None) -> str | None:
    """Return the unit of a numeric index, if its file gave one."""
    mark = table.attrs.get("time_axis")
    if mark is None or table.index.dtype.kind not in "iuf":
        return None
    stated = mark["unit"].split()[0]
    if expected in (None, stated):
        return stated
    # attrs outlive arithmetic on the index, so only the step shows that the user has converted it.
    converted = mark["step"] * COUNTS[stated][0] / COUNTS[str(expected)][0]
    return expected if _has_step(table.index, converted) else stated


def check_axis(table: pd.DataFrame | pd.Series, time_unit: str | None) -> None:
    """Refuse a numeric index that counts in another unit than `time_unit`."""
    unit = axis_unit(table, count_named(time_unit)) if time_unit else None
    if unit is None or _TIME_UNITS.get(unit) == time_unit:
        return
    stated = table.attrs["time_axis"]["unit"]
    if " since " in stated:
        remedy = f"date_format={stated!r}"
    elif unit == "years" and table.index.min() >= 1000:
        remedy = "date_format='year'"
    else:
        dated = f"date_format='{unit} since 2020-01-31', with your own date"
        remedy = dated if unit in ("months", "years") else f"date_format={unit!r}, or {dated}"
    other = f"give time_unit={_TIME_UNITS[unit]!r}" if unit in _TIME_UNITS else "leave time_unit out"
    raise InputError(
        f"The file counts its times in {unit}, but time_unit is {time_unit!r}. To convert the times, read it "
        f"with {remedy}. If the rates too are per {unit[:-1]}, {other} instead."
    )


def warn_of_axis_unit(table: pd.DataFrame, model_unit: str | None) -> None:
    """For a run without a time_unit: warn if the index counts in another unit than the model's presets."""
    unit = axis_unit(table, count_named(model_unit)) if model_unit else None
    if unit is not None and unit != count_named(str(model_unit)):
        warn(
            f"The file counts its times in {unit}, but the model's soil or chemicals have time_unit "
            f"{model_unit!r}. Their rates are taken to be per {unit[:-1]}. Convert the times with "
            f"date_format={unit!r}, or take the presets in the unit of the file, and give time_unit."
        )


def check_same_axis(other: pd.DataFrame | pd.Series, table: pd.DataFrame, time_unit: str | None) -> None:
    """Refuse to lay one numeric index beside another that counts in a different unit."""
    ours = count_named(time_unit) if time_unit else axis_unit(table, axis_unit(other, None))
    theirs = axis_unit(other, ours)
    if ours and theirs and theirs != ours and table.index.dtype.kind in "iuf":
        raise InputError(
            f"One table counts its times in {theirs}, and the other in {ours}. Read each with a date_format "
            f"that names its unit, such as '{theirs} since 2020-01-31', and give time_unit."
        )


def per_time(unit: str) -> str | None:
    """Return the time in the denominator of a unit: "seconds" for ``kg m**-2 s**-1``, "3 hours" for mm/3h."""
    plain = re.sub(r"\*\*|[\^{}]", "", unicodedata.normalize("NFKC", unit).replace("\u2212", "-"))
    _, *below = re.split(r"/|\bper\b", plain.replace("m2", "m2 "), maxsplit=1)
    for count, word in _FACTOR.findall("".join(below)) + _INVERSE.findall(plain):
        if name := count_named(re.sub(r"^(?:[cm]?m)(?=s$)|^mm(?=[hd])", "", word)):  # as in ms-1 and mmd-1
            return name if count in ("", "1") else f"{count} {name}"
    return None


def is_per(unit: str, time_unit: str) -> bool:
    """Say whether a unit is per this `time_unit`, or names no time."""
    per = per_time(unit)
    if per is None:
        return True
    count, _, name = per.rpartition(" ")
    return int(count or 1) * COUNTS[name][0] == COUNTS[str(count_named(time_unit))][0]


def rate_unit_warning(name: str, unit: str, time_unit: str) -> str | None:
    """Return a warning if the unit that a file gives to a flux is per another time."""
    if is_per(unit, time_unit):
        return None
    return (
        f"The file gives {name} in {unit}, but time_unit is {time_unit!r}. Change time_unit, or convert the "
        "column with a Scale or DischargeToDepth step."
    )


def warn_of_rate_unit(table: pd.DataFrame, column: str, time_unit: str | None) -> None:
    """Warn of a rate that is per another time than `time_unit`, or than what a numeric index counts."""
    stated = table.attrs.get("units", {}).get(_name_as_read(table, column), column)
    if time_unit is not None:
        if is_as_read(table, column) and (message := rate_unit_warning(column, stated, time_unit)):
            warn(message)
        return
    per = per_time(stated)
    unit = axis_unit(table, per) if per in COUNTS else None
    if unit is not None and per is not None and per != unit:
        warn(
            f"The file gives {column!r} per {per[:-1]} and its times in {unit}, so the rates are taken to be "
            f"per {unit[:-1]}. Convert them with prepare.Scale, or give the time_unit that they are in."
        )


def mark_as_read(table: pd.DataFrame, columns: Iterable[str]) -> None:
    """Record the size of these columns of a new table. attrs outlive arithmetic, so only that can show it."""
    sizes = {name: [len(table), _peak(table, name)] for name in columns if table[name].dtype.kind == "f"}
    if sizes:
        table.attrs["as_read"] = sizes


def is_as_read(table: pd.DataFrame, column: str) -> bool:
    """Say whether a column of a NetCDF file is still in the file's unit, as far as its size shows."""
    size = table.attrs.get("as_read", {}).get(_name_as_read(table, column))
    if size is None:
        return False
    (rows, then), now = size, _peak(table, column)
    return then / (_CORRECTION if rows == len(table) else _LEAST_CONVERSION) <= now <= then * _CORRECTION


def _name_as_read(table: pd.DataFrame, column: str) -> str:
    """Return the name under which a column has its attrs, also if pandas has renamed or copied it."""
    sizes = table.attrs.get("as_read")
    if not sizes or any(column in table.attrs.get(key, {}) for key in BY_COLUMN):
        return column
    own = [len(table), _peak(table, column)]
    return next((name for name, size in sizes.items() if size == own and size[1] > 0), column)


def passed_on(table: pd.DataFrame, columns: Iterable[str], values: Any) -> list[str]:
    """Name the columns of a NetCDF file of which a formula's `values` mostly consist, unconverted."""
    found = []
    for column in (column for column in columns if is_as_read(table, column)):
        pair = np.array([table[column].to_numpy(dtype=float), values])
        pair = pair[:, np.isfinite(pair).all(axis=0)]
        (own, shared), (_, made) = np.cov(pair) if pair.shape[1] > 1 else np.zeros((2, 2))
        # The slope of a regression, which must explain most of the variance.
        if own > 0 and 1 / _CORRECTION < shared / own < _CORRECTION and shared**2 > own * made / 2:
            found.append(column)
    return found


def carry_over(old: pd.DataFrame, sources: Iterable[str], new: pd.DataFrame, column: str) -> None:
    """Give a column of a new table the attrs of that one of its `sources` which was `passed_on` to it."""
    for source in passed_on(old, sources, new[column].to_numpy())[:1]:
        name = _name_as_read(old, source)
        for key in (key for key in BY_COLUMN if name in old.attrs.get(key, {})):
            new.attrs[key] = {**new.attrs.get(key, {}), column: old.attrs[key][name]}


def _peak(table: pd.DataFrame, column: str) -> float:
    return float(np.fmax.reduce(table[column].to_numpy(dtype=float)))


def mark_kinds(table: pd.DataFrame, kinds: Mapping[str, str | None]) -> None:
    """Record which columns of a new table are rates and which are amounts. None removes a mark."""
    merged = {name: kind for name, kind in {**table.attrs.get("kinds", {}), **kinds}.items() if kind}
    table.attrs = {key: item for key, item in table.attrs.items() if key != "kinds"}
    if "as_read" in table.attrs:  # a step has summed these, so they are amounts whatever their size
        sizes = table.attrs["as_read"].items()
        table.attrs["as_read"] = {name: size for name, size in sizes if kinds.get(name) != "amount"}
    if merged:
        table.attrs["kinds"] = merged


def kind_of(table: pd.DataFrame, column: str) -> str | None:
    """Return "rate", "amount" or "mean", if a step made the column one."""
    return table.attrs.get("kinds", {}).get(column)


def warn_if_rate(table: pd.DataFrame, name: str, column: str) -> None:
    """Warn if the argument `name` takes as amounts a column that was prepared as a rate."""
    if (kind := kind_of(table, column)) in ("rate", "mean"):
        warn(
            f"Column {column!r} ({name}) is read as an amount in each row, but it was prepared as a {kind}, "
            "which changes its sum. In Resample and Join, put it under amounts=[...]. Turn it into a rate "
            "with TotalsToRates only if it is a flux, and only once."
        )


def warn_if_amount(table: pd.DataFrame, name: str, column: str, durations: Any) -> None:
    """Warn if the argument `name` takes as a rate a column of amounts, in rows that are not one unit long."""
    marked = _name_as_read(table, column)
    if kind_of(table, marked) != "amount" or np.allclose(durations, 1):
        return
    if marked not in table.attrs.get("as_read", {}) or is_as_read(table, column):
        warn(
            f"Column {column!r} ({name}) is read as a rate, but it was summed as an amount in each row, by "
            "its file or by a step. Turn it into a rate with prepare.TotalsToRates."
        )


def _has_step(index: pd.Index, step: float) -> bool:
    return abs(_usual_step(index) - step) < 1e-3 * step


def _usual_step(index: pd.Index) -> float:
    steps = np.abs(np.diff(index.to_numpy(dtype=float)))
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
