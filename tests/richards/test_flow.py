"""The flow of water, against closed forms and quadrature."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

from sojourn.richards import BrooksCorey, Feddes, FixedHead, Layer, Model, VanGenuchten

SAND, LOAM, CLAY = (VanGenuchten.preset(name) for name in ("sand", "loam", "clay"))
COARSE = BrooksCorey(saturated=0.4, residual=0.02, air_entry=121, pore_size_index=0.375, conductivity=1500)
each_soil = pytest.mark.parametrize(
    "soil", [SAND, LOAM, CLAY, COARSE], ids=["sand", "loam", "clay", "coarse"]
)


def column(*soils, depth=1000, inflow=0, **options):
    layers = [Layer(thickness=depth / len(soils), soil=soil) for soil in soils]
    return Model(layers=layers, inflow=inflow, **options)


def rows(count, step=1.0, **columns):
    return pd.DataFrame(columns, index=np.arange(count) * step)


def last_profile(result):
    return result.profiles.loc[result.profiles.index[-1][0]]


def head_that_conducts(soil, flux):
    return -np.exp(brentq(lambda x: soil.conductivity_at(-np.exp(x)) - flux, -80, 20, xtol=1e-14))


@pytest.mark.parametrize("soils", [[SAND], [CLAY], [COARSE], [SAND, CLAY, COARSE, LOAM]])
@pytest.mark.parametrize(
    ("table", "bottom"), [(1000, FixedHead(0)), (400, FixedHead(600)), (1500, "seepage-face")]
)
def test_a_column_at_rest_stays_at_rest(soils, table, bottom):
    result = column(*soils, bottom=bottom, initial_water_table=table).run(rows(10, 100))
    profile = last_profile(result)
    np.testing.assert_allclose(profile["head"], profile.index - table, rtol=0, atol=1e-8)
    np.testing.assert_allclose(result.table["storage"], result.balance.loc["water", "initial"], rtol=1e-9)
    assert result.table["drainage"].max() < 1e-8


@pytest.mark.parametrize("bottom", [FixedHead(0), "seepage-face"])
def test_a_saturated_column_drains_to_rest(bottom):
    result = column(LOAM, depth=400, bottom=bottom, initial_head=0).run(rows(20, 10))
    profile = last_profile(result)
    np.testing.assert_allclose(profile["head"], profile.index - 400, atol=0.05)
    assert result.table["storage"].iloc[-1] == pytest.approx(quad(LOAM.water_content, -400, 0)[0], rel=1e-4)


def test_dry_soil_draws_water_from_a_water_table_but_not_from_a_seepage_face():
    model = column(LOAM, depth=400, bottom=FixedHead(0), initial_head=-1e5)
    wetted = model.run(rows(20, 10)).table
    gain = quad(LOAM.water_content, -400, 0)[0] - 400 * LOAM.water_content(-1e5)
    assert 10 * wetted["capillary_rise"].sum() == pytest.approx(gain, rel=1e-4)
    sealed = replace(model, bottom="seepage-face").run(rows(20, 10)).table
    np.testing.assert_allclose(sealed["storage"], 400 * LOAM.water_content(-1e5), rtol=1e-6)


@each_soil
@pytest.mark.parametrize("share", [0.002, 0.3, 0.95])
def test_steady_rain_ends_in_a_unit_gradient(soil, share):
    flux = share * soil.conductivity
    result = column(soil, depth=300, inflow=flux, initial_head=-1000).run(rows(10, 200 / flux))
    content = soil.water_content(head_that_conducts(soil, flux))
    np.testing.assert_allclose(last_profile(result)["water_content"], content, rtol=0, atol=1e-8)
    assert result.table["drainage"].iloc[-1] == pytest.approx(flux, rel=1e-7)


@pytest.mark.parametrize("soils", [(LOAM, SAND), (SAND, LOAM), (COARSE, CLAY)])
def test_steady_flow_through_layers_follows_darcys_law(soils):
    flux = 2.0
    result = column(*soils, inflow=flux, bottom=FixedHead(0), initial_water_table=1000).run(rows(10, 300))
    profile, head = last_profile(result)["head"], 0.0
    for soil, span in zip(soils[::-1], [(1000, 500), (500, 0)], strict=True):

        def slope(_, head, soil=soil):
            return 1 - flux / soil.conductivity_at(head)

        exact = solve_ivp(slope, span, [head], rtol=1e-9, atol=1e-9, dense_output=True)
        part = profile.loc[span[1] : span[0]]
        np.testing.assert_allclose(part, exact.sol(part.index.to_numpy())[0], rtol=0.002, atol=0.05)
        head = exact.y[0, -1]


def test_saturated_layers_conduct_at_their_harmonic_mean():
    model = column(SAND, CLAY, inflow=1000, max_ponding=50, bottom="seepage-face", initial_water_table=-50)
    table = model.run(rows(3)).table
    flux = 1050 / (500 / SAND.conductivity + 500 / CLAY.conductivity)
    np.testing.assert_allclose(table[["infiltration", "drainage"]], flux, rtol=1e-9)
    np.testing.assert_allclose(table["overflow"], 1000 - flux, rtol=1e-9)
    np.testing.assert_allclose(table["ponding"], 50, rtol=1e-9)


def test_a_pond_on_saturated_soil_falls_exponentially():
    model = column(LOAM, depth=500, bottom=FixedHead(0), initial_water_table=-300)
    ponding = model.run(rows(8, 0.1)).table["ponding"]
    np.testing.assert_allclose(ponding, 800 * np.exp(-249.6 / 500 * (ponding.index + 0.1)) - 500, atol=0.01)


def test_the_column_follows_a_moving_water_table():
    model = column(SAND, depth=300, bottom=FixedHead("level"), initial_water_table=300)
    table = model.run(rows(3, 200, level=[100, 250, 50])).table
    exact = [quad(SAND.water_content, level - 300, level, points=[0])[0] for level in (100, 250, 50)]
    np.testing.assert_allclose(table["storage"], exact, rtol=1e-3)


@each_soil
def test_a_wetting_front_travels_at_the_speed_of_its_jump(soil):
    flux, dry = 0.2 * soil.conductivity, -2000
    contents = soil.water_content([dry, head_that_conducts(soil, flux)])
    speed = (flux - soil.conductivity_at(dry)) / (contents[1] - contents[0])
    times = np.array([1500, 2500]) / speed
    result = column(soil, depth=3000, inflow=flux, initial_head=dry).run(
        rows(1), step=times[1], profiles=times
    )
    profiles = [result.profiles.loc[time, "water_content"][::-1] for time in times]
    depths = [np.interp(contents.mean(), profile, profile.index) for profile in profiles]
    assert depths[1] - depths[0] == pytest.approx(1000, rel=7e-4)


def test_a_travelling_front_has_the_shape_of_the_exact_wave():
    flux, dry = 100.0, -2000
    low, high = LOAM.water_content([dry, head_that_conducts(LOAM, flux)])
    speed = (flux - LOAM.conductivity_at(dry)) / (high - low)

    def depth_per_head(head):
        conductivity = LOAM.conductivity_at(head)
        return conductivity / (flux + speed * (LOAM.water_content(head) - high) - conductivity)

    levels = low + (high - low) * np.array([0.2, 0.9])
    result = column(LOAM, inflow=flux, initial_head=dry).run(rows(1), step=800 / speed)
    profile = last_profile(result)["water_content"][::-1]
    toe, shoulder = np.interp(levels, profile, profile.index)
    assert toe - shoulder == pytest.approx(quad(depth_per_head, *LOAM.head(levels))[0], rel=0.015)


def test_early_infiltration_follows_the_sorptivity():
    # Philip's similarity solution, by iterating on the flux-concentration relation (Philip and Knight 1974).
    heads = -np.geomspace(1e4, 1e-6, 20001)
    gain, conductivity = LOAM.water_content(heads) - LOAM.water_content(-1e4), LOAM.conductivity_at(heads)
    gain, weight = (gain[1:] + gain[:-1]) / 2, (conductivity[1:] + conductivity[:-1]) / 2 * np.diff(heads)
    relation = gain / gain[-1]
    for _ in range(30):
        flux = np.cumsum(gain * weight / relation) + gain * (
            np.sum(weight / relation) - np.cumsum(weight / relation)
        )
        relation = flux / flux[-1]
    sorptivity = np.sqrt(2 * flux[-1])
    model = column(LOAM, depth=100, inflow=1e8, max_ponding=0, initial_head=-1e4)
    times = np.arange(1, 11) * 5e-4
    taken = model.run(rows(10, 5e-4)).table["infiltration"].cumsum() * 5e-4
    assert np.polyfit(np.sqrt(times), taken / np.sqrt(times), 2)[2] == pytest.approx(sorptivity, rel=0.004)


# Under a pond, the cusp in loam's conductivity lowers the order from two.
@pytest.mark.parametrize(
    ("rain", "tolerance", "least_gain", "expected"),
    [(100, 1e-5, 3.5, [1.7e-3, 4.0e-4, 8.5e-5]), (400, 3e-4, 2.5, [1.6e-2, 5.0e-3, 1.5e-3])],
)
def test_the_error_falls_as_the_grid_is_refined(rain, tolerance, least_gain, expected):
    model = column(LOAM, SAND, depth=400, inflow="rain", initial_head=-500, tolerance=tolerance)
    forcing = rows(24, 0.125, rain=[rain] * 2 + [0] * 22)
    tables = [replace(model, refinement=factor).run(forcing).table for factor in (0.5, 1, 2, 4, 8)]
    errors = np.array([(table["storage"] - tables[-1]["storage"]).abs().max() for table in tables[:-1]])
    np.testing.assert_allclose(errors[1:], expected, rtol=0.1)
    assert (errors[:-1] / errors[1:] > least_gain).all()


def test_roots_follow_the_feddes_function():
    # The soil barely conducts, so every depth dries alike.
    soil = replace(LOAM, conductivity=1e-9)
    roots = Feddes(wilting_head=-8e4, stress_head=-4000, aeration_head=-250, anoxic_head=-100)
    table = column(soil, depth=200, et=4, roots=roots, initial_head=-150).run(rows(40)).table

    def rate(_, content):
        return (
            -4 / 200 * np.interp(soil.head(content.clip(0.08, 0.43)), [-8e4, -4000, -250, -100], [0, 1, 1, 0])
        )

    exact = solve_ivp(
        rate, (0, 40), soil.water_content([-150]), t_eval=np.arange(1, 41), rtol=1e-9, atol=1e-12
    )
    np.testing.assert_allclose(table["storage"], 200 * exact.y[0], atol=0.02)


def test_roots_take_water_only_where_they_are():
    soil = replace(LOAM, conductivity=1e-9)
    result = column(soil, et=4, roots=Feddes(depth=400, density=[3, 1]), initial_head=-100).run(rows(2))
    loss = soil.water_content(-100) - last_profile(result)["water_content"]
    np.testing.assert_allclose(np.interp([100, 300, 700], loss.index, loss), [0.03, 0.01, 0], atol=1e-7)


def test_roots_stop_at_the_wilting_point():
    result = column(SAND, depth=200, et=10, bottom="seepage-face", initial_head=-200).run(rows(30))
    assert result.table["storage"].min() == pytest.approx(200 * SAND.water_content(-150_000), rel=1e-7)


def test_units_do_not_change_the_answer():
    forcing = rows(12, 1 / 24, rain=[900] * 3 + [0] * 9)
    usual = column(LOAM, inflow="rain", et=3, max_ponding=10, initial_head=-5000).run(forcing).table
    soil = VanGenuchten.preset("loam", length_unit="m", time_unit="s")
    model = column(soil, depth=1, inflow="rain", et=3e-3 / 86400, max_ponding=0.01, initial_head=-5)
    si = model.run((forcing / 86400e3).set_axis(forcing.index * 86400)).table
    np.testing.assert_allclose(si[["storage", "ponding"]] * 1000, usual[["storage", "ponding"]], atol=1e-6)


def test_the_length_of_the_rows_does_not_change_the_answer():
    model = column(LOAM, depth=300, inflow="rain", et=3, max_ponding=5, initial_head=-5000)
    rain = np.array([300, 0, 0, 20, 0])
    daily, fine = (model.run(rows(5 * n, 1 / n, rain=rain.repeat(n))).table for n in (1, 96))
    np.testing.assert_allclose(daily["storage"], fine["storage"].iloc[95::96], atol=0.05)
    np.testing.assert_allclose(daily["overflow"].sum(), fine["overflow"].sum() / 96, atol=0.05)
