// From a time of entry to the rank, the volume and the concentration of that water, and back.

#include <algorithm>
#include <cmath>

#include "sas/parcels/mesh.hpp"

namespace sojourn::sas {
namespace {

/// Keeps the volume finite at the edge of a parcel with the greatest tilt.
constexpr double least_stretch = 0.1;
/// A label is found to this share of a cell. Bisection alone would need this many passes.
constexpr double label_precision = 1e-11;
constexpr int most_passes = 40;

/// The last index below `count` for which `holds`, or 0. It has no branch to mispredict.
template <class Test>
std::size_t last_where(Test holds, std::size_t count) {
    std::size_t first = 0;
    for (; count > 1; count -= count / 2) first += holds(first + count / 2) ? count / 2 : 0;
    return first;
}

/// The youngest label that has a rank, by Newton's method within a bracket.
double label_of(const RankCurve& curve, double rank) {
    const double* const x = curve.nodes;
    const int cell = (x[1] >= rank) + (x[2] >= rank) + (x[3] >= rank);
    double older = cell - 2;
    double younger = cell - 1;
    if (!(x[cell] > x[cell + 1])) return younger;
    double t = older + std::clamp((x[cell] - rank) / (x[cell] - x[cell + 1]), 0.0, 1.0);
    for (int pass = 0; pass < most_passes; ++pass) {
        const double excess = x[2] + curve.quartic(t) - rank;
        (excess >= 0 ? older : younger) = t;
        const double change = excess / -std::min(curve.quartic.slope(t), -simd::tiny);
        const bool inside = t + change >= older && t + change <= younger;
        t = inside ? t + change : (older + younger) / 2;
        if (inside && change * change < label_precision) break;
    }
    return t;
}

} // namespace

const Mesh::Element& Mesh::element_of(std::size_t parcel) const {
    return elements_[last_where([&](std::size_t e) { return elements_[e].parcel <= parcel; },
                                elements_.size())];
}

double Mesh::label_share(Entry entry) const {
    const double tilt = tilts_.back()[entry.parcel];
    const double slope = 1 + tilt;
    const double root = std::sqrt(std::max(slope * slope - 4 * tilt * entry.share, 0.0));
    return entry.share > 0 ? 2 * entry.share / (slope + root) : 0;
}

double Mesh::label(const Element& element, Entry entry) const {
    const double older = older_edge(element, entry.parcel);
    return older + label_share(entry) * (edges_[entry.parcel] - older);
}

void Mesh::ranks_at(const Entry* entries, std::size_t count, double* found) const {
    const Element* element = count > 0 ? &element_of(entries[0].parcel) : nullptr;
    for (std::size_t n = 0; n < count;) {
        while (element->parcel > entries[n].parcel) --element;
        const double* const nodes = ranks() + element->cell;
        const RankCurve curve(nodes);
        for (; n < count && entries[n].parcel >= element->parcel; ++n) {
            const double t = label(*element, entries[n]);
            found[n] = t <= -2 ? nodes[0] : t >= 2 ? nodes[4] : curve(t);
        }
    }
}

Entry Mesh::entry_at(double rank) const {
    const std::size_t e = last_where([&](std::size_t next) { return top(next) >= rank; }, elements_.size());
    const Element& element = elements_[e];
    if (element.is_lone() || !(top(e) > bottom(e))) return {element.parcel + element.parcels - 1, 1};
    const double t = label_of(RankCurve(ranks() + element.cell), rank);
    const std::size_t j =
        element.parcel +
        last_where([&](std::size_t n) { return edges_[element.parcel + n - 1] <= t; }, element.parcels);
    const double older = older_edge(element, j);
    const double share = edges_[j] > older ? std::clamp((t - older) / (edges_[j] - older), 0.0, 1.0) : 1;
    return {j, share * (1 + tilts_.back()[j] * (1 - share))};
}

double Mesh::volume_at(Entry entry) const {
    const Element& element = element_of(entry.parcel);
    const double* const nodes = ranks() + element.cell;
    const double t = label(element, entry);
    const int cell = std::clamp(static_cast<int>(t + 2), 0, 3);
    if (!(nodes[cell] > nodes[cell + 1])) return 0;
    const double stretch =
        std::max(1 + tilts_.back()[entry.parcel] * (1 - 2 * label_share(entry)), least_stretch);
    const double labels = edges_[entry.parcel] - older_edge(element, entry.parcel);
    return std::max(-RankCurve(nodes).quartic.slope(t) * labels, 0.0) / stretch;
}

double Mesh::concentration(std::size_t tracer, Entry entry) const {
    const Element& element = element_of(entry.parcel);
    const double* const nodes = ranks() + element.cell;
    if (element.is_lone())
        return nodes[0] > nodes[1] ? cell_mass(tracer, element.cell) / (nodes[0] - nodes[1]) : unknown;
    const double t = label(element, entry);
    const double labels = edges_[entry.parcel] - older_edge(element, entry.parcel);
    const double volume = -RankCurve(nodes).quartic.slope(t) * labels;
    if (!(volume > 0)) return unknown;
    const double place = 1 - 2 * label_share(entry);
    const auto part = [&](std::size_t origin, const double* shares) {
        const double mass = masses_[origin][entry.parcel] + place * tilts_[origin][entry.parcel];
        return mass * Quartic(shares + element.cell).slope(t);
    };
    double mass =
        part(tracer, field(tracer, kept)) + labels * Quartic(field(tracer, made) + element.cell).slope(t);
    for (std::size_t n = 0; n < descents_.size(); ++n)
        if (descents_[n].product == tracer) mass += part(descents_[n].ancestor, inherited(n));
    return mass / volume;
}

} // namespace sojourn::sas
