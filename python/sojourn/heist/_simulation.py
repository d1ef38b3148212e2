"""What a run on random storms returns."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sojourn._base.audit import unaudited
from sojourn._base.balance import Budget
from sojourn._base.checks import Floats, choice
from sojourn._base.errors import InputError
from sojourn._base.forcing import Forcing
from sojourn._base.time import TimeAxis
from sojourn.heist._climate import Climate
from sojourn.heist._parameters import Parameters
from sojourn.heist._result import History, Keep, Result, recharge_ratio
from sojourn.heist._statistics import Tally, pooled, standard_error, unresolved_share
from sojourn.heist._theory import Theory

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Simulation(Result):
    """The outcome of `Model.simulate`.

    `loads`, `summary` and `recharge_ratio` cover every replicate. The rest is of the first.

    Attributes
    ----------
    climate : Climate
        The climate that was simulated.
    """

    _on_record = False

    def __init__(
        self,
        model: Parameters,
        climate: Climate,
        time_unit: str | None,
        histories: Sequence[History],
        keep: Keep,
        replay: Callable[[], Sequence[History]] | None,
    ) -> None:
        """`histories` have no rows. `replay` runs the first again, for a row with each storm."""
        totals = _as_one_row(histories[0])
        super().__init__(model, self._forcing_of(totals, time_unit), totals, keep, rates=False, end=None)
        if replay is not None:
            del self.table, self._forcing  # uncovers the properties of these names
        self._replay = replay
        self._time_unit = time_unit
        self.climate = climate
        self._histories = histories
        remedy = "The climate may be too dry to drain this soil; if it is not, simulate more storms."
        self._unresolved = {
            name: unresolved_share(pooled(self._tallies(name)), name, remedy) for name in model.chemicals
        }

    def __repr__(self) -> str:
        return f"<heist simulation of {', '.join(self.model.chemicals) or 'water'} in {self.climate}>"

    @cached_property
    def table(self) -> pd.DataFrame:
        """The columns of `Result.table`, with a row for each storm and the dry spell after it.

        These rows differ in length, so water is in depths [L], not rates. The table is twice the size of the
        loads and seldom needed, so the storms are run again to fill it on first use. With
        ``statistics_only``, one row holds the whole run.
        """
        return self._by_storm.table

    @property
    def recharge_ratio(self) -> float:
        """Drainage over infiltration."""
        return recharge_ratio(self._histories)

    @property
    def recharge_ratio_se(self) -> float:
        """The standard error of `recharge_ratio`, or NaN without replicates."""
        return standard_error([recharge_ratio([one]) for one in self._histories])

    @cached_property
    def loads(self) -> pd.DataFrame:
        """The columns of `Result.loads`, and ``replicate`` if there are several."""
        self._require(self._keep.loads, "loads", "statistics_only=False")
        loads = self._loads(self._histories)
        if len(self._histories) > 1:
            sizes = [sum(len(kept["loads"]["mass"]) for kept in one["chemicals"]) for one in self._histories]
            loads["replicate"] = np.repeat(np.arange(len(sizes)), sizes)
        return loads

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The columns of `Result.summary`, and the standard error of each statistic as ``<name>_se``.

        The storms go on, without new loads, until the remaining loads have left too, so that all count.
        They go on for at most as many storms again, or 100,000; loads that outlast them are ``unresolved``.
        Successive loads share storms, so standard errors come from the replicates, and are NaN without them.
        """
        rows = {}
        for position, name in enumerate(self.model.chemicals):
            row = {
                count: sum(one["chemicals"][position][count] for one in self._histories)
                for count in ("left", "remaining")
            }
            row["unresolved"] = self._unresolved[name]
            tallies = self._tallies(name)
            each = [self._statistics(tally, name) for tally in tallies]
            for column, value in self._statistics(pooled(tallies), name).items():
                row |= {column: value, f"{column}_se": standard_error([one[column] for one in each])}
            rows[name] = row
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("chemical")

    def theory(self, chemical: str, *, inferred: bool = False) -> Theory:
        """Return the closed forms for this soil, this climate and one of the chemicals.

        With `inferred`, they use the effective parameters of `summary` (eqs. 29-30) in place of eq. 31's, and
        so have the simulated mean and variance of the travel time.

        Parameters
        ----------
        chemical
            The name of one of the model's chemicals.
        inferred
            Whether to use the effective parameters that the simulation gave.
        """
        choice("chemical", chemical, list(self.model.chemicals))
        theory = Theory(soil=self.model.soil, climate=self.climate, chemical=self.model.chemicals[chemical])
        if not inferred:
            return theory
        rate, gamma = self.summary.loc[chemical, ["effective_rate", "effective_gamma"]]
        if np.isnan(rate):
            raise InputError(
                f"Too few loads of {chemical} left the soil to infer from. Simulate more storms."
            )
        return replace(theory, effective=(rate, gamma), as_printed=True)

    def plot_distributions(self) -> "Figure":
        """Draw the simulated travel times and delivery ratios against the closed forms (fig. 7)."""
        return self._drawing().plot_distributions(self)

    @cached_property
    def _by_storm(self) -> Result:
        assert self._replay is not None
        (history,) = self._replay()
        forcing = self._forcing_of(history, self._time_unit)
        with unaudited():  # it only repeats this run
            return Result(self.model, forcing, history, Keep(loads=False), rates=False, end=None)

    @cached_property
    def _forcing(self) -> Forcing:  # type: ignore[override]
        return self._by_storm._forcing

    def _forcing_of(self, history: History, time_unit: str | None) -> Forcing:
        index = pd.Index(self._labels(history["times"], history), name="time", copy=False)
        return Forcing(pd.DataFrame(index=index), TimeAxis(index, history["rows"]["duration"], time_unit))

    def _drained(self) -> Floats:
        self._require(self._replay is not None, "years", "statistics_only=False")
        return self.table["drainage"].to_numpy()

    def _tallies(self, chemical: str) -> list[Tally]:
        position = list(self.model.chemicals).index(chemical)
        return [Tally(*one["chemicals"][position]["tally"]) for one in self._histories]

    def _labels(self, clock: Floats, history: History) -> Any:
        return clock - history["start"] if history["start"] else clock

    def _summary(self) -> dict[str, Any]:
        return {**super()._summary(), "recharge_ratio_se": self.recharge_ratio_se}


def _as_one_row(history: History) -> History:
    """Return a history that kept no rows, with its totals as one."""

    def row(**values: float) -> dict[str, Floats]:
        return {name: np.array([value]) for name, value in values.items()}

    water = Budget(*history["water"])
    losses = {name: history[name] for name in ("runoff", "et", "drainage")}
    chemicals = []
    for kept in history["chemicals"]:
        mass = Budget(*kept["budget"])
        masses = row(leached=kept["leached"], decayed=mass.reacted, stored=mass.stored, uptake=kept["uptake"])
        chemicals.append({**kept, "rows": masses})
    start, infiltration = history["start"], water.entered - history["runoff"]
    rows = row(duration=history["end"] - start, rain=water.entered, infiltration=infiltration, **losses)
    return {**history, **row(times=start), "rows": rows | row(storage=water.stored), "chemicals": chemicals}
