"""The cost of a step from Python and from Cython, beside a row of `run`, on generated weather."""

import importlib.util
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from shutil import copytree
from types import ModuleType

import formats
import numpy as np
import pandas as pd
from timing import Measurement, Row, best_times, check, sized

import sojourn
from sojourn import biofilter, heist, sas

PROJECT = Path(__file__).parents[1] / "tests" / "downstream" / "cython"
SOLUTES = {"Cl": sojourn.Solute(inflow="C", initial=5)}
SAS = sas.Model(inflow="J", outflows={"Q": sas.Power(0.6)}, initial_storage=5000, solutes=SOLUTES)
HEIST = heist.Model(
    soil=heist.Soil(depth=500, field_capacity=0.2, wilting_point=0.1),
    chemicals={"x": heist.Chemical(decay=0.01)},
    rain="J",
    max_et="ET",
)
BIOFILTER = biofilter.Model(
    inflow="J", et="ET", max_storage=40, conductivity=10, exponent=5, initial_storage=10, solutes=SOLUTES
)
# In mm and minutes. Between storms its rows are all the same, and `run` takes each such spell at once.
MINUTES = replace(BIOFILTER, et=0.002, max_storage=246, conductivity=2.5, initial_storage=54)


def weather(rows: int) -> pd.DataFrame:
    random = np.random.default_rng(1)
    rain = pd.Series(random.exponential(10, rows) * (random.random(rows) < 0.3))
    return pd.DataFrame({"J": rain, "Q": rain.ewm(span=30).mean(), "ET": 1.5, "C": random.random(rows)})


def minutes(rows: int) -> pd.DataFrame:
    """Return a storm of three hours in every four days."""
    phase = np.arange(rows) % 5760 / 180
    return pd.DataFrame({"J": np.where(phase < 1, 2 * np.sin(np.pi * phase), 0), "C": 20.0})


CASES = {
    "SAS": (SAS, weather, 5_000),
    "HEIST": (HEIST, weather, 100_000),
    "Biofilter, daily storms": (BIOFILTER, weather, 50_000),
    "Biofilter, mostly dry minutes": (MINUTES, minutes, 200_000),
}


def compile_loop(folder: Path) -> ModuleType:
    """Build the Cython project that the tests use."""
    copytree(PROJECT, folder, dirs_exist_ok=True)
    command = [sys.executable, "setup.py", "--quiet", "build_ext", "--build-lib", "built"]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    spec = importlib.util.spec_from_file_location("fast_reservoir", next((folder / "built").iterdir()))
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def python_loop(model, rows: list[dict[str, float]]) -> list[dict[str, float]]:
    stepper = sojourn.Stepper(model)
    return [stepper.step(1.0, row) for row in rows]


def cython_loop(compiled: ModuleType, model, inputs: np.ndarray) -> np.ndarray:
    return compiled.replay(sojourn.Stepper(model), 1.0, inputs)


def measure() -> list[Measurement]:
    measurements = []
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        compiled = compile_loop(Path(folder))
    for name, (model, generate, full) in CASES.items():
        rows = sized(full, 500)
        forcing = generate(rows)
        expected = model.run(forcing).table
        inputs = np.ascontiguousarray(forcing[list(sojourn.Stepper(model).inputs)])
        loops = {
            "Python": partial(python_loop, model, forcing.to_dict("records")),
            "Cython": partial(cython_loop, compiled, model, inputs),
        }
        for language, loop in loops.items():
            same = np.allclose(pd.DataFrame(loop()), expected, rtol=1e-11, atol=1e-11, equal_nan=True)
            check(same, f"the {name} stepper in {language} differs from run")
            seconds, whole = best_times(loop, partial(model.run, forcing), repeats=5)
            cells = {"Model": name, f"From {language}": f"{formats.number(1e6 * seconds / rows, 2)} µs"}
            if language == "Cython":
                cells["The Cython loop over `run`"] = formats.ratio(seconds, whole)
            label = f"{name}, {rows:,} steps from {language}"
            measurements.append(
                Measurement(label, seconds, "run", whole, row=Row("A step of a stepper", cells))
            )
    return measurements
