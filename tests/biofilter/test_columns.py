"""Runs that keep some columns, or none, and the storms' figures that the core sums."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sojourn
from sojourn import biofilter, sas

FILTER = {"inflow": "I", "max_storage": 420, "conductivity": 150, "initial_storage": 90, "initial_age": 50}
SOLUTES = {
    "tracer": sojourn.Solute(inflow="C", initial=5),
    "decaying": sojourn.Solute(inflow="C", initial=5, decay=0.05, equilibrium=2, partition={"et": 0.3}),
}
SORBING = {
    "parent": sojourn.Solute(
        inflow="C", decay=0.02, sorption=0.5, exchange=sojourn.Exchange(capacity=150, rate=0.05)
    ),
    "product": sojourn.Solute(inflow=0, parents={"parent": 0.8}, applications="dose"),
}
VARIANTS = {
    "inert": {"solutes": {"tracer": SOLUTES["tracer"]}, "underdrain_fraction": 0.4},
    "reacting": {"solutes": SOLUTES, "max_ponding": 50},
    "stressed": {"solutes": SOLUTES, "et": 2.0, "stress_storage": 100, "min_storage": 60},
    "drying out": {"solutes": SOLUTES, "et": 6.0},
    "lagged": {"solutes": SOLUTES, "outlet_lag": 2.6},
    "sorbing": {"solutes": SORBING, "solids": 900},
    "isotope": {"solutes": {"d": sojourn.Isotope(inflow=-8, initial=-10, fractionation={"et": 0.99})}},
}


def weather(seed=0, rows=3000):
    """Synthetic rows of five minutes: a few storms, ET that changes daily, and a dose in a dry spell."""
    random = np.random.default_rng(seed)
    table = pd.DataFrame(0.0, pd.date_range("2020", periods=rows, freq="5min"), ["I", "C", "dose"])
    for start in random.integers(20, rows - 40, 6):
        table.iloc[start : start + random.integers(1, 30), :2] = random.uniform([5, 0], [500, 100])
    table.iloc[5, 2] = 30
    return table.assign(E=random.uniform(0, 0.3, rows // 288 + 1).repeat(288)[:rows])


def model_of(variant):
    return biofilter.Model(**{**FILTER, "et": "E", **VARIANTS[variant]})


def assert_same_figures(lean, whole, rtol):
    assert lean.storms["start"].equals(whole.storms["start"])
    amounts = [name for name in whole.summary.index if not name.endswith(("removal", "reduction"))]
    amounts = [name for name in amounts if "emc" not in name]
    assert_allclose(lean.summary[amounts], whole.summary[amounts], rtol=rtol, atol=1e-9)
    scale = whole.summary[amounts].abs() + 1e-3
    assert_allclose(lean.storms[amounts] / scale, whole.storms[amounts] / scale, rtol=0, atol=rtol)
    assert lean.balance["relative_error"].max() < 1e-10


@pytest.mark.parametrize("variant", ["inert", "reacting", "lagged", "isotope"])
def test_the_figures_are_sums_of_the_table(variant):
    forcing, model = weather(), model_of(variant)
    result = model.run(forcing, time_unit="h", storms=forcing.index[[100, 1000, 2500]])
    table, name = result.table, list(model.solutes)[-1]
    piped, carrier = ("outlet", "outlet") if model.outlet_lag else ("underdrain", "drainage")
    loads = table[piped] * table[f"{name}_{carrier}"] + table["overflow"] * table[f"{name}_overflow"]
    windows = np.searchsorted([100, 1000, 2500], np.arange(len(table)), side="right")
    expected = {
        "exfiltration": table["exfiltration"].groupby(windows).sum() / 12,
        "et": table["et"].groupby(windows).sum() / 12,
        f"{name}_load_out": loads.groupby(windows).sum() / 12,
        "peak_outflow": (table[piped] + table["overflow"]).groupby(windows).max(),
    }
    for figure, values in expected.items():
        assert_allclose(result.storms[figure], values[1:], rtol=1e-12)
        assert_allclose(
            result.summary[figure], values.max() if "peak" in figure else values.sum(), rtol=1e-12
        )


@given(st.sampled_from(list(VARIANTS)), st.integers(0, 1000), st.booleans())
def test_the_figures_stay_whole_without_columns(variant, seed, timed):
    forcing, model = weather(seed), model_of(variant)
    options = {"time_unit": "h", "storms": forcing.index[[100, 1000, 2500]] if timed else None}
    lean = model.run(forcing, columns=[], **options)
    assert lean.table.shape == (len(forcing), 0)
    assert_same_figures(lean, model.run(forcing, **options), 1e-6)


def test_a_run_without_columns_can_be_continued():
    forcing, model = weather(), model_of("lagged")
    first = model.run(forcing.iloc[:1500], time_unit="h", columns=[], spin_up=1)
    expected = model.run(forcing.iloc[:1500], time_unit="h", spin_up=1)
    ours, theirs = (
        model.run(
            forcing.iloc[1500:], time_unit="h", state=one.state, ages=sojourn.Ages(quantiles=[0.5])
        ).table
        for one in (first, expected)
    )
    assert_allclose(ours, theirs, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("variant", ["inert", "sorbing", "isotope"])
def test_each_column_is_the_same_alone(variant):
    forcing, model = weather(rows=1200), model_of(variant)
    options = {"time_unit": "h", "ages": sojourn.Ages(quantiles=[0.1, 0.5], younger_than=[3])}
    whole = model.run(forcing, **options)
    for name in whole.table:
        alone = model.run(forcing, columns=[name], **options)
        assert list(alone.table) == [name]
        assert_allclose(alone.table[name], whole.table[name], rtol=1e-7, atol=1e-10)
    assert_same_figures(alone, whole, 1e-9)


def test_age_distributions_and_shares_need_no_columns():
    forcing, model = weather(), model_of("inert")
    ages = sojourn.Ages(quantiles=[0.5], at=[forcing.index[2000]], leaving=[(None, None)])
    lean, whole = (model.run(forcing, time_unit="h", ages=ages, columns=one) for one in ([], None))
    pd.testing.assert_frame_equal(lean.age_distribution(), whole.age_distribution())
    pd.testing.assert_frame_equal(lean.outflow_ages(), whole.outflow_ages())
    pd.testing.assert_frame_equal(lean.storm_shares(), whole.storm_shares())


def test_other_selection_keeps_its_figures_and_its_checks(make_model, storms, solutes):
    model = make_model(selection={"drainage": sas.Power(2)}, solutes=solutes)
    lean = model.run(storms, columns=[])
    assert_same_figures(lean, model.run(storms), 1e-14)
    with pytest.raises(sojourn.InputError, match="keeps no diagnostics"):
        _ = lean.diagnostics
    with pytest.raises(sojourn.InputError, match=r"Lower .* raise the"):
        make_model(selection={"drainage": sas.Uniform(loc=0.2, scale=0.1)}).run(storms, columns=[])


def test_no_array_as_long_as_the_record_is_made():
    forcing = weather(rows=1_000_000)
    inflow = biofilter.Rational(rain="I", catchment_area=2, filter_area=1)
    model = biofilter.Model(**{**FILTER, "inflow": inflow}, et="E", solutes=SOLUTES)
    model.run(forcing.iloc[:100], time_unit="h", columns=[])
    tracemalloc.start()
    try:
        result = model.run(forcing, time_unit="h", columns=[])
        assert result.summary["inflow"] == pytest.approx(result.storms["inflow"].sum())
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < len(forcing) / 2  # bytes


def test_a_run_without_columns_still_warns_of_the_solver(make_model, storms, solutes):
    model = make_model(
        et=0.02, solutes=solutes, selection={"drainage": sas.Beta(0.02, 0.02), "et": sas.InversePower(0.05)}
    )
    messages = []
    for columns in (None, []):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model.run(storms, columns=columns)
        messages.append([str(one.message).partition(" result.diagnostics")[0] for one in caught])
    assert messages[0] == messages[1] != []


# Whether the bound on the work is reached here depends on the processor's rounding.
@pytest.mark.filterwarnings("ignore:The SAS solver reached the limit of its work")
def test_media_that_dry_out_under_the_steepest_functions_take_bounded_work(make_model, storms, solutes):
    selection = {"drainage": sas.Power(0.02), "et": sas.Power(0.05)}
    work = make_model(et=0.02, solutes=solutes, selection=selection).run(storms).diagnostics
    assert work["steps"].max() < 2000
    assert work["likely_error"].max() < 1e-3
