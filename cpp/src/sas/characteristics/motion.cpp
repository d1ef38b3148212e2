#include "sas/characteristics/motion.hpp"

#include <algorithm>
#include <cmath>

namespace sojourn::sas {
namespace {

constexpr std::size_t lanes = simd::padding;

/// The least place above zero, as a share of the step's fluxes. It leaves room for products with it.
constexpr double least_place = 1e-200;
/// The relative distances of probes that approach a place. Under a power of 0.1, the last has a hundredth of
/// the Omega of the first.
constexpr double approach[lanes] = {1, 0x1p-3, 0x1p-6, 0x1p-9, 0x1p-13, 0x1p-20, 0x1p-36, 0x1p-70};
/// A place of rest is bracketed to this share of itself. A secant then squares that, down to the noise.
constexpr double widest_bracket = 1e-5;
constexpr double narrowest_bracket = 1e-14; ///< where the speed all but jumps
/// Each round leaves a seventh of the bracket's logarithm.
constexpr int most_brackets = 24;

} // namespace

void Motion::reset(const simd::Flow& flow, const Function* functions, const simd::Substep& substep,
                   bool closed) {
    flow_ = &flow;
    functions_ = functions;
    substep_ = substep;
    top_ = closed ? substep.storage : infinity;
    flux_ = flow.inflow;
    corners_.clear();
    for (std::size_t q = 0; q < flow.outflows; ++q) {
        flux_ += flow.volumes[q];
        functions[q].add_corners(substep.storage, corners_);
    }
    if (!closed && substep.storage < infinity) corners_.push_back(substep.storage);
    std::sort(corners_.begin(), corners_.end());
    if (probes_.rows() == 0) probes_ = Grid(2 + flow.outflows);
}

double Motion::resolution(double place) const {
    return std::max(simd::noise * place, least_place * (flux_ > 0 ? flux_ : 1));
}

double* Motion::places(std::size_t count) {
    probes_.reserve(count);
    return probes_[0];
}

void Motion::probe(std::size_t count) {
    const double* const places = probes_[0];
    double* const speeds = probes_[1];
    for (std::size_t n = 0; n < count; ++n) speeds[n] = flow_->inflow - substep_.growth * places[n];
    for (std::size_t q = 0; q < flow_->outflows; ++q) {
        double* const shares = probes_[2 + q];
        const double volume = flow_->volumes[q];
        functions_[q].evaluate(substep_.storage, places, shares, count);
        for (std::size_t n = 0; n < count; ++n) speeds[n] -= volume * shares[n];
    }
}

bool Motion::is_still(std::size_t n) const {
    return place(n) >= top_ - resolution(place(n)) ||
           std::abs(speed(n)) <= simd::noise * (flow_->inflow + std::abs(substep_.growth) * place(n));
}

void Motion::probe_towards(double from, double towards) {
    double* const points = places(lanes);
    const double distance = std::abs(from - towards);
    const double least = std::min(resolution(towards), distance);
    const double back = from > towards ? 1 : -1;
    for (std::size_t n = 0; n < lanes; ++n)
        points[n] = towards + back * std::max(approach[n] * distance, least);
    probe(lanes);
}

std::optional<Motion::Rest> Motion::find_rest(double from, double to, simd::Chord* chords) {
    // Look for the first probe at which the water no longer moves on.
    const bool rising = to > from;
    const auto stops = [&](std::size_t n) { return rising ? speed(n) <= 0 : speed(n) >= 0; };
    const double end = rising ? top_ : 0;
    if (rising ? to < end : to > end) {
        probe_towards(to, from);
        for (std::size_t n = lanes; n-- > 0;)
            if (stops(n)) return close_in(place(n), n + 1 < lanes ? place(n + 1) : from, chords);
        return std::nullopt;
    }
    for (double start = from; std::abs(end - start) > 2 * resolution(end); start = place(lanes - 1)) {
        probe_towards(start, end);
        for (std::size_t n = 1; n < lanes; ++n)
            if (stops(n)) return close_in(place(n), place(n - 1), chords);
        if (flow_->inflow == 0) break; // what lies below the probes is as good as at the end
    }
    // At the bottom, the outflows take all of the inflow below the least place.
    places(1)[0] = resolution(0);
    probe(1);
    const double part = flow_->inflow / std::max({flow_->inflow - speed(0), flow_->inflow, simd::tiny});
    for (std::size_t q = 0; q < flow_->outflows; ++q) chords[q].share = rising ? 1 : share(q, 0) * part;
    return Rest{end, true};
}

/// Narrows the bracket between two places, with probes that are even in the logarithm of the place.
Motion::Rest Motion::close_in(double one, double other, simd::Chord* chords) {
    double lower = std::min(one, other); // the water rises there, and falls at the upper place
    double upper = std::max(one, other);
    std::size_t n = 0; // the probe at the lower one
    for (int round = 0; round < most_brackets; ++round) {
        const double ratio = std::pow(std::clamp(resolution(0), lower, upper) / upper, 1.0 / (lanes - 1));
        double* const points = places(lanes);
        points[lanes - 1] = upper;
        for (n = lanes - 2; n > 0; --n) points[n] = std::max(points[n + 1] * ratio, lower);
        points[0] = lower;
        probe(lanes);
        for (n = lanes - 2; n > 0 && speed(n) < 0;) --n;
        lower = place(n);
        upper = place(n + 1);
        const bool steady = speed(n) - speed(n + 1) <= flow_->tolerance * flux_;
        if (upper - std::max(lower, resolution(0)) <= (steady ? widest_bracket : narrowest_bracket) * upper)
            break;
    }
    const double part = std::clamp(speed(n) / (speed(n) - speed(n + 1) + simd::tiny), 0.0, 1.0);
    for (std::size_t q = 0; q < flow_->outflows; ++q)
        chords[q].share = share(q, n) + part * (share(q, n + 1) - share(q, n));
    const auto corner = std::lower_bound(corners_.begin(), corners_.end(), lower);
    const bool level = speed(n) == 0 && corner != corners_.end() && *corner <= upper;
    return {level ? *corner : lower + part * (upper - lower), level || lower == 0};
}

} // namespace sojourn::sas
