#pragma once

#include <optional>
#include <vector>

#include "sojourn/ages/recorder.hpp"
#include "sojourn/sas/stepper.hpp"

namespace sojourn::sas {

/// Chooses the instants within a row at which a run stops to read the ages of a period.
///
/// A distribution over a period is an integral in time. Its integrand often rises as a power of the time
/// since the row began, which Gauss's rule follows with far fewer instants than even steps would need.
class Sampling {
public:
    /// A part of a row.
    struct Part {
        double share; ///< of the row
        double parts; ///< what is left of the row at its start, over its own length
        /// The share of the row that the instant at its end stands for. A whole row, a trapezoid, has none.
        std::optional<double> weight;
    };

    /// The parts of the coming row, which has these rates of outflow. They are valid until the next call.
    const std::vector<Part>& plan(Stepper& stepper, const Row& row, const double* outflows,
                                  std::optional<AgeRecorder>& recorder);

private:
    /// By the count of instants within the row. Each is made when it is first needed.
    std::vector<std::vector<Part>> rules_ = {{{1, 1, std::nullopt}}};
    double largest_inflow_ = 0; ///< the volume, of any row so far
};

} // namespace sojourn::sas
