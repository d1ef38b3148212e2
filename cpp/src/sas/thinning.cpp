#include "sas/thinning.hpp"

#include <algorithm>
#include <cmath>

namespace sojourn::sas {
namespace {

/// How far five evenly spaced values are from a cubic. The fourth difference alone is blind to a kink in
/// two places, and to a centred step.
double roughness(const double* y, double third_weight = 0.025) {
    const double older = y[0] - y[3] - 3 * (y[1] - y[2]), younger = y[1] - y[4] - 3 * (y[2] - y[3]);
    return std::max(std::abs(older - younger), third_weight * std::abs(older + younger));
}

/// The same for values of a function. Where it may have kinks, third differences count for more.
double roughness(const double* y, const Function& function) {
    return function.view().kinked ? roughness(y, function.is_polygon() ? 0.5 : 0.1) : roughness(y);
}

/// An outflow of old water varies little, so the same error is a larger part of what it shows.
double weight_at(const Passage& passage, double rank) { return rank > 0.7 * passage.storage_end ? 3 : 1; }

constexpr double far_too_rough = 4;

} // namespace

// A quartic's error is a small part of its fourth difference: about 1/50 where Omega is smooth.
double Thinning::allowed() const { return 10 * tolerance_; }

double Thinning::speck(const Passage& passage) const {
    double extent = passage.storage_end;
    for (std::size_t q = 0; q < passage.outflows(); ++q)
        extent = std::min(extent, passage.functions[q].extent(passage.storage_end));
    return 1e-3 * tolerance_ * extent;
}

bool Thinning::accept(Mesh& mesh, const Passage& passage, const std::vector<std::size_t>& partitioned) {
    for (std::size_t q = 0; q < passage.outflows(); ++q)
        sharpness_ = std::max(sharpness_, passage.functions[q].sharpness());
    const double least = speck(passage), per_allowed = 1 / allowed();
    roughest_ = 0;
    for (std::size_t e = 0; e < mesh.elements().size(); ++e) {
        const auto& element = mesh.elements()[e];
        if (!element.is_group()) continue;
        const double* const x = passage.paths().rank_end + element.cell;
        double error = roughness(x) * sharpness_ / (x[0] + least + 1e-300), bend = 0;
        for (std::size_t q = 0; q < passage.outflows(); ++q) {
            if (!passage.observed[q] || passage.functions[q].is_uniform()) continue;
            const double* const shares = passage.mean(q) + element.cell;
            error = std::max(error, roughness(shares, passage.functions[q]) * weight_at(passage, x[0]));
            bend = std::max(bend, std::abs(shares[0] - 2 * shares[2] + shares[4]));
        }
        // Each cell is taken as mixed, which is wrong by the product of two slopes across it.
        for (const std::size_t s : partitioned) {
            const double *const kept = mesh.field(s, Mesh::kept) + element.cell, *const start = mesh.ranks() +
                                                                                                element.cell;
            const double older = kept[0] * (start[3] - start[4]), younger = kept[3] * (start[0] - start[1]);
            if (older + younger > 0)
                error = std::max(
                    error, std::min(5 * bend * std::abs(older - younger) / (older + younger), 2 * allowed()));
        }
        error *= per_allowed;
        // Ranks within a group stay in order only while its cells are of like size.
        if (x[0] - x[4] > least + 100 * simd::thin * x[0]) {
            const auto [narrowest, widest] =
                std::minmax({x[0] - x[1], x[1] - x[2], x[2] - x[3], x[3] - x[4]});
            if (narrowest < 0.4 * widest)
                error = std::max(error, narrowest < 0.15 * widest ? 2 * far_too_rough : 2);
        }
        mesh.set_roughness(e, error);
        roughest_ = std::max(roughest_, error);
    }
    if (roughest_ <= far_too_rough) return true;
    for (std::size_t e = mesh.elements().size(); e-- > 0;)
        if (mesh.elements()[e].roughness > 1) mesh.split(e);
    return false;
}

void Thinning::tidy(Mesh& mesh, const Passage& passage) {
    if (roughest_ > 1)
        for (std::size_t e = mesh.elements().size(); e-- > 0;)
            if (mesh.elements()[e].roughness > 1) mesh.split(e);
    // Merging costs about as much as following a few hundred cells through a step.
    work_ += std::max(static_cast<double>(mesh.cells()) - cells_, 0.0);
    if (work_ < 300) return;
    fuse_elements(mesh, passage);
    merge_groups(mesh, passage);
    if (static_cast<double>(mesh.times().size()) > 1.5 * parcels_ + 2000) {
        fuse_parcels(mesh, passage);
        parcels_ = static_cast<double>(mesh.times().size());
    }
    work_ = 0;
    cells_ = static_cast<double>(mesh.cells());
}

bool Thinning::can_merge(const Mesh& mesh, const Passage& passage, std::size_t first, std::size_t last) {
    const double top = mesh.top(first), bottom = mesh.bottom(last - 1), width = top - bottom;
    std::size_t largest = 0, total = 0;
    for (std::size_t e = first; e < last; ++e) {
        const auto& element = mesh.elements()[e];
        largest = std::max(largest, element.parcels), total += element.parcels;
        const double own = (mesh.top(e) - mesh.bottom(e)) * (mesh.top(e) - mesh.bottom(e));
        // Roughness grows as the fourth power of the width, which often settles it without probing.
        if (own > 0.1 * width * width &&
            element.roughness * (width * width) * (width * width) > own * own * 2)
            return false;
    }
    // A merge handles every parcel, so a large group waits for a neighbour that is worth it.
    if (largest > 4 * (total - largest) + 128) return false;

    // Probe a little beyond both ends, so that the group will last.
    probes_.reserve(simd::padding);
    double *const ranks = probes_[0], *const shares = probes_[1];
    const double spacing = width / 4;
    const int beyond =
        std::clamp(static_cast<int>(std::min((passage.storage_end - top) / (spacing + 1e-300), 2.0)), 0, 2);
    const int count = 5 + beyond + (bottom > 4 * spacing);
    for (int k = 0; k < 8; ++k) ranks[k] = top + (beyond - k) * spacing;
    for (std::size_t q = 0; q < passage.outflows(); ++q) {
        const Function& function = passage.functions[q];
        if (function.is_uniform()) continue;
        function.evaluate(passage.storage_end, ranks, shares, 8);
        const double weight =
            passage.observed[q] ? weight_at(passage, top)
                                : std::min(1.0, 30 * sharpness_ * passage.volumes[q] / (top + 1e-300) + 0.01);
        for (int k = 0; k + 5 <= count; ++k)
            if (weight * roughness(shares + k, function) > 0.6 * allowed()) return false;
    }
    return true;
}

void Thinning::merge_groups(Mesh& mesh, const Passage& passage) {
    // The initial water is mixed by definition, and its edge gives its share: it stays a lone parcel.
    for (std::size_t first = mesh.times().initial; first + 1 < mesh.elements().size(); ++first) {
        const auto& elements = mesh.elements();
        std::size_t last = first, cells = 0;
        while (cells <= 4 && last < elements.size()) cells += elements[last++].cells();
        if (cells <= 4 || !can_merge(mesh, passage, first, last)) continue;
        for (std::size_t stride = 4; stride > 0; stride /= 4)
            while (last + stride <= elements.size() && can_merge(mesh, passage, first, last + stride))
                last += stride;
        mesh.merge(first, last);
    }
}

bool Thinning::is_negligible(const Passage& passage, double lower, double upper, double share) const {
    const double limit = 2 * tolerance_;
    return share <= limit && upper - lower <= limit * upper / sharpness_ + speck(passage);
}

/// The most that any outflow draws from between two ranks.
double Thinning::share_between(const Passage& passage, double lower, double upper) {
    double share = 0;
    for (std::size_t q = 0; q < passage.outflows(); ++q) {
        const Function& function = passage.functions[q];
        share = std::max(share, function(passage.storage_end, upper) - function(passage.storage_end, lower));
    }
    return share;
}

void Thinning::fuse_elements(Mesh& mesh, const Passage& passage) {
    const auto& elements = mesh.elements();
    if (mesh.times().initial && elements.size() > 1 && mesh.top(0) - mesh.bottom(0) <= 1e-13 * mesh.top(0)) {
        while (elements[1].is_group()) mesh.split(1);
        mesh.fuse(0, 2);
    }
    const auto small = [&](std::size_t first, std::size_t last) {
        const double lower = mesh.bottom(last - 1), upper = mesh.top(first);
        return is_negligible(passage, lower, upper, 0) &&
               is_negligible(passage, lower, upper, share_between(passage, lower, upper));
    };
    for (std::size_t first = mesh.times().initial; first < elements.size(); ++first) {
        std::size_t last = first;
        while (last < elements.size() && small(first, last + 1)) ++last;
        if (last > first + 1 || (last > first && elements[first].is_group())) mesh.fuse(first, last);
    }
}

void Thinning::fuse_parcels(Mesh& mesh, const Passage& passage) {
    for (std::size_t e = mesh.elements().size(); e-- > 0;) {
        if (!mesh.elements()[e].is_group()) continue;
        const double* const x = mesh.ranks() + mesh.elements()[e].cell;
        double density = 0;
        for (int k = 0; k < 4; ++k)
            if (x[k] > x[k + 1])
                density = std::max(density, share_between(passage, x[k + 1], x[k]) / (x[k] - x[k + 1]));
        mesh.fuse_within(e, [&](double lower, double upper) {
            return is_negligible(passage, lower, upper, density * (upper - lower));
        });
    }
}

void Thinning::save(Snapshot& snapshot) const {
    snapshot["thinning"] = {sharpness_, work_, cells_, parcels_};
}

void Thinning::restore(const Snapshot& snapshot) {
    const auto& values = entry(snapshot, "thinning", 4);
    sharpness_ = values[0], work_ = values[1], cells_ = values[2], parcels_ = values[3];
}

} // namespace sojourn::sas
