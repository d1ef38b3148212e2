#pragma once

#include <cstddef>
#include <deque>
#include <vector>

#include "sojourn/snapshot.hpp"

namespace sojourn::biofilter {

/// A flow-weighted mean, or a mean over time if nothing flowed. NaN values are left out.
class FlowMean {
public:
    void add(double value, double rate, double duration) {
        if (value != value) return;
        const double volume = rate * duration;
        carried_ += value * volume;
        volume_ += volume;
        integral_ += value * duration;
        duration_ += duration;
    }
    double value() const { return volume_ > 0 ? carried_ / volume_ : integral_ / duration_; }

private:
    double carried_ = 0, volume_ = 0, integral_ = 0, duration_ = 0;
};

/// A pipe that delays a flow, unmixed, by a fixed time. It starts empty.
class Outlet {
public:
    Outlet(double lag, std::size_t solutes);

    void put(double duration, double rate, const double* concentrations);
    /// Lets out what arrives in the next `duration`, which put() must have covered.
    void take(double duration);

    double lag() const { return lag_; }
    /// Means over the last take().
    double rate() const { return rate_; }
    double concentration(std::size_t solute) const { return concentrations_.at(solute).value(); }

    void save(Snapshot& snapshot) const;
    void restore(const Snapshot& snapshot);

private:
    double lag_, rate_ = 0;
    std::vector<FlowMean> concentrations_;
    std::deque<double> pipe_; ///< oldest first: a duration, a rate, and each concentration
};

} // namespace sojourn::biofilter
