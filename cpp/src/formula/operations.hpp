// The arithmetic of formulas. Runs and steppers all use it, so that they agree to the last bit.
#pragma once

#include <algorithm>
#include <cmath>
#include <string_view>

#include "non_finite.hpp"

namespace sojourn::formula {

/// A comparison gives 1 or 0. Up to `where`, a result that depends on NaN is NaN. The last four test values,
/// and count NaN as false.
enum class Operation {
    add,
    subtract,
    multiply,
    divide,
    power,
    minimum,
    maximum,
    absolute,
    exp,
    log,
    sqrt,
    tanh,
    sin,
    cos,
    less,
    less_equal,
    greater,
    greater_equal,
    equal,
    not_equal,
    clip,  ///< a, held from b to c
    where, ///< b unless a is 0, and then c
    is_nan,
    both,
    either,
    negate
};

/// Throws InputError unless `name` is that of an Operation.
Operation operation_named(std::string_view name);

/// An operation ignores the operands that it does not need.
inline double apply(Operation operation, double a, double b, double c) {
    const auto compared = [=](bool holds) { return std::isunordered(a, b) ? unknown : holds; };
    const auto is_true = [](double value) { return std::islessgreater(value, 0.0); };
    // clang-format off
    switch (operation) {
    case Operation::add:           return a + b;
    case Operation::subtract:      return a - b;
    case Operation::multiply:      return a * b;
    case Operation::divide:        return a / b;
    case Operation::power:         return std::pow(a, b);
    case Operation::minimum:       return std::isnan(b) ? b : std::min(a, b);
    case Operation::maximum:       return std::isnan(b) ? b : std::max(a, b);
    case Operation::absolute:      return std::abs(a);
    case Operation::exp:           return std::exp(a);
    case Operation::log:           return std::log(a);
    case Operation::sqrt:          return std::sqrt(a);
    case Operation::tanh:          return std::tanh(a);
    case Operation::sin:           return std::sin(a);
    case Operation::cos:           return std::cos(a);
    case Operation::less:          return compared(a < b);
    case Operation::less_equal:    return compared(a <= b);
    case Operation::greater:       return compared(a > b);
    case Operation::greater_equal: return compared(a >= b);
    case Operation::equal:         return compared(a == b);
    case Operation::not_equal:     return compared(a != b);
    case Operation::clip:          return b <= c ? std::min(std::max(a, b), c) : unknown;
    case Operation::where:         return std::isnan(a) ? a : a != 0 ? b : c;
    case Operation::is_nan:        return std::isnan(a);
    case Operation::both:          return is_true(a) && is_true(b);
    case Operation::either:        return is_true(a) || is_true(b);
    case Operation::negate:        return !is_true(a);
    }
    // clang-format on
    return unknown;
}

} // namespace sojourn::formula
