#include "heist/plume.hpp"

#include <algorithm>

namespace sojourn::heist {

namespace {

/// Departed loads are dropped once they are this many, and this many times the rest, which then seldom move.
constexpr std::size_t least_forgotten = 256;
constexpr std::size_t most_departed = 2;

/// The water that carries a chemical through a unit of this horizon's thickness.
double capacity(const Model& model, const Horizon& horizon, std::size_t chemical) {
    return horizon.retardations[chemical] * (horizon.field_capacity - model.soil.residual);
}

std::vector<Tube> tubes_for(const Model& model, const Strata& strata, std::size_t chemical) {
    const bool decays = model.chemicals[chemical].decay_varies || model.chemicals[chemical].decay > 0;
    std::vector<Reach> reaches;
    for (const Stratum& stratum : strata.all()) {
        const double delay = capacity(model, stratum.horizon, chemical);
        const double exposure = decays ? delay * stratum.horizon.decay_factor : 0;
        reaches.push_back({stratum.true_bottom - stratum.true_top, delay, exposure});
    }
    return stream_tubes(reaches, model.soil.dispersivity);
}

} // namespace

Plume::Plume(const Model& model, const Strata& strata, std::size_t chemical, const Kernels& kernels)
    : chemical_(chemical), properties_(model.chemicals[chemical]), strata_(strata.all()),
      tubes_(tubes_for(model, strata, chemical)), varies_(model.chemicals[chemical].decay_varies),
      decays_at_surface_(model.decay_at_surface), oldest_in_(tubes_.size(), 0), kernels_(kernels),
      decay_(strata_.size()) {
    for (const Stratum& stratum : strata_)
        rates_.push_back((varies_ ? 1 : model.chemicals[chemical].decay) * stratum.horizon.decay_factor);
    for (const Tube& tube : tubes_)
        for (std::size_t i = 0; i < strata_.size(); ++i) {
            const double water = tube.slowness[i] * capacity(model, strata_[i].horizon, chemical);
            queues_.emplace_back(strata_[i], water, rates_[i], kernels);
        }
}

void Plume::advance(Batch& batch, Fate& fate) {
    ByRow<MassEntry>& masses = batch.chemicals[chemical_];
    fate.departures.clear();
    fate.parts.clear();
    set_decay(batch);
    pass_surface(batch, masses);

    LoadQueue* queue = queues_.data();
    for (std::size_t tube = 0; tube < tubes_.size(); ++tube) {
        for (std::size_t i = 0; i < strata_.size(); ++i, ++queue) {
            const Crossings& in = i == 0 ? entering_ : arriving_;
            const bool at_base = i + 1 == strata_.size();
            queue->carry(batch, clock_, in, i == 0 ? tubes_[tube].share : 1, leaving_);
            queue->account(batch.size, clock_, decay_[i], in, leaving_, at_base, masses);
            if (at_base) continue;
            std::swap(arriving_, leaving_);
            for (std::size_t load = 0; load < arriving_.count; ++load)
                arriving_.list[load].beyond = queue->water_beyond(arriving_.list[load].beyond);
        }
        deliver(batch, tube, leaving_, fate);
    }
    if (properties_.is_taken_up()) take_up(batch, masses[0]);
    oldest_ += fate.departures.size();
    if (batch.storm_count > 0) last_storm_ = clock_[batch.storms[batch.storm_count - 1].row];
    if (oldest_ >= least_forgotten && oldest_ >= most_departed * (passing_.size() - oldest_))
        forget_departed();
}

void Plume::set_decay(const Batch& batch) {
    for (std::size_t i = 0; i < batch.size; ++i) {
        clock_[i] = clock(batch.start[i]);
        passed_[i] = batch.passed[i];
        if (!varies_) continue;
        exposure_ += batch.rows[i].decay[chemical_] * batch.rows[i].duration;
        passed_[i] = std::max(exposure_.value() - clock_[i], 0.0);
    }
    for (std::size_t i = 0; i < strata_.size(); ++i)
        decay_[i].set(kernels_, batch.size,
                      [&, rate = rates_[i]](std::size_t row) { return rate * passed_[row]; });
}

void Plume::pass_surface(const Batch& batch, ByRow<MassEntry>& masses) {
    const std::size_t rows = batch.size, chemical = chemical_, tubes = tubes_.size(), loads = passing_.size();
    simd::Crossing* entering = entering_.with_room_for(loads - first_waiting_ + rows);
    passing_.resize(loads + rows);
    Passing* waiting = &passing_[first_waiting_];
    Passing* end = &passing_[loads];
    double stored = surface_mass_;
    for (std::size_t i = 0; i < rows; ++i) {
        const Series& applied = batch.rows[i].applied;
        if (const double mass = applied.data ? applied[chemical] : 0; mass > 0) {
            end->load = {batch.start[i], NAN, mass};
            end->parts = tubes;
            ++end;
            stored += mass;
        }
        if (const double infiltration = batch.water[i].infiltration; infiltration > 0) {
            for (; waiting != end; ++waiting) {
                waiting->load.entered = batch.start[i];
                *entering++ = {i, infiltration, waiting->load.mass, 1};
            }
            stored = 0;
        }
        masses[i] = {0, 0, stored};
    }
    entering->row = simd::no_row;
    entering_.count = static_cast<std::size_t>(entering - entering_.list.data());
    first_waiting_ += entering_.count;
    passing_.resize(static_cast<std::size_t>(end - passing_.data()));
    if (decays_at_surface_) decay_on_surface(batch, masses);
    surface_mass_ = masses[rows - 1].stored;
}

void Plume::decay_on_surface(const Batch& batch, ByRow<MassEntry>& masses) {
    simd::Crossing* entering = entering_.list.data();
    double stored = surface_mass_;
    for (std::size_t i = 0; i < batch.size; ++i) {
        const Row& row = batch.rows[i];
        double decayed = 0;
        if (const double mass = row.applied.data ? row.applied[chemical_] : 0; mass > 0) {
            const double surviving = row.surviving.data ? row.surviving[chemical_] : 1;
            on_surface_.push_back({mass, surviving, clock_[i]});
            decayed = mass * (1 - surviving);
            stored += mass * surviving;
        }
        if (entering->row == i) {
            for (const Held& held : on_surface_)
                (entering++)->surviving = held.surviving_at(clock_[i], rates_[0]);
            on_surface_.clear();
            stored = 0;
        }
        decayed += decay_[0].take(i, stored);
        masses[i] = {0, decayed, stored};
    }
}

void Plume::take_up(const Batch& batch, MassEntry& masses) {
    const double uptake = properties_.uptake_varies ? batch.rows[0].uptake[chemical_] : properties_.uptake;
    for (std::size_t i = 0; i < strata_.size() && strata_[i].rooted; ++i) {
        const Horizon& horizon = strata_[i].horizon;
        const double per_loss =
            uptake * strata_[i].stretch / (horizon.retardations[chemical_] * horizon.field_capacity);
        for (std::size_t tube = 0; tube < tubes_.size(); ++tube)
            queues_[tube * strata_.size() + i].take_up(batch.dried, per_loss, clock_[0], passed_[0], masses);
    }
}

void Plume::deliver(const Batch& batch, std::size_t tube, const Crossings& parts, Fate& fate) {
    const bool whole = tubes_.size() == 1;
    const double share = tubes_[tube].share;
    const Stratum& base = strata_.back();
    Passing* passing = passing_.data() + oldest_in_[tube];
    for (const simd::Crossing* part = parts.list.data(); part->row != simd::no_row; ++part, ++passing) {
        const double age = batch.start[part->row] - passing->load.entered;
        if (whole) {
            fate.departures.emplace_back() = {passing->load, base.true_depth(part->beyond), age,
                                              part->surviving};
            continue;
        }
        fate.parts.emplace_back() = {tube, share, passing->load.entered, age, part->surviving};
        passing->travel_time += share * age;
        passing->delivered =
            std::min(passing->delivered + share * part->surviving, 1.0); // shares are rounded
        if (--passing->parts == 0)
            fate.departures.push_back(
                {passing->load, base.true_bottom, passing->travel_time, passing->delivered});
    }
    oldest_in_[tube] += parts.count;
}

void Plume::forget_departed() {
    passing_.erase(passing_.begin(), passing_.begin() + static_cast<std::ptrdiff_t>(oldest_));
    for (std::size_t& index : oldest_in_) index -= oldest_;
    first_waiting_ -= oldest_;
    oldest_ = 0;
}

double Plume::mass() const {
    double mass = surface_mass_;
    for (const LoadQueue& queue : queues_) mass += queue.mass();
    return mass;
}

double Plume::count_on_surface(double now) const {
    double mass = 0;
    for (std::size_t i = first_waiting_; i < passing_.size(); ++i) {
        const double surviving =
            decays_at_surface_ ? on_surface_[i - first_waiting_].surviving_at(now, rates_[0]) : 1;
        mass += passing_[i].load.mass * surviving;
    }
    return mass;
}

std::vector<Load> Plume::waiting() const {
    std::vector<Load> loads;
    for (std::size_t i = first_waiting_; i < passing_.size(); ++i) loads.push_back(passing_[i].load);
    return loads;
}

double Plume::count_mass(double time) const {
    double mass = count_on_surface(clock(time));
    for (const LoadQueue& queue : queues_) mass += queue.count_mass(clock(time));
    return mass;
}

std::vector<Resident> Plume::loads() const {
    std::vector<Resident> loads;
    loads.reserve(first_waiting_ - oldest_);
    for (std::size_t i = oldest_; i < first_waiting_; ++i)
        loads.push_back({passing_[i].load, 0, passing_[i].delivered});
    each_part([&](const Place& place) {
        const double depth = place.stratum.true_depth(place.queue.depth(place.position));
        loads[place.load - oldest_].depth += tubes_[place.tube].share * depth;
    });
    for (std::size_t tube = 0; tube < tubes_.size(); ++tube)
        for (std::size_t i = oldest_; i < oldest_in_[tube]; ++i)
            loads[i - oldest_].depth += tubes_[tube].share * strata_.back().true_bottom;
    return loads;
}

double Plume::surviving(std::size_t load) const {
    const std::size_t index = oldest_ + load;
    require(index < first_waiting_, "The soil has no load of that number.");
    double surviving = passing_[index].delivered;
    for (std::size_t tube = 0; tube < tubes_.size(); ++tube) {
        if (index < oldest_in_[tube]) continue;
        std::size_t position = index - oldest_in_[tube];
        const LoadQueue* queue = &queues_[(tube + 1) * strata_.size() - 1];
        for (; position >= queue->size(); --queue) position -= queue->size();
        surviving += tubes_[tube].share * queue->surviving(position, last_storm_);
    }
    return std::min(surviving, 1.0);
}

std::vector<Part> Plume::parts(double time) const {
    std::vector<Part> parts;
    each_part([&](const Place& place) {
        const double entered = passing_[place.load].load.entered;
        const double surviving = place.queue.surviving(place.position, clock(time));
        parts.push_back({place.tube, tubes_[place.tube].share, entered, time - entered, surviving});
    });
    return parts;
}

std::size_t Plume::count_parts() const {
    std::size_t count = 0;
    for (const LoadQueue& queue : queues_) count += queue.size();
    return count;
}

} // namespace sojourn::heist
