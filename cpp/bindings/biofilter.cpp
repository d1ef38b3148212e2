#include "biofilter.hpp"

#include "ages.hpp"
#include "sas.hpp"

namespace sojourn::bindings {
namespace {

using namespace biofilter;

Stepper to_stepper(py::handle setup, const std::optional<py::dict>& state) {
    Stepper stepper(to_biofilter_setup(setup));
    if (state) stepper.restore(to_snapshot(*state));
    return stepper;
}

/// Reads a sojourn.biofilter._inputs.StormRequest.
StormRequest to_storm_request(py::handle given) {
    using Total = std::tuple<std::size_t, std::optional<std::size_t>, double>;
    StormRequest request;
    for (const auto& [flow, concentration, offset] : given.attr("totals").cast<std::vector<Total>>())
        request.totals.push_back({flow, concentration, offset});
    request.peaks = given.attr("peaks").cast<decltype(request.peaks)>();
    request.starts = given.attr("starts").cast<decltype(request.starts)>();
    request.dry_gap = given.attr("dry_gap").cast<double>();
    request.cuts = given.attr("cuts").cast<decltype(request.cuts)>();
    return request;
}

/// The table has the columns at the places in `kept`.
py::tuple run_record(py::handle setup, py::handle given, const std::optional<py::dict>& state,
                     py::handle ages, const std::vector<std::size_t>& kept, py::handle storms,
                     py::handle progress) {
    Stepper stepper = to_stepper(setup, state);
    const BiofilterRecord record(given);
    const auto request = to_age_request(ages);
    const Columns columns(stepper.setup(), request && ages.attr("mean").cast<bool>());
    StormSums sums(to_storm_request(storms), columns.cells());
    // One block from NumPy, which asks for large pages: faults would otherwise cost as much as the model.
    Array table =
        call_python(py::module_::import("numpy").attr("zeros"), py::make_tuple(kept.size(), record.rows));
    Output output;
    output.columns.resize(columns.count + (request ? request->columns(Columns::age_sources) : 0));
    for (std::size_t i = 0; i < kept.size(); ++i)
        output.columns.at(kept[i]) = table.mutable_data() + i * record.rows;
    output.storms = &sums;
    WorkLog log;
    log.only_shortfalls = kept.empty();
    output.work = &log;
    Monitor monitor = to_monitor(progress);
    std::optional<AgeRecord> answers;
    {
        const WithoutGil released;
        answers = run(stepper, record, columns, output, request, monitor);
    }
    py::list budgets;
    budgets.append(to_tuple(stepper.water_budget()));
    for (std::size_t solute = 0; solute < record.solutes.size(); ++solute)
        budgets.append(to_tuple(stepper.solute_budget(solute)));
    const auto summed = py::make_tuple(sums.starts(), to_array(std::vector(sums.values())));
    return py::make_tuple(table, summed, budgets, to_dict(stepper.save()), to_python(std::move(answers)),
                          log.rows, to_columns(log.work));
}

Array shares(py::handle setup, py::handle given, const std::optional<py::dict>& state,
             const std::vector<std::size_t>& starts, const std::vector<std::size_t>& rows,
             std::optional<std::size_t> outflow) {
    require(outflow.value_or(0) <= Outflow::et, "There is no such outflow.");
    Stepper stepper = to_stepper(setup, state);
    const BiofilterRecord record(given);
    Monitor monitor = to_monitor(Py_None);
    std::vector<double> values;
    {
        const WithoutGil released;
        const auto source = outflow ? std::optional(static_cast<Outflow>(*outflow)) : std::nullopt;
        values = shares_since(stepper, record, starts, rows, source, monitor);
    }
    return to_array(std::move(values));
}

std::optional<ReservoirDesign> to_reservoir(py::handle given) {
    if (given.is_none()) return std::nullopt;
    const auto number = [&](const char* name) { return given.attr(name).cast<double>(); };
    return ReservoirDesign{number("depth"),           number("porosity"),    number("outlet_height"),
                           number("outlet_exponent"), number("media_depth"), number("initial_level")};
}

} // namespace

Setup to_biofilter_setup(py::handle given) {
    const auto number = [&](const char* name) { return given.attr(name).cast<double>(); };
    return {{number("max_storage"), number("min_storage"), number("exponent"), number("max_ponding"),
             number("stress_storage")},
            number("initial_storage"),
            given.attr("initial_concentrations").cast<std::vector<double>>(),
            given.attr("initial_age").cast<std::optional<double>>(),
            number("outlet_lag"),
            given.attr("selective").cast<bool>(),
            number("tolerance"),
            to_chemistry(given.attr("chemistry")),
            to_reservoir(given.attr("reservoir")),
            given.attr("gap_concentrations").cast<std::vector<std::optional<double>>>()};
}

Series HeldSeries::hold(py::handle values, std::size_t rows) {
    // A column of a wider block, or one number that is repeated, is read where it lies.
    if (const auto given = py::reinterpret_borrow<py::array_t<double>>(values);
        py::isinstance<py::array_t<double>>(values) && given.ndim() == 1 && given.size() > 1) {
        const py::ssize_t stride = given.strides(0) / given.itemsize();
        if (static_cast<std::size_t>(given.size()) == rows && stride >= 0 &&
            stride * given.itemsize() == given.strides(0)) {
            views_.push_back(given);
            return {given.data(), static_cast<std::size_t>(stride)};
        }
    }
    return to_series(arrays.emplace_back(py::reinterpret_borrow<py::object>(values)), rows);
}

BiofilterRecord::BiofilterRecord(py::handle given) {
    rows = static_cast<std::size_t>(given.attr("duration").cast<py::array>().size());
    const auto hold = [this](py::handle values) { return held_.hold(values, rows); };
    duration = hold(given.attr("duration"));
    inflow = hold(given.attr("inflow"));
    inflow_gain = given.attr("inflow_gain").cast<double>();
    et = hold(given.attr("et"));
    conductivity = hold(given.attr("conductivity"));
    underdrain_fraction = hold(given.attr("underdrain_fraction"));
    if (const py::object limit = given.attr("max_infiltration"); !limit.is_none())
        max_infiltration = hold(limit);
    if (const py::object fallen = given.attr("rain"); !fallen.is_none()) rain = hold(fallen);
    const py::list filtration = given.attr("filtration");
    for (const py::handle solute : given.attr("solutes")) {
        const py::tuple filtered = filtration[solutes.size()];
        const py::list partition = solute.attr("partition");
        solutes.push_back({hold(solute.attr("inflow")),
                           hold(solute.attr("decay")),
                           hold(solute.attr("equilibrium")),
                           {hold(partition[0]), hold(partition[1])},
                           hold(solute.attr("exchange")),
                           hold(solute.attr("applied")),
                           hold(filtered[0]),
                           hold(filtered[1])});
    }
    for (const py::handle components : given.attr("selections"))
        selections.push_back(to_selection(components, rows, held_.arrays));
    const py::object reservoir = given.attr("reservoir");
    if (reservoir.is_none()) return;
    exfiltration = hold(reservoir.attr("exfiltration"));
    outlet_coefficient = hold(reservoir.attr("outlet_coefficient"));
    for (const py::handle rates : reservoir.attr("decay")) reservoir_decay.push_back(hold(rates));
}

void register_biofilter(py::module_& module) {
    module.def("biofilter_run", &run_record);
    module.def("biofilter_shares_since", &shares);
}

} // namespace sojourn::bindings
