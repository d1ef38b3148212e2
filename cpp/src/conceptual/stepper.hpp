// Linked stores, a row at a time: their water, and what it carries.
#pragma once

#include "conceptual/ages.hpp"
#include "conceptual/mixed.hpp"
#include "conceptual/water.hpp"
#include "sojourn/series.hpp"
#include "sojourn/snapshot.hpp"

namespace sojourn::conceptual {

struct SoluteSetup {
    std::string name;
    std::vector<double> initial; ///< by store
    double offset = 0;           ///< what was added to each concentration, as 1000 is to a delta value
};

struct Setup {
    Structure structure;
    std::size_t named_outlets = 0; ///< the first ones; each of the others is a single flux
    std::vector<double> water;     ///< by store, at the start
    std::vector<SoluteSetup> solutes;
    Selections selections;
    std::optional<AgeRequest> ages;
    Resolution resolution;
    bool mean_ages = false;
    double tolerance = 0;
};

struct SoluteSeries {
    std::vector<Series> inflow, partition;  ///< by flux; an inflow is NaN where it is unknown
    std::vector<Series> decay, equilibrium; ///< by store
};

struct Record {
    std::size_t rows = 0;
    Series durations;
    std::vector<Series> inputs;
    std::vector<SoluteSeries> solutes;
};

/// A row's columns are each store's water, and the rate of each flux and named outlet. Then come the outlets
/// and the stores for each solute, for the mean age, and for each of an AgeRequest's columns.
///
/// Cells carry the solutes and the mean age if any flux selects. Otherwise Mixed does, and cells serve only
/// quantiles, young fractions and distributions.
class Stepper {
public:
    explicit Stepper(Setup setup);
    Stepper(const Stepper&) = delete;

    std::size_t columns() const;
    /// Writes the columns `stride` apart.
    void step(const Record& record, std::size_t row, double* columns, std::size_t stride);
    /// Does the same, but stays as it was if it refuses the row.
    void step_or_stay(const Record& record, std::size_t row, double* columns, std::size_t stride);

    /// Of water and then of each solute, since construction or restore().
    std::vector<Budget> budgets() const;
    /// The rows that missed the tolerance, under each cause: how many, and the first.
    const Snapshot& findings() const { return findings_; }
    /// The distributions that were asked for. Call it once, after the last row.
    std::optional<AgeRecord> finish_ages();
    Snapshot save() const;
    void restore(const Snapshot& snapshot);

private:
    std::vector<double> mixing_volumes() const;
    std::vector<double> amounts() const;
    void open_budgets();
    void read_row(const Record& record, std::size_t row);
    void check_inflows(const Record& record, std::size_t row) const;
    void add_to_budgets();
    void count_shortfall(const char* cause);
    void write(const Record& record, std::size_t row, double* columns, std::size_t stride);
    double in_outlet(std::size_t substance, const Indices& fluxes, const Record& record,
                     std::size_t row) const;
    double in_store(std::size_t substance, std::size_t store) const;
    double initial_share(const Indices& fluxes) const;

    const Setup setup_;
    const Structure& structure_;
    Water water_;
    std::vector<std::string> substances_; ///< their names in a snapshot
    Load load_;
    Load cell_load_; ///< a copy for cells that run beside Mixed
    std::optional<Mixed> mixed_;
    std::optional<Cells> cells_;
    std::optional<AgeReporter> reporter_;
    double rows_ = 0;
    Snapshot findings_;
    Water::Listener listener_;
    std::vector<double> inputs_;
    std::vector<Budget> budgets_;
    struct {
        Water::State water;
        Mixed::State mixed;
        Cells::State cells;
    } before_; ///< the row, for step_or_stay()
};

} // namespace sojourn::conceptual
