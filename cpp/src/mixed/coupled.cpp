#include "sojourn/mixed/coupled.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "mixed/collocation.hpp"
#include "non_finite.hpp"

namespace sojourn {
namespace {

/// For 2 to 5 stages, the relaxation times that a piece may span for an error of 1e-10 in each of them.
constexpr double reach[] = {0.002, 0.06, 0.28, 0.75};
/// A step that would need more pieces than this is stiff. Each piece then damps what it cannot follow at
/// least tenfold, so that nothing of it is left at the end.
constexpr double most_pieces = 16;
/// A piece changes the storage by at most this share, since the equations are singular in an empty store.
constexpr double max_growth = 0.25;
/// For the same reason, a relative change in the storage counts as this many relaxation times.
constexpr double per_growth = 2;
/// Exchange counts for less, since it acts only on the difference between the water and the pool.
constexpr double per_exchange = 0.5;
/// An empty store is taken to hold this share of the step's water.
constexpr double sliver = 1e-9;
/// Rates times a duration are held below this, where they are instant, so that their products cannot
/// overflow.
constexpr double instant = 1e100;
/// A long washout would otherwise end among the subnormal numbers, which are very slow.
constexpr double vanished = 1e-250;

} // namespace

CoupledSolutes::CoupledSolutes(std::vector<Chemistry> chemistry)
    : chemistry_(std::move(chemistry)), order_(coupled_solutes(chemistry_)), included_(chemistry_.size()),
      least_sorption_(infinity), terms_(chemistry_.size()), decaying_(chemistry_.size()) {
    for (const std::size_t s : order_) {
        included_[s] = true;
        least_sorption_ = std::min(least_sorption_, chemistry_[s].sorption);
    }
}

void CoupledSolutes::step(const MixedFlow& flow) {
    for (const std::size_t s : order_) {
        terms_[s].concentration = 0;
        terms_[s].reacted = 0;
        terms_[s].formed = 0;
    }
    // What has formed in a dry store dissolves in the water that fills it.
    if (flow.before == 0 && flow.after == 0) flush();
    const double water = std::max({flow.before, flow.after, (flow.inflow + flow.outflow) * flow.duration});
    const double least = std::max(sliver * water, vanished);
    const double first = flow.before > 0 ? flow.before : least;
    const double last = flow.after > 0 ? flow.after : least;
    const double slope = (last - first) / flow.duration;
    const double speed = std::abs(slope);

    // Near an empty end, only the time from that end is exact enough to give the storage.
    double storage = first;
    for (double done = 0, left = flow.duration; left > 0;) {
        const double rate = fastest_rate(storage, speed);
        double span = left;
        if (rate * left > reach[3])
            span = std::min(std::max(reach[3] / rate, flow.duration / most_pieces), left);
        if (speed * span > max_growth * (storage + least_sorption_))
            span = max_growth * (storage + least_sorption_) / speed;
        done += span;
        left -= span;
        const double reached = done < left ? first + slope * done : last - slope * left;
        if (rate * span < reach[0])
            advance<2>(span, storage, reached);
        else if (rate * span < reach[1])
            advance<3>(span, storage, reached);
        else if (rate * span < reach[2])
            advance<4>(span, storage, reached);
        else
            advance<5>(span, storage, reached);
        storage = reached;
    }

    if (flow.after == 0) flush();
    for (const std::size_t s : order_) {
        for (Sum* mass : {&terms_[s].mobile, &terms_[s].pool}) {
            const bool gone = std::abs(mass->value()) < vanished;
            if (gone) terms_[s].reacted += mass->value();
            // A sum that has shrunk would keep the rounding of its larger past.
            *mass = gone ? Sum() : Sum(mass->value(), mass->remainder());
        }
    }
}

void CoupledSolutes::save_pools(Snapshot& snapshot) const {
    for (std::size_t s = 0; s < terms_.size(); ++s) {
        if (chemistry_[s].capacity == 0) continue;
        auto& pools = snapshot["pools"];
        pools.insert(pools.end(), {terms_[s].pool.value(), terms_[s].pool.remainder()});
    }
}

void CoupledSolutes::restore_pools(const Snapshot& snapshot) {
    std::vector<std::size_t> pooled;
    for (std::size_t s = 0; s < terms_.size(); ++s)
        if (chemistry_[s].capacity > 0) pooled.push_back(s);
    if (pooled.empty() && snapshot.count("pools") == 0) return;
    const auto pools = sums_entry(snapshot, "pools", pooled.size(), std::numeric_limits<double>::lowest());
    for (std::size_t n = 0; n < pooled.size(); ++n) terms_[pooled[n]].pool = pools[n];
}

double CoupledSolutes::fastest_rate(double storage, double speed) const {
    double fastest = 0;
    for (const std::size_t s : order_) {
        const Terms& terms = terms_[s];
        const double volume = storage + chemistry_[s].sorption;
        const double capacity = chemistry_[s].capacity;
        const double exchange = capacity > 0 ? terms.exchange * (1 + volume / capacity) : 0;
        fastest = std::max(fastest, (terms.carrying + per_growth * speed) / volume + terms.decay +
                                        per_exchange * exchange);
    }
    return fastest;
}

template <std::size_t stages>
void CoupledSolutes::advance(double duration, double before, double after) {
    constexpr const auto& method = radau::method<stages>;
    for (const std::size_t s : order_) {
        const Chemistry& chemistry = chemistry_[s];
        Terms& terms = terms_[s];
        radau::Equations<stages> equations;
        equations.decay = std::min(terms.decay * duration, instant);
        equations.uptake = chemistry.capacity > 0 ? std::min(terms.exchange * duration, instant) : 0;
        const double supply = equations.decay * terms.equilibrium;
        equations.pool_load = supply * chemistry.capacity;
        const double release =
            equations.uptake > 0 ? std::min(equations.uptake / chemistry.capacity, instant) : 0;

        radau::Stages<stages> formed{};
        for (const Parent& parent : chemistry.parents)
            for (std::size_t j = 0; j < stages; ++j) formed[j] += parent.yield * decaying_[parent.solute][j];
        radau::Stages<stages> per_volume;
        for (std::size_t j = 0; j < stages; ++j) {
            const double volume =
                before * (1 - method.nodes[j]) + after * method.nodes[j] + chemistry.sorption;
            per_volume[j] = 1 / volume;
            equations.load[j] = terms.load * duration + supply * volume + formed[j];
            equations.leaving[j] = terms.carrying * duration * per_volume[j];
            equations.release[j] = release * volume;
        }

        const auto [mobile, total] = radau::advance(terms.mobile, terms.pool, equations);
        double concentration = 0;
        for (std::size_t j = 0; j < stages; ++j) {
            concentration += method.weights[j] * mobile[j] * per_volume[j];
            decaying_[s][j] = equations.decay * total[j];
        }
        const double holding = (before + after) / 2 + chemistry.sorption + chemistry.capacity;
        terms.concentration += concentration * duration;
        terms.reacted += equations.decay * method.mean(total) - supply * holding;
        terms.formed += method.mean(formed);
    }
}

/// At an instant without water, what can leave does so at once. What cannot has no finite concentration.
void CoupledSolutes::flush() {
    for (const std::size_t s : order_) {
        Terms& terms = terms_[s];
        if (chemistry_[s].sorption > 0 || terms.mobile.value() == 0) continue;
        if (terms.carrying > 0) {
            terms.concentration += terms.mobile.value() / terms.carrying;
            terms.mobile = 0;
        } else {
            terms.concentration = unknown;
        }
    }
}

} // namespace sojourn
