#include "biofilter/street.hpp"

#include <algorithm>
#include <cmath>

#include "non_finite.hpp"

namespace sojourn::biofilter {
namespace {

/// The most rows without runoff that are taken at once. Their inputs stay in the cache.
constexpr std::size_t most_still_rows = 2048;
constexpr std::size_t evaporation_flux = 1, runoff_flux = 2;
constexpr std::size_t washoff_flux(std::size_t buildup) { return 4 + 2 * buildup; }

} // namespace

Street::Street(StreetSetup setup)
    : setup_(std::move(setup)), water_(setup_.structure, setup_.initial, setup_.tolerance), cells_(columns()),
      inputs_(setup_.structure.inputs.size()), washed_(setup_.solutes.size()) {}

const std::vector<double>& Street::step(const StreetRecord& record, std::size_t row) {
    if (is_still(record, row) || holds_rain(record, row)) {
        std::fill(cells_.begin(), cells_.end(), 0.0);
        water_.state.water[0] += record.rain[row] * record.duration[row];
        take_still_rows(record, {row, row + 1}, [&](std::size_t column) { return &cells_[column]; });
        if (record.rain[row] == 0) return cells_;
        water_.state.first_step = infinity; // the last storm's steps say nothing about this one
        mix(record, row);
        return cells_;
    }
    flow(record, row);
    mix(record, row);
    const std::vector<double>& stores = water_.state.water;
    cells_[storage] = stores[0];
    for (std::size_t i = 0; i < setup_.buildups.size(); ++i)
        cells_[mass_column(i)] = stores[1 + i] * setup_.buildups[i].maximum;
    return cells_;
}

void Street::run(const StreetRecord& record, const std::vector<double*>& table, std::size_t& row,
                 Monitor& monitor) {
    while (row < record.rows) {
        if (is_still(record, row)) {
            Rows dry{row, row + 1};
            const std::size_t end = std::min(row + most_still_rows, record.rows);
            while (dry.end < end && record.rain[dry.end] == 0) ++dry.end;
            take_still_rows(record, dry, [&](std::size_t column) {
                return table[column] ? table[column] + row : nullptr;
            });
            row = dry.end;
        } else {
            step(record, row);
            for (std::size_t column = 0; column < cells_.size(); ++column)
                if (table[column]) table[column][row] = cells_[column];
            ++row;
        }
        monitor.tick(row);
    }
}

bool Street::is_still(const StreetRecord& record, std::size_t row) const {
    return record.rain[row] == 0 && water_.state.water[0] <= setup_.still_depth;
}

/// Whether the depression storage has room for all the rain of a row.
bool Street::holds_rain(const StreetRecord& record, std::size_t row) const {
    return water_.state.water[0] + record.rain[row] * record.duration[row] <= setup_.depression_storage;
}

/// Takes rows without runoff, as most are, in closed form. Any rain must be in the store already. `place`
/// gives the first row's place in a column of zeros, or null. A page of zeros that is never written takes no
/// memory.
template <class Place>
void Street::take_still_rows(const StreetRecord& record, Rows rows, Place place) {
    const std::size_t count = rows.end - rows.first;
    std::vector<double>& stores = water_.state.water;
    double *const evaporations = place(evaporation), *const depths = place(storage);
    for (std::size_t i = 0; i < count && stores[0] > 0; ++i) {
        const double duration = record.duration[rows.first + i];
        const double evaporated = std::min(stores[0], record.evaporation[rows.first + i] * duration);
        stores[0] -= evaporated;
        if (evaporations) evaporations[i] = evaporated / duration;
        if (depths) depths[i] = stores[0];
    }
    for (std::size_t number = 0; number < setup_.buildups.size(); ++number) {
        const Buildup& buildup = setup_.buildups[number];
        double* const masses = place(mass_column(number));
        double share = stores[1 + number], duration = 0, growth = 0;
        for (std::size_t i = 0; i < count; ++i) {
            if (record.duration[rows.first + i] != duration) {
                duration = record.duration[rows.first + i];
                growth = -std::expm1(-buildup.rate * duration);
            }
            share += (1 - share) * growth;
            if (masses) masses[i] = share * buildup.maximum;
        }
        stores[1 + number] = share;
    }
    for (std::size_t solute = 0; solute < washed_.size(); ++solute) {
        if (double* const carried = place(waters + washed_.size() + solute))
            std::fill_n(carried, count, unknown);
        double* const entering = place(waters + solute);
        const Series own = record.in_runoff[solute];
        if (!entering || (own.is_constant() && own[0] == 0)) continue;
        for (std::size_t i = 0; i < count; ++i) entering[i] = without_gap(solute, own[rows.first + i]);
    }
}

/// The concentration of an inflow that does not flow.
double Street::without_gap(std::size_t solute, double own) const {
    return std::isnan(own) ? setup_.solutes[solute].second : own;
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
        const double own = record.in_runoff[solute][row];
        double& entering = cells_[waters + solute];
        double& carried = cells_[waters + washed_.size() + solute];
        carried = running > 0 ? own + washed_[solute] / running : unknown;
        if (cells_[inflow] == 0) {
            entering = without_gap(solute, own);
            continue;
        }
        if (std::isnan(own))
            throw InputError("solutes." + setup_.solutes[solute].first +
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
    conceptual::Water::State next{non_negative_entry(snapshot, "street.stores", water_.state.water.size()),
                                  non_negative_entry(snapshot, "street.peaks", water_.state.peaks.size()),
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
