// StorAge Selection functions: which ranks of the store an outflow draws on.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <vector>

namespace sojourn::sas {

/// The distribution functions of x = (rank - loc) / scale, with what Component::shape holds for each.
enum class Family {
    power,            ///< {k}: x^k
    inverse_power,    ///< {k}: 1 - (1 - x)^k
    beta,             ///< {a, b}
    kumaraswamy,      ///< {a, b}: 1 - (1 - x^a)^b
    uniform,          ///< {lower, upper}
    truncated_normal, ///< {mean, sd}
    gamma,            ///< {shape}; it needs a scale
    piecewise,        ///< the points, then as many probabilities
    custom,           ///< {}: Component::table
};

/// A distribution function of the caller's own, tabulated.
class Table;

/// Fills `values` with a distribution function at each of `points`.
using Distribution = std::function<void(const std::vector<double>& points, std::vector<double>& values)>;

/// Tabulates `cdf` to about 1e-9. Throws InputError unless it rises continuously from 0 at x = 0 to 1.
/// With `unit_interval` it must do so by x = 1.
std::shared_ptr<const Table> tabulate(const Distribution& cdf, bool unit_interval);

/// One term of a selection function. In a finite store, a term with a scale is cut at the total storage and
/// rescaled to reach 1.
struct Component {
    Family family = Family::uniform;
    std::vector<double> shape = {0, 1};
    double loc = 0;              ///< [L]
    std::optional<double> scale; ///< [L]; without one, the total storage less loc
    double weight = 1;
    /// Set this if the shape changes from row to row. A costly shape is otherwise tabulated at each change.
    bool shape_varies = false;
    std::shared_ptr<const Table> table;
};

/// A weighted sum of components, whose weights add up to 1.
using Selection = std::vector<Component>;

/// Omega at each of `ranks`, in a store of `storage`, which may be infinite.
std::vector<double> evaluate(const Selection& selection, double storage, const std::vector<double>& ranks);

} // namespace sojourn::sas
