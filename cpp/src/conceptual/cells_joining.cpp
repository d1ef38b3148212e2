// Which neighbouring cells can be joined without loss.

#include <cmath>

#include "conceptual/cells.hpp"

namespace sojourn::conceptual {
namespace {

/// A share of a store that no result can show.
constexpr double negligible = 1e-9;

} // namespace

void Cells::join(const Load& load) {
    const std::size_t count = size();
    narrow_ = false;
    joins_.assign(count, true);
    joins_[0] = joins_[1] = false; // the initial water stays apart
    for (std::size_t c = 2; c < count; ++c)
        if (std::find(kept_edges.begin(), kept_edges.end(), state.closed[c - 1]) != kept_edges.end())
            joins_[c] = false;
    for (std::size_t i = 0; i < ends_.size(); ++i) {
        if (resolution_.youngest > 0 || resolution_.distribution) keep_distribution(i);
        const auto changes = [&](std::size_t store) { return load.changes_water(structure_, store); };
        const bool strict = std::any_of(upstream_[i].begin(), upstream_[i].end(), changes);
        const double allowed = width_ * width_ / (strict ? 5 : 2);
        for (const std::size_t k : structure_.stores[i].outflows) {
            if (!selectors_.selects(k)) continue;
            const double volume = ends_[i] > 0 ? ends_[i] : rank(upstream_[i]);
            if (!(volume > 0)) continue;
            find_curvatures(k, volume);
            keep_selected(k, {i}, allowed);
            // Water that waits upstream, as snow does, must not lose its ages before it arrives.
            if (upstream_[i].size() > 1) keep_selected(k, upstream_[i], allowed);
        }
    }
    for (std::size_t c = 2; c < count; ++c) joins_[c] = joins_[c] && !joins_[c - 1];

    const auto compact = [&](auto& line, bool adds) {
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

/// Sets the ranks of the cells' edges in the water of some stores together, and returns its volume.
double Cells::rank(const Indices& stores) {
    guess_.zero();
    for (const std::size_t i : stores)
        if (ends_[i] > 0) guess_.add(1, state.held[0][i]);
    return rank(guess_);
}

/// Divides a store's ranks into equal bands. For each, sets the greatest curvature of a flux's function from
/// there to the old end. A kink counts as a bend that is one band wide.
void Cells::find_curvatures(std::size_t flux, double volume) {
    constexpr double bands_in_width = 25.6;
    const double bands = std::ceil(bands_in_width / width_);
    const auto count = static_cast<std::size_t>(bands);
    for (Line* line : {&band_ranks_, &band_shares_, &curvatures_}) line->resize(count);
    for (std::size_t n = 0; n < count; ++n) band_ranks_[n] = volume / bands * static_cast<double>(n);
    selectors_.shares(flux, volume, band_ranks_.data(), band_shares_.data(), count);
    band_shares_[count] = 1;
    double greatest = 0;
    for (std::size_t n = count; --n > 0;) {
        greatest =
            std::max(greatest, std::abs(band_shares_[n + 1] - 2 * band_shares_[n] + band_shares_[n - 1]));
        curvatures_[n] = greatest * bands * bands;
    }
    curvatures_[0] = curvatures_[1];

    // Such a function tells apart water that entered close together, whatever its age.
    constexpr double thin = 1.0 / 32, most_of_flux = 2.0 / 3;
    const auto span = static_cast<std::size_t>(std::round(thin * bands));
    for (std::size_t n = span; n <= count; ++n)
        narrow_ = narrow_ || band_shares_[n] - band_shares_[n - span] > most_of_flux;
}

/// A cell's error is about the share of the flux that it gives, times how much the flux's density changes
/// across it. Near the young end, that change is the cell's width over its rank. A join
/// cannot be undone, so the cell must also be narrow enough for the ranks that it will pass later.
void Cells::keep_selected(std::size_t flux, const Indices& stores, double allowed) {
    const double volume = rank(stores);
    if (!(volume > 0)) return;
    find_shares(flux, volume);
    ranks_.set(1 / volume, ranks_);
    const double bands = static_cast<double>(curvatures_.size());
    // Water moves towards the old end, but a dry spell can take it back: to half its rank, say. A drought can
    // take it further, which shows at a sharp bend.
    const double returns_to = selectors_.is_sharp(flux, volume) ? 0.125 : 0.5;
    for (std::size_t c = 2; c < size(); ++c) {
        if (!joins_[c]) continue;
        const double young = ranks_[c + 1], old = ranks_[c - 1], share = old - young;
        const double taken = shares_[c - 1] - shares_[c + 1];
        const double curvature = curvatures_[static_cast<std::size_t>(bands * old * returns_to)];
        // A flux that prefers the oldest water gives a cell there more weight than its volume does.
        const double width = std::max(share, taken * old);
        const bool fits_now = std::max(taken, share) * share <= allowed * old;
        const bool fits_later = curvature * width * width <= allowed / 3;
        joins_[c] = width < negligible || (fits_now && fits_later);
    }
}

/// Within a cell, the water is taken to be spread evenly over its ages.
void Cells::keep_distribution(std::size_t i) {
    const double most_share = width_ / 16, most_span = width_ / 4; // the span is a share of the age
    const std::size_t count = size();
    const double volume = ends_[i] > 0 ? rank(state.held[0][i]) : 0;
    for (std::size_t c = 2; c < count && volume > 0; ++c) {
        const std::size_t young = c + 1, old = c - 1;
        const double share = (ranks_[old] - ranks_[young]) / volume;
        const double age = state.elapsed - state.closed[c], span = state.closed[c] - state.closed[c - 2];
        const bool shows = resolution_.distribution && (share > most_share || span > most_span * age);
        if (share > negligible && (age < resolution_.youngest || shows)) joins_[c] = false;
    }
}

} // namespace sojourn::conceptual
