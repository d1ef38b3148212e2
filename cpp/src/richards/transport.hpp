#pragma once

#include <vector>

#include "richards/water.hpp"
#include "sojourn/richards/run.hpp"

namespace sojourn::richards {

/// The mass that has left by each way.
struct Exports {
    double drainage = 0, et = 0, overflow = 0;
};

/// Advection, dispersion, sorption and decay of one solute, on the flows of the water's steps.
///
/// The solute sits in a chain of well-mixed stores: the pond, and then each node. Link k joins store k to
/// store k + 1.
class Transport {
public:
    /// All but the water must outlive this.
    Transport(const Column& column, const Grid& grid, const Solute& solute, const Water& water);

    /// Takes up a row's parameters, and sets the exports to zero.
    void begin_row(std::size_t row);
    /// Follows the step of length `dt` that the water has just taken.
    void follow(const Water& water, double dt, Monitor& monitor);

    double concentration(std::size_t node) const { return concentration_[node + 1]; }
    /// In the pond, or in the inflow while there is none.
    double pond_concentration() const { return volume_[0] > 0 ? concentration_[0] : inflow_; }
    /// In what the roots would take, if none were stressed.
    double root_concentration() const;
    /// Dissolved and sorbed, without the pond.
    double soil_mass() const;
    const Exports& exports() const { return exports_; }
    Budget budget() const;

private:
    void measure_volumes(const Water& water, std::vector<double>& volumes) const;
    std::size_t count_substeps(const Water& water, double dt) const;
    void measure_exchanges(const Water& water, double dt);
    /// Applies upwind advection, dispersion and decay, while the volumes go from volume_ to next_.
    void exchange();
    /// Books what the last exchange() moved across the boundaries, and what reacted.
    void account();
    /// Takes back the upwind scheme's own dispersion, as far as that makes no new extreme.
    void sharpen();

    const Column* column_;
    const Grid* grid_;
    const Solute* solute_;
    std::size_t row_ = 0;
    double inflow_ = 0, groundwater_ = 0, decay_ = 0, equilibrium_ = 0, et_partition_ = 0;

    std::vector<double> concentration_, previous_;
    std::vector<double> sorbing_; ///< the volume of water that holds as much as the solids [L]
    std::vector<double> volume_, next_,
        final_; ///< water plus sorbing_: now, after the substep, after the step
    // The volumes [L] that carry solute in a substep.
    std::vector<double> carried_; ///< down each link
    std::vector<double> mixed_;   ///< both ways over each link; negative where upwinding alone mixes too much
    std::vector<double> taken_;   ///< from each store by the roots
    double rained_ = 0, spilled_ = 0, drained_ = 0, risen_ = 0;
    std::vector<double> early_flow_, early_mixing_; ///< the shares of them that act at the old concentration
    double early_decay_ = 0, late_decay_ = 0;       ///< the shares of the old and of the new mass that react
    Tridiagonal system_;
    Exports exports_;
    Budget budget_;
};

} // namespace sojourn::richards
