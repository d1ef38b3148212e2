"""Where storms and years start."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sojourn._base.checks import NON_NEGATIVE, number
from sojourn._base.errors import InputError, suggest
from sojourn._base.forcing import Forcing
from sojourn._base.time import SECONDS, Moment, TimeAxis

_USUAL_DRY_GAP = 6 * 3600.0  # seconds


@dataclass(frozen=True)
class Storms:
    """The storms' labels and first rows. A storm's window lasts until the next one starts."""

    labels: pd.Index
    starts: NDArray[np.intp]

    @classmethod
    def numbered(cls, starts: Any) -> "Storms":
        """Label storms from 1, so that 0 can stand for the water before them."""
        return cls(pd.RangeIndex(1, len(starts) + 1, name="storm"), np.asarray(starts, dtype=np.intp))


@dataclass(frozen=True)
class StormRule:
    """Storms as they were given, or else the dry gap by which to find them."""

    given: Storms | None = None
    dry_gap: float = 0.0

    @classmethod
    def of(
        cls, forcing: Forcing, storms: str | Sequence[Moment] | None, dry_gap: float | None
    ) -> "StormRule":
        """Check the options of a run."""
        unit = forcing.time.unit
        usual = _USUAL_DRY_GAP / SECONDS[unit] if unit else 0.0
        if storms is None:
            return cls(dry_gap=usual if dry_gap is None else number("dry_gap", dry_gap, NON_NEGATIVE))
        if dry_gap is not None:
            raise InputError("storms says where the storms are, so dry_gap has none to find. Give only one.")
        given = _labelled(forcing, storms) if isinstance(storms, str) else _timed(forcing.time, storms)
        return cls(given, usual)

    def for_core(self, time: TimeAxis) -> tuple[list[int] | None, float]:
        """Return the first rows of the storms if they are given, and the dry gap less room for rounding."""
        starts = None if self.given is None else self.given.starts.tolist()
        return starts, self.dry_gap - 1e-6 * time.shortest

    def found(self, starts: Sequence[int]) -> Storms:
        """Return the storms of a run, in which the core saw these start."""
        return self.given or Storms.numbered(starts)


NO_STORMS = StormRule(Storms.numbered([]))


def first_rows_of_years(time: TimeAxis) -> list[int]:
    """Return the first row that starts in each year. Without a unit of time, the record is one year."""
    if time.unit is None or (time.dated and time.index[0].year == time.index[-1].year):
        return [0]
    starts = time.years()[1][1:-1]
    if time.index.dtype.kind not in "mM":
        starts = starts - 1e-6 * time.shortest
    rows = time.index.searchsorted(time.label(starts))
    return np.union1d(0, rows[rows < len(time)]).tolist()


def _timed(time: TimeAxis, moments: Any) -> Storms:
    if not isinstance(moments, Iterable):
        raise InputError(f"storms must be a column's name or a list of start times, but it is {moments!r}.")
    starts = np.array([time.edge("A time in storms", moment) for moment in moments], dtype=np.intp)
    if (np.diff(starts) <= 0).any() or (starts == len(time)).any():
        raise InputError(
            "The times in storms must rise, and come before the record's end. Sort and trim them."
        )
    return Storms.numbered(starts)


def _labelled(forcing: Forcing, column: str) -> Storms:
    frame = forcing.frame
    if column not in frame.columns:
        raise InputError(f"storms needs column {column!r}, which the forcing lacks. {suggest(column, frame)}")
    values = frame[column]
    rows = np.flatnonzero(values.notna().to_numpy() & ~values.isin([0, "", "0"]).to_numpy())
    codes, labels = pd.factorize(values.iloc[rows])
    changes = np.flatnonzero(np.diff(codes, prepend=-1))
    if len(changes) > len(labels):
        row = rows[changes[np.argmax(codes[changes] != np.arange(len(changes)))]]
        raise InputError(
            f"Column {column!r} (storms) repeats the label {values.iloc[row]} at {forcing.time.place(row)}. "
            "Give each storm a label of its own."
        )
    if labels.dtype.kind == "f" and (labels % 1 == 0).all():
        labels = labels.astype(np.int64)
    return Storms(pd.Index(labels, name="storm"), rows[changes])
