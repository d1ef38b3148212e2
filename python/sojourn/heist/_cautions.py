"""Warnings of what the paper's model leaves out, where that would change the answer."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sojourn._base.checks import Floats
from sojourn._base.errors import warn
from sojourn._chemistry.yearly import SLIGHT_DISPERSIVITY
from sojourn.heist._parameters import Parameters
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
_ABSURD_DECAY = 100  # powers of e in one row; a formula gives that for a temperature in kelvin or in tenths
_TINY = 1e-300  # stands for a delivery that has underflowed

# Runs one chemical again with this dispersivity, and returns the mass that leaches.
Trial = Callable[[str, float], float]


def question_run(result: Result, trial: Trial | None) -> None:
    """Warn if decay at the surface, or dispersion, would change the delivery of a run on a record."""
    model, history = result.model, result._history
    for name, kept in zip(model.chemicals, history["chemicals"], strict=True):
        if model.chemicals[name].decay == 0:
            continue
        _question_rate(result, name)
        waits, exposures = _waiting(result, name, kept["loads"])
        if not model.decay_at_surface and (spared := np.count_nonzero(exposures > _MUCH)):
            worst = exposures.argmax()
            wait = f"{waits[worst]:.3g} {result._forcing.time.unit or 'time units'}"
            _warn_of_waiting(
                f"{spared:,} of {len(waits):,} loads of {name} would lose more than half while they wait for "
                f"rain. One waits {wait}, which would leave {math.exp(-exposures[worst]):.2g} of it"
            )
        if not _lacks_dispersion(model) or not (kept["parts"]["entered"] >= history["start"]).any():
            continue
        delivery = _delivery_in_soil(result, kept["parts"], exposures)
        gain = _estimated_gain(model, name, delivery)
        if trial is None or len(waits) > _FEW_LOADS or not _IN_DOUBT[0] < gain < _IN_DOUBT[1]:
            _question_estimate(model, name, delivery)
            continue
        leached = result._budgets[name].left
        dispersed = trial(name, _USUAL_DISPERSIVITY * float(model.soil.depth))
        if dispersed > math.exp(_MUCH) * leached:
            _warn_of_dispersion(model, name, f"the mass that leaches from {leached:.2g} to {dispersed:.2g}")


def question_simulation(simulation: Simulation, *, loads_wait: bool) -> None:
    """Do the same for random storms."""
    model = simulation.model
    for name, chemical in model.chemicals.items():
        # The wait for the next Poisson storm is exponential, which gives the mean share that outlasts it.
        decay: Any = chemical.decay
        outlasting = 1 / (
            1 + loads_wait * model.soil._surface_decay_factor * decay / simulation.climate.storm_rate
        )
        if not model.decay_at_surface and math.log(outlasting) < -_MUCH:
            _warn_of_waiting(f"The loads of {name} would lose {1 - outlasting:.0%} while they wait for rain")
        tally = pooled(simulation._tallies(name))
        if _lacks_dispersion(model) and tally.weight:
            _question_estimate(
                model, name, tally.delivery_ratio_mean / (outlasting if model.decay_at_surface else 1)
            )


def _question_rate(result: Result, name: str) -> None:
    forcing = result._forcing
    decay = result.model._decay(name, forcing)
    if decay.ndim and (decay * forcing.time.durations).max() > _ABSURD_DECAY:
        row = int(decay.argmax())
        warn(
            f"chemicals.{name}.decay is {decay[row]:.3g} in {forcing.time.place(row)}, so nothing outlasts "
            "that row. If it follows a temperature, check that this is in degrees Celsius and not in kelvin."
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


def _warn_of_waiting(finding: str) -> None:
    warn(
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


def _question_estimate(model: Parameters, name: str, delivery: float) -> None:
    if (gain := _estimated_gain(model, name, delivery)) > _NEARLY_MUCH:
        dispersed = max(delivery, _TINY) * math.exp(gain)
        _warn_of_dispersion(
            model, name, f"its delivery ratio from about {delivery:.2g} to about {dispersed:.2g}"
        )


def _warn_of_dispersion(model: Parameters, name: str, rise: str) -> None:
    soil = model.soil
    slight = f" to speak of (a dispersivity of {soil.dispersivity:g})" if soil.dispersivity else ""
    warn(
        f"Without dispersion{slight}, too little of {name} leaches: a dispersivity of a twentieth of the "
        f"depth would raise {rise}. Give the soil a dispersivity, such as "
        f"{_USUAL_DISPERSIVITY * soil.depth:g}."
    )
