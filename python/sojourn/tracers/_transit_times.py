"""Transit time distributions by ensemble hydrograph separation (Kirchner 2019, section 4)."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sojourn._base.checks import Floats, Range, count, number
from sojourn._base.errors import InputError
from sojourn._base.result import drawing
from sojourn.tracers._record import SPARE_ROWS, Record, lagged, warn_of_impossible
from sojourn.tracers._regression import independent_share, regress
from sojourn.tracers._series import Mask

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SMOOTHING = Range("a number from 0 to 0.999", 0, 0.999)
_SINGULAR = 1e12  # a condition number


class TransitTimes:
    """The young end of a stream's transit time distribution.

    Attributes
    ----------
    table : pandas.DataFrame
        By the lag in rows. ``fraction`` is the share of the stream that fell so many rows earlier, and
        ``standard_error`` is its error. ``forward`` is the share of the rain that reaches the stream so many
        rows later. It is NaN without a flow.
    """

    def __init__(self, table: pd.DataFrame, description: str) -> None:
        self.table, self._description = table, description

    def plot(self) -> "Figure":
        """Draw the fraction at each lag, with one standard error either side."""
        return drawing("tracers").distribution(self.table)

    def __repr__(self) -> str:
        return (
            f"Transit times, {self._description}\n{self.table.to_string(float_format='{:.4f}'.format)}\n"
            f"These lags hold {self.table['fraction'].sum():.3f} of the stream."
        )


def transit_times(
    rain_tracer: pd.Series,
    stream_tracer: pd.Series,
    *,
    rain: pd.Series,
    flow: pd.Series | None = None,
    threshold: float = 1,
    lags: int = 10,
    smoothing: float = 0.5,
    weighted: bool = False,
    robust: bool = True,
    where: pd.Series | None = None,
) -> TransitTimes:
    """Estimate the share of a stream that fell 0, 1, 2 or more rows earlier, without assuming a shape.

    This extends `new_water_fraction` to several lags.

    Parameters
    ----------
    rain_tracer, stream_tracer, rain, flow, threshold, weighted, robust, where
        As in `new_water_fraction`. The `threshold` is in the unit of the rain [L/T].
    lags
        The longest lag, in rows.
    smoothing
        The weight of smoothness against that of the fit [-], from 0 to below 1. Smoothing lowers the noise,
        but it flattens a sharp peak, and the standard errors do not include that.
    """
    lags, smoothing = count("lags", lags), number("smoothing", smoothing, SMOOTHING)
    record, chosen = Record.of((rain_tracer, stream_tracer), rain, flow, threshold, weighted, robust, where)
    x, y, usable, weights = _regressors(record, chosen, lags)
    if robust:
        weights = weights * regress(x, y, weights, robust).robust_weights
    slopes, errors = _smooth_fit(x, y, usable, weights, smoothing)
    backward, forward = np.transpose([record.scales(chosen, lag) for lag in range(lags + 1)])
    table = pd.DataFrame(
        {"fraction": slopes * backward, "standard_error": errors * backward, "forward": slopes * forward}
    ).rename_axis("lag")
    warn_of_impossible("The sum over the lags", table["fraction"].sum(), table["standard_error"].sum())
    return TransitTimes(table, record.description(len(y)))


def _regressors(record: Record, chosen: Mask, lags: int) -> tuple[Floats, Floats, Mask, Floats]:
    """Return x by row and lag, y, where x is known or known to be absent, and the weights."""
    _require_rows(len(chosen), lags)
    before = lagged(record.stream_tracer, lags + 1)
    x = np.column_stack([lagged(record.rain_tracer, lag) - before for lag in range(lags + 1)])
    dry = np.column_stack([lagged(record.wet, lag) == 0 for lag in range(lags + 1)])
    y, known = record.stream_tracer - before, ~np.isnan(x)
    used = chosen & ~np.isnan(y) & known.any(axis=1) & (record.weights > 0)
    x, known, weights = np.nan_to_num(x[used]), known[used], record.weights[used]
    _require_rows(known.sum(axis=0).min(), lags)
    return np.where(known, x - (weights @ x) / (weights @ known), 0), y[used], known | dry[used], weights


def _require_rows(rows: int, lags: int) -> None:
    if rows < (needed := lags + 2 + SPARE_ROWS):
        raise InputError(
            f"There are too few samples for {lags} lags: one lag has {rows} rows, and each needs {needed}. A "
            f"row needs a sample of the stream, another {lags + 1} rows earlier, and sampled rain at that "
            "lag. Ask for fewer lags. If the samples are weekly, give weekly rows."
        )


def _smooth_fit(
    x: Floats, y: Floats, usable: Mask, weights: Floats, smoothing: float
) -> tuple[Floats, Floats]:
    """Return the slopes and their standard errors."""
    rows, unknowns = x.shape
    covariances = np.cov(x.T, y, aweights=weights)
    # Rain that was not sampled still reached the stream, so the zeros in its place dilute the covariances.
    both = usable.T @ (usable * weights[:, None])
    gain = np.divide(np.diag(both)[:, None], both, out=np.zeros_like(both), where=both > 0)
    among_x = covariances[:-1, :-1] * gain
    curvature = np.diff(np.eye(unknowns), 2, axis=0)
    penalty = curvature.T @ curvature
    if penalty.any():  # two lags have no curvature
        penalty *= smoothing / (1 - smoothing) * np.trace(among_x) / np.trace(penalty)
    if not both.all() or np.linalg.cond(among_x + penalty) > _SINGULAR:
        raise InputError(
            "The lags cannot be told apart, since rain_tracer varies too little or has too many gaps. Ask "
            "for fewer lags, or give longer rows."
        )
    inverse = np.linalg.inv(among_x + penalty)
    slopes = inverse @ covariances[:-1, -1]
    residuals = y - x @ slopes
    scatter = np.cov(residuals, aweights=weights) * (rows - 1) / (rows - unknowns - 1)
    counts = usable.sum(axis=0) * independent_share(residuals, weights)
    variances = scatter / counts * np.diag(inverse @ among_x @ inverse)
    # With many gaps the corrected covariances need not be positive definite.
    return slopes, np.sqrt(np.where(variances >= 0, variances, np.nan))
