#include "sas/characteristics/motion.hpp"

#include <algorithm>
#include <cmath>

namespace sojourn::sas {
namespace {

constexpr std::size_t lanes = simd::padding;

/// The least place above zero, as a share of the step's fluxes. It leaves room for products with it.
constexpr double least_place = 1e-200;
/// The vector functions are good to 2e-11, so differences below this share of their terms are noise.
constexpr double noise = 1e-10;
/// The relative distances of probes that approach a place. Under a power of 0.1, the last has a hundredth of
/// the Omega of the first.
constexpr double approach[lanes] = {1, 0x1p-3, 0x1p-6, 0x1p-9, 0x1p-13, 0x1p-20, 0x1p-36, 0x1p-70};
/// A place of rest is bracketed to this share of itself. A secant then squares that, down to the noise.
constexpr double widest_bracket = 1e-5;
constexpr double narrowest_bracket = 1e-14; ///< where the speed all but jumps
/// Each round leaves an eighth of the bracket's logarithm.
constexpr int most_brackets = 24;

} // namespace

void Motion::reset(const simd::Flow& flow, const Function* functions, const simd::Substep& substep,
                   bool closed) {
    flow_ = &flow;
    functions_ = functions;
    substep_ = substep;
    top_ = closed ? substep.storage : infinity;
    flux_ = flow.inflow;
    rest_count_ = 0;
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
    return std::max(noise * place, least_place * (flux_ > 0 ? flux_ : 1));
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
           std::abs(speed(n)) <= noise * (flow_->inflow + std::abs(substep_.growth) * place(n));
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

void Motion::keep(std::size_t n, Point& point) const {
    point.place = place(n);
    point.speed = speed(n);
    point.shares.resize(flow_->outflows);
    for (std::size_t q = 0; q < flow_->outflows; ++q) point.shares[q] = share(q, n);
}

Motion::Rest& Motion::new_rest(double place, bool singular) {
    if (rest_count_ == rests_.size()) rests_.emplace_back();
    Rest& rest = rests_[rest_count_++];
    rest.place = place;
    rest.singular = singular;
    rest.shares.resize(flow_->outflows);
    return rest;
}

const Motion::Rest* Motion::find_rest(double from, double to) {
    const bool rising = to > from;
    for (std::size_t n = 0; n < rest_count_; ++n) {
        const Rest& rest = rests_[n];
        const bool on_the_way = rest.place >= std::min(from, to) && rest.place <= std::max(from, to);
        if (on_the_way && rest.place > 0 && rest.place < top_) return &rest;
    }
    // Look for the first probe at which the water no longer moves on.
    Point& passed = rising ? lower_ : upper_;
    Point& stopped = rising ? upper_ : lower_;
    const auto stops = [&](std::size_t n) { return rising ? speed(n) <= 0 : speed(n) >= 0; };
    const double end = rising ? top_ : 0;
    const bool leaves = rising ? to >= end : to <= end;
    if (!leaves) {
        probe_towards(to, from);
        std::size_t n = lanes;
        while (n > 0 && !stops(n - 1)) --n;
        if (n-- == 0) return nullptr;
        keep(n, stopped);
        if (n + 1 == lanes) {
            places(1)[0] = from;
            probe(1);
        }
        keep((n + 1) % lanes, passed);
        return &close_in();
    }
    // Without inflow, and unless the store shrinks, nothing can stop water that falls.
    const bool unopposed = !rising && flow_->inflow == 0 && substep_.growth >= 0 && corners_.empty();
    for (double start = from; !unopposed && std::abs(end - start) > 2 * resolution(end);
         start = passed.place) {
        probe_towards(start, end);
        std::size_t n = 1;
        while (n < lanes && !stops(n)) ++n;
        keep(n - 1, passed);
        if (n < lanes) {
            keep(n, stopped);
            return &close_in();
        }
        if (flow_->inflow == 0) break; // what lies below the probes is as good as at the end
    }
    Rest& rest = new_rest(end, true);
    std::fill(rest.shares.begin(), rest.shares.end(), rising ? 1 : 0);
    if (rising || flow_->inflow == 0) return &rest;
    // The outflows take all of the inflow below the least place.
    places(1)[0] = resolution(0);
    probe(1);
    for (std::size_t q = 0; q < flow_->outflows; ++q)
        rest.shares[q] = share(q, 0) * flow_->inflow / std::max(flow_->inflow - speed(0), flow_->inflow);
    return &rest;
}

/// Narrows the bracket between lower_ and upper_, with probes that are even in the logarithm of the place.
const Motion::Rest& Motion::close_in() {
    for (int round = 0; round < most_brackets; ++round) {
        const double low = std::max(lower_.place, resolution(0));
        const double high = upper_.place;
        const bool steady = lower_.speed - upper_.speed <= flow_->tolerance * flux_;
        if (high - low <= (steady ? widest_bracket : narrowest_bracket) * high) break;
        double* const points = places(lanes);
        const double ratio = std::sqrt(std::sqrt(std::sqrt(high / low)));
        points[0] = low * std::sqrt(ratio);
        for (std::size_t n = 1; n < lanes; ++n) points[n] = std::min(points[n - 1] * ratio, high);
        probe(lanes);
        std::size_t n = lanes;
        while (n > 0 && speed(n - 1) < 0) --n;
        if (n > 0) keep(n - 1, lower_);
        if (n < lanes) keep(n, upper_);
    }
    const double part = std::clamp(lower_.speed / (lower_.speed - upper_.speed + simd::tiny), 0.0, 1.0);
    const auto corner = std::lower_bound(corners_.begin(), corners_.end(), lower_.place);
    const bool level = lower_.speed == 0 && corner != corners_.end() && *corner <= upper_.place;
    Rest& rest = new_rest(level ? *corner : lower_.place + part * (upper_.place - lower_.place),
                          level || lower_.place == 0);
    for (std::size_t q = 0; q < flow_->outflows; ++q)
        rest.shares[q] = lower_.shares[q] + part * (upper_.shares[q] - lower_.shares[q]);
    return rest;
}

} // namespace sojourn::sas
