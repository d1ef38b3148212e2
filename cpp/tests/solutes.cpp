// Inflow, withdrawal, reactions and bounds, against closed forms.

#include <doctest/doctest.h>

#include "sas/solutes/reactions.hpp"
#include "sas/solutes/step_length.hpp"
#include "step.hpp"

using namespace sojourn;
using namespace sojourn::sas;

namespace {

constexpr double tolerance = 1e-7;

/// A store of 100, with a solute for each concentration.
Setup store(std::size_t outflows, const std::vector<double>& concentrations) {
    Setup setup;
    setup.outflows = outflows;
    setup.initial_storage = 100;
    setup.initial_concentrations = concentrations;
    setup.chemistry.resize(concentrations.size());
    setup.tolerance = tolerance;
    return setup;
}

/// The mean of exp(-rate * t) between two times.
double mean_decay(double rate, double from, double to) {
    return (std::exp(-rate * from) - std::exp(-rate * to)) / (rate * (to - from));
}

} // namespace

TEST_CASE("the inflow starts as its reactions, run backwards, would leave it") {
    constexpr double fast = simd::fastest_reaction;
    constexpr double slow = 0.2;
    Setup setup = store(1, {0, 0});
    setup.chemistry[1].parents = {{0, 1}};
    Reactions reactions(setup);
    std::vector<Tracer> tracers(2);
    reactions.set_rates({1, 1, {{1}}, {{1, fast, 0, {}}, {0, slow, 3, {}}}}, 1, tracers);
    Inflow parent{1};
    Inflow product{0};
    reactions.start_inflow(0, parent);
    reactions.start_inflow(1, product);
    const double early = mean_decay(-fast, 0.25, 1);
    const double late = mean_decay(-slow, 0.25, 1);
    // The start is a cubic in time, so it misses a small part of the rate to the fourth power.
    const double allowed = std::pow(fast, 4) / 1000;
    CHECK(std::abs(parent.load(1, 0.25, 1).mass / 0.75 - early) < allowed);
    CHECK(std::abs(product.load(1, 0.25, 1).mass / 0.75 -
                   (3 * (1 - late) + fast * (late - early) / (fast - slow))) < allowed);
    CHECK(std::abs(parent.load(1, 0, 1).tilt -
                   3 * (2 * mean_decay(-fast, 0, 1) - std::exp(fast) - 1) / fast) < allowed);
}

TEST_CASE("a solute decays alike with its water, with a partition, and with a feed") {
    constexpr double decay = 0.2;
    Stepper stepper(store(2, {1, 1, 1}));
    for (int day = 0; day < 20; ++day) {
        const double rain = day % 3 == 0 ? 9 : 0;
        // The second outflow has no flow, so its partition changes nothing but the path through the solver.
        stepper.step({1,
                      rain,
                      {{3, power(0.6)}, {0}},
                      {{2, decay, 0, {}}, {2, decay, 0, {1, 0.5}}, {2, decay, 1e-30, {}}}});
        for (const std::size_t s : {1, 2}) {
            CHECK(std::abs(stepper.concentration(s, 0) - stepper.concentration(0, 0)) < tolerance);
            CHECK(std::abs(stepper.solute_budget(s).reacted.value() -
                           stepper.solute_budget(0).reacted.value()) < 100 * tolerance);
        }
    }
}

TEST_CASE("the withdrawal of a solute that ET leaves behind follows a power of the storage") {
    Stepper stepper(store(2, {1}));
    const Row row{1, 0, {{1}, {4}}, {{0, 0, 0, {1, 0.25}}}};
    const auto mass = [](int day) { return 100 * std::pow(1 - 0.05 * day, 2. / 5); };
    for (int day = 1; day <= 15; ++day) {
        stepper.step(row);
        CHECK(std::abs(stepper.mass(0) / mass(day) - 1) < 10 * tolerance);
        CHECK(std::abs(stepper.concentration(0, 0) / ((mass(day - 1) - mass(day)) / 2) - 1) < 10 * tolerance);
    }
}

TEST_CASE("a parent and its product leave a steady store as Bateman's equations say") {
    constexpr double flow = 5;
    constexpr double fast = 0.3;
    constexpr double slow = 0.1;
    constexpr double yield = 0.6;
    for (const double mixed : {1.0, 0.5}) { // the share of the store that the outflow draws on
        Setup setup = store(1, {0, 0});
        setup.chemistry[1].parents = {{0, yield}};
        Stepper stepper(setup);
        const Row row{
            1, flow, {{flow, selection(Family::uniform, {0, mixed})}}, {{1, fast, 0, {}}, {0, slow, 0, {}}}};
        const double turnover = flow / (100 * mixed);
        for (int day = 1; day <= 20; ++day) {
            stepper.step(row);
            const auto leaving = [&](double decay) {
                return turnover / (turnover + decay) * (1 - mean_decay(turnover + decay, day - 1, day));
            };
            const double product = yield * fast * (leaving(slow) - leaving(fast)) / (fast - slow);
            CHECK(std::abs(stepper.concentration(0, 0) - leaving(fast)) < 10 * tolerance);
            CHECK(std::abs(stepper.concentration(1, 0) - product) < 10 * tolerance);
        }
        const Budget budget = stepper.solute_budget(1);
        CHECK(budget.stored + budget.left.value() + budget.reacted.value() ==
              doctest::Approx(budget.formed.value()).epsilon(1e-12));
    }
}

TEST_CASE("a product leaves a cell with its water, however noisy the timing of that is") {
    WholeStep step(100, 0, {{2}});
    Step::Needs needs;
    needs.moments = true;
    step.begin(tolerance, needs);
    Mesh mesh(2, step.kernels(), {{1, 0}});
    const Mesh::Load loads[2] = {{100, 0}, {0, 0}};
    mesh.start(100, loads);
    mesh.inherited(0)[0] = 0.5;
    PathSet paths;
    paths.reset(step.flow(), mesh.ranks(), 2);
    step.follow(paths);
    paths.view().mean[2 * paths.view().stride] += 100; // the second moment
    Tracer product;
    product.partition = {1};
    product.coupled = true;
    product.typical = 1;
    Withdrawal withdrawal(1);
    withdrawal.find(mesh, step, paths, product, mesh.find_masses(1));
    double exposure = 0;
    for (std::size_t j = 0; j < simd::instants; ++j)
        exposure += withdrawal.view().exposure[j * withdrawal.view().stride];
    CHECK(exposure == doctest::Approx(1. / 100));
}

TEST_CASE("bounds hold back an overshoot, and give all of it back later") {
    const WholeStep step(100, 0, {{2}});
    Tracer tracer;
    tracer.bounds = Bounds(0);
    tracer.bounds.widen(1);
    tracer.partition = {1};
    tracer.exposure = {1 + tolerance};
    tracer.keep_within_bounds(step, tolerance);
    CHECK(tracer.exposure[0] == 1);
    double returned = 0;
    for (int n = 0; n < 30; ++n) {
        tracer.exposure = {0.5};
        tracer.keep_within_bounds(step, tolerance);
        CHECK(std::abs(tracer.exposure[0] - 0.5) < tolerance / 10);
        returned += tracer.exposure[0] - 0.5;
    }
    CHECK(std::abs(returned - tolerance) < 1e-14);
}

TEST_CASE("steps shorten as the cube root of the tolerance where decay is fast") {
    const WholeStep step(1e9, 0, {{1}});
    const Mesh mesh(1, step.kernels());
    std::vector<Tracer> tracers(1);
    CHECK(longest_step(step, mesh, tracers, tolerance, 0) == 1);
    tracers[0].reactive = true;
    tracers[0].decay = 2;
    CHECK(longest_step(step, mesh, tracers, 1e-6, 0) / longest_step(step, mesh, tracers, 1e-9, 0) ==
          doctest::Approx(10));
    CHECK(longest_step(step, mesh, tracers, 1e-2, 0) * tracers[0].decay <= simd::fastest_reaction);
}

TEST_CASE("an element with no water, and only a negative rounding error of solute, has finite exposures") {
    WholeStep step(1000, 0, {{0, power(0.5)}});
    step.begin(1e-5, {});
    step.add_fate(nullptr);
    constexpr std::size_t stride = 2 * simd::padding;
    double zeros[stride] = {};
    double densities[stride] = {1e30, 1e30, 1e30, 1e30, 1e30};
    simd::Paths paths{};
    paths.rank = paths.mean = zeros;
    paths.exposure = densities;
    const double kept[stride] = {0, 0, -1e-16, 0};
    const double partition = 1;
    const double taking = 0;
    double exposure[simd::instants * stride] = {};
    step.kernels().integrate_fate(step.flow(), paths, {zeros, kept, 1, 0, 0, 0},
                                  {4, stride, 1, 1, &partition, &taking, exposure});
    for (std::size_t cell = 0; cell < 4; ++cell) CHECK(std::isfinite(exposure[cell]));
}

TEST_CASE("solute without water leaves once its outflow's partition becomes 1, also after a restart") {
    const auto row = [](double rain, std::vector<Outflow> outflows, std::vector<double> partition) {
        return Row{1, rain, outflows, {{10, 0, 0, partition}}};
    };
    const Outflow flow{1};
    const Outflow et{4, power(0.3)};
    const Outflow idle{0, power(0.3)};
    Stepper switched(store(2, {1}));
    Stepper fixed(store(3, {1})); // has an ET for each of the two partitions
    for (const double rain : {5, 0, 0}) {
        switched.step(row(rain, {flow, et}, {1, 0}));
        fixed.step(row(rain, {flow, et, idle}, {1, 0, 1}));
    }
    Stepper restarted(store(2, {1}));
    restarted.restore(switched.save());
    fixed.step(row(0, {flow, idle, et}, {1, 0, 1}));
    for (Stepper* stepper : {&switched, &restarted}) {
        stepper->step(row(0, {flow, et}, {1, 1}));
        CHECK(stepper->mass(0) == doctest::Approx(fixed.mass(0)).epsilon(100 * tolerance));
    }
}
