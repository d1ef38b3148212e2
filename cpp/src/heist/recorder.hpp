#pragma once

#include <vector>

#include "inlining.hpp"
#include "sojourn/heist/run.hpp"

namespace sojourn::heist {

/// Visits each Part that left the soil in a row. Without dispersion these are the whole loads.
template <class Visit>
void each_part_that_left(const Fate& fate, Visit visit) {
    for (const Part& part : fate.parts) visit(part);
    if (!fate.parts.empty()) return;
    for (const Departure& gone : fate.departures)
        visit(Part{0, 1, gone.load.entered, gone.travel_time, gone.delivery_ratio});
}

/// Advances a stepper, and writes down what a run was asked to keep.
class Recorder {
public:
    /// Reserves room for `rows` rows, and for `loads` loads of each chemical.
    Recorder(Stepper& stepper, const Keep& keep, std::size_t rows, std::size_t loads);

    const Outcome& step(const Row& row);
    History finish();

private:
    /// Fluxes that are not yet in the budgets.
    struct RecentWater {
        double rain = 0, runoff = 0, et = 0, drainage = 0;
    };
    struct RecentMass {
        double applied = 0, leached = 0, decayed = 0;
    };

    SOJOURN_NO_INLINE void post_recent();
    SOJOURN_NO_INLINE void add_details(const Row& row, double time);
    SOJOURN_NO_INLINE void add_profile();
    SOJOURN_NO_INLINE void add_jumps(std::size_t chemical, double time);
    void count_detail();

    Stepper& stepper_;
    Keep keep_;
    bool detailed_; ///< whether more than the loads is kept
    History history_;
    RecentWater recent_;
    std::vector<RecentMass> recent_mass_;
    std::size_t row_ = 0, details_ = 0;
    std::vector<std::vector<double>> depths_; ///< of each chemical's loads before the storm, to find jumps
};

} // namespace sojourn::heist
