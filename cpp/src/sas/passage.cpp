#include "sas/passage.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace sojourn::sas {
namespace {

/// The vector functions are no better than this.
constexpr double least_tolerance = 1e-11;
/// A tolerance is tightened or relaxed for the circumstances by at most this factor.
constexpr double widest_adjustment = 1e3;
/// Places within a parcel mean something only if it is this many times the error of a rank.
constexpr double least_clear_parcel = 1e3;
/// Tails are followed to this many tolerances of themselves, down to this share of the tolerance. By default
/// that is 1e-3 and 1e-12, which leaves a margin on 2% of a concentration of 1e-9.
constexpr double faint_relative = 100;
constexpr double faint_floor = 1e-7;

/// Water whose speed is below this share of the inflow is at rest, and its rank is known better than any
/// mean.
constexpr double resting = 1e-6;
/// A path has come to rest if its speed has fallen to this share of the inflow or, without any, of its move.
constexpr double at_rest = 1e-4;
constexpr double dried_up = 1e-12;
/// Each mean is taken as uncertain by this share of itself, besides its rise.
constexpr double doubt = 1e-3;

/// Sets the weights of the rule on t = 0, 1/2 and 1 that integrates exp(-decay t) times a parabola.
void set_weights(simd::Fate& fate) {
    double moments[3] = {};
    double term = 1;
    for (int n = 0; std::abs(term) > least_tolerance * least_tolerance; term *= -fate.decay / ++n)
        for (int power = 0; power < 3; ++power) moments[power] += term / (n + power + 1);
    fate.surviving = 1 - fate.decay * moments[0];
    fate.weights[0] = moments[0] - 3 * moments[1] + 2 * moments[2];
    fate.weights[1] = 4 * (moments[1] - moments[2]);
    fate.weights[2] = 2 * moments[2] - moments[1];
}

} // namespace

double Passage::outflow() const { return std::accumulate(volumes.begin(), volumes.end(), 0.0); }

void Passage::begin(double tolerance, bool precise, bool decaying) {
    // An error in Omega misplaces a rank by that share of the outflow, which may dwarf what is left.
    const double base = path_share * tolerance *
                        std::clamp(storage_end / (outflow() + simd::tiny), 1 / widest_adjustment, 1.0);
    for (std::size_t q = 0; q < outflows(); ++q) {
        const Function& function = functions[q];
        views_[q] = function.view();
        tolerances_[q] = std::max(base, least_tolerance);
        // A polygon is integrated exactly but for the one step in which a characteristic crosses a kink.
        if (observed[q] || !function.is_polygon() || !(storage_end > 0)) continue;
        const double effect = volumes[q] * function.sharpness() / function.extent(storage_end);
        tolerances_[q] /= std::clamp(effect, 1 / widest_adjustment, 1.0);
    }
    const simd::Faint faint{decaying ? faint_relative * tolerance : infinity,
                            std::max(faint_floor * tolerance, 1e-15)};
    flow_ = {inflow,        storage,   storage_end,        outflows(), volumes.data(),
             views_.data(), tolerance, tolerances_.data(), faint,      0,
             nullptr};
    blurred_volume_ = storage_end * widest_adjustment < outflow()
                          ? least_clear_parcel * std::max(base, least_tolerance) * outflow()
                          : 0;
    precise_ = precise;
    steady_ = storage == infinity || std::all_of(functions, functions + outflows(),
                                                 [](const Function& one) { return one.is_relative(); });
    followed_ = 0;
    rides_ = 0;
    shortfall_ = 0;
    charted_count_ = 0;
    fates_.clear();
    takings_.clear();
}

std::size_t Passage::add_fate(double decay, const double* partitions) {
    const std::size_t count = fates_.size();
    for (std::size_t q = 0; q < outflows(); ++q)
        takings_.push_back(volumes[q] * (partitions ? partitions[q] : 1));
    const double* const taking = &takings_[count * outflows()];
    std::size_t f = 0;
    while (f < count &&
           !(fates_[f].decay == decay && std::equal(taking, taking + outflows(), &takings_[f * outflows()])))
        ++f;
    if (f == count) set_weights(fates_.emplace_back(simd::Fate{decay, nullptr, 0, {}}));
    takings_.resize(fates_.size() * outflows());
    for (std::size_t n = 0; n < fates_.size(); ++n) fates_[n].taking = &takings_[n * outflows()];
    flow_.fate_count = fates_.size();
    flow_.fates = fates_.data();
    return f;
}

void Passage::follow_mesh(PathSet& set) {
    const simd::Paths paths = set.view();
    fast_.assign(paths.pending, paths.pending + kernels_->advance(flow_, paths));
    if (storage < infinity) {
        set.set(0, storage_end, 1);
        if (!fast_.empty() && fast_[0] == 0) fast_.erase(fast_.begin());
    }
    finish(paths, paths.count);
}

void Passage::follow(PathSet& set, std::size_t first, std::size_t fast) {
    const simd::Paths paths = set.view(first);
    // Where functions drift, the step shows which frame suits a path.
    simd::Paths stepping = paths;
    if (steady_) stepping.count = std::min(fast - first, paths.count);
    fast_.assign(paths.pending,
                 paths.pending + (stepping.count > 0 ? kernels_->advance(flow_, stepping) : 0));
    for (std::size_t i = stepping.count; i < paths.count; ++i) fast_.push_back(static_cast<std::uint32_t>(i));
    finish(paths, stepping.count);
}

void Passage::finish(const simd::Paths& paths, std::size_t stepped) {
    followed_ += paths.count;
    if (fast_.empty()) return;
    ride(paths, nullptr);
    settle(paths, stepped);
}

/// They are those of a parabola. Under a power of time, the error is about the square of the bend over the
/// rise.
double Passage::moment_error(const PathSet& paths, std::size_t i) const {
    double error = 0;
    for (std::size_t q = 0; q < outflows(); ++q) {
        const double bend = std::abs(paths.mean(q)[i] - (paths.first(q)[i] + paths.last(q)[i]) / 2);
        const double rise = std::abs(paths.last(q)[i] - paths.first(q)[i]);
        error = std::max(error, bend * bend / (std::max(rise, bend) + simd::tiny));
    }
    return error;
}

/// The integral of (t - 1/2) Omega is half the mean, less the integral of the mean up to t. That is smooth
/// enough for Gauss's rule, even where Omega is not.
void Passage::refine_moments(PathSet& set, const std::vector<std::uint32_t>& list) {
    constexpr std::size_t count = 4;
    constexpr double times[count] = {0.0694318442029737, 0.3300094782075719, 0.6699905217924281,
                                     0.9305681557970263};
    constexpr double weights[count] = {0.1739274225687269, 0.3260725774312731, 0.3260725774312731,
                                       0.1739274225687269};
    stages_.reset(outflows(), 0);
    until_.clear();
    fast_.clear();
    for (const std::uint32_t i : list)
        for (const double time : times) {
            fast_.push_back(stages_.append(set.rank()[i], 0));
            until_.push_back(time);
        }
    const simd::Paths stages = stages_.view();
    for (std::size_t n = 0; n < stages.count; ++n) stages.rank_end[n] = set.rank_end()[list[n / count]];
    ride(stages, until_.data());
    const simd::Paths paths = set.view();
    for (std::size_t q = 0; q < outflows(); ++q)
        for (std::size_t n = 0; n < list.size(); ++n)
            paths.moment[q * paths.stride + list[n]] =
                set.mean(q)[list[n]] / 2 -
                std::inner_product(weights, weights + count, stages_.mean(q) + n * count, 0.0);
}

double Passage::rank_error(const PathSet& paths, std::size_t i) const {
    // Far in a tail of Omega, the error shrinks with the tail.
    constexpr double tail = 0.1;
    double error = 0;
    for (std::size_t q = 0; q < outflows(); ++q)
        error += volumes[q] * tolerances_[q] * std::min(std::abs(paths.mean(q)[i]) / tail, 1.0);
    return error;
}

bool Passage::comes_to_rest(const PathSet& paths, std::size_t i) const {
    const double rank = paths.rank_end()[i];
    if (rank >= storage_end * (1 - simd::thin)) return true;
    double speed = inflow;
    for (std::size_t q = 0; q < outflows(); ++q) speed -= volumes[q] * paths.last(q)[i];
    const double growth = storage < infinity ? (storage_end - storage) / storage_end * rank : 0;
    return std::min(std::abs(speed), std::abs(speed - growth)) <=
           at_rest * inflow + dried_up * std::abs(paths.rank()[i] - rank);
}

/// Completes the fast paths. The tables give a rank and the means of Omega, each with its own error. They are
/// made to balance by changing those that an error in time would have changed most.
void Passage::settle(const simd::Paths& paths, std::size_t stepped) {
    const std::size_t count = fast_.size();
    probes_.reserve(count);
    double* const ranks = probes_[0];
    double* const shares = probes_[1];
    double* const excess = probes_[2];
    double* const speeds = probes_[3];
    double* const loose = probes_[4];
    for (std::size_t n = 0; n < count; ++n) {
        const std::size_t i = fast_[n];
        ranks[n] = std::min(paths.rank_end[i], storage_end);
        excess[n] = paths.rank[i] + inflow * (1 - paths.birth[i]) - ranks[n];
        speeds[n] = inflow;
        loose[n] = 0;
    }
    const auto looseness = [&](std::size_t at) {
        return std::abs(paths.last[at] - paths.first[at]) + doubt * std::abs(paths.mean[at]);
    };
    for (std::size_t q = 0; q < outflows(); ++q) {
        functions[q].evaluate(storage_end, ranks, shares, count);
        const double volume = volumes[q];
        for (std::size_t n = 0; n < count; ++n) {
            const std::size_t i = fast_[n];
            const std::size_t at = q * paths.stride + i;
            const double mean = paths.mean[at];
            paths.last[at] = shares[n];
            // A path that took no step has no Omega for its start. A straight line gives one that is good
            // enough.
            if (i >= stepped) paths.first[at] = paths.birth[i] > 0 ? 0 : 2 * mean - shares[n];
            paths.moment[at] = (shares[n] - paths.first[at]) * (1. / 12);
            excess[n] -= volume * mean;
            speeds[n] -= volume * shares[n];
            loose[n] += volume * looseness(at);
        }
    }
    const double growth = storage < infinity && storage_end > 0 ? (storage_end - storage) / storage_end : 0;
    for (std::size_t n = 0; n < count; ++n) {
        const double speed = std::max(
            std::min(std::abs(speeds[n]), std::abs(speeds[n] - growth * ranks[n])) - resting * inflow, 0.0);
        const bool movable = loose[n] > 0;
        const double rank = std::min(
            std::max(ranks[n] + excess[n] * (movable ? speed / (speed + loose[n]) : 1), 0.0), storage_end);
        excess[n] = movable ? (excess[n] - (rank - ranks[n])) / loose[n] : 0;
        paths.rank_end[fast_[n]] = rank;
    }
    for (std::size_t q = 0; q < outflows(); ++q)
        for (std::size_t n = 0; n < count && volumes[q] > 0; ++n) {
            const std::size_t at = q * paths.stride + fast_[n];
            paths.mean[at] += excess[n] * looseness(at);
        }
}

} // namespace sojourn::sas
