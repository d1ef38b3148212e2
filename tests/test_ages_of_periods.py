"""Each row of a period takes its own selection function, in every model. The data is synthetic."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sojourn import Ages, biofilter, sas

ROWS, GRID = 120, [10, 30, 90]
FLOW, ET = sas.Power("k"), sas.Uniform()
EULER_ERRORS = (3e-3, 0.02)  # of the scheme itself, in the ages of the outflow and in the transit times


def store(method):
    outflows = {"drainage": FLOW, "et": ET}
    return sas.Model(inflow="J", outflows=outflows, initial_storage=1000, initial_age=1000, method=method)


FILTER = biofilter.Model(
    inflow="J",
    et="et",
    max_storage=300,
    conductivity=20,
    initial_storage=200,
    initial_age=1000,
    selection={"drainage": FLOW},
)


def distributions(model, parts):
    """The flow prefers young water in the wet rows, and old water in the others."""
    wet = (np.random.default_rng(1).random(ROWS) < 0.2).repeat(parts)
    columns = {"J": np.where(wet, 8.3, 0.8), "drainage": np.where(wet, 8, 0.5), "et": 0.3}
    forcing = pd.DataFrame(columns | {"k": np.where(wet, 0.5, 1.5)}, index=np.arange(ROWS * parts) / parts)
    result = model.run(forcing, ages=Ages(leaving=[(None, None)], entering=[(0, 20)], grid=GRID))
    return [table["cdf_drainage"].loc[GRID] for table in (result.outflow_ages(), result.transit_times())]


@pytest.mark.parametrize(
    ("model", "fine", "bounds"),
    [
        (store("adaptive"), store("adaptive"), (1e-5, 1e-5)),
        (store("euler"), store("adaptive"), EULER_ERRORS),
        (store("classic-euler"), store("adaptive"), EULER_ERRORS),
        (FILTER, FILTER, (2e-5, 2e-5)),
    ],
    ids=["adaptive", "euler", "classic-euler", "biofilter"],
)
def test_a_function_that_jumps_gives_the_same_ages_on_shorter_rows(model, fine, bounds):
    for found, expected, bound in zip(distributions(model, 1), distributions(fine, 16), bounds, strict=True):
        assert_allclose(found, expected, rtol=0, atol=bound)
