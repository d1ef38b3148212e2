#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "sojourn/heist/model.hpp"
#include "sojourn/series.hpp"
#include "sojourn/snapshot.hpp"

namespace sojourn::heist {

/// One storm and the time until the next row.
struct Row {
    double duration = 0;       ///< [T]
    double rain_depth = 0;     ///< falls at the start of the row [L]
    double max_et = 0;         ///< [L/T]
    double storm_duration = 0; ///< sets the intensity for Green-Ampt [T]; 0 stands for the row's duration
    Series applied;            ///< the mass of each chemical put on the surface before the storm, if any
    Series decay = {};         ///< [1/T] of each chemical; read only for those whose decay varies
    /// With decay_at_surface, the share of each applied mass that is left, if it was put on before the row.
    Series surviving = {};
    Series uptake = {}; ///< of each chemical; read only for those whose uptake varies
};

/// A point load. Its times are those of Stepper::elapsed().
struct Load {
    double applied;
    double entered; ///< NaN while it waits at the surface
    double mass;    ///< as applied
};

/// A load that a storm carried out of the soil. With dispersion it departs when its last part does, and its
/// travel time and delivery ratio are means over its parts.
struct Departure {
    Load load;
    double depth; ///< where eq. 12 put it: at or below the base
    double travel_time;
    double delivery_ratio;
};

/// The part of a load that is in one stream tube. Without dispersion, it is the whole load.
struct Part {
    std::size_t tube; ///< counted from the one in which least decays
    double share;     ///< of the load, as applied
    double entered, age;
    double surviving; ///< the share of the part that has neither decayed nor been taken up
};

/// What became of one chemical over a row.
struct Fate {
    double leached = 0, decayed = 0;
    double stored = 0;                 ///< at the end of the row, in the soil and on it
    std::vector<Departure> departures; ///< oldest first
    std::vector<Part> parts = {};      ///< with dispersion, those that left
    double uptake = 0;                 ///< the mass that ET took
};

/// What happened over a row. Water is in depths [L], not rates.
struct Outcome {
    double infiltration = 0, runoff = 0, et = 0, drainage = 0;
    double storage = 0; ///< at the end of the row
    std::vector<Fate> chemicals;
};

/// The soil between two wetting fronts.
struct Layer {
    double top, bottom, water_content;
};

/// A load that is in the soil, wholly or in part.
struct Resident {
    Load load;
    double depth;     ///< the mean of its parts, with those that left at the base
    double delivered; ///< the share that has left the soil
};

struct Batch;

/// Advances a soil a row at a time, from field capacity and no loads.
///
/// A bad argument throws InputError and leaves the state as it was. Copies share nothing.
class Stepper {
public:
    explicit Stepper(const Model& model);
    Stepper(const Stepper& other);
    Stepper& operator=(const Stepper& other);
    ~Stepper();

    const Outcome& step(const Row& row);
    /// Throws if step() would refuse a number in the row.
    void check(const Row& row) const;

    const Model& model() const;
    /// That of the last row. Before the first, and after restore(), it holds the stores and no fluxes.
    const Outcome& outcome() const;
    /// The time since the start, earlier runs included.
    double elapsed() const;
    /// From the surface down.
    std::vector<Layer> profile() const;
    /// A chemical's loads in the soil, oldest and so deepest first.
    std::vector<Resident> loads(std::size_t chemical) const;
    /// The share of one of those loads that had not decayed at the last storm, with what has left.
    double surviving(std::size_t chemical, std::size_t load) const;
    /// The parts of those loads that are still in the soil, and their number.
    std::vector<Part> parts(std::size_t chemical) const;
    std::size_t count_parts(std::size_t chemical) const;
    /// The loads that wait at the surface for a storm.
    std::vector<Load> waiting(std::size_t chemical) const;
    /// A chemical's mass in and on the soil, counted load by load.
    double count_mass(std::size_t chemical) const;

    Snapshot save() const;
    void restore(const Snapshot& snapshot);

private:
    friend class Recorder;
    /// The most rows that advance() may take.
    std::size_t batch_size() const;
    /// Takes several rows that have been checked. The lists in outcome() then cover all of them.
    const Batch& advance(const Row* rows, std::size_t count);

    struct Column;
    std::unique_ptr<Column> column_;
};

} // namespace sojourn::heist
