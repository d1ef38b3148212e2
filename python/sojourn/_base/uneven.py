"""What to say about rows of unequal length, and about rain that is listed only while it falls."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from sojourn._base.checks import Floats
from sojourn._base.errors import warn

# Times printed to a few digits wobble by this share of a step; a missing row changes it by 100%.
WOBBLE = 0.01
_MONTHS_DIFFER = 0.15  # by up to 11%
_RAIN = re.compile(
    r"(hourly|daily|total)?(p|rr|rain(fall)?|precip(itation)?|prcp|ppt|rsk|neerslag|niederschlag|regen|pluie"
    r"|lluvia|chuva|pioggia)(mm|cm|in|inch(es)?|per|day|d|hr|h|tot(al)?|depth|rate)*"
)
_DRY_SHARE = 0.25  # of the rows of rain, at least
_JUMPINESS = 0.5  # the mean change between rows, over the mean: about 1 for rain, and 0.3 for hourly sunshine
_LONG_SPELL = 10  # steps without a row
_MANY_EVENTS = 10  # so many rows that repeat each other are no accident


def share_of_even(gaps: Floats) -> float:
    """Return the share of the gaps that are one usual step, or about one, as months are."""
    usual = _lower_median(gaps)
    return float(np.mean(np.abs(gaps - usual) < _MONTHS_DIFFER * usual))


def diagnose(index: pd.Index, gaps: Floats) -> tuple[int, float, str]:
    """Return the first row of another length, the step that was expected, and the remedy."""
    mostly_even = share_of_even(gaps) >= 0.5 and gaps.mean() < 2 * _lower_median(gaps)
    usual = _lower_median(gaps) if mostly_even else gaps.min()
    off = np.abs(gaps / usual - 1)
    # Look first for a gap that no calendar explains.
    row = int((off > (_MONTHS_DIFFER if off.max() > _MONTHS_DIFFER else 0.49 * WOBBLE)).argmax())
    lasting = "only if each rate really lasts until the next row"
    dry = "prepare.Fill(rule='constant', value=0)"
    if _skips_leap_day(index, row):
        remedy = (
            "29 February is missing, as in a noleap calendar. Add it with prepare.InsertRows and "
            "prepare.Fill, or read a NetCDF file's own count of time with date_format='number'."
        )
    elif not mostly_even:
        remedy = (
            "Rows are probably missing. If the file lists only wet rows, insert the dry ones: "
            f"prepare.InsertRows(step={_common_step(index, usual)}), or with the record's step if that is "
            f"shorter, and then {dry}. Sum a log of bucket tips with prepare.Resample(amounts=...). Set "
            f"uneven {lasting}, since it would make a shower last through the dry spell after it."
        )
    elif gaps[row] > usual:
        remedy = (
            "A row is probably missing there: add it with prepare.InsertRows and prepare.Fill. If the file "
            f"leaves out dry rows, use {dry}. Pass uneven=True {lasting}."
        )
    else:
        remedy = (
            "Correct the time there, or leave out reports of another type with read_table's select=. Totals "
            f"can be summed into even rows with prepare.Resample(amounts=...). Pass uneven=True {lasting}."
        )
    return row, float(usual), remedy


def looks_like_rain(name: str, values: Floats) -> bool:
    """Say whether a column is called rain, or is often zero and jumps as rain does."""
    known = values[~np.isnan(values)]
    if len(known) < 2 or known.min() < 0:
        return False
    if _RAIN.fullmatch(re.sub(r"[\W_]", "", name.casefold())):
        return True
    return bool(
        np.mean(known == 0) >= _DRY_SHARE and np.abs(np.diff(known)).mean() > _JUMPINESS * known.mean()
    )


def warn_of_wet_rows(name: str, values: Floats, durations: Floats, is_rain: bool) -> None:
    """Warn of rain that never stops, in rows that are all a whole number of the shortest."""
    step = durations.min()
    if durations.max() < _LONG_SPELL * step or not values.min() > 0:
        return
    on_grid = np.abs(durations / step - np.round(durations / step)).max() < WOBBLE
    if on_grid and ((is_rain and values.max() > values.min()) or looks_like_rain(name, values)):
        warn(
            f"Column {name!r} is never zero, and each of its rates is held until the next row, for up to "
            f"{durations.max() / step:.0f} steps. If the file lists only wet rows, that invents water. "
            "Insert the dry rows with prepare.InsertRows and prepare.Fill(rule='constant', value=0)."
        )


def warn_of_events(rates: Mapping[str, Floats], durations: Floats) -> None:
    """Warn of rows that come at irregular times and mostly repeat one quantum, as a bucket's tips do.

    A record of rates has a row at every step, or else at every change. Only an event explains a row that is
    neither, and its value is then an amount.
    """
    if len(durations) < _MANY_EVENTS or durations.max() < _LONG_SPELL * durations.min():
        return
    values = np.array(list(rates.values()))
    if not values.min() > 0 or share_of_even(durations) >= 0.5:
        return
    quanta = values / values.min(axis=1, keepdims=True)
    repeated = (np.diff(values) == 0).all(axis=0)
    if repeated.mean() > 0.5 and np.abs(quanta - np.round(quanta)).max() < WOBBLE:
        warn(
            f"Column {next(iter(rates))!r} (rates) holds only whole multiples of {values[0].min():g}, and "
            "mostly repeats itself at irregular times, as a log of bucket tips does. Each value is taken for "
            "a rate that lasts until the next row. If they are amounts, list the column under amounts=[...], "
            "and then apply prepare.TotalsToRates."
        )


def _lower_median(gaps: Floats) -> float:
    return np.sort(gaps)[(len(gaps) - 1) // 2]


def _skips_leap_day(index: pd.Index, row: int) -> bool:
    if not isinstance(index, pd.DatetimeIndex):
        return False
    before, after = index[row], index[row + 1]
    days = before.month, before.day, after.month, after.day
    return days == (2, 28, 3, 1) and before.is_leap_year and before.year == after.year


def _common_step(index: pd.Index, shortest: float) -> str:
    """Return, as it is typed, the longest step of which every gap is a multiple."""
    if index.dtype.kind not in "mM":
        return f"{shortest:g}"
    seconds = max(int(np.gcd.reduce(np.diff(index.as_unit("s").asi8))), 1)
    size, unit = next(it for it in ((86400, "D"), (3600, "h"), (60, "min"), (1, "s")) if seconds % it[0] == 0)
    return f"'{seconds // size}{unit}'"
