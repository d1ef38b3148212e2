// How finely a row must be cut, in time and in rank, for each parcel to be taken as mixed.
#pragma once

#include <vector>

#include "sas/carriage.hpp"

namespace sojourn::sas {

class Resolution {
public:
    /// With `ages`, the time of entry must be resolved too.
    Resolution(double tolerance, bool ages) : tolerance_(tolerance), ages_(ages), probes_(2) {}

    /// The longest share of `passage` that can be taken in one step.
    double longest_step(const Passage& passage, const std::vector<Tracer>& tracers) const;
    /// Sets the passage's births.
    void choose_births(Passage& passage, const std::vector<Tracer>& tracers) const;
    /// Halves lone parcels that the passage would leave too unevenly enriched.
    void divide_uneven(Mesh& mesh, const Passage& passage, const std::vector<Tracer>& tracers);

private:
    bool find_uneven(Mesh& mesh, const Passage& passage, const std::vector<Tracer>& tracers, bool keep);

    double tolerance_;
    bool ages_;
    Grid probes_;
    std::vector<std::size_t> wide_, uneven_; ///< elements
    std::vector<double> skews_, bends_;
};

} // namespace sojourn::sas
