#include "sojourn/biofilter/run.hpp"

#include <algorithm>
#include <functional>
#include <limits>

namespace sojourn::biofilter {
namespace {

/// Rows are read in blocks, which stay in the cache while they are searched for repeats.
constexpr std::size_t block_rows = 1032;

/// The record's rows in turn. Only what varies is read again.
class RowReader {
public:
    explicit RowReader(const Record& record) : record_(record) {
        row_.solutes.resize(record.solutes.size());
        require(record.rows > 0, "The record has no rows.");
        require(record.selections.size() <= 2, "A biofilter has only two outflows that select.");
        bind(row_.duration, record.duration);
        bind(row_.weather.inflow, record.inflow);
        bind(row_.weather.et, record.et);
        bind(row_.weather.conductivity, record.conductivity);
        bind(row_.underdrain_fraction, record.underdrain_fraction);
        for (std::size_t i = 0; i < record.solutes.size(); ++i) {
            bind(row_.solutes[i].inflow, record.solutes[i].inflow);
            bind(row_.solutes[i].decay, record.solutes[i].decay);
            bind(row_.solutes[i].equilibrium, record.solutes[i].equilibrium);
            for (const Outflow outflow : {drainage, et})
                bind(row_.solutes[i].partition[outflow], record.solutes[i].partition[outflow]);
        }
        fetch(0);
    }
    RowReader(const RowReader&) = delete;

    const Row& operator[](std::size_t index) {
        if (index >= first_ + block_rows) fetch(index);
        for (const Varying& varying : varying_) *varying.field = varying.block[index - first_];
        for (std::size_t outflow = 0; outflow < record_.selections.size(); ++outflow)
            sas::read_row(record_.selections[outflow], index, row_.selections[outflow]);
        return row_;
    }

    /// How many rows after `index`, and before `end` in the same block, are the same as it.
    std::size_t repeats(std::size_t index, std::size_t end) const {
        for (const Varying& varying : varying_) {
            const double value = varying.block[index - first_];
            std::size_t next = index + 1;
            while (next < end && varying.block[next - first_] == value) ++next;
            end = next;
        }
        return end - index - 1;
    }

private:
    struct Varying {
        double* field;
        Series series;
        std::array<double, block_rows> block;
    };

    void fetch(std::size_t first) {
        first_ = first;
        const std::size_t count = std::min(block_rows, record_.rows - first);
        for (Varying& varying : varying_)
            for (std::size_t row = 0; row < count; ++row) varying.block[row] = varying.series[first + row];
    }

    void bind(double& field, Series series) {
        field = series[0];
        if (!series.is_constant()) varying_.push_back({&field, series, {}});
    }

    const Record& record_;
    Row row_;
    std::vector<Varying> varying_;
    std::size_t first_ = 0;
};

void write_row(const Stepper& stepper, bool mean_ages, double* cell, std::size_t rows) {
    const auto write = [&](auto... values) { ((values != 0 ? * cell = values : 0, cell += rows), ...); };
    const Fluxes& fluxes = stepper.fluxes();
    const std::size_t solutes = stepper.setup().initial_concentrations.size();
    write(stepper.storage(), stepper.ponding(), fluxes.infiltration, fluxes.drainage, fluxes.underdrain,
          fluxes.exfiltration, fluxes.overflow, fluxes.et);
    for (std::size_t solute = 0; solute < solutes; ++solute)
        write(stepper.concentration(solute, drainage), stepper.concentration(solute, et),
              stepper.overflow_concentration(solute), stepper.storage_concentration(solute));
    if (stepper.setup().outlet_lag > 0) {
        write(fluxes.outlet);
        for (std::size_t solute = 0; solute < solutes; ++solute) write(stepper.outlet_concentration(solute));
    }
    if (mean_ages) write(stepper.mean_age(drainage), stepper.mean_age(et), stepper.storage_mean_age());
}

/// Writes up to `count` repeats of the row at `cell`, if the stepper can coast through them.
std::size_t write_repeats(Stepper& stepper, const Row& row, std::size_t count, bool mean_ages, double* cell,
                          std::size_t rows) {
    const auto column = [=](std::size_t number) { return cell + number * rows + 1; };
    double *drained = column(3), *piped = column(4), *exfiltrated = column(5);
    const double age = stepper.storage_mean_age();
    count = stepper.coast(row, count, column(0), drained, column(7));
    if (count == 0) return 0;
    const double fraction = row.underdrain_fraction;
    for (std::size_t i = 0; i < count && fraction > 0; ++i) piped[i] = fraction * drained[i];
    for (std::size_t i = 0; i < count && fraction < 1; ++i)
        exfiltrated[i] = drained[i] - fraction * drained[i];
    std::size_t next = 8;
    for (std::size_t solute = 0; solute < row.solutes.size(); ++solute) {
        const double held = stepper.storage_concentration(solute);
        for (const double value : {held, held, row.solutes[solute].inflow, held})
            std::fill_n(column(next++), value != 0 ? count : 0, value);
    }
    if (mean_ages)
        for (const double within : {0.5, 0.5, 1.0}) {
            double* ages = column(next++);
            for (int i = 0; i < static_cast<int>(count); ++i) ages[i] = age + (i + within) * row.duration;
        }
    return count;
}

double share_since(const AgeProfile& profile, double time, std::optional<Outflow> outflow) {
    const double rank = profile.rank(profile.elapsed() - time);
    return outflow ? profile.selected(*outflow, rank) : std::min(rank / profile.storage(), 1.0);
}

} // namespace

std::size_t column_count(const Setup& setup, bool mean_ages, const std::optional<AgeRequest>& ages) {
    const std::size_t solutes = setup.initial_concentrations.size();
    return 8 + 4 * solutes + (setup.outlet_lag > 0 ? 1 + solutes : 0) + (mean_ages ? 3 : 0) +
           (ages ? 3 * (ages->quantiles.size() + ages->younger_than.size() + 1) : 0);
}

std::optional<AgeRecord> run(Stepper& stepper, const Record& record, double* table, bool mean_ages,
                             const std::optional<AgeRequest>& ages, Monitor& monitor) {
    double* const age_table = table + column_count(stepper.setup(), mean_ages) * record.rows;
    RowReader reader(record);
    const Monitor::Listening listening(monitor);
    std::optional<AgeRecorder> recorder;
    if (ages) {
        stepper.select(reader[0].selections);
        recorder.emplace(*ages, stepper.profile(), 2, record.solutes.size(), record.rows);
    }
    const bool may_coast = !recorder || recorder->only_initial_shares();
    for (std::size_t first = 0; first < record.rows; first += block_rows) {
        const std::size_t count = std::min(block_rows, record.rows - first);
        for (std::size_t row = 0, retry = 0; row < count; ++row) {
            const Row& given = reader[first + row];
            stepper.step(given, recorder ? &*recorder : nullptr);
            double* const cell = table + first + row;
            write_row(stepper, mean_ages, cell, record.rows);
            if (recorder) recorder->end_row(stepper.profile());
            monitor.tick(first + row + 1);
            // The last row is always stepped, so that the stepper's accessors describe it.
            if (!may_coast || given.weather.inflow > 0 || row + 2 >= count || row < retry) continue;
            const std::size_t same = reader.repeats(first + row, first + count - 1);
            const std::size_t done =
                same ? write_repeats(stepper, given, same, mean_ages, cell, record.rows) : 0;
            if (recorder) recorder->repeat_row(done);
            row += done;
            if (done == 0) retry = row + 32;
        }
        if (recorder) recorder->move_columns(age_table + first, record.rows);
    }
    if (!recorder) return std::nullopt;
    return recorder->finish();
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
    RowReader reader(record);
    const Monitor::Listening listening(monitor);
    for (std::size_t index = 0, written = 0; written < rows.size(); ++index) {
        if (times.size() < starts.size() && starts[times.size()] == index)
            times.push_back(stepper.profile().elapsed());
        stepper.step(reader[index]);
        monitor.tick(index + 1);
        if (index != rows[written]) continue;
        const bool wet = stepper.storage() > 0;
        for (std::size_t start = 0; start < (wet ? times.size() : starts.size()); ++start)
            shares[start * rows.size() + written] =
                wet ? share_since(stepper.profile(), times[start], outflow)
                    : std::numeric_limits<double>::quiet_NaN();
        ++written;
    }
    return shares;
}

} // namespace sojourn::biofilter
