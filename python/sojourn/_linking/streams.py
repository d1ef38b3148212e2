"""Flows that carry solutes, and the arithmetic of splitting and mixing them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sojourn._base.checks import Floats


class Stream(NamedTuple):
    """A mean flow for each row, and its flow-weighted concentrations, which may be NaN where it is zero."""

    flow: Floats
    concentrations: Mapping[str, Floats]

    def times(self, factor: float | Floats) -> "Stream":
        """Return a share of this stream, or the same stream over another area."""
        return Stream(self.flow * factor, self.concentrations)

    def amounts(self, durations: Floats) -> Floats:
        """Return what passes in each row: a line for the water, then one for each solute."""
        volume = self.flow * durations
        return np.array([volume, *(_weighted(volume, one) for one in self.concentrations.values())])


def mix(streams: Sequence[Stream]) -> Stream:
    """Return the sum of streams. Its concentrations are NaN where nothing flows."""
    flow = np.sum([stream.flow for stream in streams], axis=0)
    wet = flow > 0
    shares = [np.divide(stream.flow, flow, out=np.zeros_like(flow), where=wet) for stream in streams]
    concentrations = {}
    for solute in streams[0].concentrations:
        parts = map(_weighted, shares, (stream.concentrations[solute] for stream in streams))
        concentrations[solute] = np.where(wet, sum(parts), np.nan)
    return Stream(flow, concentrations)


def spill(net_inflow: Floats, durations: Floats, deficit: float) -> tuple[Floats, float]:
    """Return the flow over the brim of a store that starts `deficit` below it, and its deficit at the end."""
    # The deficit is how far the cumulative net inflow lies below its highest value so far.
    level = np.cumsum(np.append(-deficit, net_inflow * durations))
    deficits = np.maximum.accumulate(np.maximum(level, 0)) - level
    return np.maximum(net_inflow - deficits[:-1] / durations, 0), float(deficits[-1])


def _weighted(weight: Floats, concentration: Floats) -> Floats:
    return np.where(weight > 0, weight * concentration, 0.0)
