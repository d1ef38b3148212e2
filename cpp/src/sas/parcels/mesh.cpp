// How elements form, and give their parcels back.

#include "sas/parcels/mesh.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace sojourn::sas {
namespace {

/// A parcel that spans no more labels than this is not cut within its group.
constexpr double narrowest_cut = 0.5;

} // namespace

Mesh::Mesh(std::size_t tracers, const simd::SasKernels& kernels, std::vector<Descent> descents)
    : kernels_(&kernels), grid_(field_row + tracers * fields + descents.size()), masses_(tracers),
      tilts_(tracers + 1), has_fate_(tracers), descents_(std::move(descents)) {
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

void Mesh::find_masses(std::size_t tracer, double* masses, std::size_t first) const {
    const double* const bases = field(tracer, base);
    const double* const shares = field(tracer, kept);
    const double* const added = field(tracer, made);
    for (std::size_t i = first; i < cells_; ++i) masses[i] = bases[i] * shares[i] + added[i];
    if (inherits(tracer))
        for (std::size_t i = first; i < cells_; ++i) masses[i] = cell_mass(tracer, i);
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
    const double* const labels = element.is_group() ? copy_labels(element) : nullptr;
    for (std::size_t s = 0; s < masses_.size(); ++s) {
        double* const cells = field(s, base) + element.cell;
        double* const masses = &masses_[s][element.parcel];
        double* const tilts = resolved_ ? &tilts_[s][element.parcel] : nullptr;
        if (element.is_lone()) {
            cells[0] = masses[0];
            continue;
        }
        double moments[4];
        if (element.is_group()) {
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

void Mesh::rebuild(std::size_t first, std::size_t last, std::initializer_list<std::size_t> sizes) {
    std::array<Element, 8> fresh{};
    std::size_t count = 0;
    std::size_t cell = elements_[first].cell;
    std::size_t parcel = elements_[first].parcel;
    for (const std::size_t size : sizes)
        for (std::size_t left = size; left > 0; ++count) {
            // A group saves nothing unless it has more parcels than cells.
            const std::size_t parcels = resolved_ || size > 4 ? size : 1;
            fresh[count] = {cell, parcel, cells_for(parcels, parcel), parcels};
            cell += fresh[count].cells;
            parcel += parcels;
            left -= parcels;
        }
    double top = this->top(first);
    const double path = paths()[fresh[0].cell];
    replace(first, last, fresh.data(), count);
    for (std::size_t n = 0; n < count; ++n) {
        const double bottom = edges_[fresh[n].parcel + fresh[n].parcels - 1];
        form(fresh[n], std::exchange(top, bottom));
    }
    paths()[fresh[0].cell] = path;
}

void Mesh::merge(std::size_t first, std::size_t last) {
    dissolve(first, last);
    rebuild(first, last,
            {elements_[last - 1].parcel + elements_[last - 1].parcels - elements_[first].parcel});
}

void Mesh::split(std::size_t element) {
    const std::size_t count = elements_[element].parcels;
    const double* const edges = &edges_[elements_[element].parcel];
    // At the edge nearest the middle; in a group without width, at the middle parcel.
    std::size_t older = std::lower_bound(edges, edges + count - 2, 0.0) - edges + 1;
    if (older > 1 && -edges[older - 2] < edges[older - 1]) --older;
    if (edges[0] == edges[count - 2]) older = count / 2;
    dissolve(element, element + 1);
    rebuild(element, element + 1, {older, count - older});
}

void Mesh::cut_parcel(std::size_t parcel) {
    each_array(
        [&](std::vector<double>& values) { values.insert(values.begin() + parcel, double{values[parcel]}); });
    const auto cut = [&](double* masses, double* tilts) {
        masses[0] = masses[1] / 2 + tilts[1] / 4;
        masses[1] -= masses[0];
        tilts[0] = tilts[1] /= 4;
    };
    for (std::size_t s = 0; s < masses_.size(); ++s) cut(&masses_[s][parcel], &tilts_[s][parcel]);
    double shares[2] = {1, 1};
    double* const time_tilts = &tilts_.back()[parcel];
    cut(shares, time_tilts);
    time_tilts[0] /= shares[0];
    time_tilts[1] /= shares[1];
    times_.to[parcel] = times_.from[parcel] + shares[0] * (times_.to[parcel] - times_.from[parcel]);
    times_.from[parcel + 1] = times_.to[parcel];
}

double Mesh::bend(const Element& element, double a, double b) const {
    const Quartic ranks(rises(this->ranks() + element.cell).data());
    const double volume = std::abs(ranks.mean_slope(a, b)) * (b - a);
    const double tilt = ranks.slope_tilt(a, b) * (b - a) / (volume + simd::tiny);
    // The third Legendre term, and the error of inverting the second to first order.
    const double half = (b - a) / 2;
    return 0.4 * std::abs(ranks.c[2] + 2 * ranks.c[3] * (a + b)) * half * half * half +
           tilt * tilt * volume / 10;
}

void Mesh::straighten(std::size_t element, double allowed) {
    Element& group = elements_[element];
    const std::size_t before = group.parcels;
    // A parcel that may be cut holds a multiple of that width.
    for (double label = narrowest_cut - 2; label < 2;) {
        const auto first = edges_.begin() + group.parcel;
        const std::size_t j = std::lower_bound(first, first + (group.parcels - 1), label) - edges_.begin();
        const double older = older_edge(group, j);
        if (edges_[j] - older <= narrowest_cut || !(bend(group, older, edges_[j]) > allowed)) {
            label += narrowest_cut;
            continue;
        }
        cut_parcel(j);
        edges_[j] = (older + edges_[j]) / 2;
        ++group.parcels;
        label = narrowest_cut * (std::floor(older / narrowest_cut) + 1);
    }
    for (std::size_t e = element + 1; e < elements_.size(); ++e)
        elements_[e].parcel += group.parcels - before;
}

// The labels are kept, and so is all that the quartics know.
void Mesh::halve(std::size_t element) {
    const std::size_t cell = elements_[element].cell;
    const std::size_t parcel = elements_[element].parcel;
    const auto mass_in = [&](std::size_t tracer, std::size_t count) {
        double mass = 0;
        for (std::size_t i = cell; i < cell + count; ++i) mass += cell_mass(tracer, i);
        return mass;
    };
    scratch_.resize(std::max(scratch_.size(), masses_.size()));
    for (std::size_t s = 0; s < masses_.size(); ++s) scratch_[s] = mass_in(s, 4);

    auto volumes = halves(rises(ranks() + cell).data());
    for (double& volume : volumes) volume = -volume;
    const Element fresh[2] = {{cell, parcel, 4, 1}, {cell + 4, parcel + 1, 4, 1}};
    replace(element, element + 1, fresh, 2);
    for (std::size_t k = 4; k-- > 0;) {
        const double rank = ranks()[cell + k];
        ranks()[cell + 2 * k] = rank;
        ranks()[cell + 2 * k + 1] =
            std::max(rank - volumes[2 * k], std::min(rank, ranks()[cell + 2 * k + 2]));
        paths()[cell + 2 * k] = paths()[cell + k];
        paths()[cell + 2 * k + 1] = -1;
    }
    const auto refine = [&](std::size_t tracer, double* values, double factor) {
        const auto parts = has_fate_[tracer] ? halves(values + cell) : halves(values + cell, volumes);
        for (std::size_t k = 0; k < parts.size(); ++k) values[cell + k] = factor * parts[k];
    };
    for (std::size_t s = 0; s < masses_.size(); ++s) {
        refine(s, field(s, kept), 2);
        refine(s, field(s, made), 1);
    }
    for (std::size_t n = 0; n < descents_.size(); ++n) refine(descents_[n].product, inherited(n), 2);

    cut_parcel(parcel);
    share_out(fresh[0]);
    share_out(fresh[1]);

    // The halves have quartics of their own, which changes the mass a little. The largest cell makes up for
    // it.
    const std::size_t largest = cell + (std::max_element(volumes.begin(), volumes.end()) - volumes.begin());
    for (std::size_t s = 0; s < masses_.size(); ++s) field(s, made)[largest] += scratch_[s] - mass_in(s, 8);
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
    rebuild(first, last, {1});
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
    rebuild(element, element + 1, {current + 1 - first});
}

} // namespace sojourn::sas
