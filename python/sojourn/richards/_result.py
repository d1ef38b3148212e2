"""What a run of the column returns."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from sojourn import _result
from sojourn._balance import Budget
from sojourn._checks import Floats
from sojourn._forcing import Forcing


class Result(_result.Result):
    """The outcome of a run of the column.

    Attributes
    ----------
    table : pandas.DataFrame
        ``storage`` and ``ponding`` [L] at the end of each row; ``infiltration``, ``drainage``, ``overflow``,
        ``et`` and, above a fixed head, ``capillary_rise`` [L/T] as means over it; and each solute's
        concentration in the drainage, overflow, ET, storage and pond.
    profiles : pandas.DataFrame
        Indexed by ``time`` and ``depth``: ``head`` [L], ``water_content`` [-] and each solute's dissolved
        concentration. ``profiles.loc[time]`` is one profile.
    """

    _plots = "richards"

    def __init__(
        self,
        model: Any,
        forcing: Forcing,
        columns: Iterable[tuple[str, Floats]],
        budgets: Iterable[tuple[str, Budget]],
        profiles: pd.DataFrame,
        effort: dict[str, int],
    ) -> None:
        super().__init__(model, forcing, columns, budgets)
        self.profiles = profiles
        self._effort = effort

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"table": self.table, "profiles": self.profiles}

    def _summary(self) -> dict[str, Any]:
        return {"solver": self._effort}
