#pragma once

#include <cstdint>
#include <vector>

#include "sas/functions.hpp"
#include "sas/grid.hpp"

namespace sojourn::sas {

/// One step of the adaptive method: its fluxes, and the paths that the characteristics take.
///
/// Time runs from 0 to 1 over the step, and a flux is the volume that it moves.
class Passage {
public:
    explicit Passage(std::size_t outflows);

    double inflow = 0, storage = 0, storage_end = 0;
    std::vector<double> volumes;
    /// For each outflow, the error allowed in a mean of Omega.
    std::vector<double> tolerances;
    /// For each outflow, whether any result depends on its Omega other than through the ranks.
    std::vector<char> observed;
    const Function* functions = nullptr;
    /// The times at which parcels of the inflow begin, and then 1. Empty without inflow.
    std::vector<double> births;
    /// For each of those parcels, the time of entry whose concentration it takes; see Resolution.
    std::vector<double> entries;
    /// How many parcels in a row form one panel of that rule.
    std::size_t panel = 1;

    std::size_t outflows() const { return volumes.size(); }
    double outflow() const;
    std::size_t newborn() const { return births.empty() ? 0 : births.size() - 1; }

    /// Follows `count` characteristics and those of the newborn, whose room must follow them in `ranks`.
    /// In a finite store the first is the total storage.
    void follow(const simd::SasKernels& kernels, double* ranks, std::size_t count);

    /// These describe the last call of follow().
    const simd::Flow& flow() const { return flow_; }
    const simd::Paths& paths() const { return paths_; }
    const double* mean(std::size_t outflow) const { return paths_.mean + outflow * paths_.stride; }
    const double* moment(std::size_t outflow) const { return paths_.moment + outflow * paths_.stride; }

private:
    void set_path(std::size_t i, double rank_end, double mean);
    void finish_stiff(std::size_t i, double time);
    void solve_implicit(double rank, double from, double to, double* shares) const;
    void confine(std::size_t i);

    simd::Flow flow_{};
    simd::Paths paths_{};
    std::vector<simd::Function> views_;
    Grid grid_, scratch_;
    std::vector<std::uint32_t> pending_;
};

} // namespace sojourn::sas
