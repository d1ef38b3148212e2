// Rows are taken a batch at a time, and each process goes through the whole batch before the next one starts.
// That is possible because chemicals do not affect the water, and a load does not affect those above it. It
// makes the loops short, and lets exponentials be taken as vectors.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "simd/loads.hpp"
#include "sojourn/heist/run.hpp"

namespace sojourn::heist {

/// Enough to spread the cost of starting each loop, while a batch still fits in the nearest cache.
constexpr std::size_t batch_rows = 64;

template <class Value>
using ByRow = std::array<Value, batch_rows>;

/// A layer that reaches down to `bottom`, and the water content that ET took from it in a row.
struct Drying {
    double bottom, loss;
};

/// Consecutive rows, and what happened in each.
struct Batch {
    const Row* rows = nullptr;
    std::size_t size = 0;

    ByRow<double> start = {};  ///< on the stepper's clock
    ByRow<double> passed = {}; ///< how far that clock moves over the row
    ByRow<WaterEntry> water = {};
    std::vector<ByRow<MassEntry>> chemicals;

    ByRow<simd::Storm> storms = {}; ///< of the rows in which water infiltrates
    std::size_t storm_count = 0;
    std::vector<simd::Passage> passages; ///< what the storms point into
    std::vector<Drying> dried; ///< from the deepest; only with uptake, and the batch is then of one row
};

/// The builds of the vector kernels for this processor.
struct Kernels {
    decltype(&simd::baseline::carry_loads) carry_loads;
    decltype(&simd::baseline::decay_shares) decay_shares;
};

Kernels choose_kernels();

/// The shares of a store that first-order loss takes and leaves in each row.
struct Decay {
    ByRow<double> lost = {}, kept = {};

    /// `exponent(row)` is the rate of loss times the row's duration.
    template <class Exponent>
    void set(const Kernels& kernels, std::size_t rows, Exponent exponent) {
        for (std::size_t row = 0; row < rows; ++row) kept[row] = exponent(row);
        kernels.decay_shares(kept.data(), lost.data(), rows);
    }

    /// Takes a row's loss from a store, and returns it.
    double take(std::size_t row, double& store) const {
        const double loss = store * lost[row];
        // Subtracting a small loss keeps the rounding of 1 - lost from adding up over many short rows.
        store = lost[row] < 0.5 ? store - loss : store * kept[row];
        return loss;
    }
};

} // namespace sojourn::heist
