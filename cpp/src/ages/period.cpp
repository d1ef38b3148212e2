#include "sojourn/ages/period.hpp"

#include <algorithm>
#include <cmath>

#include "non_finite.hpp"
#include "sojourn/ages/recorder.hpp"

namespace sojourn {
namespace {

PeriodAges nothing_yet(const std::vector<double>& ages, std::size_t outflows) {
    return {ages, {outflows, std::vector<double>(ages.size())}, std::vector<double>(outflows)};
}

/// An empty store passes its inflow straight on, at the age of zero.
double selected_below(const AgeProfile& profile, std::size_t outflow, double age, double rank) {
    if (profile.storage() > 0) return profile.selected(outflow, rank);
    return age > 0 ? 1 : 0;
}

} // namespace

LeavingWater::LeavingWater(const std::vector<double>& ages, std::size_t outflows,
                           std::optional<double> initial_age)
    : initial_age_(initial_age), total_(nothing_yet(ages, outflows)) {
    cdf_ = total_.younger;
}

void LeavingWater::flowed(const AgeProfile& profile, double duration, const double* outflows) {
    add(duration / 2, outflows);
    // The last water of a store that empties is not of age zero, so the earlier sample stands for it.
    const bool emptied = profile.storage() == 0;
    if (!emptied) sample(profile);
    add(duration / 2, outflows);
    if (emptied) sample(profile);
}

void LeavingWater::sample(const AgeProfile& profile) {
    const std::vector<double>& ages = total_.ages;
    const double elapsed = profile.elapsed();
    const bool empty = !(profile.storage() > 0);
    profile.ranks(ages, ranks_);
    for (std::size_t q = 0; q < cdf_.size(); ++q) {
        std::vector<double>& cdf = cdf_[q];
        if (empty)
            std::transform(ages.begin(), ages.end(), cdf.begin(), [](double age) { return age > 0; });
        else
            profile.selected_shares(q, ranks_, cdf);
        for (std::size_t i = ages.size(); i-- > 0 && ages[i] >= elapsed;) {
            if (initial_age_ && !empty && ages[i] >= elapsed + *initial_age_) cdf[i] = 1;
            if (!initial_age_ && ages[i] > elapsed && 1 - cdf[i] > negligible_share) cdf[i] = unknown;
        }
    }
}

bool LeavingWater::will_jump(const AgeProfile& profile, double duration) const {
    if (!initial_age_) return false;
    const double initial = profile.elapsed() + *initial_age_;
    const auto next = std::upper_bound(total_.ages.begin(), total_.ages.end(), initial);
    return next != total_.ages.end() && *next < initial + duration;
}

void LeavingWater::add(double duration, const double* outflows) {
    for (std::size_t q = 0; q < cdf_.size(); ++q) {
        const double volume = outflows[q] * duration;
        if (volume == 0) continue;
        total_.left[q] += volume;
        for (std::size_t i = 0; i < total_.ages.size(); ++i) total_.younger[q][i] += volume * cdf_[q][i];
    }
}

EnteringWater::EnteringWater(const std::vector<double>& ages, std::size_t outflows)
    : total_(nothing_yet(ages, outflows)) {
    before_ = after_ = {0, 0, total_.left, total_.left, total_.younger};
}

void EnteringWater::begin(const AgeProfile& profile) { sample(profile, 0); }

void EnteringWater::sample(const AgeProfile& profile, double duration) {
    const auto rank = [&](double age) { return profile.rank(std::min(age, profile.elapsed())); };
    const double below = rank(after_.youngest), through = rank(after_.oldest);
    total_.stored = through - below;
    for (std::size_t q = 0; q < total_.left.size(); ++q) {
        after_.below[q] = selected_below(profile, q, after_.youngest, below);
        after_.through[q] = selected_below(profile, q, after_.oldest, through);
    }
    for (std::size_t i = 0; i < total_.ages.size(); ++i) {
        const double age = total_.ages[i];
        const bool passing = age >= after_.youngest - duration && age <= after_.oldest;
        const double ranked = passing ? rank(age) : 0;
        for (std::size_t q = 0; q < total_.left.size(); ++q)
            after_.cdf[q][i] = passing ? selected_below(profile, q, age, ranked) : 0;
    }
}

/// The step's mean share of an outflow that is this water and no older than an age of the grid.
double EnteringWater::mean_share(std::size_t q, std::size_t i) const {
    const double age = total_.ages[i], duration = after_.oldest - before_.oldest;
    const double all_before = before_.through[q] - before_.below[q],
                 all_after = after_.through[q] - after_.below[q];
    if (age >= after_.oldest) return (all_before + all_after) / 2;
    if (age <= before_.youngest) return 0;
    // The share has a kink where the oldest water passes the age, and ends where the youngest does.
    const double kink = age > before_.oldest ? (age - before_.oldest) / duration : 0;
    const double end =
        age < after_.youngest ? (age - before_.youngest) / (after_.youngest - before_.youngest) : 1;
    // In the first step the share rises from zero, perhaps steeply, so it is not interpolated.
    const double at_kink = before_.oldest == 0 ? after_.cdf[q][i] - after_.below[q]
                           : kink > 0          ? all_before + kink * (all_after - all_before)
                                               : std::max(before_.cdf[q][i] - before_.below[q], 0.0);
    const double at_end = std::max(after_.cdf[q][i] - after_.below[q], 0.0);
    return (kink * (all_before + at_kink) + (end - kink) * (at_kink + at_end)) / 2;
}

void EnteringWater::flowed(const AgeProfile& profile, double duration, double inflow, const double* outflows,
                           bool entering) {
    if (!entering && total_.stored <= 0) return;
    const double entered = entering ? inflow * duration : 0, held = total_.stored + entered;
    total_.entered += entered;
    std::swap(before_, after_);
    after_.oldest = before_.oldest + duration;
    after_.youngest = entering ? 0 : before_.youngest + duration;
    sample(profile, duration);

    const auto whole_share = [&](std::size_t q) {
        return (before_.through[q] - before_.below[q] + after_.through[q] - after_.below[q]) / 2;
    };
    double estimate = 0, outflow = 0;
    for (std::size_t q = 0; q < total_.left.size(); ++q) {
        estimate += outflows[q] * whole_share(q);
        outflow += outflows[q];
    }
    const double lost = held - total_.stored;
    for (std::size_t q = 0; q < total_.left.size(); ++q) {
        if (outflows[q] == 0) continue;
        // A narrow selection can take the water between two samples that both miss it.
        const double volume = lost * outflows[q] * (estimate > 0 ? whole_share(q) / estimate : 1 / outflow);
        total_.left[q] += volume;
        for (std::size_t i = 0; i < total_.ages.size(); ++i) {
            const double part = whole_share(q) > 0 ? std::min(mean_share(q, i) / whole_share(q), 1.0)
                                                   : total_.ages[i] >= (before_.youngest + after_.oldest) / 2;
            total_.younger[q][i] += volume * part;
        }
    }
}

} // namespace sojourn
