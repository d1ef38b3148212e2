#include "richards/transport.hpp"

#include <algorithm>
#include <cmath>

namespace sojourn::richards {
namespace {

constexpr double max_courant = 0.5, max_decay = 0.05, max_pond_turnover = 0.1; // in a substep
constexpr double max_flushes = 20; // of the column in one step; by then it has forgotten its start
constexpr double tiny = 1e-300;
constexpr double negligible = 1e-150; // a concentration on its way to the slow, inexact subnormal numbers

} // namespace

Transport::Transport(const Column& column, const Grid& grid, const Solute& solute, const Water& water)
    : column_(&column), grid_(&grid), solute_(&solute), concentration_(grid.nodes.size() + 1, solute.initial),
      sorbing_{0}, system_(concentration_.size()) {
    require(solute.sorption.size() == column.layers.size(), "A solute needs a sorption for each layer.");
    for (const Node& node : grid.nodes)
        sorbing_.push_back(node.above * solute.sorption[node.layer_above] +
                           node.below * solute.sorption[node.layer_below]);
    for (auto* values :
         {&previous_, &volume_, &next_, &final_, &carried_, &mixed_, &taken_, &early_flow_, &early_mixing_})
        values->resize(concentration_.size());
    measure_volumes(water, volume_);
    budget_.initial = budget().stored;
}

void Transport::begin_row(std::size_t row) {
    row_ = row;
    inflow_ = solute_->inflow[row];
    groundwater_ = solute_->groundwater[row];
    decay_ = solute_->decay[row];
    equilibrium_ = solute_->equilibrium[row];
    et_partition_ = solute_->et_partition[row];
    exports_ = {};
}

void Transport::follow(const Water& water, double dt, Monitor& monitor) {
    measure_volumes(water, final_);
    const std::size_t substeps = count_substeps(water, dt);
    const double substep = dt / static_cast<double>(substeps);
    measure_exchanges(water, substep);
    for (std::size_t left = substeps; left > 0; --left) {
        monitor.tick(row_);
        const double rest = 1 - 1 / static_cast<double>(left);
        for (std::size_t k = 0; k < next_.size(); ++k) next_[k] = final_[k] + rest * (volume_[k] - final_[k]);
        exchange();
        account();
        volume_.swap(next_);
        sharpen();
    }
}

void Transport::measure_volumes(const Water& water, std::vector<double>& volumes) const {
    volumes[0] = water.ponding();
    for (std::size_t k = 1; k < volumes.size(); ++k) volumes[k] = water.held(k - 1) + sorbing_[k];
}

std::size_t Transport::count_substeps(const Water& water, double dt) const {
    // Very thin or dry cells do not set the pace: exchange() treats them more implicitly instead.
    const auto nodes = static_cast<double>(grid_->nodes.size());
    const double usual_length = grid_->nodes.back().depth / nodes;
    double fastest = 0;
    for (std::size_t k = 1; k < volume_.size(); ++k) {
        const Node& node = grid_->nodes[k - 1];
        const double volume = std::max({volume_[k], final_[k], 0.05 * node.capacity});
        const double flow = std::abs(water.flows().down[k]) * node.length();
        fastest = std::max(fastest, flow / (volume * std::max(node.length(), usual_length)));
    }
    // Diffusion and the mixing of the pond only smooth, so a few substeps resolve them however fast they are.
    const double pond = std::max(volume_[0], final_[0]);
    const double stirring = pond > 0 ? water.weather().inflow / (max_pond_turnover * pond) : 0;
    const double spreading = solute_->diffusion / (usual_length * usual_length);
    const double smoothing = std::min(dt * std::max(stirring, spreading), 32 * column_->refinement);
    // Dispersion is partly implicit, so of first order in time. Its error must fall as fast as the grid's.
    const double courant = max_courant / std::max(1.0, column_->refinement);
    const double wanted = std::max({1.0, dt * fastest / courant, dt * decay_ / max_decay, smoothing});
    return static_cast<std::size_t>(std::ceil(std::min(wanted, max_flushes * nodes / courant)));
}

void Transport::measure_exchanges(const Water& water, double dt) {
    // The trapezoidal rule, with weights that make it exact for decay alone. Decay too fast for the substeps
    // is implicit, which gives the right steady state.
    const double decay = decay_ * dt;
    early_decay_ = std::tanh(std::min(decay / 2, max_decay));
    late_decay_ = decay / 2 < max_decay ? early_decay_ : decay - early_decay_;
    const Flows& flows = water.flows();
    rained_ = dt * water.weather().inflow;
    spilled_ = dt * flows.overflow;
    drained_ = dt * std::max(flows.down.back(), 0.0);
    risen_ = dt * std::max(-flows.down.back(), 0.0);
    carried_[0] = dt * water.infiltration();
    for (std::size_t k = 1; k < taken_.size(); ++k) taken_[k] = dt * et_partition_ * flows.uptake[k - 1];
    for (std::size_t k = 1; k <= grid_->cells.size(); ++k) {
        const Cell& cell = grid_->cells[k - 1];
        const Layer& layer = column_->layers[cell.layer];
        carried_[k] = dt * flows.down[k];
        mixed_[k] = std::abs(carried_[k]) * (layer.dispersivity * cell.per_length - 0.5);
        if (solute_->diffusion == 0) continue;
        // Millington and Quirk (1961), at the water content halfway through the step.
        const auto content = [&](std::size_t j) {
            return ((volume_[j] + final_[j]) / 2 - sorbing_[j]) / grid_->nodes[j - 1].length();
        };
        const double mean = std::clamp((content(k) + content(k + 1)) / 2, 0.0, layer.soil.saturated);
        mixed_[k] += dt * solute_->diffusion * cell.per_length * std::pow(mean, 10.0 / 3) /
                     (layer.soil.saturated * layer.soil.saturated);
    }
}

void Transport::exchange() {
    const std::size_t last = volume_.size() - 1;
    const auto positive = [](double volume) { return std::max(volume, 0.0); };
    const auto leaving = [&](std::size_t k) {
        return taken_[k] + (k == 0 ? spilled_ : positive(-carried_[k - 1])) +
               (k == last ? drained_ : positive(carried_[k]));
    };
    // Half of each exchange acts at the old concentration (Crank and Nicolson), unless a store would then
    // give more than it holds. Advection is served first, since lagging it disperses the solute.
    for (std::size_t k = 0; k <= last; ++k) {
        const double out = leaving(k), spare = 0.9 * volume_[k];
        const double mixing = positive(mixed_[k]) + (k > 0 ? positive(mixed_[k - 1]) : 0);
        early_flow_[k] = out < 2 * spare ? 0.5 : spare / (out + tiny);
        const double rest = positive(spare - early_flow_[k] * out);
        early_mixing_[k] = mixing < 2 * rest ? 0.5 : rest / (mixing + tiny);
        system_.diagonal[k] = next_[k] + (1 - early_flow_[k]) * out;
        system_.right[k] = (volume_[k] - early_flow_[k] * out) * concentration_[k];
    }
    for (std::size_t k = 0; k < last; ++k) {
        const double down = positive(carried_[k]), up = positive(-carried_[k]);
        const double early = positive(mixed_[k]) * std::min(early_mixing_[k], early_mixing_[k + 1]);
        const double late = positive(mixed_[k]) - early;
        const double upper = concentration_[k], lower = concentration_[k + 1];
        system_.right[k] += (early + early_flow_[k + 1] * up) * lower - early * upper;
        system_.right[k + 1] += (early + early_flow_[k] * down) * upper - early * lower;
        system_.upper[k] = -late - (1 - early_flow_[k + 1]) * up;
        system_.lower[k + 1] = -late - (1 - early_flow_[k]) * down;
        system_.diagonal[k] += late;
        system_.diagonal[k + 1] += late;
    }
    for (std::size_t k = 1; k <= last; ++k) {
        system_.diagonal[k] += late_decay_ * next_[k];
        system_.right[k] += late_decay_ * next_[k] * equilibrium_ +
                            early_decay_ * volume_[k] * (equilibrium_ - concentration_[k]);
    }
    system_.right[0] += rained_ * inflow_;
    system_.right[last] += risen_ * groundwater_;
    if (system_.diagonal[0] == 0) { // no pond, and nothing passes through it
        system_.diagonal[0] = 1;
        system_.right[0] = inflow_;
    }
    system_.solve();
    for (double& c : system_.right) c = std::abs(c) < negligible ? 0 : c;
    previous_.swap(concentration_);
    concentration_.swap(system_.right);
}

void Transport::account() {
    const std::size_t last = volume_.size() - 1;
    const auto mean = [&](std::size_t k) {
        return early_flow_[k] * previous_[k] + (1 - early_flow_[k]) * concentration_[k];
    };
    Exports gone{drained_ * mean(last), 0, spilled_ * mean(0)};
    double reacted = 0;
    for (std::size_t k = 1; k <= last; ++k) {
        gone.et += taken_[k] * mean(k);
        reacted += early_decay_ * volume_[k] * (previous_[k] - equilibrium_) +
                   late_decay_ * next_[k] * (concentration_[k] - equilibrium_);
    }
    budget_.react(reacted);
    exports_ = {exports_.drainage + gone.drainage, exports_.et + gone.et, exports_.overflow + gone.overflow};
    for (const double mass : {rained_ * inflow_, risen_ * groundwater_}) budget_.enter(mass);
    for (const double mass : {gone.drainage, gone.et, gone.overflow}) budget_.leave(mass);
}

// Flux-corrected transport (Boris and Book 1973), towards a third-order upwind flux.
void Transport::sharpen() {
    std::vector<double>& c = concentration_;
    std::vector<double>& moved = system_.right; // down each link
    const std::size_t last = c.size() - 1;
    const auto mean_rise = [&](std::size_t k) {
        return (c[k + 1] - c[k] + previous_[k + 1] - previous_[k]) / 2;
    };
    bool any = false;
    for (std::size_t k = 1; k + 1 < last; ++k) {
        moved[k] = 0;
        if (mixed_[k] >= 0) continue;
        const double sign = c[k + 1] > c[k] ? 1 : -1;
        const double wanted =
            -mixed_[k] * (2 * mean_rise(k) + mean_rise(carried_[k] > 0 ? k - 1 : k + 1)) / 3;
        const double room_above = sign * (c[k] - c[k - 1]) * volume_[k];
        const double room_below = sign * (c[k + 2] - c[k + 1]) * volume_[k + 1];
        moved[k] = sign * std::max(0.0, std::min(sign * wanted, 0.99 * std::min(room_above, room_below)));
        any = true;
    }
    if (!any) return;
    moved[0] = moved[last - 1] = 0;
    for (std::size_t k = 1; k < last; ++k) c[k] += (moved[k - 1] - moved[k]) / volume_[k];
}

double Transport::root_concentration() const {
    double mean = 0;
    for (std::size_t i = 0; i < grid_->nodes.size(); ++i) mean += grid_->nodes[i].roots * concentration(i);
    return et_partition_ * mean;
}

double Transport::soil_mass() const {
    double mass = 0;
    for (std::size_t k = 1; k < volume_.size(); ++k) mass += volume_[k] * concentration_[k];
    return mass;
}

Budget Transport::budget() const {
    Budget closed = budget_;
    closed.stored = soil_mass() + volume_[0] * concentration_[0];
    return closed;
}

} // namespace sojourn::richards
