// Chooses among the builds of a kernel. Each .cpp file in this folder is compiled once for each
// instruction set, with SOJOURN_ISA naming the namespace that it defines its kernels in.
//
// Those files use no standard container or algorithm, and keep their helpers in an unnamed namespace. The
// linker keeps one copy of a shared inline function, and a copy built for AVX-512 would crash elsewhere.
#pragma once

#include "sojourn/instruction_set.hpp"

/// Declares a kernel in the namespace of each instruction set.
#define SOJOURN_DECLARE_KERNEL(...)                                                                          \
    namespace baseline {                                                                                     \
    __VA_ARGS__;                                                                                             \
    }                                                                                                        \
    namespace avx2 {                                                                                         \
    __VA_ARGS__;                                                                                             \
    }                                                                                                        \
    namespace avx512 {                                                                                       \
    __VA_ARGS__;                                                                                             \
    }

/// The build of `name` for this processor. It reads the environment, so call it once for each solver.
#ifdef SOJOURN_X86
#define SOJOURN_CHOOSE_KERNEL(name)                                                                          \
    (::sojourn::instruction_set() == ::sojourn::InstructionSet::avx512 ? avx512::name                        \
     : ::sojourn::instruction_set() == ::sojourn::InstructionSet::avx2 ? avx2::name                          \
                                                                       : baseline::name)
#else
#define SOJOURN_CHOOSE_KERNEL(name) (::sojourn::instruction_set(), baseline::name)
#endif
