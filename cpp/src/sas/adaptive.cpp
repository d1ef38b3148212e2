// The adaptive method: a few characteristics under error control, standing in for every parcel.

#include <algorithm>
#include <cmath>

#include "sas/parcels/merging.hpp"
#include "sas/parcels/refinement.hpp"
#include "sas/solutes/bounds.hpp"
#include "sas/solutes/reactions.hpp"
#include "sojourn/monitor.hpp"
#include "survival.hpp"

namespace sojourn::sas {
namespace {

// What a step misses of the timing of the outflows is of the third order. Reactions are known to the second
// Legendre term in time, and the third is their rate cubed over 120. Enrichment is known to the first.
constexpr double second_term = 1. / 12;
constexpr double third_term = 1. / 120;
/// The third term of an outflow's draw on a cell, over 7, is at most about this share of it.
constexpr double third_share = 0.01;
/// A parcel's mass and tilt miss the second term of its reactions, which is their rate squared over 12. At a
/// singular end, the second term of an outflow's draw on it, over 5, is up to this share. Cutting it gains
/// about a cube.
constexpr double second_share = 0.1;
/// Solute that is left without water leaves in pulses, which magnify the errors of the ranks about tenfold.
constexpr double loosest_for_fates = 3e-5;
/// A store that starts or ends empty turns over without limit. Its steps take at least this share of the row.
constexpr double shortest_step = 1. / 64;
/// The bound on the steps of a row that follow the initial water, times the cube root of the tolerance.
constexpr double most_drying_steps = 100;

/// A store is empty if it holds less than this share of the inflow.
constexpr double trace = 1e-12;
/// A saved state's totals must match to this share, and its ranks be in order to this many tolerances.
constexpr double saved_rounding = 1e-7;
constexpr double saved_disorder = 10;

class Adaptive final : public ParcelSolver {
public:
    explicit Adaptive(const Setup& setup)
        : ParcelSolver(setup), tolerance_(setup.tolerance), ages_(setup.ages), reactions_(setup),
          mesh_(tracers_, SOJOURN_CHOOSE_KERNEL(sas_kernels)(), reactions_.descents()), step_(outflows_),
          refinement_({setup.ages, setup.least_quantile, setup.least_age}), terms_(tracers_),
          drawn_(tracers_), loads_(tracers_), inflows_(tracers_) {
        for (std::size_t s = 0; s < tracers_; ++s) {
            terms_[s].partition.assign(outflows_, 1);
            terms_[s].exposure.resize(outflows_);
            bounds_.push_back(s < solutes_ ? Bounds(initial_[s]) : Bounds());
            loads_[s] = {masses_[s], 0};
        }
        if (finite_) mesh_.start(water(), loads_.data());
    }

    std::unique_ptr<Solver> clone() const override { return std::make_unique<Adaptive>(*this); }

    void step(const Row& row) override {
        row_middle_ = elapsed() + row.duration / 2;
        step_.functions = functions_.data();
        std::fill(concentrations_.begin(), concentrations_.end(), 0.0);
        std::fill(reacted_.begin(), reacted_.end(), 0.0);
        formed_.assign(solutes_, 0);
        work_ = {};
        read_tracers(row);
        for (double left = 1; left > 0;) {
            set_fluxes(row, row.duration);
            const double longest = longest_step();
            const double share = longest >= left ? left : left / std::ceil(left / longest);
            if (share < 1) set_fluxes(row, share * row.duration);
            take_step(row, share);
            left = share < left ? left - share : 0;
            if (left > 0) Monitor::pulse();
        }
        work_.overlook(tolerance_);
    }

    double storage_concentration(std::size_t solute) const override {
        return bounds_[solute].within((masses_[solute] - bounds_[solute].held) / water()) +
               pooled(solute) / water();
    }
    double pooled(std::size_t solute) const override { return reactions_.pooled(solute); }
    double formed(std::size_t solute) const override { return formed_[solute]; }

    Work work() const override { return work_; }

    Snapshot save() const override {
        Snapshot snapshot;
        save_common(snapshot);
        mesh_.save(snapshot);
        merging_.save(snapshot);
        reactions_.save(snapshot);
        for (std::size_t s = 0; s < tracers_; ++s) {
            const Bounds& bounds = bounds_[s];
            snapshot["tracer_" + std::to_string(s)] = {bounds.least,
                                                       bounds.most,
                                                       bounds.held,
                                                       drawn_[s].value(),
                                                       drawn_[s].remainder(),
                                                       terms_[s].reactive ? 1.0 : 0.0,
                                                       terms_[s].partitioned ? 1.0 : 0.0};
            snapshot["inputs_" + std::to_string(s)] = {bounds.lowest, bounds.highest};
        }
        return snapshot;
    }

    void restore(const Snapshot& snapshot) override {
        restore_common(snapshot);
        const auto& ranks = entry(snapshot, "ranks");
        const double volume = std::abs(water()) + (ranks.empty() ? 0 : std::abs(ranks[0]));
        mesh_.restore(snapshot, saved_disorder * std::max(tolerance_, usual_tolerance) * volume);
        if (finite_ && mesh_.cells() > 0 && std::abs(ranks[0] - water()) > saved_rounding * water())
            refuse_snapshot("ranks");
        merging_.restore(snapshot);
        reactions_.restore(snapshot);
        for (std::size_t s = 0; s < tracers_; ++s) restore_tracer(snapshot, s);
    }

private:
    void restore_tracer(const Snapshot& snapshot, std::size_t s) {
        const std::string name = "tracer_" + std::to_string(s);
        const auto& values = entry(snapshot, name, 7);
        if (values[0] > values[1] || !std::isfinite(values[2] + values[3] + values[4])) refuse_snapshot(name);
        Bounds& bounds = bounds_[s];
        bounds.least = values[0];
        bounds.most = values[1];
        bounds.held = values[2];
        drawn_[s] = Sum(values[3], values[4]);
        terms_[s].reactive = values[5] != 0;
        terms_[s].partitioned = values[6] != 0;
        // The first two formats kept no range of the inputs. Unless the bounds are that, the next inflows
        // will give one.
        if (std::isfinite(bounds.least)) bounds.lowest = std::min(bounds.lowest, bounds.least);
        if (std::isfinite(bounds.most)) bounds.highest = std::max(bounds.highest, bounds.most);
        if (Mesh::format(snapshot) > 2) {
            const std::string inputs = "inputs_" + std::to_string(s);
            bounds.lowest = finite_entry(snapshot, inputs, 2)[0];
            bounds.highest = entry(snapshot, inputs)[1];
        }

        if (mesh_.cells() == 0) return;
        double excess = bounds.held - drawn_[s].value() - masses_[s];
        double size = std::abs(bounds.held) + std::abs(drawn_[s].value()) + std::abs(masses_[s]);
        for (std::size_t i = 0; i < mesh_.cells(); ++i) {
            excess += mesh_.cell_mass(s, i);
            size += std::abs(mesh_.cell_mass(s, i));
        }
        const double level = std::max(bounds.typical(), std::abs(initial_[s])) * std::abs(mesh_.ranks()[0]);
        if (!(std::abs(excess) <= saved_rounding * (size + level))) refuse_snapshot("masses");
        if (Mesh::format(snapshot) <= 2) bounds.held -= excess; // what its migration has changed
    }

    void read_tracers(const Row& row) {
        std::fill(step_.observed.begin(), step_.observed.end(), ages_);
        reactive_ = false;
        bool residual_chain = false;
        for (const std::size_t s : reactions_.order()) {
            const Solute& solute = row.solutes[s];
            Tracer& tracer = terms_[s];
            Bounds& bounds = bounds_[s];
            tracer.inflow = row.inflow > 0 ? solute.inflow : 0;
            tracer.strength = 0;
            tracer.residual = false;
            for (std::size_t q = 0; q < outflows_; ++q) {
                tracer.partition[q] = partition(solute, q);
                tracer.strength = std::clamp(std::abs(1 - tracer.partition[q]), tracer.strength, 1.0);
                tracer.residual |= tracer.partition[q] != 1 && !functions_[q].is_polygon();
                step_.observed[q] |= tracer.partition[q] > 0;
            }
            tracer.partitioned |= tracer.strength > 0;
            tracer.reactive |= tracer.partitioned || solute.decay > 0 || reactions_.is_coupled(s);
            reactive_ |= tracer.reactive;
            residual_chain |= tracer.residual && reactions_.is_coupled(s);

            if (row.inflow > 0) bounds.widen(solute.inflow);
            if (solute.decay > 0) bounds.widen(solute.equilibrium);
            // A product can gather to any concentration, but only of the signs that its parents have.
            const std::vector<Parent>& parents = reactions_.chemistry(s).parents;
            for (const Parent& parent : parents) {
                bounds.widen(parent.yield * bounds_[parent.solute].lowest);
                bounds.widen(parent.yield * bounds_[parent.solute].highest);
            }
            if (tracer.partitioned || !parents.empty()) bounds.keep_sign_only();
            tracer.old = initial_[s];
            tracer.one_signed = bounds.least >= 0 || bounds.most <= 0;
            tracer.typical =
                std::max(bounds.typical(), std::abs(tracked_mass(s)) / (mesh_.ranks()[0] + simd::tiny));
            tracer.scale = std::max(bounds.highest - bounds.lowest, tracer.strength * tracer.typical);
        }
        for (std::size_t s = 0; s < solutes_ && reactive_; ++s) {
            if (residual_chain && reactions_.is_coupled(s)) {
                terms_[s].residual = true;
                terms_[s].strength = 1;
            }
            mesh_.set_residual(s, terms_[s].residual);
        }
        if (tracers_ > solutes_) terms_[solutes_].typical = elapsed() + row.duration - initial_[solutes_];
        if ((ages_ || reactive_) && !mesh_.is_resolved()) mesh_.resolve();
    }

    /// A tracer's mass in the mesh.
    double tracked_mass(std::size_t s) const { return masses_[s] + drawn_[s].value() - bounds_[s].held; }

    void set_fluxes(const Row& row, double duration) {
        step_.duration = duration;
        step_.inflow = row.inflow * duration;
        for (std::size_t q = 0; q < outflows_; ++q) step_.volumes[q] = row.outflows[q].rate * duration;
        step_.storage = storage();
        if (tracers_ > solutes_) {
            terms_[solutes_].inflow = elapsed();
            terms_[solutes_].inflow_rise = duration;
        }
        if (!reactive_) return;
        reactions_.set_rates(row, duration, terms_);
        for (Tracer& tracer : terms_) {
            tracer.enrichment = 0;
            for (std::size_t q = 0; q < outflows_ && tracer.strength > 0; ++q)
                tracer.enrichment += std::abs(1 - tracer.partition[q]) * step_.volumes[q] *
                                     functions_[q].sharpness() /
                                     (functions_[q].extent(step_.storage) + simd::tiny);
        }
    }

    /// Whether the steps still keep pace with the initial water. Each e-fold of its volume takes as many.
    bool is_drying_followed() const {
        return mesh_.times().initial && !mesh_.is_initial_spent() &&
               mesh_.top(0) - mesh_.bottom(0) > trace * step_.outflow() &&
               static_cast<double>(work_.steps) * std::cbrt(tolerance_) < most_drying_steps;
    }

    /// The longest share of the step that keeps the error of the reactions' timing within the tolerance.
    double longest_step() const {
        if (!reactive_) return 1;
        const double turnover = std::max(step_.outflow(), step_.inflow) / (step_.storage + simd::tiny);
        const auto longest = [&](double error) {
            return error > tolerance_ ? std::cbrt(tolerance_ / error) : 1;
        };
        double share = 1;
        for (const Tracer& tracer : terms_) {
            if (!tracer.reactive) continue;
            const double magnified = tracer.typical / (tracer.scale + simd::tiny);
            const double pace = std::min(std::max(turnover, tracer.enrichment), 1 / tolerance_);
            const double rate =
                second_term * tracer.enrichment * (tracer.residual ? tracer.decay : magnified) +
                third_term * tracer.decay * third_share;
            share = std::min({share, Inflow::fastest / (tracer.decay + simd::tiny),
                              longest(third_term * third_share * tracer.decay * tracer.decay * tracer.decay),
                              std::max(longest(rate * pace * pace), shortest_step)});
            if (!tracer.residual || !is_drying_followed()) continue;
            // The initial water is one mixed cell, whose enrichment grows without bound as it dries up.
            double loss = 0;
            double left_behind = 0;
            for (std::size_t q = 0; q < outflows_; ++q) {
                const double drawn = step_.volumes[q] * (1 - functions_[q](step_.storage, mesh_.bottom(0))) /
                                     (mesh_.top(0) - mesh_.bottom(0));
                loss += drawn;
                left_behind += std::abs(1 - tracer.partition[q]) * drawn;
            }
            const double drying = std::max(loss, pace);
            share = std::min(share, longest(third_term * magnified *
                                            std::max(left_behind, tracer.enrichment) * drying * drying));
        }
        return share;
    }

    void begin_step(double share) {
        Step::Needs needs;
        needs.work_share = std::max(share, shortest_step);
        bool fates = false;
        for (std::size_t s = 0; s < solutes_ && reactive_; ++s) {
            const Tracer& tracer = terms_[s];
            fates |= tracer.residual;
            needs.tails |= tracer.decay > 0;
            needs.fate_moments |= tracer.residual && (tracer.decay > 0 || reactions_.is_coupled(s));
            needs.reaction =
                std::max(needs.reaction, tracer.decay + std::min(tracer.enrichment, Inflow::fastest));
        }
        needs.moments = reactive_;
        needs.places = ages_ || fates;
        step_.begin(fates ? std::min(tolerance_, loosest_for_fates) : tolerance_, needs);
        if (fates) step_.add_fate(nullptr);
        for (Tracer& tracer : terms_)
            if (tracer.residual) tracer.fate = step_.add_fate(tracer.partition.data());
    }

    /// Appends the step's inflow to the mesh. Its first water takes up any `residues`.
    void add_inflow(double start, const std::vector<double>& residues) {
        double decay = 0;
        for (const std::size_t s : reactions_.order()) {
            decay = std::max(decay, terms_[s].decay);
            inflows_[s] =
                terms_[s].decay > 0 || reactions_.is_coupled(s) ? &reactions_.inflow(s, terms_[s]) : nullptr;
        }
        const double error = decay * decay * second_term * second_share / tolerance_;
        const int parcels = error > 1 ? static_cast<int>(std::ceil(std::cbrt(error))) : 1;
        for (int n = 0; n < parcels; ++n) {
            const double from = static_cast<double>(n) / parcels;
            const double to = static_cast<double>(n + 1) / parcels;
            for (std::size_t s = 0; s < tracers_; ++s) {
                const Tracer& tracer = terms_[s];
                const Mesh::Load load =
                    inflows_[s]
                        ? inflows_[s]->load(from, to)
                        : Mesh::Load{(to - from) * (tracer.inflow + tracer.inflow_rise * (from + to) / 2),
                                     -(to - from) * (to - from) * tracer.inflow_rise / 2};
                loads_[s] = {step_.inflow * load.mass + (n == 0 && !residues.empty() ? residues[s] : 0),
                             step_.inflow * load.tilt};
            }
            mesh_.append(start + from * step_.duration,
                         n + 1 < parcels ? start + to * step_.duration : elapsed(), -to * step_.inflow,
                         loads_.data());
        }
    }

    /// Takes one step, which is `share` of the row.
    void take_step(const Row& row, double share) {
        const double start = elapsed();
        ++work_.steps;
        clock_ += step_.duration;
        water_ += net_inflow(row) * step_.duration;
        if (finite_ && water_.value() < 0) water_ = Sum();
        step_.storage_end = storage();

        std::vector<double> residues;
        const double empty = trace * step_.inflow;
        if (step_.storage <= empty) {
            for (std::size_t s = 0; s < tracers_; ++s) residues.push_back(tracked_mass(s));
            mesh_.clear();
            if (step_.storage_end <= empty) return pass_through(residues, share);
        }
        begin_step(share);
        if (step_.inflow > 0) add_inflow(start, residues);
        refinement_.follow(mesh_, step_, paths_, terms_, elapsed());
        work_.characteristics += step_.followed();
        work_.shortfall += share * (step_.shortfall() + refinement_.shortfall());

        for (std::size_t s = 0; s < tracers_; ++s) {
            Tracer& tracer = terms_[s];
            tracer.stored = tracer.reactive ? tracked_mass(s)
                                            : step_.kernels().carry(step_.flow(), paths_.view(),
                                                                    cells_of(mesh_, s, tracer.typical),
                                                                    tracer.exposure.data());
        }
        if (reactive_) reactions_.react(mesh_, step_, paths_, terms_);
        for (std::size_t s = 0; s < tracers_; ++s) {
            Tracer& tracer = terms_[s];
            for (std::size_t q = 0; q < outflows_ && !finite_; ++q) {
                const double from_old = initial_[s] * (1 - paths_.mean(q)[0]);
                tracer.exposure[q] += from_old;
                drawn_[s] += step_.volumes[q] * tracer.partition[q] * from_old;
            }
            bounds_[s].guard(tracer, step_, tolerance_);
            if (s < solutes_ && reactive_)
                bounds_[s].held += reactions_.confine_pool(s, bounds_[s].least, bounds_[s].most);
            report(s, share);
        }
        std::copy_n(paths_.rank_end(), mesh_.cells() + 1, mesh_.ranks());
        if (step_.storage_end == 0) return;
        refinement_.split_coarse(mesh_, step_);
        merging_.after(mesh_, step_, variation());
    }

    /// About the most that anything varies within a parcel, as a share of the jumps between parcels.
    double variation() const {
        double most = ages_ || step_.flow().fates > 0;
        for (std::size_t s = 0; s < solutes_ && reactive_; ++s)
            most = std::max(most, (terms_[s].decay + terms_[s].enrichment) * terms_[s].typical /
                                      (terms_[s].scale + simd::tiny));
        return std::min(most, 1.0);
    }

    /// A step in which the store stays empty. Any inflow leaves at once, and with it any residue that an
    /// outflow will take.
    void pass_through(const std::vector<double>& residues, double share) {
        for (std::size_t s = 0; s < tracers_; ++s) {
            Tracer& tracer = terms_[s];
            const double entering = step_.inflow * (tracer.inflow + tracer.inflow_rise / 2);
            const double taking = step_.taking(tracer.partition);
            const double decay = tracer.decay;
            const double surviving = mean_survival(decay);
            tracer.reacted = taking > 0 ? 0 : -residues[s] * std::expm1(-decay) + entering * (1 - surviving);
            tracer.stored = taking > 0 ? 0 : residues[s] * std::exp(-decay) + entering * surviving;
            for (std::size_t q = 0; q < outflows_; ++q)
                tracer.exposure[q] = taking > 0             ? (residues[s] + entering) / taking
                                     : step_.volumes[q] > 0 ? 0
                                                            : unknown;
        }
        reactions_.pass_through(step_, residues, terms_);
        for (std::size_t s = 0; s < tracers_; ++s) report(s, share);
    }

    void report(std::size_t s, double share) {
        const Tracer& tracer = terms_[s];
        for (std::size_t q = 0; q < outflows_; ++q)
            if (tracer.partition[q] > 0 || std::isnan(tracer.exposure[q]))
                concentrations_[s * outflows_ + q] += share * tracer.partition[q] * tracer.exposure[q];
        reacted_[s] += tracer.reacted;
        if (s < solutes_) formed_[s] += reactions_.formed(s);
        masses_[s] = tracer.stored + bounds_[s].held - drawn_[s].value();
    }

    const EntryTimes& entry_times() const override { return mesh_.times(); }
    void ranks_at(const Entry* entries, std::size_t count, double* found) const override {
        mesh_.ranks_at(entries, count, found);
    }
    Entry entry_at(double rank) const override { return mesh_.entry_at(rank); }
    double volume_at(Entry entry) const override { return mesh_.volume_at(entry); }
    double concentration_at(std::size_t tracer, Entry entry) const override {
        return mesh_.concentration(tracer, entry);
    }

    double tolerance_;
    bool ages_, reactive_ = false;
    Reactions reactions_;
    Mesh mesh_;
    Step step_;
    PathSet paths_;
    Refinement refinement_;
    Merging merging_;
    Work work_;
    std::vector<Tracer> terms_;
    std::vector<Bounds> bounds_;
    std::vector<Sum> drawn_; ///< each tracer's mass taken from unbounded old water
    std::vector<double> formed_;
    std::vector<Mesh::Load> loads_;
    std::vector<const Inflow*> inflows_;
};

} // namespace

std::unique_ptr<Solver> make_adaptive(const Setup& setup) { return std::make_unique<Adaptive>(setup); }

} // namespace sojourn::sas
