#include "sas.hpp"

#include <map>

#include "ages.hpp"
#include "stepper.hpp"

namespace sojourn::bindings {
namespace {

/// Python's handle on a table, whose type is private to the core.
struct TableHandle {
    std::shared_ptr<const sas::Table> table;
};

const std::map<std::string, sas::Family> families{
    {"Power", sas::Family::power},     {"InversePower", sas::Family::inverse_power},
    {"Beta", sas::Family::beta},       {"Kumaraswamy", sas::Family::kumaraswamy},
    {"Uniform", sas::Family::uniform}, {"TruncatedNormal", sas::Family::truncated_normal},
    {"Gamma", sas::Family::gamma},     {"Piecewise", sas::Family::piecewise},
    {"Custom", sas::Family::custom}};

const std::map<std::string, sas::Method> methods{{"adaptive", sas::Method::adaptive},
                                                 {"euler", sas::Method::euler},
                                                 {"classic-euler", sas::Method::classic_euler},
                                                 {"exact", sas::Method::exact}};

Series hold(py::handle values, std::size_t rows, std::vector<Array>& held) {
    return to_series(held.emplace_back(values.cast<Array>()), rows);
}

std::vector<Series> hold_each(py::handle list, std::size_t rows, std::vector<Array>& held) {
    std::vector<Series> series;
    for (const auto values : list) series.push_back(hold(values, rows, held));
    return series;
}

TableHandle tabulate(const py::function& cdf, bool unit_interval) {
    const auto call = [&](const std::vector<double>& points, std::vector<double>& values) {
        const Array result = call_python(cdf, to_array(std::vector<double>(points)));
        values.assign(result.data(), result.data() + result.size());
    };
    return {sas::tabulate(call, unit_interval)};
}

TableHandle tabulate_compiled(const py::capsule& function, bool has_data, bool unit_interval) {
    void *const address = function.get_pointer(), *const data = PyCapsule_GetContext(function.ptr());
    const auto call = [=](const std::vector<double>& points, std::vector<double>& values) {
        // The function may take the GIL.
        unless_exiting([&] {
            for (std::size_t i = 0; i < points.size(); ++i)
                values[i] = has_data ? reinterpret_cast<double (*)(double, void*)>(address)(points[i], data)
                                     : reinterpret_cast<double (*)(double)>(address)(points[i]);
        });
    };
    const WithoutGil release;
    return {sas::tabulate(call, unit_interval)};
}

Array evaluate(py::handle components, double storage, const Array& ranks) {
    std::vector<Array> held;
    sas::Selection selection;
    sas::read_row(to_selection(components, 1, held), 0, selection);
    return to_array(sas::evaluate(selection, storage, {ranks.data(), ranks.data() + ranks.size()}));
}

/// Reads a sojourn.sas._model.Record. The result points into the arrays added to `held`.
sas::Record to_record(py::handle given, std::vector<Array>& held) {
    const auto rows = static_cast<std::size_t>(given.attr("durations").cast<Array>().size());
    sas::Record record{rows,
                       hold(given.attr("durations"), rows, held),
                       hold(given.attr("inflow"), rows, held),
                       hold_each(given.attr("outflows"), rows, held),
                       {},
                       {}};
    for (const auto selection : given.attr("selections"))
        record.selections.push_back(to_selection(selection, rows, held));
    for (const auto solute : given.attr("solutes"))
        record.solutes.push_back(
            {hold(solute.attr("inflow"), rows, held), hold(solute.attr("decay"), rows, held),
             hold(solute.attr("equilibrium"), rows, held), hold_each(solute.attr("partition"), rows, held),
             hold(solute.attr("exchange"), rows, held), hold(solute.attr("applied"), rows, held)});
    return record;
}

py::tuple run_sas(sas::Stepper& stepper, py::handle given, py::handle ages, py::handle place,
                  py::handle progress) {
    std::vector<Array> held;
    const sas::Record record = to_record(given, held);
    const auto request = to_age_request(ages);
    sas::Output output;
    try {
        const WithoutGil release;
        output = sas::run(stepper, record, request, to_monitor(progress));
    } catch (const sas::RowError& error) {
        throw InputError("At " + place(error.row).cast<std::string>() + ": " + error.what());
    }
    for (auto& masses : output.masses) output.concentrations.push_back(std::move(masses));
    return py::make_tuple(to_array(std::move(output.storage)), to_arrays(std::move(output.concentrations)),
                          to_arrays(std::move(output.mean_ages)), to_python(std::move(output.ages)),
                          to_columns(output.work));
}

py::list budgets(const sas::Stepper& stepper) {
    py::list all;
    for (const Budget& budget : budgets_of(stepper)) all.append(to_tuple(budget));
    return all;
}

class SasEngine : public Engine {
public:
    SasEngine(const sas::Stepper& stepper, py::handle record, py::handle ages)
        : stepper_(stepper), record_(to_record(record, held_)), outflows_(record_.outflows.size()),
          solutes_(record_.solutes.size()), bounded_(stepper.setup().initial_storage.has_value()),
          ages_(ages, outflows_, outflows_ + bounded_, solutes_) {}

    void step(double* outputs) override {
        sas::read_row(record_, 0, row_);
        stepper_.step(row_);
        *outputs++ = stepper_.storage();
        for (std::size_t s = 0; s < solutes_; ++s) {
            for (std::size_t q = 0; q < outflows_; ++q) *outputs++ = stepper_.concentration(s, q);
            if (bounded_) *outputs++ = stepper_.storage_concentration(s);
        }
        for (std::size_t s = 0; s < solutes_; ++s) {
            if (!stepper_.setup().chemistry[s].itemized) continue;
            const Masses masses = stepper_.masses(s);
            for (const double mass : {masses.dissolved, masses.sorbed, masses.pooled}) *outputs++ = mass;
        }
        if (ages_.has_means()) {
            for (std::size_t q = 0; q < outflows_; ++q) *outputs++ = stepper_.mean_age(q);
            if (bounded_) *outputs++ = stepper_.storage_mean_age();
        }
        if (ages_) ages_.write(stepper_.profile(), outputs);
    }
    std::size_t output_count() const override {
        std::size_t count = 1 + solutes_ * (outflows_ + bounded_) + ages_.count();
        for (const Chemistry& chemistry : stepper_.setup().chemistry)
            count += chemistry.itemized ? Masses::count : 0;
        return count;
    }
    std::vector<Budget> budgets() const override { return budgets_of(stepper_); }
    double shortfall() const override { return stepper_.work().shortfall; }
    Snapshot save() const override { return stepper_.save(); }
    void restore(const Snapshot& snapshot) override { stepper_.restore(snapshot); }

private:
    sas::Stepper stepper_;
    std::vector<Array> held_;
    sas::Record record_;
    std::size_t outflows_, solutes_;
    bool bounded_;
    AgeColumns ages_;
    sas::Row row_;
};

} // namespace

sas::SelectionSeries to_selection(py::handle components, std::size_t rows, std::vector<Array>& held) {
    sas::SelectionSeries selection;
    for (const auto from : components) {
        const py::object scale = from.attr("scale"), table = from.attr("table");
        selection.push_back({families.at(from.attr("family").cast<std::string>()),
                             hold_each(from.attr("shape"), rows, held), hold(from.attr("loc"), rows, held),
                             scale.is_none() ? std::nullopt : std::optional<Series>(hold(scale, rows, held)),
                             hold(from.attr("weight"), rows, held),
                             table.is_none() ? nullptr : table.cast<TableHandle>().table});
    }
    return selection;
}

py::tuple to_columns(const std::vector<sas::Work>& rows) {
    const auto column = [&](auto member) {
        std::vector<double> values(rows.size());
        for (std::size_t row = 0; row < rows.size(); ++row)
            values[row] = static_cast<double>(rows[row].*member);
        return to_array(std::move(values));
    };
    return py::make_tuple(column(&sas::Work::steps), column(&sas::Work::characteristics),
                          column(&sas::Work::shortfall));
}

void register_sas(py::module_& module) {
    py::class_<TableHandle>(module, "SasTable");
    module.def("sas_tabulate", tabulate);
    module.def("sas_tabulate_compiled", tabulate_compiled);
    module.def("sas_evaluate", evaluate);
    module.def("sas_engine", make_engine<SasEngine, const sas::Stepper&, py::handle, py::handle>);
    py::class_<sas::Stepper>(module, "SasStepper")
        .def(py::init([](std::size_t outflows, std::optional<double> storage,
                         std::vector<double> concentrations, bool ages, std::optional<double> age,
                         const std::string& method, double tolerance, double old_pool, py::handle chemistry,
                         double least_quantile, double least_age) {
            return sas::Stepper({outflows, storage, std::move(concentrations), ages, age, methods.at(method),
                                 tolerance, old_pool, to_chemistry(chemistry), least_quantile, least_age});
        }))
        .def_property_readonly("storage", &sas::Stepper::storage)
        .def("run", run_sas)
        .def("budgets", budgets)
        .def("save", [](const sas::Stepper& stepper) { return to_dict(stepper.save()); })
        .def("restore",
             [](sas::Stepper& stepper, const py::dict& arrays) { stepper.restore(to_snapshot(arrays)); });
}

} // namespace sojourn::bindings
