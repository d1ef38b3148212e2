// Arithmetic on the cells of linked stores. Each array has whole blocks, which end in zeros.
#pragma once

#include <cstddef>

#include "simd/dispatch.hpp"

namespace sojourn::simd {

constexpr std::size_t line_block = 8;

/// What one store's cells held at the start of a step, and what they gained during it.
struct Supply {
    const double *held, *gained;
};

struct LineKernels {
    /// Sets out = a x + b y.
    void (*combine)(double* out, double a, const double* x, double b, const double* y, std::size_t count);
    /// Sets out = a x y.
    void (*multiply)(double* out, double a, const double* x, const double* y, std::size_t count);
    /// Sets out[c] = a (x[c] - x[c + 1]) + b out[c]. Here x ends in any values, and they count as 0.
    void (*differ)(double* out, double a, const double* x, double b, std::size_t count);
    double (*sum)(const double* x, std::size_t count);
    /// The least of x and 0.
    double (*least)(const double* x, std::size_t count);
    /// The sum of |x - y|.
    double (*distance)(const double* x, const double* y, std::size_t count);
    /// The water that left, with each cell's part weighted by the share of that cell that came or went.
    double (*renewed)(const double* held, const double* supplied, const double* left, std::size_t count);
    /// Sets the concentration of the water `drawn` from each cell, and the mass that is `kept`. The store
    /// keeps `kept_share` of the water that it held and gained.
    void (*leach)(double* concentration, double* kept, Supply water, Supply mass, const double* left,
                  const double* drawn, double kept_share, std::size_t count);
};

} // namespace sojourn::simd

namespace sojourn {

SOJOURN_DECLARE_KERNEL(const simd::LineKernels& line_kernels())

} // namespace sojourn
