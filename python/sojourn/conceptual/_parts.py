"""Stores, and the fluxes between them."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, TypeAlias

from sojourn._base.checks import FINITE, NON_NEGATIVE, Range, instance, named, number
from sojourn._base.errors import InputError
from sojourn._base.expression import parse
from sojourn._base.parameters import Parameter, check_parameter
from sojourn.sas import Selection, Uniform
from sojourn.sas._custom import as_selection

Amount: TypeAlias = float | str  # a number, or the text of a formula


def names_in(amount: Amount | None) -> list[str]:
    """Return the names that an amount reads."""
    return parse(amount).names if isinstance(amount, str) else []


def _check_amount(name: str, amount: Any) -> None:
    if isinstance(amount, str):
        parse(amount)
    elif not isinstance(amount, float | int) and not hasattr(amount, "__float__"):
        raise InputError(
            f"{name} must be a number or the text of a formula, such as 'k * soil', but it is {amount!r}."
        )
    else:
        number(name, amount, NON_NEGATIVE)


def _keep_by_solute(holder: object, key: str, allowed: Range = FINITE, varies: bool = True) -> None:
    place = f"{type(holder).__name__}'s {key}"
    values = named(place, getattr(holder, key), object)
    for solute, value in values.items():
        (check_parameter if varies else number)(f"{place}.{solute}", value, allowed)
    object.__setattr__(holder, key, values)


@dataclass(frozen=True, kw_only=True)
class Store:
    """A store of water. Formulas read its water by its name.

    Parameters
    ----------
    initial
        Its water at the start [L]: a number, or a formula of the parameters.
    passive
        More water [L], which mixes and has an age, but which formulas do not see. It too may be a formula of
        the parameters.
    initial_concentrations
        By solute: the concentration of its initial water [M/L3], in place of the solute's own.
    decay, equilibrium
        By solute: the rate [1/T] and the concentration [M/L3] of the reaction here, in place of the solute's.
    """

    initial: Amount = 0.0
    passive: Amount = 0.0
    initial_concentrations: Mapping[str, float] = field(default_factory=dict)
    decay: Mapping[str, Parameter] = field(default_factory=dict)
    equilibrium: Mapping[str, Parameter] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _check_amount("Store's initial", self.initial)
        _check_amount("Store's passive", self.passive)
        _keep_by_solute(self, "initial_concentrations", varies=False)
        _keep_by_solute(self, "decay", NON_NEGATIVE)
        _keep_by_solute(self, "equilibrium")


@dataclass(frozen=True)
class Flux:
    """Water that flows from a store or the outside, to a store or an outlet. Give `rate` or `above`.

    Parameters
    ----------
    source
        A store, or None for the outside.
    target
        A store or an outlet. With None, the flux leaves the model and is an outlet of its own.
    rate
        [L/T]: a number, or a formula of parameters, stores, other fluxes and columns. It must not be
        negative. An empty store passes on no more than it receives.
    above
        A level [L]: a number, or a formula of parameters and columns. The flux takes whatever would raise its
        source above that level.
    selection
        A selection function, which ranks the source's water by its age since it entered the model. The
        default takes all ages alike. An argument may read what a rate may, as in
        ``sas.Power("1 - soil / 400")``.
    concentrations
        For a flux from the outside, by solute: its concentration [M/L3], in place of the solute's ``inflow``.
    """

    source: str | None = None
    target: str | None = None
    rate: Amount | None = None
    _: KW_ONLY
    above: Amount | None = None
    selection: Selection | None = None
    concentrations: Mapping[str, Parameter] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for key in ("source", "target"):
            if getattr(self, key) is not None:
                instance(f"Flux's {key}", getattr(self, key), str)
        if self.source == self.target:
            raise InputError(f"A Flux has {self.source!r} as both its source and its target. Change one.")
        if (self.rate is None) == (self.above is None):
            raise InputError("A Flux needs either a rate, or a level as above. Give one of them.")
        key = "rate" if self.above is None else "above"
        _check_amount(f"Flux's {key}", getattr(self, key))
        _keep_by_solute(self, "concentrations")
        if self.source is None and self.above is not None:
            raise InputError(
                "Flux's above is a level in its source, but it has none. Give a store, or a rate."
            )
        if self.selection is not None:
            object.__setattr__(self, "selection", as_selection("Flux's selection", self.selection))
            if self.source is None:
                raise InputError("Flux's selection has no effect on water from the outside. Leave it out.")
        if self.source is not None and self.concentrations:
            raise InputError(
                f"Flux's concentrations are for water from the outside, but this comes from {self.source!r}. "
                "Leave them out, or give the solute a partition."
            )

    @property
    def _selects(self) -> bool:
        return self.selection is not None and self.selection != Uniform()
