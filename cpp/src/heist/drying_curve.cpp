#include "heist/drying_curve.hpp"

#include <algorithm>
#include <cmath>

namespace sojourn::heist {

DryingCurve::DryingCurve(const Soil& soil) {
    const double available = soil.field_capacity - soil.wilting_point;
    const double bound = soil.wilting_point - soil.residual;
    // One less the head over that at the wilting point, at `excess` above it. The air entry cancels.
    const auto relief = [&](double excess) {
        return bound > 0 ? -std::expm1(-std::log1p(excess / bound) / soil.pore_size_index) : 1.0;
    };
    const double full_relief = relief(available);
    const auto stress = [&](double excess) { return relief(excess) / full_relief; }; // eq. 7

    // The exposure is a smooth integral over the logarithm of the share of available water that is left.
    const auto integrand = [&](double log_share) {
        const double excess = available * std::exp(log_share);
        return excess / stress(excess);
    };
    constexpr double log_rounding = -37, gauss_node = 0.7745966692414834;
    nodes_.push_back({0, 0, 1});
    for (double log_share = 0; log_share > log_rounding;) {
        // Interpolation errs by the share times the fourth power of the step, which this holds constant.
        const double half = std::min(0.004 * std::exp(-log_share / 4), 0.2);
        const double middle = log_share - half, offset = gauss_node * half;
        const double gain =
            half * (8 * integrand(middle) + 5 * (integrand(middle - offset) + integrand(middle + offset))) /
            9;
        log_share -= 2 * half;
        const double excess = available * std::exp(log_share);
        nodes_.push_back({nodes_.back().exposure + gain, available - excess, stress(excess)});
    }
}

double DryingCurve::deficit(double exposure) const {
    if (!(exposure < nodes_.back().exposure)) return nodes_.back().deficit;
    const auto after = std::upper_bound(nodes_.begin(), nodes_.end(), exposure,
                                        [](double x, const Node& node) { return x < node.exposure; });
    const Node &a = after[-1], &b = *after;
    const double width = b.exposure - a.exposure, rise = b.deficit - a.deficit;
    const double t = (exposure - a.exposure) / width;
    const double bend = (1 - t) * (a.slope * width - rise) - t * (b.slope * width - rise);
    return std::min(a.deficit + t * (rise + (1 - t) * bend), b.deficit); // cubic Hermite
}

} // namespace sojourn::heist
