// The bucket's steps below saturation. This is a header so that the bucket's losses are inlined in them.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "cash_karp.hpp"
#include "non_finite.hpp"
#include "sojourn/biofilter/bucket.hpp"
#include "sojourn/error.hpp"

namespace sojourn::biofilter {
namespace {

/// The error of a step in the water that can leave, and in what that water carries.
constexpr double water_tolerance = 1e-10, transport_tolerance = 1e-8, substep_tolerance = 1e-7;
/// Storages closer than this share of the maximum are not told apart.
constexpr double resolution = 1e-12;

Stretch one_substep(double duration, double infiltration, Losses losses, double overflow, const Sum& storage,
                    const Sum& ponding) {
    const Substep substep{duration, infiltration,    losses.drainage, losses.et,
                          overflow, storage.value(), ponding.value()};
    return {{substep, substep}, 1, duration, storage, ponding, infinity};
}

/// Adds `change` to a level that must not pass `bound`, and that lands on it if only rounding is left.
Sum moved(Sum level, double change, double bound) {
    level += change;
    const double short_by = change > 0 ? bound - level.value() : level.value() - bound;
    return change != 0 && short_by <= 1e-15 * std::abs(change) ? Sum(bound) : level;
}

/// One step of dS/dt = I - Q(S) - ET(S) below saturation.
///
/// The right side falls as S rises, so S moves one way and ever more slowly. A step of the distance to the
/// next threshold over the present speed thus never passes it, and a few such steps are Newton's method for
/// the instant of arrival.
class Unsaturated {
public:
    Unsaturated(const Bucket& bucket, const Weather& weather, const Sum& storage, double reaction,
                const Backwater* below, double free_change)
        : bucket_(bucket), design_(bucket.design()), weather_(weather), below_(below), start_(storage),
          storage_(storage.value()), reaction_(reaction), free_change_(free_change), now_(losses(storage_)),
          speed_(weather.inflow - now_.total()), threshold_(speed_ > 0 ? design_.max_storage : 0) {
        for (const double level : {design_.min_storage, design_.stress_storage})
            if (speed_ > 0 ? storage_ < level && level < threshold_ : threshold_ < level && level < storage_)
                threshold_ = level;
        draining_ = std::max(storage_, threshold_) > design_.min_storage;
        stressed_ = std::min(storage_, threshold_) < design_.stress_storage && weather.et > 0;
    }

    Stretch plan(double limit, double guess) const {
        if (speed_ == 0) return substep_to(start_, limit, now_);
        const double distance = std::abs(threshold_ - storage_);
        if (distance <= resolution * design_.max_storage)
            if (const auto last = arrive(distance, limit)) return *last;
        const double longest = std::abs(speed_) * limit > distance ? distance / std::abs(speed_) : limit;
        if (!draining_ && !stressed_) return substep_to(after(longest, now_), longest, now_);
        if (Losses mean; !below_ && bucket_.quiet_losses(storage_, weather_, reaction_, longest, mean))
            return substep_to(after(longest, mean), longest, mean);

        const double free = std::max(storage_ - design_.min_storage, resolution * design_.max_storage);
        const double drainage = storage_ - design_.min_storage == free
                                    ? now_.drainage
                                    : losses(design_.min_storage + free).drainage;
        const double stiffness = (draining_ ? drainage_slope(free, drainage) : 0) + et_slope();
        if (stiffness * longest > 1)
            if (const auto steady = settle(limit)) return *steady;
        return controlled_step(std::min({longest, guess, 1.5 / stiffness}));
    }

private:
    Losses losses(double storage) const {
        Losses now = bucket_.losses(storage, weather_);
        if (below_) now.drainage = bucket_.drainage(storage, 0, weather_, below_);
        return now;
    }

    /// `free` is the water above min_storage.
    double drainage_slope(double free, double drainage) const {
        if (!below_ || drainage >= bucket_.losses(design_.min_storage + free, weather_).drainage ||
            free > storage_ - design_.min_storage)
            return design_.exponent * drainage / free;
        if (below_->media_depth == 0) return 0;
        const double capacity = design_.max_storage - design_.min_storage;
        return below_->exponent * (drainage - below_->exfiltration) * below_->media_depth /
               (capacity * below_->pressed_head(free / capacity, 0));
    }

    double et_slope() const { return stressed_ ? weather_.et / design_.stress_storage : 0; }

    Sum after(double duration, Losses mean) const {
        return moved(start_, (weather_.inflow - mean.total()) * duration,
                     (weather_.inflow > mean.total()) == (speed_ > 0) ? threshold_ : storage_);
    }

    Stretch substep_to(const Sum& storage, double duration, Losses mean) const {
        // Drainage vanishes as the media dry. Held constant, it would take all the solute that ET leaves.
        if (storage.value() == 0 && storage_ > 0 && mean.et > 0) mean = {0, mean.total()};
        return one_substep(duration, weather_.inflow, mean, 0, storage, 0);
    }

    /// Covers the last sliver before a threshold, if the water gets there.
    std::optional<Stretch> arrive(double distance, double limit) const {
        const double duration = distance / std::abs(speed_);
        if (duration <= limit && (weather_.inflow - losses(threshold_).total()) * speed_ >= 0)
            return substep_to(threshold_, duration, now_);
        // An exponential approach to dryness would never end.
        if (threshold_ > 0 || weather_.inflow > 0 || !(stressed_ || design_.exponent <= 1))
            return std::nullopt;
        const double haste = duration / limit;
        return substep_to(0, limit, {now_.drainage * haste, now_.et * haste});
    }

    /// Holds the storage, if the losses match the inflow within the resolution.
    std::optional<Stretch> settle(double limit) const {
        const Losses beyond = losses(storage_ + std::copysign(resolution * design_.max_storage, speed_));
        const double part = speed_ / (beyond.total() - now_.total());
        if (!(part >= 0 && part <= 1)) return std::nullopt;
        const double et = std::min(now_.et + part * (beyond.et - now_.et), weather_.inflow);
        return substep_to(start_, limit, {weather_.inflow - et, et});
    }

    /// The losses over a Runge-Kutta step: their means, their linear changes, and the error in storage.
    struct Trial {
        Losses mean, change;
        double error = 0;
    };

    Trial attempt(double duration) const {
        using namespace cash_karp;
        Trial trial;
        double speeds[stages];
#pragma GCC unroll 6
        for (int i = 0; i < stages; ++i) {
            double speed = 0;
            for (int j = 0; j < i; ++j) speed += couplings[i][j] * speeds[j];
            const double reached = storage_ + speed * duration;
            const Losses stage = i == 0   ? now_
                                 : below_ ? losses(reached)
                                          : bucket_.losses(reached, weather_, storage_, now_);
            speeds[i] = weather_.inflow - stage.total();
            trial.mean.drainage += weights[i] * stage.drainage;
            trial.mean.et += weights[i] * stage.et;
            trial.change.drainage += 12 * weights[i] * (nodes[i] - 0.5) * (stage.drainage - now_.drainage);
            trial.change.et += 12 * weights[i] * (nodes[i] - 0.5) * (stage.et - now_.et);
            trial.error += (weights[i] - fourth_order[i]) * (speeds[i] - speed_) * duration;
        }
        if (!stressed_) trial.mean.et = now_.et;
        return trial;
    }

    Stretch controlled_step(double duration) const {
        const double allowed =
            water_tolerance * (storage_ - (draining_ ? design_.min_storage : 0) + 1e-4 * design_.max_storage);
        // A flux far below the others carries too little for its own shape to matter.
        const double minor = 1e-4 * (weather_.inflow + weather_.et) + 1e-300;
        const double shortest = resolution * design_.max_storage / std::abs(speed_);
        for (;;) {
            const Trial trial = attempt(duration);
            const double change = std::abs(trial.change.drainage) / (trial.mean.drainage + minor) +
                                  std::abs(trial.change.et) / (trial.mean.et + minor);
            const double least = std::min(storage_, after(duration, trial.mean).value());
            const double rate =
                (weather_.inflow + trial.mean.total()) / least + reaction_ + change / duration;
            const double water_room = std::min(std::sqrt(std::sqrt(allowed / std::abs(trial.error))), 4.0);
            const double transport_room = free_change_ > 0
                                              ? free_change_ / change
                                              : two_level_duration(change / duration, rate) / duration;
            const double room = std::min(water_room, transport_room);
            if (room >= 1 || duration <= shortest) {
                Stretch stretch = accept(duration, trial, change * rate * duration > 12 * substep_tolerance);
                stretch.next_duration = std::max(0.9 * room * duration, shortest);
                return stretch;
            }
            if (std::isnan(room))
                throw ConvergenceError("The biofilter's fluxes overflow. Use larger units.");
            duration *= std::max(0.9 * room, 0.1);
        }
    }

    Stretch accept(double duration, Trial trial, bool in_two) const {
        // Drainage starts from nothing in dry media. Held constant, it would flush their solute at once.
        if (storage_ == 0) trial.mean.drainage = 0;
        Stretch stretch = substep_to(after(duration, trial.mean), duration, trial.mean);
        auto& [first, second] = stretch.substeps;
        if (!in_two || storage_ == 0 || second.storage == 0) return stretch;
        const Losses offset{std::clamp(trial.change.drainage / 3, -first.drainage, first.drainage),
                            std::clamp(trial.change.et / 3, -first.et, first.et)};
        stretch.count = 2;
        first.duration = second.duration = duration / 2;
        first.drainage -= offset.drainage;
        first.et -= offset.et;
        second.drainage += offset.drainage;
        second.et += offset.et;
        first.storage = (storage_ + second.storage + offset.total() * duration) / 2;
        return stretch;
    }

    const Bucket& bucket_;
    const Design& design_;
    const Weather& weather_;
    const Backwater* below_;
    const Sum& start_;
    double storage_, reaction_, free_change_;
    Losses now_;
    double speed_, threshold_;
    bool draining_, stressed_; ///< between the storage and the threshold
};

} // namespace
} // namespace sojourn::biofilter
