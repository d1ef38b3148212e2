"""Leaching by calendar year, for every model of a soil."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, cast

import numpy as np
import pandas as pd

from sojourn._base.audit import warn_if_audited
from sojourn._base.checks import POSITIVE, Floats, Range, count, number
from sojourn._base.errors import InputError, warn
from sojourn._base.model import traits
from sojourn._base.result import Result, drawing
from sojourn._base.time import TimeAxis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# As a share of the depth. Less than this is probably in metres where the depth is in mm.
SLIGHT_DISPERSIVITY = 1 / 2000
_ON_EDGE = 1e-6  # of the shortest row: a year that starts so near to a row's edge starts on it


class SoilModel(Protocol):
    """A model of a soil."""

    @property
    def _depth(self) -> float: ...

    def _options_for(self, options: Mapping[str, Any], depth: float) -> dict[str, Any]:
        """Return what a run needs besides these options, for its leaching to be judged at a depth."""


class Leachate(NamedTuple):
    """The net amounts that go down past one depth in each row."""

    water: Floats
    masses: dict[str, Floats]


@dataclass(frozen=True, kw_only=True)
class Assessment:
    """How yearly concentrations are judged. `LeachingResult.plot_yearly` explains the fields."""

    limit: float | None = None
    percentile: float = 80
    warm_up_years: int = 0
    depth: float | None = None
    period_years: int = 1

    def __post_init__(self) -> None:
        if self.limit is not None:
            number("limit", self.limit, POSITIVE)
        if 0 < number("percentile", self.percentile, Range("a number from 0 to 100", 0, 100)) < 1:
            raise InputError(
                f"percentile is {self.percentile:g}, which looks like a fraction. "
                f"Write {100 * self.percentile:g}."
            )
        object.__setattr__(self, "warm_up_years", count("warm_up_years", self.warm_up_years, 0))
        object.__setattr__(self, "period_years", count("period_years", self.period_years))
        if self.depth is not None:
            number("depth", self.depth, POSITIVE)


class Periods(NamedTuple):
    """Years, or groups of them, and the net amounts that went down past one depth in each."""

    first_year: Any
    years: Any  # how many
    complete: Any
    counted: Any
    water: Floats
    masses: dict[str, Floats]

    def concentrations(self, name: str) -> Floats:
        """Return a chemical's mass over the water, or zero without net drainage."""
        return self.masses[name] / np.where(self.water > 0, self.water, np.inf)

    def percentiles(self, percentile: float) -> pd.Series:
        """Return a percentile of those that count, for each chemical. It is NaN if none does."""
        found = {
            name: np.percentile(self.concentrations(name)[self.counted], percentile, method="hazen")
            if self.counted.any()
            else math.nan
            for name in self.masses
        }
        return pd.Series(found, dtype=float, name="concentration")


class LeachingResult(Result):
    """The outcome of a run in which chemicals leach from the bottom of a soil."""

    # Whether all of a row's drainage comes at its start. Otherwise it is spread evenly over the row.
    _drains_at_once: ClassVar[bool] = False

    @cached_property
    def yearly(self) -> pd.DataFrame:
        """A row for each calendar year: what left the bottom of the soil, and at what concentration.

        ``drainage`` is a depth [L], and ``<name>_leached`` a mass per area. Both are net of what rises from a
        water table. ``<name>_concentration`` is their ratio, or NaN in a year without net drainage. For each
        of a column's ``flux_depths`` there are the same columns again, such as ``drainage_1000``.

        ``complete`` is False for a year that the run covers only in part. On an index without dates, years
        last 365 days unless they are the unit of time, and year 1 starts at time zero.
        """
        time = self._forcing.time
        years, starts = _years(time)
        cuts = time.edges if self._drains_at_once else np.union1d(time.edges, starts[1:-1])
        rows = np.searchsorted(time.edges, cuts[:-1], side="right") - 1
        places = np.searchsorted(starts, cuts[:-1], side="right") - 1
        shares = np.diff(cuts) / np.diff(time.edges)[rows]

        def by_year(amounts: Floats) -> Any:
            return np.bincount(places, amounts[rows] * shares, len(years))

        columns: dict[str, Any] = {}
        within = {f"_{depth:g}": leachate for depth, leachate in self._leachates_within().items()}
        for ending, leachate in {"": self._leachate(), **within}.items():
            columns[f"drainage{ending}"] = drained = by_year(leachate.water)
            for name, masses in leachate.masses.items():
                columns[f"{name}_leached{ending}"] = leached = by_year(masses)
                columns[f"{name}_concentration{ending}"] = leached / np.where(drained > 0, drained, np.nan)
        columns["complete"] = (starts[:-1] >= 0) & (starts[1:] <= time.edges[-1])
        return pd.DataFrame(columns, index=pd.Index(years, dtype=np.int64, name="year"))

    def yearly_percentile(
        self,
        percentile: float = 80,
        *,
        warm_up_years: int = 0,
        depth: float | None = None,
        period_years: int = 1,
    ) -> pd.Series:
        """Return a percentile of the concentrations in `yearly`, for each chemical.

        Part years are left out, and a year without net drainage counts as zero. Of 20 years, the 80th
        percentile is the mean of the 16th and the 17th from the lowest (Hazen's rule). With no whole year it
        is NaN.

        Parameters
        ----------
        percentile
            From 0 to 100 [%].
        warm_up_years
            How many rows of `yearly` to leave out at the start, while the chemicals reach the bottom.
        depth
            One of the ``flux_depths`` of a column's run [L]. The default is the bottom of the soil.
        period_years
            For a dose every second or third year, give 2 or 3. Each concentration is then the mass over the
            water of so many years. The periods start after the warm-up, and a last part period is left out.
        """
        assessment = Assessment(
            percentile=percentile, warm_up_years=warm_up_years, depth=depth, period_years=period_years
        )
        return self._assessed(assessment)["concentration"]

    def plot_yearly(
        self,
        limit: float | None = None,
        *,
        percentile: float = 80,
        warm_up_years: int = 0,
        depth: float | None = None,
        period_years: int = 1,
    ) -> "Figure":
        """Draw each chemical's yearly concentrations, with their percentile and a limit.

        Parameters
        ----------
        limit
            The concentration that is allowed [M/L3], in the run's units. With lengths in mm and masses in
            ug/m2, concentrations are in ug/L.
        percentile, warm_up_years, depth, period_years
            The percentile [%], the years to leave out, the depth [L] and the years in each bar, as for
            `yearly_percentile`. The years that do not count are drawn pale.
        """
        assessment = Assessment(
            limit=limit,
            percentile=percentile,
            warm_up_years=warm_up_years,
            depth=depth,
            period_years=period_years,
        )
        if not self._leaching:
            raise InputError("The model has no chemical or solute, so there is nothing to draw. Give it one.")
        return drawing("_figures").plot_yearly(self, assessment)

    def _leachate(self) -> Leachate:
        """Return what leaves the bottom."""
        raise NotImplementedError

    def _leachates_within(self) -> dict[float, Leachate]:
        """Return what passes each other depth at which the run kept its fluxes."""
        return {}

    def _unknown_depth(self, depth: float) -> str:
        """Say how to get the leaching at a depth that this run lacks."""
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

    def _periods(self, assessment: Assessment) -> Periods:
        """Join the years that count into periods. Each other year is a period of its own."""
        yearly, depth, length = self.yearly, assessment.depth, assessment.period_years
        ending = "" if depth is None else f"_{depth:g}"
        if depth is not None and f"drainage{ending}" not in yearly:
            if not math.isclose(depth, cast(SoilModel, self.model)._depth):
                raise InputError(self._unknown_depth(depth))
            ending = ""
        complete, places = yearly["complete"].to_numpy(), np.arange(len(yearly))
        counting = np.flatnonzero(complete & (places >= assessment.warm_up_years))
        periods = counting[: len(counting) // length * length].reshape(-1, length)
        starts = np.setdiff1d(places, periods[:, 1:])

        def totals(column: str) -> Floats:
            return np.add.reduceat(yearly[column + ending].to_numpy(), starts)

        return Periods(
            first_year=yearly.index.to_numpy()[starts],
            years=np.diff(starts, append=len(yearly)),
            complete=complete[starts],
            counted=np.isin(starts, periods),
            water=totals("drainage"),
            masses={name: totals(f"{name}_leached") for name in self._leaching},
        )

    def _assessed(self, assessment: Assessment) -> dict[str, Any]:
        """Return how many ``years`` count, and each chemical's percentile as ``concentration``."""
        periods = self._periods(assessment)
        if not periods.counted.any():
            whole = "year" if assessment.period_years == 1 else f"period of {assessment.period_years} years"
            after = f" after its {assessment.warm_up_years} warm_up_years" if assessment.warm_up_years else ""
            warn_if_audited(
                f"The run has no whole {whole}{after}, so its percentiles are NaN. Run for longer."
            )
        isotopes = [name for name, one in traits(self.model)._solved_solutes().items() if one._offset]
        for name, masses in periods.masses.items():
            leached = np.where(periods.counted, masses.clip(min=0), 0)
            if leached[periods.water <= 0].sum() > leached.sum() / 2 and name not in isotopes:
                warn(
                    f"Most of {name} leaches in years without net drainage, which count as zero. So its "
                    "percentile understates the risk. Give more period_years, or judge the mass that leaches."
                )
        years = int(periods.years[periods.counted].sum())
        return {"years": years, "concentration": periods.percentiles(assessment.percentile)}

    def _tables(self) -> dict[str, pd.DataFrame]:
        return super()._tables() | ({"yearly": self.yearly} if self._has_years else {})


def _years(time: TimeAxis) -> tuple[Any, Floats]:
    """Return the years that the rows touch, and the time since the start at which each begins or ends."""
    years, starts = time.years()
    slack = _ON_EDGE * time.durations.min()
    nearest = time.edges[np.minimum(np.searchsorted(time.edges, starts - slack), len(time))]
    starts = np.where(np.abs(nearest - starts) <= slack, nearest, starts)
    touched = np.flatnonzero((starts[1:] > 0) & (starts[:-1] < time.edges[-1]))
    return years[touched], starts[touched[0] : touched[-1] + 2]
