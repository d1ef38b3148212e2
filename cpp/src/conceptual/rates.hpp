// The rates of the fluxes at one instant.
#pragma once

#include "conceptual/structure.hpp"

namespace sojourn::conceptual {

/// An empty store passes on what it receives, and a full one spills what its other outflows leave.
enum class Mode { free, empty, full };

class Rates {
public:
    /// `structure` must outlive this.
    explicit Rates(const Structure& structure);

    /// Takes a value for each of the structure's inputs.
    void start_row(const double* inputs);
    /// Writes the net inflow of each store, and then the rate of each flux. The modes stay as they are.
    void evaluate(const double* water, double* slopes);
    /// Does the same, but first gives each store the mode that its water and its fluxes call for.
    void choose_modes(const double* water, double* slopes);

    Mode mode(std::size_t store) const { return modes_[store]; }
    /// The water above which a store spills, or infinity.
    double level(std::size_t store) const { return levels_[store]; }
    /// For a store that is empty or full: the rate by which it is so. Its mode ends where this is negative.
    double margin(std::size_t store) const { return margins_[store]; }
    /// The least margin since forget_margins().
    double least_margin(std::size_t store) const { return least_margins_[store]; }
    void forget_margins();

    /// A flux's own formula at the last evaluation, which may be negative or undefined.
    double formula(std::size_t flux) const { return registers_[structure_.fluxes[flux].rate]; }
    const std::vector<double>& registers() const { return registers_; }

private:
    void compute(const std::vector<const Group*>& limited, const double* water, double* slopes, bool choose);
    void limit(const Group& group, const double* water, bool choose);
    double limit(std::size_t store, double water, bool choose);

    const Structure& structure_;
    std::vector<double> registers_, levels_, margins_, least_margins_;
    std::vector<Mode> modes_;
    std::vector<const Group*> limited_; ///< the groups with a store that is empty or full
};

} // namespace sojourn::conceptual
