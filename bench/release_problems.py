"""The problems that are timed beside a release. They use only what version 0.1.0 has.

As a script, this answers each line of JSON on standard input with another. A request asks for a turn of
a problem. Its times are processor times, which other work on the machine disturbs less.
"""

import json
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sas_problems import Problem, beta, gamma, lower_hafren, one_store, power_variable
from sas_range import RANGES
from timing import sized, take_turn

import sojourn
from sojourn import heist, sas

Prepared = tuple[Callable[[], Any], Callable[[Any], Any]]  # a run, and what takes the answer from its result


@dataclass(frozen=True)
class Tracer:
    """A SAS problem whose answer is the concentration in the flow."""

    problem: Problem
    fine: ClassVar[float] = 1e-7  # the tolerance of the run that stands in for a missing reference

    def run(self) -> sas.Result:
        return self.problem.run()

    def answer(self, result: sas.Result) -> Any:
        return result.table["C_Q"]

    def truth(self) -> Any:
        if self.problem.has_reference:
            return self.problem.converged
        return self.answer(replace(self, problem=self.problem.changed(tolerance=self.fine)).run())

    def error(self, answer: np.ndarray, truth: np.ndarray) -> float:
        return self.problem.error(answer, truth)


class MedianAge(Tracer):
    """The answer is the flow's median age."""

    def run(self) -> sas.Result:
        return self.problem.run(ages=sojourn.Ages(mean=False, quantiles=[0.5], younger_than=[2160]))

    def answer(self, result: sas.Result) -> Any:
        return result.table["age_q50_Q"]


class LeavingAges(Tracer):
    """The answer is the distribution function of the ages of all the flow, and its largest error counts."""

    fine = 1e-6  # a tenth of it would take a minute

    def run(self) -> sas.Result:
        return self.problem.run(ages=sojourn.Ages(mean=False, leaving=[(None, None)]))

    def answer(self, result: sas.Result) -> Any:
        return result.outflow_ages()["cdf_Q"]

    def error(self, answer: np.ndarray, truth: np.ndarray) -> float:
        return float(np.abs(answer - truth).max())


@dataclass(frozen=True)
class Storms:
    """Atrazine in the fine soil. A seed fixes the storms, so the answer has no error to measure."""

    climate: str

    def run(self) -> tuple[heist.Simulation, pd.DataFrame]:
        chemicals = {"atrazine": heist.Chemical.preset("atrazine")}
        model = heist.Model(soil=heist.Soil.preset("fine"), chemicals=chemicals)
        storms = sized(1_000_000, 20_000)
        result = model.simulate(heist.Climate.preset(self.climate), storms=storms, seed=1, progress=False)
        return result, result.loads  # the table is built on first use, and belongs in the time

    def answer(self, result: tuple[heist.Simulation, pd.DataFrame]) -> Any:
        return result[0].summary.loc["atrazine", ["travel_time_mean", "delivery_ratio_mean"]]

    def truth(self) -> None:
        return None


def _unreferenced(**fields: Any) -> Problem:
    return replace(power_variable().changed(**fields), reference=None)


def _mixture() -> Problem:
    flow = sas.Mixture([sas.Power("k"), sas.Power(2)], [0.7, None])
    return _unreferenced(outflows={"Q": flow, "ET": sas.Uniform()})


PROBLEMS: dict[str, Callable[[], Tracer | Storms]] = {
    "The power law, with a decay of 1 a row": lambda: Tracer(_with_solute(decay=1 / power_variable().step)),
    "The power law, with the ages of all that left": lambda: LeavingAges(_unreferenced(initial_age=0)),
    "A mixture of two power laws": lambda: Tracer(_mixture()),
    "Gamma function": lambda: Tracer(gamma(0.6)),
    "Gamma function with a time-varying shape": lambda: Tracer(gamma("k")),
    "HEIST, a million semiarid storms": lambda: Storms("semiarid"),
    "HEIST, a million humid storms": lambda: Storms("humid"),
}


def _with_solute(**fields: Any) -> Problem:
    return _unreferenced(solutes={"C": sojourn.Solute(**{"inflow": "Cin", "initial": 50, **fields})})


def _isotope() -> Problem:
    """Return it as 1000 + delta, since 0.1.0 has no Isotope."""
    one = _with_solute(inflow="ratio", initial=992, partition={"ET": 0.991})
    return replace(one, forcing=one.forcing.assign(ratio=991 + (one.forcing["Cin"] - 50) / 8))


def _chloride() -> Problem:
    return _with_solute(partition={"ET": 0}).changed(outflows={"Q": sas.Power(0.6), "ET": sas.Power(0.8)})


# These are timed at an equal error, and the others at the default tolerance.
ORDINARY: dict[str, Callable[[], Tracer]] = {
    "A tracer under a power law": lambda: Tracer(power_variable()),
    "A tracer under a beta function": lambda: Tracer(beta()),
    "Lower Hafren": lambda: Tracer(lower_hafren()),
    "An isotope under a uniform ET": lambda: Tracer(_isotope()),
    "A decay of 0.01 a day": lambda: Tracer(_with_solute(decay=0.01 / power_variable().step)),
    "Chloride under two power laws": lambda: Tracer(_chloride()),
    "A median age and a young fraction": lambda: MedianAge(_unreferenced(initial_age=0)),
}


@cache
def problem(name: str) -> Tracer | Storms:
    return (PROBLEMS | ORDINARY)[name]()


def truth(name: str) -> np.ndarray | None:
    """Return the answer that errors are measured from, if the problem has one."""
    answer = problem(name).truth()
    return None if answer is None else np.asarray(answer, float)


def _named(name: str, tolerance: float | None) -> Prepared:
    chosen = problem(name)
    if tolerance:
        chosen = replace(chosen, problem=chosen.problem.changed(tolerance=tolerance))
    return chosen.run, chosen.answer


def _in_range(name: str, index: int) -> Prepared:
    chosen = RANGES[name].problem(index)
    return partial(chosen.run, ages=RANGES[name].ages), Tracer(chosen).answer


def _one_store(flows: dict[str, list[float]]) -> Prepared:
    chosen = Tracer(one_store(pd.DataFrame(flows)))
    return chosen.run, chosen.answer


def serve() -> None:
    warnings.simplefilter("ignore")  # the answers are checked, or are timed as they are
    print(json.dumps(sojourn.__version__), flush=True)
    for line in sys.stdin:
        request = json.loads(line)
        prepare = {"named": _named, "range": _in_range, "one store": _one_store}[request["kind"]]
        run, answer = prepare(*request["arguments"])
        result, seconds = take_turn(run, request["length"], time.process_time)
        print(json.dumps([np.asarray(answer(result), float).tolist(), seconds]), flush=True)
        del result


if __name__ == "__main__":
    serve()
