#include "simd/loads.hpp"

#include <xsimd/xsimd.hpp>

namespace sojourn::simd::SOJOURN_ISA {

namespace {

using Batch = xsimd::batch<double>;

/// Goes down from the surface a block at a time, and stops at the first that reaches below the front.
template <class Passing>
void sweep(double* depths, std::size_t first, std::size_t last, double reach, double mobility,
           Passing passing) {
    const double* const deepest = depths + first / load_block * load_block;
    for (double* block = depths + (last - 1) / load_block * load_block;; block -= load_block) {
        const bool done = block == deepest || block[0] >= reach;
        for (std::size_t lane = 0; lane < load_block; lane += Batch::size) {
            const Batch depth = Batch::load_aligned(block + lane);
            const Batch water = xsimd::max(passing(depth), Batch(0.0));
            xsimd::fma(water, Batch(mobility), depth).store_aligned(block + lane);
        }
        if (done) return;
    }
}

/// Most storms wet only a few layers, whose lines then stay in registers.
template <std::size_t Layers>
void sweep_few(double* depths, std::size_t first, std::size_t last, const Wetting& wetting, double mobility) {
    Batch intercept[Layers], deficit[Layers];
    for (std::size_t i = 0; i < Layers; ++i) {
        const Passage& layer = wetting.layers[i < wetting.count ? i : 0];
        intercept[i] = layer.intercept;
        deficit[i] = layer.deficit;
    }
    sweep(depths, first, last, wetting.reach, mobility, [&](Batch depth) {
        Batch water = xsimd::fnma(deficit[0], depth, intercept[0]);
        for (std::size_t i = 1; i < Layers; ++i)
            water = xsimd::min(water, xsimd::fnma(deficit[i], depth, intercept[i]));
        return water;
    });
}

} // namespace

void move_loads(double* depths, std::size_t first, std::size_t last, const Wetting& wetting,
                double mobility) {
    if (first == last) return;
    if (wetting.count <= 2) return sweep_few<2>(depths, first, last, wetting, mobility);
    if (wetting.count <= 4) return sweep_few<4>(depths, first, last, wetting, mobility);
    sweep(depths, first, last, wetting.reach, mobility, [wetting](Batch depth) {
        const auto through = [depth](const Passage& layer) {
            return xsimd::fnma(Batch(layer.deficit), depth, Batch(layer.intercept));
        };
        Batch water = through(wetting.layers[0]);
        for (std::size_t i = 1; i < wetting.count; ++i) water = xsimd::min(water, through(wetting.layers[i]));
        return water;
    });
}

} // namespace sojourn::simd::SOJOURN_ISA
