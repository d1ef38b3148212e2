"""Against converged solutions, and against tran-SAS itself."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sojourn import Linear, Solute, read_table, sas

FUNCTIONS = {
    "power_variable": (sas.Power("k"), sas.Uniform()),
    "power_0.7": (sas.Power(0.7), sas.Uniform()),
    "uniform": (sas.Uniform(), sas.Uniform()),
    "beta": (sas.Beta(1.5, 0.8), sas.Uniform()),
    "power_0.3": (sas.Power(0.3), sas.Power(0.3)),
    "power_3": (sas.Power(3), sas.Power(3)),
    "gamma": (sas.Gamma(0.6, scale=2000), sas.Uniform(scale=300)),
    "piston": (sas.TruncatedNormal(0.5, 0.03), sas.Uniform(upper=0.3)),
    "power_0.7_pool_0.9": (sas.Power(0.7), sas.Uniform()),
    "step_pool_0.7": (sas.Power(Linear("wi", 1.0, -0.3)), sas.Uniform(upper=0.8)),
    "power_2": (sas.Power(2), sas.Uniform()),
}
TOLERANCES = (1e-3, 1e-5, 1e-7)
BOUNDS = {  # of the error at each of these tolerances, as in docs/validation/sas.md
    "power_variable": (6e-4, 2e-6, 2e-8),
    "power_0.7": (1e-3, 2e-6, 2e-8),
    "uniform": (3e-7, 3e-7, 2e-8),
    "beta": (3e-3, 2e-5, 1e-7),
    "power_0.3": (5e-4, 2e-6, 5e-8),
    "power_3": (2e-4, 4e-6, 1e-7),
    "gamma": (1e-3, 4e-6, 3e-8),
    "piston": (7e-4, 1.5e-5, 6e-7),
}
CONVERGED = list(BOUNDS)
TRANSAS = [*CONVERGED[:6], "power_0.7_pool_0.9", "step_pool_0.7"]
REACTIVE = {
    "decaying": Solute(inflow="Cin", initial=50, decay=1 / 2400),
    "weathering": Solute(inflow="Cin", initial=50, decay=1 / 4800, equilibrium=120),
    "concentrating": Solute(inflow="Cin", initial=50, partition={"ET": 0.2}),
}


@pytest.fixture(scope="module")
def reference(shared):
    return lambda name: pd.read_csv(shared / "reference" / f"{name}.csv", index_col=0)


@pytest.fixture(scope="module")
def run(shared):
    forcing = read_table(shared / "reference" / "sas_forcing.csv")

    def run(name, rows=None, **options):
        options = {"solutes": {"C": Solute(inflow="Cin", initial=50)}, **options}
        model = sas.Model(
            inflow="J",
            outflows=dict(zip(["Q", "ET"], FUNCTIONS[name], strict=True)),
            initial_storage=None if name == "gamma" else 1000,
            **options,
        )
        return model.run(forcing.iloc[:rows], time_unit="h")

    return run


def error(found, expected):
    """The RMS difference over the second half of the rows, over the reference's standard deviation there."""
    found, expected = (np.asarray(series)[len(series) // 2 :] for series in (found, expected))
    relative = np.sqrt(np.mean((found - expected) ** 2)) / expected.std()
    print(f"error {relative:.1e}")  # pytest -rP shows these
    return relative


@pytest.mark.parametrize("name", CONVERGED)
def test_conservative_tracer(name, run, reference, instruction_set):
    result = run(name)
    assert error(result.table["C_Q"], reference("sas_converged")[name]) < BOUNDS[name][1]
    assert result.balance["relative_error"].max() < 1e-10


@pytest.mark.parametrize(("name", "bound"), [("power_variable", 5e-5), ("power_2", 4e-6)])
def test_reactive_solutes(name, bound, run, reference, instruction_set):
    expected = reference("sas_reactive")
    result = run(name, len(expected), solutes=REACTIVE)
    for solute in REACTIVE:
        assert error(result.table[f"{solute}_Q"], expected[f"{name}_{solute}"]) < bound, solute
    assert result.balance["relative_error"].max() < 1e-10


@pytest.mark.parametrize("name", CONVERGED)
def test_a_tighter_tolerance_lowers_the_error_to_that_of_the_reference(name, run, reference):
    own_error = 1e-6
    expected = reference("sas_converged")[name]
    errors = [error(run(name, tolerance=t).table["C_Q"], expected) for t in TOLERANCES]
    assert (np.array(errors) < BOUNDS[name]).all()
    assert errors[1] < max(errors[0] / 3, own_error)
    assert errors[2] < max(errors[1] / 3, own_error)


def test_the_exact_method(run, reference):
    assert error(run("uniform", method="exact").table["C_Q"], reference("sas_converged")["uniform"]) < 1e-6


@pytest.mark.parametrize("name", TRANSAS)
def test_euler_is_transas(name, run, reference, instruction_set):
    old_pool = float(name.partition("_pool_")[2] or 1)
    expected = reference("sas_transas")[name]
    found = run(name, len(expected), method="euler", old_pool=old_pool).table["C_Q"]
    assert_allclose(found, expected, rtol=0, atol=3e-7 if name == "beta" else 6e-10)


def test_lower_hafren(shared, reference, instruction_set):
    model = sas.Model(
        inflow="J",
        outflows={"Q": sas.Gamma(0.6856, scale="S_scale"), "ET": sas.Uniform(scale=398)},
        solutes={"Cl": Solute(inflow="Cl_in", initial=7.11, partition={"ET": 0})},
    )
    result = model.run(read_table(shared / "data" / "lower_hafren.csv"), time_unit="D")
    assert error(result.table["Cl_Q"], reference("lower_hafren_converged")["Cl_Q"]) < 4e-5
    assert result.balance["relative_error"].max() < 1e-10
