#pragma once

#include <limits>

namespace sojourn {

constexpr double infinity = std::numeric_limits<double>::infinity();
/// A result that does not exist, such as the concentration in an empty store.
constexpr double unknown = std::numeric_limits<double>::quiet_NaN();

} // namespace sojourn
