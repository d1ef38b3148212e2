"""The annual sine of a tracer, and its standard error under serial correlation."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from sojourn._base.checks import Floats
from sojourn._base.errors import InputError, warn
from sojourn.tracers._regression import effective_count, regress
from sojourn.tracers._series import days

YEAR = 365.25  # days
FREQUENCY = 2 * np.pi / YEAR  # radians a day
_FEWEST_SAMPLES = 8  # three numbers describe the sine, and three its residuals
_SHORTEST_RECORD = 0.9 * YEAR  # twelve monthly samples span eleven months
_LEAST_DECAY = 1e-6  # between neighbouring samples; it keeps their correlation matrix regular


class Samples(NamedTuple):
    """A tracer's samples. `phases` holds ``exp(i w t)``, or its mean over the time that a bottle covers."""

    days: Floats
    phases: Any
    values: Floats
    weights: Floats

    @classmethod
    def on_dates(cls, dates: pd.DatetimeIndex, values: Floats, weights: Floats) -> "Samples":
        """Return samples that each stand for one moment."""
        return cls(days(dates), np.exp(1j * FREQUENCY * days(dates)), values, weights)

    def with_weight(self) -> "Samples":
        """Return those that have a weight."""
        return Samples(*(part[self.weights > 0] for part in self))


@dataclass(frozen=True)
class Sine:
    """The fit ``mean + amplitude * cos(w t - phase)``."""

    samples: Samples
    mean: float
    amplitude: float
    phase: float
    amplitude_error: float
    phase_error: float

    @classmethod
    def fitted(cls, name: str, samples: Samples, robust: bool) -> Self:
        """Fit the samples of the argument `name`."""
        _check(name, samples)
        design = np.column_stack([np.ones(len(samples.days)), samples.phases.real, samples.phases.imag])
        fit = regress(design[:, 1:], samples.values, samples.weights, robust)
        (mean, cosine, sine), errors = fit.coefficients, fit.errors()
        amplitude, phase = np.hypot(cosine, sine), np.arctan2(sine, cosine)
        weighted = design.T * samples.weights
        influences = np.linalg.solve(weighted @ design, weighted)
        along = np.array([[0, np.cos(phase), np.sin(phase)], [0, -np.sin(phase), np.cos(phase)]]) @ influences
        # The fit follows a heavy sample, so that sample's residual understates its error.
        kept = 1 - 2 * np.einsum("ij,ji->i", design, influences)
        kept += np.einsum("ij,jk,ik->i", design, influences @ influences.T, design)
        radial, sideways = np.sqrt(_variances(along, design, errors, errors**2 / kept, samples.days))
        return cls(samples, *map(float, (mean, amplitude, phase, radial, sideways / amplitude)))

    def at(self, days: Floats) -> Floats:
        """Return the sine on these days."""
        return self.mean + self.amplitude * np.cos(FREQUENCY * days - self.phase)


def _check(name: str, samples: Samples) -> None:
    count = len(samples.days)
    if count < _FEWEST_SAMPLES:
        raise InputError(
            f"{name} has too few samples for an annual sine: {count} can be used, and {_FEWEST_SAMPLES} are "
            "needed. A sample with a weight of 0 does not count."
        )
    if (span := np.ptp(samples.days)) < _SHORTEST_RECORD:
        raise InputError(
            f"The record of {name} is too short for an annual sine: its samples span {span:.0f} days. Give "
            "at least a year, and several if you can."
        )
    if np.ptp(samples.values) == 0:
        raise InputError(f"{name} is {samples.values[0]:g} in every sample, so it has no annual cycle.")
    in_year = np.sort(samples.days % YEAR)
    unsampled = np.diff(in_year, append=in_year[0] + YEAR).max()
    if unsampled > YEAR - 31:
        raise InputError(f"All samples of {name} are from one month of the year. A sine needs more.")
    if unsampled > YEAR / 2:
        warn(
            f"The samples of {name} leave out {unsampled:.0f} days of every year. The amplitude of a sine "
            "through so small a part of the year is unreliable."
        )
    if (effective := effective_count(samples.weights)) < _FEWEST_SAMPLES / 2:
        warn(
            f"A few samples of {name} have nearly all the weight: they count as {effective:.1f} equal ones. "
            "The result and its standard error are unreliable."
        )


def _variances(sums: Floats, design: Floats, errors: Floats, squares: Floats, days: Floats) -> Floats:
    """Return the variance of each weighted sum of the errors, whose weights are the rows of `sums`.

    The errors are white noise plus a part whose correlation decays exponentially with time. The share and the
    memory of that part maximise the restricted likelihood. `squares` estimates each sample's own variance.
    """
    from scipy import linalg, optimize

    if not errors.any():
        return np.zeros(len(sums))
    gaps, columns = np.diff(days), np.column_stack([design, errors / errors.std()])
    freedom = len(days) - design.shape[1]

    def misfit(noise: Any) -> tuple[float, float]:
        """Return minus twice the log of the restricted likelihood, and the errors' relative variance."""
        share, inverse = noise[0], _inverse_correlation(gaps, np.exp(noise[1]))
        # With K the inverse of the tridiagonal Q: share K + (1 - share) I = K (share I + (1 - share) Q).
        factor = linalg.cholesky_banded((1 - share) * inverse + [[0], [share]])
        products = columns.T @ linalg.cho_solve_banded(
            (factor, False), _tridiagonal_product(inverse, columns)
        )
        log_determinant = 2 * np.log(factor[1] / linalg.cholesky_banded(inverse)[1]).sum()
        fitted = np.linalg.slogdet(products[:-1, :-1])[1]
        variance = np.exp(np.linalg.slogdet(products)[1] - fitted) / freedom
        return log_determinant + fitted + freedom * np.log(variance), variance

    memories = np.log(np.median(gaps) / 2), np.log(max(YEAR, np.median(gaps)))
    starts = [(share, memory) for share in (0.1, 0.5, 0.9) for memory in np.linspace(*memories, 5)]
    start = min(starts, key=lambda noise: misfit(noise)[0])
    best = optimize.minimize(lambda noise: misfit(noise)[0], start, bounds=[(0, 1), memories]).x
    share, inverse = best[0], _inverse_correlation(gaps, np.exp(best[1]))
    white, correlated = (sums**2).sum(axis=1), (sums * linalg.solveh_banded(inverse, sums.T).T).sum(axis=1)
    # Samples with much weight, such as those of floods, may scatter more than the others.
    unequal = sums**2 @ squares / (white * squares.mean())
    return errors.var() * misfit(best)[1] * unequal * (share * correlated + (1 - share) * white)


def _inverse_correlation(gaps: Floats, memory: float) -> Floats:
    """Return the upper band and the diagonal of the inverse of ``exp(-|t_i - t_j| / memory)``."""
    neighbours = np.exp(-np.maximum(gaps / memory, _LEAST_DECAY))
    band = np.append(0, -neighbours / (1 - neighbours**2))
    added = -band * np.append(0, neighbours)
    return np.array([band, 1 + added + np.roll(added, -1)])


def _tridiagonal_product(bands: Floats, columns: Floats) -> Floats:
    """Multiply by a symmetric tridiagonal matrix."""
    product = bands[1, :, None] * columns
    product[1:] += bands[0, 1:, None] * columns[:-1]
    product[:-1] += bands[0, 1:, None] * columns[1:]
    return product
