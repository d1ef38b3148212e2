#include "sas/sampling.hpp"

#include <algorithm>
#include <boost/math/special_functions/legendre.hpp>
#include <cmath>

namespace sojourn::sas {
namespace {

/// About the largest share of any outflow that is drawn from a `volume` of water of neighbouring ages.
double largest_share(const AgeProfile& profile, std::size_t outflows, double volume) {
    double share = 0;
    for (std::size_t q = 0; q < outflows; ++q) {
        const double median = profile.selected_rank(q, 0.5);
        share = std::max({share, profile.selected(q, volume), profile.selected(q, median + volume) - 0.5});
    }
    return share;
}

/// The even steps that the trapezoidal rule would need, by a fit under power laws. They rise with the share
/// of an outflow's source that the row moves.
double count_even_steps(const Stepper& stepper, const Row& row) {
    constexpr double factor = 0.7;
    constexpr double power_of_share = 0.7;
    constexpr double power_of_tolerance = 0.4;
    constexpr double most_steps = 100;
    double moved = row.inflow;
    for (const Outflow& outflow : row.outflows) moved += outflow.rate;
    const double share = largest_share(stepper.profile(), row.outflows.size(), moved * row.duration);
    const double steps =
        factor * std::pow(share, power_of_share) / std::pow(stepper.setup().tolerance, power_of_tolerance);
    return std::min(steps, most_steps);
}

/// How many times wider the gaps between instants may be, if the errors of so many `rows` are averaged.
///
/// The errors at kinks have either sign, and so shrink in the mean. But they add up where the forcing
/// repeats, which limits the gain. They also grow with the `share` of an outflow that one row's inflow can
/// make up, because the distribution changes by that much as this water passes an age.
double widening(double rows, double share) {
    constexpr double most = 3.5;
    constexpr double full_share = 0.6; // from which on there is no gain
    return std::clamp(std::min(std::sqrt(std::sqrt(rows)), full_share / share), 1.0, most);
}

/// The instants of Gauss's rule that are as good as `steps` even ones. It gains nothing at a kink within the
/// row, such as where water dries up, so its widest gap must match an even step, times the `widening`.
std::size_t count_instants(double steps, double widening) {
    constexpr double widest_gap = 1.57; // over the mean one
    if (!(steps > 1)) return 0;
    return static_cast<std::size_t>(std::ceil(std::max(widest_gap * steps / widening - 1, 1.0)));
}

std::vector<Sampling::Part> gauss_rule(int count) {
    std::vector<double> nodes = boost::math::legendre_p_zeros<double>(count); // those from 0 up
    for (int n = count % 2, known = (count + 1) / 2; n < known; ++n) nodes.push_back(-nodes[n]);
    std::sort(nodes.begin(), nodes.end());
    std::vector<Sampling::Part> parts;
    double last = -1;
    for (const double node : nodes) {
        const double slope = boost::math::legendre_p_prime(count, node);
        parts.push_back(
            {(node - last) / 2, (1 - last) / (node - last), 1 / ((1 - node * node) * slope * slope)});
        last = node;
    }
    parts.push_back({(1 - last) / 2, 1, 0.0});
    return parts;
}

} // namespace

const std::vector<Sampling::Part>& Sampling::plan(Stepper& stepper, const Row& row, const double* outflows,
                                                  std::optional<AgeRecorder>& recorder) {
    largest_inflow_ = std::max(largest_inflow_, row.inflow * row.duration);
    if (!recorder || !recorder->in_period()) return rules_[0];
    stepper.select(row);
    const AgeProfile& profile = stepper.profile();
    std::size_t count = 0;
    // The results of the Euler methods are defined by the rows.
    if (const Method method = stepper.setup().method;
        method != Method::euler && method != Method::classic_euler) {
        const double rows = recorder->rows_averaged(profile, row.duration, outflows);
        const double share = largest_share(profile, row.outflows.size(), largest_inflow_);
        count = count_instants(count_even_steps(stepper, row), widening(rows, share));
    }
    recorder->reselect(profile, count > 0);
    rules_.resize(std::max(rules_.size(), count + 1));
    if (rules_[count].empty()) rules_[count] = gauss_rule(static_cast<int>(count));
    return rules_[count];
}

} // namespace sojourn::sas
