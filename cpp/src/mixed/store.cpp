#include "sojourn/mixed/store.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "checks.hpp"
#include "mixed/series.hpp"

namespace sojourn {
namespace {

double partition(const SoluteStep& solute, std::size_t outflow) {
    return solute.partition ? solute.partition[outflow] : 1;
}

} // namespace

MixedStore::MixedStore(const Setup& setup)
    : outflows_(setup.outflows), storage_(setup.storage), count_(setup.concentrations.size()),
      solutes_(checked_chemistry(setup.chemistry, count_)), mean_age_(setup.initial_age),
      outflow_concentrations_(setup.concentrations.size() * setup.outflows, unknown), outflow_age_(unknown),
      laws_(setup.concentrations.size()) {
    require(non_negative(setup.storage), "The initial storage must be finite, and zero or more.");
    require(non_negative(mean_age_.value_or(0)), "The initial age must be finite, and zero or more.");
    for (std::size_t solute = 0; solute < count_; ++solute) {
        const double concentration = setup.concentrations[solute];
        const Chemistry& chemistry = solutes_.chemistry(solute);
        require(std::isfinite(concentration), "Each initial concentration must be finite.");
        solutes_[solute].mobile = concentration * (setup.storage + chemistry.sorption);
        solutes_[solute].pool = concentration * chemistry.capacity;
        plain_ &= chemistry.is_plain();
    }
    if (setup.history) history_.emplace(setup.storage, setup.concentrations);
    open_budgets();
}

void MixedStore::step(double duration, double inflow, const double* outflows, const SoluteStep* solutes) {
    require(duration > 0 && std::isfinite(duration), "A step's duration must be finite and above zero.");
    require(non_negative(inflow), "The inflow must be finite, and zero or more.");
    require((outflows || !outflows_) && (solutes || count_ == 0), "A step needs every outflow and solute.");
    double outflow = 0;
    for (std::size_t q = 0; q < outflows_; ++q) {
        require(non_negative(outflows[q]), "Each outflow must be finite, and zero or more.");
        outflow += outflows[q];
    }
    for (std::size_t solute = 0; solute < count_; ++solute) {
        const SoluteStep& given = solutes[solute];
        require(std::isfinite(given.inflow) && std::isfinite(given.equilibrium),
                "A solute's inflow and equilibrium concentrations must be finite.");
        require(non_negative(given.decay), "A solute's decay must be finite, and zero or more.");
        require(non_negative(given.exchange),
                "A solute's rate of exchange must be finite, and zero or more.");
        require(!given.partition || std::all_of(given.partition, given.partition + outflows_, non_negative),
                "A solute's partition must be finite, and zero or more.");
    }
    Sum next = storage_;
    next += (inflow - outflow) * duration;
    // What is left of a store that was meant to empty is the rounding of all that passed through it.
    const double passed = water_.initial + water_.turnover + (inflow + outflow) * duration;
    require(std::isfinite(passed), "The fluxes of this step overflow. Use larger units.");
    require(next.value() >= -1e-12 * passed, "The outflows take more water than the store holds.");
    if (outflow > inflow && next.value() < 1e-15 * passed) next = 0;

    step_to(next.value(), duration, inflow, outflows, solutes);
    storage_ = next;
    water_.enter(inflow * duration);
    water_.leave(outflow * duration);
}

void MixedStore::step_to(double storage, double duration, double inflow, const double* outflows,
                         const SoluteStep* solutes) {
    if (inflow == 0 && storage > 1e-200 && 2 * storage > storage_.value() && keeps_concentrations(solutes))
        return drain(storage, duration);
    MixedFlow flow{duration, inflow, 0, storage_.value(), storage};
    for (std::size_t q = 0; q < outflows_; ++q) flow.outflow += outflows[q];
    // Rates of turnover must stay within the range of a double.
    const double nothing = std::max(1e-100 * (inflow + flow.outflow) * duration, 1e-290);
    if (flow.before < nothing) flow.before = 0;
    if (flow.after < nothing) flow.after = 0;

    for (std::size_t solute = 0; solute < count_; ++solute) {
        read(solute, flow, outflows, solutes[solute]);
        if (!solutes_.includes(solute)) carry_alone(solute, flow);
    }
    if (!solutes_.order().empty()) solutes_.step(flow);
    for (std::size_t solute = 0; solute < count_; ++solute) book(solute, flow, outflows, solutes[solute]);
    if (mean_age_) grow_older(flow);
    elapsed_ += duration;
    storage_ = storage;
    if (history_) history_->add(elapsed(), flow, laws_.data());
}

bool MixedStore::keeps_concentrations(const SoluteStep* solutes) const {
    for (std::size_t solute = 0; solute < count_; ++solute) {
        if (solutes[solute].decay != 0) return false;
        for (std::size_t q = 0; solutes[solute].partition && q < outflows_; ++q)
            if (solutes[solute].partition[q] != 1) return false;
    }
    return plain_;
}

/// Most steps are dry, and change nothing but the amounts and the age.
void MixedStore::drain(double storage, double duration) {
    const double per_storage = 1 / storage_.value(), lost = storage_.value() - storage;
    for (std::size_t solute = 0; solute < count_; ++solute) {
        const double concentration = mass(solute) * per_storage;
        solutes_[solute].mobile += -concentration * lost;
        budgets_[solute].leave(concentration * lost);
        for (std::size_t q = 0; q < outflows_; ++q)
            outflow_concentrations_[solute * outflows_ + q] = concentration;
    }
    if (mean_age_) {
        outflow_age_ = *mean_age_ + duration / 2;
        *mean_age_ += duration;
    }
    elapsed_ += duration;
    storage_ = storage;
}

void MixedStore::read(std::size_t solute, const MixedFlow& flow, const double* outflows,
                      const SoluteStep& given) {
    CoupledSolutes::Terms& terms = solutes_[solute];
    terms.load = flow.inflow * given.inflow;
    terms.carrying = 0;
    for (std::size_t q = 0; q < outflows_; ++q) terms.carrying += partition(given, q) * outflows[q];
    terms.decay = given.decay;
    terms.equilibrium = given.equilibrium;
    terms.exchange = given.exchange;
    laws_[solute] = {given.inflow, given.decay, given.equilibrium, flow.outflow - terms.carrying};
}

/// A solute that sorbs is a tracer in a store that is larger by its sorption.
void MixedStore::carry_alone(std::size_t solute, MixedFlow flow) {
    CoupledSolutes::Terms& terms = solutes_[solute];
    flow.before += solutes_.chemistry(solute).sorption;
    flow.after += solutes_.chemistry(solute).sorption;
    const MixedBalance balance{terms.load, terms.decay * terms.equilibrium, terms.carrying, terms.decay};
    const MixedIntegrals integrals = integrate(terms.mobile, flow, balance);
    terms.concentration = integrals.concentration;
    terms.reacted =
        terms.decay * integrals.mass - balance.production * (flow.before + flow.after) / 2 * flow.duration;
}

void MixedStore::book(std::size_t solute, const MixedFlow& flow, const double* outflows,
                      const SoluteStep& given) {
    const CoupledSolutes::Terms& terms = solutes_[solute];
    Budget& budget = budgets_[solute];
    const double mean = terms.concentration / flow.duration;
    budget.enter(terms.load * flow.duration);
    budget.react(terms.reacted);
    if (terms.formed != 0) budget.form(terms.formed);
    if (terms.carrying > 0) budget.leave(mean * terms.carrying * flow.duration);

    const bool wet = flow.before > 0 || flow.after > 0;
    for (std::size_t q = 0; q < outflows_; ++q)
        outflow_concentrations_[solute * outflows_ + q] =
            !wet && outflows[q] == 0 ? unknown : (partition(given, q) == 0 ? 0 : partition(given, q) * mean);
}

/// Age is a solute that enters at zero and is produced at the rate 1 (eq. 7c).
void MixedStore::grow_older(const MixedFlow& flow) {
    if (flow.before == 0 && flow.after == 0) {
        outflow_age_ = flow.outflow > 0 ? 0 : unknown;
    } else if (flow.inflow == 0) {
        outflow_age_ = *mean_age_ + flow.duration / 2;
        *mean_age_ += flow.duration;
    } else {
        Sum age_mass = *mean_age_ * flow.before;
        outflow_age_ = integrate(age_mass, flow, {0, 1, flow.outflow, 0}).concentration / flow.duration;
        mean_age_ = flow.after > 0 ? age_mass.value() / flow.after : 0;
    }
}

void MixedStore::open_budgets() {
    water_ = {};
    water_.initial = storage();
    budgets_.assign(count_, {});
    for (std::size_t solute = 0; solute < count_; ++solute) budgets_[solute].initial = mass(solute);
}

Budget MixedStore::water_budget() const {
    Budget budget = water_;
    budget.stored = storage();
    return budget;
}

Budget MixedStore::solute_budget(std::size_t solute) const {
    Budget budget = budgets_.at(solute);
    budget.stored = mass(solute);
    return budget;
}

Snapshot MixedStore::save() const {
    Snapshot snapshot{{"elapsed", {elapsed_.value(), elapsed_.remainder()}},
                      {"storage", {storage_.value(), storage_.remainder()}}};
    auto& masses = snapshot["masses"];
    for (std::size_t solute = 0; solute < count_; ++solute)
        masses.insert(masses.end(), {solutes_[solute].mobile.value(), solutes_[solute].mobile.remainder()});
    solutes_.save_pools(snapshot);
    if (mean_age_) snapshot["mean_age"] = {*mean_age_};
    if (history_) history_->save(snapshot);
    return snapshot;
}

void MixedStore::restore(const Snapshot& snapshot) {
    const Sum elapsed = amount_entry(snapshot, "elapsed");
    const Sum storage = amount_entry(snapshot, "storage");
    constexpr double lowest = std::numeric_limits<double>::lowest();
    const auto masses = sums_entry(snapshot, "masses", count_, lowest);
    CoupledSolutes solutes = solutes_;
    solutes.restore_pools(snapshot);
    if (mean_age_) {
        require(snapshot.count("mean_age"),
                "The state holds no mean age. Give the initial age in the run that makes the state, too.");
        if (!non_negative(entry(snapshot, "mean_age", 1)[0])) refuse_snapshot("mean_age");
    }
    if (history_) history_->restore(snapshot, elapsed.value(), storage.value());

    if (mean_age_) mean_age_ = snapshot.at("mean_age")[0];
    elapsed_ = elapsed;
    storage_ = storage;
    for (std::size_t solute = 0; solute < count_; ++solute) solutes[solute].mobile = masses[solute];
    solutes_ = std::move(solutes);
    std::fill(outflow_concentrations_.begin(), outflow_concentrations_.end(), unknown);
    outflow_age_ = unknown;
    open_budgets();
}

const MixedHistory& MixedStore::history() const {
    require(history_.has_value(), "This store keeps no history of ages. Ask for one when you create it.");
    return *history_;
}

double MixedStore::initial_shares(std::vector<double>& shares, std::size_t) const {
    const double share = history().initial_share();
    for (double& one : shares) one = share;
    return storage() * (1 - share);
}

double MixedStore::rank(double age) const {
    return age > 0 ? -storage() * std::expm1(-history().dilution_since(elapsed() - age)) : 0;
}

double MixedStore::age(double rank) const {
    if (!(rank > 0)) return 0;
    return elapsed() - history().time_of(-std::log1p(-std::min(rank / storage(), 1 - 1e-16)));
}

double MixedStore::density(double age) const {
    const double time = elapsed() - age;
    return storage() * std::exp(-history().dilution_since(time)) * history().dilution_rate(time);
}

double MixedStore::concentration(std::size_t solute, double age) const {
    require(solute < count_, "The store has no solute of that number.");
    if (!solutes_.chemistry(solute).is_plain()) return unknown;
    return age > elapsed() ? history().initial_concentration(solute)
                           : history().concentration(solute, elapsed() - age);
}

std::vector<double> MixedStore::age_edges() const {
    const std::vector<double> times = history().edges();
    std::vector<double> ages{0};
    for (auto time = times.rbegin(); time != times.rend(); ++time)
        if (elapsed() - *time > ages.back() && *time > 0) ages.push_back(elapsed() - *time);
    if (elapsed() > ages.back()) ages.push_back(elapsed());
    return ages;
}

double MixedStore::selected(std::size_t, double rank) const { return std::clamp(rank / storage(), 0.0, 1.0); }

} // namespace sojourn
