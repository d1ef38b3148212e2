#include "convert.hpp"

#include <algorithm>
#include <deque>

#include "sojourn/richards/run.hpp"

namespace sojourn::bindings {
namespace {

using namespace richards;

template <class T = double>
T field(py::handle fields, const char* name) {
    return fields[name].cast<T>();
}

Layer to_layer(py::handle layer) {
    const auto retention =
        field<bool>(layer, "brooks_corey") ? Retention::brooks_corey : Retention::van_genuchten;
    return {field(layer, "thickness"),
            field(layer, "dispersivity"),
            {retention, field(layer, "saturated"), field(layer, "residual"), field(layer, "head_scale"),
             field(layer, "shape"), field(layer, "conductivity"), field(layer, "connectivity")},
            field(layer, "decay_factor"),
            field(layer, "reference_content")};
}

/// The heads rise from the wilting point. Those left out keep their defaults.
Roots to_roots(const py::dict& fields) {
    Roots roots{0, field<std::vector<double>>(fields, "density")};
    const auto given = field<std::vector<double>>(fields, "heads");
    double* heads[] = {&roots.wilting_head, &roots.stress_head, &roots.aeration_head, &roots.anoxic_head};
    for (std::size_t i = 0; i < std::min(given.size(), std::size(heads)); ++i) *heads[i] = given[i];
    return roots;
}

Column to_column(const py::dict& fields) {
    Column column;
    for (const py::handle layer : fields["layers"]) column.layers.push_back(to_layer(layer));
    column.roots = to_roots(fields["roots"]);
    const auto bottom = field<std::string>(fields, "bottom");
    column.bottom = bottom == "fixed-head"     ? Bottom::fixed_head
                    : bottom == "seepage-face" ? Bottom::seepage_face
                                               : Bottom::free_drainage;
    column.max_ponding = field(fields, "max_ponding");
    column.start = {field<std::vector<double>>(fields, "water_content"), field(fields, "surface_head"),
                    field(fields, "head_gradient")};
    column.refinement = field(fields, "refinement");
    column.tolerance = field(fields, "tolerance");
    column.conduction = {field(fields, "thermal_diffusivity"), field(fields, "thermal_depth"),
                         field<std::optional<double>>(fields, "initial_temperature")};
    column.min_surface_head = field(fields, "min_surface_head");
    return column;
}

/// `arrays` keeps alive what the forcing borrows.
Forcing to_forcing(const py::dict& fields, std::deque<Array>& arrays) {
    const std::size_t rows = py::len(fields["duration"]);
    const auto series = [&](py::handle from, const char* name) {
        return to_series(arrays.emplace_back(field<Array>(from, name)), rows);
    };
    Forcing forcing{rows,
                    series(fields, "duration"),
                    series(fields, "inflow"),
                    series(fields, "et"),
                    series(fields, "bottom_head"),
                    {},
                    series(fields, "root_depth"),
                    series(fields, "temperature"),
                    series(fields, "evaporation")};
    for (const py::handle given : fields["solutes"]) {
        Solute& solute = forcing.solutes.emplace_back();
        solute.diffusion = field(given, "diffusion");
        solute.sorption = field<std::vector<double>>(given, "sorption");
        solute.inflow = series(given, "inflow");
        solute.groundwater = series(given, "groundwater");
        solute.decay = series(given, "decay");
        solute.equilibrium = series(given, "equilibrium");
        solute.et_partition = series(given, "et_partition");
        solute.evaporation_partition = series(given, "evaporation_partition");
        solute.applications = series(given, "applications");
        for (const auto& [parent, yield] :
             field<std::vector<std::pair<std::size_t, double>>>(given, "parents"))
            solute.parents.push_back({parent, yield});
        solute.initial_by_layer = field<std::vector<double>>(given, "initial");
        solute.freundlich = field(given, "freundlich");
        solute.reference_concentration = field(given, "reference_concentration");
        solute.isotope = field<bool>(given, "isotope");
        solute.q10 = field(given, "q10");
        solute.reference_temperature = field(given, "reference_temperature");
        solute.moisture_exponent = field(given, "moisture_exponent");
    }
    return forcing;
}

py::dict to_arrays(std::initializer_list<std::pair<const char*, std::vector<double>*>> columns) {
    py::dict arrays;
    for (const auto& [name, values] : columns) arrays[name] = to_array(std::move(*values));
    return arrays;
}

py::dict from_output(Output&& out) {
    py::dict result = to_arrays({{"storage", &out.storage},
                                 {"ponding", &out.ponding},
                                 {"infiltration", &out.infiltration},
                                 {"drainage", &out.drainage},
                                 {"capillary_rise", &out.capillary_rise},
                                 {"overflow", &out.overflow},
                                 {"et", &out.et},
                                 {"evaporation", &out.evaporation},
                                 {"fluxes", &out.fluxes},
                                 {"discharge", &out.discharge},
                                 {"depths", &out.depths},
                                 {"heads", &out.heads},
                                 {"water_contents", &out.water_contents},
                                 {"temperatures", &out.temperatures}});
    py::list solutes;
    for (SoluteOutput& solute : out.solutes) {
        py::dict columns = to_arrays({{"drainage", &solute.drainage},
                                      {"et", &solute.et},
                                      {"evaporation", &solute.evaporation},
                                      {"fluxes", &solute.fluxes},
                                      {"overflow", &solute.overflow},
                                      {"storage", &solute.storage},
                                      {"ponding", &solute.ponding},
                                      {"profiles", &solute.profiles}});
        columns["budget"] = to_tuple(solute.budget);
        solutes.append(columns);
    }
    result["solutes"] = solutes;
    result["budget"] = to_tuple(out.budget);
    result["state"] = to_dict(std::move(out.state));
    result["steps"] = out.steps;
    result["iterations"] = out.iterations;
    return result;
}

py::dict run_column(const py::dict& column_fields, const py::dict& forcing_fields,
                    const std::vector<std::pair<std::size_t, double>>& profiles,
                    const std::vector<double>& flux_depths, std::size_t max_steps,
                    const std::optional<py::dict>& state, const py::object& progress) {
    std::deque<Array> arrays;
    const Column column = to_column(column_fields);
    const Forcing forcing = to_forcing(forcing_fields, arrays);
    const Snapshot start = state ? to_snapshot(*state) : Snapshot{};
    Options options{{}, max_steps, state ? &start : nullptr, flux_depths};
    for (const auto& [row, elapsed] : profiles) options.profiles.push_back({row, elapsed});
    Output out;
    try {
        const WithoutGil released;
        out = run(column, forcing, options, to_monitor(progress));
    } catch (const Stalled& stalled) { // Python knows the dates, and so words the error.
        return py::dict(py::arg("stalled") =
                            py::make_tuple(stalled.what(), stalled.when.row, stalled.when.elapsed));
    }
    return from_output(std::move(out));
}

} // namespace

void register_richards(py::module_& module) {
    module.def("richards_run", &run_column, py::arg("column"), py::arg("forcing"), py::arg("profiles"),
               py::arg("flux_depths"), py::arg("max_steps"), py::arg("state"), py::arg("progress"));
}

} // namespace sojourn::bindings
