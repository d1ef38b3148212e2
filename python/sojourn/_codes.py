"""Numbers and texts that stand for something else, such as -999 for a missing value."""

import numbers
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from sojourn._errors import InputError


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
    codes += [float(text.replace(",", ".")) for text in texts if re.fullmatch(r"[-+]?\d+([.,]\d*)?", text)]
    if values.dtype.kind in "fiub":
        # A code in a single-precision file is the nearest single to the code.
        found = np.isin(values, np.array(codes, dtype=values.dtype if values.dtype.kind == "f" else float))
        return (np.where(found, new, values.astype(float)) if codes else values).astype(float, copy=False)
    unwanted = {*texts, *codes}
    cells = [new if cell in unwanted else cell for cell in values.tolist()]
    numeric = all(isinstance(cell, int | float) for cell in cells)
    return np.array(cells, dtype=float if numeric else object)
