"""The organic carbon and bulk density of a soil."""

import numpy as np

from sojourn._base.checks import Floats
from sojourn._base.errors import InputError, warn

_CARBON_OF_PEAT = 0.6  # no soil is richer
_DENSITY_OF_ROCK = 3.0  # g/cm3


def check_sorbent(owner: str, carbon: float | Floats | None, density: float | Floats | None) -> None:
    """Catch the slips of unit that leave a number in range: 1 for 1% of carbon, or kg/m3."""
    if carbon is None:
        return
    most = float(np.max(carbon, initial=0))
    if most > _CARBON_OF_PEAT:
        raise InputError(
            f"{owner}'s organic_carbon is {most:g}, a greater fraction than that of pure peat. "
            f"If that is a percentage, write {most / 100:g}."
        )
    if density is None:
        return
    rich = np.greater(carbon * density, 0.2)  # g/cm3; peat holds less, since it is light
    if np.max(density, initial=0) > _DENSITY_OF_ROCK:
        warn(
            f"{owner}'s bulk_density is {np.max(density):g}, but no soil has more than {_DENSITY_OF_ROCK:g} "
            "g/cm3. Give it in g/cm3, unless koc is in the inverse of your unit."
        )
    elif rich.any():
        carbon = float(np.broadcast_to(carbon, rich.shape)[rich][0])
        warn(
            f"{owner}'s organic_carbon is {carbon:g}, which is {100 * carbon:g}% of its mass: too much for "
            f"a soil so dense. If that is a percentage, write {carbon / 100:g}."
        )
