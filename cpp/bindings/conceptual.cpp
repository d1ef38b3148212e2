#include "conceptual.hpp"

#include "ages.hpp"
#include "conceptual/stepper.hpp"
#include "sas.hpp"
#include "stepper.hpp"

namespace sojourn::bindings {
namespace {

template <class Value>
Value attribute(py::handle holder, const char* name) {
    return holder.attr(name).cast<Value>();
}

std::vector<formula::Instruction> to_instructions(py::handle given) {
    using Fields = std::tuple<std::string, std::uint32_t, std::uint32_t, std::uint32_t, std::uint32_t>;
    std::vector<formula::Instruction> instructions;
    for (const auto& [name, result, a, b, c] : given.cast<std::vector<Fields>>())
        instructions.push_back({formula::operation_named(name), result, a, b, c});
    return instructions;
}

conceptual::Selections to_selections(py::handle given) {
    conceptual::Selections selections;
    std::vector<Array> held;
    for (const auto components : given.attr("selections")) {
        sas::Selection& function = selections.functions.emplace_back();
        sas::read_row(to_selection(components, 1, held), 0, function);
    }
    selections.instructions = to_instructions(given.attr("selection_instructions"));
    using Check = std::tuple<std::size_t, std::size_t, std::string, std::string>;
    for (const auto& [holds, value, rule, remedy] : attribute<std::vector<Check>>(given, "checks"))
        selections.checks.push_back({holds, value, rule, remedy});
    return selections;
}

/// Reads a sojourn.conceptual._inputs.Setup.
conceptual::Setup to_conceptual_setup(py::handle given) {
    conceptual::Setup setup;
    setup.structure = to_structure(given.attr("compiled"));
    setup.named_outlets = attribute<std::size_t>(given, "named_outlets");
    setup.water = attribute<std::vector<double>>(given, "water");
    const auto passive = attribute<std::vector<double>>(given, "passive");
    for (std::size_t i = 0; i < passive.size(); ++i) setup.structure.stores.at(i).passive = passive[i];
    using Solute = std::tuple<std::string, std::vector<double>, double>;
    for (const auto& [name, initial, offset] : attribute<std::vector<Solute>>(given, "solutes"))
        setup.solutes.push_back({name, initial, offset});
    setup.selections = to_selections(given.attr("compiled"));
    setup.ages = to_age_request(given.attr("ages"));
    setup.mean_ages = setup.ages && attribute<bool>(given.attr("ages"), "mean");
    setup.resolution = {attribute<double>(given, "youngest"), attribute<bool>(given, "distribution")};
    setup.tolerance = attribute<double>(given, "tolerance");
    return setup;
}

/// A sojourn.conceptual._inputs.Record, with the arrays that it points into.
class ConceptualRecord : public conceptual::Record {
public:
    explicit ConceptualRecord(py::handle given) {
        rows = static_cast<std::size_t>(held_.emplace_back(attribute<Array>(given, "durations")).size());
        durations = to_series(held_.back(), rows);
        inputs = hold(given.attr("inputs"));
        for (const auto solute : given.attr("solutes"))
            solutes.push_back({hold(solute.attr("inflow")), hold(solute.attr("partition")),
                               hold(solute.attr("decay")), hold(solute.attr("equilibrium"))});
    }

private:
    std::vector<Series> hold(py::handle list) {
        std::vector<Series> series;
        for (const auto values : list)
            series.push_back(to_series(held_.emplace_back(values.cast<Array>()), rows));
        return series;
    }

    std::vector<Array> held_;
};

class ConceptualEngine : public Engine {
public:
    ConceptualEngine(py::handle setup, py::handle record)
        : stepper_(to_conceptual_setup(setup)), record_(record) {}

    void step(double* outputs) override { stepper_.step_or_stay(record_, 0, outputs, 1); }
    std::size_t output_count() const override { return stepper_.columns(); }
    Snapshot findings() const override { return stepper_.findings(); }
    std::vector<Budget> budgets() const override { return stepper_.budgets(); }
    Snapshot save() const override { return stepper_.save(); }
    void restore(const Snapshot& snapshot) override { stepper_.restore(snapshot); }

private:
    conceptual::Stepper stepper_;
    ConceptualRecord record_;
};

/// Returns the columns end to end, the budgets, the state, the distributions of age, and the findings.
py::tuple run_conceptual(py::handle setup, py::handle given, const std::optional<py::dict>& state,
                         py::handle place, py::handle progress) {
    conceptual::Stepper stepper(to_conceptual_setup(setup));
    if (state) stepper.restore(to_snapshot(*state));
    const ConceptualRecord record(given);
    std::vector<double> table(stepper.columns() * record.rows);
    std::size_t row = 0;
    try {
        const WithoutGil release;
        Monitor monitor = to_monitor(progress);
        const Monitor::Listening listening(monitor);
        for (; row < record.rows; ++row) {
            stepper.step(record, row, &table[row], record.rows);
            monitor.tick(row + 1);
        }
    } catch (const InputError& error) {
        throw InputError("At " + place(row).cast<std::string>() + ": " + error.what());
    }
    py::list budgets;
    for (const Budget& budget : stepper.budgets()) budgets.append(to_tuple(budget));
    return py::make_tuple(to_array(std::move(table)), budgets, to_dict(stepper.save()),
                          to_python(stepper.finish_ages()), to_dict(Snapshot(stepper.findings())));
}

} // namespace

conceptual::Structure to_structure(py::handle given) {
    using conceptual::Indices;
    using Place = std::optional<std::size_t>;
    conceptual::Structure structure;
    for (const auto name : given.attr("stores"))
        structure.stores.emplace_back().name = name.cast<std::string>();
    for (const auto flux : given.attr("fluxes")) {
        const auto [name, source, target, rate, level] =
            flux.cast<std::tuple<std::string, Place, Place, std::size_t, Place>>();
        const std::size_t k = structure.fluxes.size();
        structure.fluxes.push_back({name, source, target, rate});
        if (target) structure.stores.at(*target).inflows.push_back(k);
        if (source) structure.stores.at(*source).outflows.push_back(k);
        if (!level) continue;
        structure.stores[*source].spill = k;
        structure.stores[*source].level = *level;
    }
    for (const auto& [stores, end] : attribute<std::vector<std::pair<Indices, std::size_t>>>(given, "groups"))
        structure.groups.push_back({stores, end});
    structure.outlets = attribute<std::vector<Indices>>(given, "outlets");
    structure.spilling = attribute<Indices>(given, "spilling");
    structure.registers = attribute<std::size_t>(given, "registers");
    structure.inputs = attribute<Indices>(given, "input_registers");
    structure.row_instructions = to_instructions(given.attr("row_instructions"));
    structure.instructions = to_instructions(given.attr("instructions"));
    return structure;
}

void register_conceptual(py::module_& module) {
    module.def("conceptual_run", run_conceptual);
    module.def("conceptual_engine", make_engine<ConceptualEngine, py::handle, py::handle>);
}

} // namespace sojourn::bindings
