#include "biofilter/street.hpp"

#include <algorithm>
#include <cmath>

#include "non_finite.hpp"

namespace sojourn::biofilter {
namespace {

constexpr std::size_t evaporation_flux = 1, runoff_flux = 2;
constexpr std::size_t washoff_flux(std::size_t buildup) { return 4 + 2 * buildup; }

} // namespace

Street::Street(StreetSetup setup)
    : setup_(std::move(setup)), water_(setup_.structure, setup_.initial, setup_.tolerance), cells_(columns()),
      inputs_(setup_.structure.inputs.size()), washed_(setup_.solutes.size()),
      growths_(setup_.buildups.size()) {}

const std::vector<double>& Street::step(const StreetRecord& record, std::size_t row) {
    const std::vector<double>& stores = water_.state.water;
    if (record.rain[row] == 0 && stores[0] <= setup_.still_depth)
        stand(record.duration[row], record.evaporation[row]);
    else
        flow(record, row);
    mix(record, row);
    cells_[storage] = stores[0];
    double* const masses = cells_.data() + waters + 2 * washed_.size();
    for (std::size_t i = 0; i < setup_.buildups.size(); ++i)
        masses[i] = stores[1 + i] * setup_.buildups[i].maximum;
    return cells_;
}

/// Takes a row without rain or runoff, as most are, in closed form.
void Street::stand(double duration, double demand) {
    std::vector<double>& stores = water_.state.water;
    const double evaporated = std::min(stores[0], demand * duration);
    stores[0] -= evaporated;
    cells_[evaporation] = evaporated > 0 ? evaporated / duration : 0;
    cells_[runoff] = 0;
    for (std::size_t i = 0; i < growths_.size(); ++i) {
        if (duration != growth_duration_) growths_[i] = -std::expm1(-setup_.buildups[i].rate * duration);
        stores[1 + i] += (1 - stores[1 + i]) * growths_[i];
    }
    growth_duration_ = duration;
}

void Street::flow(const StreetRecord& record, std::size_t row) {
    const double duration = record.duration[row];
    for (std::size_t i = 0; i < inputs_.size(); ++i) inputs_[i] = record.inputs[i][row];
    if (!water_.advance(duration, inputs_.data(), {}))
        throw ConvergenceError("The street's runoff could not be solved. Check its units.");
    const double* const volumes = water_.volumes();
    cells_[evaporation] = volumes[evaporation_flux] / duration;
    cells_[runoff] = volumes[runoff_flux] / duration;
    for (std::size_t i = 0; i < setup_.buildups.size(); ++i)
        washed_[setup_.buildups[i].solute] = volumes[washoff_flux(i)] * setup_.buildups[i].maximum / duration;
}

/// Finds the concentrations of the runoff, and joins it with the rain on the filter.
void Street::mix(const StreetRecord& record, std::size_t row) {
    const double rain = setup_.direct_rain ? record.rain[row] : 0;
    const double running = cells_[runoff];
    cells_[inflow] = running * setup_.area_ratio + rain;
    for (std::size_t solute = 0; solute < washed_.size(); ++solute) {
        const auto& [name, gap] = setup_.solutes[solute];
        const double own = record.in_runoff[solute][row];
        double& entering = cells_[waters + solute];
        double& carried = cells_[waters + washed_.size() + solute];
        carried = running > 0 ? own + washed_[solute] / running : unknown;
        if (cells_[inflow] == 0) {
            entering = std::isnan(own) ? gap : own;
            continue;
        }
        if (std::isnan(own))
            throw InputError("solutes." + name +
                             ".inflow has a gap, but the street still runs off after the rain. Fill the gaps "
                             "with prepare.Fill, by a rule of your choice.");
        const double fallen = record.in_rain[solute] ? (*record.in_rain[solute])[row] : own;
        entering = running > 0 ? carried + (fallen - carried) * (rain / cells_[inflow]) : fallen;
    }
}

void Street::save(Snapshot& snapshot) const {
    std::vector<double> stores = water_.state.water;
    for (std::size_t i = 0; i < setup_.buildups.size(); ++i)
        stores[1 + i] = std::min(stores[1 + i], 1.0) * setup_.buildups[i].maximum;
    snapshot["street.stores"] = stores;
    snapshot["street.peaks"] = water_.state.peaks;
    snapshot["street.first_step"] = {water_.state.first_step};
}

void Street::restore(const Snapshot& snapshot) {
    const auto amounts = [&](const std::string& name, std::size_t size) {
        const std::vector<double>& values = finite_entry(snapshot, name, size);
        if (*std::min_element(values.begin(), values.end()) < 0) refuse_snapshot(name);
        return values;
    };
    conceptual::Water::State next{amounts("street.stores", water_.state.water.size()),
                                  amounts("street.peaks", water_.state.peaks.size()),
                                  entry(snapshot, "street.first_step", 1)[0]};
    if (next.first_step <= 0) refuse_snapshot("street.first_step");
    for (std::size_t i = 0; i < setup_.buildups.size(); ++i) {
        next.water[1 + i] /= setup_.buildups[i].maximum;
        require(next.water[1 + i] <= 1,
                "The state has more on the street than a Buildup's maximum. Use the model that made it.");
    }
    water_.state = std::move(next);
}

} // namespace sojourn::biofilter
