"""What a result works out on first use is that of its own run, whatever has happened to the forcing since.

The data is synthetic.
"""

import numpy as np
import pandas as pd
import pytest

from sojourn import Ages, biofilter, conceptual, richards, sas

YOUNG = {"ages": Ages(younger_than=[20])}
STORE = sas.Model(inflow="P", outflows={"Q": sas.Power(0.5)}, initial_storage=500, initial_age=10)
FILTER = biofilter.Model(inflow="P", max_storage=100, conductivity=50, max_infiltration=5)
COLUMN = richards.Model(
    layers=[richards.Layer(thickness=300, soil=richards.VanGenuchten.preset("loam"))],
    inflow=0,
    evaporation="PET",
    bottom=richards.FixedHead(head=0),
    initial_water_table=300,
    solutes={"Cl": richards.Solute(groundwater="P")},
)


def weather():
    random = np.random.default_rng(0)
    rain = random.exponential(8, 60) * (random.random(60) < 0.4)
    return pd.DataFrame({"P": rain, "PET": 2.0, "Q": 3.0}, pd.date_range("2020-01-01", periods=60))


@pytest.mark.filterwarnings("ignore:Rows of 24 hours")
@pytest.mark.parametrize(
    ("model", "options", "report"),
    [
        (STORE, YOUNG, lambda result: result.summary),
        (conceptual.two_box(initial_age=10), YOUNG, lambda result: result.summary),
        (COLUMN, {}, lambda result: result.yearly),
        pytest.param(
            FILTER,
            {},
            lambda result: result.storm_shares(),
            marks=pytest.mark.skipif(pd.__version__ < "3", reason="pandas 2 edits shared memory"),
        ),
    ],
    ids=["sas", "conceptual", "richards", "biofilter"],
)
def test_an_edit_after_the_run_changes_no_report(model, options, report):
    forcing = weather()
    result = model.run(forcing, time_unit="D", **options)
    forcing.loc[forcing.index[:40], "P"] *= 2
    pd.testing.assert_frame_equal(report(result), report(model.run(weather(), time_unit="D", **options)))
