"""A solute's parameters on the rows of a forcing."""

from typing import NamedTuple

import numpy as np

from sojourn._base.checks import NON_NEGATIVE, Floats
from sojourn._base.forcing import Forcing
from sojourn._chemistry.schedule import Applications, as_applications
from sojourn._chemistry.solute import Solute


class SoluteSeries(NamedTuple):
    """A solute's parameters as arrays, with a partition for each outflow."""

    inflow: Floats
    decay: Floats
    equilibrium: Floats
    partition: list[Floats]
    exchange: Floats  # its rate
    applied: Floats  # the mass in each row


def solute_series(
    forcing: Forcing, name: str, solute: Solute, inflow: Floats, outflows: list[str]
) -> SoluteSeries:
    """Return the parameters of the solute `name`, for a model with this inflow and these outflows."""
    place = "solute", name, *outflows
    return forcing.reused(place, (solute, inflow), lambda: _series(forcing, name, solute, inflow, outflows))


def _series(forcing: Forcing, name: str, solute: Solute, inflow: Floats, outflows: list[str]) -> SoluteSeries:
    path = f"solutes.{name}"
    key, allowed = solute._partition_field
    solute._warn_of_missing_inflow(name, inflow)
    entering = forcing.parameter(f"{path}.inflow", solute.inflow, solute._values, lambda: inflow > 0)
    return SoluteSeries(
        solute._carried(entering),
        forcing.parameter(f"{path}.decay", solute.decay, NON_NEGATIVE),
        forcing.parameter(f"{path}.equilibrium", solute.equilibrium),
        [forcing.parameter(f"{path}.{key}.{q}", solute.partition.get(q, 1.0), allowed) for q in outflows],
        forcing.parameter(
            f"{path}.exchange.rate", solute.exchange.rate if solute.exchange else 0, NON_NEGATIVE
        ),
        applied(forcing, f"{path}.applications", solute.applications),
    )


def applied(forcing: Forcing, name: str, applications: Applications | None) -> Floats:
    """Return the mass that `applications` bring in each row."""
    if applications is None:
        return np.zeros(())
    given = as_applications(name, applications)
    return forcing.amount(name, given) if isinstance(given, str) else forcing.scheduled(given)
