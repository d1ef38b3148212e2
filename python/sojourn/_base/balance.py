"""The mass balance that every result reports."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd


class Budget(NamedTuple):
    """The account of water or of one solute over a run. No term is derived from the others."""

    initial: float
    entered: float
    left: float
    reacted: float
    stored: float
    turnover: float  # the sum of the absolute fluxes
    formed: float = 0.0  # by the decay of other solutes
    captured: float = 0.0  # by filtration

    @property
    def relative_error(self) -> float:
        """The residual over the sum of the absolute fluxes and the absolute initial amount."""
        residual = (
            self.initial + self.entered + self.formed - self.left - self.reacted - self.captured - self.stored
        )
        scale = self.turnover + abs(self.initial)
        return abs(residual) / scale if scale > 0 else abs(residual)


def balance_table(budgets: Mapping[str, Budget], terms: list[str]) -> pd.DataFrame:
    """Return a row for water and for each solute."""
    rows = [[getattr(budget, term) for term in terms] for budget in budgets.values()]
    return pd.DataFrame(rows, index=list(budgets), columns=terms)
