#include "sojourn/biofilter/stepper.hpp"

#include <algorithm>
#include <cmath>

#include "non_finite.hpp"
#include "sojourn/monitor.hpp"

namespace sojourn::biofilter {
namespace {

const std::string media_prefix = "media.", pond_prefix = "pond.", reservoir_prefix = "reservoir.";

bool non_negative(double value) { return value >= 0 && value < infinity; }

} // namespace

Stepper::Stepper(Setup setup)
    : setup_(std::move(setup)), bucket_(setup_.design), storage_(setup_.initial_storage),
      media_(setup_.initial_storage, setup_.initial_concentrations, setup_.initial_age,
             setup_.selective ? std::optional(setup_.tolerance) : std::nullopt, setup_.chemistry),
      pond_({0, 1, setup_.initial_concentrations, std::nullopt, false}) {
    require(storage() <= setup_.design.max_storage, "initial_storage must not be above max_storage.");
    const std::size_t solutes = setup_.initial_concentrations.size();
    setup_.chemistry.resize(solutes);
    setup_.gap_concentrations.resize(solutes);
    applications_ = Applications(solutes);
    if (setup_.reservoir)
        reservoir_.emplace(*setup_.reservoir, setup_.design.max_storage, setup_.initial_concentrations,
                           setup_.initial_age, setup_.chemistry);
    if (setup_.outlet_lag != 0) outlet_.emplace(setup_.outlet_lag, solutes);
    concentrations_.assign(solutes, {{unknown, unknown}, unknown});
    entering_.assign(solutes, unknown);
    mean_ages_.fill(unknown);
    carried_.resize(solutes);
    pond_solutes_.resize(solutes);
    draining_.resize(solutes);
    infiltrating_.fill(draining_);
    open_budgets();
}

void Stepper::check(const Row& row) const {
    require(row.duration > 0 && row.duration < infinity, "A row's duration must be finite and above zero.");
    require(non_negative(row.weather.inflow), "The inflow must be finite, and zero or more.");
    require(non_negative(row.weather.et), "ET must be finite, and zero or more.");
    require(non_negative(row.weather.conductivity), "The conductivity must be finite, and zero or more.");
    require(row.weather.max_infiltration >= 0, "max_infiltration must be zero or more.");
    require(ponding() == 0 || storage() == setup_.design.max_storage ||
                row.weather.max_infiltration < infinity,
            "The state has a pond, but would not fill this model's max_storage. Use the model that made it.");
    require((row.weather.inflow + row.weather.et + row.weather.conductivity) * row.duration < 1e100,
            "The fluxes of this row are too large. Use larger units.");
    require(row.underdrain_fraction >= 0 && row.underdrain_fraction <= 1,
            "underdrain_fraction must be a fraction from 0 to 1.");
    require(row.solutes.size() == carried_.size(), "A row needs one entry for each solute.");
    for (const Solute& solute : row.solutes) {
        require(std::isfinite(solute.inflow) && std::isfinite(solute.equilibrium),
                "A solute's inflow and equilibrium concentrations must be finite.");
        require(non_negative(solute.decay) && non_negative(solute.partition[drainage]) &&
                    non_negative(solute.partition[et]),
                "A solute's decay and partitions must be finite, and zero or more.");
        require(non_negative(solute.exchange) && non_negative(solute.applied),
                "A solute's rate of exchange and applied mass must be finite, and zero or more.");
        require(solute.filtration.share >= 0 && solute.filtration.share <= 1 &&
                    non_negative(solute.filtration.floor),
                "Filtration needs a share from 0 to 1, and a floor that is finite, and zero or more.");
        require(!setup_.selective || solute.exchange * row.duration <= 1000,
                "The rate of exchange times the row's duration must be at most 1000, unless selection is "
                "uniform. Check its unit, or shorten the rows.");
    }
    for (const Chemistry& chemistry : setup_.chemistry)
        for (const Parent& parent : chemistry.parents)
            require(row.solutes[parent.solute].equilibrium == 0, "A parent cannot have an equilibrium.");
    if (!reservoir_) return;
    const auto& [exfiltration, coefficient, decay] = row.reservoir;
    require(row.underdrain_fraction == 1, "A reservoir replaces underdrain_fraction. Leave that at 1.");
    require(exfiltration >= 0 && coefficient >= 0 && (exfiltration + coefficient) * row.duration < 1e100,
            "The reservoir's exfiltration and outlet_coefficient must be finite, and zero or more.");
    require((decay.empty() || decay.size() == row.solutes.size()) &&
                std::all_of(decay.begin(), decay.end(), non_negative),
            "The reservoir needs no decay, or one for each solute that is finite, and zero or more.");
}

void Stepper::step(const Row& row, AgeRecorder* recorder) {
    check(row);
    if (setup_.selective) media_.select(row.selections);
    if (applications_.are_idle(row.solutes, row.weather.inflow)) return take(row, recorder);
    Row dosed = row;
    Applications after = applications_;
    after.dissolve(dosed.solutes, row.weather.inflow * row.duration);
    check(dosed);
    take(dosed, recorder);
    applications_ = std::move(after);
}

/// Takes a checked row, whose inflow carries any applications.
void Stepper::take(const Row& row, AgeRecorder* recorder) {
    if (recorder && !recorder->follows_flow()) recorder = nullptr;
    if (recorder && setup_.selective) recorder->reselect(media_.profile());
    for (std::size_t solute = 0; solute < entering_.size(); ++solute)
        entering_[solute] = row.solutes[solute].inflow;
    double reaction = 0;
    for (const Solute& solute : row.solutes) reaction = std::max(reaction, solute.decay + solute.exchange);
    if (reservoir_) reservoir_->open_row();
    longest_ponding_ = 0;
    if (!recorder && !setup_.selective && recede(row, reaction)) return;

    fluxes_ = {};
    work_ = {};
    ages_ = {};
    for (auto& carried : carried_) carried = {};

    // With even rows, a cut here falls on a row's edge once it is delayed, so the outlet interpolates
    // nothing.
    double late = outlet_ ? std::fmod(outlet_->lag(), row.duration) : 0;
    if (std::min(late, row.duration - late) < 1e-9 * row.duration) late = 0;
    advance(row, reaction, row.duration - late, recorder);
    if (late > 0) advance(row, reaction, late, recorder);
    close_row(row);
}

/// Takes a quiet row between storms, as most are, in one leg. Returns false for any other row.
bool Stepper::recede(const Row& row, double reaction) {
    Losses mean;
    if (row.weather.inflow > 0 || ponding() > 0 || outlet_ ||
        (reservoir_ && !reservoir_->soaks(row.reservoir, bucket_.losses(storage(), row.weather).drainage)) ||
        !bucket_.quiet_losses(storage(), row.weather, reaction, row.duration, mean))
        return false;
    storage_ += -mean.total() * row.duration;
    water_.leave(mean.total() * row.duration);
    media_.step({row.duration, 0, mean.drainage, mean.et, 0, storage(), 0}, row.solutes,
                infiltrating_[0].data());
    const double underdrain = reservoir_ ? 0 : row.underdrain_fraction * mean.drainage;
    fluxes_ = {0, mean.drainage, underdrain, mean.drainage - underdrain, 0, mean.et, underdrain};
    for (std::size_t solute = 0; solute < concentrations_.size(); ++solute)
        concentrations_[solute] = {{media_.concentration(solute, drainage), media_.concentration(solute, et)},
                                   bypass_concentration(row, solute)};
    mean_ages_ = {media_.mean_age(drainage), media_.mean_age(et)};
    if (reservoir_) soak(mean.drainage, row.duration);
    return true;
}

/// Whether a row lets nothing into the media, and changes no concentration in them.
bool Stepper::only_drains(const Row& row) const {
    const auto inert = [](const Solute& solute) {
        return solute.decay == 0 && solute.applied == 0 && solute.partition[drainage] == 1 &&
               solute.partition[et] == 1;
    };
    return row.weather.inflow == 0 && ponding() == 0 && !setup_.selective && media_.is_plain() &&
           std::all_of(row.solutes.begin(), row.solutes.end(), inert);
}

std::size_t Stepper::coast(const Row& row, std::size_t count, double* storages, double* drainages,
                           double* ets) {
    if (outlet_ || reservoir_ || !only_drains(row)) return 0;
    check(row);
    double lost = 0;
    const std::size_t done =
        bucket_.recede(storage(), row.weather, row.duration, count, {storages, drainages, ets}, lost);
    if (done == 0) return 0;
    storage_ += -lost;
    water_.leave(lost);
    const double duration = static_cast<double>(done) * row.duration;
    media_.step({duration, 0, lost / duration, 0, 0, storage(), 0}, row.solutes, infiltrating_[0].data());
    return done;
}

bool Stepper::may_leap(const Row& row) const {
    const auto applies = [](const Solute& solute) { return solute.applied != 0; };
    // Under a limit on infiltration, a pond may still be filling the media.
    const bool may_rise = ponding() > 0 && row.weather.max_infiltration < infinity;
    return row.weather.inflow == 0 && !setup_.selective && !may_rise &&
           std::none_of(row.solutes.begin(), row.solutes.end(), applies);
}

void Stepper::advance(const Row& row, double reaction, double duration, AgeRecorder* recorder) {
    double guess = infinity;
    for (double left = duration; left > 0;) {
        double limit = ponding() > 0 ? std::min(left, pond_duration(row, reaction)) : left;
        // The SAS solver bounds the decay of one step.
        if (setup_.selective && reaction * limit > 500) limit = 500 / reaction;
        Arc flow;
        Stretch stretch = reservoir_ ? plan_descent(row, reaction, duration - left, limit, guess,
                                                    !recorder && only_drains(row), flow)
                                     : bucket_.plan(storage_, ponding_, row.weather, reaction, limit, guess);
        if (stretch.duration > 0) {
            mix_pond(row, stretch);
            filter(row, stretch);
            time_pond(stretch);
            if (reservoir_)
                descend(row, stretch, flow, recorder);
            else
                for (int leg = 0; leg < stretch.count; ++leg)
                    pass(row, stretch.legs[leg], infiltrating_[leg].data(), recorder);
        }
        storage_ = stretch.storage;
        ponding_ = stretch.ponding;
        guess = stretch.next_duration;
        left -= stretch.duration;
        if (left > 0) Monitor::pulse();
    }
}

/// The infiltration at this instant, if the media drain at this rate.
double Stepper::infiltration_rate(const Weather& weather, double draining) const {
    const bool backed_up = ponding() > 0 && storage() == setup_.design.max_storage;
    return std::min(weather.supply(ponding()), backed_up ? draining + weather.et : infinity);
}

/// The longest step that follows the pond's concentrations as the inflow changes them.
double Stepper::pond_duration(const Row& row, double reaction) const {
    const double inflow = row.weather.inflow;
    const double infiltration = infiltration_rate(row.weather, row.weather.conductivity);
    double contrast = 0;
    for (std::size_t solute = 0; solute < carried_.size(); ++solute) {
        const double held = pond_.storage_concentration(solute), added = row.solutes[solute].inflow;
        // Under clean inflow the pond's own concentration fades for ever, so it cannot set the scale alone.
        const double least = 1e-3 * std::abs(media_.storage_concentration(solute)) + 1e-100;
        contrast = std::max(contrast, std::abs(held - added) / (std::abs(held) + std::abs(added) + least));
    }
    if (contrast < 1e-12 || inflow == 0) return infinity;
    const double capacity = setup_.design.max_storage;
    const double rate = (inflow + infiltration) / ponding() + infiltration / capacity + reaction;
    const double negligible = 1e-7 * capacity / (inflow + infiltration);
    return std::max(two_level_duration(contrast * inflow / ponding(), rate), negligible);
}

double Stepper::bypass_concentration(const Row& row, std::size_t solute) const {
    const double given = row.solutes[known_solute(solute)].inflow;
    return row.weather.inflow == 0 && given == setup_.gap_concentrations[solute] ? unknown : given;
}

/// Finds the concentrations that infiltrate and overflow. Where they change, it splits the stretch in two.
void Stepper::mix_pond(const Row& row, Stretch& stretch) {
    const double inflow = row.weather.inflow;
    const Leg whole = stretch.legs[0];
    const bool ponded = !carried_.empty() && (ponding() > 0 || stretch.ponding.value() > 0);
    auto& [early, late] = infiltrating_;
    for (std::size_t solute = 0; solute < carried_.size(); ++solute)
        pond_solutes_[solute].inflow = early[solute] = late[solute] = row.solutes[solute].inflow;

    if (ponded) {
        const double outflow = whole.infiltration + whole.overflow;
        const std::array depths{(ponding() + whole.ponding) / 2, whole.ponding};
        for (int half = 0; half < 2; ++half) {
            pond_.step_to(depths[half], stretch.duration / 2, inflow, &outflow, pond_solutes_.data());
            for (std::size_t solute = 0; solute < carried_.size(); ++solute)
                infiltrating_[half][solute] = pond_.outflow_concentration(solute, 0);
        }
    }
    for (std::size_t solute = 0; solute < carried_.size(); ++solute) {
        const double mean = (early[solute] + late[solute]) / 2;
        const double spilling = ponded ? mean : bypass_concentration(row, solute);
        carried_[solute].overflow.add(spilling, whole.overflow, stretch.duration);
        if (whole.overflow > 0) surface_[solute].leave(mean * whole.overflow * stretch.duration);
        if (!ponded) continue;
        // The two levels with the true first moment, which must not pass the inflow's concentration.
        const double room = std::abs(mean - row.solutes[solute].inflow);
        const double offset = std::clamp(2 * (late[solute] - early[solute]) / 3, -room, room);
        early[solute] = mean - offset;
        late[solute] = mean + offset;
        if (std::abs(offset) > 1e-12 * std::abs(mean)) stretch.halve(storage());
    }
}

/// Takes what the media capture out of the concentrations that infiltrate.
void Stepper::filter(const Row& row, const Stretch& stretch) {
    for (std::size_t solute = 0; solute < carried_.size(); ++solute) {
        const auto [share, floor] = row.solutes[solute].filtration;
        if (share == 0) continue;
        for (std::vector<double>& half : infiltrating_) {
            const double captured = share * std::max(half[solute] - floor, 0.0);
            half[solute] -= captured;
            surface_[solute].capture(captured * stretch.legs[0].infiltration * stretch.duration / 2);
        }
    }
}

void Stepper::time_pond(const Stretch& stretch) {
    if (ponding() == 0) pond_time_ = 0;
    if (ponding() == 0 && stretch.ponding.value() == 0) return;
    pond_time_ += stretch.duration;
    longest_ponding_ = std::max(longest_ponding_, pond_time_);
}

void Stepper::pass(const Row& row, const Leg& leg, const double* infiltrating, AgeRecorder* recorder) {
    media_.step(leg, row.solutes, infiltrating);
    if (setup_.selective) work_.add(media_.work(), leg.duration / row.duration);
    const std::array rates{leg.drainage, leg.et};
    fluxes_.infiltration += leg.infiltration * leg.duration;
    fluxes_.drainage += leg.drainage * leg.duration;
    fluxes_.overflow += leg.overflow * leg.duration;
    fluxes_.et += leg.et * leg.duration;
    for (const Outflow outflow : {drainage, et}) {
        if (rates[outflow] == 0 && storage() == 0 && leg.storage == 0) continue;
        for (std::size_t solute = 0; solute < carried_.size(); ++solute)
            carried_[solute].outflows[outflow].add(media_.concentration(solute, outflow), rates[outflow],
                                                   leg.duration);
        ages_[outflow].add(media_.mean_age(outflow), rates[outflow], leg.duration);
    }
    if (outlet_ && !reservoir_) {
        for (std::size_t solute = 0; solute < carried_.size(); ++solute)
            draining_[solute] = media_.concentration(solute, drainage);
        outlet_->put(leg.duration, row.underdrain_fraction * leg.drainage, draining_.data());
    }
    if (recorder) recorder->flowed(media_.profile(), leg.duration, leg.infiltration, rates.data());
}

/// Books the row's volumes, and turns them into rates.
void Stepper::close_row(const Row& row) {
    work_.overlook(setup_.tolerance);
    const double piped = reservoir_ ? reservoir_->volume(Reservoir::underdrain) : 0;
    const double exfiltrated = reservoir_ ? reservoir_->volume(Reservoir::exfiltration) : 0;
    water_.leave((reservoir_ ? piped + exfiltrated : fluxes_.drainage) + fluxes_.overflow + fluxes_.et);
    if (const double entered = row.weather.inflow * row.duration; entered > 0) {
        water_.enter(entered);
        for (std::size_t solute = 0; solute < carried_.size(); ++solute)
            surface_[solute].enter(entered * row.solutes[solute].inflow);
    }
    for (double* flux : {&fluxes_.infiltration, &fluxes_.drainage, &fluxes_.overflow, &fluxes_.et})
        *flux /= row.duration;
    fluxes_.underdrain = reservoir_ ? piped / row.duration : row.underdrain_fraction * fluxes_.drainage;
    fluxes_.exfiltration = reservoir_ ? exfiltrated / row.duration : fluxes_.drainage - fluxes_.underdrain;
    for (std::size_t solute = 0; solute < carried_.size(); ++solute) {
        const auto& [outflows, overflow] = carried_[solute];
        concentrations_[solute] = {{outflows[drainage].value(), outflows[et].value()}, overflow.value()};
    }
    mean_ages_ = {ages_[drainage].value(), ages_[et].value()};
    if (outlet_) outlet_->take(row.duration);
    fluxes_.outlet = outlet_ ? outlet_->rate() : fluxes_.underdrain;
}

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
