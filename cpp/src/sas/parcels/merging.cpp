#include "sas/parcels/merging.hpp"

#include <algorithm>

#include "sas/parcels/refinement.hpp"

namespace sojourn::sas {
namespace {

/// Elements are merged only if the group would be this smooth, so that it lasts.
constexpr double merging_margin = 1. / 3;
/// An element is halved at most this often before it joins a group.
constexpr int most_straightenings = 4;

/// Parcels are fused if they give every outflow less than this many tolerances.
constexpr double fusing_share = 2;
/// Water at the top of the store is gone once it is this share of it.
constexpr double used_up = 1e-13;

/// Merging costs about as much as following this many cells through a step.
constexpr double merging_cost = 100;
/// A merge handles every parcel, so a large group waits for a neighbour of a quarter of its size, less this.
constexpr std::size_t cheap_parcels = 128;
/// Parcels are fused once their number has grown by this factor, and by this many.
constexpr double parcel_growth = 1.5;
constexpr double parcel_surplus = 2000;

/// The most that any outflow draws from between two ranks.
double share_between(const Step& step, double lower, double upper) {
    double share = 0;
    for (std::size_t q = 0; q < step.outflows(); ++q) {
        const Function& function = step.functions[q];
        share = std::max(share, function(step.storage_end, upper) - function(step.storage_end, lower));
    }
    return share;
}

/// Halves an element until its bends are allowed, and returns the count of the elements that this adds.
std::size_t straighten(Mesh& mesh, std::size_t element, double allowed, int halvings = 0) {
    if (halvings == most_straightenings || !(mesh.bend(mesh.elements()[element]) > allowed)) return 0;
    mesh.halve(element);
    const std::size_t added = straighten(mesh, element + 1, allowed, halvings + 1);
    return 1 + added + straighten(mesh, element, allowed, halvings + 1);
}

} // namespace

void Merging::after_step(Mesh& mesh, const Step& step) {
    sharpness_ = std::max(sharpness_, step.sharpness());
    work_ += std::max(static_cast<double>(mesh.cells()) - cells_, 0.0);
    // Where there are fates, most steps dry some parcels up.
    if (work_ >= merging_cost || step.flow().fates > 0) fuse_elements(mesh, step);
    if (work_ < merging_cost) return;
    merge_groups(mesh, step);
    if (static_cast<double>(mesh.times().size()) > parcel_growth * parcels_ + parcel_surplus) {
        fuse_parcels(mesh, step);
        parcels_ = static_cast<double>(mesh.times().size());
    }
    work_ = 0;
    cells_ = static_cast<double>(mesh.cells());
}

bool Merging::can_merge(const Mesh& mesh, const Step& step, std::size_t first, std::size_t last) {
    const double top = mesh.top(first);
    const double bottom = mesh.bottom(last - 1);
    const double spacing = (top - bottom) / 4;
    // Fates can be rough at rank 0 where Omega is not, so a group must stay a cell away from it.
    if (step.flow().fates > 0 && bottom < spacing) return false;
    std::size_t largest = 0;
    std::size_t total = 0;
    for (std::size_t e = first; e < last; ++e) {
        largest = std::max(largest, mesh.elements()[e].parcels);
        total += mesh.elements()[e].parcels;
    }
    if (largest > 4 * (total - largest) + cheap_parcels) return false;

    constexpr std::size_t nodes = 5;
    probes_.reserve(nodes);
    double* const ranks = probes_[step.outflows()];
    for (std::size_t k = 0; k < nodes; ++k) ranks[k] = top - static_cast<double>(k) * spacing;
    for (std::size_t q = 0; q < step.outflows(); ++q)
        if (!step.functions[q].is_uniform())
            step.functions[q].evaluate(step.storage_end, ranks, probes_[q], nodes);
    return step.kernels().estimate_group(step.flow(), ranks, probes_.view()) <= merging_margin;
}

void Merging::merge_groups(Mesh& mesh, const Step& step) {
    // The initial water is mixed by definition, and its edge gives its share: it stays a lone parcel.
    for (std::size_t first = mesh.times().initial; first + 1 < mesh.elements().size(); ++first) {
        const auto& elements = mesh.elements();
        std::size_t last = first;
        std::size_t cells = 0;
        while (cells <= 4 && last < elements.size()) cells += elements[last++].cells;
        if (cells <= 4 || !can_merge(mesh, step, first, last)) continue;
        while (last < elements.size() && can_merge(mesh, step, first, last + 1)) ++last;
        if (step.needs().places) {
            const double allowed = allowed_bend(step, mesh.top(first), mesh.bottom(last - 1));
            for (std::size_t e = last; e-- > first;) last += straighten(mesh, e, allowed);
        }
        mesh.merge(first, last);
    }
}

bool Merging::is_negligible(const Step& step, double lower, double upper, double share) const {
    const double limit = fusing_share * step.flow().tolerance;
    double allowed = limit * upper;
    // Solute that is left behind can gather at the top of the store too.
    if (step.flow().fates > 0)
        allowed = std::min(allowed, limit * (step.storage_end - lower) + used_up * upper);
    return share <= limit && (upper - lower - step.negligible_volume()) * sharpness_ <= allowed;
}

void Merging::fuse_elements(Mesh& mesh, const Step& step) {
    const auto& elements = mesh.elements();
    if (mesh.times().initial && elements.size() > 1 && mesh.top(0) - mesh.bottom(0) <= used_up * mesh.top(0))
        mesh.release_initial();
    const auto small = [&](std::size_t first, std::size_t last) {
        const double lower = mesh.bottom(last - 1);
        const double upper = mesh.top(first);
        return is_negligible(step, lower, upper, 0) &&
               is_negligible(step, lower, upper, share_between(step, lower, upper));
    };
    for (std::size_t first = mesh.times().initial; first < elements.size(); ++first) {
        std::size_t last = first;
        while (last < elements.size() && small(first, last + 1)) ++last;
        if (last > first + 1 || (last > first && elements[first].is_group())) mesh.fuse(first, last);
    }
}

void Merging::fuse_parcels(Mesh& mesh, const Step& step) {
    for (std::size_t e = mesh.elements().size(); e-- > 0;) {
        if (!mesh.elements()[e].is_group()) continue;
        const double* const x = mesh.ranks() + mesh.elements()[e].cell;
        double density = 0;
        for (int k = 0; k < 4; ++k)
            if (x[k] > x[k + 1])
                density = std::max(density, share_between(step, x[k + 1], x[k]) / (x[k] - x[k + 1]));
        mesh.fuse(e, e + 1, [&](double lower, double upper) {
            return is_negligible(step, lower, upper, density * (upper - lower));
        });
    }
}

void Merging::save(Snapshot& snapshot) const { snapshot["thinning"] = {sharpness_, work_, cells_, parcels_}; }

void Merging::restore(const Snapshot& snapshot) {
    const auto& values = finite_entry(snapshot, "thinning", 4);
    if (values[0] < 1 || *std::min_element(values.begin(), values.end()) < 0) refuse_snapshot("thinning");
    sharpness_ = values[0];
    work_ = values[1];
    cells_ = values[2];
    parcels_ = values[3];
}

} // namespace sojourn::sas
