#include "sas/passage.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>

namespace sojourn::sas {

Passage::Passage(std::size_t outflows)
    : volumes(outflows), tolerances(outflows), observed(outflows), views_(outflows), grid_(2 + 2 * outflows),
      scratch_(3 * (outflows + 1)) {}

double Passage::outflow() const { return std::accumulate(volumes.begin(), volumes.end(), 0.0); }

void Passage::follow(const simd::SasKernels& kernels, double* ranks, std::size_t count) {
    const std::size_t total = count + newborn(), moving = total - (newborn() > 0);
    grid_.reserve(std::max<std::size_t>(total, 256));
    scratch_.reserve(grid_.stride() - 2 * simd::padding);
    pending_.resize(grid_.stride());
    std::size_t corners = 0;
    double extent = storage_end;
    for (std::size_t q = 0; q < outflows(); ++q) {
        views_[q] = functions[q].view();
        extent = std::min(extent, functions[q].extent(storage));
        for (std::size_t n = 0; n < views_[q].count; ++n) corners += views_[q].curves[n].count;
    }
    const double tightest = *std::min_element(tolerances.begin(), tolerances.end());
    const int attempts =
        (tightest > 1e-7 ? 40 : 200) + 8 * static_cast<int>(std::min<std::size_t>(corners, 1000));
    flow_ = {inflow,        storage,           storage_end, outflows(), volumes.data(),
             views_.data(), tolerances.data(), extent,      attempts};
    double* const birth = grid_[0];
    paths_ = {moving,   count,    grid_.stride(),        ranks,       birth,
              grid_[1], grid_[2], grid_[2 + outflows()], scratch_[0], pending_.data()};
    for (std::size_t n = 1; n <= newborn(); ++n) ranks[count - 1 + n] = 0, birth[count - 1 + n] = births[n];

    // Rounding would put the total storage a hair inside a function's end, where that may be singular.
    const bool finite = storage < 1e300;
    if (finite) ranks[0] = 1e100;
    const std::size_t stiff = kernels.advance(flow_, paths_);
    if (finite) ranks[0] = storage, set_path(0, storage_end, 1);
    if (newborn() > 0) set_path(total - 1, 0, 0);
    for (std::size_t n = 0; n < stiff; ++n) finish_stiff(pending_[n], paths_.scratch[pending_[n]]);
    for (std::size_t i = 0; i < moving; ++i)
        if (paths_.rank_end[i] < 0 || paths_.rank_end[i] > storage_end) confine(i);
    std::fill_n(birth + count, newborn(), 0.0);
}

void Passage::set_path(std::size_t i, double rank_end, double mean) {
    paths_.rank_end[i] = rank_end;
    for (std::size_t q = 0; q < outflows(); ++q)
        paths_.mean[q * paths_.stride + i] = mean, paths_.moment[q * paths_.stride + i] = 0;
}

/// Backward Euler from `rank`: Omega at the end of the interval. The root is bracketed by the bits of the
/// rank, since a singular function can put it at any order of magnitude.
void Passage::solve_implicit(double rank, double from, double to, double* shares) const {
    constexpr std::size_t lanes = simd::padding;
    const double length = to - from, target = std::max(rank + inflow * length, 0.0);
    const double total = storage < 1e300 ? storage + to * (storage_end - storage) : storage;
    double low = std::max(target - outflow() * length, 0.0), high = target;
    std::vector<double> values(outflows() * lanes);
    for (;;) {
        std::uint64_t low_bits, high_bits;
        std::memcpy(&low_bits, &low, sizeof low), std::memcpy(&high_bits, &high, sizeof high);
        double ranks[lanes], excess[lanes];
        for (std::size_t k = 0; k < lanes; ++k) {
            const std::uint64_t bits =
                k + 1 < lanes ? low_bits + (high_bits - low_bits) / (lanes - 1) * k : high_bits;
            std::memcpy(&ranks[k], &bits, sizeof bits);
            excess[k] = ranks[k] - target;
        }
        for (std::size_t q = 0; q < outflows(); ++q) {
            functions[q].evaluate(total, ranks, &values[q * lanes], lanes);
            for (std::size_t k = 0; k < lanes; ++k) excess[k] += length * volumes[q] * values[q * lanes + k];
        }
        std::size_t k = 0;
        while (k + 2 < lanes && excess[k + 1] < 0) ++k;
        const double rise = excess[k + 1] - excess[k],
                     share = rise > 0 ? std::clamp(-excess[k] / rise, 0.0, 1.0) : 0;
        bool close = true;
        for (std::size_t q = 0; q < outflows(); ++q) {
            const double change = values[q * lanes + k + 1] - values[q * lanes + k];
            shares[q] = values[q * lanes + k] + share * change;
            close &= change < tolerances[q];
        }
        if (close || high_bits - low_bits < lanes) return;
        low = ranks[k], high = ranks[k + 1];
    }
}

/// Completes a path that the explicit steps could not, as in drizzle under a singular function. Two half
/// steps against one whole give the error, and their extrapolation second order.
void Passage::finish_stiff(std::size_t i, double time) {
    const std::size_t count = outflows();
    std::vector<double> shares(4 * count);
    double *const whole = &shares[0], *const early = &shares[count], *const late = &shares[2 * count],
                  *const start = &shares[3 * count];
    double& rank = paths_.rank_end[i];
    for (double length = 1 - time; time < 1;) {
        const double end = length < 1 - time ? time + length : 1, middle = (time + end) / 2;
        length = end - time;
        solve_implicit(rank, time, time, start);
        solve_implicit(rank, time, end, whole);
        solve_implicit(rank, time, middle, early);
        solve_implicit(rank + length / 2 *
                                  (inflow - std::inner_product(volumes.begin(), volumes.end(), early, 0.0)),
                       middle, end, late);
        double error = 1e-4;
        for (std::size_t q = 0; q < count; ++q) {
            // The implicit steps never look at the start, and would miss a rise that ends before the middle.
            const double bend = start[q] - 2 * early[q] + late[q], gap = (early[q] + late[q]) / 2 - whole[q];
            error =
                std::max(error, length * std::max(std::abs(gap), std::abs(bend) / 2) / (3 * tolerances[q]));
        }
        if (error <= 1 || length < 1e-14) {
            rank += length * inflow;
            for (std::size_t q = 0; q < count; ++q) {
                const double integral = length * (early[q] + late[q] - whole[q]);
                paths_.mean[q * paths_.stride + i] += integral;
                paths_.moment[q * paths_.stride + i] +=
                    integral * (middle - 0.5) + length * length * (late[q] - early[q]) / 6;
                rank -= volumes[q] * integral;
            }
            time = end;
        }
        length = std::max(length * std::max(0.8 / std::sqrt(error), 0.1), 5e-15);
    }
}

/// Brings a path that overshot an end of the store back to it, by scaling what the outflows took.
void Passage::confine(std::size_t i) {
    double& rank = paths_.rank_end[i];
    const double bound = rank < 0 ? 0 : storage_end, at_bound = rank < 0 ? 0 : 1 - paths_.birth[i];
    double room = 0;
    for (std::size_t q = 0; q < outflows(); ++q) room += volumes[q] * (at_bound - mean(q)[i]);
    const double share = room != 0 ? std::clamp((rank - bound) / room, 0.0, 1.0) : 0;
    for (std::size_t q = 0; q < outflows(); ++q)
        if (volumes[q] > 0) paths_.mean[q * paths_.stride + i] += share * (at_bound - mean(q)[i]);
    rank = bound;
}

} // namespace sojourn::sas
