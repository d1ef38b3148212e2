import numpy as np
import pandas as pd
import pytest
from reservoir import simulate

import sojourn
from sojourn import sas

MODEL = sas.Model(
    inflow="J", outflows={"Q": sas.Power(0.6)}, initial_storage=200, solutes={"Cl": sojourn.Solute("C", 5)}
)
AGES = sojourn.Ages(quantiles=[0.5])


def test_the_loop_matches_run():
    random = np.random.default_rng(1)
    weather = pd.DataFrame({"J": random.exponential(4, 300), "C": random.uniform(0, 10, 300)})
    table = simulate(sojourn.Stepper(MODEL, ages=AGES), weather, 200, 0.02)
    expected = MODEL.run(weather.assign(Q=table.pop("Q")), ages=AGES).table
    pd.testing.assert_frame_equal(table, expected, rtol=1e-12)


@pytest.mark.parametrize(("rain", "rate"), [(np.nan, 0.02), (-1, 0.02), ("wet", 0.02), (1, 5)])
def test_bad_arguments_are_refused(rain, rate):
    with pytest.raises(sojourn.InputError):
        simulate(sojourn.Stepper(MODEL), pd.DataFrame({"J": [rain], "C": 1}), 200, rate)
