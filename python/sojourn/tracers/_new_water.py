"""New water fractions (Kirchner 2019, doi:10.5194/hess-23-303-2019)."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from sojourn._base.checks import Floats, choice
from sojourn._base.errors import InputError
from sojourn._base.result import drawing
from sojourn.tracers._classes import Classes, by_class
from sojourn.tracers._record import SPARE_ROWS, Record, lagged, warn_of_impossible
from sojourn.tracers._regression import Regression, correlation, effective_count, independent_share, regress
from sojourn.tracers._series import Mask, checked, on_same_rows, warn_of_gaps

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ERRORS = ("kirchner", "newey-west")
_UNKNOWNS = 2  # a slope and an intercept
_MEANINGS = {
    "event": "of the stream, on wet rows",
    "backward": "of the stream, on all rows",
    "forward": "of the rain",
}


class NewWater:
    """The share of water that fell in the same row as it reached the stream.

    Attributes
    ----------
    event : float
        The new water's share of the stream on wet rows [-].
    backward : float
        Its share of the stream on all rows [-].
    forward : float
        The share of the rain that reaches the stream within its row [-]. It is NaN without a flow.
    standard_errors : pandas.Series
        Of those three, by name.
    """

    def __init__(self, record: Record, chosen: Mask, errors: str) -> None:
        before = lagged(record.stream_tracer, 1)
        x, y = record.rain_tracer - before, record.stream_tracer - before
        used = chosen & ~np.isnan(x + y) & (record.weights > 0)
        x, y, weights = x[used], y[used], record.weights[used]
        if len(y) < _UNKNOWNS + SPARE_ROWS or effective_count(weights) <= _UNKNOWNS:
            raise InputError(
                f"There are too few samples for a new water fraction: {len(y)} rows can be used, and "
                f"{_UNKNOWNS + SPARE_ROWS} of similar weight are needed. A row must be wet, and have a "
                "sample of the rain, one of the stream, and one of the stream in the row before. If the "
                "samples are weekly, give weekly rows."
            )
        if np.ptp(x) == 0:
            raise InputError("rain_tracer always differs from the stream by the same amount. It must vary.")
        fit = regress(x, y, weights, record.robust)
        intercept, slope = fit.coefficients
        error = _kirchner(x, y, weights, fit) if errors == "kirchner" else _newey_west(x, weights, fit)
        scales = pd.Series([1, *record.scales(chosen)], list(_MEANINGS))
        self.event, self.backward, self.forward = (slope * scales).tolist()
        self.standard_errors = (error * scales).rename("standard_error")
        self._record, self._chosen, self._used = record, chosen, used
        self._points, self._intercept, self._errors = (x, y, weights), intercept, errors

    def by_class(self, values: pd.Series, classes: int | Sequence[float] = 4) -> Classes:
        """Return the three fractions for each class of rows.

        Parameters
        ----------
        values
            What the rows are sorted by, such as the flow, the rain, or the flow of the row before.
        classes
            The number of classes, which then hold about equally many wet rows with samples. Or their limits
            [as `values`].
        """
        dates = self._record.dates
        sorter = on_same_rows("values", checked("values", values), dates)
        warn_of_gaps("values", sorter[self._used], dates[self._used], "wet rows with samples")
        table = by_class(
            sorter,
            self._used,
            classes,
            lambda inside: NewWater(self._record, self._chosen & inside, self._errors)._summary(),
        )
        return Classes(table, "new water fraction", str(values.name or "class"))

    def plot(self) -> "Figure":
        """Draw the regression whose slope is `event`."""
        title = f"New water fraction of wet rows: {self.event:.3g} +/- {self.standard_errors['event']:.2g}"
        return drawing("tracers").separation(*self._points, (self._intercept, self.event), title)

    def _summary(self) -> dict[str, float]:
        summary: dict[str, float] = {}
        for name, error in self.standard_errors.items():
            summary |= {name: getattr(self, name), f"{name}_standard_error": error}
        return summary

    def __repr__(self) -> str:
        lines = [
            f"  {name:<9}{getattr(self, name):7.4f} +/- {self.standard_errors[name]:.4f}  {meaning}"
            for name, meaning in _MEANINGS.items()
            if not np.isnan(getattr(self, name))
        ]
        return "\n".join([f"New water fractions, {self._record.description(self._used.sum())}", *lines])


def new_water_fraction(
    rain_tracer: pd.Series,
    stream_tracer: pd.Series,
    *,
    rain: pd.Series,
    flow: pd.Series | None = None,
    threshold: float = 1,
    weighted: bool = False,
    robust: bool = True,
    where: pd.Series | None = None,
    errors: Literal["kirchner", "newey-west"] = "kirchner",
) -> NewWater:
    """Estimate the share of a stream that fell in the same row, by ensemble hydrograph separation.

    The method is that of Kirchner (2019), doi:10.5194/hess-23-303-2019, and Kirchner and Knapp (2020),
    doi:10.5194/hess-24-5539-2020. All series have the same even rows. "New" depends on their length.

    Parameters
    ----------
    rain_tracer, stream_tracer
        A conservative tracer, in one unit: in each row's precipitation, and in the stream at the row's end.
    rain, flow
        Precipitation and streamflow, in one unit [L/T]. Only ``forward`` and `weighted` need the flow.
    threshold
        The least rain [L/T] of a wet row. The tracer in less rain is ignored.
    weighted
        Whether the shares are of the stream's volume, and not of an average row.
    robust
        Whether to leave out tracer values more than six median absolute deviations from their median, and to
        give rows far from the regression less weight.
    where
        True for the rows of the stream that are to be used, such as those of a season.
    errors
        The kind of standard error. Kirchner's is too small where the stream changes little beside the noise
        of its analysis. That of Newey and West holds there too.
    """
    record, chosen = Record.of((rain_tracer, stream_tracer), rain, flow, threshold, weighted, robust, where)
    result = NewWater(record, chosen, choice("errors", errors, ERRORS))
    warn_of_impossible("The new water fraction", result.event, np.nan_to_num(result.standard_errors["event"]))
    return result


def _kirchner(x: Floats, y: Floats, weights: Floats, fit: Regression) -> float:
    """Return the published standard error of the slope."""
    freedom = (effective_count(weights) - _UNKNOWNS) * independent_share(fit.residuals, weights)
    explained = correlation(x, y, weights) ** 2
    return (
        abs(fit.coefficients[1]) * np.sqrt((1 / explained - 1) / freedom) if explained * freedom else np.nan
    )


def _newey_west(x: Floats, weights: Floats, fit: Regression) -> float:
    """Return the standard error from the rows' own contributions to the slope, and their covariances."""
    centred = x - np.average(x, weights=weights)
    contributions = weights * centred * fit.errors() / (weights @ centred**2)
    # The squares of moving sums weight the covariances by Bartlett's triangle, so their sum is positive.
    window = round(np.sqrt(len(x)))
    sums = np.convolve(contributions, np.ones(window))
    return float(np.sqrt(sums @ sums / window * len(x) / (len(x) - window)))
