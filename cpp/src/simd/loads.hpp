// Moves HEIST's point loads with the storms (Harman et al. 2011, eq. 12), and decays them.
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
struct Storm {
    std::size_t row;
    const Passage* layers;
    std::size_t count;
    double reach; ///< the depth of the wetting front
    double drainage;
};

/// A load that passes from one stratum to the next. A list of these is in order, and ends with `no_row`.
struct Crossing {
    std::size_t row;
    double beyond; ///< on the way in, the water that carries it on; on the way out, the depth that it reached
    double mass, surviving;
};

constexpr std::size_t no_row = static_cast<std::size_t>(-1);

/// One stratum of one stream tube, in equivalent depth.
struct Course {
    double top, bottom;
    double mobility; ///< how far a unit of water moves a load
    bool rooted;
    bool outruns; ///< whether eq. 12 could carry a load past the wetting front
};

/// Takes `depths[first..last)`, which are ordered deepest first, through the storms. The loads of `in` are
/// added at the end. Those that leave get their row and depth in `out`, and their number is returned. The
/// rest of the blocks at either end is overwritten.
SOJOURN_DECLARE_KERNEL(std::size_t carry_loads(double* depths, std::size_t first, std::size_t last,
                                               const Course& course, const Storm* storms, std::size_t count,
                                               const Crossing* in, Crossing* out))

/// Replaces each x in `kept` by exp(-x), and sets `lost` to 1 - exp(-x). Both are good to rounding. The
/// arrays must have room for whole blocks.
SOJOURN_DECLARE_KERNEL(void decay_shares(double* kept, double* lost, std::size_t count))

} // namespace sojourn::simd
