#include "sojourn/sas/stepper.hpp"

#include <algorithm>
#include <cmath>

#include "non_finite.hpp"
#include "sas/solver.hpp"
#include "sojourn/error.hpp"

namespace sojourn::sas {
namespace {

bool is_amount(double value) { return value >= 0 && value < 1e100; }
bool is_number(double value) { return std::abs(value) < 1e100; }

std::unique_ptr<Solver> make_solver(const Setup& setup) {
    require(setup.outflows >= 1 && setup.outflows <= 10000, "There must be from 1 to 10,000 outflows.");
    require(is_amount(setup.initial_storage.value_or(0)),
            "The initial storage must be finite, zero or more.");
    require(is_amount(setup.initial_age.value_or(0)), "The initial age must be finite, zero or more.");
    for (const double value : setup.initial_concentrations)
        require(is_number(value), "Initial concentrations must be finite.");
    require(setup.tolerance >= 1e-10 && setup.tolerance <= 1e-2, "The tolerance must be from 1e-10 to 1e-2.");
    require(setup.old_pool > 0 && setup.old_pool <= 1, "old_pool must be above 0 and at most 1.");
    const bool euler = setup.method == Method::euler || setup.method == Method::classic_euler;
    require(euler || setup.old_pool == 1, "Only the Euler methods take an old_pool below 1.");
    bool sorbing = false;
    for (const Chemistry& chemistry : setup.chemistry) {
        require(!euler || chemistry.is_plain(), "The Euler methods take no sorption, pools or products.");
        require(setup.initial_storage || chemistry.sorption + chemistry.capacity == 0,
                "Sorption and pools need an initial storage.");
        sorbing |= chemistry.sorption > 0;
    }
    if (setup.method == Method::adaptive) return sorbing ? make_sorbing(setup) : make_adaptive(setup);
    require(setup.initial_storage.has_value(), "Only the adaptive method takes unbounded old water.");
    require(euler || setup.method == Method::exact, "The method is unknown.");
    return euler ? make_euler(setup) : make_exact(setup);
}

Setup with_chemistry(Setup setup) {
    setup.chemistry = checked_chemistry(setup.chemistry, setup.initial_concentrations.size());
    return setup;
}

void check(const Row& row, const Setup& setup, double storage) {
    require(row.duration > 0 && is_amount(row.duration), "A row's duration must be finite and above zero.");
    require(is_amount(row.inflow), "The inflow must be finite, zero or more.");
    require(row.outflows.size() == setup.outflows, "The row must have as many outflows as the setup.");
    require(row.solutes.size() == setup.initial_concentrations.size(),
            "The row must have as many solutes as the setup.");
    for (const Outflow& outflow : row.outflows)
        require(is_amount(outflow.rate), "An outflow must be finite, zero or more.");
    for (const Solute& solute : row.solutes) {
        require(is_number(solute.inflow) || row.inflow == 0,
                "An inflow concentration must be finite where there is inflow.");
        require(
            solute.decay >= 0 && solute.decay * row.duration <= 1000,
            "Decay times the row's duration must be from 0 to 1000. Check its unit, or shorten the rows.");
        require(is_amount(solute.exchange) &&
                    (setup.method == Method::exact || solute.exchange * row.duration <= 1000),
                "The rate of exchange times the row's duration must be from 0 to 1000. Check its unit, or "
                "shorten the rows.");
        require(is_amount(solute.applied), "An applied mass must be finite, zero or more.");
        require(is_number(solute.equilibrium), "An equilibrium concentration must be finite.");
        require(solute.partition.empty() || solute.partition.size() == setup.outflows,
                "A solute needs a partition for each outflow, or none.");
        for (const double value : solute.partition)
            require(is_amount(value), "A partition must be finite, zero or more.");
    }
    for (const Chemistry& chemistry : setup.chemistry)
        for (const Parent& parent : chemistry.parents)
            require(row.solutes[parent.solute].equilibrium == 0, "A parent cannot have an equilibrium.");
    // The storage keeps the rounding of the larger volumes that it has had.
    const double available = std::max(storage, setup.initial_storage.value_or(0)) + row.inflow * row.duration;
    require(
        !setup.initial_storage || storage + net_inflow(row) * row.duration >= -1e-12 * available,
        "The outflows would take more water than the store holds. Lower them, or raise the initial storage.");
}

} // namespace

Stepper::Stepper(Setup setup)
    : setup_(with_chemistry(std::move(setup))), solver_(make_solver(setup_)),
      applications_(setup_.chemistry.size()) {
    open_budgets();
}

Stepper::Stepper(const Stepper& other)
    : setup_(other.setup_), solver_(other.solver_->clone()), water_(other.water_), solutes_(other.solutes_),
      applications_(other.applications_) {}

Stepper& Stepper::operator=(const Stepper& other) {
    solver_ = other.solver_->clone();
    setup_ = other.setup_;
    water_ = other.water_;
    solutes_ = other.solutes_;
    applications_ = other.applications_;
    return *this;
}

Stepper::~Stepper() = default;

void Stepper::step(const Row& row, double parts) {
    require(parts >= 1, "A row has one part or more.");
    select(row);
    if (applications_.are_idle(row.solutes, row.inflow)) return advance(row);
    Row dosed = row;
    Applications after = applications_;
    after.dissolve(dosed.solutes, row.inflow * row.duration * parts, 1.0 / parts);
    select(dosed);
    advance(dosed);
    applications_ = std::move(after);
}

void Stepper::advance(const Row& row) {
    solver_->step(row);
    water_.enter(row.inflow * row.duration);
    for (const Outflow& outflow : row.outflows) water_.leave(outflow.rate * row.duration);
    for (std::size_t s = 0; s < solutes_.size(); ++s) {
        if (row.inflow > 0) solutes_[s].enter(row.inflow * row.duration * row.solutes[s].inflow);
        for (std::size_t q = 0; q < setup_.outflows; ++q)
            if (row.outflows[q].rate > 0)
                solutes_[s].leave(row.outflows[q].rate * row.duration * solver_->outflow_concentration(s, q));
        solutes_[s].react(solver_->reacted(s));
        if (!setup_.chemistry[s].parents.empty()) solutes_[s].form(solver_->formed(s));
    }
}

void Stepper::select(const Row& row) {
    check(row, setup_, storage());
    solver_->select(row);
}

double Stepper::storage() const { return solver_->water(); }

double Stepper::concentration(std::size_t solute, std::size_t outflow) const {
    require(solute < solutes_.size() && outflow < setup_.outflows, "There is no such solute or outflow.");
    return solver_->outflow_concentration(solute, outflow);
}

double Stepper::mass(std::size_t solute) const {
    require(solute < solutes_.size(), "There is no such solute.");
    return solver_->mass(solute);
}

Masses Stepper::masses(std::size_t solute) const {
    const double whole = mass(solute);
    const double pooled = solver_->pooled(solute);
    return Masses::of(setup_.chemistry[solute], storage(), whole - pooled, pooled);
}

double Stepper::storage_concentration(std::size_t solute) const {
    require(solute < solutes_.size(), "There is no such solute.");
    return setup_.initial_storage && storage() > 0 ? solver_->storage_concentration(solute) : unknown;
}

double Stepper::mean_age(std::size_t outflow) const {
    require(outflow < setup_.outflows, "There is no such outflow.");
    require_mean_ages();
    return solver_->mean_age(outflow);
}

double Stepper::storage_mean_age() const {
    require_mean_ages();
    return setup_.initial_storage && storage() > 0 ? solver_->storage_mean_age() : unknown;
}

void Stepper::require_mean_ages() const {
    require(setup_.ages && setup_.initial_age, "Mean ages need `ages` and an initial age in the setup.");
}

const AgeProfile& Stepper::profile() const {
    require(setup_.ages, "The age profile needs `ages` in the setup.");
    return solver_->profile();
}

Work Stepper::work() const { return solver_->work(); }

Budget Stepper::water_budget() const {
    Budget budget = water_;
    budget.stored = storage();
    return budget;
}

Budget Stepper::solute_budget(std::size_t solute) const {
    const double stored = mass(solute);
    Budget budget = solutes_[solute];
    budget.stored = stored;
    return applications_.with_waiting(solute, budget);
}

void Stepper::open_budgets() {
    water_ = {};
    water_.initial = storage();
    solutes_.assign(setup_.initial_concentrations.size(), {});
    for (std::size_t s = 0; s < solutes_.size(); ++s) solutes_[s].initial = mass(s);
}

Snapshot Stepper::save() const {
    Snapshot snapshot = solver_->save();
    snapshot["setup"] = signature();
    snapshot["ages"] = {age_detail()};
    applications_.save(snapshot);
    return snapshot;
}

void Stepper::restore(const Snapshot& snapshot) {
    if (entry(snapshot, "setup") != signature()) refuse_snapshot("setup");
    require(entry(snapshot, "ages", 1)[0] >= age_detail(),
            "The state was made without the ages that this run asks for. Ask for them in the run that makes "
            "the state too.");
    auto solver = make_solver(setup_);
    solver->restore(snapshot);
    applications_.restore(snapshot);
    solver_ = std::move(solver);
    open_budgets();
}

std::vector<double> Stepper::signature() const {
    return {static_cast<double>(setup_.method), static_cast<double>(setup_.outflows),
            static_cast<double>(solutes_.size()), setup_.initial_storage ? 1.0 : 0.0};
}

} // namespace sojourn::sas
