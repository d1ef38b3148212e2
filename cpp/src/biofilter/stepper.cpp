#include "sojourn/biofilter/stepper.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "checks.hpp"
#include "non_finite.hpp"
#include "sojourn/monitor.hpp"

namespace sojourn::biofilter {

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
    step_unchecked(row, recorder);
}

void Stepper::step_unchecked(const Row& row, AgeRecorder* recorder) {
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

/// Takes a quiet row between storms, as most are, in one substep. Returns false for any other row.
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
    describe_dry_row(row, mean);
    mean_ages_ = {media_.mean_age(drainage), media_.mean_age(et)};
    if (reservoir_) soak(mean.drainage, row.duration);
    return true;
}

/// Sets the fluxes and concentrations after the media have taken a dry time in one substep. Any reservoir
/// counts as empty.
void Stepper::describe_dry_row(const Row& row, Losses mean) {
    const double underdrain = reservoir_ ? 0 : row.underdrain_fraction * mean.drainage;
    fluxes_ = {0, mean.drainage, underdrain, mean.drainage - underdrain, 0, mean.et, underdrain};
    for (std::size_t solute = 0; solute < concentrations_.size(); ++solute)
        concentrations_[solute] = {{media_.concentration(solute, drainage), media_.concentration(solute, et)},
                                   bypass_concentration(row, solute)};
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

std::size_t Stepper::step_recession(const Row& row, std::size_t count, bool only_quiet,
                                    const Recession& rows) {
    if (outlet_ || !only_drains(row)) return 0;
    check(row);
    if (reservoir_) { // once it is full, it may hold the drainage back
        const double draining = bucket_.losses(storage(), row.weather).drainage;
        const double unfilled = reservoir_->unfilled_duration(row.reservoir, draining) / row.duration;
        count = static_cast<std::size_t>(std::min(unfilled, static_cast<double>(count)));
    }
    double lost = 0;
    const std::size_t done = bucket_.recede(storage(), row.weather, row.duration, count,
                                            {rows.storages, rows.drainages, rows.ets}, lost, only_quiet);
    if (done == 0) return 0;
    const double repeats = static_cast<double>(done), duration = repeats * row.duration;
    const Losses mean{std::reduce(rows.drainages, rows.drainages + done) / repeats,
                      std::reduce(rows.ets, rows.ets + done) / repeats};
    const double held = reservoir();
    if (reservoir_) recede_reservoir(row, done, rows);
    storage_ += -lost;
    water_.leave(lost - (reservoir() - held));
    media_.step({duration, 0, lost / duration, 0, 0, storage(), 0}, row.solutes, infiltrating_[0].data());
    describe_dry_row(row, mean);
    if (!reservoir_) return done;
    for (std::size_t solute = 0; solute < descended_.size(); ++solute)
        descended_[solute] += concentration(solute, drainage) * mean.drainage * duration;
    fluxes_.underdrain = fluxes_.outlet = reservoir_->volume(Reservoir::underdrain) / duration;
    fluxes_.exfiltration = reservoir_->volume(Reservoir::exfiltration) / duration;
    return done;
}

bool Stepper::may_merge_repeats(const Row& row) const {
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
            if (stretch.substeps[0].infiltration > 0) filter(row, stretch);
            time_pond(stretch);
            if (reservoir_)
                descend(row, stretch, flow, recorder);
            else
                for (int substep = 0; substep < stretch.count; ++substep)
                    pass(row, stretch.substeps[substep], infiltrating_[substep].data(), recorder);
        }
        storage_ = stretch.storage;
        ponding_ = stretch.ponding;
        guess = stretch.next_duration;
        left -= stretch.duration;
        if (left > 0) Monitor::pulse();
    }
}

void Stepper::pass(const Row& row, const Substep& substep, const double* infiltrating,
                   AgeRecorder* recorder) {
    media_.step(substep, row.solutes, infiltrating);
    const double duration = substep.duration;
    const std::size_t solutes = concentrations_.size();
    if (setup_.selective) work_.add(media_.work(), duration / row.duration);
    fluxes_.infiltration += substep.infiltration * substep.duration;
    fluxes_.drainage += substep.drainage * substep.duration;
    fluxes_.overflow += substep.overflow * substep.duration;
    fluxes_.et += substep.et * substep.duration;
    const bool moist = substep.storage != 0 || storage() != 0;
    const auto gather = [&](Outflow outflow, double rate) {
        if (rate == 0 && !moist) return;
        for (std::size_t solute = 0; solute < solutes; ++solute)
            carried_[solute].outflows[outflow].add(media_.concentration(solute, outflow), rate, duration);
        ages_[outflow].add(media_.mean_age(outflow), rate, duration);
    };
    gather(drainage, substep.drainage);
    gather(et, substep.et);
    if (outlet_ && !reservoir_) {
        for (std::size_t solute = 0; solute < carried_.size(); ++solute)
            draining_[solute] = media_.concentration(solute, drainage);
        outlet_->put(substep.duration, row.underdrain_fraction * substep.drainage, draining_.data());
    }
    if (!recorder) return;
    const std::array rates{substep.drainage, substep.et};
    recorder->flowed(media_.profile(), duration, substep.infiltration, rates.data());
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

} // namespace sojourn::biofilter
