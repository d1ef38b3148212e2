#include "sojourn/biofilter/reservoir.hpp"

#include <algorithm>
#include <cmath>

#include "biofilter/level.hpp"
#include "non_finite.hpp"
#include "sojourn/monitor.hpp"

namespace sojourn::biofilter {
namespace {

/// Solutes cut a step into no shorter shares than this. The method damps what is faster still.
constexpr double least_span = 1.0 / 1024;
/// A concentration below this share of the inflow's is followed to an absolute error, not a relative one.
constexpr double faint = 1e-3;
/// A long washout would otherwise end among the subnormal numbers, which are very slow.
constexpr double vanished = 1e-150;
/// A rate times a duration is held below this, where it is instant, so that products cannot overflow.
constexpr double instant = 1e50;
/// Less water than this holds nothing, so that products of three such amounts cannot underflow.
constexpr double trace = 1e-50;

double weighted_mean(const Nodes& values, const Nodes& weights) {
    double sum = 0;
    for (std::size_t j = 0; j < stages; ++j) sum += collocation.weights[j] * values[j] * weights[j];
    return sum;
}

} // namespace

// The limiter is that of Colella and Woodward 1984, J. Comput. Phys. 54, 174-201.
Arc Arc::of_flow(double first, double mean, double last) {
    if (!(std::min(first, last) < mean && mean < std::max(first, last))) return {mean, mean, mean};
    const double middle = 3 * mean - first - last;
    const bool rises = last > first;
    if ((middle < first) == rises) return {first, first, 3 * mean - 2 * first};
    if ((middle > last) == rises) return {3 * mean - 2 * last, last, last};
    return {first, middle, last};
}

Arc Arc::of_concentration(double first, double mean, double last, const Arc& flow) {
    // The integrals of the flow times each of Bernstein's polynomials, in thirtieths.
    const double early = 6 * flow.first + 3 * flow.middle + flow.last;
    const double central = 3 * flow.first + 4 * flow.middle + 3 * flow.last;
    const double late = flow.first + 3 * flow.middle + 6 * flow.last;
    const double middle = mean + (early * (mean - first) + late * (mean - last)) / central;
    if (!std::isfinite(middle) || central < vanished) return {mean, mean, mean};
    if (middle * (first + last) >= 0 || first * last < 0 || mean * (first + last) < 0)
        return {first, middle, last};
    const double factor = mean * (early + central + late) / (early * first + late * last);
    return {factor * first, 0, factor * last};
}

Gravel::Gravel(const ReservoirDesign& design, double media_storage)
    : capacity(design.depth * design.porosity), sill(design.outlet_height * design.porosity),
      exponent(design.outlet_exponent), per_porosity(power(1 / design.porosity)),
      full_power(power(design.depth - design.outlet_height)), scale(std::min(capacity, media_storage)),
      pressed(design.media_depth > 0) {
    require(design.depth > 0 && std::isfinite(design.depth),
            "The reservoir's depth must be finite and above zero.");
    require(design.porosity > 0 && design.porosity <= 1,
            "The reservoir's porosity must be above 0 and at most 1.");
    for (const double height : {design.outlet_height, design.initial_level})
        require(height >= 0 && height <= design.depth,
                "The reservoir's outlet_height and initial_level must lie between zero and its depth.");
    require(exponent > 0 && std::isfinite(per_porosity * full_power),
            "The reservoir's outlet_exponent must be above zero, and small enough for its depth.");
    require(design.media_depth >= 0 && std::isfinite(design.media_depth),
            "The reservoir's media_depth must be finite, and zero or more.");
}

double Gravel::power(double depth) const { return outlet_power(depth, exponent); }

Reservoir::Reservoir(const ReservoirDesign& design, double media_storage,
                     const std::vector<double>& concentrations, std::optional<double> initial_age,
                     const std::vector<Chemistry>& chemistry)
    : design_(design), gravel_(design, media_storage), solutes_(concentrations.size()),
      water_(design.initial_level * design.porosity), order_(coupled_solutes(chemistry)), piped_(solutes_) {
    for (std::size_t solute = 0; solute < solutes_; ++solute) {
        tracks_.push_back({concentrations[solute], chemistry[solute].parents});
        tracks_.back().budget.initial = concentrations[solute] * water();
    }
    if (initial_age) tracks_.push_back({*initial_age});
    carried_.resize(tracks_.size());
    for (std::size_t track = 0; track < tracks_.size(); ++track)
        if (std::find(order_.begin(), order_.end(), track) == order_.end()) order_.push_back(track);
}

bool Reservoir::is_full() const { return water() >= nearly * gravel_.capacity; }

Backwater Reservoir::backwater(const ReservoirRow& row) const {
    return {row.exfiltration, row.outlet_coefficient, design_.depth - design_.outlet_height,
            design_.outlet_exponent, design_.media_depth};
}

double Reservoir::free_outflow(const ReservoirRow& row) const {
    const double head = std::max(water() - gravel_.sill, 0.0);
    return row.outlet_coefficient * gravel_.per_porosity * gravel_.power(head);
}

double Reservoir::rising_duration(const ReservoirRow& row, double inflow, double decline) const {
    const double outflow = free_outflow(row);
    const double gain = inflow - row.exfiltration - outflow;
    if (!(gain > 0)) return 0;
    const double head = water() - gravel_.sill;
    if (head <= 0) return -head / gain;
    if (gravel_.exponent > 1) return 0;
    // The gain g falls no faster than dg/dt = -decline - relaxation g.
    const double relaxation = gravel_.exponent * outflow / head;
    return std::min(std::log1p(relaxation * gain / decline) / relaxation,
                    (gravel_.capacity - water()) / gain);
}

double Reservoir::unfilled_duration(const ReservoirRow& row, double inflow) const {
    const double gain = inflow - row.exfiltration;
    if (gain <= row.outlet_coefficient * gravel_.full_power) return infinity;
    return std::max(gravel_.capacity - water(), 0.0) / gain;
}

double Reservoir::share_until_full(const ReservoirRow& row, const Arc& inflow, double duration) const {
    if (duration <= unfilled_duration(row, std::max(inflow.first, inflow.last))) return 1;
    Level level(gravel_, row, inflow, duration, water_);
    while (!level.is_done() && !level.is_held()) {
        level.propose();
        level.accept(0);
    }
    return level.share();
}

void Reservoir::open_row() {
    volumes_ = {};
    for (Track& track : tracks_) track.leaving = {};
}

void Reservoir::soak(double inflow, double duration, Outlet* outlet) {
    volumes_[exfiltration] += inflow * duration;
    for (std::size_t number = 0; number < tracks_.size(); ++number) {
        Track& track = tracks_[number];
        const double mean = inflow > 0 ? carried_[number].inflow.middle : unknown;
        track.leaving[underdrain].add(mean, 0, duration);
        track.leaving[exfiltration].add(mean, inflow, duration);
        if (number == solutes_) continue;
        if (inflow > 0) track.budget.leave(mean * inflow * duration);
        piped_[number] = mean;
    }
    if (outlet) outlet->put(duration, 0, piped_.data());
}

void Reservoir::step(const ReservoirRow& row, const Arc& inflow, double duration, Outlet* outlet) {
    Level level(gravel_, row, inflow, duration, water_);
    for (;;) {
        const Piece& piece = level.propose();
        const double excess = carry(piece);
        if (!(excess <= 1) && piece.span > least_span) {
            level.reject(excess);
            continue;
        }
        book(piece, outlet);
        level.accept(piece.span > least_span ? excess : 0);
        if (level.is_done()) break;
        Monitor::pulse();
    }
    water_ = level.water();
}

/// Finds each concentration at the nodes of a piece. Returns the largest error over what is allowed.
///
/// The unknown is the change d of a concentration from its start c, which is exact for a uniform one:
///   (W d)' = inflow (entering - c) + decay W (equilibrium - c) + formed - (outflow + decay W) d.
/// Age is a solute that forms at the rate W.
double Reservoir::carry(const Piece& piece) {
    const double duration = piece.duration;
    const auto& [piped, exfiltrated] = piece.outflows;
    const double held = std::max(piece.first_water, piece.water[1]);
    const double passed = (piped[1] + exfiltrated[1]) * duration;
    double excess = 0;
    Inverse solve;
    double solved_decay = unknown;
    for (const std::size_t number : order_) {
        const Carried& given = carried_[number];
        Track& track = tracks_[number];
        Nodes entering;
        for (std::size_t j = 0; j < stages; ++j)
            entering[j] = given.inflow(piece.from + collocation.nodes[j] * piece.span);
        const double first_entering = given.inflow(piece.from);
        const double start = piece.first_water > 0 ? track.concentration : first_entering;
        track.start = start;
        track.formed = {};
        if (held < trace) {
            track.values = entering;
            continue;
        }

        double first_formed = 0; // these are for a unit of water, over the whole piece
        if (number == solutes_) {
            first_formed = duration;
            track.formed.fill(duration);
        }
        for (const Parent& parent : track.parents) {
            const Track& source = tracks_[parent.solute];
            const double share = parent.yield * std::min(carried_[parent.solute].decay * duration, instant);
            first_formed += share * source.start;
            for (std::size_t j = 0; j < stages; ++j) track.formed[j] += share * source.values[j];
        }
        const double decay = std::min(given.decay * duration, instant);
        const double supply = decay * (given.equilibrium - start);
        Nodes losses, sources;
        for (std::size_t i = 0; i < stages; ++i) {
            losses[i] = (piped[i] + exfiltrated[i]) * duration + decay * piece.water[i] + trace * held;
            sources[i] = piece.inflow[i] * duration * (entering[i] - start) +
                         piece.water[i] * (supply + track.formed[i]);
        }
        if (decay != solved_decay) solve = Inverse(piece.water, losses);
        solved_decay = decay;
        Nodes changes = solve(sources);
        for (std::size_t j = 0; j < stages; ++j) {
            track.values[j] = start + changes[j];
            changes[j] *= piece.water[j];
        }

        const double slope = piece.first_inflow * duration * (first_entering - start) +
                             piece.first_water * (supply + first_formed);
        const double size = std::max(
            {std::abs(start), std::abs(track.values.back()), faint * std::abs(entering.back()), vanished});
        excess = std::max(excess, piece_excess(slope, changes, passed / held + decay,
                                               piece_tolerance * size * (held + passed)));
    }
    return excess;
}

void Reservoir::book(const Piece& piece, Outlet* outlet) {
    const double duration = piece.duration;
    const std::array rates{collocation.mean(piece.outflows[underdrain]),
                           collocation.mean(piece.outflows[exfiltration])};
    const bool wet = piece.water[1] > 0 || piece.inflow[1] > 0;
    for (const Way way : {underdrain, exfiltration}) volumes_[way] += rates[way] * duration;
    for (std::size_t number = 0; number < tracks_.size(); ++number) {
        Track& track = tracks_[number];
        const double idle = wet ? collocation.mean(track.values) : unknown;
        double load = 0;
        for (const Way way : {exfiltration, underdrain}) {
            const double carried = weighted_mean(track.values, piece.outflows[way]);
            const double mean = rates[way] > 0 ? carried / rates[way] : idle;
            track.leaving[way].add(mean, rates[way], duration);
            load += carried;
            if (number < solutes_) piped_[number] = mean;
        }
        track.concentration = std::abs(track.values.back()) < vanished ? 0 : track.values.back();
        if (number == solutes_) continue;
        track.budget.leave(load * duration);
        if (!track.parents.empty()) track.budget.form(weighted_mean(track.formed, piece.water));
        const Carried& given = carried_[number];
        if (given.decay == 0) continue;
        const double surplus =
            weighted_mean(track.values, piece.water) - given.equilibrium * collocation.mean(piece.water);
        track.budget.react(std::min(given.decay * duration, instant) * surplus);
    }
    if (outlet) outlet->put(duration, rates[underdrain], piped_.data());
}

double Reservoir::mean_age() const {
    return tracks_.size() > solutes_ ? tracks_.back().leaving[underdrain].value() : unknown;
}

Budget Reservoir::solute_budget(std::size_t solute) const {
    Budget budget = tracks_[solute].budget;
    budget.stored = tracks_[solute].concentration * water();
    return budget;
}

Snapshot Reservoir::save() const {
    Snapshot snapshot{{"water", {water_.value(), water_.remainder()}}};
    auto& values = snapshot["carried"];
    for (const Track& track : tracks_) values.push_back(track.concentration);
    return snapshot;
}

void Reservoir::restore(const Snapshot& snapshot) {
    const Sum water = amount_entry(snapshot, "water");
    const auto& values = finite_entry(snapshot, "carried", tracks_.size());
    require(nearly * water.value() <= gravel_.capacity,
            "The state holds more water than this model's reservoir. Use the model that made it.");
    if (tracks_.size() > solutes_ && values.back() < 0) refuse_snapshot("carried");
    water_ = water;
    for (std::size_t number = 0; number < tracks_.size(); ++number) {
        tracks_[number].concentration = values[number];
        tracks_[number].budget = {};
        tracks_[number].budget.initial = values[number] * water.value();
    }
    open_row();
}

} // namespace sojourn::biofilter
