#include "sas/reactions.hpp"

#include <algorithm>
#include <cmath>

#include "mixed/collocation.hpp"

namespace sojourn::sas {
namespace {

/// A pool that relaxes more often than this in a step is followed with five stages, and not three.
constexpr double quick_pool = 0.5;
/// A pool is solved as no smaller than this share of the water, lest its concentration be lost in rounding.
constexpr double smallest_pool = 1e-7;
/// What a pool releases is spread over no less than this share of the water that flows in a step.
constexpr double least_water = 1e-6;
/// Smaller masses and shares are dropped, since subnormal numbers are slow.
constexpr double vanished = 1e-200;

double mean_storage(const Passage& passage) { return (passage.storage + passage.storage_end) / 2; }

double taking(const Passage& passage, const Tracer& tracer) {
    double volume = 0;
    for (std::size_t q = 0; q < passage.outflows(); ++q) volume += passage.volumes[q] * tracer.partition[q];
    return volume;
}

} // namespace

Reactions::Reactions(const Setup& setup)
    : solutes_(setup.chemistry), fed_by_pool_(setup.chemistry.size()),
      // The errors are of the fourth order in the fastest rate that a step may take.
      fastest_(Course::fastest * std::min(std::sqrt(std::sqrt(setup.tolerance / usual_tolerance)), 1.0)),
      formation_(setup.chemistry.size(), solutes_.order(), setup.tolerance), work_(setup.chemistry.size()),
      formed_(setup.chemistry.size()) {
    const std::size_t count = setup.chemistry.size();
    std::vector<std::vector<char>> descends(count);
    for (const std::size_t s : solutes_.order()) {
        solutes_[s].pool = setup.initial_concentrations[s] * setup.chemistry[s].capacity;
        work_[s].courses.resize(count);
        descends[s].resize(count);
        for (const Parent& parent : setup.chemistry[s].parents) {
            fed_by_pool_[s] |= has_pool(parent.solute) || fed_by_pool_[parent.solute];
            for (std::size_t a = 0; a < count; ++a)
                descends[s][a] |= a == parent.solute || descends[parent.solute][a];
        }
        for (std::size_t a = 0; a < count; ++a)
            if (descends[s][a]) descents_.push_back({s, a});
    }
    std::reverse(descents_.begin(), descents_.end());
}

void Reactions::begin(const Row& row, std::vector<Tracer>& tracers, std::vector<Bounds>& bounds) {
    for (const std::size_t s : solutes_.order()) {
        formed_[s] = 0;
        tracers[s].reactive = true;
        if (row.inflow > 0) bounds[s].widen(row.solutes[s].inflow);
        // A product can gather to any concentration, but only of the signs that its parents have.
        for (const Parent& parent : solutes_.chemistry(s).parents) {
            const Bounds& theirs = bounds[parent.solute];
            if (theirs.least < 0) bounds[s].widen(-parent.yield * theirs.typical);
            if (theirs.most > 0) bounds[s].widen(parent.yield * theirs.typical);
            bounds[s].keep_sign_only();
        }
    }
}

void Reactions::set_rates(const Row& row, double duration, std::vector<Tracer>& tracers) {
    for (const std::size_t s : solutes_.order()) {
        CoupledSolutes::Terms& terms = solutes_[s];
        terms.decay = row.solutes[s].decay * duration;
        terms.equilibrium = row.solutes[s].equilibrium;
        terms.exchange = has_pool(s) ? row.solutes[s].exchange * duration : 0;
        tracers[s].decay = terms.decay + terms.exchange;
        if (terms.exchange == 0) continue;
        const double pool = pooled(s) / solutes_.chemistry(s).capacity;
        tracers[s].equilibrium = (terms.decay * terms.equilibrium + terms.exchange * pool) / tracers[s].decay;
    }
}

double Reactions::longest_step(const std::vector<Tracer>& tracers) const {
    double rate = fastest_;
    for (const std::size_t s : solutes_.order()) rate = std::max(rate, tracers[s].decay);
    return fastest_ / rate;
}

void Reactions::add_fates(Passage& passage, const std::vector<Tracer>& tracers) {
    formation_.begin(tracers);
    for (const Mesh::Descent& descent : descents_)
        formation_.add_fates(passage, descent.product, descent.ancestor);
    for (const std::size_t s : solutes_.order())
        if (has_pool(s) || fed_by_pool_[s]) formation_.add_fates(passage, s, formation_.water());
}

void Reactions::before(Mesh& mesh, const Carriage::Journey& journey, const std::vector<Tracer>& tracers,
                       const std::vector<double>& residues) {
    formation_.survey(mesh, journey, tracers, residues);
    if (descents_.empty()) return;
    find_courses(tracers);
    inherit(mesh, tracers);
}

void Reactions::find_courses(const std::vector<Tracer>& tracers) {
    for (const std::size_t s : solutes_.order()) work_[s].courses[s] = Course::fed({}, tracers[s].decay, 1);
    for (auto descent = descents_.rbegin(); descent != descents_.rend(); ++descent) {
        const auto [s, ancestor] = *descent;
        Course feed;
        for (const Parent& parent : solutes_.chemistry(s).parents)
            feed.add(parent.yield * solutes_[parent.solute].decay, work_[parent.solute].courses[ancestor]);
        work_[s].courses[ancestor] = Course::fed(feed, tracers[s].decay);
    }
}

/// Brings the shares that products inherit up to the end of the passage. Each needs its parents' old ones.
void Reactions::inherit(Mesh& mesh, const std::vector<Tracer>& tracers) {
    for (std::size_t n = 0; n < descents_.size(); ++n) {
        const auto [s, ancestor] = descents_[n];
        const auto& courses = work_[s].courses;
        shares_.assign(mesh.cells(), 0);
        formation_.add_kept(s, s, std::exp(-tracers[s].decay), mesh.inherited(n), shares_.data());
        formation_.add_kept(s, ancestor, courses[ancestor].at(1), mesh.field(ancestor, Mesh::kept),
                            shares_.data());
        for (std::size_t m = n + 1; m < descents_.size(); ++m)
            if (const auto [between, theirs] = descents_[m]; theirs == ancestor)
                formation_.add_kept(s, between, courses[between].at(1), mesh.inherited(m), shares_.data());
        std::transform(shares_.begin(), shares_.end(), mesh.inherited(n),
                       [](double share) { return std::abs(share) > vanished ? share : 0; });
    }
}

void Reactions::after(Mesh& mesh, Carriage& carriage, const Carriage::Journey& journey,
                      std::vector<Tracer>& tracers) {
    const Passage& passage = journey.passage;
    for (const std::size_t s : solutes_.order()) {
        const Chemistry& chemistry = solutes_.chemistry(s);
        const CoupledSolutes::Terms& terms = solutes_[s];
        Tracer& tracer = tracers[s];
        Work& work = work_[s];
        work.decayed = terms.decay > 0 ? tracer.reacted * (terms.decay / tracer.decay) : 0;
        if (chemistry.is_plain()) continue;

        Formation::Totals totals;
        list_routes(passage, s, tracer.decay);
        if (!routes_.empty()) formation_.form(journey, s, tracer, routes_, totals);
        const double pool = pooled(s);
        if (has_pool(s)) {
            const bool quick = terms.exchange * mean_storage(passage) > quick_pool * chemistry.capacity;
            const Line change =
                quick ? exchange<5>(passage, s, tracer, totals) : exchange<3>(passage, s, tracer, totals);
            routes_.assign(1, release(change, tracer.decay));
            formation_.form(journey, s, tracer, routes_, totals);
            work.released.course.add(1, routes_[0].course);
            work.released.per_birth.add(1, routes_[0].per_birth);
            work.released.course.add(
                1, release({terms.exchange * pool / chemistry.capacity, 0}, tracer.decay).course);
            work.decayed += terms.decay * ((tracer.equilibrium - terms.equilibrium) * mean_storage(passage) +
                                           work.pool.mean - terms.equilibrium * chemistry.capacity);
        }
        work.decayed += terms.decay * totals.mean;

        // The routes find what forms only to within their errors. The difference goes where they kept it.
        double formed = 0;
        for (const Parent& parent : chemistry.parents) formed += parent.yield * work_[parent.solute].decayed;
        const double kept = formed - totals.taken - (work.decayed - tracer.reacted) - (pooled(s) - pool);
        formation_.deposit(mesh, carriage, s, kept - totals.kept);
        tracer.stored += kept;
        tracer.reacted = work.decayed;
        formed_[s] += formed;
    }
}

/// The route of a mass that each unit of water gains at this rate.
Formation::Route Reactions::release(Line rate, double decay) const {
    return {formation_.water(), Course::fed({{rate.mean - rate.rise / 2, rate.rise}}, decay),
            Course::fed({{rate.rise}}, decay)};
}

/// Lists the routes by which a solute forms from its ancestors, and from their pools.
void Reactions::list_routes(const Passage& passage, std::size_t s, double decay) {
    routes_.clear();
    for (const Mesh::Descent& descent : descents_)
        if (descent.product == s) routes_.push_back({descent.ancestor, work_[s].courses[descent.ancestor]});
    Formation::Route& released = work_[s].released;
    released = {formation_.water(), {}};
    if (!fed_by_pool_[s]) return;

    Line in_pools;
    Formation::Route feed = released;
    for (const Parent& parent : solutes_.chemistry(s).parents) {
        const double rate = parent.yield * solutes_[parent.solute].decay;
        const Work& theirs = work_[parent.solute];
        in_pools.mean += rate * theirs.pool.mean;
        in_pools.rise += rate * theirs.pool.rise;
        feed.course.add(rate, theirs.released.course);
        feed.per_birth.add(rate, theirs.released.per_birth);
    }
    const double water = std::max(mean_storage(passage), least_water * passage.outflow());
    const double growth = (passage.storage_end - passage.storage) / water;
    const double rise = (in_pools.rise - growth * in_pools.mean) / water;
    released = release({in_pools.mean / water - growth * rise / 12, rise}, decay);
    released.course.add(1, Course::fed(feed.course, decay));
    released.per_birth.add(1, Course::fed(feed.per_birth, decay));
    routes_.push_back(released);
}

/// Advances a pool, and returns what its change in the passage gives to each unit of water.
///
/// The mobile mass has been found for a pool that stays as it is, and is taken as a parabola in time. What
/// the pool's change adds to it is small, and leaves as from a mixed store.
template <std::size_t stages>
Reactions::Line Reactions::exchange(const Passage& passage, std::size_t s, const Tracer& tracer,
                                    const Formation::Totals& totals) {
    constexpr const auto& method = radau::method<stages>;
    CoupledSolutes::Terms& terms = solutes_[s];
    const double water = mean_storage(passage);
    const double true_capacity = solutes_.chemistry(s).capacity;
    const double capacity = std::max(true_capacity, smallest_pool * water);
    const double held = pooled(s) / true_capacity;

    const double first = formation_.start(s);
    const double change = tracer.stored + totals.kept - first;
    const double mean =
        (tracer.decay > 0 ? tracer.reacted / tracer.decay : 0) + tracer.equilibrium * water + totals.mean;
    const double bulge = 6 * (mean - first - change / 2);
    radau::Equations<stages> equations;
    equations.pool_load = terms.decay * terms.equilibrium * capacity;
    equations.decay = terms.decay;
    equations.uptake = terms.exchange;
    equations.leaving.fill(taking(passage, tracer) / std::max(water, least_water * passage.outflow()));
    for (std::size_t j = 0; j < stages; ++j) {
        const double t = method.nodes[j];
        const double volume = passage.storage * (1 - t) + passage.storage_end * t;
        const double mass = first + t * (change + bulge * (1 - t));
        equations.load[j] = change + bulge * (1 - 2 * t) + (tracer.decay + equations.leaving[j]) * mass -
                            terms.exchange * volume * held;
        equations.release[j] = terms.exchange * volume / capacity;
    }
    Sum mobile = first;
    Sum pool = held * capacity;
    const auto solution = radau::advance(mobile, pool, equations);

    Line excess;
    for (std::size_t j = 0; j < stages; ++j) {
        const double value = (solution.total[j] - solution.mobile[j]) / capacity - held;
        excess.mean += method.weights[j] * value;
        excess.rise += method.weights[j] * value * 12 * (method.nodes[j] - 0.5);
    }
    work_[s].pool = {(held + excess.mean) * true_capacity, excess.rise * true_capacity};
    terms.pool = std::abs(pool.value()) > vanished ? pool.value() * (true_capacity / capacity) : 0;
    return {terms.exchange * excess.mean, terms.exchange * excess.rise};
}

void Reactions::pass_through(const Passage& passage, const std::vector<double>& residues,
                             std::vector<Tracer>& tracers) {
    for (const std::size_t s : solutes_.order()) {
        solutes_[s].load = passage.inflow * tracers[s].inflow;
        solutes_[s].carrying = taking(passage, tracers[s]);
        solutes_[s].mobile = residues[s];
    }
    solutes_.step({1, passage.inflow, passage.outflow(), 0, 0});
    for (const std::size_t s : solutes_.order()) {
        const CoupledSolutes::Terms& terms = solutes_[s];
        Tracer& tracer = tracers[s];
        tracer.stored = terms.mobile.value();
        tracer.reacted = terms.reacted;
        formed_[s] += terms.formed;
        if (terms.carrying > 0)
            std::fill(tracer.exposure.begin(), tracer.exposure.end(), terms.concentration);
    }
}

} // namespace sojourn::sas
