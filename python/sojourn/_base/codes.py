"""Numbers and texts that stand for something else, such as -999 for a missing value."""

import math
import numbers
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from sojourn._base.checks import Floats
from sojourn._base.errors import InputError, warn

# Numbers that loggers and agencies write for "missing". No real concentration or flux hits one exactly.
_USUAL = (-99.99, -999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0, -32768.0)
_FILL_VALUES = (1e20, -1e20, 1e30, -1e30, 9.96921e36)  # of NetCDF files
# A single-precision file holds the nearest single to each.
MISSING_CODES = np.concatenate([_USUAL, _FILL_VALUES, np.array(_USUAL + _FILL_VALUES, dtype=np.float32)])
# Other codes, such as -99, -777 and 9999, are also possible values. Only their company tells.
_LIKE_CODE = re.compile(
    r"-(1|9|9\.9|77|88|(?P<low>[1-5])(?P=low){2,})|65535"
    r"|-?(9\.99+|99+(\.9+)?|99+[78]|[67]999|(?P<high>[6-8])(?P=high){2,}(\.(?P=high)+)?|32767)"
)
_HUGE = (-1e7, 1e29)  # beyond these lie the limits of number formats, which some programs write for a gap
_FAR_BELOW, _FAR_ABOVE = 2, 5  # times the range of the other values; floods and spills lie above it
_MANY = 10  # distinct values
_NUMERAL = re.compile(r"[-+]?\d+([.,]\d*)?([eE][-+]?\d+)?")
_CLEAR = MISSING_CODES[MISSING_CODES < 0].max(), MISSING_CODES[MISSING_CODES > 0].min()


def is_missing_code(values: Floats) -> Any:
    """Mark the values that are a usual code for "missing", or a NetCDF fill value."""
    return np.isin(values, MISSING_CODES)


def may_hold_code(least: float, most: float) -> bool:
    """Say whether values in this range need to be searched for such a code."""
    return not (least > _CLEAR[0] and most < _CLEAR[1])


def warn_of_codes(subject: str, values: Floats, place: Callable[[int], object], *ends: float) -> None:
    """Give the warnings of `code_warnings`."""
    for message in code_warnings(subject, values, place, *ends):
        warn(message)


def code_warnings(
    subject: str, values: Floats, place: Callable[[int], object] | None, *ends: float
) -> Iterator[str]:
    """Yield a warning if the least or the largest value is written like a code, and lies far from the others.

    `place` names a row. `ends` are those two values, if they are at hand.
    """
    ends = ends or (np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf))
    suspects = [end for end in ends if _is_like_code(end)]
    if not suspects:
        return
    # Zero may stand for a gap, or for a dry row.
    others = np.unique(values[np.isfinite(values) & (values != 0)])
    while len(others) and _is_like_code(others[0]):
        others = others[1:]
    while len(others) and _is_like_code(others[-1]):
        others = others[:-1]
    for code in suspects if len(others) else ():
        low, high = others[0], others[-1]
        spread = high - low if len(others) > 2 else np.abs(others).max()
        if code > 0:
            stray = code - high > _FAR_ABOVE * spread
        elif code > -10:  # as likely as any other value among whole numbers, and -1 also if it comes once
            stray = low > 0 and np.count_nonzero(others % 1) > _MANY and np.sum(values == code) > (code == -1)
        else:
            stray = low > 0 or low - code > _FAR_BELOW * spread
        if stray:
            exact = f"{code:g}" if _HUGE[0] < code < _HUGE[1] else float(code)
            where = place(int(np.argmax(values == code))) if place else "some step"
            yield (
                f"{subject} is {code:g} at {where}, far from its other "
                f"values, which lie between {low:g} and {high:g}. It is used as data. If it is a code for a "
                f"missing value, declare it with read_table(missing=[{exact}]) or prepare.Missing."
            )


def _is_like_code(value: float) -> bool:
    if not _HUGE[0] < value < _HUGE[1]:
        return math.isfinite(value)
    return _LIKE_CODE.fullmatch(f"{value:.7g}") is not None and not 0 < value < 99


def listed_codes(name: str, value: Any) -> list[float | str]:
    """Return one code or several as a list."""
    codes = list(value) if isinstance(value, list | tuple | set | np.ndarray) else [value]
    if not all(isinstance(code, numbers.Real | str) for code in codes):
        raise InputError(f"{name} must be a list of numbers and texts, but it is {value!r}.")
    return codes


def replace_values(values: Any, old: Sequence[float | str], new: float) -> Any:
    """Return an array with `new` in place of each of `old`, as floats unless some text is left."""
    if values.dtype.kind in "mM":
        return values
    texts = {code.strip() for code in old if isinstance(code, str)}
    codes = [code for code in old if not isinstance(code, str)]
    codes += [float(text.replace(",", ".")) for text in texts if _NUMERAL.fullmatch(text)]
    # A file that is or once was in single precision holds the nearest single to the code.
    codes += [float(np.float32(code)) for code in codes if 1e-30 < abs(code) < 3e38]
    if values.dtype.kind in "fiub":
        values = values.astype(float, copy=False)
        return np.where(np.isin(values, codes), new, values) if codes else values
    unwanted = {*texts, *codes}
    cells = [new if cell in unwanted else cell for cell in values.tolist()]
    numeric = all(isinstance(cell, int | float) for cell in cells)
    return np.array(cells, dtype=float if numeric else object)
