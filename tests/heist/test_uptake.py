"""Uptake by plants, and the concentration of the drainage. The weather is synthetic."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sojourn import InputError, Schedule, State, Stepper, calibrate
from sojourn.calibration import Samples
from sojourn.examples import leaching
from sojourn.heist import Chemical, Climate, Horizon, Model, Soil, Theory

pytestmark = pytest.mark.filterwarnings("ignore:.*Without (dispersion|decay at the surface)")

SOIL = Soil(
    depth=400,
    field_capacity=0.2,
    wilting_point=0.1,
    bulk_density=1.5,
    organic_carbon=0.01,
    pore_size_index=0.4,
)
MODEL = Model(soil=SOIL, chemicals={"c": Chemical(uptake=0.5)}, rain="P", max_et="PET", applications=[0])
WEATHER = leaching.forcing().loc["2001"].reset_index(drop=True)
LAYERED = [
    Horizon(thickness=150, organic_carbon=0.02),
    Horizon(thickness=250, field_capacity=0.3, wilting_point=0.12, decay_factor=0.5),
]


def test_one_load_by_hand():
    model = replace(MODEL, chemicals={"c": Chemical(koc=20, decay=0.03, uptake=0.5)})
    row = model.run(pd.DataFrame({"P": [1.0], "PET": 4.0}), step=10).table.iloc[0]
    dried, retardation = 0.1 * (1 - np.exp(-1)), 1 + 1.5 * 0.01 * 20 / 0.2
    uptake, decay = 0.5 * dried / (retardation * 0.2), 0.3
    assert row["c_stored"] == pytest.approx(np.exp(-uptake - decay), rel=1e-13)
    assert row["c_uptake"] / row["c_decayed"] == pytest.approx(uptake / decay, rel=1e-13)


@pytest.mark.parametrize(
    "changes", [{}, {"et_scheme": "feddes"}, {"soil": replace(SOIL, root_depth=300, horizons=LAYERED)}]
)
def test_each_load_loses_what_et_takes_at_its_depth(changes):
    # Rain and ET come in turns, so the profiles show all that ET takes.
    forcing = pd.DataFrame({"P": np.kron(WEATHER["P"], [1, 0]), "PET": np.kron(WEATHER["PET"], [0, 1])})[:500]
    forcing["u"] = np.linspace(0.2, 1.5, len(forcing))
    chemicals = {"c": Chemical(koc=5, uptake="u")}
    model = replace(MODEL, chemicals=chemicals, applications=[0, 100, 200, 300], **changes)
    result = model.run(forcing, profiles=True, paths=True)
    profiles = {
        time: layers[["bottom", "water_content"]].to_numpy()
        for time, layers in result.profiles.groupby("time")
    }

    def content(row, depth):
        return profiles[row][np.searchsorted(profiles[row][:, 0], depth), 1]

    expected = np.zeros(len(forcing))
    for _, path in result.paths.groupby("load"):
        mass = 1
        for row, depth in path.set_index("time")["depth"].reindex(forcing.index).ffill().dropna().items():
            if row % 2 and depth < 400:
                capacity, carbon = (
                    ((0.2, 0.02) if depth < 150 else (0.3, 0.01)) if "soil" in changes else (0.2, 0.01)
                )
                dried = content(row - 1, depth) - content(row, depth)
                lost = mass * -np.expm1(-forcing["u"][row] * dried / (capacity + 1.5 * carbon * 5))
                expected[row] += lost
                mass -= lost
    assert expected.sum() > 0.5
    assert_allclose(result.table["c_uptake"], expected, atol=1e-12)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(0.01, 10), st.sampled_from([0, 0.02, 5]), st.sampled_from([0, 20]), st.booleans())
def test_the_balance_closes_and_runs_continue(tmp_path_factory, uptake, decay, dispersivity, layered):
    soil = replace(SOIL, dispersivity=dispersivity, root_depth=300, horizons=LAYERED * layered)
    chemicals = {"c": Chemical(decay=decay, uptake=uptake), "plain": Chemical(decay=decay)}
    model = replace(MODEL, soil=soil, chemicals=chemicals, applications=list(range(0, 300, 40)))
    whole = model.run(WEATHER)
    assert whole.balance["relative_error"].max() < 1e-12
    assert whole.balance.loc["c", "left"] == pytest.approx(whole.table[["c_leached", "c_uptake"]].sum().sum())
    assert (whole.table >= 0).all().all()
    alone = replace(model, chemicals={"plain": chemicals["plain"]}).run(WEATHER).table
    assert_allclose(whole.table[alone.columns], alone, rtol=1e-10, atol=1e-13)

    path = tmp_path_factory.mktemp("uptake") / "state.zip"
    model.run(WEATHER[:340]).state.save(path)
    stepper = Stepper(model, state=State.load(path))
    rest = pd.DataFrame([stepper.step(1, row) for row in WEATHER[340:].to_dict("records")])
    assert_allclose(rest, whole.table[340:], rtol=1e-9, atol=1e-13)


def test_a_simulation_counts_uptake_apart_from_leaching():
    climate = Climate.preset("humid")
    simulation = MODEL.simulate(climate, storms=2000, spin_up=70)
    totals = MODEL.simulate(climate, storms=2000, spin_up=70, statistics_only=True).table.iloc[0]
    assert_allclose(totals[["c_leached", "c_uptake"]], simulation.table[["c_leached", "c_uptake"]].sum())
    share = totals["c_leached"] / (totals["c_leached"] + totals["c_uptake"])
    assert simulation.summary.loc["c", "delivery_ratio_mean"] == pytest.approx(share, rel=0.01)
    with pytest.raises(InputError, match="no uptake"):
        Theory(soil=SOIL, climate=climate, chemical=Chemical(uptake=0.5))
    with pytest.raises(InputError, match="varies in time"):
        replace(MODEL, chemicals={"c": Chemical(uptake="u")}).simulate(climate, storms=10)
    with pytest.raises(InputError, match="not a percentage"):
        Chemical(uptake=50)


def test_uptake_is_fitted_to_composite_samples_of_the_drainage():
    model = replace(MODEL, soil=replace(SOIL, dispersivity=30), applications=Schedule(dates=[100], mass=500))
    table = model.run(WEATHER).table
    assert_allclose(table["c_drainage"] * table["drainage"], table["c_leached"])
    sums = table.groupby(table.index // 30 * 30).sum()[:-1]
    bottles = Samples(sums["c_leached"] / sums["drainage"], kind="mean", flow="drainage", duration=30)
    start = replace(model, chemicals={"c": Chemical()})
    fit = calibrate(start, WEATHER, {"c_drainage": bottles}, parameters={"chemicals.c.uptake": (0, 1)})
    assert fit.model.chemicals["c"].uptake == pytest.approx(0.5, abs=0.01)
