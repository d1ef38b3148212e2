#include "sas/sampling.hpp"

#include <algorithm>
#include <boost/math/special_functions/legendre.hpp>
#include <cmath>

namespace sojourn::sas {
namespace {

/// The even steps that the trapezoidal rule would need, by a fit under power laws. They rise with the share
/// of an outflow's source that the row moves.
double count_even_steps(const Stepper& stepper, const Row& row) {
    constexpr double factor = 0.7;
    constexpr double power_of_share = 0.7;
    constexpr double power_of_tolerance = 0.4;
    constexpr double most_steps = 100;
    double moved = row.inflow;
    for (const Outflow& outflow : row.outflows) moved += outflow.rate;
    moved *= row.duration;
    const AgeProfile& profile = stepper.profile();
    double share = 0;
    for (std::size_t q = 0; q < row.outflows.size(); ++q) {
        const double median = profile.selected_rank(q, 0.5);
        share = std::max({share, profile.selected(q, moved), profile.selected(q, median + moved) - 0.5});
    }
    const double steps =
        factor * std::pow(share, power_of_share) / std::pow(stepper.setup().tolerance, power_of_tolerance);
    return std::min(steps, most_steps);
}

/// The instants of Gauss's rule that are as good as `steps` even ones, in a period of so many `rows`.
///
/// The rule has twice the order at the ends of the row. It gains nothing at a kink within the row, such as
/// where water dries up, so its widest gap must match an even step. But those errors have either sign, and so
/// shrink in the mean over many rows.
std::size_t count_instants(double steps, std::size_t rows) {
    constexpr double per_root = 0.8;
    constexpr double offset = 0.8;
    constexpr double widest_gap = 1.57; // over the mean one
    if (!(steps > 1)) return 0;
    const double for_ends = per_root * std::sqrt(steps) - offset;
    const double for_kinks = widest_gap * steps / std::sqrt(std::sqrt(static_cast<double>(rows))) - 1;
    return static_cast<std::size_t>(std::ceil(std::max({for_ends, for_kinks, 1.0})));
}

std::vector<Sampling::Leg> gauss_rule(int count) {
    std::vector<double> nodes = boost::math::legendre_p_zeros<double>(count); // those from 0 up
    for (int n = count % 2, known = (count + 1) / 2; n < known; ++n) nodes.push_back(-nodes[n]);
    std::sort(nodes.begin(), nodes.end());
    std::vector<Sampling::Leg> legs;
    double last = -1;
    for (const double node : nodes) {
        const double slope = boost::math::legendre_p_prime(count, node);
        legs.push_back(
            {(node - last) / 2, (1 - last) / (node - last), 1 / ((1 - node * node) * slope * slope)});
        last = node;
    }
    legs.push_back({(1 - last) / 2, 1, 0.0});
    return legs;
}

} // namespace

const std::vector<Sampling::Leg>& Sampling::plan(Stepper& stepper, const Row& row,
                                                 std::optional<AgeRecorder>& recorder) {
    // The results of the Euler methods are defined by the rows.
    const Method method = stepper.setup().method;
    if (!recorder || !recorder->in_period() || method == Method::euler || method == Method::classic_euler)
        return rules_[0];
    stepper.select(row);
    const std::size_t count = count_instants(count_even_steps(stepper, row),
                                             recorder->rows_averaged(stepper.profile(), row.duration));
    if (count == 0) recorder->reselect(stepper.profile());
    rules_.resize(std::max(rules_.size(), count + 1));
    if (rules_[count].empty()) rules_[count] = gauss_rule(static_cast<int>(count));
    return rules_[count];
}

} // namespace sojourn::sas
