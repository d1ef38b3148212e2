"""The biofilter against closed forms and against SciPy's integrators."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad, solve_ivp

import sojourn


def rows(count, length, **columns):
    return pd.DataFrame(columns, index=np.arange(count) * float(length))


@pytest.mark.parametrize("length", [1 / 60, 1, 24])
@pytest.mark.parametrize("submerged", [0, 0.2])
@pytest.mark.parametrize("exponent", [0.5, 1, 2.7, 5])
def test_recession(make_model, exponent, submerged, length):
    model = make_model(inflow=0, initial_storage=0.42, min_storage=submerged, exponent=exponent)
    table = model.run(rows(round(48 / length), length)).table
    scaled = 0.15 / (0.42 - submerged) * (table.index.to_numpy() + length)
    if exponent == 1:
        wetness = np.exp(-scaled)
    else:
        wetness = np.maximum(1 + (exponent - 1) * scaled, 0) ** (1 / (1 - exponent))
    storage = submerged + (0.42 - submerged) * wetness
    assert_allclose(table["storage"], storage, rtol=0, atol=1e-11)
    assert_allclose(table["drainage"], -np.diff(storage, prepend=0.42) / length, rtol=1e-7, atol=1e-10)


def test_recession_constants_describe_the_drainage(make_model):
    model = make_model(inflow=0, initial_storage=0.42, min_storage=0.1)
    drainage = model.run(rows(2000, 1e-3)).table["drainage"].to_numpy()
    a, b = model.recession()
    assert b == 1.8
    assert_allclose(np.gradient(drainage, 1e-3)[1:-1], -a * drainage[1:-1] ** b, rtol=1e-4)


def test_steady_flow_has_exponential_ages(make_model):
    flow, storage, decay = 0.15 * 0.8**5, 0.42 * 0.8, 0.1
    turnover = storage / flow
    model = make_model(
        inflow=flow, initial_storage=storage, solutes={"c": sojourn.Solute(inflow=1, decay=decay)}
    )
    result = model.run(
        rows(100, 4), ages=sojourn.Ages(quantiles=[0.05, 0.5, 0.95], younger_than=[3], at=[400])
    )
    last = result.table.iloc[-1]
    for source in ("drainage", "et", "storage"):
        assert_allclose(last[f"age_mean_{source}"], turnover, rtol=1e-10)
        assert_allclose(last[f"young_3_{source}"], -np.expm1(-3 / turnover), rtol=1e-10)
        for percent in (5, 50, 95):
            assert_allclose(
                last[f"age_q{percent}_{source}"], -turnover * np.log1p(-percent / 100), rtol=1e-10
            )
    assert_allclose(last["c_drainage"], 1 / (1 + decay * turnover), rtol=1e-10)
    assert_allclose(
        result.table["initial_share_storage"], np.exp(-(result.table.index + 4) / turnover), atol=1e-12
    )
    young = result.age_distribution().loc[:100]
    assert_allclose(young["pdf_drainage"], np.exp(-young.index / turnover) / turnover, rtol=1e-9)
    assert_allclose(young["rank_storage"], -storage * np.expm1(-young.index / turnover), atol=1e-12)
    assert_allclose(young["c"], np.exp(-decay * young.index), rtol=1e-9)


def test_breakthrough_matches_direct_quadrature_of_eq_9b(make_model):
    inflow, concentration, et = [0.1, 0.12, 0, 0, 0.08, 0.1, 0, 0.05], [50, 50, 0, 0, 0, 20, 0, 0], 0.003

    def rates(_, state, row):
        outflow = 0.15 * (state[0] / 0.42) ** 5 + et
        return [inflow[row] - outflow, outflow / state[0]]

    solutions, state = [], [0.0924, 0]
    for row in range(8):
        solved = solve_ivp(
            rates, (0, 1), state, "DOP853", args=(row,), rtol=1e-13, atol=1e-15, dense_output=True
        )
        solutions.append(solved.sol)
        state = solved.y[:, -1]

    def breakthrough(last):
        storage, f = solutions[last](1)
        kept = [quad(lambda u, row=row: np.exp(solutions[row](u)[1] - f), 0, 1)[0] for row in range(last + 1)]
        return np.dot(np.multiply(inflow, concentration)[: last + 1], kept) / storage

    model = make_model(et=et, solutes={"Br": sojourn.Solute(inflow="C")})
    table = model.run(rows(8, 1, I=inflow, C=concentration)).table
    assert_allclose(table["Br_storage"], [breakthrough(row) for row in range(8)], rtol=2e-10)


def test_row_means_match_an_integration_with_stress_and_reactions(make_model):
    inflow, decay, equilibrium, partition = [0.1, 0.14, 0, 0, 0, 0.03, 0, 0], 0.4, 3, 0.3

    def rates(_, state, row):
        storage, mass, age = state[:3]
        drainage, et = 0.15 * (max(storage - 0.1, 0) / 0.32) ** 2.5, 0.02 * min(storage / 0.2, 1)
        reaction = decay * (equilibrium * storage - mass)
        return [
            inflow[row] - drainage - et,
            10 * inflow[row] - (drainage + partition * et) * mass / storage + reaction,
            storage - (drainage + et) * age / storage,
            *np.outer([drainage, et], [1, mass / storage, age / storage]).ravel(),
        ]

    expected, state = [], [0.0924, 0.0924, 50 * 0.0924]
    for row in range(8):
        end = solve_ivp(rates, (0, 3), [*state, *[0] * 6], "DOP853", args=(row,), rtol=1e-13, atol=1e-16).y[
            :, -1
        ]
        state = end[:3]
        expected.append(
            [end[0], end[3] / 3, end[6] / 3, end[4] / end[3], partition * end[7] / end[6], end[8] / end[6]]
        )

    solute = sojourn.Solute(
        inflow=10, initial=1, decay=decay, equilibrium=equilibrium, partition={"et": partition}
    )
    model = make_model(et=0.02, stress_storage=0.2, min_storage=0.1, exponent=2.5, solutes={"c": solute})
    table = model.run(rows(8, 3, I=inflow), ages=sojourn.Ages()).table
    found = table[["storage", "drainage", "et", "c_drainage", "c_et", "age_mean_et"]]
    assert_allclose(found, expected, rtol=1e-5, atol=1e-9)


def test_the_pond_fills_overflows_and_empties_at_the_right_instants(make_model):
    model = make_model(initial_storage=0.42, max_ponding=0.1, et=0.01, exponent=1)
    table = model.run(rows(2, 1, I=[0.56, 0])).table
    assert_allclose(table["ponding"], [0.1, 0])
    assert_allclose(table["overflow"], [0.3, 0])
    assert_allclose(table["infiltration"], [0.16, 0.1])
    rate, floor = 0.15 / 0.42, -0.01 * 0.42 / 0.15
    assert_allclose(
        table["storage"].iloc[1], floor + (0.42 - floor) * np.exp(-rate * (1 - 0.1 / 0.16)), rtol=1e-9
    )


def test_saturation_starts_the_pond_within_a_row(make_model):
    filled = quad(lambda storage: 1 / (0.5 - 0.15 * (storage / 0.42) ** 5), 0.0924, 0.42)[0]
    table = make_model(inflow=0.5).run(rows(1, 2), step=2).table
    assert_allclose(table["ponding"], 0.35 * (2 - filled), rtol=1e-9)


def test_the_pond_mixes_and_does_not_react(make_model):
    model = make_model(
        initial_storage=0.42, max_ponding=0.1, solutes={"c": sojourn.Solute(inflow="C", decay=5)}
    )
    table = model.run(rows(2, 1, I=[0.4, 0.4], C=[10, 0])).table
    assert_allclose(table["c_overflow"], [10, -10 * np.expm1(-4) / 4], rtol=1e-10)


def test_solute_stays_in_a_dry_filter_and_dissolves_again(make_model):
    salt = sojourn.Solute(initial=10, decay=0.01, partition={"et": 0})
    model = make_model(et="E", min_storage=0.3, initial_storage=0.1, solutes={"salt": salt})
    table = model.run(rows(4, 1, I=[0, 0, 0.02, 0.05], E=[0.08, 0.08, 0.08, 0]), ages=sojourn.Ages()).table
    assert_allclose(table["et"], [0.08, 0.02, 0.02, 0])
    assert_allclose(table["salt_storage"], [np.exp(-0.01) / 0.02, np.nan, np.nan, np.exp(-0.04) / 0.05])
    assert_allclose(table["age_mean_storage"], [51, np.nan, np.nan, 0.5])
    assert_allclose(table["age_mean_et"], [50.5, 51.125, 0, 0.25])


def test_drainage_takes_none_of_the_residue_as_the_media_dry_and_rewet(make_model):
    model = make_model(
        et="E", initial_storage=0.004, solutes={"salt": sojourn.Solute(initial=10, partition={"et": 0})}
    )
    result = model.run(rows(2, 1, I=[0, 0.004], E=[0.05, 0]))
    assert_allclose(result.table["salt_storage"].iloc[-1], 10, rtol=1e-6)


def test_a_clogged_filter_only_fills(make_model):
    table = make_model(conductivity="K").run(rows(3, 1, I=[0.2] * 3, K=[0] * 3)).table
    assert_allclose(table["storage"] + table["ponding"], 0.0924 + 0.2 * np.arange(1, 4))
    assert not table["drainage"].any()


def test_clean_water_flushes_a_film_of_a_pond_as_if_there_were_none(make_model):
    sizes = {"max_storage": 1, "conductivity": 1, "initial_storage": 1, "max_ponding": 1e-7}
    model = make_model(**sizes, solutes={"c": sojourn.Solute("C")})
    table = model.run(pd.DataFrame({"I": 3.0, "C": [1.0, 0.0]})).table
    assert_allclose(table["c_storage"], -np.expm1(-1) * np.exp([0, -1]), rtol=1e-5)
