// The part of the Reservoir that takes many dry rows at once, while it only exfiltrates.
//
// What enters has a constant concentration, and its age grows as fast as that of the reservoir's own water.
// So all that the reservoir carries follows from one number: the old water V, which was there at the start.
// With the water W and the exfiltration e, it obeys dV/dt = -e V / W.
#include <algorithm>
#include <cmath>

#include "biofilter/level.hpp"
#include "sojourn/biofilter/reservoir.hpp"

namespace sojourn::biofilter {
namespace {

/// The share of the water that may enter and leave in a row. The relative error of the row's mean of 1 / W is
/// its fourth power over 180.
constexpr double slow_turnover = 0.01;

/// (1 - exp(-x)) / x, to rounding for an x of up to slow_turnover.
double mean_decay(double x) {
    return 1 - x * (1. / 2 - x * (1. / 6 - x * (1. / 24 - x * (1. / 120 - x * (1. / 720)))));
}

} // namespace

/// Whether a row that starts with this water, and in which the inflow is at most this, can be part of a
/// recession.
bool Reservoir::changes_slowly(const ReservoirRow& row, double water, double inflow, double duration) const {
    const double highest = row.outlet_coefficient > 0 ? gravel_.sill : gravel_.capacity;
    return (inflow + row.exfiltration) * duration < slow_turnover * water &&
           water + std::max(inflow - row.exfiltration, 0.0) * duration < nearly * highest;
}

bool Reservoir::allows_recession(const ReservoirRow& row, double inflow, double duration) const {
    if (soaks(row, inflow)) return true;
    return std::all_of(row.decay.begin(), row.decay.end(), [](double rate) { return rate == 0; }) &&
           changes_slowly(row, water(), inflow, duration);
}

std::pair<std::size_t, double> Reservoir::step_recession(const ReservoirRow& row, double duration,
                                                         std::size_t count, const Recession& rows) {
    const double* const inflows = rows.drainages;
    const double start = water(), leaving = row.exfiltration * duration;
    double entered = 0, old = start, old_left = 0, level = start;
    std::size_t done = 0;
    if (start == 0) // it stays empty
        for (; done < count; ++done) entered += inflows[done] * duration;
    for (; done < count && (done == 0 || changes_slowly(row, level, inflows[done - 1], duration)); ++done) {
        const std::size_t before = done > 0 ? done - 1 : 0, after = std::min(done + 1, count - 1);
        const double decline = (inflows[before] - inflows[after]) * (after - before == 2 ? 0.5 : 1);
        const double change = inflows[done] * duration - leaving;
        // Gauss's rule of two points gives the mean of 1 / W.
        const double mean = level + change / 2 + decline * duration * (1. / 12);
        const double per_water = mean / (mean * mean - change * change * (1. / 12));
        const double share = per_water * mean_decay(leaving * per_water);
        rows.old_shares[done] = std::min(old * share, 1.0);
        const double left = old * (share * leaving);
        old -= left;
        old_left += left;
        entered += inflows[done] * duration;
        level = start + (entered - leaving * static_cast<double>(done + 1));
        rows.waters[done] = level;
    }
    const double left = start == 0 ? entered : leaving * static_cast<double>(done);
    water_ += entered - left;
    const double old_share = start == 0 ? 0 : std::min(old / water(), 1.0);
    for (std::size_t number = 0; number < tracks_.size(); ++number) {
        Track& track = tracks_[number];
        const double entering = carried_[number].inflow.middle;
        track.budget.leave(old_left * track.concentration + (left - old_left) * entering);
        track.concentration = old_share * track.concentration + (1 - old_share) * entering;
        if (number == solutes_) track.concentration += static_cast<double>(done) * duration;
    }
    return {done, entered};
}

} // namespace sojourn::biofilter
