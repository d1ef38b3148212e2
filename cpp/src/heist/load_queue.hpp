#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "aligned.hpp"
#include "heist/decay.hpp"
#include "heist/strata.hpp"
#include "inlining.hpp"
#include "simd/loads.hpp"

namespace sojourn::heist {

/// A load, or one tube's part of it, where it decays at one rate.
///
/// Decay is reckoned on a chemical's *decay clock*. That is the time, or where the rate of decay varies, its
/// integral over time.
struct Held {
    double mass;      ///< as applied
    double surviving; ///< the share of it that was left when it came here
    double since;     ///< the decay clock at that moment

    double surviving_at(double clock, double rate) const {
        return surviving * std::exp(-rate * (clock - since)); // eqs. 13-14
    }
};

/// One chemical's loads in one stratum of one stream tube. They never overtake, so they leave in the order in
/// which they came. Depths are equivalent ones.
class LoadQueue {
public:
    using Kernel = decltype(&simd::baseline::move_loads);
    static Kernel choose_kernel();

    /// `capacity` is the water that moves a load by a unit of true depth, and `rate` is per decay clock.
    LoadQueue(const Stratum& stratum, double capacity, double rate, Kernel kernel);

    /// Moves the loads that a storm reaches (eq. 12).
    void move(const simd::Wetting& wetting) {
        if (outruns_) return move_behind_front(wetting);
        if (first_ < last_) kernel_(depths_.data(), first_, last_, wetting, mobility_);
    }
    /// Takes in a load at the top, after move(), and carries it down with this much `water` (eq. 9).
    void enter(const Held& held, double water) {
        push(held, std::min(top_ + water * mobility_, farthest_));
        mass_ += held.mass * held.surviving;
    }
    /// Hands each load that has reached the bottom to `leave(held, depth, water)`, with the water that it has
    /// not used. Returns their mass.
    template <class Leave>
    double release(double clock, Leave leave) {
        if (first_ == last_ || depths_[first_] < bottom_) return 0;
        double left = 0;
        for (; first_ < last_ && depths_[first_] >= bottom_; ++first_) {
            const Held held{held_[first_].mass, surviving(0, clock), clock};
            left += held.mass * held.surviving;
            leave(held, depths_[first_], (depths_[first_] - bottom_) / mobility_);
        }
        mass_ -= left;
        if (first_ == last_ || mass_ < mostly_rounding * left) mass_ = count_mass(clock);
        return left;
    }
    /// Returns the mass that decays.
    double lose(const Decay& shares) { return shares.take(mass_); }

    /// The running total of count_mass().
    double mass() const { return mass_; }
    SOJOURN_NO_INLINE double count_mass(double clock) const;

    // Positions count from the oldest, which is the deepest.
    std::size_t size() const { return last_ - first_; }
    const Held& held(std::size_t position) const { return held_[first_ + position]; }
    double depth(std::size_t position) const { return depths_[first_ + position]; }
    double surviving(std::size_t position, double clock) const {
        return held(position).surviving_at(clock, rate_);
    }

    /// For restoring a state: push() each load, and then recount().
    void push(const Held& held, double depth) {
        if (last_ == depths_.size()) make_room();
        depths_[last_] = depth;
        held_[last_++] = held;
    }
    void recount(double clock) { mass_ = count_mass(clock); }

private:
    /// Where less than this share of what has just left remains, the difference is mostly rounding.
    static constexpr double mostly_rounding = 1e-3;

    SOJOURN_NO_INLINE void move_behind_front(simd::Wetting wetting);
    SOJOURN_NO_INLINE void make_room();

    double top_, bottom_, mobility_, rate_;
    bool outruns_;               ///< whether eq. 12 could carry a load past the wetting front
    double farthest_ = INFINITY; ///< that the present storm can carry one
    Kernel kernel_;
    AlignedVector<simd::load_block * sizeof(double)> depths_;
    std::vector<Held> held_;
    std::size_t first_ = 0, last_ = 0; ///< the part of depths_ and held_ that is in use
    double mass_ = 0;
};

} // namespace sojourn::heist
