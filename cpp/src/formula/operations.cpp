#include "formula/operations.hpp"

#include <iterator>

#include "sojourn/error.hpp"

namespace sojourn::formula {

Operation operation_named(std::string_view name) {
    // In the order of Operation.
    static constexpr std::string_view names[] = {
        "add",      "subtract",   "multiply", "divide",        "power", "minimum",   "maximum",
        "absolute", "exp",        "log",      "sqrt",          "tanh",  "sin",       "cos",
        "less",     "less_equal", "greater",  "greater_equal", "equal", "not_equal", "clip",
        "where",    "is_nan",     "both",     "either",        "negate"};
    static_assert(std::size(names) == static_cast<std::size_t>(Operation::negate) + 1);
    const auto found = std::find(std::begin(names), std::end(names), name);
    require(found != std::end(names), "A formula has an unknown operation.");
    return static_cast<Operation>(found - std::begin(names));
}

} // namespace sojourn::formula
