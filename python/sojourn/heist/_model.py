"""The model, on a weather record or on random storms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sojourn._ages.request import Ages
from sojourn._base import limits, metadata
from sojourn._base.checks import NON_NEGATIVE, POSITIVE, Floats, count, instance, number
from sojourn._base.columns import Meaning, chosen_columns, meanings_of
from sojourn._base.core import _core
from sojourn._base.errors import InputError, warn
from sojourn._base.forcing import Forcing
from sojourn._base.parameters import varies
from sojourn._base.progress import progress_bar
from sojourn._base.spin_up import SpinUp, run_after_spin_up
from sojourn._base.state import State, resume
from sojourn._base.time import Step, TimeAxis
from sojourn._chemistry.schedule import Schedule, warn_of_missed_dates
from sojourn._stepping.parts import StepperParts
from sojourn.heist._cautions import step_warnings, warn_of_run, warn_of_simulation
from sojourn.heist._chemical import require_constant
from sojourn.heist._climate import Climate
from sojourn.heist._parameters import Parameters
from sojourn.heist._properties import common_unit, require_numbers
from sojourn.heist._replicates import simulate_replicates
from sojourn.heist._result import FLUXES, Keep, Result
from sojourn.heist._schedule import applied_mass
from sojourn.heist._simulation import Simulation

_LEAST_FOLLOW_UP = 100_000  # storms


class Weather(NamedTuple):
    """The rows of a record, as the core reads them."""

    duration: Floats
    rain_depth: Floats
    max_et: Floats
    storm_duration: Floats
    decay: list[Floats]  # of each chemical
    uptake: list[Floats]


def _is_on(name: str, value: Any) -> bool:
    """Return whether a report is wanted. Warn of a choice of times, such as the soil column takes."""
    if value is None or (isinstance(value, int | np.integer | np.bool_) and value in (0, 1)):
        return bool(value)
    on = np.size(value) > 0 if np.ndim(value) else bool(value)
    if on:
        warn(
            f"In HEIST, {name} is True or False and cannot choose times, so all {name} are kept. "
            f"Give {name}=True, and select from result.{name} by its column 'time'."
            + (" A profile is that at the end of the row that starts at this time." * (name == "profiles"))
        )
    return on


@dataclass(frozen=True, kw_only=True)
class Model(Parameters):
    """Point loads that storms carry down through a soil (Harman et al. 2011).

    `rain`, `max_et` and `applications` describe a weather record, for `run`. `simulate` does without them.

    Parameters
    ----------
    soil
        The soil, with any horizons and dispersion. It starts at field capacity.
    chemicals
        By name. All see the same storms.
    rain
        The rate of rain [L/T]. A row's rain is one storm at its start.
    max_et
        The rate of ET from soil at field capacity [L/T].
    applications
        A column of the mass applied in each row, a list of dates, a `Schedule`, or a dict of these by
        chemical. A load waits at the surface for the next storm. The default is a unit load with each storm.
    et_scheme
        ``"bucket"`` follows the mean water content and dries the wettest soil first (eqs. 3-6). ``"feddes"``
        follows the suction in each layer (eqs. 7-8).
    infiltration
        ``"all"`` lets every storm in. ``"green-ampt"`` sheds what exceeds the soil's capacity as runoff.
    storm_duration
        For Green-Ampt, how long a storm lasts [T]. In a record the default is its row.
    decay_at_surface
        Let a load decay while it waits for a storm, at the rate of the top horizon. By default it starts to
        decay when it enters, as in the paper.
    """

    def run(
        self,
        forcing: pd.DataFrame,
        *,
        time_unit: str | None = None,
        step: Step | None = None,
        uneven: bool = False,
        profiles: bool = False,
        paths: bool = False,
        columns: Sequence[str] | None = None,
        state: State | None = None,
        spin_up: SpinUp | int | None = None,
        progress: bool | None = None,
    ) -> Result:
        """Run the model on a weather record.

        Parameters
        ----------
        forcing
            A table on an index of dates or numbers.
        time_unit
            The unit of every rate: "D", "h", "min", "s" or "Y". Dates require it.
        step
            The length of the last row, if the index does not show it.
        uneven
            Allow rows of unequal length.
        profiles
            If True, keep the moisture profile at the end of every row, as ``result.profiles``.
        paths
            If True, keep every move of every load, as ``result.paths`` and ``result.jumps``.
        columns
            The names of the columns to keep in ``result.table``. The default is all.
            ``summary``, ``yearly``, ``loads`` and ``balance`` stay whole.
        state
            Continue from the state of an earlier result.
        spin_up
            Repeat a period first: a number of cycles, or a `SpinUp`.
        progress
            Show a progress bar. By default, long runs on a terminal do.
        """
        record = Forcing.of(forcing, time_unit, step, uneven)
        chosen = chosen_columns(columns, self._table_columns(record.time, None))
        own_unit = common_unit(self._parts(), time_unit)
        if time_unit is None:
            metadata.warn_of_axis_unit(forcing, own_unit)
        if state is None:
            for schedule in dict.fromkeys(self._applications()):
                if isinstance(schedule, Schedule):
                    warn_of_missed_dates(schedule, record.time)
        keep = Keep(profiles=_is_on("profiles", profiles), jumps=_is_on("paths", paths), parts=True)
        result = run_after_spin_up(
            lambda part, start: self._run(part, start, keep, progress),
            record,
            state,
            spin_up,
            cycle=lambda part, start: self._run(part, start, Keep(loads=False), progress),
        )
        # A state has no stream tubes that a trial could start from.
        warn_of_run(result, partial(self._trial, record) if state is None and spin_up is None else None)
        return result._keeping(chosen)

    def simulate(
        self,
        climate: Climate,
        *,
        storms: int,
        seed: int = 0,
        replicates: int = 1,
        threads: int | None = None,
        load_interval: float | None = None,
        spin_up: int = 0,
        statistics_only: bool = False,
        profiles: bool = False,
        paths: bool = False,
        progress: bool | None = None,
    ) -> Simulation:
        """Run the model on Poisson storms, each of which carries in a unit load of every chemical.

        Parameters
        ----------
        climate
            The storms and the demand for water.
        storms
            How many storms each replicate has. The first comes at time zero.
        seed
            The same seed gives the same storms, whatever the soil, the chemicals and the threads.
        replicates
            Independent runs. Two or more give standard errors.
        threads
            How many replicates run at once. The default is one for each processor.
        load_interval
            Apply a load this often [T] instead. It enters with the next storm.
        spin_up
            Storms without loads that come first, so that the soil forgets its start at field capacity.
        statistics_only
            Keep neither the loads nor a row for each storm, so that memory does not grow with `storms`.
        profiles, paths, progress
            As for `run`. Profiles and paths are those of the first replicate.
        """
        parts = {**self._parts(), "climate": instance("climate", climate, Climate)}
        require_numbers(parts)
        time_unit = common_unit(parts)
        if self.infiltration == "green-ampt" and (self.storm_duration is None or varies(self.storm_duration)):
            raise InputError(
                "To simulate with Green-Ampt, the model's storm_duration must be a number. Give one."
            )
        for name, chemical in self.chemicals.items():
            require_constant(f"chemicals.{name}", chemical, "simulate")
        profiles, paths = _is_on("profiles", profiles), _is_on("paths", paths)
        if statistics_only and (profiles or paths):
            raise InputError("statistics_only keeps no profiles or paths. Ask for them on a shorter run.")
        if load_interval is not None and not self.chemicals:
            warn("load_interval has no effect without chemicals. Give some, or leave it out.")
        storms = count("storms", storms)
        plan: dict[str, Any] = {
            "rate": climate.storm_rate,
            "mean_depth": climate.storm_depth,
            "max_et": climate.max_et,
            "duration": self.storm_duration or 0.0,
            "count": storms,
            "spin_up": count("spin_up", spin_up, 0),
            "follow_up": max(storms, _LEAST_FOLLOW_UP),
            "load_interval": 0.0
            if load_interval is None
            else number("load_interval", load_interval, POSITIVE),
        }
        if not statistics_only:
            each = storms / max(1.0, plan["rate"] * plan["load_interval"])
            loads = each * count("replicates", replicates) * len(self.chemicals)
            limits.check("loads to keep", loads, limits.ROWS, "Give statistics_only=True, or fewer storms.")
        keep = Keep(rows=False, loads=not statistics_only, profiles=profiles, jumps=paths)
        run = partial(simulate_replicates, self._for_core(), seed=seed, threads=threads, progress=progress)
        histories = run(plan, keep, replicates=replicates)
        replay = partial(run, plan | {"follow_up": 0}, Keep(loads=False), replicates=1)
        simulation = Simulation(
            self, climate, time_unit, histories, keep, None if statistics_only else replay
        )
        warn_of_simulation(simulation, loads_wait=load_interval is not None)
        return simulation

    def _table_columns(self, time: TimeAxis, ages: Any) -> list[str]:
        return [*FLUXES, "storage", *map("_".join, self._mass_columns())]

    def _meanings(self) -> dict[str, Meaning]:
        amounts = (f"{name}_{fate}" for name in self.chemicals for fate in ("leached", "decayed", "uptake"))
        return (
            meanings_of(FLUXES, [])
            | meanings_of(["drainage"], self.chemicals)
            | dict.fromkeys(amounts, Meaning("amount"))
        )

    def _weather(self, forcing: Forcing) -> Weather:
        if self.rain is None or self.max_et is None:
            missing = "rain" if self.rain is None else "max_et"
            raise InputError(
                f"A run on a record needs the model's {missing}. Give a column's name or a number."
            )
        durations = forcing.time.durations
        rain_depth = forcing.flux("rain", self.rain) * durations
        max_et = forcing.flux("max_et", self.max_et)
        decay = [self._decay(name, forcing) for name in self.chemicals]
        uptake = [self._uptake(name, forcing) for name in self.chemicals]
        return Weather(
            durations, rain_depth, max_et, self._storm_durations(forcing, rain_depth > 0), decay, uptake
        )

    def _stepper_parts(self, forcing: Forcing, time: TimeAxis, ages: Ages | None) -> StepperParts:
        if ages is not None:
            raise InputError("HEIST follows loads, and has no ages of water. Leave out ages.")
        common_unit(self._parts(), time.unit)
        weather = self._weather(forcing)
        applied = [applied_mass(one, forcing, weather.rain_depth) for one in self._applications()]
        engine = _core.heist_engine(self._for_core(), weather, applied)
        return StepperParts(
            "heist",
            self._layout(),
            self._table_columns(time, None),
            list(self.chemicals),
            engine,
            step_warnings=partial(step_warnings, self, time.unit),
        )

    def _run(self, forcing: Forcing, state: State | None, keep: Keep, progress: bool | None) -> Result:
        weather = self._weather(forcing)
        applied = {
            one: applied_mass(one, forcing, weather.rain_depth) for one in dict.fromkeys(self._applications())
        }
        start = resume(state, "heist", self._layout(), forcing.time)
        with progress_bar(len(forcing), "rows", progress) as report:
            history = _core.heist_run(
                self._for_core(),
                *weather,
                [applied[one] for one in self._applications()],
                keep._asdict(),
                start,
                report,
            )
        return Result(self, forcing, history, keep, rates=True, end=forcing.time.end)

    def _trial(self, forcing: Forcing, name: str, dispersivity: float) -> float:
        """Return the mass of one chemical that leaches with this dispersivity."""
        given = self.applications
        model = replace(
            self,
            soil=replace(self.soil, dispersivity=dispersivity),
            chemicals={name: self.chemicals[name]},
            applications=given[name] if isinstance(given, Mapping) else given,
        )
        return model._run(forcing, None, Keep(loads=False), False)._leached_masses()[name]

    def _storm_durations(self, forcing: Forcing, wet: Any) -> Floats:
        if self.storm_duration is None:
            return forcing.time.durations
        durations = forcing.parameter("storm_duration", self.storm_duration, NON_NEGATIVE, needed=wet)
        forcing.require(
            ~wet | ((durations > 0) & (durations <= forcing.time.durations * (1 + 1e-6))),
            "Where it rains, storm_duration must be above zero and no longer than the row",
            np.asarray(durations),
            "Give it in the run's time_unit.",
        )
        return durations
