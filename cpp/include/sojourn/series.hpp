#pragma once

#include <cstddef>

namespace sojourn {

/// A borrowed view of one value a row. A stride of 0 repeats a constant.
struct Series {
    const double* data = nullptr;
    std::size_t stride = 1;

    double operator[](std::size_t row) const { return data[row * stride]; }
    bool is_constant() const { return stride == 0; }
};

} // namespace sojourn
