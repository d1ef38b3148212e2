#pragma once

#include <vector>

#include "sas/mesh.hpp"
#include "sas/passage.hpp"

namespace sojourn::sas {

/// One tracer's terms for a passage.
struct Tracer {
    double inflow = 0;      ///< the inflow's concentration at the start of the passage
    double inflow_rise = 0; ///< and its rise by the end, for the tracer that carries the time of entry
    double decay = 0;       ///< the rate times the step
    double equilibrium = 0;
    double largest = 0; ///< the greatest magnitude that its concentration can have
    std::vector<double> partition;
    bool reactive = false;    ///< whether it has ever decayed or been partitioned
    bool partitioned = false; ///< whether it has ever been partitioned

    /// The outcome: each outflow's concentration at a partition of 1, and two masses.
    std::vector<double> exposure;
    double reacted = 0, stored = 0;
};

/// Moves a tracer's mass through a passage that has been followed.
class Carriage {
public:
    /// Draws on the mesh's cells, and writes the masses of the newborn after them.
    /// `residue` is mass that the first newborn parcel takes up.
    void carry(const simd::SasKernels& kernels, Mesh& mesh, std::size_t index, Tracer& tracer,
               const Passage& passage, double residue);

private:
    struct Cell;
    Cell describe(std::size_t cell, double inflow, double entered);
    double enrichment(const Cell& cell) const;
    double by_concentration(const Cell& cell, double mass, double entered);
    double by_mass(const Cell& cell, double mass, double entered, double filling);
    void set_rates(const Cell& cell);
    void set_newborn_rates(const Cell& cell, double inflow, double life);
    bool is_narrow(const Cell& cell) const;
    double end_density(std::size_t outflow, const Cell& cell) const;
    double density_along(std::size_t outflow, const Cell& cell) const;
    double supply(const Cell& cell, double entered);
    void carry_whole(const simd::SasKernels& kernels, Mesh& mesh, std::size_t index, Tracer& tracer,
                     const Passage& passage, double residue);
    void carry_irregular(Mesh& mesh, std::size_t index, std::size_t cell);
    void carry_newborn(Mesh& mesh, std::size_t index, double residue);

    // The current call's.
    Tracer* tracer_ = nullptr;
    const Passage* passage_ = nullptr;
    double narrowest_ = 0;
    std::vector<double> shares_, centres_, densities_, weights_; ///< for each outflow, in the current cell
};

} // namespace sojourn::sas
