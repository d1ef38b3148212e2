#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "sas/characteristics/step.hpp"
#include "sas/parcels/mesh.hpp"
#include "sas/solutes/bounds.hpp"
#include "sojourn/sas/stepper.hpp"

namespace sojourn::sas {

/// The coefficients of 1, t and t^2, where t runs from 0 to 1 over the step.
using Parabola = std::array<double, 3>;

inline double at(const Parabola& c, double time) { return c[0] + time * (c[1] + time * c[2]); }

/// The water that enters at time t joins the mesh with the concentration `level` + t * rise(t).
struct Inflow {
    double level = 0;
    Parabola rise{};

    /// The load of what enters between two times, if the whole inflow has this `volume`.
    Mesh::Load load(double volume, double from, double to) const;
};

/// One tracer's terms during a step, and what becomes of it. The time of entry is a tracer too.
struct Tracer {
    Inflow inflow;
    double decay = 0; ///< the rate of decay and exchange, times the step
    std::vector<double> partition;

    bool coupled = false;     ///< whether it has a pool, a parent or a product
    bool reactive = false;    ///< whether it has ever decayed, formed or been partitioned
    bool partitioned = false; ///< whether it has ever been partitioned
    bool uneven = false;      ///< whether it has ever been enriched at a rate that depends on rank
    bool one_signed = false;  ///< whether its concentration cannot change sign
    double typical = 0;    ///< the greatest magnitude of its inputs, or its mean in the store if that is more
    double old = 0;        ///< its concentration in unbounded old water
    double scale = 0;      ///< the variation in it that errors are judged against
    double strength = 0;   ///< the most that a partition has differed from 1, up to 1
    double enrichment = 0; ///< about the most that the step raises the logarithm of its concentration
    bool has_fate = false; ///< see needs_fate
    std::size_t fate = 0;

    /// The outcome: each outflow's concentration over its partition, and two masses.
    std::vector<double> exposure;
    double reacted = 0, stored = 0;

    Bounds bounds;
    Sum drawn; ///< its mass taken from unbounded old water

    /// Whether it reacts in this step.
    bool reacts() const { return decay > 0 || coupled; }
    /// The instants at which its exposures are found.
    std::size_t times() const { return reacts() ? simd::instants : 1; }
    /// How many times its typical concentration is the variation that its errors are judged against.
    double magnified() const { return typical / (scale + simd::tiny); }
    /// Takes on a row's terms, under the row's functions.
    void read(const Solute& solute, bool inflowing, const Function* functions);
    /// Holds the exposures within the bounds, and releases some of what they have held back.
    void keep_within_bounds(const Step& step, double tolerance);

    void save(Snapshot& snapshot, std::size_t index) const;
    void restore(const Snapshot& snapshot, std::size_t index);
};

} // namespace sojourn::sas
