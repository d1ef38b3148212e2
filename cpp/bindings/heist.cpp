#include "heist.hpp"

#include <optional>

#include "sojourn/heist/run.hpp"

namespace sojourn::bindings {

namespace {

using namespace pybind11::literals;

heist::Keep to_keep(const py::dict& given) {
    return {given["rows"].cast<bool>(), given["loads"].cast<bool>(), given["profiles"].cast<bool>(),
            given["jumps"].cast<bool>(), given["parts"].cast<bool>()};
}

/// A view of each field of `entries`, which are all doubles. The views take over the vector's memory.
template <class Entry, class... Names>
py::dict take(std::vector<Entry>& entries, Names... names) {
    static_assert(sizeof(Entry) == sizeof...(Names) * sizeof(double));
    entries.reserve(1); // an empty vector has no address to offset
    auto* owned = new std::vector<Entry>(std::move(entries));
    const py::capsule owner(owned, [](void* held) { delete static_cast<std::vector<Entry>*>(held); });
    const auto* field = reinterpret_cast<const double*>(owned->data());
    py::dict columns;
    for (const char* name : {names...})
        columns[name] = py::array_t<double>({owned->size()}, {sizeof(Entry)}, field++, owner);
    return columns;
}

py::dict take(heist::ChemicalHistory& one) {
    const auto &time = one.tally.travel_time, &ratio = one.tally.delivery_ratio;
    return py::dict("budget"_a = to_tuple(one.budget), "left"_a = one.left, "remaining"_a = one.remaining,
                    "tally"_a = py::make_tuple(one.tally.weight, time.mean, time.squares, ratio.mean,
                                               ratio.squares, one.tally.flushed, one.tally.unresolved),
                    "rows"_a = take(one.rows, "leached", "decayed", "stored", "uptake"),
                    "leached"_a = one.leached.value(), "uptake"_a = one.uptake.value(),
                    "loads"_a =
                        take(one.loads, "applied", "entered", "mass", "travel_time", "delivery_ratio"),
                    "jumps"_a = take(one.jumps, "load", "time", "depth", "size", "surviving"),
                    "parts"_a = take(one.parts, "tube", "share", "entered", "age", "surviving", "left"),
                    "delivered"_a = to_array(std::move(one.delivered)));
}

py::dict take(heist::History& history, const heist::Stepper& stepper) {
    py::list chemicals;
    for (auto& one : history.chemicals) chemicals.append(take(one));
    return py::dict("water"_a = to_tuple(history.water), "runoff"_a = history.runoff.value(),
                    "et"_a = history.et.value(), "drainage"_a = history.drainage.value(),
                    "start"_a = history.start, "end"_a = history.end, "chemicals"_a = chemicals,
                    "state"_a = to_dict(stepper.save()), "times"_a = to_array(std::move(history.times)),
                    "rows"_a = take(history.rows, "duration", "rain", "infiltration", "runoff", "et",
                                    "drainage", "storage"),
                    "profiles"_a = take(history.profiles, "row", "top", "bottom", "water_content"));
}

template <class Input, class Run>
py::dict solve(Run run, heist::Stepper& stepper, const Input& input, const py::dict& keep,
               const py::object& progress) {
    const heist::Keep kept = to_keep(keep);
    heist::History history;
    {
        const WithoutGil released;
        history = run(stepper, input, kept, to_monitor(progress));
    }
    return take(history, stepper);
}

py::dict run_heist(const py::dict& model, const Array& duration, const Array& rain_depth, const Array& max_et,
                   const Array& storm_duration, const std::vector<Array>& decay,
                   const std::vector<Array>& uptake, const std::vector<Array>& applied, const py::dict& keep,
                   const std::optional<py::dict>& state, const py::object& progress) {
    const auto rows = static_cast<std::size_t>(duration.size());
    const heist::Weather weather{rows,
                                 to_series(duration, rows),
                                 to_series(rain_depth, rows),
                                 to_series(max_et, rows),
                                 to_series(storm_duration, rows),
                                 to_series(applied, rows),
                                 to_series(decay, rows),
                                 to_series(uptake, rows)};
    heist::Stepper stepper(to_heist_model(model));
    if (state) stepper.restore(to_snapshot(*state));
    return solve(heist::run, stepper, weather, keep, progress);
}

py::dict simulate(const py::dict& model, const py::dict& given, std::vector<std::uint32_t> seed,
                  const py::dict& keep, const py::object& progress) {
    const auto number = [&](const char* name) { return given[name].cast<double>(); };
    const auto count = [&](const char* name) { return given[name].cast<std::size_t>(); };
    const heist::Storms storms{number("rate"),     number("mean_depth"),    number("max_et"),
                               number("duration"), count("count"),          count("spin_up"),
                               count("follow_up"), number("load_interval"), std::move(seed)};
    heist::Stepper stepper(to_heist_model(model));
    return solve(heist::simulate, stepper, storms, keep, progress);
}

} // namespace

heist::Model to_heist_model(const py::dict& given) {
    const auto soil = [&](const char* name) { return given["soil"][name].cast<double>(); };
    heist::Model model;
    model.soil = {soil("depth"),           soil("field_capacity"), soil("wilting_point"), soil("residual"),
                  soil("pore_size_index"), soil("saturated"),      soil("conductivity"),  soil("air_entry"),
                  soil("root_depth"),      soil("dispersivity")};
    for (const auto one : given["horizons"]) {
        const auto number = [&](const char* name) { return one[name].cast<double>(); };
        model.horizons.push_back({number("thickness"), number("field_capacity"), number("wilting_point"),
                                  number("decay_factor"), one["retardations"].cast<std::vector<double>>()});
    }
    const auto constant = [](py::handle value) { return value.is_none() ? 0 : value.cast<double>(); };
    for (const auto& [decay, uptake] :
         given["losses"].cast<std::vector<std::pair<py::object, py::object>>>()) // None where they vary
        model.chemicals.push_back({1, constant(decay), decay.is_none(), constant(uptake), uptake.is_none()});
    model.decay_at_surface = given["decay_at_surface"].cast<bool>();
    if (given["feddes"].cast<bool>()) model.et_scheme = heist::EtScheme::feddes;
    if (given["green_ampt"].cast<bool>()) model.infiltration = heist::Infiltration::green_ampt;
    return model;
}

void register_heist(py::module_& module) {
    module.def("heist_run", run_heist);
    module.def("heist_simulate", simulate);
}

} // namespace sojourn::bindings
