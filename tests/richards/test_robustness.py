"""Hard soils and hard weather."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sojourn
from sojourn.richards import BrooksCorey, Feddes, FixedHead, Layer, Model, Solute, VanGenuchten
from sojourn.richards._soils import _TEXTURES

COLUMNS = [*_TEXTURES, "sand over clay", "clay over sand"]
CLOUDBURST = pd.DataFrame({"rain": [2400] + [0] * 47, "pet": 3, "pulse": 1}, index=np.arange(48) / 24)
SOLUTES = {"even": Solute(inflow=1, initial=1), "pulse": Solute(inflow="pulse", decay=0.01)}


def column(textures, **options):
    soils = [VanGenuchten.preset(name) for name in textures.split(" over ")]
    layers = [Layer(thickness=1000 / len(soils), soil=soil) for soil in soils]
    return Model(layers=layers, inflow="rain", et="pet", solutes=SOLUTES, **options)


def check_sound(result, forcing):
    table, model = result.table, result.model
    assert (result.balance["relative_error"] < 1e-11).all()
    assert (table.drop(columns="infiltration") >= 0).all(axis=None)
    assert (table["et"] <= forcing["pet"] * (1 + 1e-12)).all()
    assert (
        table["storage"].max()
        <= sum(layer.thickness * layer.soil.saturated for layer in model.layers) * 1.000001
    )
    assert model.max_ponding is None or table["ponding"].max() <= model.max_ponding
    np.testing.assert_allclose(result.profiles["even"], 1, rtol=0, atol=1e-7)
    assert result.profiles["pulse"].between(0, 1 + 1e-7).all()
    # The table's own columns balance too.
    gain = (
        forcing["rain"] + table.get("capillary_rise", 0) - table[["drainage", "overflow", "et"]].sum(axis=1)
    )
    held = result.balance.loc["water", "initial"] + gain.cumsum() * (forcing.index[1] - forcing.index[0])
    np.testing.assert_allclose(table["storage"] + table["ponding"], held, atol=1e-8)


@pytest.mark.parametrize("textures", COLUMNS)
@pytest.mark.parametrize("max_ponding", [None, 0])
def test_a_cloudburst_on_soil_at_the_wilting_point(textures, max_ponding):
    model = column(textures, initial_head=-150_000, max_ponding=max_ponding)
    result = model.run(CLOUDBURST)
    check_sound(result, CLOUDBURST)
    finer = replace(model, refinement=2, solutes={}).run(CLOUDBURST)
    np.testing.assert_allclose(result.table["storage"], finer.table["storage"], atol=0.2)


@pytest.mark.parametrize("textures", ["sand", "loam", "clay", "sand over clay"])
def test_a_cloudburst_on_soil_at_its_residual_water_content(textures):
    residual = [VanGenuchten.preset(name).residual for name in textures.split(" over ")]
    check_sound(column(textures, initial_water_content=residual).run(CLOUDBURST), CLOUDBURST)


@pytest.fixture(scope="module")
def de_bilt(shared):
    weather = pd.read_csv(
        shared / "data/knmi_de_bilt.txt",
        skiprows=47,
        skipinitialspace=True,
        usecols=["YYYYMMDD", "RH", "EV24"],
    )
    year = weather[weather["YYYYMMDD"] // 10000 == 1998].reset_index()
    return pd.DataFrame(
        {"rain": year["RH"].clip(lower=0) / 10, "pet": year["EV24"] / 10, "pulse": year.index < 30}
    )


@pytest.mark.parametrize("textures", COLUMNS)
@pytest.mark.filterwarnings("ignore:Water stands")
def test_a_year_of_dutch_weather(textures, de_bilt):
    check_sound(column(textures, initial_head=-1000).run(de_bilt), de_bilt)


def test_rain_just_short_of_the_conductivity_of_clay_needs_few_steps():
    forcing = pd.DataFrame({"rain": [30, 47.9, 40, 48, 48.1, 45, 0, 47], "pet": 1, "pulse": 1})
    check_sound(column("clay", initial_head=-1000).run(forcing, max_steps=1000), forcing)


@pytest.mark.parametrize("thickness", [20, 2000])
@pytest.mark.parametrize("step", [1e-6, 1e-3, 1])
@pytest.mark.parametrize("bottom", ["free-drainage", "seepage-face"])
def test_air_enters_soil_that_is_saturated_under_suction(thickness, step, bottom):
    soil = BrooksCorey(saturated=0.4, air_entry=20, pore_size_index=1, conductivity=1, length_unit="mm")
    layers = [Layer(thickness=thickness, soil=soil, dispersivity=0)]
    forcing = pd.DataFrame({"rain": [0, 50, 0, 0], "pet": 5, "pulse": 1}, index=np.arange(4) * step)
    model = Model(layers=layers, inflow="rain", et="pet", bottom=bottom, initial_head=-1, solutes=SOLUTES)
    check_sound(model.run(forcing), forcing)


def test_roots_empty_a_very_uniform_sand():
    soil = VanGenuchten(saturated=0.4, alpha=0.012, n=6, conductivity=0.2, connectivity=-1, length_unit="mm")
    model = Model(layers=[Layer(thickness=70, soil=soil)], inflow=0, et=5, initial_head=0)
    result = model.run(pd.DataFrame(index=range(10)), max_steps=2000)
    assert 0 <= result.table["storage"].iloc[-1] < 1e-9


def test_a_run_that_cannot_finish_names_the_time_and_a_remedy():
    forcing = pd.DataFrame(
        {"rain": [0, 0, 2400], "pet": 0, "pulse": 0}, index=pd.date_range("2020-06-01", periods=3)
    )
    with pytest.raises(sojourn.ConvergenceError, match=r"2020-06-03 00:.*row 2.*raise max_steps"):
        column("clay", initial_head=-1e5).run(forcing, time_unit="D", max_steps=10)


def logarithmic(least, most):
    return st.floats(np.log(least), np.log(most)).map(np.exp)


shared_by_soils = {
    "saturated": st.just(0.4),
    "residual": st.just(0.03),
    "conductivity": logarithmic(0.1, 1e5),
    "length_unit": st.just("mm"),
}
soils = st.one_of(
    st.sampled_from(list(_TEXTURES)).map(VanGenuchten.preset),
    st.builds(VanGenuchten, alpha=logarithmic(3e-4, 0.03), n=logarithmic(1.05, 6), **shared_by_soils),
    st.builds(
        BrooksCorey, air_entry=logarithmic(10, 1000), pore_size_index=logarithmic(0.1, 3), **shared_by_soils
    ),
)
layers = st.builds(Layer, thickness=logarithmic(20, 1000), soil=soils, dispersivity=st.sampled_from([0, 20]))


@settings(max_examples=30)
@given(
    model=st.builds(
        Model,
        layers=st.lists(layers, min_size=1, max_size=3),
        inflow=st.just("rain"),
        et=st.just("pet"),
        roots=st.sampled_from([Feddes(), Feddes(depth=15, aeration_head=-250, anoxic_head=-100)]),
        max_ponding=st.sampled_from([None, 0, 20]),
        bottom=st.sampled_from(
            ["free-drainage", "seepage-face", FixedHead(0), FixedHead(300), FixedHead(-5000)]
        ),
        initial_head=logarithmic(1e-3, 1e7).map(np.negative),
        solutes=st.just(SOLUTES),
        refinement=st.just(0.5),
    ),
    rain=st.lists(st.just(0.0) | logarithmic(0.1, 3000), min_size=5, max_size=5),
    step=st.sampled_from([1 / 1440, 1 / 24, 1]),
)
def test_any_column_gets_through_any_weather(model, rain, step):
    forcing = pd.DataFrame({"rain": rain, "pet": 5, "pulse": [1, 1, 0, 1, 0]}, index=np.arange(5) * step)
    check_sound(model.run(forcing, max_steps=10_000), forcing)


def test_roots_short_of_air_in_a_saturated_fringe():
    """The column fills at once and rests on its seepage face, so the head at a height z is -z."""
    soil = BrooksCorey(saturated=0.4, air_entry=450, pore_size_index=2, conductivity=60000)
    model = Model(
        layers=[Layer(thickness=220, soil=soil)],
        inflow=6,
        et=3,
        roots=Feddes(stress_head=-3300, wilting_head=-150000, aeration_head=-250, anoxic_head=-100),
        bottom="seepage-face",
        initial_water_content=0.4 - 3e-7,
    )
    table = model.run(pd.DataFrame(index=[0, 1]), max_steps=1000).table
    assert table["et"].iloc[-1] == pytest.approx(3 * (220 - 100) ** 2 / (2 * 150 * 220), rel=2e-3)
