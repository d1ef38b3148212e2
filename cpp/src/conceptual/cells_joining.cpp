// Which neighbouring cells can be joined without loss.

#include <cmath>

#include "conceptual/cells.hpp"

namespace sojourn::conceptual {
namespace {

/// A share of a store that no result can show.
constexpr double negligible = 1e-9;

} // namespace

void Cells::join() {
    const std::size_t count = size();
    joins_.assign(count, true);
    joins_[0] = joins_[1] = false; // the initial water stays apart
    for (std::size_t c = 2; c < count; ++c)
        if (std::find(kept_edges.begin(), kept_edges.end(), state.closed[c - 1]) != kept_edges.end())
            joins_[c] = false;
    for (std::size_t i = 0; i < ends_.size(); ++i) {
        if (resolution_.youngest > 0 || resolution_.distribution) keep_distribution(i);
        for (const std::size_t k : structure_.stores[i].outflows) {
            if (!selectors_.selects(k)) continue;
            keep_selected(k, {i});
            // Water that waits upstream, as snow does, must not lose its ages before it arrives.
            if (catchments_[i].size() > 1) keep_selected(k, catchments_[i]);
        }
    }
    for (std::size_t c = 2; c < count; ++c) joins_[c] = joins_[c] && !joins_[c - 1];

    const auto compact = [&](Line& line, bool adds) {
        std::size_t last = 0;
        for (std::size_t c = 1; c < count; ++c) {
            last += !joins_[c];
            line[last] = joins_[c] && adds ? line[last] + line[c] : line[c];
        }
        line.resize(last + 1);
    };
    compact(state.closed, false);
    for (auto& quantity : state.held)
        for (Line& line : quantity) compact(line, true);
}

/// Sets the ranks of the cells' edges in the water of some stores together.
void Cells::rank(const Indices& stores) {
    const std::size_t count = size();
    ranks_[0] = 0;
    for (std::size_t e = 1; e <= count; ++e) {
        double water = 0;
        for (const std::size_t i : stores)
            if (ends_[i] > 0) water += state.held[0][i][count - e];
        ranks_[e] = ranks_[e - 1] + std::max(water, 0.0);
    }
}

/// A cell's error is about the share of the flux that it gives, times how much the flux's density changes
/// across it. Near an end of the store, that change is the cell's width over its distance from the end.
void Cells::keep_selected(std::size_t flux, const Indices& stores) {
    const std::size_t count = size();
    rank(stores);
    const double volume = ranks_[count];
    if (!(volume > 0)) return;
    selectors_.shares(flux, volume, ranks_.data(), shares_.data(), count + 1);
    const double allowed = width_ * width_ / 3;
    const double breadth = selectors_.breadth(flux, volume);
    for (std::size_t c = 2; c < count; ++c) {
        const std::size_t young = count - c - 1, old = young + 2;
        const double water = ranks_[old] - ranks_[young], share = water / volume;
        if (share < negligible) continue;
        const double taken = shares_[old] - shares_[young];
        const double width = shares_[young] < 1 - negligible ? share / breadth : share;
        const double from_young_end = std::max(taken, width) * std::max(water / ranks_[old], width);
        const double from_old_end = (taken - share) * water / (volume - ranks_[young]);
        if (std::max(from_young_end, from_old_end) > allowed) joins_[c] = false;
    }
}

/// Within a cell, the water is taken to be spread evenly over its ages.
void Cells::keep_distribution(std::size_t i) {
    const double most_share = width_ / 8, most_span = width_ / 2; // the span is a share of the age
    const std::size_t count = size();
    rank({i});
    const double volume = ranks_[count];
    for (std::size_t c = 2; c < count && volume > 0; ++c) {
        const std::size_t young = count - c - 1, old = young + 2;
        const double share = (ranks_[old] - ranks_[young]) / volume;
        const double age = state.elapsed - state.closed[c], span = state.closed[c] - state.closed[c - 2];
        const bool shows = resolution_.distribution && (share > most_share || span > most_span * age);
        if (share > negligible && (age < resolution_.youngest || shows)) joins_[c] = false;
    }
}

} // namespace sojourn::conceptual
