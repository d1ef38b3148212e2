// The functions behind SasKernels, for the files that define them. sas_kernels.hpp describes each.
#pragma once

#include "simd/orbit.hpp"

namespace sojourn::SOJOURN_ISA {

using namespace simd;

void select(const Function& function, double storage, const double* ranks, double* shares, std::size_t count);
std::size_t advance(const Flow& flow, const Paths& paths);
std::size_t collocate(const Flow& flow, const Paths& paths, std::uint32_t* list, std::size_t count);
Fit fit(const Flow& flow, const Substep& substep, const Orbit& orbit, Panel& panel, Integral* integrals);
void follow_orbit(const Flow& flow, const Substep& substep, const Orbit& orbit, const OrbitPaths& moving,
                  const Paths& paths);
void integrate_fate(const Flow& flow, const Paths& paths, const Residual& solute,
                    const Withdrawal& withdrawal);
void moments(const Parcels& parcels, double sums[4]);
void spread(const Parcels& parcels, const double kept[4], const double made[4]);

} // namespace sojourn::SOJOURN_ISA
