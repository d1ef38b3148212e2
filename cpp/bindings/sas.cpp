#include "convert.hpp"

namespace sojourn::bindings {

void register_sas(py::module_&) {}

} // namespace sojourn::bindings
