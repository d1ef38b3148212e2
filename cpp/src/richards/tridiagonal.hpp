#pragma once

#include <cstddef>
#include <vector>

namespace sojourn::richards {

/// A diagonally dominant system: lower[i] x[i - 1] + diagonal[i] x[i] + upper[i] x[i + 1] = right[i].
struct Tridiagonal {
    explicit Tridiagonal(std::size_t size) : lower(size), diagonal(size), upper(size), right(size) {}

    /// Leaves x in `right`, and spoils the rest. Needs three rows or more.
    ///
    /// Elimination runs from both ends to the middle. Each is a chain of divisions that wait for one
    /// another, so the processor does two in the time of one.
    void solve() {
        const std::size_t last = right.size() - 1, middle = last / 2;
        double down = 0, down_right = 0, up = 0, up_right = 0;
        const auto eliminate = [&](std::size_t i, double behind, double& ahead, double& factor,
                                   double& known) {
            const double per_pivot = 1 / (diagonal[i] - behind * factor);
            ahead = factor = ahead * per_pivot;
            right[i] = known = (right[i] - behind * known) * per_pivot;
        };
        for (std::size_t i = 0, j = last; j > middle; ++i, --j) {
            if (i < middle) eliminate(i, lower[i], upper[i], down, down_right);
            eliminate(j, upper[j], lower[j], up, up_right);
        }
        right[middle] = (right[middle] - lower[middle] * down_right - upper[middle] * up_right) /
                        (diagonal[middle] - lower[middle] * down - upper[middle] * up);
        double above = right[middle], below = above;
        for (std::size_t k = 1; middle + k <= last; ++k) {
            if (k <= middle) right[middle - k] = above = right[middle - k] - upper[middle - k] * above;
            right[middle + k] = below = right[middle + k] - lower[middle + k] * below;
        }
    }

    std::vector<double> lower, diagonal, upper, right;
};

} // namespace sojourn::richards
