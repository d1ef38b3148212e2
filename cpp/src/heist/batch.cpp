#include "heist/batch.hpp"

namespace sojourn::heist {

static_assert(batch_rows % simd::load_block == 0, "decay_shares works on whole vectors");

Kernels choose_kernels() {
    using namespace simd;
#ifdef SOJOURN_X86
    // Most of a storm is scalar work, which AVX-512 slows down by more than it saves here.
    if (instruction_set() == InstructionSet::avx512) return {avx2::carry_loads, avx2::decay_shares};
#endif
    return {SOJOURN_CHOOSE_KERNEL(carry_loads), SOJOURN_CHOOSE_KERNEL(decay_shares)};
}

} // namespace sojourn::heist
