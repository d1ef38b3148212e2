// The water balance of a biofilter: eqs. 1 to 3 of the biofilter paper, with a pond.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "sojourn/budget.hpp"

namespace sojourn::biofilter {

/// The filter's shape. Volumes are per unit of its area [L].
struct Design {
    double max_storage = 1;
    double min_storage = 0; ///< the submerged zone, which does not drain
    double exponent = 5;    ///< of the drainage law
    double max_ponding = std::numeric_limits<double>::infinity();
    double stress_storage = 0; ///< below it, ET falls in proportion to storage
};

/// What drives the water during a row [L/T].
struct Weather {
    double inflow = 0;
    double et = 0; ///< potential
    double conductivity = 1;
    /// The most that can enter the media. The rest ponds, even over media that are not saturated.
    double max_infiltration = std::numeric_limits<double>::infinity();

    /// What reaches the media, if they can take it.
    double supply(double ponding) const {
        return ponding > 0 ? max_infiltration : std::min(inflow, max_infiltration);
    }
};

/// What leaves the media [L/T].
struct Losses {
    double drainage = 0, et = 0;

    double total() const { return drainage + et; }
};

/// A head to the power of an outlet's exponent.
inline double outlet_power(double head, double exponent) {
    return exponent == 0.5 ? std::sqrt(head) : exponent == 1 ? head : std::pow(head, exponent);
}

/// A full reservoir, into which the media drain only as fast as it empties.
struct Backwater {
    double exfiltration, coefficient;
    double head; ///< on its outlet, without the water above
    double exponent;
    double media_depth; ///< above zero, the water in the media and the pond adds to the head

    /// `wetness` runs from 0 at min_storage to 1 at max_storage.
    double pressed_head(double wetness, double ponding) const {
        return media_depth > 0 ? head + media_depth * wetness + ponding : head;
    }
    double outflow(double wetness, double ponding) const {
        return exfiltration + coefficient * outlet_power(pressed_head(wetness, ponding), exponent);
    }
};

/// A time with constant fluxes [L/T], and the state at its end [L].
struct Substep {
    double duration, infiltration, drainage, et, overflow;
    double storage, ponding;
};

/// One error-controlled step, as one substep or as two of equal length.
///
/// Two substeps share the mean and the first moment in time of each true flux. Transport is linear in the
/// fluxes, so solving it exactly on the substeps is a fourth-order (commutator-free Magnus) method.
struct Stretch {
    std::array<Substep, 2> substeps;
    int count;
    double duration;
    Sum storage, ponding; ///< at the end
    double next_duration; ///< what to try next under the same weather

    /// Makes two substeps of one. `start` is the storage before it.
    void halve(double start) {
        if (count == 2) return;
        count = 2;
        for (Substep& substep : substeps) substep.duration = duration / 2;
        substeps[0].storage = (start + substeps[1].storage) / 2;
    }
};

/// The longest step over which transport may treat a quantity as two levels. The quantity changes by the
/// share `drift` per unit time, and the fastest process has the rate `rate`.
double two_level_duration(double drift, double rate);

/// Plans steps that end wherever the law changes: where the media saturate, dry out, start or stop draining
/// or become stressed, and where the pond empties or overflows.
class Bucket {
public:
    explicit Bucket(const Design& design);

    /// The next step from a state. It lasts at most `limit`, and `guess` is the last step's next_duration.
    /// `reaction` is the fastest rate at which a solute reacts [1/T]. `below` is a full reservoir, or null.
    /// Where transport is exact over any step, `free_change` is the share by which the losses may change.
    Stretch plan(const Sum& storage, const Sum& ponding, const Weather& weather, double reaction,
                 double limit, double guess, const Backwater* below = nullptr, double free_change = 0) const;

    /// The losses at a storage.
    Losses losses(double storage, const Weather& weather) const;
    /// The same, found more quickly from those at a storage `near` it.
    Losses losses(double storage, const Weather& weather, double near, const Losses& known) const;
    /// The drainage in a state, which a full reservoir may hold back.
    double drainage(double storage, double ponding, const Weather& weather, const Backwater* below) const;
    /// The mean losses over a step that passes no threshold and changes them so little that a Taylor
    /// polynomial and a single substep will do. Returns false, and sets nothing, for any other step.
    bool quiet_losses(double storage, const Weather& weather, double reaction, double duration,
                      Losses& mean) const;
    /// Takes steps without inflow or reactions, `count` at most, and returns their number. They are quiet, or
    /// unless `only_quiet` is set, short enough for a longer series. Writes each one's storage, drainage and
    /// ET to the columns, and their whole loss to `lost`.
    std::size_t recede(double storage, const Weather& weather, double duration, std::size_t count,
                       std::array<double*, 3> columns, double& lost, bool only_quiet = true) const;

    const Design& design() const { return design_; }

private:
    Stretch plan_media(const Sum& storage, const Weather& weather, double reaction, double limit,
                       double guess, const Backwater* below, double free_change) const;

    Design design_;
    double per_capacity_, per_stress_; ///< the reciprocals of the storages that scale drainage and ET
    unsigned whole_exponent_;          ///< the exponent if it is a small whole number, or else 0
    std::array<double, 12> binomials_; ///< the series of (1 + x) to the power of the exponent
    /// The last power that was taken. A step asks for those at its ends several times.
    mutable double last_wetness_ = 1, last_power_ = 1;
};

} // namespace sojourn::biofilter
