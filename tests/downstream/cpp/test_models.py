"""The C++ programs against the Python package.

CPP_PROGRAMS is their folder. For another instruction set, CPP_EMULATOR is the command that runs them, and
CPP_TOLERANCE gives the solvers' tolerance in place of rounding.
"""

import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sojourn
from sojourn import biofilter, heist, richards, sas

RANDOM = np.random.default_rng(1)
WEATHER = pd.DataFrame(
    {"J": RANDOM.exponential(8, 400) * (RANDOM.random(400) < 0.5), "Q": 3.0, "C": RANDOM.uniform(0, 10, 400)}
)
SOLUTES = {"Cl": sojourn.Solute(inflow="C", initial=5)}
SAND = richards.VanGenuchten(saturated=0.4, residual=0.05, alpha=0.01, n=2, conductivity=500)
MODELS = {
    "power": sas.Model(inflow="J", outflows={"Q": sas.Power(0.6)}, initial_storage=200, solutes=SOLUTES),
    "beta": sas.Model(inflow="J", outflows={"Q": sas.Beta(0.7, 2)}, initial_storage=200, solutes=SOLUTES),
    "heist": heist.Model(
        soil=heist.Soil(depth=300, field_capacity=0.2, wilting_point=0.1),
        chemicals={"Cl": heist.Chemical(decay=0.01)},
        rain="J",
        max_et="Q",
        applications="C",
    ),
    "biofilter": biofilter.Model(
        inflow="J", et="Q", max_storage=40, conductivity=10, exponent=5, initial_storage=10, solutes=SOLUTES
    ),
    "richards": richards.Model(
        layers=[richards.Layer(thickness=300, soil=SAND)], inflow="J", initial_water_content=0.2
    ),
}
COLUMNS = {
    "heist": ["storage", "drainage", "Cl_leached"],
    "biofilter": ["storage", "drainage", "Cl_drainage"],
    "richards": ["storage", "drainage"],
}


def run(program, *arguments, text=""):
    path = Path(os.environ["CPP_PROGRAMS"], program)
    command = [*os.environ.get("CPP_EMULATOR", "").split(), path if path.exists() else f"{path}.exe"]
    return subprocess.run([*command, *arguments], input=text, capture_output=True, text=True, timeout=300)


def call(name, weather):
    return run("models", name, text=weather.to_csv(sep=" ", header=False, index=False, na_rep="nan"))


def test_the_promised_interface():
    done = run("interface")
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("name", MODELS)
def test_the_program_matches_run(name):
    table = MODELS[name].run(WEATHER).table
    expected = table[COLUMNS.get(name, table.columns)].to_numpy()
    done = call(name, WEATHER)
    assert done.returncode == 0, done.stderr
    actual, scale = np.loadtxt(done.stdout.splitlines()), np.nanmax(abs(expected), axis=0)
    print(f"{name} differs by {np.nanmax(abs(actual - expected) / scale):.1e} of a column's largest value")
    tolerance = float(os.environ.get("CPP_TOLERANCE", 1e-12))
    np.testing.assert_allclose(actual / scale, expected / scale, rtol=0, atol=tolerance)


@pytest.mark.parametrize("rain", [-1, np.nan, np.inf])
@pytest.mark.parametrize("name", MODELS)
def test_bad_fluxes_are_refused(name, rain):
    assert call(name, WEATHER.assign(J=rain)).returncode == 2
