"""The values of the selection functions, and functions of the user's own."""

import ctypes
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import LowLevelCallable, stats

from sojourn import InputError, Linear, Solute, sas

LAST = 1 - 1e-8  # any closer to 1, the rounding of x itself shows in a steep function
X = np.concatenate(
    [np.linspace(0, 1, 2001), np.geomspace(1e-12, 0.01, 40), 1 - np.geomspace(1 - LAST, 0.01, 30)]
)
SHAPES = [0.01, 0.3, 1, 2, 7.5, 300, 1e5]
# A hundredth of the default tolerance.
ACCURACY = 1e-7


def assert_values(function, cdf, x=X, storage=1):
    assert_allclose(function.cdf(x, storage), cdf(x), rtol=0, atol=ACCURACY, err_msg=str(function))


def test_powers(instruction_set):
    for k in SHAPES:
        assert_values(sas.Power(k), stats.powerlaw(k).cdf)
        assert_values(sas.InversePower(k), stats.beta(1, k).cdf)


@pytest.mark.parametrize("a", SHAPES)
def test_beta_and_kumaraswamy(a, instruction_set):
    for b in SHAPES:
        x = np.append(X, stats.beta(a, b).ppf(np.linspace(0.01, 0.99, 50)).clip(1e-100, LAST))
        assert_values(sas.Beta(a, b), stats.beta(a, b).cdf, x)
        assert_values(sas.Kumaraswamy(a, b), lambda x, b=b: stats.beta(1, b).cdf(x**a))


def test_gamma(instruction_set):
    for shape in SHAPES:
        x = np.append(stats.gamma(shape).ppf(X[X < 1]).clip(1e-100), [0, 1e9])
        assert_values(sas.Gamma(shape, scale=1), stats.gamma(shape).cdf, x, None)


@pytest.mark.parametrize(
    ("mean", "sd"), [(0.5, 0.03), (0, 0.2), (1, 1e-3), (0.3, 1e-5), (0.4, 1e5), (-1, 0.1), (2.5, 0.06)]
)
def test_truncated_normal(mean, sd, instruction_set):
    expected = stats.truncnorm(-mean / sd, (1 - mean) / sd, mean, sd)
    assert_values(sas.TruncatedNormal(mean, sd), expected.cdf, np.append(X, expected.ppf(X[:2001:20])))


def test_straight_lines(instruction_set):
    assert_values(sas.Uniform(), stats.uniform().cdf)
    assert_values(sas.Uniform(0.2, 0.7), stats.uniform(0.2, 0.5).cdf)
    points, probabilities = [0.1, 0.2, 0.5, 0.51, 0.9], [0, 0.4, 0.4, 0.9, 1]
    assert_values(sas.Piecewise(points, probabilities), lambda x: np.interp(x, points, probabilities))


def test_probabilities_may_reach_1_only_to_rounding():
    assert_values(sas.Piecewise(np.linspace(0, 1, 11), np.cumsum([0] + [0.1] * 10)), stats.uniform().cdf)


def test_loc_and_scale(instruction_set):
    ranks = 200 * X
    assert_values(sas.Beta(2, 3, loc=40), stats.beta(2, 3, 40, 160).cdf, ranks, 200)
    assert_values(sas.Beta(2, 3, loc=40, scale=90), stats.beta(2, 3, 40, 90).cdf, ranks, 200)
    assert_values(sas.Power(0.5, loc=40, scale=500), stats.powerlaw(0.5, 40, 500).cdf, ranks, None)
    assert_values(sas.Uniform(20, 70, scale=1), stats.uniform(20, 50).cdf, ranks, 200)


def cut(distribution, storage):
    return lambda rank: distribution.cdf(rank) / distribution.cdf(storage)


def test_a_function_is_cut_at_the_storage_and_rescaled(instruction_set):
    gamma, wide = cut(stats.gamma(0.7, 10, 300), 200), cut(stats.uniform(0, 900), 200)
    assert_values(sas.Gamma(0.7, loc=10, scale=300), gamma, 200 * X, 200)
    mixture = sas.Mixture([sas.Gamma(0.7, loc=10, scale=300), sas.Uniform(scale=900)], [0.3, None])
    assert_values(mixture, lambda rank: 0.3 * gamma(rank) + 0.7 * wide(rank), 200 * X, 200)


@pytest.mark.parametrize(
    ("function", "distribution"),
    [
        (sas.Gamma(8, scale=5000), stats.gamma(8, scale=5000)),
        (sas.Beta(6, 2, scale=1e4), stats.beta(6, 2, scale=1e4)),
        (sas.Kumaraswamy(9, 1, scale=1e4), stats.powerlaw(9, scale=1e4)),
        (sas.TruncatedNormal(0.5, 0.05, scale=1e3), stats.truncnorm(-10, 10, 500, 50)),
        (sas.Custom(stats.gamma(3), scale=5000), stats.gamma(3, scale=5000)),
    ],
    ids=lambda function: type(function).__name__,
)
def test_a_function_cut_far_out_in_its_tail_keeps_its_shape_or_is_refused(function, distribution):
    for storage in function.scale * np.geomspace(1, 0.01, 12):
        try:
            found = function.cdf(storage * X, storage)
        except InputError as error:
            least = {sas.Gamma: 1e-200, sas.Beta: 1e-200, sas.Custom: 1e-5}.get(type(function), 1e-10)
            assert distribution.cdf(storage) < least, error
        else:
            assert_allclose(found, cut(distribution, storage)(storage * X), rtol=0, atol=1e-5)


def test_arguments_may_name_the_columns_of_a_row():
    function = sas.Mixture(
        [sas.Power(Linear("wet", 1, -1)), sas.Mixture([sas.Uniform(scale="size"), sas.Power(2)], [0.5, 0.5])],
        ["wet", None],
    )
    found = function.cdf([[25], [100]], storage=100, row=pd.Series({"wet": 0.5, "size": 50}))
    assert_allclose(found, [[0.5 * 0.5 + 0.25 * 0.5 + 0.25 / 16], [1]])


def test_ranks_beyond_the_store():
    for function in (sas.Power(0.5), sas.Beta(2, 0.5), sas.Gamma(2, scale=80), sas.TruncatedNormal(0.5, 1)):
        assert_allclose(function.cdf([-5, 150, np.inf, np.nan], 100), [0, 1, 1, np.nan], atol=1e-12)


@pytest.mark.parametrize(
    "distribution",
    [stats.beta(0.3, 0.6), stats.beta(40, 90), stats.triang(0.3), stats.uniform(0.2, 0.01), stats.arcsine()],
    ids=lambda distribution: distribution.dist.name,
)
def test_scipy_distributions_on_the_store(distribution, instruction_set):
    assert_values(sas.Custom(distribution), distribution.cdf)


@pytest.mark.parametrize(
    "distribution",
    [stats.lognorm(1.5), stats.weibull_min(0.5), stats.lomax(1.2), stats.invgauss(0.4), stats.expon(2)],
    ids=lambda distribution: distribution.dist.name,
)
def test_scipy_distributions_without_an_end(distribution, instruction_set):
    x = np.append(0, np.geomspace(1e-9, 1e9, 2000))
    assert_values(
        sas.Custom(distribution, loc=3, scale=50), lambda rank: distribution.cdf((rank - 3) / 50), x, None
    )


def root(x):
    return math.sqrt(x)


def compiled(function, *types):
    return LowLevelCallable(ctypes.CFUNCTYPE(ctypes.c_double, *types)(function))


def model(function):
    outflows = {"Q": function, "ET": sas.Uniform()}
    return sas.Model(inflow="J", outflows=outflows, initial_storage=150, solutes={"C": Solute("Cin", 40)})


@pytest.mark.parametrize(
    ("own", "built_in"),
    [
        (stats.beta(0.6, 0.8), sas.Beta(0.6, 0.8)),
        (stats.truncnorm(-25, 25, 0.5, 0.02), sas.TruncatedNormal(0.5, 0.02)),
        (root, sas.Power(0.5)),
        (np.sqrt, sas.Power(0.5)),
        (lambda x: min(x / 0.3, 1), sas.Uniform(upper=0.3)),
        (compiled(root, ctypes.c_double), sas.Power(0.5)),
        (compiled(lambda x, _: x * x, ctypes.c_double, ctypes.c_void_p), sas.Power(2)),
        (
            sas.Custom(stats.gamma(0.6), loc=2, scale=Linear("wet", 200, -150)),
            sas.Gamma(0.6, loc=2, scale=Linear("wet", 200, -150)),
        ),
        (
            sas.Mixture([root, stats.uniform()], ["wet", None]),
            sas.Mixture([sas.Power(0.5), sas.Uniform()], ["wet", None]),
        ),
    ],
    ids=["beta", "narrow", "scalar", "array", "kink", "compiled", "with data", "placed", "mixed"],
)
def test_an_own_function_runs_as_the_built_in_one(own, built_in, weather):
    found, expected = (model(function).run(weather(300)).table["C_Q"] for function in (own, built_in))
    assert np.sqrt(((found - expected) ** 2).mean()) < 1e-4 * expected.std()


@pytest.mark.parametrize("function", [root, stats.beta(2, 3)], ids=["function", "scipy"])
def test_a_model_with_an_own_function_pickles(function, weather):
    original = model(function)
    assert pickle.loads(pickle.dumps(original)).run(weather(30)).table.equals(original.run(weather(30)).table)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: 1 - x, "x = 0"),
        (lambda x: x / 2, "x = 1"),
        (lambda x: 2 * x, "x = "),
        (lambda x: x + 0.3 * np.sin(2 * np.pi * x), "x = "),
        (lambda x: np.where(x < 0.5, x / 2, 0.5 + x / 2), "x = 0.5"),
        (lambda x: np.where(abs(x - 0.5) < 0.1, np.nan, x), "x = "),
        (stats.beta(2, 3).pdf, "x = "),
        (stats.norm(0.5, 0.3), "x = 0"),
        (stats.gamma(2), "scale"),
        (stats.binom(1, 0.5), "x = "),
        (stats.beta, "frozen"),
        (lambda x, k: x**k, "take x"),
        (lambda x: None, "selection function"),
        (lambda x: math.log(x), "failed"),
        (compiled(float, ctypes.c_int), "signature"),
        (sas.Power, r"such as sas.Power\(0.7\)"),
        ("Power", r"such as sas.Power\(0.7\)"),
        (0.7, r"such as sas.Power\(0.7\)"),
    ],
)
def test_what_is_not_a_distribution_function_is_refused(function, message):
    with pytest.raises(InputError, match=f"outflows.Q.*{message}"):
        model(function)
