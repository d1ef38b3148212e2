#pragma once

#include <cstdint>
#include <vector>

#include "sas/grid.hpp"

namespace sojourn::sas {

/// The arrays of a list of paths through one step. simd::Paths says what each holds.
class PathSet {
public:
    /// Empties the list, and makes room for what `flow` asks of each path.
    void reset(const simd::Flow& flow) {
        constexpr std::size_t usual_count = 128;
        count_ = 0;
        outflows_ = flow.outflows;
        kept_row_ = mean_row() + flow.moments * outflows_;
        exposure_row_ = kept_row_ + flow.fates;
        scratch_row_ = exposure_row_ + flow.fates * flow.fate_moments * outflows_;
        const std::size_t rows = scratch_row_ + simd::scratch_arrays(outflows_);
        if (grid_.rows() < rows) grid_ = Grid(rows);
        grid_.reserve(usual_count);
    }

    /// Appends paths that start at these ranks.
    void append(const double* ranks, std::size_t count) {
        grid_.reserve(count_ + count);
        std::copy_n(ranks, count, grid_[rank_row] + count_);
        count_ += count;
    }
    /// Sets the water of a path on which every Omega stays at `share`.
    void set(std::size_t i, double rank_end, double share) {
        grid_[rank_end_row][i] = rank_end;
        for (std::size_t row = first_row; row < mean_row() + outflows_; ++row) grid_[row][i] = share;
        for (std::size_t row = mean_row() + outflows_; row < kept_row_; ++row)
            grid_[row][i] = row < mean_row() + 2 * outflows_ ? 0 : share / 12;
    }
    /// Sets the fates of a path that has met no outflow.
    void clear_fates(std::size_t i) {
        for (std::size_t row = kept_row_; row < scratch_row_; ++row) grid_[row][i] = row < exposure_row_;
    }
    /// Keeps only the paths with these indices, in this order.
    void arrange(const double* indices, std::size_t count) {
        grid_.reserve(count);
        std::size_t first = 0;
        while (first < count && indices[first] == static_cast<double>(first)) ++first;
        pending_.resize(grid_.stride());
        std::transform(indices + first, indices + count, pending_.begin(),
                       [](double index) { return static_cast<std::uint32_t>(index); });
        double* const copy = grid_[scratch_row_];
        for (std::size_t row = 0; row < scratch_row_; ++row) {
            for (std::size_t n = 0; n < count - first; ++n) copy[n] = grid_[row][pending_[n]];
            std::copy_n(copy, count - first, grid_[row] + first);
        }
        count_ = count;
    }

    std::size_t size() const { return count_; }
    const double* rank() const { return grid_[rank_row]; }
    const double* rank_end() const { return grid_[rank_end_row]; }
    const double* last(std::size_t outflow) const { return grid_[first_row + outflows_ + outflow]; }
    const double* mean(std::size_t outflow) const { return grid_[mean_row() + outflow]; }
    const double* kept(std::size_t fate) const { return grid_[kept_row_ + fate]; }

    /// The paths from `first` on, as the kernels take them. It is valid until the list grows.
    simd::Paths view(std::size_t first = 0) {
        pending_.resize(grid_.stride());
        const auto at = [&](std::size_t row) { return grid_[row] + first; };
        return {count_ - first,
                grid_.stride(),
                at(rank_row),
                at(rank_end_row),
                at(mean_row()),
                at(first_row),
                at(first_row + outflows_),
                at(kept_row_),
                at(exposure_row_),
                grid_[scratch_row_],
                pending_.data()};
    }

private:
    enum Row { rank_row, rank_end_row, first_row };
    std::size_t mean_row() const { return first_row + 2 * outflows_; }

    std::size_t count_ = 0, outflows_ = 0;
    std::size_t kept_row_ = 0, exposure_row_ = 0, scratch_row_ = 0;
    Grid grid_;
    std::vector<std::uint32_t> pending_;
};

} // namespace sojourn::sas
