// Conversions that every model's bindings share.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <vector>

#include "gil.hpp"
#include "sojourn/budget.hpp"
#include "sojourn/monitor.hpp"
#include "sojourn/reactions.hpp"
#include "sojourn/series.hpp"
#include "sojourn/snapshot.hpp"

namespace sojourn::bindings {

namespace py = pybind11;

/// Takes over the new reference that `make` returns. `make` may let go of the GIL (see gil.hpp).
template <class Make>
py::object made_by(Make make) {
    PyObject* made = nullptr;
    unless_exiting([&] { made = make(); });
    if (!made) throw py::error_already_set();
    return py::reinterpret_steal<py::object>(made);
}

/// Calls a Python function. Use it in place of pybind11's own call.
template <class... Arguments>
py::object call_python(const py::object& function, Arguments&&... arguments) {
    const py::tuple all = py::make_tuple(std::forward<Arguments>(arguments)...);
    return made_by([&] { return PyObject_CallObject(function.ptr(), all.ptr()); });
}

/// Contiguous doubles. NumPy lets go of the GIL if it must copy them.
class Array : public py::array_t<double, py::array::c_style | py::array::forcecast> {
public:
    Array() = default;
    Array(const py::object& values)
        : array_t(made_by([&] { return raw_array_t(values.ptr()); }).release(), stolen_t{}) {}
    Array(py::ssize_t count, const double* values, py::handle owner) : array_t(count, values, owner) {}
};

/// A view of `values`, which must outlive it: one value a row, or a number for every row.
Series to_series(const Array& values, std::size_t rows);
std::vector<Series> to_series(const std::vector<Array>& values, std::size_t rows);

/// An array that takes over the vector's memory.
Array to_array(std::vector<double>&& values);

/// The fields of sojourn._base.balance.Budget.
py::tuple to_tuple(const Budget& budget);

/// Reads a list of sojourn._chemistry.reactions.Chemistry.
std::vector<Chemistry> to_chemistry(py::handle given);

py::dict to_dict(Snapshot&& snapshot);
Snapshot to_snapshot(const py::dict& arrays);

/// A monitor for use on this thread without the GIL, which raises on Ctrl-C and calls `progress` unless it
/// is None. `progress` must outlive it.
Monitor to_monitor(py::handle progress);

} // namespace sojourn::bindings

template <>
struct pybind11::detail::type_caster<sojourn::bindings::Array> {
    PYBIND11_TYPE_CASTER(sojourn::bindings::Array, const_name("numpy.ndarray"));

    bool load(handle values, bool) {
        value = sojourn::bindings::Array(reinterpret_borrow<object>(values));
        return true;
    }
    static handle cast(handle array, return_value_policy, handle) { return array.inc_ref(); }
};
