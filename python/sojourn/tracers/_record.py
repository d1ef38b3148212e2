"""The even rows that ensemble hydrograph separation works on."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from sojourn._base.checks import NON_NEGATIVE, Floats, instance, number
from sojourn._base.errors import InputError, warn
from sojourn.tracers._series import Mask, checked, on_same_rows, row_edges, selection, warn_of_gaps

_OUTLIER = 6  # median absolute deviations from the median
_RUNOFF_RATIOS = (0.02, 2.0)  # of flow to rain; few catchments lie outside
SPARE_ROWS = 8  # that a regression needs beyond its unknowns, to estimate its errors and their correlation


@dataclass(frozen=True)
class Record:
    """Tracers and fluxes by row. What is unknown is NaN, and so is the rain's tracer on a dry row."""

    dates: pd.DatetimeIndex
    rain_tracer: Floats
    stream_tracer: Floats
    rain: Floats
    flow: Floats
    wet: Floats  # 1 or 0
    weights: Floats  # 0 on the rows that are not to be used
    weighted: bool
    robust: bool
    outliers: int

    @classmethod
    def of(
        cls,
        tracers: tuple[Any, Any],
        rain: Any,
        flow: Any,
        threshold: float,
        weighted: bool,
        robust: bool,
        where: Any,
    ) -> tuple[Self, Mask]:
        """Check the arguments that both methods take. Return the record, and the rows that are selected."""
        number("threshold", threshold, NON_NEGATIVE)
        if instance("weighted", weighted, bool) and flow is None:
            raise InputError("weighted=True weights the rows by their flow. Give the flow.")
        rain = checked("rain", rain, NON_NEGATIVE)
        dates, rain = rain.index, rain.to_numpy()
        row_edges("Hydrograph separation", dates)
        given = [
            on_same_rows(name, checked(name, series), dates)
            for name, series in zip(("rain_tracer", "stream_tracer"), tracers, strict=True)
        ]
        chosen = np.full(len(dates), True)
        if where is not None:
            chosen = on_same_rows("where", selection(where), dates) > 0
        warn_of_gaps("rain", rain, dates, "rows")
        if flow is None:
            flow = np.full(len(dates), np.nan)
        else:
            flow = on_same_rows("flow", checked("flow", flow, NON_NEGATIVE), dates)
            warn_of_gaps("flow", flow, dates, "rows")
            _warn_of_units(rain, flow)
        wet = np.where(np.isnan(rain), np.nan, (rain >= threshold) & (rain > 0))
        if not (wet == 1).any():
            raise InputError(
                f"No row's rain reaches the threshold of {threshold:g}: the most is {np.nanmax(rain):g}. "
                "Give the threshold in the unit of the rain."
            )
        _warn_of_repeats(given[1], wet == 1)
        kept = list(map(_without_outliers, given)) if instance("robust", robust, bool) else given
        outliers = int(np.isnan(kept).sum() - np.isnan(given).sum())
        weights = np.nan_to_num(flow) if weighted else np.ones(len(dates))
        new = np.where(wet == 1, kept[0], np.nan)
        return cls(dates, new, kept[1], rain, flow, wet, weights, weighted, robust, outliers), chosen

    def scales(self, chosen: Mask, lag: int = 0) -> tuple[float, float]:
        """Return what turns a slope at this lag into a share of the stream, and into a share of the rain."""
        wet, rain = lagged(self.wet, lag), lagged(self.rain, lag)
        rows = chosen & ~np.isnan(wet)
        backward = np.average(wet[rows], weights=self.weights[rows])
        rows &= ~np.isnan(self.flow)
        fallen = (rain if self.weighted else rain * wet)[rows].sum()
        return float(backward), float((self.flow * wet)[rows].sum() / fallen) if fallen else np.nan

    def description(self, samples: int) -> str:
        """Describe the estimate in a line."""
        weighting = "weighted by flow" if self.weighted else "not weighted"
        fit = f"robust (outliers left out: {self.outliers})" if self.robust else "not robust"
        return f"from {samples} rows, {weighting}, {fit}"


def lagged(values: Floats, lag: int) -> Floats:
    """Return for each row the value `lag` rows earlier."""
    return np.append(np.full(lag, np.nan), values)[: len(values)]


def warn_of_impossible(what: str, value: float, error: float) -> None:
    """Warn of a fraction that chance does not explain."""
    if not -2 * error <= round(value, 9) <= 1 + 2 * error:
        warn(
            f"{what} is {value:.3g} +/- {error:.2g}, but a fraction lies from 0 to 1. Check that rain_tracer "
            "and stream_tracer are not swapped, and have one unit."
        )


def _warn_of_units(rain: Floats, flow: Floats) -> None:
    both = ~np.isnan(rain + flow)
    fallen, left = rain[both].sum(), flow[both].sum()
    if fallen > 0 and not _RUNOFF_RATIOS[0] <= left / fallen <= _RUNOFF_RATIOS[1]:
        warn(
            f"The flow is {left / fallen:.3g} times the rain. The forward fractions are right only if both "
            "have one unit, such as mm/d, so divide a discharge by the catchment's area. The other results "
            "do not depend on the flow's unit."
        )


def _warn_of_repeats(stream: Floats, wet: Mask) -> None:
    changes = (stream - lagged(stream, 1))[wet]
    repeats, pairs = np.count_nonzero(changes == 0), np.count_nonzero(~np.isnan(changes))
    if repeats > pairs / 2:
        warn(
            f"stream_tracer repeats the row before on {repeats} of {pairs} wet rows, which hides new water. "
            "If each sample was copied until the next, make the copies gaps. If the values are rounded, give "
            "longer rows."
        )


def _without_outliers(values: Floats) -> Floats:
    deviations = np.abs(values - np.nanmedian(values))
    usual = np.nanmedian(deviations)
    return np.where(deviations > _OUTLIER * usual, np.nan, values) if usual > 0 else values
