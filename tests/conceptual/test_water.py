"""The water of linked stores, against closed forms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

from sojourn import AccuracyWarning, conceptual
from sojourn.conceptual import Flux, Model, Store


def tank(initial, **fluxes):
    fluxes = {"rain": Flux(None, "s", "P")} | {
        name: Flux("s", "Q", **rule) if isinstance(rule, dict) else Flux("s", "Q", rule)
        for name, rule in fluxes.items()
    }
    return Model(stores={"s": Store(initial=initial)}, fluxes=fluxes, outlets=["Q"])


def rain(*rates):
    return pd.DataFrame({"P": np.array(rates, dtype=float)})


@pytest.mark.parametrize("k", [0.1, 3, 25, 1e3, 1e6, 1e9])
def test_a_linear_store_however_fast(k):
    forcing, expected = rain(5, 0, 20, 1, 0, 0, 7), [4.0]
    for rate in forcing["P"]:
        expected.append(rate / k + (expected[-1] - rate / k) * np.exp(-k))
    result = tank(4, out=f"{k} * s").run(forcing)
    assert result.table["s"].to_numpy() == pytest.approx(expected[1:], rel=3e-5, abs=1e-7)
    assert result.table["Q"].to_numpy() == pytest.approx(forcing["P"] - np.diff(expected), rel=3e-5, abs=1e-6)
    assert result.balance["relative_error"].max() < 1e-12


def test_a_root_empties_a_store_in_a_finite_time():
    table = tank(9, out="2 * sqrt(s)").run(rain(0, 0, 0, 0, 1e-3, 1e-3)).table
    assert table["s"].to_numpy() == pytest.approx([4, 1, 0, 0, 2.5e-7, 2.5e-7], abs=1e-5)
    assert table["Q"].iloc[-1] == pytest.approx(1e-3, rel=1e-3)


def test_an_empty_store_shares_out_what_it_receives():
    table = tank(6, a=3, b=1).run(rain(0, 0, 2, 5)).table
    assert table["s"].to_list() == pytest.approx([2, 0, 0, 1], abs=1e-9)
    assert table["a"].to_list() == pytest.approx([3, 1.5, 1.5, 3])
    assert table["b"].to_list() == pytest.approx([1, 0.5, 0.5, 1])


def test_a_spill_takes_what_the_other_outflows_leave():
    forcing = rain(0, 6, 6, 0, 0).assign(level=[10, 10, 10, 10, 3])
    table = tank(12, drain=2, over={"above": "level"}).run(forcing).table
    assert table["s"].to_list() == pytest.approx([8, 10, 10, 8, 1])
    assert table["over"].to_list() == pytest.approx([2, 2, 4, 0, 5])


def test_a_mode_ends_within_a_row():
    # The supply 4 exp(-t) keeps the second store full until it falls to the drain's 1, at t = ln 4.
    model = Model(
        stores={"a": Store(initial=4), "b": Store(initial=1)},
        fluxes={"feed": Flux("a", "b", "a"), "drain": Flux("b", None, 1), "over": Flux("b", None, above=1)},
    )
    table = model.run(pd.DataFrame(index=[0]), step=2).table
    assert table["over"].iloc[0] * 2 == pytest.approx(3 - np.log(4), rel=1e-5)
    assert table["b"].iloc[0] == pytest.approx(2 - 4 * np.exp(-2) - (2 - np.log(4)), rel=1e-5)


def test_water_goes_round_through_empty_stores():
    fluxes = {"rain": Flux(None, "a", "P"), "on": Flux("a", "b", 10), "back": Flux("b", "a", 6)}
    model = Model(stores={"a": Store(), "b": Store()}, fluxes={**fluxes, "out": Flux("b", None, 6)})
    table = model.run(rain(2, 0)).table
    assert table.iloc[0].to_dict() == pytest.approx({"a": 0, "b": 0, "rain": 2, "on": 4, "back": 2, "out": 2})
    assert not table.iloc[1].any()


def test_a_formula_reads_the_actual_value_of_a_flux():
    fluxes = {"melt": Flux("snow", None, 5), "echo": Flux(None, "s", "2 * melt")}
    table = Model(stores={"snow": Store(initial=7), "s": Store()}, fluxes=fluxes).run(rain(0, 0, 0)).table
    assert table["echo"].to_list() == pytest.approx([10, 4, 0])


def test_a_rate_that_jumps_is_followed_with_a_warning():
    with pytest.warns(AccuracyWarning, match="a rate jumps"):
        table = tank(9, out="where(s > 10, 5, 0)").run(rain(2, 2)).table
    assert table["s"].to_numpy() == pytest.approx(10, abs=5e-3)
    assert table["Q"].to_numpy() == pytest.approx([1, 2], abs=5e-3)


def test_a_store_may_tend_to_where_a_rate_would_be_negative():
    model = Model(stores={"s": Store()}, fluxes={"rise": Flux(None, "s", "30 * (1 - s / 7)")})
    assert model.run(rain(*[0] * 40)).table["s"].iloc[-1] == pytest.approx(7, rel=1e-4)


def test_gr4j_against_its_published_equations(mountain):
    x1, x2, x3, x4 = 300, -2, 80, 1.5

    def slopes(_, y, p, e):
        s, cascade, r = y[0] / x1, y[1:12] * 10 / x4, y[12] / x3
        net_rain, percolation = max(p - e, 0), x1 * (4 / 9) ** 4 / 4 * s**5
        exchange, routed = x2 * r**3.5, x3 / 4 * r**5
        return [
            net_rain * (1 - s * s) - max(e - p, 0) * s * (2 - s) - percolation,
            *np.append(net_rain * s * s + percolation, cascade[:-1]) - cascade,
            0.9 * cascade[-1] + exchange - routed,
            routed + max(0, 0.1 * cascade[-1] + exchange),
        ]

    forcing, y, flows = mountain[:25], np.array([x1 / 2, *[0] * 11, x3 / 2, 0]), []
    for p, e in forcing[["P", "PET"]].to_numpy():
        y = integrate.solve_ivp(slopes, (0, 1), y, args=(p, e), rtol=1e-8, atol=1e-10).y[:, -1]
        flows.append(y[-1])
    table = conceptual.gr4j(x1=x1, x2=x2, x3=x3, x4=x4).run(forcing, time_unit="D").table
    assert table["Q"].to_numpy() == pytest.approx(np.diff(flows, prepend=0), rel=1e-5)


def test_two_boxes_rest_at_their_reference_flow():
    table = conceptual.two_box(pet=None).run(rain(3, 3)).table
    assert table.iloc[-1][["upper", "lower", "quickflow", "Q"]].to_list() == pytest.approx(
        [100, 2000, 1.8, 3]
    )


@pytest.mark.parametrize("make", [conceptual.hbv, conceptual.two_box, conceptual.gr4j])
def test_a_preset_in_hours_is_the_same_model(make, mountain):
    days = mountain[200:260]
    hours = days.reindex(pd.date_range(days.index[0], periods=24 * len(days), freq="h"), method="ffill")
    hours[["P", "PET"]] /= 24
    by_hour = make(time_unit="h").run(hours, time_unit="h").table["Q"].resample("D").sum()
    assert by_hour.to_numpy() == pytest.approx(make().run(days, time_unit="D").table["Q"], rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("make", [conceptual.hbv, conceptual.two_box, conceptual.gr4j])
def test_a_preset_runs_in_the_corners_of_its_bounds(make, mountain, chloride):
    preset, random = make(solutes=chloride), np.random.default_rng(0)
    for _ in range(8):
        values = {name.partition(".")[2]: random.choice(ends) for name, ends in preset.bounds.items()}
        result = replace(preset, parameters=preset.parameters | values).run(mountain[180:240], time_unit="D")
        assert result.balance["relative_error"].max() < 1e-10
