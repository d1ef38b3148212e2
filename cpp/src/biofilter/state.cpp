// The part of the Stepper that outlasts a row: its budgets, and its saved state.
#include <cmath>

#include "sojourn/biofilter/stepper.hpp"

namespace sojourn::biofilter {
namespace {

const std::string media_prefix = "media.", pond_prefix = "pond.", reservoir_prefix = "reservoir.";

} // namespace

void Stepper::open_budgets() {
    water_ = {};
    water_.initial = storage() + ponding() + reservoir();
    descended_.assign(carried_.size(), {});
    surface_.assign(carried_.size(), {});
    for (std::size_t solute = 0; solute < carried_.size(); ++solute)
        surface_[solute].initial = pond_.mass(solute);
}

Budget Stepper::water_budget() const {
    Budget budget = water_;
    budget.stored = storage() + ponding() + reservoir();
    return budget;
}

Budget Stepper::solute_budget(std::size_t solute) const {
    Budget budget = surface_[known_solute(solute)];
    const Budget below = media_.solute_budget(solute);
    budget.initial += below.initial;
    budget.stored = pond_.mass(solute) + below.stored;
    budget.left += below.left.value();
    budget.reacted = below.reacted;
    budget.formed = below.formed;
    // Infiltration is internal. Its net amount is all that can be taken out of the media's turnover.
    budget.turnover += below.turnover - std::abs(below.entered.value());
    if (reservoir_) {
        const Budget lowest = reservoir_->solute_budget(solute);
        budget.initial += lowest.initial;
        budget.stored += lowest.stored;
        budget.left += -descended_[solute].value();
        budget.left += lowest.left.value();
        budget.reacted += lowest.reacted.value();
        budget.formed += lowest.formed.value();
        budget.turnover += lowest.turnover - std::abs(descended_[solute].value());
    }
    return applications_.with_waiting(solute, budget);
}

Snapshot Stepper::save() const {
    Snapshot snapshot{{"storage", {storage(), storage_.remainder()}},
                      {"ponding", {ponding(), ponding_.remainder()}}};
    nest(snapshot, media_prefix, media_.save());
    nest(snapshot, pond_prefix, pond_.save());
    if (reservoir_) nest(snapshot, reservoir_prefix, reservoir_->save());
    applications_.save(snapshot);
    if (outlet_) outlet_->save(snapshot);
    return snapshot;
}

void Stepper::restore(const Snapshot& snapshot) {
    Stepper next(setup_);
    next.storage_ = amount_entry(snapshot, "storage");
    next.ponding_ = amount_entry(snapshot, "ponding");
    const Design& design = setup_.design;
    require(next.storage() <= design.max_storage && next.ponding() <= design.max_ponding,
            "The state holds more water than this model's max_storage or max_ponding. Use the model that "
            "made it.");
    next.media_.restore(nested(snapshot, media_prefix));
    next.pond_.restore(nested(snapshot, pond_prefix));
    if (std::abs(next.media_.storage() - next.storage()) > 1e-6 * design.max_storage)
        refuse_snapshot("storage");
    if (!carried_.empty() && next.pond_.storage() != next.ponding()) refuse_snapshot("ponding");
    const Snapshot lowest = nested(snapshot, reservoir_prefix);
    require(lowest.empty() != reservoir_.has_value(),
            "Only one of the state and this model has a reservoir. Use the model that made the state.");
    if (reservoir_) next.reservoir_->restore(lowest);
    if (outlet_) next.outlet_->restore(snapshot);
    next.applications_.restore(snapshot);
    next.open_budgets();
    *this = std::move(next);
}

} // namespace sojourn::biofilter
