#pragma once

#include <cstddef>
#include <functional>
#include <initializer_list>
#include <vector>

#include "sas/grid.hpp"
#include "sas/parcel_solver.hpp"

namespace sojourn::sas {

/// The store as parcels of water, and the few characteristics that are integrated on their behalf.
///
/// Parcels are grouped into elements. A lone parcel lies between two characteristics. A group has five,
/// evenly spaced when it forms, and its solute is shared among the four cells between them so that every
/// cubic in rank keeps its integral. The parcels then rest until the group is dissolved, when they take
/// their ranks and masses from quartics through the five. The two operations are adjoint, so mass is
/// conserved to rounding, and since the parcels are kept, thinning can be undone where Omega calls for it.
///
/// Everything is ordered from old to young. Cell i lies between characteristics i and i + 1, and the last
/// characteristic is at rank 0.
class Mesh {
public:
    struct Element {
        std::size_t cell, parcel; ///< the first of each
        std::size_t parcels;
        double roughness = 0; ///< the last step's estimate of its error, over what is allowed

        bool is_group() const { return parcels > 1; }
        std::size_t cells() const { return is_group() ? 4 : 1; }
    };
    /// A cell's mass is base * kept + made. Skew is the relative rise in concentration across a lone parcel,
    /// from young to old, that uneven enrichment would have built up by now.
    enum Field { base, kept, made, skew, fields };

    Mesh(std::size_t tracers, const simd::SasKernels& kernels);

    const std::vector<Element>& elements() const { return elements_; }
    void set_roughness(std::size_t element, double value) { elements_[element].roughness = value; }
    const EntryTimes& times() const { return times_; }
    std::size_t cells() const { return cells_; }
    double* ranks() { return grid_[0]; }
    const double* ranks() const { return grid_[0]; }
    double* field(std::size_t tracer, Field which) { return grid_[1 + tracer * fields + which]; }
    const double* field(std::size_t tracer, Field which) const { return grid_[1 + tracer * fields + which]; }
    /// The skew of a lone parcel's span of entry times, taken as a mass that no outflow removes.
    double* time_skew() { return grid_[grid_.rows() - 1]; }
    const double* time_skew() const { return grid_[grid_.rows() - 1]; }
    double cell_mass(std::size_t tracer, std::size_t cell) const {
        return field(tracer, base)[cell] * field(tracer, kept)[cell] + field(tracer, made)[cell];
    }
    /// The ranks of the older edge of an element and of its younger edge.
    double top(std::size_t element) const { return ranks()[elements_[element].cell]; }
    double bottom(std::size_t element) const {
        return ranks()[elements_[element].cell + elements_[element].cells()];
    }

    /// Makes room for `count` more cells, whose ranks and bases may be written before they are appended.
    void reserve(std::size_t count) { grid_.reserve(cells_ + 1 + count); }
    /// Readies the next `count` cells, all but their ranks and bases.
    void reset_fields(std::size_t count) { reset_cells(cells_, cells_ + count); }
    /// Appends the youngest parcel, whose cell is in place.
    void append(double from, double to, bool initial = false);
    void clear();

    /// Makes one group of the elements in [first, last).
    void merge(std::size_t first, std::size_t last);
    /// Makes two elements of a group, or lone parcels of a half that has few.
    void split(std::size_t element);
    /// Cuts a lone parcel in half.
    void divide(std::size_t element);
    /// Mixes the elements in [first, last) into one parcel. This cannot be undone.
    void fuse(std::size_t first, std::size_t last);
    /// Mixes neighbours within a group for as long as small(lower rank, upper rank) holds for the result.
    void fuse_within(std::size_t element, const std::function<bool(double, double)>& small);

    /// As in ParcelSolver.
    Span span(std::size_t parcel) const;
    std::size_t parcel_at(double rank) const;
    double concentration(std::size_t tracer, std::size_t parcel) const;

    void save(Snapshot& snapshot) const;
    void restore(const Snapshot& snapshot);

private:
    const Element& element_of(std::size_t parcel) const;
    /// Brings the parcels of [first, last) up to date, and leaves ranks in edges_.
    void dissolve(std::size_t first, std::size_t last);
    /// Replaces dissolved elements by new ones with these numbers of parcels.
    void rebuild(std::size_t first, std::size_t last, std::initializer_list<std::size_t> sizes);
    void reset_cells(std::size_t first, std::size_t last);
    void form_group(const Element& element, double top);
    void move_parcel(std::size_t from, std::size_t to);
    void absorb_parcel(std::size_t younger, std::size_t into);
    void erase_parcels(std::size_t first, std::size_t last);

    const simd::SasKernels* kernels_;
    std::vector<Element> elements_;
    std::size_t cells_ = 0;
    Grid grid_;

    EntryTimes times_;
    /// Each parcel's younger edge within its group, from -2 at the old end to 2. Lone parcels have no use
    /// for it, nor for their masses here.
    std::vector<double> edges_;
    std::vector<std::vector<double>> masses_; ///< for each tracer, as of when the parcel's group formed
    std::vector<double> scratch_;
};

} // namespace sojourn::sas
