#pragma once

#include <vector>

#include "aligned.hpp"
#include "simd/sas_kernels.hpp"
#include "sojourn/sas/selection.hpp"

namespace sojourn::sas {

/// A distribution function as piecewise polynomials, fitted under error control.
class Table {
public:
    /// With `two_sided` the support is [0, 1], and both ends may be singular.
    Table(const Distribution& cdf, bool two_sided, double tolerance);

    simd::Polynomials view() const { return {nodes_.data(), two_sided_, {sides_[0], sides_[1]}}; }
    /// The x at which the function reaches 1, as far as the table can tell.
    double end() const { return two_sided_ ? 1 : sides_[0].most; }
    /// The function's steepest rise for a relative change of x, and at least 1.
    double sharpness() const { return sharpness_ > 1 ? sharpness_ : 1; }
    /// The x at which that rise is steepest.
    double breadth() const { return breadth_; }

private:
    struct Interval {
        std::size_t node;
        int side;
        double start, end;
    };

    std::vector<Interval> lay_roots(const Distribution& cdf);
    bool fit(const Distribution& cdf, std::vector<Interval> intervals, double tolerance);

    AlignedVector<64> nodes_;
    simd::Polynomials::Side sides_[2] = {};
    bool two_sided_;
    double sharpness_ = 0, breadth_ = 1;
};

} // namespace sojourn::sas
