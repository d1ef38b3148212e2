#include "sas/division.hpp"

#include <algorithm>
#include <cmath>

#include "sas/resolution.hpp"

namespace sojourn::sas {
namespace {

/// A bound on the work of one step, which matters only at the tightest tolerances.
constexpr std::size_t most_cells = 2000;

} // namespace

void Division::divide_uneven(Mesh& mesh, const Passage& passage, const std::vector<Tracer>& tracers) {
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

// A parcel that moves further than its own width meets the slope of the density along its whole path. A
// newborn one's older part has lost more than its younger, which later steps largely undo.
void Division::add_skews(Mesh& mesh, const Passage& passage, const std::vector<Tracer>& tracers) {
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

bool Division::divide_collapsing(Mesh& mesh, const Passage& passage, std::size_t tracer) const {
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

bool Division::divide_squeezed(Mesh& mesh, const Passage& passage) const {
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
void Division::find_skews(const Mesh& mesh, const Passage& passage, const std::vector<Tracer>& tracers,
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
            // Inflow carries a young parcel away from where it was probed.
            const double skew =
                4 * passage.volumes[q] * bend / parcel.width * ranks[3 * n] / (ranks[3 * n] + passage.inflow);
            parcel.time_skew += skew;
            for (std::size_t s = 0; s < tracers.size() && limits.enriched; ++s)
                skews_[n * tracers.size() + s] += (1 - tracers[s].partition[q]) * skew;
        }
    }
}

bool Division::is_uneven(const Mesh& mesh, const Passage& passage, std::size_t tracers, std::size_t n) const {
    const Wide& parcel = wide_[n];
    const std::size_t cell = mesh.elements()[parcel.element].cell;
    const double time_skew = std::min(std::abs(mesh.time_skew()[cell] + parcel.time_skew), 1.0);
    // Interpolation allows for the skew, and leaves about a third of the error of an eighth of it.
    if (ages_ && time_skew * parcel.share / 80 > tolerance_) return true;
    if (skews_.empty()) return false;
    double skew = 0;
    for (std::size_t s = 0; s < tracers; ++s)
        skew = std::max(skew, std::abs(mesh.field(s, Mesh::skew)[cell] + skews_[n * tracers + s]));
    // A parcel that is used up within the step can matter no more than its volume.
    return std::min(skew, 1.0) * std::min(parcel.bend, parcel.width / passage.outflow()) / 3 >
           0.1 * tolerance_;
}

} // namespace sojourn::sas
