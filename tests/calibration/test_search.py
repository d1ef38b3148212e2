import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import linregress

from sojourn import InputError, SojournWarning
from sojourn.calibration import Samples, calibrate

OBSERVED = {"y": "y_obs"}
BOUNDS = {"p.a": (-10, 10), "p.b": (0.01, 10, "log")}


@pytest.mark.parametrize("search", ["auto", "local", "derivative-free"])
def test_a_line_agrees_with_regression(line, search):
    model, forcing = line
    fit, exact = (
        calibrate(model, forcing, OBSERVED, BOUNDS, search=search),
        linregress(forcing.t, forcing.y_obs),
    )
    assert list(fit.parameters.values()) == pytest.approx([exact.intercept, exact.slope], rel=1e-3)
    assert list(fit.standard_errors.values()) == pytest.approx(
        [exact.intercept_stderr, exact.stderr], rel=0.01
    )
    assert fit.scores["nse"].item() == pytest.approx(exact.rvalue**2)
    assert fit.history["loss"].min() == pytest.approx(1 - exact.rvalue**2, rel=1e-4)


def test_the_best_kge_of_a_line_is_its_correlation(line):
    model, forcing = line
    fit = calibrate(model, forcing, OBSERVED, BOUNDS, objective="kge")
    assert fit.scores["kge"].item() == pytest.approx(forcing.corr().iloc[0, 1], abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_the_global_search_leaves_a_local_minimum(formula, seed):
    forcing = pd.DataFrame({"t": np.linspace(0, 10, 60)}).eval("y_obs = 2 * sin(2.7 * t)")
    model = formula(lambda t, a, b: a * np.sin(b * t), {"a": 1, "b": 0.5})
    fit = calibrate(model, forcing, OBSERVED, {"p.a": (0.5, 5), "p.b": (0.1, 5)}, seed=seed)
    assert fit.parameters == pytest.approx({"p.a": 2, "p.b": 2.7})


@pytest.mark.parametrize(
    ("objective", "weight", "expected"), [("rmse", 1, 5), ("rmse", 3, 7.5), ("nse", 1, 1)]
)
def test_several_series_are_weighted_as_stated(formula, objective, weight, expected):
    # Means of 0 and 10, and variances of 1 and 9. The number of samples has no say.
    forcing = pd.DataFrame({"t": 0.0, "u": [-1, 1, -1, 1], "v": [7, 13, np.nan, np.nan]})
    model = formula(lambda t, a: {"y": t + a, "z": t + a}, {"a": 0})
    fit = calibrate(
        model, forcing, {"y": "u", "z": Samples("v", weight=weight)}, {"p.a": (-20, 20)}, objective=objective
    )
    assert fit.parameters["p.a"] == pytest.approx(expected, rel=1e-3)


def test_held_out_values_have_no_influence(line):
    model, forcing = line
    spoilt = forcing.assign(y_obs=forcing.y_obs.where(forcing.t.between(5, 19), 1000 - forcing.t))
    exact = linregress(forcing.t[5:20], forcing.y_obs[5:20])
    for periods in ({"validation": (20, None)}, {"calibration": [(None, 10), (10, 20)]}):
        fit = calibrate(model, spoilt, OBSERVED, BOUNDS, warm_up=5, search="local", **periods)
        assert fit.parameters["p.b"] == pytest.approx(exact.slope, rel=1e-4)
        assert fit.pairs["period"].tolist() == ["warm-up"] * 5 + ["calibration"] * 15 + ["validation"] * 10
        pd.testing.assert_frame_equal(fit.scores_of(fit.model), fit.scores)


def test_threads_change_nothing_and_a_fit_can_be_pickled(storms):
    model, forcing = storms
    observed = {"Br_drainage": model.run(forcing).table["Br_drainage"][::100] + 1}
    one, three = (calibrate(model, forcing, observed, {"max_storage": (0.01, 2)}, threads=n) for n in (1, 3))
    pd.testing.assert_frame_equal(one.history, three.history, check_exact=True)
    assert one.rejected == (one.history["max_storage"] < model.initial_storage).sum() > 0
    assert repr(pickle.loads(pickle.dumps(one))) == repr(one)


def test_a_small_feasible_region_is_found(line):
    model, forcing = line
    model = replace(model, feasible=lambda a, b: 1 < a < 3 and 0.35 < b < 0.7)
    fit = calibrate(model, forcing, OBSERVED, BOUNDS)
    assert fit.parameters["p.b"] == pytest.approx(linregress(forcing.t, forcing.y_obs).slope, rel=1e-3)


def test_the_search_slides_along_the_edge_of_what_is_feasible(line):
    model, forcing = line
    with pytest.warns(SojournWarning, match="p.a ended at 4, at the edge of what is feasible.*run dry"):
        fit = calibrate(replace(model, feasible=lambda a, b: a >= 4), forcing, OBSERVED, BOUNDS)
    assert fit.parameters["p.b"] == pytest.approx(
        forcing.t @ (forcing.y_obs - 4) / (forcing.t @ forcing.t), rel=1e-3
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_search_slides_along_an_oblique_edge(line, seed):
    model, forcing = line
    with pytest.warns(SojournWarning, match="at the edge of what is feasible"):
        fit = calibrate(
            replace(model, feasible=lambda a, b: a + 2 * b >= 5), forcing, OBSERVED, BOUNDS, seed=seed
        )
    t = forcing.t - 2
    assert fit.parameters["p.b"] == pytest.approx(t @ (forcing.y_obs - 5) / (t @ t), rel=1e-3)


def test_a_run_cannot_gain_by_having_no_value(formula):
    forcing = pd.DataFrame({"t": np.arange(4.0), "y_obs": [1, 1, 1, 5]})
    model = formula(lambda t, a: np.where((t == 3) & (a < 1.5), np.nan, a), {"a": 1})
    with pytest.raises(InputError, match="y has no value at 3"):
        calibrate(model, forcing, OBSERVED, {"p.a": (0, 9)}, search="local")
    assert calibrate(model, forcing, OBSERVED, {"p.a": (0, 9)}).parameters["p.a"] == pytest.approx(
        2, rel=1e-3
    )


@pytest.mark.parametrize("search", ["auto", "derivative-free"])
def test_warns_at_a_bound(line, search):
    with pytest.warns(SojournWarning, match="p.b ended at its upper bound, 0.3"):
        calibrate(*line, OBSERVED, {"p.a": (-10, 10), "p.b": (0, 0.3)}, search=search)


def test_wide_bounds_do_not_put_a_small_value_at_one(line):
    assert not calibrate(*line, OBSERVED, {"p.a": (-10, 10), "p.b": (0, 1000)}).warnings


@pytest.mark.parametrize("noise", [0, 1])
def test_warns_of_parameters_that_are_not_constrained(formula, noise):
    t = np.arange(30.0)
    forcing = pd.DataFrame({"t": t, "y_obs": 2 + 6 * t + noise * np.cos(9 * t)})
    model = formula(lambda t, a, b, c, idle: a * b * t + c, dict.fromkeys(["a", "b", "c", "idle"], 1))
    with pytest.warns(SojournWarning, match="do not constrain"):
        fit = calibrate(model, forcing, OBSERVED, {f"p.{name}": (0.5, 9) for name in model.p})
    assert np.isinf(list(fit.standard_errors.values())).tolist() == [True, True, False, True]
    assert "p.a: a change in p.b makes up for it" in fit.warnings[0]
    assert fit.parameters["p.c"] == pytest.approx(2, abs=0.01 + 0.2 * noise)


def test_warns_when_the_runs_are_spent(line):
    with pytest.warns(SojournWarning, match="Raise max_runs"):
        fit = calibrate(*line, OBSERVED, BOUNDS, max_runs=40, search="derivative-free")
    assert (fit.history["stage"] != "check").sum() <= 40


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"parameters": {"max_storag": (0.1, 2)}}, "Did you mean 'max_storage'"),
        ({"parameters": {"max_storage": (2, 0.1)}}, "lower bound first"),
        ({"parameters": {"max_storage": (0, 2, "log")}}, "above zero"),
        ({"parameters": {"max_storage": 2}}, r"must be \(lower, upper\)"),
        ({"parameters": {"max_storage": (0.1, np.inf)}}, "finite"),
        ({"parameters": {"inflow": (0, 1)}}, "not a number"),
        ({"parameters": {"solutes.Br": (0, 1)}}, "'solutes.Br.decay'"),
        ({"parameters": {"max_storage": (0.01, 0.05)}}, "None of the .* above max_storage"),
        ({"parameters": {}}, "parameters must be"),
        ({"observed": {"Br_drainge": "Br_in"}}, "Did you mean 'Br_drainage'"),
        ({"observed": {"Br_drainage": "Br_ob"}}, "forcing lacks"),
        ({"observed": {"Br_drainage": [1, 2]}}, "pandas Series"),
        ({"observed": {"Br_drainage": pd.Series([1, -999])}}, "-999 at 1"),
        ({"observed": {"Br_drainage": pd.Series([1, "<0.1"])}}, "<0.1 at 1"),
        ({"observed": {"Br_drainage": pd.Series([1], [-5])}}, "no value within the record"),
        ({"observed": {"Br_drainage": pd.Series([1], pd.to_datetime(["2020"]))}}, "indexed by dates"),
        ({"observed": {"Br_drainage": pd.Series([1, 1])}, "objective": "kge"}, "KGE .* is undefined"),
        ({"objective": "NSE"}, "Did you mean 'nse'"),
        ({"calibration": (0, 100), "validation": (50, None)}, "overlap from 50"),
        ({"calibration": (9000, None)}, "No observation falls in the calibration"),
        ({"validation": (9000, None)}, "No observation falls in the validation"),
        ({"calibration": 100}, "must be a pair"),
        ({"warm_up": 9000}, "whole record"),
        ({"warmup": 10}, "Did you mean 'warm_up'"),
        ({"time_units": "h"}, "Did you mean 'time_unit'"),
        ({"threads": 0}, "threads must be"),
    ],
)
def test_bad_input(storms, change, message):
    arguments = {"observed": {"Br_drainage": "Br_in"}, "parameters": {"max_storage": (0.1, 2)}, **change}
    with pytest.raises(InputError, match=message):
        calibrate(*storms, **arguments)


def test_the_import_needs_no_extra():
    extras = {"emcee", "spotpy", "matplotlib", "scipy.stats"}
    check = f"import sys, sojourn.calibration; assert not {extras} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)
