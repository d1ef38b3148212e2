"""The warning about rows that are too long to show a filter's overflow."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sojourn._base.checks import Floats
from sojourn._base.time import SECONDS, TimeAxis
from sojourn.biofilter._inputs import Record, Setup

# Rain varies little enough within an hour, and few records have shorter rows.
_STORM_BURST = 3600.0  # seconds
_BASEFLOW = 0.1  # of the mean inflow: one that never falls below this does not come in storms


def storm_rates(record: Record) -> tuple[Any, ...]:
    """Return what `long_row_warnings` needs of a record."""
    limit = np.inf if record.max_infiltration is None else record.max_infiltration
    return record.inflow, record.inflow_gain, record.conductivity, limit


def long_row_warnings(
    setup: Setup, time: TimeAxis, inflow: Floats, gain: Floats, conductivity: Floats, max_infiltration: Floats
) -> Iterator[str]:
    """Yield a warning if the inflow would overflow in bursts of an hour, but less when it is spread out.

    Either way the filter starts with its pond empty and its media drained.
    """
    if time.unit is None or np.ndim(inflow) == 0:
        return
    burst = _STORM_BURST / SECONDS[time.unit]
    if time.longest <= 1.001 * burst or inflow.min() > _BASEFLOW * inflow.mean():
        return
    volumes, media = inflow * gain * time.durations, setup.max_storage - setup.min_storage

    def overflow(duration: float | Floats) -> float:
        taken = np.minimum(media + conductivity * duration, max_infiltration * duration)
        return float(np.maximum(volumes - setup.max_ponding - taken, 0).sum())

    hidden = (overflow(np.minimum(burst, time.durations)) - overflow(time.durations)) / (volumes.sum() or 1)
    if hidden > 0.01:
        hours = np.median(time.durations[(volumes > 0) & (time.durations > burst)]) / burst
        yield (
            f"Rows of {hours:.3g} hours are too long for this filter. The inflow is spread "
            f"evenly over each row, which hides overflow: up to about {hidden:.0%} of the inflow, if storms "
            "last an hour. Use rows of an hour or less."
        )
