#pragma once

#include <memory>

#include "sojourn/sas/stepper.hpp"

namespace sojourn::sas {

/// The default tolerance.
constexpr double usual_tolerance = 1e-5;
/// A saved state's totals must match to this share.
constexpr double saved_rounding = 1e-7;

/// What Stepper asks of a method. Stepper has checked each row, except for its functions.
class Solver {
public:
    virtual ~Solver() = default;
    virtual std::unique_ptr<Solver> clone() const = 0;

    /// Takes on the row's functions, or throws if they are not defined throughout it.
    virtual void select(const Row& row) = 0;
    /// Follows select().
    virtual void step(const Row& row) = 0;

    /// These are as in Stepper, whose storage() is water().
    virtual double water() const = 0;
    virtual double outflow_concentration(std::size_t solute, std::size_t outflow) const = 0;
    virtual double mass(std::size_t solute) const = 0;
    virtual double storage_concentration(std::size_t solute) const { return mass(solute) / water(); }
    virtual double mean_age(std::size_t outflow) const = 0;
    virtual double storage_mean_age() const = 0;
    virtual const AgeProfile& profile() const = 0;
    virtual Work work() const { return {1, 0, 0}; }
    /// The mass that reactions took in the last row.
    virtual double reacted(std::size_t solute) const = 0;
    /// The mass that its parents gave in the last row, and the part of mass() that is in its pool.
    virtual double formed(std::size_t) const { return 0; }
    virtual double pooled(std::size_t) const { return 0; }

    virtual Snapshot save() const = 0;
    /// Is called on a new solver, which is discarded if this throws.
    virtual void restore(const Snapshot& snapshot) = 0;
};

std::unique_ptr<Solver> make_adaptive(const Setup& setup);
std::unique_ptr<Solver> make_euler(const Setup& setup);
std::unique_ptr<Solver> make_exact(const Setup& setup);
/// The adaptive method, where any solute sorbs.
std::unique_ptr<Solver> make_sorbing(const Setup& setup);

inline double partition(const Solute& solute, std::size_t outflow) {
    return solute.partition.empty() ? 1 : solute.partition[outflow];
}

/// Inflow less outflow [L/T].
inline double net_inflow(const Row& row) {
    double net = row.inflow;
    for (const Outflow& outflow : row.outflows) net -= outflow.rate;
    return net;
}

} // namespace sojourn::sas
