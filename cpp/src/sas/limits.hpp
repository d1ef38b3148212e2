#pragma once

#include <limits>

namespace sojourn::sas {

constexpr double infinity = std::numeric_limits<double>::infinity();
constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

/// The tolerance at which the limits on a step were set. Other tolerances scale them.
constexpr double usual_tolerance = 1e-5;

} // namespace sojourn::sas
