// The adaptive method: a few characteristics under error control, standing in for every parcel.

#include <algorithm>
#include <cmath>

#include "sas/parcels/merging.hpp"
#include "sas/parcels/refinement.hpp"
#include "sas/solutes/reactions.hpp"
#include "sas/solutes/step_length.hpp"
#include "sojourn/monitor.hpp"
#include "survival.hpp"

namespace sojourn::sas {
namespace {

/// A saved state's ranks must be in order to this many tolerances.
constexpr double saved_disorder = 10;

class Adaptive final : public ParcelSolver {
public:
    explicit Adaptive(const Setup& setup)
        : ParcelSolver(setup), tolerance_(setup.tolerance), ages_(setup.ages), reactions_(setup),
          mesh_(tracers_, SOJOURN_CHOOSE_KERNEL(sas_kernels)(), reactions_.descents()), step_(outflows_),
          refinement_({setup.ages, setup.least_quantile, setup.least_age}), withdrawal_(outflows_),
          merging_(outflows_), terms_(tracers_), formed_(solutes_), loads_(tracers_) {
        for (std::size_t s = 0; s < tracers_; ++s) {
            terms_[s].partition.assign(outflows_, 1);
            terms_[s].exposure.resize(outflows_);
            terms_[s].old = initial_[s];
            terms_[s].coupled = s < solutes_ && reactions_.is_coupled(s);
            if (s < solutes_) terms_[s].bounds = Bounds(initial_[s]);
            loads_[s] = {masses_[s], 0};
        }
        if (finite_) mesh_.start(water(), loads_.data());
        if (ages_) mesh_.resolve();
    }

    std::unique_ptr<Solver> clone() const override { return std::make_unique<Adaptive>(*this); }

    void step(const Row& row) override {
        row_middle_ = elapsed() + row.duration / 2;
        step_.functions = functions_.data();
        std::fill(concentrations_.begin(), concentrations_.end(), 0.0);
        std::fill(reacted_.begin(), reacted_.end(), 0.0);
        std::fill(formed_.begin(), formed_.end(), 0.0);
        work_ = {};
        read_tracers(row);
        for (double left = 1; left > 0;) {
            set_fluxes(row, row.duration);
            if (reactive_ && left == 1) choose_classes();
            const double longest =
                reactive_ ? longest_step(step_, mesh_, terms_, tolerance_, work_.steps, left) : 1;
            const double share = longest >= left ? left : left / std::ceil(left / longest);
            if (share < 1) set_fluxes(row, share * row.duration);
            take_step(row, share);
            left = share < left ? left - share : 0;
            if (left > 0) Monitor::pulse();
        }
        work_.overlook(tolerance_);
    }

    double storage_concentration(std::size_t solute) const override {
        return terms_[solute].bounds.within((masses_[solute] - terms_[solute].bounds.held) / water()) +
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
        for (std::size_t s = 0; s < tracers_; ++s) terms_[s].save(snapshot, s);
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
        if (ages_) mesh_.resolve();
    }

private:
    void restore_tracer(const Snapshot& snapshot, std::size_t s) {
        Tracer& tracer = terms_[s];
        Bounds& bounds = tracer.bounds;
        tracer.restore(snapshot, s);
        tracer.old = initial_[s];
        if (mesh_.cells() == 0) return;
        double excess = bounds.held - tracer.drawn.value() - masses_[s];
        double size = std::abs(bounds.held) + std::abs(tracer.drawn.value()) + std::abs(masses_[s]);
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
        // Unbounded old water dilutes what the outflows take, even if the mesh has dried up.
        double volume = mesh_.ranks()[0];
        for (std::size_t q = 0; q < outflows_ && !finite_; ++q)
            volume = std::max(volume, functions_[q].extent(infinity));
        for (const std::size_t s : reactions_.order()) {
            Tracer& tracer = terms_[s];
            Bounds& bounds = tracer.bounds;
            tracer.read(row.solutes[s], row.inflow > 0, functions_.data());
            reactive_ |= tracer.reactive;
            for (std::size_t q = 0; q < outflows_; ++q) step_.observed[q] |= tracer.partition[q] > 0;

            // A product can gather to any concentration, but only of the signs that its parents have.
            const std::vector<Parent>& parents = reactions_.chemistry(s).parents;
            for (const Parent& parent : parents) {
                bounds.widen(parent.yield * terms_[parent.solute].bounds.lowest);
                bounds.widen(parent.yield * terms_[parent.solute].bounds.highest);
            }
            if (tracer.partitioned || !parents.empty()) bounds.keep_sign_only();
            tracer.one_signed = bounds.least >= 0 || bounds.most <= 0;
            tracer.typical = std::max(bounds.typical(), std::abs(tracked_mass(s)) / (volume + simd::tiny));
            tracer.scale = std::max(bounds.highest - bounds.lowest, tracer.strength * tracer.typical);
        }
        if (tracers_ > solutes_) terms_[solutes_].typical = elapsed() + row.duration - initial_[solutes_];
        if (reactive_) mesh_.resolve();
    }

    /// Solutes that are coupled are all in one class.
    void choose_classes() {
        bool chain_has_fate = false;
        for (std::size_t s = 0; s < solutes_; ++s) {
            terms_[s].has_fate = needs_fate(mesh_, step_, s, terms_[s], tolerance_);
            chain_has_fate |= terms_[s].has_fate && terms_[s].coupled;
        }
        for (Tracer& tracer : terms_) {
            tracer.has_fate |= chain_has_fate && tracer.coupled;
            // The states of earlier formats kept no strength.
            if (tracer.has_fate && (tracer.coupled || tracer.strength == 0)) tracer.strength = 1;
        }
    }

    /// A tracer's mass in the mesh.
    double tracked_mass(std::size_t s) const {
        return masses_[s] + terms_[s].drawn.value() - terms_[s].bounds.held;
    }

    void set_fluxes(const Row& row, double duration) {
        step_.duration = duration;
        step_.inflow = row.inflow * duration;
        for (std::size_t q = 0; q < outflows_; ++q) step_.volumes[q] = row.outflows[q].rate * duration;
        step_.storage = storage();
        if (tracers_ > solutes_) terms_[solutes_].inflow = {elapsed(), {duration}};
        if (!reactive_) return;
        reactions_.set_rates(row, duration, terms_);
        for (Tracer& tracer : terms_) {
            tracer.enrichment = 0;
            for (std::size_t q = 0; q < outflows_ && tracer.strength > 0; ++q)
                tracer.enrichment += std::abs(1 - tracer.partition[q]) * step_.volumes[q] *
                                     functions_[q].density(step_.storage);
        }
    }

    void begin_step(double share) {
        Step::Needs needs;
        needs.work_share = std::max(share, shortest_step);
        bool fates = false;
        for (std::size_t s = 0; s < solutes_ && reactive_; ++s) {
            const Tracer& tracer = terms_[s];
            fates |= tracer.has_fate;
            needs.moments |= tracer.has_fate ? tracer.reacts() : tracer.reactive;
            needs.tails |= tracer.decay > 0;
            needs.fate_moments |= tracer.has_fate && tracer.reacts();
        }
        needs.mixed_top = fates && mesh_.times().initial && !mesh_.is_initial_spent();
        needs.places = ages_ || fates;
        step_.begin(tolerance_, needs);
        if (fates) step_.add_fate(nullptr);
        for (Tracer& tracer : terms_)
            if (tracer.has_fate) tracer.fate = step_.add_fate(tracer.partition.data());
    }

    /// Appends the step's inflow to the mesh. Its first water takes up any `residues`.
    void add_inflow(double start, const std::vector<double>& residues) {
        double decay = 0;
        for (const std::size_t s : reactions_.order()) {
            decay = std::max(decay, terms_[s].decay);
            if (terms_[s].reacts()) reactions_.start_inflow(s, terms_[s].inflow);
        }
        const int parcels = count_parcels(decay, tolerance_);
        for (int n = 0; n < parcels; ++n) {
            const double from = static_cast<double>(n) / parcels;
            const double to = static_cast<double>(n + 1) / parcels;
            for (std::size_t s = 0; s < tracers_; ++s) {
                loads_[s] = terms_[s].inflow.load(step_.inflow, from, to);
                if (n == 0 && !residues.empty()) loads_[s].mass += residues[s];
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
        const double empty = empty_share * step_.inflow;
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
            tracer.stored = tracer.reacts() ? tracked_mass(s)
                                            : withdrawal_.carry(mesh_, step_, paths_, s, tracer, 1,
                                                                tracer.exposure.data());
            tracer.reacted = 0;
        }
        if (reactive_) reactions_.react(mesh_, step_, paths_, terms_);
        for (std::size_t s = 0; s < tracers_; ++s) {
            Tracer& tracer = terms_[s];
            for (std::size_t q = 0; q < outflows_ && !finite_; ++q) {
                const double from_old = initial_[s] * (1 - paths_.mean(q)[0]);
                tracer.exposure[q] += from_old;
                tracer.drawn += step_.volumes[q] * tracer.partition[q] * from_old;
            }
            tracer.keep_within_bounds(step_, tolerance_);
            if (s < solutes_ && reactive_)
                tracer.bounds.held += reactions_.confine_pool(s, tracer.bounds.least, tracer.bounds.most);
            report(s, share);
        }
        std::copy_n(paths_.rank_end(), mesh_.cells() + 1, mesh_.ranks());
        if (step_.storage_end != 0) merging_.after_step(mesh_, step_);
    }

    /// A step in which the store stays empty. The inflow and any residue leave at once, if they can.
    void pass_through(const std::vector<double>& residues, double share) {
        for (std::size_t s = 0; s < tracers_; ++s) {
            Tracer& tracer = terms_[s];
            const double entering = tracer.inflow.load(step_.inflow, 0, 1).mass;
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
        masses_[s] = tracer.stored + tracer.bounds.held - tracer.drawn.value();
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
    Withdrawal withdrawal_;
    Merging merging_;
    Work work_;
    std::vector<Tracer> terms_;
    std::vector<double> formed_;
    std::vector<Mesh::Load> loads_;
};

} // namespace

std::unique_ptr<Solver> make_adaptive(const Setup& setup) { return std::make_unique<Adaptive>(setup); }

} // namespace sojourn::sas
