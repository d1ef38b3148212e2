import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import fast_reservoir
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import LowLevelCallable

import sojourn
from sojourn import biofilter, heist, sas

SOLUTES = {"Cl": sojourn.Solute(inflow=2, initial=5, decay=0.01)}
SAS = sas.Model(inflow="J", outflows={"Q": sas.Power(0.6)}, initial_storage=200, solutes=SOLUTES)
SOIL = heist.Soil(depth=300, field_capacity=0.2, wilting_point=0.1, bulk_density=1.5, organic_carbon=0.002)
HEIST = heist.Model(soil=SOIL, chemicals={"x": heist.Chemical(koc=50, decay=0.01)}, rain="J", max_et="Q")
BIOFILTER = biofilter.Model(
    inflow="J", et="Q", max_storage=40, conductivity=10, exponent=5, initial_storage=10, solutes=SOLUTES
)
WEATHER = pd.DataFrame({"J": np.random.default_rng(1).exponential(4, 300), "Q": 3.0})


def replay(stepper, weather=WEATHER):
    return fast_reservoir.replay(stepper, 1.0, np.ascontiguousarray(weather[list(stepper.inputs)]))


def test_the_coupled_loop_matches_run():
    discharge, table = fast_reservoir.simulate(sojourn.Stepper(SAS), WEATHER["J"].to_numpy(), 200, 0.02)
    assert_allclose(table, SAS.run(WEATHER.assign(Q=discharge)).table, rtol=1e-12)


@pytest.mark.parametrize("model", [SAS, HEIST, BIOFILTER])
def test_each_model_matches_run_in_eight_threads(model):
    result, steppers = model.run(WEATHER), [sojourn.Stepper(model) for _ in range(8)]
    with ThreadPoolExecutor(8) as pool:
        for table in pool.map(replay, steppers):
            assert_allclose(table, result.table, rtol=1e-12)
    assert_allclose(steppers[0].balance, result.balance, rtol=1e-12, atol=1e-12)


def test_threads_that_share_a_stepper_are_refused_or_take_turns():
    stepper = sojourn.Stepper(SAS)
    with ThreadPoolExecutor(4) as pool:
        errors = [job.exception() for job in [pool.submit(replay, stepper) for _ in range(4)]]
    assert all(error is None or "Another thread" in str(error) for error in errors)
    assert stepper.balance["relative_error"].max() < 1e-10


def test_a_compiled_selection_function():
    compiled = replace(SAS, outflows={"Q": LowLevelCallable.from_cython(fast_reservoir, "smooth_step")})
    built_in = replace(SAS, outflows={"Q": sas.Beta(2, 2)})
    assert_allclose(replay(sojourn.Stepper(compiled)), built_in.run(WEATHER).table, rtol=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda stepper: fast_reservoir.replay(stepper, 1, np.full((1, 2), np.nan)), "Column 'J'"),
        (lambda stepper: fast_reservoir.replay(stepper, -1, np.ones((1, 2))), "duration"),
        (lambda stepper: fast_reservoir.replay(stepper, 1, np.ones((1, 5))), "has 2 inputs"),
        (lambda stepper: fast_reservoir.replay(stepper, 1, np.array([[0, 1e6]])), "more water"),
        (lambda stepper: fast_reservoir.replay(stepper.model, 1, np.ones((1, 2))), "must be a Stepper"),
        (lambda stepper: fast_reservoir.step_without_arrays(stepper), "null pointer"),
        (lambda stepper: fast_reservoir.step_without_arrays(None), "null pointer"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    stepper = sojourn.Stepper(SAS)
    with pytest.raises(sojourn.InputError, match=message):
        call(stepper)
    assert_allclose(replay(stepper), SAS.run(WEATHER).table, rtol=1e-12)


OLDER_SOJOURN = """
import ctypes
from sojourn import _core

new_capsule = ctypes.pythonapi.PyCapsule_New
new_capsule.restype = ctypes.py_object
version, name = ctypes.c_int(0), ctypes.c_char_p(b"sojourn._core._stepper_api")
_core._stepper_api = new_capsule(ctypes.byref(version), name, None)
import fast_reservoir
"""


def test_an_older_sojourn_is_refused_at_import():
    done = subprocess.run([sys.executable, "-c", OLDER_SOJOURN], capture_output=True, text=True)
    assert "ImportError: This module was built for version 1" in done.stderr
