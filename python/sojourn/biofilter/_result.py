"""What a biofilter run returns."""

from collections.abc import Hashable, Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sojourn._ages.results import AgeResult
from sojourn._base.checks import Floats, choice, listed
from sojourn._base.core import _core
from sojourn._base.errors import InputError, suggest
from sojourn._base.parameters import varies
from sojourn._base.time import Moment
from sojourn._chemistry.reactions import dissolved_applications
from sojourn.biofilter._inputs import OUTFLOWS, Inputs
from sojourn.biofilter._parameters import Parameters
from sojourn.biofilter._performance import Sums, performance
from sojourn.biofilter._storms import Storms, first_rows_of_years

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SHARES = 100_000_000  # 800 MB


class Result(AgeResult):
    """The outcome of a biofilter run.

    Its table has ``storage``, ``ponding``, ``infiltration``, ``drainage``, ``underdrain``, ``exfiltration``,
    ``overflow`` and ``et``, and each solute's concentration in ``drainage``, ``et``, ``overflow`` and
    ``storage``. A solute with sorption or exchange also has its masses in the media [concentration times L]:
    ``<solute>_dissolved``, ``_sorbed`` and ``_pooled``. With a reservoir, it has ``reservoir`` (its water
    [L]), each solute's concentration in ``underdrain`` and ``exfiltration``, and with mean ages
    ``age_mean_underdrain``. The balance covers the pond, the media and the reservoir together.

    With a `Street`, the table has ``runoff``, ``street_evaporation`` and ``street_storage`` as depths over
    the street, and ``inflow`` as a depth over the filter. It has each solute's concentration in ``runoff``
    and ``inflow``, and the mass ``<solute>_buildup``.
    """

    _kind = "biofilter"
    model: Parameters

    def __init__(
        self, *common: Any, inputs: Inputs, storms: Storms, sums: tuple[Sums, ...], warnings: list[str]
    ) -> None:
        self._own_warnings = warnings
        super().__init__(*common)
        self._inputs = inputs
        # The inputs share the table's memory. While this lives, pandas 3 makes any edit in a copy.
        self._unedited = self._forcing.frame.copy(deep=False)
        self._storms = storms
        self._by_storm, self._by_year, self._overall = sums

    @cached_property
    def storms(self) -> pd.DataFrame:
        """A row for each storm, which covers the time from its ``start`` to the next storm's.

        It has the volumes [L], ``outflow`` being the underdrain's and the overflow; ``volume_reduction``;
        the peaks of the rows' means and ``peak_reduction``; and for each solute ``<solute>_load_in``,
        ``_load_out``, ``_load_exfiltrated``, the event mean concentrations ``_emc_in`` and ``_emc_out``,
        ``_mass_removal`` and ``_concentration_removal``. Reductions and removals are fractions.
        ``_log_removal`` is ``log10(emc_in / emc_out)``. ``_load_et`` left with the ET, and ``_et_removal`` is
        the part of ``_mass_removal`` that it makes up. Applications count in the load that enters.
        An isotope has no removal.

        ``overflows`` counts the overflows that begin: two are separate if ``dry_gap`` lies between them.
        ``longest_ponding`` is the longest that water had stood in the pond without a break [T].
        """
        storms = self._storms
        start = self.table.index[storms.starts]
        return pd.DataFrame({"start": start, **performance(self.model, self._by_storm)}, index=storms.labels)

    @cached_property
    def summary(self) -> pd.Series:
        """The figures of `storms`, for the whole run."""
        figures = performance(self.model, self._overall)
        return pd.Series({name: values[0] for name, values in figures.items()}, name="summary")

    @cached_property
    def yearly(self) -> pd.DataFrame:
        """The figures of `storms`, for each calendar year. A row counts in the year in which it starts.

        ``complete`` is False for a year that the run covers only in part. On an index without dates, years
        last 365 days unless they are the unit of time, and year 1 starts at time zero.
        """
        time = self._forcing.time
        years, starts = time.years()
        slack = 1e-6 * time.shortest
        firsts = [time.elapsed("A row", label) + slack for label in time.index[first_rows_of_years(time)]]
        places = starts.searchsorted(firsts) - 1
        complete = (starts[places] > -slack) & (
            starts[places + 1] < time.elapsed("The end", time.end) + slack
        )
        index = pd.Index(years[places], dtype=np.int64, name="year")
        return pd.DataFrame({**performance(self.model, self._by_year), "complete": complete}, index)

    def storm_shares(
        self,
        of: str = "storage",
        *,
        storms: Iterable[Hashable] | None = None,
        at: Iterable[Moment] | None = None,
    ) -> pd.DataFrame:
        """Return which storm the water came from (eq. 10). This repeats the run.

        Water belongs to the storm in whose window it infiltrated. With pandas 2, call this before you change
        any value in the forcing.

        Parameters
        ----------
        of
            ``"storage"``, ``"drainage"`` or ``"et"``.
        storms
            Labels from the index of `storms`. The label 0 is all the water from before the first storm.
            The default is 0 and every storm.
        at
            Times, each the end of a row. The default is the end of every row.

        Returns
        -------
        pandas.DataFrame
            A column of shares for each storm, on the table's index or else on the times in `at`.
        """
        choice("of", of, ["storage", *OUTFLOWS])
        labels = [0, *self._storms.labels]
        chosen = labels if storms is None else listed("storms", storms)
        position = {label: i for i, label in enumerate(labels)}
        for label in chosen:
            if label not in position:
                raise InputError(f"storms holds {label!r}, which is not a storm. {suggest(label, labels)}")
        rows, index = self._rows_ending(at)
        if len(chosen) * len(rows) > _MOST_SHARES:
            raise InputError(
                f"The shares of {len(chosen):,} storms on {len(rows):,} rows would not fit in memory. "
                "Choose some storms with storms=, or some times with at=."
            )
        shares = self._shares(of, np.array([position[label] for label in chosen], dtype=np.intp), rows)
        return pd.DataFrame(shares.T, index=index, columns=pd.Index(chosen, name="storm"), copy=False)

    def plot_storm_shares(self, of: str = "storage") -> "Figure":
        """Draw each storm's share of ``"storage"``, ``"drainage"`` or ``"et"`` through time.

        Parameters
        ----------
        of
            ``"storage"``, ``"drainage"`` or ``"et"``: the water whose shares are drawn.
        """
        self._needs("plot_storm_shares", ["infiltration", "drainage"])
        return self._drawing().storm_shares(self, of)

    @property
    def _inflow(self) -> Floats:
        record = self._inputs.record
        return np.broadcast_to(record.inflow * record.inflow_gain, len(self.table))

    @cached_property
    def _entering_solutes(self) -> dict[str, Floats]:
        """The concentrations of the inflow, with the applications that it carries."""
        _, record, state = self._inputs
        waiting = (state or {}).get("waiting", np.zeros(len(record.solutes)))
        entering = {}
        for name, series, earlier in zip(self.model.solutes, record.solutes, waiting, strict=True):
            entering[name] = series.inflow - self.model.solutes[name]._offset
            if earlier or series.applied.any():
                volumes = self._inflow * record.duration
                entering[name] = entering[name] + dissolved_applications(series.applied, volumes, earlier)
        return entering

    def _rows_ending(self, times: Iterable[Moment] | None) -> tuple[Any, pd.Index]:
        if times is None:
            return np.arange(len(self.table)), self.table.index
        time = self._forcing.time
        edges = np.array([time.edge("A time in at", moment) for moment in listed("at", times)], dtype=np.intp)
        if (edges == 0).any():
            raise InputError("at holds the start of the record, but shares are given at the ends of rows.")
        return edges - 1, pd.Index(time.label(time.edges[edges]), name=time.index.name)

    def _shares(self, of: str, positions: Any, rows: Any) -> Floats:
        """Return the shares of the storms at `positions` (from 1; 0 is the older water), by storm and row."""
        # No water has entered since the record's end, which closes the last window.
        bounds = np.append(self._storms.starts, len(self.table))
        first, after = bounds[np.maximum(positions - 1, 0)], bounds[positions]
        starts = np.union1d(first, after)
        sampled, order = np.unique(rows, return_inverse=True)
        outflow = OUTFLOWS.index(of) if of in OUTFLOWS else None
        since = _core.biofilter_shares_since(*self._inputs, starts.tolist(), sampled.tolist(), outflow)
        since = since.reshape(len(starts), len(sampled))
        shares = np.empty((len(positions), len(rows)))
        for share, position, begin, end in zip(
            shares, positions, *starts.searchsorted([first, after]), strict=True
        ):
            share[:] = ((since[begin] if position else 1) - since[end])[order]
        return shares

    def _warnings(self) -> Iterator[str]:
        yield from super()._warnings()
        yield from self._own_warnings

    def _tables(self) -> dict[str, pd.DataFrame]:
        yearly = {"yearly": self.yearly} if len(self._whole_years()) else {}
        return {**super()._tables(), "storms": self.storms, **yearly}

    def _whole_years(self) -> pd.DataFrame:
        return self.yearly[self.yearly["complete"]] if self._forcing.time.unit else pd.DataFrame()

    def _summary(self) -> dict[str, Any]:
        summary = {"storms": len(self.storms), "overall": self.summary.to_dict()}
        if len(years := self._whole_years()):
            judged = years.filter(regex="^(volume_reduction|overflows|longest_ponding|.*_mass_removal)$")
            summary["yearly"] = {kind: getattr(judged, kind)().to_dict() for kind in ("mean", "min", "max")}
        if not varies(self.model.conductivity):
            summary["recession"] = self.model.recession()._asdict()
        return summary
