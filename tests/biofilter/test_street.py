"""The street, against closed forms and SciPy's integration, and in every place where a Rational goes."""

import importlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import sojourn
from sojourn import InputError, Isotope, Solute, State, biofilter, network
from sojourn.biofilter import Buildup, Street
from sojourn.cli import main

DUST = Buildup(maximum=5000, rate=0.01, washoff=0.2, exponent=1.3, initial=2000)
STREET = Street(
    rain="rain",
    catchment_area=1000,
    filter_area=40,
    width=20,
    slope=0.01,
    depression_storage=1.5,
    evaporation="PET",
    length_unit="mm",
    buildup={"TSS": DUST},
    direct_rain=True,
    rain_concentrations={"TSS": 1},
)
MODEL = biofilter.Model(
    inflow=STREET,
    max_storage=200,
    conductivity=50,
    solutes={"d18O": Isotope(inflow=-8, initial=-9), "TSS": Solute(inflow=3)},
    reservoir=biofilter.Reservoir(depth=300, porosity=0.4, outlet_coefficient=1, filter_area=80),
)
WEATHER = pd.DataFrame({"rain": [1.0, 30, 4, 0, 0, 0, 0, 12, 0, 0], "PET": 0.3}, 0.25 * np.arange(10))


def integrated(street, forcing):
    """Return each row's runoff, load, depth and mass. Evaporation fades over the last nanometre."""
    dust, hours = street.buildup["TSS"], np.diff(forcing.index)[0]
    conveyance = street.width * np.sqrt(street.slope) / (street.roughness * street.catchment_area)

    def change(_, state, rain, demand):
        depth, mass = state[2:]
        runoff = 3.6e6 * conveyance * (max(depth - street.depression_storage, 0) / 1000) ** (5 / 3)
        washed = dust.washoff * runoff**dust.exponent * mass
        evaporation = demand * min(1, depth / 1e-6)
        return runoff, washed, rain - evaporation - runoff, dust.rate * (dust.maximum - mass) - washed

    rows = [[0, 0, 0, dust.initial]]
    for weather in forcing.to_numpy():
        options = {"args": tuple(weather), "rtol": 1e-9, "atol": 1e-11}
        rows.append(solve_ivp(change, (0, hours), [0, 0, *rows[-1][2:]], "LSODA", **options).y[:, -1])
    return np.array(rows[1:]) / [hours, hours, 1, 1]


@given(st.integers(0, 10**6), st.sampled_from([1 / 60, 0.25, 1, 24]))
def test_any_street_agrees_with_scipy(seed, hours):
    random = np.random.default_rng(seed)
    dust = replace(DUST, washoff=random.uniform(0.02, 0.5), exponent=random.choice([0.7, 1, 2]))
    changes = {"width": 10 ** random.uniform(0.5, 2.7), "depression_storage": random.choice([0, 0.3, 2])}
    street = replace(STREET, buildup={"TSS": dust}, **changes)
    rain = random.exponential(10 / np.sqrt(hours), 8) * (np.arange(8) % 4 < 2)
    forcing = pd.DataFrame({"rain": rain, "PET": random.choice([0, 0.2])}, hours * np.arange(8))
    table = replace(MODEL, inflow=street).run(forcing, time_unit="h").table
    table["load"] = table["runoff"] * (table["TSS_runoff"].fillna(0) - 3)
    found, true = table[["runoff", "load", "street_storage", "TSS_buildup"]], integrated(street, forcing)
    assert (np.abs(found - true) <= 2e-4 * true.max(axis=0) + [1e-3 / hours, 0.1, 1e-3, 0.1]).all(axis=None)


@pytest.mark.parametrize(
    ("unit", "millimetres", "time_unit", "hours"), [("mm", 1, "h", 1), ("m", 1e3, "s", 1 / 3600)]
)
def test_steady_rain_and_the_recession_after_it(unit, millimetres, time_unit, hours):
    street = replace(
        STREET, length_unit=unit, depression_storage=1.5 / millimetres, evaporation=0, buildup={}
    )
    forcing = pd.DataFrame({"rain": np.array([36, 36, 36, 0]) * hours / millimetres}, np.arange(4) / hours)
    table = replace(MODEL, inflow=street).run(forcing, time_unit=time_unit).table
    conveyance = 20 * 0.1 / (0.013 * 1000)
    steady = (1e-5 / conveyance) ** 0.6
    receded = (steady ** (-2 / 3) + 2 / 3 * conveyance * 3600) ** -1.5
    assert_allclose(
        millimetres * table["street_storage"].iloc[2:], 1.5 + 1000 * np.array([steady, receded]), 1e-4
    )


def test_the_filter_receives_the_runoff_and_its_own_rain():
    result = MODEL.run(WEATHER, time_unit="h")
    table = result.table
    runoff, evaporation, rain = (
        0.25 * one.sum() for one in (table["runoff"], table["street_evaporation"], WEATHER["rain"])
    )
    assert runoff + evaporation + table["street_storage"].iloc[-1] == pytest.approx(rain, rel=1e-12)
    load = 0.25 * (table["runoff"] * table["TSS_runoff"]).sum()
    assert_allclose(result.balance.loc[["water", "TSS"], "entered"], [25 * runoff + rain, 25 * load + rain])
    assert_allclose(table["d18O_inflow"], -8)
    given = WEATHER.assign(I=table["inflow"], C=table["TSS_inflow"])
    gravel = replace(MODEL.reservoir, outlet_coefficient=2)  # the same orifice, under half the area
    plain = replace(MODEL, inflow="I", solutes={**MODEL.solutes, "TSS": Solute("C")}, reservoir=gravel)
    alone = plain.run(given, time_unit="h").table
    assert_allclose(table[alone.columns], alone, rtol=1e-12)


def test_mass_builds_up_in_a_dry_spell():
    table = MODEL.run(WEATHER.assign(rain=0.0), time_unit="h", columns=["TSS_buildup"]).table
    assert_allclose(table["TSS_buildup"], 5000 - 3000 * np.exp(-0.01 * (table.index + 0.25)), rtol=1e-13)


def test_rain_that_fits_into_the_depressions_reaches_the_filter_only_directly():
    forcing = pd.DataFrame({"rain": [0.1, 1, 0.2, 0.5], "PET": 0.3})
    table = MODEL.run(forcing, time_unit="h").table
    assert_allclose(table["street_storage"], [0, 0.7, 0.6, 0.8])
    assert_allclose(table["street_evaporation"], [0.1, 0.3, 0.3, 0.3])
    assert_allclose(table["TSS_buildup"], 5000 - 3000 * np.exp(-0.01 * np.arange(1, 5)))
    assert_allclose(table[["runoff", "inflow", "TSS_inflow"]], [[0, rain, 1] for rain in forcing["rain"]])
    assert table["TSS_runoff"].isna().all()


def test_storms_follow_the_rain_and_not_the_long_recession():
    forcing = pd.DataFrame({"rain": np.where(np.arange(30) % 10, 0, 9.0), "PET": 0.0})
    result = MODEL.run(forcing, time_unit="h")
    assert (result.table["inflow"] > 0).all()
    assert result.storms["start"].tolist() == [0, 10, 20]
    assert_allclose(MODEL.run(forcing, time_unit="h", columns=[]).summary, result.summary, rtol=1e-6)
    assert_allclose(result.storm_shares().sum(axis=1), 1)


def test_a_saved_state_continues_the_street():
    # The file is this model's state after three rows.
    state = State.load(Path(__file__).with_name("data") / "street.state")
    whole = MODEL.run(WEATHER, time_unit="h").table
    assert_allclose(
        MODEL.run(WEATHER.iloc[3:], time_unit="h", state=state).table, whole.iloc[3:], rtol=2e-4, atol=1e-6
    )
    with pytest.raises(InputError, match="made with street"):
        replace(MODEL, inflow="rain").run(WEATHER.iloc[3:], time_unit="h", state=state)


def test_a_stepper_agrees_with_a_run_and_a_refused_row_changes_nothing():
    model = replace(MODEL, solutes={**MODEL.solutes, "TSS": Solute(inflow="C")})
    forcing, ages = WEATHER.assign(C=3.0), sojourn.Ages(quantiles=[0.5])
    first = model.run(forcing.iloc[:2], time_unit="h")
    stepper, whole = (
        sojourn.Stepper(model, state=first.state, ages=ages),
        model.run(forcing, time_unit="h", ages=ages),
    )
    with pytest.raises(InputError, match="still runs off"):
        stepper.step(0.25, rain=0, PET=0, C=np.nan)
    rows = [stepper.step(0.25, row) for _, row in forcing.iloc[2:].iterrows()]
    assert_allclose(pd.DataFrame(rows)[whole.table.columns], whole.table.iloc[2:], rtol=1e-9)
    assert_allclose(stepper.state._arrays["street.stores"], whole.state._arrays["street.stores"])


def test_a_network_runs_and_continues_a_street():
    train, whole = network.Model(nodes={"cell": MODEL}, links=[]), MODEL.run(WEATHER, time_unit="h").table
    first = train.run(WEATHER.iloc[:3], time_unit="h")
    table = pd.concat([first.table, train.run(WEATHER.iloc[3:], time_unit="h", state=first.state).table])
    for name in ("inflow", "runoff", "d18O_runoff", "TSS_buildup", "underdrain", "TSS_underdrain"):
        assert_allclose(table[f"cell.{name}"], whole[name], rtol=1e-9, err_msg=name)


def test_a_fit_finds_the_washoff():
    forcing = WEATHER.assign(seen=MODEL.run(WEATHER, time_unit="h").table["TSS_runoff"])
    start = replace(MODEL, inflow=replace(STREET, buildup={"TSS": replace(DUST, washoff=0.05)}))
    name = "inflow.buildup.TSS.washoff"
    fit = sojourn.calibrate(
        start, forcing, {"TSS_runoff": "seen"}, {name: (0.01, 0.5)}, search="local", time_unit="h"
    )
    assert fit.parameters[name] == pytest.approx(0.2, rel=1e-3)


def test_five_years_agree_with_swmm(monkeypatch):
    pytest.importorskip("swmm.toolkit")
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "bench")
    swmm = importlib.import_module("street_swmm")
    found = 100 * swmm.compare(swmm.forcing(years=5), swmm.BUILDUPS["usual build-up"])["difference"]
    ways = ["runoff", "load", "overflow", "underdrain", "exfiltration"]
    assert_allclose(found[ways], [0, 2.3, -0.6, 4.4, -3.7], atol=0.06)
    alike = swmm.compare(swmm.forcing(years=1), swmm.BUILDUPS["wash-off alone"])
    assert abs(alike.loc["load", "difference"]) < 1e-3


def test_the_example_runs_the_design_that_its_sweep_chooses(tmp_path, capsys):
    assert main(["example", "sizing", "--output", str(tmp_path)]) == 0
    assert "8 of 28 members meet the targets" in capsys.readouterr().out
    members = pd.read_csv(tmp_path / "sizing-sweep/members.csv")
    chosen, yearly = members[members["meets_targets"]].iloc[0], pd.read_csv(tmp_path / "yearly.csv")
    assert chosen[["inflow.filter_area", "reservoir.outlet_height"]].tolist() == [120, 300]
    assert chosen["yearly.mean.volume_reduction"] == pytest.approx(yearly["volume_reduction"].mean())
    case = tmp_path / "sizing.toml"
    case.write_text(case.read_text().replace("max.overflows", "max.overflow"))
    assert main(["sweep", str(case)]) == 2
    assert "Did you mean 'yearly.max.overflows'" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: replace(STREET, slope=2), "percentage"),
        (lambda: replace(STREET, length_unit="inch"), "Did you mean 'in'"),
        (lambda: replace(DUST, initial=6000), "above its maximum"),
        (lambda: replace(MODEL, inflow=replace(STREET, buildup={"tss": DUST})), "Did you mean 'TSS'"),
        (lambda: replace(MODEL, inflow=replace(STREET, buildup={"d18O": DUST})), "Isotope"),
        (lambda: MODEL.run(WEATHER), "needs time_unit"),
        (
            lambda: replace(MODEL, solutes={"TSS": Solute("C")}).run(
                WEATHER.assign(C=WEATHER["rain"].where(WEATHER["rain"] > 0)), time_unit="h"
            ),
            r"At row 3 .* still runs off",
        ),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
