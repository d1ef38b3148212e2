// Transport through well-mixed stores.
#pragma once

#include <array>

#include "conceptual/transport.hpp"
#include "ode/linear_system.hpp"

namespace sojourn::conceptual {

/// Solves the balance of mass by collocation at the three Radau points, with the concentrations there as the
/// unknowns. That conserves mass, keeps a uniform concentration exactly, and still holds in an empty store.
class Mixed {
public:
    /// One substance in the stores.
    struct Contents {
        std::vector<double> masses;
        std::vector<double> concentrations; ///< in an empty store, that of the last water
        std::vector<double> range;          ///< the lowest and highest that inflows and reactions can give
    };
    using State = std::vector<Contents>;

    /// `structure` must outlive this. `initial` has each substance's concentration in each of the `volumes`.
    Mixed(const Structure& structure, const std::vector<double>& volumes,
          const std::vector<std::vector<double>>& initial, double tolerance);

    State state;

    /// Follows a step of the water, in as many parts as the tolerance needs.
    void advance(const Flow& flow, Load& load);

private:
    using Stages = std::array<double, 3>;
    using Matrix = std::array<Stages, 3>;

    /// A store's water in the part that is being tried.
    struct Tank {
        double start = 0;  ///< its volume
        Stages volume{};   ///< at each point
        Stages borrowed{}; ///< water that is added and taken away again, to keep the volume above zero
        double outflow = 0, handled = 0; ///< volumes: that which leaves, and about all that is involved
        bool idle = false;               ///< no water is in it, or comes to it
        bool dries = false;              ///< its last water leaves at the end of the part
    };
    /// One substance in one store, in that part.
    struct Solution {
        Stages concentration{}, borrowed{};
        double borrowed_concentration = 0;
        double drawn = 0; ///< the outflows' volume, each times its partition
    };

    void flush(const Flow& flow, Substance& substance, Contents& contents) const;
    void read_water(const Flow& flow, double from, double to);
    void equations(const Flow& flow, std::size_t store, std::size_t s, const Substance& substance,
                   bool leaves_solute, Matrix& matrix, Stages& known);
    void solve(const Flow& flow, const Group& group, std::size_t s, const Substance& substance);
    double error(std::size_t store, std::size_t s, const Substance& substance, double row_share) const;
    void accept(Load& load);
    Solution& solution(std::size_t s, std::size_t store) { return solutions_[s * tanks_.size() + store]; }

    const Structure& structure_;
    double tolerance_;
    double duration_ = 0;       ///< of the part
    std::vector<Stages> rates_; ///< by flux: the volume that the part would pass at the rate of each point
    std::vector<Tank> tanks_;
    std::vector<Solution> solutions_;
    ode::LinearSystem cycle_;
    std::vector<double> unknowns_;
};

} // namespace sojourn::conceptual
