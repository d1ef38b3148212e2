"""Solutes, against closed forms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import erfcx

import sojourn
from sojourn.richards import FixedHead, Layer, Model, Solute, VanGenuchten

LOAM = VanGenuchten.preset("loam")
HEAD = -200.0
FLUX, CONTENT = float(LOAM.conductivity_at(HEAD)), float(LOAM.water_content(HEAD))
SPEED = FLUX / CONTENT


def steady(dispersivity, **solutes):
    layer = Layer(thickness=1000, soil=LOAM, dispersivity=dispersivity, bulk_density=1.5)
    return Model(layers=[layer], inflow=FLUX, initial_head=HEAD, solutes=solutes)


def rows(count, step=1.0, **columns):
    return pd.DataFrame(columns, index=np.arange(count) * step)


def profile_after(model, time):
    return model.run(rows(1), step=time).profiles.loc[time]


def resident(depth, time, speed, dispersion, decay):
    """A step at a flux inlet, with decay (van Genuchten and Alves 1982). The rates are retarded ones."""
    fast, spread = np.sqrt(speed**2 + 4 * decay * dispersion), 2 * np.sqrt(dispersion * time)

    def term(exponent, velocity):
        argument = (depth + velocity * time) / spread
        return np.exp(exponent - argument**2) * erfcx(argument)

    return (
        speed / (speed + fast) * term((speed - fast) * depth / (2 * dispersion), -fast)
        + speed / (speed - fast) * term((speed + fast) * depth / (2 * dispersion), fast)
        + speed**2 / (2 * decay * dispersion) * term(speed * depth / dispersion - decay * time, speed)
    )


def error_of_front(dispersivity, refinement=1, diffusion=0):
    retardation = 1 + 1.5 * 0.3 / CONTENT
    time = 400 * retardation / SPEED
    solute = Solute(inflow=1, sorption=0.3, decay=0.5 / time, diffusion=diffusion)
    profile = profile_after(replace(steady(dispersivity, c=solute), refinement=refinement), time)["c"]
    dispersion = dispersivity * SPEED + diffusion * CONTENT ** (7 / 3) / LOAM.saturated**2
    exact = resident(
        profile.index.to_numpy(), time, SPEED / retardation, dispersion / retardation, 0.5 / time
    )
    return np.abs(profile - exact).max()


@pytest.mark.parametrize(("dispersivity", "diffusion"), [(30, 0), (10, 0), (10, 500), (2, 0)])
def test_a_front_that_sorbs_and_decays_matches_the_closed_form(dispersivity, diffusion):
    assert error_of_front(dispersivity, diffusion=diffusion) < 0.004


def test_the_front_converges_as_the_grid_is_refined():
    errors = np.array([error_of_front(10, refinement) for refinement in (1, 2, 4)])
    np.testing.assert_allclose(errors, [3.5e-3, 8.2e-4, 2.0e-4], rtol=0.1)


def test_the_mean_and_variance_of_the_travel_time_match_the_closed_form():
    mean, peclet = 1000 / SPEED, 1000 / 20
    table = steady(20, c=Solute(initial=1)).run(rows(800, mean / 200)).table
    left = table["c_drainage"].to_numpy() * mean / 200
    assert left.sum() == pytest.approx(mean, rel=1e-6)
    variance = 2 * left @ (table.index.to_numpy() + mean / 400) - mean**2
    assert variance == pytest.approx(mean**2 * 2 / peclet * (1 - 1 / peclet), rel=2e-4)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_front_without_dispersion_stays_sharp_and_never_oscillates(sign):
    profile = sign * profile_after(steady(0, c=Solute(inflow=sign)), 500 / SPEED)["c"]
    assert profile.min() >= 0
    assert profile.max() <= 1 + 1e-12
    assert profile.diff().max() < 1e-12
    toe, middle, shoulder = np.interp([0.1, 0.5, 0.9], profile[::-1], profile.index[::-1])
    assert middle == pytest.approx(500, abs=3)
    assert toe - shoulder < 50  # plain upwinding gives 105


def test_groundwater_carries_its_solute_up_to_the_roots():
    solute = Solute(groundwater=3, partition={"et": 0})
    layers = [Layer(thickness=300, soil=LOAM)]
    model = Model(
        layers=layers, inflow=0, et=2, bottom=FixedHead(0), initial_water_table=300, solutes={"c": solute}
    )
    table = model.run(rows(30)).table
    np.testing.assert_allclose(table["c_storage"] * table["storage"], 3 * table["capillary_rise"].cumsum())
    assert table["capillary_rise"].iloc[-1] == pytest.approx(2, rel=1e-6)


def test_a_pulse_diffuses_into_still_water():
    # In still water only diffusion spreads the trace that a brief rain leaves at the surface.
    layers = [Layer(thickness=500, soil=replace(LOAM, conductivity=1e9), dispersivity=0)]
    solutes = {"c": Solute(inflow=1e6, diffusion=100)}
    model = Model(layers=layers, inflow="rain", bottom=FixedHead(500), initial_water_table=0, solutes=solutes)
    forcing = pd.DataFrame({"rain": [1e-3, 0]}, index=[0, 1e-3])
    profile = model.run(forcing, step=100, uneven=True, profiles=[100]).profiles.loc[100, "c"]
    spread = 4 * 100 * LOAM.saturated ** (1 / 3) * 100
    exact = 2 / LOAM.saturated / np.sqrt(np.pi * spread) * np.exp(-(profile.index.to_numpy() ** 2) / spread)
    np.testing.assert_allclose(profile, exact, atol=0.01 * exact[0])


@pytest.mark.parametrize("partition", [0, 0.4, 1])
def test_roots_concentrate_what_they_leave(partition):
    layers = [Layer(thickness=200, soil=replace(LOAM, conductivity=1e-9))]
    solutes = {"c": sojourn.Solute(initial=5, partition={"et": partition})}
    table = Model(layers=layers, inflow=0, et=1, initial_head=HEAD, solutes=solutes).run(rows(25)).table
    exact = 5 * (table["storage"] / (200 * CONTENT)) ** (partition - 1)
    np.testing.assert_allclose(table["c_storage"], exact, rtol=1e-4)
    np.testing.assert_allclose(table["c_et"], partition * exact, rtol=0.02)


def test_a_solute_reacts_towards_its_equilibrium():
    model = replace(steady(5, c=Solute(initial=2, decay="k", equilibrium=-8, sorption=1)), inflow=0)
    result = model.run(rows(3, k=[0.1, 0, 0.4]))
    np.testing.assert_allclose(result.profiles.loc[3, "c"], -8 + 10 * np.exp(-0.5), rtol=1e-3)


@pytest.mark.parametrize("decay", [0.01, 3])
def test_mass_that_cannot_leave_decays_exactly(decay):
    model = replace(steady(5, c=Solute(initial=2, decay=decay)), inflow=0, bottom="seepage-face")
    table = model.run(rows(4)).table
    np.testing.assert_allclose(table["c_storage"], 2 * np.exp(-decay * np.arange(1, 5)), rtol=1e-4)


def test_the_pond_is_well_mixed():
    layers = [Layer(thickness=100, soil=LOAM)]
    solutes = {"c": Solute(inflow=1)}
    model = Model(layers=layers, inflow=1000, max_ponding=200, initial_water_table=-200, solutes=solutes)
    table = model.run(rows(4, 0.2)).table
    np.testing.assert_allclose(table["c_ponding"], 1 - np.exp(-np.arange(1, 5)), atol=1e-3)
    np.testing.assert_allclose(table["c_overflow"], 1 + np.diff(np.exp(-np.arange(5))), atol=1e-3)


def test_a_pond_on_tight_soil_is_well_mixed_too():
    layers = [Layer(thickness=100, soil=replace(LOAM, conductivity=1e-3))]
    solutes = {"c": Solute(inflow=1)}
    model = Model(layers=layers, inflow=1000, max_ponding=200, initial_water_table=-200, solutes=solutes)
    table = model.run(rows(2, 0.4)).table
    np.testing.assert_allclose(table["c_ponding"], 1 - np.exp([-2, -4]), atol=1e-3)


def test_each_layer_sorbs_its_own_share():
    layers = [Layer(thickness=100, soil=LOAM, bulk_density=density) for density in (1.2, 1.6)]
    solutes = {"c": Solute(initial=1, sorption=[2, 0.5])}
    result = Model(layers=layers, inflow=0, initial_head=HEAD, solutes=solutes).run(rows(2))
    assert result.balance.loc["c", "initial"] == pytest.approx(200 * CONTENT + 240 + 80)


def test_solutes_change_neither_the_water_nor_each_other():
    forcing = rows(10, rain=[30, 0] * 5)
    solutes = {"a": Solute(inflow=1), "b": Solute(inflow=2, decay=3, sorption=1)}
    both, one = (
        replace(steady(5, **chosen), inflow="rain").run(forcing).table
        for chosen in (solutes, {"a": solutes["a"]})
    )
    pd.testing.assert_frame_equal(both[one.columns], one, check_exact=True)
