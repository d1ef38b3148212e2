"""What is measured of a member unless the user says otherwise."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from sojourn._base import dotted
from sojourn._base.model import traits
from sojourn._base.result import Result, time_means
from sojourn._base.time import TimeAxis


def summary(result: Result) -> dict[str, Any]:
    """Return the mean of each column over time, the model's own summary, and the balance."""
    terms = traits(result.model)._balance_terms()
    balance = {row: {term: getattr(one, term) for term in terms} for row, one in result._budgets.items()}
    return flattened({"mean": result._means(), **result._summary(), "balance": balance})


def table_summary(table: pd.DataFrame, time: TimeAxis) -> dict[str, Any]:
    """Return the mean of each column of numbers, for a model of the user's own."""
    return flattened({"mean": time_means(table.select_dtypes(["number", "bool"]), time.durations)})


def flattened(nested: Mapping[str, Any]) -> dict[str, Any]:
    """Return the numbers in nested dicts and tables, by dotted name."""
    return {name: value for key, item in nested.items() for name, value in _numbers(key, item)}


def _numbers(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("index")
    if isinstance(value, Mapping | pd.Series):
        for key, item in value.items():
            yield from _numbers(f"{name}.{key}", item)
    elif dotted.is_number(value):
        yield name, value
