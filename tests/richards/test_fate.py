"""Pesticides in the column, against closed forms: isotherms, products, temperature and moisture."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm
from scipy.special import erfc

import sojourn
from sojourn import Schedule
from sojourn.richards import Feddes, Layer, Model, Solute, VanGenuchten

LOAM = VanGenuchten.preset("loam")
TIGHT = replace(LOAM, conductivity=1e-12)  # in which water stays where it is
HEAD = -200.0
FLUX, CONTENT = float(LOAM.conductivity_at(HEAD)), float(LOAM.water_content(HEAD))
DENSITY, DIFFUSIVITY = 1.5, 40_000


def steady(dispersivity, **solutes):
    layer = Layer(thickness=1000, soil=LOAM, dispersivity=dispersivity, bulk_density=DENSITY)
    return Model(layers=[layer], inflow=FLUX, initial_head=HEAD, solutes=solutes)


def still(solutes, **fields):
    layers = [Layer(thickness=1000, soil=TIGHT, bulk_density=DENSITY)]
    return Model(**{"layers": layers, "inflow": 0, "initial_head": HEAD, "solutes": solutes} | fields)


def rows(count, step=1.0, **columns):
    return pd.DataFrame(columns, index=np.arange(count) * step)


def last_profile(model, time):
    return model.run(rows(1), step=time).profiles.loc[time]


CHAIN = {
    "c": Solute(sorption=0.1, decay=0.001, parents={"b": 0.9, "a": 0.2}),
    "b": Solute(decay=0.008, parents={"a": 0.6}),
    "a": Solute(inflow=1, sorption=0.4, decay=0.005),
}
# The mass of a, b and c that forms in unit time, from a unit mass of each.
REACTIONS = np.array([[-0.005, 0, 0], [0.6 * 0.005, -0.008, 0], [0.2 * 0.005, 0.9 * 0.008, -0.001]])


def test_a_branched_chain_in_steady_flow():
    # Each eigenvector of the reactions is carried like a single solute that decays.
    dispersivity = 30
    profile = last_profile(steady(dispersivity, **CHAIN), 4000)[["a", "b", "c"]]
    rates, vectors = np.linalg.eig(REACTIONS * (CONTENT + DENSITY * np.array([0.4, 0, 0.1])))
    depth, exact = profile.index.to_numpy(), 0
    for rate, vector, entering in zip(rates, vectors.T, np.linalg.solve(vectors, [1, 0, 0]), strict=True):
        roots = np.roots([dispersivity * FLUX, -FLUX, rate])
        weights = np.linalg.solve([1 - dispersivity * roots, roots * np.exp(roots * 1000)], [entering, 0])
        exact += np.outer(np.exp(np.outer(depth, roots)) @ weights, vector)
    np.testing.assert_allclose(profile, exact, rtol=4e-4)


@pytest.mark.parametrize("freundlich", [1, 0.6])
def test_a_chain_that_cannot_leave_follows_bateman(freundlich):
    parent = replace(
        CHAIN["a"], freundlich=freundlich, reference_concentration=1, applications=Schedule(dates=[0], mass=7)
    )
    result = still(CHAIN | {"a": parent}).run(rows(3, 100))
    masses = result.table[["a_storage", "b_storage", "c_storage"]].mul(result.table["storage"], axis=0)
    exact = [expm(REACTIONS * time) @ [7, 0, 0] for time in (100, 200, 300)]
    np.testing.assert_allclose(masses, exact, rtol=7e-4)
    assert list(result.balance.index) == ["water", "c", "b", "a"]
    assert result.balance["relative_error"].max() < 1e-13


@pytest.mark.parametrize(("freundlich", "dispersivity"), [(0.3, 20), (0.5, 20), (0.7, 10), (0.5, 0)])
def test_a_freundlich_front_has_the_speed_and_shape_of_the_travelling_wave(freundlich, dispersivity):
    solute = Solute(inflow=8, sorption=2, freundlich=freundlich, reference_concentration=2)
    sorbing = DENSITY * 2 * (8 / 2) ** (freundlich - 1)
    speed = FLUX / (CONTENT + sorbing)
    times = [500 / speed, 800 / speed]
    result = steady(dispersivity, c=solute).run(rows(1), step=times[1], profiles=times)
    early, late = (result.profiles.loc[time, "c"][::-1] / 8 for time in times)
    travelled = np.interp(0.5, late, late.index) - np.interp(0.5, early, early.index)
    assert travelled == pytest.approx(300, rel=3e-3)
    assert late.min() >= 0
    assert late.max() < 1 + 1e-4
    assert result.balance.loc["c", "relative_error"] < 1e-13
    if dispersivity > 0:
        levels = np.array([0.8, 0.2])
        scale = dispersivity * (CONTENT + sorbing) / (sorbing * (1 - freundlich))
        width = scale * np.diff(np.log(1 - levels ** (1 - freundlich)))
        assert np.diff(np.interp(levels, late, late.index)) == pytest.approx(width, rel=0.05)


@pytest.mark.parametrize("freundlich", [0.7, 1.3])
def test_the_other_side_of_a_pulse_spreads_as_a_fan(freundlich):
    # Each concentration moves at the flux over the slope of the mass.
    ends = {"initial": 1} if freundlich < 1 else {"inflow": 1}
    profile = last_profile(
        steady(0, c=Solute(sorption=1, freundlich=freundlich, reference_concentration=1, **ends)), 600 / FLUX
    )["c"]
    levels = np.array([0.2, 0.4, 0.6])
    depths = 600 / (CONTENT + DENSITY * freundlich * levels ** (freundlich - 1))
    np.testing.assert_allclose(np.interp(depths, profile.index, profile), levels, atol=0.02)


def test_a_yearly_wave_of_temperature_is_damped_and_delayed():
    frequency = 2 * np.pi / 365
    forcing = rows(4 * 365, T=10 + 8 * np.sin(frequency * (np.arange(4 * 365) + 0.5)))
    times = 3 * 365 + 5 * np.arange(73) + 2.5
    model = still({}, temperature="T", thermal_diffusivity=DIFFUSIVITY)
    temperature = model.run(forcing, profiles=times).profiles["temperature"].unstack("depth")
    wave = 2j * np.exp(-1j * frequency * times) @ temperature.to_numpy() / 73
    depth = temperature.columns.to_numpy() / np.sqrt(2 * DIFFUSIVITY / frequency)
    np.testing.assert_allclose(wave, 8 * np.exp(-(1 + 1j) * depth), rtol=5e-3)


@pytest.mark.parametrize("time_unit", ["D", None])
def test_decay_follows_the_temperature_of_its_own_depth(time_unit):
    solute = Solute(initial=1, decay=0.02, q10=2.58, reference_temperature=15)
    layers = [Layer(thickness=1000, soil=replace(TIGHT, time_unit=time_unit))]
    model = still(
        {"c": solute}, layers=layers, temperature=25, thermal_diffusivity=DIFFUSIVITY, initial_temperature=5
    )
    profile = model.run(rows(30)).profiles.loc[30]
    times = (np.arange(3000) + 0.5) / 100
    temperature = 5 + 20 * erfc(np.outer(profile.index, 0.5 / np.sqrt(DIFFUSIVITY * times)))
    np.testing.assert_allclose(profile["temperature"], temperature[:, -1], atol=0.05)
    exact = 0.02 * 30 * (2.58 ** ((temperature - 15) / 10)).mean(axis=1)
    np.testing.assert_allclose(-np.log(profile["c"]), exact, rtol=3e-3)


@pytest.mark.parametrize("length_unit", ["mm", "m"])
@pytest.mark.parametrize("suction", [0.3, 20])
def test_the_factors_on_decay_multiply(suction, length_unit):
    metre = {"mm": 1000, "m": 1}[length_unit]
    soil = replace(VanGenuchten.preset("loam", length_unit=length_unit), conductivity=1e-15)
    layers = [Layer(thickness=metre, soil=soil, decay_factor=factor) for factor in (1, 0.3)]
    solute = Solute(initial=1, decay=0.1, q10=2, moisture_exponent=0.7)
    model = still({"c": solute}, layers=layers, initial_head=-suction * metre, temperature="T")
    result = model.run(rows(3, T=[0, 20, 30]))
    profile = result.profiles.loc[3, "c"]
    moisture = min(1, (soil.water_content(-suction * metre) / soil.water_content(-metre)) ** 0.7)
    exact = 0.1 * (0.25 + 1 + 2) * moisture * np.array([1, 0.3])
    np.testing.assert_allclose(-np.log(profile.loc[[0, 2 * metre]]), exact, rtol=1e-6)
    assert result.table["c_storage"].iloc[-1] == pytest.approx(np.exp(-exact).mean(), rel=1e-4)


def test_decay_slows_as_roots_dry_the_soil():
    solute = Solute(initial=1, decay=0.01, moisture_exponent=1, partition={"et": 0})
    table = still({"c": solute}, et=2, initial_head=-1000).run(rows(20)).table
    start, time = 1000 * LOAM.water_content(-1000), np.arange(1, 21)
    exact = start * np.exp(-0.01 * (time - time**2 / start))
    np.testing.assert_allclose(table["c_storage"] * table["storage"], exact, rtol=1e-5)


@pytest.mark.parametrize("freundlich", [1, 0.8])
def test_each_layer_starts_with_its_own_concentration_and_carbon(freundlich):
    soils = [TIGHT, replace(VanGenuchten.preset("sand"), conductivity=1e-12), TIGHT]
    carbon, initial = np.array([0.02, 0.005, 0]), np.array([3, 0, 0.5])
    layers = [
        Layer(thickness=100, soil=soil, bulk_density=DENSITY, organic_carbon=share)
        for soil, share in zip(soils, carbon, strict=True)
    ]
    result = still(
        {"c": Solute(initial=initial, koc=60, freundlich=freundlich, reference_concentration=1)},
        layers=layers,
    ).run(rows(2))
    contents = np.array([soil.water_content(HEAD) for soil in soils])
    mass = 100 * (contents @ initial + DENSITY * 60 * carbon @ initial**freundlich)
    assert result.balance.loc["c", "initial"] == pytest.approx(mass, rel=1e-7)
    profile = result.profiles.loc[0, "c"]
    np.testing.assert_allclose(np.interp([50, 150, 250], profile.index, profile), initial)


def test_a_dose_on_a_dry_day_decays_and_then_leaches():
    forcing = rows(60, rain=np.repeat([0, 100], 30), dose=np.eye(60)[10] * 5)
    solute = sojourn.Solute(applications="dose", decay="k")
    result = replace(steady(20, c=solute), inflow="rain").run(forcing.assign(k=np.repeat([0.1, 0], 30)))
    assert result.balance.loc["c", "entered"] == 5
    assert result.balance.loc["c", "left"] == pytest.approx(5 * np.exp(-2), rel=1e-6)


def test_an_application_leaches_the_share_of_the_closed_form():
    solute = Solute(applications=[0], sorption=0.5, decay=0.02)
    left = steady(50, c=solute).run(rows(2, 1500)).balance.loc["c", "left"]
    root = np.sqrt(1 + 4 * 50 * 0.02 * (CONTENT + DENSITY * 0.5) / FLUX)
    assert left == pytest.approx(4 * root / (1 + root) ** 2 * np.exp(10 * (1 - root)), rel=0.005)


def test_roots_take_water_down_to_the_depth_of_each_row():
    forcing = rows(3, depth=[0, 200, 800], pet=[0, 2, 4])
    model = still({"c": Solute(initial=2)}, et="pet", roots=Feddes(depth="depth"))
    result = model.run(forcing)
    taken = CONTENT - result.profiles.loc[3, "water_content"]
    np.testing.assert_allclose(np.interp([100, 500, 900], taken.index, taken), [0.015, 0.005, 0], atol=1e-9)
    np.testing.assert_allclose(result.table["c_et"], 2)


def test_the_exponent_and_q10_can_be_fitted():
    solute = Solute(
        applications=Schedule(dates=[0]),
        sorption=0.1,
        freundlich=0.8,
        reference_concentration=1,
        decay=0.02,
        q10=2.5,
    )
    model = replace(steady(50), solutes={"c": solute}, temperature="T", refinement=0.25)
    forcing = rows(20, 2, T=np.linspace(0, 20, 20))
    forcing["seen"] = model.run(forcing).table["c_storage"]
    start = replace(model, solutes={"c": replace(solute, freundlich=0.95, q10=1.5)})
    bounds = {"solutes.c.freundlich": (0.6, 1), "solutes.c.q10": (1, 4)}
    fit = sojourn.calibrate(start, forcing, {"c_storage": "seen"}, bounds, search="local", threads=1)
    assert [fit.parameters[name] for name in bounds] == pytest.approx([0.8, 2.5], rel=1e-2)
