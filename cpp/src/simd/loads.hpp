// Moves HEIST's point loads with a storm (Harman et al. 2011, eq. 12).
#pragma once

#include <cstddef>

#include "simd/dispatch.hpp"

namespace sojourn::simd {

/// Depths are kept in whole, aligned blocks of this many.
constexpr std::size_t load_block = 16;

/// Within one layer, the water that passes depth z is `intercept - deficit * z`.
struct Passage {
    double intercept, deficit;
};

/// The layers that a storm wets. Deficits never fall with depth, so the water that passes any depth is the
/// least of their lines, and no load has to look up its layer.
struct Wetting {
    const Passage* layers;
    std::size_t count;
    double reach; ///< the depth of the wetting front
};

/// Moves `depths[first..last)`, which are ordered deepest first, by `mobility` times the water that passes
/// each. The rest of the blocks at either end is overwritten.
SOJOURN_DECLARE_KERNEL(void move_loads(double* depths, std::size_t first, std::size_t last,
                                       const Wetting& wetting, double mobility))

} // namespace sojourn::simd
