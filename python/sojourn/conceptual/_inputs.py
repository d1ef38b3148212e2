"""A model's values, as the core reads them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sojourn._ages.request import AgeRequest, Ages
from sojourn._base.checks import NON_NEGATIVE, Floats, Range
from sojourn._base.errors import InputError, suggest
from sojourn._base.forcing import Forcing
from sojourn._base.parameters import Formula, Parameter, columns_of
from sojourn._chemistry.solute import Solute
from sojourn._stepping.tracing import TracedForcing
from sojourn.conceptual._compiler import Compiler
from sojourn.conceptual._parameters import Parameters


class Setup(NamedTuple):
    """What holds for a whole run."""

    compiled: Compiler
    named_outlets: int
    water: list[float]
    passive: list[float]
    solutes: list[tuple[str, list[float], float]]  # the name, the concentration in each store, and the offset
    ages: AgeRequest | None
    youngest: float
    distribution: bool
    tolerance: float


class SoluteSeries(NamedTuple):
    """A solute's values for each flux, and for each store."""

    inflow: list[Any]
    partition: list[Any]
    decay: list[Floats]
    equilibrium: list[Floats]


class Record(NamedTuple):
    """The values on the rows of a forcing."""

    durations: Floats
    inputs: list[Any]
    solutes: list[SoluteSeries]


def core_inputs(model: Parameters, forcing: Forcing, ages: AgeRequest | None) -> tuple[Setup, Record]:
    """Check a model against its forcing."""
    if model.time_unit is not None and forcing.time.unit not in (None, model.time_unit):
        raise InputError(
            f"The model's parameters are for time_unit={model.time_unit!r}, but the run has "
            f"{forcing.time.unit!r}. Give the preset time_unit={forcing.time.unit!r}, or convert the forcing."
        )
    asked = ages.ages if ages else Ages()  # in a spin-up too, this is all that the run will report
    compiler = model._compiled()
    setup = Setup(
        compiler,
        len(model.outlets),
        model._volumes("initial"),
        model._volumes("passive"),
        [(name, _initial(model, name, solute), solute._offset) for name, solute in model.solutes.items()],
        ages,
        max(asked.younger_than, default=0),
        bool(asked.quantiles or asked.at or asked.leaving or asked.entering),
        model.tolerance,
    )
    rates = {flux.source for flux in model._given_fluxes().values() if isinstance(flux.source, str)}
    inputs = [
        _input(model, forcing, key, compiler.readers.get(key), rates) if isinstance(key, str) else key
        for key in compiler.inputs
    ]
    solutes = [_solute(model, forcing, name, solute) for name, solute in model.solutes.items()]
    return setup, Record(forcing.time.durations, inputs, solutes)


def _initial(model: Parameters, name: str, solute: Solute) -> list[float]:
    stores = model.stores.values()
    return [solute._carried(store.initial_concentrations.get(name, solute.initial)) for store in stores]


def _input(model: Parameters, forcing: Forcing, name: str, reader: str | None, rates: set[str]) -> Any:
    """Return the value of a name that the field `reader` reads, or of a parameter."""
    if reader is None:
        return model.parameters[name]
    if name in model.inputs:
        place, value = f"inputs.{name}", model.inputs[name]
    elif name in forcing.frame.columns or isinstance(forcing, TracedForcing):
        place, value = reader, name
    else:
        known = [*model.parameters, *model.stores, *model.fluxes, *model.inputs, *forcing.frame.columns]
        if name in (*model.outlets, *model.fluxes):
            advice = "A formula cannot read an outlet or its own flux, so that name means a column."
        else:
            advice = suggest(name, known)
        raise InputError(
            f"{reader} reads {name!r}, which is no parameter, store, other flux or column. {advice}"
        )
    return forcing.flux(place, value) if value in rates else forcing.parameter(place, value)


def _solute(model: Parameters, forcing: Forcing, name: str, solute: Solute) -> SoluteSeries:
    path = f"solutes.{name}"
    key, allowed = solute._partition_field
    read: dict[str, Any] = {}

    def entering(place: str, value: Parameter) -> Any:
        if place not in read:
            read[place] = solute._carried(with_gaps(forcing, place, value, solute._values))
        return read[place]

    inflow, partition = [], []
    for flux_name, flux in model.fluxes.items():
        if flux.source is not None:
            inflow.append(0.0)
        elif name in flux.concentrations:
            inflow.append(entering(f"fluxes.{flux_name}.concentrations.{name}", flux.concentrations[name]))
        else:
            if f"{path}.inflow" not in read:
                solute._warn_of_missing_inflow(name, flux.rate != 0)
            inflow.append(entering(f"{path}.inflow", solute.inflow))
        by = flux_name if flux_name in solute.partition else flux.target or ""
        given = by in solute.partition
        partition.append(
            forcing.parameter(f"{path}.{key}.{by}", solute.partition[by], allowed) if given else 1.0
        )

    def by_store(field: str, *limits: Range) -> list[Floats]:
        common = forcing.parameter(f"{path}.{field}", getattr(solute, field), *limits)
        return [
            forcing.parameter(f"stores.{store}.{field}.{name}", own[name], *limits) if name in own else common
            for store, own in ((store, getattr(one, field)) for store, one in model.stores.items())
        ]

    return SoluteSeries(inflow, partition, by_store("decay", NON_NEGATIVE), by_store("equilibrium"))


def with_gaps(forcing: Forcing, place: str, value: Parameter, allowed: Range) -> Any:
    """Return a concentration that is NaN in its gaps. Only the run can tell whether water enters in those."""
    checked = forcing.parameter(place, value, allowed, needed=np.False_)
    columns = {column: forcing.column(place, column) for column in columns_of(value)}
    sources: Sequence[Any] = (
        [value._evaluate(columns)] if isinstance(value, Formula) else list(columns.values())
    )
    return checked + (sources[0] - sources[0]) if sources else checked
