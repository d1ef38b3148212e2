#include "sas/characteristics/step.hpp"

#include <algorithm>
#include <cmath>

namespace sojourn::sas {
namespace {

/// The vector functions are no better than this.
constexpr double least_tolerance = 1e-11;
/// A tolerance is tightened or relaxed for the circumstances by at most this factor.
constexpr double widest_adjustment = 1e3;
/// Tails are followed to this many tolerances of themselves, down to this share of the tolerance. By default
/// that is 1e-3 and 1e-12, which leaves a margin on 2% of a concentration of 1e-9.
constexpr double faint_relative = 100;
constexpr double faint_floor = 1e-7;

/// A volume is too small to matter below this share of the tolerance, times the extent of the functions.
constexpr double negligible_share = 1e-3;
/// Solute that is left behind can fill any volume. So then only what the numbers cannot hold is too small.
constexpr double negligible_with_fates = 1e-150;

} // namespace

void Step::begin(double tolerance, const Needs& needs) {
    // An error in Omega misplaces a rank by that share of the outflow, which may dwarf what is left.
    const double base = path_share * tolerance *
                        std::clamp(storage_end / (outflow() + simd::tiny), 1 / widest_adjustment, 1.0);
    sharpness_ = 1;
    steady_ = true;
    extent_ = storage_end;
    for (std::size_t q = 0; q < outflows(); ++q) {
        const Function& function = functions[q];
        views_[q] = function.view();
        sharpness_ = std::max(sharpness_, function.sharpness());
        extent_ = std::min(extent_, function.extent(storage_end));
        steady_ &= storage == infinity || function.is_relative();
        tolerances_[q] = std::max(base, least_tolerance);
        // A polygon is integrated exactly but for the one step in which a characteristic crosses a kink.
        if (observed[q] || !function.is_polygon() || !(storage_end > 0)) continue;
        const double effect = volumes[q] * function.density(storage_end);
        tolerances_[q] /= std::clamp(effect, 1 / widest_adjustment, 1.0);
    }
    const simd::Faint faint{needs.tails ? faint_relative * tolerance : infinity,
                            std::max(faint_floor * tolerance, 1e-15)};
    flow_ = {inflow,
             storage,
             storage_end,
             outflows(),
             volumes.data(),
             views_.data(),
             tolerance,
             tolerances_.data(),
             faint,
             needs.moments || needs.mixed_top ? simd::instants : 1,
             0,
             needs.fate_moments ? simd::instants : 1,
             nullptr};
    needs_ = needs;
    followed_ = 0;
    moves_ = 0;
    shortfall_ = 0;
    tabulated_count_ = 0;
    takings_.clear();
}

double Step::negligible_volume() const {
    return (flow_.fates > 0 ? negligible_with_fates : negligible_share) * flow_.tolerance * extent_;
}

std::size_t Step::add_fate(const double* partitions) {
    for (std::size_t q = 0; q < outflows(); ++q)
        takings_.push_back(volumes[q] * (partitions ? partitions[q] : 1));
    const auto taking = takings_.end() - outflows();
    std::size_t fate = 0;
    while (!std::equal(taking, takings_.end(), &takings_[fate * outflows()])) ++fate;
    flow_.fates += fate == flow_.fates;
    takings_.resize(flow_.fates * outflows());
    flow_.takings = takings_.data();
    return fate;
}

void Step::follow(PathSet& set, bool whole) {
    const simd::Paths paths = set.view();
    fast_.assign(paths.pending, paths.pending + kernels_->advance(flow_, paths));
    followed_ += paths.count;
    if (inflow > 0 && paths.rank[paths.count - 1] <= -inflow) { // it enters as the step ends
        fast_.pop_back();
        set.restart(set.size() - 1, set.size());
        set.set(set.size() - 1, 0, 0);
    }
    const bool has_top = whole && storage < infinity;
    if (has_top && (flow_.fates == 0 || needs_.mixed_top) && !fast_.empty() && fast_[0] == 0)
        fast_.erase(fast_.begin());
    // A mixed top needs only the moments of its lower edge, which Runge-Kutta may have given.
    if (whole && !needs_.moments && (fast_.empty() || fast_[0] > 1)) flow_.moments = 1;
    if (steady_ && flow_.fates == 0 && storage > 0 && !fast_.empty())
        fast_.resize(kernels_->integrate_paths(flow_, paths, fast_.data(), fast_.size()));
    if (!fast_.empty()) move_on_orbits(set);
    if (has_top && needs_.mixed_top) set.restart(0, 1);
    if (has_top) set.set(0, storage_end, 1);
}

} // namespace sojourn::sas
