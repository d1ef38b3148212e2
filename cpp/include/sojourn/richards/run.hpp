// Water and solutes in a soil column over a whole record.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "sojourn/budget.hpp"
#include "sojourn/error.hpp"
#include "sojourn/monitor.hpp"
#include "sojourn/richards/column.hpp"
#include "sojourn/series.hpp"
#include "sojourn/snapshot.hpp"

namespace sojourn::richards {

/// A solute whose decay forms another.
struct Parent {
    std::size_t solute = 0; ///< its place in Forcing::solutes, which must be before that of the product
    double yield = 1;       ///< the mass formed over the mass that decays
};

struct Solute {
    double initial = 0;           ///< the concentration of the soil water and the pond
    double diffusion = 0;         ///< in free water [L2/T]
    std::vector<double> sorption; ///< bulk density times Kd, for each layer [-]
    Series inflow, groundwater;   ///< the concentrations of what enters from above and from below
    Series decay, equilibrium;    ///< dC/dt = decay (equilibrium - C), dissolved and sorbed alike
    Series et_partition;          ///< the concentration in the roots' uptake over that in the soil water
    Series applications{}; ///< the mass put into the top of the soil as each row starts; may be left out
    std::vector<Parent> parents{};
    std::vector<double> initial_by_layer{}; ///< replaces `initial`, unless it is empty
    /// Sorbed mass goes as the concentration to this power. Unless it is 1, no concentration may be negative
    /// and the equilibrium must be 0.
    double freundlich = 1;
    double reference_concentration = 1; ///< at which `sorption` holds
    double q10 = 1;                     ///< the factor on decay for ten degrees more
    double reference_temperature = 20;  ///< at which `decay` holds
    double moisture_exponent = 0;       ///< of the water content over a layer's reference_content
    bool isotope = false; ///< whether a millionth of the concentration matters, as it does for 1000 + delta
    Series evaporation_partition{}; ///< as et_partition; if left out, evaporation takes none
};

struct Forcing {
    std::size_t rows = 0;
    Series duration;    ///< [T]
    Series inflow, et;  ///< [L/T]; et is the potential rate
    Series bottom_head; ///< [L]; used by Bottom::fixed_head
    std::vector<Solute> solutes;
    Series root_depth{};  ///< [L]; if left out, that of the column's roots
    Series temperature{}; ///< at the surface; needed by a q10, and for conduction
    Series evaporation{}; ///< the potential rate from the surface [L/T]; may be left out
};

/// A time within the record.
struct Moment {
    std::size_t row = 0;
    double elapsed = 0; ///< since the row's start [T]
};

struct Options {
    std::vector<Moment> profiles;      ///< in rising order
    std::size_t max_steps = 200000;    ///< in one row
    const Snapshot* state = nullptr;   ///< an earlier Output::state to start from
    std::vector<double> flux_depths{}; ///< at which to keep the net fluxes [L]
};

/// Concentrations: flow-weighted over each row, or at its end.
struct SoluteOutput {
    std::vector<double> drainage, et, evaporation, overflow, storage, ponding;
    std::vector<double> profiles;
    std::vector<double> fluxes; ///< of mass, laid out as Output::fluxes
    Budget budget;
};

/// States at the end of each row, mean fluxes over it, and profiles laid end to end.
struct Output {
    std::vector<double> storage, ponding, infiltration, drainage, capillary_rise, overflow, et, evaporation;
    std::vector<double> fluxes;    ///< net and downward: row by row, at each of Options::flux_depths
    std::vector<double> discharge; ///< out of the bottom at the very end of each row
    std::vector<double> depths, heads, water_contents;
    std::vector<SoluteOutput> solutes;
    Budget budget;
    std::size_t steps = 0, iterations = 0;
    std::vector<double> temperatures{}; ///< profiles, if heat is conducted
    Snapshot state{};                   ///< at the end
};

/// A run that could not go on from `when`.
struct Stalled : ConvergenceError {
    Stalled(const std::string& reason, Moment moment) : ConvergenceError(reason), when(moment) {}
    Moment when;
};

Output run(const Column& column, const Forcing& forcing, const Options& options = {}, Monitor monitor = {});

} // namespace sojourn::richards
