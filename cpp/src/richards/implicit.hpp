#pragma once

#include <vector>

#include "richards/heads.hpp"
#include "richards/tridiagonal.hpp"

namespace sojourn::richards {

/// The forcing of one row.
struct Weather {
    double inflow = 0, et = 0; ///< [L/T]
    double bottom_head = 0;    ///< [L]
    double root_depth = 0;     ///< [L]
    double evaporation = 0;    ///< the potential rate [L/T]
};

/// Rates of flow [L/T].
struct Flows {
    explicit Flows(std::size_t nodes) : down(nodes + 1), uptake(nodes) {}

    /// What a node gains.
    double net(std::size_t node) const {
        return down[node] - down[node + 1] - uptake[node] - (node == 0 ? evaporation : 0);
    }

    std::vector<double> down; ///< into each node from above, and last out of the bottom
    std::vector<double> uptake;
    double overflow = 0;    ///< already taken off down[0]
    double evaporation = 0; ///< from the surface node
};

/// Solves water(u) = known + dt net(u) for the wetness u of every node, by Newton's method.
class ImplicitSolver {
public:
    /// The column and the grid must outlive this.
    ImplicitSolver(const Column& column, const Grid& grid);

    /// Starts from `heads`, and leaves the solution there and in `flows`. False if it found none.
    bool solve(const Weather& weather, const std::vector<double>& known, double dt, Heads& heads,
               Flows& flows);

    /// The wetness below which the surface does not evaporate.
    double air_dry() const { return air_dry_; }
    std::size_t iterations() const { return iterations_; }

private:
    struct Problem {
        const Weather& weather;
        const std::vector<double>& known;
        double dt;
        Heads& heads;
        Flows& flows;
    };

    /// Fills the flows and Newton's system. Returns the largest imbalance over what is allowed.
    double linearise(const Problem& problem);
    /// Takes evaporation from the balance of the surface node, and returns it [L/T].
    double evaporate(const Problem& problem);
    /// Holds an end node at its head. Returns the flow that must leave it to balance it [L/T].
    double pin(std::size_t node, double dt);
    /// The least wetness that one iteration may take a node to.
    double least_after(std::size_t node, double wetness) const;
    void update(const Problem& problem, std::size_t node, double change) const;

    const Grid* grid_;
    Bottom bottom_;
    std::vector<double> driest_, wettest_; ///< the bounds on each node's wetness
    double air_dry_;
    Tridiagonal system_;
    std::vector<double> allowed_; ///< each node's imbalance [L]
    std::vector<double> gravity_; ///< the weight of each node's conductivity in its outflow [-]
    std::vector<bool> seen_;      ///< for each number of saturated nodes, whether this solve has met it
    std::size_t iterations_ = 0;
};

} // namespace sojourn::richards
