#pragma once

#include <vector>

#include "heist/batch.hpp"
#include "sojourn/heist/run.hpp"

namespace sojourn::heist {

/// Visits each Part that has left the soil. Without dispersion these are the whole loads.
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

    /// Takes at most batch_size() rows, which have passed Stepper::check.
    /// The outcome's lists cover them all, and the rest is of the last.
    const Outcome& advance(const Row* rows, std::size_t count);
    /// Profiles and jumps are read from the state after each row.
    std::size_t batch_size() const { return keep_.profiles || keep_.jumps ? 1 : stepper_.batch_size(); }
    History finish();

private:
    void add_water(const Batch& batch);
    void add_chemical(const Batch& batch, std::size_t chemical);
    void add_profile();
    void add_jumps(std::size_t chemical, double time);
    void count_detail();

    Stepper& stepper_;
    Keep keep_;
    History history_;
    std::size_t row_ = 0, details_ = 0;
    std::vector<std::vector<double>> depths_; ///< of each chemical's loads before the storm, to find jumps
};

} // namespace sojourn::heist
