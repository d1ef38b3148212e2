#include "convert.hpp"
#include "formula/operations.hpp"

namespace sojourn::bindings {
namespace {

/// Each operand has one value a row, or is a number for every row.
Array apply_to_rows(const std::string& name, const std::vector<Array>& operands, std::size_t rows) {
    const formula::Operation operation = formula::operation_named(name);
    std::vector<Series> series = to_series(operands, rows);
    series.resize(3, Series::zeros());
    std::vector<double> values(rows);
    for (std::size_t row = 0; row < rows; ++row)
        values[row] = formula::apply(operation, series[0][row], series[1][row], series[2][row]);
    return to_array(std::move(values));
}

} // namespace

void register_formula(py::module_& module) { module.def("formula_apply", apply_to_rows); }

} // namespace sojourn::bindings
