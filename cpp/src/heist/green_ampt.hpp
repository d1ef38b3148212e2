#pragma once

#include "heist/fronts.hpp"

namespace sojourn::heist {

/// The part of a storm that infiltrates, when it falls evenly over `duration` on the profile `stack`.
///
/// A saturated front at depth z can take Ksat (1 + G / z), where G is the capillary drive of the layer that
/// it is entering. Below the root zone lies a `subsoil` at field capacity, or else the deepest layer
/// continues.
double green_ampt(const Soil& soil, Stack stack, bool subsoil, double rain_depth, double duration);

} // namespace sojourn::heist
