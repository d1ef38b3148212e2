#pragma once

#include <string>
#include <vector>

#include "richards/heat.hpp"
#include "richards/stores.hpp"

namespace sojourn::richards {

/// The mass that has left by each way.
struct Exports {
    double drainage = 0, et = 0, overflow = 0, evaporation = 0;
};

/// Advection, dispersion, sorption and decay of one solute, on the flows of the water's steps.
///
/// Link k joins store k of the `Stores` to store k + 1.
class Transport {
public:
    /// All but the water must outlive this.
    Transport(const Column& column, const Grid& grid, const std::vector<Level>& levels, const Solute& solute,
              const Water& water);

    /// Takes up a row's parameters and its application, and sets the exports to zero.
    void begin_row(std::size_t row);
    /// Takes up the step of length `dt` that the water has just taken. Returns the substeps that it needs.
    std::size_t begin_step(const Water& water, const Heat& heat, double dt);
    /// Prepares for substeps of length `dt`.
    void measure_exchanges(const Water& water, double dt);
    /// Adds to the next substep a share of what `parent` lost to decay in its last one.
    void form(const Transport& parent, double yield);
    /// Takes the first of the `left` substeps that remain of the step.
    void substep(std::size_t left);

    double concentration(std::size_t node) const { return stores_.concentration[node + 1]; }
    /// In the pond, or in the inflow while there is none.
    double pond_concentration() const { return stores_.water[0] > 0 ? stores_.concentration[0] : inflow_; }
    /// In what the roots would take, if none were stressed.
    double root_concentration(const Water& water) const;
    /// In what would evaporate now.
    double vapour_concentration() const { return evaporation_partition_ * concentration(0); }
    /// Dissolved and sorbed, without the pond.
    double soil_mass() const;
    const Exports& exports() const { return exports_; }
    /// The net mass that has gone down past each level in this row.
    const std::vector<double>& passed() const { return passed_; }
    Budget budget() const;

    void save(Snapshot& snapshot, const std::string& prefix) const { stores_.save(snapshot, prefix); }
    void restore(const Snapshot& snapshot, const std::string& prefix);

private:
    std::size_t count_substeps(const Water& water, double dt) const;
    /// Solves for upwind advection, dispersion and decay, while the volumes go from those of the stores to
    /// next_. Leaves the concentrations in the right side of the system.
    void exchange();
    /// Finds the isotherm's ratios for the masses that the last exchange() left. If those that it assumed
    /// were too far off, returns false with better ones for the next `pass`.
    bool sorb(int pass);
    /// Books what the last exchange() moved across the boundaries, and what reacted.
    void account();
    /// The concentration at which water left a store in the last exchange().
    double mean(std::size_t k) const {
        return early_flow_[k] * previous_[k] + (1 - early_flow_[k]) * stores_.concentration[k];
    }
    /// The net mass that it moved down through a face of the grid, which is the link of the same number.
    double through(std::size_t face) const;
    /// Books a mass that has gone down through each face.
    template <class AtFace>
    void pass_levels(AtFace at_face) {
        for (std::size_t i = 0; i < passed_.size(); ++i) passed_[i] += (*levels_)[i].flux(at_face);
    }
    /// Takes back the upwind scheme's own dispersion, as far as that makes no new extreme.
    void sharpen();

    const Column* column_;
    const Grid* grid_;
    const std::vector<Level>* levels_;
    const Solute* solute_;
    double inflow_ = 0, groundwater_ = 0, decay_ = 0, equilibrium_ = 0, et_partition_ = 0;
    double evaporation_partition_ = 0;

    Stores stores_;
    std::vector<double> previous_;    ///< the concentrations before the substep
    std::vector<double> final_water_; ///< after the step
    std::vector<double> next_;        ///< the volumes after the substep
    // The volumes [L] that carry solute in a substep.
    std::vector<double> carried_; ///< down each link
    std::vector<double> mixed_;   ///< both ways over each link; negative where upwinding alone mixes too much
    std::vector<double> taken_;   ///< from each store by the roots
    double rained_ = 0, spilled_ = 0, drained_ = 0, risen_ = 0, evaporated_ = 0;
    std::vector<double> early_flow_, early_mixing_; ///< the shares of them that act at the old concentration
    std::vector<double> rates_;                     ///< of decay [1/T]
    std::vector<double> early_decay_, late_decay_;  ///< the shares of the old and of the new mass that react
    std::vector<double> formed_, decayed_;          ///< the masses in a substep
    Tridiagonal system_;
    Exports exports_;
    std::vector<double> passed_;
    Budget budget_;
};

} // namespace sojourn::richards
