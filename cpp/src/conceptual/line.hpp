#pragma once

#include <algorithm>
#include <vector>

#include "aligned.hpp"
#include "simd/lines.hpp"

namespace sojourn::conceptual {

/// A value for each cell, from the oldest to the newest. Cell 0 is the initial water. At least a block of
/// zeros follows the last, for the vector kernels.
class Line {
public:
    Line(const simd::LineKernels& kernels, double initial)
        : kernels_(&kernels), values_(2 * simd::line_block) {
        values_[0] = initial;
    }

    std::size_t size() const { return size_; }
    double& operator[](std::size_t c) { return values_[c]; }
    double operator[](std::size_t c) const { return values_[c]; }
    double& back() { return values_[size_ - 1]; }
    double back() const { return values_[size_ - 1]; }
    double* data() { return values_.data(); }
    const double* data() const { return values_.data(); }

    void resize(std::size_t size) {
        if (size < size_) std::fill(data() + size, data() + size_, 0.0);
        if (size + simd::line_block > values_.size()) values_.resize(size + 2 * simd::line_block);
        size_ = size;
    }
    void zero() { std::fill_n(data(), size_, 0.0); }

    /// Sets this to a x + b y.
    void set(double a, const Line& x, double b, const Line& y) {
        kernels_->combine(data(), a, x.data(), b, y.data(), size_);
    }
    void set(double a, const Line& x) { set(a, x, 0, x); }
    void set_product(double a, const Line& x, const Line& y) {
        kernels_->multiply(data(), a, x.data(), y.data(), size_);
    }
    void add(double a, const Line& x) { set(a, x, 1, *this); }

    double sum() const { return kernels_->sum(data(), size_); }
    bool has_negative() const { return kernels_->least(data(), size_) < 0; }
    double distance(const Line& other) const { return kernels_->distance(data(), other.data(), size_); }

private:
    const simd::LineKernels* kernels_;
    AlignedVector<simd::line_block * sizeof(double)> values_;
    std::size_t size_ = 1;
};

} // namespace sojourn::conceptual
