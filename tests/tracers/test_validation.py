"""The statistics against Kirchner's own program at Erlenbach, and against the true ages of our models."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sojourn import datasets, sas, tracers

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "bench" / "tracer_statistics.py"))


# From Kirchner's script, version 1.4: event, its standard error, backward and forward. The young water
# fractions are from a separate program that agrees with the R package Fyw.
@pytest.mark.parametrize(
    ("weighted", "robust", "fractions", "young"),
    [
        (False, False, [0.027927, 0.003913, 0.011900, 0.014695], 0.6516),
        (False, True, [0.019515, 0.002647, 0.008315, 0.010269], 0.6525),
        (True, False, [0.061060, 0.012096, 0.043581, 0.031889], 0.7380),
        (True, True, [0.057773, 0.011280, 0.041235, 0.030172], 0.7513),
    ],
)
def test_erlenbach(published, shared, weighted, robust, fractions, young):
    data = datasets.alptal()
    series, flow = (data["d18O_in"], data["d18O_obs"]), data["Q_obs"]
    options = {"rain": data["P"], "robust": robust}
    found = tracers.young_water_fraction(*series, **options, flow=flow if weighted else None)
    assert found.fraction == pytest.approx(young, rel=3e-4)
    new = tracers.new_water_fraction(*series, **options, flow=flow, weighted=weighted)
    found = [new.event, new.standard_errors["event"], new.backward, new.forward]
    assert found == pytest.approx(fractions, rel=2e-3 if robust else 2e-4)
    table = tracers.transit_times(*series, **options, flow=flow, weighted=weighted).table
    known = pd.read_csv(shared / "reference/erlenbach_ehs.csv", index_col=[0, 1, 2]).loc[weighted, robust]
    np.testing.assert_allclose(table, known, rtol=0.02 if robust else 1e-4)


@pytest.mark.parametrize(
    "trial", ["young water, fortnightly, memory of 20 days", "new water, Newey-West", "transit times"]
)
def test_error_bars_cover_the_truth(trial):
    one, two = SCRIPT["coverage"](trial, 60)
    assert 0.5 < one < 0.86 and two > 0.86  # three binomial standard deviations about 68% and 95%


def test_a_mixed_store_under_real_weather(published):
    for estimate, truth in SCRIPT["under_weather"](sas.Uniform()).values():
        assert estimate == pytest.approx(truth, rel=0.1)
