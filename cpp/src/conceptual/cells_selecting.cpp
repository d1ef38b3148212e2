// The outflows of a store in which some flux prefers some ages.

#include <cmath>

#include "conceptual/cells.hpp"

namespace sojourn::conceptual {

/// Sets the water that each outflow takes from each cell. A small cell at a singular end can be drained
/// early in a part, which is then taken again in slices.
void Cells::select_water(std::size_t i, double start, double end, const Load& load) {
    // A first guess alone errs to one side. That adds up where the water changes, and shows at a sharp bend.
    const auto is_sharp = [&](std::size_t k) {
        return volumes_[k] > 0 && selectors_.is_sharp(k, (start + end) / 2);
    };
    const Indices& outflows = structure_.stores[i].outflows;
    const bool strict =
        load.changes_water(structure_, i) || std::any_of(outflows.begin(), outflows.end(), is_sharp);
    const double slight = width_ * width_ * (strict ? 0.1 : 1);
    const double allowed = width_ * width_ / (strict ? 4 : 2), most_slices = 2 / width_;
    const double difference = select_in_slices(i, start, end, 1, slight);
    if (difference > allowed)
        select_in_slices(i, start, end, std::ceil(std::min(difference / allowed, most_slices)), slight);
}

/// In each slice, a first guess gives the cells' volumes at its end. Unless they hardly change, the two Gauss
/// points on the way there then give the outflows. Returns the share of the outflow that the two place
/// differently.
double Cells::select_in_slices(std::size_t i, double start, double end, double slices, double slight) {
    constexpr double gauss = 0.21132486540518713;
    const Indices& outflows = structure_.stores[i].outflows;
    Line& next = next_[0][i];
    double difference = 0, outflow = 0;
    for (const std::size_t k : outflows) outflow += volumes_[k];
    for (double slice = 0; slice < slices; ++slice) {
        if (slice > 0) std::swap(base_, next);
        const Line& first = slice == 0 ? state.held[0][i] : base_;
        const auto sweep = [&](const Line& last, std::initializer_list<double> points) {
            for (const double point : points) {
                guess_.set(1 - point, first, point, last);
                const double volume = start + (slice + point) / slices * (end - start);
                draw(i, volume, 1 / (slices * static_cast<double>(points.size())), point != *points.begin());
            }
            limit_water(i);
        };
        supply_.set(1, first, 1 / slices, gained_[0][i]);
        sweep(supply_, {0.5});
        const double renewed = kernels_.renewed(first.data(), supply_.data(), next.data(), size());
        if (renewed * slices > slight * outflow) {
            std::swap(drawn_, next);
            sweep(drawn_, {gauss, 1 - gauss});
            difference += next.distance(drawn_);
        }
        for (const std::size_t k : outflows) {
            if (slice == 0)
                std::swap(moved_[0][k], asked_[k]);
            else
                moved_[0][k].add(1, asked_[k]);
        }
    }
    return difference / (2 * outflow);
}

/// Asks for `weight` of each outflow, as it draws on cells in the proportions of guess_ in a store of
/// `volume`.
void Cells::draw(std::size_t i, double volume, double weight, bool adds) {
    const double whole = rank(guess_);
    ranks_.set(volume / whole, ranks_);
    for (const std::size_t k : structure_.stores[i].outflows) {
        const double amount = weight * volumes_[k];
        Line& asked = asked_[k];
        if (amount == 0 || !selectors_.selects(k)) {
            asked.set(amount / whole, guess_, adds, asked);
            continue;
        }
        find_shares(k, volume);
        kernels_.differ(asked.data(), amount, shares_.data(), adds, size());
    }
}

/// What a cell cannot give is taken from the next older one, or else from the next younger.
void Cells::limit_water(std::size_t i) {
    const Indices& outflows = structure_.stores[i].outflows;
    Line& next = next_[0][i];
    for (const std::size_t k : outflows) next.set(1, k == outflows[0] ? supply_ : next, -1, asked_[k]);
    if (!next.has_negative()) return;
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

/// Sets the masses that go with the water that select_water() has moved.
void Cells::pass_selected(std::size_t i, double kept_share, const Load& load) {
    const Indices& outflows = structure_.stores[i].outflows;
    const Line &water = state.held[0][i], &inflow = gained_[0][i], &left = next_[0][i];
    for (std::size_t q = 1; q < moved_.size(); ++q) {
        const std::vector<double>& partition = load.substances[q - 1].partition;
        const Line &held = state.held[q][i], &gained = gained_[q][i];
        drawn_.zero();
        for (const std::size_t k : outflows) {
            drawn_.add(partition[k], moved_[0][k]);
            if (partition[k] != 1 && volumes_[k] > 0 && selectors_.selects(k) && !singular_)
                singular_ = selectors_.is_singular(k, left.sum());
        }
        kernels_.leach(guess_.data(), next_[q][i].data(), {water.data(), inflow.data()},
                       {held.data(), gained.data()}, left.data(), drawn_.data(), kept_share, size());
        for (const std::size_t k : outflows) moved_[q][k].set_product(partition[k], moved_[0][k], guess_);
        if (*std::min_element(partition.begin(), partition.end()) < 1) pass_residue(i, q, partition);
    }
}

/// Solute whose water has evaporated leaves as the water of its rank does.
void Cells::pass_residue(std::size_t i, std::size_t q, const std::vector<double>& partition) {
    constexpr double dry = 1e-12, thin = 1e-6; // shares of the store
    const Indices& outflows = structure_.stores[i].outflows;
    const Line &water = state.held[0][i], &inflow = gained_[0][i], &left = next_[0][i];
    const double volume = (water.sum() + left.sum()) / 2;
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
