"""Transforms, tied parameters, trade-offs and comparisons. All the data is synthetic."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sojourn import InputError, SojournWarning
from sojourn.calibration import Samples, calibrate, compare, pareto, sobol

OBSERVED = {"y": "y_obs"}
BOUNDS = {"p.a": (-10, 10), "p.b": (-2, 2)}
T = np.arange(30.0)
NOISE = np.random.default_rng(7).normal(0, 0.2, 30)
RECESSION = pd.DataFrame({"t": T, "y_obs": np.exp(2 - 0.1 * T + NOISE)})


@pytest.mark.parametrize(
    ("transform", "offset", "forward", "inverse"),
    [("log", 0, np.log, np.exp), ("log", 0.5, np.log, np.exp), ("sqrt", 0, np.sqrt, np.square)],
)
def test_a_transform_gives_the_regression_on_its_scale(formula, transform, offset, forward, inverse):
    model = formula(lambda t, a, b: inverse(a + b * t) - offset, {"a": 2, "b": -0.01})
    observed = {"y": Samples("y_obs", transform=transform, offset=offset)}
    fit = calibrate(model, RECESSION, observed, BOUNDS, search="local")
    exact = stats.linregress(T, forward(RECESSION.y_obs + offset))
    assert list(fit.parameters.values()) == pytest.approx([exact.intercept, exact.slope], rel=1e-4)
    assert fit.standard_errors["p.b"] == pytest.approx(exact.stderr, rel=1e-3)
    assert fit.scores["nse"].item() == pytest.approx(exact.rvalue**2)
    assert fit.pairs["observed"].to_list() == RECESSION.y_obs.to_list()


def test_zeros_have_no_logarithm_without_an_offset(line):
    model, forcing = line
    dry = forcing.assign(y_obs=forcing.y_obs.where(T != 3, 0))
    with pytest.raises(InputError, match=r"is 0 at 3.*Give offset="):
        calibrate(model, dry, {"y": Samples("y_obs", transform="log")}, BOUNDS)
    with pytest.raises(InputError, match=r"no logarithm at 0.*an offset"):
        calibrate(model, forcing, {"y": Samples("y_obs", transform="log")}, BOUNDS, search="local")
    fit = calibrate(model, dry, {"y": Samples("y_obs", transform="log")}, BOUNDS, warm_up=4)
    assert fit.scores["count"].item() == 26


def test_tied_parameters_are_one(line):
    model, forcing = line
    tied = {("p.a", "p.b"): (0, 2)}
    fit = calibrate(model, forcing, OBSERVED, tied, search="local")
    exact = (1 + T) @ forcing.y_obs / ((1 + T) @ (1 + T))
    assert fit.parameters == pytest.approx({"p.a": exact, "p.b": exact})
    assert fit.model.p["a"] == fit.model.p["b"] and fit.history["p.a"].equals(fit.history["p.b"])
    assert "p.b" in repr(fit) and sobol(model, forcing, tied, outputs="y", samples=8).runs == 24
    with pytest.raises(InputError, match=r"names 'p.b' twice"):
        calibrate(model, forcing, OBSERVED, tied | {"p.b": (0, 1)})
    pytest.importorskip("emcee")
    with pytest.warns(SojournWarning, match="not converged"):
        posterior = fit.sample(max_steps=10)
    assert list(posterior.samples) == ["p.a", "p.b"] and list(posterior.summary.index) == [
        "p.a",
        "p.b",
        "noise.y",
    ]


@pytest.fixture
def rivals(formula):
    """Two lines through the same parameters, whose best fits are (0, 0) and (2, 1)."""
    t = np.array([-1.0, 1, -1, 1, -1, 1])
    forcing = pd.DataFrame({"t": t, "u": [1, 1, -1, -1, 0, 0], "v": 2 + t})
    model = formula(lambda t, a, b: dict.fromkeys("yz", a + b * t), {"a": 5, "b": -1})
    return model, forcing, {"y": "u", "z": "v"}, BOUNDS


def test_the_history_has_the_loss_of_each_series(rivals):
    model, forcing, observed, bounds = rivals
    fit = calibrate(model, forcing, observed | {"z": Samples("v", weight=3)}, bounds)
    history = fit.history
    best = history.loc[history["loss"].idxmin()]
    assert [best["loss.y"], best["loss.z"]] == pytest.approx(1 - fit.scores["nse"].to_numpy())
    assert history["loss"].to_numpy() == pytest.approx((history["loss.y"] + 3 * history["loss.z"]) / 4)


def test_the_front_is_the_line_between_the_two_best_fits(rivals):
    pytest.importorskip("pymoo")
    plt = pytest.importorskip("matplotlib.pyplot")
    model, *rest = rivals
    front = pareto(
        replace(model, feasible=lambda a, b: a < 6), *rest, points=80, validation=(4, None), threads=1
    )
    table = front.table
    # On that line, the distances from the two ends add up to its length.
    distances = np.hypot(table["p.a"], table["p.b"]), table["rmse.z"]
    assert sum(distances).to_numpy() == pytest.approx(np.sqrt(5), rel=0.03)
    assert [table["nse.y"].iloc[0], table["nse.z"].iloc[-1]] == pytest.approx([0, 1], abs=1e-3)
    assert len(table) == 80 and table["nse.z"].is_monotonic_increasing and front.rejected
    assert table["validation.rmse.z"].to_numpy() == pytest.approx(table["rmse.z"])
    assert front.model(3).p == {"a": table["p.a"][3], "b": table["p.b"][3]}
    plt.close(front.plot())


def test_a_front_does_not_depend_on_who_runs_it(rivals):
    pytest.importorskip("pymoo")
    with ThreadPoolExecutor(2) as pool, pytest.warns(SojournWarning, match="not settled after 40 runs"):
        one, two = (
            pareto(*rivals, points=8, max_runs=45, **who).table
            for who in ({"threads": 1}, {"executor": pool})
        )
    assert one.equals(two)
    with pytest.raises(InputError, match=r"None of the .* run dry"):
        pareto(replace(rivals[0], feasible=lambda **_: False), *rivals[1:], points=8, max_runs=24)


def test_likelihoods_are_densities_of_the_observations_in_their_own_unit(formula):
    model = formula(lambda t, a, b: np.exp(a + b * t), {"a": 2, "b": -0.1})
    common = {"search": "local", "validation": (25, None)}
    fits = {
        "plain": calibrate(model, RECESSION, OBSERVED, BOUNDS, **common),
        "log": calibrate(model, RECESSION, {"y": Samples("y_obs", transform="log")}, BOUNDS, **common),
        "correlated": calibrate(model, RECESSION, OBSERVED, BOUNDS, autocorrelation=0.5, **common),
    }
    table, y = compare(fits), RECESSION.y_obs[:25].to_numpy()
    plain, log, correlated = (fit.result.table["y"][:25].to_numpy() for fit in fits.values())
    shape = 0.5 ** abs(np.subtract.outer(range(25), range(25)))
    variance = (y - correlated) @ np.linalg.solve(shape, y - correlated) / 25
    exact = [
        stats.norm.logpdf(y, plain, np.sqrt(np.mean((y - plain) ** 2))).sum(),
        stats.lognorm.logpdf(y, np.sqrt(np.mean(np.log(y / log) ** 2)), scale=log).sum(),
        stats.multivariate_normal.logpdf(y, correlated, variance * shape),
    ]
    assert table["log_likelihood"].to_list() == pytest.approx(exact)
    assert table["aic"].to_numpy() == pytest.approx(6 - 2 * np.array(exact))
    assert table["delta_aic"]["log"] == 0
    assert table["validation.nse.y"]["plain"] == fits["plain"].scores["nse"]["validation", "y"]


def test_compare_fits_models_that_are_not_yet_fitted(line, tmp_path):
    model, forcing = line
    full = calibrate(model, forcing, OBSERVED, BOUNDS)
    fits = {"full": full, "again": (model, BOUNDS), "no/intercept": (model, {"p.b": (-2, 2)})}
    with ThreadPoolExecutor(2) as pool:
        table = compare(fits, forcing=forcing, observed=OBSERVED, executor=pool, output=tmp_path)
    assert table.loc["full"].equals(table.loc["again"]) and len(list(tmp_path.iterdir())) == 2
    assert table["parameters"].to_list() == [2, 2, 1] and table["delta_aic"]["no/intercept"] > 10
    with pytest.warns(SojournWarning, match="not fitted to the same observations"):
        assert (
            compare({"all": full, "late": calibrate(*line, OBSERVED, BOUNDS, warm_up=5)})["delta_aic"]
            .isna()
            .all()
        )
    with pytest.raises(InputError, match="Give a Fit, or a pair"):
        compare({"bare": model})
