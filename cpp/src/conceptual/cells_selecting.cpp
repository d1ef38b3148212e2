// The outflows of a store in which some flux prefers some ages.

#include <cmath>

#include "conceptual/cells.hpp"

namespace sojourn::conceptual {

/// Sets the water that each outflow takes from each cell. A small cell at a singular end can be drained
/// early in a part, which is then taken again in slices.
void Cells::select_water(std::size_t i, double start, double end) {
    const double allowed = width_ * width_ / 2, most_slices = 2 / width_;
    const double doubt = select_in_slices(i, start, end, 1);
    if (doubt > allowed) select_in_slices(i, start, end, std::ceil(std::min(doubt / allowed, most_slices)));
}

/// In each slice, a first guess gives the cells' volumes at its end. Unless they hardly change, the two Gauss
/// points on the way there then give the outflows. Returns the share of the outflow that the two place
/// differently.
double Cells::select_in_slices(std::size_t i, double start, double end, double slices) {
    constexpr double gauss = 0.21132486540518713;
    const Indices& outflows = structure_.stores[i].outflows;
    Line& next = next_[0][i];
    double difference = 0, outflow = 0;
    for (const std::size_t k : outflows) outflow += volumes_[k];
    for (double slice = 0; slice < slices; ++slice) {
        const auto sweep = [&](std::initializer_list<double> points) {
            for (const std::size_t k : outflows) std::fill(asked_[k].begin(), asked_[k].end(), 0.0);
            for (const double point : points) {
                for (std::size_t c = 0; c < size(); ++c)
                    guess_[c] = std::abs(base_[c] + point * (next[c] - base_[c]));
                const double volume = start + (slice + point) / slices * (end - start);
                draw(i, volume, 1 / (slices * static_cast<double>(points.size())));
            }
            limit_water(i);
        };
        supply_ = base_ = slice == 0 ? state.held[0][i] : next;
        add_scaled(supply_, gained_[0][i], 1 / slices);
        next = supply_;
        sweep({0.5});
        if (renewed_outflow(next) * slices > width_ * width_ * outflow) {
            drawn_ = next;
            sweep({gauss, 1 - gauss});
            for (std::size_t c = 0; c < size(); ++c) drawn_[c] = std::abs(next[c] - drawn_[c]);
            difference += sum(drawn_);
        }
        for (const std::size_t k : outflows) {
            if (slice == 0)
                moved_[0][k].swap(asked_[k]);
            else
                add_scaled(moved_[0][k], asked_[k], 1);
        }
    }
    return difference / (2 * outflow);
}

/// The outflow of a slice, with each cell's part weighted by the share of that cell that came or went.
double Cells::renewed_outflow(const Line& left) {
    constexpr double least = 1e-200;
    for (std::size_t c = 0; c < size(); ++c)
        drawn_[c] = (supply_[c] - left[c]) * (2 - (base_[c] + left[c]) / (std::abs(supply_[c]) + least));
    return sum(drawn_);
}

/// Adds `weight` of each outflow, as it draws on cells in the proportions of guess_ in a store of `volume`.
void Cells::draw(std::size_t i, double volume, double weight) {
    const std::size_t count = size();
    const double scale = volume / sum(guess_);
    double rank = ranks_[0] = 0;
    for (std::size_t e = 1; e <= count; ++e) ranks_[e] = rank += scale * guess_[count - e];
    for (const std::size_t k : structure_.stores[i].outflows) {
        if (volumes_[k] == 0) continue;
        selectors_.shares(k, volume, ranks_.data(), shares_.data(), count);
        // A function that is singular at the oldest water would magnify the rounding of the last rank.
        for (std::size_t e = count; e > 0 && ranks_[e] == rank; --e) shares_[e] = 1;
        shares_[0] = 0;
        Line& moved = asked_[k];
        const double amount = weight * volumes_[k];
        for (std::size_t c = 0; c < count; ++c)
            moved[c] += amount * (shares_[count - c] - shares_[count - c - 1]);
    }
}

/// What a cell cannot give is taken from the next older one, or else from the next younger.
void Cells::limit_water(std::size_t i) {
    const Indices& outflows = structure_.stores[i].outflows;
    Line& next = next_[0][i];
    next = supply_;
    for (const std::size_t k : outflows) add_scaled(next, asked_[k], -1);
    if (std::none_of(next.begin(), next.end(), [](double water) { return water < 0; })) return;
    const auto hand_on = [&](std::size_t from, std::size_t to) {
        if (next[from] >= 0) return;
        const double asked = supply_[from] - next[from];
        const double share = asked > 0 ? std::min(-next[from] / asked, 1.0) : 0;
        for (const std::size_t k : outflows) {
            asked_[k][to] += share * asked_[k][from];
            asked_[k][from] *= 1 - share;
        }
        next[to] += next[from];
        next[from] = 0;
    };
    for (std::size_t c = size() - 1; c > 0; --c) hand_on(c, c - 1);
    for (std::size_t c = 0; c + 1 < size() && next[c] < 0; ++c) hand_on(c, c + 1);
}

/// Each cell gives its concentration in the middle of the part, or later if it is nearly flushed by then.
void Cells::pass_selected(std::size_t i, const Load& load) {
    constexpr double least = 1e-200; // a cell may hold solute without water
    const Indices& outflows = structure_.stores[i].outflows;
    const Line &water = state.held[0][i], &inflow = gained_[0][i], &left = next_[0][i];
    // Each loop writes one line, so that the compiler can use vectors.
    for (std::size_t c = 0; c < size(); ++c)
        lead_[c] = std::min(left[c] / (std::abs(inflow[c]) + least), 0.5);
    for (std::size_t q = 1; q < moved_.size(); ++q) {
        const std::vector<double>& partition = load.substances[q - 1].partition;
        const Line &held = state.held[q][i], &gained = gained_[q][i];
        std::fill(drawn_.begin(), drawn_.end(), 0.0);
        for (const std::size_t k : outflows) {
            add_scaled(drawn_, moved_[0][k], partition[k]);
            if (partition[k] != 1 && volumes_[k] > 0 && selectors_.selects(k) && !singular_)
                singular_ = selectors_.is_singular(k, sum(left));
        }
        Line& next = next_[q][i];
        for (std::size_t c = 0; c < size(); ++c) {
            const double drawn = drawn_[c];
            const double volume = lead_[c] * water[c] + (1 - lead_[c]) * (left[c] + drawn);
            base_[c] = std::max(volume, std::abs(drawn));
        }
        for (std::size_t c = 0; c < size(); ++c)
            guess_[c] = (held[c] + (1 - lead_[c]) * gained[c]) / (base_[c] + least);
        for (std::size_t c = 0; c < size(); ++c) next[c] = held[c] + gained[c] - drawn_[c] * guess_[c];
        for (const std::size_t k : outflows) {
            const double factor = partition[k];
            for (std::size_t c = 0; c < size(); ++c) moved_[q][k][c] = factor * moved_[0][k][c] * guess_[c];
        }
        if (*std::min_element(partition.begin(), partition.end()) < 1) pass_residue(i, q, partition);
    }
}

/// Solute whose water has evaporated leaves as the water of its rank does.
void Cells::pass_residue(std::size_t i, std::size_t q, const std::vector<double>& partition) {
    constexpr double dry = 1e-12, thin = 1e-6; // shares of the store
    const Indices& outflows = structure_.stores[i].outflows;
    const Line &water = state.held[0][i], &inflow = gained_[0][i], &left = next_[0][i];
    const double volume = (sum(water) + sum(left)) / 2;
    double rank = 0;
    for (std::size_t c = size(); c-- > 0; rank += (water[c] + left[c]) / 2) {
        double& mass = next_[q][i][c];
        if (mass == 0 || water[c] + inflow[c] > dry * volume) continue;
        const double from = std::clamp(rank, 0.0, (1 - thin) * volume), to = from + thin * volume;
        const auto exposure = [&](std::size_t k) {
            const double share = selectors_.share(k, volume, to) - selectors_.share(k, volume, from);
            return partition[k] * volumes_[k] * share / (to - from);
        };
        double total = 0;
        for (const std::size_t k : outflows) total += exposure(k);
        if (!(total > 0)) continue;
        const double lost = -mass * std::expm1(-total);
        for (const std::size_t k : outflows) moved_[q][k][c] += lost * exposure(k) / total;
        mass -= lost;
    }
}

} // namespace sojourn::conceptual
