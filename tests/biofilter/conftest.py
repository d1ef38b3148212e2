import numpy as np
import pandas as pd
import pytest

import sojourn
from sojourn import biofilter


@pytest.fixture
def make_model():
    """The paper's filter, in metres and hours, with any changes."""

    def make(**changes):
        usual = {"inflow": "I", "max_storage": 0.42, "conductivity": 0.15, "initial_storage": 0.0924}
        return biofilter.Model(**{**usual, "initial_age": 50, **changes})

    return make


@pytest.fixture
def storms():
    """Three days of hourly rows, with storms that pond and concentrations that change within them."""
    inflow, concentration = np.zeros(72), np.zeros(72)
    inflow[[1, 2, 3, 9, 10, 30, 31, 32, 33, 60]] = 0.1, 0.5, 0.3, 0.45, 0.05, 0.02, 0.6, 0.2, 0.1, 0.01
    concentration[[2, 3, 10, 31, 33]] = 100, 20, 60, 10, 80
    et = 0.002 * (1 + np.sin(np.arange(72) / 4))
    return pd.DataFrame({"I": inflow, "C": concentration, "E": et}, index=np.arange(72.0))


@pytest.fixture
def solutes():
    """One solute of each kind."""
    return {
        "tracer": sojourn.Solute(inflow="C", initial=5),
        "decaying": sojourn.Solute(inflow="C", initial=5, decay=0.3, equilibrium=2),
        "salt": sojourn.Solute(inflow="C", initial=5, partition={"et": 0}),
    }


@pytest.fixture
def cut():
    """Cut each row of a table with rows of unit length into equal parts."""

    def cut(forcing, parts):
        finer = forcing.loc[forcing.index.repeat(parts)]
        return finer.set_axis(forcing.index[0] + np.arange(len(finer)) / parts)

    return cut
