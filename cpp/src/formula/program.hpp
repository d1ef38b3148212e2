// Compiled formulas: operations on an array of numbers, the registers.
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "formula/operations.hpp"

namespace sojourn::formula {

/// Writes one register from up to three others.
struct Instruction {
    Operation operation;
    std::uint32_t result, a, b, c;
};

/// Carries out the instructions from `first` up to, but without, `last`.
inline void run(const Instruction* first, const Instruction* last, double* registers) {
    for (; first != last; ++first)
        registers[first->result] =
            apply(first->operation, registers[first->a], registers[first->b], registers[first->c]);
}

/// The pairs of registers that an instruction compares. Its result has a kink or a jump where they cross.
inline std::vector<std::pair<std::uint32_t, std::uint32_t>> compared(const Instruction& instruction) {
    const Operation operation = instruction.operation;
    if (operation == Operation::clip) return {{instruction.a, instruction.b}, {instruction.a, instruction.c}};
    const bool compares = operation == Operation::minimum || operation == Operation::maximum ||
                          (operation >= Operation::less && operation <= Operation::greater_equal);
    if (compares) return {{instruction.a, instruction.b}};
    return {};
}

} // namespace sojourn::formula
