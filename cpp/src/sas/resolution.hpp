// How finely a row must be cut in time, for each step's rates and each parcel of inflow to be taken as even.
#pragma once

#include <vector>

#include "sas/carriage.hpp"

namespace sojourn::sas {

/// The most that an outflow leaves behind of any tracer, or takes beyond its share, as a volume.
double enriching(const Passage& passage, const std::vector<Tracer>& tracers, std::size_t outflow);

class Resolution {
public:
    /// With `ages`, the time of entry must be resolved too.
    Resolution(double tolerance, bool ages);

    /// The longest share of `passage` that can be taken in one step.
    double longest_step(const Passage& passage, const std::vector<Tracer>& tracers) const;
    /// Sets the passage's births.
    void choose_births(Passage& passage, const std::vector<Tracer>& tracers) const;

private:
    double parcels_needed(const Passage& passage, const std::vector<Tracer>& tracers) const;

    double tolerance_, most_exponent_;
    bool ages_;
};

} // namespace sojourn::sas
