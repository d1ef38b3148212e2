from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
import pandas as pd
import pytest

from sojourn import Solute, Stepper, biofilter, heist, richards, sas

THREADS = 8
SOLUTES = {"Cl": Solute(inflow="C", initial=5, decay=0.01)}
SAND = richards.VanGenuchten(saturated=0.4, residual=0.05, alpha=0.01, n=2, conductivity=500)
MODELS = {
    "sas": sas.Model(
        inflow="J", outflows={"Q": sas.Beta(0.7, 2), "ET": np.sqrt}, initial_storage=500, solutes=SOLUTES
    ),
    "heist": heist.Model(
        soil=heist.Soil(depth=300, field_capacity=0.2, wilting_point=0.1),
        chemicals={"x": heist.Chemical(decay=0.01)},
        rain="J",
        max_et="ET",
    ),
    "biofilter": biofilter.Model(
        inflow="J", et="ET", max_storage=40, conductivity=10, exponent=5, initial_storage=10, solutes=SOLUTES
    ),
    "richards": richards.Model(
        layers=[richards.Layer(thickness=300, soil=SAND)], inflow="J", initial_water_content=0.2
    ),
}


def weather(seed, rows=200):
    random = np.random.default_rng(seed)
    return pd.DataFrame({"J": random.exponential(4, rows), "Q": 3.0, "ET": 1.0, "C": random.random(rows)})


def assert_threads_change_nothing(work):
    together = Barrier(THREADS)

    def at_once(seed):
        together.wait(timeout=60)
        return work(weather(seed))

    with ThreadPoolExecutor(THREADS) as pool:
        tables = list(pool.map(at_once, range(THREADS)))
    for seed, table in enumerate(tables):
        pd.testing.assert_frame_equal(table, work(weather(seed)), check_exact=True)


@pytest.mark.parametrize("name", MODELS)
def test_threads_share_a_model(name):
    assert_threads_change_nothing(lambda forcing: MODELS[name].run(forcing).table)


@pytest.mark.parametrize("name", ["sas", "heist", "biofilter"])
def test_threads_step_copies_of_one_stepper(name):
    original = Stepper(MODELS[name])

    def work(forcing):
        stepper = original.copy()
        return pd.DataFrame([stepper.step(1, row) for row in forcing.to_dict("records")])

    assert_threads_change_nothing(work)
