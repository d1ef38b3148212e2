"""The worst row of random models, against the brute-force solver. `random_models.py` checks thousands."""

from dataclasses import replace

import numpy as np
import pytest
from brute_force import Chemical, solve
from numpy.testing import assert_allclose
from random_models import LIMIT, Case, check, weather, worst_row

from sojourn import Solute, sas


# Two of each class of solute. In the last four, a solute forms or gathers where the water dries up.
@pytest.mark.parametrize("seed", [*range(18), 1518, 2045, 2335, 2832])
def test_no_row_is_far_off_without_a_warning(seed):
    for _, tolerance, error, column, warned, _ in check(seed):
        assert error < LIMIT or warned, f"{column} at a tolerance of {tolerance}"


def test_rounding_at_the_old_end_is_not_taken_for_a_faint_tail():
    case = Case.draw(1120)  # a solute decays in initial water that ET dries up
    result = replace(case.model, tolerance=1e-7).run(case.forcing)
    assert result.diagnostics["characteristics"].max() < 3e5


def test_the_brute_force_solves_a_mixed_tank():
    forcing = weather(np.random.default_rng(1))
    omegas = dict.fromkeys(["Q", "ET"], lambda rank, storage, _: rank / storage)
    found = solve(forcing, omegas, 200, {"A": Chemical("C", 5, 0.1, partition={"ET": 0.2})}, steps=32)
    solutes = {"A": Solute("C", 5, decay=0.1, partition={"ET": 0.2})}
    outflows = dict.fromkeys(omegas, sas.Uniform())
    tank = sas.Model(inflow="J", outflows=outflows, initial_storage=200, solutes=solutes, method="exact")
    assert_allclose(found["A_Q"], tank.run(forcing).table["A_Q"], rtol=1e-4)


@pytest.mark.parametrize(
    ("flow", "omega"),
    [
        (sas.Power(0.7), lambda x: x**0.7),
        (sas.Power(3), lambda x: x**3),
        (sas.Kumaraswamy(1.5, 0.8), lambda x: 1 - (1 - x**1.5) ** 0.8),
    ],
)
@pytest.mark.parametrize(
    "chemical", [Chemical("C", 5), Chemical("C", 5, 0.02, 20), Chemical("C", 5, partition={"ET": 0.2})]
)
def test_ordinary_models_match_a_converged_solution(flow, omega, chemical):
    forcing = weather(np.random.default_rng(7))
    omegas = {"Q": lambda x, s, _: omega(x / s), "ET": lambda x, s, _: x / s}
    solute = Solute("C", 5, decay=chemical.decay, partition=chemical.partition)
    solute = replace(solute, equilibrium=chemical.equilibrium) if chemical.decay else solute
    outflows = {"Q": flow, "ET": sas.Uniform()}
    model = sas.Model(inflow="J", outflows=outflows, initial_storage=200, solutes={"A": solute})
    expected = solve(forcing, omegas, 200, {"A": chemical}, steps=32)
    assert worst_row(model.run(forcing).table, expected[["A_Q", "A_storage"]])[0] < 1e-3


def test_a_place_of_rest_in_drizzle_is_found_to_all_its_digits():
    case = Case.draw(1759)
    assert worst_row(case.run(1e-7)[0], case.run(1e-6)[0])[0] < 1e-3


@pytest.mark.parametrize(("seed", "tolerance"), [(152, 1e-7), (2978, 1e-4)])
def test_a_parcel_beside_one_without_width_is_not_halved_for_ever(seed, tolerance):
    assert not Case.draw(seed).run(tolerance)[1]
