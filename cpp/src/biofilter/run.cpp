#include "sojourn/biofilter/run.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

#include "biofilter/rows.hpp"
#include "non_finite.hpp"

namespace sojourn::biofilter {
namespace {

/// The most rows that are coasted through at once, or whose ages wait to be written. They stay in the cache.
constexpr std::size_t block_rows = 1032;
/// How many rows to step before trying again to coast, where that has failed.
constexpr std::size_t coast_retry = 32;

/// Rows from `first` to before `end`.
struct Rows {
    std::size_t first = 0, end = 0;
};

double duration_of(const Record& record, Rows rows) {
    if (record.duration.is_constant()) return record.duration[0] * static_cast<double>(rows.end - rows.first);
    Sum duration;
    for (std::size_t index = rows.first; index < rows.end; ++index) duration += record.duration[index];
    return duration.value();
}

/// One run through a record. It takes dry rows that repeat together, in one of two ways. Where columns are
/// kept it *coasts*, which gives each row's values. Where none are, it *leaps* over them as one long row.
class Pass {
public:
    Pass(Stepper& stepper, const Record& record, const Columns& columns, const Output& output,
         const std::optional<AgeRequest>& ages)
        : stepper_(stepper), record_(record), columns_(columns), output_(output), reader_(record),
          cells_(columns.cells()), recorded_(ages ? ages->columns(Columns::age_sources) : 0),
          overflows_(output.storms ? output.storms->dry_gap() : 0) {
        require(output.columns.size() == columns.count + recorded_,
                "The output needs a place for each column.");
        for (std::size_t column = 0; column < columns.count; ++column)
            if (output.columns[column]) kept_.push_back(column);
        if (ages) {
            stepper.select(reader_[0].selections);
            recorder_.emplace(*ages, stepper.profile(), 2, record.solutes.size(), record.rows);
        }
        leaps_ = kept_.empty() && !ages;
        coasts_ = !leaps_ && columns.itemized.empty() && (!recorder_ || recorder_->only_initial_shares());
        spare_.resize(leaps_ ? 0 : block_rows * std::max(recorded_, coasted.size()));
    }

    std::optional<AgeRecord> run(Monitor& monitor) {
        const Monitor::Listening listening(monitor);
        const std::size_t block = leaps_ ? record_.rows : block_rows;
        for (std::size_t first = 0; first < record_.rows; first += block) {
            const Rows rows{first, std::min(first + block, record_.rows)};
            take(rows, monitor);
            if (recorder_) write_recorded(rows);
        }
        if (!recorder_) return std::nullopt;
        return recorder_->finish();
    }

private:
    /// The columns that change while the stepper coasts, besides the ages.
    static constexpr std::array coasted{Columns::storage, Columns::drainage, Columns::et, Columns::underdrain,
                                        Columns::exfiltration};

    void take(Rows rows, Monitor& monitor) {
        Rows skipped;
        for (std::size_t index = rows.first, retry = 0, repeats = 0; index < rows.end; ++index) {
            const Row& row = reader_[index];
            step(index, row);
            monitor.tick(index + 1);
            if (row.weather.inflow > 0) continue;
            // The last row is always stepped, so that the stepper's accessors describe it.
            const std::size_t end =
                std::min(rows.end - 1, output_.storms ? output_.storms->next_start(rows.end) : rows.end);
            if (index >= retry && index + 1 < end) {
                if (coasts_) {
                    if (index >= repeats) repeats = reader_.end_of_repeats(index, end);
                    const std::size_t done = coast(row, {index + 1, repeats});
                    if (done == 0) retry = index + coast_retry;
                    index += done;
                } else if (leaps_ && stepper_.may_leap(row)) {
                    retry = end_of_leap(row, index, end);
                    skipped = without_lag({index + 1, retry});
                }
            }
            if (index + 1 == skipped.first && skipped.end > skipped.first) {
                leap(row, skipped);
                index = skipped.end - 1;
            }
        }
    }

    void step(std::size_t index, const Row& row) {
        stepper_.step(row, recorder_ ? &*recorder_ : nullptr);
        if (recorder_) recorder_->end_row(stepper_.profile());
        if (output_.work && stepper_.setup().selective) log_work(index, *output_.work);
        std::fill(cells_.begin(), cells_.end(), 0.0);
        write_row(stepper_, columns_, cells_.data(), 1);
        for (const std::size_t column : kept_)
            if (cells_[column] != 0) output_.columns[column][index] = cells_[column];
        if (!output_.storms) return;
        cells_[columns_.inflow()] = row.weather.inflow;
        for (std::size_t solute = 0; solute < columns_.solutes; ++solute)
            cells_[columns_.inflow_concentration(solute)] = stepper_.inflow_concentration(solute);
        cells_[columns_.longest_ponding()] = stepper_.longest_ponding();
        if (overflows_.begins(stepper_.fluxes().overflow > 0, row.duration))
            cells_[columns_.overflows()] = 1 / row.duration;
        const bool wet = row.weather.inflow > 0 && (!record_.rain || (*record_.rain)[index] > 0);
        output_.storms->add(index, row.duration, wet, cells_.data());
    }

    void log_work(std::size_t index, WorkLog& log) const {
        if (log.only_shortfalls && stepper_.work().shortfall == 0) return;
        if (log.only_shortfalls) log.rows.push_back(index);
        log.work.push_back(stepper_.work());
    }

    /// The first row after `index` that must be stepped: one that differs, or in which the underdrain may
    /// peak.
    std::size_t end_of_leap(const Row& row, std::size_t index, std::size_t end) const {
        double time = stepper_.peakless_duration(row);
        if (std::isinf(time)) return reader_.end_of_spell(index, end);
        std::size_t next = index + 1;
        while (next < end && (time -= record_.duration[next]) >= 0) ++next;
        // The underdrain rises, so the last of these rows may have its peak.
        return reader_.end_of_spell(index, next) - 1;
    }

    /// Leaves out the rows within the outlet's lag of either end. During the first of them the outlet may
    /// still peak, and what drains during the last reaches it in later rows.
    Rows without_lag(Rows rows) const {
        const double lag = stepper_.setup().outlet_lag;
        for (double time = 0; time < lag && rows.first < rows.end;) time += record_.duration[rows.first++];
        for (double time = 0; time < lag && rows.first < rows.end;) time += record_.duration[--rows.end];
        return rows;
    }

    void leap(const Row& row, Rows rows) {
        long_row_ = row;
        long_row_.duration = duration_of(record_, rows);
        step(rows.first, long_row_);
    }

    /// Writes as many of these repeats of the last row as the stepper can coast through, and counts them.
    std::size_t coast(const Row& row, Rows rows) {
        if (rows.end == rows.first) return 0;
        std::array<double*, coasted.size()> places;
        for (std::size_t i = 0; i < coasted.size(); ++i) {
            double* const kept = output_.columns[coasted[i]];
            places[i] = kept ? kept + rows.first : spare_.data() + i * block_rows;
        }
        const auto [storages, drained, ets, piped, exfiltrated] = places;
        const double age = stepper_.storage_mean_age();
        const std::size_t count = stepper_.coast(row, rows.end - rows.first, storages, drained, ets);
        if (count == 0) return 0;
        const double fraction = row.underdrain_fraction;
        for (std::size_t i = 0; i < count && fraction > 0; ++i) piped[i] = fraction * drained[i];
        for (std::size_t i = 0; i < count && fraction < 1; ++i)
            exfiltrated[i] = drained[i] - fraction * drained[i];

        std::fill(cells_.begin(), cells_.end(), 0.0);
        cells_[Columns::storage] = storages[count - 1];
        cells_[Columns::drainage] = std::reduce(drained, drained + count) / static_cast<double>(count);
        cells_[Columns::et] = std::reduce(ets, ets + count) / static_cast<double>(count);
        cells_[Columns::underdrain] = fraction * cells_[Columns::drainage];
        cells_[Columns::exfiltration] = cells_[Columns::drainage] - cells_[Columns::underdrain];
        rows.end = rows.first + count;
        write_coasted_solutes(row, rows);
        write_coasted_ages(age, row.duration, rows);
        if (recorder_) recorder_->repeat_row(count);
        const double duration = static_cast<double>(count) * row.duration;
        overflows_.begins(false, duration);
        if (output_.storms) output_.storms->add(rows.first, duration, false, cells_.data());
        return count;
    }

    void write_coasted_solutes(const Row& row, Rows rows) {
        for (std::size_t solute = 0; solute < columns_.solutes; ++solute) {
            const auto fill = [&](Columns::Carrier carrier, double value) {
                const std::size_t column = columns_.concentration(solute, carrier);
                cells_[column] = value;
                if (double* const kept = output_.columns[column]; kept && value != 0)
                    std::fill(kept + rows.first, kept + rows.end, value);
            };
            for (const auto carrier : {Columns::in_drainage, Columns::in_et, Columns::in_storage})
                fill(carrier, stepper_.storage_concentration(solute));
            fill(Columns::in_overflow, stepper_.bypass_concentration(row, solute));
        }
    }

    void write_coasted_ages(double age, double duration, Rows rows) const {
        for (std::size_t column = columns_.ages; column < columns_.count; ++column) {
            if (!output_.columns[column]) continue;
            // An outflow's age is a mean over the row, and that of the storage is at its end.
            const double within = column + 1 < columns_.count ? 0.5 : 1;
            double* const ages = output_.columns[column] + rows.first;
            const int count = static_cast<int>(rows.end - rows.first);
            for (int i = 0; i < count; ++i) ages[i] = age + (i + within) * duration;
        }
    }

    void write_recorded(Rows rows) {
        recorder_->move_columns(spare_.data(), block_rows);
        for (std::size_t column = 0; column < recorded_; ++column)
            if (double* const kept = output_.columns[columns_.count + column])
                std::copy_n(spare_.data() + column * block_rows, rows.end - rows.first, kept + rows.first);
    }

    Stepper& stepper_;
    const Record& record_;
    const Columns& columns_;
    const Output& output_;
    RowReader reader_;
    std::vector<double> cells_; ///< the last row's values, laid out as Columns says
    std::size_t recorded_;      ///< how many columns the recorder has
    Events overflows_;
    std::vector<std::size_t> kept_;
    std::optional<AgeRecorder> recorder_;
    bool leaps_, coasts_;
    std::vector<double> spare_; ///< a block of rows, for columns that are not kept
    Row long_row_;
};

double share_since(const AgeProfile& profile, double time, std::optional<Outflow> outflow) {
    const double rank = profile.rank(profile.elapsed() - time);
    return outflow ? profile.selected(*outflow, rank) : std::min(rank / profile.storage(), 1.0);
}

} // namespace

Columns::Columns(const Setup& setup, bool mean_ages)
    : solutes(setup.initial_concentrations.size()), outlet(waters + carriers * solutes),
      reservoir(outlet + (setup.outlet_lag > 0 ? 1 + solutes : 0)) {
    masses = reservoir + (setup.reservoir ? 1 + 2 * solutes : 0);
    for (std::size_t solute = 0; solute < setup.chemistry.size(); ++solute)
        if (setup.chemistry[solute].itemized) itemized.push_back(solute);
    ages = masses + Masses::count * itemized.size() + (setup.reservoir && mean_ages ? 1 : 0);
    count = ages + (mean_ages ? age_sources : 0);
}

void write_row(const Stepper& stepper, const Columns& columns, double* cells, std::size_t stride) {
    const auto write = [=](std::size_t column, double value) {
        if (value != 0) cells[column * stride] = value;
    };
    const Fluxes& fluxes = stepper.fluxes();
    write(Columns::storage, stepper.storage());
    write(Columns::ponding, stepper.ponding());
    write(Columns::infiltration, fluxes.infiltration);
    write(Columns::drainage, fluxes.drainage);
    write(Columns::underdrain, fluxes.underdrain);
    write(Columns::exfiltration, fluxes.exfiltration);
    write(Columns::overflow, fluxes.overflow);
    write(Columns::et, fluxes.et);
    for (std::size_t solute = 0; solute < columns.solutes; ++solute) {
        write(columns.concentration(solute, Columns::in_drainage), stepper.concentration(solute, drainage));
        write(columns.concentration(solute, Columns::in_et), stepper.concentration(solute, et));
        write(columns.concentration(solute, Columns::in_overflow), stepper.overflow_concentration(solute));
        write(columns.concentration(solute, Columns::in_storage), stepper.storage_concentration(solute));
    }
    if (columns.reservoir > columns.outlet) {
        write(columns.outlet, fluxes.outlet);
        for (std::size_t solute = 0; solute < columns.solutes; ++solute)
            write(columns.outlet + 1 + solute, stepper.outlet_concentration(solute));
    }
    std::size_t next = columns.reservoir;
    if (next < columns.masses) {
        write(next++, stepper.reservoir());
        for (std::size_t solute = 0; solute < columns.solutes; ++solute) {
            write(next++, stepper.underdrain_concentration(solute));
            write(next++, stepper.exfiltration_concentration(solute));
        }
    }
    for (const std::size_t solute : columns.itemized) {
        const Masses masses = stepper.masses(solute);
        for (const double mass : {masses.dissolved, masses.sorbed, masses.pooled}) write(next++, mass);
    }
    if (next < columns.ages) write(next, stepper.underdrain_age());
    if (columns.count > columns.ages) {
        for (const Outflow outflow : {drainage, et}) write(columns.ages + outflow, stepper.mean_age(outflow));
        write(columns.count - 1, stepper.storage_mean_age());
    }
}

std::optional<AgeRecord> run(Stepper& stepper, const Record& record, const Columns& columns,
                             const Output& output, const std::optional<AgeRequest>& ages, Monitor& monitor) {
    return Pass(stepper, record, columns, output, ages).run(monitor);
}

std::optional<AgeRecord> run(Stepper& stepper, const Record& record, double* table, const Columns& columns,
                             const std::optional<AgeRequest>& ages, Monitor& monitor) {
    Output output;
    const std::size_t count = columns.count + (ages ? ages->columns(Columns::age_sources) : 0);
    for (std::size_t column = 0; column < count; ++column)
        output.columns.push_back(table + column * record.rows);
    return run(stepper, record, columns, output, ages, monitor);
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
        const Row& row = reader[index];
        stepper.step(row);
        monitor.tick(index + 1);
        if (stepper.may_leap(row)) {
            const std::size_t next = times.size() < starts.size() ? starts[times.size()] : record.rows;
            const Rows spell{index + 1, reader.end_of_spell(index, std::min(next, rows[written] + 1))};
            if (spell.end > spell.first) {
                Row long_row = row;
                long_row.duration = duration_of(record, spell);
                stepper.step(long_row);
                index = spell.end - 1;
            }
        }
        if (index != rows[written]) continue;
        const bool wet = stepper.storage() > 0;
        double share = wet ? 0 : unknown;
        for (std::size_t start = wet ? times.size() : starts.size(); start-- > 0;) {
            // Once all the water is younger than one start, it is younger than those before.
            if (share < 1) share = share_since(stepper.profile(), times[start], outflow);
            shares[start * rows.size() + written] = share;
        }
        ++written;
    }
    return shares;
}

} // namespace sojourn::biofilter
