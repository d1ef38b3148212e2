// How finely a step of the water is divided: into parts, and into new cells.

#include <cmath>

#include "conceptual/cells.hpp"

namespace sojourn::conceptual {
namespace {

double passed(const Flow& flow, const Indices& fluxes) {
    double volume = 0;
    for (const std::size_t k : fluxes) volume += flow.passed[k](1);
    return volume;
}

} // namespace

/// In one part, no store may exchange much of its water, and no solute may decay much.
double Cells::count_parts(const Flow& flow, const Load& load) const {
    constexpr double most_turnovers = 30;     // in a row; a faster store passes on nearly what it receives
    constexpr double parts_for_periods = 1.6; // of a row, times the width
    double change = after_part ? parts_for_periods * flow.row_share : 0;
    for (std::size_t i = 0; i < ends_.size(); ++i) {
        const Store& store = structure_.stores[i];
        const double volume = (flow.before[i] + flow.after[i]) / 2;
        if (volume == 0) continue;
        const double inflow = passed(flow, store.inflows), outflow = passed(flow, store.outflows);
        const double exchanged =
            selectors_.any_selects(store.outflows) ? inflow + outflow : std::sqrt(inflow * outflow) / 2;
        change = std::max(change, exchanged / (volume + outflow / (most_turnovers * flow.row_share)));
        for (std::size_t q = 1; q < moved_.size(); ++q)
            change =
                std::max(change, std::min(load.substances[q - 1].decay[i] * flow.duration, most_turnovers));
    }
    // A young fraction is that of an instant, so errors within the row do not average out.
    const double most = resolution_.youngest > 0 ? width_ / 2 : 2 * width_;
    return std::clamp(std::ceil(change / most), 1.0, std::ceil(most_turnovers / most));
}

/// How many cells a row needs at these rates. A row's first water differs from its last only by what has
/// happened to it since. A flux's error is that difference, times its preference for the row's water. With n
/// cells, the first falls as 1 / n, and the second about as the root of that. The error shows in an outlet,
/// and in a store that is mostly this row's water. Elsewhere it is mixed away.
double Cells::count_cells(const Flow& flow, const std::vector<double>& registers, const Load& load) {
    if (!selectors_.any_selects() || flow.duration == 0) return 1;
    double error = 0;
    std::fill(newest_.begin(), newest_.end(), 0.0);
    for (const Group& group : structure_.groups) {
        for (const std::size_t i : group.stores) {
            const Store& store = structure_.stores[i];
            const double volume = (flow.before[i] + flow.after[i]) / 2;
            double newest = 0;
            for (const std::size_t k : store.inflows) {
                const auto source = structure_.fluxes[k].source;
                newest += flow.passed[k](1) * (source ? newest_[*source] : 1);
            }
            if (!(newest > 0)) continue;
            newest_[i] = newest / (volume * flow.row_share + passed(flow, store.inflows));
            for (const std::size_t k : store.outflows) {
                const bool shows = !structure_.fluxes[k].target || newest_[i] > 0.5;
                if (!shows || !selectors_.selects(k) || volume == 0 || flow.passed[k](1) == 0) continue;
                const double change = change_in_row(flow, i, load);
                if (change == 0) continue;
                read_water(flow, 0, 1, registers);
                const double share = std::min(newest_[i], 0.5);
                const double preference = selectors_.share(k, volume, share * volume) - share;
                error = std::max(error, change * (share < 0.5 ? preference : std::abs(preference)));
            }
        }
    }
    const double allowed = width_ / 150;
    return error <= allowed ? 1 : std::min(std::ceil(std::pow(error / allowed, 2.0 / 3)), 1 / width_);
}

/// About the greatest share by which a substance changes in a store during a row: by reacting, or by being
/// left behind. An age is compared with the store's turnover time.
double Cells::change_in_row(const Flow& flow, std::size_t i, const Load& load) const {
    const double volume = (flow.before[i] + flow.after[i]) / 2;
    double change = 0;
    for (std::size_t q = 1; q < moved_.size(); ++q) {
        const Substance& substance = load.substances[q - 1];
        const bool is_age = substance.decay[i] == 0 && substance.production[i] != 0;
        double water = 0;
        for (const std::size_t k : structure_.stores[i].outflows)
            water += flow.passed[k](1) * (is_age ? 1 : std::abs(1 - substance.partition[k]));
        change = std::max(change, substance.decay[i] * flow.duration + water / volume);
    }
    return std::min(change / flow.row_share, 1.0);
}

} // namespace sojourn::conceptual
