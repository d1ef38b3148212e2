"""Warnings of what the paper's model leaves out, where that would change the answer."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from sojourn._base.checks import Floats
from sojourn._base.errors import warn
from sojourn._base.parameters import varies
from sojourn._base.time import COMMON_YEAR, SECONDS
from sojourn._chemistry.yearly import SLIGHT_DISPERSIVITY
from sojourn.heist._parameters import Parameters
from sojourn.heist._properties import common_unit
from sojourn.heist._result import Result
from sojourn.heist._simulation import Simulation
from sojourn.heist._statistics import kaplan_meier, pooled, tally_of_parts

_MUCH = math.log(2)  # a factor of two in the delivery, as a logarithm
# In weather with seasons, the estimate of what dispersion adds can be a tenth too low.
_NEARLY_MUCH = math.log(1.8)
# A few loads meet too few seasons for that estimate. Between these factors a second run decides, which is
# cheap for so few.
_FEW_LOADS = 200
_IN_DOUBT = (math.log(1.05), math.log(10))
_USUAL_DISPERSIVITY = 1 / 20  # of the depth
# A year's drainage over the water at field capacity. Below it, the usual choices of that capacity differ
# twofold or more in what leaches: see docs/validation/heist.md.
_LITTLE_DRAINAGE = 0.5
_ABSURD_DECAY = 100  # powers of e in one row; a formula gives that for a temperature in kelvin or in tenths
_TINY = 1e-300  # stands for a delivery that has underflowed

# Runs one chemical again with this dispersivity, and returns the mass that leaches.
Trial = Callable[[str, float], float]


def warn_of_run(result: Result, trial: Trial | None) -> None:
    """Warn if decay at the surface, dispersion or the field capacity would change the delivery of a run."""
    history, unit = result._history, result._forcing.time.unit
    messages = [_of_dry_climate(result.model, history["drainage"], history["end"] - history["start"], unit)]
    for name, kept in zip(result.model.chemicals, history["chemicals"], strict=True):
        if result.model.chemicals[name].decay != 0:
            messages += _of_chemical(result, name, kept, trial)
    for message in filter(None, messages):
        warn(message)


def warn_of_simulation(simulation: Simulation, *, loads_wait: bool) -> None:
    """Do the same for random storms."""
    model, histories = simulation.model, simulation._histories
    drained = sum(one["drainage"] for one in histories)
    duration = sum(one["end"] - one["start"] for one in histories)
    messages = [_of_dry_climate(model, drained, duration, simulation._time_unit)]
    for name, chemical in model.chemicals.items():
        # The wait for the next Poisson storm is exponential, which gives the mean share that outlasts it.
        decay: Any = chemical.decay
        outlasting = 1 / (
            1 + loads_wait * model.soil._surface_decay_factor * decay / simulation.climate.storm_rate
        )
        if not model.decay_at_surface and math.log(outlasting) < -_MUCH:
            messages.append(
                _of_waiting(f"The loads of {name} would lose {1 - outlasting:.0%} while they wait for rain")
            )
        tally = pooled(simulation._tallies(name))
        if _lacks_dispersion(model) and tally.weight:
            messages.append(
                _of_estimate(
                    model, name, tally.delivery_ratio_mean / (outlasting if model.decay_at_surface else 1)
                )
            )
    for message in filter(None, messages):
        warn(message)


def step_warnings(model: Parameters, unit: str | None, found: Mapping[str, Floats]) -> dict[str, str | None]:
    """Return the same warnings, by subject, from what a stepper has found so far."""
    duration, drained = found["water"]
    messages = {"climate": _of_dry_climate(model, drained, duration, unit)}
    factor = model.soil._surface_decay_factor
    for i, (name, chemical) in enumerate(model.chemicals.items()):
        if varies(chemical.decay) and found["worst_row"][i] > _ABSURD_DECAY:
            messages[f"rate of {name}"] = _of_rate(name, found["worst_decay"][i], "one row")
        if not model.decay_at_surface and (exposure := factor * found["worst_exposure"][i]) > _MUCH:
            messages[f"wait of {name}"] = _of_longest_wait(
                f"Loads of {name}", found["worst_wait"][i], unit, exposure
            )
        if chemical.decay != 0 and _lacks_dispersion(model):
            at_surface = model.decay_at_surface * factor * found["mean_exposure"][i]
            in_soil = min(math.log(max(found["delivery"][i], _TINY)) + at_surface, 0)
            messages[f"dispersion of {name}"] = _of_estimate(model, name, math.exp(in_soil))
    return messages


def _of_dry_climate(model: Parameters, drained: float, duration: float, unit: str | None) -> str | None:
    unit = unit or common_unit(model._parts())
    if unit is None or not model.chemicals or duration * SECONDS[unit] < COMMON_YEAR * SECONDS["D"]:
        return None
    yearly = drained * SECONDS["Y"] / (duration * SECONDS[unit])
    held = sum(layer["thickness"] * layer["field_capacity"] for layer in model.soil._layers())
    if yearly >= _LITTLE_DRAINAGE * held:
        return None
    return (
        f"The soil drains only {yearly:.3g} a year, and holds {held:.3g} at field capacity. In so dry a "
        "climate the leaching hangs on the choice of field_capacity, and can be many times too low or too "
        "high. Run again with the water contents at suctions of 1 m and 3.3 m. If they lead to different "
        "decisions, use a richards.Model."
    )


def _of_chemical(
    result: Result, name: str, kept: Mapping[str, Any], trial: Trial | None
) -> Iterator[str | None]:
    model, time = result.model, result._forcing.time
    decay = model._decay(name, result._forcing)
    if decay.ndim and (decay * time.durations).max() > _ABSURD_DECAY:
        yield _of_rate(name, decay.max(), time.place(int(decay.argmax())))
    waits, exposures = _waiting(result, name, kept["loads"])
    if not model.decay_at_surface and (spared := np.count_nonzero(exposures > _MUCH)):
        worst = exposures.argmax()
        yield _of_longest_wait(
            f"{spared:,} of {len(waits):,} loads of {name}", waits[worst], time.unit, exposures[worst]
        )
    if not _lacks_dispersion(model) or not (kept["parts"]["entered"] >= result._history["start"]).any():
        return
    delivery = _delivery_in_soil(result, kept["parts"], exposures)
    gain = _estimated_gain(model, name, delivery)
    if trial is None or len(waits) > _FEW_LOADS or not _IN_DOUBT[0] < gain < _IN_DOUBT[1]:
        yield _of_estimate(model, name, delivery)
        return
    leached = kept["leached"]
    dispersed = trial(name, _USUAL_DISPERSIVITY * float(model.soil.depth))
    if dispersed > math.exp(_MUCH) * leached:
        yield _of_dispersion(model, name, f"the mass that leaches from {leached:.2g} to {dispersed:.2g}")


def _of_rate(name: str, decay: float, place: str) -> str:
    return (
        f"chemicals.{name}.decay is {decay:.3g} in {place}, so nothing outlasts that row. If it follows a "
        "temperature, check that this is in degrees Celsius and not in kelvin."
    )


def _waiting(result: Result, name: str, loads: dict[str, Floats]) -> tuple[Floats, Floats]:
    """Return how long each load has waited at the surface, and the integral of its decay over that time."""
    history, model = result._history, result.model
    until = np.where(np.isnan(loads["entered"]), history["end"], loads["entered"])
    # An earlier run has answered for the loads that entered before this one.
    since = np.where(until < history["start"], until, loads["applied"])
    decay = model.soil._surface_decay_factor * model._decay(name, result._forcing)
    if decay.ndim == 0:
        return until - since, decay * (until - since)
    edges = np.append(history["times"], history["end"])
    total = np.append(0, np.cumsum(decay * np.diff(edges)))
    return until - since, np.interp(until, edges, total) - np.interp(since, edges, total)


def _of_longest_wait(loads: str, wait: float, unit: str | None, exposure: float) -> str:
    return _of_waiting(
        f"{loads} would lose more than half while they wait for rain. One waits {wait:.3g} "
        f"{unit or 'time units'}, which would leave {math.exp(-exposure):.2g} of it"
    )


def _of_waiting(finding: str) -> str:
    return (
        f"{finding}. Without decay at the surface they enter whole, so too much may leach. "
        "Give the model decay_at_surface=True."
    )


def _lacks_dispersion(model: Parameters) -> bool:
    return bool(model.soil.dispersivity < SLIGHT_DISPERSIVITY * model.soil.depth)


def _delivery_in_soil(result: Result, parts: dict[str, Floats], exposures: Floats) -> float:
    """Return the mean delivery ratio of this run's loads, without their `exposures` at the surface."""
    start = result._history["start"]
    if result.model.soil.dispersivity:
        return tally_of_parts(parts, start).delivery_ratio_mean
    # Each load in the soil is one part, and they come in the same order.
    in_soil = np.log(np.maximum(parts["surviving"], _TINY))
    if result.model.decay_at_surface:
        in_soil = np.minimum(in_soil + exposures[: len(in_soil)], 0)
    fresh = parts["entered"] >= start
    return kaplan_meier(parts["age"][fresh], parts["left"][fresh], np.exp(in_soil[fresh])).delivery_ratio_mean


def _estimated_gain(model: Parameters, name: str, delivery: float) -> float:
    """Return the logarithm of the factor by which dispersion would raise a delivery, in steady flow."""
    soil = model.soil
    layers, retardations = soil._layers(), soil._retardations(model.chemicals[name])
    shares = np.array([layer["thickness"] for layer in layers]) / soil.depth
    rates = np.array([layer["decay_factor"] * (layer["field_capacity"] - soil.residual) for layer in layers])
    rates *= np.array(retardations)
    if not rates.any():
        return 0.0
    lost = -math.log(max(delivery, _TINY))
    local = lost * rates / (rates @ shares)  # what a whole soil of each horizon would lose
    return float(lost - shares @ (2 * local / (1 + np.sqrt(1 + 4 * _USUAL_DISPERSIVITY * local))))


def _of_estimate(model: Parameters, name: str, delivery: float) -> str | None:
    if (gain := _estimated_gain(model, name, delivery)) <= _NEARLY_MUCH:
        return None
    dispersed = max(delivery, _TINY) * math.exp(gain)
    return _of_dispersion(
        model, name, f"its delivery ratio from about {delivery:.2g} to about {dispersed:.2g}"
    )


def _of_dispersion(model: Parameters, name: str, rise: str) -> str:
    soil = model.soil
    slight = f" to speak of (a dispersivity of {soil.dispersivity:g})" if soil.dispersivity else ""
    return (
        f"Without dispersion{slight}, too little of {name} leaches: a dispersivity of a twentieth of the "
        f"depth would raise {rise}. Give the soil a dispersivity, such as "
        f"{_USUAL_DISPERSIVITY * soil.depth:g}."
    )
