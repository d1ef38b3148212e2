// Linked stores: which flux leads where, and the compiled formulas of the rates.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "formula/program.hpp"

namespace sojourn::conceptual {

using Indices = std::vector<std::size_t>;

struct Flux {
    std::string name;
    std::optional<std::size_t> source, target; ///< stores; none is the outside
    std::size_t rate = 0;                      ///< the register of its formula, which is 0 for a spill
};

struct Store {
    std::string name;
    double passive = 0;
    Indices inflows, outflows;        ///< fluxes; the spill is among the outflows
    std::optional<std::size_t> spill; ///< the flux that takes what is above `level`
    std::size_t level = 0;            ///< a register
};

/// One store, or several between which water flows in a cycle.
struct Group {
    Indices stores;
    std::size_t end = 0; ///< how many instructions give the formulas of its inflows and outflows
};

/// The first registers are the stores' water, and the next the fluxes. An instruction sets each flux to its
/// formula's value, or to 0 if that is negative.
struct Structure {
    std::vector<Store> stores;
    std::vector<Flux> fluxes;
    std::vector<Indices> outlets; ///< the fluxes of each; all that leave the model are in one
    std::vector<Group> groups;    ///< from upstream to downstream
    Indices spilling;             ///< the stores with a spill, each before the one that it spills into
    std::size_t registers = 0;
    Indices inputs; ///< the registers that each row gives
    /// Those that read no store or flux, and the others.
    std::vector<formula::Instruction> row_instructions, instructions;
};

} // namespace sojourn::conceptual
