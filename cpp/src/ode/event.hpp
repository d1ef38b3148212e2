// The instant within a step at which a system's equations change.
#pragma once

#include <algorithm>
#include <optional>

namespace sojourn::ode {

/// Returns the share of a step at which `margin(share)` has just turned negative, if it goes on to fall below
/// `-slack`. That share is 0 if the margin was not seen above zero first: a shorter step must then tell.
template <class Margin>
std::optional<double> find_event(Margin margin, double slack) {
    constexpr int samples = 8, most_iterations = 60;
    constexpr double resolution = 1e-10;
    double low = 0, above = margin(0.0), high = 0, below = 0;
    bool found = false;
    for (int i = 1; i <= samples && !found; ++i) {
        const double share = static_cast<double>(i) / samples;
        const double value = margin(share);
        found = value < -slack;
        if (value > 0) {
            low = share;
            above = value;
        } else if (high <= low || below == 0) {
            high = share;
            below = value;
        }
    }
    if (!found) return std::nullopt;
    if (!(above > 0)) return 0.0;
    // The Illinois method: false position, which halves the value at an end that stays twice.
    for (int i = 0, side = 0; i < most_iterations && high - low > 2 * resolution; ++i) {
        const double guess = low + (high - low) * above / (above - below);
        const double share = std::clamp(guess, low + resolution, high - resolution);
        const double value = margin(share);
        if (value < 0) {
            high = share;
            below = value;
            above /= side < 0 ? 2 : 1;
            side = -1;
        } else {
            low = share;
            above = value;
            below /= side > 0 ? 2 : 1;
            side = 1;
        }
    }
    return high;
}

} // namespace sojourn::ode
