// The adaptive method: a few characteristics under error control, standing in for every parcel.

#include <algorithm>
#include <cmath>

#include "sas/bounds.hpp"
#include "sas/carriage.hpp"
#include "sas/reactions.hpp"
#include "sas/thinning.hpp"
#include "sojourn/monitor.hpp"
#include "survival.hpp"

namespace sojourn::sas {
namespace {

// A reactive solute cuts a row into steps. In each, the kernel's series hold for this much decay. They hold
// for this much enrichment, or half the turnover, by the third power of it, at the tolerance given.
constexpr double most_decay = 0.5;
constexpr double usual_exponent = 0.1;
constexpr double largest_exponent = 0.3;
/// Inflow counts as this much turnover, since a storm that swells the store carries its water across the
/// functions.
constexpr double inflow_weight = 0.25;
/// A store that starts or ends empty turns over without limit. Its steps take at least this share of the row.
constexpr double shortest_step = 1. / 64;

/// A store is empty if it holds less than this share of the inflow.
constexpr double trace = 1e-12;
/// A saved state's totals must match to this share, and its ranks be in order to this many tolerances.
constexpr double saved_rounding = 1e-7;
constexpr double saved_disorder = 10;

class Adaptive final : public ParcelSolver {
public:
    explicit Adaptive(const Setup& setup)
        : ParcelSolver(setup), tolerance_(setup.tolerance),
          most_exponent_(
              std::min(usual_exponent * std::cbrt(tolerance_ / usual_tolerance), largest_exponent)),
          ages_(setup.ages), reactions_(setup),
          mesh_(tracers_, SOJOURN_CHOOSE_KERNEL(sas_kernels)(), reactions_.descents()), passage_(outflows_),
          thinning_(tolerance_), pieces_(tolerance_, setup.ages, setup.least_quantile), terms_(tracers_),
          drawn_(tracers_) {
        mesh_.ranks()[0] = water();
        if (finite_) mesh_.append(0, 0, true);
        for (std::size_t s = 0; s < tracers_; ++s) {
            terms_[s].partition.assign(outflows_, 1);
            terms_[s].exposure.resize(outflows_);
            bounds_.push_back(s < solutes_ ? Bounds(initial_[s]) : Bounds());
            if (finite_) mesh_.set_mass(s, 0, masses_[s], 0);
        }
    }

    std::unique_ptr<Solver> clone() const override { return std::make_unique<Adaptive>(*this); }

    void step(const Row& row) override {
        row_middle_ = elapsed() + row.duration / 2;
        passage_.functions = functions_.data();
        std::fill(concentrations_.begin(), concentrations_.end(), 0.0);
        std::fill(reacted_.begin(), reacted_.end(), 0.0);
        work_ = {};
        reactions_.begin(row, terms_, bounds_);
        read_tracers(row);
        for (double left = 1; left > 0;) {
            set_fluxes(row, row.duration);
            const double longest = std::min(longest_step(), reactions_.longest_step(terms_));
            const double share = longest >= left ? left : left / std::ceil(left / longest);
            if (share < 1) set_fluxes(row, share * row.duration);
            pass(row, share);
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
    double formed(std::size_t solute) const override { return reactions_.formed(solute); }

    Work work() const override { return work_; }

    Snapshot save() const override {
        Snapshot snapshot;
        save_common(snapshot);
        mesh_.save(snapshot);
        thinning_.save(snapshot);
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
            snapshot["typical_" + std::to_string(s)] = {bounds.typical};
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
        thinning_.restore(snapshot);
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
        // The first version of the mesh has no typical concentration. The next inflow will give one.
        const bool first = snapshot.count("mesh_format") == 0;
        bounds.typical =
            first ? std::abs(initial_[s]) : finite_entry(snapshot, "typical_" + std::to_string(s), 1)[0];

        if (mesh_.cells() == 0) return;
        double excess = bounds.held - drawn_[s].value() - masses_[s];
        double size = std::abs(bounds.held) + std::abs(drawn_[s].value()) + std::abs(masses_[s]);
        for (std::size_t i = 0; i < mesh_.cells(); ++i) {
            excess += mesh_.cell_mass(s, i);
            size += std::abs(mesh_.cell_mass(s, i));
        }
        const double level = bounds.typical * std::abs(mesh_.ranks()[0]);
        if (!(std::abs(excess) <= saved_rounding * (size + level))) refuse_snapshot("masses");
    }

    void read_tracers(const Row& row) {
        std::fill(passage_.observed.begin(), passage_.observed.end(), ages_);
        reactive_ = false;
        for (std::size_t s = 0; s < solutes_; ++s) {
            const Solute& solute = row.solutes[s];
            Tracer& tracer = terms_[s];
            Bounds& bounds = bounds_[s];
            tracer.inflow = row.inflow > 0 ? solute.inflow : 0;
            tracer.equilibrium = solute.equilibrium;
            for (std::size_t q = 0; q < outflows_; ++q) {
                tracer.partition[q] = partition(solute, q);
                tracer.partitioned |= tracer.partition[q] != 1;
                passage_.observed[q] |= tracer.partition[q] > 0;
            }
            tracer.reactive |= tracer.partitioned || solute.decay > 0;
            tracer.tilted = tracer.reactive;
            tracer.coupled = static_cast<bool>(reactions_);
            reactive_ |= tracer.reactive;
            if (row.inflow > 0) bounds.widen(solute.inflow);
            if (solute.decay > 0) bounds.widen(solute.equilibrium);
            if (tracer.partitioned) bounds.keep_sign_only();
            tracer.largest = std::max(-bounds.least, bounds.most);
            tracer.one_signed = bounds.least >= 0 || bounds.most <= 0;
            tracer.typical = bounds.typical;
            tracer.old = std::abs(initial_[s]);
            const double stored = std::abs(masses_[s] + drawn_[s].value()) / (mesh_.ranks()[0] + simd::tiny);
            tracer.usual = tracer.one_signed ? std::min(stored, bounds.typical) : bounds.typical;
        }
        if (tracers_ > solutes_) {
            terms_[solutes_].largest = elapsed() + row.duration - initial_[solutes_];
            terms_[solutes_].tilted = true;
            const double entered =
                (masses_[solutes_] + drawn_[solutes_].value()) / (mesh_.ranks()[0] + simd::tiny);
            terms_[solutes_].mean_age =
                std::clamp(elapsed() - entered, 0.0, terms_[solutes_].largest) + row.duration;
        }
        if (is_precise()) mesh_.keep_tilts();
    }

    /// Whether anything can vary within a parcel.
    bool is_precise() const { return ages_ || reactive_; }

    /// The longest share of the passage that can be taken in one step.
    double longest_step() const {
        if (!reactive_) return 1;
        double decay = 0;
        double enrichment = 0;
        for (const Tracer& tracer : terms_) {
            double left_behind = 0;
            for (std::size_t q = 0; q < outflows_; ++q) {
                const Function& function = functions_[q];
                left_behind += std::abs(1 - tracer.partition[q]) * passage_.volumes[q] *
                               function.sharpness() / (function.extent(passage_.storage) + simd::tiny);
            }
            decay = std::max(decay, tracer.decay);
            enrichment = std::max(enrichment, left_behind);
        }
        const double turnover =
            std::max(passage_.outflow(), inflow_weight * passage_.inflow) / (passage_.storage + simd::tiny);
        const double for_flow =
            std::max(most_exponent_ / (std::max(enrichment, turnover / 2) + simd::tiny), shortest_step);
        return std::min({1.0, for_flow, most_decay / (decay + simd::tiny)});
    }

    void set_fluxes(const Row& row, double duration) {
        passage_.duration = duration;
        passage_.inflow = row.inflow * duration;
        for (std::size_t q = 0; q < outflows_; ++q) passage_.volumes[q] = row.outflows[q].rate * duration;
        for (std::size_t s = 0; s < solutes_; ++s) terms_[s].decay = row.solutes[s].decay * duration;
        reactions_.set_rates(row, duration, terms_);
        if (tracers_ > solutes_) {
            terms_[solutes_].inflow = elapsed();
            terms_[solutes_].inflow_rise = duration;
        }
        passage_.storage = storage();
    }

    /// Follows the water through the passage. Each round splits groups, so they come to an end.
    void follow() {
        const auto decays = [](const Tracer& tracer) { return tracer.decay > 0; };
        passage_.begin(tolerance_, is_precise(), std::any_of(terms_.begin(), terms_.end(), decays));
        for (Tracer& tracer : terms_) {
            if (!tracer.tilted) continue;
            passage_.add_fate(0, nullptr);
            tracer.fate = passage_.add_fate(tracer.decay, tracer.partition.data());
            if (tracer.is_supplied()) tracer.unpartitioned = passage_.add_fate(tracer.decay, nullptr);
        }
        if (reactions_) reactions_.add_fates(passage_, terms_);
        do {
            edges_.reset(outflows_, 0);
            edges_.append_all(mesh_.ranks(), mesh_.cells() + 1);
            passage_.follow_mesh(edges_);
        } while (!thinning_.accept(mesh_, passage_, edges_));
        pieces_.cut(mesh_, passage_, edges_, terms_, is_precise());
    }

    /// Takes one step, which is `share` of the row.
    void pass(const Row& row, double share) {
        const double duration = share * row.duration;
        const double start = elapsed();
        ++work_.steps;
        clock_ += duration;
        water_ += net_inflow(row) * duration;
        if (finite_ && water_.value() < 0) water_ = Sum();
        passage_.storage_end = storage();

        std::vector<double> residues;
        const double empty = trace * passage_.inflow;
        if (passage_.storage <= empty) {
            for (std::size_t s = 0; s < tracers_; ++s) residues.push_back(masses_[s] - bounds_[s].held);
            mesh_.clear();
            if (passage_.storage_end <= empty) return pass_through(residues, share);
        }
        follow();
        work_.characteristics += passage_.followed();
        work_.shortfall += share * (passage_.shortfall() + pieces_.shortfall());

        const Carriage::Journey journey{passage_, edges_, pieces_};
        if (reactions_) reactions_.before(mesh_, journey, terms_, residues);
        for (std::size_t s = 0; s < tracers_; ++s)
            carriage_.carry(mesh_, journey, s, terms_[s], residues.empty() ? 0 : residues[s]);
        if (reactions_) reactions_.after(mesh_, carriage_, journey, terms_);
        for (std::size_t s = 0; s < tracers_; ++s) {
            Tracer& tracer = terms_[s];
            for (std::size_t q = 0; q < outflows_ && !finite_; ++q) {
                const double from_old = initial_[s] * (1 - edges_.mean(q)[0]);
                tracer.exposure[q] += from_old;
                drawn_[s] += passage_.volumes[q] * tracer.partition[q] * from_old;
            }
            bounds_[s].guard(tracer, passage_, tolerance_);
            report(s, share);
        }
        carriage_.arrive(mesh_, journey, start, elapsed(), ages_);
        if (passage_.storage_end > 0)
            thinning_.tidy(mesh_, passage_, is_precise() ? pieces_.size() : 0, pieces_.follow_bends());
    }

    /// A step in which the store stays empty. Any inflow leaves at once, and with it any residue that an
    /// outflow will take.
    void pass_through(const std::vector<double>& residues, double share) {
        for (std::size_t s = 0; s < tracers_; ++s) {
            Tracer& tracer = terms_[s];
            const double entering = passage_.inflow * (tracer.inflow + tracer.inflow_rise / 2);
            double taking = 0;
            for (std::size_t q = 0; q < outflows_; ++q) taking += passage_.volumes[q] * tracer.partition[q];
            const double decay = tracer.decay;
            const double surviving = mean_survival(decay);
            tracer.reacted = taking > 0 ? 0 : -residues[s] * std::expm1(-decay) + entering * (1 - surviving);
            tracer.stored = taking > 0 ? 0 : residues[s] * std::exp(-decay) + entering * surviving;
            for (std::size_t q = 0; q < outflows_; ++q)
                tracer.exposure[q] = taking > 0                ? (residues[s] + entering) / taking
                                     : passage_.volumes[q] > 0 ? 0
                                                               : unknown;
        }
        if (reactions_) reactions_.pass_through(passage_, residues, terms_);
        for (std::size_t s = 0; s < tracers_; ++s) report(s, share);
    }

    void report(std::size_t s, double share) {
        const Tracer& tracer = terms_[s];
        for (std::size_t q = 0; q < outflows_; ++q)
            if (tracer.partition[q] > 0 || std::isnan(tracer.exposure[q]))
                concentrations_[s * outflows_ + q] += share * tracer.partition[q] * tracer.exposure[q];
        reacted_[s] += tracer.reacted;
        masses_[s] = tracer.stored + bounds_[s].held - drawn_[s].value();
    }

    const EntryTimes& entry_times() const override { return mesh_.times(); }
    void spans(const std::size_t* parcels, std::size_t count, Span* found) const override {
        mesh_.spans(parcels, count, found);
    }
    std::size_t parcel_at(double rank) const override { return mesh_.parcel_at(rank); }
    double parcel_concentration(std::size_t tracer, std::size_t parcel, double place) const override {
        return mesh_.concentration(tracer, parcel, place);
    }

    double tolerance_, most_exponent_;
    bool ages_, reactive_ = false;
    Reactions reactions_;
    Mesh mesh_;
    Passage passage_;
    PathSet edges_;
    Thinning thinning_;
    Pieces pieces_;
    Carriage carriage_;
    Work work_;
    std::vector<Tracer> terms_;
    std::vector<Bounds> bounds_;
    std::vector<Sum> drawn_; ///< each tracer's mass taken from unbounded old water
};

} // namespace

std::unique_ptr<Solver> make_adaptive(const Setup& setup) { return std::make_unique<Adaptive>(setup); }

} // namespace sojourn::sas
