#include "sas/mesh.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace sojourn::sas {
namespace {

using Quartic = std::array<double, 4>; // the coefficients of t to t^4

// Row n: what the rise over each cell adds to the coefficient of t^(n + 1), for nodes at t = -2, ..., 2.
constexpr double basis[4][4] = {{-1. / 12, 7. / 12, 7. / 12, -1. / 12},
                                {1. / 24, -15. / 24, 15. / 24, -1. / 24},
                                {1. / 12, -1. / 12, -1. / 12, 1. / 12},
                                {-1. / 24, 3. / 24, -3. / 24, 1. / 24}};

Quartic through(const double rises[4]) {
    Quartic c{};
    for (int n = 0; n < 4; ++n)
        for (int k = 0; k < 4; ++k) c[n] += basis[n][k] * rises[k];
    return c;
}

double mean_slope(const Quartic& c, double a, double b) {
    return c[0] + c[1] * (a + b) + c[2] * (a * a + a * b + b * b) + c[3] * (a + b) * (a * a + b * b);
}

/// Rank as a function of place within a group.
struct Ranks {
    const double* nodes;
    Quartic c;

    explicit Ranks(const double* x) : nodes(x) {
        const double rises[4] = {x[1] - x[0], x[2] - x[1], x[3] - x[2], x[4] - x[3]};
        c = through(rises);
    }
    double operator()(double t) const { return nodes[2] + t * (c[0] + t * (c[1] + t * (c[2] + t * c[3]))); }
    /// The tilt that the ranks have gained, as a mass of 1 that was even between a and b.
    double tilt(double a, double b) const {
        const double slope = mean_slope(c, a, b);
        const double gain = (a - b) * (c[1] + 1.5 * c[2] * (a + b) + 2 * c[3] * (a * a + a * b + b * b));
        return std::abs(gain) < std::abs(slope) && !is_thin() ? gain / slope : 0;
    }
    bool is_thin() const { return nodes[0] - nodes[4] <= simd::thin * nodes[0]; }
    double within(double t) const { return std::min(std::max((*this)(t), nodes[4]), nodes[0]); }
};

/// The last index below `count` for which `holds`, or 0. It has no branch to mispredict.
template <class Test>
std::size_t last_where(Test holds, std::size_t count) {
    std::size_t first = 0;
    for (; count > 1; count -= count / 2) first += holds(first + count / 2) ? count / 2 : 0;
    return first;
}

} // namespace

Mesh::Mesh(std::size_t tracers, const simd::SasKernels& kernels, std::vector<Descent> descents)
    : kernels_(&kernels), grid_(1 + tracers * fields + descents.size()), masses_(tracers),
      tilts_(tracers + 1), descents_(std::move(descents)) {
    grid_.reserve(1);
    const auto place = [this](std::size_t tracer) {
        if (std::find(order_.begin(), order_.end(), tracer) == order_.end()) order_.push_back(tracer);
    };
    for (const Descent& descent : descents_) place(descent.product);
    for (std::size_t s = 0; s < tracers; ++s) place(s);
}

template <class Use>
void Mesh::each_array(Use use) {
    use(edges_);
    use(times_.from);
    use(times_.to);
    std::for_each(masses_.begin(), masses_.end(), use);
    if (tilted_) std::for_each(tilts_.begin(), tilts_.end(), use);
}

void Mesh::keep_tilts() {
    if (std::exchange(tilted_, true)) return;
    for (auto& tilts : tilts_) tilts.assign(times_.size(), 0);
}

void Mesh::append(double from, double to, bool initial) {
    elements_.push_back({cells_, times_.size(), 1});
    each_array([](std::vector<double>& values) { values.push_back(0); });
    times_.from.back() = from;
    times_.to.back() = to;
    times_.initial |= initial;
    grid_.reserve(++cells_ + 1);
    ranks()[cells_] = 0;
}

void Mesh::cut(std::size_t element, std::size_t count) {
    const auto [cell, parcel, parcels, roughness] = elements_[element];
    each_array([&, parcel = parcel](std::vector<double>& values) {
        values.insert(values.begin() + parcel, count - 1, 0);
    });
    grid_.shift(cell + 1, cell + count, cells_ - cell);
    cells_ += count - 1;
    elements_.insert(elements_.begin() + element, count - 1, {cell, parcel, 1});
    for (std::size_t e = element + 1; e < elements_.size(); ++e) {
        const std::size_t shift = std::min(e - element, count - 1);
        elements_[e].cell += shift;
        elements_[e].parcel += shift;
    }
}

void Mesh::set_parcel(std::size_t element, double bottom, double from, double to, double time_tilt) {
    const Element& lone = elements_[element];
    ranks()[lone.cell + 1] = bottom;
    times_.from[lone.parcel] = from;
    times_.to[lone.parcel] = to;
    if (tilted_) tilts_.back()[lone.parcel] = time_tilt;
}

void Mesh::set_mass(std::size_t tracer, std::size_t element, double mass, double tilt) {
    const Element& lone = elements_[element];
    field(tracer, base)[lone.cell] = mass;
    field(tracer, kept)[lone.cell] = 1;
    field(tracer, made)[lone.cell] = 0;
    for (std::size_t n = 0; n < descents_.size(); ++n) inherited(n)[lone.cell] = 0;
    if (tilted_) tilts_[tracer][lone.parcel] = tilt;
}

void Mesh::reset_cells(std::size_t first, std::size_t last) {
    for (std::size_t s = 0; s < masses_.size(); ++s) {
        std::fill(field(s, kept) + first, field(s, kept) + last, 1.0);
        std::fill(field(s, made) + first, field(s, made) + last, 0.0);
    }
    for (std::size_t n = 0; n < descents_.size(); ++n)
        std::fill(inherited(n) + first, inherited(n) + last, 0.0);
}

simd::Parcels Mesh::parcels(std::size_t tracer, const Element& element) {
    return {element.parcels, scratch_.data(), &masses_[tracer][element.parcel],
            tilted_ ? &tilts_[tracer][element.parcel] : nullptr};
}

void Mesh::spread(std::size_t tracer, std::size_t cell, std::size_t first,
                  const simd::Parcels& parcels) const {
    double even[4];
    std::copy_n(field(tracer, made) + cell, 4, even);
    for (std::size_t n = 0; n < descents_.size(); ++n)
        for (std::size_t k = 0; k < 4 && descents_[n].product == tracer; ++k)
            even[k] -= field(descents_[n].ancestor, base)[cell + k] * inherited(n)[cell + k];
    kernels_->spread(parcels, through(field(tracer, kept) + cell).data(), through(even).data());

    for (std::size_t n = 0; n < descents_.size() && tilted_; ++n) {
        if (descents_[n].product != tracer) continue;
        const std::size_t count = parcels.count;
        bequest_.resize(std::max(bequest_.size(), 2 * count));
        const simd::Parcels theirs{count, parcels.edges, &bequest_[0], &bequest_[count]};
        std::copy_n(&masses_[descents_[n].ancestor][first], count, theirs.masses);
        std::copy_n(&tilts_[descents_[n].ancestor][first], count, theirs.tilts);
        kernels_->spread(theirs, through(inherited(n) + cell).data(), Quartic{}.data());
        for (std::size_t j = 0; j < count; ++j) {
            parcels.masses[j] += theirs.masses[j];
            parcels.tilts[j] += theirs.tilts[j];
        }
    }
}

void Mesh::clear() {
    erase_parcels(0, times_.size());
    elements_.clear();
    times_.initial = false;
    ranks()[cells_ = 0] = 0;
}

void Mesh::dissolve(std::size_t first, std::size_t last) {
    for (std::size_t e = first; e < last; ++e) {
        const auto [cell, parcel, count, roughness] = elements_[e];
        double* const edges = &edges_[parcel];
        if (count == 1) {
            for (const std::size_t s : order_) {
                masses_[s][parcel] = cell_mass(s, cell);
                if (tilted_) tilts_[s][parcel] = tilt(s, e);
            }
        } else {
            scratch_.resize(std::max(scratch_.size(), count + 1));
            scratch_[0] = -2;
            std::copy_n(edges, count, &scratch_[1]);
            for (const std::size_t s : order_) spread(s, cell, parcel, parcels(s, elements_[e]));
            const Ranks rank(ranks() + cell);
            // So far the tilts are by place in the group, and not by rank.
            for (std::size_t j = 0; j < count && tilted_; ++j) {
                const double gained = rank.tilt(scratch_[j], scratch_[j + 1]);
                for (std::size_t s = 0; s < masses_.size(); ++s)
                    tilts_[s][parcel + j] -= gained * masses_[s][parcel + j];
                double& time = tilts_.back()[parcel + j];
                time = std::clamp(time - gained, -1.0, 1.0);
            }
            for (std::size_t j = 0; j < count; ++j) edges[j] = rank.within(edges[j]);
        }
        edges[count - 1] = bottom(e);
    }
}

void Mesh::form_group(const Element& element, double top) {
    const auto [cell, parcel, count, roughness] = element;
    double* const edges = &edges_[parcel];
    const double bottom = edges[count - 1], width = top - bottom,
                 stretch = std::abs(width) > 1e-290 ? 4 / width : 0;
    for (int k = 0; k < 4; ++k) ranks()[cell + k] = top - k * (width / 4);
    for (std::size_t j = 0; j < count; ++j)
        edges[j] = std::min(std::max(2 - (edges[j] - bottom) * stretch, -2.0), 2.0);
    scratch_.resize(std::max(scratch_.size(), count + 1));
    scratch_[0] = -2;
    std::copy_n(edges, count, &scratch_[1]);
    for (std::size_t s = 0; s < masses_.size(); ++s) {
        double moments[4];
        kernels_->moments(parcels(s, element), moments);
        for (int k = 0; k < 4; ++k) {
            double mass = 0;
            for (int n = 0; n < 4; ++n) mass += basis[n][k] * moments[n];
            field(s, base)[cell + k] = mass;
        }
    }
}

void Mesh::rebuild(std::size_t first, std::size_t last, std::initializer_list<std::size_t> sizes) {
    // A group has four cells, so it saves nothing unless it has more parcels than that.
    std::array<Element, 8> fresh;
    std::size_t count = 0, cell = elements_[first].cell, parcel = elements_[first].parcel;
    for (const std::size_t size : sizes)
        for (std::size_t left = size; left > 0; ++count) {
            fresh[count] = {cell, parcel, size > 4 ? size : 1};
            cell += fresh[count].cells();
            parcel += fresh[count].parcels;
            left -= fresh[count].parcels;
        }
    double top = this->top(first);
    const std::size_t old_end = elements_[last - 1].cell + elements_[last - 1].cells();
    grid_.shift(old_end, cell, cells_ + 1 - old_end);
    cells_ += cell - old_end;
    reset_cells(fresh[0].cell, cell);
    for (std::size_t n = 0; n < count; ++n) {
        const Element& element = fresh[n];
        const double bottom = edges_[element.parcel + element.parcels - 1];
        if (element.is_group()) {
            form_group(element, top);
        } else {
            ranks()[element.cell] = top;
            for (std::size_t s = 0; s < masses_.size(); ++s)
                field(s, base)[element.cell] = masses_[s][element.parcel];
        }
        top = bottom;
    }
    const auto place = elements_.erase(elements_.begin() + first, elements_.begin() + last);
    for (auto next = elements_.insert(place, fresh.begin(), fresh.begin() + count) + count;
         next != elements_.end(); ++next) {
        next->cell = cell;
        next->parcel = parcel;
        cell += next->cells();
        parcel += next->parcels;
    }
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

void Mesh::move_parcel(std::size_t from, std::size_t to) {
    each_array([&](std::vector<double>& values) { values[to] = values[from]; });
}

void Mesh::absorb_parcel(std::size_t younger, std::size_t into) {
    edges_[into] = edges_[younger];
    times_.to[into] = times_.to[younger];
    for (auto& masses : masses_) masses[into] += masses[younger];
    for (std::size_t n = 0; n < tilts_.size() && tilted_; ++n) tilts_[n][into] = 0;
}

void Mesh::erase_parcels(std::size_t first, std::size_t last) {
    each_array(
        [&](std::vector<double>& values) { values.erase(values.begin() + first, values.begin() + last); });
}

void Mesh::fuse(std::size_t first, std::size_t last) {
    dissolve(first, last);
    const std::size_t parcel = elements_[first].parcel,
                      end = elements_[last - 1].parcel + elements_[last - 1].parcels;
    if (parcel == 0 && times_.initial) {
        times_.from[0] = times_.from[1];
        times_.initial = false;
    }
    for (std::size_t j = parcel + 1; j < end; ++j) absorb_parcel(j, parcel);
    erase_parcels(parcel + 1, end);
    rebuild(first, last, {1});
}

void Mesh::fuse_within(std::size_t element, const std::function<bool(double, double)>& small) {
    const std::size_t first = elements_[element].parcel, end = first + elements_[element].parcels;
    double upper = top(element);
    dissolve(element, element + 1);
    std::size_t current = first;
    for (std::size_t j = first + 1; j < end; ++j) {
        if (small(edges_[j], upper)) {
            absorb_parcel(j, current);
        } else {
            upper = edges_[current];
            move_parcel(j, ++current);
        }
    }
    erase_parcels(current + 1, end);
    rebuild(element, element + 1, {current + 1 - first});
}

const Mesh::Element& Mesh::element_of(std::size_t parcel) const {
    return elements_[last_where([&](std::size_t e) { return elements_[e].parcel <= parcel; },
                                elements_.size())];
}

void Mesh::spans(const std::size_t* parcels, std::size_t count, Span* found) const {
    const Element* element = count > 0 ? &element_of(parcels[0]) : nullptr;
    for (std::size_t n = 0; n < count;) {
        while (element->parcel > parcels[n]) --element;
        const double* const nodes = ranks() + element->cell;
        const Ranks at(nodes);
        for (; n < count && parcels[n] >= element->parcel; ++n) {
            const std::size_t j = parcels[n];
            const double tilt = tilted_ ? tilts_.back()[j] : 0;
            if (!element->is_group()) {
                found[n] = {nodes[0], nodes[1], tilt};
                continue;
            }
            const double older = j == element->parcel ? -2 : edges_[j - 1];
            found[n] = {j == element->parcel ? nodes[0] : at.within(older),
                        j + 1 == element->parcel + element->parcels ? nodes[4] : at.within(edges_[j]),
                        std::clamp(tilt - at.tilt(older, edges_[j]), -1.0, 1.0)};
        }
    }
}

std::size_t Mesh::parcel_at(double rank) const {
    const std::size_t e = last_where([&](std::size_t next) { return top(next) >= rank; }, elements_.size());
    const Element& element = elements_[e];
    if (!element.is_group() || !(top(e) > bottom(e))) return element.parcel + element.parcels - 1;
    // The ranks within a group are nearly linear, so the secant's slope converges in a few passes.
    const Ranks at(ranks() + element.cell);
    const double per_rank = 4 / (top(e) - bottom(e));
    double t = (top(e) - rank) * per_rank - 2;
    for (int pass = 0; pass < 3; ++pass) t = std::clamp(t + (at(t) - rank) * per_rank, -2.0, 2.0);
    std::size_t j = element.parcel;
    for (std::size_t count = element.parcels - 1; count > 0; count /= 2)
        j += edges_[j + count / 2] <= t ? count - count / 2 : 0;
    while (j > element.parcel && at(edges_[j - 1]) < rank) --j;
    while (j + 1 < element.parcel + element.parcels && at(edges_[j]) >= rank) ++j;
    return j;
}

double Mesh::concentration(std::size_t tracer, std::size_t parcel, double place) const {
    const Element& element = element_of(parcel);
    Span span;
    spans(&parcel, 1, &span);
    const double volume = span.older - span.younger;
    if (!(volume > 0)) return unknown;
    if (!element.is_group())
        return (cell_mass(tracer, element.cell) + place * tilt(tracer, &element - elements_.data())) / volume;
    double tilt = tilted_ ? tilts_[tracer][parcel] : 0;
    const double edges[2] = {parcel == element.parcel ? -2 : edges_[parcel - 1], edges_[parcel]};
    double mass = masses_[tracer][parcel];
    spread(tracer, element.cell, parcel, {1, edges, &mass, &tilt});
    return (mass + place * (tilt - mass * Ranks(ranks() + element.cell).tilt(edges[0], edges[1]))) / volume;
}

} // namespace sojourn::sas
