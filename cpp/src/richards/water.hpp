#pragma once

#include <vector>

#include "richards/implicit.hpp"
#include "sojourn/snapshot.hpp"

namespace sojourn::richards {

/// The water in a column, advanced in steps of controlled error.
///
/// The state is the water at each node, which changes only by the flows between nodes and through the
/// boundaries. The heads follow it to within the tolerance of Newton's method.
class Water {
public:
    /// The column and the grid must outlive this.
    Water(const Column& column, const Grid& grid);

    void set_weather(const Weather& weather);
    /// Tries a step of at most `remaining` [T]. Returns its length, or 0 if it must be tried again, shorter.
    double try_step(double remaining);

    /// The mean flows of the last step.
    const Flows& flows() const { return mean_; }
    double infiltration() const { return infiltration_; }
    /// The mean flow down through a face of the grid in the last step [L/T].
    double through(std::size_t face) const {
        return face == 0 ? infiltration_ - mean_.evaporation : mean_.down[face];
    }
    /// The flow out of the bottom at the end of the last step [L/T].
    double discharge() const { return discharge_; }
    const Weather& weather() const { return weather_; }

    double ponding() const { return ponding_; }
    /// The water in the soil of one node, or of all [L].
    double held(std::size_t node) const {
        return grid_->nodes[node].residual + water_[node] - (node == 0 ? ponding_ : 0);
    }
    double storage() const;
    double head(std::size_t node) const { return heads_.below(node).value.head; }
    /// The share of a node's water that lies below it.
    double share_below(std::size_t node) const;
    /// A node's share of all roots.
    double roots(std::size_t node) const { return heads_[node].roots; }
    std::size_t iterations() const { return solver_.iterations(); }

    void save(Snapshot& snapshot) const;
    void restore(const Snapshot& snapshot);

private:
    /// Fills mean_ and trial_ for a step of `dt`. Returns the water misplaced [L], or infinity on failure.
    double integrate(double dt);
    /// Fills known_ for the second stage. False if that would drain a node.
    bool extrapolate(double dt);
    /// The greatest difference between the two stages in the flow past any depth [L/T].
    double disagreement() const;
    void measure_pond();

    const Grid* grid_;
    bool fixed_head_;
    double max_ponding_, tolerance_;
    ImplicitSolver solver_;
    Weather weather_;
    Heads heads_, trial_;
    std::vector<double> water_, wilted_, known_; ///< above the residual [L]
    double air_dry_;                             ///< the same, of the surface node where evaporation stops
    Flows first_, mean_;
    double ponding_ = 0, infiltration_ = 0, discharge_ = 0;
    double step_ = unlimited, growth_ = 4; ///< the next step, and the most that it may grow by
};

} // namespace sojourn::richards
