// The paths that the quadrature accepts in random steps, beside the same paths along orbits.

#include <doctest/doctest.h>

#include <random>

#include "step.hpp"

using namespace sojourn;
using namespace sojourn::sas;

namespace {

class Random {
public:
    double uniform() { return static_cast<double>(engine_() >> 11) * 0x1p-53; }
    double between(double least, double most) { return least * std::pow(most / least, uniform()); }

    Selection function() {
        const double a = between(0.2, 4);
        const double b = between(0.2, 4);
        const Selection choices[] = {
            power(a), selection(Family::inverse_power, {a}), selection(Family::kumaraswamy, {a, b}),
            selection(Family::uniform, {0, 1}), selection(Family::uniform, {0, between(1e-3, 1)})};
        return choices[engine_() % std::size(choices)];
    }

private:
    std::mt19937_64 engine_{1};
};

PathSet make_paths(const Step& step, const std::vector<double>& ranks) {
    PathSet paths;
    paths.reset(step.flow(), ranks.data(), ranks.size());
    return paths;
}

} // namespace

TEST_CASE("the quadrature accepts no path that is far from its orbit") {
    constexpr double storage = 1000;
    Random random;
    std::size_t accepted = 0;
    double worst = 0;
    for (int trial = 0; trial < 5000; ++trial) {
        const double inflow = random.uniform() < 0.3 ? 0 : random.between(1e-2, 3e3);
        const std::vector<Outflow> outflows{{random.between(0.1, 400), random.function()},
                                            {random.between(0.1, 400), random.function()}};
        std::vector<double> ranks;
        for (double rank = storage; rank > 1e-6;) ranks.push_back(rank *= random.uniform());
        if (inflow > 0) ranks.insert(ranks.end(), {0, -random.uniform() * inflow});
        const double tolerance = random.between(1e-8, 1e-3);

        WholeStep step(storage, inflow, outflows);
        step.begin(tolerance, {true});
        PathSet paths = make_paths(step, ranks);
        const simd::Paths view = paths.view();
        const std::size_t fast = step.kernels().advance(step.flow(), view);
        std::vector<int> integrated(ranks.size());
        for (std::size_t n = 0; n < fast; ++n) integrated[view.pending[n]] = 1;
        for (std::size_t n = step.kernels().integrate_paths(step.flow(), view, view.pending, fast); n-- > 0;)
            integrated[view.pending[n]] = 0;

        WholeStep exact(storage, inflow, outflows);
        exact.begin(1e-10, {true});
        exact.add_fate(nullptr); // with which no path takes the quadrature
        ranks.insert(ranks.begin(), storage);
        PathSet orbits = make_paths(exact, ranks);
        exact.follow(orbits);
        for (std::size_t i = 0; i < integrated.size() && exact.shortfall() == 0; ++i) {
            accepted += integrated[i];
            for (std::size_t q = 0; q < 2 && integrated[i]; ++q)
                worst = std::max(worst, std::abs(paths.mean(q)[i] - orbits.mean(q)[i + 1]) / tolerance);
        }
    }
    CHECK(accepted > 10000);
    CHECK(worst < 2);
}

TEST_CASE("a path that the quadrature gives up may be NaN, which a table must not take for an index") {
    Function function;
    function.update(selection(Family::beta, {0.5, 2}, 50));
    double ranks[simd::padding] = {unknown, -unknown, 25};
    double shares[simd::padding];
    function.evaluate(infinity, ranks, shares, 3);
    CHECK(shares[0] == doctest::Approx(0));
    CHECK(shares[1] == doctest::Approx(0));
    CHECK(shares[2] == doctest::Approx(1.25 * std::sqrt(0.5)));
}
