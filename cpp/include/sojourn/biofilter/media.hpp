#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <vector>

#include "sojourn/biofilter/bucket.hpp"
#include "sojourn/mixed/store.hpp"
#include "sojourn/sas/stepper.hpp"

namespace sojourn::biofilter {

/// The ways out of the media, as they are numbered in partitions, selections and the age profile.
enum Outflow : std::size_t { drainage, et };

/// The media capture share * max(0, C - floor) from the water as it infiltrates, for good.
struct Filtration {
    double share = 0;
    double floor = 0;
};

/// What acts on a solute during a row. In the media it reacts as dC/dt = decay (equilibrium - C).
struct Solute {
    double inflow = 0; ///< concentration
    double decay = 0;  ///< [1/T]
    double equilibrium = 0;
    std::array<double, 2> partition = {1, 1}; ///< by Outflow
    double exchange = 0;                      ///< the rate of exchange with its pool, if it has one [1/T]
    double applied = 0; ///< a mass that enters the pond with this row's inflow, or else with the next
    Filtration filtration = {};
};

/// A selection function for each Outflow.
using Selections = std::array<sas::Selection, 2>;

/// The solutes and ages in the filter media, as the bucket's substeps move them.
class Media {
public:
    /// With a `tolerance` the SAS solver follows any selection. Without one it is uniform, and exact.
    Media(double storage, const std::vector<double>& concentrations, std::optional<double> initial_age,
          std::optional<double> tolerance, const std::vector<Chemistry>& chemistry = {});

    /// Sets the functions for the substeps to come. Throws InputError, and changes nothing, if one is
    /// invalid.
    void select(const Selections& selections);
    /// Advances by a substep, whose infiltration has a concentration for each solute in `infiltrating`.
    void step(const Substep& substep, const std::vector<Solute>& solutes, const double* infiltrating) {
        if (sas_) return step_selectively(substep, solutes, infiltrating);
        for (std::size_t i = 0; i < solutes.size(); ++i)
            steps_[i] = {infiltrating[i], solutes[i].decay, solutes[i].equilibrium,
                         solutes[i].partition.data(), solutes[i].exchange};
        const std::array rates{substep.drainage, substep.et};
        mixed_.step_to(substep.storage, substep.duration, substep.infiltration, rates.data(), steps_.data());
    }

    /// Means over the last substep.
    double concentration(std::size_t solute, Outflow outflow) const {
        return sas_ ? sas_->concentration(solute, outflow) : mixed_.outflow_concentration(solute, outflow);
    }
    double mean_age(Outflow outflow) const {
        return sas_ && dated_ ? sas_->mean_age(outflow) : mixed_.outflow_age();
    }

    double storage() const { return sas_ ? sas_->storage() : mixed_.storage(); }
    double storage_concentration(std::size_t solute) const {
        return sas_ ? sas_->storage_concentration(solute) : mixed_.storage_concentration(solute);
    }
    Masses masses(std::size_t solute) const { return sas_ ? sas_->masses(solute) : mixed_.masses(solute); }
    /// Whether no solute has any Chemistry.
    bool is_plain() const { return mixed_.is_plain(); }
    double storage_mean_age() const { return sas_ && dated_ ? sas_->storage_mean_age() : mixed_.mean_age(); }
    const AgeProfile& profile() const { return sas_ ? sas_->profile() : mixed_; }
    Budget solute_budget(std::size_t solute) const {
        return sas_ ? sas_->solute_budget(solute) : mixed_.solute_budget(solute);
    }

    sas::Work work() const { return sas_ ? sas_->work() : sas::Work{}; }

    Snapshot save() const { return sas_ ? sas_->save() : mixed_.save(); }
    void restore(const Snapshot& snapshot) { sas_ ? sas_->restore(snapshot) : mixed_.restore(snapshot); }

private:
    void step_selectively(const Substep& substep, const std::vector<Solute>& solutes,
                          const double* infiltrating);

    bool dated_; ///< whether the initial age is known
    MixedStore mixed_;
    std::vector<SoluteStep> steps_;
    std::optional<sas::Stepper> sas_;
    sas::Row row_;
};

} // namespace sojourn::biofilter
