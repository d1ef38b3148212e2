"""What every run is asked at its end: whether its balance closes, and whether each argument took effect."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

from sojourn._base.balance import Budget
from sojourn._base.errors import AccuracyWarning, warn
from sojourn._base.forcing import Forcing
from sojourn._base.model import Model, traits

# Balances close to 1e-10 or better. This leaves room for the rounding of a very long run.
OPEN_BALANCE = 1e-9
_NOTHING = 1e-280  # smaller amounts are near the end of the range of a double, and count as zero
_audited: ContextVar[bool] = ContextVar("audited", default=True)


@contextmanager
def unaudited() -> Iterator[None]:
    """Spare the runs that are only a part of another, such as the cycles of a spin-up."""
    token = _audited.set(False)
    try:
        yield
    finally:
        _audited.reset(token)


def audit(
    model: Model, budgets: Mapping[str, Budget], warnings: Iterable[str], shortfalls: Iterable[str]
) -> None:
    """Warn of the arguments that had no effect, of `warnings` and `shortfalls`, and of an open balance."""
    if _audited.get():
        warn_of_idle(model)
        for message in warnings:
            warn(message)
        if shortfall := " ".join(shortfalls):
            warn(shortfall, AccuracyWarning)
        warn_if_open(model, budgets)


def warn_if_audited(message: str) -> None:
    """Warn, unless this run is only a part of another."""
    if _audited.get():
        warn(message)


def misread_deltas(model: Model, forcing: Forcing | None) -> Iterator[str]:
    """Yield a warning for each solute that should be an isotope. Without a forcing, only numbers are seen."""
    for name, solute in traits(model)._solved_solutes().items():
        if message := solute._misread_delta(name, forcing):
            yield message


def warn_of_idle(model: Model) -> None:
    """Warn of each argument that has no effect with the model's present values."""
    for message in traits(model)._idle_arguments():
        warn(message)


def warn_if_open(model: Model, budgets: Mapping[str, Budget]) -> None:
    """Warn once if any account that the model promises to close does not."""
    own = traits(model)
    errors = {
        row: budget.relative_error
        for row, budget in budgets.items()
        if _is_open(budget) and own._conserves(row)
    }
    if errors:
        listed = " and ".join(f"{error:.2g} for {row}" for row, error in errors.items())
        warn(
            f"The balance does not close: its relative error is {listed}, and should be below "
            f"{OPEN_BALANCE:g}. The results may be wrong by as much or more. Check the units, and look for a "
            "length, a rate or a concentration that is many orders of magnitude from the others.",
            AccuracyWarning,
        )


def _is_open(budget: Budget) -> bool:
    negligible = all(abs(term) < _NOTHING for term in budget)
    return not (negligible or budget.relative_error <= OPEN_BALANCE)
