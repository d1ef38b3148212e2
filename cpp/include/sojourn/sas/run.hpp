// A whole record through a Stepper.
#pragma once

#include <optional>
#include <vector>

#include "sojourn/ages/recorder.hpp"
#include "sojourn/monitor.hpp"
#include "sojourn/sas/stepper.hpp"
#include "sojourn/series.hpp"

namespace sojourn::sas {

/// A Component whose numbers are given for every row.
struct ComponentSeries {
    Family family = Family::uniform;
    std::vector<Series> shape;
    Series loc;
    std::optional<Series> scale;
    Series weight;
    std::shared_ptr<const Table> table;
};

using SelectionSeries = std::vector<ComponentSeries>;

/// Makes `selection` that of a row.
void read_row(const SelectionSeries& series, std::size_t row, Selection& selection);

struct SoluteSeries {
    Series inflow, decay, equilibrium;
    std::vector<Series> partition;
    Series exchange = Series::zeros(), applied = Series::zeros();
};

struct Record {
    std::size_t rows = 0;
    Series durations, inflow;
    std::vector<Series> outflows;
    std::vector<SelectionSeries> selections; ///< one for each outflow
    std::vector<SoluteSeries> solutes;
};

/// Makes `row` that of the record at `index`. `follows` has no effect, and stays for earlier programs.
void read_row(const Record& record, std::size_t index, Row& row, bool follows = false);

/// One value a row in each. A "source" is each outflow in turn and then, if it is bounded, the store.
struct Output {
    std::vector<double> storage;
    std::vector<std::vector<double>> concentrations; ///< by solute, then by source
    std::vector<std::vector<double>> mean_ages;      ///< by source, if the stepper follows them
    std::optional<AgeRecord> ages;
    std::vector<std::vector<double>> masses = {}; ///< by itemized solute, then as in Masses
    std::vector<Work> work = {};
};

/// A row that the stepper refused.
struct RowError : InputError {
    RowError(std::size_t row, const char* message) : InputError(message), row(row) {}
    std::size_t row;
};

Output run(Stepper& stepper, const Record& record, const std::optional<AgeRequest>& ages = {},
           Monitor monitor = {});

} // namespace sojourn::sas
