#pragma once

#include <algorithm>

#include "non_finite.hpp"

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
};

} // namespace sojourn::sas
