"""From the user's series to checked arrays."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sojourn._base.checks import FINITE, Floats, Range
from sojourn._base.codes import is_missing_code, warn_of_codes
from sojourn._base.errors import InputError, warn
from sojourn._base.time import TimeAxis, ends_months

Mask: TypeAlias = NDArray[np.bool_]


def checked(name: str, series: Any, allowed: Range = FINITE) -> pd.Series:
    """Return a series of floats on rising dates. It may have gaps."""
    if not isinstance(series, pd.Series):
        raise InputError(
            f"{name} must be a pandas Series on dates, such as table['P'], but it is a "
            f"{type(series).__name__}."
        )
    dates = series.index.to_timestamp() if isinstance(series.index, pd.PeriodIndex) else series.index
    if not isinstance(dates, pd.DatetimeIndex) or dates.hasnans:
        raise InputError(
            f"Each value of {name} needs a date in the index. Read the file with sojourn.read_table, or "
            "convert the index with pandas.to_datetime."
        )
    dates = dates.as_unit("us")
    if (unordered := np.diff(dates.asi8) <= 0).any():
        raise InputError(
            f"In {name}, {first_date(dates[1:], unordered)} is repeated or out of order. Sort the series, "
            "and average samples that were taken at the same time."
        )
    values = pd.to_numeric(series, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if (bad := series.notna().to_numpy() & (~allowed.holds(values) | is_missing_code(values))).any():
        raise InputError(
            f"{name} is {series.iloc[bad.argmax()]} on {first_date(dates, bad)}, but it must be "
            f"{allowed.wording}, and no code for a missing value. Correct it, or make it a gap with "
            "read_table(missing=[...])."
        )
    if np.isnan(values).all():
        raise InputError(f"{name} has no values. Check the column, and the period that you selected.")
    warn_of_codes(name, values, dates.__getitem__)
    return pd.Series(values, dates, name=series.name)


def selection(where: Any) -> pd.Series:
    """Return the argument ``where`` as a series of 1 and 0."""
    if not isinstance(where, pd.Series) or not where.isin([True, False]).all():
        raise InputError(
            "where must be a Series of True and False on dates, such as flow > 5, or for a season "
            "flow.index.to_series().dt.month.isin([6, 7, 8])."
        )
    return checked("where", where.astype(float))


def first_date(dates: pd.DatetimeIndex, chosen: Mask) -> str:
    """Name the first of the chosen dates, for a message."""
    return str(dates[chosen.argmax()]).removesuffix(" 00:00:00")


def days(dates: pd.DatetimeIndex) -> Floats:
    """Return the days since the start of 1970."""
    return dates.as_unit("us").asi8 / 86400e6


def check_zones(name: str, dates: pd.DatetimeIndex, other: str, others: pd.DatetimeIndex) -> None:
    """Refuse two indexes of which only one has a time zone."""
    if (dates.tz is None) != (others.tz is None):
        raise InputError(f"Only one of {name} and {other} has a time zone. Add it with tz_localize.")


def row_edges(name: str, dates: pd.DatetimeIndex) -> Floats:
    """Return the days on which even rows start, and on which the last ends."""
    if len(dates) < 2:
        raise InputError(f"{name} has only one row. Give the whole record.")
    try:
        # A forcing's warning about dates at the ends of months does not apply here.
        time = TimeAxis.of(dates + pd.offsets.MonthBegin() if ends_months(dates) else dates, "D")
    except InputError as error:
        place = str(error).partition(" long. ")[0]
        raise InputError(
            f"{name} needs even rows. {place} long. Add any missing rows as gaps, with asfreq or "
            "prepare.InsertRows."
        ) from None
    return days(dates)[0] + time.edges


def on_same_rows(name: str, series: pd.Series, rows: pd.DatetimeIndex) -> Floats:
    """Return the values of a series that must have the index of the rain."""
    check_zones(name, series.index, "rain", rows)
    if not np.array_equal(series.index.asi8, rows.asi8):
        alone = series.index.symmetric_difference(rows)
        raise InputError(
            f"The index of {name} does not match that of rain: only one of them has {alone[0]}. Give all "
            "series the same rows, with gaps where nothing was sampled. The method reindex does that."
        )
    return series.to_numpy()


def at_samples(name: str, series: pd.Series, sampled: str, dates: pd.DatetimeIndex) -> Floats:
    """Return the value of a series at each sample: that of the same date, or of the row that holds it."""
    check_zones(name, series.index, sampled, dates)
    if (absent := ~np.isin(dates.asi8, series.index.asi8)).any():
        lack = f"The index of {name} does not match that of {sampled}: it lacks {first_date(dates, absent)}."
        try:
            edges = row_edges(name, series.index)
        except InputError:
            raise InputError(f"{lack} Give a value for each sample, or a record with even rows.") from None
        if (outside := (days(dates) < edges[0]) | (days(dates) >= edges[-1])).any():
            raise InputError(
                f"The index of {name} does not cover that of {sampled}, which has a sample on "
                f"{first_date(dates, outside)}. Cut both to the same period."
            )
    return series.to_numpy()[np.searchsorted(series.index.asi8, dates.asi8, side="right") - 1]


def warn_of_gaps(name: str, values: Floats, dates: pd.DatetimeIndex, what: str) -> None:
    """Say that the rows or samples without a value are left out."""
    if (gaps := np.isnan(values)).any():
        warn(
            f"{name} has no value for {gaps.sum()} of the {len(gaps)} {what}, first on "
            f"{first_date(dates, gaps)}. They are left out where it is needed."
        )
