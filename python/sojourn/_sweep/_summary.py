"""What is measured of a member unless the user says otherwise."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sojourn import _dotted, heist
from sojourn._balance import Budget


def summary(result: Any) -> dict[str, Any]:
    """Return the mean of each column over time, the model's own summary, and the balance."""
    terms = [*Budget._fields[:5], "relative_error"]
    balance = {row: {term: getattr(one, term) for term in terms} for row, one in result._budgets.items()}
    # HEIST's columns are amounts in each row, whose totals are in the balance.
    means = {} if isinstance(result, heist.Result) else _means(result)
    return flattened({"mean": means, **result._summary(), "balance": balance})


def flattened(nested: Mapping[str, Any]) -> dict[str, Any]:
    """Return the numbers in nested dicts and tables, by dotted name."""
    return {name: value for key, item in nested.items() for name, value in _numbers(key, item)}


def _numbers(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("index")
    if isinstance(value, Mapping | pd.Series):
        for key, item in value.items():
            yield from _numbers(f"{name}.{key}", item)
    elif _dotted.is_number(value):
        yield name, value


def _means(result: Any) -> dict[str, float]:
    values, durations = result.table.to_numpy(dtype=float).T, result._forcing.time.durations
    known = ~np.isnan(values)
    totals, times = (np.where(known, one * durations, 0).sum(axis=1) for one in (values, 1))
    means = np.divide(totals, times, out=np.full(len(values), np.nan), where=times > 0)
    return dict(zip(result.table.columns, means.tolist(), strict=True))
