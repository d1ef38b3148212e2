#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <vector>

#include "sojourn/biofilter/bucket.hpp"
#include "sojourn/mixed_store.hpp"

namespace sojourn::biofilter {

/// The ways out of the media, as they are numbered in partitions, selections and the age profile.
enum Outflow : std::size_t { drainage, et };

/// What acts on a solute during a row. In the media it reacts as dC/dt = decay (equilibrium - C).
struct Solute {
    double inflow = 0; ///< concentration
    double decay = 0;  ///< [1/T]
    double equilibrium = 0;
    std::array<double, 2> partition = {1, 1}; ///< by Outflow
};

struct Selections {};

/// The solutes and ages in the filter media, as the bucket's legs move them.
class Media {
public:
    Media(double storage, const std::vector<double>& concentrations, std::optional<double> initial_age, bool)
        : mixed_({storage, 2, concentrations, initial_age, true}), steps_(concentrations.size()) {}

    void begin_row(const std::vector<Solute>& solutes, const Selections&) { solutes_ = &solutes; }
    void step(const Leg& leg, const double* infiltrating) {
        const std::array rates{leg.drainage, leg.et};
        for (std::size_t i = 0; i < steps_.size(); ++i) {
            const Solute& solute = (*solutes_)[i];
            steps_[i] = {infiltrating[i], solute.decay, solute.equilibrium, solute.partition.data()};
        }
        mixed_.step_to(leg.storage, leg.duration, leg.infiltration, rates.data(), steps_.data());
    }

    double concentration(std::size_t solute, Outflow outflow) const {
        return mixed_.outflow_concentration(solute, outflow);
    }
    double mean_age(Outflow) const { return mixed_.outflow_age(); }
    double storage() const { return mixed_.storage(); }
    double storage_concentration(std::size_t solute) const { return mixed_.storage_concentration(solute); }
    double storage_mean_age() const { return mixed_.mean_age(); }
    const AgeProfile& profile() const { return mixed_; }
    Budget solute_budget(std::size_t solute) const { return mixed_.solute_budget(solute); }

    Snapshot save() const { return mixed_.save(); }
    void restore(const Snapshot& snapshot) { mixed_.restore(snapshot); }

private:
    MixedStore mixed_;
    std::vector<SoluteStep> steps_;
    const std::vector<Solute>* solutes_ = nullptr;
};

} // namespace sojourn::biofilter
