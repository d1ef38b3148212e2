// Paths through one step, by Runge-Kutta, by quadrature and along orbits.

#include "step.hpp"

#include <doctest/doctest.h>

using namespace sojourn;
using namespace sojourn::sas;

namespace {

constexpr double tolerance = 1e-7;
constexpr Step::Needs places{true};

/// Paths from the top of a store of 1000 down to 5e-10, and then those that enter at `births`.
PathSet ladder(const Step& step, const std::vector<double>& births = {}) {
    std::vector<double> ranks{1000};
    for (double rank = 500; rank > 4e-10; rank /= std::sqrt(10.0)) ranks.push_back(rank);
    for (const double birth : births) ranks.push_back(-birth * step.inflow);
    PathSet paths;
    paths.reset(step.flow(), ranks.data(), ranks.size());
    return paths;
}

/// The count of paths that one Runge-Kutta step cannot take.
std::size_t count_fast(const Step& step, PathSet& paths) {
    return step.kernels().advance(step.flow(), paths.view());
}

/// The rank at the end of the step, by very many Runge-Kutta steps on a formula for Omega(storage, rank).
template <class Omega>
double brute_rank(const Step& step, double rank, Omega omega) {
    constexpr int count = 2000;
    const double birth = rank < 0 ? -rank / step.inflow : 0;
    // The time is a square in s, which smooths a singular end.
    const auto speed = [&](double s, double x) {
        const double storage =
            step.storage + (birth + (1 - birth) * s * s) * (step.storage_end - step.storage);
        return 2 * s * (1 - birth) * (step.inflow - step.outflow() * omega(storage, std::max(x, 0.0)));
    };
    const double h = 1.0 / count;
    double x = std::max(rank, 0.0);
    for (int n = 0; n < count; ++n) {
        const double a = speed(n * h, x);
        const double b = speed((n + 0.5) * h, x + h * a / 2);
        const double c = speed((n + 0.5) * h, x + h * b / 2);
        x += h * (a + 2 * b + 2 * c + speed((n + 1) * h, x + h * c)) / 6;
    }
    return x;
}

template <class Omega>
void check_ranks(Step& step, PathSet& paths, Omega omega) {
    step.follow(paths);
    CHECK(step.shortfall() == 0);
    for (std::size_t i = 0; i < paths.size(); ++i)
        CHECK(std::abs(paths.rank_end()[i] - brute_rank(step, paths.rank()[i], omega)) <
              5 * step.outflow() * tolerance);
}

} // namespace

TEST_CASE("water dries up as the closed form says, however steep the power law") {
    for (const double k : {0.1, 0.3, 0.5, 0.8}) {
        WholeStep step(1000, 0, {{5, power(k)}});
        step.begin(tolerance, places);
        PathSet paths = ladder(step);
        CHECK((k > 0.5 || count_fast(step, paths) > 0));
        step.follow(paths);
        CHECK(step.shortfall() == 0);
        for (std::size_t i = 0; i < paths.size(); ++i) {
            const double expected = dried_rank(paths.rank()[i], 1000, 995, k);
            CHECK(std::abs(paths.rank_end()[i] - expected) < 5 * 5 * tolerance);
            CHECK((paths.rank_end()[i] == 0) == (expected == 0));
        }
    }
}

TEST_CASE("in drizzle, young water comes to rest where the outflow equals the inflow") {
    WholeStep step(1000, 0.05, {{5, power(0.2)}});
    step.begin(tolerance, places);
    PathSet paths = ladder(step, {0, 0.5});
    step.follow(paths);
    const double rest = step.storage_end * std::pow(0.05 / 5, 1 / 0.2);
    for (std::size_t i = 0; i < paths.size(); ++i)
        if (paths.rank()[i] < 2e-3) CHECK(paths.rank_end()[i] / rest == doctest::Approx(1).epsilon(1e-3));
}

TEST_CASE("Runge-Kutta, quadrature and orbits each agree with brute force") {
    std::size_t stepped = 0;
    std::size_t integrated = 0;
    std::size_t orbited = 0;
    for (const double inflow : {0.0, 0.1, 20.0}) {
        WholeStep step(1000, inflow, {{5, power(0.5)}});
        step.begin(tolerance, places);
        PathSet paths = inflow > 0 ? ladder(step, {0, 0.5}) : ladder(step);
        const std::size_t fast = count_fast(step, paths);
        const std::size_t left =
            step.kernels().integrate_paths(step.flow(), paths.view(), paths.view().pending, fast);
        stepped += paths.size() - fast;
        integrated += fast - left;
        orbited += left;
        check_ranks(step, paths, [](double storage, double rank) { return std::sqrt(rank / storage); });
    }
    CHECK(stepped > 1);
    CHECK(integrated > 1);
    CHECK(orbited > 1);
}

TEST_CASE("a function with a scale is followed while the storage that cuts it changes") {
    for (const double inflow : {20.0, 600.0}) {
        WholeStep step(1000, inflow, {{300, selection(Family::gamma, {1}, 400)}});
        step.begin(tolerance, places);
        PathSet paths = ladder(step, {0, 0.5});
        CHECK(count_fast(step, paths) > 1);
        check_ranks(step, paths, [](double storage, double rank) {
            return std::expm1(-rank / 400) / std::expm1(-storage / 400);
        });
    }
}

TEST_CASE("a function with a scale is followed where a path passes all of it in a part of the step") {
    WholeStep step(1000, 150, {{20, selection(Family::uniform, {0, 1}, 15)}, {1e-9, power(2)}});
    step.begin(tolerance, places);
    PathSet paths = ladder(step, {0, 0.4});
    step.follow(paths);
    // The rank rises as 150 - 20 rank / 15 until it is 15, and then as 130.
    const double filling = -15.0 / 20 * std::log1p(-20.0 / 150);
    CHECK(std::abs(paths.rank_end()[paths.size() - 1] - 15 - 130 * (0.6 - filling)) < 20 * 20 * tolerance);
}

TEST_CASE("new water crosses a layer that no outflow draws on, while the store shrinks") {
    WholeStep step(1000, 200, {{700, selection(Family::uniform, {0.1, 0.3})}});
    step.begin(tolerance, places);
    PathSet paths = ladder(step, {0, 0.4});
    check_ranks(step, paths, [](double storage, double rank) {
        return std::clamp((rank / storage - 0.1) / 0.2, 0.0, 1.0);
    });
}

TEST_CASE("an orbit from the thinnest layer to the top of the store moves all its paths") {
    WholeStep step(1000, 0, {{300, power(3)}});
    step.begin(tolerance, places);
    step.add_fate(nullptr);
    std::vector<double> ranks{1000, 970};
    while (ranks.back() > 1e-16) ranks.push_back(ranks.back() / 2);
    PathSet paths;
    paths.reset(step.flow(), ranks.data(), ranks.size());
    paths.restart(0, ranks.size());

    // Places are shares of the storage at the start.
    const simd::Substep substep{1000, -0.3, std::log(0.7) / -0.3};
    const std::size_t padded = ranks.size() + simd::padding;
    std::vector<double> moved = ranks;
    moved.resize(padded);
    const std::vector<double> clock(padded, substep.span), weight(padded, 1), time(padded, -0.5);
    std::vector<std::uint32_t> all(ranks.size());
    std::iota(all.begin(), all.end(), 0);
    Orbits orbits;
    orbits.reset(step.flow(), step.functions, substep, true);
    orbits.move(all, {0, 0, moved.data(), clock.data(), weight.data(), time.data()}, paths.view());
    for (std::size_t i = 0; i < ranks.size(); ++i) {
        const double expected =
            std::pow(std::pow(ranks[i], -2) - std::pow(1000, -2) + std::pow(700, -2), -0.5);
        CHECK(std::abs(0.7 * moved[i] - expected) < 5 * 300 * tolerance);
    }
}

TEST_CASE("paths that are followed later take their places among the others") {
    WholeStep step(1000, 3, {{2, power(0.6)}, {4, power(0.3)}});
    step.begin(tolerance, places);
    step.add_fate(nullptr);
    const auto followed = [&](std::vector<double> ranks, bool whole) {
        PathSet paths;
        paths.reset(step.flow(), ranks.data(), ranks.size());
        step.follow(paths, whole);
        return paths;
    };
    const PathSet together = followed({1000, 500, 400, 300, 200, 20, 2, 1, 0, -3}, true);
    PathSet apart = followed({1000, 500, 350, 200, 20, 1, 0, -3}, true);
    const double indices[] = {0, 1, -1, -1, 3, 4, -1, 5, 6, 7}; // which drops the path from 350
    apart.insert(followed({400, 300, 2}, false), indices, std::size(indices));
    REQUIRE(apart.size() == together.size());
    for (std::size_t i = 0; i < apart.size(); ++i) {
        CHECK(apart.rank()[i] == together.rank()[i]);
        CHECK(std::abs(apart.rank_end()[i] - together.rank_end()[i]) < 6 * tolerance);
        CHECK(std::abs(apart.mean(1)[i] - together.mean(1)[i]) < tolerance);
        CHECK(std::abs(apart.exposure(step.flow(), 0, 1)[i] - together.exposure(step.flow(), 0, 1)[i]) <
              10 * tolerance);
    }
}

TEST_CASE("the top of a mixed cell keeps no fate from an earlier step, which a restart would not have") {
    WholeStep step(1000, 0, {{2, power(0.6)}});
    const double ranks[] = {1000, 0};
    PathSet paths;
    for (const bool mixed : {false, true}) {
        Step::Needs needs = places;
        needs.mixed_top = mixed;
        step.begin(tolerance, needs);
        step.add_fate(nullptr);
        paths.reset(step.flow(), ranks, 2);
        step.follow(paths);
        CHECK((paths.exposure(step.flow(), 0, 0)[0] == 0) == mixed);
    }
}

TEST_CASE("every path balances its water") {
    for (const double inflow : {0.0, 1e-3, 2.0, 300.0}) {
        WholeStep step(1000, inflow, {{2, power(0.6)}, {4, power(0.15)}});
        step.begin(tolerance, places);
        PathSet paths = ladder(step);
        step.follow(paths);
        for (std::size_t i = 0; i < paths.size(); ++i) {
            const double left = 2 * paths.mean(0)[i] + 4 * paths.mean(1)[i];
            CHECK(std::abs(paths.rank()[i] + inflow - left - paths.rank_end()[i]) <
                  1e-12 * (paths.rank()[i] + inflow + 1));
        }
    }
}

TEST_CASE("a solute keeps a power of what its water keeps") {
    constexpr double k = 0.4;
    constexpr double partition = 0.25;
    WholeStep step(1000, 0, {{5, power(k)}});
    step.begin(tolerance, places);
    step.add_fate(nullptr);
    const std::size_t fate = step.add_fate(&partition);
    CHECK(step.add_fate(&partition) == fate);
    PathSet paths = ladder(step);
    step.follow(paths);
    for (std::size_t i = 0; i < paths.size(); ++i) {
        // The slope of the end's rank against the start's.
        const double water = std::pow(dried_rank(paths.rank()[i], 1000, 995, k) / paths.rank()[i], k);
        CHECK(std::abs(paths.kept(0)[i] - water) < 1e-5);
        CHECK(std::abs(paths.kept(fate)[i] - std::pow(water, partition)) < 1e-4);
    }
}
