#include "convert.hpp"

namespace sojourn::bindings {

void register_richards(py::module_&) {}

} // namespace sojourn::bindings
