#pragma once

#include <array>
#include <vector>

#include "sas/solutes/inflow.hpp"
#include "sas/solutes/withdrawal.hpp"
#include "sojourn/mixed/coupled.hpp"

namespace sojourn::sas {

/// Takes the reactive solutes through a step: decay, equilibrium, pools and products.
///
/// Reactions do not depend on rank. So in every cell, a solute obeys the same linear equation
/// dC/dt = supply(t) - rate * C + what its parents give, and Withdrawal only weights the solution. The rate
/// is that of decay and exchange. The supply comes from the equilibrium and the pools, and is the same in all
/// the water.
class Reactions {
public:
    /// The setup's solutes must not sorb.
    explicit Reactions(const Setup& setup);

    /// Whether a solute has a pool, a parent or a product.
    bool is_coupled(std::size_t solute) const { return coupled_.includes(solute); }
    /// Each product with each solute that it descends from. Products come before their parents.
    const std::vector<Mesh::Descent>& descents() const { return descents_; }
    /// The solutes, each after its parents.
    const std::vector<std::size_t>& order() const { return order_; }
    const Chemistry& chemistry(std::size_t solute) const { return coupled_.chemistry(solute); }
    double pooled(std::size_t solute) const { return coupled_[solute].pool.value(); }
    /// In the last step.
    double formed(std::size_t solute) const { return coupled_[solute].formed; }

    /// Sets the rates for a step of this duration.
    void set_rates(const Row& row, double duration, std::vector<Tracer>& tracers);
    /// Before the inflow joins the mesh: finds the concentration that each part of it must start the step
    /// with.
    const Inflow& inflow(std::size_t solute, const Tracer& tracer);
    /// Takes the reactive tracers through a step that has been followed. Each has its mass before it in
    /// `stored`.
    void react(Mesh& mesh, const Step& step, PathSet& paths, std::vector<Tracer>& tracers);
    /// Holds the concentration of a pool within bounds, and returns the mass that this takes from it.
    double confine_pool(std::size_t solute, double least, double most);
    /// Replaces the coupled tracers' outcomes for a step in which the store stays empty.
    void pass_through(const Step& step, const std::vector<double>& residues, std::vector<Tracer>& tracers);

    void save(Snapshot& snapshot) const { coupled_.save_pools(snapshot); }
    void restore(const Snapshot& snapshot) { coupled_.restore_pools(snapshot); }

private:
    /// The totals of the store are solved by Radau's method with this many stages, since a small pool is
    /// stiff.
    static constexpr std::size_t stages = 5;
    using Stages = std::array<double, stages>;

    /// One solute in the step.
    struct Solute {
        Inflow inflow;
        Withdrawal withdrawal;
        Parabola supply{};
        double from_start[simd::instants], from_feed[simd::instants][simd::instants]; ///< as in simd::Part
        Grid own{simd::instants}, made{simd::instants}; ///< the stages of those two parts, if it has products
        bool has_products = false;
        Stages total{}, pool{}; ///< its mass in all, and in its pool
    };
    /// What react() works on.
    struct Context {
        Mesh& mesh;
        const Step& step;
        PathSet& paths;
    };

    void set_supply(const Context& context, std::size_t solute, const Tracer& tracer, const Stages& pool);
    void follow_water(const Context& context);
    simd::Outcome react_parts(const Context& context, std::size_t solute, bool trial);
    void add_feed(const Context& context, std::size_t solute, const double* rates, const Grid& stages,
                  const Withdrawal& from);
    void solve_totals(const Context& context, std::size_t solute, const Tracer& tracer,
                      CoupledSolutes::Terms& terms);

    CoupledSolutes coupled_; ///< with their rates times the step
    std::vector<std::size_t> order_;
    std::vector<Mesh::Descent> descents_;
    std::vector<Solute> solutes_;
    std::vector<Grid> inherited_; ///< the stages of each descent

    bool water_followed_ = false, fed_ = false;
    Withdrawal water_;
    Grid volumes_{simd::instants}, feed_{simd::instants + 1}, sizes_{1};
    double mean_water_ = 0; ///< in the mesh, over the step
    std::vector<double> exposures_, unread_;
};

} // namespace sojourn::sas
