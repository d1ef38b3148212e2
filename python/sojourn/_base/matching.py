"""Placing measurements, and any other times, on the rows of a forcing."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sojourn._base.checks import Floats
from sojourn._base.codes import is_missing_code, warn_of_codes
from sojourn._base.errors import InputError
from sojourn._base.forcing import Forcing
from sojourn._base.metadata import check_same_axis
from sojourn._base.time import SECONDS, TimeAxis, duration

_ROUNDING = 1e-5  # of the shortest step: a time that is this close to an edge is on it


class Measurements(NamedTuple):
    """Measured values, gaps included. `times` count from the start of the forcing."""

    labels: pd.Index
    values: Floats
    times: Floats

    @classmethod
    def of(cls, name: str, source: Any, forcing: Forcing, *, as_given: bool = False) -> "Measurements":
        """Read a column of the forcing, or a Series on times of its own. `name` is the argument.

        With `as_given`, which suits a figure, a time may be written in any way that names it, and a code for
        a missing value is kept, so that it shows.
        """
        time = forcing.time
        if isinstance(source, str):
            labels, values, times = time.index, forcing.column(name, source), time.edges[:-1]
        elif isinstance(source, pd.Series):
            check_same_axis(source, forcing.frame, time.unit)
            source = source.dropna() if as_given else source
            labels = source.index.to_timestamp() if isinstance(source.index, pd.PeriodIndex) else source.index
            values, times = _numbers(source), _times(name, labels, time, as_given)
        else:
            raise InputError(
                f"{name} must be a column of the forcing or a Series indexed by time, but it is a "
                f"{type(source).__name__}."
            )
        bad = np.isinf(values) | is_missing_code(values)
        if bad.any() and not as_given:
            row = int(bad.argmax())
            found = values[row] if isinstance(source, str) else source.iloc[row]
            raise InputError(
                f"{name} is {found} at {labels[row]}, which is not a measurement. Replace it with a number. "
                "If it is a code for a missing value, declare it with missing=, or replace it with NaN."
            )
        if not as_given:
            warn_of_codes(name, values, labels.__getitem__)
        return cls(labels, values, times)


def _numbers(series: pd.Series) -> Floats:
    """Return the values, with infinity for text."""
    values = pd.to_numeric(series, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isnan(values) & series.notna().to_numpy(), np.inf, values)


def _times(name: str, labels: pd.Index, time: TimeAxis, as_given: bool) -> Floats:
    if as_given and _kind(labels) != _kind(time.index):
        return np.array([time.elapsed(f"A time of {name}", moment) for moment in labels])
    check_comparable(labels, time.index)
    if labels.hasnans:
        raise InputError(f"A time in the index of {name} is missing. Give it one, or drop that value.")
    return snap(elapsed(labels, time), time.edges)


def _kind(times: pd.Index) -> str:
    if isinstance(times, pd.DatetimeIndex):
        return "dates without a time zone" if times.tz is None else "dates with a time zone"
    return "durations" if times.dtype.kind == "m" else "numbers" if times.dtype.kind in "iuf" else "text"


def check_comparable(index: pd.Index, other: pd.Index) -> None:
    """Refuse two sets of times that cannot be laid side by side."""
    if _kind(index) != _kind(other):
        raise InputError(
            f"One table is indexed by {_kind(index)}, and the other by {_kind(other)}. Read both alike, with "
            "time_zone= or date_format=."
        )


def elapsed(labels: pd.Index, time: TimeAxis) -> Floats:
    """Return the time from the start of an axis to each label."""
    if labels.dtype.kind not in "mM":
        return labels.to_numpy(dtype=float) - float(time.index[0])
    return np.asarray((labels - time.index[0]) / duration(SECONDS[str(time.unit)]))


def snap(times: Floats, edges: Floats) -> Floats:
    """Move onto an edge each time that misses it by rounding alone."""
    after = np.clip(np.searchsorted(edges, times), 1, len(edges) - 1)
    nearest = edges[after - (times - edges[after - 1] < edges[after] - times)]
    shortest = min(
        np.diff(edges).min(), np.abs(np.diff(times)).min(initial=np.inf, where=np.diff(times) != 0)
    )
    return np.where(np.abs(times - nearest) <= _ROUNDING * shortest, nearest, times)


def rows_holding(times: Floats, edges: Floats) -> Any:
    """Return the row that holds each time, or -1. A time on an edge is in the row that starts there."""
    rows = np.searchsorted(edges, times, side="right") - 1
    return np.where(rows < len(edges) - 1, rows, -1)
