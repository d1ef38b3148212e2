"""What a SAS run returns."""

from functools import cached_property
from typing import TYPE_CHECKING, Self

import pandas as pd

from sojourn._base.columns import Chosen
from sojourn._base.result import kept_part
from sojourn.sas._parameters import Parameters
from sojourn.sas._summary import OutflowResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(OutflowResult):
    """The outcome of `Model.run`.

    Its table has ``storage``, and ``<solute>_<outflow>`` and ``<solute>_storage`` for each solute. Where old
    water is unbounded it has ``storage_change`` instead, and no columns for the store. A solute with sorption
    or exchange also has its masses [concentration times L]: ``<solute>_dissolved``, ``_sorbed`` and
    ``_pooled``.

    Attributes
    ----------
    error : pandas.DataFrame or None
        With ``estimate_error=True``, the estimated absolute numerical error of each value in the table.
    """

    _kind = "sas"
    _row_tables = ("table", "error")
    model: Parameters
    error: pd.DataFrame | None = None

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each outflow, with its totals and its flow-weighted means over the run.

        ``volume`` [L] is the water that left by it, and ``share`` its part of all outflow. The means are
        ``<solute>_concentration``, and those that ``Ages`` asked for: ``age_mean``, ``age_q50``, ``young_90``
        and ``initial_share``. A young fraction is that of all the water together, as in `outflow_ages`. To
        find it, the run is repeated on first use. The others weight the rows of the table by their volume, so
        ``age_q50`` is the mean of the rows' medians.

        Without a spin-up or an ``initial_age``, some ages are unknown. ``young_90`` then leaves out the
        first 90 time units, and a quantile is NaN if it is unknown in any row with flow.
        """
        return self._by_outflow

    def _keeping(self, chosen: Chosen) -> Self:
        if chosen is not None and self.error is not None:
            self.error = kept_part(self.error, chosen)
        return super()._keeping(chosen)

    def plot_selection(self) -> "Figure":
        """Draw each outflow's selection function, and its spread over the run if it varies."""
        self._needs("plot_selection", ["storage"])
        return self._drawing().selection(self)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return super()._tables() | ({} if self.error is None else {"error": self.error})
