// Whole runs: a weather record, or Poisson storms.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "sojourn/budget.hpp"
#include "sojourn/heist/stepper.hpp"
#include "sojourn/monitor.hpp"
#include "sojourn/series.hpp"

namespace sojourn::heist {

/// What a run keeps besides its totals. With nothing kept, memory does not grow with the run.
struct Keep {
    bool rows = true, loads = true, profiles = false, jumps = false, parts = false;
};

/// The mean and the sum of squared deviations of a stream of weighted values (West 1979).
struct Moments {
    double mean = 0, squares = 0;

    /// `fraction` is the value's weight over that of all so far, itself included.
    void add(double value, double weight, double fraction) {
        const double deviation = value - mean;
        mean += deviation * fraction;
        squares += weight * deviation * (value - mean);
    }
};

/// The statistics of a chemical's loads, in which each part counts by its share.
struct Tally {
    double weight = 0;
    Moments travel_time, delivery_ratio;
    double flushed = 0;    ///< passed in the storm that brought them
    double unresolved = 0; ///< never seen to leave, and counted at the age they reached

    void add(const Part& part) {
        weight += part.share;
        const double fraction = part.share / weight;
        travel_time.add(part.age, part.share, fraction);
        delivery_ratio.add(part.surviving, part.share, fraction);
        flushed += part.age == 0 ? part.share : 0;
    }
};

// The entries of a history. Their times are on the stepper's clock.

/// Depths over a row, and the storage at its end.
struct WaterEntry {
    double duration, rain, infiltration, runoff, et, drainage, storage;
};

struct MassEntry {
    double leached, decayed, stored;
    double uptake = 0;
};

/// The last two are NaN until the load leaves.
struct LoadEntry {
    double applied, entered, mass, travel_time, delivery_ratio;
};

/// A Part as it left, or else at the end of the run, and then `left` is 0.
struct PartEntry {
    double tube, share, entered, age, surviving, left;
};

/// `load` is a position among the chemical's loads, and `depth` is where the jump started.
struct JumpEntry {
    double load, time, depth, size, surviving;
};

/// A layer at the end of a row.
struct LayerEntry {
    double row, top, bottom, water_content;
};

struct ChemicalHistory {
    Budget budget;
    Sum leached, uptake;                 ///< the two parts of what has left
    std::size_t left = 0, remaining = 0; ///< loads, by the end of the last row
    Tally tally;                         ///< filled by simulate() alone
    std::vector<MassEntry> rows;
    std::vector<LoadEntry> loads; ///< oldest first, from those that the run started with
    std::vector<JumpEntry> jumps;
    std::vector<PartEntry> parts;
    std::vector<double> delivered; ///< the share that has left, of each load that is in the soil at the end
};

struct History {
    Budget water;
    Sum runoff, et, drainage;
    double start = 0, end = 0;
    std::vector<double> times; ///< at which the rows start
    std::vector<WaterEntry> rows;
    std::vector<LayerEntry> profiles;
    std::vector<ChemicalHistory> chemicals;
};

/// The fields of Row, for each row of a record.
struct Weather {
    std::size_t rows = 0;
    Series duration, rain_depth, max_et, storm_duration;
    std::vector<Series> applied;     ///< one for each chemical
    std::vector<Series> decay = {};  ///< the same, if that of any varies
    std::vector<Series> uptake = {}; ///< as decay
};

History run(Stepper& stepper, const Weather& weather, const Keep& keep = {}, Monitor monitor = {});

/// Storms at exponential intervals with exponential depths, and the unit loads that they carry in.
struct Storms {
    double rate = 0;       ///< [1/T]
    double mean_depth = 0; ///< [L]
    double max_et = 0;     ///< [L/T]
    double duration = 0;   ///< [T]; for Green-Ampt
    std::size_t count = 0;
    std::size_t spin_up = 0;   ///< storms without loads before the first row
    std::size_t follow_up = 0; ///< at most this many after the last row, to tally the loads still inside
    double load_interval = 0;  ///< [T]; 0 for a load with every storm
    std::vector<std::uint32_t> seed;
};

/// Leaves the stepper at the end of the last row. The follow-up runs on a copy, and enters only the tallies.
History simulate(Stepper& stepper, const Storms& storms, const Keep& keep = {}, Monitor monitor = {});

} // namespace sojourn::heist
