#include "sojourn/sas/run.hpp"

#include <algorithm>

#include "sas/sampling.hpp"
#include "varying.hpp"

namespace sojourn::sas {
namespace {

/// Gives `selection` its form, and calls use(series, number) for each of its numbers.
template <class Use>
void each_number(const SelectionSeries& series, Selection& selection, Use use) {
    selection.resize(series.size());
    for (std::size_t n = 0; n < series.size(); ++n) {
        const ComponentSeries& from = series[n];
        Component& to = selection[n];
        to.family = from.family;
        to.table = from.table;
        use(from.loc, to.loc);
        use(from.weight, to.weight);
        to.scale.reset();
        if (from.scale) use(*from.scale, to.scale.emplace());
        to.shape.resize(from.shape.size());
        to.shape_varies = false;
        for (std::size_t k = 0; k < from.shape.size(); ++k) {
            use(from.shape[k], to.shape[k]);
            to.shape_varies |= !from.shape[k].is_constant();
        }
    }
}

/// The same for a whole row.
template <class Use>
void each_number(const Record& record, Row& row, Use use) {
    use(record.durations, row.duration);
    use(record.inflow, row.inflow);
    row.outflows.resize(record.outflows.size());
    row.solutes.resize(record.solutes.size());
    for (std::size_t q = 0; q < row.outflows.size(); ++q) {
        use(record.outflows[q], row.outflows[q].rate);
        each_number(record.selections[q], row.outflows[q].selection, use);
    }
    for (std::size_t s = 0; s < row.solutes.size(); ++s) {
        const SoluteSeries& series = record.solutes[s];
        Solute& solute = row.solutes[s];
        use(series.inflow, solute.inflow);
        use(series.decay, solute.decay);
        use(series.equilibrium, solute.equilibrium);
        use(series.exchange, solute.exchange);
        use(series.applied, solute.applied);
        solute.partition.resize(series.partition.size());
        for (std::size_t q = 0; q < solute.partition.size(); ++q)
            use(series.partition[q], solute.partition[q]);
    }
}

/// Records the step just taken, which is `share` of its row.
void record_part(const Stepper& stepper, std::size_t row, double share, std::size_t sources, Output& output) {
    const std::size_t outflows = stepper.setup().outflows;
    output.storage[row] = stepper.storage();
    output.work[row].add(stepper.work(), share);
    for (std::size_t s = 0, column = 0; column < output.concentrations.size(); ++s) {
        for (std::size_t q = 0; q < outflows; ++q)
            output.concentrations[column++][row] += share * stepper.concentration(s, q);
        if (sources > outflows) output.concentrations[column++][row] = stepper.storage_concentration(s);
    }
    for (std::size_t s = 0, column = 0; column < output.masses.size(); ++s) {
        if (!stepper.setup().chemistry[s].itemized) continue;
        const Masses masses = stepper.masses(s);
        for (const double mass : {masses.dissolved, masses.sorbed, masses.pooled})
            output.masses[column++][row] = mass;
    }
    if (output.mean_ages.empty()) return;
    for (std::size_t q = 0; q < outflows; ++q) output.mean_ages[q][row] += share * stepper.mean_age(q);
    if (sources > outflows) output.mean_ages[outflows][row] = stepper.storage_mean_age();
}

} // namespace

void read_row(const SelectionSeries& series, std::size_t row, Selection& selection) {
    each_number(series, selection, [=](Series from, double& to) { to = from[row]; });
}

void read_row(const Record& record, std::size_t index, Row& row, bool) {
    each_number(record, row, [=](Series from, double& to) { to = from[index]; });
}

Output run(Stepper& stepper, const Record& record, const std::optional<AgeRequest>& ages, Monitor monitor) {
    const Setup& setup = stepper.setup();
    require(record.outflows.size() == setup.outflows && record.selections.size() == setup.outflows,
            "The record must have a flux and a selection function for each outflow.");
    const std::size_t sources = setup.outflows + setup.initial_storage.has_value(),
                      solutes = record.solutes.size();
    Output output;
    output.storage.resize(record.rows);
    output.work.resize(record.rows);
    output.concentrations.resize(solutes * sources);
    output.mean_ages.resize(setup.ages && setup.initial_age ? sources : 0);
    for (const Chemistry& chemistry : setup.chemistry)
        if (chemistry.itemized) output.masses.resize(output.masses.size() + Masses::count);
    for (auto* columns : {&output.concentrations, &output.masses, &output.mean_ages})
        for (auto& column : *columns) column.resize(record.rows);

    Row row;
    Varying varying;
    if (record.rows > 0) each_number(record, row, [&](Series from, double& to) { varying.add(to, from); });
    std::vector<double> rates(setup.outflows);
    std::optional<AgeRecorder> recorder;
    Sampling sampling;
    const Monitor::Listening listening(monitor);
    std::size_t index = 0;
    try {
        for (; index < record.rows; ++index) {
            varying.read(index);
            const double duration = row.duration = record.durations[index];
            for (std::size_t s = 0; s < solutes; ++s)
                row.solutes[s].applied = record.solutes[s].applied[index];
            if (ages && index == 0) {
                stepper.select(row);
                recorder.emplace(*ages, stepper.profile(), setup.outflows, solutes, record.rows);
            }
            for (std::size_t q = 0; q < rates.size() && recorder; ++q) rates[q] = row.outflows[q].rate;
            for (const Sampling::Part& part : sampling.plan(stepper, row, rates.data(), recorder)) {
                row.duration = part.share * duration;
                stepper.step(row, part.parts);
                for (Solute& solute : row.solutes) solute.applied = 0;
                record_part(stepper, index, part.share, sources, output);
                if (!recorder || !recorder->follows_flow()) continue;
                const auto weight = part.weight ? std::optional(*part.weight * duration) : std::nullopt;
                recorder->flowed(stepper.profile(), row.duration, row.inflow, rates.data(), weight);
            }
            output.work[index].overlook(setup.tolerance);
            if (recorder) recorder->end_row(stepper.profile());
            monitor.tick(index + 1);
        }
    } catch (const InputError& error) {
        throw RowError(index, error.what());
    }
    if (recorder) output.ages = recorder->finish();
    return output;
}

} // namespace sojourn::sas
