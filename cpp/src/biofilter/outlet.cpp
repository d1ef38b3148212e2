#include "sojourn/biofilter/outlet.hpp"

#include <algorithm>
#include <cmath>

#include "non_finite.hpp"
#include "sojourn/budget.hpp"

namespace sojourn::biofilter {
namespace {

/// A snapshot holds no NaN, so this stands there for the concentration of no water.
constexpr double no_water = infinity;

} // namespace

Outlet::Outlet(double lag, std::size_t solutes) : lag_(lag), concentrations_(solutes) {
    require(lag >= 0 && std::isfinite(lag), "The outlet's lag must be finite, and zero or more.");
    put(lag, 0, std::vector<double>(solutes, unknown).data());
}

void Outlet::put(double duration, double rate, const double* concentrations) {
    pipe_.insert(pipe_.end(), {duration, rate});
    pipe_.insert(pipe_.end(), concentrations, concentrations + concentrations_.size());
}

void Outlet::take(double duration) {
    std::fill(concentrations_.begin(), concentrations_.end(), FlowMean());
    // Rounding must not let a sliver of one row's flow stand for the concentration of its dry neighbour.
    const double sliver = 1e-9 * duration;
    double volume = 0;
    for (double left = duration; left > sliver && !pipe_.empty();) {
        const double part = pipe_[0] < left + sliver ? pipe_[0] : left, rate = pipe_[1];
        volume += rate * part;
        for (std::size_t solute = 0; solute < concentrations_.size(); ++solute)
            concentrations_[solute].add(pipe_[2 + solute], rate, part);
        left -= part;
        if ((pipe_[0] -= part) == 0) pipe_.erase(pipe_.begin(), pipe_.begin() + 2 + concentrations_.size());
    }
    rate_ = volume / duration;
}

void Outlet::save(Snapshot& snapshot) const {
    auto& values = snapshot["outlet"];
    for (const double value : pipe_) values.push_back(std::isnan(value) ? no_water : value);
}

void Outlet::restore(const Snapshot& snapshot) {
    const auto& values = entry(snapshot, "outlet");
    const std::size_t width = 2 + concentrations_.size();
    if (values.size() % width) refuse_snapshot("outlet");
    Sum held;
    for (std::size_t i = 0; i < values.size(); i += width) {
        if (values[i] < 0 || values[i + 1] < 0 || std::isinf(values[i + 1])) refuse_snapshot("outlet");
        for (std::size_t j = i + 2; j < i + width; ++j) {
            const bool dry = values[j] == no_water && values[i + 1] == 0;
            if (std::isinf(values[j]) && !dry) refuse_snapshot("outlet");
        }
        held += values[i];
    }
    if (!(std::abs(held.value() - lag_) <= 1e-3 * lag_)) refuse_snapshot("outlet");
    pipe_.clear();
    for (const double value : values) pipe_.push_back(std::isinf(value) ? unknown : value);
}

} // namespace sojourn::biofilter
