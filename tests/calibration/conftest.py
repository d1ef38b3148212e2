from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from sojourn import InputError, Solute, biofilter


@dataclass(frozen=True)
class Formula:
    """A model whose column ``y`` is a function of time and of the values in `p`."""

    function: Callable
    p: Mapping[str, float]
    feasible: Callable = lambda **_: True

    def run(self, forcing, *, time_unit=None, uneven=False):
        if not self.feasible(**self.p):
            raise InputError("The store would run dry.")
        return Outcome(self.function(np.asarray(forcing["t"]), **self.p), forcing.index)


class Outcome:
    def __init__(self, values, index):
        self.table = pd.DataFrame(values if isinstance(values, dict) else {"y": values}, index)


@pytest.fixture(scope="session")
def formula():
    return Formula


@pytest.fixture
def line():
    """A straight line, and 30 noisy observations of one."""
    t = np.arange(30.0)
    forcing = pd.DataFrame({"t": t, "y_obs": 2 + 0.5 * t + np.random.default_rng(1).normal(0, 1, 30)})
    return Formula(lambda t, a, b: a + b * t, {"a": 0, "b": 0}), forcing


@pytest.fixture(scope="session")
def storms():
    """A biofilter, and a synthetic storm every two days with bromide in every other one."""
    hours = np.arange(24 * 70)
    inflow = np.random.default_rng(2).uniform(0.01, 0.06, 35)[hours // 48] * (hours % 48 < 3)
    forcing = pd.DataFrame({"I": inflow, "Br_in": 100.0 * (hours // 48 % 2)})
    solutes = {"Br": Solute(inflow="Br_in", decay=0.004)}
    return biofilter.Model(
        inflow="I", max_storage=0.42, conductivity=0.15, initial_storage=0.09, solutes=solutes
    ), forcing
