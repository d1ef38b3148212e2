#include "simd/loads.hpp"

#include <cmath>
#include <cstdint>
#include <xsimd/xsimd.hpp>

namespace sojourn::simd::SOJOURN_ISA {

namespace {

using Batch = xsimd::batch<double>;
using Bits = xsimd::batch<std::uint64_t>;

inline Batch fma(Batch a, Batch b, Batch c) { return xsimd::fma(a, b, c); }

/// Where a storm takes a load that is in one layer: eq. 12, as a line in the load's depth.
struct Landing {
    Batch intercept, slope;

    Landing(const Passage& layer, double mobility)
        : intercept(Batch(mobility) * layer.intercept), slope(fma(-mobility, layer.deficit, 1)) {}
    Batch operator()(Batch depth) const { return xsimd::fma(slope, depth, intercept); }
};

/// Goes down from the surface a block at a time, and stops at the first that reaches below the front.
template <class Land>
XSIMD_INLINE void sweep(double* depths, std::size_t first, std::size_t last, double reach, const Land& land) {
    const double* const deepest = depths + first / load_block * load_block;
    for (double* block = depths + (last - 1) / load_block * load_block;; block -= load_block) {
        if (block == deepest || block[0] >= reach) {
            for (std::size_t lane = 0; lane < load_block; lane += Batch::size) {
                const Batch depth = Batch::load_aligned(block + lane);
                xsimd::max(land(depth), depth).store_aligned(block + lane);
            }
            return;
        }
        for (std::size_t lane = 0; lane < load_block; lane += Batch::size)
            land(Batch::load_aligned(block + lane)).store_aligned(block + lane);
    }
}

XSIMD_INLINE void move(double* depths, std::size_t first, std::size_t last, const Storm& storm,
                       double mobility) {
    if (first == last) return;
    const Passage* const layers = storm.layers;
    const std::size_t count = storm.count;
    // Most storms wet only a few layers, whose lines then stay in registers.
    const Landing top(layers[0], mobility);
    if (count == 1) return sweep(depths, first, last, storm.reach, top);
    const Landing second(layers[1], mobility);
    const auto upper = [&](Batch depth) { return xsimd::min(top(depth), second(depth)); };
    if (count == 2) return sweep(depths, first, last, storm.reach, upper);
    const Landing third(layers[2], mobility);
    const auto three = [&](Batch depth) { return xsimd::min(upper(depth), third(depth)); };
    if (count == 3) return sweep(depths, first, last, storm.reach, three);
    const Landing fourth(layers[3], mobility);
    const auto four = [&](Batch depth) { return xsimd::min(three(depth), fourth(depth)); };
    if (count == 4) return sweep(depths, first, last, storm.reach, four);
    sweep(depths, first, last, storm.reach, [&](Batch depth) {
        Batch landing = four(depth);
        for (std::size_t i = 4; i < count; ++i)
            landing = xsimd::min(landing, Landing(layers[i], mobility)(depth));
        return landing;
    });
}

inline double lesser(double a, double b) { return b < a ? b : a; }
inline double greater(double a, double b) { return a < b ? b : a; }

/// In a fast tube, eq. 12 would carry a load ahead of the water that brings it, and so let it leach without
/// drainage. It stops at the wetting front, or goes on with no more water than passes the bottom.
double farthest_landing(const Course& course, const Storm& storm) {
    if (storm.reach < course.bottom) return greater(storm.reach, course.top);
    double passing = INFINITY;
    for (std::size_t i = 0; i < storm.count; ++i)
        passing = lesser(passing, storm.layers[i].intercept - storm.layers[i].deficit * course.bottom);
    return course.bottom + course.mobility * greater(passing, 0);
}

/// Writes a whole vector, since the processor would stall on reading one that it has just written in part.
inline void put(double* depths, std::size_t position, double depth) {
    static constexpr double ramp[16] = {0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1};
    const std::size_t lane = position % Batch::size;
    double* const vector = depths + (position - lane);
    const auto from_lane = Batch::load_unaligned(ramp + 8 - lane) > Batch(0);
    xsimd::select(from_lane, Batch(depth), Batch::load_aligned(vector)).store_aligned(vector);
}

/// Compiled apart for the usual course, which is rooted and in which no load can outrun the front.
template <bool usual>
std::size_t carry(double* depths, std::size_t first, std::size_t last, const Course course,
                  const Storm* storms, std::size_t count, const Crossing* in, Crossing* out) {
    const std::size_t oldest = first;
    for (const Storm* storm = storms; storm != storms + count; ++storm) {
        const bool wetted = storm->reach > course.top || storm->drainage > 0;
        double farthest = INFINITY;
        if (usual) {
            if (wetted) move(depths, first, last, *storm, course.mobility);
        } else if (!course.rooted) {
            // Below the roots, the water that passes every depth is the drainage.
            const Passage through{storm->drainage, 0};
            if (wetted) move(depths, first, last, {storm->row, &through, 1, INFINITY, 0}, course.mobility);
        } else {
            farthest = farthest_landing(course, *storm);
            std::size_t reached = last;
            while (reached > first && depths[reached - 1] < storm->reach) --reached;
            if (reached < last) move(depths, first, last, *storm, course.mobility);
            for (; reached < last; ++reached) depths[reached] = lesser(depths[reached], farthest);
        }
        for (; in->row == storm->row; ++in)
            put(depths, last++, lesser(course.top + in->beyond * course.mobility, farthest)); // eq. 9
        for (; wetted && first < last && depths[first] >= course.bottom; ++first, ++out) {
            out->row = storm->row;
            out->beyond = depths[first];
        }
    }
    out->row = no_row;
    return first - oldest;
}

} // namespace

std::size_t carry_loads(double* depths, std::size_t first, std::size_t last, const Course& course,
                        const Storm* storms, std::size_t count, const Crossing* in, Crossing* out) {
    if (course.rooted && !course.outruns)
        return carry<true>(depths, first, last, course, storms, count, in, out);
    return carry<false>(depths, first, last, course, storms, count, in, out);
}

void decay_shares(double* kept, double* lost, std::size_t count) {
    constexpr double all_lost = 750;                   // exp(-x) underflows before this
    constexpr double rounder = 0x1.8p52;               // adding it leaves a whole number in the lowest bits
    constexpr double log2_high = 0.693147180369123816; // its products with whole numbers are exact
    constexpr double log2_low = 1.90821492927058770e-10;
    for (std::size_t i = 0; i < count; i += Batch::size) {
        // exp(-x) = 2^n exp(r), and the series of exp(r) - 1 keeps the digits of a small loss.
        const Batch x = xsimd::min(Batch::load_unaligned(kept + i), Batch(all_lost));
        const Batch rounded = fma(x, -1.4426950408889634, rounder);
        const Batch n = rounded - rounder;
        const Batch r = fma(n, -log2_low, fma(n, -log2_high, -x));
        const Batch r2 = r * r;
        const Batch r4 = r2 * r2;
        const Batch low = fma(r2, fma(r, 1. / 120, 1. / 24), fma(r, 1. / 6, 1. / 2));
        const Batch middle = fma(r2, fma(r, 1. / 362880, 1. / 40320), fma(r, 1. / 5040, 1. / 720));
        const Batch high =
            fma(r2, fma(r, 1. / 6227020800, 1. / 479001600), fma(r, 1. / 39916800, 1. / 3628800));
        const Batch series = fma(r2, fma(r4, fma(r4, high, middle), low), r);
        // 2^n is made in two steps, since it may lie below the normal numbers.
        const Bits exponent = (xsimd::bitwise_cast<std::uint64_t>(rounded) + Bits(1023 + 100)) << 52;
        const Batch power = xsimd::bitwise_cast<double>(exponent) * 0x1p-100;
        fma(power, series, power).store_unaligned(kept + i);
        fma(-power, series, 1. - power).store_unaligned(lost + i);
    }
}

} // namespace sojourn::simd::SOJOURN_ISA
