"""What a run on a weather record returns."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from sojourn._base.balance import Budget
from sojourn._base.checks import Floats
from sojourn._base.errors import InputError
from sojourn._base.forcing import Forcing
from sojourn._base.state import State
from sojourn._base.time import SECONDS
from sojourn._chemistry.yearly import Leachate, LeachingResult
from sojourn.heist._parameters import Parameters
from sojourn.heist._statistics import Tally, statistics, tally_of_parts, unresolved_share

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The core's record of a run: the fields of sojourn::heist::History, with times on the stepper's clock.
History: TypeAlias = Mapping[str, Any]

FLUXES = ("rain", "infiltration", "runoff", "et", "drainage")
_LONGEST_SECONDS = 250 * 365 * SECONDS["D"]  # about what pandas can subtract from a date


class Keep(NamedTuple):
    """What a run keeps besides its totals."""

    rows: bool = True
    loads: bool = True
    profiles: bool = False
    jumps: bool = False
    parts: bool = False


class Result(LeachingResult):
    """The outcome of `Model.run`.

    Attributes
    ----------
    table : pandas.DataFrame
        ``rain``, ``infiltration``, ``runoff``, ``et`` and ``drainage`` are means over the row [L/T], and
        ``storage`` is at its end [L]. ``<chemical>_leached``, ``_decayed`` and ``_uptake`` are masses in
        the row. ``<chemical>_stored`` is at its end, and includes what waits at the surface.
        ``<chemical>_drainage`` is the leached mass over the drainage [M/L3], and 0 in a row without any.
    """

    _kind = "heist"
    _drains_at_once = True
    model: Parameters

    def __init__(
        self, model: Parameters, forcing: Forcing, history: History, keep: Keep, *, rates: bool, end: Any
    ) -> None:
        """Water fluxes are `rates`, or else depths. The state can be continued at `end`."""
        rows = history["rows"]
        columns = [(name, rows[name] / rows["duration"] if rates else rows[name]) for name in FLUXES]
        columns.append(("storage", rows["storage"]))
        kept = dict(zip(model.chemicals, history["chemicals"], strict=True))
        drained = np.where(rows["drainage"] > 0, rows["drainage"], np.inf)
        for name, ending in model._mass_columns():
            masses = kept[name]["rows"]
            columns.append(
                (f"{name}_{ending}", masses["leached"] / drained if ending == "drainage" else masses[ending])
            )
        budgets = [
            ("water", Budget(*history["water"])),
            *((name, Budget(*one["budget"])) for name, one in kept.items()),
        ]
        state = State("heist", end, forcing.time.unit, model._layout(), history["state"])
        super().__init__(model, forcing, columns, budgets, state)
        self._history = history
        self._keep = keep

    @property
    def recharge_ratio(self) -> float:
        """Drainage over infiltration, through the whole run."""
        return recharge_ratio([self._history])

    @cached_property
    def loads(self) -> pd.DataFrame:
        """A row for each load: chemical, applied, mass, travel_time [T], delivery_ratio and entered.

        The travel time runs from the storm in which the load entered. It and the delivery ratio are NaN for a
        load that is still in the soil or on it. A continued run also lists the loads that it started with.

        With dispersion a load leaves bit by bit. Its travel time is the mean over its mass, and it counts as
        in the soil until its slowest part has left. A further column, ``leached``, has the mass so far.
        """
        return self._loads([self._history])

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each chemical, with statistics that the loads still in the soil do not bias.

        ``left`` and ``remaining`` count loads at the end. The rest are Kaplan-Meier estimates over the
        loads that entered during this run, each counted once: the mean and standard deviation of the travel
        time and of the delivery ratio, the share ``flushed`` by the storm that brought them, and the
        effective parameters of eqs. 29 and 30. ``unresolved`` is the share of the distribution beyond the
        longest time seen. Above 1% there is a warning, and above 10% the statistics are NaN.

        With dispersion the statistics are over all the parts of the loads, so the standard deviations
        include the spread within each load.
        """
        rows = {}
        for name, kept in zip(self.model.chemicals, self._history["chemicals"], strict=True):
            tally = tally_of_parts(kept["parts"], self._history["start"])
            rows[name] = {
                "left": kept["left"],
                "remaining": kept["remaining"],
                "unresolved": unresolved_share(tally, name, "Use a longer record."),
                **self._statistics(tally, name),
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("chemical")

    @cached_property
    def profiles(self) -> pd.DataFrame:
        """With ``profiles=True``, the layers at the end of each row: time, top, bottom and water_content.

        ``time`` is the row's label in `table`.
        """
        self._require(self._keep.profiles, "profiles", "profiles=True")
        layers = dict(self._history["profiles"])
        return pd.DataFrame({"time": self.table.index[layers.pop("row").astype(np.int64)], **layers})

    @cached_property
    def jumps(self) -> pd.DataFrame:
        """With ``paths=True``, each move of each load: chemical, load, time, depth, size and wait.

        ``load`` is a row of `loads`. The jump starts at ``depth`` [L], after a ``wait`` [T] there, which is
        NaN for a load's first jump in the run. Its last ``size`` [L] is whole, so it ends below the base.
        """
        moves = self._moves
        wait = np.where(np.diff(moves["load"], prepend=-1) == 0, np.diff(moves["time"], prepend=0), np.nan)
        return self._by_move(depth=moves["depth"], size=moves["size"], wait=wait)

    @cached_property
    def paths(self) -> pd.DataFrame:
        """With ``paths=True``, each load after each move: chemical, load, time, depth [L] and mass.

        With dispersion the depth is the mean of the load's parts, and the mass includes what has leached.
        """
        moves = self._moves
        depth = np.minimum(moves["depth"] + moves["size"], self.model.soil.depth)
        return self._by_move(depth=depth, mass=moves["mass"] * moves["surviving"])

    def plot_paths(self) -> "Figure":
        """Draw the depth of each load through time, fading as it decays (fig. 2). It needs ``paths=True``."""
        return self._drawing().plot_paths(self)

    @cached_property
    def _moves(self) -> dict[str, Any]:
        """The jumps of all the chemicals, by load and then by time."""
        self._require(self._keep.jumps and bool(self.model.chemicals), "paths", "paths=True and a chemical")
        parts, offset = [], 0
        for code, kept in enumerate(self._history["chemicals"]):
            order = np.argsort(kept["jumps"]["load"], kind="stable")
            part = {name: values[order] for name, values in kept["jumps"].items()}
            load = part["load"].astype(np.int64)
            part |= {"load": load + offset, "mass": kept["loads"]["mass"][load]}
            parts.append(part | {"code": np.full(len(load), code)})
            offset += len(kept["loads"]["mass"])
        return {name: _joined([part[name] for part in parts]) for name in parts[0]}

    def _statistics(self, tally: Tally, chemical: str) -> dict[str, float]:
        soil = self.model.soil
        retardation = float(soil._adjusted_retardation(self.model.chemicals[chemical]))
        return statistics(tally, retardation, bool(soil.dispersivity))

    def _by_move(self, **columns: Floats) -> pd.DataFrame:
        moves = self._moves
        chemical = pd.Categorical.from_codes(moves["code"], list(self.model.chemicals))
        time = self._labels(moves["time"], self._history)
        return pd.DataFrame({"chemical": chemical, "load": moves["load"], "time": time, **columns})

    def _loads(self, histories: Sequence[History]) -> pd.DataFrame:
        parts = [
            {
                **kept["loads"],
                **{name: self._labels(kept["loads"][name], one) for name in ("applied", "entered")},
            }
            for one in histories
            for kept in one["chemicals"]
        ]
        names = list(self.model.chemicals)
        codes = np.tile(np.arange(len(names), dtype=np.min_scalar_type(-len(names) - 1)), len(histories))
        codes = np.repeat(codes, [len(part["mass"]) for part in parts])
        columns = {"chemical": pd.Categorical.from_codes(codes, names)}
        for name in ("applied", "mass", "travel_time", "delivery_ratio", "entered"):
            columns[name] = _joined([part[name] for part in parts])
        if self.model.soil.dispersivity:
            columns["leached"] = _joined([_leached(kept) for one in histories for kept in one["chemicals"]])
        return pd.DataFrame(columns, copy=False)

    def _labels(self, clock: Floats, history: History) -> Any:
        """Return the dates or numbers of times on the stepper's clock, which are the starts of rows."""
        time, starts = self._forcing.time, history["times"]
        labels = time.index[np.minimum(np.searchsorted(starts, clock), len(starts) - 1)]
        within = clock >= starts[0]
        if within.all():
            return labels
        before = np.where(within, 0, clock - starts[0])
        if time.index.dtype.kind in "mM":
            before[before * SECONDS[str(time.unit)] < -_LONGEST_SECONDS] = np.nan
        return pd.Index(time.label(before)).where(~within, labels)

    @staticmethod
    def _require(kept: bool, what: str, option: str) -> None:
        if not kept:
            raise InputError(f"This run kept no {what}. Run it again with {option}.")

    def _settle(self) -> None:
        super()._settle()
        chemicals = [{**one, "rows": {}} for one in self._history["chemicals"]]
        self._history = {**self._history, "rows": {}, "chemicals": chemicals}

    def _leached_masses(self) -> dict[str, float]:
        """Return the mass of each chemical that has leached. In the balance, ``left`` has the uptake too."""
        return {
            name: kept["leached"]
            for name, kept in zip(self.model.chemicals, self._history["chemicals"], strict=True)
        }

    def _leachate(self) -> Leachate:
        masses = {name: self.table[f"{name}_leached"].to_numpy() for name in self.model.chemicals}
        return Leachate(self._drained(), masses)

    def _drained(self) -> Floats:
        """Return the depth that drains in each row."""
        return self._volumes_of("drainage")

    def _unknown_depth(self, depth: float) -> str:
        return self.model._only_at_bottom(depth)

    def _tables(self) -> dict[str, pd.DataFrame]:
        names = ["profiles"] * self._keep.profiles
        if self.model.chemicals:
            names += ["loads"] * self._keep.loads + ["paths", "jumps"] * self._keep.jumps
        return super()._tables() | {name: getattr(self, name) for name in names}

    def _means(self) -> dict[str, float]:
        """The chemicals' columns are amounts in each row, and the totals of all are in the balance."""
        return {}

    def _summary(self) -> dict[str, Any]:
        return {
            "recharge_ratio": self.recharge_ratio,
            "chemicals": self.summary,
            "leached": self._leached_masses(),
        }


def recharge_ratio(histories: Sequence[History]) -> float:
    """Return drainage over infiltration."""
    infiltration = sum(Budget(*one["water"]).entered - one["runoff"] for one in histories)
    return sum(one["drainage"] for one in histories) / infiltration if infiltration > 0 else math.nan


def _leached(kept: Mapping[str, Any]) -> Floats:
    """Return the mass that has left of each load: of those that are gone, in the soil, and on it."""
    shares = np.nan_to_num(kept["loads"]["delivery_ratio"])
    shares[kept["left"] :][: len(kept["delivered"])] = kept["delivered"]
    return shares * kept["loads"]["mass"]


def _joined(parts: Sequence[Any]) -> Any:
    """Return arrays or indexes end to end, without copying one that is alone."""
    if len(parts) <= 1:
        return parts[0] if parts else np.empty(0)
    return parts[0].append(list(parts[1:])) if isinstance(parts[0], pd.Index) else np.concatenate(parts)
