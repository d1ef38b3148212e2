"""The answers about ages that every model's result offers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from sojourn._ages.request import AgeRequest, Period, age_columns, row_range
from sojourn._base.balance import Budget
from sojourn._base.checks import Floats
from sojourn._base.errors import InputError
from sojourn._base.forcing import Forcing
from sojourn._base.model import Model
from sojourn._base.result import Result, check_names, drawing
from sojourn._base.state import State
from sojourn._base.time import Moment
from sojourn._base.work import Shortfalls, Work
from sojourn._chemistry.solute import Solute

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class AgeRecord(NamedTuple):
    """The core's answers to an `AgeRequest`, laid out as in ``sojourn/ages/recorder.hpp``."""

    columns: list[Floats]
    distributions: list[tuple[Floats, Floats, list[Floats], list[Floats], list[Floats]]]
    leaving: list[tuple[Floats, list[Floats], list[float], float, float]]
    entering: list[tuple[Floats, list[Floats], list[float], float, float]]


@dataclass(frozen=True)
class AgeReport:
    """A request, its answers, and the names that they go by."""

    request: AgeRequest
    record: AgeRecord
    outflows: Sequence[str]
    solutes: Mapping[str, Solute]
    means: Sequence[Floats]
    stores: Sequence[str] = ("storage",)

    @classmethod
    def of(
        cls,
        request: AgeRequest | None,
        record: Any,
        outflows: Iterable[str],
        solutes: Mapping[str, Solute],
        means: Sequence[Floats] = (),
    ) -> "AgeReport | None":
        """Gather what the core returned. `means` has each outflow's mean age, then the store's."""
        return request and cls(request, AgeRecord(*record), list(outflows), solutes, means)

    @classmethod
    def apart(
        cls,
        request: AgeRequest | None,
        record: Any,
        outflows: Sequence[str],
        solutes: Mapping[str, Solute],
        stores: Sequence[str] = ("storage",),
    ) -> "AgeReport | None":
        """Gather only the distributions of bounded stores. Their model puts the columns in the table."""
        if request is None:
            return None
        empty = [np.empty(0)] * (len(outflows) + len(stores))
        distributions: Any = record[1:] if record else ([], [], [])
        answers = AgeRecord(empty * len(request.statistics), *distributions)
        return cls(request, answers, list(outflows), solutes, empty, stores)

    @property
    def sources(self) -> list[str]:
        """The outflows and, unless they are unbounded, the stores."""
        return [*self.outflows, *self.stores][: len(self.record.columns) // len(self.request.statistics)]

    @property
    def names(self) -> list[str]:
        """The names of the columns that were asked for."""
        return age_columns(self.request, self.sources)

    def columns(self) -> list[tuple[str, Floats]]:
        """Return the columns for the result's table, but for those that are empty."""
        means = self.means if self.request.mean else []
        named = zip(self.names, [*means, *self.record.columns], strict=True)
        return [(name, values) for name, values in named if len(values)]

    def without_columns(self) -> "AgeReport":
        """Return this report with each of its columns empty."""
        record = self.record._replace(columns=[np.empty(0)] * len(self.record.columns))
        return replace(self, record=record, means=[np.empty(0)] * len(self.means))


class AgeResult(Result):
    """The outcome of a run that can be asked for `Ages`."""

    def __init__(
        self,
        model: Model,
        forcing: Forcing,
        columns: Iterable[tuple[str, Floats]],
        budgets: Iterable[tuple[str, Budget]],
        state: State | None = None,
        ages: AgeReport | None = None,
        work: Work | Shortfalls | None = None,
    ) -> None:
        self._work = work
        super().__init__(model, forcing, [*columns, *(ages.columns() if ages else [])], budgets, state)
        self._ages = ages and ages.without_columns()

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """The SAS solver's work in each row: its ``steps``, and the ``characteristics`` that it followed.

        ``likely_error`` is 0, except in the rows that an `AccuracyWarning` is about. There it is a share of
        the concentrations. A biofilter with uniform selection needs no SAS solver, and has zeros throughout.
        """
        if isinstance(self._work, Shortfalls):
            raise InputError("A run with columns=[] keeps no diagnostics. Run again with a column or more.")
        columns = dict.fromkeys(Work._fields, 0.0) if self._work is None else self._work._asdict()
        return pd.DataFrame(columns, self.table.index).astype({"steps": int, "characteristics": int})

    def _shortfalls(self) -> list[str]:
        message = self._work and self._work.shortfall(self._forcing.time)
        return [message] if message else []

    def age_distribution(self, time: Moment | None = None) -> pd.DataFrame:
        """Return the water at one instant, by age.

        Parameters
        ----------
        time
            One of the times in ``Ages(at=...)``. It may be left out if there is only one.

        Returns
        -------
        pandas.DataFrame
            Indexed by age [T]: ``rank_storage`` [L], the volume of that age or less; ``cdf_<...>`` and
            ``pdf_<...>`` [1/T] for each outflow and the store; and each solute's concentration in the water
            of that age. The initial water has a single age, so it is a jump in the cdf and no part of the
            pdf. On the default grid, the last row has its concentration.
        """
        edge = None if time is None else self._forcing.time.edge("time", time)
        report, index = self._find("at", "moments", time, edge)
        return _distribution(report, index)

    def outflow_ages(self, period: Period | None = None) -> pd.DataFrame:
        """Return the flow-weighted age distribution of the water that left in a period.

        Parameters
        ----------
        period
            One of the periods in ``Ages(leaving=...)``. It may be left out if there is only one.

        Returns
        -------
        pandas.DataFrame
            Indexed by age [T]: ``cdf_<outflow>``, and ``pdf_<outflow>`` [1/T], its mean slope since the age
            before. An outflow that was zero throughout has NaN.
        """
        return _leaving(*self._find_period("leaving", period))

    def transit_times(self, period: Period | None = None) -> pd.DataFrame:
        """Return the forward transit times of the water that entered in a period.

        Parameters
        ----------
        period
            One of the periods in ``Ages(entering=...)``. It may be left out if there is only one.

        Returns
        -------
        pandas.DataFrame
            Indexed by age [T]: ``cdf_<outflow>``, the share of that water that left by the outflow at that
            age or less, and ``pdf_<outflow>`` [1/T], its mean slope since the age before. Each cdf rises to
            the outflow's part in `outflow_split`. It is NaN at ages that some of the water still in store
            has not reached by the end of the run.
        """
        report, index = self._find_period("entering", period)
        return self._entering(report, index)

    def outflow_split(self, period: Period | None = None) -> pd.Series:
        """Return where the water that entered in a period is at the end: shares by outflow, and ``storage``.

        Parameters
        ----------
        period
            One of the periods in ``Ages(entering=...)``. It may be left out if there is only one.
        """
        report, index = self._find_period("entering", period)
        _, _, left, entered, stored = report.record.entering[index]
        shares = _shares(np.array([*left, stored]), entered)
        return pd.Series(shares, index=[*report.outflows, "storage"], name="share")

    def plot_ages(self) -> "Figure":
        """Draw the mean age, the quantiles as bands, and the young fractions through time."""
        if self._ages:
            self._needs("plot_ages", self._ages.names)
        return drawing("_ages").bands(self)

    def plot_age_distributions(self, *, log: bool = False) -> "Figure":
        """Draw every distribution that ``Ages`` asked for with ``at``, ``leaving`` or ``entering``.

        Parameters
        ----------
        log
            Whether the ages and the densities get logarithmic axes, which show the tails too.
        """
        return drawing("_ages").distributions(self, log)

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = super()._tables()
        for stem, frames in self._distributions().items():
            tables[stem] = pd.concat(frames, names=["time" if stem == "age_distributions" else "period"])
        return tables

    def _distributions(self) -> dict[str, dict[str, pd.DataFrame]]:
        """Return the distributions of each kind that was asked for, labelled by their time or period."""
        if (report := self._ages) is None:
            return {}
        time, request = self._forcing.time, report.request

        def label(*edges: int) -> str:
            moments = (time.label(time.edges[edge]) for edge in edges)
            texts = (f"{at:.10g}" if isinstance(at, float) else str(at) for at in moments)
            return " to ".join(text.removesuffix(" 00:00:00") for text in texts)

        kinds = {
            "age_distributions": {
                label(at): _distribution(report, i) for i, at in enumerate(request.moments)
            },
            "outflow_ages": {label(*rows): _leaving(report, i) for i, rows in enumerate(request.leaving)},
            "transit_times": {
                label(*rows): self._entering(report, i) for i, rows in enumerate(request.entering)
            },
        }
        return {stem: frames for stem, frames in kinds.items() if frames}

    def _entering(self, report: AgeReport, index: int) -> pd.DataFrame:
        ages, younger, _, entered, stored = report.record.entering[index]
        edges = self._forcing.time.edges
        followed = edges[-1] - edges[report.request.entering[index][1]]
        censored = (ages > followed * (1 + 1e-12)) & (stored > 1e-9 * entered)
        cdfs = [np.where(censored, np.nan, _shares(volumes, entered)) for volumes in younger]
        return _with_slopes(ages, report.outflows, cdfs)

    def _find_period(self, option: str, period: Period | None) -> tuple[AgeReport, int]:
        rows = None if period is None else row_range(self._forcing.time, "period", period)
        return self._find(option, option, period, rows)

    def _find(self, option: str, field: str, given: Any, key: Any) -> tuple[AgeReport, int]:
        """Return which of the request's times or periods `given` is. `key` is its rows."""
        known = getattr(self._ages.request, field) if self._ages else []
        if self._ages is None or not known:
            raise InputError(
                f"The run did not record this. Run again with ages=sojourn.Ages({option}=[...])."
            )
        if key in known or (given is None and len(known) == 1):
            return self._ages, 0 if given is None else known.index(key)
        choices = ", ".join(str(choice) for choice in getattr(self._ages.request.ages, option)[:10])
        raise InputError(f"Name one of those in ages.{option} ({choices}), not {given!r}.")


def _distribution(report: AgeReport, index: int) -> pd.DataFrame:
    ages, rank, cdfs, pdfs, concentrations = report.record.distributions[index]
    names = [f"{kind}_{source}" for kind in ("cdf", "pdf") for source in report.sources]
    names = ["rank_storage", *names, *report.solutes]
    concentrations = [c - one._offset for c, one in zip(concentrations, report.solutes.values(), strict=True)]
    check_names(names, "columns of the age distribution")
    columns = dict(zip(names, [rank, *cdfs, *pdfs, *concentrations], strict=True))
    return pd.DataFrame(columns, index=pd.Index(ages, name="age"))


def _leaving(report: AgeReport, index: int) -> pd.DataFrame:
    ages, younger, left, _, _ = report.record.leaving[index]
    return _with_slopes(ages, report.outflows, [_shares(*pair) for pair in zip(younger, left, strict=True)])


def _shares(volumes: Floats, total: float) -> Floats:
    return volumes / total if total > 0 else np.full_like(volumes, np.nan)


def _with_slopes(ages: Floats, outflows: Sequence[str], cdfs: list[Floats]) -> pd.DataFrame:
    pdfs = [np.append(np.nan, np.diff(cdf) / np.diff(ages)) for cdf in cdfs]
    names = [f"{kind}_{outflow}" for kind in ("cdf", "pdf") for outflow in outflows]
    return pd.DataFrame(dict(zip(names, [*cdfs, *pdfs], strict=True)), index=pd.Index(ages, name="age"))
