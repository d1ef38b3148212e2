// The estimate of an element's error, on values that are known in closed form.

#include <doctest/doctest.h>

#include "step.hpp"

using namespace sojourn;
using namespace sojourn::sas;

namespace {

/// The error of a group with even ranks, on whose characteristics Omega is a curve of the label.
template <class Curve>
double group_error(Curve curve) {
    WholeStep step(1000, 0, {{1, power(0.5)}});
    step.begin(1e-5, {});
    double ranks[2 * simd::padding] = {};
    double shares[2 * simd::padding] = {};
    for (int k = 0; k < 5; ++k) {
        ranks[k] = 10 - k;
        shares[k] = curve(k - 2.0);
    }
    return step.kernels().estimate_group(step.flow(), ranks, {shares, 0});
}

} // namespace

TEST_CASE("a group's error is its fourth difference over what is allowed") {
    CHECK(group_error([](double t) { return 1 - t + t * t; }) == 0);
    CHECK(group_error([](double t) { return t * t * t * t; }) ==
          doctest::Approx(24 / (simd::allowance * 1e-5)));
}

TEST_CASE("a kink is seen wherever it lies") {
    for (int n = -9; n <= 9; ++n) // the fourth difference is 0 for a kink at 2/3
        CHECK(group_error([=](double t) { return std::max(t - n / 6.0, 0.0); }) > 25);
}
