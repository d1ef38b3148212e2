// How finely a step of the water is divided: into parts, and into new cells.

#include <cmath>

#include "conceptual/cells.hpp"

namespace sojourn::conceptual {
namespace {

double passed(const Flow& flow, const Indices& fluxes, double until = 1) {
    double volume = 0;
    for (const std::size_t k : fluxes) volume += flow.passed[k](until);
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
        const double mixed = std::sqrt(inflow * outflow) / (load.changes_water(structure_, i) ? 1 : 2);
        const double exchanged = selectors_.any_selects(store.outflows) ? inflow + outflow : mixed;
        change = std::max(change, exchanged / (volume + outflow / (most_turnovers * flow.row_share)));
        for (std::size_t q = 1; q < moved_.size(); ++q)
            change =
                std::max(change, std::min(load.substances[q - 1].decay[i] * flow.duration, most_turnovers));
    }
    // A young fraction is that of an instant, so errors within the row do not average out.
    const double most = resolution_.youngest > 0 ? width_ / 2 : 1.5 * width_;
    return std::clamp(std::ceil(change / most), 1.0, std::ceil(most_turnovers / most));
}

/// Shortens a part in which a selecting store would lose much of its water. So the parts shrink with a store
/// that nearly dries, and its last water has the right composition.
double Cells::end_of_part(const Flow& flow, double from, double to) const {
    constexpr double rounding = 1e-9;
    for (std::size_t i = 0; i < ends_.size(); ++i) {
        const Store& store = structure_.stores[i];
        const double before = flow.before[i], after = flow.after[i];
        if (after > (1 - width_) * before || after <= rounding * before) continue;
        if (!selectors_.any_selects(store.outflows)) continue;
        const auto volume = [&](double at) {
            return std::max(before + passed(flow, store.inflows, at) - passed(flow, store.outflows, at),
                            after);
        };
        const double least = (1 - width_) * volume(from);
        while (volume(to) < least && to - from > rounding) to = (from + to) / 2;
    }
    return to;
}

/// How many cells a row needs at these rates. A row's first water differs from its last only by what has
/// happened to it since. A flux's error is that difference, times its preference for the row's water. With n
/// cells, the first falls as 1 / n, and the second about as the root of that.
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
                if (!selectors_.selects(k) || volume == 0) continue;
                const double change = change_in_row(flow, i, load);
                if (change == 0) continue;
                read_water(flow, 0, 1, registers);
                error = std::max(error, change * selectors_.preference(k, volume, std::min(newest_[i], 0.5)));
            }
        }
    }
    const double allowed = width_ / 150;
    return error <= allowed ? 1 : std::min(std::ceil(std::pow(error / allowed, 2.0 / 3)), 2 / width_);
}

/// About the greatest share by which a substance changes during a row: by reacting in a store, or by being
/// left behind there or upstream. An age is compared with the store's turnover time.
double Cells::change_in_row(const Flow& flow, std::size_t i, const Load& load) const {
    const auto share_of = [&](std::size_t store, double water) {
        return water > 0 ? water / std::max((flow.before[store] + flow.after[store]) / 2, water) : 0;
    };
    double change = 0;
    for (std::size_t q = 1; q < moved_.size(); ++q) {
        const Substance& substance = load.substances[q - 1];
        const bool is_age = substance.decay[i] == 0 && substance.production[i] != 0;
        double sum = is_age ? share_of(i, passed(flow, structure_.stores[i].outflows))
                            : substance.decay[i] * flow.duration;
        for (const std::size_t store : upstream_[i])
            for (const std::size_t k : structure_.stores[store].outflows)
                sum += share_of(store, flow.passed[k](1) * std::abs(1 - substance.partition[k]));
        change = std::max(change, sum);
    }
    return std::min(change / flow.row_share, 1.0);
}

} // namespace sojourn::conceptual
