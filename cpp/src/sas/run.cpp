#include "sojourn/sas/run.hpp"

#include <algorithm>

#include "sas/sampling.hpp"

namespace sojourn::sas {
namespace {

bool varies(const std::vector<Series>& series) {
    return !std::all_of(series.begin(), series.end(), [](const Series& one) { return one.is_constant(); });
}

bool varies(const ComponentSeries& series) {
    return varies(series.shape) || !series.loc.is_constant() || !series.weight.is_constant() ||
           (series.scale && !series.scale->is_constant());
}

void read_values(const std::vector<Series>& series, std::size_t row, std::vector<double>& values) {
    values.resize(series.size());
    for (std::size_t n = 0; n < series.size(); ++n) values[n] = series[n][row];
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
    selection.resize(series.size());
    for (std::size_t n = 0; n < series.size(); ++n) {
        const ComponentSeries& from = series[n];
        Component& to = selection[n];
        to.family = from.family;
        to.loc = from.loc[row];
        to.weight = from.weight[row];
        to.scale = from.scale ? std::optional<double>((*from.scale)[row]) : std::nullopt;
        to.shape_varies = varies(from.shape);
        to.table = from.table;
        read_values(from.shape, row, to.shape);
    }
}

void read_row(const Record& record, std::size_t index, Row& row, bool follows) {
    row.duration = record.durations[index];
    row.inflow = record.inflow[index];
    row.outflows.resize(record.outflows.size());
    row.solutes.resize(record.solutes.size());
    for (std::size_t q = 0; q < row.outflows.size(); ++q) {
        row.outflows[q].rate = record.outflows[q][index];
        const auto& selection = record.selections[q];
        if (!follows ||
            std::any_of(selection.begin(), selection.end(), [](const auto& one) { return varies(one); }))
            read_row(selection, index, row.outflows[q].selection);
    }
    for (std::size_t s = 0; s < row.solutes.size(); ++s) {
        const SoluteSeries& series = record.solutes[s];
        Solute& solute = row.solutes[s];
        solute.inflow = series.inflow[index];
        solute.decay = series.decay[index];
        solute.equilibrium = series.equilibrium[index];
        solute.exchange = series.exchange[index];
        solute.applied = series.applied[index];
        read_values(series.partition, index, solute.partition);
    }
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
    std::vector<double> rates(setup.outflows);
    std::optional<AgeRecorder> recorder;
    Sampling sampling;
    const Monitor::Listening listening(monitor);
    std::size_t index = 0;
    try {
        for (; index < record.rows; ++index) {
            read_row(record, index, row, index > 0);
            if (ages && index == 0) {
                stepper.select(row);
                recorder.emplace(*ages, stepper.profile(), setup.outflows, solutes, record.rows);
            }
            const double duration = row.duration;
            if (recorder) read_values(record.outflows, index, rates);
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
