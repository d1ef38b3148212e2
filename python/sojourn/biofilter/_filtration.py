"""Removal for good, as of suspended solids and the metals bound to them."""

from collections.abc import Mapping
from dataclasses import dataclass

from sojourn._base.checks import FRACTION, NON_NEGATIVE, Floats
from sojourn._base.errors import InputError, suggest
from sojourn._base.forcing import Forcing
from sojourn._base.parameters import Parameter, check_parameter
from sojourn._chemistry.solute import Solute


@dataclass(frozen=True, kw_only=True)
class Filtration:
    """The media capture ``share * max(0, C - floor)`` from the water as it infiltrates, and never release it.

    The overflow is not filtered. The balance has the mass as ``captured``.

    Parameters
    ----------
    share
        The part of the concentration above the floor that is captured [-].
    floor
        The concentration that filtration cannot go below [M/L3].
    """

    share: Parameter
    floor: Parameter = 0.0

    def __post_init__(self) -> None:
        check_parameter("Filtration's share", self.share, FRACTION)
        check_parameter("Filtration's floor", self.floor, NON_NEGATIVE)

    def _series(self, solute: str, forcing: Forcing) -> tuple[Floats, Floats]:
        return (
            forcing.parameter(f"filtration.{solute}.share", self.share, FRACTION),
            forcing.parameter(f"filtration.{solute}.floor", self.floor, NON_NEGATIVE),
        )


def check_pollutants(field: str, names: Mapping[str, object], solutes: Mapping[str, Solute]) -> None:
    """Refuse a key of `field` that is no solute, or is an isotope."""
    for name in names:
        if name not in solutes:
            raise InputError(f"{field} names {name!r}, which is not a solute. {suggest(name, solutes)}")
        if solutes[name]._offset:
            raise InputError(
                f"{field} names {name!r}, but an Isotope is stable, and a part of the water. Leave it out."
            )
