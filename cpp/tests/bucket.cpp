// The biofilter's bucket, as programs of the releases call it.

#include "sojourn/biofilter/bucket.hpp"

#include <doctest/doctest.h>

#include <cmath>

using namespace sojourn::biofilter;

TEST_CASE("a recession with the released arguments follows a linear store") {
    Design design{};
    design.max_storage = 100;
    design.exponent = 1;
    Weather weather{};
    weather.conductivity = 0.01;
    double storages[50], drainages[50], ets[50];
    double lost = 0;
    REQUIRE(Bucket(design).recede(80, weather, 1, 50, {storages, drainages, ets}, lost) == 50);
    CHECK(storages[49] == doctest::Approx(80 * std::exp(-50 * 0.01 / 100)).epsilon(1e-12));
    CHECK(lost == doctest::Approx(80 - storages[49]).epsilon(1e-12));
}
