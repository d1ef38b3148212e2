#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <vector>

#include "sas/grid.hpp"
#include "sas/parcels/parcel_solver.hpp"
#include "sas/parcels/quartic.hpp"

namespace sojourn::sas {

/// The store as parcels of water, and the few characteristics that are integrated on their behalf.
///
/// Neighbouring parcels form an *element*, which has five characteristics and four cells between them. Its
/// solute is shared among the cells so that every cubic in the label keeps its integral. The parcels are
/// not updated until the element is dissolved, when they take their ranks and masses from quartics through
/// the five. The two operations are adjoint, so mass is conserved to rounding. An element of several parcels
/// is a *group*.
///
/// While nothing varies within a parcel, a *lone* parcel needs just one cell. Reactions and ages end that.
/// The mesh is then *resolved*: only the initial water has one cell, and each parcel has a *tilt*. Its mass
/// lies as mass + tilt * place, where the place runs from -1 at its young edge to 1 at its old one. Its span
/// of entry times is tilted in the same way, as a mass of 1.
///
/// Everything is ordered from old to young. Cell i lies between characteristics i and i + 1.
class Mesh {
public:
    struct Element {
        std::size_t cell, parcel; ///< the first of each
        std::size_t cells, parcels;

        bool is_group() const { return parcels > 1; }
        bool is_lone() const { return cells == 1; }
    };
    /// A cell holds base * kept + made of a tracer, and what it has inherited.
    enum Field { base, kept, made, fields };

    /// A tracer that forms from another. A cell holds inherited(n) times the ancestor's `base` of it, which
    /// lies among the parcels as the ancestor's mass did.
    struct Descent {
        std::size_t product, ancestor;
    };
    /// A mass, and its tilt.
    struct Load {
        double mass, tilt;
    };

    /// In `descents`, products come before their ancestors.
    Mesh(std::size_t tracers, const simd::SasKernels& kernels, std::vector<Descent> descents = {});

    const std::vector<Element>& elements() const { return elements_; }
    const EntryTimes& times() const { return times_; }
    std::size_t cells() const { return cells_; }
    double* ranks() { return grid_[rank_row]; }
    const double* ranks() const { return grid_[rank_row]; }
    /// During a step: the index of each characteristic's path, or -1 for one that is new.
    double* paths() { return grid_[path_row]; }
    const double* paths() const { return grid_[path_row]; }
    double* field(std::size_t s, Field which) { return grid_[field_row + s * fields + which]; }
    const double* field(std::size_t s, Field which) const { return grid_[field_row + s * fields + which]; }
    double* inherited(std::size_t n) { return grid_[field_row + masses_.size() * fields + n]; }
    const double* inherited(std::size_t n) const { return grid_[field_row + masses_.size() * fields + n]; }
    double cell_mass(std::size_t tracer, std::size_t cell) const {
        double mass = field(tracer, base)[cell] * field(tracer, kept)[cell] + field(tracer, made)[cell];
        for (std::size_t n = 0; n < descents_.size(); ++n)
            if (descents_[n].product == tracer)
                mass += field(descents_[n].ancestor, base)[cell] * inherited(n)[cell];
        return mass;
    }
    /// That of every cell, as of the last find_masses(). This finds those from `first` on.
    const double* masses(std::size_t tracer) const { return cell_masses_[tracer]; }
    const double* find_masses(std::size_t tracer, std::size_t first = 0);
    /// The ranks of the older edge of an element and of its younger edge.
    double top(std::size_t element) const { return ranks()[elements_[element].cell]; }
    double bottom(std::size_t element) const {
        return ranks()[elements_[element].cell + elements_[element].cells];
    }

    /// Less than this share of the store is too little for its edges to tell what becomes of it.
    static constexpr double least_share = 1e-7;
    bool is_initial_spent() const { return top(0) - bottom(0) <= least_share * top(0); }

    /// From now on, the mesh is resolved.
    void resolve();
    /// Appends a parcel at the young end, down to the rank `bottom`, with a load for each tracer. Water that
    /// has yet to enter has ranks below 0.
    void append(double from, double to, double bottom, const Load* loads);
    /// Starts an empty mesh with the initial water.
    void start(double volume, const Load* loads);
    /// Makes an ordinary parcel of the initial water.
    void release_initial();
    void clear();

    /// Makes one group of the elements in [first, last).
    void merge(std::size_t first, std::size_t last);
    /// Cuts an element in two, at the edge of a parcel if one is near the middle, and otherwise through the
    /// parcel there. The halves keep all that its quartics know.
    void halve(std::size_t element);
    /// The share of an element's labels that the parcel at its middle has.
    double middle_share(std::size_t element) const;
    /// A dissolved parcel keeps only a tilt for the way its ranks have bent. This is about the largest volume
    /// that such a tilt would misplace.
    double bend(const Element& element) const;
    /// Mixes the parcels of the elements in [first, last), which cannot be undone. If there is a test, it
    /// mixes neighbours only for as long as small(lower rank, upper rank) holds for the result.
    void fuse(std::size_t first, std::size_t last, const std::function<bool(double, double)>& small = {});

    /// As in ParcelSolver. The mesh must be resolved, and only a concentration is known in the initial water.
    void ranks_at(const Entry* entries, std::size_t count, double* found) const;
    Entry entry_at(double rank) const;
    double volume_at(Entry entry) const;
    double concentration(std::size_t tracer, Entry entry) const;

    /// The version of a saved mesh.
    static int format(const Snapshot& snapshot);
    void save(Snapshot& snapshot) const;
    /// The errors of their paths may have left ranks out of order by `slack`.
    void restore(const Snapshot& snapshot, double slack);

private:
    enum Row { rank_row, path_row, field_row };

    const Element& element_of(std::size_t parcel) const;
    double older_edge(const Element& element, std::size_t parcel) const {
        return parcel == element.parcel ? -2 : edges_[parcel - 1];
    }
    std::size_t parcel_at(const Element& element, double label) const;
    /// The share of a parcel's labels that are older than an entry, and the label itself.
    double label_share(Entry entry) const;
    double label(const Element& element, Entry entry) const;
    /// A group saves nothing unless it has more parcels than cells.
    bool is_worth_an_element(std::size_t parcels) const { return resolved_ || parcels > 4; }
    std::size_t cells_for(std::size_t parcels, std::size_t parcel) const;
    /// The labels of all the edges of an element's parcels, in scratch_.
    const double* copy_labels(const Element& element);
    /// Brings the parcels of [first, last) up to date, and leaves ranks in edges_.
    void dissolve(std::size_t first, std::size_t last);
    /// Replaces dissolved elements by one with so many parcels, or by lone parcels if they are few.
    void rebuild(std::size_t first, std::size_t last, std::size_t parcels);
    void replace(std::size_t first, std::size_t last, const Element* fresh, std::size_t count);
    /// Gives a dissolved element its characteristics, and its cells their solute.
    void form(const Element& element, double top);
    void share_out(const Element& element);
    /// Brings `parcels` up to date. They are those of a tracer, from `first` on in the element at `cell`.
    void spread(std::size_t tracer, std::size_t cell, std::size_t first, const simd::Parcels& parcels) const;
    /// Calls `use` with each array that has a value for every parcel.
    template <class Use>
    void each_array(Use use) {
        use(edges_);
        use(times_.from);
        use(times_.to);
        for (auto& masses : masses_) use(masses);
        for (std::size_t n = 0; n < tilts_.size() && resolved_; ++n) use(tilts_[n]);
    }
    /// Makes two parcels of one. The older has this share of its labels, and the caller must set its edge.
    void cut_parcel(std::size_t parcel, double share);
    /// Returns the youngest parcel of the older half. It cuts one if no edge is within a cell of the middle.
    std::size_t find_middle(Element& element);
    void erase_parcels(std::size_t first, std::size_t last);

    void restore_tilts(const Snapshot& snapshot);
    void restore_elements(const Snapshot& snapshot, int format);
    void migrate(const Snapshot& snapshot, int format);
    double disorder() const;
    void check_order(const Snapshot& snapshot, double slack) const;

    const simd::SasKernels* kernels_;
    std::vector<Element> elements_;
    std::size_t cells_ = 0;
    Grid grid_, cell_masses_;

    EntryTimes times_;
    std::vector<double> edges_;               ///< the label of each parcel's younger edge
    std::vector<std::vector<double>> masses_; ///< for each tracer, as of when the parcel's element formed
    /// For each tracer likewise, and then for the times of entry. They are empty unless resolved_.
    std::vector<std::vector<double>> tilts_;
    bool resolved_ = false;
    std::vector<double> scratch_, skews_, totals_;
    std::vector<Descent> descents_;
    std::vector<std::size_t> order_; ///< of the tracers, with products before their ancestors
    mutable std::vector<double> ancestral_;
};

} // namespace sojourn::sas
