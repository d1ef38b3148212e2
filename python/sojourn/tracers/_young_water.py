"""The young water fraction (Kirchner 2016, doi:10.5194/hess-20-279-2016)."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from sojourn._base.checks import NON_NEGATIVE, instance
from sojourn._base.errors import warn
from sojourn._base.result import drawing
from sojourn.tracers._bottles import rain_samples
from sojourn.tracers._classes import Classes, by_class
from sojourn.tracers._series import Mask, at_samples, check_zones, checked, selection, warn_of_gaps
from sojourn.tracers._sine import FREQUENCY, YEAR, Samples, Sine

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Kirchner's regression of the threshold age, in years, on the shape, and the shapes for which it holds.
_THRESHOLD_AGE = np.polynomial.Polynomial([0.0949, 0.1065, -0.0126])
_SHAPES = (0.2, 2.0)


class YoungWater:
    """The young water fraction of a stream.

    Attributes
    ----------
    fraction, standard_error : float
        The amplitude of the stream's annual sine over that of the rain, and its standard error [-]. The
        error allows for serial correlation.
    rain_amplitude, stream_amplitude : float
        Those amplitudes, in the tracer's unit.
    phase_shift, phase_shift_error : float
        How far the stream's sine lags the rain's, and its standard error, in radians. A year is 2 pi.
    shape, scale : float
        The gamma distribution of transit times that damps and delays a sine by as much. The scale is in
        days. Both are NaN if there is none.
    threshold_age : float
        The age in days below which water counts as young. It is NaN unless the shape is from 0.2 to 2.
    """

    def __init__(self, rain: Sine, stream: Samples, dates: pd.DatetimeIndex, robust: bool) -> None:
        self._rain, self._samples, self._dates, self._robust = rain, stream, dates, robust
        self._stream = sine = Sine.fitted("stream_tracer", stream.with_weight(), robust)
        self.rain_amplitude, self.stream_amplitude = rain.amplitude, sine.amplitude
        self.fraction = sine.amplitude / rain.amplitude
        error = np.hypot(sine.amplitude_error, self.fraction * rain.amplitude_error)
        self.standard_error = float(error / rain.amplitude)
        # A lag of over three quarters of a year is far less likely than a small lead by chance.
        self.phase_shift = (sine.phase - rain.phase + np.pi / 2) % (2 * np.pi) - np.pi / 2
        self.phase_shift_error = float(np.hypot(sine.phase_error, rain.phase_error))
        self.shape, self.scale = _gamma(self.fraction, self.phase_shift)
        in_range = _SHAPES[0] <= self.shape <= _SHAPES[1]
        self.threshold_age = float(YEAR * _THRESHOLD_AGE(self.shape)) if in_range else np.nan
        if self.fraction > 1:
            warn(
                f"The amplitude ratio is {self.fraction:.3g}, but a fraction cannot be above 1. Check that "
                "rain_tracer and stream_tracer are not swapped, and have one unit. Snowmelt, evaporation or "
                "too few samples can also cause this."
            )

    def by_class(self, values: pd.Series, classes: int | Sequence[float] = 4) -> Classes:
        """Return the fraction for each class of the stream's samples. All use the same sine of the rain.

        Parameters
        ----------
        values
            What the samples are sorted by, such as the flow or the rain.
        classes
            The number of classes, which then hold about equally many samples. Or their limits [as `values`].
        """
        sorter = at_samples("values", checked("values", values), "stream_tracer", self._dates)
        warn_of_gaps("values", sorter, self._dates, "samples of stream_tracer")

        def estimate(inside: Mask) -> dict[str, float]:
            part = self._samples._replace(weights=self._samples.weights * inside)
            young = YoungWater(self._rain, part, self._dates, self._robust)
            return {"fraction": young.fraction, "standard_error": young.standard_error}

        table = by_class(sorter, self._samples.weights > 0, classes, estimate)
        return Classes(table, "young water fraction", str(values.name or "class"))

    def plot(self) -> "Figure":
        """Draw the samples of the rain and the stream, each with its sine."""
        return drawing("tracers").sines(self._rain, self._stream, self._headline())

    def _headline(self) -> str:
        return f"Young water fraction: {self.fraction:.3f} +/- {self.standard_error:.3f}"

    def _summary(self) -> dict[str, float]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def __repr__(self) -> str:
        gamma, threshold = "none has this amplitude ratio and phase shift", "unknown"
        if self.shape > 0:
            gamma = f"shape {self.shape:.2f}, scale {self.scale:.4g} days"
            threshold = f"unknown, since the shape is not from {_SHAPES[0]:g} to {_SHAPES[1]:g}"
        if self.threshold_age > 0:
            threshold = f"{self.threshold_age:.0f} days"
        return (
            f"{self._headline()}\n"
            f"  amplitude in rain    {self.rain_amplitude:.3g}, from {len(self._rain.samples.days)} samples\n"
            f"  amplitude in stream  {self.stream_amplitude:.3g}, from {len(self._stream.samples.days)} "
            "samples\n"
            f"  phase shift          {self.phase_shift:.2f} +/- {self.phase_shift_error:.2f} radians, or "
            f"{self.phase_shift / FREQUENCY:.0f} days\n"
            f"  gamma distribution   {gamma}\n"
            f"  threshold age        {threshold}"
        )


def young_water_fraction(
    rain_tracer: pd.Series,
    stream_tracer: pd.Series,
    *,
    rain: pd.Series | None,
    flow: pd.Series | None = None,
    robust: bool = True,
    where: pd.Series | None = None,
    stamp: Literal["start", "middle", "end"] | None = None,
) -> YoungWater:
    """Estimate the share of a stream that is younger than two to three months, from a tracer's annual cycle.

    The method is that of Kirchner (2016), doi:10.5194/hess-20-279-2016. Samples may be taken at any times.

    Parameters
    ----------
    rain_tracer, stream_tracer
        A conservative tracer in the precipitation and in the stream, in one unit.
    rain
        The depth of precipitation [L] of each sample, or of each row of an even record. It weights the rain's
        samples. None weights them equally.
    flow
        The flow [L/T] at each stream sample, or an even record of it. With it, the result is the share of the
        stream's volume. Without it, the result is the share at an average moment.
    robust
        Whether samples far from the sine get less weight.
    where
        True for the stream's samples that are to be used. The rain's samples are all used.
    stamp
        For bottles that collect rain over a period: which moment of the period a bottle's date marks. The
        periods follow each other without a break. By default a sample is the rain of its own row.
    """
    instance("robust", robust, bool)
    rain_tracer, stream = (
        checked("rain_tracer", rain_tracer),
        checked("stream_tracer", stream_tracer).dropna(),
    )
    check_zones("rain_tracer", rain_tracer.index, "stream_tracer", stream.index)
    fallen = rain_samples(rain_tracer, None if rain is None else checked("rain", rain, NON_NEGATIVE), stamp)
    if where is not None:
        stream = stream[at_samples("where", selection(where), "stream_tracer", stream.index) > 0]
    dates, weights = stream.index, np.ones(len(stream))
    if flow is not None:
        weights = at_samples("flow", checked("flow", flow, NON_NEGATIVE), "stream_tracer", dates)
        warn_of_gaps("flow", weights, dates, "samples of stream_tracer")
    sine = Sine.fitted("rain_tracer", fallen, robust)
    samples = Samples.on_dates(dates, stream.to_numpy(), weights)
    result = YoungWater(sine, samples, dates, robust)
    if sine.amplitude < 2 * sine.amplitude_error:
        warn(
            f"rain_tracer has no clear annual cycle: its amplitude is {sine.amplitude:.3g} +/- "
            f"{sine.amplitude_error:.3g}. The young water fraction then means little."
        )
    if fallen.days[0] > samples.days[-1] or fallen.days[-1] < samples.days[0]:
        warn(
            "rain_tracer and stream_tracer have no period in common. The rain's cycle differs between years."
        )
    return result


def _gamma(ratio: float, shift: float) -> tuple[float, float]:
    """Solve ``ratio = (1 + x^2)^(-shape / 2)`` and ``shift = shape atan(x)``, for x = w * scale."""
    from scipy import optimize

    if not (0 < ratio < 1 and shift > 0):
        return np.nan, np.nan

    def excess(log_x: float) -> float:
        return shift * np.logaddexp(0, 2 * log_x) / 2 + np.log(ratio) * np.arctan(np.exp(log_x))

    widest = 300.0  # of log x: its square is still a float
    if excess(-widest) * excess(widest) >= 0:
        return np.nan, np.nan
    x = np.exp(optimize.brentq(excess, -widest, widest))
    return float(shift / np.arctan(x)), float(x / FREQUENCY)
