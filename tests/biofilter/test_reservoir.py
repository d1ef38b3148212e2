"""The reservoir against closed forms and another integrator. Lengths are in mm, and times in hours."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import sojourn
from sojourn import biofilter, sas

MEAN = sojourn.Ages(mean=True)
CLOSE = {"rtol": 1e-7, "atol": 1e-7}


def cell(gravel, **changes):
    usual = {"inflow": 0, "max_storage": 200, "conductivity": 50, "initial_age": 0}
    reservoir = biofilter.Reservoir(**{"depth": 300, "porosity": 0.4, **gravel})
    return biofilter.Model(**{**usual, **changes}, reservoir=reservoir)


def hours(count, step=1.0):
    """Return a forcing without columns, and the ends of its rows."""
    starts = np.arange(0, count, step)
    return pd.DataFrame(index=starts), starts + step


@pytest.mark.parametrize("step", [0.05, 1, 10])
@pytest.mark.parametrize("height", [0, 100])
@pytest.mark.parametrize("exponent", [0.3, 0.5, 1, 1.5])
def test_an_outlet_drains_the_reservoir(step, height, exponent):
    head, rate = 300 - height, 20 / 200**exponent
    gravel = {"outlet_coefficient": rate, "outlet_height": height, "outlet_exponent": exponent}
    forcing, times = hours(40, step)
    table = cell({**gravel, "initial_level": 300}).run(forcing).table
    if exponent == 1:
        heads = head * np.exp(-rate * times / 0.4)
    else:
        heads = (head ** (1 - exponent) - (1 - exponent) * rate * times / 0.4).clip(0) ** (1 / (1 - exponent))
    assert_allclose(table["reservoir"], 0.4 * (height + heads), rtol=1e-8, atol=1e-6)
    assert_allclose(table["underdrain"].cumsum() * step, 0.4 * (head - heads), **CLOSE)


def test_an_orifice_and_exfiltration_empty_it_at_the_right_time():
    gravel = {"outlet_coefficient": 2, "outlet_height": 100, "exfiltration": 3, "initial_level": 300}
    forcing, _ = hours(30)
    result = cell(gravel).run(forcing)
    # The integral of porosity dh / (exfiltration + coefficient sqrt(h)), and then the water below the outlet.
    above = 0.4 * (np.sqrt(200) - 1.5 * np.log1p(2 * np.sqrt(200) / 3))
    assert result.summary["exfiltration"] == pytest.approx(3 * above + 40, rel=1e-7)
    assert (result.table["reservoir"].iloc[int(above + 40 / 3) :] == 0).all()


@pytest.mark.parametrize(("media_depth", "head"), [(None, 200), (600, 200 + 600 + 150)])
def test_it_backs_up_to_the_overflow(media_depth, head):
    gravel = {"outlet_coefficient": 0.5, "outlet_height": 100, "exfiltration": 2, "media_depth": media_depth}
    last = cell(gravel, inflow=40, et=1, max_ponding=150).run(hours(60)[0]).table.iloc[-1]
    piped = 0.5 * np.sqrt(head)
    expected = {"reservoir": 120, "storage": 200, "ponding": 150, "underdrain": piped, "exfiltration": 2}
    expected |= {"drainage": piped + 2, "overflow": 40 - 1 - 2 - piped}
    assert last[list(expected)].to_dict() == pytest.approx(expected, rel=1e-12)


def test_the_pond_rises_until_its_weight_passes_the_inflow():
    gravel = {"outlet_coefficient": 0.05, "outlet_exponent": 1, "media_depth": 400, "initial_level": 300}
    forcing, times = hours(50, 5)
    table = cell(gravel, inflow=45, initial_storage=200).run(forcing).table
    assert_allclose(table["ponding"], (45 / 0.05 - 700) * -np.expm1(-0.05 * times), **CLOSE)


@pytest.mark.parametrize("step", [0.1, 5])
@pytest.mark.parametrize("selection", [{}, {"drainage": sas.Kumaraswamy(1, 1)}], ids=["exact", "SAS"])
def test_two_mixed_tanks_in_series(step, selection):
    # A flow of 10 holds 40 in the media, and 60 in the reservoir.
    gravel = {"outlet_coefficient": 1, "outlet_height": 50, "initial_level": 150, "decay": {"N": 0.3}}
    solutes = {"tracer": sojourn.Solute(inflow=1.0), "N": sojourn.Solute(inflow=1.0, decay=0.05)}
    model = cell(gravel, inflow=10, exponent=1, initial_storage=40, solutes=solutes, selection=selection)
    forcing, times = hours(40, step)
    table = model.run(forcing, ages=MEAN).table

    def mean_breakthrough(first, second):
        """Of tanks that lose their solute at these rates, over each row."""

        def integral(t):
            return t + (second / first * np.exp(-first * t) - first / second * np.exp(-second * t)) / (
                second - first
            )

        return (integral(times) - integral(times - step)) / step / (4 * first) / (6 * second)

    assert_allclose(table["tracer_underdrain"], mean_breakthrough(1 / 4, 1 / 6), rtol=0, atol=1e-7)
    assert_allclose(table["N_underdrain"], mean_breakthrough(1 / 4 + 0.05, 1 / 6 + 0.3), rtol=0, atol=1e-7)
    settled = model.run(forcing, ages=MEAN, spin_up=4).table
    assert_allclose(settled["age_mean_underdrain"], 4 + 6, rtol=1e-7)


def test_a_product_forms_in_the_reservoir_at_its_rates():
    solutes = {
        "NO3": sojourn.Solute(inflow=0.0, parents={"NH4": 0.8}),
        "NH4": sojourn.Solute(inflow=0.0, initial=2, decay=0.2),
    }
    model = cell({"initial_level": 100, "decay": {"NO3": 0.5}}, solutes=solutes)
    forcing, times = hours(12)
    result = model.run(forcing)

    def integral(t):
        return 0.8 * 0.2 * 2 / 0.3 * (np.exp(-0.5 * t) / 0.5 - np.exp(-0.2 * t) / 0.2)

    assert_allclose(result.table["NO3_underdrain"], integral(times) - integral(times - 1), **CLOSE)
    assert result.balance.loc["NO3", "formed"] == pytest.approx(0.8 * result.balance.loc["NH4", "reacted"])


def test_storms_that_back_up_agree_with_another_integrator():
    inflow = np.array([30, 45, 40, 35, 0, 0, 0, 5, 0, 0, 0, 0, 0, 0, 20, 0, 0, 0], dtype=float)
    forcing = pd.DataFrame({"I": inflow, "C": np.arange(18.0) % 5})
    gravel = {"depth": 60, "outlet_coefficient": 1.2, "outlet_height": 20, "exfiltration": 0.5}
    gravel |= {"media_depth": 300, "initial_level": 10, "decay": {"N": 0.3}}
    solutes = {"N": sojourn.Solute(inflow="C", initial=1, decay=0.05)}
    table = cell(gravel, inflow="I", exponent=3, initial_storage=100, solutes=solutes).run(forcing).table

    def slopes(_, state, entering, concentration):
        storage, water, upper, lower = state[:4]
        drainage, piped = 50 * (storage / 200) ** 3, 1.2 * np.sqrt(max(water / 0.4 - 20, 0))
        if water >= 24 and drainage >= piped + 0.5:
            piped = min(drainage - 0.5, 1.2 * np.sqrt(40 + 300 * storage / 200))
            drainage = piped + 0.5
        load, lost = drainage * upper / storage, (piped + 0.5) * lower / water
        rates = [entering - drainage, drainage - piped - 0.5, entering * concentration - load - 0.05 * upper]
        return [*rates, load - lost - 0.3 * lower, piped, piped * lower / water]

    state, rows = [100, 4, 100, 4], []
    for row in forcing.to_numpy():
        rows.append(
            solve_ivp(slopes, (0, 1), [*state, 0, 0], args=tuple(row), rtol=1e-10, atol=1e-10).y[:, -1]
        )
        state = rows[-1][:4]
    assert table["reservoir"].max() == 24
    assert table["ponding"].max() == 0
    ours = table[["storage", "reservoir", "underdrain"]].assign(load=table.eval("underdrain * N_underdrain"))
    assert_allclose(ours, np.array(rows)[:, [0, 1, 4, 5]], **CLOSE)


def test_a_reservoir_that_never_holds_water_changes_nothing(make_model, storms, solutes):
    plain = make_model(et="E", solutes=solutes, underdrain_fraction=0)
    gravel = biofilter.Reservoir(depth=0.3, porosity=0.4, exfiltration=1)
    expected = plain.run(storms).table
    table = replace(plain, underdrain_fraction=1, reservoir=gravel).run(storms).table
    assert_allclose(table[expected.columns], expected, rtol=1e-9, atol=1e-12)
    assert_allclose(table["decaying_exfiltration"], expected["decaying_drainage"], rtol=1e-9)


@pytest.mark.parametrize(
    ("units", "diameter", "area", "metres", "seconds"),
    [(("mm", "m2", "h"), 25.4, 100, 1e-3, 3600), (("in", "ft2", "min"), 1, 100 / 0.3048**2, 0.0254, 60)],
)
def test_an_orifice_passes_torricellis_flow(units, diameter, area, metres, seconds):
    named = dict(zip(("length_unit", "area_unit", "time_unit"), units, strict=True))
    gravel = biofilter.Reservoir.from_orifice(diameter, filter_area=area, depth=30, porosity=0.4, **named)
    flow = gravel.outlet_coefficient * np.sqrt(0.5 / metres) * metres / seconds * 100  # m3/s, under 0.5 m
    assert flow == pytest.approx(0.6 * np.pi * 0.0127**2 * np.sqrt(2 * 9.80665 * 0.5))
