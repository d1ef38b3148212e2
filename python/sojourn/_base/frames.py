"""Arrays into a DataFrame and out of one. The usual ways take a tenth of a short run."""

import importlib
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from sojourn._base.checks import Floats

PANDAS_3 = int(pd.__version__.partition(".")[0]) >= 3
_internals: Any = importlib.import_module("pandas.api.internals") if PANDAS_3 else None


def frame_of(columns: Mapping[str, Any], index: pd.Index) -> pd.DataFrame:
    """Return a table that shares the memory of its columns."""
    if PANDAS_3 and columns and all(_is_floats(one) and one.shape == index.shape for one in columns.values()):
        blocks = [(values[None], np.array([place])) for place, values in enumerate(columns.values())]
        return _internals.create_dataframe_from_blocks(blocks, index, _labels(*columns).view())
    return pd.DataFrame(columns, index=index, copy=False)


def column_array(frame: pd.DataFrame, place: int) -> Any:
    """Return the array that holds a column, which must not be changed."""
    # The quick way is private to pandas, which may drop it.
    quick = hasattr(frame, "_get_column_array")
    return frame._get_column_array(place) if quick else frame.iloc[:, place].to_numpy()


def float_column(frame: pd.DataFrame, name: str) -> Floats | None:
    """Return a read-only view of the column with this name, or None unless it is one column of floats."""
    place = frame.columns.get_loc(name)
    if type(place) is not int or not _is_floats(stored := column_array(frame, place)):
        return None
    values = stored.view()
    values.flags.writeable = False
    return values


def _is_floats(values: Any) -> bool:
    return type(values) is np.ndarray and values.dtype == float


@lru_cache(64)
def _labels(*names: str) -> pd.Index:
    return pd.Index(names)
