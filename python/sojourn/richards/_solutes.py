"""What a column's solutes need of its other parts, and how the solver is told of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any

from sojourn._base.checks import Floats, LeftOut, changed
from sojourn._base.errors import InputError
from sojourn._base.forcing import Forcing
from sojourn._base.parameters import Parameter
from sojourn._chemistry import isotope
from sojourn._chemistry import solute as _solute
from sojourn._chemistry.series import solute_series
from sojourn.richards._parts import ON_ISOTHERM, Layer, Solute, each_layer

_AS_GIVEN = (
    "diffusion",
    "freundlich",
    "reference_concentration",
    "q10",
    "reference_temperature",
    "moisture_exponent",
)


def groundwater_of(solute: Solute) -> Parameter:
    """Return the concentration of water that enters at the bottom."""
    if solute.groundwater is not None:
        return solute.groundwater
    return solute.initial[-1] if isinstance(solute.initial, Sequence) else solute.initial


@dataclass(frozen=True, kw_only=True)
class Isotope(isotope.Isotope, Solute):
    """A `sojourn.Isotope` with every field that a column reads from a solute."""


def for_column(solute: _solute.Solute) -> Solute:
    """Return any solute as one of a column."""
    if isinstance(solute, Solute):
        return solute
    kind = Isotope if isinstance(solute, isotope.Isotope) else Solute
    return kind(**{one.name: getattr(solute, one.name) for one in fields(solute) if one.init})


def sorption_by_layer(name: str, solute: Solute, layers: Sequence[Layer]) -> list[float]:
    """Return bulk density times Kd for each layer, which must have what that needs."""
    coefficients = each_layer(f"solutes.{name}.sorption", solute.sorption, len(layers))
    for i, layer in enumerate(layers):
        if solute.koc is not None:
            if layer.organic_carbon is None:
                raise InputError(
                    f"solutes.{name} has a koc, so layers[{i}] needs an organic_carbon. Give it as a "
                    "fraction of the soil's mass, which may be 0."
                )
            coefficients[i] = solute.koc * layer.organic_carbon
        if coefficients[i] > 0 and layer.bulk_density is None:
            raise InputError(f"solutes.{name} sorbs, so layers[{i}] needs a bulk_density. Give it one.")
    return [kd * (layer.bulk_density or 0) for kd, layer in zip(coefficients, layers, strict=True)]


def idle_in(name: str, solute: Solute) -> Iterator[str]:
    """Yield a warning for each of the column's own fields that has no effect, or is lacking."""
    lacks = {
        "freundlich": "a koc or a sorption" if not changed(solute, "koc", "sorption") else None,
        "reference_concentration": "a freundlich other than 1" if solute.freundlich == 1 else None,
        "q10": "a decay" if solute.decay == 0 else None,
        "reference_temperature": "a q10 other than 1" if solute.q10 == 1 else None,
        "moisture_exponent": "a decay" if solute.decay == 0 else None,
    }
    for field, lacking in lacks.items():
        if lacking and changed(solute, field):
            yield f"solutes.{name}.{field} has no effect without {lacking}. Give one, or leave it out."
    curved = solute.freundlich != 1 and not lacks["freundlich"]
    if curved and isinstance(solute.reference_concentration, LeftOut):
        yield (
            f"solutes.{name} has a freundlich of {solute.freundlich:g} but no reference_concentration, so "
            "its Kd is taken to hold at a concentration of 1 in your unit. Published values hold at 1 mg/L. "
            "Give reference_concentration=1000 if you work in ug/L, or 1 if you work in mg/L."
        )


def described(
    name: str, solute: Solute, layers: Sequence[Layer], order: list[str], forcing: Forcing, inflow: Floats
) -> dict[str, Any]:
    """Describe a solute to the solver, which has all of them in `order`."""
    path = f"solutes.{name}"
    series = solute_series(forcing, name, solute, inflow, ["et", "evaporation"])
    evaporates = isinstance(solute, Isotope) or "evaporation" in solute.partition
    initial = each_layer(f"{path}.initial", solute.initial, len(layers))
    groundwater = groundwater_of(solute)
    allowed = solute._values if solute.freundlich == 1 else ON_ISOTHERM
    return {
        **{field: getattr(solute, field) for field in _AS_GIVEN},
        "initial": [solute._carried(value) for value in initial],
        "isotope": isinstance(solute, Isotope),
        "sorption": sorption_by_layer(name, solute, layers),
        "inflow": solute._carried(forcing.parameter(f"{path}.inflow", solute.inflow, allowed, inflow > 0)),
        "groundwater": solute._carried(forcing.parameter(f"{path}.groundwater", groundwater, allowed)),
        "decay": series.decay,
        "equilibrium": series.equilibrium,
        "et_partition": series.partition[0],
        "evaporation_partition": series.partition[1] * evaporates,
        "applications": series.applied,
        "parents": [(order.index(parent), share) for parent, share in solute.parents.items()],
    }
