"""What a run returns."""

import importlib
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from sojourn._base.audit import audit, misread_deltas
from sojourn._base.balance import Budget, balance_table
from sojourn._base.checks import Floats
from sojourn._base.columns import Chosen, Meaning
from sojourn._base.errors import InputError, import_extra
from sojourn._base.forcing import Forcing
from sojourn._base.frames import frame_of
from sojourn._base.model import Model, traits
from sojourn._base.offsets import budgets_in_per_mil, offsets
from sojourn._base.state import State

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Observed = Mapping[str, "str | pd.Series"]


def drawing(package: str) -> Any:
    """Return the figures of one of sojourn's packages, such as ``"sas"``. They need an extra."""
    import_extra("matplotlib", "plot")
    return importlib.import_module(f"sojourn.{package}._plots")


def check_names(names: Iterable[str], what: str = "columns of the result") -> None:
    """Refuse names that clash."""
    seen = set()
    for name in names:
        if name in seen:
            raise InputError(f"Two {what} would be called {name!r}. Rename the solute or outflow behind one.")
        seen.add(name)


class Result:
    """The outcome of a run.

    Attributes
    ----------
    table : pandas.DataFrame
        On the forcing's index. Fluxes, and an outflow's concentration and mean age, are means over the row.
        States, age quantiles and young fractions are at its end.
    model
        The model that was run.
    state : State or None
        The state at the end, from which another run can continue.
    """

    # The model's package. Its module _plots has `plot(result, observed)` and `figures(result, observed)`.
    _kind: ClassVar[str] = "model"
    # Whether the rows are those of a forcing that the user gave.
    _on_record: ClassVar[bool] = True
    # Those of `_tables` that have the rows and the columns of `table`.
    _row_tables: ClassVar[tuple[str, ...]] = ("table",)
    # The columns that the table lacks because the run was not asked for them.
    _dropped: tuple[str, ...] = ()
    # The water in each row of any outflow that is not a column.
    _volumes: Mapping[str, Floats] = {}

    def __init__(
        self,
        model: Model,
        forcing: Forcing,
        columns: Iterable[tuple[str, Floats]],
        budgets: Iterable[tuple[str, Budget]],
        state: State | None = None,
    ) -> None:
        columns, budgets = list(columns), list(budgets)
        check_names(name for name, _ in columns)
        check_names((name for name, _ in budgets), "rows of the balance")
        solutes = traits(model)._solved_solutes()
        offset = offsets(solutes, traits(model)._carriers())
        columns = [(name, values - offset[name] if name in offset else values) for name, values in columns]
        self.table = frame_of(dict(columns), forcing.frame.index)
        self.model = model
        self.state = state
        self._forcing = forcing
        self._budgets = budgets_in_per_mil(solutes, dict(budgets))
        audit(model, self._accounts(), self._warnings(), self._shortfalls())

    @cached_property
    def balance(self) -> pd.DataFrame:
        """For ``water`` and each solute: initial, entered, left, reacted, stored and relative_error.

        Where solutes have parents, ``formed`` is what those gave. Where a biofilter has filtration,
        ``captured`` is what that removed.
        """
        return balance_table(self._budgets, traits(self.model)._balance_terms())

    def plot(self, observed: Observed | None = None, *, log: bool = False) -> "Figure":
        """Draw the fluxes, the storage and the concentrations.

        Parameters
        ----------
        observed
            For columns of `table`, the measurements to draw with them: a column of the forcing, or a Series.
        log
            Whether the solutes get logarithmic axes, which show their tails.
        """
        self._needs("plot")
        figure = self._drawing().plot(self, {} if observed is None else observed)
        return drawing("_figures").with_log_axes(figure) if log else figure

    def __repr__(self) -> str:
        names = ", ".join(self.table.columns) or "no columns"
        return f"<{self._kind} result: {len(self.table)} rows of {names}>"

    def _keeping(self, chosen: Chosen) -> Self:
        """Cut the table down to the chosen columns, and return this result."""
        if chosen is not None:
            self._settle()
            self._dropped += tuple(name for name in self.table if name not in chosen)
            self.table = kept_part(self.table, chosen)
        return self

    def _settle(self) -> None:
        """Work out now whatever needs columns that may be dropped, and must stay whole."""

    def _needs(self, what: str, columns: Iterable[str] | None = None) -> None:
        """Refuse `what` if any of these columns was dropped. By default it needs them all."""
        if columns is None and self._dropped:
            raise InputError(
                f"{what} needs the whole table, but this run kept only some of its columns. Run again "
                "without columns=, or use result.table."
            )
        if missing := [name for name in columns or () if name in self._dropped]:
            raise InputError(
                f"{what} needs {', '.join(map(repr, missing))}, which this run did not keep. Add that to "
                "columns=, and run again."
            )

    def _meanings(self) -> dict[str, Meaning]:
        """Say what each column of the table holds."""
        known = traits(self.model)._meanings()
        return {name: known.get(name, Meaning("state")) for name in self.table}

    def _volumes_of(self, flow: str) -> Floats:
        """Return the water that a flux carries in each row."""
        if flow in self._volumes:
            return self._volumes[flow]
        self._needs("A mean weighted by flow", [flow])
        return self.table[flow].to_numpy() * self._forcing.time.durations

    def _accounts(self) -> dict[str, Budget]:
        """Return the rows of the balance, and those of any parts of the model."""
        return self._budgets

    def _warnings(self) -> Iterator[str]:
        """Yield the warnings that follow from the model and its forcing together."""
        return misread_deltas(self.model, self._forcing)

    def _shortfalls(self) -> list[str]:
        """Return what says that the solver missed its tolerance."""
        return []

    def _drawing(self) -> Any:
        return drawing(self._kind)

    def _tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables that the command line writes, by file stem."""
        return {"table": self.table}

    def _summary(self) -> dict[str, Any]:
        """Return this model's own entries for summary.json."""
        return {}

    def _means(self) -> dict[str, float]:
        """Return the means over time that are worth keeping of one run among many."""
        return time_means(self.table, self._forcing.time.durations)


def kept_part(table: pd.DataFrame, chosen: list[str]) -> pd.DataFrame:
    """Return these columns in memory of their own, so that the others can be freed."""
    return frame_of({name: table[name].to_numpy(copy=True) for name in chosen}, table.index)


def time_means(table: pd.DataFrame, durations: Floats) -> dict[str, float]:
    """Return the mean of each column, over the rows on which it has a value."""
    if table.columns.empty:
        return {}
    values = table.to_numpy(dtype=float).T
    known = ~np.isnan(values)
    totals, times = (np.where(known, one * durations, 0).sum(axis=1) for one in (values, 1))
    means = np.divide(totals, times, out=np.full(len(values), np.nan), where=times > 0)
    return dict(zip(table.columns, means.tolist(), strict=True))
