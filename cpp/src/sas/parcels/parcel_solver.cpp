#include "sas/parcels/parcel_solver.hpp"

#include <algorithm>

namespace sojourn::sas {
namespace {

/// Ages below this share of the elapsed time are lost in the rounding of the times of entry.
constexpr double rounding = 1e-14;

} // namespace

void EntryTimes::save(Snapshot& snapshot) const {
    snapshot["entered_from"] = from;
    snapshot["entered_to"] = to;
    snapshot["initial_parcel"] = {initial ? 1.0 : 0.0};
}

void EntryTimes::restore(const Snapshot& snapshot) {
    from = entry(snapshot, "entered_from");
    to = finite_entry(snapshot, "entered_to", from.size());
    initial = finite_entry(snapshot, "initial_parcel", 1)[0] != 0;
    if (!std::is_sorted(to.begin(), to.end()) || (initial && from.empty())) refuse_snapshot("entered_to");
    // Cutting a parcel can leave its times out of order by their rounding.
    const double slack = to.empty() ? 0 : rounding * to.back();
    for (std::size_t j = 0; j < size(); ++j)
        if (!(from[j] >= (j > 0 ? to[j - 1] : 0) - slack && from[j] <= to[j] + slack))
            refuse_snapshot("entered_from");
    if (!to.empty() && to.back() > amount_entry(snapshot, "clock").value() + slack)
        refuse_snapshot("entered_to");
}

ParcelSolver::ParcelSolver(const Setup& setup)
    : outflows_(setup.outflows), solutes_(setup.initial_concentrations.size()),
      tracers_(solutes_ + (setup.ages && setup.initial_age)), finite_(setup.initial_storage),
      initial_(setup.initial_concentrations), functions_(outflows_),
      water_(setup.initial_storage.value_or(0)), concentrations_(tracers_ * outflows_, unknown),
      reacted_(tracers_) {
    if (tracers_ > solutes_) initial_.push_back(-*setup.initial_age);
    for (const double concentration : initial_) masses_.push_back(concentration * water_.value());
}

void ParcelSolver::select(const Row& row) {
    const double least = storage() + std::min(0.0, net_inflow(row) * row.duration);
    for (std::size_t q = 0; q < outflows_; ++q) {
        functions_[q].update(row.outflows[q].selection);
        functions_[q].prepare(least > 0 ? least : storage());
    }
}

void ParcelSolver::save_common(Snapshot& snapshot) const {
    snapshot["clock"] = {clock_.value(), clock_.remainder()};
    snapshot["water"] = {water_.value(), water_.remainder()};
    snapshot["masses"] = masses_;
    snapshot["initial_concentrations"] = initial_;
}

void ParcelSolver::restore_common(const Snapshot& snapshot) {
    clock_ = amount_entry(snapshot, "clock");
    water_ = sums_entry(snapshot, "water", 1, finite_ ? 0 : -infinity)[0];
    // A state that follows mean ages has one tracer more than a run without them needs.
    masses_ = finite_entry(snapshot, "masses", entry(snapshot, "masses").size());
    initial_ = finite_entry(snapshot, "initial_concentrations", masses_.size());
    if (masses_.size() != tracers_ && masses_.size() != solutes_ + 1) refuse_snapshot("masses");
    masses_.resize(tracers_);
    initial_.resize(tracers_);
}

std::size_t ParcelSolver::parcel_aged(double age) const {
    const EntryTimes& times = entry_times();
    const double entered = elapsed() - age;
    // Without branches, which a search through thousands of parcels would mispredict at every level.
    std::size_t first = times.initial;
    for (std::size_t count = times.size() - first; count > 0; count /= 2)
        first += times.to[first + count / 2] <= entered ? count - count / 2 : 0;
    return first;
}

Entry ParcelSolver::entry_in(std::size_t parcel, double age) const {
    const EntryTimes& times = entry_times();
    const double inside = elapsed() - age - times.from[parcel];
    return {parcel, inside > 0 ? std::min(inside / (times.to[parcel] - times.from[parcel]), 1.0) : 0};
}

double ParcelSolver::rank(double age) const {
    const std::size_t parcel = age >= elapsed() ? entry_times().initial : parcel_aged(age);
    if (parcel == entry_times().size()) return 0;
    const Entry entry = entry_in(parcel, age);
    double found;
    ranks_at(&entry, 1, &found);
    return found;
}

/// In three short loops, whose turns the processor can overlap.
void ParcelSolver::ranks(const std::vector<double>& ages, std::vector<double>& found) const {
    constexpr int most_tries = 4;
    const EntryTimes& times = entry_times();
    const double now = elapsed();
    const std::size_t count = std::lower_bound(ages.begin(), ages.end(), now) - ages.begin();
    last_found_.resize(count);
    std::size_t first = 0; // no water is younger than the ages before this one
    for (std::size_t i = 0; i < count; ++i) {
        const double entered = now - ages[i];
        std::size_t j = std::clamp<std::size_t>(last_found_[i].parcel, times.initial, times.size());
        const auto is_older = [&] { return j < times.size() && times.to[j] <= entered; };
        for (int n = 0; n < most_tries && is_older(); ++n) ++j;
        if (is_older() || (j > times.initial && times.to[j - 1] > entered)) j = parcel_aged(ages[i]);
        last_found_[i].parcel = j;
        first += j == times.size();
    }
    for (std::size_t i = first; i < count; ++i) last_found_[i] = entry_in(last_found_[i].parcel, ages[i]);
    found.assign(first, 0);
    found.resize(ages.size(), rank(now));
    ranks_at(last_found_.data() + first, count - first, found.data() + first);
}

double ParcelSolver::age(double rank) const {
    const EntryTimes& times = entry_times();
    if (!(rank > 0) || times.size() == times.initial) return 0;
    Entry entry = entry_at(rank);
    if (entry.parcel < times.initial) entry = {1, 0};
    const double to = times.to[entry.parcel];
    return elapsed() - to + (1 - entry.share) * (to - times.from[entry.parcel]);
}

double ParcelSolver::density(double age) const {
    const EntryTimes& times = entry_times();
    const std::size_t j = parcel_aged(std::max(age, rounding * elapsed()));
    if (j == times.size() || elapsed() - age < times.from[j]) return 0;
    return volume_at(entry_in(j, age)) / (times.to[j] - times.from[j]);
}

double ParcelSolver::concentration(std::size_t solute, double age) const {
    require(solute < solutes_, "There is no solute with that index.");
    if (age > elapsed() && !finite_) return initial_[solute];
    if (age > elapsed()) return entry_times().initial ? concentration_at(solute, {0, 0}) : unknown;
    if (!(density(age) > 0)) return unknown;
    return concentration_at(solute, entry_in(parcel_aged(std::max(age, rounding * elapsed())), age));
}

std::vector<double> ParcelSolver::age_edges() const {
    const EntryTimes& times = entry_times();
    std::vector<double> edges{0};
    const auto add = [&](double entered) {
        if (elapsed() - entered > edges.back() + rounding * elapsed()) edges.push_back(elapsed() - entered);
    };
    for (std::size_t j = times.size(); j-- > times.initial;) {
        add(times.to[j]);
        add(times.from[j]);
    }
    add(0);
    return edges;
}

const Function& ParcelSolver::function(std::size_t outflow) const {
    require(outflow < outflows_, "There is no outflow with that index.");
    require(functions_[outflow].view().count > 0,
            "An outflow has no selection function before the first step.");
    return functions_[outflow];
}

double ParcelSolver::selected(std::size_t outflow, double rank) const {
    return function(outflow)(storage(), rank);
}

void ParcelSolver::selected_shares(std::size_t outflow, const std::vector<double>& ranks,
                                   std::vector<double>& shares) const {
    const double total = storage();
    padded_.assign(ranks.begin(), ranks.end());
    padded_.resize(ranks.size() + simd::padding);
    shares.resize(padded_.size());
    function(outflow).evaluate(total, padded_.data(), shares.data(), ranks.size());
    shares.resize(ranks.size());
    for (std::size_t i = 0; i < ranks.size(); ++i) shares[i] = ranks[i] >= total ? 1 : shares[i];
}

double ParcelSolver::selected_rank(std::size_t outflow, double share) const {
    return function(outflow).inverse(storage(), share);
}

} // namespace sojourn::sas
