#pragma once

#include <cmath>
#include <map>
#include <string>
#include <vector>

#include "sojourn/budget.hpp"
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

/// The array `name`, which must have `size` values, all finite.
inline const std::vector<double>& finite_entry(const Snapshot& snapshot, const std::string& name,
                                               std::size_t size) {
    const auto& values = entry(snapshot, name, size);
    for (const double value : values)
        if (std::isinf(value)) refuse_snapshot(name);
    return values;
}

/// The array `name`, which must have `size` values, all finite and zero or more.
inline const std::vector<double>& non_negative_entry(const Snapshot& snapshot, const std::string& name,
                                                     std::size_t size) {
    const auto& values = finite_entry(snapshot, name, size);
    for (const double value : values)
        if (value < 0) refuse_snapshot(name);
    return values;
}

/// The `count` sums in the array `name`, each a value of `least` or more and then its rounding error.
inline std::vector<Sum> sums_entry(const Snapshot& snapshot, const std::string& name, std::size_t count,
                                   double least) {
    constexpr double rounding = 1e-15; // a few units in the last place
    const auto& values = finite_entry(snapshot, name, 2 * count);
    std::vector<Sum> sums;
    for (std::size_t i = 0; i < count; ++i) {
        const double value = values[2 * i];
        const double remainder = values[2 * i + 1];
        if (value < least || std::abs(remainder) > rounding * std::abs(value)) refuse_snapshot(name);
        sums.emplace_back(value, remainder);
    }
    return sums;
}

/// The array `name`, which must be one sum of zero or more.
inline Sum amount_entry(const Snapshot& snapshot, const std::string& name) {
    return sums_entry(snapshot, name, 1, 0)[0];
}

/// Adds the snapshot of a part to that of the whole, with `prefix` before each name.
inline void nest(Snapshot& whole, const std::string& prefix, Snapshot&& part) {
    for (auto& [name, values] : part) whole[prefix + name] = std::move(values);
}

/// The part that nest() added.
inline Snapshot nested(const Snapshot& whole, const std::string& prefix) {
    Snapshot part;
    for (const auto& [name, values] : whole)
        if (name.compare(0, prefix.size(), prefix) == 0) part[name.substr(prefix.size())] = values;
    return part;
}

} // namespace sojourn
