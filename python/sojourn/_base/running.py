"""Running totals, such as rain that adds up through each day and then starts again."""

from typing import Any

import numpy as np

from sojourn._base.checks import Floats
from sojourn._base.errors import warn

NOISE = 1e-3  # of the largest total; packed files wobble by less than this
_SAMPLE = 50_000  # rows that are looked at, so that a long run does not pay for the check
_SHORTEST_PERIOD = 6  # rows; with fewer, a daily cycle of rates may look like a total
_FEW = 4  # restarts, or times of day, that may agree by chance
_MANY_CLIMBS = 5
_MANY_GAINS = 15  # of different sizes, in a total that hardly ever starts again
_CLIMBS_PER_FALL = 5  # a rate falls about as often as it climbs
_LEFT = 0.25  # the share of a total that is there again after one row, at most
_HOLD = 1e-5  # the share by which rounding moves a total


def falls_in(values: Floats) -> Any:
    """Return the rows whose value is clearly below the one before."""
    return np.flatnonzero(np.diff(values) < -NOISE * np.fmax.reduce(values)) + 1


def restart_period(values: Floats, falls: Any) -> int | None:
    """Return the number of rows after which a total always starts again, if its falls show one."""
    period = int(np.gcd.reduce(np.diff(falls))) if len(falls) >= _FEW else 0
    if period < 2:
        return None
    # A total of each month also falls at one time of day, but on most days it goes on.
    before = values[(falls[0] - 1) % period : -1 : period]
    return period if 2 * len(falls) > np.sum(before > NOISE * np.fmax.reduce(values)) else None


def warn_of_running_total(name: str, values: Floats) -> None:
    """Give the warning of `running_total_warning`."""
    if message := running_total_warning(name, values):
        warn(message)


def running_total_warning(name: str, values: Floats) -> str | None:
    """Return a warning if a column climbs in steps, and falls only to start again."""
    values = values[:_SAMPLE]
    falls = falls_in(values)
    if 3 * len(falls) > len(values):
        return None
    before, steps, heights = values[:-1], np.diff(values), values[falls - 1]
    if len(falls) < 2:
        # A test in which a flow is raised by stages has few of them, or equal ones, and a curve never holds.
        gains = np.unique(np.round(steps[steps > 0] / np.fmax.reduce(values), 9))
        # A curve that was copied to shorter rows does hold, but always for as long.
        uneven = len(np.unique(np.diff(np.flatnonzero(steps > 0)))) > 1
        return (
            _warning(name, "") if len(gains) >= _MANY_GAINS and np.mean(steps == 0) > 0.5 and uneven else None
        )
    # A total falls nearly to zero, and a design storm or a ramp that is repeated always from the same height.
    if not values[falls].sum() < _LEFT * heights.sum() or np.ptp(heights) <= NOISE * heights.max():
        return None
    period = restart_period(values, falls) or 0
    periodic = period >= _SHORTEST_PERIOD and len(np.unique(np.flatnonzero(steps > 0) % period)) >= _FEW
    # Otherwise it must gain its height in several steps, and hold it in between.
    holds = np.count_nonzero((np.abs(steps) <= _HOLD * before) & (before > 0))
    if not (periodic or holds):
        return None
    climbs = steps[(steps > 0) & (before > 0)]
    stepwise = len(climbs) >= max(_MANY_CLIMBS, _CLIMBS_PER_FALL * np.sum(values[falls] > 0))
    if periodic or (stepwise and climbs.sum() > heights.sum() / 2 and holds > len(climbs) / 2):
        return _warning(name, " that starts again" + (f" every {period} rows" if periodic else ""))
    return None


def _warning(name: str, restarts: str) -> str:
    return (
        f"Column {name!r} looks like a running total{restarts}, so its water is counted many times. "
        f"Turn it into the amount in each row with prepare.Deaccumulate(columns={name!r})."
    )
