#include "sas/solutes/reactions.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "mixed/collocation.hpp"

namespace sojourn::sas {
namespace {

using simd::instants;
namespace gauss = simd::gauss;

/// A pool is solved as no smaller than this share of the water, lest its concentration be lost in rounding.
constexpr double smallest_pool = 1e-7;

double at(const Parabola& c, double time) { return c[0] + time * (c[1] + time * c[2]); }

/// The parabola that is nearest to some values at the nodes of a rule of quadrature.
template <std::size_t count>
Parabola project(const double* values, const double* times, const double* weights) {
    double legendre[3] = {};
    for (std::size_t j = 0; j < count; ++j) {
        legendre[0] += weights[j] * values[j];
        legendre[1] += weights[j] * (values[j] - values[0]) * 3 * (2 * times[j] - 1);
        legendre[2] += weights[j] * (values[j] - values[0]) * 5 * (6 * times[j] * (times[j] - 1) + 1);
    }
    return {legendre[0] - legendre[1] + legendre[2], 2 * legendre[1] - 6 * legendre[2], 6 * legendre[2]};
}

/// Solves the collocation equations of y' = feed - rate * y. The inverse of 1 + rate * A is a polynomial in
/// Gauss's matrix A, by the theorem of Cayley and Hamilton.
void collocate(double rate, double* from_start, double (*from_feed)[instants]) {
    const auto& a = gauss::integrals;
    const double per_determinant = 1 / (1 + rate * (0.5 + rate * (0.1 + rate / 120)));
    const double constant = (1 + rate * (0.5 + rate * 0.1)) * per_determinant;
    const double linear = -rate * (1 + rate / 2) * per_determinant;
    const double quadratic = rate * rate * per_determinant;
    for (std::size_t j = 0; j < instants; ++j) {
        const double t = gauss::times[j];
        from_start[j] = constant + t * (linear + quadratic * t / 2);
        for (std::size_t k = 0; k < instants; ++k) {
            const double square = a[j][0] * a[0][k] + a[j][1] * a[1][k] + a[j][2] * a[2][k];
            const double cube = square / 2 - a[j][k] / 10 + (j == k) / 120.0;
            from_feed[j][k] = constant * a[j][k] + linear * square + quadratic * cube;
        }
    }
}

} // namespace

Reactions::Reactions(const Setup& setup)
    : coupled_(setup.chemistry), order_(coupled_.order()), solutes_(setup.chemistry.size()) {
    const std::size_t count = setup.chemistry.size();
    std::vector<std::vector<char>> descends(count);
    for (const std::size_t s : order_) {
        coupled_[s].pool = setup.initial_concentrations[s] * setup.chemistry[s].capacity;
        descends[s].resize(count);
        for (const Parent& parent : setup.chemistry[s].parents) {
            solutes_[parent.solute].has_products = true;
            for (std::size_t a = 0; a < count; ++a)
                descends[s][a] |= a == parent.solute || descends[parent.solute][a];
        }
        for (std::size_t a = 0; a < count; ++a)
            if (descends[s][a]) descents_.push_back({s, a});
    }
    std::reverse(descents_.begin(), descents_.end());
    inherited_.assign(descents_.size(), Grid(instants));
    for (std::size_t s = 0; s < count; ++s)
        if (!is_coupled(s)) order_.push_back(s);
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
        const double released = capacity > 0 ? terms.exchange * pooled(s) / capacity : 0;
        solutes_[s].supply = {terms.decay * terms.equilibrium + released};
    }
}

const Inflow& Reactions::inflow(std::size_t s, const Tracer& tracer) {
    std::vector<Inflow::Parent> parents;
    for (const Parent& parent : chemistry(s).parents)
        parents.push_back({&solutes_[parent.solute].inflow, parent.yield * coupled_[parent.solute].decay});
    solutes_[s].inflow.set(tracer.inflow, tracer.decay, solutes_[s].supply, parents.data(), parents.size());
    return solutes_[s].inflow;
}

void Reactions::react(Mesh& mesh, const Step& step, PathSet& paths, std::vector<Tracer>& tracers) {
    const Context context{mesh, step, paths};
    water_followed_ = false;
    for (Grid* const grid : {&volumes_, &feed_, &sizes_}) grid->reserve(mesh.cells());
    for (const std::size_t s : order_) {
        Tracer& tracer = tracers[s];
        if (!tracer.reactive) continue;
        Solute& solute = solutes_[s];
        CoupledSolutes::Terms& terms = coupled_[s];
        solute.withdrawal.find(mesh, step, paths, s, &tracer);
        if (!tracer.reacts()) {
            tracer.reacted = 0;
            tracer.stored = step.kernels().carry(solute.withdrawal.view(), cells_of(mesh, s, tracer.typical),
                                                 tracer.exposure.data());
            continue;
        }
        collocate(tracer.decay, solute.from_start, solute.from_feed);

        if (is_coupled(s)) {
            const double capacity = chemistry(s).capacity;
            Stages pool;
            pool.fill(capacity > 0 ? pooled(s) / capacity : 0);
            set_supply(context, s, tracer, pool);
            // A trial with the pool held constant gives what leaves, and so how the pool changes.
            if (terms.exchange > 0) {
                react_parts(context, s, true);
                CoupledSolutes::Terms trial = terms;
                solve_totals(context, s, tracer, trial);
                for (std::size_t j = 0; j < stages; ++j) pool[j] = solute.pool[j] / capacity;
                set_supply(context, s, tracer, pool);
            }
        }
        const simd::Outcome outcome = react_parts(context, s, false);
        for (std::size_t q = 0; q < step.outflows(); ++q)
            tracer.exposure[q] =
                exposures_[q] + exposures_[step.outflows() + q] + exposures_[2 * step.outflows() + q];
        if (!is_coupled(s)) {
            const double waiting = step.inflow > 0 ? step.inflow * solute.inflow.waiting() : 0;
            tracer.reacted = terms.decay * (outcome.mean - waiting) - solute.supply[0] * mean_water_;
            tracer.stored = outcome.stored;
            continue;
        }
        // The totals and the cells differ by their errors. The difference goes where the solute is.
        solve_totals(context, s, tracer, terms);
        tracer.reacted = terms.reacted;
        tracer.stored = terms.mobile.value();
        double* const sizes = sizes_[0];
        double size = 0;
        for (std::size_t i = 0; i < mesh.cells(); ++i)
            size += sizes[i] = std::abs(mesh.cell_mass(s, i)) + simd::dry;
        const double share = (tracer.stored - outcome.stored) / size;
        for (std::size_t i = 0; i < mesh.cells(); ++i) mesh.field(s, Mesh::made)[i] += share * sizes[i];
    }
}

/// Sets the supply from the concentrations of the solute's pool, and corrects the inflow's start for it.
void Reactions::set_supply(const Context& context, std::size_t s, const Tracer& tracer, const Stages& pool) {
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
    const Inflow before = solutes_[s].inflow;
    inflow(s, tracer);
    const double* const ranks = context.mesh.ranks();
    for (std::size_t i = context.mesh.cells(); i-- > 0 && ranks[i + 1] < 0;) {
        const double from = -ranks[i] / step.inflow;
        const double to = -ranks[i + 1] / step.inflow;
        const double change = solutes_[s].inflow.load(from, to).mass - before.load(from, to).mass;
        context.mesh.field(s, Mesh::made)[i] += step.inflow * change;
    }
}

/// The supply goes into the water, so the water is its parent.
void Reactions::follow_water(const Context& context) {
    if (std::exchange(water_followed_, true)) return;
    water_.find(context.mesh, context.step, context.paths, 0, nullptr);
    const double* const ranks = context.paths.rank();
    for (std::size_t i = 0; i < context.mesh.cells(); ++i) sizes_[0][i] = ranks[i] - ranks[i + 1];
    static constexpr double unchanged[instants] = {1, 1, 1};
    unread_.assign(instants * context.step.outflows(), 0);
    simd::Outcome outcome{unread_.data(), 0, 0};
    simd::Part water{};
    water.share = sizes_[0];
    water.from_start = unchanged;
    water.stages = volumes_.view();
    water.trial = true;
    water.scratch = context.paths.view().scratch;
    context.step.kernels().react(water_.view(), water, outcome);
    mean_water_ = outcome.mean - context.step.inflow / 2;
}

void Reactions::add_feed(const Context& context, std::size_t s, const double* rates, const Grid& stages,
                         const Withdrawal& from) {
    for (std::size_t row = 0; row < feed_.rows() && !fed_; ++row)
        std::fill_n(feed_[row], context.mesh.cells() + simd::padding, 0.0);
    fed_ = true;
    context.step.kernels().feed(rates, stages.view(), from.view(), solutes_[s].withdrawal.view(),
                                feed_.view());
}

/// Takes each part of a solute through the step, and leaves its exposures at each instant in exposures_.
simd::Outcome Reactions::react_parts(const Context& context, std::size_t s, bool trial) {
    Mesh& mesh = context.mesh;
    Solute& solute = solutes_[s];
    exposures_.assign(instants * context.step.outflows(), 0);
    simd::Outcome outcome{exposures_.data(), 0, 0};
    const auto react = [&](const double* base, double* share, Grid& stages, double* added = nullptr) {
        if (solute.has_products) stages.reserve(mesh.cells());
        const simd::Part part{base,
                              share,
                              added,
                              solute.from_start,
                              solute.from_feed,
                              coupled_[s].decay + coupled_[s].exchange,
                              fed_ ? feed_.view() : simd::Rows{},
                              solute.has_products ? stages.view() : simd::Rows{},
                              trial,
                              context.paths.view().scratch};
        context.step.kernels().react(solute.withdrawal.view(), part, outcome);
        fed_ = false;
    };
    const auto feed_from = [&](const Parent& parent, const Grid& stages) {
        const double rate = parent.yield * coupled_[parent.solute].decay;
        const double rates[instants] = {rate, rate, rate};
        add_feed(context, s, rates, stages, solutes_[parent.solute].withdrawal);
    };

    const bool alone = !is_coupled(s) && solute.supply == Parabola{};
    react(mesh.field(s, Mesh::base), mesh.field(s, Mesh::kept), solute.own,
          alone ? mesh.field(s, Mesh::made) : nullptr);
    if (alone) return outcome;
    for (std::size_t n = 0; n < descents_.size(); ++n) {
        const std::size_t ancestor = descents_[n].ancestor;
        if (descents_[n].product != s) continue;
        for (const Parent& parent : chemistry(s).parents) {
            if (parent.solute == ancestor) feed_from(parent, solutes_[ancestor].own);
            for (std::size_t m = n + 1; m < descents_.size(); ++m)
                if (descents_[m].product == parent.solute && descents_[m].ancestor == ancestor)
                    feed_from(parent, inherited_[m]);
        }
        react(mesh.field(ancestor, Mesh::base), mesh.inherited(n), inherited_[n]);
    }
    for (const Parent& parent : chemistry(s).parents) feed_from(parent, solutes_[parent.solute].made);
    if (solute.supply != Parabola{}) {
        follow_water(context);
        double rates[instants];
        for (std::size_t j = 0; j < instants; ++j) rates[j] = at(solute.supply, gauss::times[j]);
        add_feed(context, s, rates, volumes_, water_);
    }
    react(nullptr, mesh.field(s, Mesh::made), solute.made);
    return outcome;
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
    const double start = context.paths.rank()[0];
    const double end = context.paths.rank_end()[0];
    const double mean_water = supply != 0 && step.storage == infinity ? mean_water_ : (start + end) / 2;
    const double true_capacity = chemistry(s).capacity;
    const double capacity = true_capacity > 0 ? std::max(true_capacity, smallest_pool * mean_water) : 0;
    const double stretch = true_capacity > 0 ? capacity / true_capacity : 1;

    radau::Equations<stages> equations{};
    Stages forming{};
    for (std::size_t j = 0; j < stages; ++j) {
        const double water = mean_water + (method.nodes[j] - 0.5) * (end - start);
        for (const Parent& parent : chemistry(s).parents)
            forming[j] += parent.yield * coupled_[parent.solute].decay * solutes_[parent.solute].total[j];
        equations.load[j] =
            step.inflow * tracer.inflow + supply * water + forming[j] - at(loss, method.nodes[j]);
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
        coupled_[s].load = step.inflow * tracers[s].inflow;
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
