// The layout of a row of the table.
#include "sojourn/biofilter/run.hpp"

namespace sojourn::biofilter {

Columns::Columns(const Setup& setup, bool mean_ages)
    : solutes(setup.initial_concentrations.size()), outlet(waters + carriers * solutes),
      reservoir(outlet + (setup.outlet_lag > 0 ? 1 + solutes : 0)) {
    masses = reservoir + (setup.reservoir ? 1 + 2 * solutes : 0);
    for (std::size_t solute = 0; solute < setup.chemistry.size(); ++solute)
        if (setup.chemistry[solute].itemized) itemized.push_back(solute);
    ages = masses + Masses::count * itemized.size() + (setup.reservoir && mean_ages ? 1 : 0);
    count = ages + (mean_ages ? age_sources : 0);
}

void write_row(const Stepper& stepper, const Columns& columns, double* cells) {
    // Adding zero turns a negative zero into a plain one.
    const auto write = [=](std::size_t column, double value) { cells[column] = value + 0.0; };
    const Fluxes& fluxes = stepper.fluxes();
    write(Columns::storage, stepper.storage());
    write(Columns::ponding, stepper.ponding());
    write(Columns::infiltration, fluxes.infiltration);
    write(Columns::drainage, fluxes.drainage);
    write(Columns::underdrain, fluxes.underdrain);
    write(Columns::exfiltration, fluxes.exfiltration);
    write(Columns::overflow, fluxes.overflow);
    write(Columns::et, fluxes.et);
    for (std::size_t solute = 0; solute < columns.solutes; ++solute) {
        write(columns.concentration(solute, Columns::in_drainage), stepper.concentration(solute, drainage));
        write(columns.concentration(solute, Columns::in_et), stepper.concentration(solute, et));
        write(columns.concentration(solute, Columns::in_overflow), stepper.overflow_concentration(solute));
        write(columns.concentration(solute, Columns::in_storage), stepper.storage_concentration(solute));
    }
    if (columns.reservoir > columns.outlet) {
        write(columns.outlet, fluxes.outlet);
        for (std::size_t solute = 0; solute < columns.solutes; ++solute)
            write(columns.outlet + 1 + solute, stepper.outlet_concentration(solute));
    }
    std::size_t next = columns.reservoir;
    if (next < columns.masses) {
        write(next++, stepper.reservoir());
        for (std::size_t solute = 0; solute < columns.solutes; ++solute) {
            write(next++, stepper.underdrain_concentration(solute));
            write(next++, stepper.exfiltration_concentration(solute));
        }
    }
    for (const std::size_t solute : columns.itemized) {
        const Masses masses = stepper.masses(solute);
        for (const double mass : {masses.dissolved, masses.sorbed, masses.pooled}) write(next++, mass);
    }
    if (next < columns.ages) write(next, stepper.underdrain_age());
    if (columns.count > columns.ages) {
        for (const Outflow outflow : {drainage, et}) write(columns.ages + outflow, stepper.mean_age(outflow));
        write(columns.count - 1, stepper.storage_mean_age());
    }
}

} // namespace sojourn::biofilter
