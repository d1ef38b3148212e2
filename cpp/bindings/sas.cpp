#include "sas.hpp"

#include <map>

#include "ages.hpp"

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
        const auto result = cdf(to_array(std::vector<double>(points))).cast<Array>();
        values.assign(result.data(), result.data() + result.size());
    };
    return {sas::tabulate(call, unit_interval)};
}

TableHandle tabulate_compiled(const py::capsule& function, bool has_data, bool unit_interval) {
    void *const address = function.get_pointer(), *const data = PyCapsule_GetContext(function.ptr());
    const auto call = [=](const std::vector<double>& points, std::vector<double>& values) {
        for (std::size_t i = 0; i < points.size(); ++i)
            values[i] = has_data ? reinterpret_cast<double (*)(double, void*)>(address)(points[i], data)
                                 : reinterpret_cast<double (*)(double)>(address)(points[i]);
    };
    const py::gil_scoped_release release;
    return {sas::tabulate(call, unit_interval)};
}

Array evaluate(py::handle components, double storage, const Array& ranks) {
    std::vector<Array> held;
    sas::Selection selection;
    sas::read_row(to_selection(components, 1, held), 0, selection);
    return to_array(sas::evaluate(selection, storage, {ranks.data(), ranks.data() + ranks.size()}));
}

py::tuple run(sas::Stepper& stepper, const Array& durations, const Array& inflow, py::handle outflows,
              py::handle selections, py::handle solutes, py::handle ages, py::handle place,
              py::handle progress) {
    const auto rows = static_cast<std::size_t>(durations.size());
    std::vector<Array> held;
    sas::Record record{
        rows, to_series(durations, rows), to_series(inflow, rows), hold_each(outflows, rows, held), {}, {}};
    for (const auto selection : selections) record.selections.push_back(to_selection(selection, rows, held));
    for (const auto solute : solutes)
        record.solutes.push_back(
            {hold(solute.attr("inflow"), rows, held), hold(solute.attr("decay"), rows, held),
             hold(solute.attr("equilibrium"), rows, held), hold_each(solute.attr("partition"), rows, held)});
    const auto request = to_age_request(ages);
    sas::Output output;
    try {
        const py::gil_scoped_release release;
        output = sas::run(stepper, record, request, to_monitor(progress));
    } catch (const sas::RowError& error) {
        throw InputError("At " + place(error.row).cast<std::string>() + ": " + error.what());
    }
    return py::make_tuple(to_array(std::move(output.storage)), to_arrays(std::move(output.concentrations)),
                          to_arrays(std::move(output.mean_ages)), to_python(std::move(output.ages)));
}

py::list budgets(const sas::Stepper& stepper) {
    py::list all;
    all.append(to_tuple(stepper.water_budget()));
    for (std::size_t s = 0; s < stepper.setup().initial_concentrations.size(); ++s)
        all.append(to_tuple(stepper.solute_budget(s)));
    return all;
}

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

void register_sas(py::module_& module) {
    py::class_<TableHandle>(module, "SasTable");
    module.def("sas_tabulate", tabulate);
    module.def("sas_tabulate_compiled", tabulate_compiled);
    module.def("sas_evaluate", evaluate);
    py::class_<sas::Stepper>(module, "SasStepper")
        .def(py::init([](std::size_t outflows, std::optional<double> storage,
                         std::vector<double> concentrations, bool ages, std::optional<double> age,
                         const std::string& method, double tolerance, double old_pool) {
            return sas::Stepper({outflows, storage, std::move(concentrations), ages, age, methods.at(method),
                                 tolerance, old_pool});
        }))
        .def_property_readonly("storage", &sas::Stepper::storage)
        .def("run", run)
        .def("budgets", budgets)
        .def("save", [](const sas::Stepper& stepper) { return to_dict(stepper.save()); })
        .def("restore",
             [](sas::Stepper& stepper, const py::dict& arrays) { stepper.restore(to_snapshot(arrays)); });
}

} // namespace sojourn::bindings
