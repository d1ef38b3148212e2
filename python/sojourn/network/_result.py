"""What a network's run returns."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import pandas as pd

from sojourn._base import result as _result
from sojourn._base.balance import Budget
from sojourn._base.checks import Floats
from sojourn._base.columns import Chosen
from sojourn.network._parameters import Parameters

_OUTSIDE = "(outside)"


class Transfer(NamedTuple):
    """The water and each solute that took one path during a run. None is outside the network."""

    source: str | None
    target: str | None
    totals: Floats


class Result(_result.Result):
    """The outcome of `Model.run`. Its balance covers the whole network, in depths times areas.

    Attributes
    ----------
    table : pandas.DataFrame
        Each column is ``<node>.<name>``, over that node's own area. A store has ``inflow``,
        ``<solute>_inflow``, its outflows and the columns of its own result. A junction has ``outflow`` and
        ``<solute>_outflow``. The concentration of a mixture is NaN where nothing flows.
    nodes : dict
        The result of each store, with its own balance, ages, storms and plots.
    """

    _kind = "network"
    model: Parameters

    def __init__(self, *common: Any, nodes: Mapping[str, Any], transfers: Sequence[Transfer]) -> None:
        self.nodes = dict(nodes)
        super().__init__(*common)
        self._transfers = transfers

    @cached_property
    def transfers(self) -> pd.DataFrame:
        """The total ``water`` and each solute that took each path, by ``source`` and ``target``.

        Paths into and out of the network have ``"(outside)"`` at one end. Those not taken are left out.
        """
        used = [one for one in self._transfers if (one.source and one.target) or one.totals.any()]
        ends = [[one.source or _OUTSIDE for one in used], [one.target or _OUTSIDE for one in used]]
        index = pd.MultiIndex.from_arrays(ends, names=["source", "target"])
        return pd.DataFrame([one.totals for one in used], index, list(self._budgets), dtype=float)

    def _keeping(self, chosen: Chosen) -> Self:
        if chosen is not None:
            for name, store in self.nodes.items():
                store._keeping([column for column in store.table if f"{name}.{column}" in chosen])
        return super()._keeping(chosen)

    def _accounts(self) -> dict[str, Budget]:
        stores = {
            f"nodes.{name}.{row}": one
            for name, result in self.nodes.items()
            for row, one in result._budgets.items()
        }
        return self._budgets | stores

    def _warnings(self) -> Iterator[str]:
        return (f"nodes.{name}: {message}" for name, one in self.nodes.items() for message in one._warnings())

    def _shortfalls(self) -> list[str]:
        return [f"nodes.{name}: {text}" for name, one in self.nodes.items() for text in one._shortfalls()]

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {"table": self.table, "transfers": self.transfers}
        for name, result in self.nodes.items():
            tables |= {f"{name}.{stem}": one for stem, one in result._tables().items() if stem != "table"}
        return tables

    def _summary(self) -> dict[str, Any]:
        return {
            "nodes": {name: {"balance": one.balance, **one._summary()} for name, one in self.nodes.items()}
        }
