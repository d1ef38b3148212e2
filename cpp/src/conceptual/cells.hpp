// Transport of water that is ranked by when it entered the model.
#pragma once

#include <functional>

#include "conceptual/line.hpp"
#include "conceptual/selectors.hpp"
#include "conceptual/transport.hpp"
#include "sojourn/snapshot.hpp"

namespace sojourn::conceptual {

/// What the cells must resolve, besides the selection functions.
struct Resolution {
    double youngest = 0;       ///< the age up to which each row keeps a cell of its own
    bool distribution = false; ///< whether quantiles or whole distributions are wanted
};

/// A cell is the water that entered between two instants. It has a part in every store, and each part is well
/// mixed. Each row opens a cell or a few, and neighbours are joined once no flux tells them apart.
///
/// Each step of the water is taken in parts. In one part, the stores go from upstream to downstream, and each
/// receives water of a constant composition.
class Cells {
public:
    struct State {
        double elapsed = 0;
        double opened = 0;                   ///< how many cells are new since the last join
        std::vector<double> closed;          ///< the time at which each cell's last water entered
        std::vector<std::vector<Line>> held; ///< by quantity (water, and then each substance), and by store
    };

    /// The first two arguments must outlive this. The others are as for Mixed.
    Cells(const Structure& structure, const Selections& selections, const std::vector<double>& volumes,
          const std::vector<std::vector<double>>& initial, double tolerance, Resolution resolution);

    State state;
    /// Times at which cells must stay apart.
    std::vector<double> kept_edges;
    /// If set, steps are taken in short parts, and this is told the time in the middle of each.
    std::function<void(double)> after_part;

    void open_row(double duration);
    /// `registers` are those of the water's formulas.
    void advance(const Flow& flow, const std::vector<double>& registers, Load& load);
    /// Joins cells, and sets the selectors for this instant.
    void close_row(const std::vector<double>& registers, const double* rates, const Load& load);
    void select(const std::vector<double>& registers, const double* rates);

    /// `names` are those of the substances. Stores that now have other `volumes` keep their composition.
    void restore(const Snapshot& snapshot, const std::vector<std::string>& names,
                 const std::vector<double>& saved, const std::vector<double>& volumes);
    Snapshot save(const std::vector<std::string>& names) const;

    std::size_t size() const { return state.closed.size(); }
    /// A store's volume at the last select(). Where it is 0, the cells may still hold a trace of rounding.
    double volume(std::size_t store) const { return ends_[store]; }
    double total(std::size_t quantity, std::size_t store) const;
    /// The water that a flux took from each cell in the last part.
    const Line& taken(std::size_t flux) const { return moved_[0][flux]; }
    const Selectors& selectors() const { return selectors_; }
    /// Whether, in the last row, a flux with a singular end left solute behind.
    bool met_singular_end() const { return singular_; }
    /// Whether, in the last row, a store dried while it selected and left solute behind.
    bool met_dry_store() const { return dried_; }
    /// Whether, at the last join, a flux took most of its water from a thin slice of its store.
    bool met_narrow_function() const { return narrow_; }

private:
    void open_cell(double until);
    double count_parts(const Flow& flow, const Load& load) const;
    double end_of_part(const Flow& flow, double from, double to) const;
    double count_cells(const Flow& flow, const std::vector<double>& registers, const Load& load);
    double change_in_row(const Flow& flow, std::size_t store, const Load& load) const;
    void read_water(const Flow& flow, double from, double to, const std::vector<double>& registers);
    void react(double duration, Load& load);
    void pass_cycle(const Flow& flow, const Group& group, const Load& load);
    void pass(const Flow& flow, std::size_t store, const Load& load);
    void pass_mixed(const Flow& flow, std::size_t store, double start, double end, const Load& load);
    void select_water(std::size_t store, double start, double end, const Load& load);
    double select_in_slices(std::size_t store, double start, double end, double slices, double slight);
    void draw(std::size_t store, double volume, double weight, bool adds);
    void limit_water(std::size_t store);
    void pass_selected(std::size_t store, double kept_share, const Load& load);
    void pass_residue(std::size_t store, std::size_t quantity, const std::vector<double>& partition);
    void sum_boundary_fluxes(double duration, Load& load);
    void join(const Load& load);
    void find_curvatures(std::size_t flux, double volume);
    void keep_selected(std::size_t flux, const Indices& stores, double allowed);
    void keep_distribution(std::size_t store);
    double rank(const Line& water);
    double rank(const Indices& stores);
    void find_shares(std::size_t flux, double volume);

    const Structure& structure_;
    const simd::LineKernels& kernels_ = SOJOURN_CHOOSE_KERNEL(line_kernels)();
    const Line blank_{kernels_, 0};
    Selectors selectors_;
    double width_; ///< the one measure of resolution, in rank and in time
    Resolution resolution_;
    std::vector<Indices> upstream_; ///< by store: itself, and all that are upstream of it
    bool singular_ = false, dried_ = false, narrow_ = false;

    // Of the part that is being taken.
    std::vector<double> volumes_, rates_;  ///< by flux
    std::vector<double> ends_, middles_;   ///< by store: its volume
    std::vector<double> newest_;           ///< by store: about the share of its water that enters in this row
    std::vector<std::vector<Line>> moved_; ///< by quantity and flux
    std::vector<std::vector<Line>> gained_; ///< by quantity and store
    std::vector<std::vector<Line>> next_;   ///< likewise: what is held at its end
    std::vector<Line> asked_;               ///< by flux: the water that it takes in one slice of the part
    Line base_ = blank_,
         supply_ = blank_; ///< a store's water at the start of that slice, and with its inflow
    Line guess_ = blank_, drawn_ = blank_;  ///< for any use
    Line ranks_ = blank_, shares_ = blank_; ///< at the cells' old edges, and then at the young end
    Line band_ranks_ = blank_, band_shares_ = blank_, curvatures_ = blank_; ///< by band of a store's ranks
    std::vector<char> joins_; ///< by cell: whether it may be joined with the one before
};

} // namespace sojourn::conceptual
