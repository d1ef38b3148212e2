"""Isotopes against Rayleigh's law, a steady state, and the plain solute. All the data is synthetic."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sojourn
from sojourn import (
    Ages,
    Formula,
    InputError,
    Isotope,
    SojournWarning,
    Solute,
    biofilter,
    network,
    richards,
    sas,
)

RANDOM = np.random.default_rng(5)
ROWS = 400
RAIN = RANDOM.exponential(8, ROWS) * (RANDOM.random(ROWS) < 0.4)
DELTA = -60 + 20 * np.sin(np.arange(ROWS) / 58) + RANDOM.normal(0, 10, ROWS)
RECORD = pd.DataFrame({"J": RAIN, "Q": 2.0, "ET": 1.2, "rain": np.where(RAIN > 0, DELTA, np.nan)})
SHORT = RECORD[:40]

STORE = sas.Model(inflow="J", outflows={"Q": sas.Power(0.6), "ET": sas.Uniform()}, initial_storage=400)
MIXED = replace(STORE, outflows={"Q": sas.Uniform(), "ET": sas.Uniform()})
CELL = biofilter.Model(
    inflow="J", et="ET", max_storage=15, conductivity=3, initial_storage=5, max_ponding=2, outlet_lag=1.5
)
LAYER = richards.Layer(thickness=300, soil=richards.VanGenuchten.preset("loam"))
COLUMN = richards.Model(
    layers=[LAYER], inflow="J", et="ET", initial_head=-900, bottom=richards.FixedHead(-300)
)
MODELS = {
    "sas": STORE,
    "exact": replace(MIXED, method="exact"),
    "unbounded": sas.Model(inflow="J", outflows={"Q": sas.Gamma(0.7, scale=90), "ET": sas.Uniform(scale=50)}),
    "biofilter": CELL,
    "selective": replace(CELL, selection={"drainage": sas.Power(2)}),
    "column": COLUMN,
}
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def carrying(model, solute):
    return replace(model, solutes={"d": solute})


def evaporating(model, factor=0.93, inflow="rain", initial=-60):
    outflow = "ET" if isinstance(model, sas.Model) else "et"
    return carrying(model, Isotope(inflow, initial, {outflow: factor}))


DRYING = replace(CELL, max_storage=200, min_storage=150, initial_storage=100)
TIGHT = replace(LAYER, soil=replace(LAYER.soil, conductivity=1e-9))


@pytest.mark.parametrize("rows", [3, 60])
@pytest.mark.parametrize("factor", [0.991, 0.92])
@pytest.mark.parametrize(
    ("model", "loss"),
    [
        (sas.Model(inflow="J", outflows={"ET": sas.Uniform()}, initial_storage=100), 90),
        (sas.Model(inflow="J", outflows={"ET": sas.Power(0.5)}, initial_storage=100), 90),
        (DRYING, 90),
        (replace(DRYING, selection={"drainage": sas.Power(2)}), 90),
        (replace(COLUMN, layers=[TIGHT], initial_head=-100, bottom="seepage-face"), 80),
    ],
    ids=["sas", "sas young", "biofilter", "selective", "column"],
)
def test_evaporation_follows_rayleighs_law(model, loss, factor, rows):
    result = evaporating(model, factor, 0).run(pd.DataFrame({"J": 0.0, "ET": np.full(rows, loss / rows)}))
    left = result.table["storage"] / result.balance.loc["water", "initial"]
    assert left.iloc[-1] < 0.4
    assert_allclose(result.table["d_storage"], 940 * left ** (factor - 1) - 1000, rtol=0, atol=1e-3)


def test_a_tank_in_steady_flow_reaches_its_steady_state():
    result = evaporating(MIXED, 0.991, -60).run(pd.DataFrame({"J": 30.0, "Q": 20.0, "ET": 10.0}, range(300)))
    stream = 940 * 30 / (20 + 0.991 * 10)
    assert_allclose(result.table[["d_Q", "d_ET"]].iloc[-1], [stream - 1000, 0.991 * stream - 1000], atol=1e-4)


@pytest.mark.parametrize("factor", [0.991, 0.92])
def test_the_error_is_small_beside_the_variation_of_delta(factor):
    for model, truth in [(MIXED, {"method": "exact"}), (STORE, {"tolerance": 1e-8})]:
        model = evaporating(model, factor)
        found, expected = (one.run(RECORD).table["d_Q"] for one in (model, replace(model, **truth)))
        assert np.sqrt(((found - expected) ** 2).mean()) < 1e-4 * expected.std()


@pytest.mark.parametrize("model", [*MODELS.values(), replace(STORE, method="euler")], ids=[*MODELS, "euler"])
def test_without_fractionation_every_report_is_that_of_a_solute(model):
    options = {} if model is COLUMN else {"ages": Ages(mean=False, at=[30], grid=[0.5, 2.5, 7.5, 20.5])}
    forcing = SHORT.fillna({"rain": -40})  # a gap shows in the overflow: as NaN for one, and 0 for the other
    ours, plain = (carrying(model, kind("rain", -50)).run(forcing, **options) for kind in (Isotope, Solute))
    pd.testing.assert_frame_equal(ours.balance.iloc[:, :5], plain.balance.iloc[:, :5], rtol=1e-7, atol=1e-6)
    for name, table in ours._tables().items():
        pd.testing.assert_frame_equal(table, plain._tables()[name][table.columns], rtol=1e-5, atol=1e-4)


@each_model
def test_the_balance_closes_in_per_mil(model):
    result = evaporating(model).run(SHORT)
    row = result.balance.loc["d"]
    assert row["initial"] + row["entered"] == pytest.approx(row["left"] + row["stored"], abs=1e-5)
    assert row["entered"] == pytest.approx(
        (SHORT["J"] * SHORT["rain"]).sum(), rel=0.3 * (model is COLUMN) + 1e-9
    )
    assert evaporating(model, 1, 0, 0).run(SHORT).balance.loc["d", "relative_error"] < 1e-10


@each_model
def test_a_state_continues_an_isotope_and_nothing_else(model, tmp_path):
    isotope, plain = evaporating(model), carrying(model, Solute("rain"))
    isotope.run(SHORT[:25]).state.save(tmp_path / "state")
    state = sojourn.State.load(tmp_path / "state")
    pd.testing.assert_frame_equal(isotope.run(SHORT[25:], state=state).table, isotope.run(SHORT).table[25:])
    for other, start in [(plain, state), (isotope, plain.run(SHORT[:25]).state)]:
        with pytest.raises(InputError, match="isotopes"):
            other.run(SHORT[25:], state=start)


@pytest.mark.parametrize("model", [STORE, CELL], ids=["sas", "biofilter"])
def test_a_stepper_gives_per_mil(model):
    model = evaporating(model, Formula("1 - a * ET", a=0.01))
    result, stepper, rows = model.run(SHORT), sojourn.Stepper(model), []
    for row in SHORT.to_dict("records"):
        stepper = stepper.copy()
        rows.append(stepper.step(1, row))
    pd.testing.assert_frame_equal(pd.DataFrame(rows), result.table)
    pd.testing.assert_frame_equal(stepper.balance, result.balance)


def chain(upper, lower):
    return network.Model(nodes={"hill": upper, "cell": lower}, links=[network.Link("hill.Q", "cell")])


def test_a_network_passes_per_mil_on():
    hill, cell = evaporating(STORE), evaporating(replace(CELL, inflow=0))
    result = chain(hill, cell).run(SHORT)
    alone = replace(cell, inflow="Q").run(SHORT.assign(rain=hill.run(SHORT).table["d_Q"]))
    assert_allclose(result.table["cell.d_drainage"], alone.table["d_drainage"])
    assert result.balance.loc["d", "initial"] == pytest.approx(-60 * 405)
    still = chain(evaporating(STORE, 1, 0, 0), evaporating(CELL, 1, 0, 0)).run(SHORT)
    assert still.balance.loc["d", "relative_error"] < 1e-10


def test_a_network_takes_no_delta_value_for_zero():
    hill = evaporating(STORE)
    with pytest.raises(InputError, match=r"nodes\.spring has an inflow, but no delta value for .* 'd'"):
        network.Model(nodes={"spring": network.Junction(inflow=1), "hill": hill})
    with pytest.raises(InputError, match=r"lacks the solute 'd'.*Isotope\(initial"):
        chain(hill, replace(CELL, solutes={}))


def test_a_column_takes_a_profile_diffusion_and_groundwater():
    model, extras = replace(COLUMN, layers=[LAYER, LAYER]), {"diffusion": 200, "groundwater": -70}
    ours, plain = (
        carrying(model, kind("rain", [-40, -60], **extras)).run(SHORT[:9])
        for kind in (Isotope, richards.Solute)
    )
    pd.testing.assert_frame_equal(ours.profiles, plain.profiles)


@pytest.mark.parametrize(
    "model",
    [
        evaporating(STORE),
        evaporating(CELL),
        evaporating(COLUMN),
        chain(evaporating(STORE), evaporating(CELL)),
    ],
    ids=["sas", "biofilter", "column", "network"],
)
def test_plots_are_in_per_mil(model):
    panel = model.run(SHORT[:9]).plot().axes[-1]
    assert panel.get_ylabel() == "d [\N{PER MILLE SIGN}]"
    assert -200 < panel.get_ylim()[0] < panel.get_ylim()[1] < 200


MISREAD = Solute("rain", partition={"ET": 0.991})
MESAS = {
    "sas_specs": {name: {"all": {"ST": [0, 100], "P": [0, 1]}} for name in ("Q", "ET")},
    "solute_parameters": {"rain": {"alpha": {"ET": 0.991}}},
}


@pytest.mark.parametrize(
    "call",
    [
        lambda: carrying(STORE, MISREAD).run(SHORT, estimate_error=True),
        lambda: carrying(CELL, Solute(initial=-9, partition={"et": "ET"})).run(SHORT),
        lambda: carrying(COLUMN, Solute(-9, partition={"et": 0.991})).run(SHORT[:3]),
        lambda: chain(carrying(STORE, MISREAD), carrying(CELL, Solute())).run(SHORT),
        lambda: sojourn.Stepper(carrying(STORE, replace(MISREAD, initial=-60))),
        lambda: sojourn.Stepper(carrying(STORE, MISREAD)).step(1, {"J": 1, "Q": 1, "ET": 1, "rain": -60}),
        lambda: sojourn.io.read_mesas(MESAS, SHORT),
    ],
)
def test_a_partition_on_delta_values_is_warned_of_once(call):
    with pytest.warns(SojournWarning, match="sojourn.Isotope") as raised:
        call()
    assert len(raised) == 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Isotope(fractionation={"ET": -9}), "0.991 for -9 per mil"),
        (lambda: Isotope(fractionation=0.991), "must be a dict"),
        (lambda: Isotope(initial=-1200), "-1000 or more"),
        (lambda: evaporating(STORE, "Q").run(SHORT.assign(Q=9)), r"solutes.d.fractionation.ET"),
        (lambda: carrying(STORE, Isotope(fractionation={"et": 1})), "fractionation names 'et'.*'ET'"),
        (lambda: carrying(CELL, Isotope(initial=[1, 2])), "initial has no effect"),
        (lambda: replace(evaporating(STORE), method="euler"), "fractionation. Use method='adaptive'"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
