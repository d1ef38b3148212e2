#include "sas/solutes/reactions.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

#include "mixed/collocation.hpp"

namespace sojourn::sas {
namespace {

using simd::instants;
namespace gauss = simd::gauss;

/// A pool is solved as no smaller than this share of the water, lest its concentration be lost in rounding.
constexpr double smallest_pool = 1e-7;

/// The parabola that is nearest to some values at the nodes of a rule of quadrature.
template <std::size_t count>
Parabola project(const double* values, const double* times, const double* weights) {
    double legendre[3] = {values[0]};
    for (std::size_t j = 0; j < count; ++j) {
        legendre[0] += weights[j] * (values[j] - values[0]);
        legendre[1] += weights[j] * (values[j] - values[0]) * 3 * (2 * times[j] - 1);
        legendre[2] += weights[j] * (values[j] - values[0]) * 5 * (6 * times[j] * (times[j] - 1) + 1);
    }
    return {legendre[0] - legendre[1] + legendre[2], 2 * legendre[1] - 6 * legendre[2], 6 * legendre[2]};
}

/// Solves the collocation equations of y' = feed - rate * y. The inverse of 1 + rate * A is a polynomial in
/// Gauss's matrix A, by the theorem of Cayley and Hamilton.
simd::Collocation collocate(double rate) {
    simd::Collocation found{rate, {}, {}};
    const auto& a = gauss::integrals;
    const double per_determinant = 1 / (1 + rate * (0.5 + rate * (0.1 + rate / 120)));
    const double constant = (1 + rate * (0.5 + rate * 0.1)) * per_determinant;
    const double linear = -rate * (1 + rate / 2) * per_determinant;
    const double quadratic = rate * rate * per_determinant;
    for (std::size_t j = 0; j < instants; ++j) {
        const double t = gauss::times[j];
        found.from_start[j] = constant + t * (linear + quadratic * t / 2);
        for (std::size_t k = 0; k < instants; ++k) {
            const double square = a[j][0] * a[0][k] + a[j][1] * a[1][k] + a[j][2] * a[2][k];
            const double cube = square / 2 - a[j][k] / 10 + (j == k) / 120.0;
            found.from_feed[j][k] = constant * a[j][k] + linear * square + quadratic * cube;
        }
    }
    return found;
}

} // namespace

Reactions::Reactions(const Setup& setup)
    : coupled_(setup.chemistry), order_(coupled_.order()),
      solutes_(setup.chemistry.size(), Solute(setup.outflows)), drained_(setup.outflows),
      exposures_(instants * setup.outflows) {
    water_.partition.assign(setup.outflows, 1);
    water_.typical = 1;
    water_.coupled = true;
    for (std::size_t s = 0; s < solutes_.size(); ++s)
        if (!is_coupled(s)) order_.push_back(s);
    for (const std::size_t s : order_) {
        coupled_[s].pool = setup.initial_concentrations[s] * setup.chemistry[s].capacity;
        solutes_[s].parts = {{s, std::nullopt}, {}};
        std::set<std::size_t> ancestors; // their order is that of a saved mesh
        for (const Parent& parent : setup.chemistry[s].parents) {
            ancestors.insert(parent.solute);
            for (const Mesh::Descent& descent : descents_)
                if (descent.product == parent.solute) ancestors.insert(descent.ancestor);
        }
        for (const std::size_t ancestor : ancestors) descents_.insert(descents_.begin(), {s, ancestor});
    }
    for (std::size_t n = 0; n < descents_.size(); ++n)
        solutes_[descents_[n].product].parts.push_back({descents_[n].ancestor, n});
}

void Reactions::set_rates(const Row& row, double duration, std::vector<Tracer>& tracers) {
    for (const std::size_t s : order_) {
        CoupledSolutes::Terms& terms = coupled_[s];
        const double capacity = chemistry(s).capacity;
        terms.decay = row.solutes[s].decay * duration;
        terms.equilibrium = row.solutes[s].equilibrium;
        terms.exchange = capacity > 0 ? row.solutes[s].exchange * duration : 0;
        terms.formed = 0;
        tracers[s].decay = terms.decay + terms.exchange;
        tracers[s].inflow.rise = {};
        Solute& solute = solutes_[s];
        solute.supply = {terms.decay * terms.equilibrium +
                         (capacity > 0 ? terms.exchange * (pooled(s) / capacity) : 0)};
        if (solute.collocation.rate != tracers[s].decay) solute.collocation = collocate(tracers[s].decay);
    }
}

void Reactions::start_inflow(std::size_t s, Inflow& inflow) {
    Solute& solute = solutes_[s];
    double rises[instants];
    for (std::size_t entry = 0; entry < instants; ++entry) {
        double fed[instants] = {}; // the course that it would take from a start of 0
        for (std::size_t k = 0; k < instants; ++k) {
            double feed = at(solute.supply, gauss::times[k]);
            for (const Parent& parent : chemistry(s).parents)
                feed +=
                    parent.yield * coupled_[parent.solute].decay * solutes_[parent.solute].courses[entry][k];
            for (std::size_t j = 0; j < instants; ++j) fed[j] += solute.collocation.from_feed[j][k] * feed;
        }
        const double start = (inflow.level - fed[entry]) / solute.collocation.from_start[entry];
        for (std::size_t j = 0; j < instants; ++j)
            solute.courses[entry][j] = fed[j] + start * solute.collocation.from_start[j];
        rises[entry] = (start - inflow.level) / gauss::times[entry];
    }
    inflow.rise = project<instants>(rises, gauss::times, gauss::weights);
}

void Reactions::react(Mesh& mesh, const Step& step, PathSet& paths, std::vector<Tracer>& tracers) {
    const Context context{mesh, step, paths};
    for (Grid* const grid : {&volumes_, &feed_}) grid->reserve(mesh.cells());
    for (const std::size_t s : order_) {
        Tracer& tracer = tracers[s];
        if (!tracer.reacts()) continue;
        if (is_coupled(s) || solutes_[s].supply != Parabola{})
            react_with_feed(context, s, tracer);
        else
            decay(context, s, tracer);
        for (std::size_t q = 0; q < step.outflows(); ++q)
            tracer.exposure[q] =
                exposures_[q] + exposures_[step.outflows() + q] + exposures_[2 * step.outflows() + q];
    }
}

/// Without a feed, the reactions are one factor for each instant.
void Reactions::decay(const Context& context, std::size_t s, Tracer& tracer) {
    const auto& [mesh, step, paths] = context;
    Solute& solute = solutes_[s];
    const double lost = tracer.decay * std::inner_product(gauss::weights, gauss::weights + instants,
                                                          solute.collocation.from_start, 0.0);
    tracer.stored = solute.withdrawal.carry(mesh, step, paths, s, tracer, 1 - lost, exposures_.data());
    // What the inflow loses before it enters is what its start had in excess.
    const double early = tracer.inflow.load(step.inflow, 0, 1).mass - step.inflow * tracer.inflow.level;
    tracer.reacted = tracer.stored * lost / (1 - lost) - early;
    for (std::size_t j = 0, n = 0; j < instants; ++j)
        for (std::size_t q = 0; q < step.outflows(); ++q, ++n) {
            tracer.reacted += step.volumes[q] * tracer.partition[q] * exposures_[n] *
                              (1 - solute.collocation.from_start[j]);
            exposures_[n] *= solute.collocation.from_start[j];
        }
}

void Reactions::react_with_feed(const Context& context, std::size_t s, Tracer& tracer) {
    const auto& [mesh, step, paths] = context;
    CoupledSolutes::Terms& terms = coupled_[s];
    solutes_[s].withdrawal.find(mesh, step, paths, tracer, mesh.masses(s), mesh.field(s, Mesh::kept));
    const double capacity = chemistry(s).capacity;
    Stages pool;
    pool.fill(capacity > 0 ? pooled(s) / capacity : 0);
    set_supply(context, s, tracer.inflow, pool);
    // A trial with the pool held constant gives what leaves, and so how the pool changes.
    if (terms.exchange > 0) {
        react_parts(context, s, true);
        CoupledSolutes::Terms trial = terms;
        solve_totals(context, s, tracer, trial);
        for (std::size_t j = 0; j < stages; ++j) pool[j] = solutes_[s].pool[j] / capacity;
        set_supply(context, s, tracer.inflow, pool);
    }
    const double in_cells = react_parts(context, s, false);
    solve_totals(context, s, tracer, terms);
    tracer.reacted = terms.reacted;
    // The totals and the cells differ by their errors. That goes to what remains and what has left, in
    // proportion.
    const double* const masses = mesh.find_masses(s);
    double remaining = 0;
    for (std::size_t i = 0; i < mesh.cells(); ++i) remaining += std::abs(masses[i]) + simd::dry;
    double left = 0;
    for (std::size_t n = 0; n < exposures_.size(); ++n)
        left += solutes_[s].withdrawal.view().taking[n % step.outflows()] * std::abs(exposures_[n]);
    const double share = (terms.mobile.value() - in_cells) / (remaining + left + simd::tiny);
    for (std::size_t i = 0; i < mesh.cells(); ++i)
        mesh.field(s, Mesh::made)[i] += share * (std::abs(masses[i]) + simd::dry);
    for (double& exposure : exposures_) exposure += share * std::abs(exposure);
    tracer.stored = in_cells + share * remaining;
}

/// Sets the supply from the concentrations of the solute's pool, and corrects the inflow's start for it.
void Reactions::set_supply(const Context& context, std::size_t s, Inflow& inflow, const Stages& pool) {
    constexpr const auto& method = radau::method<stages>;
    const Step& step = context.step;
    const CoupledSolutes::Terms& terms = coupled_[s];
    Stages supply;
    for (std::size_t j = 0; j < stages; ++j) {
        supply[j] = terms.decay * terms.equilibrium + terms.exchange * pool[j];
        for (const Parent& parent : chemistry(s).parents) {
            if (chemistry(parent.solute).capacity == 0) continue;
            // In a store that starts or ends empty, the totals correct what this bound misses.
            const double water = std::max(step.storage + method.nodes[j] * (step.storage_end - step.storage),
                                          (step.storage + step.storage_end) / 4);
            supply[j] +=
                parent.yield * coupled_[parent.solute].decay * solutes_[parent.solute].pool[j] / water;
        }
    }
    solutes_[s].supply = project<stages>(supply.data(), method.nodes.data(), method.weights.data());
    if (step.inflow == 0) return;
    const Inflow before = inflow;
    start_inflow(s, inflow);
    const double* const ranks = context.mesh.ranks();
    for (std::size_t i = context.mesh.cells(); i-- > 0 && ranks[i + 1] < 0;) {
        const double from = -ranks[i] / step.inflow;
        const double to = -ranks[i + 1] / step.inflow;
        context.mesh.field(s, Mesh::made)[i] +=
            inflow.load(step.inflow, from, to).mass - before.load(step.inflow, from, to).mass;
    }
}

void Reactions::add_feed(const Context& context, std::size_t s, const Parabola& rate, simd::Rows stages,
                         const Withdrawal& from) {
    for (std::size_t row = 0; row < feed_.rows() && !fed_; ++row)
        std::fill_n(feed_[row], context.mesh.cells() + simd::padding, 0.0);
    fed_ = true;
    double rates[instants];
    for (std::size_t j = 0; j < instants; ++j) rates[j] = at(rate, gauss::times[j]);
    context.step.kernels().feed(rates, stages, from.view(), solutes_[s].withdrawal.view(), feed_.view());
}

/// Takes each part of a solute through the step, and returns its mass in the cells. Its exposures at each
/// instant are left in exposures_.
double Reactions::react_parts(const Context& context, std::size_t s, bool trial) {
    const auto& [mesh, step, paths] = context;
    Solute& solute = solutes_[s];
    std::fill(exposures_.begin(), exposures_.end(), 0.0);
    double stored = 0;
    for (Part& part : solute.parts) {
        fed_ = false;
        for (const Parent& parent : chemistry(s).parents)
            for (const Part& theirs : solutes_[parent.solute].parts)
                if (theirs.origin == part.origin)
                    add_feed(context, s, {parent.yield * coupled_[parent.solute].decay}, theirs.stages.view(),
                             solutes_[parent.solute].withdrawal);
        if (!part.origin && solute.supply != Parabola{}) {
            // The supply goes into the water, so the water is its parent, with the same stage at each
            // instant.
            for (std::size_t i = 0; i < mesh.cells(); ++i)
                volumes_[0][i] = paths.rank()[i] - paths.rank()[i + 1];
            drained_.find(mesh, step, paths, water_, volumes_[0]);
            add_feed(context, s, solute.supply, {volumes_[0], 0}, drained_);
        }
        part.stages.reserve(mesh.cells());
        const double* const base = part.origin ? mesh.field(*part.origin, Mesh::base) : nullptr;
        double* const share = part.descent ? mesh.inherited(*part.descent)
                                           : mesh.field(s, part.origin ? Mesh::kept : Mesh::made);
        const simd::Rows feed = fed_ ? feed_.view() : simd::Rows{};
        stored += step.kernels().react(solute.withdrawal.view(), solute.collocation,
                                       {base, share, feed, part.stages.view(), trial, paths.view().scratch},
                                       exposures_.data());
    }
    return stored;
}

/// Advances a solute's mobile mass and its pool, given what react_parts() found to leave.
void Reactions::solve_totals(const Context& context, std::size_t s, const Tracer& tracer,
                             CoupledSolutes::Terms& terms) {
    constexpr const auto& method = radau::method<stages>;
    const Step& step = context.step;
    double leaving[instants] = {};
    for (std::size_t j = 0; j < instants; ++j)
        for (std::size_t q = 0; q < step.outflows(); ++q)
            leaving[j] += step.volumes[q] * tracer.partition[q] * exposures_[j * step.outflows() + q] /
                          gauss::weights[j];
    const Parabola loss = project<instants>(leaving, gauss::times, gauss::weights);

    const double supply = terms.decay * terms.equilibrium;
    // The water in the mesh is the rank of its oldest path, which meets an Omega that is a parabola in time.
    Stages waters;
    for (std::size_t j = 0; j < stages; ++j) {
        const double t = method.nodes[j];
        waters[j] = context.paths.rank()[0] + step.inflow * t;
        for (std::size_t q = 0; q < step.outflows(); ++q) {
            const auto moment = [&](std::size_t n) { return context.paths.mean(n * step.outflows() + q)[0]; };
            const double bend = 6 * moment(1) + (60 * moment(2) - 5 * moment(0)) * (t - 0.5);
            waters[j] -= step.volumes[q] * t * (moment(0) + (t - 1) * bend);
        }
    }
    const double mean_water = method.mean(waters);
    const double true_capacity = chemistry(s).capacity;
    const double capacity = true_capacity > 0 ? std::max(true_capacity, smallest_pool * mean_water) : 0;
    const double stretch = true_capacity > 0 ? capacity / true_capacity : 1;

    radau::Equations<stages> equations{};
    Stages forming{};
    for (std::size_t j = 0; j < stages; ++j) {
        const double water = waters[j];
        for (const Parent& parent : chemistry(s).parents)
            forming[j] += parent.yield * coupled_[parent.solute].decay * solutes_[parent.solute].total[j];
        equations.load[j] =
            step.inflow * tracer.inflow.level + supply * water + forming[j] - at(loss, method.nodes[j]);
        equations.release[j] = capacity > 0 ? terms.exchange * water / capacity : 0;
    }
    equations.pool_load = supply * capacity;
    equations.decay = terms.decay;
    equations.uptake = terms.exchange;
    terms.mobile = tracer.stored;
    const double pool_start = terms.pool.value();
    Sum pool(pool_start * stretch);
    const auto solution = radau::advance(terms.mobile, pool, equations);

    Solute& solute = solutes_[s];
    for (std::size_t j = 0; j < stages; ++j) {
        solute.pool[j] = (solution.total[j] - solution.mobile[j]) / stretch;
        solute.total[j] = solution.mobile[j] + solute.pool[j];
    }
    terms.pool = std::abs(pool.value()) > simd::vanished ? pool.value() / stretch : 0;
    terms.formed = method.mean(forming);
    terms.reacted = terms.decay * method.mean(solute.total) - supply * (mean_water + true_capacity);
    if (stretch == 1) return;
    // What the part of the pool that is not there has taken goes back to the water.
    terms.mobile += (stretch - 1) * (terms.pool.value() - pool_start +
                                     terms.decay * method.mean(solute.pool) - supply * true_capacity);
}

double Reactions::confine_pool(std::size_t s, double least, double most) {
    const double capacity = chemistry(s).capacity;
    if (capacity == 0) return 0;
    const double excess = pooled(s) - std::clamp(pooled(s), least * capacity, most * capacity);
    coupled_[s].pool += -excess;
    return excess;
}

void Reactions::pass_through(const Step& step, const std::vector<double>& residues,
                             std::vector<Tracer>& tracers) {
    if (coupled_.order().empty()) return;
    for (const std::size_t s : coupled_.order()) {
        coupled_[s].load = step.inflow * tracers[s].inflow.level;
        coupled_[s].carrying = step.taking(tracers[s].partition);
        coupled_[s].mobile = residues[s];
    }
    coupled_.step({1, step.inflow, step.outflow(), 0, 0});
    for (const std::size_t s : coupled_.order()) {
        const CoupledSolutes::Terms& terms = coupled_[s];
        Tracer& tracer = tracers[s];
        tracer.stored = terms.mobile.value();
        tracer.reacted = terms.reacted;
        if (terms.carrying > 0)
            std::fill(tracer.exposure.begin(), tracer.exposure.end(), terms.concentration);
    }
}

} // namespace sojourn::sas
