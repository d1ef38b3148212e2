#pragma once

#include <algorithm>
#include <cstddef>
#include <cstring>

#include "aligned.hpp"
#include "simd/sas_kernels.hpp"

namespace sojourn::sas {

/// Arrays of one length, each aligned and padded for the vector kernels.
class Grid {
public:
    explicit Grid(std::size_t rows = 0) : rows_(rows) {}

    double* operator[](std::size_t row) { return values_.data() + row * stride_; }
    const double* operator[](std::size_t row) const { return values_.data() + row * stride_; }
    std::size_t rows() const { return rows_; }
    std::size_t stride() const { return stride_; }
    simd::Rows view() const { return {const_cast<double*>(values_.data()), stride_}; }

    /// Makes room for `length` values in each array, keeping those that are there.
    void reserve(std::size_t length) {
        if (length + 2 * simd::padding <= stride_) return;
        // An odd number of cache lines keeps the arrays from competing for the same cache sets.
        const std::size_t stride = (((length + length / 2) / simd::padding + 8) | 1) * simd::padding;
        Values larger(rows_ * stride);
        for (std::size_t row = 0; row < rows_; ++row)
            std::copy_n((*this)[row], stride_, &larger[row * stride]);
        values_.swap(larger);
        stride_ = stride;
    }

    /// Moves the `count` values at `from` to `to`, in the first `rows` arrays.
    void shift(std::size_t from, std::size_t to, std::size_t count, std::size_t rows) {
        if (from == to) return;
        reserve(to + count);
        for (std::size_t row = 0; row < rows; ++row)
            if (count == 1)
                (*this)[row][to] = (*this)[row][from];
            else
                std::memmove((*this)[row] + to, (*this)[row] + from, count * sizeof(double));
    }

private:
    using Values = AlignedVector<simd::padding * sizeof(double)>;

    Values values_;
    std::size_t rows_, stride_ = 0;
};

} // namespace sojourn::sas
