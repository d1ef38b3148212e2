#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "sojourn/ages/profile.hpp"

namespace sojourn {

/// The rows from `first` up to, but without, `last`.
struct RowRange {
    std::size_t first = 0, last = 0;

    bool holds(std::size_t row) const { return first <= row && row < last; }
};

/// The transit times of the water that left, or that entered, in a period. All but `ages` are volumes.
struct PeriodAges {
    std::vector<double> ages;
    std::vector<std::vector<double>> younger; ///< by outflow and age: what left at that age or less
    std::vector<double> left;                 ///< by outflow: what left at any age
    double entered = 0, stored = 0;           ///< of entering water: all of it, and what is still in store
};

/// The flow-weighted backward distribution of each outflow over a period, as a weighted sum of instants.
class LeavingWater {
public:
    LeavingWater(const std::vector<double>& ages, std::size_t outflows, std::optional<double> initial_age);

    /// Takes the distributions of this instant.
    void sample(const AgeProfile& profile);
    /// Lets the last sample stand for `duration`.
    void add(double duration, const double* outflows);
    /// Adds a step that began at the last sample, by the trapezoidal rule.
    void flowed(const AgeProfile& profile, double duration, const double* outflows);
    /// Whether the initial water will pass an age of the grid within `duration`, which makes a share jump.
    bool will_jump(const AgeProfile& profile, double duration) const;
    const PeriodAges& total() const { return total_; }

private:
    std::optional<double> initial_age_;
    std::vector<double> ranks_;
    std::vector<std::vector<double>> cdf_;
    PeriodAges total_;
};

/// The forward distribution of the water that enters in a period.
///
/// By Niemi's relation it is the outflows' backward distributions, kept to the ages that this water has.
/// What it loses in each step comes from the ranks that bound it, so its balance closes.
class EnteringWater {
public:
    EnteringWater(const std::vector<double>& ages, std::size_t outflows);

    /// Takes the distributions at the start of a step.
    void begin(const AgeProfile& profile);
    /// `entering` says whether this step lies in the period.
    void flowed(const AgeProfile& profile, double duration, double inflow, const double* outflows,
                bool entering);
    const PeriodAges& total() const { return total_; }

private:
    /// An instant: the ages of the youngest and oldest of this water, and each outflow's cdf at them.
    struct Sample {
        double youngest = 0, oldest = 0;
        std::vector<double> below, through;
        std::vector<std::vector<double>> cdf; ///< by outflow and age, for the ages that the water is passing
    };

    void sample(const AgeProfile& profile, double duration);
    double mean_share(std::size_t outflow, std::size_t age) const;

    Sample before_, after_;
    PeriodAges total_;
};

} // namespace sojourn
