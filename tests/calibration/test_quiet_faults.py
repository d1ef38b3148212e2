"""Fits that could look good and be wrong. All the data is synthetic."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from sojourn import Formula, InputError, Isotope, SojournWarning, Solute, network, prepare, sas
from sojourn.calibration import Samples, calibrate, spotpy_setup
from sojourn.examples import catchment

OBSERVED = {"y": "y_obs"}
BOUNDS = {"p.a": (-10, 10), "p.b": (-2, 2)}
YEAR = catchment.forcing(years=1)[:364].assign(C=lambda table: table["d18O_rain"] + 20)
STORE = sas.Model(
    inflow="rain",
    outflows={"Q": sas.Power(0.6), "ET": sas.Uniform()},
    initial_storage=800,
    solutes={"C": Solute(inflow="C", initial=10)},
)
DAILY = {"time_unit": "D", "search": "local"}


@pytest.mark.parametrize("tolerance", [1e-3, 1e-2])
def test_a_loose_tolerance_changes_neither_a_fit_nor_its_errors(tolerance):
    truth = STORE.run(YEAR, time_unit="D").table["C_Q"][::7]
    observed = {"C_Q": truth + np.random.default_rng(0).normal(0, 0.03, len(truth))}
    bounds = {"initial_storage": (400, 4000), "outflows.Q.k": (0.2, 2)}
    usual, loose = (
        calibrate(one, YEAR, observed, bounds, **DAILY)
        for one in (STORE, replace(STORE, tolerance=tolerance))
    )
    assert loose.parameters == pytest.approx(usual.parameters, rel=1e-3)
    assert loose.standard_errors == pytest.approx(usual.standard_errors, rel=1e-2)
    assert loose.model.tolerance == tolerance


def jitter(*values):
    """Numerical noise: the same for the same parameters, and unrelated for any others."""
    return np.random.default_rng(np.array(values).view(np.uint64)).normal(size=30)


def test_differences_rise_above_the_noise_of_a_users_model(line):
    model, forcing = line
    noisy = replace(model, function=lambda t, a, b: a + b * t + 0.03 * jitter(a, b))
    fit, exact = (
        calibrate(noisy, forcing, OBSERVED, BOUNDS, search="local"),
        stats.linregress(forcing.t, forcing.y_obs),
    )
    errors = np.array([exact.intercept_stderr, exact.stderr])
    assert list(fit.standard_errors.values()) == pytest.approx(errors, rel=0.05)
    assert (abs(np.array(list(fit.parameters.values())) - [exact.intercept, exact.slope]) < errors).all()


def test_noise_is_not_taken_for_the_effect_of_a_parameter(line, formula):
    model = formula(lambda t, a, b: 2 + b * t + 0.2 * jitter(a, b), {"a": 0.0, "b": 0.0})
    with pytest.warns(SojournWarning, match="p.a: the model's own numerical noise hides its effect"):
        fit = calibrate(model, line[1], OBSERVED, BOUNDS, search="local")
    assert fit.standard_errors["p.a"] == np.inf


@pytest.fixture
def correlated(line):
    t = np.arange(80.0)
    errors = signal.lfilter([1], [1, -0.8], np.random.default_rng(4).normal(size=80))
    return line[0], pd.DataFrame({"t": t, "y_obs": 2 + 0.5 * t + errors})


def test_autocorrelation_gives_generalised_least_squares_and_their_posterior(correlated):
    forcing = correlated[1]
    design = np.column_stack([np.ones(80), forcing.t])
    precision = np.linalg.inv(0.8 ** abs(np.subtract.outer(range(80), range(80))))
    covariance = np.linalg.inv(design.T @ precision @ design)
    exact = covariance @ design.T @ precision @ forcing.y_obs
    residuals = forcing.y_obs - design @ exact
    squares = residuals @ precision @ residuals
    errors = np.sqrt(np.diag(covariance) * squares / 78)

    fit = calibrate(*correlated, OBSERVED, BOUNDS, autocorrelation=0.8, search="local")
    assert list(fit.parameters.values()) == pytest.approx(exact, rel=1e-4)
    assert list(fit.standard_errors.values()) == pytest.approx(errors, rel=1e-4)
    pytest.importorskip("emcee")
    summary = fit.sample(threads=1, walkers=8).summary
    assert (abs(summary["mean"][:2] - exact) < 0.2 * errors).all()
    assert summary["sd"][:2].to_list() == pytest.approx(errors, rel=0.15)
    noise = np.sqrt(squares / stats.chi2.ppf([0.975, 0.5, 0.025], 78))
    assert summary.loc["noise.y", ["q2.5", "q50", "q97.5"]].to_list() == pytest.approx(noise, rel=0.03)


def test_the_advised_autocorrelation_keeps_that_of_the_other_series(correlated, formula):
    pytest.importorskip("emcee")
    model = formula(lambda t, a, b: dict.fromkeys("yz", a + b * t), {"a": 0, "b": 0})
    observed = dict.fromkeys("yz", "y_obs")
    fit = calibrate(model, correlated[1], observed, BOUNDS, autocorrelation={"y": 0.8}, search="local")
    with (
        pytest.warns(SojournWarning, match="not converged"),
        pytest.warns(SojournWarning, match=r"autocorrelation=\{'y': 0.8, 'z': 0.\d+\}"),
    ):
        fit.sample(threads=1, max_steps=10)


def test_a_fit_that_lies_outside_its_posterior_is_reported(formula):
    pytest.importorskip("emcee")
    forcing = pd.DataFrame({"t": 0.0, "u": [-1.0, 1] * 5, "v": [9.0, 11] * 5})
    model = formula(lambda t, a: {"y": t + a, "z": t + a}, {"a": 0})
    fit = calibrate(model, forcing, {"y": "u", "z": "v"}, {"p.a": (-20, 20)}, search="local")
    with pytest.warns(SojournWarning) as raised:
        fit.sample(noise={"y": 1, "z": 30}, walkers=6, threads=1)
    assert "standard deviations from the mean of its posterior" in str(raised[-1].message)


@pytest.mark.parametrize(
    ("solute", "transform", "fault"),
    [
        (Isotope(inflow="C", initial=10), None, "holds delta values"),  # enriched, and so above zero
        (Solute(inflow="d18O_rain", initial=-9), None, "has negative values"),
        (Solute(inflow=Formula("C - 30"), initial=0.5), None, "has negative values"),
        (Solute(inflow="C", initial=10), "log", "is compared in logarithms"),
    ],
)
@pytest.mark.parametrize("node", ["", "hill"])
def test_the_kge_is_questioned_where_zero_is_arbitrary(solute, transform, fault, node):
    pytest.importorskip("spotpy")
    model, column, name = replace(STORE, solutes={"C": solute}), "C_Q", "initial_storage"
    if node:
        model, column, name = network.Model(nodes={node: model}), f"{node}.{column}", f"nodes.{node}.{name}"
    observed = {column: Samples(model.run(YEAR[:30], time_unit="D").table[column], transform=transform)}
    for function in (spotpy_setup, calibrate):
        with pytest.raises(SojournWarning, match=f"The KGE .* {column} {fault}"):
            function(model, YEAR[:30], observed, {name: (400, 900)}, objective="kge", time_unit="D")


@pytest.mark.parametrize("options", [{}, {"spin_up": 0}])  # by a trial, and by a whole run
@pytest.mark.parametrize("node", ["", "hill"])
def test_a_load_is_weighted_by_the_flow_of_the_model(node, options):
    model, column, name = replace(STORE, rates={"Q": Formula("0.8 * Q")}), "C_Q", "solutes.C.initial"
    loads = (model.run(YEAR, time_unit="D").table["C_Q"] * 0.8 * YEAR["Q"]).resample("7D").sum()
    if node:
        model, column, name = network.Model(nodes={node: model}), f"{node}.{column}", f"nodes.{node}.{name}"
    fit = calibrate(
        model, YEAR, {column: Samples(loads, kind="total", flow="Q")}, {name: (1, 20)}, **DAILY, **options
    )
    assert fit.parameters[name] == pytest.approx(10, rel=1e-4)
    assert fit.pairs["simulated"].to_list() == pytest.approx(loads.to_list(), rel=1e-4)


@pytest.mark.parametrize("duration", [None, "7D"])
def test_bottles_that_are_dated_at_their_end(duration):
    weekly = STORE.run(YEAR, time_unit="D").table["C_Q"].resample("7D").mean().shift(freq="7D")
    observed = {"C_Q": Samples(weekly, kind="mean", stamp="end", duration=duration)}
    fit = calibrate(
        replace(STORE, initial_storage=2000), YEAR, observed, {"initial_storage": (400, 4000)}, **DAILY
    )
    assert fit.parameters["initial_storage"] == pytest.approx(800, rel=2e-3)
    assert fit.pairs.index.equals(weekly.index)


def test_with_limits_a_later_drought_leaves_the_wetness_of_earlier_rows():
    step = prepare.Wetness(inflow="rain", outflows=["Q", "ET"])
    first, [report] = prepare.apply(YEAR, [step], time_unit="D")
    drought = YEAR.assign(rain=YEAR["rain"].where(np.arange(364) < 200, 0))
    fixed = replace(step, limits=report["limits"])
    wetness = prepare.apply(drought, [fixed], time_unit="D").table["wetness"]
    assert wetness[:200].equals(first["wetness"][:200]) and wetness.min() < 0
    with pytest.raises(InputError, match="time_unit is required"):
        prepare.apply(YEAR, [fixed])
    with pytest.raises(InputError, match=r"must be \(low, high\)"):
        replace(step, limits=(3, 1))


@pytest.mark.parametrize("max_runs", [20, 40, 60, 130])
def test_a_search_that_has_not_settled_has_spent_its_runs(formula, max_runs):
    """Rosenbrock's valley, where many steps fail and so need no slopes."""
    model = formula(lambda t, a, b: np.array([1000 * (b - a * a), 1 - a, 0]), {"a": -1.2, "b": 1})
    forcing = pd.DataFrame({"t": 0, "y_obs": [0, 0, 1e-3]})
    with pytest.warns(SojournWarning) as raised:
        fit = calibrate(
            model, forcing, OBSERVED, {"p.a": (-2, 2), "p.b": (-2, 2)}, search="local", max_runs=max_runs
        )
    spent = int(re.search(r"not settled after (\d+) runs", str(raised[0].message))[1])
    assert max_runs - 4 < spent == (fit.history["stage"] != "check").sum() <= max_runs
