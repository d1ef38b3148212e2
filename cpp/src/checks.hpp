// Tests of arguments, and numbers for their refusals.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <functional>
#include <string>
#include <vector>

#include "non_finite.hpp"

namespace sojourn {

/// Whether a value is finite, and zero or more.
inline bool non_negative(double value) { return value >= 0 && value < infinity; }

/// Whether each value is above the one before.
template <class Value>
bool rises(const std::vector<Value>& values) {
    return std::adjacent_find(values.begin(), values.end(), std::greater_equal<>()) == values.end();
}

/// A number for a message.
inline std::string in_digits(double value) {
    if (std::isnan(value)) return "nan"; // never "-nan"
    char text[32];
    std::snprintf(text, sizeof text, "%g", value);
    return text;
}

} // namespace sojourn
