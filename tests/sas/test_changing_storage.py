"""Solutes in water whose volume changes many times over within a row."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

from sojourn import Exchange, Solute, sas

MIXED = {"Q": sas.Uniform(), "ET": sas.Uniform()}
SHRINKING = {"J": [0, 0], "Q": [1, 0.01], "ET": [98.9, 0]}, 100
FILLING = {"J": [180, 0], "Q": [7, 1], "ET": [83, 0]}, 3e-4
SOLUTES = {
    "left behind": {"C": Solute(2, 5, partition={"ET": 0})},
    "stripped": {"C": Solute(2, 5, partition={"ET": 3})},
    "weathering": {"C": Solute(2, 5, decay=0.3, equilibrium=15, partition={"ET": 1.5})},
    "formed in a pool": {
        "A": Solute(2, 5, decay=0.01, exchange=Exchange(capacity=30, rate=0.1)),
        "C": Solute(0, parents={"A": 0.7}),
    },
}


@pytest.mark.parametrize("solutes", SOLUTES)
@pytest.mark.parametrize(("fluxes", "storage"), [SHRINKING, FILLING], ids=["shrinking", "filling"])
def test_a_tank_that_shrinks_or_fills_a_thousandfold_matches_the_exact_method(fluxes, storage, solutes):
    keywords = {"inflow": "J", "outflows": MIXED, "initial_storage": storage, "solutes": SOLUTES[solutes]}
    found, expected = (
        sas.Model(**keywords, method=method).run(pd.DataFrame(fluxes)).table[["C_Q", "C_storage"]]
        for method in ("adaptive", "exact")
    )
    assert_allclose(found, expected, rtol=2e-4)


@pytest.mark.parametrize(
    ("flow", "solute", "fluxes", "storage"),
    [
        (sas.Power(0.6), SOLUTES["weathering"], {"J": [113, 0], "Q": [49, 1], "ET": [60, 0]}, 0.07),
        (sas.Power(2), SOLUTES["left behind"], {"J": [147, 0], "Q": [73, 1], "ET": [70, 0]}, 0.5),
        (
            sas.TruncatedNormal(0.16, 0.03),
            {"C": Solute(3, 5, decay=0.3, equilibrium=15)},
            {"J": [69, 0], "Q": [137, 0.08], "ET": 0},
            72,
        ),
    ],
    ids=["flushed and stripped", "flushed and left behind", "drained through a narrow function"],
)
def test_a_row_that_turns_the_store_over_many_times_agrees_with_short_rows(flow, solute, fluxes, storage):
    model = sas.Model(inflow="J", outflows=MIXED | {"Q": flow}, initial_storage=storage, solutes=solute)
    forcing, parts = pd.DataFrame(fluxes), 2000
    short = forcing.loc[forcing.index.repeat(parts)].set_axis(np.arange(2 * parts) / parts)
    expected = model.run(short).table["C_Q"].to_numpy().reshape(2, parts).mean(axis=1)
    assert_allclose(model.run(forcing).table["C_Q"], expected, rtol=2e-4)


@pytest.mark.parametrize("left", [2e-2, 1e-6, 1e-9])
def test_the_last_water_of_a_store_keeps_its_own_concentration(left):
    """The flow prefers young water, so the last of it is initial water."""
    solutes = {"C": Solute(2, 5, decay=0.3, equilibrium=15)}
    model = sas.Model(inflow="J", outflows={"Q": sas.Power(0.6)}, initial_storage=100, solutes=solutes)
    table = model.run(pd.DataFrame({"J": [10, 0], "Q": [10, 100 - left]})).table
    assert table["C_storage"].iloc[1] == pytest.approx(15 - 10 * np.exp(-0.3 * 2), rel=1e-5)


def test_new_water_weathers_while_it_is_flushed_from_above_unbounded_old_water():
    """The flow mixes the youngest 4 mm. There is no new water in the first row."""
    rain, flow, mixed, decay, equilibrium = [0, 10, 0], [1, 15, 12], 4, 0.2, 15
    solutes = {"C": Solute(6, 0, decay=decay, equilibrium=equilibrium)}
    model = sas.Model(inflow="J", outflows={"Q": sas.Uniform(scale=mixed)}, solutes=solutes)
    found = model.run(pd.DataFrame({"J": rain, "Q": flow})).table["C_Q"]

    def rates(_, state, rain, flow):
        water, mass, _ = state
        reacting = decay * (equilibrium * water - mass)
        return rain - flow * water / mixed, 6 * rain - flow * mass / mixed + reacting, mass / mixed

    state, expected = [0, 0, 0], []
    for fluxes in zip(rain, flow, strict=True):
        state = integrate.solve_ivp(rates, (0, 1), [*state[:2], 0], args=fluxes, rtol=1e-10, atol=1e-12).y[
            :, -1
        ]
        expected.append(state[2])
    assert_allclose(found, expected, atol=5e-5)


def test_a_store_that_holds_only_a_rounding_error_continues():
    solutes = {"C": Solute(2, 5)}
    model = sas.Model(inflow="J", outflows={"Q": sas.Power(0.6)}, initial_storage=1e-20, solutes=solutes)
    forcing = pd.DataFrame({"J": [1, 0, 3, 0], "Q": [1, 0, 1, 1]})
    later = model.run(forcing[2:], state=model.run(forcing[:2]).state)
    pd.testing.assert_frame_equal(later.table, model.run(forcing).table[2:])
