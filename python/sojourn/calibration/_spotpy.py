"""A model as a set-up for spotpy's samplers."""

import re
import sys
from collections.abc import Iterable, Mapping
from types import FrameType
from typing import Any, Literal

import numpy as np
import pandas as pd

from sojourn._base import scores as _scores
from sojourn._base.checks import Floats, choice
from sojourn._base.errors import AccuracyWarning, InputError, import_extra, warn
from sojourn._base.model import Model
from sojourn._base.time import Moment
from sojourn._batch.warned import collected, inaccuracy
from sojourn.calibration._experiment import Experiment, Rejection
from sojourn.calibration._likelihood import Likelihood
from sojourn.calibration._objective import check_kge
from sojourn.calibration._periods import Periods, Spans
from sojourn.calibration._problem import Observations, Problem
from sojourn.calibration._space import Parameters

# Finite in the single precision of spotpy's databases, and samplers subtract one score from another.
_WORST = {"likelihood": -1e38, "nse": -1e38, "kge": -1e38, "rmse": 1e38}
_NEED_NEGATIVE = {"abc", "fscabc", "mcmc"}  # they divide by a score, or stop at a positive one
_PARETO = "For the trade-off between series, use sojourn.calibration.pareto."
_PATIENCE = 100  # rejections before the first run, after which the fault is taken to lie elsewhere


def spotpy_setup(
    model: Model,
    forcing: pd.DataFrame,
    observed: Observations,
    parameters: Parameters,
    *,
    objective: Literal["likelihood", "nse", "kge", "rmse"] = "likelihood",
    noise: float | Mapping[str, float] | None = None,
    autocorrelation: float | Mapping[str, float] = 0.0,
    warm_up: Moment | None = None,
    calibration: Spans | None = None,
    validation: Spans | None = None,
    **options: Any,
) -> "Setup":
    """Return the object that each of spotpy's algorithms takes as its first argument.

    spotpy sees a parameter with a log scale as ``log10_<name>``. The set-up's ``model(vector)`` turns one of
    its parameter sets into a model, and its ``rejected`` counts the infeasible ones, which score worst. In an
    SQL database, which allows no dots in a name, ``outflows.Q.k`` is ``outflows_Q_k``.

    Parameters
    ----------
    model, forcing, observed, parameters, warm_up, calibration, validation, **options
        As for `calibrate`. The bounds are numbers [as each parameter].
    objective
        ``"likelihood"`` is its logarithm. Give DREAM's ``sample`` ``acceptance_test_option=2`` with it: the
        default halves the logarithm, which widens the posterior. The others are weighted means over the
        series. An algorithm that searches the other way is given the negative, and stores that. SCE-UA
        minimises, so its best run has the lowest score. ``abc``, ``fscabc`` and ``mcmc`` need a score that is
        0 for a perfect fit and negative for any other, so they get such a form of it. ``padds`` is refused.
    noise, autocorrelation
        The errors' standard deviation [as the observations] and correlation [-] in the likelihood, as for
        `Fit.sample`.
    """
    experiment = Experiment(model, forcing, parameters, options, spotpy_setup)
    problem = Problem(
        experiment, observed, Periods(experiment.forcing.time, warm_up, calibration, validation)
    )
    choice("objective", objective, list(_WORST))
    if objective != "likelihood" and (noise is not None or autocorrelation != 0):
        warn(
            f"{'autocorrelation' if noise is None else 'noise'} has no effect on objective={objective!r}. "
            "Leave it out, or use objective='likelihood'."
        )
    if objective == "likelihood" and len({one.samples.weight for one in problem.targets.values()}) > 1:
        warn(
            "The weight of Samples has no effect on the likelihood. Give each series its noise instead, or "
            "use objective='nse'."
        )
    if objective == "kge":
        check_kge(problem)
    return Setup(
        problem, objective, Likelihood(problem, noise, autocorrelation) if objective == "likelihood" else None
    )


class Setup:
    """The methods other than `model` are those that spotpy calls."""

    def __init__(self, problem: Problem, objective: str, likelihood: Likelihood | None) -> None:
        self._problem, self._objective, self._likelihood = problem, objective, likelihood
        self.rejected = 0
        self._ever_ran = self._warned = False
        self._experiment = problem.experiment.checked_only(problem.columns, problem.simulated)
        uniform, space = import_extra("spotpy", "uncertainty").parameter.Uniform, problem.space
        ranges = np.array([space.lower, space.values(space.start), space.upper])
        np.log10(ranges, out=ranges, where=space.log)
        # Left to itself, spotpy would estimate the bounds and the step from random draws.
        self.parameters = [
            uniform(
                f"log10_{name}" if log else name,
                low,
                high,
                optguess=guess,
                minbound=low,
                maxbound=high,
                step=(high - low) / 10,
            )
            for name, log, (low, guess, high) in zip(space.names, space.log, ranges.T.tolist(), strict=True)
        ]

    def model(self, vector: Iterable[float]) -> Any:
        """Return the model with one of spotpy's parameter sets."""
        return self._problem.experiment.model_at(self._point(vector))

    def simulation(self, vector: Iterable[float]) -> Floats:
        """Return what the model gives for each observation, or NaN if it cannot be run."""
        with collected() as raised:  # most warnings say nothing of use about parameters that are only tried
            outcome = self._experiment.attempt(self._problem.simulated, self._point(vector))
        if not self._warned and (message := inaccuracy(raised)):
            self._warned = True
            warn(f"A run lost accuracy, and any others that do are not reported. {message}", AccuracyWarning)
        if not isinstance(outcome, Rejection):
            self._ever_ran = True
            return outcome
        self.rejected += 1
        if self.rejected == _PATIENCE and not self._ever_ran:
            raise InputError(f"None of the first {_PATIENCE} parameter sets could be run. {outcome.reason}")
        return np.full(len(self._problem.observed), np.nan)

    def evaluation(self) -> Floats:
        """Return the observations of the calibration period, series after series."""
        # Each algorithm asks for them as it is made.
        self._check_algorithm(_kinds(sys._getframe(1).f_locals.get("self")))
        return self._problem.observed

    def objectivefunction(self, simulation: Floats, evaluation: Floats, params: Any = None) -> float:
        """Return the score of a `simulation`, in the form that the calling algorithm needs."""
        score = self._score(simulation, evaluation)
        # spotpy tells a set-up nothing about the algorithm, so that is found from the call.
        caller = sys._getframe(1)
        algorithm: Any = caller.f_locals.get("self")
        if not hasattr(algorithm, "optimization_direction"):
            return score
        if algorithm.dbformat == "sql":
            algorithm.parnames = _sql_names(one.name for one in self.parameters)
        sign = -1 if _direction(algorithm, caller) * _WORST[self._objective] > 0 else 1
        return sign * (self._from_perfect(score) if _kinds(algorithm) & _NEED_NEGATIVE else score)

    def _check_algorithm(self, kinds: set[str]) -> None:
        """Refuse an algorithm that cannot be served, and warn of one that may be misread."""
        if "padds" in kinds:
            raise InputError(f"spotpy's padds needs several scores, and this set-up gives one. {_PARETO}")
        if "mcmc" in kinds:
            warn(
                "spotpy's mcmc accepts a step by the ratio of two scores, so it finds good fits, but their "
                "spread is not a posterior. For that, use dream or Fit.sample."
            )
        if "NSGAII" in kinds and len(self._problem.parts) > 1:
            warn(f"spotpy's NSGAII gets one score for all the series, so it finds no trade-off. {_PARETO}")

    def _score(self, simulation: Floats, evaluation: Floats) -> float:
        simulation, evaluation, problem = np.asarray(simulation), np.asarray(evaluation), self._problem
        if np.isnan(simulation).any():
            return _WORST[self._objective]
        if self._likelihood is not None:
            return self._likelihood(simulation)
        score = getattr(_scores, self._objective)
        each = [score(simulation[part], evaluation[part]) for part in problem.parts.values()]
        return float(
            np.average(each, weights=[problem.targets[name].samples.weight for name in problem.parts])
        )

    def _from_perfect(self, score: float) -> float:
        """Return a score in the same order, which is 0 for a perfect fit."""
        if self._likelihood is None:
            return score if self._objective == "rmse" else score - 1
        if score == _WORST["likelihood"] or not np.isnan(self._likelihood.noise).any():
            return score
        # For one series, this is its sum of squares.
        return -float(np.exp(min(-2 * score / len(self._problem.observed), np.log(-_WORST["likelihood"]))))

    def _point(self, vector: Iterable[float]) -> Floats:
        space, values = self._problem.space, np.array(list(vector), dtype=float)
        return space.point(np.power(10.0, values, out=values, where=space.log))


def _kinds(algorithm: object) -> set[str]:
    return {kind.__name__ for kind in type(algorithm).__mro__}


def _direction(algorithm: Any, caller: FrameType) -> int:
    """Return 1 if an algorithm seeks high scores, -1 if it seeks low ones, and 0 if it only samples."""
    direction = {"maximize": 1, "minimize": -1}.get(algorithm.optimization_direction, 0)
    # The bee colonies negate each score before they maximise it.
    negated = caller.f_back is not None and caller.f_back.f_locals.get("negativlike")
    return -direction if negated else direction


def _sql_names(names: Iterable[str]) -> list[str]:
    """Return names that need no quotes, and that differ in more than their letter case."""
    safe: dict[str, str] = {}
    for name in names:
        plain = re.sub(r"\W", "_", name)
        while plain.lower() in safe:
            plain += "_"
        safe[plain.lower()] = plain
    return list(safe.values())
