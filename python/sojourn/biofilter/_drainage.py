"""A fit of the drainage law (eq. 3b) to storage and drainage."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn._base.checks import NON_NEGATIVE, POSITIVE, Floats, number
from sojourn._base.errors import ConvergenceError, InputError
from sojourn._base.result import drawing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, eq=False)
class DrainageFit:
    """The drainage law that `fit_drainage` found.

    Attributes
    ----------
    conductivity, max_storage, min_storage, exponent : float
        As in `Model`.
    standard_errors : dict
        Of the parameters that were fitted, taking the residuals as independent.
    rmse : float
        Of the drainage [L/T], or of its natural logarithm if the fit was in logarithms.
    count : int
        How many pairs were used.
    """

    conductivity: float
    max_storage: float
    min_storage: float
    exponent: float
    standard_errors: Mapping[str, float]
    rmse: float
    count: int
    _storage: Floats = field(repr=False)
    _drainage: Floats = field(repr=False)
    _used: Any = field(repr=False)
    _logarithms: bool = field(repr=False)

    @property
    def parameters(self) -> dict[str, float]:
        """The four parameters, as keywords for `Model`."""
        return {
            name: getattr(self, name) for name in ("conductivity", "max_storage", "min_storage", "exponent")
        }

    def drainage(self, storage: ArrayLike) -> Floats:
        """Return the law's drainage [L/T] at `storage` [L].

        Parameters
        ----------
        storage
            The water in the media [L].
        """
        return _law(np.asarray(storage, dtype=float), **self.parameters)

    def plot(self) -> "Figure":
        """Draw the data and the law on logarithmic axes, with a 95% prediction band."""
        return drawing("biofilter").drainage_fit(self)


def fit_drainage(
    storage: ArrayLike,
    drainage: ArrayLike,
    *,
    conductivity: float | None = None,
    max_storage: float | None = None,
    min_storage: float | None = None,
    logarithms: bool = True,
    min_drainage: float = 0.0,
) -> DrainageFit:
    """Fit ``Q = conductivity * ((S - min_storage) / (max_storage - min_storage)) ** exponent``.

    Parameters
    ----------
    storage, drainage
        S [L] and Q [L/T] at the same instants. Pairs with a NaN are left out.
    conductivity, max_storage, min_storage
        Values to hold fixed, as a flux [L/T] and two depths [L]; None fits them. Data cannot tell the first
        two apart, so if neither is given, `max_storage` is the largest storage.
    logarithms
        Whether to minimise the squared errors in ``log Q``, which weighs all flows alike, or in Q.
    min_drainage
        Use only drainage above this [L/T].
    """
    from scipy.optimize import least_squares

    all_storage, all_drainage = _pairs(storage, drainage)
    used = all_drainage > number("min_drainage", min_drainage, NON_NEGATIVE)
    stored, drained = all_storage[used], all_drainage[used]
    held = _held(conductivity, max_storage, min_storage, stored)
    free = [name for name in ("exponent", "conductivity", "max_storage", "min_storage") if name not in held]
    if len(np.unique(stored)) <= len(free):
        raise InputError(
            f"Fitting {', '.join(free)} needs more than {len(free)} different storages with a drainage "
            f"above {min_drainage:g}, but there are {len(np.unique(stored))}. Give more data, or lower "
            "min_drainage."
        )
    guess = {**_first_guess(stored, drained, held), **held}
    # The unknowns are scaled to be near 1, so that the user's units do not matter.
    scales = np.array([stored.min() if name == "min_storage" else guess[name] for name in free])

    def law(scaled: Floats) -> dict[str, float]:
        return {**held, **dict(zip(free, (scaled * scales).tolist(), strict=True))}

    def residuals(scaled: Floats) -> Floats:
        with np.errstate(all="ignore"):  # the optimiser steps back from what is not finite
            fitted = _law(stored, **law(scaled))
            return np.log(fitted / drained) if logarithms else (fitted - drained) / drained.max()

    highest = min(1.0, held.get("max_storage", np.inf) / stored.min())
    upper = [highest if name == "min_storage" else np.inf for name in free]
    start = np.array([guess[name] for name in free]) / scales
    found = least_squares(
        residuals, start, bounds=(0, upper), xtol=1e-14, ftol=1e-14, gtol=1e-14, max_nfev=2000
    )
    if not found.success:
        raise ConvergenceError("The drainage law does not settle on these data. Hold min_storage fixed.")
    variance = 2 * found.cost / (len(stored) - len(free))
    errors = np.sqrt(np.abs(np.diag(np.linalg.pinv(found.jac.T @ found.jac))) * variance) * scales
    return DrainageFit(
        **law(found.x),
        standard_errors=dict(zip(free, errors.tolist(), strict=True)),
        rmse=float(np.sqrt(np.mean(found.fun**2)) * (1 if logarithms else drained.max())),
        count=len(stored),
        _storage=all_storage,
        _drainage=all_drainage,
        _used=used,
        _logarithms=bool(logarithms),
    )


def _law(
    storage: Floats, conductivity: float, max_storage: float, min_storage: float, exponent: float
) -> Floats:
    return conductivity * (np.maximum(storage - min_storage, 0) / (max_storage - min_storage)) ** exponent


def _pairs(storage: ArrayLike, drainage: ArrayLike) -> tuple[Floats, Floats]:
    try:
        stored, drained = np.asarray(storage, dtype=float), np.asarray(drainage, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"storage and drainage must be arrays of numbers ({error}).") from None
    if stored.ndim != 1 or stored.shape != drained.shape:
        raise InputError(
            f"storage and drainage must be lists of one length, but their shapes are {stored.shape} and "
            f"{drained.shape}. Give a pair for each instant."
        )
    for name, values in (("storage", stored), ("drainage", drained)):
        bad = ~(NON_NEGATIVE.holds(values) | np.isnan(values))
        if bad.any():
            raise InputError(
                f"{name} must be {NON_NEGATIVE.wording}, but it is {values[bad][0]:g} at position "
                f"{bad.argmax()}. Correct it, or make it NaN."
            )
    known = ~np.isnan(stored + drained)
    return stored[known], drained[known]


def _held(
    conductivity: float | None, max_storage: float | None, min_storage: float | None, stored: Floats
) -> dict[str, float]:
    """Return the parameters that are not fitted."""
    given = {"conductivity": conductivity, "max_storage": max_storage, "min_storage": min_storage}
    held = {
        name: number(name, value, NON_NEGATIVE if name == "min_storage" else POSITIVE)
        for name, value in given.items()
        if value is not None
    }
    if conductivity is None and max_storage is None:
        held["max_storage"] = float(stored.max(initial=0))
    lowest = held.get("min_storage", 0.0)
    if len(stored) and lowest >= min(stored.min(), held.get("max_storage", np.inf)):
        raise InputError(
            f"min_storage ({lowest:g}) must be below max_storage and every storage that drains, the least of "
            f"which is {stored.min():g}. Lower it, or raise min_drainage."
        )
    return held


def _first_guess(stored: Floats, drained: Floats, held: Mapping[str, float]) -> dict[str, float]:
    """Return the law of a straight line through the logarithms."""
    lowest = held.get("min_storage", 0.1 * min(stored.min(), held.get("max_storage", np.inf)))
    exponent, intercept = np.polyfit(np.log(stored - lowest), np.log(drained), 1)
    if exponent < 1e-2:
        raise InputError("The drainage does not rise with the storage. Check that the pairs belong together.")
    if "max_storage" in held:
        other = {"conductivity": np.exp(intercept + exponent * np.log(held["max_storage"] - lowest))}
    else:
        other = {"max_storage": lowest + np.exp((np.log(held["conductivity"]) - intercept) / exponent)}
    return {"exponent": exponent, "min_storage": lowest, **other}
