#include "sas/parcel_solver.hpp"

#include <algorithm>

namespace sojourn::sas {

void EntryTimes::save(Snapshot& snapshot) const {
    snapshot["entered_from"] = from;
    snapshot["entered_to"] = to;
    snapshot["initial_parcel"] = {initial ? 1.0 : 0.0};
}

void EntryTimes::restore(const Snapshot& snapshot) {
    from = entry(snapshot, "entered_from");
    to = entry(snapshot, "entered_to", from.size());
    initial = entry(snapshot, "initial_parcel", 1)[0] != 0;
    if (!std::is_sorted(to.begin(), to.end()) || (initial && from.empty())) refuse_snapshot("entered_to");
}

ParcelSolver::ParcelSolver(const Setup& setup)
    : outflows_(setup.outflows), solutes_(setup.initial_concentrations.size()),
      tracers_(solutes_ + (setup.ages && setup.initial_age)), finite_(setup.initial_storage),
      initial_(setup.initial_concentrations), functions_(outflows_),
      water_(setup.initial_storage.value_or(0)), concentrations_(tracers_ * outflows_, not_a_number),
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
    const auto &clock = entry(snapshot, "clock", 2), &water = entry(snapshot, "water", 2);
    clock_ = Sum(clock[0], clock[1]);
    water_ = Sum(water[0], water[1]);
    // A state that follows mean ages has one tracer more than a run without them needs.
    masses_ = entry(snapshot, "masses");
    initial_ = entry(snapshot, "initial_concentrations", masses_.size());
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

double ParcelSolver::rank(double age) const {
    const EntryTimes& times = entry_times();
    const std::size_t j = age >= elapsed() ? times.initial : parcel_aged(age);
    if (j == times.size()) return 0;
    const Span span = this->span(j);
    const double inside = elapsed() - age - times.from[j];
    if (inside <= 0) return span.older;
    const double part = inside / (times.to[j] - times.from[j]);
    return span.older - (span.older - span.younger) * part * (1 - span.skew * (1 - part) / 2);
}

double ParcelSolver::age(double rank) const {
    const EntryTimes& times = entry_times();
    if (!(rank > 0) || times.size() == times.initial) return 0;
    const std::size_t j = std::max<std::size_t>(parcel_at(rank), times.initial);
    const auto [older, younger, skew] = span(j);
    const double volume = older > younger ? std::clamp((older - rank) / (older - younger), 0.0, 1.0) : 1;
    const double slope = 1 - skew / 2,
                 part = 2 * volume / (slope + std::sqrt(slope * slope + 2 * skew * volume));
    return elapsed() - times.to[j] + (1 - part) * (times.to[j] - times.from[j]);
}

double ParcelSolver::density(double age) const {
    const EntryTimes& times = entry_times();
    const std::size_t j = parcel_aged(std::max(age, 1e-14 * elapsed()));
    if (j == times.size() || elapsed() - age < times.from[j]) return 0;
    const auto [older, younger, skew] = span(j);
    const double length = times.to[j] - times.from[j], part = (elapsed() - age - times.from[j]) / length;
    return std::max(0.0, older - younger) / length * (1 + skew * (part - 0.5));
}

double ParcelSolver::concentration(std::size_t solute, double age) const {
    require(solute < solutes_, "There is no solute with that index.");
    if (age > elapsed() && !finite_) return initial_[solute];
    if (age > elapsed()) return entry_times().initial ? parcel_concentration(solute, 0) : not_a_number;
    if (!(density(age) > 0)) return not_a_number;
    return parcel_concentration(solute, parcel_aged(std::max(age, 1e-14 * elapsed())));
}

std::vector<double> ParcelSolver::age_edges() const {
    const EntryTimes& times = entry_times();
    std::vector<double> edges{0};
    const auto add = [&](double entered) {
        if (elapsed() - entered > edges.back() + 1e-14 * elapsed()) edges.push_back(elapsed() - entered);
    };
    for (std::size_t j = times.size(); j-- > times.initial;) add(times.to[j]), add(times.from[j]);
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

double ParcelSolver::selected_rank(std::size_t outflow, double share) const {
    return function(outflow).inverse(storage(), share);
}

} // namespace sojourn::sas
