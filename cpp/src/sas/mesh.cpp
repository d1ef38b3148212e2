#include "sas/mesh.hpp"

#include <algorithm>
#include <array>
#include <numeric>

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

Mesh::Mesh(std::size_t tracers, const simd::SasKernels& kernels)
    : kernels_(&kernels), grid_(2 + tracers * fields), masses_(tracers) {
    reserve(1);
}

void Mesh::append(double from, double to, bool initial) {
    elements_.push_back({cells_, times_.size(), 1});
    times_.from.push_back(from), times_.to.push_back(to), edges_.push_back(0);
    times_.initial |= initial;
    for (auto& masses : masses_) masses.push_back(0);
    ++cells_;
}

void Mesh::reset_cells(std::size_t first, std::size_t last) {
    for (std::size_t i = first; i < last; ++i) {
        time_skew()[i] = 0;
        for (std::size_t s = 0; s < masses_.size(); ++s)
            field(s, kept)[i] = 1, field(s, made)[i] = field(s, skew)[i] = 0;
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
            for (std::size_t s = 0; s < masses_.size(); ++s) masses_[s][parcel] = cell_mass(s, cell);
        } else {
            scratch_.resize(std::max(scratch_.size(), count + 1));
            scratch_[0] = -2;
            std::copy_n(edges, count, &scratch_[1]);
            for (std::size_t s = 0; s < masses_.size(); ++s)
                kernels_->spread(scratch_.data(), &masses_[s][parcel], count,
                                 through(field(s, kept) + cell).data(),
                                 through(field(s, made) + cell).data());
            const Ranks rank(ranks() + cell);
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
        kernels_->moments(scratch_.data(), &masses_[s][parcel], count, moments);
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
            cell += fresh[count].cells(), parcel += fresh[count].parcels, left -= fresh[count].parcels;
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
        next->cell = cell, next->parcel = parcel;
        cell += next->cells(), parcel += next->parcels;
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

void Mesh::divide(std::size_t element) {
    const auto [cell, parcel, count, roughness] = elements_[element];
    dissolve(element, element + 1);
    const auto twin = [parcel = parcel](std::vector<double>& values) {
        const double value = values[parcel];
        values.insert(values.begin() + parcel, value);
    };
    twin(edges_), twin(times_.from), twin(times_.to);
    edges_[parcel] = (top(element) + bottom(element)) / 2;
    const auto older_share = [](double skew) { return 0.5 + std::clamp(skew / 8, -0.25, 0.25); };
    times_.to[parcel] = times_.from[parcel + 1] +=
        older_share(time_skew()[cell]) * (times_.to[parcel] - times_.from[parcel]);
    for (std::size_t s = 0; s < masses_.size(); ++s) {
        twin(masses_[s]);
        masses_[s][parcel] *= older_share(field(s, skew)[cell]);
        masses_[s][parcel + 1] -= masses_[s][parcel];
    }
    std::vector<double> skews{time_skew()[cell]};
    for (std::size_t s = 0; s < masses_.size(); ++s) skews.push_back(field(s, skew)[cell]);
    rebuild(element, element + 1, {2});
    std::fill_n(time_skew() + cell, 2, 0.5 * skews[0]);
    for (std::size_t s = 0; s < masses_.size(); ++s)
        std::fill_n(field(s, skew) + cell, 2, 0.5 * skews[s + 1]);
}

void Mesh::move_parcel(std::size_t from, std::size_t to) {
    edges_[to] = edges_[from], times_.from[to] = times_.from[from], times_.to[to] = times_.to[from];
    for (auto& masses : masses_) masses[to] = masses[from];
}

void Mesh::absorb_parcel(std::size_t younger, std::size_t into) {
    edges_[into] = edges_[younger], times_.to[into] = times_.to[younger];
    for (auto& masses : masses_) masses[into] += masses[younger];
}

void Mesh::erase_parcels(std::size_t first, std::size_t last) {
    const auto erase = [&](std::vector<double>& values) {
        values.erase(values.begin() + first, values.begin() + last);
    };
    erase(edges_), erase(times_.from), erase(times_.to);
    std::for_each(masses_.begin(), masses_.end(), erase);
}

void Mesh::fuse(std::size_t first, std::size_t last) {
    dissolve(first, last);
    const std::size_t parcel = elements_[first].parcel,
                      end = elements_[last - 1].parcel + elements_[last - 1].parcels;
    if (parcel == 0 && times_.initial) times_.from[0] = times_.from[1], times_.initial = false;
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

Span Mesh::span(std::size_t parcel) const {
    const Element& element = parcel == 0 ? elements_[0] : element_of(parcel);
    const double* const nodes = ranks() + element.cell;
    if (!element.is_group()) return {nodes[0], nodes[1], std::clamp(time_skew()[element.cell], -1.0, 1.0)};
    const Ranks at(nodes);
    return {parcel == element.parcel ? nodes[0] : at.within(edges_[parcel - 1]),
            parcel + 1 == element.parcel + element.parcels ? nodes[4] : at.within(edges_[parcel])};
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

double Mesh::concentration(std::size_t tracer, std::size_t parcel) const {
    const Element& element = element_of(parcel);
    const Span span = this->span(parcel);
    const double volume = span.older - span.younger;
    if (!(volume > 0)) return not_a_number;
    if (!element.is_group()) return cell_mass(tracer, element.cell) / volume;
    const double a = parcel == element.parcel ? -2 : edges_[parcel - 1], b = edges_[parcel];
    return (masses_[tracer][parcel] * mean_slope(through(field(tracer, kept) + element.cell), a, b) +
            (b - a) * mean_slope(through(field(tracer, made) + element.cell), a, b)) /
           volume;
}

namespace {
constexpr const char* field_names[Mesh::fields] = {"cell_base_", "cell_kept_", "cell_made_", "cell_skew_"};
}

void Mesh::save(Snapshot& snapshot) const {
    times_.save(snapshot);
    snapshot["ranks"].assign(ranks(), ranks() + cells_ + 1);
    snapshot["parcel_edges"] = edges_;
    snapshot["cell_time_skew"].assign(time_skew(), time_skew() + cells_);
    auto &sizes = snapshot["element_parcels"], &roughness = snapshot["element_roughness"];
    for (const Element& element : elements_)
        sizes.push_back(static_cast<double>(element.parcels)), roughness.push_back(element.roughness);
    for (std::size_t s = 0; s < masses_.size(); ++s) {
        snapshot["parcel_mass_" + std::to_string(s)] = masses_[s];
        for (const Field which : {base, kept, made, skew})
            snapshot[field_names[which] + std::to_string(s)].assign(field(s, which),
                                                                    field(s, which) + cells_);
    }
}

void Mesh::restore(const Snapshot& snapshot) {
    clear();
    times_.restore(snapshot);
    edges_ = entry(snapshot, "parcel_edges", times_.size());
    const auto &sizes = entry(snapshot, "element_parcels"),
               &roughness = entry(snapshot, "element_roughness", sizes.size());
    std::size_t parcel = 0;
    for (std::size_t e = 0; e < sizes.size(); ++e) {
        if (!(sizes[e] == 1 || (sizes[e] > 4 && sizes[e] <= static_cast<double>(times_.size()))))
            refuse_snapshot("element_parcels");
        elements_.push_back({cells_, parcel, static_cast<std::size_t>(sizes[e]), roughness[e]});
        cells_ += elements_.back().cells(), parcel += elements_.back().parcels;
    }
    if (parcel != times_.size() || (times_.initial && elements_[0].is_group()))
        refuse_snapshot("element_parcels");
    reserve(0);
    std::copy_n(entry(snapshot, "ranks", cells_ + 1).begin(), cells_ + 1, ranks());
    std::copy_n(entry(snapshot, "cell_time_skew", cells_).begin(), cells_, time_skew());
    for (std::size_t s = 0; s < masses_.size(); ++s) {
        masses_[s] = entry(snapshot, "parcel_mass_" + std::to_string(s), parcel);
        for (const Field which : {base, kept, made, skew})
            std::copy_n(entry(snapshot, field_names[which] + std::to_string(s), cells_).begin(), cells_,
                        field(s, which));
    }
}

} // namespace sojourn::sas
