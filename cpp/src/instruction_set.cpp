#include "sojourn/instruction_set.hpp"

#include <cstdlib>
#include <xsimd/xsimd.hpp>

#include "sojourn/error.hpp"

#ifdef _WIN32
#include <windows.h>
#endif

namespace sojourn {
namespace {

// The value of an environment variable, which is empty if it is not set.
std::string environment(const char* name) {
#ifdef _WIN32
    // Each C library keeps its own copy of the environment, so getenv may miss what Python has set since.
    std::string value(GetEnvironmentVariableA(name, nullptr, 0), '\0');
    if (!value.empty()) GetEnvironmentVariableA(name, value.data(), static_cast<DWORD>(value.size()));
    return value.c_str();
#else
    const char* value = std::getenv(name);
    return value == nullptr ? "" : value;
#endif
}

} // namespace

std::vector<InstructionSet> available_instruction_sets() {
    std::vector<InstructionSet> sets{InstructionSet::baseline};
#ifdef SOJOURN_X86
    const auto has = xsimd::available_architectures();
    if (has.fma3_avx2) sets.push_back(InstructionSet::avx2);
    if (has.fma3_avx2 && has.avx512f && has.avx512cd && has.avx512dq && has.avx512bw)
        sets.push_back(InstructionSet::avx512);
#endif
    return sets;
}

InstructionSet instruction_set() {
    static const auto sets = available_instruction_sets();
    const std::string forced = environment("SOJOURN_SIMD");
    if (forced.empty()) return sets.back();
    std::string names;
    for (const auto set : sets) {
        if (to_string(set) == forced) return set;
        names += (names.empty() ? "" : ", ") + to_string(set);
    }
    throw InputError("SOJOURN_SIMD is '" + forced + "', but this processor runs only: " + names +
                     ". Set it to one of those, or unset it.");
}

std::string to_string(InstructionSet set) {
    return set == InstructionSet::avx512 ? "avx512" : set == InstructionSet::avx2 ? "avx2" : "baseline";
}

} // namespace sojourn
