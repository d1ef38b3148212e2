#include "sojourn/biofilter/run.hpp"

#include <algorithm>
#include <limits>

namespace sojourn::biofilter {
namespace {

void read_row(const Record& record, std::size_t index, Row& row) {
    row.duration = record.duration[index];
    row.weather = {record.inflow[index], record.et[index], record.conductivity[index]};
    row.underdrain_fraction = record.underdrain_fraction[index];
    row.solutes.resize(record.solutes.size());
    for (std::size_t solute = 0; solute < record.solutes.size(); ++solute) {
        const SoluteSeries& series = record.solutes[solute];
        row.solutes[solute] = {series.inflow[index],
                               series.decay[index],
                               series.equilibrium[index],
                               {series.partition[drainage][index], series.partition[et][index]}};
    }
    if (record.select) record.select(index, row.selections);
}

void write_row(const Stepper& stepper, bool mean_ages, double* cell, std::size_t rows) {
    const auto write = [&](auto... values) { ((*cell = values, cell += rows), ...); };
    const Fluxes& fluxes = stepper.fluxes();
    const std::size_t solutes = stepper.setup().initial_concentrations.size();
    write(stepper.storage(), stepper.ponding(), fluxes.infiltration, fluxes.drainage, fluxes.underdrain,
          fluxes.exfiltration, fluxes.overflow, fluxes.et);
    for (std::size_t solute = 0; solute < solutes; ++solute)
        write(stepper.concentration(solute, drainage), stepper.concentration(solute, et),
              stepper.overflow_concentration(solute), stepper.media().storage_concentration(solute));
    if (stepper.setup().outlet_lag > 0) {
        write(fluxes.outlet);
        for (std::size_t solute = 0; solute < solutes; ++solute) write(stepper.outlet_concentration(solute));
    }
    if (mean_ages)
        write(stepper.mean_age(drainage), stepper.mean_age(et), stepper.media().storage_mean_age());
}

double share_since(const AgeProfile& profile, double time, std::optional<Outflow> outflow) {
    const double rank = profile.rank(profile.elapsed() - time);
    return outflow ? profile.selected(*outflow, rank) : std::min(rank / profile.storage(), 1.0);
}

} // namespace

std::size_t column_count(const Setup& setup, bool mean_ages) {
    const std::size_t solutes = setup.initial_concentrations.size();
    return 8 + 4 * solutes + (setup.outlet_lag > 0 ? 1 + solutes : 0) + (mean_ages ? 3 : 0);
}

void run(Stepper& stepper, const Record& record, bool mean_ages, double* table, AgeRecorder* recorder,
         Monitor& monitor) {
    Row row;
    for (std::size_t index = 0; index < record.rows; ++index) {
        read_row(record, index, row);
        stepper.step(row, recorder);
        write_row(stepper, mean_ages, table + index, record.rows);
        if (recorder) recorder->end_row(stepper.media().profile());
        monitor.tick(index + 1);
    }
}

std::vector<double> shares_since(Stepper& stepper, const Record& record,
                                 const std::vector<std::size_t>& starts, const std::vector<std::size_t>& rows,
                                 std::optional<Outflow> outflow, Monitor& monitor) {
    const auto rises = [](const auto& list) {
        return std::adjacent_find(list.begin(), list.end(), std::greater_equal<>()) == list.end();
    };
    require(rises(starts) && rises(rows) && (rows.empty() || rows.back() < record.rows),
            "The starts and the rows must rise, and the rows must lie in the record.");
    std::vector<double> shares(starts.size() * rows.size()), times;
    Row row;
    for (std::size_t index = 0, written = 0; written < rows.size(); ++index) {
        if (times.size() < starts.size() && starts[times.size()] == index)
            times.push_back(stepper.media().profile().elapsed());
        read_row(record, index, row);
        stepper.step(row);
        monitor.tick(index + 1);
        if (index != rows[written]) continue;
        const bool wet = stepper.storage() > 0;
        for (std::size_t start = 0; start < (wet ? times.size() : starts.size()); ++start)
            shares[start * rows.size() + written] =
                wet ? share_since(stepper.media().profile(), times[start], outflow)
                    : std::numeric_limits<double>::quiet_NaN();
        ++written;
    }
    return shares;
}

} // namespace sojourn::biofilter
