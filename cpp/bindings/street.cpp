#include "street.hpp"

#include "conceptual.hpp"

namespace sojourn::bindings {
namespace {

using namespace biofilter;

StreetSetup to_street_setup(py::handle given) {
    const auto number = [&](const char* name) { return given.attr(name).cast<double>(); };
    std::vector<Buildup> buildups;
    using Fields = std::tuple<std::size_t, double, double>;
    for (const auto& [solute, maximum, rate] : given.attr("buildups").cast<std::vector<Fields>>())
        buildups.push_back({solute, maximum, rate});
    return {to_structure(given.attr("compiled")),
            given.attr("initial").cast<std::vector<double>>(),
            buildups,
            given.attr("solutes").cast<decltype(StreetSetup::solutes)>(),
            number("area_ratio"),
            given.attr("direct_rain").cast<bool>(),
            number("depression_storage"),
            number("still_depth"),
            number("tolerance")};
}

/// Returns the columns at the places in `kept`, and the state. `place` names a row for a message.
py::tuple run_street(py::handle inputs, const std::optional<py::dict>& state,
                     const std::vector<std::size_t>& kept, py::handle place) {
    GivenStreet given(inputs);
    if (state) given.street.restore(to_snapshot(*state));
    for (const std::size_t column : kept)
        require(column < given.street.columns(), "There is no such column.");
    const std::size_t rows = given.record.rows;
    Array table = call_python(py::module_::import("numpy").attr("zeros"), py::make_tuple(kept.size(), rows));
    std::vector<double*> columns(given.street.columns());
    for (std::size_t i = 0; i < kept.size(); ++i) columns[kept[i]] = table.mutable_data() + i * rows;
    Monitor monitor = to_monitor(Py_None);
    std::size_t row = 0;
    try {
        const WithoutGil released;
        given.street.run(given.record, columns, row, monitor);
    } catch (const InputError& error) {
        throw InputError("At " + place(row).cast<std::string>() + ": " + error.what());
    }
    Snapshot snapshot;
    given.street.save(snapshot);
    return py::make_tuple(table, to_dict(std::move(snapshot)));
}

} // namespace

GivenStreet::GivenStreet(py::handle given) : street(to_street_setup(given)) {
    record.rows = static_cast<std::size_t>(given.attr("duration").cast<py::array>().size());
    const auto hold = [this](py::handle values) { return held_.hold(values, record.rows); };
    record.duration = hold(given.attr("duration"));
    record.rain = hold(given.attr("rain"));
    record.evaporation = hold(given.attr("evaporation"));
    for (const py::handle values : given.attr("inputs")) record.inputs.push_back(hold(values));
    for (const py::handle values : given.attr("in_runoff")) record.in_runoff.push_back(hold(values));
    for (const py::handle values : given.attr("in_rain"))
        record.in_rain.push_back(values.is_none() ? std::nullopt : std::optional(hold(values)));
}

void register_street(py::module_& module) { module.def("street_run", &run_street); }

} // namespace sojourn::bindings
