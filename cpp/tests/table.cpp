// Tabulated distribution functions, against their formulas.

#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>

#include "sojourn/error.hpp"
#include "sojourn/sas/selection.hpp"

using namespace sojourn::sas;

namespace {

template <class Cdf>
Component tabulated(Cdf cdf, bool unit_interval) {
    const auto each = [&](const std::vector<double>& points, std::vector<double>& values) {
        std::transform(points.begin(), points.end(), values.begin(), cdf);
    };
    Component component;
    component.family = Family::custom;
    component.shape = {};
    component.table = tabulate(each, unit_interval);
    return component;
}

} // namespace

TEST_CASE("a table follows a function that is singular at both ends") {
    const auto arcsine = [](double x) { return std::asin(std::sqrt(std::min(x, 1.0))) / std::asin(1.0); };
    const Component component = tabulated(arcsine, true);
    for (double distance = 0.5; distance > 1e-12; distance *= 0.61)
        for (const double x : {distance, 1 - distance})
            CHECK(std::abs(evaluate({component}, 1, {x})[0] - arcsine(x)) < 1e-8);
}

TEST_CASE("the polynomials of a table meet, although their higher terms are rounded") {
    const Component component = tabulated([](double x) { return std::sqrt(std::min(x, 1.0)); }, true);
    for (double x = 1. / 64; x < 1; x += 1. / 64) {
        const auto shares = evaluate({component}, 1, {std::nextafter(x, 0.0), std::nextafter(x, 1.0)});
        CHECK(std::abs(shares[1] - shares[0]) < 1e-14);
    }
}

TEST_CASE("a table follows a kink") {
    const auto kinked = [](double x) { return x < 0.3 ? 3 * x : std::min(0.9 + (x - 0.3) / 7, 1.0); };
    const Component component = tabulated(kinked, true);
    for (double x = 0; x <= 1; x += 0.001)
        CHECK(std::abs(evaluate({component}, 1, {x})[0] - kinked(x)) < 1e-8);
}

TEST_CASE("a table follows a tail without an end") {
    const auto exponential = [](double x) { return -std::expm1(-x); };
    Component component = tabulated(exponential, false);
    component.scale = 10;
    for (double x = 1e-9; x < 100; x *= 1.3)
        CHECK(std::abs(evaluate({component}, INFINITY, {10 * x})[0] - exponential(x)) < 1e-8);
}

TEST_CASE("what is no distribution function is refused") {
    CHECK_THROWS_AS(tabulated([](double x) { return x / 2; }, true), sojourn::InputError);
    CHECK_THROWS_AS(tabulated([](double x) { return x < 0.4 ? 0.0 : 1.0; }, true), sojourn::InputError);
    CHECK_THROWS_AS(tabulated([](double x) { return x + 0.4 * std::sin(4 * std::acos(-1.0) * x); }, true),
                    sojourn::InputError);
}
