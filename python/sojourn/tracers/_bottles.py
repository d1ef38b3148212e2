"""The time that each sample of rain covers, and the rain in it."""

import numpy as np
import pandas as pd

from sojourn._base.checks import Floats, choice
from sojourn._base.errors import InputError, warn
from sojourn.tracers._series import at_samples, check_zones, days, first_date, row_edges, warn_of_gaps
from sojourn.tracers._sine import FREQUENCY, YEAR, Samples

STAMPS = ("start", "middle", "end")
_PAUSE = 3  # usual periods of a bottle
_GIVE_STAMP = "Say which moment of its period a bottle's date marks, with stamp='start', 'middle' or 'end'."


def rain_samples(tracer: pd.Series, rain: pd.Series | None, stamp: str | None) -> Samples:
    """Return the samples of the rain, each weighted by its rain."""
    if rain is not None:
        check_zones("rain", rain.index, "rain_tracer", tracer.index)
        if rain.index.equals(tracer.index):  # rows with neither, in a table that has the stream's samples too
            used = tracer.notna() | rain.notna()
            tracer, rain = tracer[used], rain[used]
    if stamp is None:
        samples = _at_their_dates(tracer, rain)
    else:
        samples = _over_their_periods(tracer, rain, choice("stamp", stamp, STAMPS))
    warn_of_gaps("rain", samples.weights, tracer.dropna().index, "samples of rain_tracer")
    return samples.with_weight()


def _at_their_dates(tracer: pd.Series, rain: pd.Series | None) -> Samples:
    dates = tracer.dropna().index
    weights = np.ones(len(dates)) if rain is None else at_samples("rain", rain, "rain_tracer", dates)
    if rain is not None and np.nansum(weights) < (total := rain[dates[0] : dates[-1]].sum()) / 2:
        warn(
            f"The rows on which rain_tracer was sampled hold only {np.nansum(weights) / total:.0%} of the "
            f"rain. If its samples are bottles that collected over several rows, their weights are wrong. "
            f"{_GIVE_STAMP}"
        )
    elif dates.is_month_start.all() or dates.is_month_end.all():
        warn(
            "The samples of rain_tracer look like monthly bottles, but each is taken to be rain that fell on "
            f"its date. That puts the phase shift off by half a period. {_GIVE_STAMP}"
        )
    return Samples.on_dates(dates, tracer.dropna().to_numpy(), weights)


def _over_their_periods(tracer: pd.Series, rain: pd.Series | None, stamp: str) -> Samples:
    """Average the annual cycle over each bottle as its rain does, so that long periods lose no amplitude."""
    if tracer.count() < len(tracer) / 2:  # a fine table, with a value only where a bottle was changed
        tracer = tracer.dropna()
    if len(tracer) < 2:
        raise InputError("rain_tracer has too few samples: one date gives no period. Give the whole record.")
    edges = _periods(days(tracer.index), stamp)
    _warn_of_pauses(tracer, np.diff(edges))
    if rain is None or rain.index.equals(tracer.index):
        rows, amounts = edges, np.ones(len(tracer)) if rain is None else rain.to_numpy()
    else:
        rows, amounts = (
            row_edges("rain, whose index differs from rain_tracer's,", rain.index),
            rain.to_numpy(),
        )
        # The outer edges are estimates, so the record need not reach them.
        edges[[0, -1]] = np.clip(edges[[0, -1]], rows[0], rows[-1])
        if edges[1] < rows[0] or edges[-2] > rows[-1]:
            raise InputError(
                f"The index of rain does not cover that of rain_tracer, which runs from {tracer.index[0]} to "
                f"{tracer.index[-1]}. Cut both to the same period."
            )
    cuts = np.union1d(edges, rows[(rows > edges[0]) & (rows < edges[-1])])
    bottle, row = (np.searchsorted(bounds, cuts[:-1], side="right") - 1 for bounds in (edges, rows))
    lengths, middles = np.diff(cuts), (cuts[1:] + cuts[:-1]) / 2
    fallen = amounts[row] * lengths / np.diff(rows)[row]
    weights = np.bincount(bottle, fallen, len(tracer)).astype(float)
    phases = np.zeros(len(tracer), complex)
    cycle = np.exp(1j * FREQUENCY * middles) * np.sinc(FREQUENCY * lengths / (2 * np.pi))
    np.add.at(phases, bottle, fallen * cycle)
    phases /= np.where(weights > 0, weights, 1)
    samples = Samples((edges[1:] + edges[:-1]) / 2, phases, tracer.to_numpy(), weights)
    return Samples(*(part[tracer.notna()] for part in samples))


def _warn_of_pauses(tracer: pd.Series, lengths: Floats) -> None:
    """Warn of a bottle that seems to last through a pause in the sampling."""
    usual = np.median(lengths)
    if (long := tracer.notna().to_numpy() & (lengths > max(_PAUSE * usual, YEAR / 4))).any():
        warn(
            f"The bottle of {first_date(tracer.index, long)} is taken to hold the rain of "
            f"{lengths[long][0]:.0f} days, but most hold that of {usual:.0f}. If the sampling paused, give "
            "rain_tracer one row for each bottle and one gap for the pause."
        )


def _periods(dates: Floats, stamp: str) -> Floats:
    """Return the edges of the bottles' periods. One that is open is as long as its neighbour."""
    padded = np.pad(dates, 1, mode="reflect", reflect_type="odd")
    return {"start": padded[1:], "middle": (padded[1:] + padded[:-1]) / 2, "end": padded[:-1]}[stamp]
