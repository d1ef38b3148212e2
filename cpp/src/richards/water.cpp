#include "richards/water.hpp"

#include <algorithm>
#include <cmath>

#include "richards/alexander.hpp"
#include "sojourn/budget.hpp"

namespace sojourn::richards {
namespace {

// In a saved state, the share by which a node's water may differ from what its head implies. Newton's method
// leaves about a thousandth of this.
constexpr double consistent = 1e-2;

} // namespace

Water::Water(const Column& column, const Grid& grid)
    : grid_(&grid), fixed_head_(column.bottom == Bottom::fixed_head), max_ponding_(column.max_ponding),
      tolerance_(column.tolerance * grid.length_scale / (column.refinement * column.refinement)),
      solver_(column, grid), heads_(column, grid), trial_(heads_), known_(grid.nodes.size()),
      first_(grid.nodes.size()), mean_(grid.nodes.size()) {
    for (std::size_t i = 0; i < grid.nodes.size(); ++i) {
        water_.push_back(heads_[i].water);
        const Hydraulics& soil = grid.soils[grid.nodes[i].lead];
        trial_.set(i, std::max(soil.wetness(column.roots.wilting_head), soil.driest()));
        wilted_.push_back(trial_[i].water);
    }
    trial_.set(0, solver_.air_dry());
    air_dry_ = trial_[0].water;
    weather_.bottom_head = head(water_.size() - 1);
    measure_pond();
}

void Water::set_weather(const Weather& weather) {
    if (fixed_head_ && weather.bottom_head != weather_.bottom_head)
        heads_.set_head(water_.size() - 1, weather.bottom_head);
    if (weather.root_depth != weather_.root_depth) heads_.set_root_depth(weather.root_depth);
    // A jump in the inflow starts a front or a recession, about which the last step says nothing.
    const double jump = std::abs(weather.inflow - weather_.inflow);
    if (jump > 0) step_ = std::min(step_, 30 * tolerance_ / jump);
    weather_ = weather;
}

double Water::try_step(double remaining) {
    const double dt = remaining <= 1.1 * step_ ? remaining : std::min(step_, remaining / 2);
    const double error = integrate(dt) / tolerance_;
    const double factor = 0.85 / std::sqrt(error + 1e-12);
    if (!(error <= 1)) {
        growth_ = 1.5;
        step_ = dt * (std::isfinite(error) ? std::max(factor, 0.1) : 0.25);
        return 0;
    }
    // A step that the row's end cut short is no reason to shorten the next.
    step_ = std::min(dt * factor, std::max(growth_ * dt, step_));
    growth_ = std::min(4.0, 1.5 * growth_);
    std::swap(heads_, trial_);
    for (std::size_t i = 0; i < water_.size(); ++i) {
        water_[i] += dt * mean_.net(i);
        if (water_[i] <= 0) water_[i] = heads_[i].water; // a node emptied to the last digit
    }
    const double pond_before = ponding_;
    measure_pond();
    infiltration_ = mean_.down[0] - (ponding_ - pond_before) / dt;
    return dt;
}

double Water::integrate(double dt) {
    trial_ = heads_;
    if (!solver_.solve(weather_, water_, stage * dt, trial_, first_)) return unlimited;
    if (!extrapolate(dt) || !solver_.solve(weather_, known_, stage * dt, trial_, mean_)) {
        // Backward Euler always has a solution.
        trial_ = heads_;
        if (!solver_.solve(weather_, water_, dt, trial_, mean_)) return unlimited;
        discharge_ = mean_.down.back();
        return dt * disagreement() / (2 * (1 - stage));
    }
    discharge_ = mean_.down.back();
    const double error = stage * dt * disagreement();
    const auto blend = [](double first, double& second) { second = first + stage * (second - first); };
    for (std::size_t i = 0; i < mean_.down.size(); ++i) blend(first_.down[i], mean_.down[i]);
    for (std::size_t i = 0; i < mean_.uptake.size(); ++i) blend(first_.uptake[i], mean_.uptake[i]);
    blend(first_.overflow, mean_.overflow);
    blend(first_.evaporation, mean_.evaporation);
    return error;
}

bool Water::extrapolate(double dt) {
    const double span = (1 - stage) * dt;
    for (std::size_t i = 0; i < water_.size(); ++i) {
        known_[i] = water_[i] + span * first_.net(i);
        // Evaporation stops at air dryness and roots at the wilting point, whatever their earlier rates.
        const auto stop_at = [&](double least, double& loss) {
            if (known_[i] >= least) return;
            const double spared = std::min(loss, (least - known_[i]) / span);
            loss -= spared;
            known_[i] += span * spared;
        };
        if (i == 0) stop_at(air_dry_, first_.evaporation);
        stop_at(wilted_[i], first_.uptake[i]);
        const bool supplied = fixed_head_ && i + 1 == water_.size();
        if (known_[i] < 0.5 * std::min(wilted_[i], trial_[i].water) && !supplied) return false;
    }
    return true;
}

double Water::disagreement() const {
    // A change in a fixed head fills or drains the bottom node at once, which is no error.
    const std::size_t depths = mean_.down.size() - (fixed_head_ ? 1 : 0);
    double worst = 0;
    double uptake = std::abs(mean_.evaporation - first_.evaporation);
    for (std::size_t i = 0; i < depths; ++i)
        worst = std::max(worst, std::abs(mean_.down[i] - first_.down[i]));
    for (std::size_t i = 0; i < water_.size(); ++i) uptake += std::abs(mean_.uptake[i] - first_.uptake[i]);
    return std::max(worst, uptake);
}

void Water::measure_pond() {
    ponding_ = head(0) > 0 ? std::clamp(water_[0] - grid_->nodes[0].capacity, 0.0, max_ponding_) : 0;
}

double Water::share_below(std::size_t i) const {
    const Node& node = grid_->nodes[i];
    const auto content = [&](std::size_t layer, const Sample& soil) {
        return grid_->soils[layer].soil().residual + soil.value.content;
    };
    const double below = node.below * content(node.layer_below, heads_.below(i));
    return below / (below + node.above * content(node.layer_above, heads_.above(i)));
}

void Water::save(Snapshot& snapshot) const {
    std::vector<double>& wetness = snapshot["wetness"];
    for (std::size_t i = 0; i < water_.size(); ++i) wetness.push_back(heads_[i].wetness);
    snapshot["water"] = water_;
    snapshot["pace"] = {step_, growth_};
    snapshot["weather"] = {weather_.inflow, weather_.bottom_head};
}

void Water::restore(const Snapshot& snapshot) {
    const auto& wetness = finite_entry(snapshot, "wetness", water_.size());
    water_ = finite_entry(snapshot, "water", water_.size());
    for (std::size_t i = 0; i < water_.size(); ++i) {
        heads_.set(i, wetness[i]);
        const double implied = heads_[i].water;
        if (!(implied > 0 && implied < unlimited)) refuse_snapshot("wetness");
        const double allowed = consistent * std::max(implied, grid_->nodes[i].capacity);
        if (water_[i] <= 0 || std::abs(water_[i] - implied) > allowed) refuse_snapshot("water");
    }
    const auto& pace = finite_entry(snapshot, "pace", 2);
    if (pace[0] <= 0 || pace[1] < 1) refuse_snapshot("pace");
    step_ = pace[0];
    growth_ = pace[1];
    const auto& weather = finite_entry(snapshot, "weather", 2);
    if (weather[0] < 0) refuse_snapshot("weather");
    weather_.inflow = weather[0];
    weather_.bottom_head = weather[1];
    // A fixed head is set only when it changes, so the bottom node must be at it already.
    const double off = std::abs(head(water_.size() - 1) - weather_.bottom_head);
    if (fixed_head_ && off > consistent * (grid_->length_scale + std::abs(weather_.bottom_head)))
        refuse_snapshot("weather");
    measure_pond();
}

double Water::storage() const {
    Sum sum;
    for (std::size_t i = 0; i < water_.size(); ++i) sum += held(i);
    return sum.value();
}

} // namespace sojourn::richards
