#include "conceptual/rates.hpp"

#include <algorithm>
#include <cmath>

#include "sojourn/error.hpp"

namespace sojourn::conceptual {

Rates::Rates(const Structure& structure)
    : structure_(structure), registers_(structure.registers), levels_(structure.stores.size(), infinity),
      margins_(levels_), least_margins_(levels_), modes_(levels_.size(), Mode::free) {}

void Rates::start_row(const double* inputs) {
    for (const std::size_t input : structure_.inputs) registers_[input] = *inputs++;
    const auto& instructions = structure_.row_instructions;
    formula::run(instructions.data(), instructions.data() + instructions.size(), registers_.data());
    for (const std::size_t i : structure_.spilling) {
        const Store& store = structure_.stores[i];
        levels_[i] = registers_[store.level];
        if (!(levels_[i] >= 0 && levels_[i] < infinity))
            throw InputError("fluxes." + structure_.fluxes[*store.spill].name +
                             ".above is negative or undefined. Keep it in range with max or clip.");
    }
}

void Rates::forget_margins() { std::fill(least_margins_.begin(), least_margins_.end(), infinity); }

void Rates::evaluate(const double* water, double* slopes) { compute(limited_, water, slopes, false); }

void Rates::choose_modes(const double* water, double* slopes) {
    const auto is_at_limit = [&](std::size_t i) { return water[i] <= 0 || water[i] >= levels_[i]; };
    std::fill(modes_.begin(), modes_.end(), Mode::free);
    limited_.clear();
    for (const Group& group : structure_.groups)
        if (std::any_of(group.stores.begin(), group.stores.end(), is_at_limit)) limited_.push_back(&group);
    compute(limited_, water, slopes, true);
    const auto is_free = [&](const Group* group) {
        return std::all_of(group->stores.begin(), group->stores.end(),
                           [&](std::size_t i) { return modes_[i] == Mode::free; });
    };
    limited_.erase(std::remove_if(limited_.begin(), limited_.end(), is_free), limited_.end());
}

void Rates::compute(const std::vector<const Group*>& limited, const double* water, double* slopes,
                    bool choose) {
    const std::size_t stores = modes_.size();
    double* const registers = registers_.data();
    for (std::size_t i = 0; i < stores; ++i) registers[i] = std::max(water[i], 0.0);
    const formula::Instruction* const first = structure_.instructions.data();
    std::size_t done = 0;
    for (const Group* group : limited) {
        formula::run(first + done, first + group->end, registers);
        done = group->end;
        limit(*group, water, choose);
    }
    formula::run(first + done, first + structure_.instructions.size(), registers);

    const double* const rates = registers + stores;
    for (std::size_t i = 0; i < stores; ++i) {
        double net = 0;
        if (modes_[i] == Mode::free) {
            for (const std::size_t k : structure_.stores[i].inflows) net += rates[k];
            for (const std::size_t k : structure_.stores[i].outflows) net -= rates[k];
        }
        slopes[i] = net;
    }
    for (std::size_t k = 0; k < structure_.fluxes.size(); ++k) slopes[stores + k] = rates[k];
}

void Rates::limit(const Group& group, const double* water, bool choose) {
    if (group.stores.size() == 1) {
        limit(group.stores[0], water[group.stores[0]], choose);
    } else {
        // In a cycle, what an empty store passes on may come back to it. Rising from nothing, the passes
        // count that water once more each time.
        constexpr int most_passes = 1000;
        constexpr double rounding = 1e-15;
        double* const rates = registers_.data() + modes_.size();
        for (const std::size_t i : group.stores)
            if (choose ? water[i] <= 0 : modes_[i] == Mode::empty)
                for (const std::size_t k : structure_.stores[i].outflows) rates[k] = 0;
        double before = -1;
        for (int pass = 0; pass < most_passes; ++pass) {
            double supply = 0;
            for (const std::size_t i : group.stores) supply += limit(i, water[i], choose);
            if (!(std::abs(supply - before) > rounding * supply)) break;
            before = supply;
        }
    }
    for (const std::size_t i : group.stores) least_margins_[i] = std::min(least_margins_[i], margins_[i]);
}

/// Sets a store's outflows by its mode, and returns its inflow.
double Rates::limit(std::size_t i, double water, bool choose) {
    const Store& store = structure_.stores[i];
    double* const rates = registers_.data() + modes_.size();
    double supply = 0, demand = 0;
    for (const std::size_t k : store.inflows) supply += rates[k];
    for (const std::size_t k : store.outflows) {
        rates[k] = std::max(formula(k), 0.0);
        demand += rates[k];
    }
    if (choose)
        modes_[i] = water <= 0 && demand > supply            ? Mode::empty
                    : water >= levels_[i] && supply > demand ? Mode::full
                                                             : Mode::free;
    margins_[i] = modes_[i] == Mode::empty ? demand - supply : supply - demand;
    if (modes_[i] == Mode::full) rates[*store.spill] = supply - demand;
    if (modes_[i] == Mode::empty && demand > 0)
        for (const std::size_t k : store.outflows) rates[k] = supply * (rates[k] / demand);
    return supply;
}

} // namespace sojourn::conceptual
