// The street that drains to a biofilter: a small model of linked stores.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "biofilter/rows.hpp"
#include "conceptual/water.hpp"
#include "sojourn/monitor.hpp"
#include "sojourn/series.hpp"
#include "sojourn/snapshot.hpp"

namespace sojourn::biofilter {

/// A pollutant that builds up on the street.
struct Buildup {
    std::size_t solute;
    double maximum; ///< a mass for each unit of the street's area
    double rate;    ///< [1/T]
};

/// The first store is the water. Each Buildup has another, which holds a share of its maximum. The fluxes are
/// the rain, the evaporation and the runoff, and then the build-up and the wash-off of each.
struct StreetSetup {
    conceptual::Structure structure;
    std::vector<double> initial; ///< by store
    std::vector<Buildup> buildups;
    std::vector<std::pair<std::string, double>> solutes; ///< each one's name, and what stands for a gap
    double area_ratio;                                   ///< the street's area over the filter's
    bool direct_rain;                                    ///< whether the rain on the filter itself is added
    double depression_storage;                           ///< [L]
    double still_depth; ///< without rain, less water than this does not run off [L]
    double tolerance;
};

struct StreetRecord {
    std::size_t rows = 0;
    Series duration, rain, evaporation;
    std::vector<Series> inputs; ///< of the structure
    /// By solute: the concentrations of the runoff without wash-off, and of the direct rain if it has its
    /// own.
    std::vector<Series> in_runoff;
    std::vector<std::optional<Series>> in_rain;
};

class Street {
public:
    /// The columns. After them come each solute's concentration in the inflow, then each in the runoff, and
    /// then the mass of each Buildup.
    enum Column : std::size_t { inflow, runoff, evaporation, storage, waters };

    explicit Street(StreetSetup setup);
    Street(const Street&) = delete;

    std::size_t columns() const { return waters + 2 * setup_.solutes.size() + setup_.buildups.size(); }
    /// Takes a row, and returns its columns.
    const std::vector<double>& step(const StreetRecord& record, std::size_t row);
    /// Takes the record from `row` on. `table` has a zero for each row of each column, or null to drop it.
    /// After an exception, `row` is the one that was refused.
    void run(const StreetRecord& record, const std::vector<double*>& table, std::size_t& row,
             Monitor& monitor);

    conceptual::Water::State& state() { return water_.state; }
    void save(Snapshot& snapshot) const;
    void restore(const Snapshot& snapshot);

private:
    std::size_t mass_column(std::size_t buildup) const { return waters + 2 * washed_.size() + buildup; }
    bool is_still(const StreetRecord& record, std::size_t row) const;
    bool holds_rain(const StreetRecord& record, std::size_t row) const;
    template <class Place>
    void take_still_rows(const StreetRecord& record, Rows rows, Place place);
    double without_gap(std::size_t solute, double own) const;
    void flow(const StreetRecord& record, std::size_t row);
    void mix(const StreetRecord& record, std::size_t row);

    StreetSetup setup_;
    conceptual::Water water_;
    std::vector<double> cells_, inputs_;
    std::vector<double> washed_; ///< by solute: the mean rate of wash-off in the row
};

} // namespace sojourn::biofilter
