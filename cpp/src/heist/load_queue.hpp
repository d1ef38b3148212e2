#pragma once

#include <cmath>
#include <vector>

#include "aligned.hpp"
#include "heist/batch.hpp"
#include "heist/strata.hpp"

namespace sojourn::heist {

/// A load, or one tube's part of it, where it decays at one rate.
///
/// Decay is reckoned on a chemical's *decay clock*. That is the time, or where the rate of decay varies, its
/// integral over time.
struct Held {
    double mass;      ///< as applied
    double surviving; ///< the share of it that was left when it came here, less any uptake since
    double since;     ///< the decay clock at that moment

    double surviving_at(double clock, double rate) const {
        return surviving * std::exp(-rate * (clock - since)); // eqs. 13-14
    }
};

/// The loads that pass one depth in a batch, in order. The vector only grows, so that it is seldom filled
/// anew.
struct Crossings {
    std::vector<simd::Crossing> list;
    std::size_t count = 0; ///< the entry after these has simd::no_row

    simd::Crossing* with_room_for(std::size_t most) {
        if (list.size() <= most) list.resize(most + 1);
        return list.data();
    }
};

/// One chemical's loads in one stratum of one stream tube. They never overtake, so they leave in the order in
/// which they came. Depths are equivalent ones.
class LoadQueue {
public:
    /// `capacity` is the water that moves a load by a unit of true depth, and `rate` is per decay clock.
    LoadQueue(const Stratum& stratum, double capacity, double rate, const Kernels& kernels);

    /// Takes in `share` of each load of `in`, moves all with the storms, and lists those that leave in `out`.
    /// `clock` is the decay clock at the start of each row.
    void carry(const Batch& batch, const ByRow<double>& clock, const Crossings& in, double share,
               Crossings& out);
    /// After carry(), adds what decays and is stored in each row to `masses`, and what `leaches`.
    void account(std::size_t rows, const ByRow<double>& clock, const Decay& decay, const Crossings& in,
                 const Crossings& out, bool leaches, ByRow<MassEntry>& masses);
    /// After account() for a batch of one row, lets ET take its share of each load. `uptake` is the exponent
    /// of that loss for each unit of Drying::loss. The decay clock starts at `clock`, and moves by `passed`.
    void take_up(const std::vector<Drying>& dried, double uptake, double clock, double passed,
                 MassEntry& masses);
    /// The water that a load has not used, if it left for this depth.
    double water_beyond(double depth) const { return (depth - course_.bottom) / course_.mobility; }

    /// The running total of count_mass().
    double mass() const { return mass_; }
    double count_mass(double clock) const { return mass_between(first_, last_, clock); }

    // Positions count from the oldest, which is the deepest.
    std::size_t size() const { return last_ - first_; }
    const Held& held(std::size_t position) const { return held_[first_ + position]; }
    double depth(std::size_t position) const { return depths_[first_ + position]; }
    double surviving(std::size_t position, double clock) const {
        return held(position).surviving_at(clock, rate_);
    }

    /// For restoring a state: push() each load, and then recount().
    void push(const Held& held, double depth) {
        make_room(1);
        depths_[last_] = depth;
        held_[last_++] = held;
    }
    void recount(double clock) { mass_ = count_mass(clock); }

private:
    /// Where less than this share of what has just left remains, the difference is mostly rounding.
    static constexpr double mostly_rounding = 1e-3;

    void make_room(std::size_t arrivals);
    double mass_between(std::size_t first, std::size_t last, double clock) const;

    simd::Course course_;
    double rate_;
    Kernels kernels_;
    AlignedVector<simd::load_block * sizeof(double)> depths_;
    std::vector<Held> held_;
    std::size_t first_ = 0, last_ = 0; ///< the part of depths_ and held_ that is in use
    double mass_ = 0;
};

} // namespace sojourn::heist
