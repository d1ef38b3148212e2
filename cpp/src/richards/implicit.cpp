#include "richards/implicit.hpp"

#include <algorithm>
#include <cmath>

namespace sojourn::richards {
namespace {

constexpr double imbalance = 1e-6; // allowed at a node, as a share of its water
constexpr double rounding = 1e-14;
constexpr int usual_iterations = 20;
constexpr int trusting_iterations = 4; // after these, even a slight change may be cycling about a kink

} // namespace

ImplicitSolver::ImplicitSolver(const Column& column, const Grid& grid)
    : grid_(&grid), bottom_(column.bottom), wettest_(grid.nodes.size(), unlimited),
      system_(grid.nodes.size()), allowed_(grid.nodes.size()), gravity_(grid.nodes.size(), 1.0),
      seen_(grid.nodes.size() + 1) {
    for (const Node& node : grid.nodes) driest_.push_back(grid.soils[node.lead].driest());
    air_dry_ = std::max(grid.soils.front().wetness(column.min_surface_head), driest_.front());
    wettest_.front() = grid.soils.front().wetness(column.max_ponding);
    if (bottom_ == Bottom::seepage_face) wettest_.back() = grid.soils.back().wetness(0);
}

bool ImplicitSolver::solve(const Weather& weather, const std::vector<double>& known, double dt, Heads& heads,
                           Flows& flows) {
    const Problem problem{weather, known, dt, heads, flows};
    const std::size_t nodes = known.size();
    if (heads[nodes - 1].wetness > wettest_.back()) heads.set(nodes - 1, wettest_.back());
    // Pressure can spread through nearly saturated soil in no time, but only by a node an iteration. A
    // shorter step would not help, so an iteration that saturates a new number of nodes is not counted.
    std::fill(seen_.begin(), seen_.end(), false);
    for (int counted = 0, done = 0; counted < usual_iterations; ++counted, ++done) {
        const double error = linearise(problem);
        if (error <= (done == 0 ? 1e-7 : 1)) return true;
        if (!std::isfinite(error)) return false;
        ++iterations_;
        system_.solve();
        const double surface_before = heads[0].wetness - air_dry_;
        std::size_t saturated = 0;
        for (std::size_t i = 0; i < nodes; ++i) {
            const double wetness = heads[i].wetness, change = system_.right[i];
            const double slight = grid_->soils[grid_->nodes[i].lead].nearly_linear_within(wetness);
            if (std::abs(change) < slight && done < trusting_iterations && wetness + change < wettest_[i])
                heads.set(i, wetness + change);
            else if (std::isfinite(change))
                update(problem, i, change);
            else
                return false;
            saturated += heads[i].wetness >= 0;
        }
        // Evaporation jumps at air dryness, so the surface stops there before it goes on.
        if (weather.evaporation > 0 && surface_before * (heads[0].wetness - air_dry_) < 0)
            heads.set(0, air_dry_);
        if (!seen_[saturated]) --counted;
        seen_[saturated] = true;
    }
    return false;
}

double ImplicitSolver::linearise(const Problem& problem) {
    const auto& [weather, known, dt, heads, flows] = problem;
    const std::size_t last = known.size() - 1;
    Flux in{weather.inflow, 0, 0};
    flows.down[0] = in.value;
    for (std::size_t i = 0; i <= last; ++i) {
        const Sample& soil = heads.below(i);
        const Cell& cell = grid_->cells[std::min(i, last - 1)];
        Flux out{0, 0, 0};
        if (i < last) {
            const Sample& next = heads.above(i + 1);
            out = darcy(cell, soil, next);
            gravity_[i] = std::clamp(1 + (soil.value.head - next.value.head) * cell.per_length, 0.0, 1.0);
        } else if (bottom_ == Bottom::free_drainage) {
            out = {soil.value.conductivity, soil.slope.conductivity, 0};
        } else {
            gravity_[i] = 0;
        }
        const Point& point = heads[i];
        flows.down[i + 1] = out.value;
        flows.uptake[i] = weather.et * point.uptake;
        const double conductance = dt * soil.value.potential * cell.per_length;
        system_.right[i] = known[i] - point.water + dt * (in.value - out.value - flows.uptake[i]);
        system_.lower[i] = -dt * in.by_upper;
        system_.upper[i] = dt * out.by_lower;
        // Roots short of air take less as the soil wets. Where that outweighs storage, as in saturated soil,
        // Newton's step would point the wrong way, so it is left to the iteration.
        const double holding = std::max(point.water_slope + dt * weather.et * point.uptake_slope, 0.0);
        // The last term keeps the system regular when a saturated column has no fixed head.
        system_.diagonal[i] = holding + dt * (out.by_upper - in.by_lower) + 1e-12 * conductance;
        const double capacity = grid_->nodes[i].capacity;
        allowed_[i] =
            imbalance * std::min(point.water, capacity) + rounding * (conductance + point.water + capacity);
        in = out;
    }

    flows.evaporation = evaporate(problem);
    const auto spills = [&](std::size_t i) {
        return problem.heads[i].wetness >= wettest_[i] && system_.right[i] >= 0;
    };
    flows.overflow = spills(0) ? pin(0, dt) : 0;
    flows.down[0] -= flows.overflow;
    if (bottom_ == Bottom::fixed_head || spills(last)) flows.down[last + 1] = pin(last, dt);

    double worst = 0, sum = 0; // the sum carries any NaN, which max() would drop
    for (std::size_t i = 0; i <= last; ++i) {
        const double error = std::abs(system_.right[i]) / allowed_[i];
        worst = std::max(worst, error);
        sum += error;
    }
    return std::isfinite(sum) ? worst : sum;
}

double ImplicitSolver::evaporate(const Problem& problem) {
    const double wetness = problem.heads[0].wetness;
    const double demand = problem.dt * problem.weather.evaporation;
    double& spare = system_.right[0];
    if (wetness < air_dry_ || (wetness == air_dry_ && spare <= 0)) return 0;
    if (wetness == air_dry_ && spare < demand) return pin(0, problem.dt);
    spare -= demand;
    return problem.weather.evaporation;
}

double ImplicitSolver::pin(std::size_t node, double dt) {
    const double surplus = system_.right[node] / dt;
    system_.lower[node] = system_.upper[node] = system_.right[node] = 0;
    system_.diagonal[node] = 1;
    return surplus;
}

double ImplicitSolver::least_after(std::size_t node, double wetness) const {
    // Saturated soil gives no sign that it is about to drain and lose conductivity, so stop where that shows.
    if (wetness >= 0) return -1e-9;
    return std::max(driest_[node], 1.5 * std::min(wetness, 0.0) - 0.3);
}

// Newton's change is applied to the node's *load*: the terms of its balance that its own wetness sets.
// Whether storage, pressure, gravity or roots govern the node, the balance is nearly linear in the load, so
// the step neither overshoots in dry soil nor cycles about saturation.
void ImplicitSolver::update(const Problem& problem, std::size_t i, double change) const {
    if (change == 0) return;
    Heads& heads = problem.heads;
    const double up = i > 0 ? problem.dt * grid_->cells[i - 1].per_length : 0;
    const double down = i < grid_->cells.size() ? problem.dt * grid_->cells[i].per_length : 0;
    const double gravity = problem.dt * gravity_[i], roots = problem.dt * problem.weather.et;
    const Point& point = heads[i];
    const Sample &above = heads.above(i), &below = heads.below(i);
    const auto load = [&] {
        return point.water + roots * point.uptake + up * above.value.potential +
               down * below.value.potential + gravity * below.value.conductivity;
    };
    const auto load_slope = [&] {
        return point.water_slope + roots * point.uptake_slope + up * above.slope.potential +
               down * below.slope.potential + gravity * below.slope.conductivity;
    };

    const double start = point.wetness, start_load = load(), wanted = load_slope() * change;
    const double limit = change > 0 ? wettest_[i] : least_after(i, start);
    double trial =
        change > 0 ? std::min(start + change, start < 0 ? 0.0 : limit) : std::max(start + change, limit);
    double short_of = start, beyond = limit, accuracy = 0.2;
    bool bracketed = false;
    for (int attempt = 0; attempt < 60; ++attempt, accuracy = 0.01) {
        heads.set(i, trial);
        const double excess = load() - start_load - wanted;
        if (std::abs(excess) <= accuracy * std::abs(wanted) + rounding * start_load) return;
        const bool overshot = (excess > 0) == (change > 0);
        if (!overshot && trial == limit) return;
        (overshot ? beyond : short_of) = trial;
        bracketed |= overshot;
        const double next = trial - excess / load_slope();
        const bool inside = (next - short_of) * (beyond - next) > 0;
        if (inside && std::abs(excess) < 3 * std::abs(wanted))
            trial = next;
        else if (bracketed)
            trial = (short_of + beyond) / 2;
        else if (std::isfinite(limit))
            trial = limit;
        else
            return;
    }
}

} // namespace sojourn::richards
