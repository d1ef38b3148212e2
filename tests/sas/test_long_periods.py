"""Ages over a long period are as accurate as those over a short one. The data is synthetic."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sojourn import Ages, sas

TARGET = 1e-4


def younger(model, forcing, period, grid):
    result = model.run(forcing, ages=Ages(mean=False, leaving=[period], grid=grid))
    return result.outflow_ages()["cdf_Q"].loc[grid].to_numpy()


def store(flow, storage, **options):
    return sas.Model(inflow="J", outflows={"Q": flow}, initial_storage=storage, initial_age=50, **options)


def test_rows_without_flow_change_nothing():
    forcing = pd.DataFrame(0.0, index=range(3650), columns=["J", "Q"])
    forcing.loc[2:3, "J"], forcing.loc[3:4, "Q"] = [20, 5], 15
    storm = younger(store(sas.Power(0.3), 100, tolerance=1e-7), forcing.iloc[:5], (3, 5), [1, 2, 3])
    whole = younger(store(sas.Power(0.3), 100), forcing, (None, None), [1, 2, 3])
    assert_allclose(whole, storm, rtol=0, atol=TARGET)


@pytest.mark.parametrize(
    ("flow", "storage", "cycle"),
    [(sas.Power(0.3), 150, 7), (sas.Power(0.5), 1000, 2), (sas.Uniform(scale=20), 300, 3)],
)
def test_errors_do_not_add_up_where_the_forcing_repeats(flow, storage, cycle):
    """Once the rows are older than the grid, each cycle has the same distribution."""
    start, rows, grid = 2 * 3 * 7, 20 * 2 * 3 * 7, [1, 2, 3, 5, 8, 13]
    forcing = pd.DataFrame({"J": np.where(np.arange(rows) % cycle == 0, 3.0 * cycle, 0), "Q": 3.0})
    one = younger(store(flow, storage, tolerance=1e-7), forcing.iloc[: start + cycle], (start, None), grid)
    assert_allclose(younger(store(flow, storage), forcing, (start, None), grid), one, rtol=0, atol=TARGET)


def test_a_store_may_run_empty_within_a_period():
    """All of its water is initial water, which leaves evenly at ages from 50 to 80."""
    forcing = pd.DataFrame({"J": np.zeros(30), "Q": 100 / 30})
    shares = younger(store(sas.Power(0.5), 100), forcing, (None, None), [49, 65, 81])
    assert_allclose(shares, [0, 0.5, 1], rtol=0, atol=TARGET)
