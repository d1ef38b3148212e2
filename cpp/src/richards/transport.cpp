#include "richards/transport.hpp"

#include <algorithm>
#include <cmath>

#include "richards/decay.hpp"

namespace sojourn::richards {
namespace {

constexpr double max_courant = 0.5, max_decay = 0.05, max_pond_turnover = 0.1; // in a substep
constexpr double max_flushes = 20; // of the column in one step; by then it has forgotten its start
// The relative error in an isotope's ratio, each time that uptake shrinks a store by a factor of e.
constexpr double isotope_error = 1e-7;
constexpr double tiny = 1e-300;
constexpr double negligible = 1e-150; // a concentration on its way to the slow, inexact subnormal numbers
// A substep is repeated while the isotherm that it assumed misplaces more than this share of a store's mass,
constexpr double misplaced_share = 0.01;
constexpr double trace = 1e-9;  // unless that is less than this share of the fullest store's.
constexpr int most_passes = 50; // Each pass lets a front enter one more clean store.
// Below this exponent, the error of a single pass changes sign and grows from one substep to the next.
constexpr double stable_exponent = 0.5;

/// The hyperbolic tangent from 0 to max_decay, where its series is exact to 1e-12 and much quicker.
double small_tanh(double x) {
    const double square = x * x;
    return x * (1 - square * (1.0 / 3 - square * (2.0 / 15 - square * (17.0 / 315))));
}

} // namespace

Transport::Transport(const Column& column, const Grid& grid, const std::vector<Level>& levels,
                     const Solute& solute, const Water& water)
    : column_(&column), grid_(&grid), levels_(&levels), solute_(&solute), stores_(grid, solute, water),
      system_(stores_.size()) {
    for (auto* values : {&previous_, &final_water_, &next_, &carried_, &mixed_, &taken_, &early_flow_,
                         &early_mixing_, &rates_, &early_decay_, &late_decay_, &formed_, &decayed_})
        values->resize(stores_.size());
    budget_.initial = budget().stored;
}

void Transport::restore(const Snapshot& snapshot, const std::string& prefix) {
    stores_.restore(snapshot, prefix);
    budget_.initial = budget().stored;
}

void Transport::begin_row(std::size_t row) {
    inflow_ = solute_->inflow[row];
    groundwater_ = solute_->groundwater[row];
    decay_ = solute_->decay[row];
    equilibrium_ = solute_->equilibrium[row];
    et_partition_ = solute_->et_partition[row];
    evaporation_partition_ = solute_->evaporation_partition.data ? solute_->evaporation_partition[row] : 0;
    exports_ = {};
    passed_.assign(levels_->size(), 0);
    const double applied = solute_->applications.data ? solute_->applications[row] : 0;
    if (applied == 0) return;
    stores_.hold(1, stores_.mass(1) + applied);
    budget_.enter(applied);
    pass_levels([&](std::size_t face) { return face == 0 ? applied : 0; });
}

std::size_t Transport::begin_step(const Water& water, const Heat& heat, double dt) {
    measure_water(water, final_water_);
    measure_decay(*column_, *grid_, *solute_, decay_, stores_, water, heat, rates_);
    return count_substeps(water, dt);
}

void Transport::form(const Transport& parent, double yield) {
    double total = 0;
    for (std::size_t k = 1; k < formed_.size(); ++k) {
        const double mass = yield * parent.decayed_[k];
        formed_[k] += mass;
        total += mass;
    }
    budget_.form(total);
}

void Transport::substep(std::size_t left) {
    const double rest = 1 - 1 / static_cast<double>(left);
    std::vector<double>& water = stores_.water;
    for (std::size_t k = 0; k < water.size(); ++k)
        water[k] = final_water_[k] + rest * (water[k] - final_water_[k]);
    const bool linear = stores_.isotherm.linear();
    for (int pass = 1;; ++pass) {
        for (std::size_t k = 0; k < next_.size(); ++k)
            next_[k] = water[k] + stores_.solids[k] * stores_.ratio[k];
        exchange();
        if (linear || sorb(pass)) break;
    }
    previous_.swap(stores_.concentration);
    stores_.concentration.swap(system_.right);
    account();
    stores_.volume.swap(next_);
    if (!linear) {
        for (std::size_t k = 1; k < water.size(); ++k) {
            const double mass = stores_.mass(k);
            stores_.volume[k] = water[k] + stores_.solids[k] * stores_.ratio[k];
            stores_.concentration[k] = mass / stores_.volume[k];
        }
    }
    sharpen();
}

std::size_t Transport::count_substeps(const Water& water, double dt) const {
    // Very thin or dry cells do not set the pace: exchange() treats them more implicitly instead.
    const auto nodes = static_cast<double>(grid_->nodes.size());
    const double usual_length = grid_->nodes.back().depth / nodes;
    double fastest = 0;
    double drying = 0; // the largest share of a store that the roots take in unit time
    // Under a curved isotherm, what arrives during the step may be held back less than what is there.
    const double sorbs = stores_.isotherm.linear() ? 1 : 0;
    for (std::size_t k = 1; k < stores_.size(); ++k) {
        const Node& node = grid_->nodes[k - 1];
        const double wettest = std::max(stores_.water[k], final_water_[k]);
        const double volume = std::max(wettest + sorbs * stores_.solids[k], 0.05 * node.capacity);
        const double flow = std::abs(water.flows().down[k]) * node.length();
        fastest = std::max(fastest, flow / (volume * std::max(node.length(), usual_length)));
        drying = std::max(drying, water.flows().uptake[k - 1] / volume);
    }
    // Diffusion and the mixing of the pond only smooth, so a few substeps resolve them however fast they are.
    const double pond = std::max(stores_.water[0], final_water_[0]);
    const double stirring = pond > 0 ? water.weather().inflow / (max_pond_turnover * pond) : 0;
    const double spreading = solute_->diffusion / (usual_length * usual_length);
    const double smoothing = std::min(dt * std::max(stirring, spreading), 32 * column_->refinement);
    // Dispersion is partly implicit, so of first order in time. Its error must fall as fast as the grid's.
    const double courant = max_courant / std::max(1.0, column_->refinement);
    const double decay = *std::max_element(rates_.begin(), rates_.end());
    // In substeps that each take a share x of a store, the trapezoidal rule errs by |1 - partition| x^2 / 12.
    const double fractionation = solute_->isotope ? std::abs(1 - et_partition_) : 0;
    const double enriching = dt * drying * std::sqrt(fractionation / (12 * isotope_error));
    const double wanted =
        std::max({1.0, dt * fastest / courant, dt * decay / max_decay, smoothing, enriching});
    return static_cast<std::size_t>(std::ceil(std::min(wanted, max_flushes * nodes / courant)));
}

void Transport::measure_exchanges(const Water& water, double dt) {
    // The trapezoidal rule, with weights that make it exact for decay alone. Decay too fast for the substeps
    // is implicit, which gives the right steady state.
    for (std::size_t k = 1; k < rates_.size(); ++k) {
        const double decay = rates_[k] * dt;
        early_decay_[k] = small_tanh(std::min(decay / 2, max_decay));
        late_decay_[k] = decay / 2 < max_decay ? early_decay_[k] : decay - early_decay_[k];
    }
    const Flows& flows = water.flows();
    rained_ = dt * water.weather().inflow;
    spilled_ = dt * flows.overflow;
    drained_ = dt * std::max(flows.down.back(), 0.0);
    risen_ = dt * std::max(-flows.down.back(), 0.0);
    evaporated_ = dt * evaporation_partition_ * flows.evaporation;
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
            return (stores_.water[j] + final_water_[j]) / 2 / grid_->nodes[j - 1].length();
        };
        const double mean = std::clamp((content(k) + content(k + 1)) / 2, 0.0, layer.soil.saturated);
        mixed_[k] += dt * solute_->diffusion * cell.per_length * std::pow(mean, 10.0 / 3) /
                     (layer.soil.saturated * layer.soil.saturated);
    }
}

void Transport::exchange() {
    const std::vector<double>& volume = stores_.volume;
    const std::vector<double>& c = stores_.concentration;
    const std::size_t last = c.size() - 1;
    const double spare_share = 0.9 * stores_.isotherm.flattening();
    const auto positive = [](double volume) { return std::max(volume, 0.0); };
    const auto leaving = [&](std::size_t k) {
        return taken_[k] + (k == 1 ? evaporated_ : 0) + (k == 0 ? spilled_ : positive(-carried_[k - 1])) +
               (k == last ? drained_ : positive(carried_[k]));
    };
    // Half of each exchange acts at the old concentration (Crank and Nicolson), unless a store would then
    // give more than it holds. Advection is served first, since lagging it disperses the solute.
    for (std::size_t k = 0; k <= last; ++k) {
        const double out = leaving(k), spare = spare_share * volume[k];
        const double mixing = positive(mixed_[k]) + (k > 0 ? positive(mixed_[k - 1]) : 0);
        early_flow_[k] = out < 2 * spare ? 0.5 : spare / (out + tiny);
        const double rest = positive(spare - early_flow_[k] * out);
        early_mixing_[k] = mixing < 2 * rest ? 0.5 : rest / (mixing + tiny);
        system_.diagonal[k] = next_[k] + (1 - early_flow_[k]) * out;
        system_.right[k] = (volume[k] - early_flow_[k] * out) * c[k];
    }
    for (std::size_t k = 0; k < last; ++k) {
        const double down = positive(carried_[k]), up = positive(-carried_[k]);
        const double early = positive(mixed_[k]) * std::min(early_mixing_[k], early_mixing_[k + 1]);
        const double late = positive(mixed_[k]) - early;
        const double upper = c[k], lower = c[k + 1];
        system_.right[k] += (early + early_flow_[k + 1] * up) * lower - early * upper;
        system_.right[k + 1] += (early + early_flow_[k] * down) * upper - early * lower;
        system_.upper[k] = -late - (1 - early_flow_[k + 1]) * up;
        system_.lower[k + 1] = -late - (1 - early_flow_[k]) * down;
        system_.diagonal[k] += late;
        system_.diagonal[k + 1] += late;
    }
    for (std::size_t k = 1; k <= last; ++k) {
        system_.diagonal[k] += late_decay_[k] * next_[k];
        system_.right[k] += formed_[k] + late_decay_[k] * next_[k] * equilibrium_ +
                            early_decay_[k] * volume[k] * (equilibrium_ - c[k]);
    }
    system_.right[0] += rained_ * inflow_;
    system_.right[last] += risen_ * groundwater_;
    if (system_.diagonal[0] == 0) { // no pond, and nothing passes through it
        system_.diagonal[0] = 1;
        system_.right[0] = inflow_;
    }
    system_.solve();
    for (double& solved : system_.right) solved = std::abs(solved) < negligible ? 0 : solved;
}

bool Transport::sorb(int pass) {
    const std::vector<double>& solved = system_.right;
    const auto ratio = [&](std::size_t k, double more_water) {
        const double mass = (next_[k] + more_water) * solved[k];
        const double water = stores_.water[k] + more_water;
        return stores_.isotherm.ratio_holding(mass, water, stores_.solids[k], solved[k]);
    };
    // The volume that leaves a store at its new concentration.
    const auto exchanged = [&](std::size_t k) {
        return std::max(system_.diagonal[k] - (1 + late_decay_[k]) * next_[k], 0.0);
    };
    const double allowed = misplaced_share / column_->refinement;
    double fullest = 0;
    for (std::size_t k = 1; k < next_.size(); ++k) fullest = std::max(fullest, next_[k] * solved[k]);
    bool settled = pass > 1 || stores_.isotherm.flattening() >= stable_exponent;
    for (std::size_t k = 1; k < next_.size(); ++k) {
        stores_.ratio[k] = ratio(k, 0);
        const double volume = stores_.water[k] + stores_.solids[k] * stores_.ratio[k];
        const double unmatched = std::abs(volume - next_[k]) * solved[k];
        const double tolerated = allowed * next_[k] * solved[k] + trace * fullest;
        settled &= unmatched * std::min(exchanged(k), volume) <= tolerated * volume;
    }
    if (settled || pass == most_passes) return true;
    // A store's own balance is solved exactly, with its neighbours as they are. To leave out what it
    // exchanges would overshoot, and for exponents below a half diverge.
    for (std::size_t k = 1; k < next_.size(); ++k) stores_.ratio[k] = ratio(k, exchanged(k));
    return false;
}

void Transport::account() {
    const std::vector<double>& c = stores_.concentration;
    const std::size_t last = c.size() - 1;
    Exports gone{drained_ * mean(last), 0, spilled_ * mean(0), evaporated_ * mean(1)};
    double reacted = 0;
    for (std::size_t k = 1; k <= last; ++k) {
        gone.et += taken_[k] * mean(k);
        decayed_[k] = early_decay_[k] * stores_.volume[k] * (previous_[k] - equilibrium_) +
                      late_decay_[k] * next_[k] * (c[k] - equilibrium_);
        reacted += decayed_[k];
        formed_[k] = 0;
    }
    budget_.react(reacted);
    exports_ = {exports_.drainage + gone.drainage, exports_.et + gone.et, exports_.overflow + gone.overflow,
                exports_.evaporation + gone.evaporation};
    for (const double mass : {rained_ * inflow_, risen_ * groundwater_}) budget_.enter(mass);
    for (const double mass : {gone.drainage, gone.et, gone.overflow, gone.evaporation}) budget_.leave(mass);
    pass_levels([&](std::size_t face) { return through(face); });
}

double Transport::through(std::size_t face) const {
    const std::vector<double>& c = stores_.concentration;
    if (face + 1 == c.size()) return drained_ * mean(face) - risen_ * groundwater_;
    const double advected = carried_[face] * mean(carried_[face] > 0 ? face : face + 1);
    if (face == 0) return advected - evaporated_ * mean(1);
    const double early = std::min(early_mixing_[face], early_mixing_[face + 1]);
    const double drop =
        early * (previous_[face] - previous_[face + 1]) + (1 - early) * (c[face] - c[face + 1]);
    return advected + std::max(mixed_[face], 0.0) * drop;
}

// Flux-corrected transport (Boris and Book 1973), towards a third-order upwind flux.
void Transport::sharpen() {
    std::vector<double>& c = stores_.concentration;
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
        const double room_above = sign * (c[k] - c[k - 1]) * stores_.least_volume(k);
        const double room_below = sign * (c[k + 2] - c[k + 1]) * stores_.least_volume(k + 1);
        moved[k] = sign * std::max(0.0, std::min(sign * wanted, 0.99 * std::min(room_above, room_below)));
        any = true;
    }
    if (!any) return;
    moved[0] = moved[last - 1] = moved[last] = 0;
    pass_levels([&](std::size_t face) { return moved[face]; });
    for (std::size_t k = 1; k < last; ++k)
        if (moved[k - 1] != moved[k]) stores_.hold(k, stores_.mass(k) + (moved[k - 1] - moved[k]));
}

double Transport::root_concentration(const Water& water) const {
    double mean = 0;
    for (std::size_t i = 0; i < grid_->nodes.size(); ++i) mean += water.roots(i) * concentration(i);
    return et_partition_ * mean;
}

double Transport::soil_mass() const {
    double mass = 0;
    for (std::size_t k = 1; k < stores_.size(); ++k) mass += stores_.mass(k);
    return mass;
}

Budget Transport::budget() const {
    Budget closed = budget_;
    closed.stored = soil_mass() + stores_.mass(0);
    return closed;
}

} // namespace sojourn::richards
