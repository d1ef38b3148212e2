"""From what a solver carries to what the user gave: an isotope's ``1000 + delta`` becomes per mil."""

from collections.abc import Iterable, Mapping

from sojourn._base.balance import Budget
from sojourn._base.model import Carried

_AMOUNTS = ("initial", "entered", "left", "stored")  # the terms of a budget that water has too


def offsets(solutes: Mapping[str, Carried], carriers: Iterable[str]) -> dict[str, float]:
    """Return what to take from each column ``<isotope>_<carrier>`` of a solver, to have it in per mil."""
    return {f"{name}_{c}": one._offset for c in carriers for name, one in solutes.items() if one._offset}


def budgets_in_per_mil(solutes: Mapping[str, Carried], budgets: Mapping[str, Budget]) -> dict[str, Budget]:
    """Return a solver's budgets with those of isotopes in per mil times water.

    The turnover stays that of ``1000 + delta``: this is what is conserved, and delta itself may be zero.
    """
    converted = dict(budgets)
    for name, solute in solutes.items():
        if solute._offset:
            own, water = budgets[name], budgets["water"]
            terms = {key: getattr(own, key) - solute._offset * getattr(water, key) for key in _AMOUNTS}
            converted[name] = own._replace(**terms, turnover=own.turnover + own.initial)
    return converted
