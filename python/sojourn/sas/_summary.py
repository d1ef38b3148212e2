"""Means over a whole run, weighted by flow."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sojourn._ages.results import AgeResult
from sojourn._ages.young import YoungFlow
from sojourn._base.checks import Floats
from sojourn._linking.store import Linkable


class OutflowResult(AgeResult):
    """A result whose summary has a row for each outflow."""

    model: Linkable
    _young: YoungFlow | None = None

    @cached_property
    def _by_outflow(self) -> pd.DataFrame:
        return self._row_means.assign(**(self._young.fractions() if self._young else {}))

    @cached_property
    def _row_means(self) -> pd.DataFrame:
        volumes = {name: self._volumes_of(name) for name in self.model._outflows()}
        ages = [] if self._ages is None else self._ages.request.prefixes
        return _means(self.table, volumes, self.model.solutes, ages)

    def _summary(self) -> dict[str, Any]:
        return super()._summary() | {"by_outflow": self._by_outflow}

    def _settle(self) -> None:
        _ = self._row_means


def _means(
    table: pd.DataFrame, volumes: Mapping[str, Floats], solutes: Iterable[str], ages: Sequence[str]
) -> pd.DataFrame:
    """Return a row for each outflow. `ages` are the first parts of the names of the table's age columns."""
    prefixes = {f"{name}_concentration": name for name in solutes} | {name: name for name in ages}
    young = [name for name in ages if name.startswith("young_")]
    total = sum(each.sum() for each in volumes.values())
    rows = [
        [
            each.sum(),
            each.sum() / total if total > 0 else np.nan,
            *(
                _weighted(table[f"{prefix}_{outflow}"].to_numpy(), each, name in young)
                for name, prefix in prefixes.items()
            ),
        ]
        for outflow, each in volumes.items()
    ]
    return pd.DataFrame(rows, pd.Index(list(volumes), name="outflow"), ["volume", "share", *prefixes])


def _weighted(values: Floats, volumes: Floats, young: bool) -> float:
    # An unknown age is an old one, so a mean of the known ages alone would be too young. It stays NaN.
    # A young fraction is unknown only at the start of a run, whatever its value, so that start is left out.
    flowing = (volumes > 0) & ~(young & np.isnan(values))
    return float(np.average(values[flowing], weights=volumes[flowing])) if flowing.any() else np.nan
