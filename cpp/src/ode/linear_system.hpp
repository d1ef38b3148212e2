#pragma once

#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

namespace sojourn::ode {

/// A small, dense system of linear equations, solved by elimination with row pivoting.
class LinearSystem {
public:
    /// Starts a matrix of zeros.
    void reset(std::size_t size) {
        size_ = size;
        entries_.assign(size * size, 0.0);
        pivots_.resize(size);
    }
    double& operator()(std::size_t row, std::size_t column) { return entries_[row * size_ + column]; }

    /// Replaces the matrix by its factors. A singular one gives solutions that are not finite.
    void factorize() {
        auto& a = *this;
        for (std::size_t j = 0; j < size_; ++j) {
            std::size_t pivot = j;
            for (std::size_t i = j + 1; i < size_; ++i)
                if (std::abs(a(i, j)) > std::abs(a(pivot, j))) pivot = i;
            pivots_[j] = pivot;
            for (std::size_t k = j; k < size_; ++k) std::swap(a(j, k), a(pivot, k));
            for (std::size_t i = j + 1; i < size_; ++i) {
                if (a(i, j) == 0) continue;
                a(i, j) /= a(j, j);
                for (std::size_t k = j + 1; k < size_; ++k) a(i, k) -= a(i, j) * a(j, k);
            }
        }
    }

    /// Replaces a right-hand side by its solution.
    void solve(double* x) {
        auto& a = *this;
        for (std::size_t j = 0; j < size_; ++j) {
            std::swap(x[j], x[pivots_[j]]);
            for (std::size_t i = j + 1; i < size_; ++i) x[i] -= a(i, j) * x[j];
        }
        for (std::size_t i = size_; i-- > 0;) {
            for (std::size_t k = i + 1; k < size_; ++k) x[i] -= a(i, k) * x[k];
            x[i] /= a(i, i);
        }
    }

private:
    std::size_t size_ = 0;
    std::vector<double> entries_;
    std::vector<std::size_t> pivots_;
};

} // namespace sojourn::ode
