#include "sas/solutes/step_length.hpp"

#include <algorithm>
#include <cmath>

namespace sojourn::sas {
namespace {

// What a step misses of the timing of the outflows is of the third order. Reactions are known to the second
// Legendre term in time, and the third is their rate cubed over 120.
constexpr double second_term = 1. / 12;
constexpr double third_term = 1. / 120;
/// The third term of an outflow's draw on a cell, over 7, is at most about this share of it.
constexpr double third_share = 0.01;
/// A parcel's mass and tilt miss the second term of its reactions, which is their rate squared over 12. At a
/// singular end, the second term of an outflow's draw on it, over 5, is up to this share. Cutting it gains
/// about a cube.
constexpr double second_share = 0.1;
/// The share by which the storage may change in a gradual step.
constexpr double most_change = 0.1;
/// The bound on the steps of a row that follow the initial water, times the cube root of the tolerance.
constexpr double most_drying_steps = 100;

} // namespace

double enrichment_error(double enrichment, double pace) { return second_term * enrichment * pace * pace; }

double longest_step(const Step& step, const Mesh& mesh, const std::vector<Tracer>& tracers, double tolerance,
                    std::size_t steps, double left) {
    const double turnover = std::max(step.outflow(), step.inflow) / (step.storage + simd::tiny);
    const auto longest = [&](double error) { return error > tolerance ? std::cbrt(tolerance / error) : 1; };
    // A store that changes many times over needs steps in proportion to it, unless it is as good as empty.
    const double rise = step.inflow - step.outflow();
    const bool lasts =
        step.storage + std::min(rise, 0.0) * left > Mesh::least_share * std::max(step.inflow, step.outflow());
    const double gradual = lasts ? most_change * step.storage / (std::abs(rise) + simd::tiny) : 1;
    double share = 1;
    for (const Tracer& tracer : tracers) {
        if (!tracer.reactive) continue;
        const double pace = std::min(std::max(turnover, tracer.enrichment), 1 / tolerance);
        const double error = enrichment_error(tracer.enrichment, pace) *
                                 (tracer.has_fate ? tracer.decay : tracer.magnified()) +
                             third_term * tracer.decay * third_share * pace * pace;
        share = std::min({share, simd::fastest_reaction / (tracer.decay + simd::tiny),
                          longest(third_term * third_share * tracer.decay * tracer.decay * tracer.decay),
                          std::max(longest(error), std::min(gradual, shortest_step))});
        if (tracer.reacts()) share = std::min(share, gradual);

        // The initial water is one mixed cell, whose enrichment grows without bound as it dries up. Each
        // e-fold of its volume takes as many steps.
        if (!tracer.has_fate || !mesh.times().initial || mesh.is_initial_spent()) continue;
        const double volume = mesh.top(0) - mesh.bottom(0);
        if (!(volume > empty_share * step.outflow()) ||
            (steps > 0 && static_cast<double>(steps) * std::cbrt(tolerance) >= most_drying_steps))
            continue;
        double loss = 0;
        double left_behind = 0;
        for (std::size_t q = 0; q < step.outflows(); ++q) {
            const double drawn =
                step.volumes[q] * (1 - step.functions[q](step.storage, mesh.bottom(0))) / volume;
            loss += drawn;
            left_behind += std::abs(1 - tracer.partition[q]) * drawn;
        }
        const double drying = std::max(loss, pace);
        share = std::min(share, longest(third_term * tracer.magnified() *
                                        std::max(left_behind, tracer.enrichment) * drying * drying));
    }
    return share;
}

int count_parcels(double decay, double tolerance) {
    const double error = decay * decay * second_term * second_share;
    return error > tolerance ? static_cast<int>(std::ceil(std::cbrt(error / tolerance))) : 1;
}

} // namespace sojourn::sas
