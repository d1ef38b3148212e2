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
    if (setup_.initial_age) add("age", std::vector(stores, *setup_.initial_age)).production.assign(stores, 1);
    if (setup_.ages) add("initial water", std::vector(stores, 1.0));
    load_.offered_time.resize(fluxes);
    if (!initial.empty()) {
        mixed_.emplace(structure_, mixing_volumes(), initial, setup_.tolerance);
        listener_ = [this](const Flow& flow) { mixed_->advance(flow, load_); };
    }
    open_budgets();
}

std::size_t Stepper::columns() const {
    const std::size_t sources = structure_.outlets.size() + structure_.stores.size();
    return structure_.stores.size() + structure_.fluxes.size() + setup_.named_outlets +
           substances_.size() * sources;
}

bool Stepper::step(const Record& record, std::size_t row, double* columns, std::size_t stride) {
    const double duration = record.durations[row];
    read_row(record, row);
    const bool accurate = water_.advance(duration, inputs_.data(), listener_);
    check_inflows(record, row);
    book();

    auto next = [&, place = std::size_t{0}](double value) mutable { columns[stride * place++] = value; };
    const double* const volumes = water_.volumes();
    for (const double water : water_.state.water) next(water);
    for (std::size_t k = 0; k < structure_.fluxes.size(); ++k) next(volumes[k] / duration);
    for (std::size_t q = 0; q < setup_.named_outlets; ++q) {
        double volume = 0;
        for (const std::size_t k : structure_.outlets[q]) volume += volumes[k];
        next(volume / duration);
    }
    for (std::size_t s = 0; s < substances_.size(); ++s) {
        const bool is_share = setup_.ages && s + 1 == substances_.size();
        for (const Indices& outlet : structure_.outlets)
            next(is_share ? initial_share(outlet) : in_outlet(s, outlet, record, row));
        for (std::size_t i = 0; i < structure_.stores.size(); ++i)
            next(is_share ? std::clamp(in_store(s, i), 0.0, 1.0) : in_store(s, i));
    }
    return accurate;
}

bool Stepper::step_or_stay(const Record& record, std::size_t row, double* columns, std::size_t stride) {
    before_.water = water_.state;
    if (mixed_) before_.mixed = mixed_->state;
    try {
        return step(record, row, columns, stride);
    } catch (...) {
        water_.state = before_.water;
        if (mixed_) mixed_->state = before_.mixed;
        throw;
    }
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

void Stepper::book() {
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
    const double* const volumes = water_.volumes();
    return weighted_mean(fluxes, volumes, [&](std::size_t k) {
        if (volumes[k] > 0) return substance.carried[k] / volumes[k];
        const double inflow = s < record.solutes.size() ? record.solutes[s].inflow[k][row] : 0;
        const bool from_store = structure_.fluxes[k].source.has_value();
        return substance.partition[k] * (from_store ? substance.offered[k] / load_.offered_time[k] : inflow);
    });
}

double Stepper::in_store(std::size_t s, std::size_t i) const {
    const bool has_water = water_.state.water[i] + structure_.stores[i].passive > 0;
    return has_water ? mixed_->state[s].concentrations[i] : unknown;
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
    for (std::size_t s = 0; s < setup_.solutes.size(); ++s)
        amounts.push_back(total(mixed_->state[s].masses) - setup_.solutes[s].offset * passive);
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
    for (std::size_t s = 0; s < substances_.size(); ++s) {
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
    const auto amounts = [&](const char* name, std::size_t size) {
        const auto& values = finite_entry(snapshot, name, size);
        if (std::any_of(values.begin(), values.end(), [](double value) { return value < 0; }))
            refuse_snapshot(name);
        return values;
    };
    water_.state.water = amounts("water", stores);
    water_.state.first_step = entry(snapshot, "first step", 1)[0];
    if (!(water_.state.first_step > 0)) refuse_snapshot("first step");
    // A scenario may have other fluxes, whose peaks then start anew.
    water_.state.peaks = amounts("peaks", entry(snapshot, "peaks").size());
    if (water_.state.peaks.size() != stores + structure_.fluxes.size()) water_.state.peaks.resize(stores);
    water_.state.peaks.resize(stores + structure_.fluxes.size());

    const std::vector<double> saved = amounts("volumes", stores), volumes = mixing_volumes();
    for (std::size_t s = 0; s < substances_.size(); ++s) {
        const std::string prefix = substances_[s] + ".";
        require(
            s < setup_.solutes.size() || snapshot.count(prefix + "masses"),
            "The state was made without the ages that this run asks for. Make it again with the same ages=.");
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
