#include "simd/loads.hpp"

#include <xsimd/xsimd.hpp>

namespace sojourn::simd::SOJOURN_ISA {

namespace {

using Batch = xsimd::batch<double>;

/// Where a storm takes a load that is in one layer: eq. 12, as a line in the load's depth.
struct Landing {
    Batch intercept, slope;

    Landing(const Passage& layer, double mobility)
        : intercept(mobility * layer.intercept), slope(1 - mobility * layer.deficit) {}
    Batch operator()(Batch depth) const { return xsimd::fma(slope, depth, intercept); }
};

/// Goes down from the surface a block at a time, and stops at the first that reaches below the front.
template <class Land>
void sweep(double* depths, std::size_t first, std::size_t last, double reach, Land land) {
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

} // namespace

void move_loads(double* depths, std::size_t first, std::size_t last, const Wetting& wetting,
                double mobility) {
    if (first == last) return;
    const Passage* const layers = wetting.layers;
    const std::size_t count = wetting.count;
    // Most storms wet only a few layers, whose lines then stay in registers.
    const Landing top(layers[0], mobility);
    if (count == 1) return sweep(depths, first, last, wetting.reach, top);
    const Landing second(layers[1], mobility);
    const auto upper = [=](Batch depth) { return xsimd::min(top(depth), second(depth)); };
    if (count == 2) return sweep(depths, first, last, wetting.reach, upper);
    const Landing third(layers[2], mobility);
    sweep(depths, first, last, wetting.reach, [=](Batch depth) {
        Batch landing = xsimd::min(upper(depth), third(depth));
        for (std::size_t i = 3; i < count; ++i)
            landing = xsimd::min(landing, Landing(layers[i], mobility)(depth));
        return landing;
    });
}

} // namespace sojourn::simd::SOJOURN_ISA
