#include "sojourn/heist/run.hpp"

#include <algorithm>
#include <boost/random/exponential_distribution.hpp>
#include <boost/random/mersenne_twister.hpp>
#include <cmath>
#include <random>

#include "heist/recorder.hpp"

namespace sojourn::heist {

namespace {

/// A run that keeps nothing promises bounded memory, which a soil that never drains would break.
constexpr std::size_t most_loads_inside = 20'000'000;
/// Loads are counted after this many storms.
constexpr std::size_t storms_per_count = 1024 * batch_rows;

/// Bounds on an exponential draw with a mean of 1. A row must last, and the upper one is never reached.
constexpr double least_draw = 1e-18;
constexpr double greatest_draw = 1000;

constexpr Keep nothing{false, false};

/// Calls `take(done, count)` until `total` rows are done. The last row comes alone, so that the stepper's
/// outcome is that of one row.
template <class Take>
void in_batches(std::size_t total, std::size_t batch_size, Take take) {
    for (std::size_t done = 0, count = 0; done < total; done += count) {
        count = std::clamp<std::size_t>(total - done - 1, 1, batch_size);
        take(done, count);
    }
}

/// Boost's distribution draws the same numbers on every platform, which the standard library's does not.
class StormSource {
public:
    explicit StormSource(const Storms& storms)
        : mean_interval_(1 / storms.rate), mean_depth_(storms.mean_depth) {
        std::seed_seq seed(storms.seed.begin(), storms.seed.end());
        engine_.seed(seed);
        rows_.fill({0, 0, storms.max_et, storms.duration, {}});
    }

    /// Gives the first `count` rows new storms. Their loads stay as they were set.
    Row* next(std::size_t count) {
        // Made here, its rate is known to be 1, which spares a division.
        const boost::random::exponential_distribution<double> exponential;
        for (std::size_t i = 0; i < count; ++i) {
            rows_[i].duration = mean_interval_ * std::max(exponential(engine_), least_draw);
            rows_[i].rain_depth = mean_depth_ * std::max(exponential(engine_), least_draw);
        }
        return rows_.data();
    }
    void clear_loads() {
        for (Row& row : rows_) row.applied = row.surviving = {};
    }

private:
    double mean_interval_, mean_depth_;
    boost::random::mt19937_64 engine_;
    ByRow<Row> rows_;
};

void add_departures(const Outcome& outcome, std::vector<Tally>& tallies) {
    for (std::size_t i = 0; i < tallies.size(); ++i) {
        Tally tally = tallies[i]; // a copy stays in registers
        each_part_that_left(outcome.chemicals[i], [&](const Part& part) { tally.add(part); });
        tallies[i] = tally;
    }
}

std::size_t loads_inside(const Stepper& stepper) {
    std::size_t count = 0;
    for (std::size_t i = 0; i < stepper.model().chemicals.size(); ++i) count += stepper.count_parts(i);
    return count;
}

/// The loads still inside are slower than most, so leaving them out would shorten the mean.
void follow_up(Stepper stepper, StormSource& source, const Storms& storms, std::vector<Tally>& tallies,
               Monitor& monitor) {
    Recorder unrecorded(stepper, nothing, 0, 0);
    source.clear_loads();
    const std::size_t rows = unrecorded.batch_size();
    for (std::size_t done = 0; done < storms.follow_up && loads_inside(stepper) > 0; done += rows) {
        const std::size_t count = std::min(rows, storms.follow_up - done);
        add_departures(unrecorded.advance(source.next(count), count), tallies);
        monitor.tick(storms.count);
    }
    for (std::size_t i = 0; i < tallies.size(); ++i)
        for (const Part& part : stepper.parts(i)) {
            tallies[i].add(part);
            tallies[i].unresolved += part.share;
        }
}

/// The share that is left on the surface of `count` equal loads, put on at intervals until `wait` ago.
double surviving_on_surface(const Model& model, std::size_t chemical, double count, double interval,
                            double wait) {
    const double factor = model.horizons.empty() ? 1 : model.horizons[0].decay_factor;
    const double rate = factor * model.chemicals[chemical].decay;
    if (rate * interval == 0) return 1;
    const double earlier = std::expm1(-rate * interval * count) / (count * std::expm1(-rate * interval));
    return std::min(earlier * std::exp(-rate * wait), 1.0);
}

/// The unit loads of a simulation: one with each storm, or one at every `interval`.
class LoadSource {
public:
    LoadSource(const Model& model, double interval)
        : model_(model), interval_(interval), surviving_(batch_rows * model.chemicals.size()) {
        masses_.fill(1);
    }

    void apply(Row* rows, std::size_t count) {
        for (std::size_t i = 0; i < count; ++i) rows[i].applied = {&masses_[i], 0};
        if (interval_ == 0) return;
        const std::size_t chemicals = model_.chemicals.size();
        for (std::size_t i = 0; i < count; ++i) {
            const double due = std::floor(elapsed_.value() / interval_) + 1;
            const double wait = elapsed_.value() - (due - 1) * interval_;
            masses_[i] = due - applied_;
            applied_ = due;
            elapsed_ += rows[i].duration;

            double* const surviving = surviving_.data() + i * chemicals;
            const bool decays = model_.decay_at_surface && masses_[i] > 0;
            for (std::size_t chemical = 0; decays && chemical < chemicals; ++chemical)
                surviving[chemical] = surviving_on_surface(model_, chemical, masses_[i], interval_, wait);
            rows[i].surviving = {decays ? surviving : nullptr};
        }
    }

private:
    const Model& model_;
    double interval_;
    Sum elapsed_;
    double applied_ = 0; ///< the number of loads so far
    ByRow<double> masses_;
    std::vector<double> surviving_; ///< row by row, for each chemical
};

/// A series for each chemical, or none, as the rows of a batch read them.
class ByChemical {
public:
    explicit ByChemical(const std::vector<Series>& series)
        : series_(series), values_(batch_rows * series.size()) {}

    /// The values in a `row` of the record, which is at this `place` in its batch.
    Series in(std::size_t row, std::size_t place) {
        double* const values = values_.data() + place * series_.size();
        for (std::size_t i = 0; i < series_.size(); ++i) values[i] = series_[i][row];
        return {series_.empty() ? nullptr : values};
    }

private:
    const std::vector<Series>& series_;
    std::vector<double> values_;
};

} // namespace

History run(Stepper& stepper, const Weather& weather, const Keep& keep, Monitor monitor) {
    const std::size_t chemicals = stepper.model().chemicals.size();
    require(weather.applied.size() == chemicals, "Give one series of applied mass for each chemical.");
    const auto given = [&](const Series& series) { return series.data || weather.rows == 0; };
    require(given(weather.duration) && given(weather.rain_depth) && given(weather.max_et) &&
                std::all_of(weather.applied.begin(), weather.applied.end(), given),
            "The weather needs its duration, rain_depth, max_et and applied series.");

    for (const auto* series : {&weather.decay, &weather.uptake})
        require((series->empty() || series->size() == chemicals) &&
                    std::all_of(series->begin(), series->end(), given),
                "Give one series of decay for each chemical, or none, and the same for uptake.");

    Recorder recorder(stepper, keep, weather.rows, 0);
    ByRow<Row> rows;
    ByChemical applied(weather.applied), decay(weather.decay), uptake(weather.uptake);
    in_batches(weather.rows, recorder.batch_size(), [&](std::size_t done, std::size_t count) {
        for (std::size_t i = 0, row = done; i < count; ++i, ++row) {
            const double storm_duration = weather.storm_duration.data ? weather.storm_duration[row] : 0;
            rows[i] = {weather.duration[row],
                       weather.rain_depth[row],
                       weather.max_et[row],
                       storm_duration,
                       applied.in(row, i),
                       decay.in(row, i),
                       {},
                       uptake.in(row, i)};
            stepper.check(rows[i]);
        }
        recorder.advance(rows.data(), count);
        monitor.tick(done + count);
    });
    return recorder.finish();
}

History simulate(Stepper& stepper, const Storms& storms, const Keep& keep, Monitor monitor) {
    require(storms.rate > 0 && storms.mean_depth > 0, "Storms need a rate and a mean depth above zero.");
    require(storms.load_interval >= 0, "load_interval must be zero or more.");
    require(stepper.model().infiltration == Infiltration::all || storms.duration > 0,
            "Green-Ampt infiltration needs the storms' duration.");
    for (const double draw : {least_draw, greatest_draw}) // these stand for every storm
        stepper.check({1 / storms.rate * draw, storms.mean_depth * draw, storms.max_et, storms.duration, {}});
    StormSource source(storms);
    Recorder unrecorded(stepper, nothing, 0, 0);
    in_batches(storms.spin_up, unrecorded.batch_size(), [&](std::size_t, std::size_t count) {
        unrecorded.advance(source.next(count), count);
        monitor.tick(0);
    });

    const Model& model = stepper.model();
    Recorder recorder(stepper, keep, storms.count, storms.load_interval == 0 ? storms.count : 0);
    LoadSource loads(model, storms.load_interval);
    std::vector<Tally> tallies(model.chemicals.size());
    const bool bounded = (!keep.loads && !keep.rows) || model.soil.dispersivity > 0;
    in_batches(storms.count, recorder.batch_size(), [&](std::size_t done, std::size_t count) {
        Row* const rows = source.next(count);
        loads.apply(rows, count);
        for (std::size_t i = 0; storms.load_interval != 0 && i < count; ++i) stepper.check(rows[i]);
        add_departures(recorder.advance(rows, count), tallies);
        if (done % storms_per_count == 0 && bounded)
            require(loads_inside(stepper) < most_loads_inside,
                    "Twenty million loads, or parts of dispersed ones, are in the soil at once, since almost "
                    "no load leaves it. "
                    "Simulate fewer storms, or give a load_interval.");
        monitor.tick(done + count);
    });
    History history = recorder.finish();
    follow_up(stepper, source, storms, tallies, monitor);
    for (std::size_t i = 0; i < tallies.size(); ++i) history.chemicals[i].tally = tallies[i];
    return history;
}

} // namespace sojourn::heist
