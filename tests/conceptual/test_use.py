"""Linked stores in everything that serves every model."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sojourn
from sojourn import Ages, InputError, Isotope, SpinUp, State, Stepper, conceptual, network
from sojourn.cli import main
from sojourn.conceptual import Flux

DAILY = {"time_unit": "D"}


@pytest.fixture
def model(chloride):
    solutes = {**chloride, "d18O": Isotope("delta", -11, fractionation={"ET": 0.995})}
    return conceptual.hbv(solutes=solutes, initial_age=100)


def test_a_saved_run_continues_exactly(model, mountain, tmp_path):
    options = {**DAILY, "ages": Ages()}
    model.run(mountain[:300], **options).state.save(tmp_path / "state")
    rest = pickle.loads(pickle.dumps(model)).run(
        mountain[300:], state=State.load(tmp_path / "state"), **options
    )
    pd.testing.assert_frame_equal(rest.table, model.run(mountain, **options).table[300:], check_exact=True)
    assert rest.balance["relative_error"].max() < 1e-12


def test_a_state_serves_a_scenario(model, mountain):
    before = model.run(mountain[:300], **DAILY)
    pumped = replace(model, fluxes={**model.fluxes, "well": Flux("lower", None, 0.2)})
    pumped = replace(pumped, parameters={**model.parameters, "passive_lower": 5000})
    after = pumped.run(mountain[300:], state=before.state, **DAILY)
    assert after.table["Cl_lower"].iloc[0] == pytest.approx(before.table["Cl_lower"].iloc[-1], rel=1e-3)
    with pytest.raises(InputError, match="made without the ages"):
        model.run(mountain[300:], state=before.state, ages=Ages(), **DAILY)
    damaged = replace(before.state, _arrays={**before.state._arrays, "water": -np.ones(4)})
    with pytest.raises(InputError, match="'water' is missing or damaged"):
        model.run(mountain[300:], state=damaged, **DAILY)


def test_a_stepper_equals_a_run_and_survives_a_bad_row(model, mountain):
    forcing = mountain[200:290]
    stepper, rows = Stepper(model, ages=Ages(), **DAILY), []
    for _, row in forcing.iterrows():
        with pytest.raises(InputError, match="has a gap"):
            stepper.step(1.0, row, P=5, C=np.nan)
        rows.append(stepper.step(1.0, row))
    result = model.run(forcing, ages=Ages(), **DAILY)
    pd.testing.assert_frame_equal(pd.DataFrame(rows, forcing.index), result.table, check_exact=True)
    pd.testing.assert_frame_equal(stepper.copy().balance, result.balance, atol=1e-12)


def test_a_spin_up_forgets_the_start(model, mountain):
    options = {**DAILY, "ages": Ages(), "spin_up": SpinUp(), "columns": ["Q", "age_mean_Q"]}
    one, other = (replace(model, initial_age=age).run(mountain, **options) for age in (0, 900))
    pd.testing.assert_frame_equal(one.table, other.table, rtol=1e-3)
    assert list(one.summary.index) == ["Q", "ET"]


def test_a_fit_finds_the_parameters(chloride, mountain):
    truth = conceptual.hbv(solutes=chloride, quick=0.1, passive_soil=300)
    table = truth.run(mountain[:150], **DAILY).table
    names = ["parameters.quick", "parameters.passive_soil"]
    start = conceptual.hbv(solutes=chloride)
    bounds = {name: start.bounds[name] for name in names}
    fit = sojourn.calibrate(start, mountain[:150], {"Q": table["Q"], "Cl_Q": table["Cl_Q"]}, bounds, **DAILY)
    assert [fit.parameters[name] for name in names] == pytest.approx([0.1, 300], rel=1e-2)


def test_elevation_zones_feed_a_junction(model, mountain):
    high = replace(model, inputs={**model.inputs, "T": sojourn.Linear("T", -4, 1)})
    zones = network.Model(
        nodes={"low": model, "high": high, "gauge": network.Junction()},
        links=[network.Link("low.Q", "gauge"), network.Link("high.Q", "gauge")],
        areas={"low": 0.7, "high": 0.3},
    )
    result = zones.run(mountain, columns=["gauge.outflow", "gauge.d18O_outflow"], **DAILY)
    parts = [(0.7, model.run(mountain, **DAILY).table), (0.3, high.run(mountain, **DAILY).table)]
    flow, load = (sum(area * table.eval(text) for area, table in parts) for text in ("Q", "Q * d18O_Q"))
    assert result.table.to_numpy() == pytest.approx(np.column_stack([flow, load / flow]))
    assert result.balance["relative_error"].max() < 1e-12
    assert result.balance.loc["water", "entered"] == pytest.approx(mountain["P"].sum())
    with pytest.raises(InputError, match="takes its water from the forcing alone"):
        replace(zones, links=[network.Link("high.Q", "low")])


def test_a_case_file_takes_a_preset(mountain, chloride, tmp_path):
    mountain.rename_axis("date").rename(columns={"P": "rain"}).to_csv(tmp_path / "weather.csv")
    (tmp_path / "case.toml").write_text("""format = 1
[forcing]
path = "weather.csv"
[run]
time_unit = "D"
[model]
type = "conceptual"
preset = "hbv"
precipitation = "rain"
temperature = "T"
parameters = { capacity = 150 }
initial_age = 5
solutes.Cl = { inflow = "C", initial = 3, partition = { ET = 0 } }
""")
    expected = conceptual.hbv(precipitation="rain", solutes=chloride, capacity=150, initial_age=5)
    assert sojourn.io.read_case(tmp_path / "case.toml").model == expected
    assert main(["check", str(tmp_path / "case.toml")]) == 0


def test_the_figures_name_every_part(model, mountain):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    drawn = {text.get_text() for text in model.plot().axes[0].texts}
    assert drawn >= {*model.stores, *model.fluxes, *model.outlets}
    figure = model.run(mountain[:40], **DAILY).plot({"Q": "P", "d18O_Q": "delta"})
    labels = {line.get_label() for panel in figure.axes for line in panel.lines}
    assert labels >= {"Q", "soil", "Cl_Q", "Q, observed", "d18O_Q, observed"}
    pyplot.close("all")


def test_a_state_of_version_1_continues(chloride, mountain):
    model = conceptual.hbv(solutes=chloride, initial_age=100)
    recharge = replace(model.fluxes["recharge"], selection=sojourn.sas.Power(0.5))
    options = {"ages": Ages(younger_than=[5]), **DAILY}
    for name, one in (
        ("mixed", model),
        ("selecting", replace(model, fluxes={**model.fluxes, "recharge": recharge})),
    ):
        state = State.load(Path(__file__).with_name(f"{name}_1.state"))
        rest = one.run(mountain[30:60], state=state, **options).table
        pd.testing.assert_frame_equal(
            rest, one.run(mountain[:60], **options).table[30:], rtol=1e-3, atol=1e-4
        )


def test_a_sweep_on_dask(model, mountain):
    distributed = pytest.importorskip("distributed")
    grid = {"parameters.slow": [0.02, 0.1]}
    with distributed.Client(
        n_workers=1, processes=False, dashboard_address=None, protocol="inproc"
    ) as client:
        table = sojourn.sweep(model, mountain[:60], grid=grid, executor=client, **DAILY).table
    alone = replace(model, parameters={**model.parameters, "slow": 0.1}).run(mountain[:60], **DAILY)
    assert table["mean.Q"].iloc[1] == pytest.approx(alone.table["Q"].mean())


def test_the_basic_model_interface(tmp_path):
    pytest.importorskip("bmipy")
    assert main(["example", "mountain", "--output", str(tmp_path)]) == 0
    case, bmi = sojourn.io.read_case(tmp_path / "mountain.toml"), sojourn.bmi.Bmi()
    bmi.initialize(str(tmp_path / "mountain.toml"))
    bmi.update_until(20.0)
    expected = case.model.run(case.forcing[:20], **DAILY).table["Q"].iloc[-1]
    assert bmi.get_value("Q", np.zeros(1))[0] == expected
