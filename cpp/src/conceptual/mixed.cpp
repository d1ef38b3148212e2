#include "conceptual/mixed.hpp"

#include <cmath>

#include "ode/integrator.hpp"

namespace sojourn::conceptual {
namespace {

// Radau IIA of order 5: Hairer and Wanner 1996, Solving Ordinary Differential Equations II, table IV.5.6.
constexpr double root6 = 2.449489742783178;
constexpr double points[3] = {(4 - root6) / 10, (4 + root6) / 10, 1};
constexpr double integrals[3][3] = {
    {(88 - 7 * root6) / 360, (296 - 169 * root6) / 1800, (-2 + 3 * root6) / 225},
    {(296 + 169 * root6) / 1800, (88 + 7 * root6) / 360, (-2 - 3 * root6) / 225},
    {(16 - root6) / 36, (16 + root6) / 36, 1. / 9}};
/// The weights that extend the parabola through the three points back to the start.
constexpr double backwards[3] = {(2 + 3 * root6) / 6, (2 - 3 * root6) / 6, 1. / 3};

/// A volume below this share of the water that a store handles is lost in rounding.
constexpr double rounding_share = 1e-13;
/// A solute that evaporation leaves behind can circle ever faster in a cycle that dries up. There a store
/// counts as holding at least this share, or the circling mass would swamp the balance.
constexpr double least_share_in_cycle = 1e-4;

using Stages = std::array<double, 3>;

double dot(const double* weights, const Stages& values) {
    return weights[0] * values[0] + weights[1] * values[1] + weights[2] * values[2];
}

double integral(const Stages& values) { return dot(integrals[2], values); }

Stages product(const Stages& a, const Stages& b) { return {a[0] * b[0], a[1] * b[1], a[2] * b[2]}; }

Stages cross(const Stages& a, const Stages& b) {
    return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}

/// Cramer's rule. The columns are scaled first, since a product of three small volumes would underflow.
Stages solved(std::array<Stages, 3> rows, const Stages& known) {
    const Stages scale{1 / rows[0][0], 1 / rows[1][1], 1 / rows[2][2]};
    for (Stages& row : rows) row = product(row, scale);
    const Stages a = cross(rows[1], rows[2]), b = cross(rows[2], rows[0]), c = cross(rows[0], rows[1]);
    const double inverse = 1 / dot(rows[0].data(), a);
    Stages x;
    for (int p = 0; p < 3; ++p)
        x[p] = (a[p] * known[0] + b[p] * known[1] + c[p] * known[2]) * inverse * scale[p];
    return x;
}

} // namespace

Mixed::Mixed(const Structure& structure, const std::vector<double>& volumes,
             const std::vector<std::vector<double>>& initial, double tolerance)
    : structure_(structure), tolerance_(tolerance), rates_(structure.fluxes.size()), tanks_(volumes.size()),
      solutions_(initial.size() * volumes.size()) {
    for (const auto& concentrations : initial) {
        const auto [lowest, highest] = std::minmax_element(concentrations.begin(), concentrations.end());
        Contents& contents = state.emplace_back(Contents{volumes, concentrations, {*lowest, *highest}});
        for (std::size_t i = 0; i < volumes.size(); ++i) contents.masses[i] *= concentrations[i];
    }
}

void Mixed::advance(const Flow& flow, Load& load) {
    // A part this short is taken whatever its error. The limit rises after many attempts, to bound the work.
    constexpr double finest = 1e-7, many = 300;
    constexpr double order = 5;
    for (std::size_t s = 0; s < state.size(); ++s) {
        std::vector<double>& range = state[s].range;
        for (std::size_t k = 0; k < rates_.size(); ++k) {
            if (structure_.fluxes[k].source || flow.passed[k](1) <= 0) continue;
            range[0] = std::min(range[0], load.substances[s].inflow[k]);
            range[1] = std::max(range[1], load.substances[s].inflow[k]);
        }
        for (std::size_t i = 0; i < tanks_.size(); ++i) {
            const double decay = load.substances[s].decay[i], production = load.substances[s].production[i];
            const double limit =
                decay > 0 ? production / decay : range[1] + (i == 0) * production * flow.duration;
            range[0] = std::min(range[0], limit);
            range[1] = std::max(range[1], limit);
        }
        flush(flow, load.substances[s], state[s]);
    }
    for (std::size_t i = 0; i < tanks_.size(); ++i) tanks_[i].start = flow.before[i];
    for (double done = 0, length = 1, attempts = 0; done < 1; ++attempts) {
        const double shortest = attempts < many ? finest : 1 / many;
        const double parts = std::ceil((1 - done) / length);
        const double end = parts > 1 ? done + (1 - done) / parts : 1;
        read_water(flow, done, end);
        double worst = 0;
        for (std::size_t s = 0; s < state.size(); ++s) {
            for (const Group& group : structure_.groups) solve(flow, group, s, load.substances[s]);
            for (std::size_t i = 0; i < tanks_.size(); ++i)
                worst = std::max(worst, error(i, s, load.substances[s], flow.row_share * (end - done)));
        }
        const bool good = worst <= 1 || length <= shortest;
        if (!good || end < 1) length = std::max((end - done) * ode::growth(worst, order), shortest);
        if (!good) continue;
        accept(load);
        done = end;
    }
}

/// What was left in a dry store goes with the first water that leaves it.
void Mixed::flush(const Flow& flow, Substance& substance, Contents& contents) const {
    for (const Group& group : structure_.groups) {
        for (const std::size_t i : group.stores) {
            if (flow.before[i] > 0 || contents.masses[i] == 0) continue;
            const Indices& outflows = structure_.stores[i].outflows;
            double drawn = 0;
            for (const std::size_t k : outflows) drawn += substance.partition[k] * flow.first_rates[k];
            if (!(drawn > 0)) continue;
            for (const std::size_t k : outflows) {
                const double mass =
                    contents.masses[i] * (substance.partition[k] * flow.first_rates[k] / drawn);
                substance.carried[k] += mass;
                if (const auto target = structure_.fluxes[k].target) contents.masses[*target] += mass;
            }
            contents.masses[i] = 0;
        }
    }
}

void Mixed::read_water(const Flow& flow, double from, double to) {
    const double length = to - from;
    duration_ = length * flow.duration;
    for (std::size_t k = 0; k < rates_.size(); ++k)
        for (int p = 0; p < 3; ++p)
            rates_[k][p] = length * std::max(flow.passed[k].slope(from + length * points[p]), 0.0);
    for (std::size_t i = 0; i < tanks_.size(); ++i) {
        Tank& tank = tanks_[i];
        Stages net{};
        tank.outflow = 0;
        for (const std::size_t k : structure_.stores[i].inflows)
            for (int p = 0; p < 3; ++p) net[p] += rates_[k][p];
        for (const std::size_t k : structure_.stores[i].outflows) {
            for (int p = 0; p < 3; ++p) net[p] -= rates_[k][p];
            tank.outflow += integral(rates_[k]);
        }
        const double handled = tank.handled =
            std::abs(tank.start) + tank.outflow + std::abs(net[0]) + std::abs(net[1]) + std::abs(net[2]);
        constexpr double nothing = 1e-250;
        tank.idle = handled < nothing;
        tank.dries = to == 1 && flow.after[i] == 0 && tank.start > rounding_share * handled;
        for (int p = 0; p < 3; ++p) tank.volume[p] = tank.start + dot(integrals[p], net);
        if (to == 1) tank.volume[2] = flow.after[i];
        for (int p = 0; p < 3; ++p)
            tank.borrowed[p] = std::max(rounding_share * handled - tank.volume[p], 0.0);
    }
}

/// The three equations of a store. They leave out what comes from stores whose concentrations are still 0.
void Mixed::equations(const Flow& flow, std::size_t i, std::size_t s, const Substance& substance,
                      bool leaves_solute, Matrix& matrix, Stages& known) {
    const Tank& tank = tanks_[i];
    const Store& store = structure_.stores[i];
    Solution& own = solution(s, i);
    Stages gain{}, loss{};
    for (const std::size_t k : store.inflows) {
        const auto source = structure_.fluxes[k].source;
        for (int p = 0; p < 3; ++p)
            gain[p] += substance.partition[k] * rates_[k][p] *
                       (source ? solution(s, *source).concentration[p] : substance.inflow[k]);
    }
    for (const std::size_t k : store.outflows)
        for (int p = 0; p < 3; ++p) loss[p] += substance.partition[k] * rates_[k][p];
    own.drawn = integral(loss);
    own.borrowed = tank.borrowed;
    // The solute stays behind unless a flux still draws on it at the end. A path's error must not decide
    // that.
    const auto draws = [&](std::size_t k) { return substance.partition[k] * flow.last_rates[k] > 0; };
    if (tank.dries && std::none_of(store.outflows.begin(), store.outflows.end(), draws))
        own.borrowed[2] += tank.start;

    if (leaves_solute)
        for (int p = 0; p < 3; ++p)
            own.borrowed[p] = std::max(own.borrowed[p], least_share_in_cycle * tank.handled - tank.volume[p]);
    own.borrowed_concentration = std::clamp(state[s].concentrations[i], state[s].range[0], state[s].range[1]);

    const double decay = substance.decay[i] * duration_, production = substance.production[i] * duration_;
    for (int p = 0; p < 3; ++p) {
        gain[p] += production * tank.volume[p] + decay * own.borrowed[p] * own.borrowed_concentration;
        loss[p] += decay * (tank.volume[p] + own.borrowed[p]);
    }
    for (int p = 0; p < 3; ++p) {
        for (int q = 0; q < 3; ++q) matrix[p][q] = integrals[p][q] * loss[q];
        matrix[p][p] += tank.volume[p] + own.borrowed[p];
        known[p] =
            state[s].masses[i] + own.borrowed[p] * own.borrowed_concentration + dot(integrals[p], gain);
    }
}

void Mixed::solve(const Flow& flow, const Group& group, std::size_t s, const Substance& substance) {
    Matrix matrix;
    Stages known;
    const Indices& stores = group.stores;
    for (const std::size_t i : stores) solution(s, i).concentration = {};
    if (stores.size() == 1) {
        if (tanks_[stores[0]].idle) return;
        equations(flow, stores[0], s, substance, false, matrix, known);
        solution(s, stores[0]).concentration = solved(matrix, known);
        return;
    }
    const bool leaves_solute = *std::min_element(substance.partition.begin(), substance.partition.end()) < 1;
    cycle_.reset(3 * stores.size());
    unknowns_.assign(3 * stores.size(), 0.0);
    for (std::size_t n = 0; n < stores.size(); ++n) {
        if (tanks_[stores[n]].idle) {
            for (int p = 0; p < 3; ++p) cycle_(3 * n + p, 3 * n + p) = 1;
            continue;
        }
        equations(flow, stores[n], s, substance, leaves_solute, matrix, known);
        for (int p = 0; p < 3; ++p) {
            unknowns_[3 * n + p] = known[p];
            for (int q = 0; q < 3; ++q) cycle_(3 * n + p, 3 * n + q) = matrix[p][q];
        }
        for (const std::size_t k : structure_.stores[stores[n]].inflows) {
            const std::size_t m =
                std::find(stores.begin(), stores.end(), structure_.fluxes[k].source) - stores.begin();
            for (int p = 0; p < 3 && m < stores.size(); ++p)
                for (int q = 0; q < 3; ++q)
                    cycle_(3 * n + p, 3 * m + q) -= integrals[p][q] * substance.partition[k] * rates_[k][q];
        }
    }
    cycle_.factorize();
    cycle_.solve(unknowns_.data());
    for (std::size_t n = 0; n < stores.size(); ++n)
        std::copy_n(&unknowns_[3 * n], 3, solution(s, stores[n]).concentration.begin());
}

/// The error of a store's mass, over the allowed one.
///
/// Let a difference d relax z times over in a part. The parabola through the three points then misses the
/// start by d z^3 / 60, and the method's error is d z^6 / 7200. For a large z these are d and 3 d / z.
double Mixed::error(std::size_t i, std::size_t s, const Substance& substance, double row_share) const {
    constexpr double spread = 0.1;    // of the inputs' range: about how much a store's concentration varies
    constexpr double held = 0.01;     // of a row's outflow: a store that holds less counts as holding this
    constexpr double faint = 1e-3;    // of that range: how far down a decaying solute is followed closely
    constexpr double rounding = 1e-9; // of a concentration
    const Tank& tank = tanks_[i];
    if (tank.idle) return 0;
    const Solution& own = solutions_[s * tanks_.size() + i];
    const Contents& contents = state[s];
    const double missed = std::abs(contents.masses[i] - tank.start * dot(backwards, own.concentration));
    const double mean_volume = std::abs(integral(tank.volume)) + integral(tank.borrowed);
    const double z = own.drawn / mean_volume + substance.decay[i] * duration_;
    const double ratio = tank.dries ? std::min(z, 1.0) : std::min({z * z * z / 120, 0.1, 3 / z});

    const double now = own.concentration[1];
    double variation = std::max(contents.range[1], now) - std::min(contents.range[0], now);
    if (substance.decay[i] > 0 || substance.production[i] > 0)
        variation = std::min(variation, std::abs(now) + faint * variation);
    const double volume = std::max({tank.start, tank.volume[2], held * tank.outflow / row_share});
    const double allowed = volume * (tolerance_ * spread * variation + rounding * std::abs(now));
    return allowed > 0 ? missed * ratio / allowed : 0;
}

void Mixed::accept(Load& load) {
    for (std::size_t k = 0; k < rates_.size(); ++k) load.water[k] += integral(rates_[k]);
    for (std::size_t s = 0; s < state.size(); ++s) {
        Substance& substance = load.substances[s];
        for (std::size_t k = 0; k < rates_.size(); ++k) {
            const auto source = structure_.fluxes[k].source;
            if (!source) {
                substance.carried[k] += substance.partition[k] * substance.inflow[k] * integral(rates_[k]);
                continue;
            }
            const Stages& concentration = solution(s, *source).concentration;
            substance.carried[k] += substance.partition[k] * integral(product(rates_[k], concentration));
            if (tanks_[*source].borrowed[1] > 0 || tanks_[*source].idle) continue;
            substance.offered[k] += duration_ * integral(concentration);
            if (s == 0) load.offered_time[k] += duration_;
        }
        for (std::size_t i = 0; i < tanks_.size(); ++i) {
            const Tank& tank = tanks_[i];
            const Solution& own = solution(s, i);
            double& mass = state[s].masses[i];
            double& last = state[s].concentrations[i];
            if (tank.idle) {
                const double lost =
                    substance.decay[i] > 0 ? -mass * std::expm1(-substance.decay[i] * duration_) : 0;
                substance.reacted += lost;
                mass -= lost;
                continue;
            }
            Stages masses;
            for (int p = 0; p < 3; ++p)
                masses[p] = (tank.volume[p] + own.borrowed[p]) * own.concentration[p] -
                            own.borrowed[p] * own.borrowed_concentration;
            substance.reacted += duration_ * (substance.decay[i] * integral(masses) -
                                              substance.production[i] * integral(tank.volume));
            mass = masses[2];
            if (tank.borrowed[2] == 0)
                last = own.borrowed[2] == 0 ? own.concentration[2] : mass / tank.volume[2];
            else if (!tank.dries && own.drawn * std::sqrt(rounding_share) > own.borrowed[2])
                last = own.concentration[2]; // of the water that passes through
        }
    }
    for (Tank& tank : tanks_) tank.start = tank.volume[2];
}

} // namespace sojourn::conceptual
