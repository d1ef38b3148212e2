// The part of the Stepper above the media: the pond, and what the surface captures.
#include <algorithm>
#include <cmath>

#include "non_finite.hpp"
#include "sojourn/biofilter/stepper.hpp"

namespace sojourn::biofilter {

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
    const std::size_t solutes = concentrations_.size();
    const double overflow = stretch.substeps[0].overflow;
    auto& [early, late] = infiltrating_;
    if (solutes == 0 || (ponding() == 0 && stretch.ponding.value() == 0)) {
        for (std::size_t solute = 0; solute < solutes; ++solute) {
            const double entering = row.solutes[solute].inflow;
            early[solute] = late[solute] = entering;
            carried_[solute].overflow.add(bypass_concentration(row, solute), overflow, stretch.duration);
            if (overflow > 0) surface_[solute].leave(entering * overflow * stretch.duration);
        }
        return;
    }

    for (std::size_t solute = 0; solute < solutes; ++solute)
        pond_solutes_[solute].inflow = row.solutes[solute].inflow;
    const double outflow = stretch.substeps[0].infiltration + overflow,
                 last_depth = stretch.substeps[0].ponding;
    const std::array depths{(ponding() + last_depth) / 2, last_depth};
    for (int half = 0; half < 2; ++half) {
        pond_.step_to(depths[half], stretch.duration / 2, row.weather.inflow, &outflow, pond_solutes_.data());
        for (std::size_t solute = 0; solute < solutes; ++solute)
            infiltrating_[half][solute] = pond_.outflow_concentration(solute, 0);
    }
    for (std::size_t solute = 0; solute < solutes; ++solute) {
        const double mean = (early[solute] + late[solute]) / 2;
        carried_[solute].overflow.add(mean, overflow, stretch.duration);
        if (overflow > 0) surface_[solute].leave(mean * overflow * stretch.duration);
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
            surface_[solute].capture(captured * stretch.substeps[0].infiltration * stretch.duration / 2);
        }
    }
}

void Stepper::time_pond(const Stretch& stretch) {
    if (ponding() == 0) pond_time_ = 0;
    if (ponding() == 0 && stretch.ponding.value() == 0) return;
    pond_time_ += stretch.duration;
    longest_ponding_ = std::max(longest_ponding_, pond_time_);
}

} // namespace sojourn::biofilter
