"""Leaching by calendar year, for every model of a soil."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from sojourn._base.checks import POSITIVE, Floats, Range, count, number
from sojourn._base.errors import InputError, warn
from sojourn._base.result import Result, drawing
from sojourn._base.time import TimeAxis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# As a share of the depth. Less than this is probably in metres where the depth is in mm.
SLIGHT_DISPERSIVITY = 1 / 2000
_ON_EDGE = 1e-6  # of the shortest row: a year that starts so near to a row's edge starts on it


@dataclass(frozen=True, kw_only=True)
class Assessment:
    """How yearly concentrations are judged. `LeachingResult.plot_yearly` explains the fields."""

    limit: float | None = None
    percentile: float = 80
    warm_up_years: int = 0

    def __post_init__(self) -> None:
        if self.limit is not None:
            number("limit", self.limit, POSITIVE)
        if 0 < number("percentile", self.percentile, Range("a number from 0 to 100", 0, 100)) < 1:
            raise InputError(
                f"percentile is {self.percentile:g}, which looks like a fraction. "
                f"Write {100 * self.percentile:g}."
            )
        object.__setattr__(self, "warm_up_years", count("warm_up_years", self.warm_up_years, 0))

    def counted(self, yearly: pd.DataFrame) -> Any:
        """Return the mask of the years that count: the whole ones after the warm-up."""
        return yearly["complete"].to_numpy() & (np.arange(len(yearly)) >= self.warm_up_years)


class LeachingResult(Result):
    """The outcome of a run in which chemicals leach from the bottom of a soil."""

    # Whether all of a row's drainage comes at its start. Otherwise it is spread evenly over the row.
    _drains_at_once: ClassVar[bool] = False

    @cached_property
    def yearly(self) -> pd.DataFrame:
        """A row for each calendar year: what left the bottom of the soil, and at what concentration.

        ``drainage`` is a depth [L], and ``<name>_leached`` a mass per area. ``<name>_concentration`` is their
        ratio, or NaN in a year without drainage. ``complete`` is False for a year that the run covers only in
        part. On an index without dates, years last 365 days unless they are the unit of time, and year 1
        starts at time zero.
        """
        time = self._forcing.time
        years, starts = _years(time)
        cuts = time.edges if self._drains_at_once else np.union1d(time.edges, starts[1:-1])
        rows = np.searchsorted(time.edges, cuts[:-1], side="right") - 1
        places = np.searchsorted(starts, cuts[:-1], side="right") - 1
        shares = np.diff(cuts) / np.diff(time.edges)[rows]

        def by_year(amounts: Floats) -> Any:
            return np.bincount(places, amounts[rows] * shares, len(years))

        drained = by_year(self._drained())
        columns: dict[str, Any] = {"drainage": drained}
        for name, masses in self._leached().items():
            columns[f"{name}_leached"] = leached = by_year(masses)
            columns[f"{name}_concentration"] = leached / np.where(drained > 0, drained, np.nan)
        columns["complete"] = (starts[:-1] >= 0) & (starts[1:] <= time.edges[-1])
        return pd.DataFrame(columns, index=pd.Index(years, dtype=np.int64, name="year"))

    def yearly_percentile(self, percentile: float = 80, *, warm_up_years: int = 0) -> pd.Series:
        """Return a percentile of the concentrations in `yearly`, for each chemical.

        Part years are left out, and a year without drainage counts as zero. Of 20 years, the 80th percentile
        is the mean of the 16th and the 17th from the lowest (Hazen's rule). With no whole year it is NaN.

        Parameters
        ----------
        percentile
            From 0 to 100 [%].
        warm_up_years
            How many rows of `yearly` to leave out at the start, while the chemicals reach the bottom.
        """
        assessment = Assessment(percentile=percentile, warm_up_years=warm_up_years)
        if not assessment.counted(self.yearly).any():
            after = f" after its {warm_up_years} warm_up_years" if warm_up_years else ""
            warn(f"The run has no whole year{after}, so its percentiles are NaN. Run for longer.")
        return self._percentiles(assessment)

    def plot_yearly(
        self, limit: float | None = None, *, percentile: float = 80, warm_up_years: int = 0
    ) -> "Figure":
        """Draw each chemical's yearly concentrations, with their percentile and a limit.

        Parameters
        ----------
        limit
            The concentration that is allowed [M/L3], in the run's units. With lengths in mm and masses in
            ug/m2, concentrations are in ug/L.
        percentile, warm_up_years
            The percentile [%] and the years to leave out, as for `yearly_percentile`. The years that do not
            count are drawn pale.
        """
        assessment = Assessment(limit=limit, percentile=percentile, warm_up_years=warm_up_years)
        if not self._leaching:
            raise InputError("The model has no chemical or solute, so there is nothing to draw. Give it one.")
        return drawing("_figures").plot_yearly(self, assessment)

    def _drained(self) -> Floats:
        """Return the depth that drains in each row."""
        return self.table["drainage"].to_numpy() * self._forcing.time.durations

    def _leached(self) -> dict[str, Floats]:
        """Return the mass that leaves with the drainage in each row, by chemical."""
        raise NotImplementedError

    @property
    def _leaching(self) -> list[str]:
        """The names of the chemicals, which follow the water in the balance."""
        return list(self._budgets)[1:]

    def _settle(self) -> None:
        if self._has_years:
            _ = self.yearly

    @property
    def _has_years(self) -> bool:
        """Whether the run is on a record in which the length of a year is known."""
        return self._on_record and self._forcing.time.unit is not None

    def _percentiles(self, assessment: Assessment) -> pd.Series:
        """Return the percentile for each chemical, or NaN where no year counts."""
        counted = self.yearly[assessment.counted(self.yearly)].fillna(0)
        found = {
            name: np.percentile(counted[f"{name}_concentration"], assessment.percentile, method="hazen")
            if len(counted)
            else math.nan
            for name in self._leaching
        }
        return pd.Series(found, dtype=float, name="concentration")

    def _tables(self) -> dict[str, pd.DataFrame]:
        return super()._tables() | ({"yearly": self.yearly} if self._has_years else {})


def _years(time: TimeAxis) -> tuple[Any, Floats]:
    """Return the years that the rows touch, and the time since the start at which each begins or ends."""
    if time.unit is None:
        raise InputError("A result by year needs time_unit, to know how long a year is. Give it to the run.")
    if time.dated:
        years = np.arange(time.index[0].year, time.end.year + 2)
        days = pd.DatetimeIndex((years - 1970).astype("M8[Y]").astype("M8[us]"))
        # Some zones change their clocks at midnight.
        days = days.tz_localize(time.index.tz, ambiguous=years > 0, nonexistent="shift_forward")
        starts = np.array([time.elapsed("A year's start", day) for day in days])
    else:
        zero, length = time.undated_years()
        years = np.arange(math.floor(-zero / length), math.floor((time.edges[-1] - zero) / length) + 2) + 1
        starts = zero + (years - 1) * length
    slack = _ON_EDGE * time.durations.min()
    nearest = time.edges[np.minimum(np.searchsorted(time.edges, starts - slack), len(time))]
    starts = np.where(np.abs(nearest - starts) <= slack, nearest, starts)
    touched = np.flatnonzero((starts[1:] > 0) & (starts[:-1] < time.edges[-1]))
    return years[touched], starts[touched[0] : touched[-1] + 2]
