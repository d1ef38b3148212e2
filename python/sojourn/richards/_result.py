"""What a run of the column returns."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sojourn._base import result as _result
from sojourn._base.balance import Budget
from sojourn._base.checks import Floats
from sojourn._base.columns import Meaning
from sojourn._base.forcing import Forcing
from sojourn._base.state import State
from sojourn._base.time import SECONDS
from sojourn._chemistry.yearly import Leachate, LeachingResult
from sojourn.richards._parameters import Parameters

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sojourn.biofilter import DrainageFit

_LONG_PONDING = 3  # days; few fields hold water for longer


def flux_column(depth: float, solute: str | None = None) -> str:
    """Name the column of the water's flux at a depth, or of a solute's."""
    return f"flux_{depth:g}" if solute is None else f"{solute}_flux_{depth:g}"


class Result(LeachingResult):
    """The outcome of a run of the column.

    Attributes
    ----------
    table : pandas.DataFrame
        ``storage`` and ``ponding`` [L] at the end of each row; ``infiltration``, ``drainage``, ``overflow``,
        ``et``, any ``evaporation`` and, above a fixed head, ``capillary_rise`` [L/T] as means over it; each
        solute's concentration in the outflows, storage and pond; and the fluxes at any ``flux_depths``.
    profiles : pandas.DataFrame
        Indexed by ``time`` and ``depth``: ``head`` [L], ``water_content`` [-], ``temperature`` if it is
        conducted, and each solute's dissolved concentration. ``profiles.loc[time]`` is one profile.
    """

    _kind = "richards"
    model: Parameters

    def __init__(
        self,
        model: Parameters,
        forcing: Forcing,
        columns: Iterable[tuple[str, Floats]],
        budgets: Iterable[tuple[str, Budget]],
        profiles: pd.DataFrame,
        discharge: Floats,
        effort: dict[str, int],
        state: State | None = None,
        depths: Sequence[float] = (),
    ) -> None:
        self._depths = depths
        super().__init__(model, forcing, columns, budgets, state)
        self.profiles = profiles
        self._discharge = discharge
        self._effort = effort
        self._groundwater = {  # copies, since the forcing may be edited before `yearly` is read
            name: forcing.parameter("groundwater", model._groundwater(name)).copy() for name in model.solutes
        }

    def fit_drainage(self, **options: Any) -> "DrainageFit":
        """Fit a biofilter's drainage law to the storage and the outflow at the end of each row.

        ``biofilter.Model(inflow=..., **fit.parameters)`` is then the bucket that stands for this column.

        Parameters
        ----------
        **options
            Those of `sojourn.biofilter.fit_drainage`, where None frees a parameter. By default only the
            exponent is fitted, in logarithms, with `conductivity` the layers' harmonic mean, `max_storage`
            the saturated column's, `min_storage` 0, and `min_drainage` 5% of the conductivity.
        """
        from sojourn.biofilter import fit_drainage

        self._needs("fit_drainage", ["storage"])
        layers = self.model.layers
        conductivity = self.model._depth / sum(layer.thickness / layer.soil.conductivity for layer in layers)
        defaults: dict[str, Any] = {
            "conductivity": conductivity,
            "max_storage": sum(layer.thickness * layer.soil.saturated for layer in layers),
            "min_storage": 0.0,
            "min_drainage": 0.05 * (options.get("conductivity") or conductivity),
        }
        return fit_drainage(self.table["storage"], self._discharge.clip(min=0), **defaults | options)

    def plot_profiles(self) -> "Figure":
        """Draw the water content, the head and each solute against depth, at each time in `profiles`."""
        return self._drawing().plot_profiles(self)

    def plot_comparison(self, other: _result.Result) -> "Figure":
        """Draw a biofilter's or HEIST's run beside this one.

        The panels show the storage, the pond, the drainage, and each solute or chemical that has the same
        name in both. Both runs must be in the same units.

        Parameters
        ----------
        other
            The result of a biofilter or of HEIST, on the same forcing.
        """
        return self._drawing().plot_comparison(self, other)

    def _leachate(self) -> Leachate:
        drained, masses = self._volumes_of("drainage"), {}
        risen = self._volumes_of("capillary_rise") if "capillary_rise" in self.table else 0.0
        for name in self.model.solutes:
            left = np.where(drained > 0, drained * self.table[f"{name}_drainage"].to_numpy(), 0)
            masses[name] = left - risen * self._groundwater[name]
        return Leachate(drained - risen, masses)

    def _leachates_within(self) -> dict[float, Leachate]:
        return {
            depth: Leachate(
                self._volumes_of(flux_column(depth)),
                {name: self._volumes_of(flux_column(depth, name)) for name in self.model.solutes},
            )
            for depth in self._depths
        }

    def _unknown_depth(self, depth: float) -> str:
        return f"This run kept no fluxes at a depth of {depth:g}. Run it again with flux_depths=[{depth:g}]."

    def _meanings(self) -> dict[str, Meaning]:
        fluxes = {flux_column(depth, name) for depth in self._depths for name in (None, *self.model.solutes)}
        return {name: Meaning("flux") if name in fluxes else one for name, one in super()._meanings().items()}

    def _warnings(self) -> Iterator[str]:
        yield from super()._warnings()
        model, time = self.model, self._forcing.time
        if model.evaporation is not None:
            for name, solute in model._solved_solutes().items():
                whole = all(share == 1 for share in solute.partition.values())  # or it has its warning
                if whole and not solute._offset and "evaporation" not in solute.partition:
                    left_behind = replace(solute, partition={"evaporation": 0})
                    yield from filter(None, [left_behind._misread_delta(name, self._forcing)])
        unit = time.unit or model._unit("time_unit")
        if model.max_ponding is None and unit is not None:
            yield from self._long_ponding(SECONDS[unit] / SECONDS["D"])

    def _long_ponding(self, days_per_unit: float) -> Iterator[str]:
        time, ponding = self._forcing.time, self.table["ponding"].to_numpy()
        changes = np.flatnonzero(np.diff(ponding > 0, prepend=False, append=False))
        first, last = changes[::2], changes[1::2] - 1
        days = (time.edges[last + 1] - time.edges[first + 1]) * days_per_unit
        if days.max(initial=0) > _LONG_PONDING:
            start = time.place(int(first[days.argmax()]))
            yield (
                f"Water stands on the soil for {days.max():.0f} days from {start}, and the pond gets "
                f"{ponding.max():.3g} deep. Without max_ponding, none of it runs off. Give max_ponding: a "
                "few mm for a field, or the height of the rim for a basin."
            )

    def _tables(self) -> dict[str, pd.DataFrame]:
        return super()._tables() | {"profiles": self.profiles}

    def _summary(self) -> dict[str, Any]:
        return {"solver": self._effort}
