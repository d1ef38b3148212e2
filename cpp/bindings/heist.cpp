#include "convert.hpp"

namespace sojourn::bindings {

void register_heist(py::module_&) {}

} // namespace sojourn::bindings
