#include "sas/resolution.hpp"

#include <algorithm>
#include <cmath>

namespace sojourn::sas {
namespace {

/// The most that an outflow leaves behind of any tracer, or takes beyond its share, as a volume.
double enriching(const Passage& passage, const std::vector<Tracer>& tracers, std::size_t q) {
    double most = 0;
    for (const Tracer& tracer : tracers) most = std::max(most, std::abs(1 - tracer.partition[q]));
    return most * passage.volumes[q];
}

double fastest_decay(const std::vector<Tracer>& tracers) {
    double most = 0;
    for (const Tracer& tracer : tracers) most = std::max(most, tracer.decay);
    return most;
}

bool any_reactive(const std::vector<Tracer>& tracers) {
    return std::any_of(tracers.begin(), tracers.end(), [](const Tracer& tracer) { return tracer.reactive; });
}

} // namespace

double Resolution::longest_step(const Passage& passage, const std::vector<Tracer>& tracers) const {
    if (!ages_ && !any_reactive(tracers)) return 1;
    // The kernels' weights are good to the third power of these exponents.
    const double limit = tolerance_ == 1e-5 ? 0.1 : std::min(0.1 * std::cbrt(tolerance_ / 1e-5), 0.3);
    double enrichment = 0;
    for (std::size_t q = 0; q < passage.outflows(); ++q)
        if (const double volume = enriching(passage, tracers, q); volume > 0)
            enrichment +=
                volume * passage.functions[q].sharpness() / passage.functions[q].extent(passage.storage);
    // A store that starts or ends empty would never let the steps finish without the cap.
    const double turnover = passage.outflow() > 0 ? passage.outflow() / (2 * passage.storage) : 0;
    const double exponent = std::max(fastest_decay(tracers), std::min(std::max(enrichment, turnover), 50.0));
    return exponent > limit ? limit / exponent : 1;
}

void Resolution::choose_births(Passage& passage, const std::vector<Tracer>& tracers) const {
    auto& births = passage.births;
    births.clear();
    if (passage.inflow <= 0) return;
    double pairs = 0;
    bool graded = ages_;
    if (ages_ || any_reactive(tracers)) {
        // The inflow's share of an outflow, now or when it reaches the steepest part of the function; the
        // share of itself that it loses in the step; and its enrichment, with the uneven part of that.
        const double storage = std::max(passage.storage_end, passage.inflow);
        double share = 0, loss = 0, rate = 0, uneven = 0;
        for (std::size_t q = 0; q < passage.outflows(); ++q) {
            const Function& function = passage.functions[q];
            const double whole = function(storage, passage.inflow),
                         per_inflow = enriching(passage, tracers, q) / passage.inflow;
            if (passage.observed[q] || ages_) share = std::max(share, whole);
            if (passage.observed[q] || ages_)
                share = std::max(
                    share, std::min(passage.inflow * function.sharpness() / function.extent(storage), 1.0));
            loss += passage.volumes[q] * whole / passage.inflow, rate += per_inflow * whole;
            if (per_inflow > 0)
                uneven += per_inflow * std::abs(2 * function(storage, passage.inflow / 2) - whole);
        }
        // One parcel is off by about rate * share / 10; a pair by 1/30 of that, falling as pairs^-2.5.
        const double error =
            0.1 * (std::min(rate, 1.0) + fastest_decay(tracers)) * share / (0.2 * tolerance_);
        if (error > 1) pairs = error < 30 ? 1 : std::pow(error / 30, 0.4);
        const double for_uneven = std::sqrt(0.1 * std::min(uneven, 1.0) * share / tolerance_);
        if (for_uneven > 0.5) pairs = std::max(pairs, for_uneven), graded = true;
        // Ranks are interpolated linearly in the time of entry, which holds while little of a parcel is lost.
        const double for_ages =
            ages_ ? std::sqrt(std::max(std::min(loss, 1.0) * share / 16, share * share / 100) / tolerance_)
                  : 0;
        if (for_ages > 0.3) pairs = std::max(pairs, for_ages);
    }
    const int count = static_cast<int>(std::ceil(std::min(pairs, tolerance_ < 1e-6 ? 256.0 : 48.0)));
    births.push_back(0);
    for (int pair = 1; pair <= count; ++pair) {
        // The youngest water is nearest to any singularity, so grading makes its parcels the smallest.
        const double left = 1 - static_cast<double>(pair) / count, end = 1 - (graded ? left * left : left);
        births.push_back((births.back() + end) / 2);
        births.push_back(end);
    }
    if (count == 0) births.push_back(1);
}

void Resolution::divide_uneven(Mesh& mesh, const Passage& passage, const std::vector<Tracer>& tracers) {
    bool uneven = false;
    for (std::size_t q = 0; q < passage.outflows(); ++q)
        uneven |= !passage.functions[q].is_uniform() && enriching(passage, tracers, q) > 0;
    if (!uneven || !(passage.storage > 0)) return;
    for (int round = 0; find_uneven(mesh, passage, tracers, round == 40); ++round)
        for (auto e = uneven_.rbegin(); e != uneven_.rend(); ++e) mesh.divide(*e);
}

/// Lists the parcels to halve. If there are none, or with `keep`, adds the passage's skews to the mesh's.
bool Resolution::find_uneven(Mesh& mesh, const Passage& passage, const std::vector<Tracer>& tracers,
                             bool keep) {
    double sharpness = 1;
    for (std::size_t q = 0; q < passage.outflows(); ++q)
        sharpness = std::max(sharpness, passage.functions[q].sharpness());
    const double narrow = std::sqrt(tolerance_) * 3 / sharpness, least = 0.1 * tolerance_ * passage.outflow();
    wide_.clear(), uneven_.clear();
    probes_.reserve(3 * mesh.elements().size());
    double *const ranks = probes_[0], *const shares = probes_[1];
    for (std::size_t e = mesh.times().initial; e < mesh.elements().size(); ++e) {
        const double top = mesh.top(e), bottom = mesh.bottom(e), width = top - bottom;
        if (mesh.elements()[e].is_group() || width <= least ||
            width <= narrow * std::min(top, passage.storage - bottom))
            continue;
        double* const at = ranks + 3 * wide_.size();
        at[0] = top, at[1] = (top + bottom) / 2, at[2] = bottom;
        wide_.push_back(e);
    }
    const std::size_t count = wide_.size();
    skews_.assign(count * tracers.size(), 0);
    bends_.assign(count, 0);
    for (std::size_t q = 0; q < passage.outflows(); ++q) {
        if (passage.functions[q].is_uniform()) continue;
        passage.functions[q].evaluate(passage.storage, ranks, shares, 3 * count);
        for (std::size_t n = 0; n < count; ++n) {
            const double bend = shares[3 * n] - 2 * shares[3 * n + 1] + shares[3 * n + 2];
            if (passage.observed[q]) bends_[n] = std::max(bends_[n], std::abs(bend));
            const double slope = 4 * passage.volumes[q] * bend / (ranks[3 * n] - ranks[3 * n + 2]);
            for (std::size_t s = 0; s < tracers.size(); ++s)
                skews_[s * count + n] += (1 - tracers[s].partition[q]) * slope;
        }
    }
    for (std::size_t n = 0; n < count && !keep; ++n) {
        double skew = 0;
        for (std::size_t s = 0; s < tracers.size(); ++s)
            skew = std::max(skew, std::abs(mesh.field(s, Mesh::skew)[mesh.elements()[wide_[n]].cell] +
                                           skews_[s * count + n]));
        // A parcel that is used up within the step can matter no more than its volume.
        const double weight = std::min(bends_[n], (ranks[3 * n] - ranks[3 * n + 2]) / passage.outflow());
        if (std::min(skew, 1.0) * weight / 3 > 0.1 * tolerance_) uneven_.push_back(wide_[n]);
    }
    if (!uneven_.empty()) return true;
    for (std::size_t s = 0; s < tracers.size(); ++s)
        for (std::size_t n = 0; n < count; ++n)
            mesh.field(s, Mesh::skew)[mesh.elements()[wide_[n]].cell] += skews_[s * count + n];
    return false;
}

} // namespace sojourn::sas
