from dataclasses import replace
from decimal import Decimal, localcontext
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import sojourn
from sojourn import heist

numbers = heist.Theory.from_numbers
approximate = pytest.mark.filterwarnings("ignore:The closed form")
CASES = [
    numbers(gamma=gamma, phi=phi, adjusted_retardation=retardation, kappa=kappa, as_printed=as_printed)
    for gamma, phi, retardation, kappa in [
        (1e-3, 1, 1, 0.3), (0.5, 0, 1, 1), (3, 0.6, 6, 0.01), (6, 2.5, 2, 0.1),
        (300, 0.9, 10, 1e-4), (12, 30, 1, 1e-9),
    ]
    for as_printed in (False, True)
]  # fmt: skip


@cache
def pieces(form):
    shares = np.array([0, 1e-9, 1e-4, 0.01, 0.1, 0.5, 0.9, 0.99, 1 - 1e-4, 1 - 1e-7])
    edges = form.ppf(form.atom + (1 - form.atom) * shares)
    return list(pairwise([0, *edges, 2 * edges[-1], 4 * edges[-1]]))


def expectation(form, function):
    """Integrate over a travel time's density by Gauss-Legendre, in pieces between its quantiles."""
    return sum(
        integrate.fixed_quad(lambda t: function(t) * form.pdf(t), *ends, n=200)[0] for ends in pieces(form)
    )


@approximate
@pytest.mark.parametrize("theory", CASES)
def test_distributions_integrate_to_one_and_moments_match_quadrature(theory):
    time, delivery, decay = theory.travel_time, theory.delivery_ratio, theory.chemical.decay
    assert time.atom + expectation(time, np.ones_like) == pytest.approx(1, abs=1e-11)
    for order in (1, 2, 3):
        assert time.moment(order) == pytest.approx(expectation(time, lambda t, n=order: t**n), rel=1e-11)
        surviving = expectation(time, lambda t, n=order: np.exp(-n * decay * t))
        assert delivery.moment(order) == pytest.approx(time.atom + surviving, rel=1e-11)
    mean = time.mean()
    assert time.var() == pytest.approx(
        time.atom * mean**2 + expectation(time, lambda t: (t - mean) ** 2), rel=1e-11
    )
    mean = delivery.mean()
    spread = time.atom * (1 - mean) ** 2 + expectation(time, lambda t: (np.exp(-decay * t) - mean) ** 2)
    assert delivery.var() == pytest.approx(spread, rel=1e-11)


@approximate
@pytest.mark.parametrize("theory", CASES)
def test_density_distribution_quantiles_and_samples_agree(theory):
    shares = np.array([0.05, 0.3, 0.5, 0.8, 0.95])
    time, delivery = theory.travel_time, theory.delivery_ratio
    for form, levels in ((time, time.atom + (1 - time.atom) * shares), (delivery, (1 - time.atom) * shares)):
        points = form.ppf(levels)
        assert_allclose(form.cdf(points), levels, atol=1e-11)
        assert_allclose(form.cdf(points) + form.sf(points), 1, atol=1e-12)
        between = integrate.quad(form.pdf, points[1], points[3], epsrel=1e-10, epsabs=0)[0]
        assert between == pytest.approx(levels[3] - levels[1], rel=1e-7)
        sample = form.rvs(40_000, random_state=1)
        assert_allclose((sample[:, None] <= points).mean(axis=0), levels, atol=0.01)


def test_without_et_the_forms_are_the_papers():
    theory = numbers(gamma=2, phi=0, adjusted_retardation=1.5, kappa=0.4)
    time, delivery = theory.travel_time, theory.delivery_ratio
    t, d = np.array([0.1, 2, 9]), np.array([0.01, 0.5, 1])
    assert_allclose(
        time.pdf(t), np.exp(-3 - t) / t * np.sqrt(3 * t) * special.i1(2 * np.sqrt(3 * t))
    )  # eq. 22
    steps = np.arange(1, 60)
    assert_allclose(time.pdf(t), stats.gamma.pdf(t[:, None], steps) @ stats.poisson.pmf(steps, 3))  # eq. 21
    assert_allclose(time.cdf(t), stats.ncx2.sf(6, 2, 2 * t))
    assert_allclose([time.atom, time.mean(), time.var()], [np.exp(-3), 3, 6])  # eq. 23
    assert_allclose(
        delivery.pdf(d), special.hyp0f1(2, -7.5 * np.log(d)) * 7.5 * np.exp(-3) * d**1.5
    )  # eq. 25
    assert_allclose(delivery.moment(3), np.exp(-3 * 1.2 / 2.2))  # eq. 26
    assert_allclose(delivery.var(), np.exp(-2.4 / 1.8) - np.exp(-2.4 / 1.4))  # eq. 28


@approximate
def test_as_printed_gives_eqs_33_to_36_and_the_default_keeps_the_atom():
    theory = numbers(gamma=2, phi=1.2, adjusted_retardation=1.5, kappa=0.1)
    printed, omega = replace(theory, as_printed=True), theory.recharge_ratio
    root = np.sqrt(omega)
    assert_allclose([theory.effective_rate, theory.effective_gamma], [omega, 2 * root])
    assert_allclose([printed.travel_time.mean(), printed.travel_time.var()], [3 / root, 6 / root**3])
    mean = np.exp(-0.3 * root / (0.1 + omega))
    assert_allclose(printed.delivery_ratio.mean(), mean)
    assert_allclose(printed.delivery_ratio.var(), np.exp(-0.6 * root / (0.2 + omega)) - mean**2)
    assert_allclose(theory.correction, np.expm1(-3) / np.expm1(-3 * root))
    assert_allclose(
        [theory.travel_time.atom, theory.travel_time.mean()], [np.exp(-3), 3 / root * theory.correction]
    )
    assert_allclose([theory.damkohler, theory.damkohler_without_et], [0.3 / root, 0.3])


def test_edges_of_the_support():
    theory = numbers(gamma=1, phi=0, kappa=0.5)
    time, delivery, atom = theory.travel_time, theory.delivery_ratio, np.exp(-1)
    assert_allclose(time.cdf([-1, 0, np.inf, np.nan]), [0, atom, 1, np.nan])
    assert_allclose(time.pdf([-1, 0, np.inf, np.nan]), [0, atom, 0, np.nan])
    assert_allclose(time.ppf([0, atom, 1]), [0, 0, np.inf])
    assert_allclose(delivery.cdf([-1, 0, 1 - 1e-12, 1, 2, np.nan]), [0, 0, 1 - atom, 1, 1, np.nan])
    assert_allclose(delivery.ppf([0, 0.7, 1]), [0, 1, 1])
    stable = numbers(gamma=1, phi=0).delivery_ratio
    assert_allclose(
        [stable.atom, stable.mean(), stable.var(), stable.ppf(0.1), stable.rvs()], [1, 1, 0, 1, 1]
    )
    assert_allclose([stable.cdf(0.9), stable.cdf(1), stable.sf(0.9), stable.pdf(0.9)], [0, 1, 1, 0])


@pytest.mark.parametrize("gamma", [1e-3, 0.3, 8, 200, 1e4])
@pytest.mark.parametrize("phi", [1e-12, 1e-5, 0.2, 0.7, 0.96, 1, 1.1, 100])
def test_the_recharge_ratio_matches_its_series_in_40_digits(gamma, phi):
    with localcontext(prec=40):
        x, a = Decimal(gamma), Decimal(gamma) / Decimal(phi)
        total = term = Decimal(1)
        while term > total * Decimal("1e-30"):
            a += 1
            term *= x / a
            total += term
        expected = -float(total.ln())
    assert numbers(gamma=gamma, phi=phi)._log_recharge_ratio == pytest.approx(expected, rel=1e-10, abs=1e-13)


@pytest.mark.filterwarnings("ignore::sojourn.SojournWarning")
@pytest.mark.parametrize("as_printed", [False, True])
def test_nothing_is_nan_over_the_whole_range(as_printed):
    theory = numbers(
        gamma=np.logspace(-3, 4, 8)[:, None, None],
        phi=np.array([0, 1e-8, 0.1, 0.9, 1, 1.1, 3, 100])[:, None],
        adjusted_retardation=[1, 1, 40],
        kappa=[0, 10, 1e-3],
        as_printed=as_printed,
    )
    time, delivery = theory.travel_time, theory.delivery_ratio
    found = [
        getattr(theory, name) for name in ("recharge_ratio", "correction", "damkohler", "decay_per_recharge")
    ]
    for form, points in ((time, [1e-200, 1e-6, 1, 1e4, 1e200]), (delivery, [1e-300, 1e-5, 0.5, 1 - 1e-12])):
        points = np.reshape(points, (-1, 1, 1, 1))
        found += [
            form.mean(),
            form.var(),
            form.std(),
            form.moment(3),
            form.median(),
            form.rvs(random_state=0),
        ]
        found += [form.pdf(points), form.cdf(points), form.sf(points)]
        assert np.isfinite(form.logpdf(points)[..., 1:]).all()
        assert (np.diff(form.cdf(points), axis=0) > -1e-12).all()
    assert all(np.shape(values)[-3:] == (8, 8, 3) and (values >= 0).all() for values in found)
    assert np.isfinite([theory._log_recharge_ratio, time._log_moment(1), time._log_moment(2)]).all()


@approximate
def test_a_mean_too_large_for_a_float_is_inf_with_a_warning():
    with pytest.warns(sojourn.SojournWarning, match="too large for a float"):
        assert numbers(gamma=1e4, phi=100).travel_time.mean() == np.inf


def test_arrays_in_any_argument_broadcast():
    soil, climate = heist.Soil.preset("coarse"), heist.Climate.preset("humid")
    chemical = heist.Chemical.from_half_life([300, 900], koc=50)
    theory = heist.Theory(soil=replace(soil, depth=[[300], [500], [800]]), climate=climate, chemical=chemical)
    one = heist.Theory(soil=soil, climate=climate, chemical=heist.Chemical(koc=50, decay=np.log(2) / 900))
    assert theory.phi.shape == theory.regime.shape == (3, 2)
    assert theory.delivery_ratio.ppf(0.3)[1, 1] == pytest.approx(one.delivery_ratio.ppf(0.3))
    assert theory.travel_time.rvs((5, 3, 2)).shape == (5, 3, 2)


def test_regimes_are_those_of_section_4_2():
    assert list(numbers(gamma=1, phi=0, kappa=[0, 0.4, 1, 3]).regime) == [
        *["mean time limited"] * 2,
        "colimited",
        "fast time limited",
    ]


@pytest.mark.parametrize(
    ("soil", "climate", "chemical", "quantity"),
    [
        ("fine", "semiarid", "bromacil", "travel_time"),
        ("coarse", "semiarid", "oxamyl", "travel_time"),
        ("fine", "semiarid", "ethylene_dibromide", "delivery_ratio"),
        ("coarse", "humid", "oxamyl", "delivery_ratio"),
        ("fine", "humid", "atrazine", "delivery_ratio"),
    ],
)
def test_a_poor_approximation_points_to_simulate(soil, climate, chemical, quantity):
    theory = heist.Theory(
        soil=heist.Soil.preset(soil),
        climate=heist.Climate.preset(climate),
        chemical=heist.Chemical.preset(chemical),
    )
    with pytest.warns(sojourn.SojournWarning, match="simulate"):
        getattr(theory, quantity)


def test_table_4_follows_from_its_own_gamma():
    assert numbers(gamma=5.9, phi=0.645).recharge_ratio == pytest.approx(0.46, abs=0.005)
    assert numbers(gamma=24, phi=0.645).recharge_ratio == pytest.approx(0.39, abs=0.005)
