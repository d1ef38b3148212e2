#pragma once

#include <vector>

#include "ode/step.hpp"

namespace sojourn::conceptual {

/// How the water moved in one step. This is all that the transport knows of it.
struct Flow {
    double duration = 0;               ///< 0 for water that spills at once
    double row_share = 1;              ///< its part of the row, which is 1 for such a spill
    std::vector<ode::Path> passed;     ///< by flux: the volume so far, which never falls
    std::vector<double> before, after; ///< by store: the mixing volume, which includes the passive water
    /// By flux, in any one unit. The last rates are those before an empty store limits them.
    std::vector<double> first_rates, last_rates;
};

} // namespace sojourn::conceptual
