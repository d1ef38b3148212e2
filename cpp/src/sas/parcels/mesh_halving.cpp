// How an element is cut in two.

#include <algorithm>
#include <cmath>

#include "sas/parcels/mesh.hpp"

namespace sojourn::sas {

std::size_t Mesh::parcel_at(const Element& element, double label) const {
    const auto first = edges_.begin() + element.parcel;
    return std::lower_bound(first, first + (element.parcels - 1), label) - edges_.begin();
}

void Mesh::cut_parcel(std::size_t parcel, double share) {
    each_array(
        [&](std::vector<double>& values) { values.insert(values.begin() + parcel, double{values[parcel]}); });
    const auto cut = [&](double* masses, std::vector<double>& tilts) {
        masses[0] = share * (masses[1] + (resolved_ ? (1 - share) * tilts[parcel] : 0));
        masses[1] -= masses[0];
        if (!resolved_) return;
        tilts[parcel] *= share * share;
        tilts[parcel + 1] *= (1 - share) * (1 - share);
    };
    for (std::size_t s = 0; s < masses_.size(); ++s) cut(&masses_[s][parcel], tilts_[s]);
    double shares[2] = {1, 1};
    cut(shares, tilts_.back());
    for (std::size_t n = 0; n < 2 && resolved_; ++n)
        tilts_.back()[parcel + n] =
            std::clamp(tilts_.back()[parcel + n] / (shares[n] + simd::tiny), -1.0, 1.0);
    times_.to[parcel] = times_.from[parcel] + shares[0] * (times_.to[parcel] - times_.from[parcel]);
    times_.from[parcel + 1] = times_.to[parcel];
}

double Mesh::bend(const Element& element) const {
    if (element.is_lone()) return 0;
    const Quartic ranks(rises(this->ranks() + element.cell).data());
    double most = 0;
    // A bend falls with the cube of the width, so only the parcels at the middles of the cells are tried.
    for (double label = -1.5; label < 2; ++label) {
        const std::size_t parcel = parcel_at(element, label);
        const double a = older_edge(element, parcel);
        const double b = edges_[parcel];
        const double volume = std::abs(ranks.mean_slope(a, b)) * (b - a);
        const double tilt = ranks.slope_tilt(a, b) * (b - a) / (volume + simd::tiny);
        // The third Legendre term, and the error of inverting the second to first order.
        const double half = (b - a) / 2;
        most = std::max(most, 0.4 * std::abs(ranks.c[2] + 2 * ranks.c[3] * (a + b)) * half * half * half +
                                  tilt * tilt * volume / 10);
        if (b >= 2) break;
    }
    return most;
}

double Mesh::middle_share(std::size_t element) const {
    const std::size_t parcel = parcel_at(elements_[element], 0);
    return (edges_[parcel] - older_edge(elements_[element], parcel)) / 4;
}

std::size_t Mesh::find_middle(Element& element) {
    const std::size_t parcel = parcel_at(element, 0);
    const double older = older_edge(element, parcel);
    const double younger = edges_[parcel];
    if (std::min(-older, younger) < 1) return -older < younger ? parcel - 1 : parcel;
    cut_parcel(parcel, older / (older - younger));
    edges_[parcel] = 0;
    ++element.parcels;
    return parcel;
}

void Mesh::halve(std::size_t element) {
    if (!resolved_) merge(element, element + 1); // which loses nothing, and evens its cells
    const std::size_t middle = find_middle(elements_[element]);
    const Element whole = elements_[element];
    const std::size_t cell = whole.cell;
    const std::size_t older = middle + 1 - whole.parcel;
    const double cut = edges_[middle];
    const double stretches[2] = {4 / (2 + cut), 4 / (2 - cut)};
    for (std::size_t j = whole.parcel; j < whole.parcel + whole.parcels; ++j)
        edges_[j] = std::clamp(j <= middle ? 2 + (edges_[j] - cut) * stretches[0]
                                           : 2 - (2 - edges_[j]) * stretches[1],
                               -2.0, 2.0);
    const auto mass_in = [&](std::size_t tracer, std::size_t count) {
        double mass = 0;
        for (std::size_t i = cell; i < cell + count; ++i) mass += cell_mass(tracer, i);
        return mass;
    };
    totals_.resize(masses_.size());
    for (std::size_t s = 0; s < masses_.size(); ++s) totals_[s] = mass_in(s, 4);

    const auto falls = halves(rises(ranks() + cell).data(), cut);
    const Element fresh[2] = {{cell, whole.parcel, 4, older},
                              {cell + 4, whole.parcel + older, 4, whole.parcels - older}};
    replace(element, element + 1, fresh, 2);
    for (std::size_t k = 8; k-- > 1;) {
        const bool stays = cut == 0 && k % 2 == 0; // a cut at the middle keeps every other characteristic
        ranks()[cell + k] = stays ? ranks()[cell + k / 2] : ranks()[cell + k + 1] - falls[k];
        paths()[cell + k] = stays ? paths()[cell + k / 2] : -1;
    }
    const auto refine = [&](double* values, bool per_label) {
        const auto parts = halves(values + cell, cut);
        for (std::size_t k = 0; k < parts.size(); ++k)
            values[cell + k] = (per_label ? stretches[k / 4] : 1) * parts[k];
    };
    for (std::size_t s = 0; s < masses_.size(); ++s) {
        refine(field(s, kept), true);
        refine(field(s, made), false);
    }
    for (std::size_t n = 0; n < descents_.size(); ++n) refine(inherited(n), true);
    for (const Element& half : fresh) share_out(half);

    // The new quartics change the mass a little. The largest cell makes up for it.
    const std::size_t largest = cell + (std::min_element(falls.begin(), falls.end()) - falls.begin());
    for (std::size_t s = 0; s < masses_.size(); ++s) field(s, made)[largest] += totals_[s] - mass_in(s, 8);
    for (const std::size_t half : {element + 1, element})
        if (!is_worth_an_element(elements_[half].parcels)) merge(half, half + 1);
}

} // namespace sojourn::sas
