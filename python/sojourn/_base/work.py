"""What the SAS solver did in each row, and where that fell short of its tolerance."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn._base.checks import Floats
from sojourn._base.errors import AccuracyWarning, warn
from sojourn._base.time import TimeAxis

_NAMED_ROWS = 3
_REMEDY = "Selection functions that are less steep at the ends of the store help, and shorter rows may too."


class Work(NamedTuple):
    """The columns of ``result.diagnostics``."""

    steps: Floats
    characteristics: Floats
    likely_error: Floats

    def shortfall(self, time: TimeAxis) -> str | None:
        """Return the warning about the rows in which the solver met a bound, if there are any."""
        [rows] = self.likely_error.nonzero()
        message = Shortfalls(rows, self.likely_error[rows]).shortfall(time)
        return message and f"{message} result.diagnostics gives the error of each row."


class Shortfalls(NamedTuple):
    """Only the rows in which the solver met a bound, for a run that keeps nothing of the others."""

    rows: NDArray[np.intp]
    likely_error: Floats

    def shortfall(self, time: TimeAxis) -> str | None:
        """Return the warning about these rows, if there are any."""
        if len(self.rows) == 0:
            return None
        worst = self.rows[np.argsort(-self.likely_error, kind="stable")[:_NAMED_ROWS]]
        named = ", ".join(time.place(int(row)) for row in np.sort(worst))
        if len(self.rows) > len(worst):
            named = f"{len(self.rows):,} rows, of which the worst are {named}"
        return _shortfall(named, self.likely_error.max())


def warn_of_step(step: int, error: float) -> None:
    """Warn of a stepper's first step that falls short. The core calls this."""
    warn(f"{_shortfall(f'step {step}', error)} Later steps will not warn again.", AccuracyWarning)


def _shortfall(where: str, error: float) -> str:
    return (
        f"The SAS solver reached the limit of its work, or of its digits, before its tolerance in {where}. "
        f"Concentrations and ages there are likely to be wrong by up to {100 * error:.2g}% of their size. "
        f"{_REMEDY}"
    )
