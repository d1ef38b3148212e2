#pragma once

#include <array>
#include <cstddef>

#include "sas/parcels/mesh.hpp"

namespace sojourn::sas {

/// The coefficients of 1, t and t^2, where t runs from 0 to 1 over the step.
using Parabola = std::array<double, 3>;

/// A solute in the inflow of one step.
///
/// All the water in the mesh reacts from the start of the step, also the water that has yet to enter. So the
/// part that enters at time t starts with the concentration that its reactions turn into the inflow's by
/// then. That is a power series in t.
class Inflow {
public:
    /// No rate times the step may exceed this, for the series to hold.
    static constexpr double fastest = 0.5;

    /// A parent, and the rate at which a unit of it forms this solute.
    struct Parent {
        const Inflow* inflow;
        double rate;
    };

    /// The solute obeys dC/dt = supply - rate * C + what its parents give.
    void set(double concentration, double rate, const Parabola& supply, const Parent* parents,
             std::size_t count);

    /// The mass and the tilt of what enters between two times, for each unit of the whole inflow.
    Mesh::Load load(double from, double to) const;
    /// The integral over time of the mass that has yet to enter, for each unit of the whole inflow.
    double waiting() const;

private:
    static constexpr std::size_t terms = 9;
    using Series = std::array<double, terms + 1>;

    /// The series of running the reactions backwards, from the concentration and from each term of the
    /// supply.
    std::array<std::array<double, terms>, 4> backwards_{};
    std::size_t sources_ = 1; ///< those of them that are in use
    Series start_{};
    Series waiting_{}; ///< the integral of a part's concentration until it enters
};

} // namespace sojourn::sas
