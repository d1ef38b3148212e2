"""Horizons, roots above the bottom, dispersion, and decay that varies. All the weather is synthetic."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import sojourn
from sojourn import heist
from sojourn.examples import leaching
from sojourn.heist import Chemical, Horizon, Model, Soil

WEATHER = leaching.forcing().iloc[:730].assign(k=lambda table: table["PET"] / 100)
UNIFORM = Soil(depth=300, field_capacity=0.2, wilting_point=0.08, bulk_density=1.5, organic_carbon=0.004)
HORIZONS = [
    Horizon(thickness=100, field_capacity=0.3, organic_carbon=0.02, bulk_density=1.2),
    Horizon(thickness=120, decay_factor=0.5),
    Horizon(thickness=80, field_capacity=0.1, wilting_point=0.03, organic_carbon=0, decay_factor=0.1),
]
LAYERED = replace(UNIFORM, horizons=HORIZONS)
EVERYTHING = Model(
    soil=replace(LAYERED, root_depth=150, dispersivity=20),
    chemicals={"a": Chemical(koc=30, decay="k"), "b": Chemical(decay=0.02)},
    rain="P",
    max_et="PET",
    applications=heist.Schedule(dates=WEATHER.index[::29]),
    decay_at_surface=True,
)
OTHER_CARBON = {"organic_carbon": 0.005}  # it would change the shares of the tubes


def drizzle(soil, chemical, days, rows=4000, rain=2.0, max_et=0.0):
    model = Model(soil=soil, chemicals={"c": chemical}, rain=rain, max_et=max_et, applications=[0])
    return model.run(pd.DataFrame(index=np.arange(rows) * days / rows))


def test_in_drizzle_travel_times_add_and_delivery_ratios_multiply():
    times = np.array([100 * (0.3 + 1.2 * 0.02 * 50), 120 * (0.2 + 1.5 * 0.004 * 50), 80 * 0.1]) / 2
    (load,) = drizzle(LAYERED, Chemical(koc=50, decay=0.02), days=120).loads.itertuples()
    assert load.travel_time == pytest.approx(times.sum(), abs=0.03)  # a row
    assert load.delivery_ratio == pytest.approx(np.prod(np.exp(-0.02 * times * [1, 0.5, 0.1])), rel=6e-4)
    assert LAYERED.retardation(Chemical(koc=50)) == pytest.approx(2 * times.sum() / (30 + 24 + 8))


@pytest.mark.parametrize("dispersivity", [0.3, 3, 15, 60, 300])
@pytest.mark.parametrize("share", [0.5, 1e-2, 1e-5, 1e-8])
def test_in_drizzle_dispersion_gives_the_advection_dispersion_result(dispersivity, share):
    peclet, mean = 300 / (2 * dispersivity), 300 * 0.5 / 2
    stretch = 1 - np.log(share) / peclet  # the square root in the closed form
    decay = (stretch**2 - 1) * peclet / (2 * mean)
    days = mean / stretch * (1 + 9 / np.sqrt(peclet * stretch))
    result = drizzle(
        replace(UNIFORM, dispersivity=dispersivity), Chemical(koc=50, decay=decay), days, rows=8000
    )
    assert result.balance.loc["c", "left"] == pytest.approx(share, rel=0.003)


@pytest.mark.parametrize("dispersivity", [1, 15])
@pytest.mark.parametrize("factors", [(1, 0.5, 0.1), (1, 0, 0), (0, 0, 1)])
@pytest.mark.parametrize("decay", [0.01, 1])
def test_in_drizzle_dispersed_horizons_multiply_their_closed_forms(dispersivity, factors, decay):
    thicknesses, times = np.array([100, 120, 80]), np.array([75, 30, 4])
    horizons = [replace(one, decay_factor=factor) for one, factor in zip(HORIZONS, factors, strict=True)]
    soil = replace(UNIFORM, horizons=horizons, dispersivity=dispersivity)
    peclet = thicknesses / (2 * dispersivity)
    decay *= 20 / (times @ factors)
    share = np.exp(peclet @ (1 - np.sqrt(1 + 2 * decay * times * factors / peclet)))
    model = Model(
        soil=soil, chemicals={"c": Chemical(koc=50, decay=decay)}, rain=2, max_et=0, applications=[0]
    )
    result = model.run(pd.DataFrame(index=np.arange(0, 600, 0.02)))
    assert result.balance.loc["c", "left"] == pytest.approx(share, rel=0.02)
    summary = result.summary.loc["c"]
    assert summary["travel_time_mean"] == pytest.approx(times.sum(), rel=2e-4)
    assert summary["travel_time_sd"] == pytest.approx(np.sqrt(times**2 @ (1 / peclet)), rel=6e-4)


def test_a_dispersed_tracer_has_the_mean_and_variance_of_the_inverse_gaussian():
    result = drizzle(replace(UNIFORM, dispersivity=15), Chemical(), days=120)
    summary = result.summary.loc["c"]
    assert summary["travel_time_mean"] == pytest.approx(30, abs=0.03)
    assert summary["travel_time_sd"] == pytest.approx(30 * np.sqrt(2 * 15 / 300), rel=0.005)
    assert_allclose(result.loads[["travel_time", "leached"]], [[summary["travel_time_mean"], 1]])


def test_in_poisson_storms_the_spread_of_the_tubes_adds_to_that_of_the_storms():
    """Without ET a tube waits for a Poisson number of storms, and their mean goes as its retardation."""
    model = Model(soil=replace(UNIFORM, dispersivity=30), chemicals={"c": Chemical(decay=0.3)})
    climate = heist.Climate(storm_rate=1, storm_depth=6, max_et=0)
    found = model.simulate(climate, storms=8000, replicates=8, threads=1).summary.loc["c"]
    lost = 10 * 0.3 / 1.3
    expected = {
        "travel_time_mean": 10,
        "travel_time_sd": np.sqrt(2 * 10 + 10**2 * 0.2),
        "delivery_ratio_mean": np.exp(5 * (1 - np.sqrt(1 + 0.4 * lost))),
    }
    for name, value in expected.items():
        assert abs(found[name] - value) < 4 * found[f"{name}_se"] < 0.05 * value


def test_roots_dry_each_horizon_to_the_same_wetness_and_nothing_below_them():
    model = Model(soil=replace(LAYERED, root_depth=160), chemicals={"c": Chemical()}, rain="P", max_et="E")
    available = 100 * 0.22 + 60 * 0.12
    forcing = pd.DataFrame({"P": [0, 12.2, 62.4], "E": [available * np.log(2), 0, 0]})
    result = model.run(forcing, profiles=True, paths=True)
    assert_allclose(result.table[["et", "drainage", "storage"]], [[14.6, 0, 47.4], [0, 0, 59.6], [0, 60, 62]])
    layers = result.profiles.set_index("time")
    assert_allclose(layers.loc[0], [[0, 100, 0.19], [100, 160, 0.14], [160, 220, 0.2], [220, 300, 0.1]])
    assert_allclose(layers.loc[1].iloc[1:3], [[100, 120, 0.2], [120, 160, 0.14]])
    # The last storm has 0.4 more water than carries its own load to the bottom, and 12.6 more for the first.
    assert_allclose(result.jumps["size"], [12.2 / 0.3, 426 - 12.2 / 0.3, 304])


@pytest.mark.parametrize("options", [{}, {"et_scheme": "feddes", "infiltration": "green-ampt"}])
@pytest.mark.parametrize("dispersivity", [0, 10])
def test_cutting_a_soil_into_equal_horizons_changes_nothing(options, dispersivity):
    soil = replace(Soil.preset("coarse"), conductivity=3, root_depth=320, dispersivity=dispersivity)
    whole = Model(soil=soil, chemicals={"c": Chemical.preset("atrazine")}, rain="P", max_et="PET", **options)
    cut = replace(whole, soil=replace(soil, horizons=[Horizon(thickness=one) for one in (70, 250, 180)]))
    assert_frame_equal(*(one.run(WEATHER, time_unit="D").table for one in (whole, cut)), rtol=1e-9)


def test_green_ampt_goes_on_into_the_soil_below_the_roots():
    """Shallow roots leave the soil at field capacity, however dry their own sliver is."""
    soil = replace(Soil.preset("fine"), conductivity=20)
    forcing = pd.DataFrame({"P": [0, 300], "E": [1e4, 0]})
    model = Model(soil=replace(soil, root_depth=1e-3), rain="P", max_et="E", infiltration="green-ampt")
    wet = replace(model, soil=soil, max_et=0).run(forcing).table["runoff"][1]
    assert model.run(forcing).table["runoff"][1] == pytest.approx(wet, rel=1e-5)
    assert replace(model, soil=soil).run(forcing).table["runoff"][1] < 0.9 * wet


def test_a_decay_that_varies_acts_by_its_integral():
    model = Model(soil=UNIFORM, chemicals={"c": Chemical(koc=20, decay="k")}, rain="P", max_et="PET")
    loads = model.run(WEATHER, time_unit="D").loads.dropna()
    before = WEATHER["k"].cumsum() - WEATHER["k"]
    left = loads["entered"] + pd.to_timedelta(loads["travel_time"], "D")
    assert_allclose(
        loads["delivery_ratio"], np.exp(before[loads["entered"]].to_numpy() - before[left].to_numpy())
    )


def test_loads_decay_at_the_surface_as_in_the_top_horizon():
    soil = replace(UNIFORM, horizons=[Horizon(thickness=300, decay_factor=0.5)])
    model = Model(
        soil=soil,
        chemicals={"c": Chemical.from_half_life(5)},
        rain="P",
        max_et=0,
        applications=[0],
        decay_at_surface=True,
    )
    result = model.run(pd.DataFrame({"P": np.append(np.zeros(120), 100)}))
    assert_allclose(result.table["c_stored"][:120], 0.5 ** (np.arange(1, 121) / 10))
    assert_allclose(result.loads[["travel_time", "delivery_ratio"]], [[0, 0.5**12]])


def test_in_poisson_storms_loads_wait_an_exponential_time():
    model = Model(
        soil=replace(UNIFORM, depth=1e-9), chemicals={"c": Chemical(decay=0.6)}, decay_at_surface=True
    )
    climate = heist.Climate(storm_rate=0.2, storm_depth=9, max_et=0)
    balance = model.simulate(climate, storms=50_000, load_interval=2).balance.loc["c"]
    assert balance["left"] / balance["entered"] == pytest.approx(0.2 / (0.2 + 0.6), rel=0.02)


@pytest.mark.filterwarnings("ignore:Without dispersion")
@given(
    thicknesses=st.lists(st.floats(1, 200), min_size=1, max_size=4),
    roots=st.floats(0.01, 1),
    spread=st.sampled_from([0, 1e-12, 0.02, 0.5, 10]),
    seed=st.integers(0, 999),
)
def test_balances_close_and_nothing_leaches_without_drainage(thicknesses, roots, spread, seed):
    random, depth = np.random.default_rng(seed), sum(thicknesses)
    horizons = [
        Horizon(
            thickness=one,
            field_capacity=random.uniform(0.1, 0.4),
            organic_carbon=random.choice([0, 0.02]),
            decay_factor=random.choice([0, 1, 30]),
        )
        for one in thicknesses
    ]
    soil = replace(
        UNIFORM, depth=depth, horizons=horizons, root_depth=roots * depth, dispersivity=spread * depth
    )
    model = replace(EVERYTHING, soil=soil, applications="PET")
    forcing = WEATHER.iloc[seed % 400 :][:200]
    result = model.run(forcing, time_unit="D")
    assert result.balance["relative_error"].max() < 1e-12
    assert (result.table >= 0).all(axis=None)
    assert not result.table.loc[result.table["drainage"] == 0, ["a_leached", "b_leached"]].any(axis=None)
    model.run(forcing[:2], time_unit="D", state=result.state.undated())  # refused if loads had overtaken


def test_loads_and_paths_account_for_all_the_mass():
    result = replace(EVERYTHING, applications=[WEATHER.index[99]]).run(
        WEATHER[:330], time_unit="D", paths=True
    )
    assert_allclose(result.loads["leached"], result.balance["left"][1:])
    path = result.paths[result.paths["chemical"] == "a"].set_index("time")
    # A move is at the start of its row, and so at the end of the one before.
    left = 1 - result.table["a_decayed"].cumsum().shift()
    assert_allclose(path["mass"], left[path.index])
    assert path["depth"].is_monotonic_increasing
    assert 0 < result.loads["leached"][0] < path["mass"].iloc[-1]


@pytest.mark.parametrize("row", [1, 117, 400])
def test_a_continued_run_equals_the_straight_one(tmp_path, row):
    straight = EVERYTHING.run(WEATHER, time_unit="D")
    first = EVERYTHING.run(WEATHER[:row], time_unit="D", step=1)
    first.state.save(tmp_path / "state")
    second = EVERYTHING.run(WEATHER[row:], time_unit="D", state=sojourn.State.load(tmp_path / "state"))
    assert_allclose(pd.concat([first.table, second.table]), straight.table, rtol=1e-10)
    loads = pd.concat([first.loads.dropna(), second.loads]).sort_values("chemical", kind="stable")
    assert_frame_equal(loads.reset_index(drop=True), straight.loads, check_dtype=False)


def test_a_stored_state_with_tubes_and_horizons_continues():
    """It is that of the first 30 days."""
    state = sojourn.State.load(Path(__file__).with_name("tubes.state"))
    straight = EVERYTHING.run(WEATHER, time_unit="D").table[30:]
    assert_allclose(
        EVERYTHING.run(WEATHER[30:], time_unit="D", state=state).table, straight, rtol=1e-9, atol=1e-12
    )


def test_a_damaged_state_or_another_models_is_refused():
    state = EVERYTHING.run(
        WEATHER[:204].assign(P=lambda w: w["P"] * (np.arange(204) < 200)), time_unit="D"
    ).state.undated()
    for name, values in state._arrays.items():
        for damaged in (values[:-1], -1 - values, values + np.inf):
            with pytest.raises(sojourn.InputError, match="damaged"):
                EVERYTHING.run(
                    WEATHER[:2], time_unit="D", state=replace(state, _arrays={**state._arrays, name: damaged})
                )
    for change in (
        {"dispersivity": 0},
        {"dispersivity": 21},
        {"root_depth": None},
        {"horizons": []},
        OTHER_CARBON,
    ):
        with pytest.raises(sojourn.InputError, match="The state was made with"):
            replace(EVERYTHING, soil=replace(EVERYTHING.soil, **change)).run(
                WEATHER, time_unit="D", state=state
            )


def test_a_stepper_gives_the_rows_of_a_run():
    stepper = sojourn.Stepper(EVERYTHING, time_unit="D", start=WEATHER.index[0])
    rows = []
    for day, row in enumerate(WEATHER[:300].to_dict("records")):
        stepper = pickle.loads(pickle.dumps(stepper)) if day == 150 else stepper
        rows.append(stepper.step(1.0, row))
    assert_allclose(pd.DataFrame(rows), EVERYTHING.run(WEATHER[:300], time_unit="D").table, rtol=1e-10)
    assert stepper.balance["relative_error"].max() < 1e-12


def test_a_case_file_and_a_sweep_reach_the_new_fields(tmp_path):
    WEATHER.to_csv(tmp_path / "weather.csv")
    (tmp_path / "case.toml").write_text("""format = 1
        forcing.path = "weather.csv"
        run.time_unit = "D"
        [model]
        type = "heist"
        rain = "P"
        max_et = "PET"
        decay_at_surface = true
        chemicals.c = { koc = 30, decay = { column = "PET", intercept = 0, slope = 0.01 } }
        soil = { preset = "coarse", root_depth = 200, dispersivity = 9, horizons = [
            { thickness = 100, organic_carbon = 0.01 }, { thickness = 400, decay_factor = 0.3 },
        ] }""")
    case = sojourn.io.read_case(tmp_path / "case.toml")
    assert case.model.soil.horizons[1] == Horizon(thickness=400, decay_factor=0.3)
    grid = {"soil.horizons.1.decay_factor": [0.3, 1], "soil.dispersivity": [9]}
    left = sojourn.sweep(case.model, WEATHER, grid=grid, time_unit="D").table["balance.c.left"]
    assert left.iloc[1] < left.iloc[0] == pytest.approx(case.run().balance.loc["c", "left"])


HUMID = heist.Climate.preset("humid")
PEAT = replace(UNIFORM, organic_carbon=None, horizons=HORIZONS)
REFUSED = {
    "add up to 220, but its depth is 300": lambda: replace(UNIFORM, horizons=HORIZONS[:2]),
    r"organic_carbon.*horizons\[1\]": lambda: Model(soil=PEAT, chemicals={"c": Chemical(koc=9)}),
    r"horizons\[0\]'s wilting_point": lambda: replace(
        UNIFORM, horizons=[Horizon(thickness=300, field_capacity=0.05)]
    ),
    r"horizons\[0\]'s organic_carbon": lambda: replace(
        UNIFORM, horizons=[Horizon(thickness=300, organic_carbon=1)]
    ),
    "must be a Horizon": lambda: replace(UNIFORM, horizons=[300]),
    "must be a list": lambda: replace(UNIFORM, horizons=Horizon(thickness=300)),
    "decay_factor": lambda: Horizon(thickness=1, decay_factor=-1),
    "depth is an array": lambda: replace(LAYERED, depth=[300, 300]),
    "root_depth .* at most its depth": lambda: replace(UNIFORM, root_depth=301),
    "dispersivity .* same unit": lambda: replace(UNIFORM, depth=1, dispersivity=50),
    "Feddes ET needs the same": lambda: Model(soil=replace(LAYERED, pore_size_index=0.3), et_scheme="feddes"),
    "decay_at_surface has no effect": lambda: Model(soil=UNIFORM, decay_at_surface=True),
    "chemicals.a.decay.*lacks": lambda: EVERYTHING.run(WEATHER[["P", "PET"]], time_unit="D"),
    "chemicals.a.decay.*zero or more": lambda: EVERYTHING.run(WEATHER.assign(k=-1), time_unit="D"),
    "simulate has no record": lambda: EVERYTHING.simulate(HUMID, storms=9),
    "Theory has no record": lambda: heist.Theory(soil=UNIFORM, climate=HUMID, chemical=Chemical(decay="k")),
    "has horizons": lambda: heist.Theory(soil=LAYERED, climate=HUMID),
    "has a root_depth": lambda: heist.Theory(soil=replace(UNIFORM, root_depth=[300, 200]), climate=HUMID),
    "has a dispersivity": lambda: heist.Theory(soil=replace(UNIFORM, dispersivity=1), climate=HUMID),
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_input_is_refused(message):
    with pytest.raises(sojourn.InputError, match=message):
        REFUSED[message]()


def test_the_shares_of_the_tubes_never_deliver_more_than_all():
    for dispersivity in range(1, 20):
        model = Model(
            soil=replace(UNIFORM, dispersivity=dispersivity), chemicals={"c": Chemical()}, rain=99, max_et=0
        )
        assert model.run(pd.DataFrame(index=range(4)), paths=True).paths["mass"].max() <= 1


def test_a_simulation_beyond_the_closed_forms_is_drawn_without_them():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    model = replace(EVERYTHING, chemicals={"b": Chemical(decay=0.02)})
    figure = model.simulate(HUMID, storms=500).plot_distributions()
    assert figure.axes[0].patches and not figure.axes[0].lines
    pyplot.close(figure)
