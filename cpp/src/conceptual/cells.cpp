#include "conceptual/cells.hpp"

#include <cmath>

namespace sojourn::conceptual {
namespace {

/// The cells' width at the tolerance 1e-5. Errors fall with its square, and the work rises with that.
constexpr double usual_width = 0.1, usual_tolerance = 1e-5;

/// The shares of its first mass, and of its inflow, that a mixed store keeps while its volume goes from
/// `start` to `end` and `drawn` leaves it. With `gently`, the outflow vanishes where the store is empty.
std::pair<double, double> kept_shares(double start, double end, double drawn, bool gently) {
    if (!(drawn > 0)) return {1, 1};
    if (start == 0 || end == 0) {
        if (!gently || start == end) return {0, end / (end + drawn)};
        const double kept = std::exp(-drawn / (start + end));
        return {kept * kept, kept};
    }
    const double growth = (end - start) / start;
    const double exposure = (growth == 0 ? 1 : std::log1p(growth) / growth) / start; // the mean of 1 / volume
    const double dilution = (end - start + drawn) * exposure;
    const double relaxed = dilution == 0 ? 1 : -std::expm1(-dilution) / dilution;
    if (!std::isfinite(exposure)) return {0, end / (end + drawn)};
    return {std::exp(-drawn * exposure), std::min(end * exposure * relaxed, 1.0)};
}

} // namespace

Cells::Cells(const Structure& structure, const Selections& selections, const std::vector<double>& volumes,
             const std::vector<std::vector<double>>& initial, double tolerance, Resolution resolution)
    : structure_(structure), selectors_(structure, selections),
      width_(std::min(usual_width * std::cbrt(tolerance / usual_tolerance), 0.5)), resolution_(resolution),
      catchments_(volumes.size()), volumes_(structure.fluxes.size()), rates_(volumes_), ends_(volumes),
      middles_(volumes), moved_(1 + initial.size(), std::vector<Line>(volumes_.size())) {
    state.closed = {0};
    state.held.resize(moved_.size());
    for (std::size_t q = 0; q < moved_.size(); ++q)
        for (std::size_t i = 0; i < volumes.size(); ++i)
            state.held[q].push_back({volumes[i] * (q == 0 ? 1 : initial[q - 1][i])});
    gained_ = next_ = state.held;
    asked_ = moved_[0];
    for (std::size_t i = 0; i < volumes.size(); ++i) {
        Indices& found = catchments_[i] = {i};
        for (std::size_t n = 0; n < found.size(); ++n)
            for (const std::size_t k : structure.stores[found[n]].inflows)
                if (const auto source = structure.fluxes[k].source)
                    if (std::find(found.begin(), found.end(), *source) == found.end())
                        found.push_back(*source);
    }
}

double Cells::total(std::size_t quantity, std::size_t store) const {
    return sum(state.held[quantity][store]);
}

void Cells::open_row(double duration) {
    state.closed.push_back(state.closed.back() + duration);
    for (auto& quantity : moved_)
        for (Line& line : quantity) line.clear();
    for (auto* lines : {&state.held, &moved_, &gained_, &next_})
        for (auto& quantity : *lines)
            for (Line& line : quantity) line.resize(size());
    for (Line* line : {&guess_, &lead_, &drawn_, &base_, &supply_}) line->resize(size());
    for (Line& line : asked_) line.resize(size());
    ranks_.resize(size() + 1 + Selectors::padding);
    shares_.resize(ranks_.size());
    singular_ = false;
}

void Cells::select(const std::vector<double>& registers, const double* rates) {
    for (std::size_t i = 0; i < ends_.size(); ++i) ends_[i] = registers[i] + structure_.stores[i].passive;
    selectors_.update(registers, ends_.data(), rates);
}

void Cells::close_row(const std::vector<double>& registers, const double* rates) {
    constexpr double rows_between_joins = 6;
    state.elapsed = state.closed.back();
    select(registers, rates);
    if (std::fmod(++state.rows, rows_between_joins) == 0) join();
}

void Cells::advance(const Flow& flow, const std::vector<double>& registers, Load& load) {
    const std::size_t parts = count_parts(flow, load);
    const double duration = flow.duration / static_cast<double>(parts);
    for (std::size_t part = 0; part < parts; ++part) {
        read_water(flow, static_cast<double>(part) / static_cast<double>(parts),
                   static_cast<double>(part + 1) / static_cast<double>(parts));
        for (std::size_t k = 0; k < rates_.size(); ++k)
            rates_[k] = duration > 0 ? volumes_[k] / duration : registers[ends_.size() + k];
        selectors_.update(registers, middles_.data(), rates_.data());
        react(part == 0 ? duration / 2 : duration, load);
        for (std::size_t k = 0; k < volumes_.size(); ++k) {
            if (structure_.fluxes[k].source) continue;
            for (std::size_t q = 0; q < moved_.size(); ++q) {
                const Substance* substance = q > 0 ? &load.substances[q - 1] : nullptr;
                moved_[q][k].back() =
                    volumes_[k] * (substance ? substance->partition[k] * substance->inflow[k] : 1);
            }
        }
        for (const Group& group : structure_.groups) {
            if (group.stores.size() == 1)
                pass(flow, group.stores[0], load);
            else
                pass_cycle(flow, group, load);
        }
        book(duration, load);
        state.held.swap(next_);
        state.elapsed += duration;
        if (watcher) watcher(state.elapsed - duration / 2);
    }
    react(duration / 2, load);
}

/// In one part, no store may exchange much of its water, and no solute may decay much.
std::size_t Cells::count_parts(const Flow& flow, const Load& load) const {
    constexpr double most_turnovers = 30; // in a row; a faster store passes on nearly what it receives
    constexpr double watched_parts = 1.6; // of a row, times the width
    double change = watcher ? watched_parts * flow.row_share : 0;
    for (std::size_t i = 0; i < ends_.size(); ++i) {
        const Store& store = structure_.stores[i];
        const double volume = (flow.before[i] + flow.after[i]) / 2;
        if (volume == 0) continue;
        double inflow = 0, outflow = 0;
        for (const std::size_t k : store.inflows) inflow += flow.passed[k](1);
        for (const std::size_t k : store.outflows) outflow += flow.passed[k](1);
        const double exchanged =
            selectors_.any_selects(store.outflows) ? inflow + outflow : std::sqrt(inflow * outflow) / 2;
        change = std::max(change, exchanged / (volume + outflow / (most_turnovers * flow.row_share)));
        for (std::size_t q = 1; q < moved_.size(); ++q)
            change =
                std::max(change, std::min(load.substances[q - 1].decay[i] * flow.duration, most_turnovers));
    }
    // A young fraction is that of an instant, so errors within the row do not average out.
    const double most = resolution_.youngest > 0 ? width_ / 2 : 2 * width_;
    return static_cast<std::size_t>(std::clamp(std::ceil(change / most), 1.0, most_turnovers / most));
}

void Cells::read_water(const Flow& flow, double from, double to) {
    for (std::size_t k = 0; k < volumes_.size(); ++k)
        volumes_[k] = std::max(flow.passed[k](to) - flow.passed[k](from), 0.0);
    for (std::size_t i = 0; i < ends_.size(); ++i) {
        const double start = from == 0 ? flow.before[i] : ends_[i];
        double end = start;
        for (const std::size_t k : structure_.stores[i].inflows) end += volumes_[k];
        for (const std::size_t k : structure_.stores[i].outflows) end -= volumes_[k];
        ends_[i] = to == 1 || flow.before[i] == flow.after[i] ? flow.after[i] : end;
        middles_[i] = (start + ends_[i]) / 2;
    }
}

void Cells::react(double duration, Load& load) {
    for (std::size_t q = 1; q < moved_.size(); ++q) {
        Substance& substance = load.substances[q - 1];
        for (std::size_t i = 0; i < ends_.size(); ++i) {
            const double decay = substance.decay[i], production = substance.production[i];
            if (decay == 0 && production == 0) continue;
            const double lost = decay > 0 ? -std::expm1(-decay * duration) : 0;
            const double made = production * (decay > 0 ? lost / decay : duration);
            Line& masses = state.held[q][i];
            const Line& water = state.held[0][i];
            if (decay > 0) substance.reacted += lost * sum(masses) - made * sum(water);
            for (std::size_t c = 0; c < size(); ++c) masses[c] += made * water[c] - lost * masses[c];
        }
    }
}

/// Goes round a cycle until what each store receives is what the others have sent.
void Cells::pass_cycle(const Flow& flow, const Group& group, const Load& load) {
    constexpr int most_passes = 100;
    constexpr double settled = 1e-9;
    for (const std::size_t i : group.stores) {
        const double volume = total(0, i);
        for (const std::size_t k : structure_.stores[i].outflows)
            for (std::size_t q = 0; q < moved_.size(); ++q)
                set_scaled(moved_[q][k], state.held[q][i],
                           volume > 0 ? volumes_[k] / std::max(volume, volumes_[k]) : 0);
    }
    // Adds to each store what was sent to it after its turn, and says whether that was next to nothing.
    const auto deliver = [&] {
        bool slight = true;
        for (std::size_t q = 0; q < moved_.size(); ++q) {
            double late = 0, amount = 0;
            for (const std::size_t i : group.stores) {
                set_scaled(guess_, gained_[q][i], -1);
                for (const std::size_t k : structure_.stores[i].inflows) add_scaled(guess_, moved_[q][k], 1);
                for (std::size_t c = 0; c < size(); ++c) {
                    next_[q][i][c] += guess_[c];
                    late += std::abs(guess_[c]);
                    amount += std::abs(gained_[q][i][c]);
                }
            }
            slight = slight && late <= settled * amount;
        }
        return slight;
    };
    for (int passes = 0; passes < most_passes; ++passes) {
        for (const std::size_t i : group.stores) pass(flow, i, load);
        if (deliver()) break;
    }
}

/// Sets what a store gains, what each of its outflows moves, and what it holds next.
void Cells::pass(const Flow& flow, std::size_t i, const Load& load) {
    const Store& store = structure_.stores[i];
    for (std::size_t q = 0; q < moved_.size(); ++q) {
        Line& gained = gained_[q][i];
        std::fill(gained.begin(), gained.end(), 0.0);
        for (const std::size_t k : store.inflows) {
            if (!structure_.fluxes[k].source)
                gained.back() += moved_[q][k].back();
            else if (volumes_[k] > 0)
                add_scaled(gained, moved_[q][k], 1);
        }
    }
    // The outflows make up for any rounding, so that the cells keep to the water's volumes.
    const double start = std::max(total(0, i), 0.0), available = start + sum(gained_[0][i]);
    double outflow = 0;
    for (const std::size_t k : store.outflows) outflow += volumes_[k];
    const double end = outflow > 0 ? std::clamp(ends_[i], 0.0, std::max(available, 0.0)) : available;
    for (const std::size_t k : store.outflows)
        if (available > end) volumes_[k] *= (available - end) / outflow;

    const auto selects = [&](std::size_t k) { return volumes_[k] > 0 && selectors_.selects(k); };
    if (end > 0 && available > end && std::any_of(store.outflows.begin(), store.outflows.end(), selects)) {
        select_water(i, start, end);
        pass_selected(i, load);
    } else {
        pass_mixed(flow, i, start, end, load);
    }
}

void Cells::pass_mixed(const Flow& flow, std::size_t i, double start, double end, const Load& load) {
    const Indices& outflows = structure_.stores[i].outflows;
    const std::vector<double>& rates_when_empty = end == 0 ? flow.last_rates : flow.first_rates;
    double water = 0;
    std::pair<double, double> of_water;
    for (std::size_t q = 0; q < moved_.size(); ++q) {
        const auto partition = [&](std::size_t k) { return q > 0 ? load.substances[q - 1].partition[k] : 1; };
        double drawn = 0, when_empty = 0;
        for (const std::size_t k : outflows) {
            drawn += partition(k) * volumes_[k];
            when_empty += partition(k) * rates_when_empty[k];
        }
        if (q == 0) {
            water = drawn;
            of_water = kept_shares(start, end, drawn, false);
        }
        const auto [of_held, of_gained] =
            drawn == water ? of_water : kept_shares(start, end, drawn, when_empty == 0);
        const Line &held = state.held[q][i], &gained = gained_[q][i];
        Line& next = next_[q][i];
        for (std::size_t c = 0; c < size(); ++c) next[c] = of_held * held[c] + of_gained * gained[c];
        for (const std::size_t k : outflows) {
            const double share = drawn > 0 ? partition(k) * volumes_[k] / drawn : 0;
            const double from_held = share * (1 - of_held), from_gained = share * (1 - of_gained);
            Line& moved = moved_[q][k];
            for (std::size_t c = 0; c < size(); ++c) moved[c] = from_held * held[c] + from_gained * gained[c];
        }
    }
}

/// Adds up what crossed the model's boundary, and what an outlet without flow would have had.
void Cells::book(double duration, Load& load) {
    const auto carry = [&](std::size_t k) {
        if (volumes_[k] == 0) return;
        load.water[k] += sum(moved_[0][k]);
        for (std::size_t q = 1; q < moved_.size(); ++q)
            load.substances[q - 1].carried[k] += sum(moved_[q][k]);
    };
    for (std::size_t k = 0; k < volumes_.size(); ++k)
        if (!structure_.fluxes[k].source || !structure_.fluxes[k].target) carry(k);
    for (const Indices& outlet : structure_.outlets) {
        if (std::any_of(outlet.begin(), outlet.end(), [&](std::size_t k) { return load.water[k] > 0; }))
            continue;
        for (const std::size_t k : outlet) {
            const auto source = structure_.fluxes[k].source;
            if (!source || !(middles_[*source] > 0) || moved_.size() == 1) continue;
            const auto both = [&](std::size_t q, std::size_t c) {
                return state.held[q][*source][c] + next_[q][*source][c];
            };
            const std::size_t count = size();
            ranks_[0] = 0;
            for (std::size_t e = 1; e <= count; ++e)
                ranks_[e] = ranks_[e - 1] + std::max(both(0, count - e), 0.0) / 2;
            if (!(ranks_[count] > 0)) continue;
            selectors_.shares(k, ranks_[count], ranks_.data(), shares_.data(), count + 1);
            for (std::size_t q = 1; q < moved_.size(); ++q)
                for (std::size_t c = 0; c < count; ++c)
                    if (const double share = shares_[count - c] - shares_[count - c - 1];
                        share > 0 && both(0, c) > 0)
                        load.substances[q - 1].offered[k] += duration * share * both(q, c) / both(0, c);
            load.offered_time[k] += duration;
        }
    }
}

} // namespace sojourn::conceptual
