"""A trial gives what a run gives, to the last bit, and refuses what a run refuses. The data is synthetic."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sojourn import Ages, Exchange, Formula, InputError, Isotope, Linear, Solute, calibrate, conceptual, sas
from sojourn._base import dotted
from sojourn._base.forcing import Forcing
from sojourn._base.trial import Trial

RANDOM = np.random.default_rng(5)
RAIN = RANDOM.exponential(4, 20) * (RANDOM.random(20) < 0.5)
FORCING = pd.DataFrame(
    {"J": RAIN, "Q": 2.0, "ET": 0.5, "w": RANDOM.random(20), "C": np.where(RAIN > 0, RAIN % 3, np.nan)}
)
MODEL = sas.Model(
    inflow=Formula("J + extra * (w > 0.5)", extra=0),
    outflows={
        "Q": sas.Mixture([sas.Power(Linear("w", 1, -0.5)), sas.Uniform()], [0.5, None]),
        "ET": sas.Uniform(),
    },
    rates={"ET": Formula("c * ET", c=1)},
    initial_storage=50,
    initial_age=10,
    solutes={
        "O": Isotope(inflow=Linear("C", -9, 1), initial=-8, fractionation={"ET": 0.991}),
        "A": Solute(inflow="C", decay=0.1, exchange=Exchange(capacity=5, rate=0.1)),
    },
)
AGES = Ages(quantiles=[0.5], younger_than=[3])
VALUES = {
    "inflow.extra": [0, 0, 0, 1],  # more inflow needs concentrations that are missing
    "outflows.Q.functions.0.k.slope": [-1.5, -0.5, 0, 0.5],
    "outflows.Q.weights.0": [0, 0.5, 1, 1.5],
    "rates.ET.c": [0, 1, 2],
    "initial_storage": [1, 50, 80, 100],
    "initial_age": [0, 10],
    "solutes.O.initial": [-8, -3],
    "solutes.A.decay": [0, 0.1, 0.5],
}
TRIAL = Trial(MODEL, list(VALUES), Forcing.of(FORCING, None), {"ages": AGES})


def assert_same(model, trial, values, **options):
    try:
        table = dotted.replace(model, values).run(FORCING, **options).table
    except InputError as error:
        with pytest.raises(InputError) as refusal:
            trial(np.array(list(values.values())))
        assert str(refusal.value) == str(error)
    else:
        found = pd.DataFrame(trial(np.array(list(values.values()))).table)
        pd.testing.assert_frame_equal(found, table, check_exact=True)


def among(values):
    return st.tuples(*map(st.sampled_from, values.values())).map(
        lambda drawn: dict(zip(values, map(float, drawn), strict=True))
    )


@given(among(VALUES))
def test_a_trial_is_a_run_whatever_went_before(values):
    assert_same(MODEL, TRIAL, values, ages=AGES)


HBV = conceptual.hbv(
    precipitation="J", temperature=None, pet="ET", solutes={"O": MODEL.solutes["O"]}, initial_age=5
)
HBV_VALUES = {
    "parameters.capacity": [-1, 50, 300],
    "parameters.slow": [0, 0.2],
    "parameters.passive_soil": [-1, 0, 90],
}
HBV_TRIAL = Trial(HBV, list(HBV_VALUES), Forcing.of(FORCING, "D"), {"ages": Ages()})


@given(among(HBV_VALUES))
def test_a_trial_of_linked_stores_is_a_run(values):
    assert Trial.serves(HBV, {"time_unit": "D", "ages": Ages()})
    assert_same(HBV, HBV_TRIAL, values, ages=Ages(), time_unit="D")


@pytest.mark.parametrize("continued", [False, True])
def test_a_fit_builds_one_result_and_can_be_pickled(monkeypatch, continued):
    options = {"state": MODEL.run(FORCING).state.undated()} if continued else {}
    observed = {"A_Q": dotted.replace(MODEL, {"solutes.A.decay": 0.3}).run(FORCING, **options).table["A_Q"]}
    built, build = [], sas.Result.__init__
    monkeypatch.setattr(sas.Result, "__init__", lambda *given: built.append(1) or build(*given))
    fit = calibrate(MODEL, FORCING, observed, {"solutes.A.decay": (0, 1)}, search="local", **options)
    assert fit.parameters["solutes.A.decay"] == pytest.approx(0.3, rel=1e-3)
    assert len(built) == 1
    assert pickle.loads(pickle.dumps(fit)).parameters == fit.parameters


def test_a_subclass_keeps_its_own_run():
    class Doubled(sas.Model):
        def run(self, forcing):
            return 2 * super().run(forcing).table

    model = Doubled(**vars(replace(MODEL, initial_storage=70)))
    observed = {"storage": 2 * MODEL.run(FORCING).table["storage"]}
    fit = calibrate(model, FORCING, observed, {"initial_storage": (30, 200)}, search="local")
    assert fit.parameters["initial_storage"] == pytest.approx(50)
