"""What sorption, pools and products ask of selection functions that are not uniform."""

from collections.abc import Iterable, Iterator, Mapping

from sojourn._base.errors import InputError
from sojourn._base.forcing import Forcing
from sojourn._chemistry.series import SoluteSeries
from sojourn._chemistry.solute import Solute
from sojourn.sas._mixture import Mixture
from sojourn.sas._selection import Selection

FASTEST = 1000  # a rate times a row's length; the solver's work grows with it


def check_reactions(solutes: Mapping[str, Solute], functions: Mapping[str, Selection]) -> None:
    """Refuse what the adaptive method cannot follow. `functions` are by their places in the model."""
    placed = next((name for place, one in functions.items() for name in _volumes(place, one)), None)
    for name, solute in solutes.items():
        if solute.sorption > 0 and placed:
            raise InputError(
                f"solutes.{name} sorbs, so it moves as in a larger store, and {placed} would mean another "
                "share of that. Give functions without a loc or a scale, or hold the solute back by exchange."
            )
        for parent in solute.parents:
            if solutes[parent].sorption != solute.sorption:
                raise InputError(
                    f"solutes.{name}.sorption ({solute.sorption:g}) differs from that of its parent {parent} "
                    f"({solutes[parent].sorption:g}), which needs uniform selection or a richards.Model. "
                    "Give both the same sorption, or hold one back by exchange."
                )


def check_rates(forcing: Forcing, key: str, solutes: Iterable[tuple[str, SoluteSeries]]) -> None:
    """Refuse a ``"decay"`` or an ``"exchange"`` that is too fast for the rows."""
    for name, series in solutes:
        if (rate := getattr(series, key)).any():
            exponent = rate * forcing.time.durations
            path = f"solutes.{name}.{key}" + ".rate" * (key == "exchange")
            rule = f"{path} times the row's length must be at most {FASTEST}"
            forcing.require(exponent <= FASTEST, rule, exponent, "Check its unit, or shorten the rows.")


def _volumes(place: str, function: Selection) -> Iterator[str]:
    """Name each loc and scale that a function sets."""
    if isinstance(function, Mixture):
        for i, part in enumerate(function.functions):
            yield from _volumes(f"{place}.functions.{i}", part)
    if getattr(function, "loc", 0) != 0:
        yield f"{place}.loc"
    if getattr(function, "scale", None) is not None:
        yield f"{place}.scale"
