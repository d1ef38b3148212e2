#pragma once

#include <cstdint>
#include <vector>

#include "sas/grid.hpp"

namespace sojourn::sas {

/// The arrays of a list of paths through one step. simd::Paths says what each holds.
class PathSet {
public:
    /// Makes a list of the paths that start at these ranks, with room for what `flow` asks of each.
    void reset(const simd::Flow& flow, const double* ranks, std::size_t count) {
        constexpr std::size_t usual_count = 128;
        count_ = count;
        outflows_ = flow.outflows;
        mean_row_ = exposure_row() + flow.fates * flow.fate_moments * outflows_;
        first_row_ = mean_row_ + flow.moments * outflows_;
        scratch_row_ = kept_row() + flow.fates;
        const std::size_t rows = scratch_row_ + simd::scratch_arrays(outflows_);
        if (grid_.rows() < rows) grid_ = Grid(rows);
        grid_.reserve(std::max(count, usual_count));
        std::copy_n(ranks, count, grid_[rank_row]);
    }

    /// Sets the water of a path on which every Omega stays at `share`.
    void set(std::size_t i, double rank_end, double share) {
        grid_[rank_end_row][i] = rank_end;
        for (std::size_t q = 0; q < outflows_; ++q) {
            grid_[last_row + q][i] = grid_[mean_row_ + q][i] = share;
            if (first_row_ == mean_row_ + outflows_) continue;
            grid_[mean_row_ + outflows_ + q][i] = 0;
            grid_[mean_row_ + 2 * outflows_ + q][i] = share / 12;
        }
    }
    /// Puts the paths in [first, end) back at their start, where they have met no outflow.
    void restart(std::size_t first, std::size_t end) {
        std::copy(rank() + first, rank() + end, grid_[rank_end_row] + first);
        for (std::size_t row = exposure_row(); row < first_row_; ++row)
            std::fill(grid_[row] + first, grid_[row] + end, 0);
        for (std::size_t row = kept_row(); row < scratch_row_; ++row)
            std::fill(grid_[row] + first, grid_[row] + end, 1);
    }
    /// Makes room for the `fresh` paths among these. Each of the `count` paths that result has its present
    /// index in `indices`, or -1 for the next fresh one. No path may move to a lower index. Omega at the
    /// start and the shares kept are not moved, since they serve only while a path is followed.
    void insert(const PathSet& fresh, const double* indices, std::size_t count) {
        grid_.reserve(count);
        const std::size_t rows = fresh.first_row_;
        std::size_t next = fresh.size();
        for (std::size_t end = count, first; next > 0; end = first) {
            first = end - 1;
            if (indices[first] < 0) {
                --next;
                for (std::size_t row = 0; row < rows; ++row) grid_[row][first] = fresh.grid_[row][next];
                continue;
            }
            while (indices[first - 1] >= 0) --first;
            grid_.shift(static_cast<std::size_t>(indices[first]), first, end - first, rows);
        }
        count_ = count;
    }

    std::size_t size() const { return count_; }
    const double* rank() const { return grid_[rank_row]; }
    const double* rank_end() const { return grid_[rank_end_row]; }
    const double* last(std::size_t outflow) const { return grid_[last_row + outflow]; }
    const double* mean(std::size_t outflow) const { return grid_[mean_row_ + outflow]; }
    const double* exposure(const simd::Flow& flow, std::size_t fate, std::size_t outflow) const {
        return grid_[exposure_row() + fate * flow.fate_moments * outflows_ + outflow];
    }
    const double* kept(std::size_t fate) const { return grid_[kept_row() + fate]; }

    /// The paths as the kernels take them. It is valid until the list grows.
    simd::Paths view() {
        pending_.resize(grid_.stride());
        return {count_,
                grid_.stride(),
                grid_[rank_row],
                grid_[rank_end_row],
                grid_[mean_row_],
                grid_[first_row_],
                grid_[last_row],
                grid_[kept_row()],
                grid_[exposure_row()],
                grid_[scratch_row_],
                pending_.data()};
    }

private:
    enum Row { rank_row, rank_end_row, last_row };
    std::size_t exposure_row() const { return last_row + outflows_; }
    std::size_t kept_row() const { return first_row_ + outflows_; }

    std::size_t count_ = 0, outflows_ = 0;
    std::size_t mean_row_ = 0, first_row_ = 0, scratch_row_ = 0;
    Grid grid_;
    std::vector<std::uint32_t> pending_;
};

} // namespace sojourn::sas
