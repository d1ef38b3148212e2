#pragma once

#include <array>
#include <optional>
#include <vector>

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
    /// All the water in the mesh reacts from the start of the step, also the water that has yet to enter.
    /// This sets the `rise` that those reactions undo before it enters. Parents must come first.
    void start_inflow(std::size_t solute, Inflow& inflow);
    /// Takes the tracers that react through a step that has been followed, from their masses in `stored`.
    void react(Mesh& mesh, const Step& step, PathSet& paths, std::vector<Tracer>& tracers);
    /// Holds the concentration of a pool within bounds, and returns the mass that this takes from it.
    double confine_pool(std::size_t solute, double least, double most);
    /// Replaces the coupled tracers' outcomes for a step in which the store stays empty.
    void pass_through(const Step& step, const std::vector<double>& residues, std::vector<Tracer>& tracers);

    void save(Snapshot& snapshot) const { coupled_.save_pools(snapshot); }
    void restore(const Snapshot& snapshot) { coupled_.restore_pools(snapshot); }

private:
    /// A small pool is stiff, so the store's totals are solved by Radau's method, with this many stages.
    static constexpr std::size_t stages = 5;
    using Stages = std::array<double, stages>;

    /// The mass of a solute that lies among the parcels as that of one solute did: itself, or an ancestor.
    struct Part {
        std::optional<std::size_t> origin; ///< none for the field `made`
        std::optional<std::size_t> descent;
        Grid stages{simd::instants};
    };
    /// One solute in the step.
    struct Solute {
        explicit Solute(std::size_t outflows) : withdrawal(outflows) {}

        Withdrawal withdrawal;
        Parabola supply{};
        simd::Collocation collocation{-1, {}, {}};
        std::vector<Part> parts;
        /// For the inflow of each instant, its concentration at each instant.
        double courses[simd::instants][simd::instants] = {};
        Stages total{}, pool{}; ///< its mass in all, and in its pool
    };
    /// What react() works on.
    struct Context {
        Mesh& mesh;
        const Step& step;
        PathSet& paths;
    };

    void decay(const Context& context, std::size_t solute, Tracer& tracer);
    void react_with_feed(const Context& context, std::size_t solute, Tracer& tracer);
    void set_supply(const Context& context, std::size_t solute, Inflow& inflow, const Stages& pool);
    double react_parts(const Context& context, std::size_t solute, bool trial);
    void add_feed(const Context& context, std::size_t solute, const Parabola& rate, simd::Rows stages,
                  const Withdrawal& from);
    void solve_totals(const Context& context, std::size_t solute, const Tracer& tracer,
                      CoupledSolutes::Terms& terms);

    CoupledSolutes coupled_; ///< with their rates times the step
    std::vector<std::size_t> order_;
    std::vector<Mesh::Descent> descents_;
    std::vector<Solute> solutes_;

    bool fed_ = false;
    Tracer water_; ///< as the parent of the supply
    Withdrawal drained_;
    Grid volumes_{1}, feed_{simd::instants + 1};
    std::vector<double> exposures_;
};

} // namespace sojourn::sas
