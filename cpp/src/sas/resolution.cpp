#include "sas/resolution.hpp"

#include <algorithm>
#include <cmath>

namespace sojourn::sas {
namespace {

// Bounds on the work of one row, which matter only at the tightest tolerances.
constexpr std::size_t most_cells = 2000;
constexpr double most_steps = 200;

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
    return 1 / std::max({1.0, exponent / limit, std::min(for_uneven, most_steps)});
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

void Resolution::divide_uneven(Mesh& mesh, const Passage& passage, const std::vector<Tracer>& tracers) {
    wide_.clear();
    if (!(passage.storage > 0)) return;
    Limits limits{1, infinity, false, false};
    bool uneven = false;
    for (std::size_t q = 0; q < passage.outflows(); ++q) {
        const Function& function = passage.functions[q];
        limits.sharpness = std::max(limits.sharpness, function.sharpness());
        const bool enriches = enriching(passage, tracers, q) > 0;
        if (function.is_uniform() || !(enriches || (ages_ && passage.volumes[q] > 0))) continue;
        uneven = true;
        limits.enriched |= enriches;
        limits.curved |= enriches && !function.is_polygon();
        // Below these sizes a parcel is soon past a polygon's kink, or is soon used up.
        const double least =
            function.is_polygon()
                ? 9 * std::sqrt(tolerance_) * function.extent(passage.storage) / function.sharpness()
            : enriches
                ? 0.1 * tolerance_ * passage.outflow()
                : 100 * tolerance_ * std::max(passage.outflow(), 0.001 * function.extent(passage.storage));
        limits.least = std::min(limits.least, least);
    }
    for (int round = 0; uneven; ++round) {
        find_skews(mesh, passage, tracers, limits);
        uneven = false;
        for (std::size_t n = wide_.size(); n-- > 0 && round < 40 && mesh.cells() < 4 * most_cells;)
            if (is_uneven(mesh, passage, tracers.size(), n)) mesh.divide(wide_[n].element), uneven = true;
    }
}

void Resolution::add_skews(Mesh& mesh, const Passage& passage, const std::vector<Tracer>& tracers) {
    const std::size_t count = wide_.size(), born = passage.newborn();
    if (count + born == 0 || !(passage.storage_end > 0)) return;
    probes_.reserve(2 * count + born + 1);
    double *const ranks = probes_[0], *const shares = probes_[1];
    const double* const end = passage.paths().rank_end;
    for (std::size_t n = 0; n < count; ++n)
        std::copy_n(end + mesh.elements()[wide_[n].element].cell, 2, ranks + 2 * n);
    std::copy_n(end + mesh.cells(), born + 1, ranks + 2 * count);
    for (std::size_t q = 0; q < passage.outflows(); ++q) {
        const Function& function = passage.functions[q];
        if (function.is_uniform() || !(ages_ || enriching(passage, tracers, q) > 0)) continue;
        function.evaluate(passage.storage_end, ranks, shares, 2 * count + born + 1);
        const auto add = [&](std::size_t cell, double skew) {
            mesh.time_skew()[cell] += skew * passage.volumes[q];
            for (std::size_t s = 0; s < tracers.size(); ++s)
                mesh.field(s, Mesh::skew)[cell] += (1 - tracers[s].partition[q]) * skew * passage.volumes[q];
        };
        const double stretch = passage.storage < infinity ? passage.storage_end / passage.storage : 1;
        for (std::size_t n = 0; n < count; ++n) {
            const std::size_t i = mesh.elements()[wide_[n].element].cell;
            const Probe& probe = start_[q * count + n];
            const double width = wide_[n].width, width_end = end[i] - end[i + 1],
                         centre = (end[i] + end[i + 1]) / 2, start = mesh.ranks()[i] - width / 2;
            const double moved = centre - start;
            if (std::abs(moved) > width / 4 && std::abs(moved) > 10 * std::abs(stretch - 1) * start &&
                width_end > 1e-12 * width)
                add(i, ((shares[2 * n] - shares[2 * n + 1]) / width_end - probe.share / width) / moved *
                           (width + 4 * std::sqrt(width * width_end) + width_end) / 6);
            else
                add(i, 4 * probe.bend / width);
        }
        for (std::size_t n = 0; n < born; ++n)
            mesh.time_skew()[mesh.cells() + n] +=
                passage.volumes[q] * (shares[2 * count + n] - shares[2 * count + n + 1]) / passage.inflow;
    }
}

bool is_flushed(const Passage& passage, const Tracer& tracer) {
    const auto singular = [&](std::size_t q) {
        const Function& function = passage.functions[q];
        return passage.volumes[q] > 0 && !function.is_polygon() &&
               function.density(passage.storage_end, 0, 0) == infinity;
    };
    bool left_behind = false, taken = false;
    for (std::size_t q = 0; q < passage.outflows(); ++q)
        left_behind |= tracer.partition[q] < 1 && singular(q);
    for (std::size_t q = 0; q < passage.outflows() && left_behind; ++q)
        taken |= tracer.partition[q] > 0 && singular(q);
    return taken;
}

bool Resolution::divide_collapsing(Mesh& mesh, const Passage& passage, std::size_t tracer) const {
    if (mesh.cells() > most_cells) return false;
    // These parcels are enriched many times over, so their volumes say nothing of how much they matter.
    double mass = 0;
    for (std::size_t i = 0; i < mesh.cells(); ++i) mass += std::abs(mesh.cell_mass(tracer, i));
    const double least = 3 * std::max(tolerance_, 1e-6) * passage.outflow() * mass / mesh.ranks()[0];
    const double* const end = passage.paths().rank_end;
    bool divided = false;
    for (std::size_t e = mesh.elements().size(); e-- > mesh.times().initial;) {
        const std::size_t i = mesh.elements()[e].cell;
        const double top = mesh.top(e);
        if (mesh.elements()[e].is_group() || !(end[i] > 1e-200) || !(top - mesh.bottom(e) > 1e-6 * top))
            continue;
        const double spread = 1 - end[i + 1] / end[i];
        if (std::abs(mesh.cell_mass(tracer, i)) * spread * spread * (1 - end[i] / top) > least)
            mesh.divide(e), divided = true;
    }
    return divided;
}

bool Resolution::divide_squeezed(Mesh& mesh, const Passage& passage) const {
    const double* const end = passage.paths().rank_end;
    bool divided = false;
    for (std::size_t n = wide_.size(); n-- > 0 && mesh.cells() < most_cells;) {
        const std::size_t e = wide_[n].element, i = mesh.elements()[e].cell;
        if (!(end[i] > 1e-200) || end[i] > 0.8 * mesh.top(e)) continue;
        const double squeeze = mesh.bottom(e) / mesh.top(e) - end[i + 1] / end[i];
        if (wide_[n].share * squeeze * squeeze > 10 * tolerance_) mesh.divide(e), divided = true;
    }
    return divided;
}

/// Lists the lone parcels that are wide enough to matter, with the skews that the passage will add to them.
void Resolution::find_skews(const Mesh& mesh, const Passage& passage, const std::vector<Tracer>& tracers,
                            const Limits& limits) {
    const double narrow = (limits.enriched ? 3 : 10) * std::sqrt(tolerance_) / limits.sharpness;
    wide_.clear();
    probes_.reserve(3 * mesh.elements().size());
    double *const ranks = probes_[0], *const shares = probes_[1];
    for (std::size_t e = mesh.times().initial; e < mesh.elements().size(); ++e) {
        if (mesh.elements()[e].is_group()) continue;
        const double top = mesh.top(e), bottom = mesh.bottom(e), width = top - bottom;
        if (width <= limits.least || width <= narrow * std::min(top, passage.storage - bottom)) continue;
        double* const at = ranks + 3 * wide_.size();
        at[0] = top, at[1] = (top + bottom) / 2, at[2] = bottom;
        wide_.push_back({e, width});
    }
    start_.resize(passage.outflows() * wide_.size());
    skews_.assign(limits.enriched ? wide_.size() * tracers.size() : 0, 0);
    for (std::size_t q = 0; q < passage.outflows() && !wide_.empty(); ++q) {
        const Function& function = passage.functions[q];
        if (function.is_uniform()) continue;
        function.evaluate(passage.storage, ranks, shares, 3 * wide_.size());
        // Skew that builds up now may meet a kink or a singular end later.
        const double later =
            limits.curved ? 0.25 * function.sharpness() / function.extent(passage.storage) : 0;
        for (std::size_t n = 0; n < wide_.size(); ++n) {
            Wide& parcel = wide_[n];
            const double bend = shares[3 * n] - 2 * shares[3 * n + 1] + shares[3 * n + 2];
            if (passage.observed[q])
                parcel.bend = std::max({parcel.bend, std::abs(bend), later * parcel.width});
            parcel.share = std::max(parcel.share, shares[3 * n] - shares[3 * n + 2]);
            start_[q * wide_.size() + n] = {shares[3 * n] - shares[3 * n + 2], bend};
            const double skew =
                4 * passage.volumes[q] * bend / parcel.width * ranks[3 * n] / (ranks[3 * n] + passage.inflow);
            parcel.time_skew += skew;
            for (std::size_t s = 0; s < tracers.size() && limits.enriched; ++s)
                skews_[n * tracers.size() + s] += (1 - tracers[s].partition[q]) * skew;
        }
    }
}

bool Resolution::is_uneven(const Mesh& mesh, const Passage& passage, std::size_t tracers,
                           std::size_t n) const {
    const Wide& parcel = wide_[n];
    const std::size_t cell = mesh.elements()[parcel.element].cell;
    const double time_skew = std::min(std::abs(mesh.time_skew()[cell] + parcel.time_skew), 1.0);
    if (ages_ && time_skew * parcel.share / 8 * 0.3 > 3 * tolerance_) return true;
    if (skews_.empty()) return false;
    double skew = 0;
    for (std::size_t s = 0; s < tracers; ++s)
        skew = std::max(skew, std::abs(mesh.field(s, Mesh::skew)[cell] + skews_[n * tracers + s]));
    // A parcel that is used up within the step can matter no more than its volume.
    return std::min(skew, 1.0) * std::min(parcel.bend, parcel.width / passage.outflow()) / 3 >
           0.1 * tolerance_;
}

} // namespace sojourn::sas
