"""What a run of the column returns."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sojourn._base import result as _result
from sojourn._base.balance import Budget
from sojourn._base.checks import Floats
from sojourn._base.forcing import Forcing
from sojourn._base.state import State
from sojourn._chemistry.yearly import LeachingResult
from sojourn.richards._parameters import Parameters

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sojourn.biofilter import DrainageFit


class Result(LeachingResult):
    """The outcome of a run of the column.

    Attributes
    ----------
    table : pandas.DataFrame
        ``storage`` and ``ponding`` [L] at the end of each row; ``infiltration``, ``drainage``, ``overflow``,
        ``et`` and, above a fixed head, ``capillary_rise`` [L/T] as means over it; and each solute's
        concentration in the drainage, overflow, ET, storage and pond.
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
    ) -> None:
        super().__init__(model, forcing, columns, budgets, state)
        self.profiles = profiles
        self._discharge = discharge
        self._effort = effort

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

    def _leached(self) -> dict[str, Floats]:
        drained = self._drained()
        return {
            name: np.where(drained > 0, drained * self.table[f"{name}_drainage"].to_numpy(), 0)
            for name in self.model.solutes
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        return super()._tables() | {"profiles": self.profiles}

    def _summary(self) -> dict[str, Any]:
        return {"solver": self._effort}
