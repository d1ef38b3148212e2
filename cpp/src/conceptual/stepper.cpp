#include "conceptual/stepper.hpp"

#include <numeric>

namespace sojourn::conceptual {

Stepper::Stepper(Setup setup)
    : setup_(std::move(setup)), structure_(setup_.structure),
      water_(structure_, setup_.water, setup_.tolerance), inputs_(structure_.inputs.size()) {
    const std::size_t stores = structure_.stores.size(), fluxes = structure_.fluxes.size();
    std::vector<std::vector<double>> initial;
    const auto add = [&](const std::string& name, std::vector<double> concentrations) -> Substance& {
        substances_.push_back(name);
        initial.push_back(std::move(concentrations));
        return load_.substances.emplace_back(stores, fluxes);
    };
    for (const SoluteSetup& solute : setup_.solutes)
        add("solute " + std::to_string(initial.size()), solute.initial);
    if (setup_.mean_ages)
        add("age", std::vector(stores, setup_.ages->initial_age.value())).production.assign(stores, 1);
    load_.water.resize(fluxes);
    load_.offered_time.resize(fluxes);

    const auto& functions = setup_.selections.functions;
    const bool selects =
        std::any_of(functions.begin(), functions.end(), [](const auto& one) { return !one.empty(); });
    const Resolution& resolution = setup_.resolution;
    const bool carries = setup_.ages || !initial.empty();
    if (selects ? carries : resolution.youngest > 0 || resolution.distribution) {
        auto in_cells = initial;
        if (!selects) in_cells.resize(resolution.distribution ? setup_.solutes.size() : 0);
        cells_.emplace(structure_, setup_.selections, mixing_volumes(), in_cells, setup_.tolerance,
                       resolution);
    }
    if (carries && !selects) {
        if (setup_.ages) add("initial water", std::vector(stores, 1.0));
        mixed_.emplace(structure_, mixing_volumes(), initial, setup_.tolerance);
    }
    if (carries)
        listener_ = [this](const Flow& flow) {
            if (mixed_) mixed_->advance(flow, load_);
            if (cells_) cells_->advance(flow, water_.registers(), mixed_ ? cell_load_ : load_);
        };
    open_budgets();
}

std::size_t Stepper::columns() const {
    const std::size_t sources = structure_.outlets.size() + structure_.stores.size();
    return structure_.stores.size() + structure_.fluxes.size() + setup_.named_outlets +
           (setup_.solutes.size() + setup_.mean_ages) * sources +
           (setup_.ages ? setup_.ages->columns(sources) : 0);
}

void Stepper::step(const Record& record, std::size_t row, double* columns, std::size_t stride) {
    const double duration = record.durations[row];
    read_row(record, row);
    if (cells_ && setup_.ages && !reporter_) {
        water_.preview(inputs_.data());
        cells_->select(water_.registers(), water_.rates());
        const std::size_t solutes = setup_.resolution.distribution ? setup_.solutes.size() : 0;
        reporter_.emplace(structure_, *cells_, *setup_.ages, solutes, record.rows, water_.rates());
    }
    if (reporter_) reporter_->start_row();
    if (cells_) cells_->open_row(duration);
    if (cells_ && mixed_) cell_load_ = load_;
    const bool accurate = water_.advance(duration, inputs_.data(), listener_);
    check_inflows(record, row);
    if (cells_) cells_->close_row(water_.registers(), water_.rates(), load_);
    write(record, row, columns, stride);
    add_to_budgets();
    if (!accurate) count_shortfall("jumps");
    if (cells_ && cells_->met_singular_end()) count_shortfall("singular");
    if (cells_ && cells_->met_dry_store()) count_shortfall("dried");
    if (cells_ && cells_->met_narrow_function()) count_shortfall("narrow");
    ++rows_;
}

void Stepper::step_or_stay(const Record& record, std::size_t row, double* columns, std::size_t stride) {
    before_.water = water_.state;
    if (mixed_) before_.mixed = mixed_->state;
    if (cells_) before_.cells = cells_->state;
    try {
        step(record, row, columns, stride);
    } catch (...) {
        water_.state = before_.water;
        if (mixed_) mixed_->state = before_.mixed;
        if (cells_) cells_->state = before_.cells;
        throw;
    }
}

void Stepper::write(const Record& record, std::size_t row, double* columns, std::size_t stride) {
    std::size_t place = 0;
    const auto next = [&](double value) { columns[stride * place++] = value; };
    const double duration = record.durations[row];
    const double* const volumes = water_.volumes();
    for (const double water : water_.state.water) next(water);
    for (std::size_t k = 0; k < structure_.fluxes.size(); ++k) next(volumes[k] / duration);
    for (std::size_t q = 0; q < setup_.named_outlets; ++q) {
        double volume = 0;
        for (const std::size_t k : structure_.outlets[q]) volume += volumes[k];
        next(volume / duration);
    }
    const std::size_t carried = setup_.solutes.size() + setup_.mean_ages;
    for (std::size_t s = 0; s < carried; ++s) {
        for (const Indices& outlet : structure_.outlets) next(in_outlet(s, outlet, record, row));
        for (std::size_t i = 0; i < structure_.stores.size(); ++i) next(in_store(s, i));
    }
    if (reporter_) {
        reporter_->end_row(water_.rates(), columns + stride * place, stride);
    } else if (setup_.ages) {
        for (const Indices& outlet : structure_.outlets) next(initial_share(outlet));
        for (std::size_t i = 0; i < structure_.stores.size(); ++i)
            next(std::clamp(in_store(carried, i), 0.0, 1.0));
    }
}

void Stepper::count_shortfall(const char* cause) {
    ++findings_.try_emplace(cause, std::vector{0.0, rows_}).first->second[0];
}

std::optional<AgeRecord> Stepper::finish_ages() {
    if (!reporter_) return std::nullopt;
    return reporter_->finish();
}

void Stepper::read_row(const Record& record, std::size_t row) {
    for (std::size_t n = 0; n < inputs_.size(); ++n) inputs_[n] = record.inputs[n][row];
    load_.clear_sums();
    for (std::size_t s = 0; s < record.solutes.size(); ++s) {
        const SoluteSeries& series = record.solutes[s];
        Substance& solute = load_.substances[s];
        for (std::size_t k = 0; k < solute.inflow.size(); ++k) {
            solute.inflow[k] = std::isnan(series.inflow[k][row]) ? 0 : series.inflow[k][row];
            solute.partition[k] = series.partition[k][row];
        }
        for (std::size_t i = 0; i < solute.decay.size(); ++i) {
            solute.decay[i] = series.decay[i][row];
            solute.production[i] = solute.decay[i] * series.equilibrium[i][row];
        }
    }
}

void Stepper::check_inflows(const Record& record, std::size_t row) const {
    for (std::size_t s = 0; s < record.solutes.size(); ++s)
        for (std::size_t k = 0; k < structure_.fluxes.size(); ++k)
            if (std::isnan(record.solutes[s].inflow[k][row]) && water_.volumes()[k] > 0)
                throw InputError("Water enters by fluxes." + structure_.fluxes[k].name + ", but its '" +
                                 setup_.solutes[s].name +
                                 "' has a gap. Fill the gaps with prepare.Fill, by a rule of your choice.");
}

void Stepper::add_to_budgets() {
    for (std::size_t b = 0; b < budgets_.size(); ++b) {
        const double* const amounts = b == 0 ? water_.volumes() : load_.substances[b - 1].carried.data();
        for (std::size_t k = 0; k < structure_.fluxes.size(); ++k) {
            if (!structure_.fluxes[k].source) budgets_[b].enter(amounts[k]);
            if (!structure_.fluxes[k].target) budgets_[b].leave(amounts[k]);
        }
        if (b > 0) budgets_[b].react(load_.substances[b - 1].reacted);
    }
}

double Stepper::in_outlet(std::size_t s, const Indices& fluxes, const Record& record, std::size_t row) const {
    const Substance& substance = load_.substances[s];
    const double* const volumes = load_.water.data();
    return weighted_mean(fluxes, volumes, [&](std::size_t k) {
        if (volumes[k] > 0) return substance.carried[k] / volumes[k];
        const double inflow = s < record.solutes.size() ? record.solutes[s].inflow[k][row] : 0;
        const bool from_store = structure_.fluxes[k].source.has_value();
        return substance.partition[k] * (from_store ? substance.offered[k] / load_.offered_time[k] : inflow);
    });
}

double Stepper::in_store(std::size_t s, std::size_t i) const {
    const bool has_water = water_.state.water[i] + structure_.stores[i].passive > 0;
    if (!has_water) return unknown;
    return mixed_ ? mixed_->state[s].concentrations[i] : cells_->total(1 + s, i) / cells_->total(0, i);
}

double Stepper::initial_share(const Indices& fluxes) const {
    const double share = weighted_mean(fluxes, water_.rates(), [&](std::size_t k) {
        const auto source = structure_.fluxes[k].source;
        if (!source) return 0.0;
        return water_.rates()[k] > 0 ? mixed_->state.back().concentrations[*source]
                                     : in_store(substances_.size() - 1, *source);
    });
    return std::clamp(share, 0.0, 1.0);
}

std::vector<double> Stepper::mixing_volumes() const {
    std::vector<double> volumes = water_.state.water;
    for (std::size_t i = 0; i < volumes.size(); ++i) volumes[i] += structure_.stores[i].passive;
    return volumes;
}

/// The water in store, and each solute. The water's account leaves out the passive water, and so a solute's
/// leaves out the offset that this water holds.
std::vector<double> Stepper::amounts() const {
    const auto total = [](const std::vector<double>& parts) {
        return std::accumulate(parts.begin(), parts.end(), 0.0);
    };
    std::vector<double> amounts{total(water_.state.water)};
    const double passive = total(mixing_volumes()) - amounts[0];
    for (std::size_t s = 0; s < setup_.solutes.size(); ++s) {
        double& mass = amounts.emplace_back(-setup_.solutes[s].offset * passive);
        for (std::size_t i = 0; i < structure_.stores.size(); ++i)
            mass += mixed_ ? mixed_->state[s].masses[i] : cells_->total(1 + s, i);
    }
    return amounts;
}

void Stepper::open_budgets() {
    budgets_.clear();
    for (const double amount : amounts()) budgets_.emplace_back().initial = amount;
}

std::vector<Budget> Stepper::budgets() const {
    std::vector<Budget> all = budgets_;
    const std::vector<double> stored = amounts();
    for (std::size_t b = 0; b < all.size(); ++b) all[b].stored = stored[b];
    return all;
}

Snapshot Stepper::save() const {
    Snapshot snapshot{{"water", water_.state.water},
                      {"volumes", mixing_volumes()},
                      {"peaks", water_.state.peaks},
                      {"first step", {water_.state.first_step}}};
    if (cells_) nest(snapshot, "cells.", cells_->save(substances_));
    for (std::size_t s = 0; mixed_ && s < substances_.size(); ++s) {
        const Mixed::Contents& contents = mixed_->state[s];
        nest(snapshot, substances_[s] + ".",
             {{"masses", contents.masses},
              {"concentrations", contents.concentrations},
              {"range", contents.range}});
    }
    return snapshot;
}

void Stepper::restore(const Snapshot& snapshot) {
    const std::size_t stores = structure_.stores.size();
    water_.state.water = non_negative_entry(snapshot, "water", stores);
    water_.state.first_step = entry(snapshot, "first step", 1)[0];
    if (!(water_.state.first_step > 0)) refuse_snapshot("first step");
    // A scenario may have other fluxes, whose peaks then start anew.
    water_.state.peaks = non_negative_entry(snapshot, "peaks", entry(snapshot, "peaks").size());
    if (water_.state.peaks.size() != stores + structure_.fluxes.size()) water_.state.peaks.resize(stores);
    water_.state.peaks.resize(stores + structure_.fluxes.size());

    const std::vector<double> saved = non_negative_entry(snapshot, "volumes", stores),
                              volumes = mixing_volumes();
    if (cells_) {
        require(snapshot.count("cells.closed"), other_ages);
        cells_->restore(nested(snapshot, "cells."), substances_, saved, volumes);
    }
    for (std::size_t s = 0; mixed_ && s < substances_.size(); ++s) {
        const std::string prefix = substances_[s] + ".";
        require(s < setup_.solutes.size() || snapshot.count(prefix + "masses"), other_ages);
        Mixed::Contents& contents = mixed_->state[s];
        contents = {finite_entry(snapshot, prefix + "masses", stores),
                    finite_entry(snapshot, prefix + "concentrations", stores),
                    finite_entry(snapshot, prefix + "range", 2)};
        // Other passive volumes keep the concentrations.
        for (std::size_t i = 0; i < stores; ++i)
            contents.masses[i] += (volumes[i] - saved[i]) * contents.concentrations[i];
    }
    open_budgets();
}

} // namespace sojourn::conceptual
