#include "sojourn/heist/stepper.hpp"

#include <cmath>

#include "checks.hpp"
#include "heist/fronts.hpp"
#include "heist/plume.hpp"
#include "sojourn/budget.hpp"

namespace sojourn::heist {

namespace {

bool positive(double value) { return value > 0 && value < INFINITY; }
/// The thicknesses of the horizons may miss the depth by this share of it.
constexpr double rounding = 1e-9;
/// Beyond this many times the depth, the stream tubes would be too far apart.
constexpr double most_dispersivity = 10;

void check_horizons(const Model& model) {
    const Soil& soil = model.soil;
    const bool ponds = model.infiltration == Infiltration::green_ampt;
    double depth = 0;
    for (const Horizon& horizon : model.horizons) {
        require(positive(horizon.thickness), "A horizon's thickness must be a finite number above zero.");
        require(soil.residual <= horizon.wilting_point && horizon.wilting_point < horizon.field_capacity &&
                    horizon.field_capacity <= 1,
                "A horizon must have residual <= wilting_point < field_capacity <= 1.");
        require(!ponds || horizon.field_capacity < soil.saturated,
                "Green-Ampt infiltration needs field_capacity < saturated in each horizon.");
        require((!ponds && model.et_scheme == EtScheme::bucket) ||
                    (horizon.field_capacity == model.horizons[0].field_capacity &&
                     horizon.wilting_point == model.horizons[0].wilting_point),
                "Feddes ET and Green-Ampt infiltration need the same water contents in every horizon.");
        require(non_negative(horizon.decay_factor), "A decay_factor must be a finite number, zero or more.");
        require(horizon.retardations.size() == model.chemicals.size(),
                "A horizon needs a retardation for each chemical.");
        for (const double retardation : horizon.retardations)
            require(non_negative(retardation - 1), "A retardation must be a finite number, 1 or more.");
        depth += horizon.thickness;
    }
    require(model.horizons.empty() || std::abs(depth - soil.depth) <= rounding * soil.depth,
            "The thicknesses of the horizons must add up to the soil's depth.");
}

const Model& checked(const Model& model) {
    const Soil& soil = model.soil;
    const bool ponds = model.infiltration == Infiltration::green_ampt;
    const bool feddes = model.et_scheme == EtScheme::feddes;
    require(ponds || model.infiltration == Infiltration::all, "infiltration must be all or green_ampt.");
    require(feddes || model.et_scheme == EtScheme::bucket, "et_scheme must be bucket or feddes.");
    require(positive(soil.depth), "The soil's depth must be a finite number above zero.");
    require(0 <= soil.residual && soil.residual <= soil.wilting_point &&
                soil.wilting_point < soil.field_capacity && soil.field_capacity <= 1,
            "The soil must have 0 <= residual <= wilting_point < field_capacity <= 1.");
    require(!(ponds || feddes) || positive(soil.pore_size_index),
            "Feddes ET and Green-Ampt infiltration need a pore_size_index above zero.");
    require(!ponds || (soil.field_capacity < soil.saturated && soil.saturated <= 1),
            "Green-Ampt infiltration needs field_capacity < saturated <= 1.");
    require(!ponds || (positive(soil.conductivity) && positive(soil.air_entry)),
            "Green-Ampt infiltration needs a conductivity and an air_entry above zero.");
    require(0 <= soil.root_depth && soil.root_depth <= soil.depth, "root_depth must be from 0 to the depth.");
    require(0 <= soil.dispersivity && soil.dispersivity <= most_dispersivity * soil.depth,
            "dispersivity must be from 0 to ten times the depth.");
    check_horizons(model);
    for (const Chemical& chemical : model.chemicals) {
        require(non_negative(chemical.retardation - 1), "A retardation must be a finite number, 1 or more.");
        require(non_negative(chemical.decay), "A decay must be a finite number, zero or more.");
        require(non_negative(chemical.uptake), "An uptake must be a finite number, zero or more.");
    }
    return model;
}

void check_amounts(const Row& row, std::size_t chemicals) {
    require(positive(row.duration), "A row's duration must be a finite number above zero.");
    require(non_negative(row.rain_depth), "Rain must be a finite number, zero or more.");
    require(non_negative(row.max_et), "max_et must be a finite number, zero or more.");
    require(non_negative(row.storm_duration), "storm_duration must be a finite number, zero or more.");
    for (std::size_t i = 0; row.applied.data && i < chemicals; ++i)
        require(non_negative(row.applied[i]), "An applied mass must be a finite number, zero or more.");
}

void check_losses(const Row& row, const Model& model) {
    for (std::size_t i = 0; i < model.chemicals.size(); ++i) {
        require(!model.chemicals[i].decay_varies ||
                    (row.decay.data && non_negative(row.decay[i] * row.duration)),
                "Each row must give a decay that varies, as a finite number, zero or more.");
        require(!model.chemicals[i].uptake_varies || (row.uptake.data && non_negative(row.uptake[i])),
                "Each row must give an uptake that varies, as a finite number, zero or more.");
        require(!row.surviving.data ||
                    (model.decay_at_surface && 0 <= row.surviving[i] && row.surviving[i] <= 1),
                "A surviving share needs decay_at_surface, and must be from 0 to 1.");
    }
}

std::string prefix(std::size_t chemical) { return "chemical" + std::to_string(chemical) + "_"; }

} // namespace

struct Stepper::Column {
    Model model;
    Strata strata;
    Fronts fronts;
    std::vector<Plume> plumes;
    Sum clock;
    Batch batch;
    Outcome outcome;
    bool losses_vary = false; ///< the decay or the uptake of any chemical

    explicit Column(const Model& given, const Kernels& kernels = choose_kernels())
        : model(given), strata(given), fronts(given, strata, kernels) {
        for (std::size_t i = 0; i < model.chemicals.size(); ++i)
            plumes.emplace_back(model, strata, i, kernels);
        for (const Chemical& chemical : model.chemicals)
            losses_vary |= chemical.decay_varies || chemical.uptake_varies;
        batch.chemicals.resize(plumes.size());
        outcome.storage = fronts.storage();
        outcome.chemicals.resize(plumes.size());
    }

    const Plume& plume(std::size_t chemical) const {
        require(chemical < plumes.size(), "The model has no chemical of that number.");
        return plumes[chemical];
    }
};

Stepper::Stepper(const Model& model) : column_(std::make_unique<Column>(checked(model))) {}
Stepper::Stepper(const Stepper& other) : column_(std::make_unique<Column>(*other.column_)) {}
Stepper::~Stepper() = default;

Stepper& Stepper::operator=(const Stepper& other) {
    column_ = std::make_unique<Column>(*other.column_);
    return *this;
}

void Stepper::check(const Row& row) const {
    check_amounts(row, column_->plumes.size());
    if (column_->losses_vary || row.surviving.data) check_losses(row, column_->model);
}

const Outcome& Stepper::step(const Row& row) {
    check(row);
    advance(&row, 1);
    return column_->outcome;
}

// Uptake needs the depth of each load in each row.
std::size_t Stepper::batch_size() const { return column_->fronts.lists_drying() ? 1 : batch_rows; }

const Batch& Stepper::advance(const Row* rows, std::size_t count) {
    auto& [model, strata, fronts, plumes, clock, batch, outcome, losses_vary] = *column_;
    Sum time = clock;
    for (std::size_t i = 0; i < count; ++i) {
        batch.start[i] = time.value();
        time += rows[i].duration;
        // Ages are differences of the clock, so decay must follow its rounding for the mass to balance.
        batch.passed[i] = time.value() - batch.start[i];
    }
    require(time.value() < INFINITY, "The rows' durations add up to more than a number can hold.");
    clock = time;
    batch.rows = rows;
    batch.size = count;

    fronts.advance(batch);
    const WaterEntry& water = batch.water[count - 1];
    outcome.infiltration = water.infiltration;
    outcome.runoff = water.runoff;
    outcome.et = water.et;
    outcome.drainage = water.drainage;
    outcome.storage = water.storage;
    for (std::size_t i = 0; i < plumes.size(); ++i) {
        Fate& fate = outcome.chemicals[i];
        plumes[i].advance(batch, fate);
        const MassEntry& mass = batch.chemicals[i][count - 1];
        fate.leached = mass.leached;
        fate.decayed = mass.decayed;
        fate.stored = mass.stored;
        fate.uptake = mass.uptake;
    }
    return batch;
}

const Model& Stepper::model() const { return column_->model; }
const Outcome& Stepper::outcome() const { return column_->outcome; }
double Stepper::elapsed() const { return column_->clock.value(); }
std::vector<Layer> Stepper::profile() const { return column_->strata.profile(column_->fronts); }
std::vector<Resident> Stepper::loads(std::size_t chemical) const { return column_->plume(chemical).loads(); }

double Stepper::surviving(std::size_t chemical, std::size_t load) const {
    return column_->plume(chemical).surviving(load);
}

std::vector<Part> Stepper::parts(std::size_t chemical) const {
    return column_->plume(chemical).parts(elapsed());
}

std::size_t Stepper::count_parts(std::size_t chemical) const {
    return column_->plume(chemical).count_parts();
}

std::vector<Load> Stepper::waiting(std::size_t chemical) const { return column_->plume(chemical).waiting(); }

double Stepper::count_mass(std::size_t chemical) const {
    return column_->plume(chemical).count_mass(elapsed());
}

Snapshot Stepper::save() const {
    Snapshot snapshot{{"clock", {column_->clock.value(), column_->clock.remainder()}}, {"decay", {}}};
    column_->fronts.save(snapshot);
    for (std::size_t i = 0; i < column_->plumes.size(); ++i) {
        snapshot["decay"].push_back(column_->model.chemicals[i].decay);
        column_->plumes[i].save(snapshot, prefix(i));
    }
    return snapshot;
}

void Stepper::restore(const Snapshot& snapshot) {
    auto column = std::make_unique<Column>(column_->model);
    column->clock = amount_entry(snapshot, "clock");
    column->fronts.restore(snapshot);
    column->outcome.storage = column->fronts.storage();
    const auto& decay = entry(snapshot, "decay", column->plumes.size());
    for (std::size_t i = 0; i < decay.size(); ++i) {
        // A load's mass follows from its age, so another rate would rewrite its past.
        if (decay[i] != column->model.chemicals[i].decay) refuse_snapshot("decay");
        column->plumes[i].restore(snapshot, prefix(i), column->clock.value());
        column->outcome.chemicals[i].stored = column->plumes[i].mass();
    }
    column_ = std::move(column);
}

} // namespace sojourn::heist
