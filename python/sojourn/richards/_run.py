"""From a checked model and forcing to the solver, and back to a result."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sojourn._base.balance import Budget
from sojourn._base.checks import NON_NEGATIVE, Floats, Range
from sojourn._base.core import _core
from sojourn._base.errors import ConvergenceError, InputError
from sojourn._base.forcing import Forcing
from sojourn._base.progress import progress_bar
from sojourn._base.result import check_names
from sojourn._base.state import State, resume
from sojourn._base.time import Moment, TimeAxis
from sojourn._chemistry.solute import chain_order
from sojourn.richards._parameters import Parameters
from sojourn.richards._parts import FixedHead, each_layer, is_sequence, numbers
from sojourn.richards._result import Result, flux_column
from sojourn.richards._soils import MILLIMETRES
from sojourn.richards._solutes import described
from sojourn.richards._temperature import depth_below, surface_temperature

_REFERENCE_HEAD = -1000.0  # mm; decay is measured in soil this moist
_AIR_DRY = -1e6  # mm; the head at which the surface stops drying, by default
_AIR_DRY_SCALES = -1e4  # the same in head scales of the soil, where the unit of length is unknown
_LEAST_ROOTS = 1e-9  # of the column's depth, so that ET has a concentration while there are no roots


def solve(
    model: Parameters,
    forcing: Forcing,
    state: State | None,
    *,
    profiles: tuple[Floats, Any],
    max_steps: int,
    progress: bool | None,
    depths: Sequence[float] = (),
) -> Result:
    """Run the solver, and keep the profiles at what `profile_times` gave."""
    time = forcing.time
    conducts = model.thermal_diffusivity is not None
    check_names(
        ["head", "water_content", *["temperature"] * conducts, *model.solutes], "columns of the profiles"
    )
    check_names(["water", *model.solutes], "rows of the balance")
    elapsed, labels = profiles
    rows = np.clip(np.searchsorted(time.edges, elapsed) - 1, 0, len(time) - 1)
    within = np.clip(elapsed - time.edges[rows], 0, time.durations[rows])
    moments = list(zip(rows.tolist(), within.tolist(), strict=True))
    layout = model._layout()
    order = layout["solutes"]
    series, start = checked_series(model, forcing), resume(state, "richards", layout, time)
    with progress_bar(len(forcing), "rows", progress) as report:
        out = _core.richards_run(
            _column(model, time), series, moments, list(depths), max_steps, start, report
        )
    if "stalled" in out:
        raise _stalled(time, *out["stalled"])

    solutes = {name: out["solutes"][order.index(name)] for name in model.solutes}
    budgets = [(name, Budget(*part["budget"])) for name, part in {"water": out, **solutes}.items()]
    values = {"head": out["heads"], "water_content": out["water_contents"]}
    if conducts:
        values["temperature"] = out["temperatures"]
    values |= {name: solute["profiles"] - model.solutes[name]._offset for name, solute in solutes.items()}
    index = pd.MultiIndex.from_product([labels, out["depths"]], names=["time", "depth"])
    effort = {"nodes": len(out["depths"]), "steps": out["steps"], "iterations": out["iterations"]}
    kept = pd.DataFrame(values, index=index)
    end = State("richards", time.end, time.unit, layout, out["state"])
    columns = [*_columns(model, out, solutes), *_fluxes(model, depths, out, solutes)]
    return Result(model, forcing, columns, budgets, kept, out["discharge"], effort, end, depths)


def checked_depths(model: Parameters, flux_depths: Sequence[float]) -> tuple[float, ...]:
    """Return the depths at which a run keeps its fluxes."""
    within = Range(
        f"a depth above 0 and within the column, which is {model._depth:g} deep",
        0,
        model._depth * (1 + 1e-12),
        open_below=True,
    )
    depths = numbers("flux_depths", flux_depths, within)
    if len({flux_column(depth) for depth in depths}) < len(depths):
        raise InputError(f"flux_depths is {list(depths)}, which repeats a depth. Give each once.")
    return depths


def profile_times(time: TimeAxis, profiles: Sequence[Moment] | None) -> tuple[Floats, Any]:
    """Return the times since the start, in order and each once, and their labels."""
    end = time.edges[-1]
    if profiles is None:
        return np.array([0, end]), time.label(np.array([0, end]))
    if not is_sequence(profiles):
        remedy = "Put it in brackets."
        if isinstance(profiles, bool | np.bool_):  # as HEIST takes it
            remedy = "Give forcing.index for the start of every row, or [] for no profiles."
        raise InputError(f"profiles must be a list of times, but it is {profiles!r}. {remedy}")
    times = []
    for i, moment in enumerate(profiles):
        times.append(time.elapsed(f"profiles[{i}]", moment))
        if not -1e-9 * end <= times[-1] <= end * (1 + 1e-9):
            raise InputError(
                f"profiles[{i}] is {moment}, outside the record. Choose from {time.index[0]} to {time.end}."
            )
    elapsed, first = np.unique(np.array(times, dtype=float), return_index=True)
    if time.index.dtype.kind in "mM":
        return elapsed, time.label(elapsed)
    return elapsed, np.array(profiles, dtype=float)[first]  # to the last digit, so that .loc finds them


def _column(model: Parameters, time: TimeAxis) -> dict[str, Any]:
    # Only a solute with a moisture_exponent uses this head, and it needs a length_unit.
    moist = _REFERENCE_HEAD / MILLIMETRES[model._unit("length_unit") or "mm"]
    layers = [
        {
            "thickness": layer.thickness,
            "dispersivity": model._depth / 10 if layer.dispersivity is None else layer.dispersivity,
            "decay_factor": layer.decay_factor,
            "reference_content": float(layer.soil.water_content(moist)),
            **vars(layer.soil),
            **layer.soil._curve(),
        }
        for layer in model.layers
    ]
    content, table = model.initial_water_content, model.initial_water_table
    diffusivity = model.thermal_diffusivity or 0.0
    return {
        "layers": layers,
        "roots": _roots(model),
        "bottom": model._bottom,
        "max_ponding": math.inf if model.max_ponding is None else model.max_ponding,
        "water_content": [] if content is None else each_layer("initial_water_content", content, len(layers)),
        "surface_head": (model.initial_head or 0.0) if table is None else -table,
        "head_gradient": 0.0 if table is None else 1.0,
        "refinement": model.refinement,
        "tolerance": model.tolerance,
        "thermal_diffusivity": diffusivity,
        "thermal_depth": depth_below(diffusivity, model._depth, time.unit or model._unit("time_unit")),
        "initial_temperature": model.initial_temperature,
        "min_surface_head": _min_surface_head(model),
    }


def _min_surface_head(model: Parameters) -> float:
    if model.min_surface_head is not None:
        return model.min_surface_head
    if unit := model._unit("length_unit"):
        return _AIR_DRY / MILLIMETRES[unit]
    return _AIR_DRY_SCALES * model.layers[0].soil._curve()["head_scale"]


def _roots(model: Parameters) -> dict[str, Any]:
    roots = model.roots
    # Without ET the heads do not matter, and the user need not have given any.
    heads = roots._heads(model._unit("length_unit")) if model.et != 0 else {}
    return {"density": roots.density, "heads": list(heads.values())}


def _root_depth(model: Parameters, forcing: Forcing, et: Floats) -> Floats:
    if model.roots.depth is None:
        return np.asarray(model._depth, dtype=float)
    depth = forcing.parameter("roots.depth", model.roots.depth, NON_NEGATIVE)
    forcing.require(
        depth <= model._depth * (1 + 1e-12),
        f"roots.depth must be within the column, which is {model._depth:g} deep",
        depth,
        "Shorten the roots, or deepen the column.",
    )
    forcing.require(
        (depth > 0) | (et == 0),
        "roots.depth must be above zero wherever there is et, since only roots take it",
        depth,
        "For bare soil, give the demand as evaporation instead. prepare.Crop divides PET between the two.",
    )
    return np.maximum(depth, _LEAST_ROOTS * model._depth)


def checked_series(model: Parameters, forcing: Forcing) -> dict[str, Any]:
    """Return all that the solver reads from the forcing."""
    order = chain_order(model.solutes)
    inflow, et = forcing.flux("inflow", model.inflow), forcing.flux("et", model.et)
    head = model.bottom.head if isinstance(model.bottom, FixedHead) else 0.0
    return {
        "duration": forcing.time.durations,
        "inflow": inflow,
        "et": et,
        "evaporation": forcing.flux("evaporation", model.evaporation or 0),
        "root_depth": _root_depth(model, forcing, et),
        "temperature": surface_temperature(forcing, model.temperature),
        "bottom_head": forcing.parameter("bottom.head", head),
        "solutes": [
            described(name, model._solved_solutes()[name], model.layers, order, forcing, inflow)
            for name in order
        ],
    }


def column_names(model: Parameters, depths: Sequence[float] = ()) -> list[str]:
    """Name the columns of a run's table."""
    carried = (f"{name}_{carrier}" for name in model.solutes for carrier in model._carriers())
    fluxes = (flux_column(depth, name) for depth in depths for name in (None, *model.solutes))
    return [*_water_columns(model), *carried, *fluxes]


def _water_columns(model: Parameters) -> list[str]:
    rise = ["capillary_rise"] * isinstance(model.bottom, FixedHead)
    return ["storage", "ponding", "infiltration", *model._outflows(), *rise]


def _columns(model: Parameters, out: dict[str, Any], solutes: dict[str, Any]) -> Iterator[tuple[str, Floats]]:
    yield from ((name, out[name]) for name in _water_columns(model))
    for name, solute in solutes.items():
        # Without water, these repeat the inflow, whose gaps are no delta.
        if gap := model.solutes[name]._offset:
            for way in ("overflow", "ponding"):
                solute[way] = np.where((out[way] == 0) & (solute[way] == gap), np.nan, solute[way])
        yield from ((f"{name}_{carrier}", solute[carrier]) for carrier in model._carriers())


def _fluxes(
    model: Parameters, depths: Sequence[float], out: dict[str, Any], solutes: dict[str, Any]
) -> Iterator[tuple[str, Floats]]:
    for place, depth in enumerate(depths):
        water = out["fluxes"][place :: len(depths)]
        yield flux_column(depth), water
        for name, solute in solutes.items():
            carried = solute["fluxes"][place :: len(depths)]
            yield flux_column(depth, name), carried - model.solutes[name]._offset * water


def _stalled(time: TimeAxis, reason: str, row: int, elapsed: float) -> ConvergenceError:
    return ConvergenceError(
        f"The column stopped at time {time.label(time.edges[row] + elapsed)}, in {time.place(row)}: "
        f"{reason}. Check that the soils and the forcing are in the same units. If they are, raise max_steps "
        "or tolerance, or change refinement."
    )
