// How an orbit is tabulated: its head, its panels and its tail.

#include <algorithm>
#include <cmath>

#include "sas/characteristics/orbits.hpp"

namespace sojourn::sas {
namespace {

/// An orbit goes this much further than the lead can, so that rounding cannot leave a path beyond it.
constexpr double margin = 1.1;
/// And it goes at least this share of the room, so that its ends differ by many digits.
constexpr double least_reach = 1e-3;
/// Where there is no end of the store to measure from, a place this many times as far away stands in.
constexpr double far_away = 4;

// The widths of panels, in the logarithmic coordinate. The error grows as about the eighth power of a width.
constexpr double first_width = 4;
constexpr double safety = 0.8;
constexpr double least_growth = 0.25;
constexpr double most_growth = 2.5;
constexpr double least_width = 1e-9;
/// The bound on an orbit's work: the panels tried, beyond some for each corner that it may pass.
constexpr std::size_t most_panels = 400;
constexpr std::size_t panels_per_corner = 40;
/// Once the orbits of a substep have tried this many, each has only the allowance of a corner.
constexpr std::size_t most_fits = 20000;

/// A tail's density is found this much nearer to its end than the tail begins. If that raises it by more than
/// `growing`, it is infinite at the end, and is multiplied by `flushing` to stand for that.
constexpr double nearer = 0.01;
constexpr double growing = 1.01;
constexpr double infinite_density = 1e30;
/// At rank 0 no digits are lost. So there the test goes this much nearer, and tells a power of 0.9999 from 1,
/// unless the function may be noisy.
constexpr double nearest = 1e-50;
/// That test stays this share of the place from the end, so that rounding cannot hide a weak singularity.
constexpr double clear_of_rounding = 1e-6;
/// The most that a density may change in an e-fold of the distance, for a tail to begin there.
constexpr double straightest = 2e-3;
/// Still water meets the density within this share of its room.
constexpr double difference = 1e-4;

double coordinate(const simd::Orbit& orbit, double place) {
    return std::log(std::max(std::abs(place - orbit.source), simd::tiny)) -
           std::log(std::max(std::abs(orbit.target - place), simd::tiny));
}

/// The way from a coordinate to the target.
double remaining(const simd::Orbit& orbit, double u) {
    return (orbit.target - orbit.source) / (1 + std::exp(u));
}

double place_at(const simd::Orbit& orbit, double u) {
    return u > 0 ? orbit.target - remaining(orbit, u) : orbit.source + remaining(orbit, -u);
}

/// A panel's clock at a coordinate within it.
double clock_at(const simd::Panel& panel, const simd::Integral& clock, double u) {
    const double s = 2 * (u - panel.from) / (panel.to - panel.from) - 1;
    double value = 0;
    for (std::size_t n = simd::panel_nodes; n-- > 0;) value = value * s + clock.terms[n];
    return value * (s + 1);
}

} // namespace

/// Adds the orbit of water that does not move.
void Orbits::add_still(double place) {
    const double least = motion_.resolution(place);
    const bool at_top = place >= motion_.top() - least;
    const double anchor = at_top ? motion_.top() : place;
    Table& table = new_table(place - least, at_top ? infinity : place + least);
    motion_.places(1)[0] = anchor;
    motion_.probe(1);
    for (std::size_t q = 0; q < motion_.flow().outflows; ++q)
        table.tail[q].share = at_top ? 1 : motion_.share(q, 0);
    const double offset = std::max(difference * std::min(anchor, motion_.top() - anchor), least);
    add_tail(table, anchor, at_top ? -offset : offset, true);
}

void Orbits::add_orbit(const Batch& batch) {
    const simd::Substep& substep = motion_.substep();
    const bool rising = batch.lead_speed > 0;
    const double top = motion_.top();
    // The outflows can only slow a path down. A store that shrinks speeds it up, as a share of that store.
    const double speeding = substep.growth < 0 ? std::exp(-substep.growth * substep.span) : 1;
    const double room = std::min(batch.lead, top - batch.lead);
    const double reach = std::copysign(
        std::max(margin * speeding * std::abs(batch.lead_speed) * substep.span, least_reach * room),
        batch.lead_speed);
    Table& table = new_table(std::min(batch.rear, batch.lead), std::max(batch.rear, batch.lead));
    // A place of rest that is just out of reach still shapes the orbit.
    const auto rest = motion_.find_rest(batch.lead, batch.lead + 2 * reach, table.tail.data());
    simd::Orbit& orbit = table.orbit;
    const double above = top < infinity ? top : far_away * (table.most + 2 * std::abs(reach));
    orbit.source = rising ? 0 : above;
    orbit.target = rest ? rest->place : rising ? above : 0;
    const double farthest =
        rising ? std::min(batch.lead + reach, orbit.target) : std::max(batch.lead + reach, orbit.target);
    orbit.rests = rest.has_value();

    const double start =
        rising && motion_.flow().inflow > 0 ? add_head(table, batch.rear, farthest) : batch.rear;
    if (add_panels(table, batch, start, farthest, rest)) return;
    if (batch.lead == batch.rear) {
        // A solute's fate may be decided in the part that is missing, however little Omega rises there.
        shortfall_ = std::max(shortfall_, motion_.flow().fates > 0 ? 1 : orbit.rise);
        return;
    }
    // The batch was too long for one orbit.
    --count_;
    add_orbit({batch.rear, batch.rear, batch.rear_speed, batch.rear_speed});
}

/// The inflow starts at place 0, which no logarithm reaches. Makes a head of the longest stretch from there
/// in which little happens, and returns the place at which the panels start.
double Orbits::add_head(Table& table, double rear, double farthest) {
    const simd::Flow& flow = motion_.flow();
    const double highest = std::min(farthest, table.orbit.target / 2);
    if (rear > least_reach * highest) return rear;
    const auto is_short = [&](std::size_t n) {
        const double loss = 1 - motion_.speed(n) / flow.inflow;
        if (!(loss < 0.5)) return false;
        const double clock = motion_.place(n) / motion_.speed(n);
        for (std::size_t q = 0; q < flow.outflows; ++q) {
            const double share = motion_.share(q, n);
            const double faint = flow.faint.relative * (table.head[q].share + simd::tiny) + flow.faint.floor;
            if (share * clock > 2 * flow.tolerances[q] || share > faint) return false;
            if (loss * std::max(share, loss) > flow.tolerance) return false;
        }
        return true;
    };
    motion_.probe_towards(highest, 0);
    for (std::size_t q = 0; q < flow.outflows; ++q) table.head[q].share = motion_.share(q, 0);
    std::size_t n = 0;
    while (!is_short(n) && motion_.place(n) > motion_.resolution(0)) {
        if (++n < simd::padding) continue;
        motion_.probe_towards(motion_.place(n - 1), 0);
        n = 1;
    }
    const double end = motion_.place(n);
    if (end <= rear || !(motion_.speed(n) > 0)) return rear;
    for (std::size_t q = 0; q < flow.outflows; ++q)
        table.head[q] = {0, motion_.share(q, n) / end, motion_.share(q, n) / end};
    table.orbit.head_end = end;
    table.orbit.head.speed = flow.inflow;
    table.least = 0;
    return end;
}

/// Tabulates from `start` until the lead has a whole substep ahead of it, or a tail can take over. Returns
/// false if the bound on the work came first.
bool Orbits::add_panels(Table& table, const Batch& batch, double start, double farthest,
                        std::optional<Motion::Rest> rest) {
    const simd::Flow& flow = motion_.flow();
    const simd::Substep& substep = motion_.substep();
    simd::Orbit& orbit = table.orbit;
    const bool rising = batch.lead_speed > 0;
    double* const ends = motion_.places(2);
    ends[0] = start;
    ends[1] = farthest;
    motion_.probe(2);
    for (std::size_t q = 0; q < flow.outflows; ++q)
        orbit.rise = std::max(orbit.rise, std::abs(motion_.share(q, 1) - motion_.share(q, 0)));

    const auto& corners = motion_.corners();
    const double unresolved = std::copysign(motion_.resolution(orbit.target), -batch.lead_speed);
    const auto corner_after = [&](double u) { // its coordinate, if there is one before the target
        double first = infinity;
        for (const double corner : corners) {
            const double ahead = (orbit.target + unresolved - corner) * batch.lead_speed;
            const double next = ahead > 0 ? coordinate(orbit, corner) : infinity;
            if (next > u + least_width) first = std::min(first, next);
        }
        return first;
    };
    const auto arrive = [&](double offset, bool arriving) {
        add_tail(table, orbit.target, offset, arriving && rest->singular);
        (rising ? table.most : table.least) = orbit.target;
        return true;
    };

    double u = coordinate(orbit, start);
    const double lead = batch.lead == start ? u : coordinate(orbit, batch.lead);
    const bool may_arrive = rest && std::abs(orbit.target - farthest) <= std::abs(unresolved);
    const double stop = may_arrive
                            ? std::log(std::abs((orbit.target - orbit.source) / unresolved) + simd::tiny)
                            : coordinate(orbit, farthest);
    double corner = corner_after(u);

    const std::size_t each = simd::fate_integral(flow, flow.fates);
    undecided_.assign(flow.fates, 1);
    const std::size_t allowed =
        (fits_ < most_fits ? most_panels : panels_per_corner) + panels_per_corner * corners.size();
    double last_corner = -infinity;
    double width = first_width;
    double ahead = 0; // of the lead, on the clock
    for (std::size_t tried = 0; u < stop && ahead < margin * substep.span; ++tried) {
        if (tried == allowed) {
            add_stop(table, place_at(orbit, u));
            return false;
        }
        table.integrals.resize(std::max(table.integrals.size(), (orbit.count + 1) * each));
        orbit.integrals = table.integrals.data();
        simd::Integral* const integrals = &table.integrals[orbit.count * each];
        simd::Panel panel;
        panel.from = u;
        panel.to = std::min({u + width, stop, corner});
        panel.cornered = u == last_corner || panel.to == corner;
        const simd::Fit fit = kernels_->fit(flow, substep, orbit, panel, integrals);
        ++fits_;
        const double taken = panel.to - panel.from;
        // The errors are in time, so they will be larger in the next panel if the clock goes on slowing.
        const double expected = fit.error <= 1 ? fit.error * std::max(fit.slowing, 1.0) : fit.error;
        const double growth = std::clamp(safety / std::sqrt(std::sqrt(std::sqrt(expected + simd::tiny))),
                                         least_growth, most_growth);
        if (!(fit.error <= 1) && taken > least_width) {
            // At a singular corner the error falls little faster than the width.
            width = taken * (growth < 1 && !panel.cornered ? growth : least_growth);
            continue;
        }
        if (!(fit.slowness > 0)) { // at a place of rest that the probes missed
            if (u < lead) return false;
            break;
        }
        width = panel.to < u + width ? width : std::max(taken * growth, least_width);
        table.panels.push_back(panel);
        orbit.panels = table.panels.data();
        ++orbit.count;
        if (panel.to > lead)
            ahead += integrals[0].total - (u < lead ? clock_at(panel, integrals[0], lead) : 0);
        u = panel.to;
        if (u == corner) {
            last_corner = u;
            corner = corner_after(u);
            continue;
        }
        // Near the source, a quick clock or a straight Omega says nothing of the way ahead.
        if (!may_arrive || corner < infinity || u <= 0) continue;
        const bool instant = fit.slowness <= flow.tolerance * substep.span;
        const bool straight = fit.bend <= std::min(std::sqrt(flow.tolerance), straightest);
        const bool settled =
            is_settled(integrals, instant && u > lead) && (rest->singular || flow.fates == 0);
        if (straight || (instant && settled)) return arrive(-remaining(orbit, u), !straight);
    }
    if (may_arrive && u >= stop) return arrive(unresolved, true);
    add_stop(table, place_at(orbit, u));
    return true;
}

/// Whether it is clear by now which outflow takes each solute that reaches the target. `passing` says that
/// the panel takes no time, so that all paths go through it.
bool Orbits::is_settled(const simd::Integral* integrals, bool passing) {
    const simd::Flow& flow = motion_.flow();
    bool settled = true;
    for (std::size_t f = 0; f < flow.fates; ++f) {
        const simd::Integral* const fate = integrals + simd::fate_integral(flow, f);
        if (passing) undecided_[f] *= fate[0].base;
        double all = simd::tiny;
        double most = simd::tiny;
        for (std::size_t q = 0; q < flow.outflows; ++q) {
            const double taken = flow.takings[f * flow.outflows + q] * fate[1 + q].total;
            all += taken;
            most = std::max(most, taken);
        }
        settled &= undecided_[f] * (1 - most / all) <= std::sqrt(flow.tolerance);
    }
    return settled;
}

/// Makes a tail that runs from `offset` off a place of rest. With `arriving`, the water gets there, or is
/// there, so that a density which keeps growing on the way is infinite, and one that keeps falling is zero.
void Orbits::add_tail(Table& table, double anchor, double offset, bool arriving) {
    const simd::Flow& flow = motion_.flow();
    const double clear = std::copysign(std::max(std::abs(offset), clear_of_rounding * anchor), offset);
    double* const places = motion_.places(5);
    places[0] = anchor + offset;
    places[1] = anchor + nearer * offset;
    places[2] = anchor + clear;
    places[3] = anchor + nearer * clear;
    places[4] = nearest * clear;
    motion_.probe(5);
    table.orbit.tail.anchor = anchor;
    for (std::size_t q = 0; q < flow.outflows; ++q) {
        const double share = table.tail[q].share;
        const auto slope = [&](std::size_t n) {
            return places[n] == anchor ? 0
                                       : std::max((motion_.share(q, n) - share) / (places[n] - anchor), 0.0);
        };
        const std::size_t inner = anchor == 0 && !flow.functions[q].rough ? 4 : 3;
        const bool infinite = arriving && slope(inner) > growing * slope(2) &&
                              std::abs(motion_.share(q, inner) - share) > simd::thin * share;
        const bool vanishing = arriving && share == 0 && growing * slope(inner) < slope(2);
        table.tail[q].slope = slope(0);
        // An outflow of zero cannot be given an infinite concentration.
        table.tail[q].density = vanishing             ? 0
                                : !infinite           ? slope(share == 0)
                                : flow.volumes[q] > 0 ? infinite_density * slope(0)
                                                      : 0;
    }
}

/// Makes a tail that holds a path where the panels end. Only rounding, or the bound on the work, leads there.
void Orbits::add_stop(Table& table, double place) {
    table.orbit.tail.anchor = place;
    const simd::Flow& flow = motion_.flow();
    if (table.panels.empty()) return;
    const std::size_t last = (table.panels.size() - 1) * simd::fate_integral(flow, flow.fates);
    for (std::size_t q = 0; q < flow.outflows; ++q) table.tail[q].share = table.integrals[last + 1 + q].base;
}

} // namespace sojourn::sas
