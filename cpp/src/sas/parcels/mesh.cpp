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
    if (std::exchange(resolved_, true)) return;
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

const double* Mesh::find_masses(std::size_t tracer, std::size_t first) {
    cell_masses_.reserve(cells_);
    double* const masses = cell_masses_[tracer];
    const double* const bases = field(tracer, base);
    const double* const shares = field(tracer, kept);
    const double* const added = field(tracer, made);
    for (std::size_t i = first; i < cells_; ++i) masses[i] = bases[i] * shares[i] + added[i];
    for (std::size_t n = 0; n < descents_.size(); ++n)
        for (std::size_t i = first; i < cells_ && descents_[n].product == tracer; ++i)
            masses[i] += field(descents_[n].ancestor, base)[i] * inherited(n)[i];
    return masses;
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
            skews_.resize(std::max(skews_.size(), count + simd::padding));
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

void Mesh::erase_parcels(std::size_t first, std::size_t last) {
    each_array(
        [&](std::vector<double>& values) { values.erase(values.begin() + first, values.begin() + last); });
}

void Mesh::fuse(std::size_t first, std::size_t last, const std::function<bool(double, double)>& small) {
    const std::size_t start = elements_[first].parcel;
    const std::size_t end = elements_[last - 1].parcel + elements_[last - 1].parcels;
    double upper = top(first);
    dissolve(first, last);
    std::size_t into = start;
    for (std::size_t j = start + 1; j < end; ++j) {
        if (small && !small(edges_[j], upper)) {
            upper = edges_[into++];
            each_array([&](std::vector<double>& values) { values[into] = values[j]; });
            continue;
        }
        edges_[into] = edges_[j];
        times_.to[into] = times_.to[j];
        for (auto& masses : masses_) masses[into] += masses[j];
        for (std::size_t n = 0; n < tilts_.size() && resolved_; ++n) tilts_[n][into] = 0;
    }
    erase_parcels(into + 1, end);
    rebuild(first, last, into + 1 - start);
}

} // namespace sojourn::sas
