#pragma once

#include <cstddef>
#include <vector>

#include "sas/characteristics/step.hpp"
#include "sas/solutes/bounds.hpp"
#include "sojourn/sas/stepper.hpp"

namespace sojourn::sas {

/// One tracer's terms during a step, and what becomes of it. The time of entry is a tracer too.
struct Tracer {
    double inflow = 0;      ///< the inflow's concentration at the start of the step
    double inflow_rise = 0; ///< and its rise by the end, for the tracer that carries the time of entry
    double decay = 0;       ///< the rate of decay and exchange, times the step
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
    /// What the edges of the cells miss of its enrichment in a step, if its rate changes at this pace. That
    /// rate is known to the first Legendre term in time.
    double enrichment_error(double pace) const {
        return enrichment * pace * pace / 12 * (has_fate ? decay : typical / (scale + simd::tiny));
    }
    /// Takes on a row's terms, under the row's functions.
    void read(const Solute& solute, bool inflowing, const Function* functions);
    /// Holds the exposures within the bounds, and releases some of what they have held back.
    void keep_within_bounds(const Step& step, double tolerance);

    void save(Snapshot& snapshot, std::size_t index) const;
    void restore(const Snapshot& snapshot, std::size_t index);
};

} // namespace sojourn::sas
