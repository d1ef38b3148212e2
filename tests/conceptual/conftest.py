import runpy
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from sojourn import Solute, conceptual


@pytest.fixture(scope="session")
def mountain():
    """Two years of synthetic weather with snow in winter."""
    random = np.random.default_rng(4)
    season = np.sin(np.arange(730) * 2 * np.pi / 365)
    rain = random.exponential(12, 730) * (random.random(730) < 0.45)
    columns = {
        "P": rain,
        "T": 5 + 9 * season + random.normal(0, 3, 730),
        "PET": 1.6 + 1.4 * season,
        "C": np.where(rain > 0, random.uniform(1, 6, 730), np.nan),
        "delta": -11 + 3 * season + random.normal(0, 2, 730),
    }
    return pd.DataFrame(columns, pd.date_range("2001-04-01", periods=730))


@pytest.fixture(scope="session")
def chloride():
    return {"Cl": Solute("C", 3, partition={"ET": 0})}


@pytest.fixture(scope="session")
def brute():
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("brute_force.py"))))


@pytest.fixture(scope="session")
def erlenbach(shared):
    """The reference's model and forcing, and the error of each column that a reference has too."""

    def read(name):
        return pd.read_csv(shared / "reference" / f"conceptual_{name}.csv", index_col=0, parse_dates=True)

    def error(table, name):
        reference = read(name)[: len(table)]
        return (((table - reference) ** 2).mean() ** 0.5 / reference.std()).dropna()

    solutes = {
        "tracer": Solute("tracer_in", -11),
        "Cl": Solute("Cl_in", 3, partition={"ET": 0}),
        "decaying": Solute("Cl_in", 2, decay=0.02),
    }
    values = {"threshold": 0.5, "capacity": 180, "alpha": 0.8, "passive_soil": 80, "passive_lower": 600}
    model = conceptual.hbv(solutes=solutes, initial_age=200, **values)
    soil = replace(model.stores["soil"], initial=120)
    return replace(model, stores={**model.stores, "soil": soil}), read("forcing"), error
