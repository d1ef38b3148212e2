"""Evaporation from the soil's surface, against closed forms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.optimize import brentq

from sojourn import InputError, Isotope, Schedule, SojournWarning, network
from sojourn.richards import BrooksCorey, Feddes, FixedHead, Layer, Model, Solute, VanGenuchten

LOAM = VanGenuchten.preset("loam")
BARE = Model(
    layers=[Layer(thickness=300, soil=LOAM, dispersivity=20)],
    inflow=0,
    evaporation=3,
    initial_head=-300,
    max_ponding=2,
)


def days(count, length=1.0):
    return pd.DataFrame(index=length * np.arange(count))


def above_table(soil, depth, **fields):
    layers = [Layer(thickness=depth, soil=soil, dispersivity=50)]
    return replace(
        BARE, layers=layers, bottom=FixedHead(0), initial_head=None, initial_water_table=depth, **fields
    )


@pytest.mark.parametrize(
    ("soil", "depth", "lowest"),
    [
        (LOAM, 1000, -1e6),
        (LOAM, 600, -1000),
        (VanGenuchten.preset("sandy loam"), 500, -1e6),
        (VanGenuchten.preset("clay"), 400, -1e5),
        (BrooksCorey(saturated=0.4, air_entry=121, pore_size_index=0.375, conductivity=500), 1000, -1e6),
    ],
)
def test_the_steady_rise_from_a_water_table_is_gardners(soil, depth, lowest):
    def height(rate):  # Darcy's law, integrated over the logarithm of the suction (Gardner 1958)
        def slope(x):
            return np.exp(x) / (1 + rate / soil.conductivity_at(-np.exp(x)))

        return quad(slope, -20, np.log(-lowest), limit=200)[0]

    expected = brentq(lambda rate: height(rate) - depth, 1e-6, 50)
    model = above_table(soil, depth, evaporation=50, min_surface_head=lowest)
    coarse, fine = (
        replace(model, refinement=refinement).run(days(5, 2000)).table["evaporation"].iloc[-1] / expected - 1
        for refinement in (1, 2)
    )
    assert abs(coarse) < 5e-4
    assert abs(fine) < abs(coarse) / 3


def test_wet_soil_meets_the_demand_and_dry_soil_gives_the_root_of_time():
    result = replace(BARE, evaporation=1, initial_head=-100).run(days(3))
    assert_allclose(result.table["evaporation"], 1)
    # In dry soil gravity is slight, so the total is the desorptivity times the root of time.
    dry = replace(BARE, evaporation=1e3, initial_head=-10_000).run(days(16), profiles=[16])
    total = dry.table["evaporation"].cumsum()
    assert total[15] / total[3] == pytest.approx(2, rel=0.01)
    assert dry.profiles["head"].iloc[0] == pytest.approx(-1e6, rel=1e-5)
    assert (dry.table["et"] == 0).all()


def test_soil_below_the_lowest_head_gives_nothing_until_it_rains():
    model = replace(BARE, inflow="P", initial_head=-5000, min_surface_head=-2000)
    evaporation = model.run(pd.DataFrame({"P": [0, 0, 20.0]})).table["evaporation"]
    assert_allclose(evaporation, [0, 0, 3], atol=0.01)


def test_a_dose_on_bare_soil_stays_there():
    dosed = replace(BARE, solutes={"p": Solute(applications=Schedule(dates=[0], mass=5))})
    result = dosed.run(days(20))
    assert result.table["evaporation"].sum() > 5
    assert (result.table["p_evaporation"] == 0).all()
    assert result.balance.loc["p", "stored"] == pytest.approx(5, rel=1e-6)


def test_an_isotope_has_the_steady_profile_of_an_evaporating_soil():
    # Zimmermann et al. (1967): the vapour equals the groundwater, and the enrichment falls off exponentially.
    solutes = {"o": Isotope(initial=-8, fractionation={"evaporation": 0.98}), "plain": Isotope(initial=-8)}
    result = above_table(LOAM, 400, evaporation=1, solutes=solutes).run(days(5, 400), profiles=[2000])
    profile = result.profiles.loc[2000]
    assert_allclose(profile["o"], -8 + 992 * (1 / 0.98 - 1) * np.exp(-profile.index / 50), atol=0.01)
    assert result.table["o_evaporation"].iloc[-1] == pytest.approx(-8, abs=1e-3)
    assert_allclose(profile["plain"], -8, atol=1e-6)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    st.sampled_from(["sand", "loamy sand", "loam", "silt", "sandy clay"]),
    st.sampled_from(["free-drainage", "seepage-face", FixedHead(0)]),
    st.floats(-7, -2.5),
    st.integers(0, 1000),
)
def test_balances_close_and_a_run_can_be_continued(texture, bottom, dryness, seed):
    random = np.random.default_rng(seed)
    rain = random.exponential(20, 12) * (random.random(12) < 0.3)
    weather = pd.DataFrame({"P": rain, "E": random.uniform(0, 9, 12)})
    model = replace(
        BARE,
        layers=[Layer(thickness=300, soil=VanGenuchten.preset(texture), bulk_density=1.5)],
        inflow="P",
        et=1,
        evaporation="E",
        min_surface_head=-(10**-dryness),
        bottom=bottom,
        refinement=0.5,
        solutes={"s": Solute(inflow=2, initial=1, sorption=0.1, freundlich=0.8, reference_concentration=1)},
    )
    whole = model.run(weather)
    assert whole.balance["relative_error"].max() < 1e-12
    assert whole.table["evaporation"].between(0, weather["E"] * (1 + 1e-12)).all()
    rest = model.run(weather[6:], state=model.run(weather[:6]).state)
    assert_allclose(rest.table, whole.table[6:], rtol=1e-8, atol=1e-10)


def test_a_network_counts_evaporation_as_an_outflow():
    field = replace(BARE, inflow=1, solutes={"s": Solute(inflow=2)})
    result = network.Model(nodes={"field": field}).run(days(5))
    assert result.balance["relative_error"].max() < 1e-12
    assert result.table["field.evaporation"].sum() > 5


def test_bad_input_names_the_remedy():
    with pytest.raises(InputError, match="no effect without evaporation"):
        replace(BARE, evaporation=None, min_surface_head=-1e5)
    with pytest.raises(InputError, match="still saturated"):
        replace(BARE, min_surface_head=0)
    with pytest.raises(InputError, match="evaporation"):
        replace(BARE, evaporation=None, solutes={"o": Isotope(fractionation={"evaporation": 0.99})})
    with pytest.raises(InputError, match="For bare soil, give the demand as evaporation"):
        replace(BARE, et=1, roots=Feddes(depth="z")).run(days(2).assign(z=0.0))
    with pytest.warns(SojournWarning, match="delta values"):
        replace(BARE, solutes={"o": Solute(initial=-8)}).run(days(2))
