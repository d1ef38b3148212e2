"""From a file to a table indexed by time."""

import os
from collections.abc import Sequence

import pandas as pd

from sojourn._errors import InputError


def read_table(
    path: str | os.PathLike[str], *, time: str | None = None, missing: Sequence[float | str] = ()
) -> pd.DataFrame:
    """Read a CSV file. The column `time`, by default the first, becomes the index."""
    try:
        frame = pd.read_csv(path, index_col=time or 0, na_values=list(missing))
        if frame.index.dtype.kind not in "iuf":
            frame.index = pd.to_datetime(frame.index)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}") from None
    return frame
