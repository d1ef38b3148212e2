// Loops of the biofilter's Stepper over a whole record.
#pragma once

#include <array>
#include <cstddef>

#include <optional>
#include <vector>

#include "sojourn/biofilter/stepper.hpp"
#include "sojourn/biofilter/storms.hpp"
#include "sojourn/monitor.hpp"
#include "sojourn/sas/run.hpp"
#include "sojourn/series.hpp"

namespace sojourn::biofilter {

struct SoluteSeries {
    Series inflow, decay, equilibrium;
    std::array<Series, 2> partition;
    Series exchange = Series::zeros(), applied = Series::zeros();
    Series filtration_share = Series::zeros(), filtration_floor = Series::zeros();
};

struct Record {
    std::size_t rows = 0;
    Series duration, inflow, et, conductivity, underdrain_fraction;
    std::vector<SoluteSeries> solutes;
    std::vector<sas::SelectionSeries> selections; ///< by Outflow, or none for uniform selection
    double inflow_gain = 1; ///< multiplies `inflow`, which may then be the rain on a catchment
    /// Of a reservoir. It has a decay for each solute, or none.
    Series exfiltration = Series::zeros(), outlet_coefficient = Series::zeros();
    std::vector<Series> reservoir_decay = {};
    std::optional<Series> max_infiltration = std::nullopt;
    /// Where the inflow outlasts the rain, a row counts towards a storm only if it has both.
    std::optional<Series> rain = std::nullopt;
};

/// Makes `row` that of the record at `index`.
void read_row(const Record& record, std::size_t index, Row& row);

/// The places of the table's columns, which the Python model names in the same order.
struct Columns {
    enum Water { storage, ponding, infiltration, drainage, underdrain, exfiltration, overflow, et, waters };
    /// Where a solute has a concentration.
    enum Carrier { in_drainage, in_et, in_overflow, in_storage, carriers };
    /// What has an age: each Outflow, and then the storage.
    static constexpr std::size_t age_sources = 3;

    Columns(const Setup& setup, bool mean_ages);
    std::size_t concentration(std::size_t solute, Carrier carrier) const {
        return waters + solute * carriers + carrier;
    }

    /// A StormRequest may also name the inflow and its concentrations, which follow the columns.
    std::size_t inflow() const { return count; }
    std::size_t inflow_concentration(std::size_t solute) const { return count + 1 + solute; }
    /// It may name Stepper::longest_ponding(), and the rate at which overflows begin, whose total counts
    /// them.
    std::size_t longest_ponding() const { return count + 1 + solutes; }
    std::size_t overflows() const { return count + 2 + solutes; }
    std::size_t cells() const { return count + 3 + solutes; }

    std::size_t solutes;
    std::size_t outlet; ///< its flow and then each concentration, if it has a lag
    std::size_t ages;   ///< the mean of each source, if they are wanted
    std::size_t count;  ///< the columns of an AgeRecord follow these
    /// The solutes whose Masses have columns, and the first of those. They lie just before the ages.
    std::vector<std::size_t> itemized;
    std::size_t masses;
    /// With a reservoir, its water and then each solute in the underdrain and the exfiltration. They lie just
    /// before the masses. The underdrain's mean age lies between the masses and the other ages.
    std::size_t reservoir;
};

/// Writes the last step's values, one for each of the columns.
void write_row(const Stepper& stepper, const Columns& columns, double* cells);

/// The SAS solver's work in the rows of a selective stepper.
struct WorkLog {
    bool only_shortfalls = false;  ///< whether to leave out the rows that met the tolerance
    std::vector<std::size_t> rows; ///< of the entries, where some are left out
    std::vector<sas::Work> work;
};

/// What a run keeps.
struct Output {
    /// For each of the Columns, and then each column of the AgeRecord: a zero for each row, or null to drop
    /// it.
    std::vector<double*> columns;
    StormSums* storms = nullptr;
    WorkLog* work = nullptr;
};

/// Steps through the record. The columns of the AgeRecord that is returned are left empty. Without columns
/// and ages, each spell of dry rows with the same weather and parameters is taken as one long row.
std::optional<AgeRecord> run(Stepper& stepper, const Record& record, const Columns& columns,
                             const Output& output, const std::optional<AgeRequest>& ages, Monitor& monitor);
/// The same, with one column after another in `table`, which must hold zeros.
std::optional<AgeRecord> run(Stepper& stepper, const Record& record, double* table, const Columns& columns,
                             const std::optional<AgeRequest>& ages, Monitor& monitor);

/// The share of an outflow, or else of the storage, that infiltrated since the start of each row in `starts`
/// (eq. 10), at the end of each row in `rows`. Both lists rise. The result is laid out by start, then by row.
std::vector<double> shares_since(Stepper& stepper, const Record& record,
                                 const std::vector<std::size_t>& starts, const std::vector<std::size_t>& rows,
                                 std::optional<Outflow> outflow, Monitor& monitor);

} // namespace sojourn::biofilter
