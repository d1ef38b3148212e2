"""The cost of a step from Python and from Cython, beside a row of `run`, on generated weather."""

import importlib.util
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from shutil import copytree
from types import ModuleType

import formats
import numpy as np
import pandas as pd
from records import Row, Title
from timing import check, in_turns, sized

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


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        compiled = compile_loop(Path(folder))
    for name, (model, generate, full) in CASES.items():
        rows = sized(full, 500)
        forcing = generate(rows)
        inputs = np.ascontiguousarray(forcing[list(sojourn.Stepper(model).inputs)])
        python, cython, whole = in_turns(
            partial(python_loop, model, forcing.to_dict("records")),
            partial(cython_loop, compiled, model, inputs),
            partial(model.run, forcing),
        )
        for language, loop in (("Python", python), ("Cython", cython)):
            steps = pd.DataFrame(loop.answer)
            same = np.allclose(steps, whole.answer.table, rtol=1e-11, atol=1e-11, equal_nan=True)
            check(same, f"the {name} stepper in {language} differs from run")
            cells = {"Model": name, f"A step from {language}": formats.duration(loop.seconds / rows)}
            yield Row(Title.STEPPERS, cells, loop.seconds / rows, name=f"{name}, from {language}")
        multiple = formats.ratio(cython.seconds, whole.seconds)
        yield Row(
            Title.STEPPERS, {"Model": name, "Time of the Cython loop, as a multiple of `run`": multiple}
        )
