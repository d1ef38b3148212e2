// How elements form, and give their parcels back.

#include "sas/parcels/mesh.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace sojourn::sas {

Mesh::Mesh(std::size_t tracers, const simd::SasKernels& kernels, std::vector<Descent> descents)
    : kernels_(&kernels), grid_(field_row + tracers * fields + descents.size()), cell_masses_(tracers),
      masses_(tracers), tilts_(tracers + 1), descents_(std::move(descents)) {
    grid_.reserve(1);
    const auto place = [this](std::size_t tracer) {
        if (std::find(order_.begin(), order_.end(), tracer) == order_.end()) order_.push_back(tracer);
    };
    for (const Descent& descent : descents_) place(descent.product);
    for (std::size_t s = 0; s < tracers; ++s) place(s);
}

void Mesh::resolve() {
    if (!std::exchange(resolved_, true))
        for (auto& tilts : tilts_) tilts.assign(times_.size(), 0);
    for (std::size_t e = times_.initial; e < elements_.size(); ++e)
        if (elements_[e].is_lone()) merge(e, e + 1);
}

std::size_t Mesh::cells_for(std::size_t parcels, std::size_t parcel) const {
    return parcels > 1 || (resolved_ && !(parcel == 0 && times_.initial)) ? 4 : 1;
}

void Mesh::append(double from, double to, double bottom, const Load* loads) {
    const Element element{cells_, times_.size(), cells_for(1, times_.size()), 1};
    elements_.push_back(element);
    const double top = ranks()[cells_];
    cells_ += element.cells;
    grid_.reserve(cells_ + 1);
    ranks()[cells_] = bottom;
    times_.from.push_back(from);
    times_.to.push_back(to);
    edges_.push_back(bottom);
    for (std::size_t s = 0; s < masses_.size(); ++s) {
        masses_[s].push_back(loads[s].mass);
        if (resolved_) tilts_[s].push_back(loads[s].tilt);
    }
    if (resolved_) tilts_.back().push_back(0);
    form(element, top);
}

void Mesh::start(double volume, const Load* loads) {
    times_.initial = true;
    ranks()[0] = volume;
    append(0, 0, 0, loads);
}

void Mesh::release_initial() {
    times_.initial = false;
    merge(0, 1);
}

void Mesh::clear() {
    erase_parcels(0, times_.size());
    elements_.clear();
    times_.initial = false;
    cells_ = 0;
    ranks()[0] = 0;
}

void Mesh::find_masses(std::size_t tracer, std::size_t first) {
    cell_masses_.reserve(cells_);
    double* const masses = cell_masses_[tracer];
    const double* const bases = field(tracer, base);
    const double* const shares = field(tracer, kept);
    const double* const added = field(tracer, made);
    for (std::size_t i = first; i < cells_; ++i) masses[i] = bases[i] * shares[i] + added[i];
    for (std::size_t n = 0; n < descents_.size(); ++n)
        for (std::size_t i = first; i < cells_ && descents_[n].product == tracer; ++i)
            masses[i] += field(descents_[n].ancestor, base)[i] * inherited(n)[i];
}

void Mesh::spread(std::size_t tracer, std::size_t cell, std::size_t first,
                  const simd::Parcels& parcels) const {
    kernels_->spread(parcels, Quartic(field(tracer, kept) + cell).c.data(),
                     Quartic(field(tracer, made) + cell).c.data(), skews_.data());
    for (std::size_t n = 0; n < descents_.size() && resolved_; ++n) {
        if (descents_[n].product != tracer) continue;
        const std::size_t count = parcels.count;
        ancestral_.resize(std::max(ancestral_.size(), 2 * count));
        const simd::Parcels theirs{count, parcels.edges, &ancestral_[0], &ancestral_[count]};
        std::copy_n(&masses_[descents_[n].ancestor][first], count, theirs.masses);
        std::copy_n(&tilts_[descents_[n].ancestor][first], count, theirs.tilts);
        kernels_->spread(theirs, Quartic(inherited(n) + cell).c.data(), Quartic().c.data(), skews_.data());
        for (std::size_t j = 0; j < count; ++j) {
            parcels.masses[j] += theirs.masses[j];
            parcels.tilts[j] += theirs.tilts[j];
        }
    }
}

const double* Mesh::copy_labels(const Element& element) {
    scratch_.resize(std::max(scratch_.size(), element.parcels + 1));
    scratch_[0] = -2;
    std::copy_n(&edges_[element.parcel], element.parcels, &scratch_[1]);
    return scratch_.data();
}

void Mesh::dissolve(std::size_t first, std::size_t last) {
    for (std::size_t e = first; e < last; ++e) {
        const Element& element = elements_[e];
        const std::size_t parcel = element.parcel;
        const std::size_t count = element.parcels;
        double* const edges = &edges_[parcel];
        if (element.is_lone()) {
            for (const std::size_t s : order_) masses_[s][parcel] = cell_mass(s, element.cell);
        } else {
            const double* const labels = copy_labels(element);
            const double* const nodes = ranks() + element.cell;
            skews_.resize(std::max(skews_.size(), count));
            kernels_->find_ranks({count, labels, nullptr, resolved_ ? &tilts_.back()[parcel] : nullptr},
                                 nodes, Quartic(rises(nodes).data()).c.data(), edges, skews_.data());
            for (const std::size_t s : order_)
                spread(s, element.cell, parcel,
                       {count, labels, &masses_[s][parcel], resolved_ ? &tilts_[s][parcel] : nullptr});
        }
        edges[count - 1] = bottom(e);
    }
}

void Mesh::form(const Element& element, double top) {
    double* const edges = &edges_[element.parcel];
    const double bottom = edges[element.parcels - 1];
    const double width = top - bottom;
    const double stretch = std::abs(width) > simd::dry ? 4 / width : 0;
    for (std::size_t j = 0; j < element.parcels; ++j)
        edges[j] = std::min(std::max(2 - (edges[j] - bottom) * stretch, -2.0), 2.0);
    for (std::size_t k = 0; k < element.cells; ++k)
        ranks()[element.cell + k] = top - static_cast<double>(k) * (width / 4);
    const auto fill = [&](double* values, double value) {
        values[element.cell] = value;
        if (!element.is_lone()) std::fill_n(values + element.cell + 1, 3, value);
    };
    fill(paths(), -1);
    for (std::size_t s = 0; s < masses_.size(); ++s) {
        fill(field(s, kept), 1);
        fill(field(s, made), 0);
    }
    for (std::size_t n = 0; n < descents_.size(); ++n) fill(inherited(n), 0);
    share_out(element);
}

void Mesh::share_out(const Element& element) {
    const bool tilted_parcel = resolved_ && !element.is_group();
    const double* const labels = tilted_parcel || element.is_lone() ? nullptr : copy_labels(element);
    for (std::size_t s = 0; s < masses_.size(); ++s) {
        double* const cells = field(s, base) + element.cell;
        double* const masses = &masses_[s][element.parcel];
        double* const tilts = resolved_ ? &tilts_[s][element.parcel] : nullptr;
        if (element.is_lone()) {
            cells[0] = masses[0];
            continue;
        }
        double moments[4];
        if (labels) {
            kernels_->moments({element.parcels, labels, masses, tilts}, moments);
        } else { // the same, between -2 and 2
            moments[0] = masses[0];
            moments[1] = -4. / 3 * tilts[0];
            moments[2] = 4 * masses[0];
            moments[3] = -32. / 5 * tilts[0];
        }
        for (int k = 0; k < 4; ++k) {
            cells[k] = 0;
            for (int n = 0; n < 4; ++n) cells[k] += Quartic::basis[n][k] * moments[n];
        }
    }
}

void Mesh::replace(std::size_t first, std::size_t last, const Element* fresh, std::size_t count) {
    std::size_t cell = fresh[count - 1].cell + fresh[count - 1].cells;
    std::size_t parcel = fresh[count - 1].parcel + fresh[count - 1].parcels;
    const std::size_t old_end = elements_[last - 1].cell + elements_[last - 1].cells;
    grid_.shift(old_end, cell, cells_ + 1 - old_end, grid_.rows());
    cells_ += cell - old_end;
    const auto place = elements_.erase(elements_.begin() + first, elements_.begin() + last);
    for (auto next = elements_.insert(place, fresh, fresh + count) + count; next != elements_.end(); ++next) {
        next->cell = cell;
        next->parcel = parcel;
        cell += next->cells;
        parcel += next->parcels;
    }
}

void Mesh::rebuild(std::size_t first, std::size_t last, std::size_t parcels) {
    const std::size_t count = is_worth_an_element(parcels) ? 1 : parcels;
    const Element start = elements_[first];
    Element fresh[4] = {};
    for (std::size_t n = 0; n < count; ++n)
        fresh[n] = {start.cell + n, start.parcel + n, cells_for(parcels / count, start.parcel),
                    parcels / count};
    double top = this->top(first);
    const double path = paths()[start.cell];
    replace(first, last, fresh, count);
    for (std::size_t n = 0; n < count; ++n) {
        const double bottom = edges_[fresh[n].parcel + fresh[n].parcels - 1];
        form(fresh[n], std::exchange(top, bottom));
    }
    paths()[start.cell] = path;
}

void Mesh::merge(std::size_t first, std::size_t last) {
    dissolve(first, last);
    rebuild(first, last, elements_[last - 1].parcel + elements_[last - 1].parcels - elements_[first].parcel);
}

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
    // A cut at the middle leaves every other characteristic as it was.
    for (std::size_t k = 4; k-- > 1;) {
        ranks()[cell + 2 * k] = ranks()[cell + k];
        paths()[cell + 2 * k] = cut == 0 ? paths()[cell + k] : -1;
    }
    for (std::size_t k = 8; k-- > 1;) {
        if (k % 2 == 1) paths()[cell + k] = -1;
        if (k % 2 == 1 || cut != 0) ranks()[cell + k] = ranks()[cell + k + 1] - falls[k];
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

    // The halves have quartics of their own, which changes the mass a little. The largest cell makes up for
    // it.
    const std::size_t largest = cell + (std::min_element(falls.begin(), falls.end()) - falls.begin());
    for (std::size_t s = 0; s < masses_.size(); ++s) field(s, made)[largest] += totals_[s] - mass_in(s, 8);
    for (const std::size_t half : {element + 1, element})
        if (!is_worth_an_element(elements_[half].parcels)) merge(half, half + 1);
}

void Mesh::absorb_parcel(std::size_t younger, std::size_t into) {
    edges_[into] = edges_[younger];
    times_.to[into] = times_.to[younger];
    for (auto& masses : masses_) masses[into] += masses[younger];
    for (std::size_t n = 0; n < tilts_.size() && resolved_; ++n) tilts_[n][into] = 0;
}

void Mesh::erase_parcels(std::size_t first, std::size_t last) {
    each_array(
        [&](std::vector<double>& values) { values.erase(values.begin() + first, values.begin() + last); });
}

void Mesh::fuse(std::size_t first, std::size_t last) {
    dissolve(first, last);
    const std::size_t parcel = elements_[first].parcel;
    const std::size_t end = elements_[last - 1].parcel + elements_[last - 1].parcels;
    for (std::size_t j = parcel + 1; j < end; ++j) absorb_parcel(j, parcel);
    erase_parcels(parcel + 1, end);
    rebuild(first, last, 1);
}

void Mesh::fuse_within(std::size_t element, const std::function<bool(double, double)>& small) {
    const std::size_t first = elements_[element].parcel;
    const std::size_t end = first + elements_[element].parcels;
    double upper = top(element);
    dissolve(element, element + 1);
    std::size_t current = first;
    for (std::size_t j = first + 1; j < end; ++j) {
        if (small(edges_[j], upper)) {
            absorb_parcel(j, current);
        } else {
            upper = edges_[current++];
            each_array([&](std::vector<double>& values) { values[current] = values[j]; });
        }
    }
    erase_parcels(current + 1, end);
    rebuild(element, element + 1, current + 1 - first);
}

} // namespace sojourn::sas
