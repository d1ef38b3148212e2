#pragma once

#include <cmath>
#include <map>
#include <string>
#include <vector>

#include "sojourn/error.hpp"

namespace sojourn {

/// A solver's whole state as named arrays. The names are part of the saved-state format.
using Snapshot = std::map<std::string, std::vector<double>>;

[[noreturn]] inline void refuse_snapshot(const std::string& name) {
    throw InputError("The state does not fit this model: its entry '" + name +
                     "' is missing or damaged. Continue with the model that made the state.");
}

/// The array `name`, which must exist and hold no NaN.
inline const std::vector<double>& entry(const Snapshot& snapshot, const std::string& name) {
    const auto found = snapshot.find(name);
    if (found == snapshot.end()) refuse_snapshot(name);
    for (const double value : found->second)
        if (std::isnan(value)) refuse_snapshot(name);
    return found->second;
}

/// The array `name`, which must also have `size` values.
inline const std::vector<double>& entry(const Snapshot& snapshot, const std::string& name, std::size_t size) {
    const auto& values = entry(snapshot, name);
    if (values.size() != size) refuse_snapshot(name);
    return values;
}

} // namespace sojourn
