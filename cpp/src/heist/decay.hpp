#pragma once

#include <cmath>

namespace sojourn::heist {

/// The shares of a store that first-order loss takes and leaves.
struct Decay {
    double lost, kept;

    /// Both are good to 1e-13 of themselves. std::expm1 would cost a tenth of a whole storm.
    explicit Decay(double x) {
        if (x < 1e-3) {
            lost = x * (1 - x * (1. / 2 - x * (1. / 6 - x * (1. / 24))));
            kept = 1 - lost;
        } else {
            kept = std::exp(-x);
            lost = 1 - kept;
        }
    }
};

} // namespace sojourn::heist
