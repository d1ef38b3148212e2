// Which orbit each path takes.

#include "sas/characteristics/orbits.hpp"

#include <algorithm>
#include <cmath>

namespace sojourn::sas {
namespace {

/// Paths share an orbit if the gap between them is no more than this many times their move.
constexpr double widest_gap = 8;

} // namespace

void Orbits::reset(const simd::Flow& flow, const Function* functions, const simd::Substep& substep,
                   bool closed) {
    motion_.reset(flow, functions, substep, closed);
    shortfall_ = 0;
    fits_ = 0;
    count_ = 0;
}

void Orbits::move(const std::vector<std::uint32_t>& list, const simd::OrbitPaths& moving,
                  const simd::Paths& paths) {
    speeds_.clear();
    for (std::size_t n = 0; n < list.size();) {
        if (const Table* const table = find(moving.place[list[n]])) {
            simd::OrbitPaths batch = moving;
            batch.first = list[n++];
            while (n < list.size() && list[n] - list[n - 1] <= simd::padding &&
                   table->covers(moving.place[list[n]]))
                ++n;
            batch.end = list[n - 1] + 1;
            kernels_->follow_orbit(motion_.flow(), motion_.substep(), table->orbit, batch, paths);
            continue;
        }
        if (speeds_.empty()) find_speeds(list, moving.place);
        if (speeds_[n] == 0)
            add_still(moving.place[list[n]]);
        else
            add_orbit(batch_at(n, list, moving.place));
    }
}

Orbits::Table& Orbits::new_table(double least, double most) {
    if (count_ == tables_.size()) tables_.emplace_back();
    Table& table = tables_[count_++];
    table.least = least;
    table.most = most;
    table.head.assign(motion_.flow().outflows, {});
    table.tail.assign(motion_.flow().outflows, {});
    table.panels.clear();
    table.orbit = {};
    table.orbit.head.chords = table.head.data();
    table.orbit.tail.chords = table.tail.data();
    return table;
}

const Orbits::Table* Orbits::find(double place) const {
    for (std::size_t n = 0; n < count_; ++n)
        if (tables_[n].covers(place)) return &tables_[n];
    return nullptr;
}

void Orbits::find_speeds(const std::vector<std::uint32_t>& list, const double* places) {
    double* const probes = motion_.places(list.size());
    for (std::size_t n = 0; n < list.size(); ++n) probes[n] = places[list[n]];
    motion_.probe(list.size());
    for (std::size_t n = 0; n < list.size(); ++n)
        speeds_.push_back(motion_.is_still(n) ? 0 : motion_.speed(n));
}

Orbits::Batch Orbits::batch_at(std::size_t n, const std::vector<std::uint32_t>& list,
                               const double* places) const {
    std::size_t m = n;
    for (; m + 1 < list.size() && speeds_[m + 1] != 0 && (speeds_[m + 1] > 0) == (speeds_[n] > 0); ++m) {
        const double gap = places[list[m]] - places[list[m + 1]];
        const double move = std::max(std::abs(speeds_[m]), std::abs(speeds_[m + 1])) * motion_.substep().span;
        if (gap < 0 || gap > widest_gap * move || find(places[list[m + 1]])) break;
    }
    if (speeds_[n] > 0) std::swap(n, m);
    return {places[list[n]], places[list[m]], speeds_[n], speeds_[m]};
}

} // namespace sojourn::sas
