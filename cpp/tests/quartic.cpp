// Interpolation within an element, against polynomials.

#include "sas/parcels/quartic.hpp"

#include <doctest/doctest.h>

using namespace sojourn::sas;

namespace {

template <class Curve>
std::array<double, 5> sampled(Curve curve) {
    return {curve(-2.0), curve(-1.0), curve(0.0), curve(1.0), curve(2.0)};
}

} // namespace

TEST_CASE("a quartic and the halves of its cells are exact for a polynomial of the fourth degree") {
    const auto curve = [](double t) { return t * (9 + t * (0.5 + t * (-0.3 + t * 0.1))); };
    const auto cells = rises(sampled(curve).data());
    const Quartic quartic(cells.data());
    for (int k = 0; k < 8; ++k) {
        const double t = k / 2.0 - 2;
        CHECK(std::abs(quartic(t) - curve(t)) < 1e-13);
        CHECK(std::abs(quartic.slope(t) - (9 + t * (1 + t * (-0.9 + t * 0.4)))) < 1e-13);
        CHECK(std::abs(halves(cells.data(), 0)[k] - (curve(t + 0.5) - curve(t))) < 1e-13);
        const auto label = [](int n) { return n <= 4 ? -2 + 0.325 * n : 2 - 0.675 * (8 - n); };
        CHECK(std::abs(halves(cells.data(), label(4))[k] - (curve(label(k + 1)) - curve(label(k)))) < 1e-13);
    }
}
