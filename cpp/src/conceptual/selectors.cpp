#include "conceptual/selectors.hpp"

#include "checks.hpp"
#include "sojourn/error.hpp"

namespace sojourn::conceptual {

Selectors::Selectors(const Structure& structure, const Selections& selections)
    : structure_(structure), selections_(selections), current_(selections.functions),
      functions_(structure.fluxes.size()) {
    for (std::size_t k = 0; k < current_.size(); ++k)
        if (!current_[k].empty()) functions_[k].emplace();
    for (const auto& function : functions_) any_selects_ = any_selects_ || function;
}

void Selectors::update(const std::vector<double>& registers, const double* volumes, const double* rates) {
    if (!any_selects_) return;
    const std::size_t stores = structure_.stores.size();
    registers_ = registers;
    for (std::size_t i = 0; i < stores; ++i)
        registers_[i] = std::max(volumes[i] - structure_.stores[i].passive, 0.0);
    std::copy_n(rates, structure_.fluxes.size(), &registers_[stores]);
    const auto& instructions = selections_.instructions;
    formula::run(instructions.data(), instructions.data() + instructions.size(), registers_.data());
    for (const Selections::Check& check : selections_.checks)
        if (registers_[check.holds] != 1)
            throw InputError(check.rule + ", but it is " + in_digits(registers_[check.value]) + ". " +
                             check.remedy);

    const auto value = [&](double number) { return registers_[static_cast<std::size_t>(number)]; };
    for (std::size_t k = 0; k < current_.size(); ++k) {
        for (std::size_t n = 0; n < current_[k].size(); ++n) {
            const sas::Component& from = selections_.functions[k][n];
            sas::Component& to = current_[k][n];
            std::transform(from.shape.begin(), from.shape.end(), to.shape.begin(), value);
            to.loc = value(from.loc);
            to.weight = value(from.weight);
            if (from.scale) to.scale = value(*from.scale);
        }
        if (selects(k)) functions_[k]->update(current_[k]);
    }
}

bool Selectors::any_selects(const Indices& fluxes) const {
    return std::any_of(fluxes.begin(), fluxes.end(), [&](std::size_t k) { return selects(k); });
}

const sas::Function& Selectors::prepared(std::size_t flux, double volume) const {
    try {
        functions_[flux]->prepare(volume);
    } catch (const InputError& error) {
        throw InputError("fluxes." + structure_.fluxes[flux].name + ".selection: " + error.what());
    }
    return *functions_[flux];
}

double Selectors::share(std::size_t flux, double volume, double rank) const {
    return selects(flux) ? prepared(flux, volume)(volume, rank) : std::min(rank / volume, 1.0);
}

void Selectors::shares(std::size_t flux, double volume, const double* ranks, double* shares,
                       std::size_t count) const {
    if (selects(flux)) return prepared(flux, volume).evaluate(volume, ranks, shares, count);
    const double inverse = 1 / volume;
    for (std::size_t n = 0; n < count; ++n) shares[n] = ranks[n] * inverse;
}

double Selectors::preference(std::size_t flux, double volume, double slice) const {
    const double young = share(flux, volume, slice * volume),
                 old = 1 - share(flux, volume, (1 - slice) * volume);
    const double between = std::min(prepared(flux, volume).sharpness() * slice, 1.0);
    // A slice that has left the young end no longer grows as it is drawn on, and its error is smaller.
    constexpr double weight_of_older = 0.25;
    return std::max(young - slice, weight_of_older * (std::max(old, between) - slice));
}

bool Selectors::is_sharp(std::size_t flux, double volume) const {
    return selects(flux) && (prepared(flux, volume).view().kinked || share(flux, volume, volume / 2) <= 0.5);
}

bool Selectors::is_singular(std::size_t flux, double volume) const {
    // Where the density is bounded, the share of a thin end is proportional to its width.
    constexpr double thin = 1e-4, ratio = 100, excess = 1.5, rounding = 1e-7;
    const auto young = [&](double width) { return share(flux, volume, width * volume); };
    const auto old = [&](double width) { return 1 - share(flux, volume, (1 - width) * volume); };
    const auto is_unbounded = [](auto end) {
        return end(thin / ratio) > excess * end(thin) / ratio + rounding;
    };
    return is_unbounded(young) || is_unbounded(old);
}

} // namespace sojourn::conceptual
