"""The biofilter against the reference data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sojourn
from sojourn import biofilter


@pytest.fixture
def result(shared, make_model):
    forcing = pd.read_csv(shared / "reference/biofilter_forcing.csv", index_col=0)
    solutes = {"Br": sojourn.Solute(inflow="Br_in"), "decaying": sojourn.Solute(inflow="Br_in", decay=0.05)}
    return make_model(inflow="inflow", solutes=solutes).run(forcing, ages=sojourn.Ages(), storms="storm")


def test_every_converged_column(shared, result):
    reference = pd.read_csv(shared / "reference/biofilter_converged.csv", index_col=0)
    found = result.table.assign(storm3_fraction=result.storm_shares()[3]).iloc[4::5]
    for name, expected in reference.items():
        assert_allclose(found[name], expected, rtol=0, atol=5e-8 * np.ptp(expected.to_numpy()), err_msg=name)


def test_sewage_shares(result):
    sewage = 50 * result.storm_shares(storms=[3], at=[73, 78, 97, 102, 120])[3]
    assert [round(*pair) for pair in zip(sewage, [1, 1, 1, 2, 2], strict=True)] == [
        36.7,
        10.7,
        3.8,
        1.16,
        0.42,
    ]


def test_the_drainage_law_of_hydrus(shared):
    hydrus = pd.read_csv(shared / "reference/biofilter_hydrus.csv")
    fit = biofilter.fit_drainage(
        hydrus["storage_m"],
        hydrus["drainage_m_per_h"],
        conductivity=0.2,
        max_storage=0.246,
        min_storage=0,
        min_drainage=0.01,
    )
    assert fit.exponent == pytest.approx(5.17, abs=0.005)
