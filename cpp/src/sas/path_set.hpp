#pragma once

#include <cstdint>
#include <vector>

#include "sas/grid.hpp"

namespace sojourn::sas {

/// The arrays of a list of paths through one step. simd::Paths says what each holds.
class PathSet {
public:
    /// Empties the list. The paths will carry `fates` kinds of solute.
    void reset(std::size_t outflows, std::size_t fates) {
        constexpr std::size_t usual_count = 256;
        count_ = 0;
        outflows_ = outflows;
        fates_ = fates;
        const std::size_t rows = scratch_row() + simd::scratch_arrays(outflows);
        if (grid_.rows() < rows) grid_ = Grid(rows);
        grid_.reserve(usual_count);
    }

    /// Appends paths that start in the store.
    void append_all(const double* ranks, std::size_t count) {
        grid_.reserve(count_ + count);
        std::copy_n(ranks, count, grid_[rank_row] + count_);
        std::fill_n(grid_[birth_row] + count_, count, 0.0);
        count_ += count;
    }
    /// Appends one path, and returns its index.
    std::uint32_t append(double rank, double birth) {
        grid_.reserve(count_ + 1);
        grid_[rank_row][count_] = rank;
        grid_[birth_row][count_] = birth;
        return static_cast<std::uint32_t>(count_++);
    }
    /// Sets a path on which every Omega stays at `share`.
    void set(std::size_t i, double rank_end, double share) {
        grid_[rank_end_row][i] = rank_end;
        for (std::size_t q = 0; q < outflows_; ++q) {
            for (const Kind kind : {means, firsts, lasts}) grid_[row(kind, q)][i] = share;
            grid_[row(moments, q)][i] = 0;
        }
    }

    std::size_t size() const { return count_; }
    const double* rank() const { return grid_[rank_row]; }
    const double* birth() const { return grid_[birth_row]; }
    const double* rank_end() const { return grid_[rank_end_row]; }
    const double* mean(std::size_t outflow) const { return grid_[row(means, outflow)]; }
    const double* moment(std::size_t outflow) const { return grid_[row(moments, outflow)]; }
    const double* first(std::size_t outflow) const { return grid_[row(firsts, outflow)]; }
    const double* last(std::size_t outflow) const { return grid_[row(lasts, outflow)]; }
    const double* kept(std::size_t fate) const { return grid_[row(kinds, fate)]; }
    const double* exposure(std::size_t fate, std::size_t outflow) const {
        return grid_[row(kinds, fates_ + fate * outflows_ + outflow)];
    }

    /// The paths from `first` on, as the kernels take them. It is valid until the list grows.
    simd::Paths view(std::size_t first = 0) {
        pending_.resize(grid_.stride());
        const auto at = [&](std::size_t row) { return grid_[row] + first; };
        return {count_ - first,         grid_.stride(),
                at(rank_row),           at(birth_row),
                at(rank_end_row),       at(row(means, 0)),
                at(row(moments, 0)),    at(row(firsts, 0)),
                at(row(lasts, 0)),      fates_ > 0 ? at(row(kinds, 0)) : nullptr,
                at(row(kinds, fates_)), grid_[scratch_row()],
                pending_.data()};
    }

private:
    enum Row { rank_row, birth_row, rank_end_row, fixed_rows };
    /// Each has a row for every outflow. The rows of the fates follow them.
    enum Kind { means, moments, firsts, lasts, kinds };
    std::size_t row(Kind kind, std::size_t n) const { return fixed_rows + kind * outflows_ + n; }
    std::size_t scratch_row() const { return row(kinds, fates_ * (1 + outflows_)); }

    std::size_t count_ = 0, outflows_ = 0, fates_ = 0;
    Grid grid_;
    std::vector<std::uint32_t> pending_;
};

} // namespace sojourn::sas
