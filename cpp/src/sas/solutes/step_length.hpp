// How finely a row must be cut in time, because solutes react or are left behind.
#pragma once

#include <vector>

#include "sas/parcels/mesh.hpp"
#include "sas/solutes/tracer.hpp"

namespace sojourn::sas {

/// A store that starts or ends empty turns over without limit. Its steps take at least this share of the row.
constexpr double shortest_step = 1. / 64;

/// What the edges of the cells miss of an enrichment in a step, if its rate changes at this pace.
/// That rate is known to the first Legendre term in time.
double enrichment_error(double enrichment, double pace);

/// The longest share of a step that keeps the error of the reactions' timing within the tolerance. The row
/// has had so many `steps` before, and has this share `left`.
double longest_step(const Step& step, const Mesh& mesh, const std::vector<Tracer>& tracers, double tolerance,
                    std::size_t steps, double left = 1);

/// The parcels that a step's inflow must be cut into, if `decay` is the fastest rate times the step.
int count_parcels(double decay, double tolerance);

} // namespace sojourn::sas
