// Loops of the biofilter's Stepper over a whole record.
#pragma once

#include <array>
#include <cstddef>

#include <optional>
#include <vector>

#include "sojourn/biofilter/stepper.hpp"
#include "sojourn/monitor.hpp"
#include "sojourn/sas/run.hpp"
#include "sojourn/series.hpp"

namespace sojourn::biofilter {

struct SoluteSeries {
    Series inflow, decay, equilibrium;
    std::array<Series, 2> partition;
};

struct Record {
    std::size_t rows = 0;
    Series duration, inflow, et, conductivity, underdrain_fraction;
    std::vector<SoluteSeries> solutes;
    std::vector<sas::SelectionSeries> selections; ///< by Outflow, or none for uniform selection
};

/// How many columns run() writes.
std::size_t column_count(const Setup& setup, bool mean_ages, const std::optional<AgeRequest>& ages = {});

/// Steps through the record, and writes one column after another to `table`. That must hold zeros,
/// which are not written again, so a flux that never flows takes no memory. The columns are
/// - storage, ponding, infiltration, drainage, underdrain, exfiltration, overflow and ET;
/// - for each solute, its concentration in drainage, ET, overflow and storage;
/// - with a lag, the outlet's flow and each of its concentrations;
/// - with `mean_ages`, those of drainage, ET and storage;
/// - with `ages`, the columns of an AgeRecord, which are left empty in the one that is returned.
std::optional<AgeRecord> run(Stepper& stepper, const Record& record, double* table, bool mean_ages,
                             const std::optional<AgeRequest>& ages, Monitor& monitor);

/// The share of an outflow, or else of the storage, that infiltrated since the start of each row in `starts`
/// (eq. 10), at the end of each row in `rows`. Both lists rise. The result is laid out by start, then by row.
std::vector<double> shares_since(Stepper& stepper, const Record& record,
                                 const std::vector<std::size_t>& starts, const std::vector<std::size_t>& rows,
                                 std::optional<Outflow> outflow, Monitor& monitor);

} // namespace sojourn::biofilter
