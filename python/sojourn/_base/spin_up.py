"""Spin-up: repeating a period so that a run forgets its initial state."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import numpy as np
import pandas as pd

from sojourn._base.audit import unaudited, warn_if_audited
from sojourn._base.checks import POSITIVE, Floats, changed, count, instance, number
from sojourn._base.errors import ConvergenceError, InputError, warn
from sojourn._base.forcing import Forcing
from sojourn._base.model import OwnModel
from sojourn._base.result import Result
from sojourn._base.state import State
from sojourn._base.time import Moment

R = TypeVar("R", bound=Result)
_Ends: TypeAlias = dict[str, tuple[float, float, float]]  # each column's first value, last value and size
# How the advice starts for a store that runs dry. It knows of one record only, so a spin-up replaces it.
_DRY_ADVICE = re.compile(" An initial_storage of | The state sets the storage")
_DRIFT = 0.05  # of a storage; a spin-up that moves it further runs another store than the one stated
_UNSETTLED = 0.05  # of a column's size; a run that starts further from its settled value gets a warning
_STEADY = 1e-3  # of a storage; with more drift than this, there is no settled value to tend to
_MOST_AHEAD = 100  # cycles over which a change is extrapolated


@dataclass(frozen=True, kw_only=True)
class SpinUp:
    """How to repeat a period before a run. ``spin_up=3`` is short for ``SpinUp(cycles=3)``.

    Parameters
    ----------
    period
        The ``(start, end)`` to repeat, without its end. The default is the whole forcing.
    cycles
        How many times to repeat it. The default is until the results settle. A number that leaves an age, a
        concentration or a storage more than 5% from its settled value gives a warning.
    tolerance
        They have settled when no column is expected to move by more than this share of its size [-].
    max_cycles
        Give up after this many cycles without settling.
    hold_storage
        For SAS stores: whether to scale all the water and solutes after each cycle, so that the storage is
        again what it was at the start. Ages and concentrations stay. Without this, each cycle adds the
        period's net inflow, and a change of more than 5% in all gives a warning.
    """

    period: tuple[Moment | None, Moment | None] = (None, None)
    cycles: int | None = None
    tolerance: float = 1e-4
    max_cycles: int = 1000
    hold_storage: bool = False

    def __post_init__(self) -> None:
        if self.cycles is not None:
            count("spin_up.cycles", self.cycles, 0)
        number("spin_up.tolerance", self.tolerance, POSITIVE)
        count("spin_up.max_cycles", self.max_cycles, 2)
        instance("spin_up.hold_storage", self.hold_storage, bool)
        if self.cycles is not None and (name := changed(self, "tolerance", "max_cycles")):
            warn(f"spin_up.{name} has no effect on a fixed number of cycles. Give only one of them.")


class _OnlySpinUp(SpinUp):
    """A spin-up after which no run follows."""


class _Spun(Exception):
    """Carries the state at the end of such a spin-up out of a model's ``run``."""


def spun_state(spin_up: SpinUp | int, run: Callable[[SpinUp], object]) -> State | None:
    """Return the state from which a run starts after a spin-up. `run` calls a model with a ``spin_up``."""
    try:
        run(_OnlySpinUp(**vars(spin_up)) if isinstance(spin_up, SpinUp) else _OnlySpinUp(cycles=spin_up))
    except _Spun as spun:
        return spun.args[0]
    raise InputError("This model's run did not use spin_up. Leave it out.")


def run_after_spin_up(
    run: Callable[[Forcing, State | None], R],
    forcing: Forcing,
    state: State | None,
    spin_up: SpinUp | int | None,
    cycle: Callable[[Forcing, State | None], Result] | None = None,
    model: OwnModel | None = None,
    noise: float = 0.0,
) -> R:
    """Spin up from `state`, then `run`. `cycle` stands in for `run` during the spin-up.

    A model whose storage may drift from cycle to cycle passes itself as `model`. `noise` is the share by
    which its solver's error may move a column from one cycle to the next, if that exceeds the usual.
    """
    if spin_up is None:
        return run(forcing, state)
    plan = spin_up if isinstance(spin_up, SpinUp) else SpinUp(cycles=spin_up)
    period = forcing.part(forcing.time.rows("spin_up.period", plan.period))
    stores = model or OwnModel()
    if plan.hold_storage and not stores._drifting_storages(None):
        raise InputError(
            "spin_up.hold_storage has no effect here: it is for a SAS store that has an initial_storage, and "
            "does not spill. Leave it out."
        )

    passes: list[_Ends] = []

    def one_cycle(before: State | None) -> tuple[pd.DataFrame, State | None]:
        result = (cycle or run)(period, before and before.undated())
        passes.append(_ends_of(result, len(period)) if plan.cycles else {})
        after = result.state and result.state.undated()
        if after and plan.hold_storage:
            after = stores._with_storages(after, stores._drifting_storages(state))
        return result.table, after

    try:
        with unaudited():
            spun = _repeat(one_cycle, state, plan, noise)
        result = None if isinstance(plan, _OnlySpinUp) else run(forcing, spun)
    except InputError as error:
        fact, *advice = _DRY_ADVICE.split(str(error))
        if advice and plan.cycles != 0:
            raise InputError(f"{fact} {_dry_advice(stores, period, forcing, state, plan)}") from None
        raise
    drift = _warn_of_drift(stores._drifting_storages(state), stores._drifting_storages(spun))
    if plan.cycles and drift <= _DRIFT:
        if result is not None and period.time.index[0] == forcing.time.index[0]:
            again = _ends_of(result, len(period))
            passes += [again] if again.keys() >= passes[0].keys() else []
        _warn_if_unsettled(passes, int(plan.cycles), drift > _STEADY)
    if result is None:
        raise _Spun(spun)
    return result


def storage_advice(storage: float, from_state: bool) -> str:
    """Advise a storage at the start that is just above this one."""
    digits = 10 ** (np.floor(np.log10(storage)) - 3)
    enough = f"{np.floor(storage / digits + 1.001) * digits:.6g} or more would do"
    if from_state:
        return f"The state sets the storage, in place of initial_storage. A state that holds {enough}"
    return f"An initial_storage of {enough}"


def _warn_of_drift(before: Mapping[str, float], after: Mapping[str, float]) -> float:
    """Return the largest share by which the spin-up moved a storage, and warn if that is much."""
    for store, start in before.items():
        if abs(after[store] - start) > _DRIFT * start:
            of = f" of {store.rstrip('.')}" if store else ""
            warn_if_audited(
                f"The spin-up moved the storage{of} from {start:.6g} to {after[store]:.6g}, and the run "
                "starts from there: the water balance of the repeated period does not close. To start from "
                f"{start:.6g}, give SpinUp(hold_storage=True). Or repeat a period whose balance closes."
            )
    return max((abs(after[store] / start - 1) for store, start in before.items() if start), default=0.0)


def _ends_of(result: Result, rows: int) -> _Ends:
    """Describe the first `rows` of a result. Fluxes follow the states, so they are left out."""
    columns = {
        name: result.table[name].to_numpy()[:rows]
        for name, (kind, _) in result._meanings().items()
        if kind in ("state", "carried") and not name.startswith(("initial_share_", "storage_change"))
    }
    return {name: (values[0], values[-1], _size(name, values)) for name, values in columns.items()}


def _warn_if_unsettled(passes: list[_Ends], cycles: int, drifts: bool) -> None:
    """Warn if more cycles would start the run from other values. The run may be the last of the `passes`.

    The difference between two passes through the period shrinks from its first row to its last by a ratio r.
    Each further pass adds r times what the one before added. If it does not shrink, only one is counted.
    """
    ahead = np.arange(cycles if drifts else _MOST_AHEAD) + (len(passes) == cycles)
    to_come = {}
    for name in passes[0] if len(passes) > 1 else ():
        early, late, _ = np.subtract(passes[-1][name], passes[-2][name])
        if late and np.isfinite(early + late):
            shrinks = early / late > 1
            to_come[name] = late * np.sum((late / early) ** ahead) if shrinks else late
    shares = {name: abs(change) / max(one[name][2] for one in passes) for name, change in to_come.items()}
    if max(shares.values(), default=0) > _UNSETTLED:
        name = max(shares, key=shares.__getitem__)
        reached = passes[cycles - 1][name][1]
        warn_if_audited(
            f"The spin-up has not settled: after cycle {cycles}, {name!r} is {reached:.4g}, and more cycles "
            f"would take it towards {reached + to_come[name]:.3g}. Give more, or give SpinUp() without "
            "cycles, which repeats until the results settle."
        )


def _dry_advice(model: OwnModel, period: Forcing, forcing: Forcing, state: State | None, plan: SpinUp) -> str:
    """Return what keeps a store wet through all the cycles and the run."""
    hold = "Give SpinUp(hold_storage=True), which restores the storage after each cycle"
    in_cycle, in_run = model._storage_changes(period), model._storage_changes(forcing)
    from_state = state is not None
    if in_cycle is None or in_run is None:
        larger = "a state that holds more water" if from_state else "a larger initial_storage"
        return f"Give {larger}." if plan.hold_storage else f"{hold}, or {larger}."
    drift = 0.0 if plan.hold_storage else float(in_cycle[-1])
    cycles = plan.cycles or plan.max_cycles
    needed = -min(in_cycle.min() + min(0, (cycles - 1) * drift), in_run.min() + cycles * drift)
    if abs(cycles * drift) <= _DRIFT * needed:
        return f"{storage_advice(needed, from_state)}; or check the fluxes and their time_unit."
    if_held, held = -min(in_cycle.min(), in_run.min()), f"{hold}."
    if if_held >= model._drifting_storages(state)[""]:
        held += f" {storage_advice(if_held, from_state)} then."
    change = f"Each cycle of the spin-up changes the storage by {drift:+.4g}."
    if plan.cycles is None:  # with such a drift, no storage lets the cycles settle
        return f"{change} {held}"
    return f"{change} {storage_advice(needed, from_state)}. Or: {held}"


def _repeat(
    cycle: Callable[[State | None], tuple[pd.DataFrame, State | None]],
    state: State | None,
    plan: SpinUp,
    noise: float,
) -> State | None:
    before: pd.DataFrame | None = None
    last_change, worst = 0.0, ""
    for _ in range(int(plan.max_cycles if plan.cycles is None else plan.cycles)):
        table, state = cycle(state)
        if noise:  # quantiles magnify it, and they settle when the share of initial water does
            table = table.filter(regex="^(?!age_q)")
        if plan.cycles is None and before is not None:
            worst, change = _largest_change(before, table)
            # Changes shrink by a steady ratio r, so those still to come add up to change * r / (1 - r).
            to_come = change**2 / (last_change - change) if change < last_change else np.inf
            if change < 1e-12 or max(change, to_come) < plan.tolerance:
                return state
            # A solver's own error keeps the change from reaching zero, or from shrinking steadily.
            if max(change, last_change) < max(0.1 * plan.tolerance, noise) and 0 < last_change <= change:
                return state
            last_change = change
        before = table
    if plan.cycles is not None:
        return state
    raise ConvergenceError(
        f"The spin-up did not settle in {plan.max_cycles} cycles: {worst!r} still moves by "
        f"{last_change:.2g} of its size in each. Choose a period over which the water balance closes, "
        "hold a SAS store's storage with hold_storage=True, or give a number of cycles."
    )


def _largest_change(before: pd.DataFrame, after: pd.DataFrame) -> tuple[str, float]:
    """Return the column that moved most between two cycles, and by what share of its size."""
    changes = {"": 0.0}
    for name in after.columns.drop("storage_change", errors="ignore"):
        old, new = before[name].to_numpy(), after[name].to_numpy()
        known = np.isfinite(old) & np.isfinite(new)
        if (np.isfinite(old) != np.isfinite(new)).any():
            changes[name] = 1.0
        elif known.any():
            changes[name] = float(np.abs(new[known] - old[known]).max() / _size(name, new))
    worst = max(changes, key=changes.__getitem__)
    return worst, changes[worst]


def _size(name: str, values: Floats) -> float:
    """Return what a change in a column is compared with."""
    if name.startswith(("initial_share_", "young_")):
        return 1.0
    return float(np.abs(values).max(initial=1e-300, where=np.isfinite(values)))
