// Halves the lone parcels that cannot be taken as mixed, since outflows treat their two ends differently.
#pragma once

#include <vector>

#include "sas/carriage.hpp"

namespace sojourn::sas {

/// Whether one outflow uses up the youngest water in finite time and leaves the tracer behind, while another
/// takes that residue at once. The tracer's outflow then hangs on the instant at which each parcel dries up.
bool is_flushed(const Passage& passage, const Tracer& tracer);

class Division {
public:
    /// With `ages`, the time of entry must be resolved too.
    Division(double tolerance, bool ages) : tolerance_(tolerance), ages_(ages), probes_(2) {}

    /// Halves lone parcels that the passage would enrich, or use up, too unevenly.
    void divide_uneven(Mesh& mesh, const Passage& passage, const std::vector<Tracer>& tracers);
    /// Adds the skews that an accepted passage gave the parcels of divide_uneven(), and the newborn.
    void add_skews(Mesh& mesh, const Passage& passage, const std::vector<Tracer>& tracers);
    /// For a tracer that is flushed: halves the lone parcels that the passage squeezed unevenly against
    /// rank 0. Returns whether there were any, in which case it must be followed again.
    bool divide_collapsing(Mesh& mesh, const Passage& passage, std::size_t tracer) const;
    /// The same for ages, with each parcel weighed by its share of an outflow.
    bool divide_squeezed(Mesh& mesh, const Passage& passage) const;

private:
    struct Limits {
        double sharpness, least; ///< of the functions, and the volume below which no parcel is halved
        bool enriched, curved; ///< whether a non-uniform outflow enriches, and whether one of those is curved
    };
    /// A lone parcel, with the greatest rise and second difference of any Omega across it.
    struct Wide {
        std::size_t element;
        double width, share = 0, bend = 0, time_skew = 0;
    };
    /// One outflow's rise and second difference across a wide parcel, at the start of the passage.
    struct Probe {
        double share, bend;
    };

    void find_skews(const Mesh& mesh, const Passage& passage, const std::vector<Tracer>& tracers,
                    const Limits& limits);
    bool is_uneven(const Mesh& mesh, const Passage& passage, std::size_t tracers, std::size_t wide) const;

    double tolerance_;
    bool ages_;
    Grid probes_;
    std::vector<Probe> start_; ///< by outflow, then by wide parcel
    std::vector<Wide> wide_;
    std::vector<double> skews_; ///< by wide parcel, then by tracer
};

} // namespace sojourn::sas
