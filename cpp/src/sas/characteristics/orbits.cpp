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
    integral_count_ = 0;
    entries_.clear();
    panels_.clear();
    values_.clear();
}

void Orbits::move(const std::vector<std::uint32_t>& list, const simd::OrbitPaths& moving,
                  const simd::Paths& paths) {
    speeds_.clear();
    for (std::size_t n = 0; n < list.size();) {
        const Entry* const entry = find(moving.place[list[n]]);
        if (entry) {
            const auto covers = [&](std::size_t m) {
                return moving.place[list[m]] >= entry->least && moving.place[list[m]] <= entry->most;
            };
            simd::OrbitPaths batch = moving;
            batch.first = list[n++];
            while (n < list.size() && list[n] - list[n - 1] <= simd::padding && covers(n)) ++n;
            batch.end = list[n - 1] + 1;
            kernels_->follow_orbit(motion_.flow(), motion_.substep(), view(*entry), batch, paths);
            continue;
        }
        if (speeds_.empty()) find_speeds(list, moving.place);
        if (speeds_[n] == 0)
            add_still(moving.place[list[n]]);
        else
            add_orbit(batch_at(n, list, moving.place));
    }
}

Orbits::Entry& Orbits::new_entry(double least, double most) {
    entries_.push_back({{}, least, most, panels_.size(), integral_count_, values_.size()});
    values_.resize(values_.size() + kinds * motion_.flow().outflows);
    return entries_.back();
}

const Orbits::Entry* Orbits::find(double place) const {
    for (const Entry& entry : entries_)
        if (!(place < entry.least || place > entry.most)) return &entry;
    return nullptr;
}

simd::Orbit Orbits::view(const Entry& entry) {
    simd::Orbit orbit = entry.orbit;
    orbit.head.shares = values(entry, head_shares);
    orbit.head.slopes = orbit.head.densities = values(entry, head_slopes);
    orbit.tail.shares = values(entry, tail_shares);
    orbit.tail.slopes = values(entry, tail_slopes);
    orbit.tail.densities = values(entry, tail_densities);
    orbit.panels = panels_.data() + entry.panel;
    orbit.integrals = integrals_.data() + entry.integral;
    return orbit;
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
