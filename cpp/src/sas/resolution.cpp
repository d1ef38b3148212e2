#include "sas/resolution.hpp"

#include <algorithm>
#include <cmath>

namespace sojourn::sas {
namespace {

/// A bound on the work of one row, which matters only at the tightest tolerances.
constexpr double most_steps = 200;

double fastest_decay(const std::vector<Tracer>& tracers) {
    double most = 0;
    for (const Tracer& tracer : tracers) most = std::max(most, tracer.decay);
    return most;
}

bool any_reactive(const std::vector<Tracer>& tracers) {
    return std::any_of(tracers.begin(), tracers.end(), [](const Tracer& tracer) { return tracer.reactive; });
}

} // namespace

double enriching(const Passage& passage, const std::vector<Tracer>& tracers, std::size_t q) {
    double most = 0;
    for (const Tracer& tracer : tracers) most = std::max(most, std::abs(1 - tracer.partition[q]));
    return most * passage.volumes[q];
}

// The kernels' weights are good to the third power of the exponent of a step.
Resolution::Resolution(double tolerance, bool ages)
    : tolerance_(tolerance), most_exponent_(std::min(0.1 * std::cbrt(tolerance / 1e-5), 0.3)), ages_(ages) {}

double Resolution::longest_step(const Passage& passage, const std::vector<Tracer>& tracers) const {
    if (!ages_ && !any_reactive(tracers)) return 1;
    double enrichment = 0, uneven = 0, steepest = 0;
    for (std::size_t q = 0; q < passage.outflows(); ++q) {
        const Function& function = passage.functions[q];
        const double density = function.sharpness() / function.extent(passage.storage + 1e-300),
                     rate = enriching(passage, tracers, q) * density;
        enrichment += rate;
        if (function.is_uniform()) continue;
        uneven += rate;
        if (passage.observed[q]) steepest = std::max(steepest, density);
    }
    // A cell is taken to be enriched at one rate throughout a step, which fails for those that the step's
    // flow carries into or out of an enriching outflow's reach.
    const double swept = std::min(std::max(passage.inflow, passage.outflow()) * steepest, 1.0);
    const double for_uneven = std::sqrt(0.03 * std::min(uneven, 1.0) * swept / tolerance_);
    // A store that starts or ends empty would never let the steps finish without the cap.
    const double turnover = passage.outflow() > 0 ? passage.outflow() / (2 * passage.storage) : 0;
    const double exponent = std::max(fastest_decay(tracers), std::min(std::max(enrichment, turnover), 50.0));
    return 1 / std::max({1.0, exponent / most_exponent_, std::min(for_uneven, most_steps)});
}

double Resolution::parcels_needed(const Passage& passage, const std::vector<Tracer>& tracers) const {
    if (!ages_ && !any_reactive(tracers)) return 1;
    // The inflow's share of an outflow, now or when it reaches the steepest part of the function; the share
    // of itself that it loses in the step; and its enrichment, with the uneven part of that.
    const double storage = std::max(passage.storage_end, passage.inflow), per_inflow = 1 / passage.inflow;
    double share = 0, abrupt = 0, loss = 0, rate = 0, uneven = 0;
    for (std::size_t q = 0; q < passage.outflows(); ++q) {
        const Function& function = passage.functions[q];
        const double ranks[simd::padding] = {passage.inflow, passage.inflow / 2};
        double shares[simd::padding];
        function.evaluate(storage, ranks, shares, 2);
        if (passage.observed[q] || ages_) {
            const double steepest =
                std::min(passage.inflow * function.sharpness() / function.extent(storage), 1.0);
            share = std::max({share, shares[0], steepest});
            if (function.view().kinked || function.sharpness() > 4) abrupt = std::max(abrupt, steepest);
        }
        const double left_behind = enriching(passage, tracers, q) * per_inflow;
        loss += passage.volumes[q] * shares[0] * per_inflow, rate += left_behind * shares[0];
        uneven += left_behind * std::abs(2 * shares[1] - shares[0]);
    }
    // One parcel is off by about a tenth of rate * share, two by 1/80 of it, and three by 1/1000.
    // No rule helps at a kink, where the error falls as the square of a parcel's size.
    const double ageing = (std::min(rate, 1.0) + fastest_decay(tracers)) / (0.25 * tolerance_),
                 error = ageing * share;
    const double for_ageing =
        std::max(error < 10     ? 1
                 : error < 80   ? 2
                 : error < 1000 ? 3
                                : 3 * std::pow(error / 1000, 0.4),
                 std::sqrt(ageing * std::max(abrupt, share * std::min(4 * loss, 1.0)) / 5));
    const double for_uneven = std::sqrt(0.4 * std::min(uneven, 1.0) * share / tolerance_);
    // Ranks are interpolated linearly in the time of entry, which holds while little of a parcel is lost.
    const double for_ages =
        ages_ ? std::sqrt(std::max(std::min(loss, 1.0) * share / 4, share * share / 10) / tolerance_) : 0;
    return std::max({for_ageing, for_uneven, for_ages});
}

// Water that entered early in the step has aged more by its end, so an outflow's concentration is an integral
// over the time of entry. Parcels make that a sum, with a node at each birth whose weight is the step to the
// next parcel's time of entry. Choosing both as in Lobatto's rule makes a few parcels as good as hundreds.
// The rule is in the square root of the time left, which suits a function that is singular at rank 0.
void Resolution::choose_births(Passage& passage, const std::vector<Tracer>& tracers) const {
    passage.births.clear(), passage.entries.clear();
    if (passage.inflow <= 0) return;
    const double needed = std::min(parcels_needed(passage, tracers), tolerance_ < 1e-6 ? 510.0 : 96.0);
    if (needed <= 1) {
        passage.births = {0, 1}, passage.entries = {0.5}, passage.panel = 1;
        return;
    }
    static constexpr double nodes[2][3] = {{0, 0.5}, {0, 0.276393202250021, 0.723606797749979}};
    static constexpr double weights[2][3] = {{1. / 6, 4. / 6}, {1. / 12, 5. / 12, 5. / 12}};
    const std::size_t size = passage.panel = needed <= 2 ? 2 : 3;
    const double panels = std::ceil(needed / static_cast<double>(size)), width = 1 / panels;
    for (double panel = 0; panel < panels; ++panel) {
        const double first_root = 1 - panel * width;
        double entry = 1 - first_root * first_root;
        for (std::size_t n = 0; n < size; ++n) {
            const double root = first_root - nodes[size - 2][n] * width;
            passage.births.push_back(1 - root * root);
            passage.entries.push_back(entry += 2 * root * weights[size - 2][n] * width);
        }
    }
    passage.births.push_back(1);
}

} // namespace sojourn::sas
