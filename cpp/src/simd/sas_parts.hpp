// The functions behind SasKernels, for the files that define them. sas_kernels.hpp describes each.
#pragma once

#include "simd/sas_kernels.hpp"

namespace sojourn::SOJOURN_ISA {

using namespace simd;

void select(const Function& function, double storage, const double* ranks, double* shares, std::size_t count);
/// The same with a storage for each rank.
void select(const Function& function, const double* storages, const double* ranks, double* shares,
            std::size_t count);
std::size_t advance(const Flow& flow, const Paths& paths);

} // namespace sojourn::SOJOURN_ISA
