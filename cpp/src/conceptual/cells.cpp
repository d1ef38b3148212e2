#include "conceptual/cells.hpp"

#include <cmath>
#include <utility>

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
      upstream_(volumes.size()), volumes_(structure.fluxes.size()), rates_(volumes_), ends_(volumes),
      middles_(volumes), newest_(volumes), moved_(1 + initial.size(), std::vector(volumes_.size(), blank_)) {
    state.closed = {0};
    state.held.resize(moved_.size());
    for (std::size_t q = 0; q < moved_.size(); ++q)
        for (std::size_t i = 0; i < volumes.size(); ++i)
            state.held[q].emplace_back(kernels_, volumes[i] * (q == 0 ? 1 : initial[q - 1][i]));
    gained_ = next_ = state.held;
    asked_ = moved_[0];
    for (std::size_t i = 0; i < volumes.size(); ++i) {
        Indices& found = upstream_[i] = {i};
        for (std::size_t n = 0; n < found.size(); ++n)
            for (const std::size_t k : structure.stores[found[n]].inflows)
                if (const auto source = structure.fluxes[k].source)
                    if (std::find(found.begin(), found.end(), *source) == found.end())
                        found.push_back(*source);
    }
}

double Cells::total(std::size_t quantity, std::size_t store) const {
    return state.held[quantity][store].sum();
}

void Cells::open_row(double duration) {
    open_cell(state.closed.back() + duration);
    singular_ = dried_ = false;
}

void Cells::open_cell(double until) {
    state.closed.back() = state.elapsed;
    state.closed.push_back(until);
    ++state.opened;
    for (auto* lines : {&state.held, &moved_, &gained_, &next_})
        for (auto& quantity : *lines)
            for (Line& line : quantity) line.resize(size());
    for (Line* line : {&guess_, &drawn_, &base_, &supply_}) line->resize(size());
    for (std::size_t k = 0; k < asked_.size(); ++k) {
        // A flux from outside brings only the newest water.
        if (!structure_.fluxes[k].source)
            for (auto& quantity : moved_) quantity[k].zero();
    }
    for (Line& line : asked_) line.resize(size());
    ranks_.resize(size() + 1);
    shares_.resize(ranks_.size());
}

void Cells::select(const std::vector<double>& registers, const double* rates) {
    for (std::size_t i = 0; i < ends_.size(); ++i) ends_[i] = registers[i] + structure_.stores[i].passive;
    selectors_.update(registers, ends_.data(), rates);
}

void Cells::close_row(const std::vector<double>& registers, const double* rates, const Load& load) {
    constexpr double cells_between_joins = 16;
    state.elapsed = state.closed.back();
    select(registers, rates);
    if (state.opened < cells_between_joins) return;
    join(load);
    state.opened = 0;
}

void Cells::advance(const Flow& flow, const std::vector<double>& registers, Load& load) {
    const double cells = count_cells(flow, registers, load);
    const double parts = std::max(count_parts(flow, load), std::ceil(cells * flow.row_share));
    double duration = 0;
    for (double from = 0, part = 1; from < 1;) {
        const double to = end_of_part(flow, from, part / parts);
        const double previous = std::exchange(duration, flow.duration * (to - from));
        const double open_for = state.elapsed - state.closed[size() - 2];
        const bool is_due = cells > 1 && (open_for + duration / 2) * cells * flow.row_share > flow.duration;
        if (is_due && open_for > 0 && state.elapsed < state.closed.back()) open_cell(state.closed.back());
        read_water(flow, from, to, registers);
        react((previous + duration) / 2, load);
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
        sum_boundary_fluxes(duration, load);
        state.held.swap(next_);
        state.elapsed += duration;
        if (after_part) after_part(state.elapsed - duration / 2);
        if (to == part / parts) ++part;
        from = to;
    }
    react(duration / 2, load);
}

/// Sets the volumes and the selectors for the part of a step between two shares of it.
void Cells::read_water(const Flow& flow, double from, double to, const std::vector<double>& registers) {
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
    const double duration = flow.duration * (to - from);
    for (std::size_t k = 0; k < rates_.size(); ++k)
        rates_[k] = duration > 0 ? volumes_[k] / duration : registers[ends_.size() + k];
    selectors_.update(registers, middles_.data(), rates_.data());
}

/// Sets the ranks of the cells' edges in some water, and returns its volume.
double Cells::rank(const Line& water) {
    // Four cells at a time, so that few sums wait for the one before. The line ends in zeros.
    const double* const cells = water.data();
    double* const ranks = ranks_.data();
    double rank = ranks[size()] = 0;
    for (std::size_t c = (size() + 3) / 4 * 4; c > 0; c -= 4) {
        double sum = 0;
        for (std::size_t n = 1; n <= 4; ++n) {
            sum += std::abs(cells[c - n]);
            ranks[c - n] = rank + sum;
        }
        rank += sum;
    }
    return rank;
}

/// Sets the share of a flux that comes from below each of those ranks.
void Cells::find_shares(std::size_t flux, double volume) {
    selectors_.shares(flux, volume, ranks_.data(), shares_.data(), size());
    shares_[size()] = 0;
    // A function that is singular at the oldest water would magnify the rounding of the last rank.
    for (std::size_t c = 0; c < size() && ranks_[c] == ranks_[0]; ++c) shares_[c] = 1;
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
            if (decay > 0) substance.reacted += lost * masses.sum() - made * water.sum();
            masses.set(1 - lost, masses, made, water);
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
                moved_[q][k].set(volume > 0 ? volumes_[k] / std::max(volume, volumes_[k]) : 0,
                                 state.held[q][i]);
    }
    // Adds to each store what was sent to it after its turn, and says whether that was next to nothing.
    const auto deliver = [&] {
        bool slight = true;
        for (std::size_t q = 0; q < moved_.size(); ++q) {
            double late = 0, amount = 0;
            for (const std::size_t i : group.stores) {
                guess_.set(-1, gained_[q][i]);
                for (const std::size_t k : structure_.stores[i].inflows) guess_.add(1, moved_[q][k]);
                next_[q][i].add(1, guess_);
                drawn_.zero();
                late += guess_.distance(drawn_);
                amount += gained_[q][i].distance(drawn_);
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
        bool is_set = false;
        double newest = 0;
        for (const std::size_t k : store.inflows) {
            if (!structure_.fluxes[k].source)
                newest += moved_[q][k].back();
            else if (volumes_[k] > 0)
                gained.set(1, moved_[q][k], std::exchange(is_set, true), gained);
        }
        if (!is_set) gained.zero();
        gained.back() += newest;
    }
    // The outflows make up for any rounding, so that the cells keep to the water's volumes.
    const double start = std::max(total(0, i), 0.0), available = start + gained_[0][i].sum();
    double outflow = 0;
    for (const std::size_t k : store.outflows) outflow += volumes_[k];
    const double end = outflow > 0 ? std::clamp(ends_[i], 0.0, std::max(available, 0.0)) : available;
    for (const std::size_t k : store.outflows)
        if (available > end) volumes_[k] *= (available - end) / outflow;

    const auto selects = [&](std::size_t k) { return volumes_[k] > 0 && selectors_.selects(k); };
    const bool any_selects = std::any_of(store.outflows.begin(), store.outflows.end(), selects);
    if (any_selects && flow.before[i] > 0 && end == 0)
        for (const Substance& substance : load.substances)
            for (const std::size_t k : store.outflows)
                dried_ = dried_ || (volumes_[k] > 0 && substance.partition[k] != 1);
    if (any_selects && end > 0 && available > end) {
        select_water(i, start, end, load);
        pass_selected(i, end / available, load);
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
        next_[q][i].set(of_held, held, of_gained, gained);
        for (const std::size_t k : outflows) {
            const double share = drawn > 0 ? partition(k) * volumes_[k] / drawn : 0;
            moved_[q][k].set(share * (1 - of_held), held, share * (1 - of_gained), gained);
        }
    }
}

/// Adds up what crossed the model's boundary, and what an outlet without flow would have had.
void Cells::sum_boundary_fluxes(double duration, Load& load) {
    const auto carry = [&](std::size_t k) {
        if (volumes_[k] == 0) return;
        const bool enters = !structure_.fluxes[k].source;
        for (std::size_t q = 0; q < moved_.size(); ++q)
            (q == 0 ? load.water : load.substances[q - 1].carried)[k] +=
                enters ? moved_[q][k].back() : moved_[q][k].sum();
    };
    for (std::size_t k = 0; k < volumes_.size(); ++k)
        if (!structure_.fluxes[k].source || !structure_.fluxes[k].target) carry(k);
    for (const Indices& outlet : structure_.outlets) {
        if (std::any_of(outlet.begin(), outlet.end(), [&](std::size_t k) { return load.water[k] > 0; }))
            continue;
        for (const std::size_t k : outlet) {
            const auto source = structure_.fluxes[k].source;
            if (!source || !(middles_[*source] > 0) || moved_.size() == 1) continue;
            base_.set(0.5, state.held[0][*source], 0.5, next_[0][*source]);
            const double volume = rank(base_);
            if (!(volume > 0)) continue;
            find_shares(k, volume);
            for (std::size_t c = 0; c < size(); ++c)
                drawn_[c] = base_[c] > 0 ? std::max(shares_[c] - shares_[c + 1], 0.0) / base_[c] : 0;
            for (std::size_t q = 1; q < moved_.size(); ++q) {
                guess_.set(0.5, state.held[q][*source], 0.5, next_[q][*source]);
                guess_.set_product(duration, guess_, drawn_);
                load.substances[q - 1].offered[k] += guess_.sum();
            }
            load.offered_time[k] += duration;
        }
    }
}

} // namespace sojourn::conceptual
