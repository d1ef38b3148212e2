#pragma once

#include <vector>

#include "heist/fronts.hpp"
#include "inlining.hpp"

namespace sojourn::heist {

/// The part of a storm that infiltrates, when it falls evenly over `duration` on the profile `stack`.
///
/// A saturated front at depth z can take Ksat (1 + G / z), where G is the capillary drive of the layer that
/// it is entering. Below the root zone lies a `subsoil` at field capacity, or else the deepest layer
/// continues.
SOJOURN_NO_INLINE double green_ampt(const Soil& soil, const std::vector<Front>& stack, bool subsoil,
                                    double rain_depth, double duration);

} // namespace sojourn::heist
