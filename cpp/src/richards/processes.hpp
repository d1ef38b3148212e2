// Darcy's law over a cell, and the stress on roots.
#pragma once

#include <algorithm>

#include "richards/grid.hpp"

namespace sojourn::richards {

/// A downward flux [L/T], and its derivatives with respect to the wetness at each end of the cell.
struct Flux {
    double value, by_upper, by_lower;
};

/// The flux through a cell. It is exact at rest and under a unit gradient, of second order where the cell
/// resolves the soil's curves, and monotone: wetting either end never draws more water towards that end.
inline Flux darcy(const Cell& cell, const Sample& upper, const Sample& lower) {
    const double drop = upper.value.head - lower.value.head;
    const double gradient = 1 + drop * cell.per_length;
    const double potential_drop = upper.value.potential - lower.value.potential;
    if (gradient < 0) { // Capillary rise, with K averaged over the heads between the ends.
        const double per_drop = 1 / drop, mean = potential_drop * per_drop;
        const double weight = cell.per_length + per_drop, mean_per_drop = mean * per_drop;
        return {mean * gradient, upper.slope.potential * weight - mean_per_drop * upper.slope.head,
                mean_per_drop * lower.slope.head - lower.slope.potential * weight};
    }
    // Gravity takes the mean of the gentle part of K, and the steep part from upstream.
    const double k_upper = upper.value.conductivity, k_lower = lower.value.conductivity;
    const double k = k_upper + (std::min(k_lower, cell.gentle) - std::min(k_upper, cell.gentle)) / 2;
    const double k_by_upper = upper.slope.conductivity * (k_upper < cell.gentle ? 0.5 : 1.0);
    const double k_by_lower = lower.slope.conductivity * (k_lower < cell.gentle ? 0.5 : 0.0);
    if (gradient < 1) // Drainage, which suction holds back.
        return {k * gradient, k_by_upper * gradient + k * cell.per_length * upper.slope.head,
                k_by_lower * gradient - k * cell.per_length * lower.slope.head};
    // Infiltration. The potential keeps the pull of dry soil finite, however low its head.
    return {k + potential_drop * cell.per_length, k_by_upper + upper.slope.potential * cell.per_length,
            k_by_lower - lower.slope.potential * cell.per_length};
}

/// Actual over potential uptake [-], and its derivative with respect to the head.
struct Stress {
    double value, slope;
};

inline Stress feddes(const Roots& roots, double head) {
    if (head <= roots.wilting_head || head >= roots.anoxic_head) return {0, 0};
    if (head < roots.stress_head) {
        const double slope = 1 / (roots.stress_head - roots.wilting_head);
        return {(head - roots.wilting_head) * slope, slope};
    }
    if (head <= roots.aeration_head) return {1, 0};
    const double slope = 1 / (roots.aeration_head - roots.anoxic_head);
    return {(head - roots.anoxic_head) * slope, slope};
}

} // namespace sojourn::richards
