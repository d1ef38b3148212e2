// The part of the Stepper that joins the media to the reservoir below them.
#include <algorithm>
#include <cmath>

#include "biofilter/level.hpp"
#include "non_finite.hpp"
#include "sojourn/biofilter/stepper.hpp"

namespace sojourn::biofilter {
namespace {

/// The share of the media's solute that a step may renew, for an error of about 1e-6 in the reservoir. Its
/// inflow's concentration is a parabola in time under uniform selection, and otherwise a line.
constexpr double uniform_renewal = 0.1, selective_renewal = 0.03;
/// The share by which the drainage may change in a step, for a parabola to follow it as closely.
constexpr double smooth_change = 0.12;
/// Media that hold less than this share of their capacity are renewed as if they held that.
constexpr double least_wetness = 0.02;
/// Reactions allow a step of this share of the time since the row began. Faster ones have run their course.
constexpr double reaction_growth = 0.05;
/// Each pass doubles the digits of the instant at which the reservoir fills.
constexpr int most_passes = 8;

double mean_drainage(const Stretch& stretch) {
    return (stretch.substeps[0].drainage + stretch.substeps[stretch.count - 1].drainage) / 2;
}

} // namespace

/// The longest step over which the drainage's concentrations are smooth enough for the reservoir.
double Stepper::renewal_duration(const Row& row, double reaction, double elapsed, double draining) const {
    const Weather& weather = row.weather;
    const double infiltration = infiltration_rate(weather, draining);
    const bool stays_empty = reservoir_->soaks(row.reservoir, std::max(draining, infiltration));
    if (stays_empty || (draining == 0 && infiltration == 0)) return row.duration;
    double concentrating = 0;
    for (const Solute& solute : row.solutes)
        concentrating = std::max(concentrating, std::abs(1 - solute.partition[drainage]) * draining +
                                                    std::abs(1 - solute.partition[et]) * weather.et);
    const double flow = infiltration + concentrating + (setup_.selective ? draining + weather.et : 0);
    const double renewal = setup_.selective ? selective_renewal : uniform_renewal;
    const double held = std::max(storage(), least_wetness * setup_.design.max_storage);
    return std::min(renewal * held / flow, std::max(renewal / reaction, reaction_growth * elapsed));
}

/// Plans the media's next step, which ends where the reservoir fills, and finds the drainage through it.
/// `elapsed` is the time since the row began. `exact` says that the media's transport needs no short steps.
Stretch Stepper::plan_descent(const Row& row, double reaction, double elapsed, double limit, double guess,
                              bool exact, Arc& flow) const {
    const Backwater backwater = reservoir_->backwater(row.reservoir);
    const Backwater* const below = reservoir_->is_full() ? &backwater : nullptr;
    const double first = bucket_.drainage(storage(), ponding(), row.weather, below);
    limit = std::min(limit, renewal_duration(row, reaction, elapsed, first));
    for (int pass = 1;; ++pass) {
        const Stretch stretch = bucket_.plan(storage_, ponding_, row.weather, reaction, limit, guess, below,
                                             exact ? smooth_change : 0);
        const double last =
            bucket_.drainage(stretch.storage.value(), stretch.ponding.value(), row.weather, below);
        flow = Arc::of_flow(first, mean_drainage(stretch), last);
        if (below || pass == most_passes || stretch.duration == 0) return stretch;
        const double share = reservoir_->share_until_full(row.reservoir, flow, stretch.duration);
        if (share >= nearly) return stretch;
        limit = share * stretch.duration;
    }
}

// The row is dry, so the drainage only falls. The underdrain moves towards the drainage less the
// exfiltration.
double Stepper::peakless_duration(const Row& row) const {
    if (!reservoir_ || row.reservoir.outlet_coefficient == 0) return infinity;
    const Design& design = setup_.design;
    const double free = std::max(storage() - design.min_storage, 0.0);
    if (ponding() + free <= reservoir_->room_below_outlet()) return infinity;
    const Backwater backwater = reservoir_->backwater(row.reservoir);
    const bool full = reservoir_->is_full();
    const double draining = bucket_.drainage(storage(), ponding(), row.weather, full ? &backwater : nullptr);
    const double highest =
        std::max(draining - row.reservoir.exfiltration, reservoir_->free_outflow(row.reservoir));
    if (nearly * highest <= fluxes_.underdrain) return infinity;
    if (full || outlet_ || design.exponent < 1) return 0;
    const double decline = design.exponent * draining / free * (draining + row.weather.et);
    return reservoir_->rising_duration(row.reservoir, draining, decline);
}

/// A solute's concentration in the drainage at this instant, or after them its age. Selection is uniform.
double Stepper::now_draining(const Row& row, std::size_t carried) const {
    if (carried == row.solutes.size()) return media_.storage_mean_age();
    return row.solutes[carried].partition[drainage] * media_.masses(carried).dissolved / media_.storage();
}

/// Lets the drainage of a quiet row, which the media have taken in one substep, through an empty reservoir.
void Stepper::soak(double draining, double duration) {
    auto& carried = reservoir_->carried();
    for (std::size_t i = 0; i < carried.size() && draining > 0; ++i) {
        const bool is_solute = i < descended_.size();
        carried[i].inflow.middle = is_solute ? concentration(i, drainage) : mean_age(drainage);
        if (is_solute) descended_[i] += carried[i].inflow.middle * draining * duration;
    }
    reservoir_->soak(draining, duration, nullptr);
}

/// Lets the drainage of a recession through the reservoir, before the media take it.
void Stepper::recede_reservoir(const Row& row, std::size_t count, const Recession& rows) {
    auto& carried = reservoir_->carried();
    for (std::size_t i = 0; i < carried.size(); ++i) {
        const double first = now_draining(row, i), growth = i < row.solutes.size() ? 0 : row.duration;
        carried[i].inflow = {first, first + growth / 2, first + growth};
    }
    set_reservoir_reactions(row);
    const auto draining = [&](std::size_t index) {
        return bucket_.losses(index > 0 ? rows.storages[index - 1] : storage(), row.weather).drainage;
    };
    recession_peak_ = reservoir_->step_recession(row.reservoir, row.duration, count, rows, draining);
}

void Stepper::set_reservoir_reactions(const Row& row) {
    auto& carried = reservoir_->carried();
    for (std::size_t i = 0; i < row.solutes.size(); ++i) {
        carried[i].decay = row.reservoir.decay.empty() ? row.solutes[i].decay : row.reservoir.decay[i];
        carried[i].equilibrium = row.solutes[i].equilibrium;
    }
}

/// Takes a stretch through the media, and their drainage through the reservoir.
void Stepper::descend(const Row& row, Stretch& stretch, const Arc& flow, AgeRecorder* recorder) {
    auto& carried = reservoir_->carried();
    const std::size_t solutes = row.solutes.size();
    const double mean_flow = mean_drainage(stretch);
    const bool soaks = reservoir_->soaks(row.reservoir, std::max(flow.first, flow.last));
    if (setup_.selective && !soaks && mean_flow > 0) stretch.halve(storage());

    // Each arc first gathers its ends and its flow-weighted mean. Under selection, the ends are the
    // substeps'.
    for (std::size_t i = 0; i < carried.size(); ++i)
        carried[i].inflow = {setup_.selective || soaks ? unknown : now_draining(row, i), 0, unknown};
    for (int number = 0; number < stretch.count; ++number) {
        const Substep& substep = stretch.substeps[number];
        pass(row, substep, infiltrating_[number].data(), recorder);
        for (std::size_t i = 0; i < carried.size() && substep.drainage > 0; ++i) {
            Arc& arc = carried[i].inflow;
            const double mean = i < solutes ? media_.concentration(i, drainage) : media_.mean_age(drainage);
            arc.middle += mean * (substep.drainage / (mean_flow * stretch.count));
            if (i < solutes) descended_[i] += mean * substep.drainage * substep.duration;
            if (setup_.selective) (number == 0 ? arc.first : arc.last) = mean;
        }
    }
    Outlet* const outlet = outlet_ ? &*outlet_ : nullptr;
    if (soaks) return reservoir_->soak(mean_flow, stretch.duration, outlet);
    for (std::size_t i = 0; i < carried.size(); ++i) {
        auto [first, mean, last] = carried[i].inflow;
        if (setup_.selective) {
            // The line through the means of the halves, which must not change its sign if they do not.
            const double room = std::abs(first + last) / 2;
            const double rise = first * last < 0 ? last - first : std::clamp(last - first, -room, room);
            const double centre = (first + last) / 2;
            first = centre - rise;
            last = centre + rise;
        } else {
            last = now_draining(row, i);
        }
        carried[i].inflow = Arc::of_concentration(first, mean, last, flow);
    }
    set_reservoir_reactions(row);
    reservoir_->step(row.reservoir, flow, stretch.duration, outlet);
}

} // namespace sojourn::biofilter
