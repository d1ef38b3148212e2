"""Fewer points for a line that is drawn straight to a file, where nobody can zoom in."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from sojourn._base.checks import Floats

_BINS = 2000  # more than a saved figure has columns of pixels
_FEWEST = 10  # rows in a bin; thinning fewer would save little
_thinned: ContextVar[bool] = ContextVar("thinned", default=False)


@contextmanager
def thinned() -> Iterator[None]:
    """Let the figures that are made meanwhile leave out the rows that would not show."""
    token = _thinned.set(True)
    try:
        yield
    finally:
        _thinned.reset(token)


def rows_to_draw(edges: Floats, *series: Floats) -> Any:
    """Return all the rows, or else each bin's first, last, highest and lowest, and the start of a gap."""
    rows = len(edges) - 1
    if not _thinned.get() or rows < _FEWEST * _BINS:
        return np.arange(rows)
    # Bins are equal in time, since rows may not be.
    firsts = np.unique(np.searchsorted(edges, np.linspace(0, edges[-1], _BINS, endpoint=False), "right") - 1)
    sizes = np.diff(firsts, append=rows)
    kept = [firsts, firsts + sizes - 1]
    for values in series:
        marks = [values == extreme.reduceat(values, firsts).repeat(sizes) for extreme in (np.fmin, np.fmax)]
        for found in map(np.flatnonzero, [*marks, np.isnan(values)]):
            places = np.searchsorted(found, firsts)
            kept.append(found[places[places < len(found)]])
    return np.unique(np.concatenate(kept))
