"""Random models that combine more outflows, tabulated functions with kinks, and varying partitions."""

import numpy as np
import pandas as pd
import pytest
from random_models import weather

from sojourn import Ages, Exchange, Solute, sas


def function(random, unbounded):
    a, b = np.exp(random.uniform(np.log(0.3), np.log(3), 2))
    scale = random.uniform(5, 300)
    if unbounded:
        choices = [sas.Gamma("k", scale=scale), sas.Gamma(a, scale=scale, loc=3), sas.Beta(a, b, scale=scale)]
    else:
        shallow = sas.Uniform(upper=scale / 320)
        mixture = sas.Mixture([sas.Beta(a, b), shallow], [0.5, 0.5])
        choices = [sas.Power(a), sas.InversePower(a), sas.Beta("k", b), shallow, mixture]
    return choices[random.integers(len(choices))]


def solutes(random, unbounded):
    partition = [{}, {"ET": 0}, {"ET": "p"}, {"Q": "p"}][random.integers(4)]
    rate = 10 ** random.uniform(-2.5, -0.5)
    decaying = Solute("C", 5, decay=rate, partition=partition)
    choices = [
        {"A": Solute("C", 5, partition=partition)},
        {"A": decaying},
        {"A": decaying, "B": Solute(0, 0, parents={"A": 0.7})},
        {"A": Solute("C", 5, partition=partition, exchange=Exchange(capacity=50, rate=rate))},
    ]
    return choices[random.integers(2 if unbounded else 4)]


@pytest.mark.filterwarnings("ignore::sojourn.AccuracyWarning")
@pytest.mark.parametrize("seed", range(30))
def test_a_run_is_finite_conserves_mass_and_restarts_exactly(seed):
    random = np.random.default_rng(seed)
    forcing = weather(random)
    forcing["p"] = random.choice([0, 0.5, 1, 1.3], len(forcing))
    forcing["G"] = forcing["Q"] * random.choice([0, 0.2, 0.4], len(forcing))
    names = ["Q", "ET", "G"][: random.integers(2, 4)]
    unbounded = random.random() < 0.25
    needed = -min((forcing["J"] - forcing[names].sum(axis=1)).cumsum().min(), 0)
    model = sas.Model(
        inflow="J",
        outflows={name: function(random, unbounded) for name in names},
        initial_storage=None if unbounded else needed + 10 ** random.uniform(0.5, 3),
        solutes=solutes(random, unbounded),
        initial_age=20,
        tolerance=1e-4,
    )
    ages = Ages(mean=False, younger_than=[3]) if seed % 3 == 0 else None
    whole = model.run(forcing, ages=ages)
    assert np.isfinite(whole.table).all(axis=None)
    assert whole.balance["relative_error"].max() < 1e-10
    rest = model.run(forcing[12:], ages=ages, state=model.run(forcing[:12], ages=ages).state)
    pd.testing.assert_frame_equal(rest.table, whole.table[12:], check_exact=True)
