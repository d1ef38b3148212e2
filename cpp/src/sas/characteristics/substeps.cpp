// How the fast paths of a step move: in which frame, in how many substeps, and on which orbits.

#include <algorithm>
#include <cmath>
#include <utility>

#include "sas/characteristics/step.hpp"
#include "sojourn/monitor.hpp"

namespace sojourn::sas {
namespace {

// Where Omega drifts at a fixed place, the step is cut into substeps, each with its functions frozen. One
// substep is off by a twelfth of the drift. Pairs, frozen at a sixth and five sixths of their time, are a
// method of the fourth order (Blanes and Moan 2006, doi:10.1016/j.apnum.2005.11.004). Kinks and singular ends
// lower that.
constexpr double single_gain = 12;
constexpr double pair_gain = 60;
constexpr double pair_order = 2;
constexpr int most_substeps = 512;
/// No parcel is cut once a row's paths have moved through this many substeps over the root of the tolerance:
/// 320,000 by default.
constexpr double most_moves = 1000;
constexpr std::size_t moves_per_panel = 10;

} // namespace

bool Step::has_work_left() const {
    return static_cast<double>(moves_) < needs_.work_share * most_moves / std::sqrt(flow_.tolerance);
}

void Step::move_on_orbits(PathSet& set) {
    const simd::Paths paths = set.view();
    const auto each_run = [&](auto use) { // of neighbours
        for (std::size_t n = 0, first = 0; n < fast_.size(); ++n)
            if (n + 1 == fast_.size() || fast_[n + 1] != fast_[n] + 1)
                use(fast_[std::exchange(first, n + 1)], fast_[n] + 1);
    };
    choose_frames(paths);
    each_run([&](std::size_t first, std::size_t end) { set.restart(first, end); });
    for (const bool relative : {false, true}) {
        if (framed_[relative].empty()) continue;
        const int substeps = count_substeps(drifts_[relative]);
        moves_ += framed_[relative].size() * static_cast<std::size_t>(substeps);
        for (int index = 0; index < substeps; ++index)
            move_in_substep(paths, framed_[relative], relative, index, substeps);
        if (substeps > 2) Monitor::pulse();
    }
    each_run([&](std::size_t first, std::size_t end) { kernels_->balance_water(flow_, paths, first, end); });
}

/// A function of the share of the storage is steady in the relative frame, and one with a scale is steady in
/// ranks. Where there are both, each path takes the frame in which Omega drifts less along its way.
void Step::choose_frames(const simd::Paths& paths) {
    const bool finite = storage < infinity;
    drifts_[false] = drifts_[true] = 0;
    framed_[false].clear();
    framed_[true].clear();
    if (steady_) {
        framed_[finite] = fast_;
        return;
    }

    // A path is probed at its ends, at its middle, and where it is nearest to the rise of each function.
    const std::size_t points = 3 + outflows();
    const std::size_t count = points * fast_.size();
    const double larger = std::max(storage, storage_end);
    const double smaller = std::max(std::min(storage, storage_end), empty_share * larger);
    probes_.reserve(count);
    double* const ranks = probes_[0];
    double* const scaled = probes_[1];
    for (std::size_t n = 0; n < fast_.size(); ++n) {
        const double start = std::max(paths.rank[fast_[n]], 0.0);
        // The Runge-Kutta step can overshoot a place of rest, down to where no function drifts. So the path
        // is probed both where that step ends and as far up as the inflow reaches.
        const double end = std::min(std::max(paths.rank_end[fast_[n]], inflow), storage_end);
        double* const along = ranks + points * n;
        along[0] = std::min(start, std::clamp(paths.rank_end[fast_[n]], 0.0, end));
        along[1] = (start + end) / 2;
        along[2] = std::max(start, end);
        for (std::size_t q = 0; q < outflows(); ++q)
            along[3 + q] = std::clamp(functions[q].extent(smaller), along[0], along[2]);
    }
    for (std::size_t k = 0; k < count; ++k) {
        ranks[k] = std::min(ranks[k], larger);
        scaled[k] = ranks[k] * (smaller / larger);
    }
    double* const drifts[2] = {paths.scratch, paths.scratch + paths.stride};
    for (double* const drift : drifts) std::fill_n(drift, fast_.size(), 0.0);
    for (std::size_t q = 0; q < outflows(); ++q) {
        functions[q].evaluate(larger, ranks, probes_[2], count);
        functions[q].evaluate(smaller, ranks, probes_[3], count);
        functions[q].evaluate(smaller, scaled, probes_[4], count);
        const double weight = path_share * flow_.tolerance / tolerances_[q];
        for (const bool frame : {false, true})
            for (std::size_t n = 0; n < fast_.size(); ++n)
                for (std::size_t k = points * n; k < points * (n + 1); ++k)
                    drifts[frame][n] =
                        std::max(drifts[frame][n], weight * std::abs(probes_[3 + frame][k] - probes_[2][k]));
    }
    for (std::size_t n = 0; n < fast_.size(); ++n) {
        // Ranks cannot follow a path that the top of the store overtakes.
        const bool near_top = paths.rank[fast_[n]] + inflow >= smaller;
        const bool frame = near_top || drifts[true][n] < drifts[false][n];
        framed_[frame].push_back(fast_[n]);
        drifts_[frame] = std::max(drifts_[frame], drifts[frame][n]);
    }
}

int Step::count_substeps(double drift) {
    const double allowed = path_share * flow_.tolerance;
    if (drift <= single_gain * allowed) return 1;
    // Powers of two, so that later paths are likely to find their orbits.
    int substeps = 2;
    double error = drift / pair_gain;
    for (; error > allowed && substeps < needs_.work_share * most_substeps; substeps *= 2)
        error /= std::exp2(pair_order);
    if (error > allowed) shortfall_ = std::max(shortfall_, error);
    return substeps;
}

void Step::move_in_substep(const simd::Paths& paths, const std::vector<std::uint32_t>& list, bool relative,
                           int index, int substeps) {
    const double length = 1.0 / substeps;
    const double start = index * length;
    const double end = start + length;
    const bool finite = storage < infinity;
    // A store that starts or ends empty would take for ever on the clock.
    const double least = empty_share * std::max(storage, storage_end);
    const auto storage_at = [&](double time) {
        return finite ? std::max(storage, least) * (1 - time) + std::max(storage_end, least) * time : storage;
    };
    const double frozen = storage_at(start + length * (substeps == 1    ? 0.5
                                                       : index % 2 == 0 ? 1. / 3
                                                                        : 2. / 3));
    const double growth = relative ? (storage_at(1) - storage_at(0)) / frozen : 0;
    const auto weight_at = [&](double time) { return relative ? storage_at(time) / frozen : 1; };
    const double weight_end = weight_at(end);
    const auto clock_from = [&](double time, double weight) {
        const double stretch = growth * (end - time) / weight;
        if (stretch < -0.5) return std::log(weight_end / weight) / growth;
        return stretch == 0 ? (end - time) / weight : std::log1p(stretch) / growth;
    };
    const double first_weight = weight_at(start);
    const double span = clock_from(start, first_weight);
    const simd::Substep substep{frozen, growth, span};

    double* const place = paths.scratch;
    double* const clock = place + paths.stride;
    double* const weight = clock + paths.stride;
    double* const time = weight + paths.stride;
    std::fill(clock + list.front(), clock + list.back() + 1, 0.0);
    moving_.clear();
    for (const std::uint32_t i : list) {
        const double entry = std::max(paths.rank[i] < 0 ? -paths.rank[i] / inflow : 0, start);
        if (entry >= end) continue;
        weight[i] = entry > start ? weight_at(entry) : first_weight;
        clock[i] = entry > start ? clock_from(entry, weight[i]) : span;
        time[i] = entry - 0.5;
        place[i] = std::clamp(paths.rank_end[i] / weight[i], 0.0, relative ? frozen : infinity);
        moving_.push_back(i);
    }
    Orbits& orbits = orbits_of(relative, index, substeps, substep);
    const std::size_t fits = orbits.fits();
    orbits.move(moving_, {0, 0, place, clock, weight, time}, paths);
    shortfall_ = std::max(shortfall_, orbits.shortfall());
    moves_ += moves_per_panel * (orbits.fits() - fits);
    for (const std::size_t i : moving_) paths.rank_end[i] = place[i] * weight_end;
}

Orbits& Step::orbits_of(bool relative, int index, int substeps, const simd::Substep& substep) {
    // The substeps of one frame are tabulated in order, so the search is for the first of them.
    for (std::size_t n = 0; n < tabulated_count_; n += static_cast<std::size_t>(tabulated_[n].substeps)) {
        const std::size_t wanted = n + static_cast<std::size_t>(index);
        if (tabulated_[n].relative == relative && tabulated_[n].substeps == substeps &&
            wanted < tabulated_count_)
            return tabulated_[wanted].orbits;
    }
    if (tabulated_count_ == tabulated_.size()) tabulated_.emplace_back();
    Tabulated& tabulated = tabulated_[tabulated_count_++];
    tabulated.relative = relative;
    tabulated.substeps = substeps;
    tabulated.orbits.reset(flow_, functions, substep, relative);
    return tabulated.orbits;
}

} // namespace sojourn::sas
