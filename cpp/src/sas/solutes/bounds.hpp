#pragma once

#include <algorithm>
#include <cmath>

#include "sas/characteristics/step.hpp"
#include "sas/parcels/parcel_solver.hpp"
#include "sas/solutes/tracer.hpp"

namespace sojourn::sas {

/// The range that a solute's concentration cannot leave, and the mass that keeping it there has held back.
///
/// Sharing solute among cells can overshoot, by less than the tolerance. What is held back stays in the
/// store, and leaves once there is room.
struct Bounds {
    double least = -infinity, most = infinity;
    double lowest = 0, highest = 0; ///< of what it has been given
    double held = 0;

    Bounds() = default;
    explicit Bounds(double initial) : least(initial), most(initial), lowest(initial), highest(initial) {}

    void widen(double concentration) {
        least = std::min(least, concentration);
        most = std::max(most, concentration);
        lowest = std::min(lowest, concentration);
        highest = std::max(highest, concentration);
    }
    double typical() const { return std::max(-lowest, highest); }
    /// Enrichment can scale a concentration by any factor, but cannot change its sign.
    void keep_sign_only() {
        least = least < 0 ? -infinity : 0;
        most = most > 0 ? infinity : 0;
    }
    double within(double concentration) const { return std::min(std::max(concentration, least), most); }

    void guard(Tracer& tracer, const Step& step, double tolerance) {
        constexpr double release = 0.1; // of the tolerance, so that what was held back goes unnoticed
        const double taking = step.taking(tracer.partition);
        const double owed = held != 0 && taking > 0 ? held / taking : 0;
        for (std::size_t q = 0; q < step.outflows(); ++q) {
            const double computed = tracer.exposure[q];
            const double limit = release * tolerance * std::min(most - least, std::abs(computed));
            tracer.exposure[q] = within(computed + std::clamp(owed, -limit, limit));
            held += step.volumes[q] * tracer.partition[q] * (computed - tracer.exposure[q]);
        }
    }
};

} // namespace sojourn::sas
