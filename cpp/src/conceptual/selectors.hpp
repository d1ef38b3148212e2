// The selection functions of the fluxes, whose arguments may follow the stores.
#pragma once

#include <optional>

#include "conceptual/structure.hpp"
#include "sas/selection/functions.hpp"

namespace sojourn::conceptual {

struct Selections {
    /// By flux, with the number of a register in place of each argument. One that is empty is uniform.
    std::vector<sas::Selection> functions;
    /// They read only the stores, the fluxes, and what holds for a whole row.
    std::vector<formula::Instruction> instructions;

    /// A register that must hold 1. If it does not, the refusal quotes the register `value`.
    struct Check {
        std::size_t holds, value;
        std::string rule, remedy;
    };
    std::vector<Check> checks;
};

class Selectors {
public:
    /// Both arguments must outlive this.
    Selectors(const Structure& structure, const Selections& selections);

    /// Sets the arguments from the registers of the water's formulas, with these volumes and rates.
    void update(const std::vector<double>& registers, const double* volumes, const double* rates);

    bool selects(std::size_t flux) const { return functions_[flux].has_value(); }
    bool any_selects() const { return any_selects_; }
    bool any_selects(const Indices& fluxes) const;
    /// The share of a flux that comes from below `rank`, in a store of `volume`.
    double share(std::size_t flux, double volume, double rank) const;
    /// The same for many ranks. Both arrays need simd::padding more places.
    void shares(std::size_t flux, double volume, const double* ranks, double* shares,
                std::size_t count) const;
    /// About the most by which a flux prefers a slice of its store, of any rank, that holds the share
    /// `slice`.
    double preference(std::size_t flux, double volume, double slice) const;
    /// Whether the function has a kink, or prefers the old half of the store.
    bool is_sharp(std::size_t flux, double volume) const;
    /// Whether the flux's density has no bound at the youngest or the oldest water.
    bool is_singular(std::size_t flux, double volume) const;

private:
    const sas::Function& prepared(std::size_t flux, double volume) const;

    const Structure& structure_;
    const Selections& selections_;
    bool any_selects_ = false;
    std::vector<double> registers_;
    std::vector<sas::Selection> current_;
    mutable std::vector<std::optional<sas::Function>> functions_;
};

} // namespace sojourn::conceptual
