"""Ages, whatever the model. The biofilter's exact store stands for them all."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sojourn
from sojourn import Ages, InputError, biofilter

TURNOVER = 10.0


def steady(rows, ages, length=0.1, **changes):
    """A full store of 1 that loses three quarters of its inflow to drainage, and the rest to ET."""
    shape = {"max_storage": 1, "initial_storage": 1, "conductivity": 0.075, "et": 0.025, "max_ponding": 0}
    model = biofilter.Model(inflow=0.2, **{**shape, **changes})
    return model.run(pd.DataFrame(index=np.arange(rows) * length), ages=ages)


def unsteady(ages, parts=1, **changes):
    random = np.random.default_rng(3)
    inflow = np.where(random.random(60) < 0.3, random.exponential(0.2, 60), 0)
    inflow[10] = 0.3
    columns = {"I": inflow.repeat(parts), "C": random.uniform(0, 10, 60).repeat(parts)}
    solute = sojourn.Solute(inflow="C", initial=4, decay=0.05, equilibrium=2, partition={"et": 0.2})
    shape = {"max_storage": 1, "conductivity": 0.5, "initial_storage": 0.5, "initial_age": 5, **changes}
    model = biofilter.Model(inflow="I", et=0.01, solutes={"c": solute}, **shape)
    return model.run(pd.DataFrame(columns, index=np.arange(60 * parts) / parts), ages=ages)


def test_column_names():
    table = steady(3, Ages(quantiles=[0.025], younger_than=[90]), initial_age=1).table
    statistics, sources = ["age_mean", "age_q2.5", "young_90", "initial_share"], ["drainage", "et", "storage"]
    assert list(table)[-12:] == [f"{statistic}_{source}" for statistic in statistics for source in sources]


def test_what_needs_an_unknown_initial_age_is_nan():
    table = steady(20, Ages(quantiles=[0.5], younger_than=[4.5]), length=1).table
    assert "age_mean_storage" not in table
    assert table["age_q50_drainage"].isna().tolist() == [True] * 6 + [False] * 14
    assert table["young_4.5_drainage"].isna().tolist() == [True] * 4 + [False] * 16


def test_a_known_initial_age_fills_them():
    table = steady(5, Ages(quantiles=[0.5], younger_than=[4.5]), length=1, initial_age=2).table
    assert_allclose(table["age_q50_storage"], [3, 4, 5, 6, 7])
    assert_allclose(table["young_4.5_storage"], [1, 1, *-np.expm1(-np.array([3, 4, 4.5]) / TURNOVER)])


def test_quantiles_invert_the_distribution():
    quantiles = [0.01, 0.3, 0.6, 0.9]
    last = unsteady(Ages(quantiles=quantiles)).table.iloc[-1]
    grid = [last[f"age_q{100 * quantile:g}_drainage"] for quantile in quantiles]
    assert_allclose(
        unsteady(Ages(at=[60], grid=grid)).age_distribution()["cdf_drainage"], quantiles, rtol=1e-10
    )


@pytest.mark.parametrize("initial_age", [5, None])
def test_a_distribution_rebuilds_the_concentration(initial_age):
    result = unsteady(Ages(at=[60, 20]), initial_age=initial_age)
    for time in (20, 60):
        water, row = result.age_distribution(time), result.table.loc[time - 1]
        rebuilt = (water["cdf_storage"].diff() * water["c"].rolling(2).mean()).sum()
        rebuilt += (1 - water["cdf_storage"].iloc[-1]) * water["c"].iloc[-1]
        assert_allclose(rebuilt, row["c_storage"], rtol=1e-5)
        young = (water["pdf_storage"].rolling(2).mean() * water.index.to_series().diff()).sum()
        assert_allclose(young, 1 - row["initial_share_storage"], rtol=1e-4)
        if initial_age:
            mean = (water["cdf_storage"].diff() * water.index.to_series().rolling(2).mean()).sum()
            assert_allclose(mean, row["age_mean_storage"], rtol=1e-5)


def test_steady_periods_are_exponential():
    result = steady(3000, Ages(leaving=[(250, None)], entering=[(5, 6), (0, 20)]))
    backward = result.outflow_ages()
    assert_allclose(backward["cdf_et"].loc[:250], -np.expm1(-backward.loc[:250].index / TURNOVER), atol=1e-12)
    for period in [(5, 6), (0, 20)]:
        forward = result.transit_times(period)
        assert_allclose(forward["cdf_drainage"], -0.75 * np.expm1(-forward.index / TURNOVER), atol=1e-5)
        assert_allclose(result.outflow_split(period), [0.75, 0.25, 0], atol=1e-10)


def test_transit_times_that_the_record_cannot_tell_are_nan():
    result = steady(100, Ages(entering=[(0, 2)], grid=[0.03, 1.25, 8, 9]))
    expected = -0.25 * np.expm1(-np.array([0.03, 1.25, 8, np.nan]) / TURNOVER)
    assert_allclose(result.transit_times()["cdf_et"], expected, atol=1e-5)
    assert_allclose(result.outflow_split().sum(), 1, rtol=1e-12)


def test_niemi_relation():
    """J(t) times the forward density at T is Q(t + T) times the backward density at T."""
    parts, entry, transits = 100, 10.5, np.array([0.3, 2.25, 7.75, 20.25])
    half = 1 / parts
    grid = np.sort(np.concatenate([transits - half, transits + half]))
    forward = unsteady(Ages(entering=[(entry - half, entry + half)], grid=grid), parts).transit_times()
    result = unsteady(Ages(at=entry + transits, grid=transits), parts)
    for transit, density in zip(transits, forward["pdf_drainage"].iloc[1::2], strict=True):
        row = round((entry + transit) * parts)
        drainage = result.table["drainage"].iloc[row - 1 : row + 1].mean()
        backward = result.age_distribution(entry + transit).loc[transit, "pdf_drainage"]
        assert_allclose(0.3 * density, drainage * backward, rtol=3e-5)


def test_the_tiny_steps_that_find_saturation_leave_no_gap():
    cdf = unsteady(Ages(entering=[(0, 12)]), conductivity=0.05, initial_storage=0.9).transit_times()[
        "cdf_drainage"
    ]
    assert cdf.loc[:48].notna().all()
    assert cdf.loc[:48].is_monotonic_increasing


def test_periods_do_not_depend_on_the_rows():
    ages = Ages(leaving=[(15, 60)], entering=[(10, 12)], grid=[0.5, 1, 3.3, 10, 40])
    coarse, fine = unsteady(ages), unsteady(ages, 100)
    assert_allclose(coarse.outflow_split(), fine.outflow_split(), atol=1e-4)
    for method in ("outflow_ages", "transit_times"):
        assert_allclose(
            *(getattr(result, method)().filter(like="cdf") for result in (coarse, fine)), atol=5e-3
        )


@pytest.mark.parametrize(
    "options",
    [
        {"quantiles": [50]},
        {"quantiles": [0]},
        {"quantiles": [1]},
        {"quantiles": 0.5},
        {"quantiles": [0.5, 0.5]},
        {"younger_than": [-1]},
        {"grid": [2, 1]},
        {"at": "2020-01-01"},
        {"leaving": (0, 5)},
        {"mean": "yes"},
    ],
    ids=str,
)
def test_bad_requests(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Ages(**options)


@pytest.mark.parametrize("ages", [Ages(), Ages(mean=True, quantiles=[0.5])])
def test_a_mean_needs_the_initial_age(ages):
    with pytest.raises(InputError, match="initial_age"):
        steady(3, ages)


def test_only_what_was_recorded_can_be_read():
    result = steady(10, Ages(at=[0, 1]))
    with pytest.raises(InputError, match=r"ages\.at \(0, 1\)"):
        result.age_distribution(0.5)
    with pytest.raises(InputError, match="entering="):
        result.transit_times()
