#pragma once

#include <stdexcept>

namespace sojourn {

/// Input that cannot be run. Python sees it as sojourn.InputError.
struct InputError : std::invalid_argument {
    using std::invalid_argument::invalid_argument;
};

/// A solver that could not reach its tolerance. Python sees it as sojourn.ConvergenceError.
struct ConvergenceError : std::runtime_error {
    using std::runtime_error::runtime_error;
};

/// Throws an InputError with `message` unless `condition` holds.
inline void require(bool condition, const char* message) {
    if (!condition) throw InputError(message);
}

} // namespace sojourn
