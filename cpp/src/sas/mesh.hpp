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
/// Reactions and ages make a parcel's contents uneven. It then has a *tilt*: its mass lies as mass + tilt *
/// place, where the place runs from -1 at its young edge to 1 at its old one. Its span of entry times is
/// tilted in the same way, as a mass of 1.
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
    /// A cell's mass is base * kept + made.
    enum Field { base, kept, made, fields };

    /// A tracer that forms from another. Of its `made`, the part inherited(n) times the ancestor's `base`
    /// lies among the parcels as the ancestor's mass does.
    struct Descent {
        std::size_t product, ancestor;
    };

    /// In `descents`, products come before their ancestors.
    Mesh(std::size_t tracers, const simd::SasKernels& kernels, std::vector<Descent> descents = {});

    const std::vector<Element>& elements() const { return elements_; }
    void set_roughness(std::size_t element, double value) { elements_[element].roughness = value; }
    const EntryTimes& times() const { return times_; }
    std::size_t cells() const { return cells_; }
    double* ranks() { return grid_[0]; }
    const double* ranks() const { return grid_[0]; }
    double* field(std::size_t tracer, Field which) { return grid_[1 + tracer * fields + which]; }
    const double* field(std::size_t tracer, Field which) const { return grid_[1 + tracer * fields + which]; }
    double* inherited(std::size_t descent) { return grid_[1 + masses_.size() * fields + descent]; }
    const double* inherited(std::size_t descent) const {
        return grid_[1 + masses_.size() * fields + descent];
    }
    /// The tilts of a lone parcel.
    double tilt(std::size_t tracer, std::size_t element) const {
        const Element& lone = elements_[element];
        if (!tilted_) return 0;
        double tilt = tilts_[tracer][lone.parcel] * field(tracer, kept)[lone.cell];
        for (std::size_t n = 0; n < descents_.size(); ++n)
            if (descents_[n].product == tracer)
                tilt += tilts_[descents_[n].ancestor][lone.parcel] * inherited(n)[lone.cell];
        return tilt;
    }
    double time_tilt(std::size_t element) const {
        return tilted_ ? tilts_.back()[elements_[element].parcel] : 0;
    }
    /// How long a lone parcel took to enter.
    double duration(std::size_t element) const {
        return times_.to[elements_[element].parcel] - times_.from[elements_[element].parcel];
    }
    double cell_mass(std::size_t tracer, std::size_t cell) const {
        return field(tracer, base)[cell] * field(tracer, kept)[cell] + field(tracer, made)[cell];
    }
    /// The ranks of the older edge of an element and of its younger edge.
    double top(std::size_t element) const { return ranks()[elements_[element].cell]; }
    double bottom(std::size_t element) const {
        return ranks()[elements_[element].cell + elements_[element].cells()];
    }

    /// From now on, parcels keep their tilts.
    void keep_tilts();
    /// Appends an empty parcel at the young end.
    void append(double from, double to, bool initial = false);
    /// Makes `count` lone parcels of one, each of which must then be set.
    void cut(std::size_t element, std::size_t count);
    /// Sets a lone parcel's younger edge and its times of entry.
    void set_parcel(std::size_t element, double bottom, double from, double to, double time_tilt);
    void set_mass(std::size_t tracer, std::size_t element, double mass, double tilt);
    void clear();

    /// Makes one group of the elements in [first, last).
    void merge(std::size_t first, std::size_t last);
    /// Makes two elements of a group, or lone parcels of a half that has few.
    void split(std::size_t element);
    /// Mixes the elements in [first, last) into one parcel. This cannot be undone.
    void fuse(std::size_t first, std::size_t last);
    /// Mixes neighbours within a group for as long as small(lower rank, upper rank) holds for the result.
    void fuse_within(std::size_t element, const std::function<bool(double, double)>& small);

    /// As in ParcelSolver.
    void spans(const std::size_t* parcels, std::size_t count, Span* found) const;
    std::size_t parcel_at(double rank) const;
    double concentration(std::size_t tracer, std::size_t parcel, double place) const;

    void save(Snapshot& snapshot) const;
    /// The errors of their paths may have left ranks out of order by `slack`.
    void restore(const Snapshot& snapshot, double slack);

private:
    const Element& element_of(std::size_t parcel) const;
    /// Brings the parcels of [first, last) up to date, and leaves ranks in edges_.
    void dissolve(std::size_t first, std::size_t last);
    /// Replaces dissolved elements by new ones with these numbers of parcels.
    void rebuild(std::size_t first, std::size_t last, std::initializer_list<std::size_t> sizes);
    /// The parcels of a group that have their edges in scratch_.
    simd::Parcels parcels(std::size_t tracer, const Element& element);
    /// Brings `parcels` up to date. They are those of a tracer, from `first` on in the group at `cell`.
    void spread(std::size_t tracer, std::size_t cell, std::size_t first, const simd::Parcels& parcels) const;
    /// Calls `use` with each array that has a value for every parcel.
    template <class Use>
    void each_array(Use use);
    void restore_tilts(const Snapshot& snapshot);
    double disorder() const;
    void check_order(const Snapshot& snapshot, double slack) const;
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
    /// For each tracer likewise, and then for the times of entry. They are empty unless tilted_.
    std::vector<std::vector<double>> tilts_;
    bool tilted_ = false;
    std::vector<double> scratch_;
    std::vector<Descent> descents_;
    std::vector<std::size_t> order_; ///< of the tracers, with products before their ancestors
    mutable std::vector<double> bequest_;
};

} // namespace sojourn::sas
