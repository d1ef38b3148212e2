// How the fast paths of a passage ride: in which frame, in how many legs, and on which orbits.

#include <algorithm>
#include <cmath>

#include "sas/passage.hpp"
#include "sojourn/monitor.hpp"

namespace sojourn::sas {
namespace {

/// A store that starts or ends empty would take for ever on the clock, so it keeps this share of the other
/// end.
constexpr double least_storage = 1e-12;

// Where Omega drifts at a fixed place, the step is cut into legs, each with its functions frozen. One leg is
// off by a twelfth of the drift. Pairs, frozen at a sixth and five sixths of their time, are a method of the
// fourth order (Blanes and Moan 2006, doi:10.1016/j.apnum.2005.11.004). Kinks and singular ends lower that.
constexpr double single_gain = 12;
constexpr double pair_gain = 60;
constexpr double pair_order = 2;
constexpr int most_legs = 512;
/// No parcel is cut once the paths have ridden this many legs over the root of the tolerance: 320,000 by
/// default.
constexpr double most_rides = 1000;
constexpr std::size_t rides_per_panel = 10;
/// Solute decays at one pace throughout a leg, although the clock slows as the store grows. The ride mends
/// that to first order. What is left counts as a drift: a share of the decay times the growth. That share
/// rises with the growth, between two limits.
constexpr double pace_drift_per_growth = 0.3;
constexpr double least_pace_drift = 0.002;
constexpr double most_pace_drift = 0.1;

/// ln(1 + x) / x.
double mean_slowing(double x) {
    constexpr double series_limit = 1e-3;
    return std::abs(x) < series_limit ? 1 - x * (0.5 - x * (1. / 3 - x * 0.25)) : std::log1p(x) / x;
}

} // namespace

bool Passage::has_work_left() const {
    return static_cast<double>(rides_) < most_rides / std::sqrt(flow_.tolerance);
}

void Passage::ride(const simd::Paths& paths, const double* until) {
    choose_frames(paths);
    const std::size_t fates = paths.kept ? flow_.fate_count : 0;
    for (const std::size_t i : fast_) {
        paths.rank_end[i] = paths.rank[i];
        for (std::size_t q = 0; q < outflows(); ++q) paths.mean[q * paths.stride + i] = 0;
        for (std::size_t f = 0; f < fates; ++f) paths.kept[f * paths.stride + i] = 1;
        for (std::size_t n = 0; n < fates * outflows(); ++n) paths.exposure[n * paths.stride + i] = 0;
    }
    for (const bool relative : {false, true}) {
        if (framed_[relative].empty()) continue;
        const int legs = count_legs(drifts_[relative]);
        rides_ += framed_[relative].size() * static_cast<std::size_t>(legs);
        for (int index = 0; index < legs; ++index)
            ride_leg(paths, until, framed_[relative], relative, index, legs);
        if (legs > 2) Monitor::pulse();
    }
}

/// A function of the share of the storage is steady in the relative frame, and one with a scale is steady in
/// ranks. Where there are both, each path takes the frame in which Omega drifts less along its way.
void Passage::choose_frames(const simd::Paths& paths) {
    const bool finite = storage < infinity;
    double decay = 0;
    for (const simd::Fate& fate : fates_) decay = std::max(decay, fate.decay);
    const double growth = finite ? std::abs(storage_end - storage) / std::max(storage, storage_end) : 0;
    drifts_[false] = 0;
    drifts_[true] =
        decay * growth * std::clamp(pace_drift_per_growth * growth, least_pace_drift, most_pace_drift);
    framed_[false].clear();
    framed_[true].clear();
    if (steady_) {
        framed_[finite] = fast_;
        return;
    }

    constexpr std::size_t points = 3; // along each path
    const std::size_t count = points * fast_.size();
    const double larger = std::max(storage, storage_end);
    const double smaller = std::max(std::min(storage, storage_end), least_storage * larger);
    probes_.reserve(count);
    double* const ranks = probes_[0];
    double* const scaled = probes_[1];
    for (std::size_t n = 0; n < fast_.size(); ++n) {
        const double start = paths.rank[fast_[n]];
        const double end = std::clamp(paths.rank_end[fast_[n]], 0.0, storage_end);
        for (std::size_t k = 0; k < points; ++k) {
            ranks[points * n + k] =
                std::min(start + (end - start) * static_cast<double>(k) / (points - 1), larger);
            scaled[points * n + k] = ranks[points * n + k] * (smaller / larger);
        }
    }
    double* const drifts[2] = {paths.scratch, paths.scratch + paths.stride};
    for (double* const drift : drifts) std::fill_n(drift, fast_.size(), 0.0);
    for (std::size_t q = 0; q < outflows(); ++q) {
        functions[q].evaluate(larger, ranks, probes_[2], count);
        functions[q].evaluate(smaller, ranks, probes_[3], count);
        functions[q].evaluate(smaller, scaled, probes_[4], count);
        const double weight = path_share * flow_.tolerance / tolerances_[q];
        for (const bool frame : {false, true})
            for (std::size_t k = 0; k < count; ++k)
                drifts[frame][k / points] = std::max(
                    drifts[frame][k / points], weight * std::abs(probes_[3 + frame][k] - probes_[2][k]));
    }
    for (std::size_t n = 0; n < fast_.size(); ++n) {
        // Ranks cannot follow a path that the top of the store overtakes.
        const bool near_top = paths.rank[fast_[n]] + inflow * (1 - paths.birth[fast_[n]]) >= smaller;
        const bool frame = near_top || drifts[true][n] < drifts[false][n];
        framed_[frame].push_back(fast_[n]);
        drifts_[frame] = std::max(drifts_[frame], drifts[frame][n]);
    }
}

int Passage::count_legs(double drift) {
    const double allowed = path_share * flow_.tolerance;
    if (drift <= single_gain * allowed) return 1;
    // Powers of two, so that later paths are likely to find their orbits.
    int legs = 2;
    double error = drift / pair_gain;
    for (; error > allowed && legs < most_legs; legs *= 2) error /= std::exp2(pair_order);
    if (error > allowed) shortfall_ = std::max(shortfall_, error);
    return legs;
}

void Passage::ride_leg(const simd::Paths& paths, const double* until, const std::vector<std::uint32_t>& list,
                       bool relative, int index, int legs) {
    const double length = 1.0 / legs;
    const double start = index * length;
    const double end = start + length;
    const bool finite = storage < infinity;
    const double least = least_storage * std::max(storage, storage_end);
    const auto storage_at = [&](double time) {
        return finite ? std::max(storage, least) * (1 - time) + std::max(storage_end, least) * time : storage;
    };
    const double frozen = storage_at(start + length * (legs == 1 ? 0.5 : index % 2 == 0 ? 1. / 3 : 2. / 3));
    const double growth = relative ? (storage_at(1) - storage_at(0)) / frozen : 0;
    const auto weight_at = [&](double time) { return relative ? storage_at(time) / frozen : 1; };
    const double weight_end = weight_at(end);
    const auto clock_from = [&](double time, double weight) {
        const double swelling = weight_end / weight;
        return swelling < 0.5 ? std::log(swelling) / growth
                              : (end - time) / weight * mean_slowing(swelling - 1);
    };
    const double first_weight = weight_at(start);
    const double span = clock_from(start, first_weight);
    const simd::Leg leg{frozen, growth, span, length / span};

    double* const place = paths.scratch;
    double* const clock = place + paths.stride;
    double* const weight = clock + paths.stride;
    std::fill(clock + list.front(), clock + list.back() + 1, 0.0);
    riding_.clear();
    for (const std::uint32_t i : list) {
        if (paths.birth[i] >= end || (until && until[i] <= start)) continue;
        const bool born = paths.birth[i] > start;
        weight[i] = born ? weight_at(paths.birth[i]) : first_weight;
        clock[i] = born ? clock_from(paths.birth[i], weight[i]) : span;
        if (until && until[i] < end) clock[i] -= clock_from(until[i], weight_at(until[i]));
        place[i] = std::clamp(paths.rank_end[i] / weight[i], 0.0, relative ? frozen : infinity);
        riding_.push_back(i);
    }
    Orbits& orbits = chart(relative, index, legs, leg);
    const std::size_t fits = orbits.fits();
    orbits.move(riding_, {0, 0, place, clock, weight}, paths);
    shortfall_ = std::max(shortfall_, orbits.shortfall());
    rides_ += rides_per_panel * (orbits.fits() - fits);
    for (const std::size_t i : riding_) paths.rank_end[i] = place[i] * weight_end;
}

Orbits& Passage::chart(bool relative, int index, int legs, const simd::Leg& leg) {
    // The legs of one frame are charted in order, so the search is for the first of them.
    for (std::size_t n = 0; n < charted_count_; n += static_cast<std::size_t>(charted_[n].legs)) {
        const std::size_t wanted = n + static_cast<std::size_t>(index);
        if (charted_[n].relative == relative && charted_[n].legs == legs && wanted < charted_count_)
            return charted_[wanted].orbits;
    }
    if (charted_count_ == charted_.size()) charted_.emplace_back();
    Charted& charted = charted_[charted_count_++];
    charted.relative = relative;
    charted.legs = legs;
    charted.orbits.reset(flow_, functions, leg, relative, precise_);
    return charted.orbits;
}

} // namespace sojourn::sas
