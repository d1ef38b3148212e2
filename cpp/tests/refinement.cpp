// Halving a parcel that partly dries up, and carrying its solute.

#include "sas/parcels/refinement.hpp"

#include <doctest/doctest.h>

#include "sas/solutes/withdrawal.hpp"
#include "step.hpp"

using namespace sojourn;
using namespace sojourn::sas;

namespace {

constexpr double young = 4; // the volume of the one parcel that holds solute, at a concentration of 1
constexpr double flow = 1;
constexpr double et = 4;

/// A dry step in which both outflows have the exponent k, and ET takes no solute.
struct DryStep {
    Mesh mesh{1, SOJOURN_CHOOSE_KERNEL(sas_kernels)()};
    Refinement refinement{{}};
    std::vector<Tracer> tracers{1};

    DryStep(double k, double tolerance) {
        const Mesh::Load loads[] = {{0, 0}, {young, 0}};
        mesh.resolve();
        mesh.start(1000, &loads[0]);
        mesh.ranks()[1] = young;
        mesh.append(0, 1, 0, &loads[1]);

        Tracer& tracer = tracers[0];
        tracer.partition = {1, 0};
        tracer.exposure.resize(2);
        tracer.typical = tracer.scale = tracer.strength = 1;
        tracer.one_signed = tracer.reactive = tracer.partitioned = tracer.has_fate = true;
        WholeStep step(1000, 0, {{flow, power(k)}, {et, power(k)}});
        Step::Needs needs;
        needs.places = needs.mixed_top = true;
        step.begin(tolerance, needs);
        step.add_fate(nullptr);
        tracer.fate = step.add_fate(tracer.partition.data());
        PathSet paths;
        refinement.follow(mesh, step, paths, tracers, 2);
        tracer.stored = Withdrawal(2).carry(mesh, step, paths, 0, tracer, 1, tracer.exposure.data());
    }
};

/// The solute that remains is the water that does, to the power of the flow's share. This is its integral.
double exact_stored(double k) {
    constexpr int count = 400000;
    double sum = 0;
    for (int n = 0; n < count; ++n) {
        const double rank = young * (n + 0.5) / count;
        sum += std::pow(dried_rank(rank, 1000, 1000 - flow - et, k) / rank, k * flow / (flow + et));
    }
    return young * sum / count;
}

} // namespace

TEST_CASE("a parcel is cut where its water just dries up") {
    constexpr double k = 0.3;
    const DryStep step(k, 1e-5);
    const double front = std::pow(std::pow(1000, 1 - k) - std::pow(1000 - flow - et, 1 - k), 1 / (1 - k));
    double nearest = 1;
    for (std::size_t n = 0; n < step.mesh.cells(); ++n)
        nearest = std::min(nearest, std::abs(step.mesh.ranks()[n] - front) / young);
    CHECK(nearest < 2e-4);
}

TEST_CASE("the cells conserve solute, and converge") {
    for (const double k : {0.1, 0.3, 0.6})
        for (const double tolerance : {1e-5, 1e-7}) {
            const DryStep step(k, tolerance);
            const Tracer& tracer = step.tracers[0];
            CHECK(tracer.stored + flow * tracer.exposure[0] == doctest::Approx(young).epsilon(1e-13));
            CHECK(std::abs(tracer.stored - exact_stored(k)) < 50 * tolerance);
            CHECK(step.refinement.shortfall() == 0);
        }
}

TEST_CASE("the count of cells grows more slowly than a method of the third order would need") {
    for (const double k : {0.1, 0.3, 0.6})
        CHECK(DryStep(k, 1e-7).mesh.cells() < std::cbrt(100) * DryStep(k, 1e-5).mesh.cells());
}
