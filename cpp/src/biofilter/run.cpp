#include "sojourn/biofilter/run.hpp"

#include <algorithm>
#include <cmath>

#include "biofilter/recession_writer.hpp"
#include "biofilter/rows.hpp"
#include "checks.hpp"
#include "non_finite.hpp"

namespace sojourn::biofilter {
namespace {

/// The most rows of a recession that are taken at once, or whose ages wait to be written. They stay in the
/// cache.
constexpr std::size_t block_rows = 1032;
/// How many rows to step before trying again for a recession, where that has failed.
constexpr std::size_t recession_retry = 32;

double duration_of(const Record& record, Rows rows) {
    if (record.duration.is_constant()) return record.duration[0] * static_cast<double>(rows.end - rows.first);
    Sum duration;
    for (std::size_t index = rows.first; index < rows.end; ++index) duration += record.duration[index];
    return duration.value();
}

/// One run through a record. It takes dry rows that repeat together, in one of two ways. Where columns are
/// kept it follows their recession, which gives each row's values. Otherwise it merges them into one long
/// row.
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
            if (output.columns[column]) kept_.emplace_back(&cells_[column], output.columns[column]);
        if (ages) {
            stepper.select(reader_[0].selections);
            recorder_.emplace(*ages, stepper.profile(), 2, record.solutes.size(), record.rows);
        }
        merges_ = kept_.empty() && !ages;
        if (!merges_ && columns.itemized.empty() && (!recorder_ || recorder_->only_initial_shares()))
            recession_writer_.emplace(stepper, columns, output, block_rows);
        spare_.resize(block_rows * recorded_);
    }

    std::optional<AgeRecord> run(Monitor& monitor) {
        const Monitor::Listening listening(monitor);
        const std::size_t block = merges_ ? record_.rows : block_rows;
        for (std::size_t first = 0; first < record_.rows; first += block) {
            const Rows rows{first, std::min(first + block, record_.rows)};
            take(rows, monitor);
            if (recorder_) write_recorded(rows);
        }
        if (!recorder_) return std::nullopt;
        return recorder_->finish();
    }

private:
    void take(Rows rows, Monitor& monitor) {
        Rows merged;
        for (std::size_t index = rows.first, retry = 0, repeats = 0; index < rows.end; ++index) {
            const Row& row = reader_[index];
            step(index, row, index < repeats);
            monitor.tick(index + 1);
            if (row.weather.inflow > 0) continue;
            // The last row is always stepped, so that the stepper's accessors describe it.
            const std::size_t end =
                std::min(rows.end - 1, output_.storms ? output_.storms->next_start(rows.end) : rows.end);
            if (index >= retry && index + 1 < end) {
                if (!merges_) {
                    if (index >= repeats) repeats = reader_.end_of_repeats(index, end);
                    const std::size_t done = step_recession(row, {index + 1, repeats});
                    if (done == 0) retry = index + recession_retry;
                    index += done;
                } else if (stepper_.may_merge_repeats(row)) {
                    retry = end_of_merging(row, index, end);
                    merged = without_lag({index + 1, retry});
                }
            }
            if (index + 1 == merged.first && merged.end > merged.first) {
                step_merged(row, merged);
                index = merged.end - 1;
            }
        }
    }

    /// `repeated` says that the row has the numbers of the last.
    void step(std::size_t index, const Row& row, bool repeated) {
        AgeRecorder* const recorder = recorder_ ? &*recorder_ : nullptr;
        if (repeated)
            stepper_.step_unchecked(row, recorder);
        else
            stepper_.step(row, recorder);
        if (recorder_) recorder_->end_row(stepper_.profile());
        if (output_.work && stepper_.setup().selective) log_work(index, *output_.work);
        write_row(stepper_, columns_, cells_.data());
        // A page of zeros that is never written takes no memory.
        for (const auto& [cell, column] : kept_)
            if (*cell != 0) column[index] = *cell;
        if (!output_.storms) return;
        cells_[columns_.inflow()] = row.weather.inflow;
        for (std::size_t solute = 0; solute < columns_.solutes; ++solute)
            cells_[columns_.inflow_concentration(solute)] = stepper_.inflow_concentration(solute);
        cells_[columns_.longest_ponding()] = stepper_.longest_ponding();
        const bool overflow_begins = overflows_.begins(stepper_.fluxes().overflow > 0, row.duration);
        cells_[columns_.overflows()] = overflow_begins ? 1 / row.duration : 0;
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
    std::size_t end_of_merging(const Row& row, std::size_t index, std::size_t end) const {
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

    void step_merged(const Row& row, Rows rows) {
        long_row_ = row;
        long_row_.duration = duration_of(record_, rows);
        step(rows.first, long_row_, false);
    }

    /// Takes as many of these repeats of the last row as the stepper can take as a recession, and counts
    /// them.
    std::size_t step_recession(const Row& row, Rows rows) {
        const std::size_t count =
            recession_writer_ && rows.end > rows.first ? recession_writer_->take(row, rows) : 0;
        if (count == 0) return 0;
        if (recorder_) recorder_->repeat_row(count);
        const double duration = static_cast<double>(count) * row.duration;
        overflows_.begins(false, duration);
        if (!output_.storms) return count;
        std::fill(cells_.begin(), cells_.end(), 0.0);
        write_row(stepper_, columns_, cells_.data());
        output_.storms->add(rows.first, duration, false, cells_.data());
        // A row of no length adds to the peaks alone.
        cells_[Columns::underdrain] = stepper_.recession_peak();
        output_.storms->add(rows.first, 0, false, cells_.data());
        return count;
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
    std::vector<std::pair<const double*, double*>> kept_; ///< each kept cell, and its column
    std::optional<AgeRecorder> recorder_;
    std::optional<RecessionWriter> recession_writer_;
    bool merges_;
    std::vector<double> spare_; ///< a block of rows of the recorder's columns
    Row long_row_;
};

double share_since(const AgeProfile& profile, double time, std::optional<Outflow> outflow) {
    const double rank = profile.rank(profile.elapsed() - time);
    return outflow ? profile.selected(*outflow, rank) : std::min(rank / profile.storage(), 1.0);
}

} // namespace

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
        if (stepper.may_merge_repeats(row)) {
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
