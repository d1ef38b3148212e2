#include "heist/recorder.hpp"

#include <cmath>
#include <memory>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace sojourn::heist {

namespace {

/// Jumps and layers can outnumber rows by hundreds. This many take about a gigabyte.
constexpr std::size_t most_details = 30'000'000;

/// Asks for huge pages where it can, as NumPy does: page faults would take a third of a long simulation.
template <class Entry>
void reserve(std::vector<Entry>& entries, std::size_t size) {
    entries.reserve(size);
#ifdef MADV_HUGEPAGE
    constexpr std::size_t huge_page = 2 << 20;
    void* start = entries.data();
    std::size_t bytes = size * sizeof(Entry);
    if (std::align(huge_page, huge_page, start, bytes)) madvise(start, bytes, MADV_HUGEPAGE);
#endif
}

template <class Entry>
void append(std::vector<Entry>& entries, const ByRow<Entry>& rows, std::size_t count) {
    entries.insert(entries.end(), rows.data(), rows.data() + count);
}

void add_load(ChemicalHistory& history, const Load& load, double travel_time, double delivery_ratio) {
    history.loads.emplace_back() = {load.applied, load.entered, load.mass, travel_time, delivery_ratio};
}

void add_part(ChemicalHistory& history, const Part& part, bool left) {
    history.parts.push_back({static_cast<double>(part.tube), part.share, part.entered, part.age,
                             part.surviving, left ? 1.0 : 0.0});
}

std::vector<double> depths_of(const std::vector<Resident>& loads) {
    std::vector<double> depths;
    for (const Resident& resident : loads) depths.push_back(resident.depth);
    return depths;
}

} // namespace

Recorder::Recorder(Stepper& stepper, const Keep& keep, std::size_t rows, std::size_t loads)
    : stepper_(stepper), keep_(keep) {
    if (!keep.rows) rows = 0;
    if (!keep.loads) loads = 0;
    history_.start = history_.end = stepper.elapsed();
    history_.water.initial = stepper.outcome().storage;
    reserve(history_.times, rows);
    reserve(history_.rows, rows);
    for (std::size_t i = 0; i < stepper.model().chemicals.size(); ++i) {
        ChemicalHistory& one = history_.chemicals.emplace_back();
        one.budget.initial = stepper.count_mass(i);
        reserve(one.rows, rows);
        reserve(one.loads, loads);
        if (keep.jumps) depths_.push_back(depths_of(stepper.loads(i)));
    }
}

const Outcome& Recorder::advance(const Row* rows, std::size_t count) {
    const Batch& batch = stepper_.advance(rows, count);
    add_water(batch);
    for (std::size_t i = 0; i < history_.chemicals.size(); ++i) add_chemical(batch, i);
    row_ += count;
    return stepper_.outcome();
}

// Plain sums over one batch lose almost nothing, and cost far less than the compensated ones of a budget.

void Recorder::add_water(const Batch& batch) {
    WaterEntry sum{};
    for (std::size_t row = 0; row < batch.size; ++row) {
        sum.rain += batch.water[row].rain;
        sum.runoff += batch.water[row].runoff;
        sum.et += batch.water[row].et;
        sum.drainage += batch.water[row].drainage;
    }
    history_.water.enter(sum.rain);
    history_.runoff += sum.runoff;
    history_.et += sum.et;
    history_.drainage += sum.drainage;
    if (keep_.rows) {
        append(history_.times, batch.start, batch.size);
        append(history_.rows, batch.water, batch.size);
    }
    if (keep_.profiles) add_profile();
}

void Recorder::add_chemical(const Batch& batch, std::size_t chemical) {
    const ByRow<MassEntry>& masses = batch.chemicals[chemical];
    double applied = 0, leached = 0, decayed = 0, uptake = 0;
    for (std::size_t row = 0; row < batch.size; ++row) {
        if (const Series& doses = batch.rows[row].applied; doses.data) applied += doses[chemical];
        leached += masses[row].leached;
        decayed += masses[row].decayed;
        uptake += masses[row].uptake;
    }
    ChemicalHistory& one = history_.chemicals[chemical];
    one.budget.enter(applied);
    one.budget.leave(leached + uptake);
    one.leached += leached;
    one.uptake += uptake;
    one.budget.react(decayed);

    const Fate& fate = stepper_.outcome().chemicals[chemical];
    if (keep_.rows) append(one.rows, masses, batch.size);
    if (keep_.parts) each_part_that_left(fate, [&](const Part& part) { add_part(one, part, true); });
    if (keep_.jumps && batch.storm_count > 0) add_jumps(chemical, batch.start[0]);
    if (keep_.loads)
        for (const Departure& gone : fate.departures)
            add_load(one, gone.load, gone.travel_time, gone.delivery_ratio);
    one.left += fate.departures.size();
}

History Recorder::finish() {
    history_.end = stepper_.elapsed();
    for (const Sum& loss : {history_.runoff, history_.et, history_.drainage})
        history_.water.leave(loss.value());
    history_.water.stored = stepper_.outcome().storage;
    for (std::size_t i = 0; i < history_.chemicals.size(); ++i) {
        ChemicalHistory& one = history_.chemicals[i];
        const std::vector<Resident> inside = stepper_.loads(i);
        one.budget.stored = stepper_.count_mass(i);
        one.remaining = inside.size() + stepper_.waiting(i).size();
        if (keep_.parts)
            for (const Part& part : stepper_.parts(i)) add_part(one, part, false);
        if (!keep_.loads) continue;
        for (const Resident& resident : inside) {
            add_load(one, resident.load, NAN, NAN);
            one.delivered.push_back(resident.delivered);
        }
        for (const Load& load : stepper_.waiting(i)) add_load(one, load, NAN, NAN);
    }
    return std::move(history_);
}

void Recorder::add_profile() {
    for (const Layer& layer : stepper_.profile()) {
        count_detail();
        history_.profiles.push_back(
            {static_cast<double>(row_), layer.top, layer.bottom, layer.water_content});
    }
}

void Recorder::add_jumps(std::size_t chemical, double time) {
    ChemicalHistory& one = history_.chemicals[chemical];
    const auto& gone = stepper_.outcome().chemicals[chemical].departures;
    std::vector<double> inside = depths_of(stepper_.loads(chemical));
    std::vector<double>& before = depths_[chemical];
    before.resize(gone.size() + inside.size(), 0.0);
    for (std::size_t j = 0; j < before.size(); ++j) {
        const double after = j < gone.size() ? gone[j].depth : inside[j - gone.size()];
        if (after == before[j]) continue;
        count_detail();
        const double surviving =
            j < gone.size() ? gone[j].delivery_ratio : stepper_.surviving(chemical, j - gone.size());
        one.jumps.push_back(
            {static_cast<double>(one.left + j), time, before[j], after - before[j], surviving});
    }
    before = std::move(inside);
}

void Recorder::count_detail() {
    require(++details_ <= most_details, "The paths, jumps and profiles of this run pass 30 million entries. "
                                        "Ask for them on a shorter run, or with fewer loads.");
}

} // namespace sojourn::heist
