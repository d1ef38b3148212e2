"""The column, as the user describes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from sojourn._base.checks import count
from sojourn._base.columns import chosen_columns
from sojourn._base.errors import InputError, warn
from sojourn._base.forcing import Forcing
from sojourn._base.metadata import warn_of_axis_unit
from sojourn._base.spin_up import SpinUp, run_after_spin_up
from sojourn._base.state import State
from sojourn._base.time import Moment, Step, TimeAxis
from sojourn._chemistry.solute import warn_of_missed_applications
from sojourn.richards._parameters import Parameters
from sojourn.richards._result import Result
from sojourn.richards._run import checked_depths, checked_series, column_names, profile_times, solve


@dataclass(frozen=True, kw_only=True)
class Model(Parameters):
    """Vertical flow of water and solutes through layered soil, by the Richards equation.

    Parameters
    ----------
    layers
        From the top down.
    inflow
        Onto the surface [L/T]. What the soil cannot take ponds.
    et
        The potential rate of uptake by the roots [L/T].
    evaporation
        The potential rate of evaporation from the soil's surface [L/T]. It takes no solute, unless that has
        a ``partition`` for it. An isotope leaves with it, at its ``fractionation``.
    min_surface_head
        Evaporation falls below its potential rate once the surface has dried to this head [L]. The default
        is -1000 m. If the soils have no `length_unit`, it is 10,000 times the top soil's air entry or
        ``1 / alpha``.
    roots
        Where they are, and the heads at which they are stressed.
    max_ponding
        The depth above which the pond overflows [L]. None is no limit, and 0 sheds all excess as runoff.
    bottom
        "free-drainage" (a unit gradient), "seepage-face" (outflow only once saturated), or a `FixedHead`.
    initial_water_content, initial_head, initial_water_table
        Give one: a water content for all layers or for each [-], a uniform pressure head [L], or the depth
        below the surface of a water table with which the column is at rest [L].
    solutes
        By name. A plain `sojourn.Solute` does not diffuse.
    refinement
        Multiplies the number of cells and of time steps [-]. To check a result, see that 2 gives the same.
    tolerance
        The water that one time step may misplace, as a share [-] of the column's depth, or of ten capillary
        lengths if that is less.
    temperature
        At the surface [degrees Celsius], for solutes with a `q10`. That of the air will usually do.
    thermal_diffusivity
        With one [L2/T], the temperature is conducted down from the surface. Moist soil has about 40,000
        mm2/d. Without one, it is the same at all depths.
    initial_temperature
        Of all the soil, if heat is conducted [degrees Celsius]. The default is that of the first row. The
        mean of a year is better, since deep soil takes years to forget its start.
    """

    def run(
        self,
        forcing: pd.DataFrame,
        *,
        time_unit: str | None = None,
        step: Step | None = None,
        uneven: bool = False,
        profiles: Sequence[Moment] | None = None,
        flux_depths: Sequence[float] = (),
        max_steps: int = 200_000,
        columns: Sequence[str] | None = None,
        state: State | None = None,
        spin_up: SpinUp | int | None = None,
        progress: bool | None = None,
    ) -> Result:
        """Run the column through a record.

        Parameters
        ----------
        forcing
            A row covers the time from its index to the next, and holds mean rates.
        time_unit
            "D", "h", "min", "s" or "Y": the unit of every rate. Required if the index holds dates.
        step
            The length of the last row, which a table of one row needs.
        uneven
            Whether the rows may differ in length.
        profiles
            The times, written like the index, at which to keep the profile. They may fall inside a row.
            The default is the start and the end.
        flux_depths
            Depths [L] at which to keep the net downward fluxes. ``[1000]`` adds the columns ``flux_1000``
            [L/T] and ``<solute>_flux_1000`` [M/L2/T], and lets ``yearly_percentile`` look at that depth.
        max_steps
            The most time steps that one row may take before the run is given up.
        columns
            The names of the columns to keep in ``result.table``. The default is all.
            ``yearly``, ``profiles`` and ``balance`` stay whole.
        state
            Where to start, from an earlier ``result.state``.
        spin_up
            How to repeat a period before the run, or how many times. Its applications are repeated too.
        progress
            Whether to show a progress bar. By default, long runs on a terminal do.

        Raises
        ------
        ConvergenceError
            If the solver cannot go on. The message gives the time and a remedy.
        """
        checked = Forcing.of(forcing, time_unit, step, uneven)
        depths = checked_depths(self, flux_depths)
        chosen = chosen_columns(columns, column_names(self, depths))
        soil_unit = self._unit("time_unit")
        if time_unit is None:
            warn_of_axis_unit(forcing, soil_unit)
        elif soil_unit not in (None, time_unit):
            raise InputError(
                f"The soil's conductivity is per {soil_unit!r}, but time_unit is {time_unit!r}. "
                f"Convert the soil: for a preset, write VanGenuchten.preset(name, time_unit={time_unit!r})."
            )
        if self._unit("length_unit") == "mm" and self._depth < 10:
            warn(
                f"The soil is in mm, so the column is only {self._depth:g} mm deep. If you meant metres, "
                "write VanGenuchten.preset(name, length_unit='m')."
            )
        if state is None:
            warn_of_missed_applications(self.solutes, checked.time)
        run = partial(solve, self, max_steps=count("max_steps", max_steps), progress=progress)
        kept = partial(run, profiles=profile_times(checked.time, profiles), depths=depths)
        cycle = partial(run, profiles=profile_times(checked.time, []))
        return run_after_spin_up(kept, checked, state, spin_up, cycle)._keeping(chosen)

    def _table_columns(self, time: TimeAxis, ages: Any) -> list[str]:
        return column_names(self)

    def _run_columns(self, time: TimeAxis, options: Mapping[str, Any]) -> list[str]:
        return column_names(self, checked_depths(self, options.get("flux_depths", ())))

    def _options_for(self, options: Mapping[str, Any], depth: float) -> dict[str, Any]:
        depths = checked_depths(self, options.get("flux_depths", ()))
        return {"flux_depths": depths if depth in depths else checked_depths(self, [*depths, depth])}

    def _check_run(self, forcing: Forcing, options: Mapping[str, Any]) -> None:
        checked_series(self, forcing)
        checked_depths(self, options.get("flux_depths", ()))
        profile_times(forcing.time, options.get("profiles"))
