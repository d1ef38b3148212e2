"""What a run returns."""

import importlib
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from sojourn._balance import Budget, balance_table
from sojourn._checks import Floats
from sojourn._errors import InputError, import_extra
from sojourn._forcing import Forcing
from sojourn._state import State

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Observed = Mapping[str, "str | pd.Series"]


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

    # The module of sojourn.plots that draws this result, with `plot(result, observed)` and
    # `figures(result, observed)`.
    _plots: ClassVar[str]

    def __init__(
        self,
        model: Any,
        forcing: Forcing,
        columns: Iterable[tuple[str, Floats]],
        budgets: Iterable[tuple[str, Budget]],
        state: State | None = None,
    ) -> None:
        columns, budgets = list(columns), list(budgets)
        check_names(name for name, _ in columns)
        check_names((name for name, _ in budgets), "rows of the balance")
        self.table = pd.DataFrame(dict(columns), index=forcing.frame.index, copy=False)
        self.model = model
        self.state = state
        self._forcing = forcing
        self._budgets = dict(budgets)

    @cached_property
    def balance(self) -> pd.DataFrame:
        """For ``water`` and each solute: initial, entered, left, reacted, stored and relative_error."""
        return balance_table(self._budgets)

    def plot(self, observed: Observed | None = None) -> "Figure":
        """Draw the fluxes, the storage and the concentrations.

        Parameters
        ----------
        observed
            For columns of `table`, the measurements to draw with them: a column of the forcing, or a Series.
        """
        return self._drawing().plot(self, {} if observed is None else observed)

    def __repr__(self) -> str:
        kind = type(self).__module__.split(".")[1].lstrip("_")
        return f"<{kind} result: {len(self.table)} rows of {', '.join(self.table.columns)}>"

    def _drawing(self) -> Any:
        import_extra("matplotlib", "plot")
        return importlib.import_module(f"sojourn.plots.{self._plots}")

    def _tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables that the command line writes, by file stem."""
        return {"table": self.table}

    def _summary(self) -> dict[str, Any]:
        """Return this model's own entries for summary.json."""
        return {}
