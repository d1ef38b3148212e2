#pragma once

#include <string>
#include <vector>

namespace sojourn {

/// The vector instructions that the kernels use. The baseline is SSE2 on x86-64 and NEON on aarch64.
enum class InstructionSet { baseline, avx2, avx512 };

/// The sets that this processor can run, narrowest first.
std::vector<InstructionSet> available_instruction_sets();

/// The widest available set, or the one that the environment variable SOJOURN_SIMD names.
/// Throws InputError if that one is unknown or unavailable.
InstructionSet instruction_set();

std::string to_string(InstructionSet set);

} // namespace sojourn
