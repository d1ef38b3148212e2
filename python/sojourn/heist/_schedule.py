"""The applications of a model's chemicals."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from sojourn._base.checks import Floats
from sojourn._base.errors import InputError, suggest
from sojourn._base.forcing import Forcing
from sojourn._chemistry.schedule import as_applications
from sojourn._chemistry.series import applied


def checked_applications(given: Any, chemicals: Iterable[str]) -> Any:
    """Return a model's `applications` with each list of dates as a `Schedule`."""
    if not isinstance(given, Mapping):
        return None if given is None else as_applications("applications", given)
    chemicals = list(chemicals)
    for name in given:
        if name not in chemicals:
            raise InputError(
                f"applications names {name!r}, which is not a chemical. {suggest(name, chemicals)}"
            )
    for name in chemicals:
        if name not in given:
            raise InputError(f"applications lacks the chemical {name!r}. Add it, with [] if it has none.")
    return {name: as_applications(f"applications.{name}", given[name]) for name in chemicals}


def applied_mass(applications: Any, forcing: Forcing, rain_depth: Floats) -> Floats:
    """Return the mass that one chemical's applications put on the soil in each row."""
    if applications is None:
        return np.where(rain_depth > 0, 1.0, 0.0)
    return applied(forcing, "applications", applications)
