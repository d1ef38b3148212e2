"""The young fraction of all the water that left in a run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sojourn._ages.request import AgeRequest
from sojourn._ages.results import AgeRecord
from sojourn._base.audit import unaudited
from sojourn._base.checks import Floats
from sojourn._base.frames import float_column


@dataclass(frozen=True)
class YoungFlow:
    """A run's table has young fractions at the ends of the rows, which are too high just after rain.

    Their mean over the flow needs instants within each row. Those take time, so `repeat` makes the run
    again with another request, and only if the mean is asked for.
    """

    repeat: Callable[[AgeRequest], AgeRecord]
    request: AgeRequest
    outflows: Sequence[str]
    starts: Sequence[int]  # for each age, the first row from which on the table knows it
    rows: int

    @classmethod
    def of(
        cls,
        repeat: Callable[[AgeRequest], AgeRecord],
        request: AgeRequest,
        outflows: Sequence[str],
        table: pd.DataFrame,
    ) -> "YoungFlow":
        starts = []
        for name in request.ages._young_names():
            columns: list[Any] = [float_column(table, f"{name}_{outflow}") for outflow in outflows]
            known = ~np.isnan(columns).any(axis=0)
            starts.append(int(known.argmax()) if known.any() else len(table))
        return cls(repeat, request, outflows, starts, len(table))

    def fractions(self) -> dict[str, Floats]:
        """Return each outflow's fraction, by the name of the age."""
        # The start of the first known row may still be unknown, and the period then begins a row later.
        periods = sorted(
            {(start + n, self.rows) for start in self.starts for n in (0, 1) if start + n < self.rows}
        )
        grid = sorted(self.request.younger_than)
        asked = self.request._replace(leaving=periods, grid=grid, moments=[], entering=[])
        with unaudited():  # the run has given its warnings
            answers = self.repeat(asked).leaving if periods else []
        found = {}
        for name, age, start in zip(
            self.request.ages._young_names(), self.request.younger_than, self.starts, strict=True
        ):
            found[name] = np.full(len(self.outflows), np.nan)
            for (first, _), (_, younger, left, *_) in zip(periods, answers, strict=True):
                if first in (start, start + 1):
                    with np.errstate(invalid="ignore"):
                        shares = np.array(younger)[:, grid.index(age)] / left
                    found[name] = np.where(np.isnan(found[name]), shares, found[name])
        return found
