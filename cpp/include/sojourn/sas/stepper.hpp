// Transport by StorAge Selection (Benettin and Bertuzzo 2018, doi:10.5194/gmd-11-1627-2018), a row at a time.
#pragma once

#include <cstddef>
#include <limits>
#include <memory>
#include <optional>
#include <vector>

#include "sojourn/ages/profile.hpp"
#include "sojourn/budget.hpp"
#include "sojourn/reactions.hpp"
#include "sojourn/sas/selection.hpp"
#include "sojourn/sas/work.hpp"
#include "sojourn/snapshot.hpp"

namespace sojourn::sas {

enum class Method { adaptive, euler, classic_euler, exact };

/// What stays the same for a whole run.
struct Setup {
    std::size_t outflows = 1;
    /// [L]. Without it, old water is unbounded and keeps its concentration.
    std::optional<double> initial_storage;
    /// One for each solute.
    std::vector<double> initial_concentrations;
    /// Whether profile() will be read. The adaptive method then resolves the ages within each row's inflow.
    bool ages = false;
    /// [T]. With it, and `ages`, mean ages are followed.
    std::optional<double> initial_age;
    Method method = Method::adaptive;
    double tolerance = 1e-5; ///< adaptive: about the error in the share of an outflow below any rank
    double old_pool = 1;     ///< Euler: the share of storage beyond which the oldest parcels merge
    /// One for each solute, or none. Sorption and pools need an initial storage, and the Euler methods take
    /// none.
    std::vector<Chemistry> chemistry = {};
    /// The least quantile of age that will be read from profile(). Younger water is resolved less finely.
    double least_quantile = 0;
    /// The least age whose rank will be read from profile(), even if it lies below that quantile.
    double least_age = std::numeric_limits<double>::infinity();
};

struct Outflow {
    double rate = 0; ///< [L/T]
    Selection selection = {Component{}};
};

struct Solute {
    double inflow = 0; ///< concentration
    double decay = 0;  ///< [1/T]
    double equilibrium = 0;
    std::vector<double> partition; ///< one for each outflow; empty means all 1
    double exchange = 0;           ///< the rate of exchange with its pool, if it has one [1/T]
    double applied = 0;            ///< a mass that enters with this row's inflow, or else with the next
};

/// The fluxes and parameters of one row, constant within it. Keep one, and change its numbers for each step.
struct Row {
    double duration = 1; ///< [T]
    double inflow = 0;   ///< [L/T]
    std::vector<Outflow> outflows;
    std::vector<Solute> solutes;
};

class Solver;

/// A store that advances a row at a time. Bad arguments throw InputError and leave it as it was.
class Stepper {
public:
    explicit Stepper(Setup setup);
    Stepper(const Stepper& other);
    Stepper& operator=(const Stepper& other);
    ~Stepper();

    /// The store may start empty or end empty, but cannot be overdrawn.
    void step(const Row& row) { step(row, 1); }
    /// Takes the start of a longer row, of which `parts` times this duration is left. The parts share any
    /// mass that waits.
    void step(const Row& row, double parts);
    /// Takes on a row's selection functions without advancing, so that profile() can use them.
    void select(const Row& row);

    const Setup& setup() const { return setup_; }
    /// The water in store; where old water is unbounded, its change since the start.
    double storage() const;

    /// An outflow's flow-weighted mean over the last row, or what that would have been without flow.
    double concentration(std::size_t solute, std::size_t outflow) const;
    double mean_age(std::size_t outflow) const;
    /// At the end of the last row. NaN for an empty or unbounded store.
    double storage_concentration(std::size_t solute) const;
    double storage_mean_age() const;
    /// The mass in store; where old water is unbounded, its change since the start.
    double mass(std::size_t solute) const;
    Masses masses(std::size_t solute) const;

    /// The ages now, under the last row's selection. It is valid until the stepper next changes.
    const AgeProfile& profile() const;

    /// What the last row took.
    Work work() const;

    /// The accounts since construction or restore().
    Budget water_budget() const;
    Budget solute_budget(std::size_t solute) const;

    Snapshot save() const;
    /// Takes over a state that a stepper with the same counts, method and ages saved.
    void restore(const Snapshot& snapshot);

private:
    void advance(const Row& row);
    void open_budgets();
    void require_mean_ages() const;
    std::vector<double> signature() const;
    double age_detail() const { return !setup_.ages ? 0 : setup_.initial_age ? 2 : 1; }

    Setup setup_;
    std::unique_ptr<Solver> solver_;
    Budget water_;
    std::vector<Budget> solutes_;
    Applications applications_;
};

} // namespace sojourn::sas
