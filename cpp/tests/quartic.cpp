// Interpolation within an element, against polynomials.

#include "sas/parcels/quartic.hpp"

#include <doctest/doctest.h>

using namespace sojourn::sas;

namespace {

template <class Curve>
Nodes sampled(Curve curve) {
    return {curve(-2.0), curve(-1.0), curve(0.0), curve(1.0), curve(2.0)};
}

} // namespace

TEST_CASE("a quartic and the halves of its cells are exact for a polynomial of the fourth degree") {
    const auto curve = [](double t) { return t * (9 + t * (0.5 + t * (-0.3 + t * 0.1))); };
    const Rises cells = rises(sampled(curve).data());
    const Quartic quartic(cells.data());
    for (int k = 0; k < 8; ++k) {
        const double t = k / 2.0 - 2;
        CHECK(std::abs(quartic(t) - curve(t)) < 1e-13);
        CHECK(std::abs(quartic.slope(t) - (9 + t * (1 + t * (-0.9 + t * 0.4)))) < 1e-13);
        CHECK(std::abs(halves(cells.data())[k] - (curve(t + 0.5) - curve(t))) < 1e-13);
    }
}

TEST_CASE("roughness is of the fourth order, and sees a kink wherever it lies") {
    const auto smooth = [](double h) {
        return roughness(sampled([=](double t) { return std::exp(h * t); }), 0);
    };
    CHECK(smooth(0.1) / smooth(0.05) == doctest::Approx(16).epsilon(0.01));
    for (int n = -9; n <= 9; ++n) // the fourth difference is 0 for a kink at 2/3
        CHECK(roughness(sampled([=](double t) { return std::max(t - n / 6.0, 0.0); }), 0.1) > 0.01);
}
