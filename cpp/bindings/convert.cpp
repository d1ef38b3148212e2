#include "convert.hpp"

#include "sojourn/error.hpp"

namespace sojourn::bindings {

Series to_series(const Array& values, std::size_t rows) {
    if (values.ndim() == 0) return {values.data(), 0};
    if (values.ndim() != 1 || static_cast<std::size_t>(values.size()) != rows)
        throw InputError("Expected a number or " + std::to_string(rows) + " values, but got " +
                         std::to_string(values.size()) + " values.");
    return {values.data(), 1};
}

std::vector<Series> to_series(const std::vector<Array>& values, std::size_t rows) {
    std::vector<Series> series;
    for (const auto& one : values) series.push_back(to_series(one, rows));
    return series;
}

Array to_array(std::vector<double>&& values) {
    auto* owned = new std::vector<double>(std::move(values));
    const py::capsule owner(owned, [](void* held) { delete static_cast<std::vector<double>*>(held); });
    return Array(static_cast<py::ssize_t>(owned->size()), owned->data(), owner);
}

py::tuple to_tuple(const Budget& budget) {
    return py::make_tuple(budget.initial, budget.entered.value(), budget.left.value(), budget.reacted.value(),
                          budget.stored, budget.turnover, budget.formed.value(), budget.captured.value());
}

std::vector<Chemistry> to_chemistry(py::handle given) {
    std::vector<Chemistry> all;
    for (const py::handle one : given) {
        Chemistry& chemistry = all.emplace_back();
        chemistry.sorption = one.attr("sorption").cast<double>();
        chemistry.capacity = one.attr("capacity").cast<double>();
        chemistry.itemized = one.attr("itemized").cast<bool>();
        for (const auto& [solute, yield] : one.attr("parents").cast<std::map<std::size_t, double>>())
            chemistry.parents.push_back({solute, yield});
    }
    return all;
}

py::dict to_dict(Snapshot&& snapshot) {
    py::dict arrays;
    for (auto& [name, values] : snapshot) arrays[py::str(name)] = to_array(std::move(values));
    return arrays;
}

Snapshot to_snapshot(const py::dict& arrays) {
    Snapshot snapshot;
    for (const auto& [name, item] : arrays) {
        const auto values = item.cast<Array>();
        snapshot[name.cast<std::string>()].assign(values.data(), values.data() + values.size());
    }
    return snapshot;
}

Monitor to_monitor(py::handle progress) {
    return Monitor([progress, thread = PyGILState_GetThisThreadState()](std::size_t done) {
        with_gil(thread, [&] {
            if (PyErr_CheckSignals() != 0) throw py::error_already_set();
            if (!progress.is_none()) call_python(py::reinterpret_borrow<py::object>(progress), done);
        });
    });
}

} // namespace sojourn::bindings
